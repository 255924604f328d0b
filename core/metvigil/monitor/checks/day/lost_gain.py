"""A pyranometer or an anemometer that falls far short, in a climate where each day is like the last.

The judge has learned mostly from changeable climates, in which a dull or calm week means little.
"""

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Check, Result, speeds, sunlight
from metvigil.monitor.series import only
from metvigil.monitor.variables import Variable

#: A climate is steady if the day's brightest hour, or its mean wind, usually varies by less than this share.
STEADY = 0.13
#: In the usual sizes of `daily_regression`'s running means. Steady weather stays under 4.
LIMIT = 4.5


def suits(variable: Variable) -> bool:
    return sunlight(variable) or speeds(variable)


def step(block: Block) -> Result:
    return Result(only(block.shared("daily_variation") < STEADY, block.shared("daily_shortfall")))


CHECK = Check(
    "lost_gain",
    suits,
    step,
    LIMIT,
    "offset",
    "{sensor} has been far lower than is usual in its steady climate since {since}",
    "three weeks of a steady climate",
    stage="day",
    overrules=True,
)
