"""The hour stage's charts: running averages of a sensor's residuals, each shaped for one sort of fault."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor.hour.compare import next_activity
from metvigil.monitor.hour.records import (
    CLOCK,
    CYCLE,
    DRIFT,
    DRY,
    HISTORY,
    LAGS,
    NOISE,
    NPLR,
    OFFSET,
    OUTLIER,
    SHOWN,
    SPIKE,
)
from metvigil.monitor.traits import AMOUNT, CONTINUOUS, DIRECTION, SPEED, clip, difference, from_scale

# Each average's weight on the newest hour.
FAST, SLOW, DAILY, JITTER = 1 / 24, 1 / 120, 1 / 72, 1 / 24
#: No hour counts for more than this many standard deviations, so a lasting chart needs a lasting fault.
CLIP = 3.5
#: A chart climbs no higher than this times its limit, so that it falls soon after a repair.
CEILING = 1.25
SPREAD_DAYS = 30.0

_SLOTS = np.arange(24) * (2 * np.pi / 24)
_COSINES, _SINES = np.cos(_SLOTS), np.sin(_SLOTS)


@compiled
def chart_residual(sensor: Any, traits: Any, hour: int, mine: Any, cell: Any, own_score: float) -> None:
    """Step the charts that need neighbours."""
    averages, statistic, limit, slot = sensor.averages, sensor.statistic, sensor.limit, (hour - 1) % 24
    if traits.nature == AMOUNT:
        averages.dry = averages.dry + min(mine.expected, 1.5) if mine.value == 0 else 0.0
        statistic[DRY] = averages.dry
        return
    score = mine.score / mine.volatility
    residual = clip(score, CLIP)
    if cell.peak * score > 0:
        statistic[SPIKE] = min(abs(score), abs(cell.peak))
    else:
        statistic[SPIKE] = min(abs(score), 3.0) if math.isnan(own_score) else min(abs(score), abs(own_score))

    # An offset shows best in the hours when sensors agree best; a lost gain, when the wind blows.
    weight = 1 / mine.volatility
    if traits.nature == SPEED:
        weight *= min(mine.expected / sensor.model.usual_value[slot], 1.5)
    error = difference(
        traits.nature, from_scale(traits.nature, mine.value), from_scale(traits.nature, mine.expected)
    )
    averages.bias += FAST * (error - averages.bias)
    averages.fast = clip(
        averages.fast + FAST * (weight * residual - averages.fast), _top(limit[OFFSET], FAST)
    )
    averages.slow = clip(averages.slow + SLOW * (weight * residual - averages.slow), _top(limit[DRIFT], SLOW))
    if sensor.alarmed and averages.fast * averages.slow < 0.3 * averages.slow**2:
        averages.slow *= 1 - FAST  # the fault has gone, and the slow average need not take days to say so
    statistic[OFFSET] = abs(averages.fast) / _deviation(FAST)
    statistic[DRIFT] = abs(averages.slow) / _deviation(SLOW)

    if traits.nature == CONTINUOUS:
        swing = residual - averages.fast
        averages.cosine += DAILY * (swing * _COSINES[slot] - averages.cosine)
        averages.sine += DAILY * (swing * _SINES[slot] - averages.sine)
        amplitude = math.sqrt(averages.cosine**2 + averages.sine**2)
        shrink = min(1.0, _top(limit[CYCLE], DAILY) / max(amplitude, 1e-12))
        averages.cosine, averages.sine = averages.cosine * shrink, averages.sine * shrink
        statistic[CYCLE] = amplitude * shrink / _deviation(DAILY)
        statistic[CLOCK] = _chart_clock(sensor, hour, mine)

    if hour - sensor.compared <= 3 and not math.isnan(own_score):
        # Both must be restless: the residual alone could be a neighbour's doing, the sensor alone the weather's.
        top = CEILING * limit[NOISE]
        averages.jitter = min(
            averages.jitter + JITTER * (min(abs(score - averages.residual), CLIP) - averages.jitter), top
        )
        averages.own_jitter = min(
            averages.own_jitter + JITTER * (min(abs(own_score), CLIP) - averages.own_jitter), top
        )
        statistic[NOISE] = min(averages.jitter, averages.own_jitter)
    averages.residual = score
    sensor.activity = next_activity(sensor.activity, mine.score)
    if sensor.held_until < hour:
        days = sensor.spread_days[slot] = min(sensor.spread_days[slot] + 1, SPREAD_DAYS)
        size = min(abs(mine.score), CLIP) * mine.sigma / mine.deviation / 0.8
        for near in range(slot - 1, slot + 2):
            sensor.spread[near % 24] += (size - sensor.spread[near % 24]) / (2 * days + 12)


@compiled
def chart_own(sensor: Any, traits: Any, cell: Any, shared: float) -> None:
    """Step the charts that the reading stage feeds. `shared` is how startled the neighbours were."""
    if traits.nature == CONTINUOUS or traits.nature == SPEED:
        sensor.statistic[OUTLIER] = max(3.0, abs(cell.rebound) - shared, 0.6 * abs(cell.peak) - shared)
    if cell.nplr_limit > 0 and traits.nature != DIRECTION:
        sensor.statistic[NPLR] = cell.nplr / cell.nplr_limit


@compiled
def fade(sensor: Any, hours: int) -> None:
    """Let hours without a comparison pass, so that old evidence does not open an alarm afterwards."""
    averages, keep = sensor.averages, (1 - FAST) ** min(hours, 1000)
    averages.fast, averages.bias = averages.fast * keep, averages.bias * keep
    averages.jitter, averages.own_jitter = averages.jitter * keep, averages.own_jitter * keep
    keep = (1 - SLOW) ** min(hours, 5000)
    averages.slow, averages.cosine, averages.sine = (
        averages.slow * keep,
        averages.cosine * keep,
        averages.sine * keep,
    )
    for place in range(len(LAGS)):
        averages.lagged[place] *= keep


@compiled
def best_lag(lagged: NDArray[np.float64]) -> int:
    """The place in `LAGS`, other than 0, at which the sensor fits its neighbours best."""
    best = 1
    for place in range(2, len(lagged)):
        best = place if lagged[place] < lagged[best] else best
    return best


@compiled
def _chart_clock(sensor: Any, hour: int, mine: Any) -> float:
    """How much better the sensor fits its neighbours when its time stamps are shifted."""
    lagged = sensor.averages.lagged
    for place in range(len(LAGS)):
        lag = LAGS[place]
        error = sensor.values[(hour + min(lag, 0)) % HISTORY] - sensor.expected[(hour - max(lag, 0)) % SHOWN]
        size = abs(mine.score) if math.isnan(error) else abs(error) / mine.sigma
        lagged[place] += DAILY * (min(size, 2 * CLIP) - lagged[place])
    best = lagged[best_lag(lagged)] + 0.3
    lagged[0] = min(lagged[0], CEILING * sensor.limit[CLOCK] * best - 0.3)
    return float((lagged[0] + 0.3) / best)


@compiled
def _deviation(weight: float) -> float:
    """The standard deviation of a running average of independent standard values."""
    return math.sqrt(weight / (2 - weight))


@compiled
def _top(limit: float, weight: float) -> float:
    return CEILING * limit * _deviation(weight)
