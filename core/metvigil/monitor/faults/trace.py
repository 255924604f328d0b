"""One sensor's last weeks, beside what was expected of it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor import sun
from metvigil.monitor.neighbours.predict import DARK
from metvigil.monitor.sensors import Sensors
from metvigil.monitor.table import Table
from metvigil.monitor.times import HOUR
from metvigil.monitor.variables import Nature

#: How far back an onset is sought, and flags are revised.
LOOK_BACK = 30 * 24

Floats = NDArray[np.float64]


class Trace(NamedTuple):
    """The hours that have a value, oldest first, in the variable's unit."""

    hours: NDArray[np.int64]
    values: Floats
    #: NaN where there was nothing to compare with.
    expected: Floats
    sigma: Floats
    error: Floats
    #: How high the sun is, from 0 to 1; NaN without a position, or without a shield for it to warm.
    sun: Floats

    def take(self, rows: Any) -> "Trace":
        return Trace(*(part[rows] for part in self))

    @property
    def compared(self) -> "Trace":
        return self.take(self.error == self.error)


def trace_of(table: Table, sensors: Sensors, sensor: int, last: int, length: int = LOOK_BACK) -> Trace:
    first, nature = max(last - length + 1, table.first), sensors.variable(sensor).nature
    names = "value", "expected", "sigma", "history", "failed"
    values, expected, sigma, history, failed = (
        table.read(n, first, last, sensor).astype(float) for n in names
    )
    hours, error = np.arange(first, last + 1), values - expected
    if nature is Nature.DIRECTION:
        error = np.where((history == history) | (failed > 0), (error + 180) % 360 - 180, np.nan)
    elif nature is Nature.SUNLIGHT:
        error[np.maximum(values, expected) < DARK] = np.nan
    height = np.full(len(hours), np.nan)
    if sensors.variable(sensor).shielded:
        height = np.maximum(sun.cos_zenith((hours - 0.5) * HOUR, *sensors.place[:2, sensor]), 0)
    return Trace(hours, values, expected, np.maximum(sigma, 1e-6), error, height).take(values == values)
