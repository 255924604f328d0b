"""A running service: the store, the worker and the web server, started and stopped in order."""

import asyncio
import logging
import socket
import sys
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from dataclasses import dataclass
from functools import partial

import uvicorn

from metvigil.monitor.reading import compile_kernels
from metvigil_service.access.gate import Gate
from metvigil_service.api.app import create_app
from metvigil_service.api.protocol import http_protocol
from metvigil_service.collector import keep_what_is_loaded
from metvigil_service.delivery.watchdog import Watchdog
from metvigil_service.errors import UserError
from metvigil_service.feeds.running import feeding
from metvigil_service.logs import configure_logging
from metvigil_service.service import Service
from metvigil_service.settings import Settings
from metvigil_service.store.store import Store, open_store
from metvigil_service.tasks import in_background, keep_running, race, stop_signals
from metvigil_service.worker.child import WorkerChild

_DRAIN_SECONDS = 10

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Server:
    url: str
    service: Service

    async def wait(self) -> None:
        """Wait for Ctrl-C or SIGTERM."""
        await self.service.stopping.wait()


async def serve_until_stopped(settings: Settings) -> None:
    configure_logging(settings.log_level, settings.log_format)
    async with running(settings) as server:
        log.info("metvigil is ready at %s", server.url)
        await server.wait()


@asynccontextmanager
async def running(settings: Settings) -> AsyncIterator[Server]:
    """Serve during the block. At its end, requests drain, then the worker stops, then the store."""
    async with AsyncExitStack() as stack:
        stop = stack.enter_context(stop_signals())
        listener = stack.enter_context(_bind(settings))
        store = await stack.enter_async_context(open_store(settings, exclusive=True))
        service = Service(store, stop)
        log.info("Loading the detectors, which a first start has to compile")
        worker = await stack.enter_async_context(WorkerChild(store)) if settings.worker else None
        await asyncio.to_thread(compile_kernels)
        if worker:
            await race(worker.started(), stop.wait())
        await stack.enter_async_context(in_background(keep_running("listening", partial(_listen, store))))
        await stack.enter_async_context(in_background(Watchdog(store).run()))
        await _prepare_gate(service.gate)
        await stack.enter_async_context(in_background(keep_running("access", service.gate.keep_fresh)))
        await stack.enter_async_context(in_background(keep_running("refusals", service.refusals.keep_saving)))
        await stack.enter_async_context(feeding(service))
        await stack.enter_async_context(_serving(service, listener))
        keep_what_is_loaded()
        host, port = listener.getsockname()[:2]
        yield Server(f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}", service)


async def _prepare_gate(gate: Gate) -> None:
    if secret := await gate.first_admin_token():
        # Printed, because the log hides tokens.
        print(f"Made an admin token, which is not shown again: {secret}", file=sys.stderr, flush=True)
    await gate.refresh()


class _Uvicorn(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # `running` has them


@asynccontextmanager
async def _serving(service: Service, listener: socket.socket) -> AsyncIterator[None]:
    config = uvicorn.Config(
        create_app(service),
        http=http_protocol(service.refusals),
        log_config=None,
        access_log=service.settings.access_log,
        server_header=False,
        timeout_keep_alive=30,
        timeout_graceful_shutdown=_DRAIN_SECONDS,
        ws_max_size=service.settings.max_body_bytes,
        ws_per_message_deflate=False,
    )
    server = _Uvicorn(config)
    serving = asyncio.create_task(server.serve([listener]))
    try:
        while not (server.started or serving.done()):
            await asyncio.sleep(0.01)
        yield
    finally:
        service.stopping.set()
        server.should_exit = True
        await serving


def _bind(settings: Settings) -> socket.socket:
    """Take the port before the slow work of starting. Connections are refused until the service is ready."""
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(
            settings.host,
            settings.port,
            socket.AF_INET6 if ":" in settings.host else socket.AF_INET,
            socket.SOCK_STREAM,
        )[0]
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except OSError as error:
        raise UserError(f"cannot listen on {settings.host}:{settings.port}: {error.strerror}") from None
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        # Closing a connection waits for its buffer to drain, which a stalled peer never lets it do.
        milliseconds = int(settings.subscriber_timeout_seconds * 1000)
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 2 * milliseconds)
    return listener


async def _listen(store: Store) -> None:
    while True:
        await store.listen()
        await asyncio.sleep(3)
