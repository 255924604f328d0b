"""J^R (Moreno 2012), the early outlier check, on a sensor's forecast errors or on its raw values.

An outlier is suspect. It opens an alarm if it is a gross spike, or if the variable's `alarm_on` says so.
"""

import math
from typing import Any

import numpy as np

from metvigil._compiled import compiled
from metvigil.monitor.checks.reading.finding import Finding, recent_view
from metvigil.monitor.phrases import amount
from metvigil.monitor.signals import ChartView, Signal
from metvigil.monitor.times import spoken
from metvigil.monitor.variables import Variable
from metvigil.stats._jr_kernel import MIN_WINDOW, OUTLIER, jr_admit, jr_judge, jr_state

#: Moreno advises 50 to 100 values; this many are four whole days of hourly ones.
WINDOW = 96
#: After this many outliers in a row, the window takes them as they are.
REBASE_AFTER = 3
#: Forecast errors have a standard deviation near 1; a quiet spell may shrink the window's only to this.
SIGMA_FLOOR = 0.8
#: The floor for the logarithm of rain, so that a shower after weeks of drizzle is no outlier.
RAIN_SIGMA_FLOOR = 1.5
#: The published limit, in standard deviations.
LIMIT = 3.0
_MOST_SIGMAS = 1e6  # keeps the statistic finite in single precision

STATE = [("jr", jr_state(WINDOW)), ("outlier_run", np.int64)]


@compiled
def step(sensor: Any, score: float, floor: float, quartile_weights: bool) -> tuple[int, float, float]:
    """Returns the weight k (0 while learning), an outlier's J^R, and the σs from the window's median."""
    k, _, jr, median, sigma = jr_judge(sensor.jr, score, floor, quartile_weights, OUTLIER)
    sensor.outlier_run = sensor.outlier_run + 1 if k == OUTLIER else 0
    if sensor.outlier_run >= REBASE_AFTER:
        jr_admit(sensor.jr, score)
    return k, jr, max(-_MOST_SIGMAS, min(_MOST_SIGMAS, (score - median) / sigma)) if k else np.nan


@compiled
def step_rain(sensor: Any, rain: float, quartile_weights: bool) -> tuple[int, float, float]:
    """Rain has no forecast. A wet reading is an outlier if it dwarfs the wet readings before it."""
    size = math.log(rain)
    k, _, jr, median, sigma = jr_judge(sensor.jr, size, RAIN_SIGMA_FLOOR, quartile_weights, OUTLIER)
    return (min(k, 1), jr, 0.0) if size < median else (k, jr, (size - median) / sigma)


def signal(finding: Finding) -> Signal:
    message = (
        f"{finding.station}'s {finding.variable.label} of {amount(finding.value, finding.variable)} "
        f"on {spoken(finding.time)} is an outlier among its recent readings (J^R {finding.details[0]:.1f})."
    )
    return finding.signal("jr", "unknown", "spike", message)


def view(sensor: Any, variable: Variable) -> ChartView:
    return recent_view("jr", sensor, variable, "sigmas", LIMIT, MIN_WINDOW + 1 - int(sensor["jr"]["count"]))
