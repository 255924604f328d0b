"""Stations: their descriptions and their health."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from typing import Annotated, Any, get_args

from fastapi import APIRouter, Query, Request, Response

from metvigil.formats.observations import check_station
from metvigil.monitor.alarms import Alarm
from metvigil.monitor.batch import StationInfo
from metvigil.monitor.times import iso
from metvigil_service.access import grant_of
from metvigil_service.api import schemas
from metvigil_service.api.context import (
    CurrentNetwork,
    CurrentService,
    Limit,
    StationId,
    json_response,
    page,
    require_station,
    stations_page,
)
from metvigil_service.api.problems import Problem
from metvigil_service.delivery.register import Register
from metvigil_service.store.store import Network

router = APIRouter(prefix="/v1/stations", tags=["stations"])


@router.get("/", include_in_schema=False)
@router.get("", response_model=schemas.Page[schemas.Station])
async def list_stations(
    network: CurrentNetwork,
    limit: Limit = 1000,
    cursor: str | None = None,
    sensors: Annotated[
        bool, Query(description="False leaves `sensors` out, which is most of the reply.")
    ] = True,
) -> Response:
    """The network's stations, in order of id."""
    names, next_cursor = await stations_page(network, limit, cursor)
    return page(await _describe(network, names, sensors) if names else [], next_cursor)


@router.get("/{id:path}", response_model=schemas.Station)
async def get_station(network: CurrentNetwork, station: StationId) -> Response:
    """A station's description, health and open alarms."""
    await require_station(network, station)
    return json_response((await _describe(network, [station]))[0])


@router.put("/{id:path}", response_model=schemas.DescribedStation)
async def describe_station(
    network: CurrentNetwork, station: StationId, body: schemas.SentDescription
) -> Response:
    """Describe a station, creating it if need be. Its place helps to find its neighbours."""
    others = body.model_extra or {}
    await network.stations.describe(station, body.model_dump(exclude_unset=True, exclude=set(others)))
    (described,) = await _describe(network, [station])
    # A client may send back what it got. A field that already holds what it says has not been ignored.
    ignored = [name for name, value in others.items() if name not in described or described[name] != value]
    ignored = [name.encode(errors="replace").decode() for name in ignored if name != "ignored"]
    return json_response(described | {"ignored": ignored})


@router.post("/{id:path}/rename", response_model=schemas.Station)
async def rename_station(
    request: Request,
    service: CurrentService,
    network: CurrentNetwork,
    station: StationId,
    body: schemas.NewId,
) -> Response:
    """Give a station another id. Its record, alarms and baselines go with it.

    So do the silences, subscriptions' filters and tokens that name it.
    """
    new = check_station(body.id)
    if new != station:
        if not await network.renaming.rename(station, new, Register(network).rename):
            await require_station(network, station)
            raise Problem(409, f"There is already a station {new!r}.")
        await service.gate.tokens.rename(network.name, station, new, grant_of(request.scope))
        await service.gate.refresh()
    return await get_station(network, new)


@router.delete("/{id:path}", status_code=204)
async def delete_station(network: CurrentNetwork, station: StationId) -> None:
    """Remove a station, its readings and what was learned of it. Its alarms are closed and kept."""
    await require_station(network, station)
    await network.stations.delete(station)


async def _describe(network: Network, stations: Sequence[str], sensors: bool = True) -> list[dict[str, Any]]:
    heads, infos = await network.stations.heads(stations), await network.stations.infos(stations)
    alarms: dict[str, list[Alarm]] = defaultdict(list)
    for alarm in await network.alarms.open():
        for station in alarm.stations:
            alarms[station].append(alarm)
    described: list[dict[str, Any]] = []
    for station in stations:
        head = heads.get(station)
        healths = [*map(_health, alarms[station]), "ok" if head else "new"]
        described.append(
            {
                "id": station,
                **asdict(infos.get(station, StationInfo())),
                "health": min(healths, key=get_args(schemas.Health).index),
                "variables": list(head.variables) if head else [],
                "last_observation_at": head and iso(head.newest),
                "last_received_at": head and iso(head.received),
                "alarms": list(map(_summary, alarms[station])),
            }
        )
    if sensors:
        states = await network.sensors.states({each["id"]: each["variables"] for each in described})
        described = [each | {"sensors": states[each["id"]]} for each in described]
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
