"""EWMA-NPLR on the residuals against the neighbours, or on the forecast errors of a sensor that has none."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Check, Result, levels
from metvigil.monitor.now import Now
from metvigil.monitor.series import Series, only, or_else
from metvigil.stats._noise import unit_noise
from metvigil.stats._nplr_kernel import nplr_state, nplr_step, nplr_weights
from metvigil.stats.nplr_limits import tabulated_limit

#: Residuals an hour apart are far from independent, so the chart takes every third.
EVERY = 3
SMOOTHING, REFERENCE = 0.2, 240
WEIGHTS = nplr_weights(SMOOTHING)
RANKS = nplr_state(len(WEIGHTS), REFERENCE)
#: The limit that independent scores would cross about once a year.
ARL0 = 365 * 24 / EVERY


def step(block: Block) -> Result:
    taken = (block.hour_in(EVERY) == 0) | (block.cadence > 1)
    (charted,) = block.call(_advance, only(taken, block.best_score), gives=1)
    statistic = or_else(charted, block.previous("last", charted))
    return Result(statistic, {"statistic": statistic, "unusual": block.standardised("usual", statistic, 1.0)})


def _advance(now: Now, scores: Series) -> list[Series]:
    return [_chart(now.state("ranks", dtype=RANKS), scores, now.learns, int(now.number[0]), WEIGHTS)]


@compiled
def _chart(
    ranks: NDArray[Any],
    scores: NDArray[np.float32],
    learns: NDArray[np.bool_],
    first: int,
    weights: NDArray[np.float64],
) -> NDArray[np.float32]:
    out = np.full(scores.shape, np.nan, np.float32)
    for sensor in range(len(ranks)):
        for hour in range(len(scores)):
            if scores[hour, sensor] == scores[hour, sensor]:
                untied = scores[hour, sensor] + 1e-3 * unit_noise(0, abs(first + hour))
                out[hour, sensor] = nplr_step(ranks[sensor], untied, weights, learns[sensor])
    return out


CHECK = Check(
    "ewma_nplr",
    levels,
    step,
    tabulated_limit(SMOOTHING, REFERENCE, ARL0),
    "noise",
    "{sensor} has not varied in its usual way since about {since}",
)
