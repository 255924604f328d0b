"""The JSON observation, and the rules that every observation meets however it arrives."""

import json
import math
import unicodedata
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from itertools import chain, count
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import orjson

from metvigil.formats.errors import InputError, TooLargeError, quoted
from metvigil.monitor.batch import Batch, Observation
from metvigil.monitor.times import MINUTE, iso

MAX_BATCH_LENGTH = 10_000
MAX_NESTING = 16
MAX_OBSERVATION_VARIABLES = 64
MAX_BATCH_VARIABLES = 256
MAX_STATION_LENGTH = 128
MAX_VARIABLE_LENGTH = 64
MAX_AHEAD = 10 * MINUTE
EARLIEST = datetime(1900, 1, 1, tzinfo=UTC).timestamp()

_FIELDS = itemgetter("station"), itemgetter("time"), itemgetter("values")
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
    #: For a table, what the reply says of how it was read.
    account: dict[str, Any] | None = None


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
    with suppress(InputError, LookupError, TypeError):
        return Parsed(_all_sound(rows, now), list(range(len(rows))), [])
    observations, indexes, rejected = [], [], []
    variables: set[str] = set()
    for index, row in enumerate(rows):
        try:
            observations.append(_observation(row, now, variables))
            indexes.append(index)
        except InputError as error:
            rejected.append(Rejected(index, str(error)))
    return Parsed(Batch.of(observations), indexes, rejected)


def _all_sound(rows: Sequence[Any], now: float) -> Batch:
    """The usual case, by columns, checking each distinct name and time once. Raises if any row is unusual."""
    names, whens, readings = (list(map(field, rows)) for field in _FIELDS)
    numbers = list(chain.from_iterable(map(dict.values, readings)))
    if (
        set(map(len, rows)) != {3}
        or bool in set(map(type, whens))
        or set(map(type, numbers)) - _READING_TYPES
    ):
        raise TypeError
    stations = dict(zip(dict.fromkeys(names), count()))
    _check_stations(stations)
    times = list(map({when: _time(when, now) for when in set(whens)}.__getitem__, whens))
    variables: set[str] = set()
    for layout in (layouts := set(map(tuple, readings))):
        _check_variables(layout, variables)
    if len(layouts) > 1:
        return Batch.of(map(Observation, names, times, readings))
    values = np.fromiter(numbers, np.float64, len(numbers)).reshape(len(rows), -1)
    station = np.fromiter(map(stations.__getitem__, names), np.int32, len(names))
    return Batch(
        list(stations), list(readings[0]), station, np.array(times), values, np.ones(values.shape, np.bool_)
    )


def _observation(row: Any, now: float, variables: set[str]) -> Observation:
    if not isinstance(row, dict):
        raise row if isinstance(row, InputError) else InputError("an observation must be an object")
    station, values = check_station(row.get("station")), row.get("values")
    if row.keys() - {"station", "time", "values"}:
        _check_other_fields(row)
    time = _time(row.get("time"), now)
    if not isinstance(values, dict):
        raise InputError('values must be an object, like {"air_temperature": 3.9}')
    for name, value in values.items():
        if type(value) not in _READING_TYPES:
            raise InputError(
                f"{check_variable(name)} must be a finite number or null, not {_describe(value)}"
            )
    _check_variables(values, variables)
    return Observation(station, time, values)


def check_station(station: object) -> str:
    """Return the station id, or say why it cannot be one."""
    return _check_name("station", station, MAX_STATION_LENGTH)


def _check_stations(stations: Collection[Any]) -> None:
    """Raise unless all are station ids. Plain ones are checked together."""
    printable = "".join(stations).isprintable()
    if not printable or max(map(len, stations)) > MAX_STATION_LENGTH or not all(map(str.strip, stations)):
        for station in stations:
            check_station(station)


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


def _check_variables(names: Collection[str], variables: set[str]) -> None:
    """Say what is wrong with the names of a row's readings, or else add them to the batch's `variables`."""
    if not 0 < len(names) <= MAX_OBSERVATION_VARIABLES:
        raise InputError(f"values must hold at least one variable and at most {MAX_OBSERVATION_VARIABLES}")
    new = [check_variable(name) for name in names if name not in variables]
    if len(variables) + len(new) > MAX_BATCH_VARIABLES:
        raise InputError(f"a batch holds at most {MAX_BATCH_VARIABLES} distinct variables")
    variables.update(new)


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
