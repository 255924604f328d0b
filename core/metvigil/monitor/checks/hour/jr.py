"""J^R on the residuals against the neighbours, or on the forecast errors of a sensor that has none."""

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Check, Result, levels
from metvigil.monitor.now import Now
from metvigil.monitor.series import Series
from metvigil.stats._jr_kernel import jr_state
from metvigil.stats._jr_together import jr_charts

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
    windows = now.state("window", dtype=WINDOW)
    return jr_charts(windows, scores, SIGMA_FLOOR, now.settings.outlier_weights == "j_star")


CHECK = Check("jr", levels, step, 3.0, "spike", "{sensor} jumped far from its forecast on {since}")
