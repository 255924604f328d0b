"""What a sensor's neighbours say that it should read in one hour."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor.hour.records import NEIGHBOURS
from metvigil.monitor.traits import AMOUNT, DIRECTION, difference, to_scale

#: A neighbour is left out when its own residual, or its charts' share of their limits, is above this.
SUSPECT_SCORE, SUSPECT_SHARE = 3.0, 0.5


@compiled
def compare_all(sensors: NDArray[Any], traits: NDArray[Any], hour: int, now: NDArray[Any]) -> None:
    """Fill in `now`, whose values are set.

    A faulty sensor spoils its neighbours' residuals before it is caught, but its own is the largest.
    So each sensor is compared again without the neighbours that look worse than it does.
    """
    work = np.empty((NEIGHBOURS + 2, NEIGHBOURS))
    for index in range(len(sensors)):
        sensor, mine = sensors[index], now[index]
        mine.used, mine.expected, mine.score = 0, np.nan, np.nan
        if not math.isnan(mine.value):
            used = _available(sensors, sensor.model, hour, now)
            _compare(sensor, traits[sensor.variable], hour, now, used, mine, work)
        mine.first_score = mine.score
    for index in range(len(sensors)):
        sensor, mine = sensors[index], now[index]
        trusted = mine.used
        for place in range(sensor.model.count):
            if mine.used >> place & 1:
                other = sensor.model.neighbours[place]
                startled = abs(now[other].first_score) > max(SUSPECT_SCORE, abs(mine.first_score))
                if startled or sensors[other].suspicion > max(SUSPECT_SHARE, sensor.suspicion):
                    trusted ^= 1 << place
        if trusted and trusted != mine.used:
            _compare(sensor, traits[sensor.variable], hour, now, trusted, mine, work)
    for index in range(len(sensors)):
        now[index].volatility = _volatility(sensors, sensors[index].model, now, now[index].used)


@compiled
def _available(sensors: NDArray[Any], model: Any, hour: int, now: NDArray[Any]) -> int:
    used = 0
    for place in range(model.count):
        other = model.neighbours[place]
        if other < 0 or math.isnan(now[other].value + model.intercept[place, (hour - 1) % 24]):
            continue
        if sensors[other].held_until < hour and sensors[other].rebased <= model.fitted:
            used |= 1 << place
    return used


@compiled
def _compare(
    sensor: Any, traits: Any, hour: int, now: NDArray[Any], used: int, mine: Any, work: NDArray[np.float64]
) -> None:
    """Set the comparison from the neighbours in `used`, unless there is a closer one already."""
    if not used:
        return
    slot = (hour - 1) % 24
    if traits.nature == AMOUNT:
        mine.used, mine.expected = used, _shared_rain(sensor.model, now, used)
        return
    expected, deviation = _condition(sensor.model, traits.nature, slot, now, used, work)
    floor = (to_scale(traits.nature, 2 + traits.tolerance) - to_scale(traits.nature, 2.0)) / 4
    sigma = max(deviation * sensor.spread[slot], floor)
    score = difference(traits.nature, mine.value, expected) / sigma
    if math.isnan(score) or abs(score) > abs(mine.score):
        return
    mine.used, mine.expected, mine.deviation, mine.sigma, mine.score = used, expected, deviation, sigma, score


@compiled
def _condition(
    model: Any, nature: int, slot: int, now: NDArray[Any], used: int, work: NDArray[np.float64]
) -> tuple[float, float]:
    """The mean and standard deviation of the sensor's value, given those neighbours' values.

    This is generalised least squares. The rows of `work` hold the Cholesky factor of the
    covariance, then the whitened slopes, then the whitened readings.
    """
    centre = model.usual_value[slot] + 0.0  # as a double
    precision, pull = 1 / model.variance, 0.0
    if nature == DIRECTION:
        centre, precision = _mean_bearing(model, slot, now, used), 0.0
    row = 0
    for place in range(model.count):
        if not used >> place & 1:
            continue
        slope = model.slope[place]
        reading = now[model.neighbours[place]].value - model.intercept[place, slot]
        reading = difference(nature, reading, slope * centre)
        variance = model.covariance[place, place]
        column = 0
        for earlier in range(place):
            if used >> earlier & 1:
                entry = model.covariance[place, earlier]
                for inner in range(column):
                    entry -= work[row, inner] * work[column, inner]
                work[row, column] = entry = entry * work[column, column]
                variance -= entry * entry
                slope -= entry * work[NEIGHBOURS, column]
                reading -= entry * work[NEIGHBOURS + 1, column]
                column += 1
        work[row, row] = inverse = 1 / math.sqrt(max(variance, 1e-12))  # the diagonal is kept inverted
        work[NEIGHBOURS, row], work[NEIGHBOURS + 1, row] = slope * inverse, reading * inverse
        precision += (slope * inverse) ** 2
        pull += slope * reading * inverse**2
        row += 1
    return centre + pull / precision, 1 / math.sqrt(precision)


@compiled
def _mean_bearing(model: Any, slot: int, now: NDArray[Any], used: int) -> float:
    east = north = 0.0
    for place in range(model.count):
        if used >> place & 1:
            bearing = math.radians(now[model.neighbours[place]].value - model.intercept[place, slot])
            east, north = east + math.sin(bearing), north + math.cos(bearing)
    return math.degrees(math.atan2(east, north))


@compiled
def _shared_rain(model: Any, now: NDArray[Any], used: int) -> float:
    """The amount that more than half of the four best neighbours had. Showers miss most of them."""
    count, first, second, third = 0, 0.0, 0.0, 0.0
    for place in range(model.count):
        if used >> place & 1 and count < 4:
            value = now[model.neighbours[place]].value
            first, second, third = (
                max(first, value),
                max(second, min(first, value)),
                max(third, min(second, value)),
            )
            count += 1
    return first if count == 1 else second if count < 4 else third


@compiled
def _volatility(sensors: NDArray[Any], model: Any, now: NDArray[Any], used: int) -> float:
    """How much larger than usual the neighbours' own residuals are, leaving out the largest."""
    total, largest, count = 1.0, 0.0, 1
    for place in range(model.count):
        if used >> place & 1 and not math.isnan(now[model.neighbours[place]].score):
            activity = next_activity(
                sensors[model.neighbours[place]].activity, now[model.neighbours[place]].score
            )
            total, largest, count = total + activity, max(largest, activity), count + 1
    return max(0.75, (total - largest) / (count - 1)) if count > 2 else 1.0


@compiled
def next_activity(activity: float, score: float) -> float:
    return activity + 0.25 * (min(abs(score), 6.0) / 0.75 - activity)
