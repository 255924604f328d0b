"""From a suspicion to a sentence: what sort of fault, how large, and since when."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.checks.check import Check
from metvigil.monitor.faults import shapes
from metvigil.monitor.faults.trace import Floats, Trace
from metvigil.monitor.phrases import amount, duration
from metvigil.monitor.times import HOUR
from metvigil.monitor.variables import Nature, Variable

#: An error that has lasted no longer than this many hours is a spike, until more is known.
SPIKE_HOURS = 2
#: A value that has repeated this many times is stuck; so is one that moves this share as much as it should.
LEAST_REPEATS, TREMBLE = 3, 0.25
#: A vane that has kept so many hourly values within its tolerance is told as jammed.
JAMMED_HOURS = 24
#: The clock errors that are tried, in hours; positive when the station lags.
LAGS = 1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6, -6, 8, -8, 10, -10, 12, -12
#: A shift in time must leave this share of the sensor's errors, and that share of a witness's.
CLOCK_LEAVES, WITNESS_LEAVES = 0.6, 0.9
_CLOCK_HOURS = 48
#: A score beyond this is a jump, but no part of the same fault if it is under this share of the latest one.
JUMP, DWARFED = 3.0, 0.4
#: A gauge is not blamed before the nearby ones have had this many millimetres.
LEAST_RAIN = 10.0
#: Under this share of their rain it is blocked, and over that share it catches too much.
BLOCKED, EXCESSIVE = 0.12, 2.0
#: A ratio outside this range is told as a difference.
_TELLING_RATIOS = 0.05, 5.0


class Diagnosis(NamedTuple):
    kind: str
    #: How the readings are mended: a name in `shapes`, or one of the words that `marking` knows.
    shape: str
    onset: int
    #: In the variable's unit, with its sign; for a clock, the lag in hours.
    size: float
    #: As `Check.story`.
    story: str


def diagnose(
    trace: Trace, variable: Variable, leading: Check, opened: int, others: Callable[[], Iterable[Trace]]
) -> Diagnosis | None:
    """None if there is too little to tell of. `others` gives the traces of the station's other sensors."""
    if variable.nature is Nature.AMOUNT:
        return _gauge(trace, leading, opened)
    if (start := _unchanged_since(trace.values)) <= len(trace.values) - LEAST_REPEATS and not (
        variable.nature is Nature.SUNLIGHT and trace.hours[-1] - trace.hours[start] < 20
    ):
        resting = not variable.rests[0] < trace.values[-1] < variable.rests[1]
        if (leading.kind == "stuck" and trace.hours[start] <= opened) or len(trace.values) - start > (
            4 if resting else 2
        ) * LEAST_REPEATS:
            story = "{sensor} has been stuck at {size} since {since}"
            return Diagnosis("stuck", "all", int(trace.hours[start]), trace.values[-1], story)
    # A vane is not compared in light winds, but its own readings show a jam in any.
    if leading.name == "vane" and len(trace.hours) - (start := _near_since(trace, variable)) >= JAMMED_HOURS:
        return Diagnosis(
            "stuck", "all", min(int(trace.hours[start]), opened), trace.values[-1], leading.story
        )
    compared = trace.compared
    if len(compared.hours) < 24 or compared.hours[-1] < trace.hours[-1] - 24:
        return _alone(trace, variable, leading, opened)
    return _clock(compared, others) or against_neighbours(compared, variable, opened)


def against_neighbours(trace: Trace, variable: Variable, opened: int) -> Diagnosis | None:
    """What the errors of a compared trace show, from an onset no later than the hour `opened`."""
    shape, scores = shapes.best_shape(trace, variable, opened), trace.error / trace.sigma
    onset, last = int(trace.hours[shape.start]), int(trace.hours[-1])
    # Jumps of the residual that the shape does not account for.
    jumps = np.minimum(np.diff(scores, prepend=scores[0]) ** 2, 25)
    start = _rise_start(jumps - 2.5 * np.median(jumps) - 1)
    energy = float((np.minimum(scores[start:] ** 2, 36) - 1).sum())
    wild = np.flatnonzero(np.abs(scores[start:] - np.median(scores[start:])) > JUMP) + start
    worst = len(scores) - 1 - int(np.abs(scores[::-1][: SPIKE_HOURS + 1]).argmax())
    wild = wild[np.abs(scores[wild]) > DWARFED * abs(scores[worst])]
    if len(wild) >= 3 and last - trace.hours[wild[0]] > 3 * SPIKE_HOURS and shape.gain < 0.5 * energy:
        return _scatter(trace.take(slice(start, None)), variable)
    if last - onset < SPIKE_HOURS or (scores[worst] ** 2 > shape.gain and abs(scores[worst]) > JUMP):
        return _spike(trace, variable, worst)
    if still := _trembles(trace, variable):
        return still

    fit = shapes.fitted(shape.name, trace, onset, last)[shape.start :]
    place = len(fit) - 1 if shape.name in ("offset", "ramp") else int(np.abs(fit).argmax())
    size, kind = float(fit[place]), "offset"
    story = "{sensor} has read {size} {above} its neighbours since {since}"
    if shape.name == "gain":
        ratio, size = 1 + fit.sum() / max(trace.expected[shape.start :].sum(), 1e-9), float(fit.mean())
        if _TELLING_RATIOS[0] < ratio < _TELLING_RATIOS[1]:
            story = f"{{sensor}} has read {100 * ratio:.0f} % of what its neighbours suggest since {{since}}"
    elif shape.name == "ramp":
        kind, story = (
            "drift",
            "{sensor} has drifted since {since}, and now reads {size} {above} its neighbours",
        )
    elif shape.name == "ceiling" and size < 0:
        story = (
            "{sensor} has not reached saturation since {since}, and reads up to {size} {above} its neighbours"
        )
    elif shape.name != "offset":
        when = f"around {trace.hours[shape.start + place] % 24:02}:00 UTC"
        kind, story = (
            "shape",
            f"{{sensor}} has read up to {{size}} {{above}} its neighbours {when} since {{since}}",
        )
    if abs(size) >= variable.tolerance:
        return Diagnosis(kind, shape.name, onset, size, story)
    # A bias that is too slight to matter can outweigh a jump that does.
    return _spike(trace, variable, worst) if abs(scores[worst]) > JUMP else None


def _spike(trace: Trace, variable: Variable, place: int) -> Diagnosis | None:
    story = "{sensor} was suddenly {size} {above} its neighbours on {since}"
    diagnosis = Diagnosis("spike", "jumps", int(trace.hours[place]), trace.error[place], story)
    return diagnosis if abs(diagnosis.size) > variable.tolerance else None


def _scatter(trace: Trace, variable: Variable) -> Diagnosis | None:
    sizes = np.abs(trace.error - np.median(trace.error))
    spread, onset = float(np.sqrt(np.mean(sizes**2))), int(trace.hours[0])
    if _now_and_then(sizes):
        story = "{sensor} has jumped by up to {size} now and then since {since}"
        return Diagnosis("erratic", "jumps", onset, float(sizes.max()), story)
    story = "{sensor} has scattered by {size} about its neighbours since {since}"
    return Diagnosis("noise", "all", onset, spread, story) if spread >= variable.tolerance else None


def _now_and_then(sizes: Floats) -> bool:
    """Whether a few large errors make up the scatter. For normal noise the ratio is 0.67."""
    return bool(np.median(sizes) < 0.45 * np.sqrt(np.mean(sizes**2)))


def _trembles(trace: Trace, variable: Variable) -> Diagnosis | None:
    """A sensor that stays near one value while its neighbours move."""
    away, due = (_away(series, variable) for series in (trace.values, trace.expected))
    start = _near_since(trace, variable)
    if len(away) - start < 12 or away[start:].std() > TREMBLE * due[start:].std():
        return None
    story = "{sensor} has stayed near {size} since {since}, unlike its neighbours"
    return Diagnosis("stuck", "all", int(trace.hours[start]), trace.values[-1], story)


def _away(series: Floats, variable: Variable) -> Floats:
    """How far each value is from the latest ones."""
    if variable.nature is Nature.DIRECTION:
        series = (series - series[-1] + 180) % 360 - 180
    return series - np.median(series[-8:])


def _near_since(trace: Trace, variable: Variable) -> int:
    """The place from which all the values lie within the tolerance of the latest ones."""
    return int(
        np.flatnonzero(np.append(True, np.abs(_away(trace.values, variable)) > variable.tolerance))[-1]
    )


def _clock(trace: Trace, others: Callable[[], Iterable[Trace]]) -> Diagnosis | None:
    """A shift in time that mends this sensor, unless the station's other sensors speak against it."""
    left, lag = min(zip(_left_by(trace, *LAGS), LAGS, strict=True))
    if left > CLOCK_LEAVES:
        return None
    witnesses = [share for other in others() if (share := _left_by(other.compared, lag)[0]) < np.inf]
    if witnesses and 2 * sum(share < WITNESS_LEAVES for share in witnesses) < len(witnesses):
        return None
    gains = np.nan_to_num(trace.error**2 - shifted_error(trace, lag) ** 2) / trace.sigma**2
    onset = int(trace.hours[_rise_start(gains)])
    way = f"about {duration(abs(lag) * HOUR)} {'behind' if lag > 0 else 'ahead of'} its neighbours"
    story = f"{{subject}} has run {way} since {{since}}; check the clock and time zone"
    return Diagnosis("clock", "station" if witnesses else "all", onset, lag, story)


def shifted_error(trace: Trace, lag: int | NDArray[np.int64]) -> Floats:
    """Each value less what was expected `lag` hours before it."""
    places = trace.hours.searchsorted(trace.hours - lag).clip(max=len(trace.hours) - 1)
    return np.where(trace.hours[places] == trace.hours - lag, trace.values - trace.expected[places], np.nan)


def _left_by(trace: Trace, *lags: int) -> list[float]:
    """The share of the last two days' errors that each shift leaves; infinite where it cannot be told."""
    if len(trace.hours) < _CLOCK_HOURS / 4:
        return [np.inf] * len(lags)
    trace = trace.take(slice(-_CLOCK_HOURS, None))
    shifted = shifted_error(trace, np.array(lags)[:, None])
    count = (known := shifted == shifted).sum(axis=1)

    def spread(errors: Floats) -> Floats:
        means = np.where(known, errors, 0).sum(axis=1) / count
        return np.asarray(np.sqrt((np.where(known, errors - means[:, None], 0) ** 2).sum(axis=1) / count))

    return list(np.where(count < _CLOCK_HOURS / 4, np.inf, spread(shifted) / (spread(trace.error) + 1e-9)))


def _alone(trace: Trace, variable: Variable, leading: Check, opened: int) -> Diagnosis | None:
    """With nothing to measure the fault by, the foremost check tells the story."""
    changes = np.diff(trace.values, prepend=trace.values[0])
    if variable.nature is Nature.DIRECTION:
        changes = (changes + 180) % 360 - 180
    usual = max(float(np.abs(changes).mean()), 1e-9)
    if leading.kind == "spike":
        place = len(changes) - 1 - int(np.abs(changes[::-1][: SPIKE_HOURS + 1]).argmax())
        place -= place > 1 and changes[place - 1] * changes[place] < -0.25 * changes[place] ** 2
        story = "{sensor} jumped to {size} {above} the hour before on {since}"
        diagnosis = Diagnosis("spike", "jumps", int(trace.hours[place]), changes[place], story)
        return diagnosis if abs(diagnosis.size) > variable.tolerance else None
    # The onset is where the mean, or the size of the hourly changes, best parts from what went before.
    slots, level = trace.hours % 24, trace.values
    if variable.nature is Nature.SUNLIGHT:  # its daily cycle would drown any change
        level = level - (np.bincount(slots, level) / np.maximum(np.bincount(slots), 1))[slots]
    starts = [_change_start(series) for series in (level, np.minimum(np.abs(changes) / usual, 5))]
    start = starts[leading.kind in ("noise", "erratic", "stuck")]
    if leading.kind == "noise" and _now_and_then(np.abs(changes[start:])):
        story = "{sensor} has jumped now and then since {since}"
        return Diagnosis("erratic", "jumps", min(int(trace.hours[start]), opened), 0.0, story)
    shape = "jumps" if leading.kind == "erratic" else "all"
    size = float(trace.values[start:].mean() - trace.values[max(start - 168, 0) : max(start, 1)].mean())
    kind = "shape" if leading.kind == "clock" else leading.kind
    return Diagnosis(kind, shape, min(int(trace.hours[start]), opened), size, leading.story)


def _gauge(trace: Trace, leading: Check, opened: int) -> Diagnosis | None:
    compared = trace.compared
    if leading.name in ("phantom_rain", "watering"):
        wet = np.flatnonzero((trace.values > 0) & ~(trace.expected > trace.values / 4))
        if not len(wet):
            return None
        first = wet[np.flatnonzero(np.append(True, np.diff(trace.hours[wet]) > 72))[-1]]
        return Diagnosis("erratic", "phantom", int(trace.hours[first]), 0.0, leading.story)
    if len(compared.hours) < 5:
        return Diagnosis(
            "stuck", "none", min(int(trace.hours[_unchanged_since(trace.values)]), opened), 0.0, leading.story
        )
    starts = [
        _rise_start(gains)
        for gains in (
            0.6 * compared.expected - compared.values,
            compared.values - EXCESSIVE * compared.expected,
        )
    ]
    for too_much, start in enumerate(starts):
        caught, due = float(compared.values[start:].sum()), float(compared.expected[start:].sum())
        if max(caught, due) >= LEAST_RAIN and (caught > EXCESSIVE * due if too_much else caught < 0.6 * due):
            onset = int(compared.hours[start + int(np.argmax(np.abs(compared.error[start:]) > 0))])
            story = f"{{sensor}} totals {caught:.1f} mm since {{since}}, against {due:.1f} mm nearby"
            if caught < BLOCKED * due:
                return Diagnosis("stuck", "catch", onset, caught - due, f"{story}; the gauge may be blocked")
            return Diagnosis("offset", "catch", onset, caught - due, story)
    return None


def _unchanged_since(values: Floats) -> int:
    return int(np.flatnonzero(np.append(True, values != values[-1]))[-1])


def _rise_start(gains: Floats) -> int:
    """The place from which the sum to the end is largest."""
    return len(gains) - 1 - int(np.cumsum(gains[::-1]).argmax())


def _change_start(series: Floats) -> int:
    count = np.arange(1, len(series))
    if not len(count):
        return 0
    later = np.cumsum((series - series.mean())[::-1])[:-1]
    return len(series) - 1 - int((later**2 / (count * (len(series) - count))).argmax())


def sentence(story: str, station: str, variable: Variable, whole: bool, since: str, size: float) -> str:
    """Fill a story in."""
    sensor, circular = f"{station}'s {variable.label}", variable.nature is Nature.DIRECTION
    above = (("below", "above"), ("anticlockwise of", "clockwise of"))[circular][bool(size > 0)]
    words = {"sensor": sensor, "station": station, "subject": station if whole else sensor, "above": above}
    return (
        story.format(**words, since=since, size=amount(abs(size) if "{above}" in story else size, variable))
        + "."
    )
