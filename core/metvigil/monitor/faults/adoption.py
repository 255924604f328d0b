"""Which lasting faults may be taken as a sensor's new normal."""

from collections.abc import Callable

import numpy as np

from metvigil.monitor.faults.fault import Fault
from metvigil.monitor.faults.marking import PLAIN_ALONE
from metvigil.monitor.faults.trace import Trace
from metvigil.monitor.variables import Nature, Variable

#: A steady offset of at most this many tolerances may be adopted.
SMALL = 3.0
#: Without neighbours, wind or sunlight may change by this share of itself, unless these checks found it.
SMALL_SHARE, _PLAIN_CHECKS = 0.25, ("lost_gain", "shade")
#: A fault is measured against neighbours once it has so many compared hours, and over the last so many.
LEAST_HOURS, STEADY_HOURS = 48, 14 * 24


def may_be_adopted(fault: Fault, variable: Variable, trace: Callable[[], Trace]) -> bool:
    """Whether it is small and steady, or only a link's losses, or was dismissed."""
    if fault.check == "gaps" or fault.dismissed:
        return True
    if (
        fault.check
        or fault.diagnosis.kind not in ("offset", "shape", "drift")
        or variable.nature is Nature.AMOUNT
    ):
        return False
    own = trace()
    if len(errors := own.compared.error) < LEAST_HOURS:
        return _is_small_alone(fault, variable, own)
    earlier, later = (half.mean() for half in np.array_split(errors[-STEADY_HOURS:], 2))
    small = abs(fault.diagnosis.size) <= SMALL * variable.tolerance
    return bool(small and abs(earlier - later) <= variable.tolerance / 2)


def _is_small_alone(fault: Fault, variable: Variable, trace: Trace) -> bool:
    """Without neighbours, a fault's size is the change in the sensor's own mean, weather and all."""
    size = abs(fault.diagnosis.size)
    if variable.nature not in (Nature.SPEED, Nature.SUNLIGHT):
        return size <= PLAIN_ALONE * variable.tolerance / 2
    plain = any(each.detector in _PLAIN_CHECKS and each.statistic > each.limit for each in fault.evidence)
    return bool(not plain and len(trace.values) > 0 and size <= SMALL_SHARE * trace.values.mean())
