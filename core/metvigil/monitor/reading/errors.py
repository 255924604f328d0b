"""J^R and EWMA-NPLR on a sensor's forecast errors."""

import math
from typing import Any

import numpy as np

from metvigil._compiled import compiled
from metvigil.monitor.forecast import CLIP, advance, predict, restart
from metvigil.monitor.reading.records import NPLR_LEAST_REFERENCE, NPLR_WEIGHTS, RECENT
from metvigil.monitor.times import DAY, HOUR
from metvigil.monitor.traits import AMOUNT, at_rest, difference, from_scale, to_scale
from metvigil.stats._jr_kernel import OUTLIER, jr_admit, jr_step
from metvigil.stats._noise import unit_noise
from metvigil.stats._nplr_kernel import nplr_step

#: After this many outliers in a row, the window takes them as they are.
REBASE_AFTER = 3
#: Scores have a standard deviation near 1; a quiet spell may shrink the window's no further than this.
SIGMA_FLOOR = 0.8
#: How much higher EWMA-NPLR's limit must be on real forecast errors than on independent ones.
DEPENDENCE_ALLOWANCE = 1.8
ERROR_MEMORY = 365 * DAY


@compiled
def chart_error(
    sensor: Any, traits: Any, policy: Any, time: float, value: float, verdict: Any
) -> tuple[int, float, float]:
    """Judge a possible value. Returns J^R's weight k (0 if it did not run), J^R, and the error in units."""
    nature, forecast, cadence = traits.nature, sensor.forecast, sensor.pace.cadence
    if nature == AMOUNT:
        return _chart_amount(sensor, traits, policy, time, value)
    scaled = to_scale(nature, value)
    resting = at_rest(traits, value) and value == sensor.last_value
    if not sensor.numbers or resting or time - sensor.last_time > max(3 * HOUR, min(3 * cadence, 12 * HOUR)):
        restart(forecast, time, scaled)
        sensor.outlier_score = 0.0
        return 0, 0.0, 0.0
    _follow_cadence(sensor)
    if sensor.outlier_score:
        _settle_outlier(sensor, nature, time, scaled, verdict)

    expected, sigma = predict(forecast, time, cadence)
    verdict.expected = from_scale(nature, expected)
    grain = to_scale(nature, value + sensor.pace.resolution) - scaled
    # A first change is all that is known of the resolution, so it may not set the floor alone.
    grain = grain if sensor.pace.changes >= 5 else min(grain, traits.tolerance)
    floor = max(grain / 2, 1e-9 * (1 + abs(scaled)))
    sigma = max(sigma, floor)
    score = difference(nature, scaled, expected) / sigma
    if forecast.count == 0:
        score = 0.0  # there is no spread yet to measure the first error by
    elif forecast.count < 5:
        score = max(-2.0, min(2.0, score))

    k, _, jr, median, window_sigma = jr_step(
        sensor.jr, _storable(score), max(SIGMA_FLOOR, grain / sigma), policy.quartile_weights
    )
    sensor.outlier_run = sensor.outlier_run + 1 if k == OUTLIER else 0
    if sensor.outlier_run >= REBASE_AFTER:
        jr_admit(sensor.jr, _storable(score))
    verdict.score = _storable(score) if k else 0.0

    dither = (unit_noise(0, sensor.readings) - 0.5) * max(grain / sigma, 1e-3)
    learn = _chart_distribution(sensor, policy, time, _storable(score + dither), verdict)
    if k:
        _remember(sensor, time, abs(score - median) / window_sigma, verdict)

    level, since = forecast.level, forecast.time
    advance(forecast, nature, time, scaled, cadence, floor, learn)
    if k == OUTLIER:
        sensor.outlier_score = verdict.score
        restart(forecast, since, level)
    return k, jr, difference(nature, value, from_scale(nature, expected))


@compiled
def beats_record(sensor: Any, error: float, score: float, span: float) -> bool:
    """Whether an error is well beyond this sensor's largest, which a single fault raises only a little."""
    record = sensor.largest_error * (1 - min(span / ERROR_MEMORY, 1.0))
    ordinary = abs(error) * CLIP / max(abs(score), CLIP)
    sensor.largest_error = max(record, ordinary, min(abs(error), 1.1 * record))
    return bool(abs(error) > 1.2 * record)


@compiled
def _settle_outlier(sensor: Any, nature: int, time: float, scaled: float, verdict: Any) -> None:
    """Go on from before the last outlier if the value has come back, and from the outlier if it has not."""
    outlier = to_scale(nature, sensor.last_value)
    before, _ = predict(sensor.forecast, time, sensor.pace.cadence)
    from_before, from_outlier = (
        abs(difference(nature, scaled, before)),
        abs(difference(nature, scaled, outlier)),
    )
    if from_before < from_outlier:
        verdict.rebound = sensor.outlier_score * (1 - from_before / from_outlier)
    else:
        restart(sensor.forecast, sensor.last_time, outlier)
    sensor.outlier_score = 0.0


@compiled
def _chart_distribution(sensor: Any, policy: Any, time: float, score: float, verdict: Any) -> bool:
    """Step EWMA-NPLR. Returns whether baselines may learn: not while it signals, unless that has lasted."""
    learn = sensor.unsettled_for == 0 or sensor.unsettled_for > policy.adopt_after
    z = nplr_step(sensor.nplr, score, NPLR_WEIGHTS, learn)
    references = sensor.nplr.reference_count
    if math.isnan(z) or references < NPLR_LEAST_REFERENCE:
        return True
    octave = max(0, min(len(policy.nplr_limits) - 1, int(math.log2(sensor.pace.cadence) + 0.5)))
    verdict.nplr, verdict.nplr_limit = z, policy.nplr_limits[octave, references]
    sensor.nplr_limit = DEPENDENCE_ALLOWANCE * verdict.nplr_limit
    span = min(time - sensor.last_time, HOUR)
    # A reference that spans less than a day cannot tell a fault from the time of day, and must move on.
    holds = z > sensor.nplr_limit and references * sensor.pace.cadence > DAY
    sensor.unsettled_for = sensor.unsettled_for + span if holds else 0.0
    return bool(learn)


@compiled
def _chart_amount(
    sensor: Any, traits: Any, policy: Any, time: float, value: float
) -> tuple[int, float, float]:
    """Rain has no forecast. A wet reading is an outlier if it dwarfs the wet readings before it."""
    if at_rest(traits, value):
        return 0, 0.0, 0.0
    size = math.log(value)
    k, _, jr, median, sigma = jr_step(sensor.jr, size, 1.5, policy.quartile_weights)
    if k:
        point = sensor.recent[sensor.charted % RECENT]
        point.time, point.sigmas, point.nplr = time, max(size - median, 0.0) / sigma, np.nan
        sensor.charted += 1
    return (min(k, 1) if size < median else k), jr, 0.0


@compiled
def _follow_cadence(sensor: Any) -> None:
    """Errors at another cadence have another size, so a new cadence starts the windows afresh."""
    if 0.4 < sensor.learned_cadence / sensor.pace.cadence < 2.5:
        return
    sensor.learned_cadence = sensor.pace.cadence
    sensor.forecast.count = min(sensor.forecast.count, 5)
    sensor.nplr.window_count = sensor.nplr.reference_count = sensor.nplr.reference_next = 0
    sensor.unsettled_for = sensor.nplr_limit = 0.0


@compiled
def _remember(sensor: Any, time: float, sigmas: float, verdict: Any) -> None:
    point = sensor.recent[sensor.charted % RECENT]
    point.time, point.sigmas = time, _storable(sigmas)
    point.nplr = verdict.nplr if verdict.nplr_limit else np.nan
    sensor.charted += 1


@compiled
def _storable(score: float) -> float:
    return max(-1e6, min(1e6, score))
