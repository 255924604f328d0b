"""A causal forecast of a sensor's next value: its last value, carried along its daily cycle.

The forecast adds the usual change at this hour of the day, and a learned share of the last departure
from it. Memories are in elapsed time, so every cadence learns at the same pace.
"""

import math
from typing import Any

import numpy as np

from metvigil._compiled import compiled
from metvigil.monitor.times import DAY, HOUR
from metvigil.monitor.traits import DIRECTION, clip, difference

CYCLE_DAYS = 20.0
SPREAD_MEMORY = 15 * DAY
#: An error counts for at most this many standard deviations in what is learned.
CLIP = 4.0
_MEAN_TO_SIGMA = math.sqrt(math.pi / 2)

FORECAST = np.dtype(
    [
        ("time", np.float64),
        ("level", np.float64),
        ("carry", np.float64),  # the last change, less the usual one
        ("carry_product", np.float64),
        ("carry_square", np.float64),
        ("spread", np.float64),  # mean absolute error over an hour
        ("count", np.int64),
        ("rate", np.float32, (24,)),  # usual change an hour, by UTC hour
        ("spread_excess", np.float32, (24,)),  # each hour's spread over `spread`, less 1
        ("days_seen", np.float32, (24,)),
    ],
    align=True,
)


@compiled
def predict(forecast: Any, time: float, cadence: float) -> tuple[float, float]:
    """The expected value at `time`, and the standard deviation of its error (0 until one is learned)."""
    span = time - forecast.time
    expected = forecast.level + _usual_change(forecast, time)
    if span < 1.5 * cadence and forecast.carry_square > 0:
        share = clip(forecast.carry_product / forecast.carry_square, 0.85)
        expected += share * forecast.carry * min(1.0, span / cadence) * forecast.count / (forecast.count + 12)
    spread = forecast.spread * (1 + forecast.spread_excess[_slot(time - span / 2)])
    return expected, _MEAN_TO_SIGMA * spread * math.sqrt(max(span, cadence) / HOUR)


@compiled
def advance(
    forecast: Any,
    nature: int,
    time: float,
    value: float,
    cadence: float,
    predicted: tuple[float, float],
    learn: bool,
) -> None:
    """Move on to `value`, and learn from its error if told to. `predicted` has a floor under its σ."""
    span, (expected, sigma) = time - forecast.time, predicted
    bound = CLIP * sigma if forecast.count >= 5 else np.inf
    error = clip(difference(nature, value, expected), bound)
    departure = clip(difference(nature, value, forecast.level + _usual_change(forecast, time)), 2 * bound)
    if learn:
        forecast.count += 1
        memory = 1 - min(span / SPREAD_MEMORY, 1.0)
        forecast.carry_product = forecast.carry_product * memory + departure * forecast.carry
        forecast.carry_square = forecast.carry_square * memory + forecast.carry**2

        slot, hours = _slot(time - span / 2), min(span / HOUR, 1.0)
        seen = forecast.days_seen[slot] = min(forecast.days_seen[slot] + hours, CYCLE_DAYS)
        if nature != DIRECTION:
            forecast.rate[slot] += hours / (seen + 1) * departure * HOUR / max(span, cadence)
        size = abs(error) / math.sqrt(max(span, cadence) / HOUR)
        shape = 1 + forecast.spread_excess[slot]
        forecast.spread += max(1 / forecast.count, 1 - memory) * (size - forecast.spread)
        if forecast.spread > 0:
            shape += hours / (seen + 6) * (min(size / forecast.spread, CLIP * 2) - shape)
            forecast.spread_excess[slot] = max(shape, 0.2) - 1
    restart(forecast, time, value)
    forecast.carry = departure


@compiled
def restart(forecast: Any, time: float, value: float) -> None:
    """Go on from `value`, as after a gap or a step, and keep what was learned."""
    forecast.time, forecast.level, forecast.carry = time, value, 0.0


@compiled
def _usual_change(forecast: Any, time: float) -> float:
    span = time - forecast.time
    if 0 < span <= HOUR:
        return float(forecast.rate[_slot(forecast.time + span / 2)] * span / HOUR)
    pieces = min(math.ceil(span / HOUR), 24)
    span /= pieces
    total = 0.0
    for piece in range(pieces):
        total += forecast.rate[_slot(forecast.time + (piece + 0.5) * span)]
    return float(total * span / HOUR)


@compiled
def _slot(time: float) -> int:
    return math.floor(time / HOUR) % 24
