"""How far a sensor's last days have leaned the same way, at some hour of the day.

Odd weather comes in runs too, but each of its days is odd in its own way; a fault repeats itself.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

#: Under this share of its limit, strain is no cause for concern.
CALM = 0.7
_SMOOTHING = 0.2
_MOST_DEVIATIONS = 5.0  # so that it takes three days or more to reach a limit
_SHOWS_AT = 2.0
_SCALE_DAYS = 45
_DEVIATION_PER_MEAN_SIZE = 1.25  # as for normal errors

STRAIN = np.dtype(
    [
        ("lean", np.float32, (24,)),  # an EWMA of the curves, in standard deviations
        ("size", np.float32, (24,)),  # the usual size of a curve at each hour
    ]
)


def strain_of(table: NDArray[Any], rows: NDArray[np.intp]) -> NDArray[np.float32]:
    """The largest lean of each sensor."""
    return np.asarray(np.abs(table["lean"][rows]).max(axis=1))


def add_day(
    table: NDArray[Any], rows: NDArray[np.intp], curves: NDArray[np.float32], limit: NDArray[np.float64]
) -> NDArray[np.bool_]:
    """Take each sensor's curve, and say whether it still shows the largest lean."""
    lean, size = table["lean"][rows], table["size"][rows]
    # An hour that is nearly always level, as sunlight is at night, must not magnify what it has.
    deviation = _DEVIATION_PER_MEAN_SIZE * np.maximum(size, size.mean(axis=1, keepdims=True) / 2) + 1e-6
    scores = (curves / deviation).clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)
    # The lean is kept near its limit, so that it is back under it soon after a repair.
    most = 1.5 * limit[:, None]
    table["lean"][rows] = lean = (lean + _SMOOTHING * (scores - lean)).clip(-most, most)
    peak = np.arange(len(rows)), np.abs(lean).argmax(axis=1)
    calm = np.abs(lean[peak]) < CALM * limit
    # A sensor that has always been level takes its first size whole.
    seen = np.where(size.any(axis=1, keepdims=True), np.abs(scores) * deviation, _SCALE_DAYS * np.abs(curves))
    table["size"][rows] = size + calm[:, None] * (seen - size) / _SCALE_DAYS
    return np.asarray(scores[peak] * np.sign(lean[peak]) > _SHOWS_AT)
