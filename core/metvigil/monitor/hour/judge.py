"""From charts to a verdict: which sensors to hold under suspicion, and which to report."""

import math
from typing import Any

from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor.hour.charts import best_lag
from metvigil.monitor.hour.records import (
    CHARTS,
    CLOCK,
    CYCLE,
    DRIFT,
    LAGS,
    NOISE,
    NPLR,
    OFFSET,
    OUTLIER,
    SHIELD,
    SPIKE,
    STRIKING,
)

#: Hours for which a signal holds its sensor: that of a lasting fault, and that of a spike.
QUIET_HOURS, BRIEF_QUIET_HOURS = 24, 12
RESIGNAL_HOURS = 6
#: A fault is beyond doubt after this many hours at this share of a limit.
STRONG_HOURS, STRONG_SHARE = 18, 1.2
#: An alarm stays open while a chart is above this share of its limit: the first if it is beyond doubt.
STAYS_OPEN, MARGINAL_STAYS_OPEN = 0.75, 0.9
#: A spike may start a step, so for some hours its alarm stays open while a lasting chart is above this share.
BUILDING, BUILDING_HOURS = 0.5, 36
#: Shared weather makes a comparison this much less certain.
WEATHER_ALLOWANCE = 1.4
#: A single wrong reading is worth an alarm only if it is this many tolerances out.
SPIKE_TOLERANCES = 6.0
#: A shift in time is worth naming if it fits the neighbours this much better.
BETTER_FIT = 1.1


@compiled
def weigh(sensor: Any, traits: Any, hour: int, mine: Any) -> None:
    """Set each chart's share of its limit, without what is too small for a visit or may be the weather."""
    share, averages, weather = mine.share, sensor.averages, mine.weather
    for chart in range(CHARTS):
        share[chart] = (
            0.0 if math.isnan(sensor.statistic[chart]) else sensor.statistic[chart] / sensor.limit[chart]
        )
    doubtful = not sensor.alarmed or sensor.strong_hours < STRONG_HOURS
    if doubtful and abs(averages.bias) < traits.tolerance:
        for chart in (OFFSET, DRIFT):
            share[chart] = min(share[chart], 0.8 * abs(averages.bias) / traits.tolerance)
    if doubtful and averages.scatter < 0.8 * traits.tolerance:
        for chart in (CYCLE, SHIELD, CLOCK, NOISE, NPLR):
            share[chart] = min(share[chart], averages.scatter / traits.tolerance)
    if mine.error < SPIKE_TOLERANCES * traits.tolerance or abs(weather) == STRIKING:
        share[SPIKE] = share[OUTLIER] = 0.0
    if weather:
        share[SPIKE] /= WEATHER_ALLOWANCE if mine.shared_peak > 3 else 1.0
        share[OUTLIER] *= 0.4 if mine.used else 0.0
    if weather or (hour - sensor.compared < QUIET_HOURS and share[NOISE] < STAYS_OPEN):
        share[NPLR] = 0.0  # its neighbours are as restless
    if weather and not mine.used:
        share[NOISE] = 0.0
    sensor.suspicion = 0.0
    for chart in range(SPIKE + 1, OUTLIER):
        sensor.suspicion = max(sensor.suspicion, share[chart])


@compiled
def judge(sensors: NDArray[Any], index: int, hour: int, mine: Any, finding: Any) -> bool:
    """Hold the sensor if its charts say so, and return whether `finding` is to be reported."""
    sensor, share = sensors[index], mine.share
    lasting, brief = max(sensor.suspicion, share[NPLR]), max(share[SPIKE], share[OUTLIER])
    due = hour - sensor.signalled >= RESIGNAL_HOURS
    if sensor.alarmed:
        sensor.strong_hours += lasting >= STRONG_SHARE
        if not due or lasting < (STAYS_OPEN if sensor.strong_hours >= STRONG_HOURS else MARGINAL_STAYS_OPEN):
            return False
    elif lasting >= 1 and not _outdone(sensors, sensor, hour, mine.used):
        sensor.alarmed, sensor.strong_hours = True, 0
        _clear_neighbours(sensors, sensor)
    elif brief < 1 and not (due and lasting >= BUILDING and _just_spiked(sensor, hour)):
        return False
    hold(sensor, hour, QUIET_HOURS if sensor.alarmed else BRIEF_QUIET_HOURS)
    finding.since_signal, sensor.signalled = hour - sensor.signalled, hour
    for chart in range(CHARTS):
        finding.share[chart], finding.statistic[chart] = share[chart], sensor.statistic[chart]
    finding.opens, finding.used = (lasting if sensor.alarmed else brief) >= 1, mine.used
    finding.lasting, finding.held_since = sensor.alarmed, sensor.held_since
    finding.lag = LAGS[best_lag(sensor.averages.lagged)] if sensor.statistic[CLOCK] > BETTER_FIT else 0
    return True


@compiled
def hold(sensor: Any, hour: int, hours: int) -> None:
    """Keep the sensor out of baselines and neighbourhoods for a while."""
    if sensor.held_until < hour:
        sensor.held_since = hour
    sensor.held_until = max(sensor.held_until, hour + hours)


@compiled
def _just_spiked(sensor: Any, hour: int) -> bool:
    return bool(hour - sensor.signalled <= BRIEF_QUIET_HOURS and hour - sensor.held_since <= BUILDING_HOURS)


@compiled
def _clear_neighbours(sensors: NDArray[Any], culprit: Any) -> None:
    """Until it was found, the fault pushed its neighbours' residuals the other way. Forget half of that."""
    for place in range(culprit.model.count):
        if culprit.model.neighbours[place] >= 0:
            other = sensors[culprit.model.neighbours[place]]
            if not other.alarmed and other.averages.slow * culprit.averages.fast < 0:
                other.averages.slow /= 2


@compiled
def _outdone(sensors: NDArray[Any], sensor: Any, hour: int, used: int) -> bool:
    """Whether a neighbour that this comparison used is the likelier culprit."""
    for place in range(sensor.model.count):
        if used >> place & 1:
            other = sensors[sensor.model.neighbours[place]]
            if other.suspicion > sensor.suspicion or (other.alarmed and other.signalled == hour):
                return True
    return False
