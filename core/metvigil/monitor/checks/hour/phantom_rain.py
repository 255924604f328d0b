"""Phantom rain: tips that no nearby gauge shares, that fall through dry air, or that keep a timetable."""

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Check, Result, amounts
from metvigil.monitor.series import log_ratio, only, where_known

SPANS = 60, 200
#: Rain seldom falls through air that is drier than this.
DRY_AIR = 80.0


def step(block: Block) -> Result:
    value, nearby = block.value, block.at_nearby(block.value).greatest
    wet = where_known(value, value > 0)
    around = np.fmax(nearby, block.previous("nearby", nearby))
    humidity = block.colocated("relative_humidity")
    # Real rain moistens the air as it starts.
    unchanged = block.colocated("relative_humidity", "own_score") < 0.5
    starts = wet * ~(block.previous("wet", wet) > 0)
    earlier = block.same_hour("earlier", starts, 5)
    alone = where_known(around, around == 0)
    signs = {
        "alone": wet * alone,
        "alone_amount": np.minimum(value, 5) * alone,
        "dry_air": wet * where_known(humidity, humidity < DRY_AIR),
        "unfelt": starts * where_known(humidity, unchanged) * np.minimum(value, 2),
        "timetable": starts * earlier * np.minimum(value, 1),
    }
    measures = {
        "now": value,
        "over_theirs": log_ratio(value, around, 0.5),
        "humidity": only(value > 0, humidity),
    }
    for name, sign in signs.items():
        lately, longer = block.means(name, sign, *SPANS)
        usual = block.baseline(f"usual_{name}", longer)
        measures |= {
            f"{name}_60": SPANS[0] * lately,
            f"{name}_unusual": log_ratio(longer, usual, 0.5 / SPANS[1]),
        }
    return Result(np.fmax(measures["alone_unusual"], measures["timetable_unusual"]), measures)


CHECK = Check(
    "phantom_rain",
    amounts,
    step,
    2.0,
    "erratic",
    "{sensor} has included rain that nothing else bears out since {since}; check for a sprinkler",
)
