"""Times as the monitor holds them (epoch seconds) and as people and programs read them."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

MINUTE = 60.0
HOUR = 3600.0
DAY = 86400.0
YEAR = 365.25 * DAY

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])([01]?\d|2[0-3])(?::?([0-5]\d))?", re.IGNORECASE)


def moment(time: float) -> datetime:
    """The UTC time, to the millisecond."""
    return _EPOCH + timedelta(milliseconds=round(time * 1000))


@lru_cache(maxsize=256)  # stations report at the same times
def iso(time: float) -> str:
    """ISO 8601 in UTC, with milliseconds only where there are any.

    >>> iso(1360656000)
    '2013-02-12T08:00:00Z'
    """
    when = moment(time)
    return when.isoformat(timespec="milliseconds" if when.microsecond else "seconds")[:-6] + "Z"


@lru_cache(maxsize=256)  # a running fault names its onset in every signal
def spoken(time: float) -> str:
    """The time as it reads in a sentence.

    >>> spoken(1360656000)
    '12 February, 08:00 UTC'
    """
    when = moment(time)
    return f"{when.day} {when:%B, %H:%M} UTC"


def zone(text: str) -> tzinfo:
    """The time zone with this name or fixed offset."""
    if offset := _OFFSET.fullmatch(text.strip()):
        span = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(span if offset[1] == "+" else -span)
    if text.strip().upper() in ("Z", "UTC", "GMT"):
        return UTC
    try:
        return ZoneInfo(text.strip())
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{text!r} is not a time zone; use a name like Europe/Dublin, or +02:00") from None
