"""Each hourly value against its own sensor's past: the last hours, and the last weeks' daily cycle."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor.forecast import FORECAST, advance, predict, restart
from metvigil.monitor.times import HOUR
from metvigil.monitor.traits import AMOUNT, DIRECTION, clip, difference, from_scale, to_scale

#: The tables that `own_scores` gives.
SCALED, OWN_SCORE, DEPARTURE, CADENCE, AGE, CHANGE, FORECAST_SIGMA = range(7)

#: A forecast is used once it has learned from this many hours.
LEAST_FORECAST_HOURS = 48
#: The normal is the mean daily cycle of about this many days, and its spread is that of three times as many.
NORMAL_DAYS = 20
#: A forecast does not reach over more than this many missing values.
_LONGEST_STEP = 3

PAST = np.dtype(
    [
        ("forecast", FORECAST),
        ("cycle", np.float32, (24,)),
        ("days", np.float32, (24,)),
        ("departures", np.float32),
        ("variance", np.float32),
        ("gaps", np.float32, (3,)),  # the last numbers of hours from one value to the next
        ("since", np.float32),
        ("age", np.float32),
        ("last", np.float32),
    ],
    align=True,
)


@compiled
def own_scores(
    pasts: NDArray[Any],
    traits: NDArray[Any],
    first_hour: int,
    values: NDArray[np.float32],
    sound: NDArray[np.bool_],
) -> NDArray[np.float32]:
    """Advance `pasts` over consecutive hours. Forecasts learn from `sound` values alone."""
    out = np.full((7, *values.shape), np.nan, np.float32)
    for row in range(len(values)):
        hour = first_hour + row
        for sensor in range(len(pasts)):
            past, own, value = pasts[sensor], traits[sensor], values[row, sensor] + 0.0
            if past.age:
                past.age, past.since = past.age + 1, past.since + 1
            if not math.isnan(value):
                if past.age:
                    past.gaps[2], past.gaps[1], past.gaps[0] = past.gaps[1], past.gaps[0], past.since
                    out[CHANGE, row, sensor] = difference(own.nature, value, past.last + 0.0)
                past.age, past.since, past.last = max(past.age, 1), 0, value
            cadence = out[CADENCE, row, sensor] = max(min(past.gaps[0], past.gaps[1], past.gaps[2], 24), 1)
            out[AGE, row, sensor] = past.age
            if math.isnan(value):
                continue
            scaled = out[SCALED, row, sensor] = to_scale(own.nature, value)
            if own.nature != AMOUNT:
                score, sigma = _forecast_error(past, own, hour * HOUR, scaled, cadence, sound[row, sensor])
                out[OWN_SCORE, row, sensor] = score
                upper = from_scale(own.nature, scaled + sigma) - from_scale(own.nature, scaled)
                out[FORECAST_SIGMA, row, sensor] = sigma if own.nature == DIRECTION else upper
            if own.nature != AMOUNT and own.nature != DIRECTION:
                out[DEPARTURE, row, sensor] = _departure(past, hour % 24, scaled)
    return out


@compiled
def _forecast_error(
    past: Any, traits: Any, time: float, value: float, cadence: float, learns: bool
) -> tuple[float, float]:
    forecast, nature = past.forecast, traits.nature
    if forecast.time == 0 or not 0 < time - forecast.time <= _LONGEST_STEP * cadence * HOUR:
        restart(forecast, time, value)
        return np.nan, np.nan
    expected, sigma = predict(forecast, time, cadence * HOUR)
    error = difference(nature, value, expected)
    ready = forecast.count >= max(LEAST_FORECAST_HOURS / cadence, 8)
    floor = max(1e-6 * (1 + abs(value)), (to_scale(nature, 2 + traits.tolerance) - to_scale(nature, 2.0)) / 8)
    sigma = max(sigma, floor)
    advance(forecast, nature, time, value, cadence * HOUR, (expected, max(sigma, abs(error) / 100)), learns)
    return (error / sigma, sigma) if ready else (np.nan, np.nan)


@compiled
def _departure(past: Any, slot: int, value: float) -> float:
    ready = past.days[slot] >= NORMAL_DAYS
    past.days[slot] = min(past.days[slot] + 1, NORMAL_DAYS)
    departure = value - past.cycle[slot]
    sigma = math.sqrt(past.variance) + 1e-6 * (1 + abs(value))
    learned = clip(departure, 3 * sigma) if ready else departure
    past.cycle[slot] += learned / past.days[slot]
    if past.days[slot] > 1:
        past.departures = min(past.departures + 1, 3 * 24 * NORMAL_DAYS)
        past.variance += (min(learned**2, 1e30) - past.variance) / past.departures
    return departure / sigma if ready else np.nan
