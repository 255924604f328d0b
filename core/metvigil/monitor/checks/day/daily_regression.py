"""A sensor's day against its own last month, given what the station's other sensors say of that day.

A dull day is damp and has a small range of temperature, and a trade wind is much the same each day. Neither
needs a close neighbour. Each day is summed up by its level and its swing, and both are regressed on those
of the station's other sensors and of the nearby ones.
"""

import math

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled, compiled_in_place
from metvigil.monitor import running
from metvigil.monitor.block import Block, only, or_zero, plain
from metvigil.monitor.checks.check import Check, Result, measured
from metvigil.monitor.checks.hour.clear_sky import LOW_SUN
from metvigil.monitor.running import Series
from metvigil.monitor.sensors import Columns, Sensors
from metvigil.monitor.sun import clear_sky
from metvigil.monitor.traits import AMOUNT, CONTINUOUS, DIRECTION, SPEED, SUNLIGHT

#: What is usual is the mean of about so many days, and nothing is told before the second number.
USUAL_DAYS, LEAST_DAYS = 45.0, 7
#: A day needs values for this many hours.
LEAST_HOURS = 6
#: The regression, and the usual sizes, remember so many days. Each slope is drawn towards 0 as by a few.
MEMORY_DAYS, RIDGE, REFIT_DAYS = 200.0, 8.0, 4
#: What one day may count for, in usual sizes.
MOST = 5.0
#: The days over which the running means are taken.
SPANS = 3.0, 9.0
#: The station's sensors that tell of the day, each with its level (0) or its swing (1).
TELLING = (
    ("air_temperature", 0),
    ("air_temperature", 1),
    ("relative_humidity", 0),
    ("relative_humidity", 1),
    ("solar_radiation", 0),
    ("wind_speed", 0),
    ("precipitation", 0),
)
_TERMS = len(TELLING) + 3
_MEASURES = [
    f"{name}_{part}"
    for name in ("left_3", "left_9", "own_3", "own_9", "agreeing_3", "agreeing_9", "size", "usual_size")
    for part in ("level", "swing")
]

#: The rows of the table that `_chart` fills: the measures, and then these.
_STATISTIC, _SHORTFALL, _VARIATION = range(len(_MEASURES), len(_MEASURES) + 3)


def step(block: Block) -> Result:
    values, noon = block.yesterday("values", _scaled(block)), block.yesterday("noon", block.day_cosine)
    told = block.state("told", 2, _VARIATION + 1)
    if values is not None and noon is not None:
        told[0] = today = _day(block, values, noon)
        told[1] = today == today
    hours = only(told[1] > 0, told[0])[:, None].repeat(len(block.number), axis=1)
    block.share("daily_shortfall", hours[_SHORTFALL])
    block.share("daily_variation", hours[_VARIATION])
    return Result(hours[_STATISTIC], dict(zip(_MEASURES, hours, strict=False)))


def _scaled(block: Block) -> Series:
    """Wind and sunlight are taken as logarithms, since their faults are mostly factors."""
    scaled, (winds, lights, vanes) = block.value.copy(), block.fixed(_by_nature)
    scaled[:, winds] = np.log(scaled[:, winds] + 0.5)
    sun = block.sun[:, lights]
    scaled[:, lights] = np.log(
        only(~(sun <= LOW_SUN), scaled[:, lights] / (np.fmin(clear_sky(sun), 1000) + 1)) + 0.1
    )
    scaled[:, vanes] = only(block.colocated("wind_speed")[:, vanes] != 0, scaled[:, vanes])
    return scaled


def _day(block: Block, values: Series, noon: Series) -> Series:
    nature, units, telling = block.fixed(_facts)
    scores, sizes = np.empty((2, block.shape[1]), np.float32), block.state("own_size", 2, 2)
    by_hour, by_day = block.state("by_hour", 2, 2, 24), block.state("by_day", 2, 2)
    _summarise(values, noon, nature, block.cadence[0], block.learns, by_hour, by_day, sizes, scores)
    sound = only(block.learns, scores)
    colocated = [running.picked(sound, others)[part] for others, part in telling]
    terms = np.array([np.ones(block.shape[1]), *block.at_nearby(sound).mean, *colocated], np.float32)
    moments, slopes = block.state("moments", _TERMS, _TERMS + 2), block.state("slopes", _TERMS, 2)
    if block.day % REFIT_DAYS == 0:
        own = moments.transpose(2, 0, 1)
        solved = np.linalg.solve(own[..., :_TERMS] + RIDGE * np.eye(_TERMS), own[..., _TERMS:])
        slopes[:] = solved.transpose(1, 2, 0)
    left = _regress(or_zero(np.concatenate([terms, scores])), scores, block.learns, slopes, moments)
    means, mean_sizes = block.state("means", 2, len(SPANS), 2), block.state("mean_size", 2, 2, len(SPANS), 2)
    return _chart(left, scores, plain(sizes[0] / units), nature, block.learns, means, mean_sizes)


def _by_nature(sensors: Sensors, columns: Columns) -> list[Columns]:
    return [
        np.flatnonzero(sensors.traits["nature"][columns] == each) for each in (SPEED, SUNLIGHT, DIRECTION)
    ]


def _facts(sensors: Sensors, columns: Columns) -> tuple[Columns, Series, list[tuple[Columns, int]]]:
    """Each sensor's nature, the unit of its errors, and the places of the others that tell of its day."""
    traits, places = sensors.traits[columns], np.full(len(sensors) + 1, -1)
    places[columns] = own = np.arange(len(columns))
    units = np.where(traits["nature"] == CONTINUOUS, only(traits["tolerance"] > 0, traits["tolerance"]), 1)
    others = [(places[sensors.colocated(variable)[columns]], part) for variable, part in TELLING]
    return (
        traits["nature"].astype(np.int64),
        plain(units),
        [(np.where(each == own, -1, each), part) for each, part in others],
    )


@compiled_in_place
def _summarise(
    values: Series,
    noon: Series,
    natures: Columns,
    cadence: Series,
    learns: NDArray[np.bool_],
    by_hour: Series,
    by_day: Series,
    sizes: Series,
    scores: Series,
) -> None:
    """How far each day's level and its swing are from the usual ones, in their usual sizes.

    A vane has its mean components across and along its usual bearings, and a gauge its total and its wet
    hours. The swing of sunlight is its best hour.
    """
    for sensor in range(len(natures)):
        nature, best, hours, count, wet = natures[sensor], -np.inf, 0, 0, 0
        total = away = by_noon = noons = squares = across = along = 0.0
        for hour in range(24):
            value = values[hour, sensor]
            if math.isnan(value):
                continue
            best, hours, wet = max(best, value), hours + 1, wet + (value > 0)
            east, north = value + 0.0, 0.0
            if nature == DIRECTION:
                east, north = math.sin(math.radians(east)), math.cos(math.radians(east))
            usual_east, usual_north, days = (
                by_hour[0, 0, hour, sensor],
                by_hour[0, 1, hour, sensor],
                by_hour[1, 0, hour, sensor],
            )
            if days >= LEAST_DAYS:
                count, total, away = count + 1, total + east, away + east - usual_east
                by_noon += (east - usual_east) * noon[hour, sensor]
                noons, squares = noons + noon[hour, sensor], squares + noon[hour, sensor] ** 2
                across += east * usual_north - north * usual_east
                along += east * usual_east + north * usual_north
            if learns[sensor]:
                by_hour[1, 0, hour, sensor] = days = min(days + 1, USUAL_DAYS)
                by_hour[0, 0, hour, sensor] += (east - usual_east) / days
                by_hour[0, 1, hour, sensor] += (north - usual_north) / days
        level, swing = away / count, (by_noon - away / count * noons) / (squares + 1)
        if nature == DIRECTION:
            level, swing = across / count, along / count
        elif nature == AMOUNT:
            level, swing = math.log1p(total), math.sqrt(wet)
        elif nature == SUNLIGHT:
            swing = best
        whole = count * cadence[sensor] >= LEAST_HOURS and 2 * count > hours
        for part in range(2):
            summary, usual = (swing if part else level) if whole else np.nan, by_day[0, part, sensor]
            if learns[sensor] and not math.isnan(summary):
                by_day[1, part, sensor] = days = min(by_day[1, part, sensor] + 1, USUAL_DAYS)
                by_day[0, part, sensor] += (summary - usual) / days
            if nature == AMOUNT or (part and nature in (DIRECTION, SUNLIGHT)):
                summary -= usual
            score, sizes[0, part, sensor], sizes[1, part, sensor] = _in_usual_sizes(
                summary, sizes[0, part, sensor], sizes[1, part, sensor], learns[sensor]
            )
            scores[part, sensor] = math.copysign(MOST, score) if abs(score) > MOST else score


@compiled
def _regress(
    terms: Series, scores: Series, learns: NDArray[np.bool_], slopes: Series, moments: Series
) -> Series:
    """What the regression leaves of the `scores`. `terms` ends with those, and has 0 for what is unknown."""
    left, taught = np.empty(scores.shape, np.float32), np.empty(len(learns), np.float32)
    for sensor in range(len(learns)):
        taught[sensor] = learns[sensor] and not math.isnan(scores[0, sensor] + scores[1, sensor])
        for part in range(2):
            left[part, sensor] = scores[part, sensor]
            for term in range(_TERMS):
                left[part, sensor] -= terms[term, sensor] * slopes[term, part, sensor]
    for first in range(_TERMS):
        for second in range(_TERMS + 2):
            sums = moments[first, second]
            for sensor in range(len(learns)):
                product = terms[first, sensor] * terms[second, sensor]
                sums[sensor] += taught[sensor] * (product - sums[sensor] / np.float32(MEMORY_DAYS))
    return left


@compiled
def _chart(
    left: Series,
    scores: Series,
    sizes: Series,
    natures: Columns,
    learns: NDArray[np.bool_],
    means: Series,
    mean_sizes: Series,
) -> Series:
    """The running means of what is `left` and of the `scores` themselves, and what the two agree on."""
    out = np.empty((_VARIATION + 1, len(learns)), np.float32)
    for sensor in range(len(learns)):
        for part in range(2):
            known = not math.isnan(scores[part, sensor])
            for span in range(len(SPANS)):
                row = 2 * span + part
                for kind in range(2):
                    at, today = (kind, span, part, sensor), (scores if kind else left)[part, sensor]
                    means[at] += (today - means[at] if known else -means[at] / 2) / SPANS[span]
                    out[4 * kind + row, sensor], mean_sizes[0][at], mean_sizes[1][at] = _in_usual_sizes(
                        means[at] + 0.0 if known else np.nan,
                        mean_sizes[0][at],
                        mean_sizes[1][at],
                        learns[sensor],
                    )
                one, other = out[row, sensor], out[4 + row, sensor]
                least = min(abs(one), abs(other)) * (one * other > 0)
                out[8 + row, sensor] = np.nan if math.isnan(one + other) else least
            out[12 + part, sensor] = sizes[part, sensor] * means[0, 1, part, sensor] if known else np.nan
            out[14 + part, sensor] = sizes[part, sensor]
        # A lost gain shows best in the sun's brightest hour, and in the wind's level.
        part = int(natures[sensor] == SUNLIGHT)
        out[_STATISTIC, sensor] = np.fmax(out[10, sensor], out[11, sensor])
        out[_SHORTFALL, sensor] = out[10 + part, sensor] * (out[2 + part, sensor] < 0)
        out[_VARIATION, sensor] = sizes[part, sensor]
    return out


@compiled
def _in_usual_sizes(value: float, size: float, days: float, learns: bool) -> tuple[float, float, float]:
    """The value over its usual `size`; and that size and its `days` once it has been learned."""
    # A size that rests on few days is taken to be larger.
    score = value / (size * (1 + LEAST_DAYS / days) + 1e-3) if days >= LEAST_DAYS else np.nan
    if not learns or math.isnan(value):
        return score, size + 0.0, days + 0.0
    counted = abs(value) if days < LEAST_DAYS else min(abs(value), 3 * size + 1e-3)
    more = min(days + 1.0, MEMORY_DAYS)
    return score, size + (counted - size) / more, more


CHECK = Check(
    "daily_regression",
    measured,
    step,
    4.0,
    "offset",
    "{sensor} has been unusual since {since}, and the station's other sensors do not account for it",
    "three weeks of readings",
    stage="day",
)
