"""`metvigil demo`."""

import socket
from typing import Annotated

import typer

_USUAL_PORT = 8000


def demo(
    port: Annotated[
        int | None,
        typer.Option(
            min=0, max=65535, help="The port to listen on.", show_default="8000, or any that is free"
        ),
    ] = None,
) -> None:
    """Replay a real record into a service on a throw-away store, and stay up to be explored."""
    from metvigil_service.demo.show import run_demo
    from metvigil_service.tasks import run

    run(run_demo(_usual_port_if_free() if port is None else port))


def _usual_port_if_free() -> int:
    try:
        socket.create_server(("127.0.0.1", _USUAL_PORT)).close()
    except OSError:
        return 0
    return _USUAL_PORT
