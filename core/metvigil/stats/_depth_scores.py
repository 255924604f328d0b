"""A multivariate depth by name, with its ties put in order so that ranks can be taken."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metvigil._compiled import compiled
from metvigil.stats._settings import check_choice
from metvigil.stats.mahalanobis import mahalanobis_depth
from metvigil.stats.simplicial import simplicial_depth
from metvigil.stats.tukey import tukey_depth
from metvigil.stats.zonoid import zonoid_depth

DepthName = Literal["tukey", "zonoid", "simplicial", "mahalanobis"]

DEPTHS: dict[str, Callable[[ArrayLike, ArrayLike], NDArray[np.float64]]] = {
    "tukey": tukey_depth,
    "zonoid": zonoid_depth,
    "simplicial": partial(simplicial_depth, simplices=3000),  # ranks need no more, and come one at a time
    "mahalanobis": mahalanobis_depth,
}


def depth_scores(points: ArrayLike, cloud: NDArray[np.float64], depth: DepthName) -> NDArray[np.float64]:
    """The depths, with ties ordered by Mahalanobis depth. Points outside the hull score from −1 to 0."""
    check_choice("depth", depth, DEPTHS)
    return untied(DEPTHS[depth](points, cloud), mahalanobis_depth(points, cloud), len(cloud))


def own_cloud_depths(points: NDArray[Any], clouds: NDArray[Any], depth: DepthName) -> NDArray[np.float64]:
    """`depth_scores` of each point in its own cloud, [case, member, 2 coordinates]."""
    if depth != "tukey":
        cases = zip(points, clouds.astype(np.float64), strict=True)
        return np.array([depth_scores(point, cloud, depth)[0] for point, cloud in cases])
    least, distance = _in_own_planes(
        np.ascontiguousarray((clouds - points[:, None]).swapaxes(1, 2), np.float64)
    )
    return untied(least / clouds.shape[1], 1 / (1 + distance), clouds.shape[1])


@compiled
def _in_own_planes(rays: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """For small clouds about the origin, the fewest members in a closed half-plane through it, and its
    squared distance from their mean in standard deviations. `rays` are by case, coordinate and member."""
    least, distance, size = np.empty(len(rays)), np.empty(len(rays)), rays.shape[2]
    for case in range(len(rays)):
        own, least[case], distance[case] = rays[case], size, 0.0
        for first in range(size):  # a line that has just turned past this member
            left = right = 0
            for other in range(size):
                across = own[0, first] * own[1, other] - own[1, first] * own[0, other]
                along = own[0, first] * own[0, other] + own[1, first] * own[1, other]
                left += (across > 0) | ((across == 0) & (along < 0))
                right += (across < 0) | ((across == 0) & (along > 0))
            least[case] = min(least[case], size - max(left, right))
        for axis in range(2):
            mean = variance = 0.0
            for member in range(size):
                mean += own[axis, member] / size
            for member in range(size):
                variance += (own[axis, member] - mean) ** 2 / size
            distance[case] += mean**2 / (variance + 1e-12)
    return least, distance


def untied(depths: NDArray[np.float64], nearness: NDArray[np.float64], size: int) -> NDArray[np.float64]:
    """Order equal depths, in a cloud of `size` members, by a `nearness` that runs from 0 to 1."""
    return np.where(depths > 0, depths + nearness / (100 * size), nearness - 1)
