"""What the monitor shows of a station: its charts, its comparisons, and how far each sensor is checked."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.checks.check import NEIGHBOURS, Check
from metvigil.monitor.faults.findings import Findings
from metvigil.monitor.flags import DOUBTED
from metvigil.monitor.hours import NEVER
from metvigil.monitor.judge.weighing import LEAST_AGE
from metvigil.monitor.local_day import hours_ahead
from metvigil.monitor.memory import Memory
from metvigil.monitor.neighbours.fit import LEAST_DAYS, LEAST_HOURS
from metvigil.monitor.pipeline import Pipeline
from metvigil.monitor.registry import CHECKS
from metvigil.monitor.sensors import Sensors, is_reference
from metvigil.monitor.series import or_zero
from metvigil.monitor.signals import ChartView, not_evaluated
from metvigil.monitor.times import DAY, HOUR, moment, spoken
from metvigil.monitor.variables import Nature
from metvigil.stats.phase_i import phase_one

SHOWN_DAYS = 30
ENVELOPE_DAYS, LEAST_ENVELOPE_DAYS = 21, 8
#: A sensor whose neighbours have had no value beside its own for this many hours is no longer compared.
STALE_HOURS = 24
_HALF = np.dtype(np.float16)


@dataclass(frozen=True, slots=True)
class Standing:
    """What a sensor is compared with, until when it has been checked, and what holds it back."""

    compared_with: Literal["neighbours", "reference", "own_past", "nothing"]
    checked_until: float | None
    reason: str | None = None
    #: Seconds of further data after which it will have neighbours; None when waiting will not help.
    ready_in: float | None = None


@dataclass(frozen=True, slots=True)
class Expectation:
    """A sensor's neighbours, best first, and what they predicted for the last month's hours."""

    neighbours: list[str]
    number: NDArray[np.int64]
    expected: NDArray[np.float32]


@dataclass(frozen=True, slots=True)
class Envelope:
    """Hourly values from local midnight. None is a missing hour, or an envelope that is not learned yet."""

    #: The local ISO date of the last whole day, and its values.
    day: str
    curve: list[float | None]
    #: The deepest of the three weeks before it, and the bounds of those that Phase I keeps.
    median: list[float | None]
    lower: list[float | None]
    upper: list[float | None]


class Views:
    pipeline: Pipeline

    def __init__(self, sensors: Sensors) -> None:
        self._sensors = sensors
        #: By check, a ring of each sensor's daily peaks; and the day in each place of those rings.
        self.peaks: dict[str, Memory] = defaultdict(Memory)
        self.days = [NEVER] * SHOWN_DAYS

    def note(self, found: Findings) -> None:
        day = (int(found.frame.number[0]) - 1) // 24
        self.days[day % SHOWN_DAYS] = day
        # A blank is 0, so no peak is under a thousandth. Nor is one more than half precision can hold.
        peaks = or_zero(found.peaks.clip(1e-3, 6e4)).astype(_HALF)
        for name, result in found.results.items():
            days = self.peaks[name].align(result.columns).get("peaks", SHOWN_DAYS, dtype=_HALF)
            today, peak = days[day % SHOWN_DAYS], peaks[result.share]
            # Positive halves are in the order of their bits, which compare faster.
            if not found.frame.new_day:
                peak = np.maximum(today.view(np.uint16), peak.view(np.uint16)).view(_HALF)
            today[:] = peak

    def keep(self, kept: NDArray[np.bool_]) -> None:
        for memory in self.peaks.values():
            memory.keep(kept)

    def standings(self) -> dict[str, dict[str, Standing]]:
        """By station and variable."""
        sensors, comparison = self._sensors, self.pipeline.comparison
        checked, compared = (self.pipeline.last_hour(what).tolist() for what in ("checked", "compared"))
        neighbours, ages = comparison.neighbours(), comparison.pasts["age"].tolist()
        others = np.count_nonzero((neighbours >= 0) & ~sensors.reference[neighbours], axis=1)
        any_at_all, fitted = np.count_nonzero(neighbours >= 0, axis=1), comparison.models["hours"] > 0
        peers, cadences = (
            np.bincount(sensors.group)[sensors.group].tolist(),
            comparison.pasts["gaps"].min(axis=1),
        )
        standings: dict[str, dict[str, Standing]] = defaultdict(dict)
        for number, (station, name) in enumerate(sensors.names):
            if is_reference(station):
                continue
            until = checked[number] * HOUR if ages[number] >= LEAST_AGE and checked[number] > NEVER else None
            own: Any = "nothing" if until is None else "own_past"
            if sensors.variable(number).housekeeping:
                standing = Standing(own, until)
            elif any_at_all[number] and compared[number] >= checked[number] - STALE_HOURS:
                standing = Standing("neighbours" if others[number] else "reference", until)
            elif any_at_all[number]:
                who = "its neighbours have" if others[number] else "its reference has"
                since = f" since {spoken(compared[number] * HOUR)}" if compared[number] > NEVER else " yet"
                standing = Standing(own, until, f"{who} had no sound readings beside its own{since}")
            elif peers[number] < 2:
                standing = Standing(
                    own, until, "no other station measures this, and its own past shows few offsets"
                )
            elif fitted[number]:
                standing = Standing(
                    own, until, "no other station's readings follow this one's closely enough"
                )
            else:
                needed = LEAST_HOURS if cadences[number] <= 1 else 24 * LEAST_DAYS
                ready_in = max(needed - ages[number], 0) * HOUR + DAY
                standing = Standing(own, until, "it is learning how its neighbours read", ready_in)
            standings[station][name] = standing
        return standings

    def charts(self, station: str) -> list[ChartView]:
        standings, views = self.standings().get(station, {}), list[ChartView]()
        for name, number in self._sensors.numbers.get(station, {}).items():
            variable = self._sensors.variable(number)
            for check in CHECKS.values():
                if check.name == "bard" and variable.nature in (Nature.CONTINUOUS, Nature.SPEED):
                    views += (
                        self.pipeline.weather.charts(station, name, self.pipeline.hour * HOUR)
                        if check.suits(variable)
                        else []
                    )
                elif check.suits(variable) and check.name != "bard":
                    views.append(self._chart(check, name, number, standings[name]))
        return views

    def expectations(self, station: str) -> dict[str, Expectation]:
        last, neighbours = self.pipeline.hour, self.pipeline.comparison.neighbours()
        hours, expectations = np.arange(last - 24 * SHOWN_DAYS + 1, last + 1), {}
        for name, number in self._sensors.numbers.get(station, {}).items():
            expected = self.pipeline.table.read("expected", int(hours[0]), last, number)
            names = [self._sensors.names[other][0] for other in neighbours[number].tolist() if other >= 0]
            known = expected == expected
            shown = ["reference" if is_reference(each) else each for each in names]
            expectations[name] = Expectation(shown, hours[known], expected[known])
        return expectations

    def envelopes(self, station: str) -> dict[str, Envelope]:
        """For each variable that has had a day, apart from directions, which have no highest and lowest."""
        return dict(self._envelopes(station))

    def _envelopes(self, station: str) -> Iterator[tuple[str, Envelope]]:
        offset, table = hours_ahead(self._sensors.info(station)), self.pipeline.table
        day = (self.pipeline.hour + offset) // 24 - 1
        span = 24 * (day - ENVELOPE_DAYS) + 1 - offset, 24 * (day + 1) - offset
        for name, number in self._sensors.numbers.get(station, {}).items():
            days, verdicts = (
                table.read(field, *span, number).reshape(-1, 24) for field in ("value", "verdict")
            )
            if self._sensors.variable(number).nature is Nature.DIRECTION or np.isnan(days).all():
                continue
            known = (days == days).sum(axis=1)
            sound = (known >= max(0.75 * known.max(), 4)) & (verdicts <= DOUBTED).all(axis=1)
            bounds = np.full((3, 24), np.nan)
            if sound[:-1].sum() >= LEAST_ENVELOPE_DAYS:
                with warnings.catch_warnings(action="ignore"):
                    typical = phase_one([_filled(curve) for curve in days[:-1][sound[:-1]]])
                bounds = np.array([typical.median, typical.lower, typical.upper])
            yield name, Envelope(moment(day * DAY).date().isoformat(), *map(_listed, (days[-1], *bounds)))

    def _chart(self, check: Check, name: str, number: int, standing: Standing) -> ChartView:
        if check.name in self._sensors.settings.disabled_detectors:
            return not_evaluated(check.name, check.stage, name, "it is switched off")
        if check.needs.startswith(NEIGHBOURS) and standing.reason:
            return not_evaluated(check.name, check.stage, name, standing.reason, standing.ready_in)
        memory, today = self.peaks[check.name], (self.pipeline.hour - 1) // 24
        peaks = memory.get("peaks", SHOWN_DAYS, dtype=_HALF)[:, memory.columns == number].ravel().tolist()
        recent = sorted(
            (min((day + 1) * DAY, self.pipeline.hour * HOUR), peak)
            for day, peak in zip(self.days, peaks, strict=False)
            if peak and today - SHOWN_DAYS < day <= today
        )
        if not recent:
            return not_evaluated(check.name, check.stage, name, f"it needs {check.needs}")
        return ChartView(
            check.name, check.stage, name, statistic=recent[-1][1], limit=check.limit, recent=recent
        )


def _filled(curve: NDArray[np.float32]) -> NDArray[np.float64]:
    known = np.flatnonzero(curve == curve)
    return np.interp(np.arange(24), known, curve[known])


def _listed(curve: NDArray[Any]) -> list[float | None]:
    return [None if value != value else float(f"{value:.6g}") for value in curve.tolist()]
