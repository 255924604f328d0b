"""Everything that watches one network after the reading stage: the hour stage, silence and the day stage."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import astuple, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.batch import StationInfo
from metvigil.monitor.day import DayStage, Envelope
from metvigil.monitor.hour import baselines
from metvigil.monitor.hour.averages import cell_values
from metvigil.monitor.hour.open_hours import OpenHours
from metvigil.monitor.hour.records import NEVER
from metvigil.monitor.hour.roster import Roster
from metvigil.monitor.hour.stage import HourStage
from metvigil.monitor.hour.views import Comparison, comparison_of, views_of
from metvigil.monitor.hours import Hours
from metvigil.monitor.reading import Checked
from metvigil.monitor.settings import MonitorSettings
from metvigil.monitor.signals import ChartView, Signal, in_order
from metvigil.monitor.silence import Silence, heard_by_hour, heard_in_batch
from metvigil.monitor.state import UnreadableStateError, pack, unpack
from metvigil.monitor.times import HOUR, MINUTE
from metvigil.monitor.variables import Nature

#: After this many seconds without observations, a feed's last batch counts as finished.
IDLE = 5.0


class Overdue(NamedTuple):
    """Hourly values of a sensor whose readings came after the network had closed those hours."""

    station: str
    variable: str
    numbers: NDArray[np.int64]
    values: NDArray[np.float32]


@dataclass(frozen=True, slots=True)
class Outcome:
    #: In time order.
    signals: list[Signal] = field(default_factory=list)
    hours: list[Hours] = field(default_factory=list)
    overdue: list[Overdue] = field(default_factory=list)

    @property
    def changed(self) -> bool:
        """Whether the tick that gave this changed any state."""
        return bool(self.signals or self.hours or self.overdue)


class NetworkStage:
    def __init__(self, settings: MonitorSettings) -> None:
        self._settings = settings
        self._infos: dict[str, StationInfo] = {}
        self._roster = Roster(settings)
        self._open = OpenHours()
        self._hour = HourStage(settings, self._roster, self._infos)
        self._silence = Silence(settings)
        self._day = DayStage(settings)
        self._closed = NEVER
        #: The time of the latest batch's last observation, and when that batch arrived.
        self._latest: tuple[float, float] | None = None

    def describe(self, station: str, info: StationInfo) -> None:
        self._infos[station] = info
        self._day.describe(station, info)

    def forget(self, station: str) -> None:
        self._infos.pop(station, None)
        if station in self._roster.numbers:
            kept = self._roster.remove(station)
            self._open.keep(kept)
            self._hour.keep(kept, station)
        self._silence.forget(station)
        self._day.forget(station)

    def update(self, checked: Checked, received: float | None = None) -> Outcome:
        """Take readings, and run the hours that they complete. `received` is their wall time, if live."""
        fresh = (checked.batch.present & ~checked.late).any(axis=1)
        if not fresh.any():
            return Outcome()
        slots = self._roster.slots(checked)
        self._grow()
        natures = [self._roster.variables.get(name, 0) for name in checked.batch.variables]
        self._open.add(checked, slots, self._roster.traits["nature"][natures])
        times, signals = checked.batch.time[fresh], []
        if received is not None:
            self._latest = float(times.max()), received
            for station, newest, cadence in heard_in_batch(checked, received):
                signals += self._silence.arrived(station, newest, cadence, received)
        # Grace runs from the batch's first time, so stations that upload a day each in turn are waited for.
        return self._close(self._complete(float(times.min())), signals)

    def tick(self, now: float, listening_since: float) -> Outcome:
        """Let the wall clock close overdue hours and find silent stations."""
        signals = self._silence.tick(now, listening_since)
        if self._latest is None or now - self._latest[1] < IDLE:
            return Outcome(signals)
        # After a restart, stations get the time to send what they kept.
        waited = now - listening_since >= self._settings.grace_minutes * MINUTE
        return self._close(
            self._complete(now if waited and self._silence.is_live(now) else self._latest[0]), signals
        )

    def finish(self) -> Outcome:
        """The record has ended, so no hour has more to come."""
        return self._close(math.ceil(self._open.newest.max(initial=NEVER * HOUR) / HOUR), [])

    def rebaseline(self, station: str, variable: str | None) -> None:
        self._hour.rebaseline(station, variable)
        self._day.rebaseline(station, variable)

    def dismiss(self, station: str, variable: str | None) -> None:
        self._hour.dismiss(station, variable)

    def backfill(
        self, station: str, variable: str, numbers: NDArray[np.int64], values: NDArray[np.float32]
    ) -> None:
        """Train a sensor's baseline on hourly values of the past. No chart sees them."""
        if not self._roster.of(station, variable):
            self._roster.enrol([(station, variable)])
            self._grow()
        number = self._roster.numbers[station][variable]
        nature = int(self._roster.traits["nature"][self._roster.variable[number]])
        reached = self._closed if self._closed > NEVER else int(np.max(numbers, initial=NEVER))
        baselines.fill(self._hour.sensors[number], nature, reached, np.asarray(numbers), np.asarray(values))

    def clock(self, station: str) -> float:
        """The event time up to which the station's signals are known."""
        numbers, closed = self._roster.of(station, None), self._closed * HOUR
        if any(
            self._open.behind[number] for number in numbers
        ):  # only the reading stage sees it, and that keeps up
            return min(closed, float(self._open.newest[numbers].max()))
        return closed

    def charts(self, station: str) -> list[ChartView]:
        views: list[ChartView] = []
        peers = np.bincount(self._roster.variable) - 1
        for name, number in self._roster.numbers.get(station, {}).items():
            variable, others = self._settings.variable(name), int(peers[self._roster.variable[number]])
            views += views_of(self._hour.sensors[number], variable, self._hour.day, others)
            if variable.nature in (Nature.CONTINUOUS, Nature.SPEED):
                views += self._hour.weather.charts(station, name, self._closed * HOUR)
        return views + self._day.charts(station)

    def comparison(self, station: str) -> dict[str, Comparison]:
        comparisons = {}
        for name, number in self._roster.numbers.get(station, {}).items():
            sensor = self._hour.sensors[number]
            neighbours = [self._roster.sensors[other][0] for other in baselines.neighbours_of(sensor)]
            comparisons[name] = comparison_of(sensor, self._settings.variable(name), neighbours)
        return comparisons

    def envelopes(self, station: str) -> dict[str, Envelope]:
        return self._day.envelopes(station)

    def dump(self) -> dict[str, bytes]:
        notes = {
            "variables": list(self._roster.variables),
            "sensors": self._roster.sensors,
            "infos": {station: astuple(info) for station, info in self._infos.items()},
            "silence": self._silence.dump(),
            "closed": self._closed,
            "latest": self._latest,
        }
        stages = (("hour", self._hour.dump()), ("day", self._day.dump()))
        parts = {f"{stage}.{name}": part for stage, dumped in stages for name, part in dumped.items()}
        return parts | {"network": pack(notes, self._open.arrays())}

    @classmethod
    def load(cls, settings: MonitorSettings, parts: Mapping[str, bytes]) -> "NetworkStage":
        def under(prefix: str) -> dict[str, bytes]:
            return {
                name.removeprefix(prefix): part for name, part in parts.items() if name.startswith(prefix)
            }

        stage = cls(settings)
        try:
            notes, arrays = unpack(parts["network"])
            stage._roster.variables = {name: place for place, name in enumerate(notes["variables"])}
            stage._roster.enrol([(station, variable) for station, variable in notes["sensors"]])
            stage._infos |= {station: StationInfo(*fields) for station, fields in notes["infos"].items()}
            stage._silence.restore(notes["silence"])
            stage._closed, stage._latest = notes["closed"], notes["latest"] and tuple(notes["latest"])
            stage._open.restore(arrays)
            stage._hour.restore(under("hour."))
            stage._day = DayStage.load(settings, under("day."))
        except KeyError as error:
            raise UnreadableStateError(f"stored state cannot be read: it lacks {error}") from error
        return stage

    def _grow(self) -> None:
        if len(self._roster.sensors) > len(self._hour.sensors):
            self._open.grow(len(self._roster.sensors))
            self._hour.grow()

    def _complete(self, time: float) -> int:
        """The newest hour that may close, now that the feed has reached `time`."""
        given_up = math.ceil((time - self._settings.grace_minutes * MINUTE) / HOUR) - 1
        return self._open.complete(self._roster.station, self._closed, given_up)

    def _close(self, closing: int, signals: list[Signal]) -> Outcome:
        cells, late_cells = self._open.take(self._closed, closing)
        overdue = list(self._overdue(late_cells))
        for values in self._overdue(late_cells[~late_cells["opening"]]):
            self.backfill(*values)
        if not len(cells):
            return Outcome(signals, [], overdue)
        self._closed = int(cells["hour"].max())
        stations = list(self._roster.numbers)
        for time, heard in heard_by_hour(cells, self._roster.station, stations):
            signals += self._silence.hour_closed(time, heard)
        blocks = []
        for hours, found in self._hour.close(cells):
            blocks.append(hours)
            signals += found
        closed = Hours.join(blocks)
        signals += filter(None, map(self._place, self._day.update(closed)))
        return Outcome(in_order(signals), [closed], overdue)

    def _place(self, signal: Signal) -> Signal | None:
        """Point a signal of the day stage at the alarms that it may belong to."""
        if signal.cause == "weather":
            return self._hour.weather.attach(signal)
        return replace(signal, follows=self._settings.variable(signal.variable or "").sources)

    def _overdue(self, cells: NDArray[Any]) -> Iterator[Overdue]:
        if not len(cells):
            return
        cells = cells[np.argsort(cells["sensor"], kind="stable")]
        values = cell_values(cells, self._roster.traits["nature"][self._roster.variable[cells["sensor"]]])
        numbers, starts = np.unique(cells["sensor"], return_index=True)
        for number, first, last in zip(numbers.tolist(), starts, [*starts[1:], len(cells)], strict=True):
            station, variable = self._roster.sensors[number]
            yield Overdue(station, variable, cells["hour"][first:last], values[first:last])
