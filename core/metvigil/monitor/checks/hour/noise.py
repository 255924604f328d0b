"""Noise: a sensor that jumps about more than it used to, and more than its neighbours do."""

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Check, Result, levels

SPANS = 6, 24, 96
MOST_JUMP = 6.0


def step(block: Block) -> Result:
    jumps = np.minimum(np.abs(block.residual - block.previous("residual", block.residual)), MOST_JUMP)
    jumps_6, jumps_24, jumps_96 = block.means("jumps", block.standardised("usual", jumps, 0.7), *SPANS)
    own = block.own_score.clip(-MOST_JUMP, MOST_JUMP)
    own_6, own_24, own_96 = block.means("own", np.abs(own), *SPANS)
    # Weather carries on from hour to hour, and noise undoes itself.
    change = block.standardised("usual_change", block.change, 1.0).clip(-MOST_JUMP, MOST_JUMP)
    carry = change * block.previous("change", change)
    usual_carry = block.baseline("usual_carry", carry)
    carry_12, carry_72 = (each - usual_carry for each in block.means("carry", carry, 12, 72))
    size_24, size_96 = block.means("size", np.abs(block.score), *SPANS[1:])
    return Result(
        np.fmin(jumps_24, own_24 / 0.8),
        {
            "jumps_6": jumps_6,
            "jumps_24": jumps_24,
            "jumps_96": jumps_96,
            "own_6": own_6,
            "own_24": own_24,
            "own_96": own_96,
            "carry_12": carry_12,
            "carry_72": carry_72,
            "size_24": size_24,
            "size_96": size_96,
            "over_theirs": own_24 / block.at_neighbours(own_24).mean,
            "over_others": own_24 / block.at_station(own_24),
        },
    )


CHECK = Check(
    "noise", levels, step, 2.0, "noise", "{sensor} has jumped about far more than usual since {since}"
)
