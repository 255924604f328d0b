"""The curve that stands for a sensor's day, and the days that it has learned.

Where a sensor has neighbours, the curve is its residuals against them, which hold neither season nor
weather. Otherwise it is the day's values less their mean and less the season's usual course.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.day.calendar import ClosedDay
from metvigil.monitor.day.envelope import filled
from metvigil.monitor.day.roster import Roster
from metvigil.monitor.traits import AMOUNT, DIRECTION, SUNLIGHT
from metvigil.stats.fourier import fourier_smooth

LEARNED_DAYS = 64
#: The newest days are no part of any reference, so that a change does not vouch for itself.
LAG_DAYS = 7

_FIRST_FIT_DAYS = 24
_SEASON_DAYS = 15
_FEWEST_HOURS = 18
_FEWEST_LIT_HOURS = 6
_LARGEST = 60_000.0  # what half precision holds
_MOST_SENSORS_FOR_GCV = 20

CURVES = np.dtype(
    [
        ("curve", np.float16, (LEARNED_DAYS, 24)),  # a ring, smoothed from the time that `gain` is chosen
        ("day", np.int32, (LEARNED_DAYS,)),
        ("gain", np.float32, (13,)),  # the smoother's factor on each harmonic; all 0 until it is chosen
        ("season", np.float32, (24,)),  # the usual course of a sensor without neighbours, else 0
        ("count", np.int32),
        ("last_learned", np.int32),
        ("compared", np.bool_),  # the curves are residuals against neighbours
    ],
    align=True,
)


@dataclass(frozen=True, slots=True)
class Curves:
    """One row for each sensor of a `ClosedDay`."""

    #: Smoothed. An amount has no shape, so its curve is level: one scalar for the day.
    curve: NDArray[np.float32]
    usable: NDArray[np.bool_]
    #: The sensor's smoother is chosen, so that its curves can be charted.
    ready: NDArray[np.bool_]
    compared: NDArray[np.bool_]


def enough(hourly: NDArray[np.float32], nature: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Whether enough of each day remains. Some loggers leave the night's sunlight out."""
    needed = np.where(nature == SUNLIGHT, _FEWEST_LIT_HOURS, _FEWEST_HOURS)
    return np.asarray((~np.isnan(hourly)).sum(axis=1) >= needed)


def first_fit_days(roster: Roster, rows: NDArray[np.intp]) -> NDArray[np.int64]:
    """The days that each sensor learns before it is charted. They differ by station, to spread the work."""
    return np.asarray(_FIRST_FIT_DAYS + roster.facts["stagger"][rows] % 7)


def outdated(roster: Roster, day: ClosedDay) -> NDArray[np.intp]:
    """The sensors that must start afresh: they have gained neighbours, or learned nothing for too long."""
    store, rows = roster.sensors["curves"], day.sensors
    gained = ~store["compared"][rows] & enough(day.hours["residual"], roster.facts["nature"][rows])
    stale = day.number - store["last_learned"][rows] > max(roster.settings.adopt_after_days, LAG_DAYS)
    return np.asarray(rows[(gained | stale) & (store["count"][rows] > 0)])


def curves_of(roster: Roster, day: ClosedDay) -> Curves:
    """Turn a day's hours into curves."""
    store, rows, nature = roster.sensors["curves"], day.sensors, roster.facts["nature"][day.sensors]
    fresh = store["count"][rows] == 0
    store["compared"][rows[fresh]] = enough(day.hours["residual"][fresh], nature[fresh])
    compared = store["compared"][rows]
    hourly = np.where(compared[:, None], day.hours["residual"], day.hours["value"])
    usable = enough(hourly, nature) & (compared | (nature != DIRECTION))
    hourly[~usable] = 0
    hourly[np.isnan(hourly) & ((nature == SUNLIGHT) | (nature == AMOUNT))[:, None]] = 0
    hourly = filled(hourly)
    mean = hourly.mean(axis=1, keepdims=True)
    curve = np.where(compared[:, None], hourly, hourly - mean)
    curve = np.where((nature == AMOUNT)[:, None], np.cbrt(mean), curve).clip(-_LARGEST, _LARGEST)
    store["season"][rows[fresh]] = curve[fresh] * ~compared[fresh, None]
    curve -= store["season"][rows]

    waited = store["count"][rows] >= first_fit_days(roster, rows)
    if len(waiting := rows[waited & (store["gain"][rows, 0] == 0)]):
        _choose_smoothers(roster, waiting, rows)
    gain = store["gain"][rows]
    ready = gain[:, 0] > 0
    return Curves(_smoothed(curve, np.where(ready[:, None], gain, 1)), usable, ready, compared)


def learn(store: NDArray[Any], rows: NDArray[np.intp], day: int, curves: NDArray[np.float32]) -> None:
    """Add a day to each sensor's ring, at `next_place`."""
    place = next_place(store, rows)
    store["curve"][rows, place] = curves
    store["day"][rows, place] = store["last_learned"][rows] = day
    store["count"][rows] += 1
    pace = ~store["compared"][rows] / np.minimum(store["count"][rows], _SEASON_DAYS)
    store["season"][rows] += pace[:, None] * curves


def next_place(store: NDArray[Any], rows: NDArray[np.intp]) -> NDArray[np.int32]:
    return np.asarray(store["count"][rows] % LEARNED_DAYS)


def settled(store: NDArray[Any], rows: NDArray[np.intp], day: int) -> NDArray[np.bool_]:
    """Which places of each sensor's ring hold a day that is old enough to be a reference."""
    taken = np.arange(LEARNED_DAYS) < store["count"][rows, None]
    return np.asarray(taken & (store["day"][rows] < day - LAG_DAYS))


def _choose_smoothers(roster: Roster, rows: NDArray[np.intp], peers: NDArray[np.intp]) -> None:
    """Give each sensor a smoother, and apply it to the days that it holds. Like sensors share one."""
    store = roster.sensors["curves"]
    alike: dict[tuple[str, bool], list[int]] = {}
    for row in peers.tolist():
        alike.setdefault((roster.sensor_names[row][1].name, bool(store["compared"][row])), []).append(row)
    for group in map(np.array, alike.values()):
        chosen, waiting = group[store["gain"][group, 0] > 0], np.intersect1d(group, rows)
        if len(waiting):
            enough_days = group[store["count"][group] >= _FIRST_FIT_DAYS][:_MOST_SENSORS_FOR_GCV]
            gain = store["gain"][chosen[0]] if len(chosen) else _by_gcv(store["curve"][enough_days])
            store["gain"][waiting] = gain
            store["curve"][waiting] = _smoothed(store["curve"][waiting].astype(np.float32), gain)


def _by_gcv(rings: NDArray[Any]) -> NDArray[np.float32]:
    basis = fourier_smooth(rings[:, :_FIRST_FIT_DAYS].reshape(-1, 24))
    # The smoother treats all hours alike, so its answer to one pulse says all that it does.
    pulse = fourier_smooth(np.eye(1, 24), size=basis.size, penalty=basis.penalty).values()[0]
    return np.fft.rfft(pulse).real.astype(np.float32)


def _smoothed(curves: NDArray[np.float32], gain: NDArray[Any]) -> NDArray[np.float32]:
    return np.fft.irfft(np.fft.rfft(curves) * gain).clip(-_LARGEST, _LARGEST).astype(np.float32)
