"""The one registry of a network's sensors. A sensor's number is its column in every table."""

from collections.abc import Callable, Iterable
from dataclasses import astuple
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.batch import Batch, StationInfo
from metvigil.monitor.settings import MonitorSettings
from metvigil.monitor.traits import traits_of
from metvigil.monitor.variables import Variable

#: A station's id and a variable's name.
Sensor = tuple[str, str]
Columns = NDArray[np.int64]
Fact = TypeVar("Fact")

#: A reference series is held as a station whose id is this and its own station's. No real id is like that.
REFERENCE = "\x01reference:"
_UNDESCRIBED = StationInfo()


def is_reference(station: str) -> bool:
    return station.startswith(REFERENCE)


class Sensors:
    """Sensors are numbered in the order in which they appeared."""

    def __init__(self, settings: MonitorSettings) -> None:
        self.settings = settings
        self.infos: dict[str, StationInfo] = {}
        #: By number. The list is replaced and never changed, so it may be handed out.
        self.names: list[Sensor] = []
        #: Numbers by station and variable.
        self.numbers: dict[str, dict[str, int]] = {}
        self._derived: dict[Any, Any] = {}

    def __len__(self) -> int:
        return len(self.names)

    def number(self, sensor: Sensor) -> int:
        return self.numbers[sensor[0]][sensor[1]]

    def of(self, station: str, variable: str | None = None) -> list[int]:
        """The numbers of one sensor, or of all the station's."""
        return [number for name, number in self.numbers.get(station, {}).items() if variable in (None, name)]

    def variable(self, number: int) -> Variable:
        return self.settings.variable(self.names[number][1])

    def info(self, station: str) -> StationInfo:
        return self.infos.get(station.removeprefix(REFERENCE), _UNDESCRIBED)

    def describe(self, station: str, info: StationInfo) -> None:
        if self.infos.get(station) == info:
            return
        self.infos[station] = info
        self._derived.pop("place", None)
        self._derived.pop("about", None)

    def columns(self, batch: Batch) -> NDArray[np.int64]:
        """Enrol a batch's new sensors, and give the numbers by its stations and variables, or −1."""
        columns = batch.look_up(self.numbers)
        if not (new := batch.newcomers(columns)):
            return columns
        self.enrol(new)
        return batch.look_up(self.numbers)

    def enrol(self, sensors: Iterable[Sensor]) -> None:
        new = [sensor for sensor in dict.fromkeys(sensors) if not self.of(*sensor)]
        for number, (station, variable) in enumerate(new, len(self.names)):
            self.numbers.setdefault(station, {})[variable] = number
        if new:
            self.names, self._derived = self.names + new, {}

    def remove(self, station: str) -> NDArray[np.bool_]:
        """Drop a station with its reference, and renumber. Returns which of the old numbers remain."""
        kept = [name.removeprefix(REFERENCE) != station for name, _ in self.names]
        self.infos.pop(station, None)
        self._replace([sensor for sensor, stays in zip(self.names, kept, strict=True) if stays])
        return np.array(kept, np.bool_)

    def rename(self, old: str, new: str) -> None:
        names = {old: new, REFERENCE + old: REFERENCE + new}
        self.infos = {names.get(station, station): info for station, info in self.infos.items()}
        self._replace([(names.get(station, station), variable) for station, variable in self.names])

    @property
    def layout(self) -> object:
        """It is the same object until a sensor is added, removed or moved."""
        return self._derived.setdefault("about", {})

    @property
    def everyone(self) -> Columns:
        return self.suited(_any)

    @property
    def traits(self) -> NDArray[Any]:
        """Each sensor's row of the variable table."""
        return self._once("traits", lambda: traits_of([self.variable(n) for n in range(len(self))]))

    @property
    def station(self) -> Columns:
        """Each sensor's station, as its place in `numbers`."""
        return self._once("station", lambda: _places(station for station, _ in self.names))

    @property
    def group(self) -> Columns:
        """Sensors of one group measure the same thing: one variable, with its twins."""
        variables = map(self.variable, range(len(self)))
        return self._once("group", lambda: _places(each.twin or each.name for each in variables))

    @property
    def reference(self) -> NDArray[np.bool_]:
        return self._once("reference", lambda: np.array([is_reference(s) for s, _ in self.names], np.bool_))

    @property
    def place(self) -> NDArray[np.float64]:
        """Three rows: each sensor's latitude, longitude and elevation; NaN where they were not given."""
        infos = (self.info(station) for station, _ in self.names)
        return self._once("place", lambda: np.array([astuple(i)[:3] for i in infos], float).reshape(-1, 3).T)

    def suited(self, suits: Callable[[Variable], bool]) -> Columns:
        """The numbers of the sensors whose variables pass a test. The same sensors give the same array."""
        if (key := ("suited", suits)) not in self._derived:
            columns = np.flatnonzero(self.each(suits))
            self._derived[key] = self._derived.setdefault(columns.tobytes(), columns)
        suited: Columns = self._derived[key]
        return suited

    def about(self, columns: Columns, derive: Callable[["Sensors", Columns], Fact]) -> Fact:
        """Something about `everyone`, or the sensors that `suited` gave, which is worked out once."""
        facts = self._derived.setdefault("about", {})
        if (key := (derive, id(columns))) not in facts:
            facts[key] = derive(self, columns), columns  # so that no other array gets this `id`
        fact: Fact = facts[key][0]
        return fact

    def each(self, fact: Callable[[Variable], Any]) -> NDArray[Any]:
        """A fact about each sensor's variable."""

        def find() -> NDArray[Any]:
            facts = {name: fact(self.settings.variable(name)) for name in {name for _, name in self.names}}
            return np.array([facts[name] for _, name in self.names])

        return self._once(fact, find)

    def colocated(self, variable: str) -> Columns:
        """For each sensor, the number of its station's sensor of `variable`, or −1."""
        return self._once(
            ("colocated", variable),
            lambda: np.array(
                [self.numbers[station].get(variable, -1) for station, _ in self.names], np.int64
            ),
        )

    def dump(self) -> dict[str, Any]:
        return {"sensors": self.names, "infos": {name: astuple(info) for name, info in self.infos.items()}}

    def restore(self, notes: dict[str, Any]) -> None:
        self.infos = {station: StationInfo(*fields) for station, fields in notes["infos"].items()}
        self._replace([(station, variable) for station, variable in notes["sensors"]])

    def _replace(self, sensors: list[Sensor]) -> None:
        self.names, self.numbers, self._derived = [], {}, {}
        self.enrol(sensors)

    def _once(self, key: Any, derive: Callable[[], NDArray[Any]]) -> NDArray[Any]:
        if key not in self._derived:
            self._derived[key] = derive()
        derived: NDArray[Any] = self._derived[key]
        return derived


def _any(_: Variable) -> bool:
    return True


def _places(names: Iterable[str]) -> Columns:
    places: dict[str, int] = {}
    return np.array([places.setdefault(name, len(places)) for name in names], np.int64)
