"""`metvigil serve`."""

from typing import Annotated

import typer

from metvigil_service.cli.options import Config, DataDir, Host, Port, RedisUrl


def serve(
    host: Host = None,
    port: Port = None,
    data_dir: DataDir = None,
    redis_url: RedisUrl = None,
    config: Config = None,
    worker: Annotated[
        bool | None, typer.Option("--worker/--no-worker", help="Run a worker too.", show_default="worker")
    ] = None,
) -> None:
    """Run the service: take observations, check them and push alarms."""
    from metvigil_service.server import serve_until_stopped
    from metvigil_service.settings import load_settings
    from metvigil_service.tasks import run

    settings = load_settings(
        config, host=host, port=port, data_dir=data_dir, redis_url=redis_url, worker=worker
    )
    run(serve_until_stopped(settings))
