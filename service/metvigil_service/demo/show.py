"""The demo: a client like any other, beside a service on a throw-away store."""

import asyncio
import tempfile
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import orjson
from rich.console import Console
from rich.text import Text

from metvigil.formats.export import json_observations
from metvigil.monitor.times import DAY, moment
from metvigil_service.demo import record
from metvigil_service.logs import configure_logging
from metvigil_service.server import running
from metvigil_service.settings import Settings
from metvigil_service.tasks import race

_SECONDS_A_DAY = 0.05
_STYLES = {"opened": "bold", "updated": "yellow", "closed": "green"}

_alarms = Console(soft_wrap=True)
_notes = Console(stderr=True, highlight=False, soft_wrap=True)


async def run_demo(port: int) -> None:
    """Replay the record, and stay up until Ctrl-C."""
    _notes.print("Starting metvigil. The very first start compiles its detectors, which takes a while.")
    with tempfile.TemporaryDirectory(prefix="metvigil-demo-") as folder:
        # Unvalidated, so that no METVIGIL_* variable is read: one of them may name a real store.
        settings = Settings.model_construct(
            port=port,
            data_dir=Path(folder),
            reading_retention_days=365,
            log_level="warning",
            log_format="text",
        )
        configure_logging(settings.log_level, settings.log_format)
        async with (
            running(settings) as server,
            httpx.AsyncClient(base_url=server.url, timeout=None, trust_env=False) as client,
        ):
            _introduce(server.url)
            await race(server.wait(), _print_alarms(client), _replay(client, server.url))


def _introduce(url: str) -> None:
    _notes.print(f"\nDashboard: [bold]{url}[/]\n")
    _notes.print("Replaying New York's three airports, hour by hour, from January to May 2013.")
    _notes.print(f"Data: {record.CREDIT}.\nThe demo adds these faults; all else is as recorded:")
    for fault in record.ADDED_FAULTS:
        _notes.print(f"  {fault.station} from {fault.since}: {fault.what}")
    _notes.print()


async def _replay(client: httpx.AsyncClient, url: str) -> None:
    for station, info in record.STATIONS.items():
        (await client.put(f"/v1/stations/{station}", json=asdict(info))).raise_for_status()
    observations = record.observations()
    days = observations.time // DAY
    for day in np.unique(days):
        body = b"[%s]" % b",".join(json_observations(observations.take(days == day)))
        (await client.post("/v1/observations?results=false", content=body)).raise_for_status()
        # The worker keeps up, as it does with live stations, so alarms come in the order of their times.
        await asyncio.sleep(_SECONDS_A_DAY)
        while (await client.get("/v1/status")).json()["backlog"]:
            await asyncio.sleep(_SECONDS_A_DAY / 4)
    await asyncio.sleep(0.5)  # for the last alarms to be printed
    _notes.print(f"\nThe replay is over. Explore it at [bold]{url}[/], and press Ctrl-C to stop.")
    await asyncio.Event().wait()


async def _print_alarms(client: httpx.AsyncClient) -> None:
    async with client.stream("GET", "/v1/alarms/stream?after=0") as stream:
        async for line in stream.aiter_lines():
            if line.startswith("data:"):
                event = orjson.loads(line.removeprefix("data:"))
                # A storm is updated for each station and variable that it reaches.
                if (event["type"], event["data"]["cause"]) != ("alarm.updated", "weather"):
                    _alarms.print(_describe(event))


def _describe(event: dict[str, Any]) -> Text:
    alarm, change = event["data"], event["type"].removeprefix("alarm.")
    when = datetime.fromisoformat(event["timestamp"]).timestamp()
    subject = f"{', '.join(alarm['stations'])} {alarm['variable'] or ''}".strip()
    added = any(
        alarm["stations"] == [fault.station]
        and alarm["variable"] in (fault.variable, None)
        and when >= fault.start
        for fault in record.ADDED_FAULTS
    )
    return Text.assemble(
        (f"{moment(when):%Y-%m-%d %H:%M}  ", "dim"),
        (f"{change:<8}", _STYLES[change]),
        f"{alarm['cause']}/{alarm['kind']}  ",
        ("[added fault] " if added else "", "magenta"),
        (subject, "dim") if change == "closed" else alarm["message"],
    )
