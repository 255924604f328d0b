"""The loop over hours and sensors: compare, chart, and decide which sensors to hold and report."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor.forecast import advance, predict, restart
from metvigil.monitor.hour.charts import best_lag, chart_own, chart_residual, fade
from metvigil.monitor.hour.compare import compare_all
from metvigil.monitor.hour.records import (
    CHARTS,
    CLOCK,
    COMPARISON,
    CYCLE,
    DRIFT,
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
from metvigil.monitor.times import HOUR
from metvigil.monitor.traits import AMOUNT, DIRECTION, SUNLIGHT, at_rest, difference, from_scale, to_scale

#: Hours for which a signal holds its sensor, and keeps its alarm open.
QUIET_HOURS, BRIEF_QUIET_HOURS = 24, 12
RESIGNAL_HOURS = 6
#: A fault is beyond doubt after this many hours at this share of a limit.
STRONG_HOURS, STRONG_SHARE = 18, 1.2
#: An alarm stays open while a chart is above this share of its limit: the first if it is beyond doubt.
STAYS_OPEN, MARGINAL_STAYS_OPEN = 0.75, 0.9
#: Shared weather makes the comparison this much less certain.
WEATHER_ALLOWANCE = 1.4
#: A single wrong reading is worth an alarm only if it is this many tolerances out.
SPIKE_TOLERANCES = 6.0
#: Below this speed, in m/s, the wind's direction is set by the ground nearby.
LIGHT_WIND = 2.5


@compiled
def own_scores(
    sensors: NDArray[Any], traits: NDArray[Any], hours: NDArray[np.int64], values: NDArray[np.float32]
) -> NDArray[np.float32]:
    """Each hourly value's error against its sensor's own forecast, in standard deviations."""
    scores = np.full(values.shape, np.nan, np.float32)
    for index in range(len(sensors)):
        sensor = sensors[index]
        forecast, nature = sensor.forecast, traits[sensor.variable].nature
        for row in range(len(hours)):
            if math.isnan(values[row, index]) or nature == AMOUNT:
                continue
            time, value = hours[row] * HOUR, to_scale(nature, np.float64(values[row, index]))
            if forecast.time == 0 or time - forecast.time > 3 * HOUR:
                restart(forecast, time, value)
                continue
            expected, sigma = predict(forecast, time, HOUR)
            floor = 1e-6 * (1 + abs(value))
            if forecast.count >= 48:
                scores[row, index] = difference(nature, value, expected) / max(sigma, floor)
            advance(
                forecast,
                nature,
                time,
                value,
                HOUR,
                max(floor, abs(value - expected) / 100),
                not sensor.alarmed,
            )
    return scores


@compiled
def run_hours(
    sensors: NDArray[Any],
    traits: NDArray[Any],
    kin: NDArray[Any],
    hours: NDArray[np.int64],
    cells: NDArray[Any],
    places: NDArray[np.int64],
    values: NDArray[np.float32],
    scores: NDArray[np.float32],
    weather: NDArray[np.bool_],
    expected: NDArray[np.float32],
    residual: NDArray[np.float32],
    held: NDArray[np.bool_],
    findings: NDArray[Any],
) -> int:
    """Fill `expected`, `residual` and `held`, and return how many `findings` were written.

    `places` gives each hour's and sensor's place in `cells`.
    """
    now = np.zeros(len(sensors), COMPARISON)
    found = 0
    for row in range(len(hours)):
        hour = hours[row]
        for index in range(len(sensors)):
            sensor = sensors[index]
            nature, value = traits[sensor.variable].nature, np.float64(values[row, index])
            idle = nature == DIRECTION and kin[index].wind >= 0 and values[row, kin[index].wind] < LIGHT_WIND
            now[index].value = np.nan if idle or math.isnan(value) else to_scale(nature, value)
            now[index].own_score = scores[row, index]
            _enter(sensor, hour, now[index].value, cells[places[row, index]].failed > 0)
        _measure_company(sensors, kin, now)
        compare_all(sensors, traits, hour, now)
        for index in range(len(sensors)):
            sensor, mine, cell = sensors[index], now[index], cells[places[row, index]]
            if weather[row, index]:
                mine.volatility *= WEATHER_ALLOWANCE
            mine.shared_peak = _shared_peak(sensor.model, mine.used, cells, places[row])
            _chart(sensor, traits[sensor.variable], hour, mine, cell)
            expected[row, index] = (
                from_scale(traits[sensor.variable].nature, mine.expected) if mine.used else np.nan
            )
            residual[row, index] = mine.score / mine.volatility
        for index in range(len(sensors)):
            sensor, finding = sensors[index], findings[found]
            if _judge(sensors, index, traits[sensor.variable], hour, now, weather[row, index], finding):
                finding.row, finding.sensor = row, index
                found += 1
            held[row, index] = sensor.barred[hour % HISTORY] = sensor.held_until >= hour
    return found


@compiled
def _enter(sensor: Any, hour: int, value: float, failed: bool) -> None:
    for skipped in range(max(sensor.hour + 1, hour - HISTORY + 1), hour + 1):
        sensor.values[skipped % HISTORY] = sensor.expected[skipped % SHOWN] = np.nan
        sensor.barred[skipped % HISTORY] = False
    sensor.hour, sensor.values[hour % HISTORY] = hour, value
    if sensor.held_until < hour:
        sensor.alarmed = False
    if failed:
        _hold(sensor, hour, BRIEF_QUIET_HOURS)


@compiled
def _measure_company(sensors: NDArray[Any], kin: NDArray[Any], now: NDArray[Any]) -> None:
    """A squall shakes all of a station's sensors at once, and a fault shakes one."""
    sizes, sums = np.zeros(len(sensors)), np.zeros((2, len(sensors)))
    for index in range(len(sensors)):
        score = now[index].own_score
        sizes[index] = np.nan if math.isnan(score) or sensors[index].alarmed else min(abs(score), 5.0)
        if not math.isnan(sizes[index]):
            sums[0, kin[index].station] += sizes[index]
            sums[1, kin[index].station] += 1
    for index in range(len(sensors)):
        total, count = sums[0, kin[index].station], sums[1, kin[index].station]
        if not math.isnan(sizes[index]):
            total, count = total - sizes[index], count - 1
        now[index].company = max(1.0, ((total + 1) / (count + 1)) ** 0.6)
        opposite = sensors[kin[index].opposite]
        trusted = kin[index].opposite >= 0 and not opposite.alarmed and opposite.compared == opposite.hour - 1
        now[index].opposite_fast = opposite.averages.fast if trusted else 0.0
        now[index].opposite_slow = opposite.averages.slow if trusted else 0.0


@compiled
def _chart(sensor: Any, traits: Any, hour: int, mine: Any, cell: Any) -> None:
    for chart in range(CHARTS):
        sensor.statistic[chart] = np.nan
    mine.error = 0.0
    if cell.usable:
        chart_own(sensor, traits, mine, cell)
    if mine.used:
        sensor.expected[hour % SHOWN] = mine.expected
        if traits.nature == SUNLIGHT and at_rest(
            traits, from_scale(SUNLIGHT, max(mine.value, mine.expected)) / 4
        ):
            return  # night says nothing
        if hour - sensor.compared > 1 and traits.nature != SUNLIGHT:
            fade(sensor, hour - sensor.compared - 1)
        chart_residual(sensor, traits, hour, mine)
        sensor.compared = hour
    error = max(mine.error, abs(cell.peak_error))
    mine.error, sensor.averages.error = max(error, sensor.averages.error), error
    sensor.suspicion = 0.0
    for chart in range(CHARTS):
        statistic = sensor.statistic[chart]
        if not math.isnan(statistic):
            sensor.peak[chart] = (
                statistic if math.isnan(sensor.peak[chart]) else max(sensor.peak[chart], statistic)
            )
            if SPIKE < chart < OUTLIER:
                sensor.suspicion = max(sensor.suspicion, statistic / sensor.limit[chart])


@compiled
def _judge(
    sensors: NDArray[Any], index: int, traits: Any, hour: int, now: NDArray[Any], weather: bool, finding: Any
) -> bool:
    """Hold the sensor if its charts say so, and return whether `finding` is to be reported."""
    sensor, mine, share = sensors[index], now[index], finding.share
    for chart in range(CHARTS):
        statistic = finding.statistic[chart] = sensor.statistic[chart]
        share[chart] = 0.0 if math.isnan(statistic) else statistic / sensor.limit[chart]
    if abs(sensor.averages.bias) < traits.tolerance and not sensor.alarmed:
        share[OFFSET], share[DRIFT] = min(share[OFFSET], STAYS_OPEN), min(share[DRIFT], STAYS_OPEN)
    if sensor.averages.scatter < 0.8 * traits.tolerance and not sensor.alarmed:
        for chart in (CYCLE, SHIELD, CLOCK, NOISE):
            share[chart] = min(share[chart], STAYS_OPEN)
    if mine.error < SPIKE_TOLERANCES * traits.tolerance:
        share[SPIKE] = share[OUTLIER] = 0.0
    if weather:
        share[SPIKE] /= WEATHER_ALLOWANCE if mine.shared_peak > 3 else 1.0
        share[OUTLIER] = share[NPLR] = 0.0
    elif hour - sensor.compared < QUIET_HOURS and share[NOISE] < STAYS_OPEN:
        share[NPLR] = 0.0  # its neighbours are as restless

    lasting = share[NPLR]
    for chart in range(SPIKE + 1, OUTLIER):
        lasting = max(lasting, share[chart])
    brief = max(share[SPIKE], share[OUTLIER])
    if not sensor.alarmed and max(lasting, brief) >= 1 and _outdone(sensors, index, hour, now, lasting >= 1):
        return False
    due = hour - sensor.signalled >= RESIGNAL_HOURS
    if sensor.alarmed:
        sensor.strong_hours += lasting >= STRONG_SHARE
    needed = STAYS_OPEN if sensor.strong_hours >= STRONG_HOURS else MARGINAL_STAYS_OPEN
    if lasting >= (needed if sensor.alarmed else 1.0) and (due or not sensor.alarmed):
        sensor.strong_hours *= sensor.alarmed
        sensor.alarmed = True
        _hold(sensor, hour, QUIET_HOURS)
    elif brief >= 1 and not sensor.alarmed:
        _hold(sensor, hour, BRIEF_QUIET_HOURS)
    else:
        return False
    sensor.signalled = hour
    finding.opens, finding.used = max(lasting, brief) >= 1, mine.used
    finding.lasting, finding.held_since = sensor.alarmed, sensor.held_since
    finding.lag = LAGS[best_lag(sensor.averages.lagged)] if finding.statistic[CLOCK] > 1.1 else 0
    return True


@compiled
def _outdone(sensors: NDArray[Any], index: int, hour: int, now: NDArray[Any], lasting: bool) -> bool:
    """Whether a neighbour that this comparison used is the likelier culprit."""
    sensor, mine = sensors[index], now[index]
    for place in range(sensor.model.count):
        if lasting and mine.used >> place & 1:
            other = sensors[sensor.model.neighbours[place]]
            if other.suspicion > sensor.suspicion or (other.alarmed and other.signalled == hour):
                return True
    return False


@compiled
def _shared_peak(model: Any, used: int, cells: NDArray[Any], places: NDArray[np.int64]) -> float:
    """The largest outlier among the neighbours in this hour."""
    peak = 0.0
    for place in range(model.count):
        if used >> place & 1:
            peak = max(peak, abs(cells[places[model.neighbours[place]]].peak))
    return peak


@compiled
def _hold(sensor: Any, hour: int, hours: int) -> None:
    if sensor.held_until < hour:
        sensor.held_since = hour
    sensor.held_until = max(sensor.held_until, hour + hours)
