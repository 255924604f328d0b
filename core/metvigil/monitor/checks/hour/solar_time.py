"""A wrong clock, told from the sun: daylight that comes before sunrise, or that lasts beyond sunset."""

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Check, Result, sunlight
from metvigil.monitor.series import only, or_zero

#: Dawn and dusk are the hours in which the cosine of the zenith angle lies between these.
TWILIGHT = -0.3, 0.25
#: An irradiance, in W/m², that even an overcast day soon passes.
DAYLIGHT = 25.0
#: Light is out of place where the cosine is under this.
NIGHT = -0.16


def step(block: Block) -> Result:
    light = (only(block.heard > 0, or_zero(block.value)) / DAYLIGHT).clip(0, 1)
    twilight = (block.sun > TWILIGHT[0]) & (block.sun < TWILIGHT[1])
    # Light comes as the sun rises, so what the sun's height explains is taken out.
    excess = only(twilight, light - (block.sun / 0.1 + 0.3).clip(0, 1))
    dawn, dusk = (
        block.means(name, only(way * block.day_sine > 0, excess), 30, 100)
        for name, way in (("dawn", -1), ("dusk", 1))
    )
    usual = block.baseline("usual", dawn[1] - dusk[1])
    lead = [np.abs(early - late - usual) for early, late in zip(dawn, dusk, strict=True)]
    night = block.mean("night", only(block.sun < NIGHT, light), 48)
    return Result(lead[0], {"lead_30": lead[0], "lead_100": lead[1], "night": night})


CHECK = Check(
    "solar_time",
    sunlight,
    step,
    0.4,
    "clock",
    "{station}'s daylight has been out of step with the sun since {since}; check the clock and time zone",
    "a position",
)
