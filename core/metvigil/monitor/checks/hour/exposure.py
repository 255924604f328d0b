"""The difference from the neighbours that a station's exposure does not account for.

A hedge, a shore or a hollow makes a sensor differ from its neighbours in some winds and not in others, and a
warm spot is a dry one. So the score is regressed on such conditions, and what is left is weighted by how
well the sensor usually agrees in that kind of weather.
"""

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import NEIGHBOURS, Check, Result, levels
from metvigil.monitor.formulas.formula import Formula
from metvigil.monitor.now import Now
from metvigil.monitor.series import Series, only, or_else

SPANS = 8, 24, 72, 200, 600
#: The regression remembers about this many values, and is solved anew every so many days.
MEMORY, REFIT_DAYS = 3000.0, 4
#: Each coefficient is drawn towards 0 as by this many values, since a month has only a few kinds of weather.
RIDGE = 60.0
#: Winds, in m/s, that part the calm, the light and the well-mixed air.
LIGHT, MIXED = 2.0, 4.5
_TERMS, _CLASSES = 9, 6


def step(block: Block) -> Result:
    # The neighbours' wind is preferred, since the station's own may be what is wrong.
    wind, bearing = (
        or_else(block.colocated(name, "expected"), block.colocated(name))
        for name in ("wind_speed", "wind_direction")
    )
    wind, day = np.minimum(wind, 12), or_else(block.sun, block.day_cosine) > 0.1
    breeze, angle = wind / block.baseline("wind", wind) - 1, np.radians(bearing)
    sunshine = block.colocated("solar_radiation", "departure")
    conditions = wind, np.sin(angle), np.cos(angle), breeze, day, block.opposite, sunshine
    left, weight = block.call(_regress, block.score, block.cadence, *conditions, gives=2)
    weighted = zip(
        block.means("left", left * weight, *SPANS), block.means("weight", weight, *SPANS), strict=True
    )
    means = [total / weights for total, weights in weighted]
    unusual = [
        block.standardised(f"usual_{span}", each, 0.3) for span, each in zip(SPANS[:4], means, strict=False)
    ]
    by_day, by_night = (
        block.means(name, only(part, left), 40, 150)
        for name, part in (("day", block.day_cosine > 0.3), ("night", block.day_cosine < -0.1))
    )
    return Result(
        np.abs(unusual[1]),
        {
            **{f"unusual_{span}": block.side * each for span, each in zip(SPANS, unusual, strict=False)},
            "rise_24": block.side * block.standardised("usual_rise_24", means[1] - means[3], 0.25),
            "rise_72": block.side * block.standardised("usual_rise_72", means[2] - means[4], 0.25),
            "agreeing": _agreeing(block, means[1], block.mean("score", block.score, SPANS[1])),
            "day_40": block.standardised("usual_day_40", by_day[0] - by_night[0], 0.35),
            "day_150": block.standardised("usual_day_150", by_day[1] - by_night[1], 0.25),
        },
    )


def _regress(now: Now, scores: Series, cadence: Series, *conditions: Series) -> tuple[Series, Series]:
    moments, slopes = now.state("moments", _TERMS + 1, _TERMS), now.state("slopes", _TERMS)
    if now.new_day and now.day % REFIT_DAYS == 0 and len(known := np.flatnonzero(moments[0, 0])):
        own = moments[..., known].transpose(2, 0, 1)
        solved = np.linalg.solve(own[:, :-1] + RIDGE * np.eye(_TERMS), own[:, -1, :, None])
        slopes[:, known] = solved[..., 0].T
    if now.new_day:
        moments *= 1 - np.float32(24 / MEMORY) * now.learns / cadence[0]
    terms, classes = _conditions(*conditions)
    return _adjust(scores, terms, classes, now.learns, slopes, moments, now.state("spread", _CLASSES))


def _agreeing(block: Block, left: Formula, score: Formula) -> Formula:
    """What both the plain score and the adjusted one show. A fault of the opposite sensor moves only one."""
    return block.standardised("usual_agreeing", np.minimum(block.side * left, block.side * score), 0.25)


@compiled
def _conditions(
    wind: Series,
    east: Series,
    north: Series,
    breeze: Series,
    day: Series,
    opposite: Series,
    sunshine: Series,
) -> tuple[NDArray[np.float32], NDArray[np.uint8]]:
    """The regression's terms by hour, term and sensor, with 0 for unknown; and each hour's class."""
    terms, classes = np.empty((len(wind), _TERMS, wind.shape[1]), np.float32), np.empty(wind.shape, np.uint8)
    for hour in range(len(wind)):
        own = terms[hour]
        for sensor in range(wind.shape[1]):
            at = hour, sensor
            blows = np.float32(1) if wind[at] > 3 else wind[at] / np.float32(3)
            own[0, sensor], own[1, sensor] = 1, opposite[at]
            own[2, sensor], own[3, sensor] = blows * east[at], blows * north[at]
            own[4, sensor] = blows * (east[at] * north[at])
            own[5, sensor] = blows * (east[at] * east[at] - np.float32(0.5))
            own[6, sensor], own[7, sensor] = breeze[at], breeze[at] * day[at]
            own[8, sensor] = sunshine[at] * day[at]
            classes[at] = 3 * (day[at] > 0) + (wind[at] > LIGHT) + (wind[at] > MIXED)
    for cell in range(terms.size):
        term = terms.flat[cell]
        terms.flat[cell] = term if term == term else np.float32(0)
    return terms, classes


@compiled
def _adjust(
    scores: Series,
    terms: NDArray[np.float32],
    classes: NDArray[np.uint8],
    learns: NDArray[np.bool_],
    slopes: NDArray[np.float32],
    moments: NDArray[np.float32],
    spread_excess: NDArray[np.float32],
) -> tuple[Series, Series]:
    """What the regression leaves of each score, and the weight of that hour's class of weather."""
    left, weight, sensors = scores.copy(), np.empty(scores.shape, np.float32), len(learns)
    learned = np.empty(sensors, np.float32)
    for hour in range(len(scores)):
        for term in range(_TERMS):
            for sensor in range(sensors):
                left[hour, sensor] -= slopes[term, sensor] * terms[hour, term, sensor]
        for sensor in range(sensors):
            spread, size = 1 + spread_excess[classes[hour, sensor], sensor], abs(left[hour, sensor])
            weight[hour, sensor] = 1 / spread**2 if size == size else np.nan
            if learns[sensor] and size == size:
                spread += (1.25 * min(size, 3) - spread) / 150
                spread_excess[classes[hour, sensor], sensor] = max(spread, 0.2) - 1
        for first in range(_TERMS + 1):
            row = terms[hour, first] if first < _TERMS else scores[hour]
            for sensor in range(sensors):
                value, known = row[sensor], scores[hour, sensor] == scores[hour, sensor]
                learned[sensor] = value if learns[sensor] & known else np.float32(0)
            for second in range(_TERMS):
                for sensor in range(sensors):
                    moments[first, second, sensor] += learned[sensor] * terms[hour, second, sensor]
    return left, weight


CHECK = Check(
    "exposure",
    levels,
    step,
    4.0,
    "offset",
    "{sensor} has read unlike its neighbours since {since}",
    NEIGHBOURS,
)
