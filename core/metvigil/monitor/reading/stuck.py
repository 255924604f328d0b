"""The stuck check: a value that stays the same for much longer than this sensor's ever has.

Coarse, slow and sheltered sensors all repeat themselves for hours, so the limit follows each
sensor's own longest pause. Pauses at rest (calm, saturation, night) are a separate record.
"""

import math
from typing import Any

import numpy as np

from metvigil._compiled import compiled
from metvigil.monitor.times import DAY, HOUR
from metvigil.monitor.traits import AMOUNT, DIRECTION, SPEED, at_rest

RECORD_MEMORY = 180 * DAY
SHARE_MEMORY = 30 * DAY
LEAST_READINGS = 6
#: All of a station's sensors never pause together for this long, unless its logger has frozen.
FROZEN_AFTER = 3 * HOUR

PAUSES = np.dtype(
    [
        ("since", np.float64),  # when the value last changed
        ("length", np.float64),  # seconds since then in which the sensor reported
        ("age", np.float64),  # seconds in which the sensor has reported at all
        ("paused_share", np.float64),  # of that time, spent in pauses of an hour or more, away from rest
        ("longest", np.float64),
        ("longest_at_rest", np.float64),
    ],
    align=True,
)


@compiled
def pause_limit(pauses: Any, pace: Any, traits: Any, value: float, strictness: float) -> float:
    """For how many seconds the sensor may stay at `value`."""
    resting = at_rest(traits, value)
    if resting and traits.nature == AMOUNT:
        return np.inf  # only the neighbours can tell a dry spell from a blocked gauge
    if traits.tolerance == 0 and pace.changes < 50:
        return np.inf  # an undescribed variable may well be a constant
    if not resting:
        least = (6 + 36 * pauses.paused_share) * HOUR * (2 if traits.nature in (AMOUNT, DIRECTION) else 1)
        longest, learning = pauses.longest, 2 * DAY
    else:
        least = 16 * HOUR if traits.nature == SPEED else 5 * DAY
        longest, learning = pauses.longest_at_rest, 10 * DAY
    # A short history has not shown its longest pause yet.
    margin = 1.6 + math.sqrt(learning / max(pauses.age, HOUR))
    young = 1 + learning / max(pauses.age, HOUR) / 2
    return float(strictness * max(least * young, longest * margin, LEAST_READINGS * pace.cadence))


@compiled
def end_pause(pauses: Any, traits: Any, value: float, limit: float, time: float) -> None:
    """The sensor has left `value`. A pause far over its limit was a fault, and teaches nothing."""
    if pauses.length < 2 * limit:
        if at_rest(traits, value):
            pauses.longest_at_rest = max(pauses.longest_at_rest, min(pauses.length, limit))
        else:
            pauses.longest = max(pauses.longest, min(pauses.length, limit))
    pauses.since, pauses.length = time, 0.0


@compiled
def grow_older(pauses: Any, span: float, resting: bool) -> None:
    pauses.age += span
    if (
        not resting and pauses.length < 6 * HOUR
    ):  # beyond that, the pause under test would raise its own limit
        pauses.paused_share += (
            span / min(pauses.age, SHARE_MEMORY) * ((pauses.length >= HOUR) - pauses.paused_share)
        )
    fading = 1 - min(span / RECORD_MEMORY, 1.0)
    pauses.longest *= fading
    pauses.longest_at_rest *= fading
