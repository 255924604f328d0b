"""What the judge must know to weigh the checks: the sort of sensor, and how well it is compared."""

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.series import Operand, only, or_zero, where_known

NAME = "context"
#: A residual beyond this is wild. Hollows, ice shelves and showery seasons have many.
WILD = 3.0


def measures(block: Block) -> dict[str, Operand]:
    traits = block.traits
    humid = traits["rests_above"] < np.inf
    wild = where_known(block.best_residual, np.abs(block.best_residual) > WILD)

    return {
        "side": block.side,
        "witnesses": or_zero(block.shared("witnesses")),
        "by_reference": block.shared("by_reference"),
        "quality": block.shared("quality"),
        "sigma": block.mean("sigma", block.shared("sigma"), 100),
        "own_sigma": block.mean("own_sigma", block.shared("own_sigma"), 100),
        "volatility": block.shared("volatility"),
        "volatility_24": block.mean("volatility", block.shared("volatility"), 24),
        "usually_wild": block.baseline("usually_wild", wild),
        "wild_nearby": block.at_nearby(only(block.learns, block.mean("wild", wild, 150))).mean,
        "cadence": block.cadence,
        "age": np.minimum(block.age, 60 * 24),
        "coverage": block.mean("coverage", block.best_score == block.best_score, 48),
        # A thermometer, a hygrometer, a barometer and the rest each have their own sort of weather.
        "sort": block.series(
            1.0 * traits["shielded"] + 2 * humid + 3 * (traits["lowest"] > 100) - (traits["tolerance"] == 0)
        ),
        "wind": block.mean("wind", block.colocated("wind_speed", "departure"), 12),
        "rain": block.mean("rain", block.colocated("precipitation") > 0, 3),
    }
