"""Small things that are often done to a series. They take formulas and arrays alike."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.formulas.formula import Formula

#: Values, with a row an hour and a column a sensor. NaN is unknown.
Series = NDArray[np.float32]
#: NumPy's own type hints call the result of its functions an array, even where it is a formula.
Operand = Formula | NDArray[Any]

_NAN = np.float32(np.nan)


def only(condition: Operand, series: Operand | float) -> Any:
    """The series where the condition holds, and NaN elsewhere."""
    return np.where(condition, series, _NAN)


def where_known(known: Operand, condition: Operand) -> Any:
    """A condition as 1 or 0, and NaN where `known` is."""
    return only(known == known, condition)


def or_else(series: Operand, other: Operand | float) -> Any:
    """The series, and where that is unknown another."""
    return np.where(series == series, series, other)


def or_zero(series: Operand) -> Any:
    """The series, with 0 where it is unknown."""
    return or_else(series, 0)


def log_ratio(first: Operand, second: Operand, floor: float) -> Any:
    """The logarithm of a ratio that is near 1 where both are under `floor`."""
    return np.log((np.maximum(first, 0) + floor) / (np.maximum(second, 0) + floor))


def plain(series: NDArray[Any]) -> Series:
    """The one form that kernels are compiled for."""
    return np.ascontiguousarray(series, np.float32)
