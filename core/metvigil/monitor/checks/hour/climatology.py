"""A sensor far outside what its place allows, judged by the nearest stations. It needs no healthy past."""

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Certain, Check, Result
from metvigil.monitor.series import Operand, only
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


def step(block: Block) -> Result:
    fresh = block.mean("fresh", block.known, SPAN) * block.cadence > 0.5
    level = only(fresh & (block.age >= SPAN), block.mean("level", block.value, SPAN))
    nearby = block.at_nearby(only(block.learns, level))
    outside = np.maximum(level - nearby.greatest, nearby.least - level)
    variables = map(block.sensors.variable, block.columns.tolist())
    on_the_level, a_kilometre = np.array([ALLOWED[each.twin or each.name] for each in variables]).T
    # Where the nearby stations differ much among themselves, so may this one.
    allowed = on_the_level + a_kilometre * _height_apart(block) + nearby.greatest - nearby.least
    witnessed = block.at_nearby(level).count >= LEAST_WITNESSES
    excess = only(block.known & witnessed, np.maximum(outside, 0) / allowed)
    return Result(excess, lasted=block.hours_since("lasted", excess < 0.25), size=level - nearby.mean)


def _height_apart(block: Block) -> Operand:
    """The most kilometres by which a nearby station lies higher or lower."""
    height = block.series(block.place[2] / 1000)
    theirs = block.at_nearby(height)
    unknown = (height != height) | (block.at_nearby(only(height != height, 1)).count > 0)
    apart = np.maximum(theirs.greatest - height, height - theirs.least)
    return block.series(np.fmax(apart, UNKNOWN_HEIGHT * unknown))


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
