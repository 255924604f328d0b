"""The hybrid functional chart: all the curves of a station's day as one point, and a chart of its depth.

The point is the first joint principal component, and the logarithm of what that leaves unexplained, since
a fault need not lie along the component. A station's state is kept with its first sensor.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor.block import Block, only
from metvigil.monitor.checks.check import (
    Check,
    Result,
    levels,
)
from metvigil.monitor.checks.curves import DAYS, POINTS, Curves
from metvigil.stats._depth_scores import own_cloud_depths
from metvigil.stats._nplr_kernel import nplr_state, nplr_step, nplr_weights
from metvigil.stats.hybrid_pca import hybrid_components
from metvigil.stats.nplr_limits import tabulated_limit
from metvigil.stats.rank_ewma import rank_ewma_limit, weighted_rank_sum

#: The cloud is the last so many learned days, and is fitted anew as often. Later days are out of sample.
CLOUD_DAYS = 24
REFIT_DAYS = 48
SMOOTHING, REFERENCE = 0.2, 120
WEIGHTS = nplr_weights(SMOOTHING)
RANKS = nplr_state(len(WEIGHTS), REFERENCE)
ARL0 = 365


def step(block: Block) -> Result:
    curves = Curves.of(block)
    charted = (None,) * 3 if curves is None else _chart(block, curves)
    excess, depth, blame = (
        block.daily(*each) for each in zip(("excess", "depth", "blame"), charted, strict=True)
    )
    return Result(excess, {"excess": excess, "depth": depth, "blame": blame})


def _chart(block: Block, curves: Curves) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each sensor, its station's statistic over its limit, that day's depth, and its own part in it."""
    leads, member = block.stations
    mean, axis, weight = block.state("loadings", 3, POINTS)
    clouds, refit_on = block.state("cloud", CLOUD_DAYS, 2), block.state("refit_on", dtype=np.int32)
    seasoned = curves.count >= CLOUD_DAYS
    due = (refit_on[leads] <= block.day) | (refit_on[leads] == 0)
    for station in np.flatnonzero(due & (np.bincount(member, seasoned) > 0)) if due.any() else ():
        own = np.flatnonzero((member == station) & seasoned)
        days = (curves.count[own] - 1 - np.arange(CLOUD_DAYS)[:, None]) % DAYS
        history = curves.earlier[days, :, own]
        if np.ptp(history, axis=0).any():
            fit = hybrid_components(history, components=1)
            for target, part in ((mean, fit.mean), (axis, fit.axes[0]), (weight, fit.weight)):
                target[:, own] = part.reshape(-1, POINTS).T
            scaled = (history.reshape(CLOUD_DAYS, -1) - fit.mean) * fit.weight
            clouds[:, :, leads[station]] = _points(scaled @ fit.axes[0], (scaled**2).sum(axis=1), len(own))
            refit_on[leads[station]] = block.day + REFIT_DAYS

    present = curves.usable & weight.any(axis=0)
    scaled = (curves.today - mean) * weight * present
    energy, sensors = (scaled**2).sum(axis=0), np.bincount(member, present)
    points = _points(np.bincount(member, (scaled * axis).sum(axis=0)), np.bincount(member, energy), sensors)
    excess, depth = np.full((2, len(leads)), np.nan, np.float32)
    if len(charted := np.flatnonzero(sensors > 0)):
        own_clouds = clouds[:, :, leads[charted]].transpose(2, 0, 1)
        depth[charted] = own_cloud_depths(points[charted], own_clouds, block.settings.day_depth)
        ranks, chart = block.state("ranks", dtype=RANKS), block.settings.hybrid_chart
        statistics = chart_depths(ranks, leads[charted], depth[charted], WEIGHTS)
        for place in np.flatnonzero(statistics > 0).tolist():
            statistics[place] = _excess(ranks[leads[charted[place]]], statistics[place], chart)
        excess[charted] = statistics
    curves.learn()
    return excess[member], depth[member], only(present, energy)


def _points(score: np.ndarray, energy: np.ndarray, sensors: np.ndarray | int) -> np.ndarray:
    return np.column_stack([score, np.log(np.maximum(energy - score**2, 0) / np.maximum(sensors, 1) + 1e-3)])


@compiled
def chart_depths(
    ranks: NDArray[Any], leads: NDArray[np.int64], depths: NDArray[np.float32], weights: NDArray[np.float64]
) -> NDArray[np.float64]:
    """One step of the chart of each of these stations."""
    statistics = np.empty(len(leads))
    for place in range(len(leads)):
        own, rank = ranks[leads[place]], 0.0
        statistics[place] = statistic = nplr_step(own, np.float64(depths[place]), weights, True)
        for age in range(len(weights)):
            rank += own.reference_below[age] * weights[age]
        # Days that lie deeper than usual are a change too, but no fault: the weather has calmed.
        if statistic == statistic and rank >= own.reference_count / 2:
            statistics[place] = 0
    return statistics


def _excess(ranks: np.void, statistic: float, chart: str) -> float:
    size = int(ranks["reference_count"])
    if chart == "rank_ewma":
        statistic = (
            float(weighted_rank_sum(np.concatenate([ranks["window"], ranks["reference"][:size]]), WEIGHTS))
            ** 2
        )
    return statistic / _limit(chart, size)


@cache
def _limit(chart: str, reference: int) -> float:
    if chart == "rank_ewma":
        return rank_ewma_limit(SMOOTHING, REFERENCE, 1, ARL0)
    return tabulated_limit(SMOOTHING, reference, ARL0)


CHECK = Check(
    "hybrid",
    levels,
    step,
    1.0,
    "shape",
    "{station}'s days have been unlike its earlier ones since {since}, most of all in {sensor}",
    "two months",
    stage="day",
)
