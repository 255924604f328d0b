"""A station's observation, put together from readings that may come moments apart, one to a message."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled, compiled_in_place
from metvigil.monitor.checks.reading.roles import OTHER, Parties
from metvigil.monitor.times import MINUTE

#: Readings this close are one observation, unless their sensor reports more often than twice that.
MOMENTS = 30.0
#: A reading tells of the weather for this many of its sensor's intervals, and at most for this long.
LATELY, LONGEST_LATELY = 1.5, 90 * MINUTE

#: By role. Values are NaN where there is no possible one.
OBSERVATION = np.dtype(
    [
        ("values", np.float64, (OTHER + 1,)),
        ("lately", np.float64, (OTHER + 1,)),  # the same, or else the reading before
        ("row", np.int64, (OTHER + 1,)),  # the reading's cell in the batch; −1 if it came in an earlier one
        ("column", np.int64, (OTHER + 1,)),
    ],
    align=True,
)


@compiled_in_place
def gather(
    observation: Any,
    sensors: NDArray[Any],
    profiles: NDArray[Any],
    first: int,
    time: float,
    times: NDArray[np.float64],
    values: NDArray[np.float64],
) -> None:
    """Fill `observation` with what the station of sensor `first` has reported at `time`, so far."""
    for role in range(OTHER + 1):
        observation.values[role] = observation.lately[role] = np.nan
        observation.row[role] = -1
    slot, more = first, True
    while more:
        sensor, profile = sensors[slot], profiles[slot]
        slot, more = profile.next, profile.next != first
        role, cadence, age = profile.role, sensor.pace.cadence, abs(time - sensor.last_time)
        if role == OTHER:
            continue
        moments = min(MOMENTS, cadence / 2) if cadence else MOMENTS
        if sensor.numbers and age <= max(moments, min(LATELY * cadence, LONGEST_LATELY)):
            observation.lately[role] = sensor.last_value
        if profile.row >= 0 and abs(time - times[profile.row]) <= moments:
            observation.row[role], observation.column[role] = profile.row, profile.column
            value = values[profile.row, profile.column]
            if profile.traits.lowest <= value <= profile.traits.highest:
                observation.values[role] = observation.lately[role] = value
        elif sensor.numbers and age <= moments:
            observation.values[role] = sensor.last_value


@compiled
def blamed(observation: Any, parties: Parties, row: int) -> int:
    """The role whose reading takes the flag for a contradiction, or `OTHER` if there is none to flag.

    That is the likeliest to be wrong. If it has been answered already, it is the one that has now
    brought the contradiction to light.
    """
    if observation.row[parties[0]] >= 0:
        return parties[0]
    for role in parties:
        if observation.row[role] == row:
            return role
    return OTHER
