"""A pyranometer against the clear sky: dirt dims its best hours, and shade the same hours each day."""

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Check, Result, sunlight
from metvigil.monitor.series import log_ratio, only
from metvigil.monitor.sun import clear_sky

#: Under this cosine of the zenith angle, the clear sky is too uncertain to divide by.
LOW_SUN = 0.17
MOST_INDEX = 1.3


def step(block: Block) -> Result:
    index = only(block.sun > LOW_SUN, np.minimum(block.value / (clear_sky(block.sun) + 1), MOST_INDEX))
    level = block.means("level", index, 30, 150)
    best_80, best_300 = (block.peak(f"best_{span}", index, span) for span in (80, 300))
    usual_best = block.baseline("usual_best", only(index == index, best_300), 500)
    # Clouds come at any hour, and shade at the same one.
    change = log_ratio(index, block.previous("index", index), 0.05)
    lately, usually = (block.same_hour(f"change_{days}", change, days) for days in (5, 40))
    lately += (change - lately) / 5
    return Result(
        (loss := only(block.sun == block.sun, usual_best - best_300)),
        {
            "index": index,
            "level_30": level[0],
            "level_150": log_ratio(level[1], block.baseline("usual_level", level[1], 1000), 0.02),
            "best_80": only(block.sun == block.sun, best_80),
            "loss": loss,
            "dull_hours": block.total("dull", index == index, index > 0.85 * usual_best),
            "dims": block.peak("dims", usually - lately, 48),
            "brightens": block.peak("brightens", lately - usually, 48),
            "in_dry_air": block.mean(
                "in_dry_air", only(block.colocated("relative_humidity") < 55, index), 100
            )
            - block.baseline("usual_in_dry_air", only(block.colocated("relative_humidity") < 55, index), 300),
        },
    )


CHECK = Check(
    "clear_sky",
    sunlight,
    step,
    0.3,
    "offset",
    "{sensor} has fallen short of what the sky should give since {since}; check for dirt and shade",
    "a position",
)
