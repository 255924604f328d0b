"""The reading stage of one network: its sensors' records, and the calls that move them."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.batch import Batch, Observation, StationInfo
from metvigil.monitor.checks.reading import ewma_nplr, jr, persistence
from metvigil.monitor.checks.reading.finding import FINDING, Finding
from metvigil.monitor.reading.checked import Checked
from metvigil.monitor.reading.loop import SIGNALLING, check_readings, find_behind
from metvigil.monitor.reading.profiles import policy_of, profile_of, stated_arl0s
from metvigil.monitor.reading.records import PROFILE, SENSOR, VERDICT
from metvigil.monitor.settings import MonitorSettings
from metvigil.monitor.signals import ChartView, Signal, in_order, not_evaluated
from metvigil.monitor.state import UnreadableStateError, pack, restore_fields, unpack

_VIEWS = {"jr": jr.view, "ewma_nplr": ewma_nplr.view, "stuck": persistence.view}
#: The fields of a sensor that a Phase I period sets.
_PHASE_ONE = "jr", "raw", "origin", *(field[0] for field in ewma_nplr.STATE)


class UnfitPeriodError(ValueError):
    """A stated period cannot be a Phase I reference."""


class ReadingStage:
    """Checks readings against physics and against their own sensors' past.

    A station's state depends on its own readings alone, however they are batched.
    """

    def __init__(self, settings: MonitorSettings) -> None:
        self._settings = settings
        self._policy = policy_of(settings)
        arl0s = stated_arl0s(settings)
        self._limits = ewma_nplr.limit_table(arl0s)
        self._profile = lru_cache(256)(lambda name: profile_of(settings.variable(name), arl0s))
        self._infos: dict[str, StationInfo] = {}
        self._sensors = np.zeros(0, SENSOR)
        self._profiles = np.zeros(0, PROFILE)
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

    def describe(self, station: str, info: StationInfo) -> None:
        """Say where a station stands, for the checks of radiation and pressure. `dump` leaves this out."""
        self._infos[station] = info
        self._link(station)

    def update(self, batch: Batch) -> Checked:
        """Check the rows in the order given. A late reading gets the checks that need no past."""
        slots = self._enrol(batch)
        verdicts = np.zeros(batch.present.shape, VERDICT)
        findings = np.empty(verdicts.size + 1, FINDING)
        state = self._sensors, self._profiles, slots, self._policy, self._limits
        found = check_readings(*state, *batch.kernel_columns(), verdicts, findings)
        if not found:
            return Checked(batch, verdicts)
        signals = (self._signal(batch, verdicts, finding) for finding in findings[:found])
        off = self._settings.disabled_detectors
        return Checked(batch, verdicts, in_order(s for s in signals if s.evidence[0].detector not in off))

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
        pupil.describe(station, self._infos.get(station, StationInfo()))
        pupil.update(history)
        for name, slot in self._slots.get(station, {}).items():
            if name in pupil.variables(station):
                learned, sensor = pupil._sensors[pupil._slots[station][name]], self._sensors[slot]
                if learned["last_time"] == sensor["last_time"] and not sensor["phase_one"]:
                    learned["newest"] = sensor["newest"]
                    self._sensors[slot] = learned

    def pupil(self, station: str, variable: str) -> "ReadingStage":
        """A stage of this one sensor, with its forecast and with empty charts, to `learn_phase_one` on."""
        pupil = ReadingStage(self._settings)
        pupil._policy["adopt_after"] = -1.0  # the period is vouched for, so nothing in it is held back
        pupil._add(station, [variable])
        sensor, fresh = self._sensor(station, variable), pupil._sensor(station, variable)
        for kept in ("pace", "forecast", "learned_cadence"):
            fresh[kept] = sensor[kept]
        return pupil

    def learn_phase_one(self, station: str, variable: str, period: Batch) -> tuple[int, float, bool]:
        """Make a period the sensor's fixed reference, which may take seconds.

        Returns the size of the reference, its limit, and whether that was found by permutation.
        Raises `UnfitPeriodError` if the period is too short.
        """
        if "ewma_nplr" in self._settings.disabled_detectors:
            raise UnfitPeriodError("ewma_nplr is switched off in disabled_detectors")
        own = np.array([name == variable for name in period.variables], np.bool_)
        self.update(replace(period, present=period.present & own))
        sensor, window = self._sensor(station, variable), len(ewma_nplr.WEIGHTS)
        size = int(sensor["nplr"]["reference_count"])
        if size < ewma_nplr.LEAST_REFERENCE:
            raise UnfitPeriodError(
                f"it has {size + int(sensor['nplr']['window_count'])} readings of {variable} that "
                f"EWMA-NPLR can chart, and it needs {ewma_nplr.LEAST_REFERENCE + window}"
            )
        ewma_nplr.fix_reference(sensor, self._settings.variable(variable).arl0)
        return size, float(sensor["nplr_limit"]), bool(sensor["permuted_arl0"])

    def take_phase_one(self, station: str, variable: str, pupil: "ReadingStage") -> None:
        """Go on from the reference that a pupil has learned, until the sensor is re-baselined."""
        sensor, learned = self._sensor(station, variable), pupil._sensor(station, variable)
        for field in _PHASE_ONE:
            sensor[field] = learned[field]
        sensor["unsettled_for"] = 0.0

    def charts(self, station: str) -> list[ChartView]:
        views = []
        for name, slot in self._slots.get(station, {}).items():
            variable = self._settings.variable(name)
            for chart, view in _VIEWS.items():
                if chart in self._settings.disabled_detectors:
                    views.append(not_evaluated(chart, "reading", name, "it is switched off"))
                elif variable.housekeeping:
                    views.append(not_evaluated(chart, "reading", name, "this variable is not weather"))
                else:
                    views.append(view(self._sensors[slot], variable))
        return views

    def dump(self, station: str) -> bytes:
        slots = self._slots.get(station, {})
        return pack(list(slots), {"sensors": self._sensors.take(list(slots.values()))}, compress=False)

    def load(self, station: str, blob: bytes) -> None:
        names, arrays = unpack(blob)
        if len(arrays.get("sensors", ())) != len(names):
            raise UnreadableStateError("stored state cannot be read: it is not a station's")
        self._free += self._slots.pop(station, {}).values()
        sensors = np.zeros(len(names), SENSOR)
        restore_fields(sensors, arrays["sensors"])
        self._add(station, names)
        self._sensors[list(self._slots[station].values())] = sensors

    def forget(self, station: str) -> None:
        self._free += self._slots.pop(station, {}).values()
        self._infos.pop(station, None)

    def _sensor(self, station: str, variable: str) -> Any:
        return self._sensors[self._slots[station][variable]]

    def _signal(self, batch: Batch, verdicts: NDArray[Any], record: Any) -> Signal:
        cell = row, column = record["row"], record["column"]
        finding = Finding(
            batch.stations[batch.station[row]],
            self._settings.variable(batch.variables[column]),
            float(batch.time[row]),
            float(batch.values[cell]),
            float(verdicts["expected"][cell]),
            float(record["onset"]),
            float(record["statistic"]),
            float(record["limit"]),
            record["details"].tolist(),
        )
        signal: Signal = SIGNALLING[record["check"]].signal(finding)
        return signal

    def _enrol(self, batch: Batch) -> NDArray[np.int64]:
        slots = batch.look_up(self._slots)
        new: dict[str, list[str]] = {}
        for station, variable in batch.newcomers(slots):
            new.setdefault(station, []).append(variable)
        for station, names in new.items():
            self._add(station, names)
        return batch.look_up(self._slots) if new else slots

    def _add(self, station: str, variables: Iterable[str]) -> None:
        slots = self._slots.setdefault(station, {})
        for name in variables:
            if not self._free:
                size = len(self._sensors)
                self._sensors, self._profiles = _grown(self._sensors), _grown(self._profiles)
                self._free = list(range(len(self._sensors) - 1, size - 1, -1))
            slots[name] = slot = self._free.pop()
            self._sensors[slot : slot + 1].view(np.uint8)[:] = 0
            self._profiles[slot : slot + 1].view(np.uint8)[:] = self._profile(name).view(np.uint8)
        self._link(station)

    def _link(self, station: str) -> None:
        """Tell each of a station's sensors of the next one, and of where they stand."""
        slots, info = list(self._slots.get(station, {}).values()), self._infos.get(station)
        self._profiles["next"][slots] = slots[1:] + slots[:1]
        for field in ("latitude", "longitude", "elevation"):
            value = getattr(info, field, None)
            self._profiles[field][slots] = math.nan if value is None else value


def _grown(records: NDArray[Any]) -> NDArray[Any]:
    grown = np.zeros(max(8, len(records) * 3 // 2), records.dtype)
    grown.view(np.uint8)[: records.nbytes] = records.view(np.uint8)
    return grown


def compile_kernels() -> None:
    """Compile what a request needs, which is less than the worker does."""
    stage, batch = ReadingStage(MonitorSettings()), Batch.of([Observation("a", 1.0, {"a": 1.0})])
    stage.behind(batch)
    stage.update(batch)
