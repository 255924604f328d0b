"""Observations in columns: what every reader produces and every stage consumes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Flag(IntEnum):
    """QARTOD's flags. Arrays of flags hold 0 where no reading was given."""

    GOOD = 1
    NOT_EVALUATED = 2
    SUSPECT = 3
    FAIL = 4
    MISSING = 9


class Observation(NamedTuple):
    """A station's readings at one time, in epoch seconds. None is a missing reading."""

    station: str
    time: float
    values: Mapping[str, float | None]


@dataclass(frozen=True, slots=True)
class StationInfo:
    """What an operator may say about a station. None of it is required."""

    latitude: float | None = None
    longitude: float | None = None
    elevation: float | None = None
    name: str | None = None
    #: A zone name or a fixed offset such as +02:00.
    timezone: str | None = None


@dataclass(frozen=True, slots=True)
class Batch:
    """One row an observation, one column a variable."""

    #: Distinct station ids; `station` indexes them.
    stations: Sequence[str]
    #: Distinct variable names, one for each column of `values` and `present`.
    variables: Sequence[str]
    station: NDArray[np.int32]
    #: Epoch seconds, to the millisecond.
    time: NDArray[np.float64]
    #: NaN where the reading is missing or was not given.
    values: NDArray[np.float64]
    #: Whether the reading was given, as a number or as missing.
    present: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.time)

    def __iter__(self) -> Iterator[Observation]:
        columns = (self.station.tolist(), self.time.tolist(), self.values.tolist(), self.present.tolist())
        for station, time, values, present in zip(*columns, strict=True):
            readings = {
                name: None if value != value else value
                for name, value, given in zip(self.variables, values, present, strict=True)
                if given
            }
            yield Observation(self.stations[station], time, readings)

    @classmethod
    def of(cls, observations: Iterable[Observation]) -> "Batch":
        """Lay observations out in columns, in the order given."""
        stations: dict[str, int] = {}
        variables: dict[str, int] = {}
        station, time, counts = [], [], []
        columns: list[int] = []
        numbers: list[float | None] = []
        for name, moment, readings in observations:
            station.append(stations.setdefault(name, len(stations)))
            time.append(moment)
            counts.append(len(readings))
            columns += [variables.setdefault(variable, len(variables)) for variable in readings]
            numbers += readings.values()
        values = np.full((len(time), len(variables)), np.nan)
        present = np.zeros(values.shape, np.bool_)
        cells = np.arange(len(time)).repeat(counts), np.array(columns, np.intp)
        values[cells] = np.array(numbers, np.float64)
        present[cells] = True
        times = np.array(time, np.float64)
        return cls(list(stations), list(variables), np.array(station, np.int32), times, values, present)

    @classmethod
    def join(cls, batches: Sequence["Batch"]) -> "Batch":
        """Put one or more batches end to end."""
        if len(batches) == 1:
            return batches[0]
        stations: dict[str, int] = {}
        places = [stations.setdefault(name, len(stations)) for batch in batches for name in batch.stations]
        starts = np.array([0, *accumulate(len(batch.stations) for batch in batches[:-1])])
        station = np.concatenate([batch.station for batch in batches]) + starts.repeat(
            list(map(len, batches))
        )
        variables = list(dict.fromkeys(name for batch in batches for name in batch.variables))
        return cls(
            list(stations),
            variables,
            np.array(places, np.int32).take(station),
            np.concatenate([batch.time for batch in batches]),
            stack_columns([(batch.variables, batch.values) for batch in batches], variables, np.nan),
            stack_columns([(batch.variables, batch.present) for batch in batches], variables, False),
        )

    def kernel_columns(self) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any], NDArray[Any]]:
        """`station`, `time`, `values` and `present`, in the one form that kernels are compiled for."""
        return (
            _plain(self.station, np.int32),
            _plain(self.time, np.float64),
            _plain(self.values, np.float64),
            _plain(self.present, np.bool_),
        )

    def look_up(self, numbers: Mapping[str, Mapping[str, int]]) -> NDArray[np.int64]:
        """Each sensor's entry in `numbers`, by this batch's stations and variables; −1 where it has none."""
        nothing: dict[str, int] = {}
        known = [numbers.get(station, nothing) for station in self.stations]
        found = [sensors.get(name, -1) for sensors in known for name in self.variables]
        return np.array(found, np.int64).reshape(len(known), len(self.variables))

    def newcomers(self, numbers: NDArray[np.int64]) -> list[tuple[str, str]]:
        """The sensors that give readings but lack `numbers` from `look_up`, in the order of their first."""
        if numbers.min(initial=0) >= 0:
            return []
        cells = np.flatnonzero(self.present & (numbers < 0).take(self.station, axis=0))
        rows, places = np.divmod(cells, width := len(self.variables))
        sensors = dict.fromkeys((self.station[rows].astype(np.int64) * width + places).tolist())
        return [(self.stations[sensor // width], self.variables[sensor % width]) for sensor in sensors]

    def take(self, rows: slice | NDArray[Any]) -> "Batch":
        """Select rows by slice, index or mask. `stations` may then name some that have no row."""
        tables = self.station, self.time, self.values, self.present
        return Batch(self.stations, self.variables, *(_take_rows(table, rows) for table in tables))


def _take_rows(table: NDArray[Any], rows: slice | NDArray[Any]) -> NDArray[Any]:
    """`table[rows]`, which for short rows is several times slower."""
    if isinstance(rows, slice):
        return table[rows]
    return table.compress(rows, axis=0) if rows.dtype == np.bool_ else table.take(rows, axis=0)


def stack_columns(
    tables: Sequence[tuple[Sequence[str], NDArray[Any]]], variables: list[str], fill: Any
) -> NDArray[Any]:
    """Stack tables, each with its own column names, under the columns `variables`."""
    if all(names == variables for names, _ in tables):
        return np.concatenate([table for _, table in tables])
    place = {name: index for index, name in enumerate(variables)}
    stacked = np.full((sum(len(table) for _, table in tables), len(variables)), fill, tables[0][1].dtype)
    row = 0
    for names, table in tables:
        stacked[row : row + len(table), [place[name] for name in names]] = table
        row += len(table)
    return stacked


def _plain(array: NDArray[Any], kind: type[np.generic]) -> NDArray[Any]:
    return array if array.flags.carray and array.dtype == kind else np.array(array, kind, order="C")
