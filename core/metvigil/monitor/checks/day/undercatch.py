"""Undercatch: a gauge that gets a small part of its usual share of the rain, as through a leak or a nest.

It is a CUSUM over days of widespread rain. Each adds the log-odds of its catch under a leak against health.
"""

import numpy as np

from metvigil.monitor.block import Block, only, or_zero
from metvigil.monitor.checks.check import NEIGHBOURS, Check, Result, amounts
from metvigil.monitor.checks.rain_days import RainDay, spacing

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
    day = RainDay.of(block)
    return Result(block.daily("odds", None if day is None else _odds(block, day)))


def _odds(block: Block, day: RainDay) -> np.ndarray:
    cusum, mean, excess_variance, days = block.state("cusum", 4)
    if len(wet := np.flatnonzero(day.widespread(WET))):
        due, variance = day.median[wet], GUESSED_VARIANCE + excess_variance[wet]
        departure = np.log((day.total[wet] + FLOOR) / (due + FLOOR)) - mean[wet]
        usual = due * np.exp(mean[wet])
        leak = np.log((LEAK * usual + FLOOR) / (usual + FLOOR))
        # A day on which the nearby gauges differ among themselves says less.
        scale = FREEDOM * ((variance + _variances(np.log(day.theirs[wet] + FLOOR))) / 2 + LEAST_VARIANCE)
        gain = (
            (FREEDOM + 1) / 2 * (np.log1p(departure**2 / scale) - np.log1p((departure - leak) ** 2 / scale))
        )
        gain *= np.minimum(SAME_CLIMATE / spacing(block)[wet], 1)
        # One good catch brings it under the limit, and the fault's own test then says whether it is over.
        cusum[wet] = (cusum[wet] + gain).clip(0, np.where(gain < 0, LIMIT - 1, 2 * LIMIT))
        learns = (cusum[wet] < LEARNS_BELOW) & block.learns[wet]
        days[wet] += learns
        weight = learns / np.minimum(days[wet] + GUESS_DAYS, USUAL_DAYS)
        departure = departure.clip(-MOST_DEPARTURE, MOST_DEPARTURE)
        mean[wet] += weight * departure
        excess_variance[wet] += weight * (departure**2 - variance)
    return only(day.compared, cusum)


def _variances(rows: np.ndarray) -> np.ndarray:
    """As `np.nanvar`, which takes longer than the rest of the check."""
    count = (rows == rows).sum(axis=1)
    mean = or_zero(rows).sum(axis=1) / count
    return np.asarray(or_zero((rows - mean[:, None]) ** 2).sum(axis=1) / count)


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
