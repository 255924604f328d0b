"""Each sensor's days as curves, for the depth charts."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor.block import Block
from metvigil.monitor.formulas.formula import Formula
from metvigil.monitor.now import Now
from metvigil.monitor.series import Series

#: A curve is the means of its three-hour parts, of which it needs half. So many days are kept.
POINTS, DAYS, LEAST_DAYS = 8, 32, 10
#: One hour counts for at most this many standard errors.
MOST_RESIDUAL = 10.0


@dataclass(frozen=True, slots=True)
class Curves:
    """Scores against the neighbours, or against the forecast where there are none. Sensors come last."""

    today: NDArray[np.float32]
    usable: NDArray[np.bool_]
    #: A ring of the days that were learned, and how many those are.
    earlier: NDArray[np.float32]
    count: NDArray[np.int32]
    learns: NDArray[np.bool_]

    @classmethod
    def of(cls, now: Now, hours: Series) -> "Curves":
        """From a day's `scores_of`."""
        today, usable = _curves(hours)
        state = now.state("curves", DAYS, POINTS), now.state("count", dtype=np.int32)
        return cls(today, usable, *state, now.learns)

    def learn(self) -> None:
        """Add the day to the rings, unless the sensor is under alarm."""
        _learn(self.today, self.usable & self.learns, self.earlier, self.count)


def scores_of(block: Block) -> Formula:
    return block.best_residual.clip(-MOST_RESIDUAL, MOST_RESIDUAL)


@compiled
def _curves(hours: NDArray[np.float32]) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
    curves, usable = np.empty((POINTS, hours.shape[1]), np.float32), np.empty(hours.shape[1], np.bool_)
    for sensor in range(len(usable)):
        parts = 0
        for point in range(POINTS):
            total, count = np.float32(0), 0
            for hour in range(point * 24 // POINTS, (point + 1) * 24 // POINTS):
                if hours[hour, sensor] == hours[hour, sensor]:
                    total, count = total + hours[hour, sensor], count + 1
            curves[point, sensor], parts = total / max(count, 1), parts + (count > 0)
        usable[sensor] = parts >= POINTS / 2
    return curves, usable


@compiled
def _learn(
    today: NDArray[np.float32],
    learns: NDArray[np.bool_],
    earlier: NDArray[np.float32],
    count: NDArray[np.int32],
) -> None:
    for sensor in range(len(count)):
        if learns[sensor]:
            for point in range(POINTS):
                earlier[count[sensor] % DAYS, point, sensor] = today[point, sensor]
            count[sensor] += 1
