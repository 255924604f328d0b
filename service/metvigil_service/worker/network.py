"""One network's worker: it takes tasks in order, and stores each one's signals exactly once."""

import asyncio
import time
from collections import Counter
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, suppress

import orjson

from metvigil.monitor.state import UnreadableStateError
from metvigil.monitor.times import DAY
from metvigil_service.store.checkpoints import Checkpoints
from metvigil_service.store.errors import ConflictError
from metvigil_service.store.queue import Task
from metvigil_service.store.store import Network
from metvigil_service.tasks import keep_running, race
from metvigil_service.worker.stages import Stages

TICK_SECONDS = 5

_TASKS_AT_ONCE = 100
_STEP_BYTES = 2**20
#: A pause after a short read lets tasks gather, since many together cost little more than one.
_GATHER_SECONDS = 0.05
_ATTEMPTS = 3


class _Chore:
    """Upkeep that may take a tenth of the worker's time."""

    def __init__(self) -> None:
        self._next = 0.0

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._next

    @asynccontextmanager
    async def timed(self) -> AsyncIterator[None]:
        start = time.monotonic()
        yield
        self._next = start + 10 * (time.monotonic() - start)


class NetworkWorker:
    """After any failure the stages are loaded from their snapshot and brought forward again."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._failures: Counter[str] = Counter()
        self._tidying, self._saving = _Chore(), _Chore()

    async def run(self) -> None:
        await race(keep_running("stages", self._work), keep_running("clock", self._tick))

    async def _tick(self) -> None:
        store = self._network.store
        while True:
            await asyncio.sleep(TICK_SECONDS)
            if (since := await store.listening_since()) is not None:
                transaction = store.transaction()
                self._network.queue.add_tick(transaction, since)
                await transaction.commit()

    async def _work(self) -> None:
        self._checkpoints = Checkpoints(self._network)
        self._stages = await self._load()
        self._busy = asyncio.Lock()
        await race(self._follow(), keep_running("charts", self._answer))

    async def _load(self) -> Stages:
        settings, parts = self._network.store.settings.monitor(), await self._checkpoints.claim()
        self._unsaved_bytes, self._saved_bytes = 0, sum(map(len, parts.values()))
        try:
            return await asyncio.to_thread(Stages, settings, parts)
        except (UnreadableStateError, KeyError) as error:
            await self._network.report_failure("state of the hour and day stages, which learn anew", error)
            stages = Stages(settings, {})
            for station, info in (await self._network.stations.infos()).items():
                stages.network.describe(station, info)
            self._saved_bytes = 0
            return stages

    async def _follow(self) -> None:
        queue, after = self._network.queue, self._checkpoints.saved
        for last in await self._checkpoints.steps():
            for step in self._steps(await queue.between(after, last)):
                await self._step(step)
            after = last
        while True:
            tasks = await queue.read(self._checkpoints.done, _TASKS_AT_ONCE, block_ms=1000)
            for step in self._steps(tasks):
                await self._step(step)
            await self._keep_up()
            if len(tasks) < _TASKS_AT_ONCE:
                await asyncio.sleep(_GATHER_SECONDS)

    def _steps(self, tasks: list[Task]) -> Iterator[list[Task]]:
        """Put readings that follow each other together, unless they have failed before."""
        step: list[Task] = []
        size = 0
        for task in tasks:
            if step and not (
                task.kind == step[-1].kind == "readings"
                and self._failures.keys().isdisjoint((task.id, step[-1].id))
                and size + len(task.body) < _STEP_BYTES
            ):
                yield step
                step, size = [], 0
            step.append(task)
            size += len(task.body)
        if step:
            yield step

    async def _step(self, tasks: list[Task]) -> None:
        stages, checkpoints, last = self._stages, self._checkpoints, tasks[-1]
        if last.kind == "forget":  # the stage renumbers its sensors, so what has gathered goes first
            await stages.history.write(self._network.hours, checkpoints)
            await self._erase(orjson.loads(last.body)[0])
        async with self._busy:
            try:
                outcome = await asyncio.to_thread(stages.do, tasks)
            except Exception as error:
                await self._note_failure(tasks, error)
                raise
        self._unsaved_bytes += sum(len(task.body) + 50 for task in tasks)
        for task in tasks:
            self._failures.pop(task.id, None)
        if not checkpoints.is_done(last):
            clock = stages.network.clock if outcome.hours or last.kind == "tick" else None
            await self._network.alarms.signal(checkpoints.finishing(tasks), outcome.signals, last.time, clock)

    async def _note_failure(self, tasks: list[Task], error: Exception) -> None:
        self._failures.update(task.id for task in tasks)
        if len(tasks) == 1 and self._failures[tasks[0].id] >= _ATTEMPTS:
            await self._checkpoints.skip(tasks[0])
            await self._network.report_failure(f"task {tasks[0].id} ({tasks[0].kind})", error)
            del self._failures[tasks[0].id]

    async def _erase(self, station: str) -> None:
        """Remove what this worker wrote of a station between its deletion and hearing of it."""
        transaction = self._checkpoints.transaction()
        transaction.add("UNLINK", self._network.keys.hours(station))
        alarms = await self._network.alarms.open()
        gone = not await self._network.stations.exists(station)
        await self._network.alarms.resolve(
            transaction, [alarm for alarm in alarms if gone and alarm.stations == (station,)], "removed"
        )

    async def _keep_up(self) -> None:
        """Write history and apply retention; replace the tasks by a snapshot once they are worth one."""
        network, stages = self._network, self._stages
        if self._unsaved_bytes > max(self._saved_bytes / 8, 50_000) and self._saving.due:
            async with self._saving.timed():
                async with self._busy:
                    parts = await asyncio.to_thread(stages.dump)
                await stages.history.write(network.hours, self._checkpoints)
                await self._expire_readings()
                await self._expire_history()
                await self._checkpoints.save(parts)
                self._unsaved_bytes, self._saved_bytes = 0, sum(map(len, parts.values()))
        elif self._tidying.due:
            async with self._tidying.timed():
                await self._expire_readings()
                await stages.history.write(network.hours, self._checkpoints)

    async def _expire_readings(self) -> None:
        await self._network.readings.expire(list(self._stages.heard))
        self._stages.heard.clear()

    async def _expire_history(self) -> None:
        network = self._network
        retention = network.store.settings.history_retention_days * DAY
        heads = await network.stations.heads(await network.stations.names())
        horizons = {station: head.newest - retention for station, head in heads.items()}
        await network.hours.expire(horizons)
        with suppress(ConflictError):  # an alarm changed meanwhile; the next time will do
            await network.alarms.expire(horizons)

    async def _answer(self) -> None:
        while True:
            for question, station in await self._network.queue.questions():
                async with self._busy:
                    view = self._stages.view(station)
                await self._network.queue.answer(question, view)
