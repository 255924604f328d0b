"""What routes draw from a request: the service, the network, a station, a page and the body."""

import math
import re
import zlib
from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import lru_cache
from typing import Annotated, Any
from urllib.parse import unquote

import orjson
from fastapi import Depends, Path, Query, Request, Response
from pydantic import BeforeValidator
from starlette.datastructures import QueryParams
from starlette.requests import HTTPConnection

from metvigil.formats.observations import Parsed, check_station
from metvigil_service.access import grant_of
from metvigil_service.api.problems import Problem
from metvigil_service.ingest.receipts import Receipt
from metvigil_service.service import Service
from metvigil_service.store.keys import NETWORK_NAME
from metvigil_service.store.store import Network

_NETWORK_NAME = re.compile(NETWORK_NAME)
_parsed_query = lru_cache(maxsize=64)(QueryParams)

Limit = Annotated[int, Query(ge=1, le=1000, description="The most items to return.")]
Time = Annotated[str | None, Query(description="ISO 8601 with an offset, or epoch seconds; inclusive.")]
#: For a parameter that counts as absent when it is empty, as a form sends it.
Blank = BeforeValidator(lambda text: text or None)


def service_of(connection: HTTPConnection) -> Service:
    service: Service = connection.app.state.service
    return service


def query_of(connection: HTTPConnection) -> QueryParams:
    """As `connection.query_params`. A sender's query is the same each time, and is parsed once."""
    return _parsed_query(connection.scope["query_string"])


def network_name(connection: HTTPConnection) -> str:
    """The network that access control chose for a device, or else that of `?network=`."""
    name: str | None = connection.scope.get("state", {}).get("network")
    if name is None:
        name = query_of(connection).get("network", "default")
    if not _NETWORK_NAME.fullmatch(name):
        raise Problem(422, "A network's name is 1 to 64 letters, digits, dots, hyphens and underscores.")
    return name


async def _service(connection: HTTPConnection) -> Service:
    return service_of(connection)


async def _network(
    connection: HTTPConnection,
    network: Annotated[str, Query(pattern=NETWORK_NAME, description="The network's name.")] = "default",
) -> Network:
    return service_of(connection).store.network(network_name(connection))


async def _station(
    id: Annotated[str, Path(description="The station's id, percent-encoded.", examples=["EWR"])],
    override: Annotated[
        str | None, Query(alias="id", description="Replaces the path's id, for one such as `..`.")
    ] = None,
) -> str:
    return check_station(unquote(id) if override is None else override)  # see `app._KeepStationIds`


async def _author(connection: HTTPConnection) -> str:
    return grant_of(connection.scope).holder


async def _period(
    start: Annotated[Time, Query(alias="from")] = None, end: Annotated[Time, Query(alias="to")] = None
) -> tuple[float, float]:
    return parse_time("from", start, -math.inf), parse_time("to", end, math.inf)


Author = Annotated[str, Depends(_author)]
Period = Annotated[tuple[float, float], Depends(_period)]
CurrentService = Annotated[Service, Depends(_service)]
CurrentNetwork = Annotated[Network, Depends(_network)]
StationId = Annotated[str, Depends(_station)]


async def require_station(network: Network, station: str) -> None:
    if not await network.stations.exists(station):
        raise not_found(network, "station", station)


async def require_sensor(network: Network, station: str, variable: str | None) -> None:
    """None asks only for the station."""
    await require_station(network, station)
    head = await network.stations.head(station)
    if variable is not None and variable not in (head.variables if head else ()):
        raise Problem(404, f"The station {station!r} has never sent the variable {variable!r}.")


def not_found(network: Network, kind: str, name: str) -> Problem:
    return Problem(404, f"There is no {kind} {name!r} in the network {network.name!r}.")


def json_response(body: Any, status: int = 200) -> Response:
    return Response(
        orjson.dumps(body, option=orjson.OPT_SERIALIZE_NUMPY), status, media_type="application/json"
    )


def page(items: Sequence[Any], next_cursor: str | None = None) -> Response:
    return json_response({"items": items, "next": next_cursor})


def page_of(items: Sequence[dict[str, Any]], order: str, limit: int, cursor: str | None) -> Response:
    """One page of a short list that is at hand whole, sorted by the field `order` and then by id."""
    return page_by({f"{item[order]}_{item['id']}": item for item in items}, limit, cursor)


def page_by(by_place: Mapping[str, Any], limit: int, cursor: str | None) -> Response:
    """One page of a short list, in the order of its items' places. A place serves as the cursor."""
    places = sorted(place for place in by_place if place > (cursor or ""))
    return page([by_place[place] for place in places[:limit]], places[limit - 1] if places[limit:] else None)


async def stations_page(network: Network, limit: int, cursor: str | None) -> tuple[list[str], str | None]:
    """The station ids of one page, and the cursor of the next."""
    try:
        after = None if cursor is None else bytes.fromhex(cursor).decode()
    except ValueError:
        raise bad_cursor() from None
    names = await network.stations.names(after, limit + 1)
    return names[:limit], names[limit - 1].encode().hex() if len(names) > limit else None


def bad_cursor() -> Problem:
    return Problem(422, "cursor must be the `next` of an earlier page.")


def parse_time(name: str, text: str | None, default: float) -> float:
    """A query's time, in ISO 8601 with an offset or in epoch seconds."""
    if not text:
        return default
    if re.fullmatch(r"-?[0-9]{1,12}(\.[0-9]*)?", text):
        return float(text)
    try:
        # An offset's plus sign arrives as a space when the client did not escape it.
        when = datetime.fromisoformat(re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", text).upper())
        if when.tzinfo is not None:
            return when.timestamp()
    except ValueError:
        pass
    raise Problem(
        422, f"{name} must be ISO 8601 with an offset, like 2013-02-12T08:00:00Z, or epoch seconds."
    )


async def read_body(request: Request) -> bytes:
    """The body, inflated if it is gzip. `app._LimitBodies` bounds it as sent, and this as inflated."""
    body = await request.body()
    encoding = request.headers.get("content-encoding", "identity").lower()
    if encoding == "identity":
        return body
    if encoding != "gzip":
        raise Problem(415, "The only Content-Encoding that is understood is gzip.")
    limit, inflated = service_of(request).settings.max_body_bytes, bytearray()
    # A body may be several gzip members end to end. Each costs a copy of the rest, hence the bound.
    for _ in range(100):
        inflater = zlib.decompressobj(31)
        try:
            inflated += inflater.decompress(body, limit + 1 - len(inflated))
        except zlib.error:
            break
        if len(inflated) > limit:
            raise too_large(limit)
        if not inflater.eof:
            break
        if not (body := inflater.unused_data):
            return bytes(inflated)
    raise Problem(400, "The body is not whole gzip, though Content-Encoding says so.")


def too_large(limit: int) -> Problem:
    return Problem(413, f"A body holds at most {limit:,} bytes (max_body_bytes).")


def bound_station(connection: HTTPConnection) -> str | None:
    """The one station that the caller's token may write, if it is bound to one."""
    station: str | None = connection.scope.get("state", {}).get("station")
    return station


def require_own_stations(connection: HTTPConnection, stations: Sequence[str]) -> None:
    allowed = bound_station(connection)
    if allowed is not None and (others := set(stations) - {allowed}):
        raise Problem(403, f"This token is for the station {allowed!r}, not {min(others)!r}.")


async def ingest(connection: HTTPConnection, parsed: Parsed, correcting: bool = False) -> Receipt:
    """Check and store a request's observations, if its token covers them all."""
    require_own_stations(connection, parsed.batch.stations)
    return await service_of(connection).take(network_name(connection), parsed, correcting)
