"""Poisson charts of daily counts, with cautious learning and the guaranteed limit."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor.now import Now
from metvigil.stats._count_kernel import COUNT_RULES, COUNT_STATE, CountRule, count_step
from metvigil.stats.count_limits import cached_limit

WARM_UP_DAYS = 10
MEMORY_DAYS = 120
#: The limit guarantees this many days, on average, to a false signal on Poisson counts.
ARL0 = 3650.0
#: Added to every count, or a single event would be a signal where there are usually none.
FLOOR = 0.5
#: A day counts for no more than this many standard deviations, so that one bad day opens no alarm.
MOST_DEVIATIONS = 6.0
#: The statistic is held under this many limits, so that it soon falls once the trouble is over.
MOST_EXCESS = 3.0


def chart_counts(now: Now, name: str, counts: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Chart a day's counts. Gives each statistic over its limit, NaN while learning, and the usual count."""
    charts = now.state(name, dtype=COUNT_STATE)
    limits, total, size = now.state(f"{name}_limit", 2), charts["learned_total"], charts["learned_count"]
    due = size >= WARM_UP_DAYS if now.day % 7 == 0 else (size >= WARM_UP_DAYS) & (limits[0] == 0)
    if due.any():
        fade = np.minimum(1, MEMORY_DAYS / np.maximum(size, 1))
        total *= fade
        size *= fade
        # Real counts are overdispersed, so the limit is raised by the root of their dispersion.
        poisson = cached_limit(now.settings.count_chart, total[due], size[due], ARL0)
        limits[0, due] = poisson * np.sqrt(np.maximum(limits[1, due], 1))
    return _step(charts, counts.astype(np.float64), limits, COUNT_RULES[now.settings.count_chart])


@compiled
def _step(
    charts: NDArray[Any], counts: NDArray[np.float64], limits: NDArray[np.float32], rule: CountRule
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """`limits` has each chart's limit, and the dispersion of its counts."""
    excess, usual = np.full(len(charts), np.nan), np.empty(len(charts))
    for sensor in range(len(charts)):
        chart, count, limit = charts[sensor], counts[sensor] + FLOOR, limits[0, sensor]
        rate = max(chart.learned_total / max(chart.learned_count, 1), FLOOR)
        charted = count == count and chart.learned_count >= WARM_UP_DAYS
        if charted:
            count = min(count, rate + MOST_DEVIATIONS * math.sqrt(rate))
            count_step(chart, count, rule)
        elif count == count:
            chart.learned_total, chart.learned_count = chart.learned_total + count, chart.learned_count + 1
        chart.statistic, usual[sensor] = min(chart.statistic, np.float32(MOST_EXCESS) * limit), rate - FLOOR
        if chart.statistic >= limit:
            chart.held_total = chart.held_count = 0.0
        elif charted:
            limits[1, sensor] += ((count - rate) ** 2 / rate - limits[1, sensor]) / chart.learned_count
        if charted:
            excess[sensor] = chart.statistic / max(limit, 1e-6)
    return excess, usual
