"""Everything that watches one network after the reading stage, in whatever order its readings arrive."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.alarms import Alarm
from metvigil.monitor.arrival import Arrival
from metvigil.monitor.batch import Batch, Flag, StationInfo
from metvigil.monitor.hours import NEVER, NetworkHours, SensorHours, checked_hours, hour_of, without
from metvigil.monitor.pipeline import Action, Pipeline
from metvigil.monitor.reading import Checked
from metvigil.monitor.rewind import Rewinding
from metvigil.monitor.sensors import REFERENCE, Sensor, Sensors
from metvigil.monitor.settings import MonitorSettings
from metvigil.monitor.signals import Signal, in_order
from metvigil.monitor.silence import Silence
from metvigil.monitor.times import HOUR, MINUTE
from metvigil.monitor.uploads import news_since, uploads_in
from metvigil.monitor.views import Views
from metvigil.monitor.weather.told import ToldWeather

#: After this many seconds without observations, a feed's last batch counts as finished.
IDLE = 5.0
#: A long batch is taken this many hours at a time, and no hour waits for a station that is further behind.
SLICE_HOURS = 8 * 24
#: Going back over this many values is done at once. For more, each must be paid for with so many seconds
#: of waiting, so that late readings never take more than about a third of the worker's time.
CHEAP_VALUES, SECONDS_A_VALUE = 50_000, 1e-5
#: For this long after a routine upload, what it leads to is news.
NEWS_LASTS = 30 * MINUTE
_ALWAYS = -NEVER


@dataclass(slots=True)
class Outcome:
    #: In time order.
    signals: list[Signal] = field(default_factory=list)
    #: Whether any hour was run.
    ran: bool = False
    #: Readings of hours that have left the table, to be added to the archive's; and some to take out of it.
    old: list[tuple[Sensor, SensorHours]] = field(default_factory=list)
    retracted: list[tuple[Sensor, float, float]] = field(default_factory=list)


@dataclass(slots=True)
class Progress:
    """Where the network stands. Times are epoch seconds, and the rest are hour numbers."""

    #: The first hour of the whole record, and the last that has ever been run.
    earliest: int = _ALWAYS
    run_until: int = NEVER
    #: The first hour that has changed since it was run, and the first that was held back for neighbours.
    changed: int = _ALWAYS
    held_back: int = _ALWAYS
    #: The first changed hour that only a rebuild can reach, and when such a change last came.
    rebuild_from: int = _ALWAYS
    old_arrived: float = 0.0
    #: Signals up to this hour were told by an earlier release, whose alarms stay open until the rebuild.
    upgraded_at: int | None = None
    rewound_at: float = 0.0
    #: The time of the latest batch's last observation, and when that batch arrived.
    latest: tuple[float, float] | None = None
    #: The time from which signals are news, and when the upload came that made them so.
    news: tuple[float, float] = (math.inf, 0.0)
    budget: float | None = None


class NetworkStage:
    """With `ordered`, it is promised readings in time order, and keeps nothing for going back or showing."""

    def __init__(self, settings: MonitorSettings, *, ordered: bool = False) -> None:
        self.settings, self.ordered = settings, ordered
        self.sensors = Sensors(settings)
        self.arrival, self.progress = Arrival(self.sensors), Progress()
        self.silence, self.told_weather = Silence("silence" not in settings.disabled_detectors), ToldWeather()
        self.actions: list[Action] = []
        #: The first hour that has been added to since a rebuild began.
        self.lowest_added = _ALWAYS
        #: If this is a list, an error in the checks is put in it, and its hours are left unjudged.
        self.failures: list[Exception] | None = None
        self.views = Views(self.sensors)
        self.adopt(Rewinding(self.sensors, keeps=not ordered))

    @property
    def pipeline(self) -> Pipeline:
        return self.rewinding.pipeline

    @property
    def settled(self) -> bool:
        """Whether no late reading is still waiting for its hours to be run again."""
        return self.progress.changed == _ALWAYS and not self.wants_rebuild

    @property
    def wants_rebuild(self) -> bool:
        return self.progress.rebuild_from < _ALWAYS

    def adopt(self, rewinding: Rewinding) -> None:
        """Go on with this pipeline and its table."""
        self.rewinding, self.table = rewinding, rewinding.table
        self.views.pipeline = rewinding.pipeline

    def update(self, checked: Checked, received: float | None = None) -> Outcome:
        """Take readings, and run the hours that they complete. `received` is their wall time, if live."""
        outcome, progress = Outcome(), self.progress
        if not checked.batch.present.any():
            return outcome
        columns = self.sensors.columns(checked.batch)
        self.table.grow()
        self._note_uploads(checked, received, outcome)
        hours = hour_of(checked.batch.time)
        self.rewinding.heading = max(self.rewinding.heading, int(hours.max()))
        fresh = checked.batch.time[(checked.batch.present & ~checked.late).any(axis=1)]
        # Grace runs from the batch's first time, so stations that upload a day each in turn are waited for.
        reached = float(fresh.min(initial=checked.batch.time.max()))
        for part in _slices(checked, hours):
            first, last = hour_of([part.batch.time.min(), part.batch.time.max()]).tolist()
            if last > self.table.last > NEVER:
                self._run(first - 1 if first > self.table.last else last - 2 * SLICE_HOURS, received, outcome)
            self._add(part, columns, received, outcome)
            if last < min(progress.run_until, hours.max()):
                continue  # the hours are run again once, when all of this history is in
            ready = self.arrival.ready(progress.run_until, reached)
            self._run(min(ready, last - 1) if self.ordered else ready, received, outcome)
        if received is not None and len(fresh):
            progress.latest = float(fresh.max()), received
        return self._told(outcome, received)

    def update_reference(self, batch: Batch, received: float | None = None) -> Outcome:
        """Take trusted series for the stations of the same ids. An hour that comes again is replaced.

        The table makes room for them, so they may not lie weeks ahead of the stations' own readings.
        """
        outcome, batch = (
            Outcome(),
            replace(batch, stations=[REFERENCE + station for station in batch.stations]),
        )
        if not batch.present.any():
            return outcome
        columns, last = self.sensors.columns(batch), int(hour_of(batch.time.max()))
        self.table.grow()
        if last > self.table.last > NEVER:
            self._run(last - 2 * SLICE_HOURS, received, outcome)
        self.table.reach(last)
        self.arrival.note(batch, columns, np.zeros(batch.present.shape), self.progress.run_until)
        for sensor, hours in _by_sensor(batch, batch.present, np.zeros_like(batch.present), self.settings):
            number, held = self.sensors.number(sensor), hours.take(hours.number >= self.table.first)
            self._archive([(sensor, hours.take(hours.number < self.table.first))], received, outcome)
            if len(held.number):
                stored = self.table.read("value", int(held.number[0]), int(held.number[-1]), number)
                changed = held.take(stored[held.number - held.number[0]] != held.value)
                self.table.put(number, changed, heard=False)
                self.table.touch(first := int(changed.number.min(initial=_ALWAYS)), number)
                self._note_added(first)
        self._run(self.progress.run_until, received, outcome)
        return self._told(outcome, received)

    def tick(self, now: float, listening_since: float) -> Outcome:
        """Let the wall clock run overdue hours and find silent stations."""
        outcome, progress = Outcome(self.silence.tick(now, listening_since)), self.progress
        ready = progress.run_until
        if progress.latest is not None and now - progress.latest[1] >= IDLE and len(self.sensors):
            # After a restart, stations get the time to send what they kept.
            waited = now - listening_since >= self.settings.grace_minutes * MINUTE
            reached = now if waited and self.silence.is_live(now) else progress.latest[0]
            ready = self.arrival.ready(ready, reached, idle=True)
        self._run(ready, now, outcome)
        return self._told(outcome, now)

    def finish(self) -> Outcome:
        """The record has ended, so no hour has more to come."""
        outcome, progress = Outcome(), self.progress
        progress.changed, progress.held_back = min(progress.changed, progress.held_back), _ALWAYS
        self._run(self.table.last, None, outcome, patient=False)
        return self._told(outcome, None)

    def take_hours(self, *, only_evicted: bool = False) -> list[NetworkHours]:
        """The hourly values and verdicts that have changed since the last call."""
        if not only_evicted:
            with np.errstate(all="ignore"):
                self.pipeline.faults.mark(self.pipeline.hour)
        return self.table.take_changes(only_evicted=only_evicted) if len(self.sensors) else []

    def clock(self, alarm: Alarm) -> float:
        """The time up to which what an alarm is about has been checked."""
        if self.progress.upgraded_at is not None:
            return -math.inf
        numbers = [
            number for station in alarm.stations for number in self.sensors.of(station, alarm.variable)
        ]
        if alarm.cause == "weather" or not numbers:
            return self.progress.run_until * HOUR
        return float(self.pipeline.last_hour("checked")[numbers].max()) * HOUR

    def describe(self, station: str, info: StationInfo) -> None:
        self.sensors.describe(station, info)

    def set_budget(self, false_alarms_per_year: float | None) -> None:
        """Give this network a budget of its own, or with None the general one again."""
        self.progress.budget = false_alarms_per_year
        budget = false_alarms_per_year or self.settings.false_alarms_per_year
        self.sensors.settings = replace(self.settings, false_alarms_per_year=budget)

    def rebaseline(self, station: str, variable: str | None, now: float | None = None) -> None:
        """Learn a sensor, or all of a station's, anew from its next reading on.

        What a polled logger has yet to send from before `now` is the old sensor's, and is not learned.
        """
        polled = now is not None and self.silence.owes_readings(station, now)
        ended = int(hour_of(now)) - 1 if now is not None and polled else NEVER
        for number in self.sensors.of(station, variable):
            hour = max(self.progress.run_until, int(hour_of(self.arrival.newest[number])), ended)
            self.actions.append(Action(hour, "rebaseline", self.sensors.names[number]))

    def dismiss(self, station: str, variable: str | None) -> None:
        """Dismiss a sensor's faults, or with None those that are the whole station's."""
        numbers = self.sensors.of(station, variable)
        for number in numbers if variable else filter(self.pipeline.faults.is_of_station, numbers):
            self.actions.append(Action(self.progress.run_until, "dismiss", self.sensors.names[number]))
            self.pipeline.faults.dismiss(number, self.pipeline.hour)

    def retract(self, station: str, readings: Sequence[tuple[float, Mapping[str, float]]]) -> Outcome:
        """Take readings out of their hours, before others come in their place."""
        outcome = Outcome()
        for time, values in readings:
            hour = int(hour_of(time))
            for name, value in values.items():
                for number in self.sensors.of(station, name):
                    if hour < self.table.first:
                        outcome.retracted.append(((station, name), time, value))
                        continue
                    own = self.table.export(hour, hour, np.array([number])).of(0)
                    self.table.put(number, without(self.sensors.variable(number), own, time, value))
                    self.table.touch(hour, number)
                    self._note_added(hour)
        return outcome

    def forget(self, station: str) -> None:
        kept = self.sensors.remove(station)
        self.silence.forget(station)
        self.actions = [action for action in self.actions if action.sensor[0] != station]
        if not kept.all():
            self.rewinding.change_all(lambda pipeline: pipeline.keep(kept, station))
            for each in (self.table, self.arrival.memory, self.views):
                each.keep(kept)

    def rename(self, old: str, new: str) -> None:
        self.forget(new)
        self.sensors.rename(old, new)
        self.silence.rename(old, new)
        self.rewinding.change_all(lambda pipeline: pipeline.rename(old, new))
        self.actions = [
            a._replace(sensor=(new, a.sensor[1])) if a.sensor[0] == old else a for a in self.actions
        ]

    def note_change(self, hour: int) -> None:
        """A value of this hour has changed, which matters if the hour has been run."""
        if hour <= self.progress.run_until:
            self.progress.changed = min(self.progress.changed, hour)

    def as_told(self, signals: list[Signal], now: float | None) -> list[Signal]:
        """Signals in order, with the weather under the names it was told by, and the routine ones marked."""
        since, arrived = self.progress.news
        since = since if now is not None and now - arrived <= NEWS_LASTS else math.inf
        named = map(self.told_weather.named, in_order(signals))
        return [replace(signal, routine=True) if signal.time >= since else signal for signal in named]

    def _told(self, outcome: Outcome, now: float | None) -> Outcome:
        outcome.signals = self.as_told(outcome.signals, now)
        return outcome

    def _note_uploads(self, checked: Checked, received: float | None, outcome: Outcome) -> None:
        since = math.inf
        for upload in uploads_in(checked):
            since = min(
                since, news_since(self.silence.newest(upload.station), upload.last, received or math.inf)
            )
            outcome.signals += self.silence.arrived(upload, received)
        if received is not None and since < math.inf:
            earlier, arrived = self.progress.news
            same = received - arrived <= NEWS_LASTS and earlier <= since
            self.progress.news = (earlier, arrived) if same else (since, received)

    def _add(
        self, checked: Checked, columns: NDArray[np.int64], received: float | None, outcome: Outcome
    ) -> None:
        batch, progress, hours = checked.batch, self.progress, hour_of(checked.batch.time)
        self.table.reach(int(hours.max()))
        self.arrival.note(batch, columns, checked.verdicts["cadence"], progress.run_until)
        numbers, held = ~np.isnan(batch.values).all(axis=1), hours >= self.table.first
        if not held.all():
            old = _take(checked, ~held)
            parts = _by_sensor(old.batch, old.verdicts["usable"], old.flags == Flag.FAIL, self.settings)
            self._archive(list(parts), received, outcome)
            checked = _take(checked, held)
        self.table.add(checked, columns)
        self._note_added(int(hours[numbers & held].min(initial=_ALWAYS)))

    def _note_added(self, hour: int) -> None:
        self.progress.earliest, self.lowest_added = (
            min(self.progress.earliest, hour),
            min(self.lowest_added, hour),
        )
        self.note_change(hour)

    def _archive(
        self, old: list[tuple[Sensor, SensorHours]], received: float | None, outcome: Outcome
    ) -> None:
        progress = self.progress
        for sensor, hours in old:
            outcome.old += [(sensor, hours)] * bool(len(hours.number))
            if len(hours.number) and not self.silence.is_reset(sensor[0]):
                progress.rebuild_from = min(progress.rebuild_from, int(hours.number[0]))
                progress.earliest, progress.old_arrived = (
                    min(progress.earliest, int(hours.number[0])),
                    received or 0.0,
                )

    def _run(self, ready: int, now: float | None, outcome: Outcome, *, patient: bool = True) -> None:
        """Run up to the last hour by `ready` that has readings, after going back for any that came late."""
        progress, table = self.progress, self.table
        first = max(progress.run_until + 1, table.first)
        times = table.newest(first, min(ready, table.last))
        heard = np.flatnonzero(times == times)
        last = first + int(heard[-1]) if len(heard) else progress.run_until
        pending = self.arrival.pending(last) if patient and len(self.sensors) else None
        if progress.held_back <= last and (pending is None or pending.min() > progress.held_back):
            progress.changed = min(progress.changed, progress.held_back)
        if progress.changed <= progress.run_until:
            self._go_back(now, forced=last - progress.changed > SLICE_HOURS)
        if last <= self.pipeline.hour or not len(self.sensors):
            return
        if pending is not None and pending.min() <= last:
            progress.held_back = min(progress.held_back, max(int(pending.min()), self.pipeline.hour + 1))
        self.pipeline.on_findings = (lambda _: None) if self.ordered else self.views.note
        outcome.signals += self.pipeline.run(last, self.actions, pending, self.failures)
        outcome.signals += self.silence.hours_passed(times[heard].tolist(), now)
        progress.run_until, outcome.ran = last, True

    def _go_back(self, now: float | None, forced: bool) -> None:
        progress = self.progress
        start = self.rewinding.start_for(progress.changed, progress.earliest)
        if start is None:
            progress.rebuild_from, progress.old_arrived = (
                min(progress.rebuild_from, progress.changed),
                now or 0.0,
            )
            progress.held_back = _ALWAYS  # the rebuild takes those hours too
        else:
            values = (progress.run_until - max(start, progress.earliest)) * len(self.sensors)
            if (
                now
                and not forced
                and values > CHEAP_VALUES
                and now - progress.rewound_at < values * SECONDS_A_VALUE
            ):
                return
            self.rewinding.go_back(start)
            progress.held_back = _ALWAYS if progress.held_back > start else progress.held_back
        progress.changed, progress.rewound_at = _ALWAYS, now or 0.0


def _take(checked: Checked, rows: NDArray[np.bool_] | NDArray[np.intp]) -> Checked:
    # Indexing copies records field by field, and `take` copies their bytes.
    return Checked(
        checked.batch.take(rows), checked.verdicts.take(np.arange(len(checked.batch))[rows], axis=0)
    )


def _slices(checked: Checked, hours: NDArray[np.int64]) -> Iterator[Checked]:
    if np.ptp(hours) < SLICE_HOURS:
        yield checked
        return
    slices = (hours - 1) // SLICE_HOURS
    order = slices.argsort(kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(slices[order])) + 1):
        yield _take(checked, rows)


def _by_sensor(
    batch: Batch, usable: NDArray[np.bool_], failed: NDArray[np.bool_], settings: MonitorSettings
) -> Iterator[tuple[Sensor, SensorHours]]:
    for station in np.unique(batch.station).tolist():
        rows = np.flatnonzero(batch.station == station)
        for place, name in enumerate(batch.variables):
            own = rows[batch.present[rows, place]]
            readings = batch.time[own], batch.values[own, place], usable[own, place], failed[own, place]
            hours = checked_hours(settings.variable(name), *readings)
            if len(hours.number):
                yield (batch.stations[station], name), hours
