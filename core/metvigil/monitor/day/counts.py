"""Poisson charts of daily counts, with cautious learning and the guaranteed limit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.day import track
from metvigil.monitor.settings import MonitorSettings
from metvigil.stats._count_kernel import COUNT_RULES, COUNT_STATE, count_steps
from metvigil.stats.count_limits import cached_limit

WARM_UP_DAYS = 10
_MEMORY_DAYS = 120
#: A day counts for no more than this many standard deviations, so that one bad day opens no alarm.
_MOST_DEVIATIONS = 6.0
_LAST_FIVE_DAYS = 0b11111
_HIGH_DAYS = 3  # of the last five

COUNTS = np.dtype(
    [
        ("chart", COUNT_STATE),
        ("guaranteed", np.float32),  # the limit for Poisson counts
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
    margin: NDArray[np.float64]
    #: The day is charted but never learned.
    held: NDArray[np.bool_]
    #: The limit from the second calibration, which counts where it is above the guaranteed one.
    allowed: NDArray[np.float64]


def usual(table: NDArray[Any], rows: NDArray[np.intp]) -> NDArray[np.float64]:
    """The learned count a day."""
    chart = table["chart"][rows]
    return np.asarray(chart["learned_total"] / np.maximum(chart["learned_count"], 1))


def chart_counts(
    table: NDArray[Any], day: int, counts: Counts, settings: MonitorSettings, arl0: float
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Give each statistic, NaN while it warms up, and whether the chart signals.

    An incident starts when the chart is over its limit and most of the last days were high. It signals
    on each high day, and ends with five days that are not.
    """
    rows, rate = counts.rows, usual(table, counts.rows)
    records = table[rows]
    chart = records["chart"].copy()
    warm = chart["learned_count"] >= WARM_UP_DAYS
    deviation = np.sqrt(np.maximum(rate, 0.5))
    count = np.where(warm, np.minimum(counts.count, rate + _MOST_DEVIATIONS * deviation), counts.count)
    records["onset"][(records["high_days"] == 0) & ~records["alarmed"]] = day
    high = warm & (counts.count >= rate + np.maximum(counts.margin, deviation))
    records["high_days"] = (records["high_days"] << 1 | high) & _LAST_FIVE_DAYS

    count_steps(chart, np.where(warm, count, np.nan), COUNT_RULES[settings.count_chart])
    chart["learned_total"] += count * ~warm
    chart["learned_count"] += ~warm
    records["chart"][~counts.held] = chart[~counts.held]
    records["chart"]["statistic"] = chart["statistic"]
    _refresh_limits(records, warm, day, settings, arl0)

    limit = np.maximum(records["guaranteed"], counts.allowed)
    lasting = np.bitwise_count(records["high_days"]) >= _HIGH_DAYS
    records["alarmed"] |= high & lasting & (chart["statistic"] >= limit)
    signals = records["alarmed"] & high
    _end_incidents(records, day, settings)
    table[rows] = records
    track.plot(table["track"], rows[warm], day, chart["statistic"][warm], limit[warm])
    return np.where(warm, chart["statistic"], np.nan), signals


def _refresh_limits(
    records: NDArray[Any], warm: NDArray[np.bool_], day: int, settings: MonitorSettings, arl0: float
) -> None:
    """Once a week, let old counts fade and look the limits up again."""
    due = warm & ((records["guaranteed"] == 0) | (day % 7 == 0))
    if due.any():
        total, size = records["chart"]["learned_total"], records["chart"]["learned_count"]
        total[due] *= np.minimum(1, _MEMORY_DAYS / size[due])
        size[due] = np.minimum(size[due], _MEMORY_DAYS)
        records["guaranteed"][due] = cached_limit(settings.count_chart, total[due], size[due], arl0)


def _end_incidents(records: NDArray[Any], day: int, settings: MonitorSettings) -> None:
    """An incident's counts are not learned, unless it lasts so long that they become the usual ones."""
    if not records["alarmed"].any():
        return
    chart = records["chart"]
    adopted = records["alarmed"] & (day - records["onset"] >= settings.adopt_after_days)
    ended = adopted | (records["alarmed"] & (records["high_days"] == 0))
    chart["learned_total"][adopted] = chart["learned_count"][adopted] = records["guaranteed"][adopted] = 0
    chart["statistic"][ended] = chart["held_total"][ended] = chart["held_count"][ended] = 0
    records["alarmed"][ended] = records["high_days"][ended] = 0
