"""Running statistics of tables that have a row an hour and a column a sensor. NaN is a missing value.

Inner loops run over the sensors, in single precision and without branches, so that they run on vectors.
The commonest kernels fill an array `out`, since returning a new one would cost more than their arithmetic.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled, compiled_in_place

Series = NDArray[np.float32]

#: What is usual for a sensor is the mean of about this many values: two months of hourly ones.
USUAL_SPAN = 1440.0
#: A value counts for no more than this many times the usual one, so a fault is slow to become usual.
_MOST_USUAL = 3.0
#: A first guess at the usual counts for this many values.
_GUESS_WEIGHT = 48.0
#: A mean whose values have faded to less than this weight is unknown again.
_LEAST_WEIGHT = 0.02
_SINGLE = np.dtype(np.float32)
_NAN, _ZERO, _ONE = np.float32(np.nan), np.float32(0), np.float32(1)


def apply(kernel: Callable[..., None], series: NDArray[Any], *arguments: Any) -> Series:
    """What a kernel that takes a series and an `out` of its shape makes of it."""
    kernel(np.ascontiguousarray(series, _SINGLE), out := np.empty(series.shape, _SINGLE), *arguments)
    return out


def means(
    series: NDArray[Any], spans: NDArray[np.float32], state: NDArray[np.float32]
) -> NDArray[np.float32]:
    """For each span of hours, the exponentially weighted mean. `state` has sums and weights by span."""
    out = np.empty((len(spans), *series.shape), _SINGLE)
    _means(np.ascontiguousarray(series, _SINGLE), out, spans, state)
    return out


@compiled_in_place
def _means(
    series: Series, out: NDArray[np.float32], spans: NDArray[np.float32], state: NDArray[np.float32]
) -> None:
    for span in range(len(spans)):
        keep = np.float32(1 - 1 / spans[span])
        total, weight = state[0, span], state[1, span]
        for hour in range(len(series)):
            values, mean = series[hour], out[span, hour]
            for column in range(len(values)):
                known = values[column] == values[column]
                faded = weight[column] * keep + np.float32(known)
                alive = faded > np.float32(_LEAST_WEIGHT)
                summed = total[column] * keep + (values[column] if known else np.float32(0))
                # The small term keeps a sum of zeros out of the denormal range, where arithmetic is slow.
                total[column] = summed + np.float32(1e-20) if alive else np.float32(0)
                weight[column] = faded if alive else np.float32(0)
                mean[column] = summed / faded if alive else np.float32(np.nan)


@compiled_in_place
def peaks(series: Series, out: Series, span: float, state: NDArray[np.float32]) -> None:
    """The largest value so far, or 0, where each fades over `span` hours."""
    keep = np.float32(1 - 1 / span)
    for hour in range(len(series)):
        for column in range(len(state)):
            faded = state[column] * keep + np.float32(1e-20)
            state[column] = series[hour, column] if series[hour, column] > faded else faded
            out[hour, column] = state[column]


@compiled_in_place
def over_usual(
    series: Series, out: Series, learns: NDArray[np.bool_], guess: float, state: NDArray[np.float32]
) -> None:
    """Each value over the long mean of the series' size, as that stood before it."""
    level, count = state[0], state[1]
    first, small, least = np.float32(guess), np.float32(guess / 4), np.float32(guess / 100)
    for hour in range(len(series)):
        for column in range(len(level)):
            value, stored, seen = series[hour, column], level[column], count[column]
            before, learned = stored if seen else first, learns[column] & (value == value)
            out[hour, column] = value / before
            more = min(seen + _ONE, np.float32(USUAL_SPAN))
            size = min(abs(value), np.float32(_MOST_USUAL) * max(before, small))
            after = max(before + (size - before) / (more + np.float32(_GUESS_WEIGHT)), least)
            level[column], count[column] = after if learned else stored, more if learned else seen


@compiled_in_place
def baseline(
    series: Series, out: Series, learns: NDArray[np.bool_], span: float, state: NDArray[np.float32]
) -> None:
    """The mean of about `span` earlier values. Unlike a running mean, it does not fade in a gap."""
    level, count = state[0], state[1]
    for hour in range(len(series)):
        for column in range(len(level)):
            value, before, seen = series[hour, column], level[column], count[column]
            out[hour, column] = before if seen else _NAN
            learned, more = learns[column] & (value == value), min(seen + _ONE, np.float32(span))
            level[column] = before + (value - before) / more if learned else before
            count[column] = more if learned else seen


@compiled_in_place
def same_hour(series: Series, out: Series, first_slot: int, days: float, state: NDArray[np.float32]) -> None:
    """The same for each hour of the day. `state` has the means and their counts, by that hour."""
    for hour in range(len(series)):
        level, count = state[0, first_slot + hour], state[1, first_slot + hour]
        for column in range(len(level)):
            value, before, seen = series[hour, column], level[column], count[column]
            out[hour, column] = before if seen else _NAN
            count[column] = more = min(seen + np.float32(value == value), np.float32(days))
            level[column] = before + (value - before) / max(more, _ONE) if value == value else before


@compiled_in_place
def previous(series: Series, out: Series, state: NDArray[np.float32]) -> None:
    """The last value before each hour, however long ago. `state` has that value and whether there is one."""
    last, known = state[0], state[1]
    for hour in range(len(series)):
        for column in range(len(last)):
            value, before, seen = series[hour, column], last[column], known[column]
            out[hour, column] = before if seen else _NAN
            last[column], known[column] = (
                value if value == value else before,
                _ONE if value == value else seen,
            )


@compiled
def held(hours: int, state: NDArray[np.float32]) -> Series:
    """The values of such a state, for so many hours."""
    out = np.empty((hours, state.shape[1]), np.float32)
    for hour in range(hours):
        for column in range(state.shape[1]):
            value = state[0, column]
            out[hour, column] = value if state[1, column] else _NAN
    return out


@compiled_in_place
def put_hours(series: Series, first_slot: int, day: NDArray[np.float32]) -> None:
    """`day` has values, and whether each is known, by the hour of the day."""
    for hour in range(len(series)):
        values, known = day[0, first_slot + hour], day[1, first_slot + hour]
        for column in range(len(values)):
            values[column], known[column] = series[hour, column], series[hour, column] == series[hour, column]


@compiled
def take_day(day: NDArray[np.float32]) -> Series:
    """The values that were put, which are then forgotten."""
    out = np.empty(day.shape[1:], np.float32)
    for hour in range(len(out)):
        for column in range(day.shape[2]):
            value = day[0, hour, column]
            out[hour, column], day[1, hour, column] = value if day[1, hour, column] else _NAN, 0
    return out


@compiled_in_place
def totals(series: Series, out: Series, restart: NDArray[np.bool_], state: NDArray[np.float32]) -> None:
    """The sum of the values since the last hour in which `restart` held."""
    for hour in range(len(series)):
        for column in range(len(state)):
            value = series[hour, column]
            total = state[column] + (value if value == value else _ZERO)
            out[hour, column] = state[column] = _ZERO if restart[hour, column] else total


@compiled
def among(series: Series, others: NDArray[np.int64]) -> NDArray[np.float32]:
    """The mean, the least and the greatest of the values in each column's `others`, which −1 pads."""
    out, columns = np.empty((3, *series.shape), np.float32), series.shape[1]
    count, theirs = np.empty(columns, np.float32), np.empty((others.shape[1], columns), np.uint32)
    values = np.empty(columns + 1, np.float32)  # with a blank in front, for the padding
    values[0] = _NAN
    for column in range(columns):
        for place in range(len(theirs)):
            theirs[place, column] = others[column, place] + 1
    picks = np.empty(columns, np.float32)
    for hour in range(len(series)):
        total, least, greatest = out[0, hour], out[1, hour], out[2, hour]
        for column in range(columns):
            values[column + 1], total[column], count[column] = series[hour, column], 0, 0
        for column in range(columns):
            least[column], greatest[column] = np.inf, -np.inf
        for place in range(len(theirs)):
            for column in range(columns):
                picks[column] = values[theirs[place, column]]
            for column in range(columns):
                value, low, high = picks[column], least[column], greatest[column]
                total[column] += value if value == value else _ZERO
                count[column] += np.float32(value == value)
                least[column], greatest[column] = (
                    value if value < low else low,
                    value if value > high else high,
                )
        for column in range(columns):
            total[column] /= count[column]
            low, high = least[column], greatest[column]
            least[column], greatest[column] = low if count[column] else _NAN, high if count[column] else _NAN
    return out


@compiled
def colocated_mean(series: Series, station: NDArray[np.int64]) -> Series:
    """The mean of the values of each column's station, without its own."""
    out, stations = np.empty(series.shape, np.float32), 0
    for number in station:
        stations = max(stations, number + 1)
    sums = np.empty((stations, 2, len(series)))
    sums[:] = 0
    for column in range(len(station)):
        own = np.uint64(station[column])
        for hour in range(len(series)):
            value = series[hour, column]
            sums[own, 0, hour] += value if value == value else _ZERO
            sums[own, 1, hour] += value == value
    for column in range(len(station)):
        own = np.uint64(station[column])
        for hour in range(len(series)):
            value = series[hour, column]
            total = sums[own, 0, hour] - (value if value == value else _ZERO)
            out[hour, column] = total / (sums[own, 1, hour] - (value == value))  # 0 / 0 with no other
    return out


@compiled_in_place
def faded(series: Series, out: Series, by: Series, span: float, state: NDArray[np.float32]) -> None:
    """The sum of the values, where each fades as a further `span` of the series `by` goes past."""
    for hour in range(len(series)):
        for column in range(len(state)):
            if series[hour, column] + by[hour, column] > 0:
                state[column] = state[column] / (1 + by[hour, column] / span) + series[hour, column]
            out[hour, column] = state[column]


def picked(series: NDArray[Any], columns: NDArray[np.int64]) -> Series:
    """Some columns of a series, where −1 is a column of NaN."""
    _pick(
        np.ascontiguousarray(series, _SINGLE), out := np.empty((len(series), len(columns)), _SINGLE), columns
    )
    return out


@compiled_in_place
def _pick(series: Series, out: Series, columns: NDArray[np.int64]) -> None:
    for hour in range(len(series)):
        for place in range(len(columns)):
            value = series[hour, np.uint64(max(columns[place], 0))]
            out[hour, place] = value if columns[place] >= 0 else _NAN


@compiled_in_place
def only(series: Series, out: Series, condition: NDArray[np.bool_]) -> None:
    for cell in range(series.size):
        value = series.flat[cell]
        out.flat[cell] = value if condition.flat[cell] else _NAN


@compiled_in_place
def or_else(series: Series, out: Series, other: Series) -> None:
    for cell in range(series.size):
        value, spare = series.flat[cell], other.flat[cell]
        out.flat[cell] = value if value == value else spare


@compiled_in_place
def ratio(first: Series, out: Series, second: Series, floor: float) -> None:
    """The ratio of what is over 0 in each, with `floor` added to both."""
    added = np.float32(floor)
    for cell in range(first.size):
        over, under = first.flat[cell], second.flat[cell]
        out.flat[cell] = ((_ZERO if over < 0 else over) + added) / ((_ZERO if under < 0 else under) + added)
