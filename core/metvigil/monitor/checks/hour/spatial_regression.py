"""The spatial regression test, or buddy check: a sensor that reads above or below its neighbours."""

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import NEIGHBOURS, Check, Result, levels

SPANS = 3, 10, 30
#: First guesses at the size of a healthy sensor's mean score over 10 and 30 hours.
USUAL_10, USUAL_30 = 0.45, 0.35
#: An error counts for at most this many tolerances.
MOST_ERROR = 30.0


def step(block: Block) -> Result:
    side = block.side
    hours_3, hours_10, hours_30 = block.means("score", block.score, *SPANS)
    error_10, error_30 = block.means("error", block.error.clip(-MOST_ERROR, MOST_ERROR), *SPANS[1:])
    bias = block.standardised("usual_30", hours_30, USUAL_30)
    theirs = block.at_neighbours(bias)
    highest, lowest = side * theirs.greatest, side * theirs.least
    opposite_10, opposite_60 = block.means("opposite", block.opposite, 10, 60)
    return Result(
        np.abs(bias),
        {
            "now": side * block.score,
            "hours_3": side * hours_3,
            "hours_10": side * hours_10,
            "hours_30": side * hours_30,
            "unusual_10": side * block.standardised("usual_10", hours_10, USUAL_10),
            "unusual_30": side * bias,
            "error_10": side * error_10,
            "error_30": side * error_30,
            "steadiness": side * block.mean("sign", np.sign(block.score), SPANS[2]),
            "lasted": block.total("lasted", block.score == block.score, side * hours_3 < 0.3),
            "plain": side
            * block.standardised("usual_plain", block.mean("plain", block.plain_score, 30), 0.5),
            "theirs_with": np.maximum(highest, lowest),
            "theirs_against": -np.minimum(highest, lowest),
            "opposite_10": side * opposite_10,
            "opposite_60": side * opposite_60,
            "others": block.at_station(np.minimum(np.abs(bias), 5)),
        },
    )


CHECK = Check(
    "neighbour_offset",
    levels,
    step,
    4.0,
    "offset",
    "{sensor} has read unlike its neighbours since {since}",
    NEIGHBOURS,
)
