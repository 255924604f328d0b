"""J^R for many windows at once. One window's walk cannot run on vectors, but a row of windows can."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled, compiled_in_place
from metvigil.stats._jr_kernel import MIN_WINDOW, OUTLIER, append_to_runs, describe, jr_admit, weight

#: So many windows of 50 values fit in the processor's nearest cache. Each is a lane: a column of the tables.
_LANES = 32
#: The rows of what is known of each lane. The four bands come last.
_MEDIAN, _TOTAL, _RUNS, _LAST_SIGN, _BANDS = range(5)
#: A key is a distance from the median. Its last bits, which single precision leaves unused, hold the weight
#: and whether the value is above the median. So of two at the same distance, the lower sorts first.
_WEIGHT, _ABOVE = 3, 4

Table = NDArray[np.float64]


@compiled
def jr_charts(
    states: NDArray[Any], values: NDArray[np.float32], sigma_floor: float, quartile_weights: bool
) -> NDArray[np.float32]:
    """`jr_step` on windows in single precision, for `values` with a column a window. NaN is passed over.

    Gives three such tables: the σs from the median, J^R, and whether the value is an outlier.
    """
    out, size = np.full((3, *values.shape), np.nan, np.float32), len(states[0].ordered)
    room = np.zeros((size + _BANDS + 5) * _LANES)
    start = -np.int64(room.ctypes.data) // 8 % 8  # vectors are slow to load across the cache's lines
    lanes = room[start : start + len(room) - _LANES].reshape(-1, _LANES)
    windows, facts, pairs = lanes[:size], lanes[size:], _merging_pairs(size)
    newcomers, lane = np.empty((_LANES, 4), np.int64), 0
    for column in range(len(states)):
        for row in range(len(values)):
            state, value = states[column], np.float64(values[row, column])
            if value != value:
                continue
            if state.count < MIN_WINDOW:
                out[2, row, column] = 0
                jr_admit(state, value)
                continue
            median, sigma, bands = describe(state.ordered[: state.count], sigma_floor, quartile_weights)
            for place in range(size):
                windows[place, lane] = state.ordered[place]
            for place in range(state.count, size):
                windows[place, lane] = np.inf
            facts[_MEDIAN, lane], k = median, weight(value - median, bands)
            for band in range(len(bands)):
                facts[_BANDS + band, lane] = bands[band]
            for place, fact in enumerate((row, column, 1 if value > median else -1, k)):
                newcomers[lane, place] = fact
            out[0, row, column], out[2, row, column] = abs(value - median) / sigma, k == OUTLIER
            jr_admit(state, median if k == OUTLIER else value)
            lane = (lane + 1) % _LANES
            if not lane:
                _finish(windows, facts, pairs, newcomers, out[1])
    _finish(windows, facts, pairs, newcomers[:lane], out[1])
    return out


@compiled_in_place
def _finish(
    keys: Table,
    facts: Table,
    pairs: NDArray[np.int64],
    newcomers: NDArray[np.int64],
    out: NDArray[np.float32],
) -> None:
    """Turn the windows into `keys`, sort those, count their runs, and append each lane's new value."""
    for place in range(len(keys)):
        for lane in range(_LANES):
            departure = keys[place, lane] - facts[_MEDIAN, lane]
            low, high = facts[_BANDS, lane], facts[_BANDS + 1, lane]
            k = weight(departure, (low, high, facts[_BANDS + 2, lane], facts[_BANDS + 3, lane]))
            bits = np.float64(abs(departure)).view(np.int64) & ~(_ABOVE | _WEIGHT)
            key = np.int64(bits | (_ABOVE if departure > 0 else 0) | k).view(np.float64)
            keys[place, lane] = key if departure < np.inf else np.inf
    for pair in range(len(pairs)):
        near, far = keys[pairs[pair, 0]], keys[pairs[pair, 1]]
        for lane in range(_LANES):
            first, second = near[lane], far[lane]
            near[lane], far[lane] = first if first < second else second, first if first > second else second
    for lane in range(_LANES):
        facts[_TOTAL, lane] = facts[_RUNS, lane] = facts[_LAST_SIGN, lane] = 0
    for place in range(len(keys)):
        for lane in range(_LANES):
            bits, last = np.float64(keys[place, lane]).view(np.int64), facts[_LAST_SIGN, lane]
            sign = last if not bits & _WEIGHT else 1.0 if bits & _ABOVE else -1.0
            runs = facts[_RUNS, lane] + (1.0 if sign != last else 0.0)
            facts[_TOTAL, lane] += sign * runs * np.int32(bits & _WEIGHT)
            facts[_RUNS, lane], facts[_LAST_SIGN, lane] = runs, sign
    for lane in range(len(newcomers)):
        new, runs, last = newcomers[lane], int(facts[_RUNS, lane]), int(facts[_LAST_SIGN, lane])
        out[new[0], new[1]] = append_to_runs(facts[_TOTAL, lane] / runs, runs, last, new[2], new[3])


@compiled
def _merging_pairs(size: int) -> NDArray[np.int64]:
    """Batcher's bitonic merge. Putting each of these pairs in order sorts keys that fall and then rise."""
    stages = 0
    while 1 << stages < size:
        stages += 1
    pairs, count = np.empty((stages * size, 2), np.int64), 0
    for stage in range(stages - 1, -1, -1):
        for place in range(size - (1 << stage)):
            pairs[count, 0], pairs[count, 1] = place, place + (1 << stage)
            count += not place >> stage & 1
    return pairs[:count]
