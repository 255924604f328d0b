"""A series that has no values yet. Arithmetic on it, written as for NumPy, is recorded."""

import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from metvigil.monitor.formulas import operations as op


class Formula(NDArrayOperatorsMixin):
    """It stands for a table in single precision, with a row an hour and these `columns`.

    It takes operators, `np.where` and the NumPy functions in `_FUNCTIONS`. The other operands are formulas
    of the same columns, numbers, or arrays with a number a column. A condition is 1 or 0.
    """

    __slots__ = "columns", "number", "recording"

    def __init__(self, recording: "Recording", columns: NDArray[np.int64]) -> None:
        # The recording holds its formulas, and a cycle would keep all its tables until the next collection.
        self.recording: Recording = weakref.proxy(recording)
        self.columns, self.number = columns, recording.formulas
        recording.formulas += 1

    def clip(self, lowest: Any, highest: Any) -> "Formula":
        return self.then(op.MINIMUM, self.then(op.MAXIMUM, self, lowest), highest)

    def then(self, operation: int, *operands: Any) -> "Formula":
        """The result of an operation on operands that have this one's columns."""
        return self.recording.add(operation, self.columns, *map(self._operand, operands))

    def _operand(self, given: Any) -> "Formula | float":
        if isinstance(given, Formula):
            if given.columns is not self.columns:
                raise ValueError("formulas of different sensors cannot be combined")
            return given
        if isinstance(given, np.ndarray) and given.ndim:
            return self.recording.constant(self.columns, given)
        return float(given)

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__" or options.keys() - {"out"} or function not in _FUNCTIONS:
            raise TypeError(f"a formula cannot take np.{function.__name__} in this way; use `block.call`")
        how = _FUNCTIONS[function]
        # `x += y` asks for an `out`, but then names the result x, which is all that is needed.
        return self.then(how, *operands) if isinstance(how, int) else how(*operands)

    def __array_function__(self, function: Any, types: Any, operands: Any, options: Any) -> Any:
        if function is not np.where:
            raise TypeError(f"a formula cannot take np.{function.__name__}; use `block.call`")
        return self.then(op.WHERE, *operands)

    def __array__(self, *_: Any, **__: Any) -> NDArray[Any]:
        raise TypeError("a formula has no values yet; `block.call` gives them to a function")

    def __bool__(self) -> NoReturn:
        raise TypeError("a formula has no values yet, so it cannot decide an `if`; use np.where")


_FUNCTIONS: dict[np.ufunc, int | Callable[..., Any]] = {
    np.add: op.ADD,
    np.subtract: op.SUBTRACT,
    np.multiply: op.MULTIPLY,
    np.divide: op.DIVIDE,
    np.negative: lambda x: x * -1,
    np.power: op.POWER,
    np.maximum: op.MAXIMUM,
    np.minimum: op.MINIMUM,
    np.fmax: op.FMAX,
    np.fmin: op.FMIN,
    np.greater: op.GREATER,
    np.greater_equal: op.AT_LEAST,
    np.less: lambda x, y: np.greater(y, x),
    np.less_equal: lambda x, y: np.greater_equal(y, x),
    np.equal: op.EQUAL,
    np.not_equal: lambda x, y: 1 - np.equal(x, y),
    np.bitwise_and: op.MULTIPLY,
    np.bitwise_or: op.MAXIMUM,
    np.invert: lambda x: 1 - x,
    np.absolute: op.ABSOLUTE,
    np.sign: op.SIGN,
    np.sqrt: op.ROOT,
    np.hypot: lambda x, y: np.sqrt(x * x + y * y),
    np.log: op.LOG,
    np.exp: op.EXP,
    np.radians: lambda x: x * (np.pi / 180),
    np.sin: op.SIN,
    np.cos: op.COS,
    np.arctan2: op.ARCTAN2,
}


class Step(NamedTuple):
    """As `operations.STEP`, before the series have their places."""

    operation: int
    out: Formula
    operands: tuple[Formula | float, ...]
    state: tuple[int, int]
    links: int
    extent: int
    number: float


class Call(NamedTuple):
    """A function that is given the run's context and the operands' values, and returns those of `outs`."""

    function: Callable[..., Any]
    outs: Sequence[Formula]
    operands: Sequence[Formula]


@dataclass
class Recording:
    """The steps in their order, and the room that their states and links need."""

    steps: list[Step | Call] = field(default_factory=list)
    inputs: list[Formula] = field(default_factory=list)
    formulas: int = 0
    cells: int = 0
    #: Rows of numbers by their first cells, and tables of links one after another.
    constants: dict[int, NDArray[np.float32]] = field(default_factory=dict)
    links: list[NDArray[Any]] = field(default_factory=list)
    _linked: int = 0
    _known: dict[object, Any] = field(default_factory=dict)

    def add(
        self,
        operation: int,
        columns: NDArray[np.int64],
        *operands: Formula | float,
        state: tuple[int, int] = (0, 0),
        links: int = 0,
        extent: int = 0,
        number: float = 0.0,
    ) -> Formula:
        """Record a step. One that has been recorded before is not taken twice."""
        named = (each.number if isinstance(each, Formula) else repr(each) for each in operands)
        if (key := (operation, id(columns), state, links, extent, number, *named)) not in self._known:
            self._known[key] = out = Formula(self, columns)
            self.steps.append(Step(operation, out, operands, state, links, extent, number))
        found: Formula = self._known[key]
        return found

    def given(self, columns: NDArray[np.int64]) -> Formula:
        """A series whose values the caller puts in place before each run."""
        self.inputs.append(Formula(self, columns))
        return self.inputs[-1]

    def call(
        self, function: Callable[..., Any], columns: NDArray[np.int64], count: int, *operands: Formula
    ) -> list[Formula]:
        outs = [Formula(self, columns) for _ in range(count)]
        self.steps.append(Call(function, outs, operands))
        return outs

    def reserve(self, cells: int) -> int:
        """Room for a state, which lasts from run to run. Returns its first cell."""
        self.cells += cells
        return self.cells - cells

    def constant(self, columns: NDArray[np.int64], values: NDArray[Any]) -> Formula:
        """The same value in every hour, for each column."""
        row = np.broadcast_to(values, len(columns)).astype(np.float32)
        if (key := ("constant", row.tobytes())) not in self._known:
            self._known[key] = start = self.reserve(len(row))
            self.constants[start] = row
        return self.add(op.REPEAT, columns, state=(self._known[key], 0))

    def link(self, table: NDArray[Any], name: object = None) -> int:
        """Where a table of links starts. One that the caller will change needs a `name`."""
        if (key := ("links", name or table.tobytes())) not in self._known:
            self._known[key], self._linked = self._linked, self._linked + table.size
            self.links.append(table.ravel())
        start: int = self._known[key]
        return start
