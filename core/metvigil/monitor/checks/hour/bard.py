"""BARD's posterior that a sensor has shifted, and what the weather that it finds explains."""

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Check, Result, levels
from metvigil.monitor.series import only
from metvigil.monitor.weather.events import EXPLAINED


def step(block: Block) -> Result:
    lately = block.mean("lately", block.abnormal, 12)
    # Weather in part of a region moves those stations' scores one way, and their neighbours' the other.
    size = np.abs(block.weather)
    shared = np.sign(block.weather) * (size >= EXPLAINED)
    theirs, side = block.at_neighbours(shared), np.sign(block.score)
    beside = np.where(side > 0, theirs.least < 0, theirs.greatest > 0) & (shared == 0)
    explained = (shared * side > 0) | beside
    block.share("explained", explained)
    return Result(
        block.abnormal,
        {
            "abnormal": block.abnormal,
            "lately": lately,
            "theirs": block.at_neighbours(lately).mean,
            "weather": block.mean("weather", block.weather != 0, 12),
            "explained": block.side * only(size > 1, block.weather),
        },
    )


CHECK = Check("bard", levels, step, 0.9, "offset", "{sensor} has shifted since {since}", "a second station")
