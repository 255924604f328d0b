"""The worker of `serve`. It is a process of its own, so that a refit never holds up a request."""

import asyncio
import logging
import os
import secrets
import sys
import threading
from contextlib import suppress

from metvigil_service.settings import Settings
from metvigil_service.store.errors import UNAVAILABLE
from metvigil_service.store.store import Store
from metvigil_service.tasks import run

_STOP_SECONDS = 5

log = logging.getLogger(__name__)


async def supervise(store: Store, started: asyncio.Event) -> None:
    """Keep a worker running until cancelled. `started` is set once it is at work, or has failed to be."""
    # A data folder has one `serve`, so its worker can be the same one from start to start.
    name = secrets.token_hex(8) if store.settings.redis_url else "embedded"
    orders = store.settings.model_copy(update={"redis_url": store.url}).model_dump_json()
    while True:
        child = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", __name__, name),
            stdin=asyncio.subprocess.PIPE,
            start_new_session=True,
            # The stages work on small arrays, where threads cost more than they give.
            env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **os.environ},
        )
        assert child.stdin is not None
        child.stdin.write(orders.encode() + b"\n")
        try:
            while not started.is_set():
                await asyncio.sleep(0.05)
                with suppress(*UNAVAILABLE):
                    if child.returncode is not None or name in await store.workers():
                        started.set()
            log.error("The worker ended with status %d and starts again", await child.wait())
        finally:
            with suppress(ProcessLookupError, TimeoutError):
                child.terminate()
                await asyncio.wait_for(child.wait(), _STOP_SECONDS)
            child.stdin.close()
            await child.wait()
        await asyncio.sleep(1)


def _end_with_parent() -> None:
    """Standard input closes when the parent ends, however it ends."""
    while os.read(sys.stdin.fileno(), 1):
        pass
    os._exit(0)


def _main() -> None:
    from metvigil_service.worker.runner import work_until_stopped

    settings = Settings.model_validate_json(sys.stdin.buffer.readline())
    threading.Thread(target=_end_with_parent, daemon=True).start()
    run(work_until_stopped(settings, sys.argv[1]))


if __name__ == "__main__":
    _main()
