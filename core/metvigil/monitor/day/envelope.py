"""A sensor's last day, shown among the days before it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.day.calendar import ClosedDay
from metvigil.monitor.times import DAY, moment
from metvigil.stats.phase_i import phase_one

_DAYS = 21
_FEWEST_DAYS = 8

RECENT_DAYS = np.dtype(
    [
        ("earlier", np.float32, (_DAYS, 24)),  # a ring of the days that were learned
        ("last", np.float32, (24,)),
        ("count", np.int32),
        ("last_day", np.int32),
        ("last_is_sound", np.bool_),
    ],
    align=True,
)


@dataclass(frozen=True, slots=True)
class Envelope:
    """Hourly values from local midnight. None is a missing hour, or an envelope that is not learned yet."""

    #: The local ISO date of the last closed day, and its values.
    day: str
    curve: list[float | None]
    #: The deepest of the three weeks before it, and the bounds of those that Phase I keeps.
    median: list[float | None]
    lower: list[float | None]
    upper: list[float | None]


def remember(recent: NDArray[Any], day: ClosedDay, sound: NDArray[np.bool_]) -> None:
    """Keep each sensor's day. Only a `sound` one will be part of later envelopes."""
    rows = day.sensors[recent["last_is_sound"][day.sensors]]
    recent["earlier"][rows, recent["count"][rows] % _DAYS] = recent["last"][rows]
    recent["count"][rows] += 1
    recent["last"][day.sensors] = day.hours["value"]
    recent["last_day"][day.sensors] = day.number
    recent["last_is_sound"][day.sensors] = sound


def envelope(recent: Any) -> Envelope:
    """The envelope of one sensor's record."""
    earlier = recent["earlier"][: recent["count"]]
    bounds = np.full((3, 24), np.nan)
    if len(earlier) >= _FEWEST_DAYS:
        typical = phase_one(filled(earlier), resamples=20)
        bounds = np.array([typical.median, typical.lower, typical.upper])
    date = moment(int(recent["last_day"]) * DAY).date().isoformat()
    return Envelope(date, *(_listed(curve) for curve in (recent["last"], *bounds)))


def filled(curves: NDArray[np.float32]) -> NDArray[np.float32]:
    """A copy with straight lines through the missing hours. Every curve must have some value."""
    curves, missing = curves.copy(), np.isnan(curves)
    for row in np.flatnonzero(missing.any(axis=1)):
        known = (~missing[row]).nonzero()[0]
        curves[row] = np.interp(np.arange(24), known, curves[row, known])
    return curves


def _listed(curve: NDArray[Any]) -> list[float | None]:
    return [None if value != value else float(f"{value:.6g}") for value in curve.tolist()]
