"""How likely a fault is, in each hour of each sensor."""

import math

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.checks.check import measured
from metvigil.monitor.frame import Frame
from metvigil.monitor.judge import context, model
from metvigil.monitor.sensors import Columns, Sensors
from metvigil.monitor.settings import MonitorSettings

#: A sensor is judged once it has been watched for this many hours.
LEAST_AGE = 72
#: A check is named as evidence if it moved the decision at least this share as far as the foremost did.
LEAST_SHARE = 0.3
#: The forests' floors suit budgets up to this one. Beyond it they fall with the thresholds, by about so much
#: for each factor of e.
FLOOR_BUDGET, FLOOR_SLOPE = 0.25, 0.75
#: The judge learned references from means of stations. A real model strays for longer, and gave twice the
#: budget's alarms at Porto Alegre, so a sensor that has nothing else needs this much more.
REFERENCE_MARGIN = 0.5


class Judge:
    def __init__(self, settings: MonitorSettings, trained: model.Model | None = None) -> None:
        self.model = trained or model.load(settings.judge_model)
        #: A row a measure, and a column for each cell: one hour of one sensor. Those of a sort lie together.
        self.table = np.zeros((0, 0), np.float32)
        self.rows = {name: row for row, name in enumerate(self.model.measures)}
        #: The checks in the order of their names, and each measure's place among them.
        checks = [name.partition(".")[0] for name in self.model.measures]
        self._checks, self._check_of = np.unique(checks, return_inverse=True)
        self._named = ~np.isin(self._checks, [context.NAME, *settings.disabled_detectors])
        #: The cells by hour and sensor.
        self.cells = np.zeros((0, 0), np.int64)
        #: Each sensor's sort, and where one sort's cells end and the next one's begin.
        self._sort_of = self._ends = np.zeros(0, np.int64)
        #: By measure and sort, whether it is wanted. A sort that has no forest yet wants them all.
        self._weighs = np.ones((len(self.rows), model.SORTS), np.bool_)
        for sort, forest in self.model.forests.items():
            self._weighs[:, sort] = np.bincount(forest.nodes["measure"] + 1, minlength=len(self.rows) + 1)[1:]

    def lay_out(self, sensors: Sensors, hours: int) -> None:
        """Make a blank table for so many hours, which the checks then fill."""
        self._sort_of = sensors.each(model.sort_of)
        sorts = np.tile(self._sort_of, hours)
        order = sorts.argsort(kind="stable")
        self.cells = order.argsort().reshape(hours, -1)
        self._ends = sorts[order].searchsorted(np.arange(model.SORTS + 1))
        self.table = np.full((len(self.model.measures), len(sorts)), np.nan, np.float32)

    def targets(self, row: int, columns: Columns) -> NDArray[np.int64]:
        """Where a measure of some sensors goes, as `across.spread` takes it. A forest gets only its own."""
        sorts = self._sort_of[columns]
        places = np.flatnonzero(self._weighs[row, sorts])
        strides = np.bincount(self._sort_of)[sorts[places]]
        return np.append(len(places), np.column_stack([places, self.cells[0, columns[places]], strides]))

    def weigh(self, frame: Frame) -> NDArray[np.float32]:
        """The log-odds of a fault; NaN with nothing to judge, and −∞ where nothing is of interest."""
        cells, budget = self.cells[: len(frame.number)], frame.sensors.settings.false_alarms_per_year
        lower = np.float32(FLOOR_SLOPE * math.log(max(budget / FLOOR_BUDGET, 1)))
        weights = np.full(self.cells.size, np.nan, np.float32)
        weights[cells[judgeable(frame)]] = 0
        judged = (weights == 0).nonzero()[0]
        ends = judged.searchsorted(self._ends).tolist()
        for sort, forest in self.model.forests.items():
            if len(own := judged[ends[sort] : ends[sort + 1]]):
                floors = forest.floors - lower if lower else forest.floors
                weights[own] = model.log_odds(forest.packed, forest.roots, floors, self.table, own)
        return weights.take(cells)

    def thresholds(self, frame: Frame) -> NDArray[np.float64]:
        """Each sensor's threshold for the log-odds, at the network's budget."""
        sensors, compared = frame.sensors, frame.series["compared"]
        budget, sorts = sensors.settings.false_alarms_per_year, sensors.each(model.sort_of)
        beside, alone = (self.model.threshold(budget, each)[sorts] for each in (True, False))
        thresholds = np.where(compared, beside, alone)
        if np.count_nonzero(sensors.reference):
            no_station = ((frame.neighbours < 0) | sensors.reference[frame.neighbours]).all(axis=1)
            thresholds += REFERENCE_MARGIN * (compared & no_station)
        return np.asarray(thresholds)

    def leading_checks(self, sort: int, row: int, sensor: int) -> list[str]:
        """The checks that moved the last block's decision on one hour, the foremost first."""
        forest, measures = self.model.forests[sort], self.table[:, self.cells[row, sensor]].copy()
        shares = model.contributions(forest.nodes, forest.roots, measures)
        moved = np.bincount(self._check_of, shares) * self._named
        ranked = (-moved).argsort(kind="stable")[: np.sum((moved > 0) & (moved >= LEAST_SHARE * moved.max()))]
        return list(self._checks[ranked].tolist())


def judgeable(frame: Frame) -> NDArray[np.bool_]:
    value, watched = frame.series["value"], frame.sensors.about(frame.sensors.everyone, _watched)
    return np.asarray((value == value) & (frame.series["age"] >= LEAST_AGE) & watched)


def _watched(sensors: Sensors, _: Columns) -> NDArray[np.bool_]:
    return np.asarray(~sensors.reference & sensors.each(measured))
