"""The stations and sensors of a network, each with a row of records."""

import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.settings import MonitorSettings
from metvigil.monitor.state import pack, restore_fields, unpack
from metvigil.monitor.traits import traits_of
from metvigil.monitor.variables import Variable

_STATIONS_A_PART = 40

#: What the roster works out for each sensor, and so does not store.
_FACTS = np.dtype(
    [("station", np.intp), ("nature", np.intp), ("tolerance", np.float64), ("stagger", np.int64)]
)


class Roster:
    """Rows are given out in order of arrival, so nothing may depend on them: use `in_order`."""

    def __init__(self, settings: MonitorSettings, sensor: NDArray[Any], station: NDArray[Any]) -> None:
        """`sensor` and `station` are the blank records."""
        self.settings = settings
        self._blank_sensor, self._blank_station = sensor, station
        # The tables have spare rows, and are replaced when they grow.
        self.sensors: NDArray[Any] = np.zeros(0, sensor.dtype)
        self.facts: NDArray[Any] = np.zeros(0, _FACTS)
        self.stations: NDArray[Any] = np.zeros(0, station.dtype)
        self.station_names: list[str] = []
        self.sensor_names: list[tuple[str, Variable]] = []
        self.station_rows: dict[str, int] = {}
        self._sensor_rows: dict[str, dict[str, int]] = {}
        self._in_order: NDArray[np.intp] | None = None

    def station_row(self, station: str) -> int:
        """The station's row, which is made if it has none."""
        if station not in self.station_rows:
            row = self.station_rows[station] = len(self.station_names)
            self.station_names.append(station)
            self._sensor_rows[station] = {}
            self.stations = _with_row(self.stations, row, self._blank_station)
        return self.station_rows[station]

    def sensor_row(self, station: str, name: str) -> int:
        """The sensor's row, which is made if it has none."""
        station_row = self.station_row(station)
        rows = self._sensor_rows[station]
        if name not in rows:
            row = rows[name] = len(self.sensor_names)
            variable = self.settings.variable(name)
            self.sensor_names.append((station, variable))
            stagger = zlib.crc32(station.encode(errors="replace"))
            facts = station_row, traits_of([variable])["nature"][0], variable.tolerance, stagger
            self.facts = _with_row(self.facts, row, facts)
            self.sensors = _with_row(self.sensors, row, self._blank_sensor)
            self._in_order = None
        return rows[name]

    def sensors_of(self, station: str) -> dict[str, int]:
        """The row of each of a station's variables, by name."""
        return dict(sorted(self._sensor_rows.get(station, {}).items()))

    def in_order(self) -> NDArray[np.intp]:
        """Every sensor's row, by station and then by variable."""
        if self._in_order is None:
            rows = [row for station in sorted(self.station_rows) for row in self.sensors_of(station).values()]
            self._in_order = np.array(rows, np.intp)
        return self._in_order

    def forget(self, station: str) -> None:
        """Drop a station. Its rows lie unused until the roster is next loaded."""
        self.station_rows.pop(station, None)
        self._sensor_rows.pop(station, None)
        self._in_order = None

    def dump(self) -> list[bytes]:
        stations = sorted(self.station_rows)
        starts = range(0, len(stations), _STATIONS_A_PART)
        return [self._part(stations[start : start + _STATIONS_A_PART]) for start in starts]

    def load(self, part: bytes) -> None:
        variables: Mapping[str, list[str]]
        variables, stored = unpack(part)
        stations = [self.station_row(station) for station in variables]
        sensors = [self.sensor_row(station, name) for station, names in variables.items() for name in names]
        for table, rows, name in (self.stations, stations, "stations"), (self.sensors, sensors, "sensors"):
            records = table[rows]
            restore_fields(records, stored[name])
            table[rows] = records

    def _part(self, stations: Sequence[str]) -> bytes:
        sensors = {station: self.sensors_of(station) for station in stations}
        tables = {
            "stations": self.stations[[self.station_rows[station] for station in stations]],
            "sensors": self.sensors[[row for rows in sensors.values() for row in rows.values()]],
        }
        return pack({station: list(rows) for station, rows in sensors.items()}, tables)


def _with_row(table: NDArray[Any], row: int, record: Any) -> NDArray[Any]:
    if row == len(table):
        grown = np.zeros(row + row // 2 + 8, table.dtype)
        grown[:row] = table
        table = grown
    table[row] = record
    return table
