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
    EXPLAINED,
    HISTORY,
    LAGS,
    NOISE,
    NPLR,
    OFFSET,
    OUTLIER,
    SHIELD,
    SHOWN,
    SPIKE,
)
from metvigil.monitor.traits import AMOUNT, CONTINUOUS, SPEED, clip, difference, from_scale

# Each average's weight on the newest hour.
FAST, SLOW, DAILY, JITTER = 1 / 24, 1 / 120, 1 / 72, 1 / 24
#: No hour counts for more than this many standard deviations, so a lasting chart needs a lasting fault.
CLIP, NOISE_CLIP = 5.0, 3.5
#: A chart climbs no higher than this times its limit, so that it falls soon after a repair.
CEILING = 1.25
SPREAD_DAYS = 30.0
#: The residual's spread is learned only while every lasting chart is below this share of its limit.
LEARNS_BELOW = 0.75
#: The share of a residual that usually lasts to the next hour.
CARRY = 0.75
#: A jump that has come back counts for this much more than one that may yet be weather.
RETURNED = 1.35
HIGH_WIND = 0.65
OPPOSITE = 0.5
CLOCK_SPAN = 6
LEAST_OWN_HOURS = 72
#: With this many readings an hour, noise shows between them and hardly in their mean.
FINE_READINGS = 3

_SLOTS = np.arange(24) * (2 * np.pi / 24)
_COSINES, _SINES = np.cos(_SLOTS), np.sin(_SLOTS)


@compiled
def chart_own(sensor: Any, traits: Any, mine: Any, cell: Any) -> None:
    """Step the charts that the reading stage feeds."""
    if not sensor.knows_itself or traits.nature not in (CONTINUOUS, SPEED):
        return
    # A spike comes straight back. Weather seldom does, so a jump alone counts for less.
    own = max(abs(cell.rebound), 0.6 * abs(cell.peak))
    sensor.statistic[OUTLIER] = own / (mine.company * max(1.0, mine.shared_peak / 3))
    if cell.nplr_limit > 0:
        sensor.statistic[NPLR] = cell.nplr / cell.nplr_limit
    if not sensor.model.count and not math.isnan(mine.own_score):
        sensor.statistic[NOISE] = _chart_own_noise(
            sensor, max(abs(mine.own_score), mine.fine_size) / mine.company
        )


@compiled
def chart_residual(sensor: Any, traits: Any, hour: int, mine: Any) -> None:
    """Step the charts that need neighbours."""
    averages, slot = sensor.averages, (hour - 1) % 24
    if traits.nature == AMOUNT:
        averages.dry = averages.dry + min(mine.expected, 1.5) if mine.value == 0 else 0.0
        sensor.statistic[DRY] = averages.dry
        return
    # Without its best neighbours, a sensor's residuals last longer than its limits have learned.
    usual = sensor.usual_deviation = sensor.usual_deviation or mine.deviation
    sensor.usual_deviation += (mine.deviation - usual) / (24 * SPREAD_DAYS)
    score = mine.score / mine.volatility * min(1.0, math.sqrt(usual / mine.deviation))
    if abs(mine.weather) >= EXPLAINED and mine.weather * score > 0:
        score = clip(score, 1.0)
    # Where limits are high, an hour must be allowed to count for more, or no fault could reach them soon.
    reach = min(max(CLIP, 2.2 * sensor.limit[OFFSET] * _deviation(FAST)), 3 * CLIP)
    _chart_level(sensor, traits, slot, mine, clip(score, reach))
    if traits.nature == CONTINUOUS:
        _chart_cycle(sensor, traits, slot, clip(score, CLIP))
        sensor.statistic[CLOCK] = _chart_clock(sensor, hour, mine)
    _chart_changes(sensor, traits, hour, mine)

    sensor.activity = next_activity(sensor.activity, mine.score)
    if sensor.held_until < hour and sensor.suspicion < LEARNS_BELOW:
        days = sensor.spread_days[slot] = min(sensor.spread_days[slot] + 1, SPREAD_DAYS)
        size = min(abs(mine.score), 3.0) * mine.sigma / mine.deviation / 0.8
        for near in range(slot - 1, slot + 2):
            sensor.spread[near % 24] += (size - sensor.spread[near % 24]) / (3 * days + 10)


@compiled
def _chart_level(sensor: Any, traits: Any, slot: int, mine: Any, residual: float) -> None:
    averages, limit, nature = sensor.averages, sensor.limit, traits.nature
    # An offset shows best in the hours when sensors agree best; a lost gain, when the wind blows.
    residual /= mine.volatility
    if nature == SPEED:
        residual *= min(mine.expected / sensor.model.usual_value[slot], 1.5)
    error = difference(nature, from_scale(nature, mine.value), from_scale(nature, mine.expected))
    averages.bias += FAST * (error - averages.bias)
    mine.error = abs(error)
    averages.fast += FAST * (residual - averages.fast)
    averages.slow += SLOW * (residual - averages.slow)
    if sensor.alarmed and averages.fast * averages.slow < 0.3 * averages.slow**2:
        averages.slow *= 1 - FAST  # the fault has gone, and the slow average need not take days to say so
    fast = _unexplained(nature, averages.fast, mine.opposite_fast) / _deviation(FAST)
    slow = _unexplained(nature, averages.slow, mine.opposite_slow) / _deviation(SLOW)
    averages.fast *= _under_ceiling(fast, limit[OFFSET])
    averages.slow *= _under_ceiling(slow, limit[DRIFT])
    sensor.statistic[OFFSET], sensor.statistic[DRIFT] = fast, slow


@compiled
def _unexplained(nature: int, mean: float, opposite: float) -> float:
    """The size of a mean residual, less what local weather would account for."""
    if nature == SPEED and mean > 0:
        return HIGH_WIND * mean  # wear slows an anemometer, while wind from an open side speeds it up
    return abs(mean) - (OPPOSITE * min(abs(opposite), abs(mean)) if mean * opposite < 0 else 0.0)


@compiled
def _chart_cycle(sensor: Any, traits: Any, slot: int, residual: float) -> None:
    averages, limit = sensor.averages, sensor.limit
    swing = residual - averages.slow
    averages.cosine += DAILY * (swing * _COSINES[slot] - averages.cosine)
    averages.sine += DAILY * (swing * _SINES[slot] - averages.sine)
    sensor.statistic[CYCLE] = math.sqrt(averages.cosine**2 + averages.sine**2) / _deviation(DAILY)
    shrink = _under_ceiling(sensor.statistic[CYCLE], limit[CYCLE])
    averages.cosine, averages.sine = averages.cosine * shrink, averages.sine * shrink
    if traits.shielded:
        averages.sunlit += DAILY * (residual * (sensor.model.sun[slot] - 0.15) - averages.sunlit)
        sensor.statistic[SHIELD] = max(averages.sunlit, -0.6 * averages.sunlit) / _deviation(DAILY)
        averages.sunlit *= _under_ceiling(sensor.statistic[SHIELD], limit[SHIELD])


@compiled
def _chart_changes(sensor: Any, traits: Any, hour: int, mine: Any) -> None:
    """Spikes and noise must show twice: a residual may be a neighbour's doing, an own error the weather's."""
    averages, statistic = sensor.averages, sensor.statistic
    fresh = hour - sensor.compared <= 3 and not math.isnan(mine.own_score)
    carry = 1.0 if abs(mine.weather) >= EXPLAINED else CARRY
    jump = mine.score - (carry * averages.last if fresh else 0.0)
    own = (abs(mine.own_score) if fresh else 3.0) / max(1.0, mine.shared_peak / 3)
    calm = math.sqrt(mine.volatility) * mine.company
    if traits.nature == CONTINUOUS or traits.nature == SPEED:
        statistic[SPIKE] = min(abs(jump), 1.5 * abs(mine.score), own) / calm
        if fresh and averages.jump * jump < 0:  # the last hour's jump has come straight back
            back = min(abs(averages.jump), abs(mine.score - averages.last) / calm)
            statistic[SPIKE] = max(statistic[SPIKE], RETURNED * back)
        averages.jump = math.copysign(min(abs(jump), own) / calm, jump)
    if fresh:
        averages.jitter += JITTER * (min(max(abs(jump), mine.fine_size) / calm, NOISE_CLIP) - averages.jitter)
        averages.jitter *= _under_ceiling(averages.jitter, sensor.limit[NOISE])
        statistic[NOISE] = min(
            1.3 * averages.jitter, _chart_own_noise(sensor, max(own, mine.fine_size) / calm)
        )
    averages.last = mine.score


@compiled
def _chart_own_noise(sensor: Any, size: float) -> float:
    averages = sensor.averages
    averages.own_jitter += JITTER * (min(size, NOISE_CLIP) - averages.own_jitter)
    averages.own_jitter *= _under_ceiling(averages.own_jitter, sensor.limit[NOISE])
    return float(averages.own_jitter)


@compiled
def note_errors(averages: Any, mine: Any, cell: Any) -> None:
    """Keep the errors' size in the variable's unit, which says whether a fault is worth a visit."""
    own = 0.0 if math.isnan(cell.peak_error) else abs(cell.peak_error)
    typical = own / 2.5 if cell.usable >= FINE_READINGS else 0.0 if mine.used else own
    averages.scatter += FAST * (max(mine.error, typical) - averages.scatter)
    largest = max(mine.error, own)
    mine.error, averages.error = max(largest, averages.error), largest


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
    averages.sunlit *= keep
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
    """How much better the sensor's changes match its neighbours' when its time stamps are shifted.

    Changes are compared rather than values, since on a slope an offset looks like a lag.
    """
    lagged, values, expected = sensor.averages.lagged, sensor.values, sensor.expected
    unshifted = 1.0
    for place in range(len(LAGS)):
        own, theirs = (hour + min(LAGS[place], 0)) % HISTORY, (hour - max(LAGS[place], 0)) % SHOWN
        error = values[own] - values[own - CLOCK_SPAN] - expected[theirs] + expected[theirs - CLOCK_SPAN]
        size = unshifted if math.isnan(error) else min(abs(error) / mine.sigma, 2 * CLIP)
        unshifted = unshifted if place else size
        lagged[place] += DAILY * (size - lagged[place])
    best = lagged[best_lag(lagged)] + 0.3
    lagged[0] = min(lagged[0], CEILING * sensor.limit[CLOCK] * best - 0.3)
    return float((lagged[0] + 0.3) / best)


@compiled
def _deviation(weight: float) -> float:
    """The standard deviation of a running average of independent standard values."""
    return math.sqrt(weight / (2 - weight))


@compiled
def _under_ceiling(statistic: float, limit: float) -> float:
    """The factor that brings a chart's average back to its ceiling, if it is above it."""
    return CEILING * limit / statistic if statistic > CEILING * limit else 1.0
