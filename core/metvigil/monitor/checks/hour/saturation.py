"""A hygrometer that no longer reaches saturation, or that no longer leaves it."""

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Check, Result, named
from metvigil.monitor.series import log_ratio, only, where_known

SATURATED = 95.0
#: The highest recent values are taken above this level, and fade towards it over these hours.
FLOOR, SPANS = 70.0, (100, 400)
#: An hour with this many millimetres of rain wets the air.
RAIN = 0.3


def step(block: Block) -> Result:
    value = block.value
    over_floor = value - FLOOR
    top_100, top_400 = (block.peak(f"top_{span}", over_floor, span) for span in SPANS)
    dryness = block.peak("dryness", 100 - value, 24)
    damp = block.mean("damp", only(block.colocated("precipitation") >= RAIN, value), 100)
    saturated = block.means("saturated", where_known(value, value >= SATURATED), 24, 100)
    usual_top = block.baseline("usual_top", top_100, 1000)
    over_theirs = top_100 - block.at_neighbours(top_100).mean
    # A ceiling shows as a level that the readings come back to, day after day, and never pass.
    near_top = where_known(value, over_floor > top_400 - 1.5)
    return Result(
        usual_top - top_100,
        {
            "value": value,
            "top_100": top_100 - usual_top,
            "top_400": top_400 - block.baseline("usual_top_400", top_400, 1000),
            "over_theirs": over_theirs - block.baseline("usual_over_theirs", over_theirs),
            "near_top": block.mean("near_top", near_top, 72),
            "unsaturated": block.total("unsaturated", block.known, over_floor > usual_top - 2),
            "when_expected": block.mean(
                "when_expected", only(block.expected > SATURATED - 5, block.error), 48
            ),
            "in_rain": damp - block.baseline("usual_damp", damp),
            "dryness": dryness,
            "usual_dryness": log_ratio(dryness, block.baseline("usual_dryness", dryness, 500), 1.0),
            "saturated_24": saturated[0],
            "saturated_100": saturated[1] - block.baseline("usual_saturated", saturated[1], 1000),
            "in_sunshine": block.mean(
                "in_sunshine", only(block.colocated("solar_radiation") > 250, value), 12
            ),
            "warmth_range": block.total(
                "warmth", np.abs(block.colocated("air_temperature", "change")), value < SATURATED
            ),
        },
    )


CHECK = Check(
    "saturation",
    named("relative_humidity"),
    step,
    10.0,
    "offset",
    "{sensor} has not kept to its usual range since {since}",
)
