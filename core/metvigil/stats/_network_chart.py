"""The chart across stations (Rodríguez 2022), for the monitor and for the report."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metvigil.stats.mahalanobis import mahalanobis_depth

_QUANTILE = 0.05
_RESAMPLES = 200


def network_depths(days: ArrayLike, cloud: NDArray[np.floating]) -> NDArray[np.float64]:
    """The depth of each day's vector of station depths. The fewer days a station, the more is shrunk."""
    size, stations = cloud.shape
    return mahalanobis_depth(days, cloud, shrinkage=stations / (stations + size))


def bootstrap_limit(depths: NDArray[np.floating]) -> float:
    """The depth that one day in twenty is under."""
    means = np.sort(depths.take(_draws(len(depths))), axis=1).mean(axis=0, dtype=np.float64)
    return float(np.interp(_QUANTILE * (len(depths) - 1), np.arange(len(depths)), means))


@lru_cache(maxsize=4)
def _draws(count: int) -> NDArray[np.int64]:
    return np.random.default_rng(0).integers(0, count, (_RESAMPLES, count))
