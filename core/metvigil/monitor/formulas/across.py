"""Kernels that go from column to column. A series lies hour after hour, and NaN is a missing value."""

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled_in_place
from metvigil.monitor.formulas.running import Row

#: Places among the columns, where −1 is none.
Links = NDArray[np.int32]

#: A column has room for so many neighbours, and its first −1 ends them. A fixed number lets loops unroll.
LINKS_EACH = 8
_NAN, _ZERO = np.float32(np.nan), np.float32(0)


@compiled_in_place
def pick(out: Row, series: Row, width: int, links: Links, their_width: int) -> None:
    """Each column's linked one, out of a series that has `their_width` columns."""
    for hour in range(len(out) // width):
        row, values = out[hour * width :], series[hour * their_width :]
        for column in range(width):
            value = values[np.uint32(max(links[column], 0))]
            row[column] = value if links[column] >= 0 else _NAN


@compiled_in_place
def linked_total(out: Row, series: Row, width: int, links: Links) -> None:
    """The sum over each column's linked ones. All values must be known."""
    for start in range(0, len(out), width):
        row, values = out[start:], series[start:]
        for column in range(width):
            total = _ZERO
            for place in range(LINKS_EACH):
                link = links[np.uint64(column * LINKS_EACH + place)]
                if link < 0:
                    break
                total += values[np.uint32(link)]
            row[column] = total


@compiled_in_place
def linked_greatest(out: Row, series: Row, width: int, links: Links) -> None:
    for start in range(0, len(out), width):
        row, values = out[start:], series[start:]
        for column in range(width):
            greatest = np.float32(-np.inf)
            for place in range(LINKS_EACH):
                link = links[np.uint64(column * LINKS_EACH + place)]
                if link < 0:
                    break
                value = values[np.uint32(link)]
                greatest = value if value > greatest else greatest
            row[column] = greatest if greatest > -np.inf else _NAN


@compiled_in_place
def group_total(out: Row, series: Row, width: int, firsts: Links) -> None:
    """The sum over each column's group, which is named by its first column. All values must be known."""
    for cell in range(len(out)):
        out[cell] = 0
    for column in range(width):
        for start in range(0, len(out), width):
            out[np.uint64(start + firsts[column])] += series[np.uint64(start + column)]
    for column in range(width):
        for start in range(0, len(out), width):
            out[np.uint64(start + column)] = out[np.uint64(start + firsts[column])]


@compiled_in_place
def spread(out: Row, series: Row, width: int, targets: Links) -> None:
    """Copy some columns. `targets` has their number, and for each its place, first cell and stride."""
    for target in range(targets[0]):
        column, cell, stride = targets[3 * target + 1], targets[3 * target + 2], targets[3 * target + 3]
        for hour in range(len(series) // width):
            out[np.uint64(cell + hour * stride)] = series[np.uint64(column + hour * width)]
