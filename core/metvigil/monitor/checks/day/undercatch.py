"""Undercatch: a gauge that gets a small part of its usual share of the rain, as through a leak or a nest.

It is a CUSUM over days of widespread rain. Each adds the log-odds of its catch under a leak against health.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled_in_place
from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import NEIGHBOURS, Check, Result, amounts
from metvigil.monitor.checks.rain_days import RainDay, spacing
from metvigil.monitor.now import Now
from metvigil.monitor.series import Series, only
from metvigil.monitor.traits import clip

#: A day counts when most nearby gauges have this many millimetres. A tip or two is added to every total.
WET, FLOOR = 1.0, 0.5
#: The share of its catch that a leaking gauge is taken to keep.
LEAK = 0.3
#: Showers make the logarithm of a gauge's share long-tailed, as Student's t with these degrees of freedom.
FREEDOM = 4.0
#: Its mean and variance are those of about so many days of rain. First guesses count for a few.
USUAL_DAYS, GUESS_DAYS, GUESSED_VARIANCE = 80.0, 5.0, 0.25
#: One day teaches at most this departure, and the variance is at least that.
MOST_DEPARTURE, LEAST_VARIANCE = 1.5, 0.02
#: Gauges further apart than this many kilometres have wet and dry spells of their own, so days count less.
SAME_CLIMATE = 100.0
#: Odds of about a thousand to one. Nothing is learned while they are over the second number.
LIMIT, LEARNS_BELOW = 7.0, 5.0


def step(block: Block) -> Result:
    (odds,) = block.daily(_odds, block.cadence, rain=block.value, gives=1)
    return Result(odds)


def _odds(now: Now, cadence: Series, rain: Series) -> Any:
    day, state = RainDay.of(now, cadence, rain, WET), now.state("cusum", 4)
    if np.count_nonzero(day.widespread):
        _add_day(day, np.minimum(SAME_CLIMATE / spacing(now), 1), now.learns, state)
    return only(day.compared, state[0])


@compiled_in_place
def _add_day(day: RainDay, weights: NDArray[np.float64], learns: NDArray[np.bool_], state: Series) -> None:
    cusum, mean, excess_variance, days = state[0], state[1], state[2], state[3]
    for gauge in range(len(learns)):
        if not day.widespread[gauge]:
            continue
        due, variance = day.median[gauge], GUESSED_VARIANCE + excess_variance[gauge]
        departure = math.log((day.total[gauge] + FLOOR) / (due + FLOOR)) - mean[gauge]
        usual = due * math.exp(mean[gauge])
        leak = math.log((LEAK * usual + FLOOR) / (usual + FLOOR))
        count = total = squares = 0.0
        for theirs in day.theirs[gauge]:
            size = math.log(theirs + FLOOR)
            if not math.isnan(size):
                count, total, squares = count + 1, total + size, squares + size * size
        # A day on which the nearby gauges differ among themselves says less.
        scale = FREEDOM * ((variance + squares / count - (total / count) ** 2) / 2 + LEAST_VARIANCE)
        odds = (scale + departure**2) / (scale + (departure - leak) ** 2)
        gain = (FREEDOM + 1) / 2 * math.log(odds) * weights[gauge]
        # One good catch brings it under the limit, and the fault's own test then says whether it is over.
        cusum[gauge] = min(max(cusum[gauge] + gain, 0.0), LIMIT - 1 if gain < 0 else 2 * LIMIT)
        if learns[gauge] and cusum[gauge] < LEARNS_BELOW:
            days[gauge] += 1
            weight, departure = 1 / min(days[gauge] + GUESS_DAYS, USUAL_DAYS), clip(departure, MOST_DEPARTURE)
            mean[gauge] += weight * departure
            excess_variance[gauge] += weight * (departure**2 - variance)


CHECK = Check(
    "undercatch",
    amounts,
    step,
    LIMIT,
    "offset",
    "{sensor} has been far less than usual since {since}; the gauge may leak",
    NEIGHBOURS,
    stage="day",
    overrules=True,
)
