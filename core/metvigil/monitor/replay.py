"""All the stages and the alarm book in one process, as `metvigil check` runs them."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from metvigil.monitor.alarms import Alarm
from metvigil.monitor.batch import Batch, StationInfo
from metvigil.monitor.flags import Final, revise_each
from metvigil.monitor.hours import FIELDS, NetworkHours, SensorHours, hour_of
from metvigil.monitor.incidents import AlarmBook
from metvigil.monitor.network import NetworkStage
from metvigil.monitor.reading import Checked, ReadingStage
from metvigil.monitor.settings import MonitorSettings
from metvigil.monitor.signals import Signal


class Flagged(NamedTuple):
    """A batch with the final word on each of its readings; `final` has tables of the batch's shape."""

    batch: Batch
    final: Final


class Replay:
    """Feed it batches in time order, then finish. With `flags`, take `flagged` now and then."""

    def __init__(
        self,
        settings: MonitorSettings,
        stations: Mapping[str, StationInfo] | None = None,
        *,
        flags: bool = False,
    ) -> None:
        self.reading = ReadingStage(settings)
        self.network = NetworkStage(settings, ordered=True)
        self.network.table.archives = flags
        for station, info in (stations or {}).items():
            self.reading.describe(station, info)
            self.network.describe(station, info)
        self._signals: list[Signal] = []
        self._flags, self._finished = flags, False
        self._unflagged: deque[Checked] = deque()
        self._hours: deque[NetworkHours] = deque()

    def feed(self, batch: Batch, reference: Iterable[Batch] = ()) -> Checked:
        """Take the next readings, with the reference for their hours, as `metvigil.references` cuts it."""
        for part in reference:
            self._signals += self.network.update_reference(part).signals
        checked = self.reading.update(batch)
        self._signals += checked.signals + self.network.update(checked).signals
        hours = self.network.take_hours(only_evicted=True)
        if self._flags and len(batch):
            self._unflagged.append(checked)
            self._hours += hours
        return checked

    def finish(self) -> list[Alarm]:
        """Every alarm in its final state, in the order of opening."""
        signals, book = self._signals + self.network.finish().signals, AlarmBook("default")
        # In the service the request's signals come first, and the worker's for the same time follow.
        changes = book.apply(sorted(signals, key=lambda signal: signal.time)) + book.close_quiet(
            self.network.clock
        )
        if self._flags:
            self._hours += self.network.take_hours()
        self._finished = True
        alarms = {change.alarm.id: change.alarm for change in changes}
        return sorted(alarms.values(), key=lambda alarm: (alarm.opened_at, alarm.subject))

    def flagged(self) -> Iterator[Flagged]:
        """The batches whose flags can change no more, each once. After `finish`, that is all of them."""
        while self._unflagged and (
            self._finished or hour_of(self._unflagged[0].batch.time.max()) < self.network.table.first
        ):
            checked = self._unflagged.popleft()
            first = int(hour_of(checked.batch.time.min()))
            while self._hours and self._hours[0].number[-1] < first:
                self._hours.popleft()
            yield Flagged(checked.batch, self._revise(checked))

    def _revise(self, checked: Checked) -> Final:
        batch, sensors = checked.batch, self.network.sensors
        hours, columns = hour_of(batch.time), batch.look_up(sensors.numbers)[batch.station]
        fields = {name: np.full(columns.shape, fill, kind) for name, (kind, fill) in FIELDS.items()}
        for part in self._hours:
            if len(rows := np.flatnonzero((hours >= part.first) & (hours <= part.number[-1]))):
                places = np.full(len(sensors) + 1, -1)
                places[list(map(sensors.number, part.sensors))] = np.arange(len(part.sensors))
                row, column = np.nonzero(places[columns[rows]] >= 0)
                cells = hours[rows[row]] - part.first, places[columns[rows[row], column]]
                for name, table in fields.items():
                    table[rows[row], column] = part.fields[name][cells]
        flags, reasons = checked.flags, checked.reasons
        finals = [
            revise_each(
                sensors.settings.variable(name),
                batch.time,
                batch.values[:, place],
                flags[:, place],
                reasons[:, place],
                SensorHours(hours, *(table[:, place] for table in fields.values())),
            )
            for place, name in enumerate(batch.variables)
        ]
        return Final(*(np.column_stack(part) for part in zip(*finals, strict=True)))
