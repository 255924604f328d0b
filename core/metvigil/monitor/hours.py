"""Closed hours: what the hour stage hands to the day stage and to the store."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, slots=True)
class Hours:
    """One row a closed hour, one column a sensor.

    Hour number n covers the epoch seconds (3600 (n − 1), 3600 n]. Rows rise, and skip the hours in
    which the whole network sent nothing.
    """

    #: (station, variable) of each column. Later blocks only add to the end, until a station is removed.
    sensors: Sequence[tuple[str, str]]
    number: NDArray[np.int64]
    #: The time of the network's newest observation in each hour; signals of that hour carry it.
    newest: NDArray[np.float64]
    #: The mean of the readings that did not fail (a sum for amounts, circular for directions); else NaN.
    value: NDArray[np.float32]
    #: What the neighbours predict for `value`; NaN where there is nothing to compare with.
    expected: NDArray[np.float32]
    #: value − expected in units of its usual spread in such weather; NaN likewise.
    residual: NDArray[np.float32]
    #: Readings that arrived with a number, and how many of them J^R called outliers.
    count: NDArray[np.int32]
    outliers: NDArray[np.int32]
    #: The sensor's learned seconds between readings, as of that hour; NaN while unknown or silent.
    cadence: NDArray[np.float32]
    #: The sensor is under suspicion, so no baseline should learn from it.
    held: NDArray[np.bool_]
    #: A weather incident covers the sensor's station.
    weather: NDArray[np.bool_]

    @classmethod
    def join(cls, blocks: Sequence["Hours"]) -> "Hours":
        """Put blocks of the same sensors end to end."""
        if len(blocks) == 1:
            return blocks[0]
        arrays = (np.concatenate([getattr(block, f.name) for block in blocks]) for f in fields(cls)[1:])
        return cls(blocks[0].sensors, *arrays)
