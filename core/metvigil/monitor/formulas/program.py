"""A recording made ready to run: each series gets a place, which passes on once it is no longer needed."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.formulas import operations
from metvigil.monitor.formulas.formula import Call, Formula, Recording

#: Series start at multiples of this many cells, which is a line of the processor's cache.
_LINE = 16


class Place(NamedTuple):
    start: int
    width: int


class _Leg(NamedTuple):
    """Some steps, and then a call."""

    steps: NDArray[Any]
    function: Callable[..., Any] | None
    outs: Sequence[Place] = ()
    operands: Sequence[Place] = ()


class Program:
    """It runs up to so many `hours` at once. The `kept` series can be read until the next run."""

    def __init__(self, recording: Recording, hours: int, kept: Iterable[Formula]) -> None:
        self._hours, self._size = hours, _in_lines(recording.cells)
        self._starts: dict[int, int] = {}
        #: By the number of hours, the values that each leg's function fills and those that it is given.
        self._views: dict[int, list[list[list[NDArray[np.float32]]]]] = {}
        #: A number that is an operand is a series too, as wide as its widest use.
        self._numbers = {number: self._new(width) for number, width in _widths_of_numbers(recording).items()}
        self._legs = self._lay_out(recording, {formula.number for formula in kept})
        room = np.zeros(self._size + _LINE, np.float32)
        self.cells = room[-room.ctypes.data // room.itemsize % _LINE :]
        for start, row in recording.constants.items():
            self.cells[start : start + len(row)] = row
        for number, place in self._numbers.items():
            self.values(place, hours)[:] = float(number)
        self.links = np.concatenate([[0], *recording.links]).astype(np.int32)[1:]

    def place(self, formula: Formula) -> Place:
        return Place(self._starts[formula.number], len(formula.columns))

    def values(self, place: Place, hours: int) -> NDArray[np.float32]:
        return self.cells[place.start : place.start + hours * place.width].reshape(hours, -1)

    def run(self, first_hour: int, hours: int, table: NDArray[np.float32], context: object = None) -> None:
        """Work out consecutive hours of one day. `table` is what the steps that spread write to."""
        if hours > self._hours:
            raise ValueError(f"there is room for {self._hours} hours, not for {hours}")
        if hours not in self._views:
            self._views[hours] = [
                [[self.values(place, hours) for place in places] for places in (leg.outs, leg.operands)]
                for leg in self._legs
            ]
        for (steps, function, _, _), (outs, operands) in zip(self._legs, self._views[hours], strict=True):
            operations.take_steps(steps, self.cells, self.links, table, first_hour, hours)
            given: Any = function(context, *operands) if function else None
            for out, series in zip(outs, given if outs else (), strict=True):
                out[:] = series

    def _new(self, width: int) -> Place:
        self._size += (size := _in_lines(self._hours * width))
        return Place(self._size - size, width)

    def _lay_out(self, recording: Recording, kept: set[int]) -> list[_Leg]:
        last_use = {
            each.number: index
            for index, step in enumerate(recording.steps)
            for each in step.operands
            if isinstance(each, Formula)
        }
        # What was freed last is taken first, since that is still in the processor's cache.
        free: dict[int, list[int]] = {}

        def take(width: int) -> Place:
            return Place(spare.pop(), width) if (spare := free.get(width)) else self._new(width)

        self._starts |= {each.number: take(len(each.columns)).start for each in recording.inputs}
        legs, steps = [], list[tuple[Any, ...]]()
        for index, step in enumerate(recording.steps):
            outs, operands, done = step.outs if isinstance(step, Call) else [step.out], [], set()
            for each in step.operands:
                if isinstance(each, Formula):
                    operands.append(self.place(each))
                    if last_use[each.number] == index and each.number not in kept:
                        done.add(operands[-1])
                else:
                    operands.append(self._numbers[repr(each)])
            places = [take(len(out.columns)) for out in outs]
            for out, place in zip(outs, places, strict=True):
                self._starts[out.number] = place.start
                if out.number not in last_use and out.number not in kept:
                    done.add(place)
            for start, width in sorted(done):
                free.setdefault(width, []).append(start)
            if isinstance(step, Call):
                legs.append(_Leg(np.array(steps, operations.STEP), step.function, places, operands))
                steps = []
            else:
                starts = [place.start for place in (*places, *operands)] + [0] * (3 - len(operands))
                rest = *step.state, step.links, step.extent, step.number
                steps.append((step.operation, places[0].width, *starts, *rest))
        return [*legs, _Leg(np.array(steps, operations.STEP), None)]


def _widths_of_numbers(recording: Recording) -> dict[str, int]:
    """By each number's text, since NaN is unequal to itself."""
    widths: dict[str, int] = {}
    for step in recording.steps:
        for each in step.operands:
            if not isinstance(each, Formula) and not isinstance(step, Call):
                widths[repr(each)] = max(widths.get(repr(each), 0), len(step.out.columns))
    return widths


def _in_lines(cells: int) -> int:
    return -(-cells // _LINE) * _LINE
