"""Integrated depth of curves (Fraiman and Muniz 2001)."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metvigil.stats._curves import as_curves


def fraiman_muniz_depth(curves: ArrayLike, reference: ArrayLike | None = None) -> NDArray[np.float64]:
    """How central each curve (a row) lies among the `reference` curves, by default `curves` themselves.

    The mean over the grid of 1 − |2F(x) − 1|, where F is the share of the reference at or below x.

    >>> fraiman_muniz_depth([[1, 1], [2, 2], [3, 3], [4, 4]]).tolist()
    [0.5, 1.0, 0.5, 0.0]
    """
    table = as_curves(curves, "curves")
    others = table if reference is None else as_curves(reference, "reference", table.shape[1])
    columns = zip(np.sort(others.T, axis=1), table.T, strict=True)
    share = np.array([ordered.searchsorted(values, "right") for ordered, values in columns]) / len(others)
    return np.asarray((1 - np.abs(2 * share - 1)).mean(axis=0))
