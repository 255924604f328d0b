"""A reading's way into a network: refresh its station, check it, commit, and only then reply."""

import asyncio
import time
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from metvigil.formats.observations import MAX_AHEAD, MAX_OBSERVATION_VARIABLES
from metvigil.monitor.alarms import Alarm
from metvigil.monitor.batch import Batch
from metvigil.monitor.reading import Checked, ReadingStage
from metvigil.monitor.reading.stage import UnfitPeriodError
from metvigil.monitor.signals import ChartView, Signal
from metvigil.monitor.times import DAY
from metvigil.monitor.uploads import news_since
from metvigil_service.ingest.corrections import withdraw
from metvigil_service.ingest.duplicates import differ, out_of_order, repeats, sent_before
from metvigil_service.ingest.groups import Groups
from metvigil_service.ingest.receipts import Fate, Receipt
from metvigil_service.ingest.states import States
from metvigil_service.ingest.turns import Turns
from metvigil_service.store.counters import Totals, count_rain
from metvigil_service.store.heads import LEAST_TRAINING_ROWS, TRAINING_ROWS, Heads
from metvigil_service.store.store import Network
from metvigil_service.store.transaction import Transaction

#: Readings that span more than this are a record, and no live upload.
_LONG_RECORD = 2 * DAY
#: By how many of these hold of a row: it has a new reading; it has one that is not late.
_FATES = np.array([Fate.DUPLICATE, Fate.LATE, Fate.ACCEPTED])


class Intake:
    """One replica's door to one network."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._states = States(network)
        self._turns = Turns(network, self._states)
        self._groups = Groups(lambda batch: self._turns.take(batch.stations, lambda: self._commit(batch)))

    @property
    def busy(self) -> bool:
        return self._groups.busy or self._turns.busy

    @property
    def cached(self) -> int:
        """How many stations it holds in memory."""
        return len(self._states.heads)

    async def take(self, batch: Batch, totals: Totals = (), correcting: bool = False) -> Receipt:
        """Check and store a batch, with the rain that `totals` give. It is committed when this returns.

        If it is `correcting`, its numbers replace stored ones that differ.
        """
        if not len(batch):
            return Receipt([], np.zeros(batch.present.shape, np.uint8), {})
        if totals or correcting:
            return await self._turns.take(batch.stations, lambda: self._commit(batch, totals, correcting))
        return await self._groups.join(batch)

    async def charts(self, station: str) -> list[ChartView]:
        """The station's charts in the reading stage."""

        async def view() -> list[ChartView]:
            await self._turns.refresh([station])
            if not self._states.head(station).wants_training:
                return self._states.stage.charts(station)
            await self._states.train(station)  # as its next reading will have it, but not committed
            views = self._states.stage.charts(station)
            self._states.drop([station])
            return views

        return await self._turns.take([station], view)

    async def rebaseline(self, station: str, variable: str | None) -> bool:
        """Make every stage learn a sensor or a whole station anew, and close its alarms. False if unknown."""

        async def reset() -> bool:
            await self._turns.refresh([station])
            if station not in self._states.heads:
                return await self._network.stations.exists(station)
            transaction = self._network.store.transaction()
            self._states.rebaseline(transaction, station, variable)
            self._network.queue.add_command(transaction, "rebaseline", station, variable)
            alarms = [
                each
                for each in await self._network.alarms.open()
                if each.stations == (station,)
                and each.cause in ("sensor", "unknown")
                and variable in (None, each.variable)
            ]
            await self._network.alarms.resolve(transaction, alarms, "rebaselined")
            return True

        return await self._turns.take([station], reset)

    async def take_phase_one(
        self, station: str, variable: str, start: float, end: float
    ) -> tuple[int, float, bool]:
        """Make a period a sensor's reference, and return what `ReadingStage.learn_phase_one` does."""

        async def require_sensor() -> None:
            await self._turns.refresh([station])
            if variable not in self._states.stage.variables(station):
                raise UnfitPeriodError(f"nothing is known of {variable} at {station}")

        async def begin() -> tuple[ReadingStage, Batch]:
            await require_sensor()
            head = self._states.head(station)
            rows = await self._network.readings.page(station, head, start, end, TRAINING_ROWS, backwards=True)
            return self._states.stage.pupil(station, variable), rows.batch

        async def commit() -> None:
            await require_sensor()
            transaction = self._network.store.transaction()
            self._states.take_phase_one(transaction, station, variable, pupil)
            await transaction.commit()

        pupil, period = await self._turns.take([station], begin)
        # The permutations take seconds, so they run between two turns and hold up no reading.
        learned = await asyncio.to_thread(pupil.learn_phase_one, station, variable, period)
        await self._turns.take([station], commit)
        return learned

    async def resolve(
        self, alarm_id: str, resolution: Literal["dismissed", "rebaselined"], author: str
    ) -> Alarm | None:
        """Close an open alarm on the operator's word, tell the stages, and return the alarm as it now is."""
        alarm = await self._network.alarms.get(alarm_id)
        if alarm is None or alarm.state == "closed":
            return alarm
        about_sensor = alarm.cause in ("sensor", "unknown")
        if about_sensor and resolution == "rebaselined":
            await self.rebaseline(alarm.stations[0], alarm.variable)
        transaction = self._network.store.transaction()
        if about_sensor and resolution == "dismissed":
            self._network.queue.add_command(transaction, "dismiss", alarm.stations[0], alarm.variable)
            await self._network.flag_spans.lift(transaction, alarm_id, author)
        await self._network.alarms.resolve(transaction, [alarm], resolution)
        return await self._network.alarms.get(alarm_id)

    async def _commit(self, given: Batch, totals: Totals = (), correcting: bool = False) -> Receipt:
        unusable, now = await self._turns.prepare(given.stations), time.time()
        heads = self._states.heads_of(given.stations)
        refused = self._refusals(given, heads, unusable, now)
        transaction, counted = self._network.store.transaction(), [t for t in totals if t[0] not in refused]
        given = await count_rain(self._network, transaction, given, counted)
        order = given.time.argsort(kind="stable")
        if refused:
            order = order[~np.isin(order, list(refused))]
        fates, flags = np.full(len(given), Fate.REFUSED.value), np.zeros(given.present.shape, np.uint8)
        fates[order], flags[order], conflicts = await self._sift(
            transaction, given.take(order), heads, now, correcting
        )
        places = sorted((int(order[row]), given.variables[column]) for row, column in conflicts)
        return Receipt(fates.tolist(), flags, refused, places)

    async def _sift(
        self, transaction: Transaction, batch: Batch, heads: Heads, now: float, correcting: bool
    ) -> tuple[NDArray[np.int64], NDArray[np.uint8], list[list[int]]]:
        """Store what is new in a batch that is in time order.

        Return its rows' fates, its flags, and the cells whose number conflicts with the one that stands.
        """
        disordered = out_of_order(batch, heads)
        behind = self._states.stage.behind(batch) if disordered else np.zeros_like(batch.present)
        on_time = np.asarray((batch.present & ~behind).any(axis=1))
        if not behind.any():
            await self._train(batch, heads, on_time)
            return _FATES[2 * on_time], await self._store(transaction, batch, disordered, now), []

        earlier = await sent_before(self._network.readings, self._states.versions, batch, behind)
        await self._train(batch, heads, on_time)
        row, column, first = repeats(batch)
        values, flags, new = batch.values.copy(), earlier.flags, batch.present & (earlier.flags == 0)
        if correcting:
            values[first, column] = values[row, column]  # the last word counts
            corrected = differ(values, earlier.values)
            corrected[row, column] = False
            withdraw(self._network, transaction, batch, corrected, earlier.rows)
            flags[corrected], new[corrected] = 0, True
        new[row, column] = False
        fresh = np.flatnonzero(new.any(axis=1))
        sifted = replace(batch, values=np.where(new, values, np.nan), present=new).take(fresh)
        flags[fresh] |= await self._store(transaction, sifted, out_of_order(sifted, heads), now)
        standing = np.where(new, values, earlier.values)
        flags[row, column], standing[row, column] = flags[first, column], standing[first, column]

        conflicts = differ(batch.values, standing)
        if len(disputed := np.flatnonzero(conflicts.any(axis=1))):
            # The flag of the number that stands says nothing of this one. It is late by now, so
            # checking it changes no state, and since it is not stored it opens no alarm.
            flags[conflicts] = self._states.stage.update(batch.take(disputed)).flags[conflicts[disputed]]
        fates = _FATES[new.any(axis=1).astype(int) + on_time]
        return fates, flags, [] if correcting else np.argwhere(conflicts).tolist()

    async def _train(self, batch: Batch, heads: Heads, on_time: NDArray[np.bool_]) -> None:
        """Before a station goes on, let it learn from history that came in late."""
        going_on = batch.station[on_time]
        for index in set(going_on[heads.numbers["unlearned"][going_on] >= LEAST_TRAINING_ROWS].tolist()):
            if self._states.head(batch.stations[index]).wants_training:
                await self._states.train(batch.stations[index])

    async def _store(
        self, transaction: Transaction, batch: Batch, disordered: set[str], now: float
    ) -> NDArray[np.uint8]:
        """Check new readings, and commit them with their state, their alarms and the worker's task."""
        if not len(batch):
            await transaction.commit()
            return np.zeros(batch.present.shape, np.uint8)
        await self._states.start_journals(disordered)
        checked = self._states.stage.update(batch)
        # The signals of a long record go to the worker, which tells them in order with its own.
        at_once = [] if np.ptp(batch.time) > _LONG_RECORD else self._with_routine(checked, now)
        self._states.write(transaction, checked, disordered, now)
        self._network.queue.add_readings(
            transaction, replace(checked, signals=[]) if at_once else checked, now
        )
        await self._network.alarms.signal(transaction, at_once, now)
        return checked.flags

    def _with_routine(self, checked: Checked, now: float) -> list[Signal]:
        """The batch's signals, with those marked that come from a routine upload."""
        signals, batch = [], checked.batch
        for signal in checked.signals:
            head = self._states.head(station := signal.stations[0])
            newest = float(batch.time[batch.station == batch.stations.index(station)].max())
            routine = station in self._states.heads and signal.time >= news_since(head.newest, newest, now)
            signals.append(replace(signal, routine=routine))
        return signals

    def _refusals(self, batch: Batch, heads: Heads, unusable: dict[str, str], now: float) -> dict[int, str]:
        """The rows that cannot be taken, with the reasons."""
        ahead = np.flatnonzero(batch.time > now + MAX_AHEAD).tolist()
        refused = dict.fromkeys(ahead, "the time is more than 10 minutes in the future")
        (lists, places), room = heads.variables(), MAX_OBSERVATION_VARIABLES - len(batch.variables)
        had = zip(batch.stations, places, strict=True) if max(map(len, lists)) > room else ()
        crowded = {station: set(lists[place]) for station, place in had if len(lists[place]) > room}
        if unusable or crowded:
            for row, (station, _, values) in enumerate(batch):
                if station in unusable:
                    refused[row] = unusable[station]
                elif station in crowded and row not in refused:
                    if len(crowded[station].union(values)) > MAX_OBSERVATION_VARIABLES:
                        refused[row] = f"a station holds at most {MAX_OBSERVATION_VARIABLES} variables"
                    else:
                        crowded[station].update(values)
        return refused
