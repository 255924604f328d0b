"""The rank EWMA: a weighted Wilcoxon statistic for each coordinate, squared and summed."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metvigil.stats._nplr_kernel import MIN_REFERENCE, nplr_weights
from metvigil.stats._settings import check_between, check_whole
from metvigil.stats.chart import NOT_EVALUATED, Point, State, dump_record, load_record

LONGEST_ARL0 = 50_000


class RankEwma:
    """Watch scores, or vectors of `dimensions` scores, for a change of location.

    The newest scores are a window with exponential weights aᵢ, and up to `reference_size` before them
    are the reference. With ranks R among all N, Tⱼ = Σ aᵢ (Rⱼᵢ − (N + 1)/2) / sd for coordinate j, and
    the chart plots T = Σ Tⱼ². The limit is simulated. It gives a mean of `arl0` steps to a false signal
    for any continuous scores whose coordinates are independent; ties make false signals rarer.

    >>> rng = np.random.default_rng(4)
    >>> chart = RankEwma(dimensions=2)
    >>> chart.learn(rng.normal(size=(200, 2)))
    >>> any(chart.update(scores).signal for scores in rng.normal(size=(20, 2)))
    False
    >>> any(chart.update(scores).signal for scores in rng.normal([0, 1.5], size=(20, 2)))
    True
    """

    def __init__(
        self, smoothing: float = 0.1, *, arl0: float = 370, reference_size: int = 200, dimensions: int = 1
    ) -> None:
        check_between("smoothing", smoothing, 0, 1)
        check_between("arl0", arl0, 1, LONGEST_ARL0)
        check_whole("reference_size", reference_size, MIN_REFERENCE)
        check_whole("dimensions", dimensions, 1)
        self._weights = nplr_weights(smoothing)
        self._limit = rank_ewma_limit(smoothing, reference_size, dimensions, arl0)
        pool = (len(self._weights) + reference_size, dimensions)
        self._state = np.zeros(1, [("newest_first", np.float64, pool), ("count", np.int64)])[0]

    def learn(self, scores: ArrayLike) -> None:
        """Take in-control scores, oldest first, without judging them."""
        pool = self._state["newest_first"]
        table = np.asarray(scores, np.float64)
        if table.shape[1:] != pool.shape[1:] and not (table.ndim == 1 and pool.shape[1] == 1):
            raise ValueError(
                f"each step needs {pool.shape[1]} scores, not an array of shape {table.shape[1:]}"
            )
        table = table.reshape(len(table), pool.shape[1])
        table = table[~np.isnan(table).any(axis=1)]
        pool[:] = np.concatenate([table[::-1], pool])[: len(pool)]
        self._state["count"] = min(len(pool), self._state["count"] + len(table))

    def update(self, scores: ArrayLike, /) -> Point:
        """Take the next score, or vector of scores."""
        self.learn(np.asarray(scores)[None])
        count = self._state["count"]
        if np.isnan(scores).any() or count < len(self._weights) + MIN_REFERENCE:
            return NOT_EVALUATED
        pool = self._state["newest_first"][:count].T
        statistic = float((weighted_rank_sum(pool, self._weights) ** 2).sum())
        return Point(statistic, self._limit, statistic > self._limit)

    def dump(self) -> State:
        """A copy of all that was learned."""
        return dump_record(self._state)

    def load(self, state: Mapping[str, NDArray[Any]]) -> None:
        """Go on from what `dump` gave."""
        load_record(self._state, state)


def weighted_rank_sum(pool: NDArray[Any], weights: NDArray[np.float64]) -> NDArray[np.float64]:
    """Tⱼ for each row of `pool`, which starts with the window, newest first. Low scores give Tⱼ < 0."""
    window, others = pool[..., : len(weights), None], pool[..., None, :]
    centred_ranks = ((window > others).sum(axis=-1) - (window < others).sum(axis=-1)) / 2
    return np.asarray(centred_ranks @ weights / _deviation(weights, pool.shape[-1]))


@lru_cache(maxsize=256)
def rank_ewma_limit(smoothing: float, reference_size: int, dimensions: int, arl0: float) -> float:
    """The limit at which one long simulated run waits `arl0` steps, on average, for its next signal."""
    weights = nplr_weights(smoothing)
    steps = int(np.clip(2000 * arl0, 100_000, 2_000_000))
    squares = _simulated_sums(weights, len(weights) + reference_size, steps) ** 2
    # Stretches of the run that lie far apart stand in for independent coordinates.
    statistic = np.zeros(steps)
    for coordinate in range(dimensions):
        statistic += np.roll(squares, coordinate * steps // (2 * dimensions))
    low, high = 0.0, float(statistic.max())
    for _ in range(20):
        limit = (low + high) / 2
        signals = np.flatnonzero(statistic > limit)
        calm = np.diff(signals, append=signals[0] + steps) - 1.0
        low, high = (limit, high) if (calm * (calm + 1) / 2).sum() < arl0 * calm.sum() else (low, limit)
    return high


def _simulated_sums(weights: NDArray[np.float64], pool: int, steps: int) -> NDArray[np.float64]:
    """Tⱼ at every step of a circle of independent scores."""
    scores = np.random.default_rng(0).permutation(steps).astype(np.int32)
    below = np.zeros(steps, np.int32)  # for each score, how many in the pool are under it at some age
    for lag in range(1, pool):
        below += np.roll(scores, lag) < scores
    total = np.zeros(steps)
    for age, weight in enumerate(weights):
        total += weight * np.roll(below - (pool - 1) / 2, age)
        below += np.roll(scores, -age - 1) < scores
        below -= np.roll(scores, pool - 1 - age) < scores
    return total / _deviation(weights, pool)


def _deviation(weights: NDArray[np.float64], pool: int) -> float:
    return float(np.sqrt((pool + 1) * (pool * weights @ weights - weights.sum() ** 2) / 12))
