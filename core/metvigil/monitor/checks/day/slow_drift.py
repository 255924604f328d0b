"""Drift over months or years, which each refit of the neighbours would learn away.

The sensor keeps its first few neighbours as anchors, and remembers for years how it read beside each.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Certain, Check, Result, measured
from metvigil.monitor.now import Now
from metvigil.monitor.series import Series, only
from metvigil.monitor.variables import Nature, Variable

ANCHORS, LEAST_ANCHORS = 5, 2
#: The recent difference from an anchor is the mean of this many days, and the usual one of that many.
RECENT_DAYS, USUAL_DAYS = 20.0, 1000.0
#: The seasons move a healthy difference by up to this many tolerances, beyond so many of its usual swings.
SEASONS, SWINGS = 3.5, 2.5
#: Until a whole year has been seen, its swings are unknown, and this many more tolerances stand for them.
FIRST_YEAR = 5.0
LEAST_DAYS = 45
#: An anchor that has shared no day for this long is replaced.
LOST_DAYS = 60
#: Nothing is learned beyond this share of the limit, or the drift would become usual.
LEARNS_BELOW = 0.5
#: The state's rows, for each anchor.
_RECENT, _USUAL, _SWING, _DAYS, _UNSEEN = range(5)


def suits(variable: Variable) -> bool:
    return measured(variable) and variable.nature is Nature.CONTINUOUS and variable.tolerance > 0


def step(block: Block) -> Result:
    share, size = block.daily(_chart, block.cadence, values=only(block.failed == 0, block.value), gives=2)
    lasted = block.hours_since("lasted", share < LEARNS_BELOW)
    return Result(only(block.known, share), lasted=lasted, size=size)


def _chart(now: Now, cadence: Series, values: Series) -> Series:
    anchors, state = now.anchors("anchors", ANCHORS), now.state("differences", 5, ANCHORS)
    told = _judge(_follow(values, anchors, now.learns, cadence, state), now.learns, now.traits, state)
    if now.day % 7 == 0:
        now.choose_anchors("anchors", ANCHORS, lost := state[_UNSEEN] > LOST_DAYS)
        state[:, lost] = 0
    return told


@compiled
def _follow(
    values: Series,
    anchors: NDArray[np.int64],
    sound: NDArray[np.bool_],
    cadence: NDArray[np.float32],
    state: NDArray[np.float32],
) -> NDArray[np.bool_]:
    """Move each recent difference on by a day. Returns which anchors shared enough of that day."""
    recent, days, unseen = state[_RECENT], state[_DAYS], state[_UNSEEN]
    shared = np.empty(anchors.shape, np.bool_)
    for place in range(ANCHORS):
        for sensor in range(len(sound)):
            anchor, at = anchors[place, sensor], (place, sensor)
            for part in range(len(state) if anchor < 0 else 0):
                state[part, place, sensor] = 0
            total, hours, reported = 0.0, 0, False
            for hour in range(len(values)):
                difference = values[hour, sensor] - values[hour, anchor]
                reported |= values[hour, sensor] == values[hour, sensor]
                if difference == difference:
                    total, hours = total + difference, hours + 1
            shared[at] = anchor >= 0 and sound[anchor] and hours * cadence[sensor] >= 12
            unseen[at] = 0 if shared[at] else unseen[at] + reported
            if shared[at]:
                recent[at] += (total / hours - recent[at]) / min(days[at] + 1, RECENT_DAYS)
    return shared


@compiled
def _judge(
    shared: NDArray[np.bool_], learns: NDArray[np.bool_], traits: NDArray[Any], state: Series
) -> Series:
    """The share of the allowed drift that the anchors agree on, and the drift itself. Then learn the day."""
    recent, usual, swing, days = state[_RECENT], state[_USUAL], state[_SWING], state[_DAYS]
    out = np.empty((2, len(learns)), np.float32)
    for sensor in range(len(learns)):
        least, next_least, most, next_most, total, count = np.inf, np.inf, -np.inf, -np.inf, 0.0, 0
        for place in range(ANCHORS):
            at = place, sensor
            if days[at] >= LEAST_DAYS and state[_UNSEEN, place, sensor] < RECENT_DAYS:
                seasons, moved = SEASONS + FIRST_YEAR * max(1 - days[at] / 365, 0), recent[at] - usual[at]
                own = moved / (traits[sensor].tolerance * seasons + SWINGS * swing[at])
                least, next_least = min(least, own), min(next_least, max(least, own))
                most, next_most = max(most, own), max(next_most, min(most, own))
                total, count = total + moved, count + 1
        # All the anchors must agree, but for one in five, which may itself have drifted.
        share = max(next_least, -next_most, 0.0) if count >= ANCHORS else max(least, -most, 0.0)
        out[0, sensor], out[1, sensor] = share if count >= LEAST_ANCHORS else np.nan, total / max(count, 1)
        for place in range(ANCHORS if learns[sensor] and not out[0, sensor] > LEARNS_BELOW else 0):
            at = place, sensor
            if shared[at]:
                days[at] += 1
                weight, moved = 1 / min(days[at], USUAL_DAYS), recent[at] - usual[at]
                swing[at] += weight * (abs(moved) * (days[at] > RECENT_DAYS) - swing[at]) * (days[at] <= 365)
                usual[at] += weight * moved
    return out


CHECK = Check(
    "slow_drift",
    suits,
    step,
    1.0,
    "drift",
    "{sensor} has drifted since about {since}, and now reads {size} {above} where it "
    "used to beside its neighbours",
    "two neighbours for 45 days",
    Certain(quiet_hours=7 * 24),
    "day",
)
