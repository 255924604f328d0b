"""The charts of lost readings: what a whole station loses, and what each sensor loses besides."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.day import wording
from metvigil.monitor.day.calendar import ClosedDay
from metvigil.monitor.day.counts import Counts, chart_counts
from metvigil.monitor.day.roster import Roster
from metvigil.monitor.signals import Signal
from metvigil.monitor.times import HOUR
from metvigil.monitor.traits import DIRECTION, SUNLIGHT

#: The share of `false_alarms_per_year` for which the limits are guaranteed. These alarms blame no sensor.
_SHARE = 0.1
#: One variable can go missing with the weather, for days at a time, so its chart has at least this limit.
_SENSOR_LIMIT = 3.5
_FEWEST_HOURS = 12
_SILENT_READINGS = 3  # so many missing in a row, over a whole hour at least, are a silence
_LEAST_SHARE, _LEAST_LOST = 0.05, 1.5  # less than this is not worth a word


def chart_days(roster: Roster, day: ClosedDay) -> list[Signal]:
    """Chart the day's losses."""
    due, lost = losses(day.hours["count"], day.hours["cadence"])
    known = (due > 0) & ~may_pause(roster.facts["nature"][day.sensors])
    share = np.where(known, lost / np.maximum(due, 1), np.inf)
    # What its most complete sensor loses, a station loses as a whole.
    fullest = day.best(-share)
    places = fullest[known[fullest]]
    signals = _chart(roster, day, places, due[places], lost[places], whole=True)

    common = share[fullest][day.member]
    linked = (common < _LEAST_SHARE) & ~roster.stations["gaps"]["alarmed"][day.stations][day.member]
    places = (known & linked).nonzero()[0]
    own = np.round(lost[places] - common[places] * due[places])
    return signals + _chart(roster, day, places, due[places], own, whole=False)


def may_pause(nature: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Many loggers send no direction in a calm, and no sunlight at night."""
    return np.asarray((nature == DIRECTION) | (nature == SUNLIGHT))


def losses(count: NDArray[Any], cadence: NDArray[Any]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The readings that were due, at the day's median cadence, and those lost. Silences count for neither.

    >>> hourly = np.array([[1] * 8 + [0, 1, 0, 1] + [0] * 6 + [1] * 6])
    >>> [total.tolist() for total in losses(hourly, np.full((1, 24), 3600.0))]
    [[18.0], [2.0]]
    """
    known = (~np.isnan(cadence)).sum(axis=1)
    an_hour = HOUR / np.sort(cadence, axis=1)[np.arange(len(cadence)), np.minimum(known // 2, 23), None]
    hour, heard = np.arange(24), count > 0
    # A gap that touches midnight may be the start or the end of a silence.
    before = np.maximum.accumulate(np.where(heard, hour, -1000), axis=1)
    after = np.minimum.accumulate(np.where(heard, hour, 1000)[:, ::-1], axis=1)[:, ::-1]
    silent = (after - before - 1) * an_hour > _SILENT_READINGS - 0.5
    # Where readings come often, a silence also takes some from the hours in which it starts and ends.
    cut_short = silent & (an_hour > 1.5)
    silent[:, 1:] |= cut_short[:, :-1]
    silent[:, :-1] |= cut_short[:, 1:]
    hours = (~silent).sum(axis=1)
    due = np.where((hours >= _FEWEST_HOURS) & (known > 0), np.round(hours * an_hour[:, 0]), 0).astype(
        np.float64
    )
    return due, np.maximum(due - (count * ~silent).sum(axis=1), 0)


def _chart(
    roster: Roster,
    day: ClosedDay,
    places: NDArray[np.intp],
    due: NDArray[np.float64],
    lost: NDArray[np.float64],
    *,
    whole: bool,
) -> list[Signal]:
    """Chart the losses of the sensors at `places`, as their own or as those of their `whole` stations."""
    table = (roster.stations if whole else roster.sensors)["gaps"]
    rows = day.stations[day.member[places]] if whole else day.sensors[places]
    margin = np.maximum(_LEAST_SHARE * due, _LEAST_LOST)
    counts = Counts(rows, lost, margin, allowed=0.0 if whole else _SENSOR_LIMIT)
    arl0 = max(20.0, 365.25 / (_SHARE * roster.settings.false_alarms_per_year))
    _, high = chart_counts(table, day.number, counts, roster.settings, arl0)
    return [
        wording.gaps(
            roster, day, day.sensors[places[index]], table[rows[index]], lost[index] / due[index], whole
        )
        for index in (high & table["alarmed"][rows]).nonzero()[0]
    ]
