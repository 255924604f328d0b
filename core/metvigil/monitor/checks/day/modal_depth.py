"""Liu's chart on the modal depth of each sensor's day among its earlier days."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Check, Result, levels
from metvigil.monitor.checks.curves import DAYS, LEAST_DAYS, Curves, scores_of
from metvigil.monitor.now import Now
from metvigil.monitor.series import Series
from metvigil.stats.liu import liu_point
from metvigil.stats.modal import own_reference_bandwidth, own_reference_depths

ALPHA = 0.05
#: How many days' ranks each of Liu's charts takes together.
RANKS = {"r": 1, "q": 4, "s": 14}
#: The bandwidth is chosen with the first days, and again each time that so many more have been learned.
BANDWIDTH_DAYS = 60


def step(block: Block) -> Result:
    excess, rank, remoteness = block.daily(_chart, scores=scores_of(block), gives=3)
    block.share("remoteness", remoteness)
    return Result(excess, {"rank": rank, "remoteness": remoteness})


def _chart(now: Now, scores: Series) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The chart's limit over its statistic; the mean rank; and how far out the day lies."""
    curves = Curves.of(now, scores)
    bandwidth, depths = now.state("bandwidth"), now.state("depths", DAYS)
    ready = curves.usable & (curves.count >= LEAST_DAYS)
    for place in np.flatnonzero(ready & ((bandwidth == 0) | (curves.count % BANDWIDTH_DAYS == 0))):
        bandwidth[place] = own_reference_bandwidth(curves.earlier, int(curves.count[place]), int(place))
    depth = own_reference_depths(curves.today, curves.earlier, curves.count, bandwidth)
    ranks, taken = now.state("ranks", max(RANKS.values())), RANKS[now.settings.rank_chart]
    excess, mean, remoteness = _rank(depth, ready, now.learns, curves.count, depths, ranks, _limits(taken))
    curves.learn()
    return excess, mean, remoteness


@cache
def _limits(taken: int) -> NDArray[np.float64]:
    """By the number of ranks, from 1, and by the size of the reference, from 1."""
    # Over a fixed number of days, the S chart is the Q chart on another scale.
    return liu_point("q", 0, np.arange(1, taken + 1)[:, None], np.arange(1, DAYS + 1), ALPHA)[1]


@compiled
def _rank(
    depth: NDArray[np.float64],
    ready: NDArray[np.bool_],
    learns: NDArray[np.bool_],
    days: NDArray[np.int32],
    depths: NDArray[np.float32],
    ranks: NDArray[np.float32],
    limits: NDArray[np.float64],
) -> NDArray[np.float32]:
    """Rank each day's depth among the earlier `depths`, and add it to them. `ranks` has the newest first."""
    out = np.full((3, len(depth)), np.nan, np.float32)
    for sensor in range(len(depth)):
        reference = below = 0
        for day in range(DAYS):
            reference += depths[day, sensor] > 0
            below += (depths[day, sensor] > 0) & (depths[day, sensor] <= depth[sensor])
        if ready[sensor] and learns[sensor]:
            depths[days[sensor] % DAYS, sensor] = max(depth[sensor], 1e-30)
        if not ready[sensor] or reference < LEAST_DAYS:
            continue
        for age in range(len(ranks) - 1, 0, -1):
            ranks[age, sensor] = ranks[age - 1, sensor]
        ranks[0, sensor] = (below + 0.5) / (reference + 1)
        total, count = 0.0, 0
        for age in range(len(limits)):
            total, count = total + ranks[age, sensor], count + (ranks[age, sensor] > 0)
        out[0, sensor], out[1, sensor] = limits[count - 1, reference - 1] * count / total, total / count
        out[2, sensor] = math.sqrt(-2 * math.log(min(max(depth[sensor] * math.sqrt(2 * math.pi), 1e-20), 1)))
    return out


CHECK = Check(
    "modal_depth",
    levels,
    step,
    1.0,
    "shape",
    "The daily course of {sensor} has been unusual since {since}",
    f"{2 * LEAST_DAYS} days",
    stage="day",
)
