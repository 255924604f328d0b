"""The JSON form of charts, which requests and the worker both produce."""

import math
from typing import Any

from metvigil.monitor.signals import ChartView
from metvigil.monitor.times import iso


def rounded(number: float | None) -> float | None:
    """A number to the six digits that single precision holds; None for NaN and infinity."""
    return float(f"{number:.6g}") if number is not None and math.isfinite(number) else None


def chart_json(view: ChartView) -> dict[str, Any]:
    return {
        "chart": view.chart,
        "stage": view.stage,
        "variable": view.variable,
        "evaluated": view.reason is None,
        "reason": view.reason,
        "ready_in": rounded(view.ready_in),
        "statistic": rounded(view.statistic),
        "limit": rounded(view.limit),
        "signals_when": view.signals_when,
        "recent": [(iso(time), rounded(statistic)) for time, statistic in view.recent],
    }
