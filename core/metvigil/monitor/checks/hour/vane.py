"""A wind vane that has been turned on its mast, or that has jammed in a good wind."""

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Check, Result, directions
from metvigil.monitor.series import only

SPANS = 12, 60
#: A vane within this many degrees of where it was has not turned.
STILL = 12.0
#: So many degrees are added to each hour's turn, since some vanes report only in steps of ten.
LEAST_SWING = 3.0


def step(block: Block) -> Result:
    tolerance, wind = block.traits["tolerance"], block.colocated("wind_speed")
    error, bearing = np.radians(block.error * tolerance), np.radians(block.scaled)
    across, along = (block.means(part.__name__, part(error), *SPANS) for part in (np.sin, np.cos))
    east, north = (block.means(f"own_{part.__name__}", part(bearing), 16, 200) for part in (np.sin, np.cos))
    usual_east, usual_north = block.baseline("east", east[1]), block.baseline("north", north[1])
    # Hours spent within a few degrees of one bearing, however much the vane trembles.
    near = np.sin(bearing) * east[0] + np.cos(bearing) * north[0] > np.cos(np.radians(STILL)) * np.hypot(
        east[0], north[0]
    )
    still = block.total("still", bearing == bearing, (bearing == bearing) & ~near)
    # A free vane swings most in light winds, which the comparison with neighbours leaves out.
    swing = np.log(only(wind != 0, np.abs(block.change)) * tolerance + LEAST_SWING)
    usual_swing = block.baseline("usual_swing", swing)
    swings = [each - usual_swing for each in block.means("swing", swing, 12, 36)]
    return Result(
        still,
        {
            "turned_12": np.abs(np.arctan2(across[0], along[0])),
            "turned_60": np.abs(np.arctan2(across[1], along[1])),
            "agreement": np.hypot(across[1], along[1]),
            "still": still,
            "over_record": still / (3 + block.baseline("usual_still", block.peak("record", still, 500))),
            "steadiness": np.hypot(east[0], north[0]),
            "swing_12": swings[0],
            "swing_36": swings[1],
            "unusual_swing": block.standardised("usual_swing_12", swings[0], 0.3),
            "wind": block.mean("wind", wind, 12),
            "prevailing": np.hypot(usual_east, usual_north),
            "veered": np.hypot(east[1] - usual_east, north[1] - usual_north),
        },
        lasted=still,
    )


CHECK = Check(
    "vane",
    directions,
    step,
    48.0,
    "stuck",
    "{sensor} has hardly turned since {since}; the vane may be jammed",
)
