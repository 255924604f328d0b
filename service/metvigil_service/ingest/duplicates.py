"""Telling a reading that was sent before from one that is merely late."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.batch import Batch, Flag
from metvigil_service.store.heads import Heads
from metvigil_service.store.readings import NULLS, Readings, Seen
from metvigil_service.store.rows import Rows

#: Numbers this close, relative to their size, differ only by rounding in the sender's arithmetic.
_SAME = 1e-9


class Earlier(NamedTuple):
    """What was sent before in the place of each of a batch's readings."""

    #: The flag that it got, or 0 for a new reading.
    flags: NDArray[np.uint8]
    #: Its number; NaN if it had none, or has expired.
    values: NDArray[np.float64]
    #: The stored observations that were looked at, by station.
    rows: dict[str, Rows]


def out_of_order(batch: Batch, heads: Heads) -> set[str]:
    """The stations with a row that is no later than one before it. The batch is in time order."""
    order = batch.station.argsort(kind="stable")
    station, times = batch.station[order], batch.time[order]
    behind = times <= heads.numbers["newest"][station]
    behind[1:] |= (station[1:] == station[:-1]) & (times[1:] == times[:-1])
    return {batch.stations[index] for index in station[behind].tolist()}


async def sent_before(
    readings: Readings, versions: Mapping[str, bytes], batch: Batch, behind: NDArray[np.bool_]
) -> Earlier:
    """Look up the readings that are `behind` their sensor's newest. The batch is in time order."""
    rows = np.flatnonzero(behind.any(axis=1))
    rows = rows[batch.station[rows].argsort(kind="stable")]
    indexes, starts = np.unique(batch.station[rows], return_index=True)
    rows_of = {
        batch.stations[index]: own
        for index, own in zip(indexes, np.split(rows, starts[1:]), strict=True)
        if batch.stations[index] in versions
    }
    periods = {
        station: (float(batch.time[own[0]]), float(batch.time[own[-1]])) for station, own in rows_of.items()
    }
    flags, values = np.zeros(batch.present.shape, np.uint8), np.full(batch.present.shape, np.nan)
    found = await readings.seen(periods, versions)
    for station, seen in found.items():
        own = rows_of[station]
        for column in np.flatnonzero(behind[own].any(axis=0)).tolist():
            flags[own, column], values[own, column] = _look_up(
                seen, batch.variables[column], batch.time[own], np.isnan(batch.values[own, column])
            )
    flags[~behind], values[~behind] = 0, np.nan
    return Earlier(flags, values, {station: seen.rows for station, seen in found.items()})


def differ(first: NDArray[np.float64], second: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Where both are numbers, and not the same one."""
    return np.asarray(np.abs(first / 2 - second / 2) > _SAME / 2 * np.abs(second))  # halves cannot overflow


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
) -> tuple[NDArray[np.uint8], NDArray[np.float64]]:
    flags, values = np.zeros(len(times), np.uint8), np.full(len(times), np.nan)
    for label, flag in ((variable + NULLS, Flag.MISSING), (variable, Flag.NOT_EVALUATED)):
        if (spans := seen.spans.get(label)) is not None:  # the reading's own flag has expired with it
            span = np.searchsorted(spans[:, 0], times, side="right") - 1
            flags[(span >= 0) & (times <= spans[span, 1])] = flag
    kept = seen.rows.batch
    if len(kept) and variable in kept.variables:
        place = np.searchsorted(kept.time, times).clip(max=len(kept) - 1)
        cells = place, kept.variables.index(variable)
        stored = (kept.time[place] == times) & kept.present[cells]
        flags = np.where(stored, seen.rows.flags[cells], flags)
        values[stored] = kept.values[cells][stored]
    flags[missing & (flags > 0)] = Flag.MISSING
    flags[~missing & (flags == Flag.MISSING)] = 0  # a null is no reading, so a number after it is new
    return flags, values
