"""Where the judge is fooled again and again, it learns to ask for more evidence.

An alarm that passes by itself, faint or within days, was probably weather. Such alarms raise the threshold of
their own sensor, and those of a whole variable if the network has more of them than its budget allows.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.memory import Memory
from metvigil.monitor.sensors import Sensors

#: From its second on, each such alarm adds about what halves a sensor's false alarms. That has a limit, and
#: fades over so many days.
OWN_STEP, OWN_MOST, OWN_DAYS = 0.8, 2.0, 365
#: A brief alarm adds this to all the sensors of its variable, over their number or at least the second. One
#: storm can open a few, so the first part of the sum has no effect. The rest has a limit.
SHARED_STEP, LEAST_SHARERS, SHARED_SLACK, SHARED_MOST = 4.0, 8, 0.4, 2.5
#: That sum drains as fast as brief alarms fill it at this many times the budget.
ALLOWED = 1.4
PATIENCE_HOURS, MOST_PATIENCE = 100.0, 72.0
#: Fewer sensors than this are no network.
LEAST_SENSORS = 3


class Caution:
    def __init__(self, sensors: Sensors, memory: Memory) -> None:
        self._sensors = sensors
        self._own, self._shared = (memory.align(sensors.everyone).get(name) for name in ("caution", "shared"))

    @property
    def shared(self) -> NDArray[np.float32]:
        """What the network adds to each sensor's threshold, in log-odds."""
        return np.asarray(np.maximum(self._shared - SHARED_SLACK, 0))

    @property
    def patience(self) -> NDArray[np.float32]:
        """The hours for which each sensor's fault must last before it is told."""
        return np.asarray(np.minimum(PATIENCE_HOURS * self.shared, MOST_PATIENCE))

    @property
    def total(self) -> NDArray[np.float32]:
        return np.asarray(np.maximum(self.shared, self._own - OWN_STEP))

    def end_day(self, faint: Sequence[int], brief: Sequence[int]) -> None:
        """Take the sensors whose faint alarms, and whose brief ones, have passed since the last call."""
        group, watched = self._sensors.group, ~self._sensors.reference
        # A sensor that has used up its own caution is at fault itself, and says nothing of the others.
        telling = [sensor for sensor in brief if self._own[sensor] < OWN_MOST]
        sharers = np.bincount(group, watched)[group]
        alarms = np.bincount(group[telling], minlength=group.max() + 1)[group] * (sharers >= LEAST_SENSORS)
        allowed = ALLOWED * self._sensors.settings.false_alarms_per_year / 365
        self._shared += SHARED_STEP * (alarms / np.maximum(sharers, LEAST_SHARERS) - allowed)
        np.clip(self._shared, 0, SHARED_MOST + SHARED_SLACK, out=self._shared)
        self._own *= 1 - 1 / OWN_DAYS
        self._own[list({*faint, *(sensor for sensor in brief if sharers[sensor] >= LEAST_SENSORS)})] += (
            OWN_STEP
        )
        np.minimum(self._own, OWN_MOST + OWN_STEP, out=self._own)
