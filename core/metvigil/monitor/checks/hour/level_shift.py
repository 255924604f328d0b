"""A step that stays: a sensor without neighbours jumps further than weather does, and keeps the new level."""

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Certain, Check, Result, measured
from metvigil.monitor.now import Now
from metvigil.monitor.series import Series, only
from metvigil.monitor.variables import Nature, Variable

#: Values that are more hours apart than this show no jump.
MOST_CADENCE = 3
#: A whole day must keep this share of the jump, since the day's own cycle hides the level until then.
DAY_HOURS, KEPT = 24, 0.75
#: The sensor is back once the mean of about so many values, or a jump back, leaves less than this share.
LEVEL_VALUES, LIMIT = 72, 0.5


def suits(variable: Variable) -> bool:
    known = variable.step < np.inf and variable.tolerance > 0
    return measured(variable) and variable.nature is Nature.CONTINUOUS and known


def step(block: Block) -> Result:
    before = block.previous("before", block.mean("level", block.value, DAY_HOURS))
    last_heard = block.previous("age", only(block.known, block.age))
    change = block.change * block.traits["tolerance"]
    jumped = (np.abs(change) > block.traits["step"]) & ~block.compared & block.learns
    jumped &= (block.age - last_heard <= MOST_CADENCE) & (last_heard > DAY_HOURS)
    kept, lasted, size = block.call(_follow, jumped, block.value, change, before, block.cadence, gives=3)
    return Result(only(block.known, kept), lasted=lasted, size=size)


def _follow(
    now: Now, jumped: Series, value: Series, change: Series, before: Series, cadence: Series
) -> Series:
    """The share of its jump that each sensor has kept, for how many hours, and that jump."""
    out = np.zeros((3, *value.shape), np.float32)
    shifts = now.state("shift", 5)
    if not np.count_nonzero(jumped) and not np.count_nonzero(shifts[0]):
        return out
    jump, base, level, values, hours = shifts
    for sensor in np.flatnonzero(jumped.any(axis=0) | (jump != 0)):
        for row in np.flatnonzero(~np.isnan(value[:, sensor])):
            at = row, sensor
            if jump[sensor]:
                young = hours[sensor] < DAY_HOURS
                values[sensor] += 1
                hours[sensor] += cadence[at]
                level[sensor] += (value[at] - level[sensor]) / min(values[sensor], LEVEL_VALUES)
                share, judged = (level[sensor] - base[sensor]) / jump[sensor], hours[sensor] >= DAY_HOURS
                if change[at] / jump[sensor] < -LIMIT or (judged and share < (KEPT if young else LIMIT)):
                    jump[sensor] = 0
                elif judged:
                    out[:, row, sensor] = share, hours[sensor], jump[sensor]
            elif jumped[at]:
                jump[sensor], base[sensor], level[sensor] = change[at], before[at], value[at]
                values[sensor], hours[sensor] = 1, 0
    return out


CHECK = Check(
    "level_shift",
    suits,
    step,
    LIMIT,
    "offset",
    "{sensor} jumped to {size} {above} the hour before on {since}, and has not come back",
    certain=Certain(quiet_hours=3, cause="unknown"),
)
