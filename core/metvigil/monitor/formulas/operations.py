"""The steps that a program is made of, and the kernel that takes them."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled_in_place
from metvigil.monitor.formulas import across, running
from metvigil.monitor.formulas.running import Row
from metvigil.stats._logarithm import log_of_ratio

#: Cell by cell, as in NumPy. A condition is 1 or 0.
ADD, SUBTRACT, MULTIPLY, DIVIDE, MAXIMUM, MINIMUM, FMAX, FMIN = range(8)
GREATER, AT_LEAST, EQUAL, WHERE, ABSOLUTE, SIGN, ROOT, LOG = range(8, 16)
EXP, SIN, COS, ARCTAN2, POWER = range(16, 21)
#: From hour to hour, as in `running`.
MEAN, PEAK, OVER_USUAL, BASELINE, SAME_HOUR, PREVIOUS, TOTAL, FADED, GATHER = range(21, 30)
REPEAT, CLOCK, HIGHEST = range(30, 33)
#: From column to column, as in `across`.
PICK, LINKED_TOTAL, LINKED_GREATEST, GROUP_TOTAL, SPREAD = range(33, 38)

STEP = np.dtype(
    [
        ("operation", np.int32),
        ("width", np.int32),  # the number of columns
        # Where the result and the operands start among the cells, and where two parts of the state do.
        *((name, np.int64) for name in ("out", "x", "y", "z", "level", "count")),
        ("links", np.int64),  # where its columns' links start
        ("extent", np.int32),  # the operand's width, or the table's row
        ("number", np.float64),
    ],
    align=True,
)

_ZERO, _ONE = np.float32(0), np.float32(1)


@compiled_in_place
def take_steps(
    steps: NDArray[Any],
    cells: Row,
    links: NDArray[np.int32],
    table: NDArray[np.float32],
    first_hour: int,
    hours: int,
) -> None:
    """Work out some consecutive hours of one day. A series lies among the `cells` hour after hour."""
    slot = (first_hour - 1) % 24
    for step in steps:
        operation, width, number = step.operation, step.width + 0, step.number
        out, x, y = cells[step.out : step.out + hours * width], cells[step.x :], cells[step.y :]
        level, count, own = cells[step.level :], cells[step.count :], links[step.links :]
        if operation < EXP:
            _arithmetic(operation, out, x, y, cells[step.z :])
        elif operation < MEAN:
            _function(operation, out, x, y)
        elif operation == PICK:
            across.pick(out, x, width, own, step.extent + 0)
        elif operation == LINKED_TOTAL:
            across.linked_total(out, x, width, own)
        elif operation == LINKED_GREATEST:
            across.linked_greatest(out, x, width, own)
        elif operation == GROUP_TOTAL:
            across.group_total(out, x, width, own)
        elif operation == SPREAD:
            across.spread(table[step.extent], x[: len(out)], width, own)
        else:
            for hour in range(hours):
                start, daily = hour * width, (slot + hour) * width
                row, values, others = out[start : start + width], x[start:], y[start:]
                if operation == MEAN:
                    running.mean(row, values, number, level, count)
                elif operation == PEAK:
                    running.peak(row, values, number, level)
                elif operation == OVER_USUAL:
                    running.over_usual(row, values, others, number, level, count)
                elif operation == BASELINE:
                    running.baseline(row, values, others, number, level, count)
                elif operation == SAME_HOUR:
                    running.baseline(row, values, others, number, level[daily:], count[daily:])
                elif operation == PREVIOUS:
                    running.previous(row, values, level, count)
                elif operation == TOTAL:
                    running.total(row, values, others, level)
                elif operation == FADED:
                    running.faded(row, values, others, number, level)
                elif operation == GATHER:
                    running.gather(values[:width], level[daily:], count[daily:])
                elif operation == HIGHEST:
                    running.highest(values[:width], hour == 0, level)
                elif operation == REPEAT:
                    for column in range(width):
                        row[column] = level[column]
                else:
                    for column in range(width):
                        row[column] = (first_hour + hour) % int(number)


@compiled_in_place
def _arithmetic(operation: int, out: Row, x: Row, y: Row, z: Row) -> None:
    """Each operation has a loop of its own, so that it runs on vectors."""
    cells = range(len(out))
    if operation == ADD:
        for at in cells:
            out[at] = x[at] + y[at]
    elif operation == SUBTRACT:
        for at in cells:
            out[at] = x[at] - y[at]
    elif operation == MULTIPLY:
        for at in cells:
            out[at] = x[at] * y[at]
    elif operation == DIVIDE:
        for at in cells:
            out[at] = x[at] / y[at]
    elif operation in (MAXIMUM, FMAX):
        # Where either is NaN, MAXIMUM gives that one and FMAX the other.
        unknown = x if operation == MAXIMUM else y
        for at in cells:
            first, second = x[at], y[at]
            out[at] = first if (first > second) | (unknown[at] != unknown[at]) else second
    elif operation in (MINIMUM, FMIN):
        unknown = x if operation == MINIMUM else y
        for at in cells:
            first, second = x[at], y[at]
            out[at] = first if (first < second) | (unknown[at] != unknown[at]) else second
    elif operation == GREATER:
        for at in cells:
            out[at] = _ONE if x[at] > y[at] else _ZERO
    elif operation == AT_LEAST:
        for at in cells:
            out[at] = _ONE if x[at] >= y[at] else _ZERO
    elif operation == EQUAL:
        for at in cells:
            out[at] = _ONE if x[at] == y[at] else _ZERO
    elif operation == WHERE:
        for at in cells:
            first, second = y[at], z[at]
            out[at] = first if x[at] else second
    elif operation == ABSOLUTE:
        for at in cells:
            out[at] = abs(x[at])
    elif operation == SIGN:
        for at in cells:
            first = x[at]
            out[at] = math.copysign(_ONE, first) if abs(first) > 0 else abs(first)
    elif operation == ROOT:
        for at in cells:
            out[at] = math.sqrt(x[at])
    else:
        for at in cells:
            first = x[at]
            beyond = first if first > 0 else -np.inf if first == 0 else np.nan
            out[at] = log_of_ratio(np.float64(first), 1.0) if (first > 0) & (first < np.inf) else beyond


@compiled_in_place
def _function(operation: int, out: Row, x: Row, y: Row) -> None:
    for at in range(len(out)):
        if operation == EXP:
            out[at] = math.exp(x[at])
        elif operation == SIN:
            out[at] = math.sin(x[at])
        elif operation == COS:
            out[at] = math.cos(x[at])
        elif operation == ARCTAN2:
            out[at] = math.atan2(x[at], y[at])
        else:
            out[at] = x[at] ** y[at]
