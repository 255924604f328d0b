"""The reading stage's findings and charts, in an operator's words."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from metvigil.monitor.phrases import amount, duration
from metvigil.monitor.reading.records import (
    FROZEN,
    NPLR_LEAST_REFERENCE,
    NPLR_WEIGHTS,
    RANGE,
    RECENT,
    SPIKE,
)
from metvigil.monitor.signals import ChartView, Evidence, Signal, not_evaluated
from metvigil.monitor.times import DAY, HOUR, spoken
from metvigil.monitor.variables import Nature, Variable
from metvigil.stats._jr_kernel import MIN_WINDOW

QUIET = 12 * HOUR


def signal_of(
    finding: Any, station: str, variable: Variable, time: float, value: float, expected: float
) -> Signal:
    kind, onset, statistic, limit, jr = finding[["kind", "onset", "statistic", "limit", "jr"]].item()
    reading = amount(value, variable)
    if kind == RANGE:
        message = (
            f"{station} reported {variable.label} of {reading} on {spoken(time)}, which is impossible: "
            f"the {'lowest' if value < limit else 'highest'} possible is {amount(limit, variable)}."
        )
        evidence: tuple[Evidence, ...] = (Evidence("range", statistic, limit),)
        # An intermittent wiring fault comes back within days, and is one incident.
        return Signal(
            (station,), variable.name, "sensor", "range", time, onset, DAY, message, evidence, "critical"
        )
    if kind == SPIKE:
        message = (
            f"{station}'s {variable.label} jumped to {reading} on {spoken(time)}, "
            f"when {amount(expected, variable)} was expected (J^R {jr:.1f})."
        )
        evidence = (Evidence("jr", statistic, limit),)
        return Signal((station,), variable.name, "unknown", "spike", time, onset, QUIET, message, evidence)
    evidence = (Evidence("stuck", statistic / HOUR, limit / HOUR),)
    if kind == FROZEN:
        message = f"{station} has repeated the same readings since {spoken(onset)}; its logger may be frozen."
        return Signal((station,), None, "sensor", "stuck", time, onset, QUIET, message, evidence, "critical")
    message = (
        f"{station}'s {variable.label} has been stuck at {reading} since {spoken(onset)}; "
        f"this sensor should not pause for more than {duration(limit)}."
    )
    return Signal(
        (station,), variable.name, "sensor", "stuck", time, onset, QUIET, message, evidence, "critical"
    )


def views_of(sensor: Any, variable: Variable) -> Iterator[ChartView]:
    points = np.roll(sensor["recent"], -int(sensor["charted"]))[RECENT - min(sensor["charted"], RECENT) :]
    cadence = float(sensor["pace"]["cadence"]) or HOUR
    is_amount = variable.nature is Nature.AMOUNT

    def view(chart: str, field: str, limit: float, needed: int) -> ChartView:
        recent = [(time, value) for time, value in points[["time", field]].tolist() if not math.isnan(value)]
        if recent and limit:
            return ChartView(
                chart, "reading", variable.name, statistic=recent[-1][1], limit=limit, recent=recent
            )
        needed = max(needed, 1)
        reason = f"it needs {needed} more {'wet ' * is_amount}reading{'s' * (needed > 1)}"
        return not_evaluated(chart, "reading", variable.name, reason, None if is_amount else needed * cadence)

    yield view("jr", "sigmas", 3.0, MIN_WINDOW + 1 - int(sensor["jr"]["count"]))
    if is_amount:
        reason = "amounts are mostly zero, so they have no forecast errors to chart"
        yield not_evaluated("ewma_nplr", "reading", variable.name, reason)
    else:
        seen = int(sensor["nplr"]["reference_count"] + sensor["nplr"]["window_count"])
        yield view(
            "ewma_nplr", "nplr", float(sensor["nplr_limit"]), NPLR_LEAST_REFERENCE + len(NPLR_WEIGHTS) - seen
        )

    paused, limit = float(sensor["pauses"]["length"]) / HOUR, float(sensor["stuck_limit"]) / HOUR
    if 0 < limit < math.inf:
        recent = [(float(sensor["last_time"]), paused)]
        yield ChartView("stuck", "reading", variable.name, statistic=paused, limit=limit, recent=recent)
    else:
        reason = (
            "a dry spell is no fault" if is_amount else "the value has not yet moved enough to judge a pause"
        )
        yield not_evaluated("stuck", "reading", variable.name, reason)
