"""Each gauge's total of a day, beside those of the nearby gauges."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor.now import Now
from metvigil.monitor.sensors import Columns
from metvigil.monitor.series import Series

#: A day's total needs this many of its hours.
LEAST_HOURS = 18
#: Rain is widespread when it reaches this share of the nearby gauges, and at least so many.
WIDESPREAD, LEAST_WITNESSES = 2 / 3, 2
#: Gauges without a position are taken to be this many kilometres apart.
UNKNOWN_DISTANCE = 50.0
_KILOMETRES_A_DEGREE = 111.2


class RainDay(NamedTuple):
    """In millimetres, by gauge. NaN is unknown."""

    total: NDArray[np.float64]
    #: A row for each gauge, with the rising totals of the nearby ones that are not under alarm.
    theirs: NDArray[np.float64]
    median: NDArray[np.float64]
    #: Whether the gauge has enough nearby ones to be judged at all.
    compared: NDArray[np.bool_]
    #: Whether it has a total, and most of the nearby ones were wet.
    widespread: NDArray[np.bool_]

    @classmethod
    def of(cls, now: Now, cadence: Series, hours: Series, wet: float) -> "RainDay":
        """A gauge is `wet` with so many millimetres."""
        return cls(*_totals(hours, cadence, now.learns, now.links("nearby"), wet))


@compiled
def _totals(
    hours: Series, cadence: Series, sound: NDArray[np.bool_], links: Columns, wet: float
) -> tuple[NDArray[Any], ...]:
    total, median, theirs = np.empty(len(links)), np.empty(len(links)), np.empty(links.shape)
    compared, widespread = np.empty(len(links), np.bool_), np.empty(len(links), np.bool_)
    for gauge in range(len(links)):
        caught, count = np.float32(0), 0
        for hour in range(24):
            if not math.isnan(hours[hour, gauge]):
                caught, count = caught + hours[hour, gauge], count + 1
        total[gauge] = caught if count * cadence[gauge] >= LEAST_HOURS else np.nan
    for gauge in range(len(links)):
        own, linked, count, wetted = theirs[gauge], 0, 0, 0
        for place in range(len(own)):
            own[place], other = np.nan, links[gauge, place]
            linked += other >= 0
            if other >= 0 and sound[other] and not math.isnan(total[other]):
                gap = count
                while gap and own[gap - 1] > total[other]:
                    own[gap], gap = own[gap - 1], gap - 1
                own[gap], count, wetted = total[other], count + 1, wetted + (total[other] >= wet)
        median[gauge], compared[gauge] = (
            (own[(count - 1) // 2] + own[count // 2]) / 2,
            linked >= LEAST_WITNESSES,
        )
        widespread[gauge] = wetted >= max(LEAST_WITNESSES, WIDESPREAD * count) and not math.isnan(
            total[gauge]
        )
    return total, theirs, median, compared, widespread


def spacing(now: Now) -> NDArray[np.float64]:
    """Each gauge's mean distance to the nearby ones, in kilometres."""
    links, (north, east) = now.links("nearby"), now.place[:2, :, None]
    across = ((east[links, 0] - east + 180) % 360 - 180) * np.cos(np.radians(north))
    distances = _KILOMETRES_A_DEGREE * np.hypot(north[links, 0] - north, across)
    distances = np.where(distances == distances, distances, UNKNOWN_DISTANCE) * (links >= 0)
    return np.asarray(distances.sum(axis=1) / np.maximum((links >= 0).sum(axis=1), 1))
