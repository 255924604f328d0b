"""Each gauge's total of a day, beside those of the nearby gauges."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.block import Block, only, or_zero

#: A day's total needs this many of its hours.
LEAST_HOURS = 18
#: Rain is widespread when it reaches this share of the nearby gauges, and at least so many.
WIDESPREAD, LEAST_WITNESSES = 2 / 3, 2
#: Gauges without a position are taken to be this many kilometres apart.
UNKNOWN_DISTANCE = 50.0
_KILOMETRES_A_DEGREE = 111.2


@dataclass(frozen=True, slots=True)
class RainDay:
    """In millimetres, by gauge. NaN is unknown."""

    total: NDArray[np.float32]
    #: A row for each gauge, with the totals of the nearby ones that are not under alarm.
    theirs: NDArray[np.float32]
    median: NDArray[np.float32]
    #: Whether the gauge has enough nearby ones to be judged at all.
    compared: NDArray[np.bool_]

    @classmethod
    def of(cls, block: Block) -> "RainDay | None":
        """At the start of a day, the day before."""
        hours = block.yesterday("rain", block.value)
        if hours is None:
            return None
        links, whole = block.links("nearby"), (hours == hours).sum(axis=0) * block.cadence[0] >= LEAST_HOURS
        total = only(whole, or_zero(hours).sum(axis=0))
        theirs = np.sort(only(links >= 0, only(block.learns, total)[links]), axis=1)
        count, places = (theirs == theirs).sum(axis=1), np.arange(len(links))
        median = (theirs[places, (count - 1) // 2] + theirs[places, count // 2]) / 2
        return cls(total, theirs, median, (links >= 0).sum(axis=1) >= LEAST_WITNESSES)

    def widespread(self, depth: float) -> NDArray[np.bool_]:
        """Whether the gauge has a total, and most of the nearby ones had at least this much."""
        needed = np.maximum(LEAST_WITNESSES, WIDESPREAD * (self.theirs == self.theirs).sum(axis=1))
        return np.asarray(((self.theirs >= depth).sum(axis=1) >= needed) & (self.total == self.total))


def spacing(block: Block) -> NDArray[np.float64]:
    """Each gauge's mean distance to the nearby ones, in kilometres."""
    links, (north, east) = block.links("nearby"), block.place[:2, :, None]
    across = ((east[links, 0] - east + 180) % 360 - 180) * np.cos(np.radians(north))
    distances = _KILOMETRES_A_DEGREE * np.hypot(north[links, 0] - north, across)
    distances = np.where(distances == distances, distances, UNKNOWN_DISTANCE) * (links >= 0)
    return np.asarray(distances.sum(axis=1) / np.maximum((links >= 0).sum(axis=1), 1))
