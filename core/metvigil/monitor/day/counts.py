"""Poisson charts of daily counts, with cautious learning and the guaranteed limit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.day import track
from metvigil.monitor.day.wording import QUIET_DAYS
from metvigil.monitor.settings import MonitorSettings
from metvigil.stats._count_kernel import COUNT_RULES, COUNT_STATE, count_steps
from metvigil.stats.count_limits import cached_limit

WARM_UP_DAYS = 10
_MEMORY_DAYS = 120
#: Added to every count, or a single event would be a signal where there are usually none.
_FLOOR = 0.5
#: A day counts for no more than this many standard deviations, so that one bad day opens no alarm.
_MOST_DEVIATIONS = 6.0
#: Under this share of its limit a chart is calm: the limit may be renewed, and no incident has begun.
_CALM = 0.4
_LAST_SIX_DAYS = 0b111111
_HIGH_DAYS = 4  # of the last six, to start an incident
_LAST_QUIET_DAYS = (1 << QUIET_DAYS) - 1

COUNTS = np.dtype(
    [
        ("chart", COUNT_STATE),
        ("dispersion", np.float32),  # the running mean of the squared Poisson scores; 1 for Poisson counts
        ("days", np.int32),  # in that mean
        ("limit", np.float32),  # guaranteed for Poisson counts, and raised for the dispersion
        ("spread", np.float32),  # the factor by which it was raised
        ("high_days", np.uint8),  # one bit a day, the newest lowest
        ("alarmed", np.bool_),
        ("onset", np.int32),
        ("track", track.TRACK),
    ],
    align=True,
)


@dataclass(frozen=True, slots=True)
class Counts:
    """One day's counts for some rows of a table of `COUNTS`."""

    rows: NDArray[np.intp]
    count: NDArray[np.float64]
    #: A day is high when its count is this much above the usual one, and more than chance makes it.
    margin: NDArray[np.float64] | float
    #: The day is charted but never learned.
    held: NDArray[np.bool_] | bool = False
    #: The day may go on with an incident, but not start one.
    excused: NDArray[np.bool_] | bool = False
    #: The limit from the network's history, which counts where it is above the chart's own.
    allowed: NDArray[np.float64] | float = 0.0


def usual(records: NDArray[Any]) -> NDArray[np.float64]:
    """The learned count a day."""
    chart = records["chart"]
    return np.asarray(np.maximum(chart["learned_total"] / np.maximum(chart["learned_count"], 1) - _FLOOR, 0))


def chart_counts(
    table: NDArray[Any], day: int, counts: Counts, settings: MonitorSettings, arl0: float
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Give each statistic, NaN while it warms up, and whether the day was high.

    An incident starts when the chart is over its limit and most of the last days were high. It ends,
    as its alarm does, with four days that are not.
    """
    records = table[counts.rows]
    warm, rate = records["chart"]["learned_count"] >= WARM_UP_DAYS, usual(records)
    calm = (records["chart"]["statistic"] <= _CALM * records["limit"]) & ~records["alarmed"]
    due = warm & ((records["limit"] == 0) | (calm & (day % 7 == 0)))
    if due.any():
        records[due] = _with_fresh_limits(records[due], settings.count_chart, arl0)

    deviation = np.sqrt(rate + _FLOOR)
    excess = np.where(
        warm, np.minimum(counts.count - rate, _MOST_DEVIATIONS * deviation), counts.count - rate
    )
    statistic = _step(
        records, rate + _FLOOR + excess, warm, np.logical_not(counts.held), settings.count_chart
    )
    learned = warm & np.logical_not(counts.held)
    records["days"] += learned
    weight = learned / np.clip(records["days"], 1, _MEMORY_DAYS)
    records["dispersion"] += weight * ((excess / deviation) ** 2 - records["dispersion"])

    high = warm & (counts.count - rate >= np.maximum(counts.margin, deviation * records["spread"]))
    records["onset"][calm] = day
    records["high_days"] = (records["high_days"] << 1 | high) & _LAST_SIX_DAYS
    limit = np.maximum(records["limit"], counts.allowed)
    lasting = np.bitwise_count(records["high_days"]) >= _HIGH_DAYS
    records["alarmed"] |= high & lasting & (statistic >= limit) & np.logical_not(counts.excused)
    if records["alarmed"].any():
        _end_incidents(records, day - records["onset"] >= settings.adopt_after_days)
    table[counts.rows] = records
    track.plot(table["track"], counts.rows[warm], day, statistic[warm], limit[warm])
    return np.where(warm, statistic, np.nan), high


def _step(
    records: NDArray[Any], count: NDArray[np.float64], warm: NDArray[np.bool_], learn: Any, rule: str
) -> NDArray[np.float64]:
    chart = records["chart"].copy()
    count_steps(chart, np.where(warm, count, np.nan), COUNT_RULES[rule])
    chart["learned_total"] += count * ~warm
    chart["learned_count"] += ~warm
    np.copyto(records["chart"], chart, where=learn)
    records["chart"]["statistic"] = chart["statistic"]
    return np.asarray(chart["statistic"])


def _with_fresh_limits(records: NDArray[Any], rule: str, arl0: float) -> NDArray[Any]:
    """Let old counts fade, and look the limits up again."""
    total, size = records["chart"]["learned_total"], records["chart"]["learned_count"]
    fade = np.minimum(1, _MEMORY_DAYS / size)
    total *= fade
    size *= fade
    records["spread"] = np.sqrt(np.maximum(records["dispersion"], 1))
    records["limit"] = cached_limit(rule, total, size, arl0) * records["spread"]
    return records


def _end_incidents(records: NDArray[Any], lasting: NDArray[np.bool_]) -> None:
    """A chart restarts after an incident and learns the counts that it held back, or else starts afresh."""
    ended = records["alarmed"] & (records["high_days"] & _LAST_QUIET_DAYS == 0)
    records["high_days"][ended] = 0
    records["chart"]["statistic"][ended] = records["limit"][ended] = records["alarmed"][ended] = 0
    adopted = records["alarmed"] & lasting
    tracks = records["track"][adopted]
    records[adopted] = np.zeros((), COUNTS)
    records["track"][adopted] = tracks
