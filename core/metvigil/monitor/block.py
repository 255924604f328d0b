"""What a check is given: formulas for its sensors' series, and running statistics that are stored by name."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled_in_place
from metvigil.monitor.formulas import operations as op
from metvigil.monitor.formulas.across import LINKS_EACH
from metvigil.monitor.formulas.formula import Formula, Recording
from metvigil.monitor.formulas.running import USUAL_SPAN
from metvigil.monitor.frame import MOST_SCORE, Frame, Linked
from metvigil.monitor.memory import Memory
from metvigil.monitor.now import Now, Suited
from metvigil.monitor.sensors import Columns, Sensors
from metvigil.monitor.series import Operand, Series, only, or_zero
from metvigil.monitor.variables import Variable

#: What a program is run with: the frame, and each check's memory.
Context = tuple[Frame, Mapping[str, Memory]]


@dataclass(slots=True)
class Board:
    """What the checks' blocks have asked for."""

    sensors: Sensors
    recording: Recording = field(default_factory=Recording)
    #: The frame's series that are used, and those that checks offer.
    given: dict[str, Formula] = field(default_factory=dict)
    offered: dict[str, Formula] = field(default_factory=dict)
    #: By check and name, the first cell of a state and its shape.
    states: dict[tuple[str, str], tuple[int, tuple[int, ...]]] = field(default_factory=dict)
    #: By where it starts, whose links a table must hold.
    links: dict[int, tuple[Linked, Columns]] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Among:
    """A series at each sensor's neighbours, or at its nearby sensors. Unknown values are left out."""

    series: Formula
    links: int

    @property
    def mean(self) -> Formula:
        return self._over(op.LINKED_TOTAL, or_zero(self.series)) / self.count  # type: ignore[no-any-return]

    @property
    def count(self) -> Formula:
        return self._over(op.LINKED_TOTAL, self.series == self.series)

    @property
    def greatest(self) -> Formula:
        return self._over(op.LINKED_GREATEST, self.series)

    @property
    def least(self) -> Formula:
        return self._over(op.LINKED_GREATEST, -self.series) * -1  # type: ignore[no-any-return]

    def _over(self, operation: int, series: Formula) -> Formula:
        return series.recording.add(operation, series.columns, series, links=self.links)


class _Shared:
    """A series of the frame, cut to the block's sensors."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, block: "Block", owner: type) -> Formula:
        return block.shared(self._name)


class Block(Suited):
    """Each series has a row an hour, and a column for each sensor that the check suits. NaN is unknown.

    A check is given its block once, and the formulas that it writes are then worked out for every hour.
    """

    #: The hourly value in the variable's unit, and on the scale on which errors are of one size.
    value, scaled = _Shared(), _Shared()
    #: As in `SensorHours`.
    count, given, failed, below, above = _Shared(), _Shared(), _Shared(), _Shared(), _Shared()
    #: Whether any of the station's sensors gave a number.
    heard = _Shared()
    #: The usual number of hours from one value to the next, and the hours watched so far.
    cadence, age = _Shared(), _Shared()
    #: Whether the sensor has neighbours, and whether it was free of alarms at midnight.
    compared, learns = _Shared(), _Shared()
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

    def __init__(self, board: Board, check: str, columns: Columns) -> None:
        super().__init__(board.sensors, columns)
        self._board, self._recording, self._check = board, board.recording, check

    @property
    def best_residual(self) -> Formula:
        """The residual against the neighbours, or against the sensor's own forecast where it has none."""
        return self.value.then(op.WHERE, self.compared, self.residual, self.own_score)

    @property
    def best_score(self) -> Formula:
        """The same, clipped."""
        return self.best_residual.clip(-MOST_SCORE, MOST_SCORE)

    @property
    def known(self) -> Formula:
        """Where there is a value."""
        return self.value.then(op.EQUAL, self.value, self.value)

    @property
    def resting(self) -> Formula:
        """Calm, saturated, dark or dry: where a healthy sensor may stay for long."""
        value, traits = self.value, self.traits
        return self.series((value <= traits["rests_below"]) | (value >= traits["rests_above"]))

    @property
    def opposite(self) -> Formula:
        """For a thermometer the score of its station's hygrometer, and the other way round.

        A warm spot is a dry one, so weather moves the two opposite ways and a fault does not.
        """
        humid, colocated = self.sensors.traits["rests_above"] < np.inf, self.sensors.colocated
        thermometer = np.where(humid, colocated("air_temperature"), -1)
        others = np.where(self.sensors.traits["shielded"] > 0, colocated("relative_humidity"), thermometer)
        return self._picked(self._whole("score"), others[self.columns])

    def hour_in(self, period: int) -> Formula:
        """Each hour's number, modulo `period`."""
        return self._recording.add(op.CLOCK, self.columns, number=period)

    def series(self, values: Operand | float) -> Formula:
        """A number, a number a sensor, or a formula of other sensors, as a formula of the block's."""
        if not isinstance(values, Formula):
            return self._recording.constant(self.columns, np.asarray(values))
        return values if values.columns is self.columns else self._picked(values, self.columns)

    def part(self, suits: Callable[[Variable], bool]) -> "Block | None":
        """A block of some of the sensors, if there are any such. It can store nothing."""
        return Block(self._board, "", columns) if len(columns := self.sensors.suited(suits)) else None

    def colocated(self, variable: str, series: str = "value") -> Formula:
        """A series of each station's sensor of another variable."""
        return self._picked(self._whole(series), self.sensors.colocated(variable)[self.columns])

    def share(self, name: str, series: Operand) -> None:
        """Offer a series to the checks that run later. Hour checks run before day checks, each by name."""
        if self._check not in self.settings.disabled_detectors:
            self._board.offered[name] = self.series(series)

    def shared(self, name: str) -> Formula:
        """A series of the frame by its name. It is NaN if the check that offers it is switched off."""
        return self.series(self._whole(name))

    def station_total(self, series: Operand) -> Formula:
        """The sum over the station's sensors in the block."""
        firsts, member = self.stations
        links = self._recording.link(firsts[member])
        return self._recording.add(op.GROUP_TOTAL, self.columns, or_zero(series), links=links)

    def at_station(self, series: Operand) -> Formula:
        """The mean over the station's other sensors in the block."""
        known = series == series
        return self.series(
            (self.station_total(series) - or_zero(series)) / (self.station_total(known) - known)
        )

    def at_neighbours(self, series: Operand) -> Among:
        """Over the sensors that each one is compared with."""
        return self._among(series, "neighbours")

    def at_nearby(self, series: Operand) -> Among:
        """Over the nearest sensors of the same variable, however well they agree."""
        return self._among(series, "nearby")

    def means(self, name: str, series: Operand, *spans: float) -> list[Formula]:
        """The exponentially weighted means over about so many hours."""
        series, rows = self._since_start(series), self._rows(name, 2, len(spans))
        return [self._running(op.MEAN, rows[n :: len(spans)], span, series) for n, span in enumerate(spans)]

    def mean(self, name: str, series: Operand, span: float) -> Formula:
        return self.means(name, series, span)[0]

    def peak(self, name: str, series: Operand, span: float) -> Formula:
        """The largest value of about the last `span` hours."""
        return self._running(op.PEAK, self._rows(name), span, series)

    def standardised(self, name: str, series: Operand, guess: float) -> Formula:
        """The series over its usual size at this sensor, of which `guess` is a first guess."""
        return self._running(
            op.OVER_USUAL, self._rows(name, 2), guess, self._since_start(series), self.learns
        )

    def baseline(self, name: str, series: Operand, span: float = USUAL_SPAN) -> Formula:
        """The mean of about `span` earlier values, without those under alarm."""
        return self._running(op.BASELINE, self._rows(name, 2), span, series, self.learns & (self.age > 0))

    def previous(self, name: str, series: Operand) -> Formula:
        """The last known value before each hour."""
        return self._running(op.PREVIOUS, self._rows(name, 2), 0, series)

    def total(self, name: str, series: Operand | float, restart: Operand) -> Formula:
        """The sum since the last hour in which `restart` held."""
        return self._running(op.TOTAL, self._rows(name), 0, series, restart)

    def hours_since(self, name: str, restart: Operand) -> Formula:
        """The hours since the last one in which `restart` held."""
        return self.total(name, 1, restart)

    def faded(self, name: str, series: Operand, by: Operand, span: float) -> Formula:
        """The sum over the time in which about the last `span` of another series went by."""
        return self._running(op.FADED, self._rows(name), span, series, by)

    def same_hour(self, name: str, series: Operand, days: float) -> Formula:
        """The mean of the values at this hour of the day, on about so many earlier days."""
        return self._running(op.SAME_HOUR, self._rows(name, 2, 24), days, series, 1)

    def call(self, function: Callable[..., Any], *series: Operand, gives: int) -> list[Formula]:
        """For each run of hours, call `function` with a `Now` and the values of the series.

        It must leave those as they are. It `gives` so many new ones, as an array or a sequence.
        """
        check, columns = self._check, self.columns

        def call(context: Context, *values: Series) -> Any:
            return function(Now(context[0], columns, context[1][check] if check else Memory()), *values)

        return self._recording.call(call, columns, gives, *map(self.series, series))

    def daily(
        self, function: Callable[..., Any], *series: Operand, gives: int, **yesterday: Operand
    ) -> list[Formula]:
        """At the start of each day, call `function` with a `Now` and the first hour of each of the `series`.

        By name, it is also given the 24 hours of the day before. It `gives` so many rows with a value a
        sensor, and each is held through the day.
        """
        check, columns, names = self._check, self.columns, list(yesterday)

        def call(context: Context, *values: Series) -> None:
            if context[0].new_day:
                now = Now(context[0], columns, context[1][check])
                days = {}
                for name in names:
                    _end_day(day := now.state(name, 2, 24))
                    days[name] = day[0]
                now.state("held", gives)[:] = function(now, *[each[0] for each in values], **days)
                now.state("holds").fill(1)

        gathered = [self.series(each) for each in yesterday.values()]
        self._recording.call(call, columns, 0, *map(self.series, series))
        for name, each in zip(names, gathered, strict=True):
            self._running(op.GATHER, self._rows(name, 2, 24), 0, each)
        holds = self._running(op.REPEAT, self._rows("holds"), 0)
        return [only(holds, self._running(op.REPEAT, [row], 0)) for row in self._rows("held", gives)]

    def _rows(self, name: str, *shape: int) -> list[int]:
        """Where each row of a new state starts."""
        if (self._check, name) in self._board.states or not self._check:
            raise ValueError(f"{name!r} cannot be stored twice, or in a part of a block")
        start = self._recording.reserve(math.prod(shape) * len(self.columns))
        self._board.states[self._check, name] = start, shape
        return [start + row * len(self.columns) for row in range(math.prod(shape))]

    def _running(self, operation: int, rows: list[int], number: float, *operands: Operand | float) -> Formula:
        """The first half of the `rows` hold its levels, and the second their counts, if it has any."""
        state, series = (rows[0], rows[len(rows) // 2]), map(self.series, operands)
        return self._recording.add(operation, self.columns, *series, state=state, number=number)

    def _whole(self, name: str) -> Formula:
        if name in self._board.offered:
            return self._board.offered[name]
        if name not in self._board.given:
            self._board.given[name] = self._recording.given(self.sensors.everyone)
        return self._board.given[name]

    def _picked(self, series: Formula, numbers: Columns) -> Formula:
        links = self._recording.link(Suited(self.sensors, series.columns).places[numbers])
        return self._recording.add(op.PICK, self.columns, series, links=links, extent=len(series.columns))

    def _among(self, series: Operand, name: Linked) -> Among:
        blank = np.full((len(self.columns), LINKS_EACH), -1)
        start = self._recording.link(blank, (name, id(self.columns)))
        self._board.links[start] = name, self.columns
        return Among(self.series(series), start)

    def _since_start(self, series: Operand) -> Formula:
        """A sensor may be enrolled long before its first value, and must learn nothing from that time."""
        return self.series(only(self.age > 0, series))


@compiled_in_place
def _end_day(day: NDArray[np.float32]) -> None:
    """Blank the hours that were not gathered, and forget which were."""
    for hour in range(24):
        for column in range(day.shape[2]):
            value = day[0, hour, column]
            day[0, hour, column], day[1, hour, column] = (
                value if day[1, hour, column] else np.float32(np.nan),
                0,
            )
