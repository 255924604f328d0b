"""What an operator can do about an alarm."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response

from metvigil.formats.observations import check_variable
from metvigil.monitor.alarms import Alarm
from metvigil_service.api import schemas
from metvigil_service.api.context import (
    CurrentNetwork,
    CurrentService,
    StationId,
    json_response,
    not_found,
    require_station,
)
from metvigil_service.api.problems import Problem
from metvigil_service.service import Service
from metvigil_service.store.store import Network

router = APIRouter(prefix="/v1", tags=["actions"])


@router.post("/alarms/{id}/acknowledge", response_model=schemas.Alarm)
async def acknowledge_alarm(network: CurrentNetwork, id: str) -> Response:
    """Say that someone has seen it. The alarm stays open until it clears."""
    if (alarm := await network.alarms.acknowledge(id)) is None:
        raise not_found(network, "alarm", id)
    if alarm.acknowledged_at is None:
        raise _already_closed(alarm)
    return json_response(alarm.public())


@router.post("/alarms/{id}/dismiss", response_model=schemas.Alarm)
async def dismiss_alarm(service: CurrentService, network: CurrentNetwork, id: str) -> Response:
    """Close it as false. The same incident does not open it again."""
    return await _resolve(service, network, id, "dismissed")


@router.post("/alarms/{id}/rebaseline", response_model=schemas.Alarm)
async def rebaseline_alarm(service: CurrentService, network: CurrentNetwork, id: str) -> Response:
    """Close it because the sensor was moved or replaced, and learn that sensor anew."""
    alarm = await network.alarms.get(id)
    if alarm and alarm.cause in ("weather", "link"):
        raise Problem(409, f"A {alarm.cause} alarm is about no sensor's baseline; dismiss it instead.")
    return await _resolve(service, network, id, "rebaselined")


@router.post("/stations/{id:path}/rebaseline", status_code=204)
async def rebaseline_station(
    service: CurrentService,
    network: CurrentNetwork,
    station: StationId,
    variable: Annotated[str | None, Query(description="By default, all of the station's.")] = None,
) -> None:
    """Learn a moved or replaced sensor anew, whether or not it has an alarm."""
    await require_station(network, station)
    await service.intake(network.name).rebaseline(
        station, None if variable is None else check_variable(variable)
    )


async def _resolve(
    service: Service, network: Network, alarm_id: str, resolution: Literal["dismissed", "rebaselined"]
) -> Response:
    if (alarm := await service.intake(network.name).resolve(alarm_id, resolution)) is None:
        raise not_found(network, "alarm", alarm_id)
    if alarm.resolution != resolution:
        raise _already_closed(alarm)
    return json_response(alarm.public())


def _already_closed(alarm: Alarm) -> Problem:
    return Problem(409, f"The alarm has already closed as {alarm.resolution}.")
