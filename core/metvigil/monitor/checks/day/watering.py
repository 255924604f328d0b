"""A gauge that is watered to a timetable: it is wet at one hour on most days, and dry before and after.

Each hour of the day has a CUSUM of the log-odds of that against the gauge's usual showers at that hour.
"""

import math

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Check, Result, amounts
from metvigil.monitor.now import Now
from metvigil.monitor.series import Series, only

#: Watering is taken to come on this share of days, and to give this many millimetres. Dew gives less.
WATERED, LEAST_AMOUNT = 0.55, 0.5
#: A shower's chance at an hour is learned over so many days, and is at least this. In a wet spell it is
#: at least the share of the day's other hours that are wet.
USUAL_DAYS, LEAST_CHANCE = 40.0, 0.02
#: A sum has a limit, so that it soon falls afterwards. Over the second number nothing is learned.
MOST_SUM, LEARNS_BELOW = 20.0, 6.0
#: Odds of over 100,000 to one, which afternoon showers do not reach.
LIMIT = 12.0


def step(block: Block) -> Result:
    (odds,) = block.daily(_odds, values=only(block.cadence == 1, block.value), gives=1)
    return Result(odds, {"odds": odds})


def _odds(now: Now, values: Series) -> Series:
    return _add_day(values, now.learns, now.state("sums", 2, 24))


@compiled
def _add_day(values: Series, learns: NDArray[np.bool_], state: Series) -> Series:
    """Each gauge's largest sum. `state` has each hour's sum, and its usual chance of a shower."""
    out, usual = np.empty(len(learns), np.float32), np.empty(24)
    for gauge in range(len(learns)):
        wet_hours, known, largest = 0, False, 0.0
        for hour in range(24):
            wet_hours, usual[hour] = wet_hours + (values[hour, gauge] >= LEAST_AMOUNT), state[1, hour, gauge]
        for hour in range(24):
            value, total = values[hour, gauge], state[0, hour, gauge] + 0.0
            known |= value == value
            # An hour within a longer rain says nothing either way.
            within = values[hour - 1, gauge] >= LEAST_AMOUNT or values[(hour + 2) % 24, gauge] >= LEAST_AMOUNT
            if value == value and not within:
                wet, around = (
                    value >= LEAST_AMOUNT,
                    (usual[hour - 1] + usual[hour] + usual[(hour + 1) % 24]) / 3,
                )
                chance = min(max(around, (wet_hours - wet) / 24, LEAST_CHANCE), WATERED)
                gain = math.log(WATERED / chance if wet else (1 - WATERED) / (1 - chance))
                state[0, hour, gauge] = total = min(max(total + gain, 0.0), MOST_SUM)
                if learns[gauge] and total < LEARNS_BELOW:
                    state[1, hour, gauge] += (wet - usual[hour]) / USUAL_DAYS
            largest = max(largest, total)
        out[gauge] = largest if known else np.nan
    return out


CHECK = Check(
    "watering",
    amounts,
    step,
    LIMIT,
    "erratic",
    "{station}'s gauge has recorded rain at the same hour on most days since {since}; check for a sprinkler",
    "hourly totals",
    stage="day",
    overrules=True,
)
