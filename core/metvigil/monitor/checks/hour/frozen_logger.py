"""A frozen logger: all of a station's sensors repeat their last readings."""

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Certain, Check, Result, levels
from metvigil.monitor.series import only
from metvigil.monitor.traits import DIRECTION

#: It takes this many sensors, of which this many are away from calm, saturation and darkness.
LEAST_SENSORS, LEAST_RESTLESS = 3, 2
#: They never all pause for more than this many hourly values.
LIMIT = 5.0


def step(block: Block) -> Result:
    known = block.change == block.change
    still = (block.change == 0) & ((block.below + block.above == 0) | (block.traits["nature"] == DIRECTION))
    moving = block.at_station(only(known, ~still)) > 0
    frozen = still & ~moving & ("stuck" not in block.settings.disabled_detectors)
    frozen &= block.station_total(still) >= LEAST_SENSORS
    frozen &= block.station_total(still & ~block.resting) >= LEAST_RESTLESS
    values = block.total("values", frozen, known & ~frozen)
    block.share("frozen", values)
    return Result(only(known, values), lasted=values * block.cadence, whole_station=known)


CHECK = Check(
    "frozen_logger",
    levels,
    step,
    LIMIT,
    "stuck",
    "{station} has repeated the same readings since {since}; its logger may be frozen",
    certain=Certain(quiet_hours=1, severity="critical"),
)
