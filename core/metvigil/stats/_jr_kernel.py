"""One step of J^R on a record, for the public chart and for the monitor's own kernels."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from metvigil._compiled import compiled, compiled_sums

MIN_WINDOW = 5
OUTLIER = 3
_ENDLESS = np.iinfo(np.int64).max
_NORMAL_QUARTILE = 0.6744897501960817

Bands = tuple[float, float, float, float]
"""Relative to the median: the two ends of the typical values, then those of the semi-typical ones."""


def jr_state(size: int, precision: DTypeLike = np.float32) -> np.dtype[np.void]:
    """The record that `jr_step` advances. All zeros is an empty window."""
    return np.dtype(
        [
            ("ring", precision, (size,)),
            ("ordered", precision, (size,)),
            ("count", np.int32),
            ("next", np.int32),
        ],
        align=True,
    )


@compiled
def jr_step(
    state: Any, value: float, sigma_floor: float, quartile_weights: bool
) -> tuple[int, float, float, float, float]:
    """Judge a value against the window, then enter it; an outlier enters as the median.

    Returns its weight k, J, J^R, and the window's median and σ. Until the window has five values
    k is 0 and the rest are NaN.
    """
    return jr_judge(state, value, sigma_floor, quartile_weights, 1)


@compiled
def jr_judge(
    state: Any, value: float, sigma_floor: float, quartile_weights: bool, least_weight: int
) -> tuple[int, float, float, float, float]:
    """`jr_step`, with J and J^R left NaN where k is under `least_weight`. They are most of the work."""
    if state.count < MIN_WINDOW:
        jr_admit(state, value)
        return 0, np.nan, np.nan, np.nan, np.nan
    ordered = state.ordered[: state.count]
    median, sigma, bands = describe(ordered, sigma_floor, quartile_weights)
    k, j, jr = weight(value - median, bands), np.nan, np.nan
    if k >= least_weight:
        j, runs, last_sign = weighted_runs(ordered, median, bands)
        jr = append_to_runs(j, runs, last_sign, 1 if value > median else -1, k)
    jr_admit(state, median if k == OUTLIER else value)
    return k, j, jr, median, sigma


@compiled
def describe(ordered: NDArray[Any], sigma_floor: float, quartile_weights: bool) -> tuple[float, float, Bands]:
    """A window's median, its σ, and the bands that give the weights."""
    median, sigma = ordered_quantile(ordered, 0.5), max(_deviation(ordered), sigma_floor)
    bands = quartile_bands(ordered, median, sigma_floor) if quartile_weights else sigma_bands(sigma)
    return median, sigma, bands


@compiled
def jr_admit(state: Any, value: float) -> None:
    """Enter a value unjudged, in place of the oldest once the window is full."""
    ring, ordered = state.ring, state.ordered
    oldest, last = ring[state.next], len(ring) - 1
    ring[state.next] = value
    newest = ring[state.next]
    state.next = (state.next + 1) % len(ring)
    if state.count < len(ring):
        gap = state.count
        while gap > 0 and ordered[gap - 1] > newest:
            ordered[gap] = ordered[gap - 1]
            gap -= 1
        ordered[gap] = newest
        state.count += 1
        return
    # Two whole passes run on vectors, and are quicker than moving only the values between the two.
    for place in range(last):
        ordered[place] = ordered[place] if ordered[place] < oldest else ordered[place + 1]
    ordered[last] = np.inf
    for place in range(last):
        ordered[last - place] = max(ordered[last - place - 1], min(ordered[last - place], newest))
    ordered[0] = min(ordered[0], newest)


@compiled
def weighted_runs(ordered: NDArray[Any], median: float, bands: Bands) -> tuple[float, int, int]:
    """J, the number of runs and the last run's sign.

    Walking outwards from the median visits the values by their distance from it, with no second
    sort. Of two at the same distance, the lower comes first.
    """
    # Each step waits for the last one's comparison, and integers compare soonest. A distance's bits are in
    # the order of its size. Both ends have a distance that is never reached.
    size, one = len(ordered), np.uint64(1)
    table = np.empty((2, size + 2), np.int64)
    table[0, 0] = table[0, size + 1] = _ENDLESS
    table[1, 0] = table[1, size + 1] = lower = 0
    for place in range(size):
        departure = np.float64(ordered[place] - median)
        table[0, place + 1] = np.float64(abs(departure)).view(np.int64)
        table[1, place + 1] = weight(departure, bands)
        lower += int(departure <= 0)
    below, above = np.uint64(lower), np.uint64(lower + 1)
    total = runs = last_sign = 0
    for _ in range(size):
        rises = np.uint64(table[0, above] < table[0, below])
        sign = 1 if rises else -1
        runs += sign != last_sign
        total += sign * runs * table[1, below + rises * (above - below)]
        below, above, last_sign = below + rises - one, above + rises, sign
    return total / runs, runs, last_sign


@compiled
def append_to_runs(j: float, runs: int, last_sign: int, sign: int, k: int) -> float:
    """J^R: what J becomes when a value of this sign and weight goes at the end."""
    return (j if sign == last_sign else j * runs / (runs + 1)) + sign * k


@compiled
def weight(departure: float, bands: Bands) -> int:
    """1 for a typical departure from the median, 2 for a semi-typical one, 3 for an outlier."""
    low, high, lowest, highest = bands
    return 1 + ((departure < low) | (departure > high)) + ((departure < lowest) | (departure > highest))


@compiled
def sigma_bands(sigma: float) -> Bands:
    return -2 * sigma, 2 * sigma, -3 * sigma, 3 * sigma


@compiled
def quartile_bands(ordered: NDArray[Any], median: float, sigma_floor: float) -> Bands:
    """The quartiles and Tukey's fences, no closer together than for normal values with σ at its floor."""
    low, high = ordered_quantile(ordered, 0.25) - median, ordered_quantile(ordered, 0.75) - median
    widening = max(0.0, _NORMAL_QUARTILE * sigma_floor - (high - low) / 2)
    low, high = low - widening, high + widening
    return low, high, low - 1.5 * (high - low), high + 1.5 * (high - low)


@compiled
def ordered_quantile(ordered: NDArray[Any], share: float) -> float:
    position = share * (len(ordered) - 1)
    place = int(position)
    part = position - place
    return float((1 - part) * ordered[place] + part * ordered[place + 1])


@compiled_sums
def _deviation(ordered: NDArray[Any]) -> float:
    centre = np.float64(ordered[len(ordered) // 2])  # summing about it avoids cancellation
    total = squares = 0.0
    for place in range(len(ordered)):
        departure = ordered[place] - centre
        total += departure
        squares += departure * departure
    return math.sqrt((squares - total * total / len(ordered)) / (len(ordered) - 1))
