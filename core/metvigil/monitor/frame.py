"""Some hours of one UTC day, for all of a network's sensors."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.sensors import Sensors

Linked = Literal["neighbours", "nearby"]

#: A score is clipped here, so that one wild hour does not pass for a lasting error.
MOST_SCORE = 5.0
#: A large network's day is run in parts of at most this many values, to bound the memory.
MOST_VALUES = 100_000


@dataclass(slots=True)
class Frame:
    sensors: Sensors
    number: NDArray[np.int64]
    #: Whether these are the first hours that are run of their day.
    new_day: bool
    #: As `Block` describes them. One that is the same in all the hours may be a single row.
    series: dict[str, NDArray[Any]]
    #: A row for each sensor, padded with −1.
    neighbours: NDArray[np.int64]
    nearby: NDArray[np.int64]

    def linked(self, name: Linked) -> NDArray[np.int64]:
        return self.neighbours if name == "neighbours" else self.nearby


def most_hours(sensors: Sensors) -> int:
    """The most hours that a frame has."""
    return min(max(MOST_VALUES // len(sensors), 1), 24)
