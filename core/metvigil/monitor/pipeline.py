"""The order of things: from hourly values to signals and verdicts.

What comes out depends on the table and the operator's actions alone, however the hours are cut into runs.
So late readings need no path of their own: the pipeline goes back to a checkpoint and runs again.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled_in_place
from metvigil.monitor.checking import COMPARISON, Charted, Checking
from metvigil.monitor.comparison import Comparison
from metvigil.monitor.faults.findings import Findings
from metvigil.monitor.faults.following import Faults
from metvigil.monitor.frame import Frame, most_hours
from metvigil.monitor.hours import NEVER
from metvigil.monitor.judge import context
from metvigil.monitor.judge.caution import Caution
from metvigil.monitor.judge.weighing import Judge
from metvigil.monitor.memory import Memory
from metvigil.monitor.neighbours import refit
from metvigil.monitor.neighbours.model import FIT_HOURS
from metvigil.monitor.registry import CHECKS
from metvigil.monitor.sensors import Sensor, Sensors
from metvigil.monitor.series import Series
from metvigil.monitor.signals import Evidence, Signal, in_order
from metvigil.monitor.table import Table
from metvigil.monitor.times import HOUR
from metvigil.monitor.weather.events import Weather
from metvigil.monitor.weather.regions import REGION_SIZE
from metvigil.monitor.weather.watched import watched_among

#: Running faults are marked this often, so that none of their hours leaves the table unmarked.
MARK_DAYS = 8
REGROUP_DAYS = 15
#: Log-odds this far over the threshold are beyond doubt, and announced weather does not excuse them.
SURE = 2.0
_OWN = "#pipeline"

#: Notes that JSON can hold, and arrays.
State = tuple[dict[str, Any], dict[str, NDArray[Any]]]


class Action(NamedTuple):
    """An operator's word on a sensor, which holds from the end of `hour`."""

    hour: int
    what: Literal["rebaseline", "dismiss"]
    sensor: Sensor


class Pipeline:
    def __init__(self, sensors: Sensors, table: Table) -> None:
        self.sensors, self.table = sensors, table
        self._checking: Checking | None = None
        self.judge = Judge(sensors.settings)
        self.faults, self.weather = Faults(sensors, table, self.judge), Weather()
        self._memories: dict[str, Memory] = defaultdict(Memory)
        #: The last hour that has been run, its day, and the last whose actions have been carried out.
        self.hour = self._day = self._acted = NEVER
        #: Called with each frame's findings, and before each new day.
        self.on_findings: Callable[[Findings], None] = lambda _: None
        self.on_midnight: Callable[[], None] = lambda: None

    @property
    def comparison(self) -> Comparison:
        return Comparison(self.sensors, self._memories[COMPARISON])

    @property
    def caution(self) -> Caution:
        return Caution(self.sensors, self._memories[_OWN])

    def last_hour(self, what: Literal["checked", "compared"]) -> NDArray[np.int64]:
        """Each sensor's last hour that was run with a value in it, or with a neighbour's beside that."""
        return np.asarray(self._own(what, np.int64) + NEVER)

    def run(
        self,
        last: int,
        actions: Sequence[Action] = (),
        pending: NDArray[np.int64] | None = None,
        failures: list[Exception] | None = None,
    ) -> list[Signal]:
        """Run up to the hour `last`. `pending` has the first hour that each sensor is yet to send.

        Given `failures`, an error is put there and costs only its own hours, which stay unjudged.
        """
        signals: list[Signal] = []
        while self.hour < last:
            first = max(self.hour + 1, self.table.first)
            day = (first - 1) // 24
            if day != self._day and np.isnan(self.table.newest(first, 24 * (day + 1))).all():
                self.hour = min(24 * (day + 1), last)  # a day on which the whole network sent nothing
                continue
            if new_day := day != self._day:
                self.on_midnight()
            for action in actions:
                if self._acted <= action.hour < first:
                    self._act(action)
            self._acted = first
            ends = [last, 24 * (day + 1), first + most_hours(self.sensors) - 1]
            end = min([*ends, *(action.hour for action in actions if action.hour >= first)])
            number = np.arange(first, end + 1)
            owed = None if pending is None else number[:, None] >= pending
            try:
                with np.errstate(all="ignore"):
                    signals += self._start_day(day) if new_day else []
                    signals += self._run(number, new_day, owed)
            except Exception as error:
                if failures is None:
                    raise
                failures.append(error)
            self.hour = end
        return in_order(signals)

    def _run(
        self, number: NDArray[np.int64], new_day: bool, pending: NDArray[np.bool_] | None
    ) -> list[Signal]:
        first, last = int(number[0]), int(number[-1])
        times = self.table.newest(first, last)
        times = np.where(times == times, times, number * HOUR)
        frame = self.comparison.frame(self.table, number, new_day, ~self._own("held", np.bool_), pending)
        signals = self._shared_weather(frame, times)
        checking, caution = self.checking(len(number)), self.caution
        results, raised = checking.run(frame, self._memories), checking.raised()
        if new_day and (regional := np.fmax.reduce(frame.series.get("regional", 0), None)) > 1:
            signals += self.weather.evidence(float(times[0]), Evidence("network_depth", float(regional), 1.0))
        log_odds, thresholds = self.weigh(frame, results), self.judge.thresholds(frame) + caution.total
        overruling = _overruling(results, raised, caution, log_odds.shape)
        for over in overruling.values():
            log_odds[:] = np.maximum(log_odds, np.where(over, thresholds + SURE, -np.inf))
        # What announced weather explains may go on with a fault, but opens none.
        if np.count_nonzero(explained := frame.series.get("explained", 0)):
            excused = (explained > 0) & (log_odds <= thresholds + SURE + 0.01)
            log_odds = np.minimum(log_odds, np.where(excused, thresholds - 0.1, np.inf))
        found = Findings(
            frame, results, checking.peaks, raised, log_odds, overruling, thresholds, caution.patience, times
        )
        self.table.write("verdict", first, found.verdicts())
        self.table.touch(first - 1)
        latest = self._own("checked", np.int64), self._own("compared", np.int64)
        _note_latest(first - NEVER, frame.series["value"], frame.series["witnesses"], *latest)
        self.on_findings(found)
        return signals + self.faults.follow(found)

    def checking(self, hours: int) -> Checking:
        """A live network runs one hour at a time, and needs far less room than one that is catching up."""
        held = self._checking
        if held is None or held.layout is not self.sensors.layout or held.hours < hours:
            self._checking = None  # the judge's table is about to be replaced, even if the rest fails
            held = Checking(self.sensors, self.judge, most_hours(self.sensors) if hours > 1 else 1)
            self._checking = held
        return held

    def weigh(self, frame: Frame, results: Mapping[str, Charted]) -> NDArray[np.float32]:
        """Training takes the judge's place here, and needs the `results` too."""
        return self.judge.weigh(frame)

    def _shared_weather(self, frame: Frame, times: NDArray[np.float64]) -> list[Signal]:
        sensors, series = self.sensors, frame.series
        watched = sensors.about(sensors.everyone, watched_among)
        if "bard" in sensors.settings.disabled_detectors or len(watched.places) < 2:
            return []
        if len(self.weather.regions.of) < len(watched.places):
            rows, columns = np.nonzero((series["given"] > 0) & ~sensors.reference)
            for station in sorted(
                zip(rows.tolist(), (sensors.names[c][0] for c in columns.tolist()), strict=True)
            ):
                self.weather.regions.join(station[1])
        self.weather.drop_ended(int(frame.number[0]))
        scores = np.array([series["own_score"], series["departure"]])
        signals, series["weather"], series["abnormal"] = self.weather.update(
            frame.number, times, scores, watched
        )
        return signals

    def _start_day(self, day: int) -> list[Signal]:
        """Adopt what has lasted, hold what is under alarm, and refit."""
        midnight, signals = 24 * day, []
        if self._day != NEVER:
            self.weather.end_day()
        if day // MARK_DAYS != self._day // MARK_DAYS:
            self.faults.mark(self.hour)
        for sensor, fault in self.faults.adoptable(self.hour):
            signal = self.faults.signal(sensor, fault, midnight * HOUR, clears=True, resolution="adopted")
            signals += [signal] * (not fault.dismissed and not fault.explained)
            self.faults.end(sensor, self.hour, fault.check)
            if fault.check:
                self._memories[fault.check].reset(sensor)
            elif not fault.dismissed:
                self._relearn(sensor, fault.diagnosis.onset, whole=False)
        checked, caution = self.last_hour("checked"), self.caution
        caution.end_day(self.faults.passed, self.faults.brief, checked > NEVER, checked > midnight - 24)
        self._day, self.faults.passed, self.faults.brief = day, [], []
        self._own("held", np.bool_)[:] = self.held()
        caution.proven[:] = False
        caution.proven[self.faults.proven()] = True
        comparison = self.comparison
        if (wanted := refit.due(comparison.models, comparison.pasts["age"], self.sensors, day)).any():
            history = np.ascontiguousarray(self.table.read("history", midnight - FIT_HOURS + 1, midnight).T)
            self.bar(history, midnight)
            refit.refit(comparison.models, comparison.nearby, self.sensors, wanted, history)
        if len(self.weather.regions.of) > REGION_SIZE and day % REGROUP_DAYS == 0:
            links: dict[str, list[str]] = defaultdict(list)
            for (station, _), others in zip(
                self.sensors.names, comparison.neighbours().tolist(), strict=True
            ):
                links[station] += [self.sensors.names[other][0] for other in others if other >= 0]
            self.weather.regions.regroup(links)
        return signals

    def held(self) -> NDArray[np.bool_]:
        return self.faults.held()

    def bar(self, history: NDArray[np.float32], last: int) -> None:
        self.faults.bar(history, last)

    def _act(self, action: Action) -> None:
        for sensor in self.sensors.of(*action.sensor):
            if action.what == "dismiss":
                self.faults.dismiss(sensor, self.hour)
            else:
                self.faults.end(sensor, self.hour)
                self._relearn(sensor, action.hour + 1, whole=True)

    def _relearn(self, sensor: int, since: int, *, whole: bool) -> None:
        """Take the sensor's values from the hour `since` on as right, and none before."""
        past = self.comparison.pasts[sensor].copy()
        numbers = np.arange(len(self.sensors))
        numbers[sensor] = -1
        self.comparison.relink(numbers)
        for name, memory in self._memories.items():
            # Whether an adopted change goes on growing is for the check of slow drift to say.
            if whole or name not in ("slow_drift", _OWN):
                memory.reset(sensor)
                memory.relink(numbers)
        if not whole:
            self.comparison.pasts[sensor] = past
        self.faults.forget_before(sensor, since)

    def keep(self, kept: NDArray[np.bool_], station: str) -> None:
        """Drop a station, whose sensors are those not `kept`. The registry has dropped them already."""
        numbers = np.where(kept, np.cumsum(kept) - 1, -1)
        for memory in self._memories.values():
            memory.keep(kept)
            memory.relink(numbers)
        self.comparison.relink(numbers)
        self.faults.relink(numbers)
        self.weather.forget(station)
        for fault in self.faults.running.values():
            fault.partner = None if fault.partner == station else fault.partner

    def rename(self, old: str, new: str) -> None:
        self.weather.rename(old, new)
        for fault in self.faults.running.values():
            fault.partner = new if fault.partner == old else fault.partner

    def dump(self) -> State:
        """A copy of all that has been learned."""
        weather, arrays = self.weather.dump()
        arrays = {f"#weather/{name}": array for name, array in arrays.items()}
        for owner, memory in self._memories.items():
            arrays |= {f"{owner}/{name}": array for name, array in memory.dump().items()}
        return {
            "at": [self.hour, self._day, self._acted],
            "weather": weather,
            "faults": self.faults.dump(),
        }, arrays

    def restore(self, state: State) -> None:
        """Go on from a copy of `state`. The memory of a check that this release lacks is dropped."""
        notes, owned = state[0], defaultdict[str, dict[str, NDArray[Any]]](dict)
        for key, array in state[1].items():
            owner, _, name = key.partition("/")
            owned[owner][name] = array
        self.faults.unmark_since(notes["at"][0], self.hour)
        self.hour, self._day, self._acted = notes["at"]
        self.weather = Weather()
        self.weather.restore(notes["weather"], owned["#weather"])
        self.faults.restore(notes["faults"])
        owners = owned.keys() & {*CHECKS, context.NAME, COMPARISON, _OWN}
        self._memories = defaultdict(Memory, {owner: Memory(Memory(owned[owner]).dump()) for owner in owners})

    def _own(self, name: str, dtype: type[np.generic]) -> NDArray[Any]:
        return self._memories[_OWN].align(self.sensors.everyone).get(name, dtype=dtype)


def _overruling(
    results: Mapping[str, Charted], raised: list[tuple[str, int]], caution: Caution, shape: tuple[int, ...]
) -> dict[str, NDArray[np.bool_]]:
    """The checks that make the judge sure in some hour, and where."""
    overruling = {}
    for name in dict.fromkeys(name for name, _ in raised if CHECKS[name].overrules):
        check, columns = CHECKS[name], results[name].columns
        # Weather that fools the judge also holds a residual off for hours. It seldom lasts for many days.
        factor = 1 + 2 * caution.shared[columns] if check.stage == "hour" else 1
        if (over := results[name].statistic > check.limit * factor).any():
            overruling[name] = np.zeros(shape, np.bool_)
            overruling[name][:, columns] = over
    return overruling


@compiled_in_place
def _note_latest(
    first: int, values: Series, witnesses: Series, checked: NDArray[np.int64], compared: NDArray[np.int64]
) -> None:
    for row in range(len(values)):
        for sensor in range(len(checked)):
            if values[row, sensor] == values[row, sensor]:
                checked[sensor] = first + row
                compared[sensor] = first + row if witnesses[row, sensor] > 0 else compared[sensor]
