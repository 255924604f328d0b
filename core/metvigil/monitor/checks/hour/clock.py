"""A wrong clock: readings that run ahead of the neighbours', or behind them.

A sensor that lags by k hours errs by −k times the hourly change, so the error's slope on that change is
the lag.
"""

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import NEIGHBOURS, Check, Result, levels
from metvigil.monitor.series import only
from metvigil.monitor.traits import DIRECTION

SPANS = 24, 100


def step(block: Block) -> Result:
    expected = only(
        (block.score == block.score) & (block.traits["nature"] != DIRECTION), block.scaled_expected
    )
    rise = expected - block.previous("expected", expected)
    rise = block.standardised("usual_rise", rise, 1.0).clip(-4, 4)
    score = (block.score + block.previous("score", block.score)) / 2
    lead = block.means("lead", score * rise, *SPANS)
    fast, slow = (
        block.standardised(f"usual_{span}", each, 0.2) for span, each in zip(SPANS, lead, strict=True)
    )
    others, sign = block.at_station(fast.clip(-6, 6)), np.sign(fast)
    return Result(
        (size := np.abs(fast)),
        {
            "lead": np.abs(lead[0]),
            "unusual_24": size,
            "unusual_100": sign * slow,
            "others_24": sign * others,
            "others_100": sign * block.at_station(slow.clip(-6, 6)),
        },
    )


CHECK = Check("clock", levels, step, 4.0, "clock", "{sensor} has been out of step since {since}", NEIGHBOURS)
