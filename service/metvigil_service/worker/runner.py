"""A worker process: it shares the networks out with the other workers, and runs its share."""

import asyncio
import hashlib
import logging
import secrets
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial

from metvigil.monitor.warmup import compile_kernels
from metvigil_service.collector import keep_what_is_loaded
from metvigil_service.delivery.dispatch import deliver
from metvigil_service.logs import configure_logging
from metvigil_service.settings import Settings
from metvigil_service.store import keys
from metvigil_service.store.errors import UNAVAILABLE
from metvigil_service.store.store import Network, Store, open_store
from metvigil_service.tasks import cancel, keep_running, race, stop_signals
from metvigil_service.worker.network import NetworkWorker
from metvigil_service.worker.open_meteo import fetch_references

#: Loops that run for each network, in the worker that has it.
NETWORK_LOOPS: list[Callable[[Network], Awaitable[None]]] = [deliver, fetch_references]

_SHARING_SECONDS = 0.5

log = logging.getLogger(__name__)


async def work_until_stopped(settings: Settings, name: str | None = None) -> None:
    """Run a worker until Ctrl-C or SIGTERM. Under a dead one's name it takes its networks at once."""
    configure_logging(settings.log_level, settings.log_format)
    compile_kernels()
    keep_what_is_loaded()
    with stop_signals() as stop:
        async with open_store(settings) as store:
            log.info("The worker is ready")
            await _work(store, name or secrets.token_hex(8), stop)


async def _work(store: Store, name: str, stop: asyncio.Event) -> None:
    running: dict[str, asyncio.Task[None]] = {}

    async def share() -> None:
        while True:
            workers = await store.workers(name)
            mine = {network for network in await store.networks() if _owner(network, workers) == name}
            lost = running.keys() - mine
            await cancel(*(running.pop(network) for network in lost))
            for network in lost:
                await store.network(network).whole.sweep()
            for network in mine - running.keys():
                running[network] = asyncio.create_task(_run(store.network(network)))
            await asyncio.sleep(_SHARING_SECONDS)

    try:
        await race(stop.wait(), keep_running("sharing", share))
    finally:
        await cancel(*running.values())
        with suppress(*UNAVAILABLE):
            await store.redis.zrem(keys.WORKERS, name)


async def _run(network: Network) -> None:
    loops = (keep_running(loop.__name__, partial(loop, network)) for loop in NETWORK_LOOPS)
    await race(NetworkWorker(network).run(), *loops)


def _owner(network: str, workers: list[str]) -> str:
    """Rendezvous hashing: all workers agree, and one that comes or goes moves only its own share."""
    return max(workers, key=lambda worker: hashlib.sha256(f"{network} {worker}".encode()).digest())
