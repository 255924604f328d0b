"""The input check that the functional depths share."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def as_curves(curves: ArrayLike, name: str, points: int | None = None) -> NDArray[np.float64]:
    """A table with one finite curve a row, each of `points` values if that is given."""
    table = np.atleast_2d(np.asarray(curves, np.float64))
    if table.ndim != 2 or len(table) == 0 or table.shape[1] < 2:
        raise ValueError(f"{name} must be rows of at least 2 values, not an array of shape {table.shape}")
    if points is not None and table.shape[1] != points:
        raise ValueError(f"{name} must have {points} values a row, not {table.shape[1]}")
    if not np.isfinite(table).all():
        raise ValueError(f"{name} must be finite; fourier_smooth fills in missing values")
    return table
