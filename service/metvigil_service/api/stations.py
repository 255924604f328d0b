"""Stations: their descriptions and their health."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from typing import Annotated, Any, get_args

from fastapi import APIRouter, Query, Response

from metvigil.monitor.alarms import Alarm
from metvigil.monitor.batch import StationInfo
from metvigil.monitor.times import iso
from metvigil_service.api import schemas
from metvigil_service.api.context import (
    CurrentNetwork,
    Limit,
    StationId,
    json_response,
    page,
    require_station,
)
from metvigil_service.api.problems import Problem
from metvigil_service.store.store import Network

router = APIRouter(prefix="/v1/stations", tags=["stations"])


@router.get("/", include_in_schema=False)
@router.get("", response_model=schemas.Page[schemas.Station])
async def list_stations(
    network: CurrentNetwork, limit: Limit = 1000, cursor: Annotated[str | None, Query()] = None
) -> Response:
    """The network's stations, in order of id."""
    try:
        after = None if cursor is None else bytes.fromhex(cursor).decode()
    except ValueError:
        raise Problem(422, "cursor must be the `next` of an earlier page.") from None
    names = await network.stations.names(after, limit + 1)
    next_cursor = names[limit - 1].encode().hex() if len(names) > limit else None
    return page(await _describe(network, names[:limit]) if names else [], next_cursor)


@router.get("/{id:path}", response_model=schemas.Station)
async def get_station(network: CurrentNetwork, station: StationId) -> Response:
    """A station's description, health and open alarms."""
    await require_station(network, station)
    return json_response((await _describe(network, [station]))[0])


@router.put("/{id:path}", response_model=schemas.Station)
async def describe_station(
    network: CurrentNetwork, station: StationId, body: schemas.Description
) -> Response:
    """Describe a station, creating it if need be. Its place helps to find its neighbours."""
    await network.stations.describe(station, body.model_dump(exclude_unset=True))
    return json_response((await _describe(network, [station]))[0])


@router.delete("/{id:path}", status_code=204)
async def delete_station(network: CurrentNetwork, station: StationId) -> None:
    """Remove a station, its readings and what was learned of it. Its alarms are closed and kept."""
    await require_station(network, station)
    await network.stations.delete(station)


async def _describe(network: Network, stations: Sequence[str]) -> list[dict[str, Any]]:
    heads, infos = await network.stations.heads(stations), await network.stations.infos(stations)
    alarms: dict[str, list[Alarm]] = defaultdict(list)
    for alarm in await network.alarms.open():
        for station in alarm.stations:
            alarms[station].append(alarm)
    described = []
    for station in stations:
        head = heads.get(station)
        healths = [*map(_health, alarms[station]), "ok" if head else "new"]
        described.append(
            {
                "id": station,
                **asdict(infos.get(station, StationInfo())),
                "health": min(healths, key=get_args(schemas.Health).index),
                "variables": head.variables if head else (),
                "last_observation_at": head and iso(head.newest),
                "last_received_at": head and iso(head.received),
                "alarms": list(map(_summary, alarms[station])),
            }
        )
    return described


def _health(alarm: Alarm) -> schemas.Health:
    if alarm.cause == "sensor":
        return "faulty"
    if alarm.cause == "weather":
        return "weather"
    return "silent" if alarm.kind == "silent" else "suspect"


def _summary(alarm: Alarm) -> dict[str, Any]:
    return {
        "id": alarm.id,
        "variable": alarm.variable,
        "cause": alarm.cause,
        "kind": alarm.kind,
        "severity": alarm.severity,
        "acknowledged_at": alarm.acknowledged_at and iso(alarm.acknowledged_at),
    }
