"""What a check is given: some hours of one UTC day, and running statistics that are stored by name."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from metvigil.monitor import running
from metvigil.monitor.memory import Memory
from metvigil.monitor.running import Series
from metvigil.monitor.sensors import Columns, Sensors
from metvigil.monitor.settings import MonitorSettings

#: A score is clipped here, so that one wild hour does not pass for a lasting error.
MOST_SCORE = 5.0
_NAN = np.float32(np.nan)


class Among(NamedTuple):
    mean: Series
    least: Series
    greatest: Series


@dataclass(slots=True)
class Frame:
    """The same hours for all of a network's sensors. `Block` describes the series."""

    sensors: Sensors
    number: NDArray[np.int64]
    #: Whether these are the first hours that are run of their day.
    new_day: bool
    series: dict[str, NDArray[Any]]
    #: By sensor.
    learns: NDArray[np.bool_]
    #: A row for each sensor, padded with −1.
    neighbours: NDArray[np.int64]
    nearby: NDArray[np.int64]
    parts: dict[tuple[str, int], NDArray[Any]] = field(default_factory=dict)

    def part(self, key: str, columns: Columns, cut: Callable[[], NDArray[Any]]) -> NDArray[Any]:
        """Checks that suit the same sensors share their cuts of the tables."""
        if (key, id(columns)) not in self.parts:
            self.parts[key, id(columns)] = cut()
        return self.parts[key, id(columns)]


class _Shared:
    """A series of the frame, cut to the block's sensors."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, block: "Block", owner: type) -> Series:
        series = block.__dict__[self._name] = block.shared(self._name)
        return series


class Block:
    """Each series has a row an hour, and a column for each sensor that the check suits. NaN is unknown.

    A check must make the same calls in every block, since each call advances what is stored under its name.
    """

    #: The hourly value in the variable's unit, and on the scale on which errors are of one size.
    value, scaled = _Shared(), _Shared()
    #: As in `SensorHours`.
    count, given, failed, below, above = _Shared(), _Shared(), _Shared(), _Shared(), _Shared()
    #: 1 where any of the station's sensors gave a number, else 0.
    heard = _Shared()
    #: The usual number of hours from one value to the next, and the hours watched so far.
    cadence, age = _Shared(), _Shared()
    #: What the neighbours predict, in the variable's unit and on that scale.
    expected, scaled_expected = _Shared(), _Shared()
    #: The value less that, in standard errors that widen in restless weather; and the same, clipped.
    residual, score = _Shared(), _Shared()
    #: The same difference in tolerances, and against the neighbours' plain mean in standard errors.
    error, plain_score = _Shared(), _Shared()
    #: +1 or −1: the side of its neighbours, or else of its normal, on which the sensor has lately been.
    side = _Shared()
    #: In standard errors: the value less the sensor's own forecast, and less its last weeks' daily cycle.
    own_score, departure = _Shared(), _Shared()
    #: The value less the one before, in tolerances.
    change = _Shared()
    #: The cosine of the sun's zenith angle in the middle of the hour; NaN without a position.
    sun = _Shared()
    #: The cosine and sine of the time of day, from local noon.
    day_cosine, day_sine = _Shared(), _Shared()
    #: BARD's probability that the sensor is in an abnormal segment, and what shared weather explains.
    abnormal, weather = _Shared(), _Shared()

    def __init__(self, frame: Frame, columns: Columns, memory: Memory) -> None:
        self.frame, self.columns, self._memory = frame, columns, memory.align(columns)
        self.number, self.new_day = frame.number, frame.new_day
        self.shape = len(frame.number), len(columns)
        self._all_started = bool(frame.series["age"][0].all())

    @property
    def best_residual(self) -> Series:
        """The residual against the neighbours, or against the sensor's own forecast where it has none."""
        return self.frame.part(
            "best_residual",
            self.columns,
            lambda: np.where(self.links("neighbours").max(axis=1) >= 0, self.residual, self.own_score),
        )

    @property
    def best_score(self) -> Series:
        """The same, clipped."""
        return np.clip(self.best_residual, -MOST_SCORE, MOST_SCORE)

    @property
    def resting(self) -> NDArray[np.bool_]:
        """Calm, saturated, dark or dry: where a healthy sensor may stay for long."""
        return np.asarray(
            (self.value <= self.traits["rests_below"]) | (self.value >= self.traits["rests_above"])
        )

    @property
    def settings(self) -> MonitorSettings:
        return self.frame.sensors.settings

    @property
    def day(self) -> int:
        """Days since 1970."""
        return (int(self.number[0]) - 1) // 24

    @property
    def traits(self) -> NDArray[Any]:
        return self.frame.part("traits", self.columns, lambda: self.frame.sensors.traits.take(self.columns))

    @property
    def place(self) -> NDArray[np.float64]:
        """Latitudes, longitudes and elevations."""
        return self.frame.sensors.place[:, self.columns]

    @property
    def station(self) -> Columns:
        return self.frame.sensors.station[self.columns]

    @property
    def learns(self) -> NDArray[np.bool_]:
        """False for a sensor that was under alarm at midnight."""
        return self.frame.part("learns", self.columns, lambda: self.frame.learns[self.columns])

    def links(self, name: str) -> NDArray[np.int64]:
        """Each sensor's `neighbours`, or its `nearby` sensors, as places among the block's columns."""
        return self.frame.part(
            name, self.columns, lambda: self._places(getattr(self.frame, name)[self.columns])
        )

    def colocated(self, variable: str, series: str = "value") -> Series:
        """A series of each station's sensor of another variable."""
        others = self.frame.sensors.colocated(variable)[self.columns]
        return np.where(others >= 0, self.frame.series[series].take(others, axis=1), _NAN)

    def share(self, name: str, series: NDArray[Any]) -> None:
        """Offer a series to the checks that run later. Hour checks run before day checks, each by name."""
        self.frame.series[name] = np.full((len(self.number), len(self.frame.sensors)), np.nan, np.float32)
        self.frame.series[name][:, self.columns] = series

    def shared(self, name: str) -> Series:
        """A series of the frame by its name. It is NaN if the check that offers it is switched off."""
        frame, key = self.frame, (name, id(self.columns))
        if (series := frame.parts.get(key)) is None:
            if name not in frame.series:
                return np.full(self.shape, np.nan, np.float32)
            series = frame.parts[key] = frame.series[name].take(self.columns, axis=1)
        return series

    def at_station(self, series: NDArray[Any]) -> Series:
        """The mean over the station's other sensors in the block."""
        return running.colocated_mean(plain(series), self.station)

    def at_neighbours(self, series: NDArray[Any]) -> Among:
        """Over the sensors that each one is compared with."""
        return Among(*running.among(plain(series), self.links("neighbours")))

    def at_nearby(self, series: NDArray[Any]) -> Among:
        """Over the nearest sensors of the same variable, however well they agree."""
        return Among(*running.among(plain(series), self.links("nearby")))

    def state(self, name: str, *shape: int, dtype: DTypeLike = np.float32) -> NDArray[Any]:
        """An array of the check's own, with the sensors on its last axis. It starts as zeros."""
        return self._memory.get(name, *shape, dtype=dtype)

    def anchors(self, name: str, count: int) -> NDArray[np.int64]:
        """The neighbours that `choose_anchors` kept, as a row of places for each of `count`; −1 for none."""
        return self._places(self._memory.links(name, count) - 1)

    def choose_anchors(self, name: str, count: int, lost: NDArray[np.bool_]) -> None:
        """Fill each sensor's empty and `lost` places with its best neighbours that it has not kept yet."""
        kept = self._memory.links(name, count)
        kept[lost] = 0
        offered = self.frame.neighbours[self.columns] + 1
        for place in range(count):
            free = (offered > 0) & ~(offered[:, :, None] == kept.T[:, None]).any(axis=2)
            best = offered[np.arange(len(offered)), free.argmax(axis=1)] * free.any(axis=1)
            kept[place] = np.where(kept[place] > 0, kept[place], best)

    def means(self, name: str, series: NDArray[Any], *spans: float) -> NDArray[np.float32]:
        """The exponentially weighted means over about so many hours."""
        return running.means(
            self._since_start(series), np.array(spans, np.float32), self.state(name, 2, len(spans))
        )

    def mean(self, name: str, series: NDArray[Any], span: float) -> Series:
        return self.means(name, series, span)[0]  # type: ignore[no-any-return]

    def peak(self, name: str, series: NDArray[Any], span: float) -> Series:
        """The largest value of about the last `span` hours."""
        return running.peaks(plain(series), float(span), self.state(name))

    def standardised(self, name: str, series: NDArray[Any], guess: float) -> Series:
        """The series over its usual size at this sensor, of which `guess` is a first guess."""
        series = self._since_start(series)
        return series / running.usual(np.abs(series), self.learns, float(guess), self.state(name, 2))

    def baseline(self, name: str, series: NDArray[Any], span: float = running.USUAL_SPAN) -> Series:
        """The mean of about `span` earlier values, without those under alarm."""
        return running.baseline(self._since_start(series), self.learns, float(span), self.state(name, 2))

    def previous(self, name: str, series: NDArray[Any]) -> Series:
        """The last known value before each hour."""
        return running.previous(plain(series), self.state(name, 2))

    def total(self, name: str, series: NDArray[Any], restart: NDArray[np.bool_]) -> Series:
        """The sum since the last hour in which `restart` held."""
        return running.totals(plain(series), np.ascontiguousarray(restart), self.state(name))

    def faded(self, name: str, series: NDArray[Any], by: NDArray[Any], span: float) -> Series:
        """The sum over the time in which about the last `span` of another series went by."""
        return running.faded(plain(series), plain(by), float(span), self.state(name))

    def same_hour(self, name: str, series: NDArray[Any], days: float) -> Series:
        """The mean of the values at this hour of the day, on about so many earlier days."""
        slots = slice(first := (int(self.number[0]) - 1) % 24, first + len(self.number))
        level, count = self.state(name, 2, 24)[:, slots]
        before, known = np.where(count > 0, level, _NAN), series == series
        np.minimum(count + known, days, out=count)
        np.add(level, (series - level) / np.maximum(count, 1), out=level, where=known)
        return before

    def yesterday(self, name: str, series: NDArray[Any]) -> Series | None:
        """Gather a series. At the start of a day, give the 24 hours of the day before."""
        values, known = self.state(name, 2, 24)
        whole = np.where(known > 0, values, _NAN) if self.new_day else None
        known *= not self.new_day
        slots = slice(first := (int(self.number[0]) - 1) % 24, first + len(self.number))
        values[slots], known[slots] = series, series == series
        return whole

    def daily(self, name: str, values: NDArray[Any] | None) -> Series:
        """Hold one value a sensor through the day. None keeps the last ones."""
        held = self.state(name, 2)
        if values is not None:
            held[:] = values, values == values
        return np.where(held[1] > 0, held[0], _NAN)[None].repeat(len(self.number), axis=0)

    def _since_start(self, series: NDArray[Any]) -> Series:
        """A sensor may be enrolled long before its first value, and must learn nothing from that time."""
        return plain(series if self._all_started else only(self.age > 0, series))

    def _places(self, numbers: NDArray[np.int64]) -> NDArray[np.int64]:
        places = np.full(len(self.frame.sensors) + 1, -1)
        places[self.columns] = np.arange(len(self.columns))
        return np.ascontiguousarray(places[numbers])


def only(condition: NDArray[np.bool_], series: NDArray[Any]) -> Series:
    """The series where the condition holds, and NaN elsewhere."""
    return np.where(condition, series, _NAN)


def where_known(known: NDArray[Any], condition: NDArray[np.bool_]) -> Series:
    """A condition as 1 or 0, and NaN where `known` is."""
    return np.where(known == known, condition.astype(np.float32), _NAN)


def log_ratio(first: NDArray[Any], second: NDArray[Any], floor: float) -> Series:
    """The logarithm of a ratio that is near 1 where both are under `floor`."""
    return np.asarray(np.log((np.maximum(first, 0) + floor) / (np.maximum(second, 0) + floor)))


def plain(series: NDArray[Any]) -> Series:
    """The one form that kernels are compiled for."""
    return np.ascontiguousarray(series, np.float32)
