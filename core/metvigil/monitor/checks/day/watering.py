"""A gauge that is watered to a timetable: it is wet at one hour on most days, and dry before and after.

Each hour of the day has a CUSUM of the log-odds of that against the gauge's usual showers at that hour.
"""

import numpy as np

from metvigil.monitor.block import Block, only
from metvigil.monitor.checks.check import Check, Result, amounts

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
    values = block.yesterday("values", only(block.cadence == 1, block.value))
    odds = block.daily("odds", None if values is None else _odds(block, values))
    return Result(odds, {"odds": odds})


def _odds(block: Block, values: np.ndarray) -> np.ndarray:
    sums, usual = block.state("sums", 2, 24)
    wet, known = values >= LEAST_AMOUNT, values == values
    # An hour within a longer rain says nothing either way.
    counted = known & ~(np.roll(wet, 1, axis=0) | np.roll(wet, -2, axis=0))
    starts = wet & counted
    around = (np.roll(usual, 1, axis=0) + usual + np.roll(usual, -1, axis=0)) / 3
    chance = np.clip(np.maximum(around, (wet.sum(axis=0) - wet) / 24), LEAST_CHANCE, WATERED)
    gain = np.log(np.where(starts, WATERED / chance, (1 - WATERED) / (1 - chance)))
    sums[:] = np.clip(sums + counted * gain, 0, MOST_SUM)
    usual += (counted & block.learns & (sums < LEARNS_BELOW)) * (starts - usual) / USUAL_DAYS
    return only(known.any(axis=0), sums.max(axis=0))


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
