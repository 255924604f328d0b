"""What a check's own function is given, for the work that no formula can do."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from metvigil.monitor.frame import Frame, Linked
from metvigil.monitor.memory import Memory
from metvigil.monitor.sensors import Columns, Fact, Sensors
from metvigil.monitor.settings import MonitorSettings

_SINGLE = np.dtype(np.float32)


class Suited:
    """The sensors that a check suits, and what holds of them until one is added, removed or moved."""

    def __init__(self, sensors: Sensors, columns: Columns) -> None:
        self.sensors, self.columns = sensors, columns

    @property
    def settings(self) -> MonitorSettings:
        return self.sensors.settings

    @property
    def traits(self) -> NDArray[Any]:
        return self.fixed(_traits)

    @property
    def place(self) -> NDArray[np.float64]:
        """Latitudes, longitudes and elevations."""
        return self.fixed(_place)

    @property
    def stations(self) -> tuple[Columns, Columns]:
        """The place of each station's first sensor, and each sensor's station as a place among those."""
        return self.fixed(_stations)

    @property
    def places(self) -> Columns:
        """By sensor number, its place among the columns, or −1. The number −1 has none too."""
        return self.fixed(_places)

    def fixed(self, derive: Callable[[Sensors, Columns], Fact]) -> Fact:
        """Something else about them, which is worked out once."""
        return self.sensors.about(self.columns, derive)


class Now(Suited):
    """A check's sensors in the hours that are being run, with the check's memory."""

    def __init__(self, frame: Frame, columns: Columns, memory: Memory) -> None:
        super().__init__(frame.sensors, columns)
        self._frame, self._memory = frame, memory
        self.number, self.new_day = frame.number, frame.new_day
        #: Days since 1970.
        self.day = (int(frame.number[0]) - 1) // 24
        #: False for a sensor that was under alarm at midnight.
        self.learns: NDArray[np.bool_] = frame.series["learns"].take(columns)

    def links(self, name: Linked) -> NDArray[np.int64]:
        """Each sensor's neighbours, or its nearby sensors, as places among the columns."""
        return self.places.take(self._frame.linked(name).take(self.columns, axis=0))

    def state(self, name: str, *shape: int, dtype: DTypeLike = _SINGLE) -> NDArray[Any]:
        """An array of the check's own, with the sensors on its last axis. It starts as zeros."""
        return self._memory.get(name, *shape, dtype=dtype)

    def anchors(self, name: str, count: int) -> NDArray[np.int64]:
        """The neighbours that `choose_anchors` kept, as a row of places for each of `count`; −1 for none."""
        return self.places.take(self._memory.links(name, count) - 1)

    def choose_anchors(self, name: str, count: int, lost: NDArray[np.bool_]) -> None:
        """Fill each sensor's empty and `lost` places with its best neighbours that it has not kept yet."""
        kept = self._memory.links(name, count)
        kept[lost] = 0
        offered = self._frame.neighbours[self.columns] + 1
        for place in np.flatnonzero(~kept.all(axis=1)):
            free = (offered > 0) & ~(offered[:, :, None] == kept.T[:, None]).any(axis=2)
            best = offered[np.arange(len(offered)), free.argmax(axis=1)] * free.any(axis=1)
            kept[place] = np.where(kept[place] > 0, kept[place], best)


def _traits(sensors: Sensors, columns: Columns) -> NDArray[Any]:
    return sensors.traits.take(columns)


def _place(sensors: Sensors, columns: Columns) -> NDArray[np.float64]:
    return sensors.place.take(columns, axis=1)


def _places(sensors: Sensors, columns: Columns) -> Columns:
    places = np.full(len(sensors) + 1, -1)
    places[columns] = np.arange(len(columns))
    return places


def _stations(sensors: Sensors, columns: Columns) -> tuple[Columns, Columns]:
    return np.unique(sensors.station[columns], return_index=True, return_inverse=True)[1:]
