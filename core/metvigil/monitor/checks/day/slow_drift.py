"""Drift over months or years, which each refit of the neighbours would learn away.

The sensor keeps its first few neighbours as anchors, and remembers for years how it read beside each.
"""

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor.block import Block, only, plain
from metvigil.monitor.checks.check import (
    Certain,
    Check,
    Result,
    measured,
)
from metvigil.monitor.running import Series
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


def suits(variable: Variable) -> bool:
    return measured(variable) and variable.nature is Nature.CONTINUOUS and variable.tolerance > 0


def step(block: Block) -> Result:
    values = block.yesterday("values", only(block.failed == 0, block.value))
    share, size = (None, None) if values is None else _chart(block, values)
    share = block.daily("share", share)
    lasted = block.hours_since("lasted", share < LEARNS_BELOW)
    return Result(only(block.known, share), lasted=lasted, size=block.daily("size", size))


def _chart(block: Block, values: Series) -> tuple[np.ndarray, np.ndarray]:
    anchors, state = block.anchors("anchors", ANCHORS), block.state("differences", 5, ANCHORS)
    shared = _follow(values, anchors, block.learns, plain(block.cadence[0]), state)
    recent, usual, swing, days, unseen = state
    allowed = (
        block.traits["tolerance"] * (SEASONS + FIRST_YEAR * np.maximum(1 - days / 365, 0)) + SWINGS * swing
    )
    counted, moved = (days >= LEAST_DAYS) & (unseen < RECENT_DAYS), recent - usual
    shares = np.sort(only(counted, moved / allowed), axis=0)
    # All the anchors must agree, but for one in five, which may itself have drifted.
    count, places = counted.sum(axis=0), np.arange(block.shape[1])
    spare = (count >= ANCHORS).astype(int)
    share = np.maximum(np.maximum(shares[spare, places], -shares[count - 1 - spare, places]), 0)
    share = only(count >= LEAST_ANCHORS, share)
    size = (moved * counted).sum(axis=0) / np.maximum(count, 1)

    learns = shared & (block.learns & ~(share > LEARNS_BELOW))
    days += learns
    weight = learns / days.clip(1, USUAL_DAYS)
    swing += weight * (np.abs(moved) * (days > RECENT_DAYS) - swing) * (days <= 365)
    usual += weight * moved
    if block.day % 7 == 0:
        block.choose_anchors("anchors", ANCHORS, unseen > LOST_DAYS)
        state[:, unseen > LOST_DAYS] = 0
    return share, size


@compiled
def _follow(
    values: Series,
    anchors: NDArray[np.int64],
    sound: NDArray[np.bool_],
    cadence: NDArray[np.float32],
    state: NDArray[np.float32],
) -> NDArray[np.bool_]:
    """Move each recent difference on by a day. Returns which anchors shared enough of that day."""
    recent, days, unseen, shared = state[0], state[3], state[4], np.empty(anchors.shape, np.bool_)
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
