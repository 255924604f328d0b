"""Liu's simplicial depth."""

from itertools import combinations
from math import comb

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metvigil.stats._clouds import centred_on_each, points_and_cloud
from metvigil.stats._settings import check_whole

_TIE = 1e-10


def simplicial_depth(
    points: ArrayLike, cloud: ArrayLike, *, simplices: int = 50_000, seed: int = 0
) -> NDArray[np.float64]:
    """The share of the closed simplices with corners in `cloud` that hold the point (Liu 1990).

    It is exact in one and two dimensions. Beyond, it is exact while the cloud has no more than
    `simplices` simplices, and otherwise counts a seeded sample of that many; there a simplex with no
    volume holds nothing.

    >>> square = [[-1, -1], [-1, 1], [1, -1], [1, 1]]
    >>> simplicial_depth([[0, 0], [0.5, 0], [2, 0]], square).tolist()
    [1.0, 0.5, 0.0]
    """
    check_whole("simplices", simplices, 1)
    queries, members = points_and_cloud(points, cloud)
    size, dimensions = members.shape
    if size <= dimensions:
        raise ValueError(f"a simplex in {dimensions} dimensions needs {dimensions + 1} points, not {size}")
    if dimensions > 2:
        return _share_holding(queries, members, _corners(size, dimensions + 1, simplices, seed))
    count_missing = _intervals_missing if dimensions == 1 else _triangles_missing
    missing = [count_missing(centred_on_each(query[None], members)[0]) for query in queries]
    return 1 - np.array(missing, np.float64) / comb(size, dimensions + 1)


def _intervals_missing(rays: NDArray[np.float64]) -> int:
    return comb(int((rays < 0).sum()), 2) + comb(int((rays > 0).sum()), 2)


def _triangles_missing(rays: NDArray[np.float64]) -> int:
    """A triangle misses the origin when two corners lie less than half a turn after the third."""
    rays = rays[rays.any(axis=1)]
    angle = np.sort(np.arctan2(rays[:, 1], rays[:, 0]))
    twice_round = np.concatenate([angle, angle + 2 * np.pi])
    after = twice_round.searchsorted(angle + np.pi - _TIE) - np.arange(1, len(angle) + 1)
    return int((after * (after - 1) // 2).sum())


def _corners(size: int, corners: int, most: int, seed: int) -> NDArray[np.int64]:
    """Every subset of `corners` members, or `most` of them drawn by Floyd's method."""
    if comb(size, corners) <= most:
        return np.array(list(combinations(range(size), corners)))
    rng = np.random.default_rng(seed)
    chosen = np.empty((most, corners), np.int64)
    for column, top in enumerate(range(size - corners, size)):
        drawn = rng.integers(top + 1, size=most)
        chosen[:, column] = np.where((chosen[:, :column] == drawn[:, None]).any(axis=1), top, drawn)
    return chosen


def _share_holding(
    queries: NDArray[np.float64], members: NDArray[np.float64], corners: NDArray[np.int64]
) -> NDArray[np.float64]:
    """A simplex holds a point when none of the point's barycentric coordinates is negative."""
    centre, extent = members.mean(axis=0), np.ptp(members, axis=0)
    lifted = np.ones((len(members) + len(queries), members.shape[1] + 1))
    lifted[:, 1:] = (np.concatenate([members, queries]) - centre) / np.where(extent > 0, extent, 1)
    frames = lifted[corners]
    inverses = np.linalg.inv(frames[np.linalg.slogdet(frames).sign != 0])
    # Rounding gives some flat simplices an inverse, which is then huge.
    inverses = inverses[np.abs(inverses).max(axis=(1, 2)) < 1 / _TIE]
    to_barycentric = np.ascontiguousarray(inverses.transpose(2, 0, 1))
    holding = [(to_barycentric @ query >= -_TIE).all(axis=0).sum() for query in lifted[len(members) :]]
    return np.array(holding, np.float64) / len(corners)
