"""Faulty zeros: a gauge that stays dry through day after day of rain at the nearby ones.

It needs no healthy past, so it also finds a gauge that never worked. The name is that of de Vos and others
(2019), who count five-minute intervals; whole days suit gauges that are tens of kilometres apart too.
"""

from typing import Any

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import NEIGHBOURS, Certain, Check, Result, amounts
from metvigil.monitor.checks.rain_days import RainDay, spacing
from metvigil.monitor.now import Now
from metvigil.monitor.series import Series, only

#: A day counts when most nearby gauges have this many millimetres.
WET = 2.0
#: A gauge misses a day with under the first share of their median, and shows that it works with the second.
MISSES, CATCHES = 0.12, 0.4
#: The chance that a healthy gauge misses widespread rain: at the least, what each kilometre to the nearby
#: gauges adds, and at the most.
LEAST_CHANCE, CHANCE_A_KILOMETRE, MOST_CHANCE = 0.1, 1 / 300, 0.7
#: The statistic is −ln of the chance of the whole run of misses, so the limit is about one in a thousand.
LIMIT = 7.0


def step(block: Block) -> Result:
    (surprise,) = block.daily(_surprise, block.cadence, rain=block.value, gives=1)
    lasted = block.hours_since("lasted", ~(surprise > 0))
    return Result(only(block.known, surprise), lasted=lasted + 24)


def _surprise(now: Now, cadence: Series, rain: Series) -> Any:
    day, surprise = RainDay.of(now, cadence, rain, WET), now.state("run")
    if np.count_nonzero(day.widespread):
        if (missed := day.widespread & (day.total < MISSES * day.median)).any():
            chance = np.minimum(LEAST_CHANCE + CHANCE_A_KILOMETRE * spacing(now), MOST_CHANCE)
            surprise -= missed * np.log(chance)
        # A trickle is half an excuse, but clears no gauge that is already under alarm.
        surprise[day.widespread & ~missed & (surprise <= LIMIT)] /= 2
    if np.count_nonzero(surprise):
        works = day.total >= np.fmax(WET, CATCHES * day.median)
        surprise[works | (surprise < -np.log(MOST_CHANCE) / 2)] = 0
    return only(day.compared, surprise)


CHECK = Check(
    "faulty_zeros",
    amounts,
    step,
    LIMIT,
    "stuck",
    "{sensor} has been next to nothing since {since}, through several days of rain at the nearby gauges; "
    "the gauge may be blocked",
    NEIGHBOURS,
    Certain(quiet_hours=1),
    "day",
)
