"""Running statistics. Each kernel moves on by one hour, which has a value a sensor. NaN is a missing value.

The loops are in single precision and without branches, so that they run on vectors. `out` sets their length.
"""

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled_in_place

Row = NDArray[np.float32]

#: What is usual for a sensor is the mean of about this many values: two months of hourly ones.
USUAL_SPAN = 1440.0
#: A value counts for no more than this many times the usual one, so a fault is slow to become usual.
_MOST_USUAL = 3.0
#: A first guess at the usual counts for this many values.
_GUESS_WEIGHT = 48.0
#: A mean whose values have faded to less than this weight is unknown again.
_LEAST_WEIGHT = 0.02
_NAN, _ZERO, _ONE = np.float32(np.nan), np.float32(0), np.float32(1)
#: This keeps a sum of zeros out of the denormal range, where arithmetic is slow.
_TINY = np.float32(1e-20)


@compiled_in_place
def mean(out: Row, values: Row, span: float, sums: Row, weights: Row) -> None:
    """The exponentially weighted mean over about `span` hours."""
    keep = np.float32(1 - 1 / span)
    for column in range(len(out)):
        value = values[column]
        weight = weights[column] * keep + (_ONE if value == value else _ZERO)
        alive = weight > np.float32(_LEAST_WEIGHT)
        summed = sums[column] * keep + (value if value == value else _ZERO)
        sums[column], weights[column] = summed + _TINY if alive else _ZERO, weight if alive else _ZERO
        out[column] = summed / weight if alive else _NAN


@compiled_in_place
def peak(out: Row, values: Row, span: float, level: Row) -> None:
    """The largest value so far, or 0, where each fades over `span` hours."""
    keep = np.float32(1 - 1 / span)
    for column in range(len(out)):
        value, left = values[column], level[column] * keep + _TINY
        out[column] = level[column] = value if value > left else left


@compiled_in_place
def over_usual(out: Row, values: Row, learns: Row, guess: float, level: Row, count: Row) -> None:
    """Each value over the long mean of the series' size, as that stood before it."""
    first, small, least = np.float32(guess), np.float32(guess / 4), np.float32(guess / 100)
    for column in range(len(out)):
        value, stored, seen = values[column], level[column], count[column]
        before, learned = stored if seen else first, (learns[column] > 0) & (value == value)
        out[column] = value / before
        more = min(seen + _ONE, np.float32(USUAL_SPAN))
        size = min(abs(value), np.float32(_MOST_USUAL) * max(before, small))
        after = max(before + (size - before) / (more + np.float32(_GUESS_WEIGHT)), least)
        level[column], count[column] = after if learned else stored, more if learned else seen


@compiled_in_place
def baseline(out: Row, values: Row, learns: Row, span: float, level: Row, count: Row) -> None:
    """The mean of about `span` earlier values. Unlike a running mean, it does not fade in a gap."""
    for column in range(len(out)):
        value, before, seen = values[column], level[column], count[column]
        out[column] = before if seen else _NAN
        learned, more = (learns[column] > 0) & (value == value), min(seen + _ONE, np.float32(span))
        level[column] = before + (value - before) / more if learned else before
        count[column] = more if learned else seen


@compiled_in_place
def previous(out: Row, values: Row, last: Row, known: Row) -> None:
    """The last value before this hour, however long ago."""
    for column in range(len(out)):
        value, before, seen = values[column], last[column], known[column]
        out[column] = before if seen else _NAN
        last[column], known[column] = value if value == value else before, _ONE if value == value else seen


@compiled_in_place
def total(out: Row, values: Row, restart: Row, sums: Row) -> None:
    """The sum of the values since the last hour in which `restart` held."""
    for column in range(len(out)):
        value = values[column]
        summed = sums[column] + (value if value == value else _ZERO)
        out[column] = sums[column] = _ZERO if restart[column] else summed


@compiled_in_place
def faded(out: Row, values: Row, by: Row, span: float, sums: Row) -> None:
    """The sum of the values, where each fades as a further `span` of the series `by` goes past."""
    for column in range(len(out)):
        if values[column] + by[column] > 0:
            sums[column] = sums[column] / (1 + by[column] / span) + values[column]
        out[column] = sums[column]


@compiled_in_place
def gather(values: Row, kept: Row, known: Row) -> None:
    for column in range(len(values)):
        value = values[column]
        kept[column], known[column] = value, _ONE if value == value else _ZERO


@compiled_in_place
def highest(values: Row, starts: bool, level: Row) -> None:
    """The largest value since the hour that `starts`; NaN if none was known."""
    for column in range(len(values)):
        value, before = values[column], level[column]
        level[column] = value if starts | (value > before) | (before != before) else before
