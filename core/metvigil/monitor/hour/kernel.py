"""The loop over hours and sensors: compare, chart, and judge."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor.hour.charts import FINE_READINGS, chart_own, chart_residual, fade, note_errors
from metvigil.monitor.hour.compare import compare_all
from metvigil.monitor.hour.judge import BRIEF_QUIET_HOURS, WEATHER_ALLOWANCE, hold, judge, weigh
from metvigil.monitor.hour.records import (
    CHARTS,
    COMPARISON,
    HISTORY,
    SHOWN,
)
from metvigil.monitor.traits import DIRECTION, SUNLIGHT, from_scale, to_scale

#: Below this speed, in m/s, the wind's direction is set by the ground nearby.
LIGHT_WIND = 2.5
#: Below this radiation, in W/m², a comparison says nothing.
TWILIGHT = 20.0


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
    weather: NDArray[np.int8],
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
            mine.weather = weather[row, index]
            mine.volatility *= WEATHER_ALLOWANCE if mine.weather else 1.0
            mine.shared_peak = _shared_peak(sensor.model, mine.used, cells, places[row])
            _chart(sensor, traits[sensor.variable], hour, mine, cell)
            expected[row, index] = (
                from_scale(traits[sensor.variable].nature, mine.expected) if mine.used else np.nan
            )
            residual[row, index] = mine.score / mine.volatility
            weigh(sensor, traits[sensor.variable], hour, mine)
        for index in range(len(sensors)):
            sensor, finding = sensors[index], findings[found]
            if judge(sensors, index, hour, now[index], finding):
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
        hold(sensor, hour, BRIEF_QUIET_HOURS)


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
    mine.fine_size = cell.size / cell.usable if cell.usable >= FINE_READINGS else 0.0
    if cell.usable:
        chart_own(sensor, traits, mine, cell)
    if mine.used:
        sensor.expected[hour % SHOWN] = mine.expected
    dark = traits.nature == SUNLIGHT and from_scale(SUNLIGHT, max(mine.value, mine.expected)) < TWILIGHT
    if mine.used and not dark:
        if hour - sensor.compared > 1 and traits.nature != SUNLIGHT:
            fade(sensor, hour - sensor.compared - 1)
        chart_residual(sensor, traits, hour, mine)
        sensor.compared = hour
    if cell.usable:
        note_errors(sensor.averages, mine, cell)
    for chart in range(CHARTS):
        if not math.isnan(sensor.statistic[chart]) and not sensor.peak[chart] > sensor.statistic[chart]:
            sensor.peak[chart] = sensor.statistic[chart]


@compiled
def _shared_peak(model: Any, used: int, cells: NDArray[Any], places: NDArray[np.int64]) -> float:
    """The largest outlier among the neighbours in this hour."""
    peak = 0.0
    for place in range(model.count):
        if used >> place & 1:
            peak = max(peak, abs(cells[places[model.neighbours[place]]].peak))
    return peak
