"""Put any number of observations in time order, in bounded memory."""

import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import IO

import numpy as np

from metvigil.monitor.batch import Batch, stack_columns

BATCH_ROWS = 50_000
#: Beyond this many cells (about 50 MB), sorted runs go to a temporary file.
RUN_CELLS = 6_000_000
#: A merge holds one piece of each run.
_PIECES_IN_A_RUN = 32


def in_time_order(batches: Iterable[Batch], run_cells: int = RUN_CELLS) -> Iterator[Batch]:
    """Sort stably by time. No time straddles two of the batches that come out."""
    held: list[Batch] = []
    runs: list[Iterator[Batch]] = []
    cells = 0
    with tempfile.TemporaryFile() as spill:
        for batch in filter(len, batches):
            held.append(batch)
            cells += len(batch) * (len(batch.variables) + 2)
            if cells > run_cells:
                runs.append(_spill(_sorted(held), spill))
                held, cells = [], 0
        if runs and held:
            runs.append(_spill(_sorted(held), spill))
            held = []
        for batch in [_sorted(held)] if held else _merge(runs):
            yield from _cut(batch, BATCH_ROWS)


def combine_rows(batch: Batch) -> tuple[Batch, int]:
    """Make one observation of a station's rows at one time, unless they repeat a variable.

    The batch is in time order. Also returns how many rows are such repeats.
    """
    moment = np.cumsum(np.diff(batch.time, prepend=batch.time[:1]) != 0)
    _, first, group = np.unique(
        moment * len(batch.stations) + batch.station, return_index=True, return_inverse=True
    )
    if len(first) == len(batch):
        return batch, 0
    rows, columns = np.nonzero(batch.present)
    cells, counts = np.unique(group[rows] * len(batch.variables) + columns, return_counts=True)
    repeats = np.isin(group, cells[counts > 1] // len(batch.variables))
    target = np.where(repeats, np.arange(len(batch)), first[group])
    values, present = batch.values.copy(), batch.present.copy()
    values[target[rows], columns] = batch.values[rows, columns]
    present[target[rows], columns] = True
    combined = replace(batch, values=values, present=present).take(target == np.arange(len(batch)))
    return combined, len(combined) - len(first)


def with_columns(batch: Batch, variables: list[str]) -> Batch:
    """Lay a batch out under these variables, which include its own."""
    return replace(
        batch,
        variables=variables,
        values=stack_columns([(batch.variables, batch.values)], variables, np.nan),
        present=stack_columns([(batch.variables, batch.present)], variables, False),
    )


def with_own_stations(batch: Batch) -> Batch:
    """Name only the stations that have rows, in the order of their first rows."""
    used, first = np.unique(batch.station, return_index=True)
    used = used[np.argsort(first)]
    renumbered = np.zeros(len(batch.stations), np.int32)
    renumbered[used] = np.arange(len(used))
    return replace(
        batch, stations=[batch.stations[index] for index in used], station=renumbered[batch.station]
    )


def _sorted(batches: list[Batch]) -> Batch:
    batch = Batch.join(batches)
    return batch.take(np.argsort(batch.time, kind="stable"))


def _cut(batch: Batch, rows: int) -> Iterator[Batch]:
    """Pieces of about this many rows, cut between times."""
    start = 0
    while start < len(batch):
        end = int(np.searchsorted(batch.time, batch.time[min(start + rows, len(batch)) - 1], "right"))
        yield batch.take(slice(start, end))
        start = end


def _spill(run: Batch, file: IO[bytes]) -> Iterator[Batch]:
    """Write a sorted run now, and return what reads it back piece by piece."""
    offsets = []
    for piece in _cut(run, 1 + len(run) // _PIECES_IN_A_RUN):
        offsets.append(file.tell())
        for array in (piece.station, piece.time, piece.values, piece.present):
            np.save(file, array)
    stations, variables = run.stations, run.variables

    def load(offset: int) -> Batch:
        file.seek(offset)
        return Batch(stations, variables, *(np.load(file) for _ in range(4)))

    return map(load, offsets)


def _merge(runs: list[Iterator[Batch]]) -> Iterator[Batch]:
    heads = {run: next(run) for run in runs}
    while heads:
        horizon = min(head.time[-1] for head in heads.values())
        ready = []
        for run, head in list(heads.items()):
            end = int(np.searchsorted(head.time, horizon, "right"))
            ready.append(head.take(slice(end)))
            rest = head.take(slice(end, None)) if end < len(head) else next(run, None)
            if rest is None:
                del heads[run]
            else:
                heads[run] = rest
        yield _sorted([piece for piece in ready if len(piece)])
