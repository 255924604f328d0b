"""Choosing a sensor's neighbours among candidates, and fitting how they read."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled, compiled_sums
from metvigil.monitor.neighbours.model import FIT_HOURS, LAG_HOURS, NEIGHBOURS
from metvigil.monitor.traits import CONTINUOUS, DIRECTION, SPEED

#: A first fit needs this many values, or one on each of so many days where they come seldom.
LEAST_HOURS, LEAST_DAYS = 5 * 24, 14
#: Each neighbour needs this many values in the fit, or the regression would follow chance.
VALUES_A_NEIGHBOUR = 7
#: The share of its variance that the best neighbour, and then each other one, must explain.
BEST_FIT, LEAST_FIT = 0.12, 0.06
#: Below this share, sensors that read alike are compared by their plain difference instead.
PLAIN_BELOW = 0.25
#: Wind forgets its past within hours, so chance correlations are this much smaller.
WIND_ALLOWANCE = 0.4
#: Two sensors that agree to the digit this often are one instrument reported twice.
COPY_SHARE = 0.95
#: Variances are raised by this share, and by more after a short fit, to keep the regression steady.
RIDGE, SHORT_RIDGE = 0.015, 4.0
#: The share of its whole variance that a plain difference must explain.
ALIKE = 0.7
#: A line is an intercept for each of the 24 hours, then these.
SLOPE, QUALITY = 24, 25
#: The standard deviation of directions that have nothing to do with each other, clipped as below.
_UNRELATED_DEGREES, _CLIP_DEGREES = 53.0, 60.0
#: Sums are taken by the hour of the week, since a loop over one day is too short to run on vectors.
_WEEK = 7 * 24
_ZERO = np.float32(0)


@compiled
def fit_models(
    models: NDArray[Any],
    members: NDArray[np.int64],
    wanted: NDArray[np.bool_],
    history: NDArray[np.float32],
    candidates: NDArray[np.int64],
    nature: int,
) -> None:
    """Refit the `wanted` models of the sensors that measure one thing.

    `history` has a row for each of `members`. `candidates` gives the rows to try for each, padded with −1.
    """
    own = np.empty(FIT_HOURS, np.float32)
    errors = np.empty((NEIGHBOURS, FIT_HOURS), np.float32)
    lines = np.empty((candidates.shape[1], QUALITY + 1))
    allowance = WIND_ALLOWANCE if nature == SPEED else 1.0
    for row in range(len(members)):
        model = models[members[row]]
        hours = _training_values(history[row], own) if wanted[row] else 0
        # A sensor that has long been under alarm keeps the model of its healthy days.
        if not hours or (model.count and 3 * hours < model.hours):
            continue
        # Where the weather hardly leaves its daily cycle, there are no departures to correlate.
        plain = _fit_lines(own, history, candidates[row], row, nature, hours, False, lines) < PLAIN_BELOW
        if plain and nature == CONTINUOUS:
            plain = _fit_lines(own, history, candidates[row], row, nature, hours, True, lines) > 0
            if not plain:
                _fit_lines(own, history, candidates[row], row, nature, hours, plain, lines)
        model.hours, model.count, model.quality = hours, 0, 0
        model.solved_for[0] = model.solved_for[1] = 0
        while model.count < min(NEIGHBOURS, hours // VALUES_A_NEIGHBOUR):
            best = 0
            for place in range(len(lines)):
                best = place if lines[place, QUALITY] > lines[best, QUALITY] else best
            quality = lines[best, QUALITY]
            if quality < allowance * (LEAST_FIT if model.count else BEST_FIT):
                break
            other = candidates[row, best]
            model.neighbours[model.count], model.slope[model.count] = members[other], lines[best, SLOPE]
            for slot in range(24):
                model.intercept[model.count, slot] = lines[best, slot]
            _line_errors(own, history[other], nature, lines[best], errors[model.count])
            for place in range(len(lines)):  # a copy of this neighbour fits just as well, and is no witness
                if lines[place, QUALITY] == quality:
                    lines[place, QUALITY] = 0.0
            model.count, model.quality = model.count + 1, max(model.quality, quality)
        _fit_covariance(model, errors)
        _fit_own(model, own)
        if plain and nature == CONTINUOUS:
            model.variance = np.inf


@compiled
def _fit_lines(
    own: NDArray[np.float32],
    history: NDArray[np.float32],
    candidates: NDArray[np.int64],
    row: int,
    nature: int,
    hours: int,
    plain: bool,
    lines: NDArray[np.float64],
) -> float:
    """Fit a line for each candidate, and return the best one's quality."""
    best = 0.0
    for place in range(len(candidates)):
        lines[place, QUALITY] = 0.0
        if candidates[place] >= 0 and candidates[place] != row:
            _fit_line(own, history[candidates[place]], nature, hours, plain, lines[place])
        best = max(best, lines[place, QUALITY])
    return best


@compiled
def _training_values(values: NDArray[np.float32], own: NDArray[np.float32]) -> int:
    """Copy `values` without the newest, but keep three quarters. Returns how many, or 0 for too few."""
    count = days = 0
    for day in range(FIT_HOURS // 24):
        before = count
        for place in range(24 * day, 24 * day + 24):
            own[place] = values[place]
            count += not math.isnan(values[place])
        days += count > before
    least = min(LEAST_HOURS, LEAST_DAYS * count // max(days, 1))
    if count < max(least, LEAST_DAYS):
        return 0
    spare = min(count // 4, count - least)
    for place in range(FIT_HOURS - 1, FIT_HOURS - 1 - LAG_HOURS, -1):
        if spare and not math.isnan(own[place]):
            own[place] = np.nan
            spare -= 1
            count -= 1
    return count


@compiled
def _fit_line(
    own: NDArray[np.float32],
    other: NDArray[np.float32],
    nature: int,
    hours: int,
    plain: bool,
    line: NDArray[np.float64],
) -> None:
    """Regress `other` on `own`, with an intercept for each hour of the day."""
    sums = np.empty((3, _WEEK))
    count, x_total, y_total = sums[0], sums[1], sums[2]
    if nature == DIRECTION:
        squares, xy, yy = _sums(np.zeros(FIT_HOURS, np.float32), _turns(own, other), count, x_total, y_total)
    else:
        squares, xy, yy = _sums(own, other, count, x_total, y_total)
    for part in range(3):
        for slot in range(24):
            for day in range(1, 7):
                sums[part, slot] += sums[part, 24 * day + slot]
    xx, pairs, total = squares, 0.0, 0.0
    for slot in range(24):
        share = 1 / max(count[slot], 1.0)
        pairs, total = pairs + count[slot], total + x_total[slot]
        xx -= x_total[slot] ** 2 * share
        xy -= x_total[slot] * y_total[slot] * share
        yy -= y_total[slot] ** 2 * share
    if pairs < max(0.25 * hours, 0.7 * min(hours, LEAST_HOURS)) or _are_copies(own, other):
        return
    if nature == DIRECTION:
        line[SLOPE], line[QUALITY] = 1.0, 1 - yy / pairs / _UNRELATED_DEGREES**2
    elif plain:
        alike = 1 - (xx - 2 * xy + yy) / (squares - total**2 / pairs)
        line[SLOPE], line[QUALITY] = 1.0, alike if alike > ALIKE else 0.0
    elif xy > 0 and xx * yy > 0:
        line[SLOPE], line[QUALITY] = xy / xx, xy * xy / (xx * yy)
    # One that overlaps for only part of the time is less well known.
    line[QUALITY] *= min(1.0, pairs / (0.6 * hours)) ** 0.25
    for slot in range(24):
        y_total[slot] -= line[SLOPE] * x_total[slot]
    for slot in range(24):  # each hour borrows a little from those beside it
        before, after = slot - 1 if slot else 23, slot + 1 if slot < 23 else 0
        level = y_total[before] + 3 * y_total[slot] + y_total[after]
        line[slot] = level / (count[before] + 3 * count[slot] + count[after]) if count[slot] >= 3 else np.nan


@compiled_sums
def _sums(
    own: NDArray[np.float32],
    other: NDArray[np.float32],
    count: NDArray[np.float64],
    x_total: NDArray[np.float64],
    y_total: NDArray[np.float64],
) -> tuple[float, float, float]:
    """Over the hours that both have, the sums of x², xy and y². The arrays are by the hour of the week."""
    xx = xy = yy = 0.0
    for hour in range(_WEEK):  # without branches, so that it runs on vectors
        pairs, xs, ys = _ZERO, 0.0, 0.0
        for week in range(FIT_HOURS // _WEEK):
            first, second = own[np.uint64(week * _WEEK + hour)], other[np.uint64(week * _WEEK + hour)]
            known = not math.isnan(first + second)
            x, y = np.float64(first if known else _ZERO), np.float64(second if known else _ZERO)
            pairs, xs, ys = pairs + np.float32(known), xs + x, ys + y
            xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
        count[hour], x_total[hour], y_total[hour] = pairs, xs, ys
    return xx, xy, yy


@compiled
def _are_copies(own: NDArray[np.float32], other: NDArray[np.float32]) -> bool:
    agreed = moved = np.int32(0)
    for start in range(0, FIT_HOURS, _WEEK):
        for hour in range(_WEEK):
            x, y = own[np.uint64(start + hour)], other[np.uint64(start + hour)]
            moved = np.int32(moved + ((abs(x) + abs(y)) > 0))
            agreed = np.int32(agreed + ((x == y) & (x != 0)))
        if moved - agreed > FIT_HOURS - COPY_SHARE * FIT_HOURS:  # the other weeks cannot make up for these
            return False
    return bool(agreed >= COPY_SHARE * moved)


@compiled
def _line_errors(
    own: NDArray[np.float32],
    other: NDArray[np.float32],
    nature: int,
    line: NDArray[np.float64],
    errors: NDArray[np.float32],
) -> None:
    """The errors about a line, 0 where unknown, scaled so that their products sum to covariances."""
    count, slope, intercepts = 0, line[SLOPE], np.empty(_WEEK)
    for hour in range(_WEEK):
        intercepts[hour] = line[hour % 24]
    for start in range(0, len(own), _WEEK):
        for hour in range(_WEEK):
            at = np.uint64(start + hour)
            errors[at] = other[at] - slope * own[at] - intercepts[hour]
    for place in range(FIT_HOURS if nature == DIRECTION else 0):
        errors[place] = _turn(np.float64(errors[place]))
    for place in range(FIT_HOURS):
        count += not math.isnan(errors[place])
    # The intercepts cost up to 12 degrees of freedom.
    scale = np.float32(1 / math.sqrt(max(count - 12, 0.9 * count, 1)))
    for place in range(FIT_HOURS):
        errors[place] = _ZERO if math.isnan(errors[place]) else errors[place] * scale


@compiled
def _fit_covariance(model: Any, errors: NDArray[np.float32]) -> None:
    for first in range(model.count):
        for second in range(first + 1):
            total = _dot(errors[first], errors[second])
            model.covariance[first, second] = model.covariance[second, first] = total
        ridge = RIDGE + SHORT_RIDGE / model.hours
        model.covariance[first, first] = model.covariance[first, first] * (1 + ridge) + 1e-12


@compiled_sums
def _dot(first: NDArray[np.float32], second: NDArray[np.float32]) -> float:
    total = _ZERO
    for place in range(len(first)):
        total += first[place] * second[place]
    return float(total)


@compiled
def _fit_own(model: Any, own: NDArray[np.float32]) -> None:
    squares = 0.0
    for slot in range(24):
        total = total_squares = count = 0.0
        for day in range(FIT_HOURS // 24):
            value = np.float64(own[24 * day + slot])
            if not math.isnan(value):
                total, total_squares, count = total + value, total_squares + value * value, count + 1
        model.usual_value[slot] = total / count if count else np.nan
        squares += total_squares - total * total / max(count, 1.0)
    model.variance = max(squares / model.hours, 1e-12)


@compiled
def _turns(own: NDArray[np.float32], other: NDArray[np.float32]) -> NDArray[np.float32]:
    """The turns from one vane to the other, each taken the short way from their mean."""
    east = north = 0.0
    for place in range(0, FIT_HOURS, 5):  # it only centres the errors, and sines are slow
        turn = np.float32(math.radians(np.float64(other[place]) - own[place]))
        if not math.isnan(turn):
            east, north = east + math.sin(turn), north + math.cos(turn)
    centre, turns = math.degrees(math.atan2(east, north)), np.empty(FIT_HOURS, np.float32)
    for place in range(FIT_HOURS):
        turns[place] = centre + _turn(np.float64(other[place]) - own[place] - centre)
    return turns


@compiled
def _turn(degrees: float) -> float:
    turn = degrees - 360.0 * float(np.floor(degrees / 360.0 + 0.5))
    return math.copysign(_CLIP_DEGREES, turn) if abs(turn) > _CLIP_DEGREES else turn
