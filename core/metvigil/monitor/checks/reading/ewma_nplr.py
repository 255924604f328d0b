"""EWMA-NPLR (Zou and Tsung 2010) on a sensor's forecast errors or on its raw values.

It charts any change in their distribution. Its statistic is shown among the charts, and it flags and
signals only if the variable's `alarm_on` says so.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled, compiled_in_place
from metvigil.monitor.checks.reading.finding import Finding, recent_view
from metvigil.monitor.signals import ChartView, Signal, not_evaluated
from metvigil.monitor.times import DAY, HOUR, YEAR, spoken
from metvigil.monitor.variables import LEAST_ARL0, Nature, Variable
from metvigil.stats._nplr_kernel import nplr_state, nplr_step, nplr_weights
from metvigil.stats.nplr_limits import STEADY_STEP, tabulated_limit
from metvigil.stats.nplr_permutation import permutation_limit

#: λ, the middle one of the published three. It makes the window 29 scores long.
SMOOTHING = 0.1
WEIGHTS = nplr_weights(SMOOTHING)
#: The reference grows to this many scores and then slides. A longer one hardly lowers the limit.
REFERENCE = 500
#: The chart says nothing until its reference has this many scores.
LEAST_REFERENCE = 100
#: The in-control run length of a variable with no `arl0`, as a time, so that it suits every cadence.
DEFAULT_ARL0 = 5 * YEAR
#: How much higher that limit must be on real forecast errors than on independent ones.
DEPENDENCE_ALLOWANCE = 1.8
#: The default limits are listed for cadences of 1, 2, 4 … seconds, this many of them.
OCTAVES = 16
#: Draws for a Phase I limit: about two seconds' work. Ten of them must pass the limit for it to mean much.
PERMUTATIONS = 20_000
MOST_PERMUTED_ARL0 = PERMUTATIONS / 10
#: A window whose mean rank is this far from the middle has moved; otherwise its spread has changed.
MOVED_RANK = 0.15

STATE = [
    ("nplr", nplr_state(len(WEIGHTS), REFERENCE)),
    ("nplr_limit", np.float64),
    ("unsettled_for", np.float64),  # seconds for which the chart has been over its limit
    ("phase_one", np.bool_),  # the reference is a stated period, and stays as it is
    ("permuted_limit", np.float64),  # that period's limit, and the ARL0 for which it was found
    ("permuted_arl0", np.float64),
]


@compiled_in_place
def step(
    sensor: Any,
    profile: Any,
    limits: NDArray[np.float32],
    adopt_after: float,
    time: float,
    score: float,
    verdict: Any,
) -> bool:
    """Returns whether baselines may learn: not while the chart signals, unless that has lasted."""
    learn = sensor.unsettled_for == 0 or sensor.unsettled_for > adopt_after
    z = nplr_step(sensor.nplr, score, WEIGHTS, learn and not sensor.phase_one)
    references, cadence = sensor.nplr.reference_count, sensor.pace.cadence
    if math.isnan(z) or references < LEAST_REFERENCE:
        return True
    if not profile.arl0:
        limit = limits[max(0, min(OCTAVES - 1, int(math.log2(cadence) + 0.5))), references]
    elif sensor.phase_one and sensor.permuted_arl0 == profile.arl0:
        limit = sensor.permuted_limit
    else:
        limit = limits[profile.limit_row, references]
    verdict.nplr, verdict.nplr_limit = z, limit
    sensor.nplr_limit = verdict.nplr_limit * (1.0 if profile.arl0 else DEPENDENCE_ALLOWANCE)
    # A reference that spans less than a day cannot tell a fault from the time of day, and must move on.
    holds = z > sensor.nplr_limit and references * cadence > DAY
    sensor.unsettled_for = sensor.unsettled_for + min(time - sensor.last_time, HOUR) if holds else 0.0
    return bool(learn)


@compiled
def signals(sensor: Any, time: float, verdict: Any, finding: Any) -> bool:
    """Whether this reading has taken the chart over its limit."""
    if not verdict.nplr_limit or verdict.nplr <= sensor.nplr_limit:
        return False
    rank = 0.0
    for age in range(len(WEIGHTS)):
        rank += WEIGHTS[age] * sensor.nplr.reference_below[age] / sensor.nplr.reference_count
    # The weights give a change a mean age of 1/λ readings.
    finding.onset = time - sensor.pace.cadence / SMOOTHING
    finding.statistic, finding.limit, finding.details[0] = verdict.nplr, sensor.nplr_limit, rank - 0.5
    return True


@compiled
def start_afresh(sensor: Any) -> None:
    sensor.nplr.window_count = sensor.nplr.reference_count = sensor.nplr.reference_next = 0
    sensor.unsettled_for = sensor.nplr_limit = 0.0
    sensor.phase_one = False


@lru_cache
def limit_table(stated: tuple[float, ...]) -> NDArray[np.float32]:
    """Limits by the size of the reference: a row for each octave of cadence, then for each stated ARL0."""
    references = np.arange(REFERENCE + 1)
    run_lengths = np.maximum(DEFAULT_ARL0 / 2.0 ** np.arange(OCTAVES), LEAST_ARL0)
    table = np.array([tabulated_limit(SMOOTHING, references, arl0) for arl0 in (*run_lengths, *stated)])
    for row, arl0 in enumerate(stated, OCTAVES):
        for number in range(1, STEADY_STEP):  # the first steps have higher limits
            size = LEAST_REFERENCE + number - 1
            table[row, size] = tabulated_limit(SMOOTHING, size, arl0, number)
    return table.astype(np.float32)


def fix_reference(sensor: Any, arl0: float | None) -> None:
    """Make the scores that a sensor holds its Phase I reference, and find their limit by permutation."""
    chart = sensor["nplr"]
    size = int(chart["reference_count"])
    sensor["phase_one"] = True
    if arl0 and arl0 <= MOST_PERMUTED_ARL0:
        scores = np.concatenate([chart["reference"][:size], chart["window"]])
        # The limit is for a step with no signal in the window before it.
        earlier = np.full(len(WEIGHTS), tabulated_limit(SMOOTHING, size, arl0))
        sensor["permuted_arl0"] = arl0
        sensor["permuted_limit"] = sensor["nplr_limit"] = permutation_limit(
            scores, SMOOTHING, arl0, earlier_limits=earlier, permutations=PERMUTATIONS
        )


def signal(finding: Finding) -> Signal:
    variable, moved = finding.variable, finding.details[0]
    if abs(moved) < MOVED_RANK:
        kind, change = "noise", "has changed in how much it varies"
    else:
        baseline = "its reference" if variable.forecast == "none" else "its forecast"
        kind, change = "offset", f"has run {'above' if moved > 0 else 'below'} {baseline}"
    message = (
        f"{finding.station}'s {variable.label} {change} since about {spoken(finding.onset)} "
        f"(EWMA-NPLR {finding.statistic:.3g}, over its limit of {finding.limit:.3g})."
    )
    return finding.signal("ewma_nplr", "unknown", kind, message)


def view(sensor: Any, variable: Variable) -> ChartView:
    if variable.nature is Nature.AMOUNT and variable.forecast != "none":
        reason = "amounts are mostly zero, so they have no forecast errors to chart"
        return not_evaluated("ewma_nplr", "reading", variable.name, reason)
    seen = int(sensor["nplr"]["reference_count"] + sensor["nplr"]["window_count"])
    needed = LEAST_REFERENCE + len(WEIGHTS) - seen
    return recent_view("ewma_nplr", sensor, variable, "nplr", float(sensor["nplr_limit"]), needed)
