"""A logarithm made of arithmetic. Unlike a call to `log`, it lets a kernel's loop run on vectors."""

import math

import numpy as np

from metvigil._compiled import compiled_sums

_MANTISSA_BITS = 52
_LOG_2 = math.log(2)


@compiled_sums
def log_of_ratio(over: float, under: float) -> float:
    """For positive and finite numbers, to within 1e-13."""
    bits = np.float64(over).view(np.int64)
    # A number's bits are nearly its logarithm, so this brings the two within a factor of 1.51.
    power = (bits - np.float64(under).view(np.int64) + (1 << _MANTISSA_BITS - 1)) >> _MANTISSA_BITS
    rest = np.int64(bits - (power << _MANTISSA_BITS)).view(np.float64)
    x = (rest - under) / (rest + under)
    y = x * x
    tail = 1 / 9 + y * (1 / 11 + y * (1 / 13 + y * (1 / 15 + y * (1 / 17))))
    return float(np.int32(power) * _LOG_2 + 2 * x * (1 + y * (1 / 3 + y * (1 / 5 + y * (1 / 7 + y * tail)))))
