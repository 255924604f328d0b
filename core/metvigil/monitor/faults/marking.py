"""Which hours a fault touched, what they should have read, and whether it is still there."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor import flags
from metvigil.monitor.comparison import INTERVAL
from metvigil.monitor.faults import shapes
from metvigil.monitor.faults.diagnosis import BLOCKED, JUMP, Diagnosis, shifted_error
from metvigil.monitor.faults.trace import Floats, Trace
from metvigil.monitor.table import Table
from metvigil.monitor.variables import Nature, Variable

#: A fitted error under this share of the variable's tolerance leaves a reading good.
TOUCHES = 0.6
#: A fit's own error: a share of the residual's, which wanders for days at a time, and of the fault, whose
#: shape is never quite the fitted one.
FIT_ERROR, SHAPE_ERROR = 0.55, 0.1
#: A fault persists while this share of it is left, provided that it is over so many tolerances and
#: standard errors; or, where only the sensor's own past can tell, so many tolerances.
PERSISTS, PLAIN_TOLERANCES, PLAIN_SIGMAS, PLAIN_ALONE = 0.6, 2.0, 2.0, 24.0
#: A gauge shows whether it has been mended in this many millimetres of rain.
PROVING_RAIN = 5.0
#: Phantom rain keeps a timetable if it comes at one hour on this share of the days.
TIMETABLE = 0.3
_UNFITTED = ("all", "station", "jumps", "none", "phantom", "catch")


class Marks(NamedTuple):
    hours: NDArray[np.int64]
    estimate: Floats
    uncertainty: Floats
    correctable: bool = False


def mark(table: Table, sensor: int, trace: Trace, variable: Variable, diagnosis: Diagnosis, last: int) -> int:
    """Give the fault's hours their verdict and estimates. `last` showed the fault. Returns its true end."""
    if not len(trace.hours) or diagnosis.shape == "none":
        return last
    first = int(trace.hours[0])
    marks = _marks(trace, variable, diagnosis, last)
    verdict = flags.verdict_of(diagnosis.kind) + flags.CORRECTABLE * marks.correctable
    parts = {"verdict": verdict, "estimate": marks.estimate, "uncertainty": marks.uncertainty}
    for name, part in parts.items():
        column = table.read(name, first, int(trace.hours[-1]), sensor)
        column[marks.hours - first] = part
        table.write(name, first, column, sensor)
    table.touch(max(first, diagnosis.onset), sensor)
    return int(marks.hours.max(initial=diagnosis.onset))


def unmark(table: Table, sensor: int, first: int, last: int) -> None:
    """Take back the verdicts of faults on these hours."""
    first = max(first, table.first)
    marked = (verdicts := table.read("verdict", first, last, sensor)) > flags.DOUBTED
    if marked.any():
        table.write("verdict", first, np.where(marked, flags.PASSED, verdicts), sensor)
        for name, source, factor in (("estimate", "expected", 1), ("uncertainty", "sigma", INTERVAL)):
            plain, column = (
                factor * table.read(source, first, last, sensor),
                table.read(name, first, last, sensor),
            )
            table.write(name, first, np.where(marked & (plain == plain), plain, column), sensor)
        table.touch(first, sensor)


def persists(trace: Trace, variable: Variable, diagnosis: Diagnosis, last: int) -> bool | None:
    """Whether the hours after `last` still show a fault that is plain to see. None if they cannot say yet."""
    since, compared = trace.take(trace.hours > last), trace.compared
    if variable.nature is Nature.AMOUNT and diagnosis.shape != "phantom":
        caught, due = since.compared.values.sum(), since.compared.expected.sum()
        if not len(since.compared.hours):
            return None if not since.values.any() else False
        if max(caught, due) < PROVING_RAIN:
            return None
        return bool(caught < due / 2 if diagnosis.size < 0 else caught > 2 * due)
    if not len(since.hours):
        return None
    if diagnosis.kind in ("stuck", "icing"):
        return bool((since.values == diagnosis.size).all())
    if diagnosis.shape not in _UNFITTED and len(compared.hours):
        if not (after := compared.hours > last).any():
            return None  # without its neighbours, it cannot show that it agrees with them
        fit = shapes.fitted(diagnosis.shape, compared, diagnosis.onset, last)[after]
        plain = max(PLAIN_TOLERANCES * variable.tolerance, PLAIN_SIGMAS * compared.sigma[after].mean())
        return bool(np.abs(fit).max() > plain and compared.error[after] @ fit > PERSISTS * (fit @ fit))
    if (
        diagnosis.kind == "offset"
        and variable.tolerance
        and abs(diagnosis.size) > PLAIN_ALONE * variable.tolerance
    ):
        during = trace.values[(trace.hours >= diagnosis.onset) & (trace.hours <= last)][-72:]
        return bool(len(during) and (during.mean() - since.values.mean()) / diagnosis.size < 1 - PERSISTS)
    return False


def _marks(trace: Trace, variable: Variable, diagnosis: Diagnosis, last: int) -> Marks:
    onset, shape, compared = diagnosis.onset, diagnosis.shape, trace.compared
    if variable.nature is Nature.AMOUNT and shape in ("catch", "phantom"):
        return _gauge(trace, diagnosis, last)
    if shape == "jumps":
        return _jumps(trace, variable, onset, last)
    if (
        diagnosis.kind == "stuck"
        and (same := np.abs(trace.values - diagnosis.size) <= variable.tolerance).any()
    ):
        last = min(last, int(trace.hours[same & (trace.hours <= last)].max(initial=onset)))
    if diagnosis.kind == "clock" and len(compared.hours):
        gains = np.nan_to_num(compared.error**2 - shifted_error(compared, int(diagnosis.size)) ** 2)
        last = int(compared.hours[np.cumsum(gains * (compared.hours >= onset) / compared.sigma**2).argmax()])
    if shape in _UNFITTED or not (compared.hours >= onset).any():
        within = trace.take((trace.hours >= onset) & (trace.hours <= last))
        if diagnosis.kind == "noise":
            return _blend(within, np.zeros(len(within.hours)), variable)._replace(correctable=False)
        return Marks(within.hours, within.expected, INTERVAL * within.sigma)
    # The judge's doubt outlasts a repair by hours, so the end is sought, and the shape fitted up to it.
    for _ in range(2):
        head = compared.take(compared.hours <= last)
        fit = shapes.fitted(shape, head if len(head.hours) else compared, onset, last)
        last = shapes.true_end(head, fit, onset) if len(head.hours) else last
    within = trace.take((trace.hours >= onset) & (trace.hours <= last))
    if not len(head.hours):
        return Marks(within.hours, within.expected, INTERVAL * within.sigma)
    fit = np.interp(within.hours, head.hours, fit)
    touched = np.abs(fit) > TOUCHES * variable.tolerance
    touched &= (within.error == within.error) | (variable.nature is not Nature.SUNLIGHT)
    return _blend(within.take(touched), fit[touched], variable)


def _blend(trace: Trace, fit: Floats, variable: Variable) -> Marks:
    """The reading less the fitted fault, drawn towards the neighbours as far as the fit leaves noise."""
    left = trace.error - fit
    if variable.nature is Nature.DIRECTION:
        left = (left + 180) % 360 - 180
    known = left == left
    excess = float(np.mean((left / trace.sigma)[known] ** 2)) if known.any() else 1.0
    trust = 1 / max(excess, 1.0)
    estimate = np.where(known, trace.expected + trust * left, trace.values - fit if fit.any() else np.nan)
    sigma = np.where(known, trace.sigma, trace.sigma[known].mean() if known.any() else np.nan)
    variance = sigma**2 * (1 - trust + (trust * FIT_ERROR) ** 2) + (trust * SHAPE_ERROR * fit) ** 2
    return Marks(trace.hours, estimate, INTERVAL * np.sqrt(variance), trust > 0.5)


def _jumps(trace: Trace, variable: Variable, onset: int, last: int) -> Marks:
    """The hours that stick out from the two on each side, in the residual or else in the values."""
    compared = trace.error[-3:] == trace.error[-3:]
    series = np.where(trace.error == trace.error, trace.error, 0) if compared.any() else trace.values
    padded = np.pad(series, 2, mode="reflect") if len(series) > 2 else np.pad(series, 2, mode="edge")
    around = np.median(np.lib.stride_tricks.sliding_window_view(padded, 5), axis=1)
    if not compared.any():  # the weather has a slope, which a line through the two nearest hours follows
        line = (padded[1:-3] + padded[3:-1]) / 2
        around = np.where(np.abs(series - line) < np.abs(series - around), line, around)
    usual = (
        1.25 * float(np.abs(np.diff(series[trace.hours < onset])).mean())
        if (trace.hours < onset).sum() > 2
        else 0
    )
    touched = np.abs(series - around) > max((JUMP - 1) * usual, variable.tolerance)
    touched &= ~(np.abs(trace.error) < variable.tolerance + usual)  # between two jumps lies a sound hour
    touched = (touched | (trace.hours == onset)) & (trace.hours >= onset) & (trace.hours <= last)
    estimate = (
        np.where(trace.error == trace.error, trace.expected, 0 if not compared.any() else np.nan) + around
    )
    return Marks(
        trace.hours[touched],
        estimate[touched],
        np.full(touched.sum(), INTERVAL * max(usual, variable.tolerance / 2)),
    )


def _gauge(trace: Trace, diagnosis: Diagnosis, last: int) -> Marks:
    trace = trace.take((trace.hours >= diagnosis.onset) & (trace.hours <= last))
    if diagnosis.shape == "phantom":
        days = len(np.unique(trace.hours // 24))
        trace = trace.take((trace.values > 0) & ~(trace.expected > trace.values / 4))
        timed = np.bincount(trace.hours % 24, minlength=24)[trace.hours % 24] >= max(TIMETABLE * days, 3)
        if timed.any():  # rain at other hours is real, unless nearby gauges say otherwise
            trace = trace.take(timed | (trace.expected == trace.expected))
        return Marks(trace.hours, trace.expected, INTERVAL * np.maximum(trace.sigma, 0.1))
    ratio = np.nansum(trace.values) / max(np.nansum(trace.expected), 1e-9)
    if ratio >= BLOCKED:  # a dry hour is right at any gain, but a blocked gauge's says nothing
        trace = trace.take((trace.values > 0) | (trace.expected > 0))
    estimate = (
        trace.expected
        if ratio < BLOCKED
        else np.where(trace.values > 0, trace.values / ratio, trace.expected / 2)
    )
    return Marks(trace.hours, estimate, INTERVAL * np.maximum(trace.sigma, 0.05))
