"""`metvigil token`. It works on the store itself, so it needs no token and no running service."""

import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from metvigil_service.cli.options import Config, DataDir, RedisUrl
from metvigil_service.errors import UserError

if TYPE_CHECKING:
    from metvigil_service.access.tokens import Token, Tokens

app = typer.Typer(no_args_is_help=True, help="Create, list and revoke access tokens.")


class Scope(StrEnum):
    ingest = "ingest"
    read = "read"
    admin = "admin"


@app.command()
def create(
    scope: Annotated[Scope, typer.Option(help="What the token may do.")],
    name: Annotated[str | None, typer.Option(help="A reminder of who holds it.")] = None,
    network: Annotated[str | None, typer.Option(help="Bind it to this network.", show_default="all")] = None,
    station: Annotated[str | None, typer.Option(help="Bind an ingest token to this station.")] = None,
    data_dir: DataDir = None,
    redis_url: RedisUrl = None,
    config: Config = None,
) -> None:
    """Make a token and print it. It cannot be shown again."""
    from pydantic import ValidationError

    from metvigil_service.access.tokens import NewToken
    from metvigil_service.tasks import run

    try:
        wanted = NewToken.model_validate(
            {"scope": scope.value, "name": name, "network": network, "station": station}
        )
    except ValidationError as error:
        mistake = error.errors()[0]
        words = [*(f"--{flag}" for flag in mistake["loc"]), mistake["msg"].removeprefix("Value error, ")]
        raise UserError(": ".join(words)) from None

    async def make() -> None:
        async with _tokens(config, data_dir, redis_url, changing=True) as tokens:
            if not await tokens.exist():
                print(
                    "This is the store's first token: from now on, every client needs one.", file=sys.stderr
                )
            token, secret = await tokens.create(wanted)
        print(f"Made the {token.scope} token with the id {token.id}:", file=sys.stderr)
        print(secret)

    run(make())


@app.command("list")
def list_(data_dir: DataDir = None, redis_url: RedisUrl = None, config: Config = None) -> None:
    """Show the tokens, without their secrets."""
    from rich.console import Console
    from rich.table import Column, Table

    from metvigil_service.logs import printable
    from metvigil_service.tasks import run

    async def read() -> list["Token"]:
        async with _tokens(config, data_dir, redis_url) as tokens:
            return await tokens.all()

    table = Table(Column("id", no_wrap=True), "scope", "network", "station", "created", "name", box=None)
    for token in run(read()):
        cells = token.id, token.scope, token.network or "(all)", token.station or "(all)", token.created_at
        table.add_row(*map(printable, (*cells, token.name or "")))
    Console(markup=False, emoji=False, width=None if sys.stdout.isatty() else 500).print(table)


@app.command()
def revoke(
    token_id: Annotated[str, typer.Argument(metavar="ID", help="The id that `token list` shows.")],
    data_dir: DataDir = None,
    redis_url: RedisUrl = None,
    config: Config = None,
) -> None:
    """Revoke a token, and end the sockets, streams and logins that it holds."""
    from metvigil_service.tasks import run

    async def withdraw() -> None:
        async with _tokens(config, data_dir, redis_url, changing=True) as tokens:
            if await tokens.get(token_id) is None:
                raise UserError("there is no token with that id; `metvigil token list` shows the ids")
            await tokens.revoke(token_id)
            if not await tokens.exist():
                print("That was the last token: a service on loopback may now be open.", file=sys.stderr)

    run(withdraw())


@asynccontextmanager
async def _tokens(
    config: Path | None, data_dir: Path | None, redis_url: str | None, *, changing: bool = False
) -> AsyncIterator["Tokens"]:
    """The store's tokens. After a change, this waits until every running replica has learnt of it."""
    import asyncio

    from metvigil_service.access.gate import REFRESH_EVERY
    from metvigil_service.access.tokens import Tokens
    from metvigil_service.settings import load_settings
    from metvigil_service.store.store import open_store

    async with open_store(load_settings(config, data_dir=data_dir, redis_url=redis_url)) as store:
        yield Tokens(store)
        if changing and await store.listening_since():
            await asyncio.sleep(1.5 * REFRESH_EVERY)
