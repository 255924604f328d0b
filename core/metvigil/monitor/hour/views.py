"""What the hour stage shows of a sensor."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.hour.fit import LEAST_HOURS
from metvigil.monitor.hour.limits import NAMES
from metvigil.monitor.hour.records import (
    CLOCK,
    CYCLE,
    DRIFT,
    DRY,
    NEVER,
    NOISE,
    OFFSET,
    PEAK_DAYS,
    SHIELD,
    SHOWN,
    SPIKE,
)
from metvigil.monitor.signals import ChartView, not_evaluated
from metvigil.monitor.times import DAY, HOUR
from metvigil.monitor.traits import nature_code, unscale
from metvigil.monitor.variables import Nature, Variable

_CHARTS = {
    Nature.CONTINUOUS: (SPIKE, OFFSET, DRIFT, NOISE, CYCLE, CLOCK),
    Nature.SPEED: (SPIKE, OFFSET, DRIFT, NOISE),
    Nature.DIRECTION: (OFFSET, DRIFT, NOISE),
    Nature.SUNLIGHT: (OFFSET, DRIFT, NOISE),
    Nature.AMOUNT: (DRY,),
}


@dataclass(frozen=True, slots=True)
class Comparison:
    """A sensor's neighbours, best first, and what they predicted for the last month's hours."""

    neighbours: list[str]
    number: NDArray[np.int64]
    expected: NDArray[np.float32]


def comparison_of(sensor: Any, variable: Variable, neighbours: list[str]) -> Comparison:
    hours = np.arange(sensor["hour"] - SHOWN + 1, sensor["hour"] + 1)
    expected = sensor["expected"][hours % SHOWN].astype(np.float64)
    known = ~np.isnan(expected)
    return Comparison(
        neighbours, hours[known], unscale(nature_code(variable), expected[known]).astype(np.float32)
    )


def views_of(sensor: Any, variable: Variable, day: int, peers: int) -> Iterator[ChartView]:
    """Each chart's daily peaks. `peers` counts the network's other sensors of this variable."""
    reason, ready_in = _why_not(sensor, peers)
    days = np.arange(day - PEAK_DAYS + 1, day)
    times = [*((days + 1) * DAY).tolist(), float(sensor["hour"]) * HOUR]
    peaks = np.vstack([sensor["peaks"][days % PEAK_DAYS], sensor["peak"]]).T.tolist()
    for chart in (*_CHARTS[variable.nature], *(SHIELD,) * variable.shielded):
        recent = [
            (time, peak) for time, peak in zip(times, peaks[chart], strict=True) if not math.isnan(peak)
        ]
        limit, statistic = float(sensor["limit"][chart]), float(sensor["statistic"][chart])
        if (reason and (chart != NOISE or sensor["model"]["count"])) or not recent:
            waiting = reason or "it starts with the next hours"
            yield not_evaluated(
                NAMES[chart], "hour", variable.name, waiting, ready_in if reason else 2 * HOUR
            )
        elif math.isinf(limit):
            yield not_evaluated(NAMES[chart], "hour", variable.name, "it is switched off")
        else:
            statistic = recent[-1][1] if math.isnan(statistic) else statistic
            yield ChartView(
                NAMES[chart], "hour", variable.name, statistic=statistic, limit=limit, recent=recent
            )


def _why_not(sensor: Any, peers: int) -> tuple[str | None, float | None]:
    if not peers:
        return (
            "no other station measures this, and a sensor's own past cannot show an offset",
            None,
        )
    if not sensor["model"]["hours"]:
        missing = max(LEAST_HOURS - int(np.count_nonzero(~np.isnan(sensor["values"]))), 0)
        return "it is learning how its neighbours read", float(missing * HOUR + DAY)
    if not sensor["model"]["count"]:
        return "no other station's readings follow this one's closely enough", None
    if NEVER < sensor["compared"] < sensor["hour"] - 24:
        return "it and its neighbours have had no sound readings together for a day", None
    return None, None
