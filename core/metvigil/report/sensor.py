"""Phase I on one sensor's days."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.variables import Nature, Variable
from metvigil.report.days import Days, departures, local_days
from metvigil.report.record import SensorRecord
from metvigil.stats import SmoothCurves, fourier_smooth, modal_depth, phase_one

FEWEST_DAYS = 14

# Phase I's work grows with the square of the days, so a long record is taken in parts, with fewer resamples.
_LONGEST_PART = 1500
_RESAMPLED_DAYS = 12_000
# The greater of these bounds the atypical days of a part.
_MOST_ATYPICAL_DAYS = 5
_MOST_ATYPICAL_SHARE = 0.05


@dataclass(frozen=True, slots=True)
class Ranking:
    """The days that were ranked by depth: all but the dry ones."""

    number: NDArray[np.int64]
    #: The smoothed curve less the mean curve of its season, in the variable's unit.
    departure: NDArray[np.float64]
    #: How far the day lies from its season, where a usual day has 1.
    distance: NDArray[np.float64]
    depth: NDArray[np.float64]
    limit: NDArray[np.float64]

    @property
    def atypical(self) -> NDArray[np.bool_]:
        return self.depth < self.limit


@dataclass(frozen=True)
class SensorReport:
    """What the report says about one variable of one station."""

    record: SensorRecord
    utc_offset: int
    #: A direction's values here are unwrapped, so they can lie outside 0–360°.
    days: Days
    #: The numbers of the days on which the value never changed, though it should have.
    frozen: NDArray[np.int64]
    #: None when no day has enough hours.
    smooth: SmoothCurves | None = None
    #: None when there are too few days to rank.
    ranking: Ranking | None = None

    @property
    def station(self) -> str:
        return self.record.station

    @property
    def variable(self) -> Variable:
        return self.record.variable

    @cached_property
    def atypical(self) -> NDArray[np.int64]:
        """The numbers of the days that are too shallow or frozen."""
        if self.ranking is None:
            return self.frozen
        return np.union1d(self.ranking.number[self.ranking.atypical], self.frozen)

    @property
    def reason(self) -> str | None:
        """Why the days were not ranked."""
        if self.ranking is not None:
            return None
        kind = "full days" if len(self.days.number) < FEWEST_DAYS else "days that are neither zero nor frozen"
        return f"Ranking needs at least {FEWEST_DAYS} {kind}."


def analyse_sensor(record: SensorRecord, utc_offset: int) -> SensorReport:
    """Smooth a sensor's days, take the season out, and rank them by modal depth."""
    variable, days = record.variable, local_days(record, utc_offset)
    if not len(days.number):
        return SensorReport(record, utc_offset, days, frozen=days.number)
    frozen = _frozen(variable, days.values)
    ranked = ~frozen & (np.nanmax(np.abs(days.values), axis=1) > 0)
    if variable.nature is Nature.DIRECTION:
        days = Days(days.number, _unwrapped(days.values), days.incomplete)
    smooth = fourier_smooth(days.values)
    ranking = None
    if ranked.sum() >= FEWEST_DAYS:
        ranking = _rank(variable, days.number[ranked], _within_readings(smooth, days)[ranked])
    return SensorReport(record, utc_offset, days, days.number[frozen], smooth, ranking)


def _frozen(variable: Variable, values: NDArray[np.float64]) -> NDArray[np.bool_]:
    low, high = np.nanmin(values, axis=1), np.nanmax(values, axis=1)
    calm, saturated = variable.rests
    # Wind rests for hours, but hardly for a whole day. Of a variable with no tolerance nothing is known.
    resting = (high <= calm) & (variable.nature is not Nature.SPEED) | (low >= saturated)
    return np.asarray((low == high) & ~resting & (variable.tolerance > 0))


def _unwrapped(degrees: NDArray[np.float64]) -> NDArray[np.float64]:
    """Make each day continuous, with its mean within half a turn of the prevailing direction."""
    prevailing = np.angle(np.nanmean(np.exp(1j * np.radians(degrees))), deg=True) % 360
    continuous = degrees.copy()
    for day in continuous:
        seen = ~np.isnan(day)
        day[seen] = np.unwrap(day[seen], period=360)
        day -= 360 * np.round((day[seen].mean() - prevailing) / 360)
    return continuous


def _within_readings(smooth: SmoothCurves, days: Days) -> NDArray[np.float64]:
    """The smoothed curves, kept from overshooting in a gap and from ringing below zero beside a shower."""
    return np.clip(smooth.values(), np.nanmin(days.values, 1)[:, None], np.nanmax(days.values, 1)[:, None])


def _comparable(variable: Variable, curves: NDArray[np.float64]) -> NDArray[np.float64]:
    """The form in which the distance between two days means something."""
    if variable.nature is Nature.DIRECTION:
        return np.hstack([np.sin(np.radians(curves)), np.cos(np.radians(curves))])
    if variable.nature is Nature.AMOUNT:
        return np.asarray(np.sqrt(curves.clip(0).cumsum(axis=1)))  # how much matters more than when
    return curves


def _rank(variable: Variable, number: NDArray[np.int64], curves: NDArray[np.float64]) -> Ranking:
    departure, usual = departures(number, _comparable(variable, curves))
    scaled = (departure / usual[:, None]).round(3)  # days that differ by rounding error alone are equal
    depth, limit = [], []
    for part in np.array_split(scaled, -(-len(number) // _LONGEST_PART)):
        result = phase_one(part, trim=0, resamples=min(200, _RESAMPLED_DAYS // len(part)))
        # Only two rounds count. The second uncovers days that the first ones masked, but later rounds can
        # peel off a whole kind of ordinary weather, such as the days of a second prevailing wind.
        second = result.removed_in != 1
        result.depth[second] = modal_depth(part[second])
        depth.append(result.depth)
        # A tight cluster, such as the months of a sticky vane, makes the bootstrap limit far too high.
        ceiling = np.sort(result.depth)[max(_MOST_ATYPICAL_DAYS, int(_MOST_ATYPICAL_SHARE * len(part)))]
        limit.append(np.full(len(part), min(result.limit, ceiling)))
    distance = np.sqrt((scaled**2).mean(axis=1))
    return Ranking(
        number, departures(number, curves)[0], distance, np.concatenate(depth), np.concatenate(limit)
    )
