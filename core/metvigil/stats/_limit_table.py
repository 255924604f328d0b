"""Simulated limits that ship with the package, and interpolation between them."""

import itertools
import json
import math
from collections.abc import Callable
from functools import cached_property
from importlib import resources
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Scale = Callable[[NDArray[np.float64]], NDArray[np.float64]]


class LimitTable:
    """A JSON file with a list for each axis and nested lists of limits.

    Each axis comes with a rising scale on which the logarithm of the limit is nearly a straight
    line. Beyond its ends an axis holds its last value, except `arl0`, where the line goes on.
    """

    def __init__(self, file: str, entry: str = "limit", **scales: Scale) -> None:
        self._file, self._entry, self._scales = file, entry, scales

    def look_up(self, **place: ArrayLike) -> NDArray[np.float64]:
        """The limit at a place on every axis. Arrays broadcast."""
        sides = []
        for name, scale in self._scales.items():
            axis, at = self._axes[name], scale(np.asarray(place[name], np.float64))
            below = np.clip(np.searchsorted(axis, at) - 1, 0, len(axis) - 2)
            part = (at - axis[below]) / (axis[below + 1] - axis[below])
            if name != "arl0":
                part = np.clip(part, 0, 1)
            sides.append([(below, 1 - part), (below + 1, part)])
        logarithm = 0.0
        for corner in itertools.product(*sides):
            index, parts = zip(*corner, strict=True)
            logarithm = logarithm + self._logarithms[index] * math.prod(parts)
        return np.asarray(np.exp(logarithm))

    @cached_property
    def _content(self) -> Any:
        return json.loads(resources.files(__package__).joinpath(self._file).read_bytes())

    @cached_property
    def _axes(self) -> dict[str, NDArray[np.float64]]:
        return {
            name: scale(np.array(self._content[name], np.float64)) for name, scale in self._scales.items()
        }

    @cached_property
    def _logarithms(self) -> NDArray[np.float64]:
        return np.log(np.array(self._content[self._entry], np.float64))


def log_log(arl0: NDArray[np.float64]) -> NDArray[np.float64]:
    """The scale of the `arl0` axis: a limit grows as a power of ln ARL0."""
    return np.log(np.log(arl0))
