"""What a check is given: some hours of one UTC day, and running statistics that are stored by name."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from metvigil.monitor import running
from metvigil.monitor.memory import Memory
from metvigil.monitor.running import Series, apply
from metvigil.monitor.sensors import Columns, Fact, Sensors
from metvigil.monitor.settings import MonitorSettings

#: A score is clipped here, so that one wild hour does not pass for a lasting error.
MOST_SCORE = 5.0
_NAN, _SINGLE, _BOOL = np.float32(np.nan), np.dtype(np.float32), np.dtype(np.bool_)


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
    #: What blocks have worked out, by the `id` of their columns. Checks that suit the same sensors share it.
    parts: dict[int, dict[str, Any]] = field(default_factory=dict)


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
    It must not change the series that it is given, which other checks share.
    """

    # The other attributes are one of the frame's `parts`. The frame among them would make a cycle.
    __slots__ = "__dict__", "_memory", "frame"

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
        self.frame, self._memory = frame, memory.align(columns)
        self.__dict__ = frame.parts.setdefault(id(columns), {})
        if not self.__dict__:
            self.columns, self.number, self.new_day = columns, frame.number, frame.new_day
            self.shape = len(frame.number), len(columns)
            self._cuts: dict[object, NDArray[Any]] = {}
            #: False for a sensor that was under alarm at midnight.
            self.learns: NDArray[np.bool_] = frame.learns[columns]
            self._started = None if np.count_nonzero(self.age[0]) == len(columns) else self.age > 0
            self._first_slot = (int(frame.number[0]) - 1) % 24

    @cached_property
    def best_residual(self) -> Series:
        """The residual against the neighbours, or against the sensor's own forecast where it has none."""
        return (
            self.residual if self.compared.all() else np.where(self.compared, self.residual, self.own_score)
        )

    @cached_property
    def best_score(self) -> Series:
        """The same, clipped."""
        return self.best_residual.clip(-MOST_SCORE, MOST_SCORE)

    @cached_property
    def compared(self) -> NDArray[np.bool_]:
        """Whether each sensor has neighbours."""
        return np.asarray(self.links("neighbours").max(axis=1) >= 0)

    @cached_property
    def known(self) -> NDArray[np.bool_]:
        """Where there is a value."""
        return np.asarray(self.value == self.value)

    @cached_property
    def resting(self) -> NDArray[np.bool_]:
        """Calm, saturated, dark or dry: where a healthy sensor may stay for long."""
        return np.asarray(
            (self.value <= self.traits["rests_below"]) | (self.value >= self.traits["rests_above"])
        )

    @cached_property
    def opposite(self) -> Series:
        """For a thermometer the score of its station's hygrometer, and the other way round.

        A warm spot is a dry one, so weather moves the two opposite ways and a fault does not.
        """
        return running.picked(self.frame.series["score"], self.fixed(_opposites))

    @property
    def settings(self) -> MonitorSettings:
        return self.frame.sensors.settings

    @property
    def day(self) -> int:
        """Days since 1970."""
        return (int(self.number[0]) - 1) // 24

    @cached_property
    def traits(self) -> NDArray[Any]:
        return self.fixed(_traits)

    @property
    def place(self) -> NDArray[np.float64]:
        """Latitudes, longitudes and elevations."""
        return self.frame.sensors.place[:, self.columns]

    @cached_property
    def station(self) -> Columns:
        return self.frame.sensors.station[self.columns]

    @property
    def stations(self) -> tuple[Columns, Columns]:
        """The place of each station's first sensor in the block, and each sensor's place among those."""
        return self.fixed(_stations)

    def fixed(self, derive: Callable[[Sensors, Columns], Fact]) -> Fact:
        """Something about the block's sensors that holds until a sensor is added, removed or moved."""
        return self.frame.sensors.about(self.columns, derive)

    def links(self, name: str) -> NDArray[np.int64]:
        """Each sensor's `neighbours`, or its `nearby` sensors, as places among the block's columns."""
        if (links := self._cuts.get(key := ("links", name))) is None:
            numbers = getattr(self.frame, name).take(self.columns, axis=0)
            links = self._cuts[key] = self.fixed(_places).take(numbers)
        return links

    def colocated(self, variable: str, series: str = "value") -> Series:
        """A series of each station's sensor of another variable."""
        if (theirs := self._cuts.get(key := ("colocated", variable, series))) is None:
            others = self.frame.sensors.colocated(variable)[self.columns]
            theirs = self._cuts[key] = running.picked(self.frame.series[series], others)
        return theirs

    def share(self, name: str, series: NDArray[Any]) -> None:
        """Offer a series to the checks that run later. Hour checks run before day checks, each by name."""
        self.frame.series[name] = running.picked(series, self.fixed(_places)[:-1])

    def shared(self, name: str) -> Series:
        """A series of the frame by its name. It is NaN if the check that offers it is switched off."""
        if (series := self._cuts.get(name)) is None:
            if (series := self.frame.series.get(name)) is None:
                return np.full(self.shape, np.nan, np.float32)
            if len(self.columns) < series.shape[1]:
                single = series.dtype == _SINGLE
                series = running.picked(series, self.columns) if single else series.take(self.columns, axis=1)
            self._cuts[name] = series
        return series

    def at_station(self, series: NDArray[Any]) -> Series:
        """The mean over the station's other sensors in the block."""
        return running.colocated_mean(plain(series), self.station)

    def at_neighbours(self, series: NDArray[Any]) -> Among:
        """Over the sensors that each one is compared with."""
        return self._among(series, "neighbours")

    def at_nearby(self, series: NDArray[Any]) -> Among:
        """Over the nearest sensors of the same variable, however well they agree."""
        return self._among(series, "nearby")

    def state(self, name: str, *shape: int, dtype: DTypeLike = _SINGLE) -> NDArray[Any]:
        """An array of the check's own, with the sensors on its last axis. It starts as zeros."""
        return self._memory.array(name, shape, dtype)

    def anchors(self, name: str, count: int) -> NDArray[np.int64]:
        """The neighbours that `choose_anchors` kept, as a row of places for each of `count`; −1 for none."""
        return self.fixed(_places).take(self._memory.links(name, count) - 1)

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
        state = self._memory.array(name, (2, len(spans)))
        return running.means(self._since_start(series), _spans(spans), state)

    def mean(self, name: str, series: NDArray[Any], span: float) -> Series:
        state = self._memory.array(name, (2, 1))
        return running.means(self._since_start(series), _spans(span), state)[0]  # type: ignore[no-any-return]

    def peak(self, name: str, series: NDArray[Any], span: float) -> Series:
        """The largest value of about the last `span` hours."""
        return apply(running.peaks, series, float(span), self._memory.array(name, ()))

    def standardised(self, name: str, series: NDArray[Any], guess: float) -> Series:
        """The series over its usual size at this sensor, of which `guess` is a first guess."""
        state = self._memory.array(name, (2,))
        return apply(running.over_usual, self._since_start(series), self.learns, float(guess), state)

    def baseline(self, name: str, series: NDArray[Any], span: float = running.USUAL_SPAN) -> Series:
        """The mean of about `span` earlier values, without those under alarm."""
        state = self._memory.array(name, (2,))
        return apply(running.baseline, self._since_start(series), self.learns, float(span), state)

    def previous(self, name: str, series: NDArray[Any]) -> Series:
        """The last known value before each hour."""
        return apply(running.previous, series, self._memory.array(name, (2,)))

    def total(self, name: str, series: NDArray[Any], restart: NDArray[np.bool_]) -> Series:
        """The sum since the last hour in which `restart` held."""
        return apply(running.totals, series, np.ascontiguousarray(restart), self._memory.array(name, ()))

    def hours_since(self, name: str, restart: NDArray[np.bool_]) -> Series:
        """The hours since the last one in which `restart` held."""
        return self.total(name, self._ones, restart)

    def faded(self, name: str, series: NDArray[Any], by: NDArray[Any], span: float) -> Series:
        """The sum over the time in which about the last `span` of another series went by."""
        return apply(running.faded, series, plain(by), float(span), self._memory.array(name, ()))

    def same_hour(self, name: str, series: NDArray[Any], days: float) -> Series:
        """The mean of the values at this hour of the day, on about so many earlier days."""
        state = self._memory.array(name, (2, 24))
        return apply(running.same_hour, series, self._first_slot, float(days), state)

    def yesterday(self, name: str, series: NDArray[Any]) -> Series | None:
        """Gather a series. At the start of a day, give the 24 hours of the day before."""
        state = self._memory.array(name, (2, 24))
        whole = running.take_day(state) if self.new_day else None
        running.put_hours(plain(series), self._first_slot, state)
        return whole

    def daily(self, name: str, values: NDArray[Any] | None) -> Series:
        """Hold one value a sensor through the day. None keeps the last ones."""
        state = self._memory.array(name, (2,))
        if values is not None:
            state[0], state[1] = values, values == values
        return running.held(len(self.number), state)

    @cached_property
    def _ones(self) -> Series:
        return np.ones(self.shape, np.float32)

    def _among(self, series: NDArray[Any], links: str) -> Among:
        found = running.among(plain(series), self.links(links))
        return Among(found[0], found[1], found[2])

    def _since_start(self, series: NDArray[Any]) -> NDArray[Any]:
        """A sensor may be enrolled long before its first value, and must learn nothing from that time."""
        return series if self._started is None else only(self._started, series)


def only(condition: NDArray[np.bool_], series: NDArray[Any]) -> Series:
    """The series where the condition holds, and NaN elsewhere."""
    if condition.shape == series.shape and series.ndim == 2:
        return apply(running.only, series, np.ascontiguousarray(condition, _BOOL))
    return np.where(condition, series, _NAN)


def where_known(known: NDArray[Any], condition: NDArray[np.bool_]) -> Series:
    """A condition as 1 or 0, and NaN where `known` is."""
    return only(known == known, condition)


def or_else(series: NDArray[Any], other: NDArray[Any]) -> Series:
    """The series, and where that is unknown another."""
    if series.ndim == 2 and series.shape == other.shape:
        return apply(running.or_else, series, plain(other))
    return np.where(series == series, series, other)


def or_zero(series: NDArray[Any]) -> Series:
    """The series, with 0 where it is unknown."""
    return or_else(series, np.zeros(series.shape, _SINGLE))


def log_ratio(first: NDArray[Any], second: NDArray[Any], floor: float) -> Series:
    """The logarithm of a ratio that is near 1 where both are under `floor`."""
    if first.ndim == 2 and first.shape == second.shape:
        return np.log(apply(running.ratio, first, plain(second), float(floor)))
    return np.asarray(np.log((np.maximum(first, 0) + floor) / (np.maximum(second, 0) + floor)))


def plain(series: NDArray[Any]) -> Series:
    """The one form that kernels are compiled for."""
    return np.ascontiguousarray(series, _SINGLE)


@cache
def _spans(spans: float | tuple[float, ...]) -> NDArray[np.float32]:
    return np.array(spans, np.float32, ndmin=1)


def _traits(sensors: Sensors, columns: Columns) -> NDArray[Any]:
    return sensors.traits.take(columns)


def _places(sensors: Sensors, columns: Columns) -> Columns:
    """By sensor number, its place among the columns, or −1. The number −1 has none too."""
    places = np.full(len(sensors) + 1, -1)
    places[columns] = np.arange(len(columns))
    return places


def _stations(sensors: Sensors, columns: Columns) -> tuple[Columns, Columns]:
    return np.unique(sensors.station[columns], return_index=True, return_inverse=True)[1:]


def _opposites(sensors: Sensors, columns: Columns) -> Columns:
    thermometer = np.where(sensors.traits["rests_above"] < np.inf, sensors.colocated("air_temperature"), -1)
    return np.where(sensors.traits["shielded"] > 0, sensors.colocated("relative_humidity"), thermometer)[
        columns
    ]
