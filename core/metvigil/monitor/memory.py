"""What a check has learned, stored by name. All zeros is a sensor of which nothing is known."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from metvigil.monitor.sensors import Columns

_COLUMNS, _LINKS = "#columns", "#links."
_SINGLE = np.dtype(np.float32)


class Memory:
    """Named arrays, whose last axis runs over the sensors in `columns`."""

    def __init__(self, arrays: Mapping[str, NDArray[Any]] | None = None) -> None:
        self.arrays = dict(arrays or {})
        self.columns: Columns = self.arrays.pop(_COLUMNS, np.zeros(0, np.int64))
        #: The names whose arrays are known to have this release's form.
        self._met: set[str] = set()

    def get(self, name: str, *shape: int, dtype: DTypeLike = _SINGLE) -> NDArray[Any]:
        """The array of this name. A new name starts blank, and so does one whose form has changed."""
        if name not in self._met:
            array = self.arrays.get(name)
            if array is None or array.shape[:-1] != shape or array.dtype != dtype:
                self.arrays[name] = np.zeros((*shape, len(self.columns)), dtype)
            self._met.add(name)
        return self.arrays[name]

    def links(self, name: str, count: int) -> NDArray[np.int64]:
        """An array of sensor numbers plus 1, or 0 for none, which follows the sensors as they change."""
        return self.get(_LINKS + name, count, dtype=np.int64)

    def relink(self, numbers: NDArray[np.int64]) -> None:
        """Give every linked sensor its new number, or −1 to drop it."""
        for name, array in self.arrays.items():
            if name.startswith(_LINKS):
                array[:] = np.append(numbers, -1)[array - 1] + 1

    def align(self, columns: Columns) -> "Memory":
        """Serve these sensors from now on. Those that are new start blank."""
        if columns is not self.columns and not np.array_equal(columns, self.columns):
            _, here, there = np.intersect1d(self.columns, columns, return_indices=True)
            for name, array in self.arrays.items():
                self.arrays[name] = np.zeros((*array.shape[:-1], len(columns)), array.dtype)
                self.arrays[name][..., there] = array[..., here]
        self.columns = columns
        return self

    def reset(self, sensor: int) -> None:
        for place in np.flatnonzero(self.columns == sensor):
            for array in self.arrays.values():
                array[..., place] = np.zeros((), array.dtype)

    def keep(self, kept: NDArray[np.bool_]) -> None:
        """Drop the other sensors, and renumber these."""
        self.align(self.columns[kept[self.columns]])
        self.columns = (np.cumsum(kept) - 1)[self.columns]

    def dump(self) -> dict[str, NDArray[Any]]:
        """A copy, from which the constructor makes the same memory."""
        return {name: _copy(array) for name, array in self.arrays.items()} | {_COLUMNS: self.columns}


def _copy(array: NDArray[Any]) -> NDArray[Any]:
    # numpy copies records field by field, which is many times slower than copying their bytes.
    return array.view(np.uint8).copy().view(array.dtype) if array.dtype.names else array.copy()
