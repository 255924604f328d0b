"""The share of calms, and the wind's level against the station's own past. Worn bearings change both."""

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Check, Result, speeds
from metvigil.monitor.series import log_ratio, where_known

#: A wind under this, in m/s, is a calm.
CALM = 0.35
SPANS = 24, 120


def step(block: Block) -> Result:
    calms = block.means("calms", where_known(block.value, block.value < CALM), *SPANS)
    usual = block.baseline("usual", calms[1])
    excess = [log_ratio(each, usual, 0.02) for each in calms]
    level = block.means("level", block.value, 72, 300)
    usual_level = block.baseline("usual_level", level[1], 1000)
    strongest = block.peak("strongest", block.value, 150)
    # A vane that goes on turning shows that there is wind.
    turning = block.mean(
        "turning", where_known(block.value, block.colocated("wind_direction", "change") != 0), 12
    )
    return Result(
        excess[1],
        {
            "calms_24": calms[0],
            "usual": usual,
            "excess_24": excess[0],
            "excess_120": excess[1],
            "over_theirs": excess[1] - block.at_neighbours(excess[1]).mean,
            "level_72": log_ratio(level[0], usual_level, 0.1),
            "level_300": log_ratio(level[1], usual_level, 0.1),
            "strongest": log_ratio(strongest, block.baseline("usual_strongest", strongest, 1000), 0.1),
            "turning": turning,
            "pressure_moves": block.mean(
                "pressure", np.abs(block.colocated("air_pressure", "departure")), 72
            ),
        },
    )


CHECK = Check("calms", speeds, step, 2.0, "offset", "{sensor} has been far lighter than usual since {since}")
