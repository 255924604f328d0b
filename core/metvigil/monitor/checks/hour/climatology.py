"""A sensor far outside what its place allows, judged by the nearest stations. It needs no healthy past."""

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor.block import Block, only
from metvigil.monitor.checks.check import (
    Certain,
    Check,
    Result,
)
from metvigil.monitor.running import Series
from metvigil.monitor.sensors import Columns, Sensors
from metvigil.monitor.variables import Nature, Variable

SPAN = 72
#: Over three days, the most that a healthy sensor lies outside the range of all the nearby ones; and what
#: each kilometre of height between them adds to that.
ALLOWED = {
    "air_temperature": (9.0, 12.0),
    "dew_point": (12.0, 12.0),
    "relative_humidity": (35.0, 25.0),
    "air_pressure": (12.0, 135.0),
    "sea_level_pressure": (10.0, 5.0),
}
#: Heights that were not given may differ by this many kilometres.
UNKNOWN_HEIGHT = 0.6
LEAST_WITNESSES = 3


def suits(variable: Variable) -> bool:
    return variable.nature is Nature.CONTINUOUS and (variable.twin or variable.name) in ALLOWED


def _allowances(sensors: Sensors, columns: Columns) -> NDArray[np.float64]:
    """The two rows of `ALLOWED`, and the heights in kilometres."""
    allowed = [ALLOWED[each.twin or each.name] for each in map(sensors.variable, columns.tolist())]
    return np.array([*zip(*allowed, strict=True), sensors.place[2, columns] / 1000])


def step(block: Block) -> Result:
    fresh = block.mean("fresh", block.known, SPAN) * block.cadence > 0.5
    level = only(fresh & (block.age >= SPAN), block.mean("level", block.value, SPAN))
    nearby = block.at_nearby(only(block.learns, level))
    outside = np.maximum(level - nearby.greatest, nearby.least - level)
    # Where the nearby stations differ much among themselves, so may this one.
    allowed = (
        _allowed(level, block.links("nearby"), block.fixed(_allowances)) + nearby.greatest - nearby.least
    )
    excess = only(block.known, np.maximum(outside, 0) / allowed)
    return Result(excess, lasted=block.hours_since("lasted", excess < 0.25), size=level - nearby.mean)


@compiled
def _allowed(level: Series, links: NDArray[np.int64], allowances: NDArray[np.float64]) -> Series:
    """What each sensor's place allows, or NaN in the hours that have too few witnesses."""
    out = np.empty(level.shape, np.float32)
    for sensor in range(len(links)):
        height = 0.0
        for other in links[sensor]:
            apart = abs(allowances[2, other] - allowances[2, sensor]) if other >= 0 else 0.0
            height = max(height, apart if apart == apart else UNKNOWN_HEIGHT)
        allowed = allowances[0, sensor] + allowances[1, sensor] * height
        for hour in range(len(level)):
            witnesses = 0
            for place in range(links.shape[1]):
                other = links[sensor, place]
                witnesses += (other >= 0) & (level[hour, other] == level[hour, other])
            out[hour, sensor] = allowed if witnesses >= LEAST_WITNESSES else np.nan
    return out


CHECK = Check(
    "climatology",
    suits,
    step,
    1.0,
    "offset",
    "{sensor} has read {size} {above} the nearest stations since {since}, which its place cannot explain",
    "three nearby stations with positions",
    Certain(),
)
