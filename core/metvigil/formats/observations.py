"""The JSON observation, and the rules that every observation meets however it arrives."""

import json
import math
import unicodedata
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

import orjson

from metvigil.formats.errors import InputError, TooLargeError, quoted
from metvigil.monitor.batch import Batch
from metvigil.monitor.times import MINUTE, iso

MAX_BATCH_LENGTH = 10_000
MAX_NESTING = 16
MAX_OBSERVATION_VARIABLES = 64
MAX_BATCH_VARIABLES = 256
MAX_STATION_LENGTH = 128
MAX_VARIABLE_LENGTH = 64
MAX_AHEAD = 10 * MINUTE
EARLIEST = datetime(1900, 1, 1, tzinfo=UTC).timestamp()

_FIELDS = frozenset(("station", "time", "values"))
_READING_TYPES = frozenset((float, int, type(None)))
_JOINERS = "\u200c\u200d"  # invisible, but part of the spelling of Persian, Hindi and emoji
_TOO_DEEP = f"the JSON is nested more than {MAX_NESTING} levels deep"


class Rejected(NamedTuple):
    """A row that was not taken. `index` counts from 0."""

    index: int  # type: ignore[assignment]
    reason: str


class Parsed(NamedTuple):
    """A request's usable rows, in the order given, and the others."""

    batch: Batch
    #: For each row of `batch`, its index in the request.
    indexes: list[int]
    rejected: list[Rejected]
    #: The rows of `batch` whose rain has yet to be worked out, each with its running totals.
    counters: Sequence[tuple[int, dict[str, float]]] = ()


def parse_observations(body: bytes | str, now: float) -> Parsed:
    """Read one JSON observation or an array of them. A wrong row does not sink its batch.

    >>> parsed = parse_observations(b'[{"station": "EWR", "values": {"wind_speed": 4}}, {}]', now=60.0)
    >>> list(parsed.batch), parsed.rejected[0].reason
    ([Observation(station='EWR', time=60.0, values={'wind_speed': 4.0})], 'station is missing')
    """
    document = load_json(body)
    if not isinstance(document, list | dict):
        raise InputError("the body must be an observation or an array of observations")
    return screen(document if isinstance(document, list) else [document], now)


def load_json(text: bytes | str) -> Any:
    """Parse JSON. NaN, Infinity and numbers that overflow come back as text, to fail on their own."""
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        pass  # The standard parser is slower, but gets past those numbers and lone surrogates.
    try:
        return json.loads(text, parse_constant=str, parse_float=_finite, parse_int=_finite)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as error:
        raise InputError(f"this is not valid JSON: {error}") from None


def screen(rows: Sequence[Any], now: float) -> Parsed:
    """Check rows shaped like the JSON observation. An `InputError` among them is a row already rejected."""
    if len(rows) > MAX_BATCH_LENGTH:
        raise TooLargeError(f"a batch holds at most {MAX_BATCH_LENGTH:,} observations, not {len(rows):,}")
    observations: list[Any] = []
    indexes, rejected = [], []
    # Names and times recur, so each is checked once.
    stations: set[str] = set()
    variables: set[str] = set()
    times: dict[str, float] = {}
    for index, row in enumerate(rows):
        try:
            if type(row) is not dict:
                raise row if isinstance(row, InputError) else InputError("an observation must be an object")
            station, when, values = row.get("station"), row.get("time"), row.get("values")
            if type(station) is not str or station not in stations:
                stations.add(check_station(station))
            if not _FIELDS.issuperset(row):
                _check_other_fields(row)
            if type(when) is not str:
                time = _time(when, now)
            elif when in times:
                time = times[when]
            else:
                time = times[when] = _time(when, now)
            if not (
                type(values) is dict
                and 0 < len(values) <= MAX_OBSERVATION_VARIABLES
                and variables.issuperset(values)
                and _READING_TYPES.issuperset(map(type, values.values()))
            ):
                _check_values(values, variables)
        except InputError as error:
            rejected.append(Rejected(index, str(error)))
        else:
            observations.append((station, time, values))
            indexes.append(index)
    return Parsed(Batch.of(observations), indexes, rejected)


def check_station(station: object) -> str:
    """Return the station id, or say why it cannot be one."""
    return _check_name("station", station, MAX_STATION_LENGTH)


def check_variable(variable: object) -> str:
    """Return the variable's name, or say why it cannot be one."""
    return _check_name("a variable's name", variable, MAX_VARIABLE_LENGTH)


def _check_name(what: str, name: object, limit: int) -> str:
    if name is None:
        raise InputError(f"{what} is missing")
    if not isinstance(name, str):
        raise InputError(f"{what} must be text, not {_describe(name)}")
    if len(name) > limit:
        raise InputError(f"{what} is longer than {limit} characters: {quoted(name)}")
    if not name.strip():
        raise InputError(f"{what} is empty")
    if not name.isprintable() and not all(
        letter.isprintable() or letter in _JOINERS or unicodedata.category(letter) == "Zs" for letter in name
    ):
        raise InputError(f"{what} holds an unprintable character: {quoted(name)}")
    return name


def _check_other_fields(row: dict[str, Any]) -> None:
    """Other fields are ignored, unless one may be the time under a wrong name."""
    if "time" not in row:
        for field in row:
            if "time" in field.lower() or "date" in field.lower() or field == "ts":
                raise InputError(f"the time must be in a field named 'time', not {quoted(field)}")
    level: list[Any] = [row]
    for _ in range(MAX_NESTING):
        members = (node.values() if isinstance(node, dict) else node for node in level)
        level = [member for group in members for member in group if isinstance(member, list | dict)]
        if not level:
            return
    raise InputError(_TOO_DEEP)


def _check_values(values: object, variables: set[str]) -> None:
    """Say what is wrong with a row's readings, or else add their names to the batch's `variables`."""
    if not isinstance(values, dict) or not values:
        raise InputError('values must be an object with at least one reading, like {"air_temperature": 3.9}')
    if len(values) > MAX_OBSERVATION_VARIABLES:
        raise InputError(f"an observation holds at most {MAX_OBSERVATION_VARIABLES} variables")
    for name, value in values.items():
        if name not in variables:
            check_variable(name)
        if type(value) not in _READING_TYPES:
            raise InputError(f"{name} must be a finite number or null, not {_describe(value)}")
    if len(variables.union(values)) > MAX_BATCH_VARIABLES:
        raise InputError(f"a batch holds at most {MAX_BATCH_VARIABLES} distinct variables")
    variables.update(values)


def _time(when: Any, now: float) -> float:
    """Epoch seconds, to the millisecond."""
    if when is None:
        time = now
    elif type(when) is str:
        try:
            parsed = datetime.fromisoformat(when.upper())
        except ValueError:
            raise InputError(f"time {quoted(when)} is not ISO 8601, like 2013-02-12T08:00:00Z") from None
        if parsed.tzinfo is None:
            raise InputError(f"time {quoted(when)} has no offset; end it with Z for UTC, or like +02:00")
        time = parsed.timestamp()
    elif type(when) in (int, float):
        time = when
    else:
        raise InputError(f"time must be ISO 8601 text or epoch seconds, not {_describe(when)}")
    if time > now + MAX_AHEAD:
        hint = "; epoch times are in seconds" if time > 100 * now else ""
        raise InputError(f"time {quoted(when)} is more than 10 minutes in the future (now {iso(now)}){hint}")
    if time < EARLIEST:
        raise InputError(f"time {quoted(when)} is before 1900")
    return float(round(time * 1000) / 1000)


def _finite(literal: str) -> float | str:
    number = float(literal)
    return number if math.isfinite(number) else literal


def _describe(value: object) -> str:
    if isinstance(value, list | dict):
        return "an array" if isinstance(value, list) else "an object"
    return str(value).lower() if isinstance(value, bool) else quoted(value)
