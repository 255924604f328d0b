"""A pyranometer that has fallen away from the clear sky, however slowly, or that never came near it."""

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Certain, Check, Result, sunlight
from metvigil.monitor.series import only
from metvigil.monitor.sun import clear_sky

#: Only hours in which the cosine of the zenith angle is over this count.
HIGH_SUN = 0.35
#: One bright hour reaches this share of the clear sky.
BRIGHT = 0.65
#: Even a monsoon has a bright hour in this many with a high sun, which is about a month.
LIMIT = 250.0
#: The edge of a cloud can brighten even a dirty dome, so one under alarm needs this share of bright hours
#: over about so many hours.
MENDED_SHARE, MENDED_HOURS = 0.15, 72


def step(block: Block) -> Result:
    high = (block.sun > HIGH_SUN) & (block.value == block.value) & (block.cadence == 1)
    bright = high & (block.value > BRIGHT * clear_sky(block.sun))
    mended = block.mean("bright", only(high, bright), MENDED_HOURS) > MENDED_SHARE
    dull = block.total("dull", high, bright & (block.learns | mended))
    return Result(only(high, dull), lasted=block.hours_since("lasted", dull == 0))


CHECK = Check(
    "dim_pyranometer",
    sunlight,
    step,
    LIMIT,
    "drift",
    "{sensor} has not come near that of a clear sky since {since}; the dome may be dirty or covered",
    "a position",
    Certain(quiet_hours=6),
)
