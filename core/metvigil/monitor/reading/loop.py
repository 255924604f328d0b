"""The loop over a batch's readings, which calls the checks in order and sets the flags."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled, compiled_in_place
from metvigil.monitor.batch import Flag
from metvigil.monitor.checks.reading import (
    calm_vane,
    ewma_nplr,
    frozen_logger,
    gross_range,
    internal_consistency,
    jr,
    persistence,
    pressure_height,
    radiation_limits,
    rate_of_change,
    spike,
)
from metvigil.monitor.checks.reading.finding import is_due
from metvigil.monitor.checks.reading.roles import GUST, OTHER, RAIN, TEMPERATURE, VANE, WIND, Parties
from metvigil.monitor.forecast import restart
from metvigil.monitor.reading.errors import chart
from metvigil.monitor.reading.observation import OBSERVATION, blamed, gather
from metvigil.monitor.reading.pace import learn_cadence, learn_resolution
from metvigil.monitor.reading.reasons import marked
from metvigil.monitor.traits import DIRECTION, difference, to_scale

#: The checks that signal, by the number that a finding carries.
SIGNALLING = gross_range, persistence, frozen_logger, spike, jr, ewma_nplr
_RANGE, _STUCK, _FROZEN, _SPIKE, _JR, _NPLR = range(len(SIGNALLING))
_NOTHING = -1

GOOD, NOT_EVALUATED, SUSPECT, FAIL, MISSING = map(int, Flag)
_IMPOSSIBLE, _IMPLAUSIBLE = marked(FAIL, "range"), marked(SUSPECT, "range")
_PAUSED, _DOUBTFUL_PAUSE = marked(FAIL, "stuck"), marked(SUSPECT, "stuck")
_STEPPED, _OUTLYING, _SHIFTED = marked(SUSPECT, "step"), marked(SUSPECT, "jr"), marked(SUSPECT, "ewma_nplr")
_INCONSISTENT, _AGAINST_SUN = marked(SUSPECT, "consistency"), marked(SUSPECT, "radiation")
_AGAINST_HEIGHT = marked(SUSPECT, "pressure_height")


@compiled
def check_readings(
    sensors: NDArray[Any],
    profiles: NDArray[Any],
    slots: NDArray[np.int64],
    policies: NDArray[Any],
    limits: NDArray[np.float32],
    station: NDArray[np.int32],
    times: NDArray[np.float64],
    values: NDArray[np.float64],
    present: NDArray[np.bool_],
    verdicts: NDArray[Any],
    findings: NDArray[Any],
) -> int:
    """Fill `verdicts`, advance `sensors`, and return how many `findings` were written."""
    observations, found = np.empty(1, OBSERVATION), 0
    for row in range(len(times)):
        own, time, first, observation = slots[station[row]], times[row], -1, observations[0]
        for column in range(len(own)):
            verdicts[row, column].expected = np.nan
            if present[row, column]:
                first = own[column]
                profiles[first].row, profiles[first].column = row, column
        if first < 0:
            continue
        gather(observation, sensors, profiles, first, time, times, values)
        frozen = frozen_logger.limit(sensors, profiles, first, row, time, values[row])
        for column in range(len(own)):
            if not present[row, column]:
                continue
            sensor, profile, value = sensors[own[column]], profiles[own[column]], values[row, column]
            verdict, finding = verdicts[row, column], findings[found]
            finding.row, finding.column, finding.check = row, column, _NOTHING
            if _screen(sensor, profile, time, value, observation, verdict, finding):
                _follow(
                    sensor, profile, policies[0], limits, time, value, observation, frozen, verdict, finding
                )
            if (
                profile.faces_sun
                and verdict.usable
                and radiation_limits.step(profile, time, value, verdict.cadence)
            ):
                verdict.flag = _AGAINST_SUN
            found += finding.check != _NOTHING
        _check_together(observation, profiles[first].elevation, row, verdicts)
    for slot in slots.flat:
        if slot >= 0:
            profiles[slot].row = -1
    return found


@compiled
def find_behind(
    newest: NDArray[np.float64],
    station: NDArray[np.int32],
    times: NDArray[np.float64],
    present: NDArray[np.bool_],
    behind: NDArray[np.bool_],
) -> None:
    """Mark the readings that would be late, given each sensor's `newest` time, which is overwritten."""
    for row in range(len(times)):
        for column in range(present.shape[1]):
            if present[row, column]:
                behind[row, column] = times[row] <= newest[station[row], column]
                newest[station[row], column] = max(newest[station[row], column], times[row])


@compiled
def _screen(
    sensor: Any, profile: Any, time: float, value: float, observation: Any, verdict: Any, finding: Any
) -> bool:
    """The checks that need no past. Returns whether the reading goes on to those that do."""
    verdict.late = sensor.readings > 0 and time <= sensor.newest
    interval = time - sensor.newest if sensor.readings and not verdict.late else np.inf
    if not verdict.late:
        if sensor.readings:
            learn_cadence(sensor.pace, interval)
        sensor.newest = time
        sensor.readings += 1
    verdict.cadence = sensor.pace.cadence
    if math.isnan(value):
        verdict.flag = MISSING
        return False
    place = gross_range.step(profile.traits, value, max(interval, sensor.pace.cadence), finding)
    if place == gross_range.IMPOSSIBLE:
        verdict.flag = _IMPOSSIBLE
        if verdict.late or is_due(sensor.range_signalled, time):
            finding.check, finding.onset = _RANGE, time
            sensor.range_signalled = sensor.range_signalled if verdict.late else time
        return False
    verdict.flag = NOT_EVALUATED
    if profile.traits.nature == DIRECTION and calm_vane.is_calm(observation.lately[WIND]):
        return False
    verdict.usable = True
    if place == gross_range.IMPLAUSIBLE:
        verdict.flag = _IMPLAUSIBLE
    elif place == gross_range.WITHIN and not verdict.late:
        verdict.flag = GOOD
    return not (verdict.late or profile.housekeeping)


@compiled_in_place
def _follow(
    sensor: Any,
    profile: Any,
    policy: Any,
    limits: NDArray[np.float32],
    time: float,
    value: float,
    observation: Any,
    frozen: float,
    verdict: Any,
    finding: Any,
) -> None:
    """The checks against the sensor's past, which then moves on to this reading."""
    traits, lately = profile.traits, observation.lately
    change = difference(traits.nature, value, sensor.last_value)
    changed = sensor.numbers > 0 and learn_resolution(sensor.pace, change, value)
    pause = persistence.step(
        sensor, profile, policy, time, value, changed, frozen, lately[TEMPERATURE], verdict, finding
    )
    if pause == persistence.MOVING:
        judged, error, leap = chart(sensor, profile, policy, limits, time, value, verdict, finding)
        span = time - sensor.last_time if sensor.numbers else 0.0
        # The return from a spike is as large a step as the spike, and is not at fault.
        if not verdict.rebound and rate_of_change.step(traits, change, span):
            verdict.flag = _STEPPED
        elif verdict.outlier:
            verdict.flag = _OUTLYING
        elif judged and verdict.flag == NOT_EVALUATED:
            verdict.flag = GOOD
        stormy = spike.is_stormy(lately[WIND], lately[GUST], lately[RAIN])
        if judged and spike.step(
            sensor, traits, policy.strictness, time, change, error, leap, stormy, verdict, finding
        ):
            finding.check = _SPIKE
        elif profile.alarm_on_nplr and ewma_nplr.signals(sensor, time, verdict, finding):
            finding.check = _NPLR
            verdict.flag = _SHIFTED if verdict.flag == GOOD else verdict.flag
        elif profile.alarm_on_jr and verdict.outlier:
            finding.check, finding.onset, finding.limit = _JR, time, min(jr.LIMIT, finding.statistic)
    else:  # the charts skip a pause that is over its limit, and the jump that ends it
        restart(sensor.forecast, time, to_scale(traits.nature, value))
        sensor.outlier_score = 0.0
        if pause != persistence.FREED:
            verdict.flag = _DOUBTFUL_PAUSE if pause == persistence.DOUBTFUL else _PAUSED
            verdict.usable = False
        if pause == persistence.SIGNALS:
            finding.check = _FROZEN if math.isfinite(frozen) else _STUCK
    sensor.last_time, sensor.last_value = time, value
    sensor.numbers += 1


@compiled_in_place
def _check_together(observation: Any, elevation: float, row: int, verdicts: NDArray[Any]) -> None:
    """The checks of one reading against another. They change flags alone, and no state."""
    if observation.row[VANE] >= 0 and calm_vane.is_calm(observation.values[WIND]):
        vane = verdicts[observation.row[VANE], observation.column[VANE]]
        if vane.usable:  # it came just before its anemometer's reading
            vane.flag, vane.usable, vane.outlier = NOT_EVALUATED, False, False
    for role in range(OTHER):
        cell = observation.row[role], observation.column[role]
        if cell[0] >= 0 and not verdicts[cell].usable:
            observation.values[role] = np.nan  # a reading that has failed is no witness against another
    _flag(observation, internal_consistency.moisture(observation.values), _INCONSISTENT, row, verdicts)
    _flag(observation, internal_consistency.wind(observation.values), _INCONSISTENT, row, verdicts)
    _flag(observation, pressure_height.step(observation.values, elevation), _AGAINST_HEIGHT, row, verdicts)


@compiled_in_place
def _flag(observation: Any, parties: Parties, flag: int, row: int, verdicts: NDArray[Any]) -> None:
    role = blamed(observation, parties, row)
    if role != OTHER:
        verdicts[observation.row[role], observation.column[role]].flag = flag
