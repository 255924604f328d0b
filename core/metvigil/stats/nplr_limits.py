"""Limits of EWMA-NPLR that hold the chance of a signal at each step, given none before, at 1/ARL0."""

import math
from typing import overload

import numpy as np
from numpy.typing import NDArray

from metvigil.stats._limit_table import LimitTable, log_log
from metvigil.stats._nplr_kernel import MIN_REFERENCE
from metvigil.stats._settings import check_between

STEADY_STEP = 128  # the last step in the table

_TABLE = LimitTable(
    "nplr_limits.json", smoothing=np.log, reference=lambda size: -(size**-0.5), arl0=log_log, step=np.log
)


@overload
def tabulated_limit(smoothing: float, reference: int, arl0: float, step: float = ...) -> float: ...
@overload
def tabulated_limit(
    smoothing: float, reference: NDArray[np.integer], arl0: float, step: float = ...
) -> NDArray[np.float64]: ...
def tabulated_limit(
    smoothing: float, reference: int | NDArray[np.integer], arl0: float, step: float = math.inf
) -> float | NDArray[np.float64]:
    """The limit for independent scores without ties, interpolated from simulations.

    Args:
        smoothing: λ, from 0.05 to 0.2.
        reference: How many scores the reference holds now; an array gives an array. Under 20 the
            limit is NaN, and over 2,000 it is that of 2,000.
        arl0: The in-control average run length. It was simulated from 50 to 50,000. Outside that
            range the limit is extrapolated, as a power of ln ARL0.
        step: Which evaluation this is, from 1. The first limits are higher than the steady one,
            because no earlier step has removed the runs that start high.

    >>> round(tabulated_limit(0.1, 200, 370), 1)
    1.0
    """
    if not 0.05 <= smoothing <= 0.2:
        raise ValueError(f"limits are tabulated for smoothing from 0.05 to 0.2, not {smoothing}")
    check_between("arl0", arl0, 1)
    if not step >= 1:
        raise ValueError(f"step counts from 1, so it cannot be {step}")
    limit = _TABLE.look_up(smoothing=smoothing, reference=np.maximum(reference, 1), arl0=arl0, step=step)
    limit = np.where(np.less(reference, MIN_REFERENCE), np.nan, limit)
    return limit if limit.ndim else float(limit)
