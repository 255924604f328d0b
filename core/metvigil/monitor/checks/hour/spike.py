"""The spike test: a jump against both the sensor's own forecast and its neighbours, and the jump back."""

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Check, Result, levels
from metvigil.monitor.series import only

#: The share of a residual that carries over to the next hour.
CARRY = 0.7
#: A sensor's largest jump is remembered for about this many hours.
RECORD_HOURS = 3000
#: A jump counts towards that record up to this many standard errors, so that a fault sets none.
MOST_RECORD = 8.0


def step(block: Block) -> Result:
    own, residual = block.own_score, block.residual
    sign = np.sign(np.where(own == own, own, residual))
    jump = block.standardised("usual", residual - CARRY * block.previous("score", block.score), 0.6)
    both = np.fmin(sign * jump, sign * own)
    before = block.previous("both", sign * both)
    change = np.abs(block.change)
    record = block.previous("record", block.peak("largest", np.minimum(both, MOST_RECORD), RECORD_HOURS))
    largest = block.peak("largest_change", only(block.learns & (both < MOST_RECORD), change), RECORD_HOURS)
    theirs = block.at_neighbours(own)
    rose, fell = (block.peak(name, way * sign * both, 48) for name, way in (("rose", 1), ("fell", -1)))
    return Result(
        both,
        {
            "both": both,
            "jump": sign * jump,
            "own": sign * own,
            "sign": sign,
            "error": sign * block.error,
            "change": change,
            "departure": sign * block.departure,
            "rebound": np.minimum(both, -sign * before),
            "before": np.abs(before),
            "change_before": -sign * block.previous("change", block.change),
            "over_record": both / np.maximum(record, 1),
            "over_largest_change": change / np.maximum(block.previous("change_record", largest), 1),
            "theirs": np.fmax(theirs.greatest, -theirs.least),
            "others": (others := block.at_station(np.minimum(np.abs(own), MOST_RECORD))),
            "others_before": block.previous("others", others),
            "humidity": sign
            * only(block.traits["shielded"] > 0, block.colocated("relative_humidity", "own_score")),
            "step_with": np.where(block.side > 0, rose, fell),
            "step_against": np.where(block.side > 0, fell, rose),
        },
    )


CHECK = Check(
    "neighbour_spike", levels, step, 6.0, "spike", "{sensor} jumped far from its forecast on {since}"
)
