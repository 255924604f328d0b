"""Flags that several of the service's commands take."""

from pathlib import Path
from typing import Annotated

import typer

Config = Annotated[Path | None, typer.Option("--config", help="A TOML file of settings.")]
Host = Annotated[
    str | None, typer.Option("--host", help="The address to listen on.", show_default="127.0.0.1")
]
Port = Annotated[int | None, typer.Option("--port", help="The port to listen on.", show_default="8000")]
DataDir = Annotated[
    Path | None,
    typer.Option("--data-dir", help="The embedded store's folder.", show_default="~/.local/share/metvigil"),
]
RedisUrl = Annotated[
    str | None, typer.Option("--redis-url", help="Use this Redis or Valkey instead of the embedded store.")
]
