"""Noise between the readings of one hour, which the hourly mean hides."""

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Certain, Check, Result, measured
from metvigil.monitor.series import only, or_zero
from metvigil.monitor.variables import Nature, Variable

LEAST_READINGS = 3
SPAN = 8
#: The hour's range must be this many times its usual size, and that of the station's other sensors.
LIMIT = 3.0
#: It must also be over this many tolerances.
LEAST_RANGE = 4.0


def suits(variable: Variable) -> bool:
    return measured(variable) and variable.nature is Nature.CONTINUOUS and variable.tolerance > 0


def step(block: Block) -> Result:
    spread = only(block.count >= LEAST_READINGS, (block.below + block.above) / block.traits["tolerance"])
    # What the hour's own trend accounts for is no noise.
    spread = np.maximum(spread - np.abs(or_zero(block.change)), 0)
    usual = block.same_hour("usual", only(block.learns, spread), 20)
    ratio = np.log((spread + LEAST_RANGE / LIMIT) / (usual + LEAST_RANGE / LIMIT))
    # A front lasts an hour or two, so no hour may count for much.
    lately = block.mean("lately", np.minimum(ratio, np.log(2 * LIMIT)), SPAN)
    shared = np.fmax(np.fmax(block.at_station(lately), block.at_neighbours(lately).mean), 0)
    excess = only((spread == spread) & (block.age > 5 * 24), np.exp(lately - shared))
    return Result(excess, lasted=block.hours_since("lasted", excess < 1.3))


CHECK = Check(
    "within_hour",
    suits,
    step,
    LIMIT,
    "noise",
    "{sensor} has jumped about between readings far more than usual since {since}",
    "three readings an hour",
    Certain(quiet_hours=12),
)
