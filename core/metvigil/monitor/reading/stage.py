"""The reading stage of one network: its sensors' records, and the calls that move them."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor import budget
from metvigil.monitor.batch import Batch, Observation
from metvigil.monitor.reading.checked import Checked
from metvigil.monitor.reading.kernel import check_readings, find_behind
from metvigil.monitor.reading.records import (
    FINDING,
    NPLR_REFERENCE,
    NPLR_SMOOTHING,
    POLICY,
    SENSOR,
    VERDICT,
)
from metvigil.monitor.reading.wording import signal_of, views_of
from metvigil.monitor.settings import MonitorSettings
from metvigil.monitor.signals import ChartView, in_order
from metvigil.monitor.state import UnreadableStateError, pack, restore_fields, unpack
from metvigil.monitor.times import DAY, YEAR
from metvigil.monitor.traits import traits_of
from metvigil.stats.nplr_limits import tabulated_limit


class ReadingStage:
    """Checks readings against their own sensors' past.

    A station's state depends on its own readings alone, however they are batched.
    """

    def __init__(self, settings: MonitorSettings) -> None:
        self._settings = settings
        self._policy = np.zeros(1, POLICY)
        self._policy["quartile_weights"] = settings.outlier_weights == "j_star"
        self._policy["checks_stuck"] = "stuck" not in settings.disabled_detectors
        self._policy["strictness"] = budget.strictness(settings.false_alarms_per_year)
        self._policy["adopt_after"] = settings.adopt_after_days * DAY
        self._policy["nplr_limits"] = _nplr_limits(
            budget.ALONE * budget.signals_per_year(settings, "ewma_nplr")
        )
        self._traits = lru_cache(64)(lambda names: traits_of([settings.variable(name) for name in names]))
        self._sensors = np.zeros(0, SENSOR)
        self._slots: dict[str, dict[str, int]] = {}
        self._free: list[int] = []

    def __contains__(self, station: str) -> bool:
        return station in self._slots

    def variables(self, station: str) -> list[str]:
        return list(self._slots.get(station, ()))

    def newest(self, station: str) -> float | None:
        """The time of the station's newest reading."""
        slots = list(self._slots.get(station, {}).values())
        return float(self._sensors["newest"][slots].max()) if slots else None

    def behind(self, batch: Batch) -> NDArray[np.bool_]:
        """Which readings `update` would call late. Duplicates are among them. Changes nothing."""
        slots = batch.look_up(self._slots)
        newest = np.full(slots.shape, -np.inf)
        newest[slots >= 0] = self._sensors["newest"][slots[slots >= 0]]
        behind = np.zeros(batch.present.shape, np.bool_)
        station, times, _, present = batch.kernel_columns()
        find_behind(newest, station, times, present, behind)
        return behind

    def update(self, batch: Batch) -> Checked:
        """Check the rows in the order given. A late reading is range-checked and changes no state."""
        slots = self._enrol(batch)
        verdicts = np.zeros(batch.present.shape, VERDICT)
        findings = np.empty(verdicts.size + 1, FINDING)
        wind = batch.variables.index("wind_speed") if "wind_speed" in batch.variables else -1
        traits = self._traits(tuple(batch.variables))
        found = check_readings(
            self._sensors, slots, traits, self._policy, wind, *batch.kernel_columns(), verdicts, findings
        )
        signals = []
        for finding in findings[:found]:
            cell = row, column = finding["row"], finding["column"]
            variable = self._settings.variable(batch.variables[column])
            signal = signal_of(
                finding,
                batch.stations[batch.station[row]],
                variable,
                float(batch.time[row]),
                float(batch.values[cell]),
                float(verdicts["expected"][cell]),
            )
            if signal.evidence[0].detector not in self._settings.disabled_detectors:
                signals.append(
                    signal if signal.kind == "range" else replace(signal, follows=variable.sources)
                )
        return Checked(batch, verdicts, in_order(signals))

    def rebaseline(self, station: str, variable: str | None) -> None:
        """Forget what was learned of one sensor, or of all the station's, and start again."""
        for name, slot in self._slots.get(station, {}).items():
            if variable in (None, name):
                fresh = np.zeros(1, SENSOR)
                for kept in ("newest", "readings", "pace"):
                    fresh[kept] = self._sensors[kept][slot]
                self._sensors[slot] = fresh[0]

    def retrain(self, station: str, history: Batch) -> None:
        """Learn the station's baselines anew from `history`, which runs in time order up to its newest."""
        pupil = ReadingStage(self._settings)
        pupil.update(history)
        for name, slot in self._slots.get(station, {}).items():
            if name in pupil.variables(station):
                learned, sensor = pupil._sensors[pupil._slots[station][name]], self._sensors[slot]
                if learned["last_time"] == sensor["last_time"]:
                    learned["newest"] = sensor["newest"]
                    self._sensors[slot] = learned

    def charts(self, station: str) -> list[ChartView]:
        return [
            view
            for name, slot in self._slots.get(station, {}).items()
            for view in views_of(self._sensors[slot], self._settings.variable(name))
        ]

    def dump(self, station: str) -> bytes:
        slots = self._slots.get(station, {})
        return pack(list(slots), {"sensors": self._sensors.take(list(slots.values()))}, compress=False)

    def load(self, station: str, blob: bytes) -> None:
        names, arrays = unpack(blob)
        if len(arrays.get("sensors", ())) != len(names):
            raise UnreadableStateError("stored state cannot be read: it is not a station's")
        self.forget(station)
        sensors = np.zeros(len(names), SENSOR)
        restore_fields(sensors, arrays["sensors"])
        self._slots[station] = {name: self._allocate() for name in names}
        self._sensors[list(self._slots[station].values())] = sensors

    def forget(self, station: str) -> None:
        self._free += self._slots.pop(station, {}).values()

    def _enrol(self, batch: Batch) -> NDArray[np.int64]:
        slots = batch.look_up(self._slots)
        if slots.size and slots.min() >= 0:
            return slots
        for row, column in np.argwhere(batch.present & (slots < 0)[batch.station]).tolist():
            station = batch.station[row]
            if slots[station, column] < 0:
                slots[station, column] = slot = self._allocate()
                self._slots.setdefault(batch.stations[station], {})[batch.variables[column]] = slot
        return slots

    def _allocate(self) -> int:
        if not self._free:
            old, size = self._sensors, len(self._sensors)
            self._sensors = np.zeros(max(8, size + size // 2), SENSOR)
            self._sensors.view(np.uint8)[: old.nbytes] = old.view(np.uint8)
            self._free = list(range(len(self._sensors) - 1, size - 1, -1))
        slot = self._free.pop()
        self._sensors[slot : slot + 1].view(np.uint8)[:] = 0
        return slot


@lru_cache
def _nplr_limits(signals_per_year: float) -> NDArray[np.float32]:
    """The limits for independent errors that give this rate at cadences of 1, 2, 4 … seconds."""
    references = np.arange(NPLR_REFERENCE + 1)
    run_lengths = YEAR / signals_per_year / 2.0 ** np.arange(POLICY["nplr_limits"].shape[0])
    rows = [tabulated_limit(NPLR_SMOOTHING, references, max(run_length, 50.0)) for run_length in run_lengths]
    return np.array(rows, np.float32)


def compile_kernels() -> None:
    """Compile what a request needs, which is less than the worker does."""
    stage, batch = ReadingStage(MonitorSettings()), Batch.of([Observation("a", 1.0, {"a": 1.0})])
    stage.behind(batch)
    stage.update(batch)
