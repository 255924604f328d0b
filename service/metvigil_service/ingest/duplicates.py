"""Telling a reading that was sent before from one that is merely late."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.batch import Batch, Flag
from metvigil_service.store.heads import Head
from metvigil_service.store.readings import NULLS, Readings, Seen


async def earlier_flags(
    readings: Readings, heads: Mapping[str, Head], batch: Batch, behind: NDArray[np.bool_]
) -> NDArray[np.uint8]:
    """The flag that each reading got when it was first sent, or 0 for a new one.

    Only readings `behind` their sensor's newest are looked up. The batch is in time order.
    """
    rows = np.flatnonzero(behind.any(axis=1))
    rows = rows[batch.station[rows].argsort(kind="stable")]
    indexes, starts = np.unique(batch.station[rows], return_index=True)
    rows_of = {
        batch.stations[index]: own
        for index, own in zip(indexes, np.split(rows, starts[1:]), strict=True)
        if batch.stations[index] in heads
    }
    periods = {
        station: (float(batch.time[own[0]]), float(batch.time[own[-1]])) for station, own in rows_of.items()
    }
    flags = np.zeros(batch.present.shape, np.uint8)
    for station, seen in (await readings.seen(periods, heads)).items():
        own = rows_of[station]
        for column in np.flatnonzero(behind[own].any(axis=0)).tolist():
            flags[own, column] = _look_up(
                seen, batch.variables[column], batch.time[own], np.isnan(batch.values[own, column])
            )
    return np.where(behind, flags, 0).astype(np.uint8)


def repeats(batch: Batch) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.intp]]:
    """The readings that a batch holds more than once: each repeat's row, its column, and the first row."""
    row, column = np.nonzero(batch.present)
    identity = np.array([np.isnan(batch.values[row, column]), batch.time[row], column, batch.station[row]])
    order = np.lexsort(identity)
    row, column = row[order], column[order]
    again = np.zeros(len(row), np.bool_)
    again[1:] = ~np.diff(identity[:, order]).any(axis=0)
    first = np.maximum.accumulate(np.where(again, 0, np.arange(len(row))))
    return row[again], column[again], row[first[again]]


def _look_up(
    seen: Seen, variable: str, times: NDArray[np.float64], missing: NDArray[np.bool_]
) -> NDArray[np.uint8]:
    flags = np.zeros(len(times), np.uint8)
    for label, flag in ((variable + NULLS, Flag.MISSING), (variable, Flag.NOT_EVALUATED)):
        if (spans := seen.spans.get(label)) is not None:  # the reading's own flag has expired with it
            span = np.searchsorted(spans[:, 0], times, side="right") - 1
            flags[(span >= 0) & (times <= spans[span, 1])] = flag
    kept = seen.rows.batch
    if len(kept) and variable in kept.variables:
        place = np.searchsorted(kept.time, times).clip(max=len(kept) - 1)
        stored = seen.rows.flags[place, kept.variables.index(variable)]
        flags = np.where((kept.time[place] == times) & (stored > 0), stored, flags)
    flags[missing & (flags > 0)] = Flag.MISSING
    flags[~missing & (flags == Flag.MISSING)] = 0  # a null is no reading, so a number after it is new
    return flags
