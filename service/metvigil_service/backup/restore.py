"""Fills a store from a backup file."""

import asyncio
from itertools import islice
from pathlib import Path

from metvigil_service.backup import archive
from metvigil_service.backup.contents import all_keys, is_in_use, lasting_keys
from metvigil_service.errors import UserError
from metvigil_service.store import keys
from metvigil_service.store.store import Store

_PIECES_AT_ONCE = 100
# A service that has just stopped looks alive for this long.
_LINGER_SECONDS = 16


async def restore(store: Store, path: Path, *, replace: bool = False) -> int:
    """Restore a backup, and return the number of keys. Nothing changes unless the whole file is sound."""
    count = len({piece.key for piece in archive.read(path)})
    if not replace and [key async for key, _ in lasting_keys(store)]:
        raise UserError("the store already holds metvigil's data; --replace deletes that first")
    await _wait_until_unused(store)
    for key in await all_keys(store):
        if key.decode() != keys.FORMAT:
            await store.redis.unlink(key)
    pieces = archive.read(path)
    while page := list(islice(pieces, _PIECES_AT_ONCE)):
        commands = store.redis.pipeline(transaction=False)
        for command, key, arguments in page:
            commands.execute_command(command, key, *arguments)
        await commands.execute()
    return count


async def _wait_until_unused(store: Store) -> None:
    for _ in range(_LINGER_SECONDS):
        if not await is_in_use(store):
            return
        await asyncio.sleep(1)
    raise UserError("a service or a worker is using the store; stop them all first")
