"""A reading's way into a network: refresh its station, check it, commit, and only then reply."""

import asyncio
import secrets
import time
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from redis.exceptions import ResponseError

from metvigil.formats.observations import MAX_AHEAD, MAX_BATCH_LENGTH, MAX_OBSERVATION_VARIABLES
from metvigil.monitor.alarms import Alarm
from metvigil.monitor.batch import Batch
from metvigil.monitor.signals import ChartView
from metvigil_service.ingest.duplicates import earlier_flags, repeats
from metvigil_service.ingest.states import States
from metvigil_service.store.errors import UNAVAILABLE, ConflictError, retrying
from metvigil_service.store.store import Network

Result = TypeVar("Result")

_TURN_MS = 3000


class Fate(IntEnum):
    """What became of an observation."""

    ACCEPTED = 0
    DUPLICATE = 1
    LATE = 2
    REFUSED = 3


@dataclass(frozen=True, slots=True)
class Receipt:
    """The answer to a batch, row for row."""

    fates: list[int]
    #: One for each cell of the batch; 0 where no reading was given.
    flags: NDArray[np.uint8]
    #: The reason for each refused row.
    refused: dict[int, str]

    @property
    def accepted(self) -> int:
        return self.fates.count(Fate.ACCEPTED)

    @property
    def duplicate(self) -> int:
        return self.fates.count(Fate.DUPLICATE)

    @property
    def late(self) -> int:
        return self.fates.count(Fate.LATE)


class _Request(NamedTuple):
    batch: Batch
    receipt: asyncio.Future[Receipt]


class Intake:
    """One replica's door to one network. Requests that arrive during a commit share the next one."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._states = States(network)
        self._lock = asyncio.Lock()
        self._waiting: deque[_Request] = deque()
        self._committer: asyncio.Task[None] | None = None
        self._name = secrets.token_hex(8).encode()
        self._contended = False

    @property
    def empty(self) -> bool:
        """Whether it holds no state and has nothing to do."""
        return not (self._states.heads or self._committer or self._lock.locked())

    async def take(self, batch: Batch) -> Receipt:
        """Check and store a batch. It is committed by the time this returns."""
        if not len(batch):
            return Receipt([], np.zeros(batch.present.shape, np.uint8), {})
        request = _Request(batch, asyncio.get_running_loop().create_future())
        self._waiting.append(request)
        self._committer = self._committer or asyncio.create_task(self._commit_waiting())
        return await request.receipt

    async def charts(self, station: str) -> list[ChartView]:
        """The station's charts in the reading stage."""

        async def view() -> list[ChartView]:
            await self._refresh([station])
            if station not in self._states.heads or not self._states.heads[station].wants_training:
                return self._states.stage.charts(station)
            await self._states.train(station)  # as its next reading will have it, but not committed
            views = self._states.stage.charts(station)
            self._states.drop([station])
            return views

        return await self._alone([station], view)

    async def rebaseline(self, station: str, variable: str | None) -> bool:
        """Make every stage learn a sensor or a whole station anew, and close its alarms. False if unknown."""

        async def reset() -> bool:
            await self._refresh([station])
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

        return await self._alone([station], reset)

    async def resolve(self, alarm_id: str, resolution: Literal["dismissed", "rebaselined"]) -> Alarm | None:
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
        await self._network.alarms.resolve(transaction, [alarm], resolution)
        return await self._network.alarms.get(alarm_id)

    async def _commit_waiting(self) -> None:
        try:
            while self._waiting:
                await asyncio.sleep(0)  # requests that have already arrived may join
                await self._commit(self._next_group())
        finally:
            self._committer = None

    def _next_group(self) -> list[_Request]:
        """The first request, and those after it that keep the table narrow and short."""
        group = [self._waiting.popleft()]
        rows, variables = len(group[0].batch), set(group[0].batch.variables)
        while self._waiting:
            rows += len(self._waiting[0].batch)
            variables.update(self._waiting[0].batch.variables)
            if rows > MAX_BATCH_LENGTH or len(variables) > MAX_OBSERVATION_VARIABLES:
                break
            group.append(self._waiting.popleft())
        return group

    async def _commit(self, group: list[_Request]) -> None:
        batch = Batch.join([request.batch for request in group])
        try:
            whole = await self._alone(batch.stations, lambda: self._check_and_store(batch))
        except Exception as error:
            if isinstance(error, UNAVAILABLE) and type(error) is not ResponseError:
                # Those that wait behind would each sit through the same timeout.
                group += self._waiting
                self._waiting.clear()
            elif len(group) > 1:  # the fault may lie with one request, which must not sink the others
                for request in group:
                    await self._commit([request])
            for request in group:
                if not request.receipt.done():
                    request.receipt.set_exception(error)
            return
        start = 0
        for own, receipt in group:
            end = start + len(own)
            flags = whole.flags[start:end]
            if own.variables != batch.variables:
                flags = flags[:, [batch.variables.index(name) for name in own.variables]]
            refused = {row - start: reason for row, reason in whole.refused.items() if start <= row < end}
            if not receipt.done():
                receipt.set_result(Receipt(whole.fates[start:end], flags, refused))
            start = end

    async def _check_and_store(self, given: Batch) -> Receipt:
        states, now = self._states, time.time()
        refused = self._refusals(given, await self._refresh(given.stations, creating=True), now)
        order = given.time.argsort(kind="stable")
        if refused:
            order = order[~np.isin(order, list(refused))]
        batch = given.take(order)

        flags = np.zeros(batch.present.shape, np.uint8)
        behind = states.stage.behind(batch)
        new, repeated = batch.present, None
        if behind.any():
            flags = await earlier_flags(self._network.readings, states.heads, batch, behind)
            repeated = repeats(batch)
            new = batch.present & (flags == 0)
            new[repeated[:2]] = False
            batch = replace(batch, values=np.where(new, batch.values, np.nan), present=new)
        fresh, on_time = new.any(axis=1), (new & ~behind).any(axis=1)

        transaction, signals = self._network.store.transaction(), []
        if fresh.any():
            for index in set(batch.station[on_time].tolist()):
                if (head := states.heads.get(batch.stations[index])) and head.wants_training:
                    await states.train(batch.stations[index])
            checked = states.stage.update(batch if fresh.all() else batch.take(np.flatnonzero(fresh)))
            flags[fresh] |= checked.flags
            signals = checked.signals
            states.write(transaction, checked, now)
            self._network.queue.add_readings(transaction, checked, now)
        await self._network.alarms.signal(transaction, signals, now)

        if repeated:
            row, column, first = repeated
            flags[row, column] = flags[first, column]
        all_fates, all_flags = (
            np.full(len(given), Fate.REFUSED.value),
            np.zeros(given.present.shape, np.uint8),
        )
        all_fates[order] = np.where(
            on_time, Fate.ACCEPTED.value, np.where(fresh, Fate.LATE.value, Fate.DUPLICATE.value)
        )
        all_flags[order] = flags
        return Receipt(all_fates.tolist(), all_flags, refused)

    def _refusals(self, batch: Batch, unusable: dict[str, str], now: float) -> dict[int, str]:
        """The rows that cannot be taken, with the reasons."""
        ahead = np.flatnonzero(batch.time > now + MAX_AHEAD).tolist()
        refused = dict.fromkeys(ahead, "the time is more than 10 minutes in the future")
        heads, room = self._states.heads, MAX_OBSERVATION_VARIABLES - len(batch.variables)
        had = {station: heads[station].variables if station in heads else () for station in batch.stations}
        crowded = {station: set(variables) for station, variables in had.items() if len(variables) > room}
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

    async def _refresh(self, stations: Sequence[str], *, creating: bool = False) -> dict[str, str]:
        """Bring the stations' state up to date. Return those that can take no readings, with the reason."""
        keys = self._network.keys
        while True:
            reading = self._network.store.transaction()
            if self._contended:
                # A large batch could lose to a stream of small ones for ever, so it asks them to wait.
                reading.add("SET", keys.turn, self._name, "NX", "PX", _TURN_MS)
            reading.add("GET", keys.turn)
            reading.add_each("HMGET", keys.heads, stations)
            turn, *parts = (await reading.commit(even_if_full=not creating))[self._contended :]
            if turn in (None, self._name):
                break
            await asyncio.sleep(0.002)
        versions = [version for part in parts for version in part]
        unusable = await self._states.refresh(stations, versions)
        if creating and (
            unknown := [s for s, version in zip(stations, versions, strict=True) if not version]
        ):
            unusable |= await self._network.stations.without_room(unknown)
        return unusable

    async def _alone(self, stations: Sequence[str], work: Callable[[], Awaitable[Result]]) -> Result:
        """Do work on some stations' state, again if another replica got there first."""

        async def attempt() -> Result:
            try:
                return await work()
            except BaseException as error:
                self._states.drop(stations)
                self._contended |= isinstance(error, ConflictError)
                raise

        async with self._lock:
            try:
                return await retrying(attempt)
            finally:
                if self._contended:
                    self._contended = False
                    await self._network.store.redis.delete(self._network.keys.turn)
