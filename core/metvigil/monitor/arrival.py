"""How far each sensor's readings have come, and so which hours may be run."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.batch import Batch
from metvigil.monitor.hours import NEVER, hour_of
from metvigil.monitor.memory import Memory
from metvigil.monitor.sensors import Sensors
from metvigil.monitor.times import HOUR, MINUTE

#: No sensor is waited for by its neighbours for more hours than this.
MOST_LATENESS = 72
#: A sensor that has been late is expected to be late again; that fades by half in this many hours.
LATENESS_MEMORY = 7 * 24


class Arrival:
    def __init__(self, sensors: Sensors, memory: Memory | None = None) -> None:
        self._sensors, self.memory = sensors, memory or Memory()

    @property
    def newest(self) -> NDArray[np.float64]:
        """The time of each sensor's newest reading, null or not."""
        return np.where(self._array("heard"), self._array("newest"), NEVER * HOUR)

    def set_newest(self, newest: NDArray[np.float64]) -> None:
        self._array("heard")[:] = heard = newest > NEVER * HOUR
        self._array("newest")[:] = newest * heard

    def note(self, batch: Batch, columns: NDArray[np.int64], cadences: NDArray[Any], run_until: int) -> None:
        """Readings have come, when the network's hours had been run up to `run_until`."""
        newest = self.newest
        sensors = columns.take(batch.station, axis=0)[batch.present]
        times = batch.time.repeat(len(batch.variables))[batch.present.ravel()]
        if run_until > NEVER and times.min(initial=np.inf) <= (run_until + 1) * HOUR:
            # Only a delay counts, and not history that goes back before what the sensor had sent.
            late = (
                (times > newest[sensors]) & (newest[sensors] > NEVER * HOUR) & (hour_of(times) <= run_until)
            )
            hours = np.zeros(len(newest))
            np.maximum.at(
                hours, sensors[late], np.minimum(run_until + 1 - hour_of(times[late]), MOST_LATENESS)
            )
            longer = hours > self._lateness(run_until)
            self._array("lateness")[longer], self._array("late_at")[longer] = hours[longer], run_until
        np.maximum.at(newest, sensors, times)
        self.set_newest(newest)
        self._array("cadence")[sensors] = cadences[batch.present]

    def ready(self, run_until: int, reached: float, *, idle: bool = False) -> int:
        """The last hour that may be run, now that the feed as a whole has `reached` a time.

        An hour waits `grace_minutes` for the sensors that have been punctual so far. While the feed is
        busy, its newest hour also waits for any that may be about to come back.
        """
        passed = self._passed()[~self._sensors.reference]
        if not len(passed):
            return run_until
        newest = int(hour_of(self.newest[~self._sensors.reference].max()))
        given_up = math.ceil((reached - self._sensors.settings.grace_minutes * MINUTE) / HOUR) - 1
        punctual = self._lateness(run_until)[~self._sensors.reference] == 0
        awaited = passed[(passed >= max(run_until, given_up)) & (punctual | ~punctual.any())]
        ready = max(given_up, int(awaited.min(initial=newest)))
        whole = idle or (run_until > NEVER and passed.min() >= newest)
        return min(ready, newest if whole else newest - 1)

    def pending(self, run_until: int) -> NDArray[np.int64] | None:
        """For each sensor that is behind, but no more than is its habit, the first hour that it owes."""
        lateness = self._lateness(run_until)
        if not lateness.any():
            return None
        owed = self._passed() + 1
        return np.where((lateness > 0) & (run_until - owed < 1.5 * lateness + 1), owed, -NEVER)

    def _passed(self) -> NDArray[np.int64]:
        """The last hour to which each sensor will add nothing more."""
        newest, station = self.newest, self._sensors.station
        stations = np.full(station.max(initial=0) + 1, -np.inf)
        np.maximum.at(stations, station, newest)
        cadence = self._array("cadence")
        due = np.where(cadence > 1.5 * HOUR, newest + cadence, newest)
        return np.maximum(
            np.floor(newest / HOUR).astype(np.int64), hour_of(np.maximum(stations[station], due)) - 1
        )

    def _lateness(self, hour: int) -> NDArray[np.float64]:
        if not np.count_nonzero(lateness := self._array("lateness")):
            return lateness
        faded = lateness * 0.5 ** ((hour - self._array("late_at")).clip(0) / LATENESS_MEMORY)
        return np.where(faded >= 0.5, faded, 0)

    def _array(self, name: str) -> NDArray[Any]:
        return self.memory.align(self._sensors.everyone).get(name, dtype=np.float64)
