"""Observations in, by REST and by WebSocket."""

import asyncio
import logging
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import orjson
from fastapi import APIRouter, Request, Response, WebSocket, WebSocketDisconnect
from starlette.requests import HTTPConnection

from metvigil.formats.bodies import is_table, parse_body
from metvigil.formats.observations import MAX_BATCH_LENGTH, Parsed, parse_observations
from metvigil.formats.options import DATE_ORDERS, FileOptions
from metvigil.monitor.times import iso
from metvigil_service.api import schemas
from metvigil_service.api.context import ingest, json_response, network_name, query_of, read_body
from metvigil_service.api.problems import EXPECTED, Problem, as_problem
from metvigil_service.ingest.receipts import Receipt
from metvigil_service.store.keys import NETWORK_NAME

router = APIRouter(tags=["observations"])

log = logging.getLogger(__name__)


def _parameter(name: str, description: str, **schema: Any) -> dict[str, Any]:
    return {"name": name, "in": "query", "description": description, "schema": {"type": "string", **schema}}


# The route reads its own query and body, which is several times faster, so they are described here.
_OBSERVATION = schemas.Observation.model_json_schema()
_EXAMPLE = {
    "station": "EWR",
    "time": "2013-02-12T08:00:00Z",
    "values": {"air_temperature": 3.9, "wind_speed": None},
}
TABLE_PARAMETERS = [
    _parameter("station", "For a table that does not name its station."),
    _parameter("timezone", "For a table whose times have no offset."),
    _parameter("date_order", "For a table whose dates are ambiguous.", enum=DATE_ORDERS),
    _parameter("encoding", "For a table in a code page, such as cp932."),
    _parameter("column", "For a table: `SOURCE=VARIABLE[:UNIT]`.", type="array", items={"type": "string"}),
]
REQUEST_BODY = {
    "required": True,
    "content": {
        "application/json": {
            "schema": {
                "anyOf": [
                    _OBSERVATION,
                    {"type": "array", "items": _OBSERVATION, "maxItems": MAX_BATCH_LENGTH},
                ]
            },
            "example": _EXAMPLE,
        },
        "application/x-ndjson": {"schema": {"type": "string"}},
        "text/csv": {
            "schema": {"type": "string"},
            "example": "station,time,air_temperature\nEWR,2013-02-12T08:00:00Z,3.9\n",
        },
    },
}
_DESCRIPTION = {
    "parameters": [
        _parameter("network", "The network's name.", pattern=NETWORK_NAME, default="default"),
        _parameter("results", "False leaves `results` out.", type="boolean", default=True),
        _parameter("replace", "True stores values in place of others.", type="boolean", default=False),
        *TABLE_PARAMETERS,
    ],
    "requestBody": REQUEST_BODY,
}


@router.post("/v1/observations", response_model=schemas.Reply, openapi_extra=_DESCRIPTION)
async def send_observations(request: Request) -> Response:
    """Check and store one observation or an array. A wrong row is rejected and the others are taken.

    The reply comes once they are stored. The WebSocket `/v1/observations/ws` takes the same JSON bodies.
    """
    return json_response(await _take(request, await parse_request(request)))


def is_upload(scope: Mapping[str, Any]) -> bool:
    """Whether a request is for `send_observations`, which is served by a shorter way than other routes."""
    return (scope.get("method"), scope.get("path")) == ("POST", "/v1/observations")


async def parse_request(request: Request) -> Parsed:
    """The observations in a body of JSON, or of a table that the query may describe."""
    body, content_type = await read_body(request), request.headers.get("content-type", "")
    if not is_table(content_type):
        return parse_observations(body, time.time())
    query = request.query_params
    options = FileOptions(
        query.get("station"),
        query.get("timezone"),
        query.get("date_order"),
        tuple(query.getlist("column")),
        query.get("encoding"),
    )
    return await asyncio.to_thread(parse_body, body, content_type, time.time(), options)


@router.websocket("/v1/observations/ws")
async def stream_observations(socket: WebSocket) -> None:
    network_name(socket)
    await socket.accept()
    with suppress(WebSocketDisconnect):
        while (message := await socket.receive())["type"] == "websocket.receive":
            try:
                body = message.get("text") or message.get("bytes") or ""
                reply = await _take(socket, parse_observations(body, time.time()))
            except Exception as error:
                if not isinstance(error, EXPECTED):
                    log.exception("A message could not be taken")
                reply = as_problem(error).body
            await socket.send_text(orjson.dumps(reply).decode())


async def _take(connection: HTTPConnection, parsed: Parsed) -> dict[str, Any]:
    """Ingest a body's usable rows, and make the reply."""
    wants_results = _switch(connection, "results", True)
    receipt = await ingest(connection, parsed, _switch(connection, "replace", False))
    rejections = [
        *parsed.rejected,
        *((parsed.indexes[row], reason) for row, reason in receipt.refused.items()),
    ]
    reply: dict[str, Any] = {
        "accepted": receipt.accepted,
        "duplicate": receipt.duplicate,
        "late": receipt.late,
        "rejected": [{"index": index, "reason": reason} for index, reason in sorted(rejections)],
        **(parsed.account or {}),
    }
    if receipt.conflicts:
        reply["conflicts"] = [
            {"index": parsed.indexes[row], "variable": name} for row, name in receipt.conflicts
        ]
    if len(receipt.refused) == len(parsed.batch):
        why = min(rejections)[1] if rejections else "the body holds none"
        raise Problem(422, f"No observation is usable: {why}.", **reply)
    return reply | {"results": _results(parsed, receipt)} if wants_results else reply


def _switch(connection: HTTPConnection, name: str, default: bool) -> bool:
    if name not in (query := query_of(connection)):
        return default
    word = query[name].lower()
    if word not in ("true", "1", "false", "0"):
        raise Problem(422, f"{name} must be true or false.")
    return word in ("true", "1")


def _results(parsed: Parsed, receipt: Receipt) -> list[dict[str, Any]]:
    batch, times = parsed.batch, parsed.batch.time.tolist()
    table, width = receipt.flags.tobytes(), len(batch.variables)
    patterns = [table[start : start + width] for start in range(0, len(table), width)]
    # Times and patterns of flags recur, so each is written once.
    stamps = {when: iso(when) for when in set(times)}
    flags = {
        pattern: {name: flag for name, flag in zip(batch.variables, pattern, strict=True) if flag}
        for pattern in set(patterns)
    }
    return [
        {"station": batch.stations[station], "time": stamps[when], "flags": flags[pattern]}
        for row, (station, when, pattern) in enumerate(
            zip(batch.station.tolist(), times, patterns, strict=True)
        )
        if row not in receipt.refused
    ]
