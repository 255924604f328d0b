"""Running the monitor over a record whose faults are known."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.batch import StationInfo
from metvigil.monitor.checking import Charted, Checking
from metvigil.monitor.frame import Frame, most_hours
from metvigil.monitor.hours import SensorHours
from metvigil.monitor.judge.model import Model, sort_of
from metvigil.monitor.judge.weighing import Judge, judgeable
from metvigil.monitor.neighbours.model import FIT_HOURS, LAG_HOURS
from metvigil.monitor.pipeline import Pipeline
from metvigil.monitor.registry import CHECKS
from metvigil.monitor.sensors import REFERENCE, Columns, Sensors
from metvigil.monitor.settings import MonitorSettings
from metvigil.monitor.table import Table
from metvigil.monitor.times import DAY, HOUR
from metvigil.simulation.faults import Plan, add_faults
from training.layouts import Layout

HEALTHY, FAULTY, UNCLEAR = 0, 1, 2
#: The hours just after a fault are neither: no one can know yet that it has ended.
UNCLEAR_HOURS = 8
#: Most faults are taken to be under alarm after some days, so that the judge sees what that does.
FOUND_SHARE, FOUND_DAYS = 0.75, (1.5, 20)
#: A fault's hours are kept at this rate a day, and a healthy hour at this rate, or more if it looks odd.
FAULTY_A_DAY, LEAST_HEALTHY = 2.0, 0.005
#: A spike has one chance to be found. Above this severity no one would forgive missing it, so it weighs more.
PLAIN_SEVERITY, PLAIN_SPIKE = 0.2, 4.0
#: The day checks that gather evidence until it is plain.
ACCUMULATING = "daily_regression", "missed_showers", "shade", "watering"
#: A wrong clock shows in the sensors that have a daily cycle.
_SHOW_THE_TIME = "air_temperature", "solar_radiation", "air_pressure", "relative_humidity"


class Truth(NamedTuple):
    """Tables by hour and sensor."""

    label: NDArray[np.uint8]
    #: The length in hours of the fault that an hour belongs to, that hour's weight, and whether the fault is
    #: under alarm by then.
    length: NDArray[np.float32]
    worth: NDArray[np.float32]
    held: NDArray[np.bool_]


class Rows(NamedTuple):
    measures: NDArray[np.float16]
    label: NDArray[np.uint8]
    weight: NDArray[np.float32]
    sort: NDArray[np.int8]
    sensor: NDArray[np.int32]
    hour: NDArray[np.int32]


def break_sensors(layout: Layout, rng: np.random.Generator | None, mean_rest: float = 55) -> Truth:
    """Add the simulator's faults to a layout's record. Without a generator it is left as it is."""
    record, settings = layout.record, MonitorSettings()
    number, columns = record.number, {sensor: place for place, sensor in enumerate(record.values)}
    truth = Truth(
        *(
            np.zeros((len(number), len(columns)), kind)
            for kind in (np.uint8, np.float32, np.float32, np.bool_)
        )
    )
    for station in layout.groups if rng else ():
        assert rng is not None
        own = {
            settings.variable(name): values
            for (each, name), values in record.values.items()
            if each == station
        }
        # Some stations are broken from their first days.
        plan = Plan(number[0] * HOUR + rng.choice([-mean_rest, 8]) * DAY, 2, mean_rest)
        for fault in add_faults(number * HOUR, own, record.infos.get(station, StationInfo()), plan, rng):
            start, shows, end = (
                int(time / HOUR) - record.first for time in (fault.start, fault.shows, fault.end)
            )
            end += fault.kind == "spike"  # the jump back is the best sign of a spike
            found = shows + int(
                24 * np.exp(rng.uniform(*np.log(FOUND_DAYS))) / (rng.random() < FOUND_SHARE or 1e-3)
            )
            for name in [fault.variable] if fault.variable else [each.name for each in own]:
                column = columns[station, name]
                truth.label[start : end + 1 + UNCLEAR_HOURS, column] = UNCLEAR
                if fault.variable or name in _SHOW_THE_TIME:
                    during = slice(shows, end + 1), column
                    truth.label[during], truth.length[during] = FAULTY, end + 1 - shows
                    # A long fault has many chances to be found, so each of its hours matters less.
                    plain = fault.kind == "spike" and fault.severity > PLAIN_SEVERITY
                    truth.worth[during] = (100 / (end + 1 - shows)) ** 0.35 * (PLAIN_SPIKE if plain else 1)
                truth.held[found : end + 24 * (found < end), column] = True
                # What a fit has learned cannot be seen, and its repair then looks like a fault.
                if name != "precipitation" and (start < LAG_HOURS or min(found, end) - start > LAG_HOURS):
                    learned = start + (start >= LAG_HOURS) * (LAG_HOURS + 7 * 24)
                    aftermath = min(2 * (end - start), FIT_HOURS) * (found > end or start < LAG_HOURS)
                    unseen = end + 1 if found > end or start < LAG_HOURS else found
                    truth.label[learned:unseen, column] = truth.label[
                        end + 1 : end + 1 + aftermath, column
                    ] = UNCLEAR
    return truth


class _Grouped(Sensors):
    def __init__(self, settings: MonitorSettings, groups: dict[str, int]) -> None:
        super().__init__(settings)
        self._groups = groups

    @property
    def group(self) -> Columns:
        def find() -> Columns:
            own = np.array([self._groups[station.removeprefix(REFERENCE)] for station, _ in self.names])
            return np.asarray(Sensors.group.fget(self) * 1000 + own)  # type: ignore[attr-defined]

        return self._once("grouped", find)


def _sensors_of(layout: Layout) -> Sensors:
    sensors = _Grouped(MonitorSettings(), layout.groups)
    sensors.infos = layout.record.infos
    sensors.enrol(layout.record.values)
    return sensors


class Lesson(Pipeline):
    """A pipeline that is told which sensors are under alarm, and gives each frame's measures to a `pupil`."""

    def __init__(
        self,
        layout: Layout,
        truth: Truth,
        pupil: Judge,
        take: Callable[["Lesson", Frame, Mapping[str, Charted]], None],
    ) -> None:
        super().__init__(sensors := _sensors_of(layout), Table(sensors))
        self.table.grow()
        self.layout, self.truth, self._pupil, self._take = layout, truth, pupil, take
        self._checking = Checking(sensors, pupil, most_hours(sensors))
        self.faults.follow = lambda found: []  # type: ignore[method-assign]

    def rows(self, frame: Frame) -> slice:
        return slice(
            frame.number[0] - self.layout.record.first, frame.number[-1] + 1 - self.layout.record.first
        )

    def teach(self) -> None:
        record, number = self.layout.record, self.layout.record.number
        self.hour = record.first - 1
        for part in np.array_split(np.arange(len(number)), len(number) // (24 * 16) + 1):
            self.table.reach(int(number[part[-1]]))
            for column, sensor in enumerate(record.values):
                hours = SensorHours.blank(number[part])
                hours.value[:] = record.values[sensor][part]
                hours.count[:] = hours.given[:] = np.maximum(record.counts[sensor][part], 1) * (
                    hours.value == hours.value
                )
                self.table.put(column, hours)
            self.table.take_changes(only_evicted=True)
            self.run(int(number[part[-1]]))

    def weigh(self, frame: Frame, results: Mapping[str, Charted]) -> NDArray[np.float32]:
        if self.layout.alone:  # these stations only share a table here
            rows = [row for name, row in self._pupil.rows.items() if name.startswith("network_depth.")]
            self._pupil.table[rows] = np.nan
        self._take(self, frame, results)
        return np.full(frame.series["value"].shape, np.nan, np.float32)

    def held(self) -> NDArray[np.bool_]:
        return np.asarray(self.truth.held[max(self.hour - self.layout.record.first, 0)])

    def bar(self, history: NDArray[np.float32], last: int) -> None:
        """Faults that have been found are barred back to their onsets."""
        end = last + 1 - self.layout.record.first
        label, held = (
            table[max(end - history.shape[1], 0) : max(end, 0)]
            for table in (self.truth.label, self.truth.held)
        )
        if len(label):
            places = np.arange(len(label))[:, None]
            next_held, next_sound = (
                np.minimum.accumulate(np.where(each, places, len(label))[::-1])[::-1]
                for each in (held, label == HEALTHY)
            )
            history[:, -len(label) :][(next_held < next_sound).T] = np.nan

    def _shared_weather(self, frame: Frame, times: NDArray[np.float64]) -> Any:
        return [] if self.layout.alone else super()._shared_weather(frame, times)


def sample(layout: Layout, names: list[str], rng: np.random.Generator) -> Rows:
    """Break a record and keep some of its hours, weighted so that they stand for all of them."""
    parts: list[Rows] = []
    judge = Judge(MonitorSettings(), Model(names, [], {}, {}, ([], []), []))

    def take(lesson: Lesson, frame: Frame, results: Mapping[str, Charted]) -> None:
        label, length, worth, held = (table[lesson.rows(frame)] for table in lesson.truth)
        # Beside its only witness, a healthy sensor looks as wrong as the broken one. The alarm names both.
        beside = ((label != HEALTHY) & ~held)[:, frame.neighbours] & (frame.neighbours >= 0)
        label = np.where(
            (label == HEALTHY) & (frame.series["witnesses"] == 1) & beside.any(axis=2), UNCLEAR, label
        )
        oddness = np.zeros(label.shape, np.float32)
        for name, result in results.items():
            if lesson.checking(len(label)).measures[name] and (
                name in ACCUMULATING or (CHECKS[name].stage == "hour" and name not in ("jr", "bard"))
            ):
                own = result.columns
                oddness[:, own] = np.fmax(oddness[:, own], result.statistic / CHECKS[name].limit)
        cadence = frame.series["cadence"]
        chance = np.where(
            label == FAULTY,
            np.maximum(FAULTY_A_DAY / 24 / (1 + held), 6 / np.maximum(length, 1)),
            LEAST_HEALTHY + 0.14 * oddness**4,
        )
        chance = np.minimum(
            np.where(
                label == FAULTY, chance, np.minimum(chance, 0.25 + (frame.series["own_score"] ** 2 > 16))
            )
            * cadence**0.5,
            1,
        )
        rows, columns = np.nonzero(judgeable(frame) & (label != UNCLEAR) & (rng.random(label.shape) < chance))
        worth = np.where(label == FAULTY, worth / (1 + 2 * held), 1) * cadence / chance
        table = np.clip(judge.table[:, judge.cells[rows, columns]].T, -6e4, 6e4).astype(np.float16)
        sort = lesson.sensors.each(sort_of)[columns].astype(np.int8)
        weight = worth[rows, columns].astype(np.float32)
        parts.append(
            Rows(
                table,
                label[rows, columns].astype(np.uint8),
                weight,
                sort,
                columns.astype(np.int32),
                frame.number[rows].astype(np.int32),
            )
        )

    Lesson(layout, break_sensors(layout, rng), judge, take).teach()
    return Rows(*map(np.concatenate, zip(*parts, strict=True)))


def measure_names(layout: Layout) -> list[str]:
    """Every measure that the checks give on a record."""
    measures = Checking(_sensors_of(layout), Judge(MonitorSettings()), 1).measures
    return [f"{check}.{name}" for check, names in measures.items() for name in names]


def log_odds(layout: Layout, truth: Truth, model: Model) -> NDArray[np.float32]:
    """A judge's verdict on every hour of every sensor but the references."""
    judge, table = Judge(MonitorSettings(), model), np.full(truth.label.shape, np.nan, np.float32)

    def take(lesson: Lesson, frame: Frame, _: Mapping[str, Charted]) -> None:
        table[lesson.rows(frame)] = judge.weigh(frame)

    Lesson(layout, truth, judge, take).teach()
    return table
