"""Each hourly value against its own sensor's past, which is how shared weather shows."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor.forecast import advance, predict, restart
from metvigil.monitor.times import HOUR
from metvigil.monitor.traits import AMOUNT, clip, difference, to_scale

LEAST_FORECASTS = 48
#: The normal is the mean daily cycle of about this many days, and its spread is that of three times as many.
NORMAL_DAYS = 20
LEAST_NORMAL_HOURS = 20 * 24


@compiled
def own_scores(
    sensors: NDArray[Any], traits: NDArray[Any], hours: NDArray[np.int64], values: NDArray[np.float32]
) -> NDArray[np.float32]:
    """Two tables in standard deviations: each value's forecast error, and its departure from normal."""
    scores = np.full((2, len(hours), len(sensors)), np.nan, np.float32)
    for index in range(len(sensors)):
        sensor = sensors[index]
        nature = traits[sensor.variable].nature
        for row in range(len(hours)):
            if not math.isnan(values[row, index]) and nature != AMOUNT:
                value = to_scale(nature, values[row, index] + 0.0)
                scores[0, row, index] = _forecast_error(sensor, nature, hours[row] * HOUR, value)
                scores[1, row, index] = _departure(sensor.normal, hours[row] % 24, value)
    return scores


@compiled
def _forecast_error(sensor: Any, nature: int, time: float, value: float) -> float:
    forecast = sensor.forecast
    if forecast.time == 0 or time - forecast.time > 3 * HOUR:
        restart(forecast, time, value)
        return np.nan
    expected, sigma = predict(forecast, time, HOUR)
    error, ready = difference(nature, value, expected), forecast.count >= LEAST_FORECASTS
    floor = 1e-6 * (1 + abs(value))
    advance(forecast, nature, time, value, HOUR, max(floor, abs(error) / 100), not sensor.alarmed_yesterday)
    return error / max(sigma, floor) if ready else np.nan


@compiled
def _departure(normal: Any, slot: int, value: float) -> float:
    normal.hours += 1
    normal.days[slot] = min(normal.days[slot] + 1, NORMAL_DAYS)
    departure = value - normal.cycle[slot]
    sigma = math.sqrt(normal.variance) + 1e-6 * (1 + abs(value))
    ready = normal.hours > LEAST_NORMAL_HOURS
    learned = clip(departure, 3 * sigma) if ready else departure
    normal.cycle[slot] += learned / normal.days[slot]
    if normal.days[slot] > 1:
        normal.variance += (learned**2 - normal.variance) / min(max(normal.hours - 24, 1), 72 * NORMAL_DAYS)
    return departure / sigma if ready else np.nan
