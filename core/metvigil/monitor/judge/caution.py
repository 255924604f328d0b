"""Where the judge is fooled again and again, it learns to ask for more evidence.

A fault that passes by itself, faint or within days, was probably weather. Such faults raise the threshold of
their own sensor. A network that has more brief ones than its budget allows becomes cautious as a whole: its
thresholds rise, and a faint fault must last before it is told.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.memory import Memory
from metvigil.monitor.sensors import Sensors

#: Each such fault adds these log-odds to its sensor's sum, which has a limit. The threshold rises by all of
#: the sum but the slack. About 0.5 halves a sensor's false alarms.
OWN_STEP, OWN_SLACK, OWN_MOST = 1.1, 0.4, 2.8
#: The sum fades over this share of the time that the budget allows between false alarms. At the default that
#: is 18 months, so it lasts until the same season comes back.
OWN_MEMORY = 0.375
#: A fault that comes back within so many days is one incident, so nothing is added before they have passed.
QUIET_DAYS = 7
#: A sensor whose sum is over this is troubled itself, and says nothing of the others.
TELLS_BELOW = 2.0
#: A brief fault adds this to the network's sum, over the number of its reporting sensors or at least the
#: second number. A stormy week opens a few, so the first part of the sum has no effect. The rest has a limit.
SHARED_STEP, LEAST_SHARERS, SHARED_SLACK, SHARED_MOST = 12.0, 24, 1.6, 2.5
#: That sum drains as fast as brief faults fill it at this many times the budget. Ordinary networks stay
#: under that even with many broken sensors.
ALLOWED = 1.8
#: Each unit of the sum adds these log-odds to the thresholds, and so many hours of waiting, up to four days.
SHARED_ODDS, PATIENCE_HOURS, MOST_PATIENCE = 0.5, 100.0, 96.0
#: Fewer sensors of a variable than this are no network.
LEAST_SENSORS = 3


class Caution:
    def __init__(self, sensors: Sensors, memory: Memory) -> None:
        self._sensors = sensors
        self._own, self._shared = (
            memory.align(sensors.everyone).get(name) for name in ("caution", "network")
        )
        #: What is yet to be added to each sensor's sum, and in how many days.
        self._due, self._due_in = memory.get("due", 2)
        #: A sensor that is known to be broken gets no benefit of the doubt.
        self.proven = memory.get("proven", dtype=np.bool_)

    @property
    def shared(self) -> NDArray[np.float32]:
        """What the network adds to each sensor's threshold, in log-odds."""
        return np.asarray(SHARED_ODDS * np.maximum(self._shared - SHARED_SLACK, 0))

    @property
    def total(self) -> NDArray[np.float32]:
        return np.asarray(np.maximum(self.shared, self._own - OWN_SLACK) * ~self.proven)

    @property
    def patience(self) -> NDArray[np.float32]:
        """The hours for which each sensor's faint fault must last before it is told."""
        return np.asarray(
            (PATIENCE_HOURS * (self._shared - SHARED_SLACK)).clip(0, MOST_PATIENCE) * ~self.proven
        )

    def end_day(
        self,
        faint: Sequence[int],
        brief: Sequence[int],
        started: NDArray[np.bool_],
        reported: NDArray[np.bool_],
    ) -> None:
        """Take the sensors whose faint faults, and whose brief ones, have passed since the last call.

        Those that have `started` have had a value at some time, and those that `reported` one that day.
        """
        group, watched = self._sensors.group, started & ~self._sensors.reference
        shares = watched & (np.bincount(group, watched)[group] >= LEAST_SENSORS)
        brief, sharers = [sensor for sensor in brief if shares[sensor]], int((shares & reported).sum())
        telling = sum(self._own[sensor] + self._due[sensor] < TELLS_BELOW for sensor in brief)
        budget = self._sensors.settings.false_alarms_per_year / 365
        allowed = sharers * ALLOWED * budget
        shared = self._shared.max() + SHARED_STEP * (telling - allowed) / max(sharers, LEAST_SHARERS)
        self._shared[:] = shares * min(max(shared, 0), SHARED_MOST + SHARED_SLACK)
        self._own *= max(1 - budget / OWN_MEMORY, 0)
        self._due[passed := list({*faint, *brief})] += OWN_STEP
        np.maximum(self._due_in - 1, 0, out=self._due_in)
        self._due_in[passed] = QUIET_DAYS
        self._own += self._due * (self._due_in == 0)
        self._due *= self._due_in > 0
        np.minimum(self._own, OWN_MOST, out=self._own)
