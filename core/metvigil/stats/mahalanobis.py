"""Mahalanobis depth."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metvigil.stats._clouds import points_and_cloud

_FLAT = 1e-12  # a direction with less than this share of the largest variance has none
_LEAST_SHRINKAGE = 1e-6
_SAFE_SHRINKAGE = 1e-3  # with this much, the covariance is far from having no inverse


def mahalanobis_depth(
    points: ArrayLike, cloud: ArrayLike, *, shrinkage: float | None = None
) -> NDArray[np.float64]:
    """1 / (1 + d²) for each row of `points`, where d is its Mahalanobis distance from the mean of `cloud`.

    `shrinkage`, from 0 to 1, pulls the cloud's correlations towards zero. By default there is none,
    unless the covariance has no inverse, as with more dimensions than points; then the oracle
    approximating shrinkage of Chen, Wiesel, Eldar and Hero (2010) is used, and the work grows in line
    with the dimensions. A point that differs in a coordinate in which the cloud is constant has depth 0.

    >>> square = [[-1, -1], [-1, 1], [1, -1], [1, 1]]
    >>> mahalanobis_depth([[0, 0], [2, 0]], square).round(3).tolist()
    [1.0, 0.25]
    """
    if shrinkage is not None and not 0 <= shrinkage <= 1:
        raise ValueError(f"shrinkage must be from 0 to 1, not {shrinkage}")
    queries, members = points_and_cloud(points, cloud)
    if (varies := (members != members[0]).any(axis=0)).all():
        return 1 / (1 + _squared_distances(queries, members, shrinkage))
    on_cloud = (queries[:, ~varies] == members[0, ~varies]).all(axis=1)
    squared = _squared_distances(queries[:, varies], members[:, varies], shrinkage) if varies.any() else 0.0
    return np.where(on_cloud, 1 / (1 + squared), 0.0)


def _squared_distances(
    queries: NDArray[np.float64], members: NDArray[np.float64], shrinkage: float | None
) -> NDArray[np.float64]:
    size, dimensions = members.shape
    centred = members - (mean := members.sum(axis=0) / size)
    scale = np.sqrt((centred * centred).sum(axis=0) / (size - 1))
    cloud, scaled = centred / scale, (queries - mean) / scale
    if shrinkage is not None and shrinkage >= _SAFE_SHRINKAGE:
        return _shrunk_distances(scaled, cloud * np.sqrt((1 - shrinkage) / (size - 1)), shrinkage)
    _, singular, axes = np.linalg.svd(cloud, full_matrices=False)
    variances = singular**2 / (size - 1)
    if size <= dimensions or variances[-1] <= _FLAT * variances[0]:
        if shrinkage == 0:
            raise ValueError("the cloud's covariance has no inverse, so shrinkage must be above 0")
        shrinkage = shrinkage or _approximating_shrinkage(variances, size, dimensions)
    shrinkage = shrinkage or 0.0
    along = scaled @ axes.T
    squared: NDArray[np.float64] = (along**2 / ((1 - shrinkage) * variances + shrinkage)).sum(axis=1)
    if len(axes) < dimensions:
        squared += ((scaled - along @ axes) ** 2).sum(axis=1) / shrinkage
    return squared


def _shrunk_distances(
    queries: NDArray[np.float64], root: NDArray[np.float64], shrinkage: float
) -> NDArray[np.float64]:
    """For the covariance rootᵀ·root + shrinkage·I, solved in the lesser dimension by Woodbury's identity."""
    if len(root) >= root.shape[1]:
        solved = np.linalg.solve(root.T @ root + shrinkage * np.eye(root.shape[1]), queries.T)
    else:
        along = np.linalg.solve(root @ root.T + shrinkage * np.eye(len(root)), root @ queries.T)
        solved = (queries.T - root.T @ along) / shrinkage
    return np.asarray((queries.T * solved).sum(axis=0))


def _approximating_shrinkage(variances: NDArray[np.float64], size: int, dimensions: int) -> float:
    """From the eigenvalues of a correlation matrix that has no inverse."""
    squares = float(variances @ variances)
    numerator = (1 - 2 / dimensions) * squares + dimensions**2
    denominator = (size - 2 / dimensions) * (squares - dimensions)
    return min(1.0, max(_LEAST_SHRINKAGE, numerator / denominator))
