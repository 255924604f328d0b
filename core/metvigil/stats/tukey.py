"""Tukey's halfspace depth."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metvigil.stats._clouds import centred_on_each, points_and_cloud
from metvigil.stats._settings import check_whole

_TIE = 1e-11  # directions closer than this are one direction
_BLOCK = 20_000  # numbers worked on at a time, so that they stay in the processor's cache


def tukey_depth(
    points: ArrayLike, cloud: ArrayLike, *, projections: int = 1000, seed: int = 0
) -> NDArray[np.float64]:
    """The least share of `cloud` in a closed halfspace that holds the point, for each row of `points`.

    It is exact up to three dimensions, ties included (Dyckerhoff and Mozharovskyi 2016). Beyond, it is
    the least over seeded random `projections`, which can only be too high. Outside the hull it is 0.

    >>> square = [[-1, -1], [-1, 1], [1, -1], [1, 1]]
    >>> tukey_depth([[0, 0], [0.5, 0], [2, 0]], square).tolist()
    [0.5, 0.25, 0.0]
    """
    check_whole("projections", projections, 1)
    queries, members = points_and_cloud(points, cloud)
    size, dimensions = members.shape
    if dimensions > 3:
        return np.asarray(_least_projected(queries, members, projections, seed) / size)
    counts = np.empty(len(queries))
    step = max(1, _BLOCK // size ** max(1, dimensions - 1))
    for start in range(0, len(queries), step):
        counts[start : start + step] = least_in_halfspace(
            centred_on_each(queries[start : start + step], members)
        )
    return np.asarray(counts / size)


def least_in_halfspace(rays: NDArray[np.float64]) -> NDArray[np.int64]:
    """The fewest of `rays` [cloud, member, 1 to 3 coordinates] in a closed halfspace through the origin."""
    at_origin = np.asarray(~rays.any(axis=2))
    if rays.shape[2] == 1:
        least = np.minimum((rays > 0).sum(axis=(1, 2)), (rays < 0).sum(axis=(1, 2)))
    else:
        units = rays / np.where(at_origin, 1, np.linalg.norm(rays, axis=2))[..., None]
        least = _in_plane(units[..., 0], units[..., 1]) if rays.shape[2] == 2 else _in_space(units, at_origin)
    return np.asarray(least + at_origin.sum(axis=1), np.int64)


def _in_plane(x: NDArray[np.float64], y: NDArray[np.float64]) -> NDArray[np.int64]:
    """Turn a line through half a circle and count the rays on each side, leaving out those of no length."""
    length = np.abs(x) + np.abs(y)
    side = np.where(y < 0, np.int8(-1), np.int8(1)) * (length > _TIE)
    angle = -x * side / np.maximum(length, _TIE)  # rises from −1 to 1 over half a circle
    side = np.take_along_axis(side, angle.argsort(axis=-1), axis=-1)
    angle.sort(axis=-1)
    line_fits = np.diff(angle, axis=-1, append=angle[..., :1] + 2) > _TIE
    passed = side.cumsum(axis=-1, dtype=np.int32)
    imbalance = (np.abs(2 * passed - passed[..., -1:]) * line_fits).max(axis=-1)
    return np.asarray((np.count_nonzero(side, axis=-1) - imbalance) // 2, np.int64)


def _in_space(units: NDArray[np.float64], at_origin: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Some best plane all but holds one of the rays, so look along each ray and solve in two dimensions."""
    # This pair of axes at right angles to a unit vector is from Duff and others (2017).
    x, y, z = np.moveaxis(units, 2, 0)
    sign = np.where(z < 0, -1.0, 1.0)
    bend = -1 / (sign + z)
    first = np.stack([1 + sign * x * x * bend, sign * x * y * bend, -sign * x], axis=2)
    second = np.stack([x * y * bend, sign + y * y * bend, -y], axis=2)
    columns = np.ascontiguousarray(units.transpose(0, 2, 1))
    across, up = first @ columns, second @ columns
    along = (units @ columns) * (np.abs(across) + np.abs(up) <= _TIE)
    least = _in_plane(across, up) + np.minimum((along > 0).sum(axis=2), (along < 0).sum(axis=2))
    return np.asarray(np.where(at_origin, (~at_origin).sum(axis=1)[:, None], least).min(axis=1), np.int64)


def _least_projected(
    queries: NDArray[np.float64], members: NDArray[np.float64], projections: int, seed: int
) -> NDArray[np.float64]:
    # Directions are drawn evenly for the whitened cloud, so that units and correlations waste none.
    scale = np.where(np.ptp(members, axis=0) > 0, members.std(axis=0), 1)
    variances, axes = np.linalg.eigh(np.cov(members / scale, rowvar=False))
    whiten = axes / np.sqrt(np.maximum(variances, _TIE)) @ axes.T / scale
    directions = np.random.default_rng(seed).standard_normal((projections, len(scale))) @ whiten
    least = np.empty(len(queries))
    for row, query in enumerate(queries):
        places = (members - query) @ directions.T
        sides = [side.sum(axis=0, dtype=np.int32).min() for side in (places <= 0, places >= 0)]
        least[row] = min(sides)
    return least
