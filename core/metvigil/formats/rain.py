"""Running totals of rain, turned into the amount since the last observation."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from metvigil.formats.merging import with_columns
from metvigil.formats.spelling.units import RUNNING_TOTAL
from metvigil.monitor.batch import Batch
from metvigil.monitor.times import HOUR


def increment(before: float, after: float) -> float:
    """The rain between two totals. A fall to half or less is a reset, and a smaller one a correction.

    >>> increment(4.0, 4.6), increment(4.6, 0.2), increment(250.3, 250.2)
    (0.6, 0.2, 0.0)
    """
    return after if 0 < before >= 2 * after else round(max(after - before, 0.0), 6)


def counters_increment(before: Mapping[str, float], after: Mapping[str, float], gap: float) -> float:
    """The rain between two uploads `gap` seconds apart, each with counters from the daily one up.

    The daily counter is the finest. A longer one is used when that has reset, or may have done so unseen.
    NaN if the uploads have no counter in common.
    """
    pairs = [(before[name], total) for name, total in after.items() if name in before]
    unbroken = [(old, new) for old, new in pairs if new >= old]
    if gap > HOUR:
        unbroken.reverse()
    return increment(*(unbroken or pairs)[0]) if pairs else math.nan


class RunningTotals:
    """Replaces the running total of batches that come in time order. A station's first one is missing."""

    def __init__(self) -> None:
        self._last: dict[str, float] = {}

    def convert(self, batch: Batch) -> Batch:
        if RUNNING_TOTAL not in batch.variables:
            return batch
        counter = batch.variables.index(RUNNING_TOTAL)
        variables = after_conversion(batch.variables)
        rain = variables.index("precipitation")
        wider = with_columns(batch, [*variables, RUNNING_TOTAL])
        values, present = wider.values[:, :-1].copy(), wider.present[:, :-1].copy()
        rows = np.flatnonzero(batch.present[:, counter] & ~present[:, rain])
        amounts = []
        for station, total in zip(
            batch.station[rows].tolist(), batch.values[rows, counter].tolist(), strict=True
        ):
            before = self._last.get(name := batch.stations[station])
            amounts.append(increment(before, total) if total >= 0 and before is not None else math.nan)
            if total >= 0:
                self._last[name] = total
        values[rows, rain], present[rows, rain] = amounts, True
        return Batch(batch.stations, variables, batch.station, batch.time, values, present)


def after_conversion(variables: Iterable[str]) -> list[str]:
    """The distinct variables, with precipitation in the place of its running total."""
    return list(dict.fromkeys("precipitation" if name == RUNNING_TOTAL else name for name in variables))
