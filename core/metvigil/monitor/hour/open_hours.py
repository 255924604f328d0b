"""The hours that are still collecting readings, and when each may close."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.hour.averages import CELL, accumulate
from metvigil.monitor.hour.records import NEVER
from metvigil.monitor.reading.checked import Checked
from metvigil.monitor.state import restore_fields
from metvigil.monitor.times import HOUR

#: A sensor that has sent nothing for this many hours is not waited for.
ACTIVE_HOURS = 6


class OpenHours:
    def __init__(self) -> None:
        self._cells = np.zeros(0, CELL)
        self._used = 0
        #: Each sensor's newest cell, or −1 once that has been taken.
        self._current = np.zeros(0, np.int64)
        #: The time of each sensor's newest reading.
        self.newest = np.zeros(0)
        #: Whether its last finished hour came after the network had closed it.
        self.behind = np.zeros(0, np.bool_)

    def grow(self, sensors: int) -> None:
        more = sensors - len(self.newest)
        self._current = np.append(self._current, np.full(more, -1))
        self.newest = np.append(self.newest, np.full(more, NEVER * HOUR))
        self.behind = np.append(self.behind, np.zeros(more, np.bool_))

    def keep(self, kept: NDArray[np.bool_]) -> None:
        """Drop the other sensors, and renumber these."""
        cells = self._cells[: self._used]
        cells = cells[kept[cells["sensor"]]]
        cells["sensor"] = (np.cumsum(kept) - 1)[cells["sensor"]]
        self.restore({"cells": cells, "newest": self.newest[kept], "behind": self.behind[kept]})

    def add(self, checked: Checked, slots: NDArray[np.int64], natures: NDArray[np.int64]) -> None:
        batch = checked.batch
        needed = self._used + checked.verdicts.size
        if needed > len(self._cells):
            cells, self._cells = self._cells[: self._used], np.zeros(needed + needed // 2, CELL)
            self._cells[: self._used] = cells
        station, times, values, _ = batch.kernel_columns()
        verdicts = np.require(checked.verdicts, requirements=("C", "A", "W"))
        self._used = accumulate(
            self._cells,
            self._used,
            self._current,
            self.newest,
            slots,
            natures,
            station,
            times,
            values,
            verdicts,
        )

    def complete(self, station: NDArray[np.int64], closed: int, given_up: int) -> int:
        """The newest hour that every active sensor has passed, or that has been waited for long enough.

        `station` numbers each sensor's station. In a feed that runs in time order, the hour holds the
        same readings however they were batched.
        """
        if not len(station):
            return given_up
        stations = np.full(station.max() + 1, -np.inf)
        np.maximum.at(stations, station, self.newest)
        passed = np.maximum(np.floor(self.newest / HOUR), np.ceil(stations[station] / HOUR) - 1)
        given_up = max(given_up, closed)
        if closed > NEVER and (everyone := int(passed.min())) > given_up:
            return everyone
        # A sensor that is not waited for may yet come back with a reading on the newest hour.
        hour = math.ceil(self.newest.max() / HOUR) - 1
        return max(given_up, int(passed[passed + ACTIVE_HOURS > given_up].min(initial=hour)))

    def take(self, closed: int, closing: int) -> tuple[NDArray[Any], NDArray[Any]]:
        """Remove the cells after `closed` up to `closing`, and the finished ones of earlier hours.

        No hour waits for a sensor that has never reported, so its first cell may or may not be in
        time. It always counts as overdue.
        """
        cells = self._cells[: self._used]
        hour = cells["hour"]
        due = (hour > closed) & (hour <= closing)
        overdue = (hour <= closed) & (self.newest[cells["sensor"]] >= hour * HOUR)
        if not due.any() and not overdue.any():
            return cells[:0], cells[:0]
        self.behind[cells["sensor"][overdue & ~cells["opening"]]] = True
        self.behind[cells["sensor"][due]] = False
        overdue |= due & cells["opening"]
        due &= ~overdue
        self.restore(self.arrays() | {"cells": cells.compress(~(due | overdue))})
        return cells.compress(due), cells.compress(overdue)

    def arrays(self) -> dict[str, NDArray[Any]]:
        return {"cells": self._cells[: self._used], "newest": self.newest, "behind": self.behind}

    def restore(self, arrays: dict[str, NDArray[Any]]) -> None:
        self._cells, self._used = np.zeros(len(arrays["cells"]), CELL), len(arrays["cells"])
        restore_fields(self._cells, arrays["cells"])
        self.newest, self.behind = arrays["newest"], arrays["behind"]
        self._current = np.full(len(self.newest), -1)
        np.maximum.at(self._current, self._cells["sensor"], np.arange(self._used))
