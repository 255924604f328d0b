"""uvicorn's HTTP, with two changes below the level of routes."""

import asyncio
from collections.abc import Iterable
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from metvigil_service.api.observations import is_upload
from metvigil_service.api.refusals import device_of
from metvigil_service.refusals import Refusals

_MALFORMED = (
    "the request is not valid HTTP; a console's path must start with a slash and hold no space, "
    "and it must not use HTTPS"
)


def http_protocol(refusals: Refusals) -> type[HttpToolsProtocol]:
    class Protocol(HttpToolsProtocol):
        def send_400_response(self, msg: str) -> None:
            """Note the requests that are too malformed to reach any route."""
            refusals.note(None, device_of({"client": self.client}), _MALFORMED)
            super().send_400_response(msg)

        def on_headers_complete(self) -> None:
            super().on_headers_complete()
            if self.cycle and is_upload(self.scope):
                self.cycle.transport = _OnePacket(self.transport)  # type: ignore[assignment]

    return Protocol


class _OnePacket:
    """Sends the head of a 200 reply with its body, which must follow. Each write wakes the client."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport, self._head = transport, b""

    def write(self, data: bytes) -> None:
        if data.startswith(b"HTTP/1.1 200"):
            self._head = data
        else:
            self._transport.write(self._head + data)
            self._head = b""

    def writelines(self, parts: Iterable[bytes]) -> None:
        self._transport.writelines([self._head, *parts])
        self._head = b""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)
