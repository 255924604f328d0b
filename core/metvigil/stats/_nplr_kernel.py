"""One step of EWMA-NPLR on a record, for the public chart and for the monitor's own kernels."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from metvigil._compiled import compiled_in_place, compiled_sums
from metvigil.stats._logarithm import log_of_ratio

MIN_REFERENCE = 20
_FORGOTTEN_WEIGHT = 0.05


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
        _retire_oldest(state, weights, learn)
    _push(state, score, weights, weights[1] / weights[0])
    if state.window_count < len(weights) or state.reference_count < MIN_REFERENCE:
        return np.nan
    return _statistic(state, weights)


@compiled_sums
def _statistic(state: Any, weights: NDArray[np.float64]) -> float:
    """Z from the ranks of the window's scores."""
    share, total = 1.0 / (state.reference_count + 1), 0.0
    for age in range(len(weights)):
        f = state.weight_below[age] + weights[age] / 2
        g = (state.reference_below[age] + 0.5) * share
        total += (
            weights[age] / (f * (1 - f)) * (f * log_of_ratio(f, g) + (1 - f) * log_of_ratio(1 - f, 1 - g))
        )
    return total


@compiled_in_place
def _retire_oldest(state: Any, weights: NDArray[np.float64], learn: bool) -> None:
    window, reference = state.window, state.reference
    weight_below, reference_below = state.weight_below, state.reference_below
    state.window_count -= 1
    oldest, weight = window[-1], weights[-1]
    for age in range(len(weights)):
        weight_below[age] -= weight if oldest < window[age] else 0.0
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
def _push(state: Any, score: float, weights: NDArray[np.float64], decay: float) -> None:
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
    first, filled, weight = weights[0], state.window_count, 0.0
    for age in range(1, len(window)):  # what lies beyond `window_count` is never read
        weight_below[age] = weight_below[age] * decay + first * (newest < window[age])
        weight += weights[age] * ((window[age] < newest) & (age < filled))
    weight_below[0] = weight
    count = np.int32(0)
    for place in range(len(reference)):  # counting all and taking some back is quicker than a mask
        count = np.int32(count + (reference[place] < newest))
    for place in range(state.reference_count, len(reference)):
        count = np.int32(count - (reference[np.uint64(place)] < newest))
    reference_below[0] = count
