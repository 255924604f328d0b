"""From log-odds to false alarms a year and to probabilities, on records that the judge has not seen."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.incidents import RELAPSE
from metvigil.monitor.judge.model import SORTS, Model, sort_of
from metvigil.monitor.times import DAY, HOUR, YEAR
from metvigil.monitor.variables import VARIABLES
from training.lessons import HEALTHY, Truth

#: The budgets for which a threshold is found. Others are interpolated.
BUDGETS = 0.001, 0.02, 0.05, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0, 1000.0
#: The alarms that `tally` counts, as a share of the budget. The checks that go round the judge make up the
#: rest.
JUDGE_SHARE = 1.03
#: Each sort's rate beside the others'. A thermometer's and a gauge's faults are the hardest to tell from
#: local weather, so an alarm more finds most there. In the order of `fitting.TREES`; the mean is 1.
SORT_SHARES = 0.65, 1.0, 0.65, 1.4, 1.0, 1.5, 0.8
#: Without neighbours no sort is worth more alarms than another, and the monitor opens more than are counted.
ALONE_SHARE = 0.75
#: Probabilities hold for a network whose sensors each fail this often in a year.
FAULTS_A_YEAR = 0.5
#: The rate falls about evenly, on a scale of ratios, between these rates. A line through them smooths the
#: few alarms of each sort, and reaches the rates that cannot be measured.
_MEASURABLE = 0.08, 1.0
_LEVELS = np.arange(-6, 12, 0.05)
_WARM_UP = 20 * 24
#: The edges of the bands of log-odds, from the threshold for one false alarm a year, that get a probability.
_BANDS = np.array([-1.5, -0.5, 0.25, 1.0, 1.75, 2.5, 3.5])


class Tally(NamedTuple):
    """By sort and for each of `_LEVELS`: the alarms that healthy hours open, and the faults found."""

    false: NDArray[np.float64]
    found: NDArray[np.float64]
    #: By sort.
    sensor_years: NDArray[np.float64]
    faults: NDArray[np.float64]


def tally(log_odds: NDArray[np.float32], truth: Truth, sensors: Sequence[tuple[str, str]]) -> Tally:
    """Of an untouched record, the false alarms; of a broken one, the faults."""
    counts = Tally(*np.zeros((2, SORTS, len(_LEVELS))), *np.zeros((2, SORTS)))
    sorts = [sort_of(VARIABLES[name]) for _, name in sensors]
    for sort, odds, label in zip(sorts, log_odds[_WARM_UP:].T, truth.label[_WARM_UP:].T, strict=True):
        for start, end in np.flatnonzero(np.diff(np.concatenate([[0], label != HEALTHY, [0]]))).reshape(
            -1, 2
        ):
            counts.found[sort] += np.nanmax(odds[start:end], initial=-np.inf) >= _LEVELS
            counts.faults[sort] += 1
        if not truth.label.any():
            counts.sensor_years[sort] += len(np.unique(np.flatnonzero(odds == odds) // 24)) * DAY / YEAR
            for place, level in enumerate(_LEVELS[np.nanmax(odds, initial=-np.inf) >= _LEVELS]):
                counts.false[sort, place] += (
                    1 + (np.diff(np.flatnonzero(odds >= level)) > RELAPSE / HOUR).sum()
                )
    return counts


def calibrated(model: Model, compared: Iterable[Tally], alone: Iterable[Tally]) -> Model:
    """`compared` has tallies of untouched records and of broken ones; `alone` needs only the first."""
    pooled = {"compared": _pooled(compared), "alone": _pooled(alone)}
    shares = {"compared": JUDGE_SHARE * np.array(SORT_SHARES), "alone": np.full(SORTS, ALONE_SHARE)}
    thresholds = {
        name: (list(BUDGETS), _thresholds(each.false / each.sensor_years[:, None], shares[name]))
        for name, each in pooled.items()
    }
    model = replace(model, thresholds=thresholds)
    return replace(model, probabilities=_probabilities(pooled["compared"], model.threshold(1.0, True)))


def _pooled(tallies: Iterable[Tally]) -> Tally:
    return Tally(*map(sum, zip(*tallies, strict=True)))


def _thresholds(rates: NDArray[np.float64], shares: NDArray[np.float64]) -> list[list[float]]:
    """For each sort, a line through its rates. They share one slope, which few alarms could not each give."""
    rates = np.maximum.accumulate(rates[:, ::-1], axis=1)[:, ::-1]
    measured = (rates > _MEASURABLE[0]) & (rates < np.minimum(_MEASURABLE[1], rates[:, :1]))
    lines = [(np.log(own[kept]), _LEVELS[kept]) for own, kept in zip(rates, measured, strict=True)]
    slope = np.median([np.polyfit(*line, 1)[0] for line in lines])
    wanted = np.log(BUDGETS)
    return [
        (levels.mean() + slope * (wanted + np.log(share) - logs.mean())).round(2).tolist()
        for (logs, levels), share in zip(lines, shares, strict=True)
    ]


def _probabilities(pooled: Tally, origins: NDArray[np.float64]) -> tuple[list[float], list[float]]:
    """The share of faults among the alarms whose highest log-odds lie in each band."""
    places = _LEVELS.searchsorted(origins[:, None] + _BANDS).clip(max=len(_LEVELS) - 1)
    false, found = (
        np.maximum(-np.diff(np.take_along_axis(counts, places, axis=1).sum(axis=0), append=0), 0.5)
        for counts in (pooled.false, pooled.found)
    )
    false, found = false / pooled.sensor_years.sum(), FAULTS_A_YEAR * found / pooled.faults.sum()
    shares = np.maximum.accumulate(found / (found + false))
    return (_BANDS + np.diff(_BANDS, append=_BANDS[-1] + 2) / 2).tolist(), shares.round(3).tolist()
