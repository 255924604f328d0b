"""Hourly values as one curve a local day, and the seasonal cycle of such curves."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from metvigil.report.record import SensorRecord

HOURS = 24

_FEWEST_HOURS = 6
_USUAL_SHARE = 0.75
_SEASON_WIDTH = 15  # days: the standard deviation of the seasonal window
_YEAR = 365
_FULL_WEIGHT_WITHIN = 2.0  # times the season's usual departure


@dataclass(frozen=True, slots=True)
class Days:
    """The days with enough hours: three quarters of what the sensor usually has, and six at least."""

    #: Days since 1970-01-01, rising.
    number: NDArray[np.int64]
    #: One row a day, one column an hour; NaN where missing.
    values: NDArray[np.float64]
    #: How many days between the sensor's first and last had too few hours.
    incomplete: int


def day_date(number: int) -> date:
    """The date of a day number."""
    return date(1970, 1, 1) + timedelta(days=int(number))


def local_days(record: SensorRecord, offset: int) -> Days:
    """Lay a record out by the days that run `offset` hours ahead of UTC."""
    known = np.isfinite(record.values)
    day, hour = np.divmod(record.numbers[known] + offset, HOURS)
    number, row, hours = np.unique(day, return_inverse=True, return_counts=True)
    values = np.full((len(number), HOURS), np.nan)
    values[row, hour] = record.values[known]
    if not len(number):
        return Days(number, values, 0)
    enough = hours >= max(_FEWEST_HOURS, _USUAL_SHARE * float(np.median(hours)))
    return Days(number[enough], values[enough], int(np.ptp(number) + 1 - enough.sum()))


def departures(
    number: NDArray[np.int64], curves: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each day's curve less the mean curve of its season, and the usual size of that difference.

    A season is a window over the day of the year, so several years share theirs. A day far from its
    season counts for less in a second pass, or a gross error would make its neighbours look odd too.
    """
    day_of_year = (number % 365.2425).astype(np.intp) % _YEAR
    apart = np.abs(np.arange(_YEAR)[:, None] - np.arange(_YEAR))
    window = np.exp(-0.5 * (np.minimum(apart, _YEAR - apart) / _SEASON_WIDTH) ** 2)

    def seasonal_mean(table: NDArray[np.float64], weight: NDArray[np.float64]) -> NDArray[np.float64]:
        sums = np.zeros((_YEAR, table.shape[1] + 1))
        np.add.at(sums, day_of_year, np.column_stack([table * weight[:, None], weight]))
        pooled = (window @ sums)[day_of_year]
        return np.asarray(pooled[:, :-1] / pooled[:, -1:])

    def weight_of(size: NDArray[np.float64], usual: NDArray[np.float64] | float) -> NDArray[np.float64]:
        return np.asarray(np.minimum(1, _FULL_WEIGHT_WITHIN * usual / size) ** 2)

    size = _size(curves - np.median(curves, axis=0))
    weight = weight_of(size, float(np.median(size)))
    for _ in range(2):
        departure = curves - seasonal_mean(curves, weight)
        size = _size(departure)
        usual = np.maximum(seasonal_mean(size[:, None], weight)[:, 0], np.median(size) / 4)
        weight = weight_of(size, usual)
    return departure, usual


def _size(departure: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(np.sqrt((departure**2).mean(axis=1)) + 1e-9)
