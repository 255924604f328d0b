"""InfluxDB's line protocol. The `station` tag names the station, and each numeric field a variable."""

import math
import re

from metvigil.formats.devices.uploads import Upload
from metvigil.formats.errors import InputError, TooLargeError, quoted
from metvigil.formats.observations import MAX_BATCH_LENGTH

#: Nanoseconds in each precision, by its names in versions 1 and 2 of the API.
PRECISIONS = {"ns": 1, "n": 1, "us": 10**3, "u": 10**3, "ms": 10**6, "s": 10**9}
MAX_LINE = 64 * 1024

_NAME = r"(?:[^ ,=\\]|\\.)++"
_TAG = re.compile(rf",({_NAME})=((?:[^ ,\\]|\\.)++)")
_FIELD = re.compile(rf'({_NAME})=("(?:[^"\\]|\\.)*+"|[^ ,"]++)')
_LINE = re.compile(
    rf"(?P<measurement>(?:[^ ,\\]|\\.)++)(?P<tags>(?:{_TAG.pattern})*+) +"
    rf"(?P<fields>{_FIELD.pattern}(?:,{_FIELD.pattern})*+)(?: +(?P<time>-?[0-9]{{1,19}}))?"
)
_NUMBER = re.compile(r"[+-]?(?:[0-9]++[iu]|(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?)")
_ESCAPE = re.compile(r"\\([ ,=\\])")
_BOOLEANS = frozenset(("t", "true", "f", "false"))


def parse_lines(body: bytes, precision: str = "ns") -> list[Upload | InputError]:
    """One upload for each station and instant, however many lines it takes, and an error for each bad line.

    >>> parse_lines(b"wx,station=EWR wind_speed=4i 60\\nwx,station=EWR wind_gust=6.5,note=\\"a b\\" 60", "s")
    [Upload(station='EWR', time=60.0, values={'wind_speed': 4.0, 'wind_gust': 6.5}, counters={})]
    """
    if precision not in PRECISIONS:
        raise InputError(f"precision is ns, us, ms or s, not {quoted(precision)}")
    uploads: dict[tuple[str | None, float | None], Upload] = {}
    errors: list[InputError] = []
    for number, line in enumerate(body.decode(errors="surrogateescape").split("\n"), 1):
        if not (line := line.strip()) or line.startswith("#"):
            continue
        try:
            upload = _parse_line(line, PRECISIONS[precision])
            whole = uploads.setdefault((upload.station, upload.time), upload)
            whole.values.update(upload.values)
            whole.counters.update(upload.counters)
        except InputError as error:
            errors.append(InputError(f"line {number}: {error}"))
        if len(uploads) + len(errors) > MAX_BATCH_LENGTH:
            raise TooLargeError(f"a batch holds at most {MAX_BATCH_LENGTH:,} observations")
    return [*uploads.values(), *errors]


def _parse_line(line: str, nanoseconds: int) -> Upload:
    if len(line) > MAX_LINE:
        raise InputError(f"it is longer than {MAX_LINE:,} characters")
    if not (found := _LINE.fullmatch(line)):
        raise InputError("it is not like 'weather,station=EWR air_temperature=3.9 1360656000000000000'")
    station = dict(_TAG.findall(found["tags"])).get("station")
    if station is None:
        raise InputError("it has no station tag")
    values: dict[str, float | None] = {}
    for field, text in _FIELD.findall(found["fields"]):
        if text.startswith('"') or text.lower() in _BOOLEANS:
            continue
        # Telegraf calls the field "value" when a message is a bare number.
        name = _unescape(found["measurement"] if field == "value" else field)
        if not _NUMBER.fullmatch(text) or not math.isfinite(number := float(text.rstrip("iu"))):
            raise InputError(f"{quoted(name)} must be a finite number, not {quoted(text)}")
        values[name] = number
    time = None if found["time"] is None else (int(found["time"]) * nanoseconds + 500_000) // 10**6 / 1000
    return Upload.of(_unescape(station), time, values)


def _unescape(text: str) -> str:
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text
