"""Running coroutines: to the end, in the background, and until a signal."""

import asyncio
import logging
import signal
import sys
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Any, TypeVar

from metvigil_service import metrics
from metvigil_service.store.errors import UNAVAILABLE

Result = TypeVar("Result")

log = logging.getLogger(__name__)


def run(main: Coroutine[Any, Any, Result]) -> Result:
    """Run a command's coroutine on the fastest event loop of this platform."""
    if sys.platform == "win32":
        return asyncio.run(main)
    import uvloop

    return uvloop.run(main)


async def keep_running(name: str, loop: Callable[[], Awaitable[None]]) -> None:
    """Run `loop` for ever, starting it again after a failure. An outage of the store is logged once."""
    failed_at = -float("inf")
    while True:
        try:
            await loop()
        except UNAVAILABLE as error:
            now = asyncio.get_running_loop().time()
            if now - failed_at > 30:
                log.warning("Waiting for the store: %s", error, extra={"task": name})
            failed_at = now
        except Exception:
            metrics.TASK_FAILURES.labels(name).inc()
            log.exception("A task failed and starts again", extra={"task": name})
            await asyncio.sleep(1)
        await asyncio.sleep(1)


async def cancel(*tasks: asyncio.Task[Any]) -> None:
    """Cancel tasks and wait until they have ended, even if the caller is cancelled meanwhile."""
    interruption = None
    # Again and again, since the Redis client can swallow a cancellation that meets one of its timeouts.
    while running := [task for task in tasks if task.cancel()]:
        try:
            await asyncio.wait(running, timeout=0.2)
        except asyncio.CancelledError as error:
            interruption = error
    if interruption:
        raise interruption


@asynccontextmanager
async def in_background(*work: Coroutine[Any, Any, None]) -> AsyncIterator[list[asyncio.Task[None]]]:
    """Run coroutines beside the block, and cancel them when it ends."""
    tasks = [asyncio.create_task(each) for each in work]
    try:
        yield tasks
    finally:
        await cancel(*tasks)


async def race(*work: Coroutine[Any, Any, Any]) -> None:
    """Run coroutines until the first of them ends, and raise its error if it has one."""
    async with in_background(*work) as tasks:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        await asyncio.gather(*done)


@contextmanager
def stop_signals() -> Iterator[asyncio.Event]:
    """An event that Ctrl-C and SIGTERM set, instead of ending the process."""
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    handlers = {
        number: signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield stop
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
