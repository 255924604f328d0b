"""J^R on the residuals against the neighbours, or on the forecast errors of a sensor that has none."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Check, Result, levels
from metvigil.monitor.now import Now
from metvigil.monitor.series import Series
from metvigil.stats._jr_kernel import OUTLIER, jr_state, jr_step

#: The least of the window lengths that Moreno advises.
WINDOW = jr_state(50)
#: Scores have a standard deviation near 1; a quiet spell may shrink the window's no further than this.
SIGMA_FLOOR = 0.8


def step(block: Block) -> Result:
    sigmas, statistic, outlier = block.call(_advance, block.best_score, gives=3)
    block.share("outlier", outlier)
    return Result(
        sigmas, {"sigmas": sigmas, "statistic": np.abs(statistic), "rate": block.mean("rate", outlier, 24)}
    )


def _advance(now: Now, scores: Series) -> Series:
    return _chart(now.state("window", dtype=WINDOW), scores, now.settings.outlier_weights == "j_star")


@compiled
def _chart(windows: NDArray[Any], scores: NDArray[np.float32], quartiles: bool) -> NDArray[np.float32]:
    out = np.full((3, *scores.shape), np.nan, np.float32)
    for sensor in range(len(windows)):
        for hour in range(len(scores)):
            score = scores[hour, sensor] + 0.0
            if score == score:
                weight, _, statistic, median, sigma = jr_step(windows[sensor], score, SIGMA_FLOOR, quartiles)
                out[0, hour, sensor], out[1, hour, sensor] = abs(score - median) / sigma, statistic
                out[2, hour, sensor] = weight == OUTLIER
    return out


CHECK = Check("jr", levels, step, 3.0, "spike", "{sensor} jumped far from its forecast on {since}")
