"""Modal depth of curves (Cuevas, Febrero and Fraiman 2006)."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metvigil._compiled import compiled
from metvigil.stats._curves import as_curves

_BANDWIDTH_QUANTILE = 0.15


def modal_depth(
    curves: ArrayLike, reference: ArrayLike | None = None, *, bandwidth: float | None = None
) -> NDArray[np.float64]:
    """How densely the `reference` curves (by default `curves` themselves) crowd around each curve.

    D(x) = Σ φ(‖x − Xₖ‖ / h), with the normal density φ and the trapezoid L² norm at unit steps.
    Curves are rows. The bandwidth h defaults to `modal_bandwidth(reference)`.

    >>> days = np.random.default_rng(1).normal(size=(30, 24))
    >>> days[7] += 3
    >>> int(modal_depth(days).argmin())
    7
    """
    table = as_curves(curves, "curves")
    others = table if reference is None else as_curves(reference, "reference", table.shape[1])
    if bandwidth is None and reference is None:
        return own_modal_depth(table)
    if bandwidth is None:
        bandwidth = modal_bandwidth(others)
    if not 0 < bandwidth < math.inf:
        raise ValueError(f"bandwidth must be above 0, not {bandwidth}")
    return _kernel_sums(_squared_distances(table, others), bandwidth)


def modal_bandwidth(curves: ArrayLike) -> float:
    """The 15 % quantile of the whole matrix of distances between the curves, zeros included.

    Where that is 0 (few curves, or many alike) the zeros are left out, and if all curves are alike it is 1.

    >>> round(modal_bandwidth([[0, 0], [3, 3]]), 9)
    3.0
    """
    table = as_curves(curves, "curves")
    return _bandwidth(_squared_distances(table, table))


def own_modal_depth(table: NDArray[np.floating[Any]]) -> NDArray[np.float64]:
    """The depth of each row among all rows, computed in the table's own precision and unchecked."""
    squared = _squared_distances(table, table)
    return _kernel_sums(squared, _bandwidth(squared))


@compiled
def own_reference_depths(
    curves: NDArray[Any], references: NDArray[Any], sizes: NDArray[Any], bandwidths: NDArray[Any]
) -> NDArray[np.float64]:
    """Many depths at once, unchecked, each over the size of its reference: `curves` [point, case], each in
    the first `sizes` of its own `references` [curve, point, case]."""
    depths, squared = np.zeros(len(sizes)), np.empty(len(sizes), np.float32)
    for member in range(len(references)):
        for case in range(len(sizes)):
            squared[case] = 0
        for point in range(len(curves)):
            weight = np.float32(1 if 0 < point < len(curves) - 1 else 0.5)
            for case in range(len(sizes)):
                squared[case] += weight * (references[member, point, case] - curves[point, case]) ** 2
        for case in range(len(sizes)):
            if member < sizes[case] and bandwidths[case] > 0:
                density = math.exp(-squared[case] / (np.float32(2) * bandwidths[case] ** 2))
                depths[case] += density / (math.sqrt(2 * math.pi) * min(sizes[case], len(references)))
    return depths


def own_reference_bandwidth(references: NDArray[Any], size: int, case: int) -> float:
    """`modal_bandwidth` of one case's reference, as `own_reference_depths` takes them. It is unchecked."""
    return _bandwidth(_distances_within(references, min(size, len(references)), case))


@compiled
def _distances_within(references: NDArray[Any], size: int, case: int) -> NDArray[np.float64]:
    squared, points = np.zeros((size, size)), references.shape[1]
    for first in range(size):
        for second in range(first):
            total = 0.0
            for point in range(points):
                apart = np.float64(references[first, point, case]) - references[second, point, case]
                total += apart * apart * (1.0 if 0 < point < points - 1 else 0.5)
            squared[first, second] = squared[second, first] = total
    return squared


def _trapezoid(points: int, precision: np.dtype[Any]) -> NDArray[Any]:
    weight = np.ones(points, precision)
    weight[[0, -1]] = 0.5
    return weight


def _squared_distances(table: NDArray[Any], others: NDArray[Any]) -> NDArray[Any]:
    root_weight = np.sqrt(_trapezoid(table.shape[1], table.dtype))
    centre = others.mean(axis=0)
    left, right = (table - centre) * root_weight, (others - centre) * root_weight
    # |a − b|² = |a|² + |b|² − 2 a·b, as one product. Shrinking the norms by their rounding error
    # makes the distance between equal curves exactly 0.
    shrink = 1 - 8 * np.finfo(table.dtype).eps
    norms = [shrink * (side * side).sum(axis=1, keepdims=True) for side in (left, right)]
    left = np.hstack([-2 * left, norms[0], np.ones_like(norms[0])])
    squared = left @ np.hstack([right, np.ones_like(norms[1]), norms[1]]).T
    return np.asarray(np.maximum(squared, 0, out=squared))


def _bandwidth(squared: NDArray[Any]) -> float:
    return _low_distance(squared.ravel()) or _low_distance(squared[squared > 0]) or 1.0


def _low_distance(squared: NDArray[Any]) -> float:
    """np.quantile of the roots, from one partition and two roots: this is Phase I's inner loop."""
    if len(squared) < 2:
        return math.sqrt(squared.sum())
    below, share = divmod(_BANDWIDTH_QUANTILE * (len(squared) - 1), 1)
    parted = np.partition(squared, int(below) + 1)
    low, high = math.sqrt(parted[: int(below) + 1].max()), math.sqrt(parted[int(below) + 1])
    return low + share * (high - low)


def _kernel_sums(squared: NDArray[Any], bandwidth: float) -> NDArray[np.float64]:
    squared *= -0.5 / bandwidth**2
    return np.asarray(np.exp(squared, out=squared).sum(axis=1), np.float64) / math.sqrt(2 * math.pi)
