"""The input that every multivariate depth takes: some points, and the cloud that they are placed in."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def points_and_cloud(points: ArrayLike, cloud: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Both as tables with one row a point. A flat `cloud` has one dimension, else flat is one point."""
    members = np.asarray(cloud, np.float64)
    if members.ndim == 1:
        members = members[:, None]
    if members.ndim != 2 or len(members) < 2 or members.shape[1] == 0:
        raise ValueError(f"the cloud must be a table of two or more points, not of shape {members.shape}")
    dimensions = members.shape[1]
    queries = np.asarray(points, np.float64)
    if queries.ndim < 2:
        queries = queries.reshape((-1, 1) if dimensions == 1 else (1, -1))
    if queries.ndim != 2 or queries.shape[1] != dimensions:
        raise ValueError(
            f"the cloud has {dimensions} dimensions, but the points have shape {np.shape(points)}"
        )
    if not (np.isfinite(queries).all() and np.isfinite(members).all()):
        raise ValueError("the points and the cloud must hold no NaN or infinity")
    return np.ascontiguousarray(queries), np.ascontiguousarray(members)


def centred_on_each(queries: NDArray[np.float64], members: NDArray[np.float64]) -> NDArray[np.float64]:
    """The rays [point, member, coordinate] from each point to the cloud, in units of the cloud's range."""
    extent = np.ptp(members, axis=0)
    rays: NDArray[np.float64] = (members - queries[:, None]) / np.where(extent > 0, extent, 1)
    return rays
