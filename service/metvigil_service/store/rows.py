"""The stored form of an observation: its time, a count, and that many readings."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.batch import Batch
from metvigil.monitor.reading import Checked
from metvigil.monitor.reading.reasons import FLAG_BITS, FLAG_MASK
from metvigil.monitor.state import UnreadableStateError

_START = np.dtype([("time", "<f8"), ("count", "u1")])
#: `variable` is a place in the station's list of variables, which only grows. `flag` holds the
#: flag and its reason, as a verdict's does.
_READING = np.dtype([("variable", "u1"), ("flag", "u1"), ("value", "<f8"), ("expected", "<f4")])


class Rows(NamedTuple):
    """Stored observations, with what the reading stage said of each reading."""

    batch: Batch
    flags: NDArray[np.uint8]
    expected: NDArray[np.float32]
    #: Places in `REASONS`.
    reasons: NDArray[np.uint8]

    def take(self, rows: slice | NDArray[Any]) -> "Rows":
        return Rows(self.batch.take(rows), self.flags[rows], self.expected[rows], self.reasons[rows])


def pack_rows(checked: Checked, codes: NDArray[np.uint8]) -> list[bytes]:
    """Pack each row. `codes[station, column]` is that variable's place in that station's list."""
    return _pack(checked.batch, checked.verdicts["flag"], checked.expected, codes)


def repack_rows(rows: Rows) -> list[bytes]:
    """Pack each of one station's rows as it was stored."""
    codes = np.arange(len(rows.batch.variables), dtype=np.uint8)[None]
    return _pack(rows.batch, rows.flags | rows.reasons << np.uint8(FLAG_BITS), rows.expected, codes)


def _pack(
    batch: Batch, flags: NDArray[np.uint8], expected: NDArray[np.float32], codes: NDArray[np.uint8]
) -> list[bytes]:
    starts = np.empty(len(batch), _START)
    starts["time"], starts["count"] = batch.time, batch.present.sum(axis=1)
    readings = np.empty(int(starts["count"].sum()), _READING)
    readings["variable"] = codes[batch.station][batch.present]
    readings["flag"] = flags[batch.present]
    readings["value"] = batch.values[batch.present]
    readings["expected"] = expected[batch.present]
    if len(batch) > 1 and batch.present.all():  # rows of one length, which numpy can cut by itself
        table = np.hstack([part.view(np.uint8).reshape(len(batch), -1) for part in (starts, readings)])
        rows: list[bytes] = table.view(f"V{table.shape[1]}").ravel().tolist()
        return rows
    heads, body, size = starts.tobytes(), readings.tobytes(), _START.itemsize
    ends = (starts["count"].cumsum(dtype=np.int64) * _READING.itemsize).tolist()
    return [
        heads[row * size : (row + 1) * size] + body[start:end]
        for row, (start, end) in enumerate(zip([0, *ends], ends, strict=False))
    ]


def unpack_rows(packed: Mapping[str, bytes], variables: Sequence[str]) -> Rows:
    """Unpack each station's rows, laid end to end. The stations have the same list of variables."""
    blob = b"".join(packed.values())
    try:
        places, starts, readings = _split(blob)
        shape = len(starts), len(variables)
        cells = np.arange(len(starts)).repeat(starts["count"]), readings["variable"]
        values, expected = np.full(shape, np.nan), np.full(shape, np.nan, np.float32)
        flags = np.zeros(shape, np.uint8)
        values[cells], expected[cells], flags[cells] = (
            readings["value"],
            readings["expected"],
            readings["flag"],
        )
    except (IndexError, ValueError) as error:
        raise UnreadableStateError(f"stored readings cannot be read: {error}") from error
    ends = np.cumsum([len(rows) for rows in packed.values()])
    station = np.searchsorted(ends, places, side="right").astype(np.int32)
    batch = Batch(list(packed), list(variables), station, starts["time"].copy(), values, flags > 0)
    return Rows(batch, flags & np.uint8(FLAG_MASK), expected, flags >> np.uint8(FLAG_BITS))


def _split(blob: bytes) -> tuple[NDArray[np.intp], NDArray[Any], NDArray[Any]]:
    """Where each row begins, the rows' starts, and their readings."""
    data, size = np.frombuffer(blob, np.uint8), _START.itemsize
    if counts := blob[size - 1 : size]:
        length = size + counts[0] * _READING.itemsize
        if blob[size - 1 :: length] == counts * (len(blob) // length):  # the usual case: rows of one length
            table = data.reshape(-1, length)
            starts, readings = table[:, :size].ravel().view(_START), table[:, size:].ravel().view(_READING)
            return np.arange(0, len(blob), length), starts, readings
    offsets, offset = [], 0
    while offset < len(blob):
        offsets.append(offset)
        offset += size + blob[offset + size - 1] * _READING.itemsize
    places, in_start = np.array(offsets, np.intp), np.zeros(len(data), np.bool_)
    in_start[places[:, None] + np.arange(size)] = True
    return places, data[in_start].view(_START), data[~in_start].view(_READING)


def merge_instants(rows: Rows) -> Rows:
    """Make one row of a station's rows that share a time, as when its readings came separately."""
    batch = rows.batch
    times, place = np.unique(batch.time, return_inverse=True)
    # A number that came after a null takes its place.
    numbers = batch.present & ~np.isnan(batch.values)
    row, column = np.concatenate([np.argwhere(batch.present & ~numbers), np.argwhere(numbers)]).T
    shape = len(times), len(batch.variables)
    values, expected = np.full(shape, np.nan), np.full(shape, np.nan, np.float32)
    flags, reasons = np.zeros(shape, np.uint8), np.zeros(shape, np.uint8)
    tables = (values, batch.values), (expected, rows.expected), (flags, rows.flags), (reasons, rows.reasons)
    for merged, table in tables:
        merged[place[row], column] = table[row, column]
    station = np.zeros(len(times), np.int32)
    batch = Batch(batch.stations, batch.variables, station, times, values, flags > 0)
    return Rows(batch, flags, expected, reasons)
