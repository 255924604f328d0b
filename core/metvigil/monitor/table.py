"""The last weeks of a network's hourly values. Everything after the reading stage is derived from them."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor.batch import Flag
from metvigil.monitor.hours import FIELDS, LARGEST, MEASURED, NEVER, NetworkHours, SensorHours, hour_of
from metvigil.monitor.reading import Checked
from metvigil.monitor.sensors import Sensors
from metvigil.monitor.times import HOUR
from metvigil.monitor.traits import AMOUNT, DIRECTION

#: Long enough to go back 16 days for late readings, and from there 30 more for a fault's onset.
RECENT_HOURS = 48 * 24
#: Long enough to go back those 16 days, and from there the 70 that a fit needs.
HISTORY_HOURS = 88 * 24

_FAIL = int(Flag.FAIL)
_MOST_READINGS = np.iinfo(np.uint16).max
_ALWAYS = -NEVER
#: Beside `FIELDS`: what the neighbours predict and its standard error; and the values that fits learn from.
_ARRAYS = FIELDS | dict.fromkeys(("expected", "sigma", "history"), (np.float32, np.nan))


class Table:
    """Rings with a row an hour and a column a sensor. A reading may be added to any hour that they hold."""

    def __init__(self, sensors: Sensors) -> None:
        self._sensors = sensors
        self._rings = {name: _blank(name, 0) for name in _ARRAYS}
        #: For each hour, the time of the network's newest observation in it; NaN if it has none.
        self._newest = np.full(RECENT_HOURS, np.nan)
        #: The hours held. Any before `first` are in the archive. `last` ends a UTC day.
        self.first = self.last = NEVER
        #: For each sensor, the earliest hour that has changed since `take_changes`.
        self._changed = np.zeros(0, np.int64)
        self._evicted: list[NetworkHours] = []
        #: Whether anyone wants the hours that leave.
        self.archives = True

    def grow(self) -> None:
        """Make room for new sensors."""
        count, room = len(self._sensors), len(self._changed)
        if count > room:
            more = count - room + room // 4
            self._rings = {name: np.hstack([ring, _blank(name, more)]) for name, ring in self._rings.items()}
            self._changed = np.append(self._changed, np.full(more, _ALWAYS))

    def keep(self, kept: NDArray[np.bool_]) -> None:
        """Drop the other sensors, and renumber these."""
        columns = np.flatnonzero(kept)
        self._rings = {name: ring.take(columns, axis=1) for name, ring in self._rings.items()}
        self._changed = self._changed[columns]

    def reach(self, hour: int) -> None:
        """Make room for the hours up to `hour`. The oldest leave for the archive."""
        last = math.ceil(hour / 24) * 24
        if self.last == NEVER:
            self.first, self.last = last - RECENT_HOURS + 1, last
        if last <= self.last:
            return
        first = max(self.first, last - RECENT_HOURS + 1)
        if self.archives:
            self._evicted += self._changes(min(first - 1, self.last))
        for name, ring in self._rings.items():
            ring[_rows(max(self.last, last - len(ring)) + 1, last, len(ring))] = _ARRAYS[name][1]
        self._newest[_rows(max(self.last + 1, first), last, RECENT_HOURS)] = np.nan
        self.first, self.last = first, last

    def add(self, checked: Checked, columns: NDArray[np.int64]) -> None:
        """Add readings, all of hours that are held. `columns` is from `Sensors.columns`."""
        station, times, values, _ = checked.batch.kernel_columns()
        hours = hour_of(times)
        flags, usable = (np.array(part, order="C") for part in (checked.flags, checked.verdicts["usable"]))
        cells: list[Any] = [*(self._rings[name] for name in MEASURED), self._changed, self._sensors.traits]
        cells += self._newest, columns, station, times, hours, values, flags, usable
        _add(*cells)

    def put(self, column: int, hours: SensorHours, *, heard: bool = True) -> None:
        """Set a sensor's measured fields, for hours that are held. A reference is not `heard`."""
        if self._sensors.traits["nature"][column] == DIRECTION:
            angle = np.radians(np.nan_to_num(hours.value))
            east, north = (np.asarray(part(angle) * hours.count, np.float32) for part in (np.sin, np.cos))
            hours = hours._replace(below=east, above=north)
        rows = (hours.number - 1) % RECENT_HOURS
        for name in MEASURED:
            self._rings[name][rows, column] = getattr(hours, name)
        unheard = heard & (hours.given > 0) & np.isnan(self._newest[rows])
        self._newest[rows[unheard]] = hours.number[unheard] * HOUR

    def copy_from(self, other: "Table", first: int, last: int) -> None:
        """Set the measured fields of some hours that both tables hold."""
        rows, count = _rows(first, last, RECENT_HOURS), len(self._sensors)
        for name in MEASURED:
            self._rings[name][rows, :count] = other._rings[name][rows, :count]
        self._newest[rows] = other._newest[rows]

    def read(self, name: str, first: int, last: int, columns: Any = None) -> NDArray[Any]:
        """A copy of some hours of a field, blank where they are not held."""
        ring = self._rings[name]
        rows, own = _rows(first, last, len(ring)), slice(len(self._sensors)) if columns is None else columns
        if isinstance(rows, slice):
            part: NDArray[Any] = ring[rows, own].copy()
        else:
            part = ring[rows[:, None], own] if isinstance(own, np.ndarray) else ring[rows, own]
        if first <= self.last - len(ring) or last > self.last:
            hours = np.arange(first, last + 1)
            part[(hours <= self.last - len(ring)) | (hours > self.last)] = _ARRAYS[name][1]
        return part

    def write(self, name: str, first: int, part: NDArray[Any], column: int | None = None) -> None:
        """Set some held hours of a field, for all sensors or for one."""
        ring, own = self._rings[name], slice(len(self._sensors)) if column is None else column
        ring[_rows(first, first + len(part) - 1, len(ring)), own] = part

    def touch(self, first: int, column: int | None = None) -> None:
        """Note that hours from `first` on have changed."""
        columns = slice(None) if column is None else slice(column, column + 1)
        np.minimum(self._changed[columns], first, out=self._changed[columns])

    def newest(self, first: int, last: int) -> NDArray[np.float64]:
        return np.asarray(self._newest[_rows(first, last, RECENT_HOURS)])

    def take_changes(self, *, only_evicted: bool = False) -> list[NetworkHours]:
        """The hours that have changed since the last call, oldest first."""
        changes, self._evicted = self._evicted, []
        if not only_evicted and len(held := np.flatnonzero(~np.isnan(self.newest(self.first, self.last)))):
            changes += self._changes(self.first + int(held[-1]))
            self._changed[:] = _ALWAYS
        return changes

    def export(self, first: int, last: int, columns: NDArray[np.int64]) -> NetworkHours:
        fields = {name: self.read(name, first, last, columns) for name in FIELDS}
        circular = self._sensors.traits["nature"][columns] == DIRECTION
        fields["below"][:, circular] = fields["above"][:, circular] = 0
        return NetworkHours(first, [self._sensors.names[column] for column in columns.tolist()], fields)

    def dump(self) -> tuple[list[int], Iterator[tuple[str, NDArray[Any]]]]:
        count = len(self._sensors)
        arrays = {"newest": self._newest, "changed": self._changed[:count]}
        arrays |= {name: ring[:, :count] for name, ring in self._rings.items()}
        return [self.first, self.last], iter(arrays.items())

    def restore(self, notes: list[int], arrays: Mapping[str, NDArray[Any]]) -> None:
        self.first, self.last = notes
        self._newest, self._changed = arrays["newest"], arrays["changed"]
        self._rings = {name: arrays[name] for name in _ARRAYS}

    def _changes(self, last: int) -> Iterator[NetworkHours]:
        """Export the changed hours up to `last`. Sensors whose changes start on one day go together."""
        changed = np.maximum(self._changed[: len(self._sensors)], self.first)
        days = np.where(changed <= last, (changed - 1) // 24, _ALWAYS)
        for day in np.unique(days[days != _ALWAYS]).tolist():
            columns = np.flatnonzero(days == day)
            yield self.export(int(changed[columns].min()), last, columns)


def _blank(name: str, columns: int) -> NDArray[Any]:
    kind, fill = _ARRAYS[name]
    return np.full((HISTORY_HOURS if name == "history" else RECENT_HOURS, columns), fill, kind)


def _rows(first: int, last: int, size: int) -> Any:
    start = (first - 1) % size
    stop = start + max(last - first + 1, 0)
    return slice(start, stop) if stop <= size else np.arange(start, stop) % size


@compiled
def _add(
    value: NDArray[np.float32],
    count: NDArray[np.uint16],
    given: NDArray[np.uint16],
    failed: NDArray[np.uint16],
    below: NDArray[np.float32],
    above: NDArray[np.float32],
    changed: NDArray[np.int64],
    traits: NDArray[Any],
    newest: NDArray[np.float64],
    columns: NDArray[np.int64],
    station: NDArray[np.int32],
    times: NDArray[np.float64],
    hours: NDArray[np.int64],
    readings: NDArray[np.float64],
    flags: NDArray[np.uint8],
    usable: NDArray[np.bool_],
) -> None:
    """For a direction, `below` and `above` hold the sums of the eastward and the northward parts."""
    for row in range(len(hours)):
        slot = (hours[row] - 1) % RECENT_HOURS
        newest[slot] = np.fmax(newest[slot], times[row])
        for place in range(readings.shape[1]):
            reading, column = readings[row, place], columns[station[row], place]
            cell = slot, column
            if flags[row, place] == 0 or math.isnan(reading) or given[cell] == _MOST_READINGS:
                continue
            given[cell] += 1
            changed[column] = min(changed[column], hours[row])
            own, fails = traits[column], flags[row, place] == _FAIL
            # A stuck sensor's readings count, since only they can show when it has recovered.
            possible = max(own.lowest, -LARGEST) <= reading <= min(own.highest, LARGEST)
            if not (usable[row, place] or (fails and possible and own.nature != AMOUNT)):
                continue
            count[cell] += 1
            failed[cell] += fails
            if own.nature == DIRECTION:
                below[cell] += math.sin(math.radians(reading))
                above[cell] += math.cos(math.radians(reading))
                mean = math.degrees(math.atan2(below[cell], above[cell]))
                value[cell] = (reading if count[cell] == 1 else mean) % 360
            elif count[cell] == 1:
                value[cell] = reading
            elif own.nature == AMOUNT:
                value[cell] += reading
            else:
                shift = (np.float32(reading) - value[cell]) / count[cell]
                value[cell] += shift
                below[cell] = max(below[cell] + shift, value[cell] - np.float32(reading))
                above[cell] = max(above[cell] - shift, np.float32(reading) - value[cell])
