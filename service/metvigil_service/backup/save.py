"""Copies a store into a backup file, as it was at one moment."""

import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any

from redis.asyncio import RedisCluster
from redis.exceptions import ResponseError

from metvigil_service.backup import archive
from metvigil_service.backup.archive import Piece
from metvigil_service.backup.contents import is_in_use, lasting_keys
from metvigil_service.errors import UserError
from metvigil_service.store.errors import UNAVAILABLE
from metvigil_service.store.store import Store

_PAGE = 100
# The pause is short and renewed, so a backup that is killed does not leave the store frozen.
_PAUSE_SECONDS = 20


async def save(store: Store, path: Path) -> int:
    """Write the backup, and return the number of keys in it."""
    count = 0
    with archive.writing(path) as write:
        async with _writes_paused(store) as stay_paused:
            async for key, kind in lasting_keys(store):
                count += 1
                async for piece in _READERS[kind](store.redis, key):
                    write(piece)
                    await stay_paused()
    return count


@asynccontextmanager
async def _writes_paused(store: Store) -> AsyncIterator[Callable[[], Awaitable[None]]]:
    """Hold a running service's writes, since a station's keys make sense only together."""
    in_use = await is_in_use(store)
    redis: Any = store.redis
    nodes = {"target_nodes": RedisCluster.PRIMARIES} if isinstance(redis, RedisCluster) else {}
    renewed: float | None = None

    async def stay_paused() -> None:
        nonlocal renewed
        now = time.monotonic()
        if not in_use or (renewed and now - renewed < 1):
            return
        if renewed and now - renewed > _PAUSE_SECONDS:
            raise UserError("the backup stalled and the store went on changing; run it again")
        try:
            await redis.client_pause(_PAUSE_SECONDS * 1000, all=False, **nodes)
        except ResponseError as error:
            raise UserError(
                f"the store does not let writes be paused, so stop the service first: {error}"
            ) from None
        renewed = now

    try:
        await stay_paused()
        yield stay_paused
        await stay_paused()
    finally:
        if in_use:
            with suppress(*UNAVAILABLE):
                await redis.client_unpause(**nodes)


async def _string(redis: Any, key: bytes) -> AsyncIterator[Piece]:
    yield Piece("SET", key, [await redis.get(key)])


async def _hash(redis: Any, key: bytes) -> AsyncIterator[Piece]:
    async for fields in _scan(redis.hscan, key):
        yield Piece("HSET", key, [part for pair in fields.items() for part in pair])


async def _list(redis: Any, key: bytes) -> AsyncIterator[Piece]:
    for start in range(0, await redis.llen(key), _PAGE):
        yield Piece("RPUSH", key, await redis.lrange(key, start, start + _PAGE - 1))


async def _set(redis: Any, key: bytes) -> AsyncIterator[Piece]:
    async for members in _scan(redis.sscan, key):
        yield Piece("SADD", key, members)


async def _sorted_set(redis: Any, key: bytes) -> AsyncIterator[Piece]:
    async for members in _scan(redis.zscan, key):
        yield Piece("ZADD", key, [part for member, score in members for part in (score, member)])


async def _stream(redis: Any, key: bytes) -> AsyncIterator[Piece]:
    last, start = None, b"-"
    while entries := await redis.xrange(key, start, count=_PAGE):
        for last, fields in entries:
            yield Piece("XADD", key, [last, *(part for pair in fields.items() for part in pair)])
        start = b"(" + entries[-1][0]
    # Cursors point at ids, so new entries must follow even those that have been trimmed away.
    newest = (await redis.xinfo_stream(key))["last-generated-id"]
    if last is None:
        yield Piece("XADD", key, ["MAXLEN", 0, newest, "", ""])
    elif last != newest:
        yield Piece("XSETID", key, [newest])


async def _scan(command: Any, key: bytes) -> AsyncIterator[Any]:
    cursor = None
    while cursor != 0:
        cursor, found = await command(key, cursor or 0, count=_PAGE)
        if found:
            yield found


_READERS = {
    b"string": _string,
    b"hash": _hash,
    b"list": _list,
    b"set": _set,
    b"zset": _sorted_set,
    b"stream": _stream,
}
