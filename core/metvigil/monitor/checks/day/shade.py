"""Shade on a pyranometer: the light falls at the same hour day after day, and comes back at another.

Clouds keep no timetable. Each hour of the day has a CUSUM for falls and one for rises, which add the
log-odds of that hour's change under a shadow's edge against the sensor's usual clouds.
"""

import math

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Check, Result, sunlight
from metvigil.monitor.checks.hour.clear_sky import LOW_SUN
from metvigil.monitor.now import Now
from metvigil.monitor.series import Series, only
from metvigil.monitor.sun import clear_sky
from metvigil.monitor.traits import clip

#: Only the direct sun casts a shadow, so the brighter of two hours must have this share of the clear sky.
SUNNY = 0.35
#: A shadow's edge changes the logarithm of the light by about this much, give or take the second number.
EDGE, EDGE_SPREAD = 1.1, 0.35
#: What is usual at an hour is that of about so many days. Clouds are first guessed to change it by this much.
USUAL_DAYS, GUESS_DAYS, GUESSED_SPREAD = 60.0, 6.0, 0.25
#: One day adds or takes at most these log-odds, and a sum has a limit so that it soon falls after a repair.
MOST_GAIN, MOST_SUM = 3.0, 24.0
#: An hour whose sum is over this learns nothing.
LEARNS_BELOW = 8.0


def step(block: Block) -> Result:
    index = only(
        (block.sun > LOW_SUN) & (block.cadence == 1), np.maximum(block.value, 0) / (clear_sky(block.sun) + 1)
    )
    falls, rises = block.daily(_chart, index=index, gives=2)
    return Result(falls + rises, {"falls": falls, "rises": rises, "both": falls + rises})


def _chart(now: Now, index: Series) -> Series:
    return _add_day(index, now.learns, now.state("sums", 2, 24), now.state("usual", 3, 24))


@compiled
def _add_day(index: Series, learns: NDArray[np.bool_], sums: Series, usual: Series) -> Series:
    """Each sensor's largest sum of falls, and of rises."""
    out = np.empty((2, len(learns)), np.float32)
    for sensor in range(len(learns)):
        out[0, sensor] = out[1, sensor] = most_days = 0.0
        for hour in range(24):
            # The first hour of the UTC day follows the last, which is a day too late but as good a witness.
            light, before = index[hour, sensor], index[hour - 1, sensor]
            sunny = not math.isnan(light + before) and max(light, before) > SUNNY
            change = math.log((light + 0.03) / (before + 0.03)) - usual[0, hour, sensor] if sunny else 0.0
            spread, days = GUESSED_SPREAD + usual[1, hour, sensor], usual[2, hour, sensor] + 0.0
            for way in range(2):
                gain = -0.2
                if sunny and days >= GUESS_DAYS:
                    shaded = _density(change - (2 * way - 1) * EDGE, math.sqrt(spread**2 + EDGE_SPREAD**2))
                    gain = clip(math.log(shaded / _density(change, spread)), MOST_GAIN)
                sums[way, hour, sensor] = min(max(sums[way, hour, sensor] + gain, 0.0), MOST_SUM)
                out[way, sensor] = max(out[way, sensor], sums[way, hour, sensor])
            if sunny and learns[sensor] and max(sums[0, hour, sensor], sums[1, hour, sensor]) < LEARNS_BELOW:
                usual[2, hour, sensor] = days = days + 1
                change = clip(change, EDGE)
                usual[0, hour, sensor] += change / min(days + 2, USUAL_DAYS)
                usual[1, hour, sensor] += (abs(change) + 0.02 - spread) / min(days + GUESS_DAYS, USUAL_DAYS)
            most_days = max(most_days, days)
        if most_days < GUESS_DAYS:
            out[0, sensor] = out[1, sensor] = np.nan
    return out


@compiled
def _density(change: float, spread: float) -> float:
    """Student's t with three degrees of freedom, but for a constant factor."""
    return 1 / (spread * (1 + (change / spread) ** 2 / 3) ** 2)


CHECK = Check(
    "shade",
    sunlight,
    step,
    25.0,
    "shape",
    "{sensor} has dipped at the same hours each sunny day since {since}; something may shade it",
    "a position and a week of sun",
    stage="day",
)
