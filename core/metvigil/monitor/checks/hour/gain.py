"""A wrong gain: an error that grows with the value, from worn bearings, a dirty dome or a blocked screen."""

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import NEIGHBOURS, Check, Result, levels
from metvigil.monitor.series import log_ratio, only
from metvigil.monitor.traits import CONTINUOUS, DIRECTION

SPANS = 36, 150
#: Hours count as high or low when the expected value is this many usual swings from its recent mean.
FAR = 0.6


def step(block: Block) -> Result:
    nature, compared = block.traits["nature"], block.score == block.score
    expected = only(compared & (nature != DIRECTION), block.scaled_expected)
    swing = block.standardised("usual_swing", expected - block.mean("level", expected, 36), 1.0).clip(-3, 3)
    products, squares = (
        block.means("slope", swing * block.score, *SPANS),
        block.means("swing", swing * swing, *SPANS),
    )
    slope = [product / (square + 0.2) for product, square in zip(products, squares, strict=True)]
    unusual = block.standardised("usual_slope", slope[0], 0.25)
    counted = compared & (nature != CONTINUOUS) & (nature != DIRECTION)
    read, due = (
        block.means(name, only(counted, series), *SPANS)
        for name, series in (("read", block.value), ("due", block.expected))
    )
    ratio = [log_ratio(*pair, 0.2) for pair in zip(read, due, strict=True)]
    return Result(
        np.abs(unusual),
        {
            "slope_36": slope[0],
            "unusual_36": unusual,
            "unusual_150": block.standardised("usual_slope_150", slope[1], 0.2),
            "high": block.mean("high", only(swing > FAR, block.score), 60),
            "low": block.mean("low", only(swing < -FAR, block.score), 60),
            "ratio_36": ratio[0],
            "ratio_150": ratio[1],
        },
    )


CHECK = Check(
    "neighbour_gain", levels, step, 4.0, "offset", "{sensor} has been out of scale since {since}", NEIGHBOURS
)
