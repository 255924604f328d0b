"""A sensor against its own last weeks, and against how far its neighbours are from theirs."""

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Check, Result, levels

SPANS = 12, 72, 300
MOST_DEPARTURE = 12.0


def step(block: Block) -> Result:
    departure = block.departure.clip(-MOST_DEPARTURE, MOST_DEPARTURE)
    hours_12, hours_72, hours_300 = block.means("departure", departure, *SPANS)
    return Result(
        np.abs(hours_12),
        {
            "now": block.side * departure,
            "hours_12": block.side * hours_12,
            "hours_72": block.side * hours_72,
            "hours_300": block.side * hours_300,
            "theirs": block.side * block.at_neighbours(hours_12).mean,
            "others": block.at_station(np.abs(hours_12)),
        },
    )


CHECK = Check(
    "own_past",
    levels,
    step,
    4.0,
    "offset",
    "{sensor} has been far from its usual values since {since}",
    "20 days",
)
