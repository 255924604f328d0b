"""The frozen logger: all of a station's sensors repeat themselves together.

That shortens each sensor's limit in the persistence check, and makes one alarm of them all.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled_in_place
from metvigil.monitor.checks.reading.finding import Finding
from metvigil.monitor.checks.reading.persistence import LEAST_READINGS
from metvigil.monitor.signals import Signal
from metvigil.monitor.times import HOUR, spoken
from metvigil.monitor.traits import AMOUNT, DIRECTION, at_rest

#: All of a healthy station's sensors never pause together for this long.
FROZEN_AFTER = 3 * HOUR
#: A calm, foggy night holds any sensor at rest. So it takes this many, and of them this many not at rest.
LEAST_PAUSED, LEAST_AWAY_FROM_REST = 3, 2
#: A sensor that has sent no number for this many of its intervals has no say.
REPORTING = 1.5


@compiled_in_place
def limit(
    sensors: NDArray[Any], profiles: NDArray[Any], first: int, row: int, time: float, values: NDArray[Any]
) -> float:
    """The pause limit if the station of sensor `first` is frozen as of this row, else infinity."""
    seconds, paused, away_from_rest = FROZEN_AFTER, 0, 0
    slot, more = first, True
    while more:
        sensor, profile = sensors[slot], profiles[slot]
        slot, more = profile.next, profile.next != first
        if profile.housekeeping or profile.traits.nature in (AMOUNT, DIRECTION):
            continue
        if profile.row == row:
            value = values[profile.column]
        else:  # it comes in a message of its own
            reporting = sensor.numbers and time - sensor.last_time <= REPORTING * sensor.pace.cadence
            value = sensor.last_value if reporting else np.nan
        if math.isnan(value):
            continue
        seconds = max(seconds, LEAST_READINGS * sensor.pace.cadence)
        if value != sensor.last_value or sensor.pauses.length < seconds:
            return np.inf
        paused += 1
        away_from_rest += sensor.pace.changes > 0 and not at_rest(profile.traits, value)
    return seconds if paused >= LEAST_PAUSED and away_from_rest >= LEAST_AWAY_FROM_REST else np.inf


def signal(finding: Finding) -> Signal:
    since = spoken(finding.onset)
    message = f"{finding.station} has repeated the same readings since {since}; its logger may be frozen."
    return replace(finding.signal("stuck", "sensor", "stuck", message, "critical"), variable=None)
