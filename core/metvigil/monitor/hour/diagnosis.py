"""From a chart over its limit to a sentence: what sort of fault, how large, and since when."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.hour.charts import FINE_READINGS
from metvigil.monitor.hour.records import (
    CLOCK,
    CYCLE,
    DRY,
    HISTORY,
    NOISE,
    NPLR,
    OUTLIER,
    SHIELD,
    SHOWN,
    SPIKE,
)
from metvigil.monitor.phrases import amount, duration
from metvigil.monitor.times import HOUR, spoken
from metvigil.monitor.traits import nature_code, unscale
from metvigil.monitor.variables import Nature, Variable

#: How far back an onset is sought. The rings may already hold the rest of the day.
LOOK_BACK = SHOWN - 24


class Diagnosis(NamedTuple):
    kind: str
    onset: float
    #: What the sensor has done, to follow "EWR's air temperature".
    story: str


class Trace(NamedTuple):
    """The hours in which a sensor was compared, oldest first, on the comparison scale."""

    hours: NDArray[np.int64]
    values: NDArray[np.float64]
    expected: NDArray[np.float64]


def trace_of(sensor: Any, hour: int, length: int = LOOK_BACK) -> Trace:
    hours = np.arange(hour - length + 1, hour + 1)
    values, expected = sensor["values"][hours % HISTORY], sensor["expected"][hours % SHOWN]
    known = ~np.isnan(values + expected)
    return Trace(hours[known], values[known].astype(np.float64), expected[known].astype(np.float64))


def diagnose(sensor: Any, variable: Variable, chart: int, hour: int, cell: Any, lag: int) -> Diagnosis:
    if chart in (SPIKE, OUTLIER):
        return _spike(sensor, variable, hour, cell)
    if chart == NPLR:
        onset = hour * HOUR - 20 * max(float(cell["cadence"]), 1.0)
        return Diagnosis("noise", onset, f"has not varied in its usual way since about {spoken(onset)}")
    trace = trace_of(sensor, hour)
    between_readings = cell["usable"] >= FINE_READINGS and cell["size"] > 2 * cell["usable"]
    if chart == NOISE and (between_readings or not sensor["model"]["count"]):
        onset = (hour - 12) * HOUR
        return Diagnosis("noise", onset, f"has jumped about far more than usual since about {spoken(onset)}")
    if chart == DRY:
        return _dry(trace, variable)
    if cell["pause"] >= 6 * HOUR and chart != CLOCK:
        onset = float(cell["last"] - cell["pause"])
        value = amount(_in_units(variable, trace.values[-1:])[0], variable)
        return Diagnosis(
            "stuck", onset, f"has stayed at {value} since {spoken(onset)}, unlike its neighbours"
        )
    errors = trace.values - trace.expected
    if variable.nature is Nature.DIRECTION:
        errors = (errors + 180) % 360 - 180
    if chart == CLOCK:
        onset = _time(trace, _step(np.abs(errors) - np.median(np.abs(errors)))[0])
        way = "behind" if lag > 0 else "ahead of"
        story = f"has run about {duration(abs(lag) * HOUR)} {way} its neighbours since {spoken(onset)}"
        return Diagnosis("clock", onset, f"{story}; check the clock and time zone")
    return _best_story(trace, errors, variable, chart)


def _best_story(trace: Trace, errors: NDArray[np.float64], variable: Variable, chart: int) -> Diagnosis:
    """The first chart to cross is not always the fault's own, so fit each shape and compare."""
    start, step_gain = _step(errors)
    ramp_start, ramp_gain = _ramp(errors)
    cycle_start, cycle_gain = _step(errors * np.exp(2j * np.pi * trace.hours / 24), least=24)
    in_units = errors
    if variable.nature is not Nature.DIRECTION:
        in_units = _in_units(variable, trace.values) - _in_units(variable, trace.expected)

    recent = errors[-24:]
    if chart == NOISE or (
        len(recent) > 2
        and np.diff(recent).std() > 2.5 * np.abs(recent.mean())
        and chart not in (CYCLE, SHIELD)
    ):
        return _scatter(trace, in_units, variable)
    if variable.nature is Nature.CONTINUOUS and (
        2 * cycle_gain > step_gain / (2 if chart in (CYCLE, SHIELD) else 1)
    ):
        slots, part = trace.hours[cycle_start:] % 24, in_units[cycle_start:]
        profile = np.bincount(slots, part, 24) / np.maximum(np.bincount(slots, minlength=24), 1)
        profile = (np.roll(profile, 1) + profile + np.roll(profile, -1)) / 3
        worst, onset = int(np.abs(profile).argmax()), _time(trace, cycle_start)
        story = f"has read {_departure(profile[worst], variable)} around {worst:02}:00 UTC each day"
        return Diagnosis("shape", onset, f"{story} since {spoken(onset)}")
    if variable.nature in (Nature.SPEED, Nature.SUNLIGHT):
        read, due = (_in_units(variable, part[start:]).sum() for part in (trace.values, trace.expected))
        onset = _time(trace, start)
        story = f"has read {100 * read / max(due, 1e-9):.0f} % of what its neighbours suggest"
        return Diagnosis("offset", onset, f"{story} since {spoken(onset)}")
    if ramp_gain > step_gain and len(errors) - ramp_start > 72:
        onset = _time(trace, ramp_start)
        story = (
            f"has drifted since {spoken(onset)}, and now reads {_departure(in_units[-24:].mean(), variable)}"
        )
        return Diagnosis("drift", onset, story)
    onset = _time(trace, start)
    return Diagnosis(
        "offset", onset, f"has read {_departure(in_units[start:].mean(), variable)} since {spoken(onset)}"
    )


def _scatter(trace: Trace, errors: NDArray[np.float64], variable: Variable) -> Diagnosis:
    changes = np.abs(np.diff(errors, prepend=errors[0]))
    start = _step(changes - np.median(changes))[0]
    onset, sizes = _time(trace, start), np.abs(errors[start:] - np.median(errors[start:]))
    spread = float(np.sqrt(np.mean(sizes**2)))
    if len(sizes) > 12 and np.median(sizes) < 0.35 * spread:  # for normal noise the ratio is 0.67
        story = f"has jumped by up to {amount(float(sizes.max()), variable)} now and then"
        return Diagnosis("erratic", onset, f"{story} since {spoken(onset)}")
    story = f"has scattered by {amount(spread, variable)} about its neighbours"
    return Diagnosis("noise", onset, f"{story} since {spoken(onset)}")


def _spike(sensor: Any, variable: Variable, hour: int, cell: Any) -> Diagnosis:
    trace = trace_of(sensor, hour, 2)
    errors = _in_units(variable, trace.values) - _in_units(variable, trace.expected)
    worst = int(np.abs(errors).argmax()) if len(errors) else 0
    if cell["count"] == 1 and len(errors):  # an hourly sensor: its reading is the hour's value
        onset = float(cell["last"]) - (hour - int(trace.hours[worst])) * HOUR
        return Diagnosis(
            "spike", onset, f"was suddenly {_departure(errors[worst], variable)} on {spoken(onset)}"
        )
    if abs(cell["rebound"]) > abs(cell["peak"]):
        onset = float(cell["first"] - cell["cadence"])
        return Diagnosis("spike", onset, f"jumped far from its forecast and straight back on {spoken(onset)}")
    error, onset = float(cell["peak_error"]), float(cell["peak_time"] or cell["last"])
    story = f"jumped {amount(abs(error), variable)} {'above' if error > 0 else 'below'} its forecast"
    return Diagnosis("spike", onset, f"{story} on {spoken(onset)}")


def _dry(trace: Trace, variable: Variable) -> Diagnosis:
    wet = np.flatnonzero(trace.values > 0)
    since = wet[-1] + 1 if len(wet) else 0
    missed = trace.expected[since:] ** 2
    onset = _time(trace, since + int(np.argmax(missed > 0)))
    story = (
        f"has stayed at zero since {spoken(onset)}, while its neighbours had {amount(missed.sum(), variable)}"
    )
    return Diagnosis("stuck", onset, f"{story}; the gauge may be blocked")


def _step(errors: NDArray[Any], least: int = 3) -> tuple[int, float]:
    """The start of the constant that best fits the end of `errors`, and the sum of squares it explains."""
    lengths = np.arange(1, len(errors) + 1)
    gains = np.abs(np.cumsum(errors[::-1])) ** 2 / np.maximum(lengths, least)
    return len(errors) - 1 - int(gains.argmax()), float(gains.max())


def _ramp(errors: NDArray[np.float64]) -> tuple[int, float]:
    """The same for a line that rises from zero."""
    lengths = np.arange(1.0, len(errors) + 1)
    gains = np.cumsum(np.cumsum(errors[::-1])) ** 2 / (lengths * (lengths + 1) * (2 * lengths + 1) / 6)
    return len(errors) - 1 - int(gains.argmax()), float(gains.max())


def _in_units(variable: Variable, scaled: NDArray[np.float64]) -> NDArray[np.float64]:
    return unscale(nature_code(variable), scaled)


def _departure(size: float, variable: Variable) -> str:
    above, below = (
        ("clockwise of", "anticlockwise of") if variable.nature is Nature.DIRECTION else ("above", "below")
    )
    return f"{amount(math.fabs(size), variable)} {above if size > 0 else below} its neighbours"


def _time(trace: Trace, place: int) -> float:
    return float(trace.hours[place] * HOUR)
