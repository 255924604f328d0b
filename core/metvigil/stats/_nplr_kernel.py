"""One step of EWMA-NPLR on a record, for the public chart and for the monitor's own kernels."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from metvigil._compiled import compiled_in_place, compiled_sums

MIN_REFERENCE = 20
_FORGOTTEN_WEIGHT = 0.05
_ROOT_HALF_BITS, _MANTISSA_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64)), 52
_LOG_2 = math.log(2)


def nplr_weights(smoothing: float) -> NDArray[np.float64]:
    """The window's weights, newest first. They sum to 1, and their number is the window's length."""
    window = max(2, math.ceil(math.log(_FORGOTTEN_WEIGHT) / math.log1p(-smoothing)))
    weights = (1 - smoothing) ** np.arange(window, dtype=np.float64)
    return np.asarray(weights / weights.sum())


def nplr_state(window: int, reference: int, precision: DTypeLike = np.float32) -> np.dtype[np.void]:
    """The record that `nplr_step` advances. All zeros is a chart that has seen nothing."""
    return np.dtype(
        [
            ("weight_below", np.float64, (window,)),  # of the window's scores, under each of them
            ("reference_below", np.int32, (window,)),  # how many reference scores are under each
            ("window", precision, (window,)),  # newest first
            ("reference", precision, (reference,)),  # a ring
            ("window_count", np.int32),
            ("reference_count", np.int32),
            ("reference_next", np.int32),
        ],
        align=True,
    )


@compiled_in_place
def nplr_step(state: Any, score: float, weights: NDArray[np.float64], learn: bool) -> float:
    """Take a score and return Z, which is NaN until the window is full and the reference has its minimum.

    The score that leaves the window joins the reference if `learn`, and is dropped otherwise.
    Setting `window_count` to 0 empties the window and keeps the reference.
    """
    if state.window_count == len(weights):
        _retire_oldest(state, weights[-1], learn)
    _push(state, score, weights)
    if state.window_count < len(weights) or state.reference_count < MIN_REFERENCE:
        return np.nan
    return _statistic(state.weight_below, state.reference_below, state.reference_count, weights)


@compiled_sums
def _statistic(
    weight_below: NDArray[np.float64],
    reference_below: NDArray[np.int32],
    reference_count: int,
    weights: NDArray[np.float64],
) -> float:
    """Z from the ranks of the window's scores."""
    share = 1.0 / (reference_count + 1)
    total = 0.0
    for age in range(len(weights)):
        f = weight_below[age] + weights[age] / 2
        g = (reference_below[age] + 0.5) * share
        total += weights[age] / (f * (1 - f)) * (f * _log(f / g) + (1 - f) * _log((1 - f) / (1 - g)))
    return total


@compiled_sums
def _log(value: float) -> float:
    """The logarithm of a positive number, to within 1e-14. Unlike a call to `log`, this runs on vectors."""
    bits = np.float64(value).view(np.int64)
    power = (bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    rest = np.int64(bits - (power << _MANTISSA_BITS)).view(np.float64)  # from √½ to √2
    x = (rest - 1) / (rest + 1)
    y = x * x
    tail = 1 / 9 + y * (1 / 11 + y * (1 / 13 + y * (1 / 15 + y * (1 / 17))))
    return float(np.int32(power) * _LOG_2 + 2 * x * (1 + y * (1 / 3 + y * (1 / 5 + y * (1 / 7 + y * tail)))))


@compiled_in_place
def _retire_oldest(state: Any, weight: float, learn: bool) -> None:
    window, reference = state.window, state.reference
    weight_below, reference_below = state.weight_below, state.reference_below
    state.window_count -= 1
    oldest = window[-1]
    for age in range(len(window)):
        weight_below[age] -= weight * (oldest < window[age])
    if not learn:
        return
    full = state.reference_count == len(reference)
    evicted = reference[state.reference_next]
    for age in range(len(window)):
        reference_below[age] += int(oldest < window[age]) - int(full & (evicted < window[age]))
    reference[state.reference_next] = oldest
    state.reference_next = (state.reference_next + 1) % len(reference)
    state.reference_count += not full


@compiled_sums
def _push(state: Any, score: float, weights: NDArray[np.float64]) -> None:
    window, reference = state.window, state.reference
    weight_below, reference_below = state.weight_below, state.reference_below
    for older in range(1, len(window)):  # a fixed count lets the loop be unrolled
        age = len(window) - older
        window[age] = window[age - 1]
        weight_below[age] = weight_below[age - 1]
        reference_below[age] = reference_below[age - 1]
    window[0] = score
    newest = window[0]  # rounded as it is stored, so that it compares the same way when it leaves
    state.window_count += 1
    decay = weights[1] / weights[0]
    weight = 0.0
    for age in range(1, state.window_count):
        weight_below[age] = weight_below[age] * decay + weights[0] * (newest < window[age])
        weight += weights[age] * (window[age] < newest)
    weight_below[0] = weight
    count = np.int32(0)
    for place in range(len(reference)):
        count = np.int32(count + ((reference[place] < newest) & (np.int32(place) < state.reference_count)))
    reference_below[0] = count
