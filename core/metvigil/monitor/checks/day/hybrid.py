"""The hybrid functional chart: all the curves of a station's day as one point, and a chart of its depth.

The point is the first joint principal component, and the logarithm of what that leaves unexplained, since
a fault need not lie along the component. A station's state is kept with its first sensor.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Check, Result, levels
from metvigil.monitor.checks.curves import DAYS, POINTS, Curves, scores_of
from metvigil.monitor.now import Now
from metvigil.monitor.sensors import Columns
from metvigil.monitor.series import Series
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
    excess, depth, blame = block.daily(_chart, scores=scores_of(block), gives=3)
    return Result(excess, {"excess": excess, "depth": depth, "blame": blame})


def _chart(now: Now, scores: Series) -> tuple[np.ndarray, ...]:
    """For each sensor, its station's statistic over its limit, that day's depth, and its own part in it."""
    curves, (leads, member) = Curves.of(now, scores), now.stations
    loadings, clouds = now.state("loadings", 3, POINTS), now.state("cloud", CLOUD_DAYS, 2)
    refit_on = now.state("refit_on", dtype=np.int32)
    if np.count_nonzero(due := ((dates := refit_on[leads]) <= now.day) | (dates == 0)):
        seasoned = curves.count >= CLOUD_DAYS
        for station in np.flatnonzero(due & (np.bincount(member, seasoned) > 0)):
            if _fit(
                curves, np.flatnonzero((member == station) & seasoned), loadings, clouds[..., leads[station]]
            ):
                refit_on[leads[station]] = now.day + REFIT_DAYS

    energy, sums = _project(curves.today, curves.usable, loadings, member, len(leads))
    told = np.full((2, len(leads)), np.nan, np.float32)
    if len(charted := sums[2].nonzero()[0]):
        own, ranks, chart = leads[charted], now.state("ranks", dtype=RANKS), now.settings.hybrid_chart
        points = _points(*sums.take(charted, axis=1))
        depths = own_cloud_depths(points, clouds.take(own, axis=2).transpose(2, 0, 1), now.settings.day_depth)
        statistics = chart_depths(ranks, own, depths.astype(np.float32), WEIGHTS)
        for place in np.flatnonzero(statistics > 0) if chart == "rank_ewma" else ():
            statistics[place] = _rank_sum(ranks[own[place]]) ** 2
        told[:, charted] = statistics / _limits(chart)[ranks["reference_count"][own]], depths
    curves.learn()
    return *told.take(member, axis=1), energy


def _fit(curves: Curves, own: Columns, loadings: Series, cloud: Series) -> bool:
    """Fit one station's component to the last days of its `own` sensors, unless they are all alike."""
    history = curves.earlier[(curves.count[own] - 1 - np.arange(CLOUD_DAYS)[:, None]) % DAYS, :, own]
    if not np.ptp(history, axis=0).any():
        return False
    fit = hybrid_components(history, components=1)
    for target, part in zip(loadings, (fit.mean, fit.axes[0], fit.weight), strict=True):
        target[:, own] = part.reshape(-1, POINTS).T
    scaled = (history.reshape(CLOUD_DAYS, -1) - fit.mean) * fit.weight
    cloud[:] = _points(scaled @ fit.axes[0], (scaled**2).sum(axis=1), len(own))
    return True


@compiled
def _project(
    today: Series, usable: NDArray[np.bool_], loadings: Series, member: Columns, stations: int
) -> tuple[Series, NDArray[np.float64]]:
    """Each sensor's energy; and each station's score, its energy, and how many sensors took part."""
    energies, sums = np.empty(len(member), np.float32), np.zeros((3, stations))
    for sensor in range(len(member)):
        score, energy, fitted = 0.0, 0.0, False
        for point in range(POINTS):
            scaled = (today[point, sensor] - loadings[0, point, sensor]) * loadings[2, point, sensor]
            score, energy = score + scaled * loadings[1, point, sensor], energy + scaled**2
            fitted |= loadings[2, point, sensor] != 0
        energies[sensor] = energy if fitted and usable[sensor] else np.nan
        if fitted and usable[sensor]:
            sums[0, member[sensor]] += score
            sums[1, member[sensor]] += energy
            sums[2, member[sensor]] += 1
    return energies, sums


def _points(score: np.ndarray, energy: np.ndarray, sensors: np.ndarray | int) -> np.ndarray:
    return np.array([score, np.log(np.maximum(energy - score**2, 0) / sensors + 1e-3)]).T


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


def _rank_sum(ranks: np.void) -> float:
    reference = ranks["reference"][: int(ranks["reference_count"])]
    return float(weighted_rank_sum(np.concatenate([ranks["window"], reference]), WEIGHTS))


@cache
def _limits(chart: str) -> NDArray[np.float64]:
    """By the size of the reference."""
    if chart == "rank_ewma":
        return np.full(REFERENCE + 1, rank_ewma_limit(SMOOTHING, REFERENCE, 1, ARL0))
    return np.asarray(tabulated_limit(SMOOTHING, np.arange(REFERENCE + 1), ARL0))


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
