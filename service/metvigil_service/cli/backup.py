"""`metvigil backup` and `metvigil restore`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from metvigil_service.cli.options import Config, DataDir, RedisUrl
from metvigil_service.errors import UserError

File = Annotated[Path, typer.Argument(help="The backup file.")]


def backup(file: File, data_dir: DataDir = None, redis_url: RedisUrl = None, config: Config = None) -> None:
    """Write everything in the store to a file. A running service's writes wait meanwhile."""
    from metvigil_service.backup.save import save
    from metvigil_service.settings import load_settings
    from metvigil_service.store.errors import UNAVAILABLE
    from metvigil_service.store.store import open_store
    from metvigil_service.tasks import run

    settings = load_settings(config, data_dir=data_dir, redis_url=redis_url)
    if not (settings.redis_url or settings.data_dir.expanduser().is_dir()):
        raise UserError(f"there is no store in {settings.data_dir}; name one with --data-dir or --redis-url")

    async def copy_out() -> int:
        async with open_store(settings) as store:
            return await save(store, file)

    try:
        print(f"Saved {run(copy_out()):,} keys in {file}.", file=sys.stderr)
    except UNAVAILABLE as error:
        raise UserError(f"the store failed, and no backup was written: {error}") from None


def restore(
    file: File,
    replace: Annotated[
        bool, typer.Option("--replace", help="Delete metvigil's data in the store first.")
    ] = False,
    data_dir: DataDir = None,
    redis_url: RedisUrl = None,
    config: Config = None,
) -> None:
    """Fill a store from a backup. No service or worker may be using that store."""
    from metvigil_service.backup.restore import restore as fill
    from metvigil_service.settings import load_settings
    from metvigil_service.store.errors import UNAVAILABLE
    from metvigil_service.store.store import open_store
    from metvigil_service.tasks import run

    async def copy_in() -> int:
        settings = load_settings(config, data_dir=data_dir, redis_url=redis_url)
        async with open_store(settings, exclusive=True) as store:
            return await fill(store, file, replace=replace)

    try:
        print(f"Restored {run(copy_in()):,} keys from {file}.", file=sys.stderr)
    except UNAVAILABLE as error:
        # A pipeline's error starts by quoting its command, with the data.
        cause = str(error).rpartition("caused error: ")[2]
        raise UserError(
            f"the store failed and may be half filled; restore again with --replace: {cause}"
        ) from None
