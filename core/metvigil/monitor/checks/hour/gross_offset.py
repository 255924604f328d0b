"""An error too plain to need weighing: value after value far to one side of at least two neighbours.

The judge has seen few records that are like some networks, such as those that observe once a day.
"""

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import NEIGHBOURS, Check, Result, levels
from metvigil.monitor.series import only

#: A value counts if it is this many standard errors, and this many tolerances, from what is expected.
FAR, TOLERANCES = 3.0, 2.0
#: Values that are further apart are more independent, so each counts as the root of its cadence. The limit
#: is 20 hourly values in a row, or 5 daily ones.
LIMIT = 19.9


def step(block: Block) -> Result:
    known = (block.score == block.score) & (block.shared("witnesses") >= 2)
    far = (np.abs(block.error) > TOLERANCES) * np.sign(block.score) * (np.abs(block.score) > FAR)
    above, below = [
        block.total(name, only(known, np.sqrt(block.cadence)), known & (far != side))
        for name, side in (("above", 1), ("below", -1))
    ]
    return Result(only(known, np.maximum(above, below)))


CHECK = Check(
    "gross_offset",
    levels,
    step,
    LIMIT,
    "offset",
    "{sensor} has read unlike its neighbours since {since}",
    NEIGHBOURS,
    overrules=True,
)
