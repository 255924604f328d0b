"""Drift: a difference from the neighbours that builds, or lasts, over days and weeks."""

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import NEIGHBOURS, Check, Result, levels

SPANS = 12, 36, 90, 270, 800
#: A first guess at the size of a healthy sensor's mean score over these spans.
USUAL = 0.3
MOST_ERROR = 30.0


def step(block: Block) -> Result:
    side = block.side
    hours_12, hours_36, hours_90, hours_270, hours_800 = block.means("score", block.score, *SPANS)
    error_90, error_270 = block.means("error", block.error.clip(-MOST_ERROR, MOST_ERROR), *SPANS[2:4])
    plain_90, plain_270 = block.means("plain", block.plain_score, *SPANS[2:4])
    bias = block.standardised("usual_90", hours_90, USUAL)
    return Result(
        np.abs(bias),
        {
            "hours_90": side * hours_90,
            "hours_270": side * hours_270,
            "hours_800": side * hours_800,
            "unusual_90": side * bias,
            "unusual_270": side * block.standardised("usual_270", hours_270, USUAL),
            "rise_12": side * block.standardised("usual_rise_12", hours_12 - hours_270, USUAL),
            "rise_36": side * block.standardised("usual_rise_36", hours_36 - hours_270, USUAL),
            "rise_90": side * block.standardised("usual_rise_90", hours_90 - hours_800, USUAL),
            "error_90": side * error_90,
            "error_270": side * error_270,
            "steadiness": side * block.mean("sign", np.sign(block.score), 120),
            "plain_90": side * block.standardised("usual_plain", plain_90, USUAL),
            "plain_rise": side * (plain_90 - plain_270),
            "theirs": block.at_neighbours(np.minimum(np.abs(bias), 5)).mean,
        },
    )


CHECK = Check(
    "neighbour_drift",
    levels,
    step,
    4.0,
    "drift",
    "{sensor} has drifted from its neighbours since {since}",
    NEIGHBOURS,
)
