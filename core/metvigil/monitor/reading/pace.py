"""A sensor's cadence and resolution, learned from its readings."""

from typing import Any

import numpy as np

from metvigil._compiled import compiled

_INTERVALS = 9
#: Differences this small, relative to the value, are rounding in the sender's arithmetic.
_ROUNDING = 1e-7

PACE = np.dtype(
    [
        ("intervals", np.float32, (_INTERVALS,)),  # a ring
        ("count", np.int64),
        ("cadence", np.float64),  # seconds; 0 until there are two readings
        ("resolution", np.float64),  # 0 until the value has changed
        ("changes", np.int64),
    ],
    align=True,
)


@compiled
def learn_cadence(pace: Any, interval: float) -> None:
    """The cadence is the median of the last intervals, so gaps and extra reports leave it alone."""
    pace.intervals[pace.count % _INTERVALS] = interval
    pace.count += 1
    if interval == pace.cadence:
        return
    known = min(pace.count, _INTERVALS)
    for candidate in pace.intervals[:known]:
        below = above = 0
        for other in pace.intervals[:known]:
            below += other < candidate
            above += other > candidate
        if below <= (known - 1) // 2 and above <= known // 2:
            pace.cadence = candidate
            return


@compiled
def learn_resolution(pace: Any, change: float, value: float) -> bool:
    """Keep the least change seen lately, and say whether this was a change at all."""
    if abs(change) <= _ROUNDING * abs(value):
        return False
    pace.resolution = min(abs(change), pace.resolution * 1.01) if pace.changes else abs(change)
    pace.changes += 1
    return True
