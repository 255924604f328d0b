"""An aged hygrometer: air that never comes near saturation, however long it rains."""

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Certain, Check, Result, named
from metvigil.monitor.series import only

#: Air in steady rain is at least this humid.
DAMP = 85.0
RAIN = 0.5
#: Showers can fall through dry air, but not for this many hours without one damp hour between them.
LIMIT = 30.0


def step(block: Block) -> Result:
    damp, known = block.value >= DAMP, block.known
    # Rain that the nearby gauges know nothing of may be the gauge's fault.
    rain = (block.colocated("precipitation") >= RAIN) & (block.colocated("precipitation", "expected") != 0)
    wet_hours = block.total("wet_hours", rain & known & (block.cadence == 1), damp)
    return Result(only(known, wet_hours), lasted=block.total("lasted", block.heard, wet_hours == 0))


CHECK = Check(
    "dry_in_rain",
    named("relative_humidity"),
    step,
    LIMIT,
    "drift",
    "{sensor} has stayed far from saturation through all the rain since {since}; it may have aged",
    certain=Certain(),
)
