"""The `metvigil` command.

Every command's module is imported at each start, so it imports what is slow (numpy, FastAPI, Redis)
inside its function.
"""

import os
import sys
from typing import Annotated

import typer

from metvigil_service.cli import (
    backup,
    check,
    demo,
    evaluate,
    export,
    import_,
    read,
    report,
    serve,
    token,
    worker,
)
from metvigil_service.collector import collect_seldom
from metvigil_service.errors import UserError
from metvigil_service.logs import printable

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

app.command()(serve.serve)
app.command()(demo.demo)
app.command()(report.report)
app.command()(worker.worker)
app.add_typer(token.app, name="token")
app.command()(backup.backup)
app.command()(backup.restore)
app.command()(check.check)
app.command()(evaluate.evaluate)
app.command()(read.read)
app.command("import")(import_.import_)
app.command()(export.export)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("metvigil", version("metvigil"))
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Watch a network of weather stations: is this sensor broken, or is the weather unusual?"""


def main() -> None:
    """Run a command. A mistake in its input ends it with one line and status 1."""
    collect_seldom()
    # The matrices are small, so more threads would only spin. NumPy reads this as it is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="metvigil")
    except BrokenPipeError:
        # The reader left, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (UserError, ValueError, OSError) as error:
        message = str(error)
        if isinstance(error, OSError) and error.filename:
            message = f"{error.filename}: {error.strerror}"
        sys.exit("metvigil: " + "\n".join(map(printable, message.split("\n"))))
