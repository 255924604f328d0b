"""The worker of `serve`. It is a process of its own, so that a refit never holds up a request."""

import asyncio
import logging
import os
import secrets
import sys
import threading
from contextlib import suppress
from typing import Self

from metvigil_service.collector import collect_seldom
from metvigil_service.settings import Settings
from metvigil_service.store.errors import UNAVAILABLE
from metvigil_service.store.store import Store
from metvigil_service.tasks import cancel, run

_STOP_SECONDS = 5

log = logging.getLogger(__name__)


class WorkerChild:
    """Keeps a worker running during an `async with` block."""

    def __init__(self, store: Store) -> None:
        self._store = store
        # A data folder has one `serve`, so its worker can be the same one from start to start.
        self._name = secrets.token_hex(8) if store.settings.redis_url else "embedded"

    async def __aenter__(self) -> Self:
        await self._launch()
        self._watcher = asyncio.create_task(self._watch())
        return self

    async def __aexit__(self, *_: object) -> None:
        await cancel(self._watcher)
        with suppress(ProcessLookupError):
            self._process.terminate()
            try:
                await asyncio.wait_for(self._process.wait(), _STOP_SECONDS)
            except TimeoutError:
                self._process.kill()
                await self._process.wait()

    async def started(self) -> None:
        """Wait until the worker is at work, or has failed to get there."""
        first = self._process
        while first.returncode is None:
            with suppress(*UNAVAILABLE):
                if self._name in await self._store.workers():
                    return
            await asyncio.sleep(0.05)

    async def _launch(self) -> None:
        self._process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", __name__, self._name),
            stdin=asyncio.subprocess.PIPE,
            start_new_session=True,
            # The stages work on small arrays, where threads cost more than they give.
            env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **os.environ},
        )
        settings = self._store.settings.model_copy(update={"redis_url": self._store.url})
        assert self._process.stdin is not None
        self._process.stdin.write(settings.model_dump_json().encode() + b"\n")

    async def _watch(self) -> None:
        while True:
            log.error("The worker ended with status %d and starts again", await self._process.wait())
            await asyncio.sleep(1)
            await self._launch()


def _end_with_parent() -> None:
    """Standard input closes when the parent ends, however it ends."""
    while os.read(sys.stdin.fileno(), 1):
        pass
    os._exit(0)


def _main() -> None:
    collect_seldom()
    from metvigil_service.worker.runner import work_until_stopped

    settings = Settings.model_validate_json(sys.stdin.buffer.readline())
    threading.Thread(target=_end_with_parent, daemon=True).start()
    run(work_until_stopped(settings, sys.argv[1]))


if __name__ == "__main__":
    _main()
