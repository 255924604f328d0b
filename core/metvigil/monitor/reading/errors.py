"""What J^R and EWMA-NPLR are given: a sensor's forecast errors, or its raw values if it has no forecast."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled, compiled_in_place
from metvigil.monitor.checks.reading import ewma_nplr, jr
from metvigil.monitor.checks.reading.finding import remember
from metvigil.monitor.forecast import advance, predict, restart
from metvigil.monitor.times import HOUR
from metvigil.monitor.traits import AMOUNT, at_rest, clip, difference, from_scale, to_scale
from metvigil.stats._jr_kernel import MIN_WINDOW, OUTLIER
from metvigil.stats._noise import unit_noise

#: A forecast bridges a gap of three readings, but always the first of these and never more than the second.
SHORT_GAP, LONG_GAP = 3 * HOUR, 12 * HOUR
#: The spread and the resolution are rough until this many errors and changes have been seen.
SETTLED = 5
#: Errors at another cadence have another size, so one that differs by this factor starts the charts afresh.
CADENCE_CHANGE = 2.5
#: Scores are kept in single precision.
_LARGEST_SCORE = 1e6


@compiled_in_place
def chart(
    sensor: Any,
    profile: Any,
    policy: Any,
    limits: NDArray[np.float32],
    time: float,
    value: float,
    verdict: Any,
    finding: Any,
) -> tuple[bool, float, float]:
    """Take a possible value through both charts.

    Returns whether either judged it, its forecast error in the variable's unit, and its change from
    the reading before in standard deviations. J^R's statistics are left in `finding`.
    """
    nature, forecast, cadence = profile.traits.nature, sensor.forecast, sensor.pace.cadence
    if sensor.raw != profile.raw:
        sensor.raw, sensor.origin, sensor.jr.count, sensor.jr.next = profile.raw, value, 0, 0
        ewma_nplr.start_afresh(sensor)
        restart(forecast, sensor.last_time, to_scale(nature, sensor.last_value))
    if profile.raw:
        grain = max(sensor.pace.resolution, 1e-9 * abs(value), 1e-30)
        score = difference(nature, value, sensor.origin)
        sigmas, _ = _step_charts(sensor, profile, policy, limits, time, score, grain, grain, verdict, finding)
        verdict.score = 0.0 if math.isnan(sigmas) else sigmas
        return not math.isnan(sigmas) or verdict.nplr_limit > 0, 0.0, 0.0
    if nature == AMOUNT:
        return _chart_rain(sensor, profile.traits, policy, time, value, verdict, finding), 0.0, 0.0

    scaled = to_scale(nature, value)
    resting = at_rest(profile.traits, value) and value == sensor.last_value
    if not sensor.numbers or resting or time - sensor.last_time > max(SHORT_GAP, min(3 * cadence, LONG_GAP)):
        restart(forecast, time, scaled)
        sensor.outlier_score = 0.0
        return False, 0.0, 0.0
    if not 1 / CADENCE_CHANGE < sensor.learned_cadence / cadence < CADENCE_CHANGE:
        sensor.learned_cadence, forecast.count = cadence, min(forecast.count, SETTLED)
        ewma_nplr.start_afresh(sensor)
    if sensor.outlier_score:
        _settle_outlier(sensor, nature, time, scaled, verdict)

    expected, sigma = predict(forecast, time, cadence)
    verdict.expected = from_scale(nature, expected)
    grain = to_scale(nature, value + sensor.pace.resolution) - scaled
    # A first change is all that is known of the resolution, so it may not set the floor alone.
    grain = grain if sensor.pace.changes >= SETTLED else min(grain, profile.traits.tolerance)
    floor = max(grain / 2, 1e-9 * (1 + abs(scaled)))
    sigma = max(sigma, floor)
    # There is no spread yet to measure the first error by, and only a rough one for the next few.
    bound = 0.0 if forecast.count == 0 else 2.0 if forecast.count < SETTLED else _LARGEST_SCORE
    score = clip(difference(nature, scaled, expected) / sigma, bound)
    least_sigma, ties = max(jr.SIGMA_FLOOR, grain / sigma), max(grain / sigma, 1e-3)
    sigmas, learn = _step_charts(
        sensor, profile, policy, limits, time, score, least_sigma, ties, verdict, finding
    )
    scored = not math.isnan(sigmas) if policy.runs_jr else forecast.count >= MIN_WINDOW
    verdict.score = score if scored else 0.0

    level, since = forecast.level, forecast.time
    advance(forecast, nature, time, scaled, cadence, (expected, sigma), learn)
    if verdict.outlier:
        sensor.outlier_score = verdict.score
        restart(forecast, since, level)
    return (
        not math.isnan(sigmas) or verdict.nplr_limit > 0,
        difference(nature, value, from_scale(nature, expected)),
        difference(nature, scaled, to_scale(nature, sensor.last_value)) / sigma,
    )


@compiled_in_place
def _step_charts(
    sensor: Any,
    profile: Any,
    policy: Any,
    limits: NDArray[np.float32],
    time: float,
    score: float,
    least_sigma: float,
    ties: float,
    verdict: Any,
    finding: Any,
) -> tuple[float, bool]:
    """Returns J^R's standard deviations (NaN if it did not judge), and whether baselines may learn.

    Ties between scores are broken by seeded noise of the width `ties`.
    """
    sigmas, learn = np.nan, True
    if policy.runs_jr:
        k, finding.details[0], sigmas = jr.step(sensor, score, least_sigma, policy.quartile_weights)
        verdict.outlier, finding.statistic = k == OUTLIER, abs(sigmas)
    if policy.runs_nplr:
        untied = score + (unit_noise(0, sensor.readings) - 0.5) * ties
        learn = ewma_nplr.step(sensor, profile, limits, policy.adopt_after, time, untied, verdict)
    if verdict.nplr_limit or not math.isnan(sigmas):
        remember(sensor, time, abs(sigmas), verdict.nplr if verdict.nplr_limit else np.nan)
    return sigmas, learn


@compiled
def _chart_rain(
    sensor: Any, traits: Any, policy: Any, time: float, value: float, verdict: Any, finding: Any
) -> bool:
    if not policy.runs_jr or value <= 0 or at_rest(traits, value):
        return False
    k, finding.details[0], finding.statistic = jr.step_rain(sensor, value, policy.quartile_weights)
    verdict.outlier = k == OUTLIER
    if k:
        remember(sensor, time, finding.statistic, np.nan)
    return k > 0


@compiled
def _settle_outlier(sensor: Any, nature: int, time: float, scaled: float, verdict: Any) -> None:
    """Go on from before the last outlier if the value has come back, and from the outlier if it has not."""
    outlier = to_scale(nature, sensor.last_value)
    before, _ = predict(sensor.forecast, time, sensor.pace.cadence)
    from_before = abs(difference(nature, scaled, before))
    from_outlier = abs(difference(nature, scaled, outlier))
    if from_before < from_outlier:
        verdict.rebound = sensor.outlier_score * (1 - from_before / from_outlier)
    else:
        restart(sensor.forecast, sensor.last_time, outlier)
    sensor.outlier_score = 0.0
