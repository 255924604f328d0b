"""The reading stage's persistence check, carried into the hours so that it flags back to the onset."""

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Certain, Check, Result, levels
from metvigil.monitor.series import only


def step(block: Block) -> Result:
    pause = block.total("pause", only(block.change == 0, block.cadence), np.abs(block.change) > 0)
    stuck = (block.failed >= block.count) & (pause >= 2)
    return Result(only(block.value == block.value, pause * stuck), lasted=pause, size=block.value)


CHECK = Check(
    "stuck",
    levels,
    step,
    1.0,
    "stuck",
    "{sensor} has been stuck at {size} since {since}",
    certain=Certain(quiet_hours=1, severity="critical"),
)
