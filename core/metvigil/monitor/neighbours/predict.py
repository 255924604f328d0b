"""What a sensor's neighbours say that it should read: a spatial regression on those that report."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled, compiled_in_place
from metvigil.monitor.neighbours.model import NEIGHBOURS
from metvigil.monitor.traits import AMOUNT, DIRECTION, SUNLIGHT, clip, difference, from_scale, to_scale

#: The tables that `predict` gives.
EXPECTED, SIGMA, RESIDUAL, PLAIN, VOLATILITY, WITNESSES, IN_UNITS, SIGMA_IN_UNITS = range(8)

#: A neighbour is left out while its residual, or its running bias, is above this and above the sensor's own.
SUSPECT_RESIDUAL, SUSPECT_BIAS = 3.0, 1.2
#: The hours over which the two running biases, and the activity, are taken.
BIAS_HOURS, ACTIVITY_HOURS = (12.0, 72.0), 4.0
#: The residual's size at each hour of the day is learned over this many days.
SPREAD_DAYS = 40.0
#: What one residual may count for in any of these.
MOST_RESIDUAL = 4.0
#: Under this irradiance, in W/m², it is dark, and agreement says nothing about a pyranometer.
DARK = 15.0
#: The mean size of a standard normal value.
_MEAN_SIZE = math.sqrt(2 / math.pi)
#: Calm hours shrink no standard error below this share of the usual one.
_LEAST_VOLATILITY = 0.75
_LEAST_SPREAD = 0.1


@compiled
def predict(
    models: NDArray[Any],
    traits: NDArray[Any],
    first_slot: int,
    scaled: NDArray[np.float32],
    sound: NDArray[np.bool_],
) -> NDArray[np.float32]:
    """Compare each hour of `scaled`. Only `sound` values serve as neighbours, or are learned from.

    A faulty sensor spoils its neighbours' residuals before it is caught, but its own is the largest.
    So each sensor is compared again without the neighbours that look worse than it does.
    """
    out = np.full((8, *scaled.shape), np.nan, np.float32)
    work, used = np.empty((NEIGHBOURS + 1, NEIGHBOURS)), np.zeros(len(models), np.int64)
    first, bias = np.empty(len(models), np.float32), np.empty(len(models), np.float32)
    for hour in range(len(scaled)):
        slot, values, now = first_slot + hour, scaled[hour], out[:, hour]
        for sensor in range(len(models)):
            model, used[sensor] = models[sensor], 0
            for place in range(model.count):
                other = model.neighbours[place]
                if other >= 0 and sound[hour, other] and not math.isnan(model.intercept[place, slot]):
                    used[sensor] |= 1 << place
            if used[sensor]:
                _compare(model, traits[sensor], slot, values, sensor, used[sensor], 0, now, work)
            first[sensor] = 0 if math.isnan(now[RESIDUAL, sensor]) else abs(now[RESIDUAL, sensor])
            bias[sensor] = max(abs(model.bias[0]) / 1.5, abs(model.bias[1]))
        for sensor in range(len(models)):
            model, trusted = models[sensor], used[sensor]
            for place in range(model.count if trusted else 0):
                other = model.neighbours[place]
                startled = first[other] > max(SUSPECT_RESIDUAL, first[sensor])
                if startled or bias[other] > max(SUSPECT_BIAS, bias[sensor]):
                    trusted &= ~(1 << place)
            if trusted and trusted != used[sensor]:
                _compare(model, traits[sensor], slot, values, sensor, trusted, 1, now, work)
        for sensor in range(len(models)):
            if not math.isnan(now[RESIDUAL, sensor]):
                _learn(models[sensor], slot, now[RESIDUAL, sensor], sound[hour, sensor])
        for sensor in range(len(models)):
            if not math.isnan(now[EXPECTED, sensor]):
                nature, expected, sigma = traits[sensor].nature, now[EXPECTED, sensor], now[SIGMA, sensor]
                now[VOLATILITY, sensor] = volatility = _volatility(models, models[sensor], used[sensor])
                now[IN_UNITS, sensor] = middle = from_scale(nature, expected + 0.0)
                upper = from_scale(nature, expected + sigma * volatility)
                now[SIGMA_IN_UNITS, sensor] = sigma * volatility if nature == DIRECTION else upper - middle
    return out


@compiled_in_place
def _compare(
    model: Any,
    traits: Any,
    slot: int,
    values: NDArray[np.float32],
    sensor: int,
    used: int,
    attempt: int,
    now: NDArray[np.float32],
    work: NDArray[np.float64],
) -> None:
    """Set the comparison from the neighbours in `used`, unless there is a closer one already."""
    nature, value = traits.nature, values[sensor] + 0.0
    if model.solved_for[attempt] != used:
        _solve(model, nature, used, attempt, work)
    expected, plain, witnesses = model.usual_value[slot] + 0.0, 0.0, 0
    # A bearing has no usual value to start from, so it starts from the best neighbour's and is refined.
    for turn in range(2 if nature == DIRECTION else 1):
        centre, plain, witnesses = expected, 0.0, 0
        for place in range(model.count):
            if used >> place & 1:
                reading = values[model.neighbours[place]] - model.intercept[place, slot] + 0.0
                if nature == DIRECTION and turn == witnesses == 0:
                    centre = expected = reading
                departure = difference(nature, reading, model.slope[place] * centre)
                expected += model.weights[attempt, place] * departure
                plain, witnesses = plain + departure, witnesses + 1
        plain = centre + plain / witnesses
    floor = (to_scale(nature, 2 + traits.tolerance) - to_scale(nature, 2.0)) / 4
    sigma = max(model.deviation[attempt] * (1 + model.spread_excess[slot]), floor)
    residual = difference(nature, value, expected) / sigma
    if nature == SUNLIGHT and max(value, expected) < to_scale(nature, DARK):
        residual = np.nan
    if math.isnan(expected) or abs(residual) > abs(now[RESIDUAL, sensor]):
        return
    now[EXPECTED, sensor], now[SIGMA, sensor], now[RESIDUAL, sensor] = expected, sigma, residual
    now[PLAIN, sensor] = np.nan if math.isnan(residual) else difference(nature, value, plain) / sigma
    now[WITNESSES, sensor] = witnesses


@compiled_in_place
def _solve(model: Any, nature: int, used: int, attempt: int, work: NDArray[np.float64]) -> None:
    """The weights and standard error of generalised least squares, by Cholesky's factor in `work`."""
    slopes, size = work[NEIGHBOURS], 0
    precision = 0.0 if nature == DIRECTION else 1 / model.variance
    for place in range(model.count):
        if not used >> place & 1:
            continue
        slope, variance, column = model.slope[place] + 0.0, model.covariance[place, place] + 0.0, 0
        for earlier in range(place):
            if used >> earlier & 1:
                entry = model.covariance[place, earlier] + 0.0
                for inner in range(column):
                    entry -= work[size, inner] * work[column, inner]
                work[size, column] = entry = entry * work[column, column]
                variance, slope, column = variance - entry * entry, slope - entry * slopes[column], column + 1
        work[size, size] = 1 / math.sqrt(max(variance, 1e-12))  # the diagonal is kept inverted
        slopes[size] = slope * work[size, size]
        precision, size = precision + slopes[size] ** 2, size + 1
    for place in range(model.count - 1, -1, -1):
        if used >> place & 1:
            size -= 1
            slopes[size] *= work[size, size]
            for inner in range(size):
                slopes[inner] -= work[size, inner] * slopes[size]
            model.weights[attempt, place] = slopes[size] / precision
    model.solved_for[attempt], model.deviation[attempt] = used, 1 / math.sqrt(precision)


@compiled_in_place
def _learn(model: Any, slot: int, residual: float, sound: bool) -> None:
    residual = clip(residual + 0.0, MOST_RESIDUAL)
    model.bias[0] += (residual - model.bias[0]) / BIAS_HOURS[0]
    model.bias[1] += (residual - model.bias[1]) / BIAS_HOURS[1]
    model.activity += (abs(residual) / _MEAN_SIZE - model.activity) / ACTIVITY_HOURS
    if sound:
        days = model.spread_days[slot] = min(model.spread_days[slot] + 1, SPREAD_DAYS)
        # A lasting bias must not widen the spread, or it would hide itself.
        size = min(abs(residual), abs(residual - model.bias[1])) / _MEAN_SIZE
        spread = (1 + model.spread_excess[slot]) * (1 + (size - 1) / (days + 4))
        model.spread_excess[slot] = max(spread, _LEAST_SPREAD) - 1


@compiled_in_place
def _volatility(models: NDArray[Any], model: Any, used: int) -> float:
    """How much larger than usual the neighbours' own residuals are, leaving out the largest."""
    total, largest, count = 1.0, 0.0, 1
    for place in range(model.count):
        activity = models[model.neighbours[place]].activity if used >> place & 1 else 0.0
        if activity > 0:
            total, largest, count = total + activity, max(largest, activity), count + 1
    return max(_LEAST_VOLATILITY, (total - largest) / (count - 1)) if count > 2 else 1.0


@compiled_in_place
def predict_amounts(
    nearby: NDArray[np.int64],
    traits: NDArray[Any],
    values: NDArray[np.float32],
    sound: NDArray[np.bool_],
    cadence: NDArray[np.float32],
    owed: NDArray[np.float32],
    out: NDArray[np.float32],
) -> None:
    """A gauge is expected to catch the mean of the nearby ones. `owed` gathers that between its reports."""
    for hour in range(len(values)):
        for sensor in range(len(traits)):
            if traits[sensor].nature != AMOUNT:
                continue
            total = squares = greatest = second = 0.0
            count = 0
            for other in nearby[sensor]:
                if (
                    other >= 0
                    and sound[hour, other]
                    and cadence[hour, other]
                    == min(cadence[hour, sensor], cadence[hour, max(nearby[sensor, 0], 0)])
                ):
                    value = values[hour, other]
                    total, squares, count = total + value, squares + value * value, count + 1
                    greatest, second = max(greatest, value), max(second, min(greatest, value))
            if count >= 3:  # one wild gauge may not speak for the rest
                total -= max(greatest - 3 * second - 5, 0.0)
            if count:
                owed[sensor] = total / count + owed[sensor] * (cadence[hour, sensor] > 1)
            reports = not math.isnan(values[hour, sensor])
            if count and (reports or cadence[hour, sensor] == 1):
                out[EXPECTED, hour, sensor] = math.sqrt(max(owed[sensor], 0.0))
                out[IN_UNITS, hour, sensor], out[WITNESSES, hour, sensor] = owed[sensor], count
                scatter = math.sqrt(max(squares / count - (total / count) ** 2, 0.0))
                out[SIGMA_IN_UNITS, hour, sensor] = max(scatter, owed[sensor] / 2)
            if reports:
                owed[sensor] = 0
