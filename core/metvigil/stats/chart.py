"""What every chart has in common."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

State = dict[str, NDArray[Any]]


class Point(NamedTuple):
    """One point of a control chart. Until the chart can judge, the numbers are NaN and there is no signal."""

    statistic: float
    limit: float
    signal: bool


NOT_EVALUATED = Point(np.nan, np.nan, False)


class Chart(Protocol):
    """Settings go in the constructor; observations go in one at a time.

    A missing observation (NaN) is not evaluated. A chart goes on after a signal: whether to stop
    or to start another is the caller's decision.
    """

    def update(self, observation: Any, /) -> Any:
        """Take the next observation. The result is a `Point`, or a tuple that starts with its fields."""

    def dump(self) -> State:
        """A copy of all that was learned, as plain arrays: `numpy.savez` can store it without pickling."""

    def load(self, state: Mapping[str, NDArray[Any]]) -> None:
        """Go on from what `dump` gave, on a chart with the same settings."""


def dump_record(record: np.void) -> State:
    """The fields of a kernel's record, copied."""
    return {name: np.array(record[name]) for name in record.dtype.names or ()}


def load_record(record: np.void, state: Mapping[str, NDArray[Any]]) -> None:
    """Undo `dump_record`, or change nothing if the state does not fit."""
    own = dump_record(record)
    check_fit(own, state)
    for name in own:
        record[name] = state[name]


def check_fit(own: Mapping[str, NDArray[Any]], state: Mapping[str, NDArray[Any]]) -> None:
    """Refuse a state that lacks one of a chart's own arrays, or has it in another shape."""
    for name, array in own.items():
        if name not in state or np.shape(state[name]) != array.shape:
            raise ValueError(f"the state comes from another kind of chart or other settings: see {name!r}")


def is_missing(observation: float) -> bool:
    """Whether a number is NaN. Infinity is refused, because no chart could go on from it."""
    if math.isinf(observation):
        raise ValueError("an observation must be finite, or NaN if it is missing")
    return math.isnan(observation)
