"""Choosing a sensor's neighbours among candidates, and fitting how they read."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor.hour.records import HISTORY, NEIGHBOURS
from metvigil.monitor.traits import CONTINUOUS, DIRECTION, SPEED

LEAST_HOURS = 5 * 24
#: The newest hours are left out, so that a drift is seen before it is learned.
LAG_HOURS = 7 * 24
#: The share of its variance that the best neighbour, and then each other one, must explain.
BEST_FIT, LEAST_FIT = 0.25, 0.1
#: Wind forgets its past within hours, so chance correlations are this much smaller.
WIND_ALLOWANCE = 0.2
#: Two sensors that agree to the digit this often are one instrument reported twice.
COPY_SHARE = 0.95
RIDGE = 0.015
#: The share of its whole variance that a plain difference must explain.
ALIKE = 0.7
#: A line is an intercept for each of the 24 hours, then these.
SLOPE, QUALITY = 24, 25
#: The standard deviation of directions that have nothing to do with each other, clipped as below.
_UNRELATED_DEGREES, _CLIP_DEGREES = 53.0, 60.0
WARMEST_AFTER_NOON = 2.0
_HOUR_ANGLE = 2 * math.pi / 24


@compiled
def training_history(sensors: NDArray[Any], members: NDArray[np.int64], hour: int) -> NDArray[np.float32]:
    """A row for each member, of the whole days up to `hour`, with NaN for what may not be learned from."""
    history = np.empty((len(members), HISTORY), np.float32)
    for row in range(len(members)):
        sensor = sensors[members[row]]
        place = hour % HISTORY
        for column in range(HISTORY):
            place = place + 1 if place + 1 < HISTORY else 0
            stale = hour - HISTORY + 1 + column > sensor.hour
            history[row, column] = np.nan if stale or sensor.barred[place] else sensor.values[place]
    return history


@compiled
def fit_models(
    sensors: NDArray[Any],
    members: NDArray[np.int64],
    wanted: NDArray[np.bool_],
    history: NDArray[np.float32],
    candidates: NDArray[np.int64],
    nature: int,
    hour: int,
) -> None:
    """Refit the `wanted` models of one variable's sensors, other than those under alarm.

    `history` has a row for each of `members`. `candidates` gives the rows to try for each, padded with −1.
    """
    own = np.empty(HISTORY)
    errors = np.empty((NEIGHBOURS, HISTORY))
    lines = np.empty((candidates.shape[1], QUALITY + 1))
    for row in range(len(members)):
        sensor = sensors[members[row]]
        if sensor.alarmed or not wanted[row]:
            continue
        hours = _training_values(history[row], own)
        if hours < LEAST_HOURS or (hours < 2 * LEAST_HOURS and sensor.model.hours > 2 * hours):
            continue
        # Where the weather hardly leaves its daily cycle, there are no departures to correlate. Sensors
        # that read alike are then compared by their plain difference.
        plain = _fit_lines(own, history, candidates[row], row, nature, hours, False, lines) < BEST_FIT
        plain = plain and nature == CONTINUOUS
        if plain:
            _fit_lines(own, history, candidates[row], row, nature, hours, True, lines)
        model = sensor.model
        model.fitted, model.hours, model.count = hour + 1, hours, 0
        while model.count < NEIGHBOURS:
            best = 0
            for place in range(len(lines)):
                best = place if lines[place, QUALITY] > lines[best, QUALITY] else best
            if lines[best, QUALITY] < (LEAST_FIT if model.count else BEST_FIT) * (
                WIND_ALLOWANCE if nature == SPEED else 1.0
            ):
                break
            other = candidates[row, best]
            model.neighbours[model.count], model.slope[model.count] = members[other], lines[best, SLOPE]
            for slot in range(24):
                model.intercept[model.count, slot] = lines[best, slot]
            _line_errors(own, history[other], nature, lines[best], errors[model.count])
            lines[best, QUALITY] = 0.0
            model.count += 1
        _fit_covariance(model, errors)
        _fit_own(model, own)
        if plain:
            model.variance = np.inf


@compiled
def _fit_lines(
    own: NDArray[np.float64],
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
def _training_values(values: NDArray[np.float32], own: NDArray[np.float64]) -> int:
    """Copy `values` without the newest, but at least three quarters of them. Returns how many."""
    count = 0
    for place in range(HISTORY):
        own[place] = values[place]
        count += not math.isnan(values[place])
    spare = min(count // 4, max(count - LEAST_HOURS, 0))
    for place in range(HISTORY - 1, HISTORY - 1 - LAG_HOURS, -1):
        if spare and not math.isnan(own[place]):
            own[place] = np.nan
            spare -= 1
            count -= 1
    return count


@compiled
def _fit_line(
    own: NDArray[np.float64],
    other: NDArray[np.float32],
    nature: int,
    hours: int,
    plain: bool,
    line: NDArray[np.float64],
) -> None:
    """Regress `other` on `own`, with an intercept for each hour of the day."""
    sums = np.zeros((8, 24))
    count, x_total, y_total, x_squares, products, y_squares, agreed, moved = (
        sums[0], sums[1], sums[2], sums[3], sums[4], sums[5], sums[6], sums[7]
    )  # fmt: skip
    turning = nature == DIRECTION
    centre = _mean_turn(own, other) if turning else 0.0
    for day in range(HISTORY // 24):
        xs, ys = own[24 * day : 24 * day + 24], other[24 * day : 24 * day + 24]
        for slot in range(24):  # without branches, so that it runs on vectors
            x, y = xs[slot], float(ys[slot])
            known = not math.isnan(x + y)
            moved[slot] += known & ((x != 0) | (y != 0))
            agreed[slot] += (x == y) & (x != 0)
            y = centre + _turn(y - x - centre) if turning else y
            x, y = x if known and not turning else 0.0, y if known else 0.0
            count[slot] += known
            x_total[slot] += x
            y_total[slot] += y
            x_squares[slot] += x * x
            products[slot] += x * y
            y_squares[slot] += y * y
    xx = xy = yy = pairs = same = differed = total = squares = 0.0
    for slot in range(24):
        share = 1 / max(count[slot], 1.0)
        total, squares = total + x_total[slot], squares + x_squares[slot]
        xx += x_squares[slot] - x_total[slot] ** 2 * share
        xy += products[slot] - x_total[slot] * y_total[slot] * share
        yy += y_squares[slot] - y_total[slot] ** 2 * share
        pairs, same, differed = (
            pairs + count[slot],
            same + agreed[slot],
            differed + moved[slot] - agreed[slot],
        )
    if pairs < max(0.25 * hours, 0.7 * LEAST_HOURS) or same >= COPY_SHARE * (same + differed):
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
        level = weights = 0.0
        for near in range(slot - 1, slot + 2):
            weight = 3.0 if near == slot else 1.0
            level += weight * (y_total[near % 24] - line[SLOPE] * x_total[near % 24])
            weights += weight * count[near % 24]
        line[slot] = level / weights if count[slot] >= 3 else np.nan


@compiled
def _line_errors(
    own: NDArray[np.float64],
    other: NDArray[np.float32],
    nature: int,
    line: NDArray[np.float64],
    errors: NDArray[np.float64],
) -> None:
    """The errors about a line, 0 where unknown, scaled so that their products sum to covariances."""
    count = 0
    for day in range(HISTORY // 24):
        for slot in range(24):
            place = 24 * day + slot
            error = other[place] - line[SLOPE] * own[place] - line[slot]
            count += not math.isnan(error)
            errors[place] = 0.0 if math.isnan(error) else _turn(error) if nature == DIRECTION else error
    scale = 1 / math.sqrt(max(count - 12, 1))  # the smoothed intercepts cost about 12 degrees of freedom
    for place in range(HISTORY):
        errors[place] *= scale


@compiled
def _fit_covariance(model: Any, errors: NDArray[np.float64]) -> None:
    for first in range(model.count):
        for second in range(first + 1):
            total = _dot(errors[first], errors[second])
            model.covariance[first, second] = model.covariance[second, first] = total
        model.covariance[first, first] = model.covariance[first, first] * (1 + RIDGE) + 1e-12


@compiled
def _dot(first: NDArray[np.float64], second: NDArray[np.float64]) -> float:
    a = b = c = d = 0.0  # four sums, so that none waits for another
    for block in range(HISTORY // 4):
        a += first[4 * block] * second[4 * block]
        b += first[4 * block + 1] * second[4 * block + 1]
        c += first[4 * block + 2] * second[4 * block + 2]
        d += first[4 * block + 3] * second[4 * block + 3]
    return a + b + c + d


@compiled
def _fit_own(model: Any, own: NDArray[np.float64]) -> None:
    squares = 0.0
    for slot in range(24):
        total = total_squares = count = 0.0
        for value in own[slot::24]:
            if not math.isnan(value):
                total, total_squares, count = total + value, total_squares + value * value, count + 1
        model.usual_value[slot] = total / count if count else np.nan
        squares += total_squares - total * total / max(count, 1.0)
    model.variance = max(squares / model.hours, 1e-12)
    east = north = 0.0
    for slot in range(24):
        rise = model.usual_value[slot] - model.usual_value[slot - 12]
        if not math.isnan(rise):
            east, north = (
                east + rise * math.sin(slot * _HOUR_ANGLE),
                north + rise * math.cos(slot * _HOUR_ANGLE),
            )
    noon = math.atan2(east, north) - WARMEST_AFTER_NOON * _HOUR_ANGLE
    for slot in range(24):
        model.sun[slot] = max(0.0, math.cos(slot * _HOUR_ANGLE - noon))


@compiled
def _mean_turn(own: NDArray[np.float64], other: NDArray[np.float32]) -> float:
    east = north = 0.0
    for place in range(0, HISTORY, 5):  # it only centres the errors, and sines are slow
        turn = math.radians(other[place] - own[place])
        if not math.isnan(turn):
            east, north = east + math.sin(turn), north + math.cos(turn)
    return math.degrees(math.atan2(east, north))


@compiled
def _turn(degrees: float) -> float:
    return max(-_CLIP_DEGREES, min(_CLIP_DEGREES, degrees - 360.0 * np.floor(degrees / 360.0 + 0.5)))
