"""One network's worker: it takes tasks in order, and stores each one's signals exactly once."""

import asyncio
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import nullcontext, suppress

import orjson

from metvigil.monitor import snapshot
from metvigil.monitor.hours import hour_of
from metvigil.monitor.sensors import REFERENCE
from metvigil.monitor.state import UnreadableStateError
from metvigil.monitor.times import DAY
from metvigil_service.store.checkpoints import Checkpoints
from metvigil_service.store.errors import ConflictError
from metvigil_service.store.queue import Task
from metvigil_service.store.store import Network
from metvigil_service.store.transaction import Transaction
from metvigil_service.tasks import keep_running, race
from metvigil_service.worker.history import History
from metvigil_service.worker.rebuilding import Rebuilding
from metvigil_service.worker.stages import Stages
from metvigil_service.worker.upgrade import keep_dismissals
from metvigil_service.worker.upkeep import Chore, Workload

TICK_SECONDS = 5

_TASKS_AT_ONCE, _MOST_TASKS = 100, 2000
#: A worker that is behind takes this much in one step: about 25,000 observations, or a second's work.
_STEP_BYTES = 4 * 2**20
#: Fewer observations than this wait until so many seconds after the last step for more to gather, since
#: many together cost little more than one.
_FEW, _GATHER_SECONDS = 5000, 0.05
_ATTEMPTS = 3


class NetworkWorker:
    """After any failure the stages are loaded from their snapshot and brought forward again."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._failures: Counter[str] = Counter()
        self._workload = Workload()
        self._tidying, self._saving = Chore(self._workload), Chore(self._workload)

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
        with self._saving.timed():  # a snapshot takes about as long to load as to save
            self._stages = await self._load()
        self._rebuilding = Rebuilding(self._stages.network, self._history)
        self._busy, self._unwritten = asyncio.Lock(), True
        self._published: dict[str, bytes] = {}
        await race(self._follow(), keep_running("charts", self._answer))

    async def _load(self) -> Stages:
        settings, parts = self._network.store.settings.monitor(), await self._checkpoints.claim()
        self._history = History(self._network.hours, self._checkpoints, settings)
        self._unsaved_bytes, self._saved_bytes = 0, sum(map(len, parts.values()))
        self._upgrading = snapshot.is_format_1(parts)
        try:
            return await asyncio.to_thread(Stages, settings, parts)
        except UnreadableStateError as error:
            await self._network.report_failure("state of the hour and day stages, which learn anew", error)
            self._saved_bytes = 0
            return await self._learn_anew(Stages(settings, {}))

    async def _learn_anew(self, stages: Stages) -> Stages:
        """Make blank stages go on from the stored hours, up to where the tasks take over."""
        network, stage = self._network, stages.network
        stage.set_budget(await network.whole.budget())
        for station, info in (await network.stations.infos()).items():
            stage.describe(station, info)
        heads = await network.stations.heads(await network.stations.names())
        stage.sensors.enrol((station, name) for station, head in heads.items() for name in head.variables)
        stage.table.grow()
        for alarm in await network.alarms.open():
            if alarm.kind == "silent" and len(alarm.stations) == 1 and alarm.stations[0] in heads:
                stage.silence.expect_back(alarm.stations[0], heads[alarm.stations[0]].newest)
        if heads:
            snapshot.start_again(stage, int(hour_of(max(head.newest for head in heads.values()))) - 1)
        return stages

    async def _follow(self) -> None:
        queue, after = self._network.queue, self._checkpoints.saved
        for last in await self._checkpoints.steps():
            for step in self._steps(await queue.between(after, last)):
                await self._step(step)
            after = last
        if self._upgrading:
            await self._take_over()
        while True:
            tasks = await self._next_tasks()
            only_ticks = all(task.kind == "tick" for task in tasks)
            with nullcontext() if only_ticks else self._workload.checking(_observations(tasks)):
                for step in self._steps(tasks):
                    await self._step(step)
            if self._rebuilding.due:
                await self._rebuild()
            await self._keep_up()

    async def _next_tasks(self) -> list[Task]:
        """Wait a while for tasks, and return about a step's worth at most."""
        if self._rebuilding.running:
            return await self._read_on([])
        seconds = min(self._tidying.due_in() + _GATHER_SECONDS, 1) if self._unwritten else 1
        if not (tasks := await self._read_on([], block_ms=round(1000 * seconds))):
            return []
        early = self._workload.busy_until + _GATHER_SECONDS - time.monotonic()
        if early > 0 and len(tasks) < _MOST_TASKS and _observations(tasks) < _FEW:
            await asyncio.sleep(early)
            return await self._read_on(tasks)
        return tasks

    async def _read_on(self, tasks: list[Task], block_ms: int | None = None) -> list[Task]:
        """Add the waiting tasks that follow these, up to about a step's worth."""
        while len(tasks) < _MOST_TASKS and _size(tasks) < _STEP_BYTES:
            after, wait = (tasks[-1].id, None) if tasks else (self._checkpoints.done, block_ms)
            tasks += (part := await self._network.queue.read(after, _TASKS_AT_ONCE, wait))
            if len(part) < _TASKS_AT_ONCE:
                break
        return tasks

    async def _take_over(self) -> None:
        """The release before has told the signals of all the tasks that are done, so the rebuild must not."""
        await keep_dismissals(self._network, self._checkpoints, stage := self._stages.network)
        if stage.progress.upgraded_at is not None:
            stage.progress.upgraded_at = stage.progress.run_until
        await self._save()  # before any task is done by this release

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
        if renames := last.kind in ("forget", "rename"):  # what has gathered is under the old id
            self._history.add(await asyncio.to_thread(stages.network.take_hours))
        async with self._busy:
            try:
                outcome = await asyncio.to_thread(stages.do, tasks)
            except Exception as error:
                await self._note_failure(tasks, error)
                raise
        self._unsaved_bytes += _size(tasks)
        for task in tasks:
            self._failures.pop(task.id, None)
        self._history.add(stages.network.take_hours(only_evicted=True))
        self._unwritten |= outcome.ran or last.kind != "tick"
        if renames:
            self._rebuilding.abandon()
            self._history.rename(*orjson.loads(last.body))
            self._published.clear()
        if checkpoints.is_done(last):
            return
        if last.kind == "forget":
            await self._erase(orjson.loads(last.body)[0])
        transaction = checkpoints.finishing(tasks)
        if last.kind == "rename":
            await self._move(transaction, *orjson.loads(last.body))
        await self._history.merge(transaction, outcome)
        clock = stages.network.clock if outcome.ran or last.kind == "tick" else None
        await self._network.alarms.signal(transaction, outcome.signals, last.time, clock)

    async def _rebuild(self) -> None:
        async with self._busy:
            signals = await self._rebuilding.step()
        clock = None if self._rebuilding.running else self._stages.network.clock
        await self._network.alarms.signal(self._checkpoints.transaction(), signals, time.time(), clock)
        if not self._rebuilding.running:  # its result is in no task, so only a snapshot can keep it
            await self._save(settles=False)
            await self._write_hours()

    async def _move(self, transaction: Transaction, old: str, new: str) -> None:
        """Pass on a renamed station's reference, and what this worker wrote before it heard."""
        await self._history.move(transaction, REFERENCE + old, REFERENCE + new)
        if not await self._network.stations.exists(old):
            await self._history.move(transaction, old, new)
            await self._network.renaming.pass_alarms(self._checkpoints.transaction(), old, new)
            transaction.add("HDEL", self._network.keys.sensors, old)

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
        transaction.add("UNLINK", self._network.keys.hours(REFERENCE + station))
        transaction.add("HDEL", self._network.keys.sensors, station)
        alarms = await self._network.alarms.open()
        gone = not await self._network.stations.exists(station)
        await self._network.alarms.resolve(
            transaction, [alarm for alarm in alarms if gone and alarm.stations == (station,)], "removed"
        )

    async def _keep_up(self) -> None:
        """Write history and apply retention; replace the tasks by a snapshot once they are worth one."""
        if failures := self._stages.network.failures:
            await self._network.report_failure("checks of some hours, which stay unjudged", failures[-1])
            failures.clear()
        # In bulk, the tasks may grow as large as the snapshot, but no larger for longer than usual.
        short = self._unsaved_bytes < max(self._saved_bytes, _STEP_BYTES)
        worth_it = self._unsaved_bytes > max(self._saved_bytes / 8, 50_000)
        if worth_it and not self._saving.due_in(yields_to_bulk=short):
            with self._saving.timed():
                await self._save()
        elif self._unwritten and not self._tidying.due_in():
            await self._tidy()

    async def _tidy(self, *, settles: bool = True) -> None:
        with self._tidying.timed() if self._unwritten else nullcontext():  # an empty round tells nothing
            await self._write_hours(settles=settles)
            await self._network.readings.expire(list(self._stages.heard))
            self._stages.heard.clear()

    async def _save(self, *, settles: bool = True) -> None:
        await self._tidy(settles=settles)
        async with self._busy:
            parts = await asyncio.to_thread(snapshot.dump, self._stages.network)
        await self._expire_history()
        await self._checkpoints.save(parts)
        self._unsaved_bytes, self._saved_bytes = 0, sum(map(len, parts.values()))

    async def _write_hours(self, *, settles: bool = True) -> None:
        """Store the hours and verdicts that have changed, and then how far each sensor is checked."""
        async with self._busy:
            self._history.add(await asyncio.to_thread(self._stages.network.take_hours))
            standings = await asyncio.to_thread(self._stages.standings)
        await self._history.write()
        changed = [
            part for entry in standings.items() if self._published.get(entry[0]) != entry[1] for part in entry
        ]
        transaction = self._checkpoints.transaction()
        transaction.add_each("HSET", self._network.keys.sensors, changed)
        self._checkpoints.note_settled(transaction, settles and self._stages.network.settled)
        await transaction.commit()
        self._published, self._unwritten = standings, False

    async def _expire_history(self) -> None:
        network = self._network
        retention = network.store.settings.history_retention_days * DAY
        heads = await network.stations.heads(await network.stations.names())
        horizons = {station: head.newest - retention for station, head in heads.items()}
        references = self._stages.network.sensors.numbers.keys() & {REFERENCE + name for name in horizons}
        await network.hours.expire(
            horizons | {name: horizons[name.removeprefix(REFERENCE)] for name in references}
        )
        with suppress(ConflictError):  # an alarm changed meanwhile; the next time will do
            await network.alarms.expire(horizons)

    async def _answer(self) -> None:
        while True:
            for question, station in await self._network.queue.questions():
                async with self._busy:
                    view = await asyncio.to_thread(self._stages.view, station)
                await self._network.queue.answer(question, view)


def _observations(tasks: list[Task]) -> int:
    return sum(task.observations for task in tasks)


def _size(tasks: list[Task]) -> int:
    """About how many bytes they take in the store."""
    return sum(len(task.body) + 50 for task in tasks)
