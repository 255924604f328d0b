"""Observations in, by the protocols that stations already speak.

While the store is away these routes answer 503 like any other, which is what makes senders try again.
"""

import asyncio
import logging
import re
import time
from collections.abc import Sequence
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import PlainTextResponse

from metvigil.formats.devices.consoles import parse_fields, parse_upload
from metvigil.formats.devices.line_protocol import parse_lines
from metvigil.formats.devices.uploads import Upload, screen_uploads
from metvigil.formats.errors import InputError
from metvigil_service.api.context import network_name, read_body
from metvigil_service.api.gauges import ingest_parsed
from metvigil_service.api.problems import Problem

router = APIRouter(tags=["devices"])

log = logging.getLogger(__name__)

#: What follows the route, its suffix and its token, when a console has left out the "?".
_FIELDS_IN_PATH = re.compile(r"/(?:updateweatherstation(?:\.php|\.asp)?|report)?([^/=]*=.*)")


@router.get("/weatherstation/updateweatherstation.php", response_class=PlainTextResponse)
@router.api_route(
    "/weatherstation/updateweatherstation{rest:path}", methods=["GET", "POST"], include_in_schema=False
)
async def weather_underground_upload(request: Request) -> Response:
    """The Weather Underground upload protocol: `ID` is the station and `PASSWORD` the token."""
    return await _take_console(request, None)


@router.post("/data/report/", response_class=PlainTextResponse)
@router.api_route("/data/report{rest:path}", methods=["GET", "POST"], include_in_schema=False)
async def ecowitt_upload(request: Request) -> Response:
    """Ecowitt's form, or Ambient's query by GET. A token goes in the path: `/data/report/TOKEN/`.

    The station is the one that the token is bound to, or else the console's `PASSKEY`.
    """
    return await _take_console(request, request.scope.get("state", {}).get("station"))


@router.post("/api/v2/write", status_code=204)
@router.post("/write", status_code=204, include_in_schema=False)
async def influxdb_write(
    request: Request, precision: Annotated[str, Query(description="ns, us, ms or s.")] = "ns"
) -> None:
    """InfluxDB line protocol. The `station` tag names the station, and each numeric field a variable."""
    uploads = await asyncio.to_thread(parse_lines, await read_body(request), precision or "ns")
    taken, reasons = await _take(request, uploads)
    # Telegraf drops a whole batch at an error, so only one with nothing usable gets one.
    if reasons and not taken:
        raise Problem(400, f"No line is usable: {reasons[0]}.", code="invalid", message=reasons[0])


@router.api_route("/ping", methods=["GET", "HEAD"], status_code=204, include_in_schema=False)
async def influxdb_ping() -> None:
    """InfluxDB's clients test their connection here."""


async def _take_console(request: Request, station: str | None) -> Response:
    in_path = _FIELDS_IN_PATH.search(request.scope["raw_path"].decode(errors="replace"))
    parts = (
        in_path[1] if in_path else "",
        request.scope["query_string"].decode(errors="replace"),
        (await read_body(request)).decode(errors="replace"),
    )
    try:
        upload = parse_upload(parse_fields("&".join(parts)))
        if not (station := station or upload.station):
            raise InputError("the upload has no ID or PASSKEY to name its station")
    except InputError as error:
        _, reasons = await _take(request, [error])
    else:
        _, reasons = await _take(request, [upload._replace(station=station)])
    # WeeWX gives up on a record at the word "invalid", where "ERROR" would stop it for an hour.
    return PlainTextResponse(f"invalid: {reasons[0]}", 400) if reasons else PlainTextResponse("success")


async def _take(request: Request, uploads: Sequence[Upload | InputError]) -> tuple[int, list[str]]:
    """Ingest uploads. Returns how many were taken, and why the others were not."""
    uploads = [each for each in uploads if isinstance(each, InputError) or each.values or each.counters]
    parsed = screen_uploads(uploads, time.time())
    receipt = await ingest_parsed(request, parsed)
    reasons = [reason for _, reason in parsed.rejected] + list(receipt.refused.values())
    if reasons:  # devices show their owners nothing
        log.warning(
            "Rejected %d from a device: %s",
            len(reasons),
            reasons[0],
            extra={"network": network_name(request)},
        )
    return len(parsed.batch) - len(receipt.refused), reasons
