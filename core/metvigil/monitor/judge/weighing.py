"""How likely a fault is, in each hour of each sensor."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled_in_place
from metvigil.monitor.block import Frame, plain
from metvigil.monitor.checks.check import measured
from metvigil.monitor.judge import context, model
from metvigil.monitor.running import Series
from metvigil.monitor.sensors import Columns
from metvigil.monitor.settings import MonitorSettings

#: A sensor is judged once it has been watched for this many hours.
LEAST_AGE = 72
#: A check is named as evidence if it moved the decision at least this share as far as the foremost did.
LEAST_SHARE = 0.3
#: The forests' floors suit budgets up to this one. Beyond it they fall with the thresholds, by about so much
#: for each factor of e.
FLOOR_BUDGET, FLOOR_SLOPE = 0.25, 0.75

#: By check: the sensors that it suits, and its measures.
Measures = Mapping[str, tuple[Columns, Mapping[str, NDArray[Any]]]]


class Judge:
    def __init__(self, settings: MonitorSettings, trained: model.Model | None = None) -> None:
        self.model = trained or model.load(settings.judge_model)
        self._off = settings.disabled_detectors
        #: The model's measures by check, each with its place.
        self._places: dict[str, dict[str, int]] = defaultdict(dict)
        for place, (check, _, name) in enumerate(each.partition(".") for each in self.model.measures):
            self._places[check][name] = place
        self._typical = np.array(self.model.typical, np.float32)
        #: A row a measure, and a column for each cell: one hour of one sensor. Those of a sort lie together.
        self._table = np.zeros((0, 0), np.float32)
        #: The cells by hour and sensor; and the same for the sensors of each check, in one row.
        self._cells = np.zeros((0, 0), np.int64)
        self._cells_of: dict[str, NDArray[np.uint32]] = {}
        self._sorts: list[tuple[model.Forest, Columns]] = []
        self._sensors: object = None

    def weigh(self, frame: Frame, measures: Measures) -> NDArray[np.float32]:
        """The log-odds of a fault; NaN with nothing to judge, and −∞ where nothing is of interest."""
        self.note(frame, measures)
        cells, budget = self._cells[: len(frame.number)], frame.sensors.settings.false_alarms_per_year
        lower = np.float32(FLOOR_SLOPE * math.log(max(budget / FLOOR_BUDGET, 1)))
        judged, weights = np.sort(cells[judgeable(frame)]), np.full(self._cells.size, np.nan, np.float32)
        for forest, bounds in self._sorts:
            first, last = judged.searchsorted(bounds)
            own = judged[first:last]
            weights[own] = model.log_odds(forest.nodes, forest.roots, forest.floors - lower, self._table, own)
        return weights[cells]

    def gather(self, frame: Frame, measures: Measures, where: Any = ...) -> NDArray[np.float32]:
        """The model's measures, by hour and sensor or at an index into those."""
        self.note(frame, measures)
        return np.asarray(self._table.take(self._cells[: len(frame.number)][where], axis=1))

    def note(self, frame: Frame, measures: Measures) -> None:
        """Take some of a frame's measures. Those of a check that is off look healthy."""
        if len(frame.number) > len(self._cells) or self._sensors is not frame.sensors.names:
            self._lay_out(frame)
        for check, (columns, named) in measures.items():
            if not named:
                continue
            if check not in self._cells_of:
                self._cells_of[check] = self._cells[:, columns].astype(np.uint32).ravel()
            cells, places, off = self._cells_of[check], self._places[check], check in self._off
            for name, series in named.items():
                if (place := places.get(name)) is not None:
                    values = 0 * series + self._typical[place] if off else series
                    # A view that cannot be written would have the kernel compiled again.
                    _spread(
                        plain(values if values.flags.writeable else values.copy()), cells, self._table, place
                    )

    def _lay_out(self, frame: Frame) -> None:
        sorts = np.tile(frame.sensors.each(model.sort_of), len(frame.number))
        order = sorts.argsort(kind="stable")
        self._cells, self._cells_of = order.argsort().reshape(len(frame.number), -1), {}
        self._sorts = [
            (forest, sorts[order].searchsorted([sort, sort + 1]))
            for sort, forest in self.model.forests.items()
            if sort in sorts
        ]
        self._table = np.full((len(self.model.measures), len(sorts)), np.nan, np.float32)
        self._sensors = frame.sensors.names

    def leading_checks(self, sort: int, row: int, sensor: int) -> list[str]:
        """The checks that moved the last block's decision on one hour, the foremost first."""
        forest, moved = self.model.forests[sort], defaultdict[str, float](float)
        shares = model.contributions(
            forest.nodes, forest.roots, self._table[:, self._cells[row, sensor]].copy()
        )
        for name, share in zip(self.model.measures, shares.tolist(), strict=True):
            moved[name.partition(".")[0]] += share
        ranked = sorted(moved.keys() - {context.NAME, *self._off}, key=lambda name: (-moved[name], name))
        return [name for name in ranked if moved[name] > 0 and moved[name] >= LEAST_SHARE * moved[ranked[0]]]


def judgeable(frame: Frame) -> NDArray[np.bool_]:
    watched = ~frame.sensors.reference & frame.sensors.each(measured)
    value = frame.series["value"]
    return np.asarray((value == value) & (frame.series["age"] >= LEAST_AGE) & watched)


@compiled_in_place
def _spread(series: Series, cells: NDArray[np.uint32], table: NDArray[np.float32], measure: int) -> None:
    for cell in range(series.size):
        table[np.uint64(measure), cells[cell]] = series.flat[cell]
