"""A sensor's day against its own last month, given what the station's other sensors say of that day.

A dull day is damp and has a small range of temperature, and a trade wind is much the same each day. Neither
needs a close neighbour. Each day is summed up by its level and its swing, and both are regressed on those
of the station's other sensors and of the nearby ones.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled, compiled_in_place
from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Check, Result, measured, speeds, sunlight
from metvigil.monitor.checks.hour.clear_sky import LOW_SUN
from metvigil.monitor.now import Now, Suited
from metvigil.monitor.sensors import Columns, Sensors
from metvigil.monitor.series import Operand, Series, only, plain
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
_PARTS = tuple(part for _, part in TELLING)
_TERMS = len(TELLING) + 3
_MEASURES = [
    f"{name}_{part}"
    for name in ("left_3", "left_9", "own_3", "own_9", "agreeing_3", "agreeing_9", "size", "usual_size")
    for part in ("level", "swing")
]

#: The rows of the table that `_chart` fills: the measures, and then these.
_STATISTIC, _SHORTFALL, _VARIATION = range(len(_MEASURES), len(_MEASURES) + 3)


def step(block: Block) -> Result:
    told = block.daily(
        _day, block.cadence, values=_scaled(block), noon=block.day_cosine, gives=_VARIATION + 1
    )
    block.share("daily_shortfall", told[_SHORTFALL])
    block.share("daily_variation", told[_VARIATION])
    return Result(told[_STATISTIC], dict(zip(_MEASURES, told, strict=False)))


def _scaled(block: Block) -> Any:
    """Wind and sunlight are taken as logarithms, since their faults are mostly factors."""
    scaled: Operand = block.value
    nature = block.traits["nature"]
    if winds := block.part(speeds):
        scaled = np.where(nature == SPEED, block.series(np.log(winds.value + 0.5)), scaled)
    if lights := block.part(sunlight):
        index = only(~(lights.sun <= LOW_SUN), lights.value / (np.fmin(clear_sky(lights.sun), 1000) + 1))
        scaled = np.where(nature == SUNLIGHT, block.series(np.log(index + 0.1)), scaled)
    return only((nature != DIRECTION) | (block.colocated("wind_speed") != 0), scaled)


def _day(now: Now, cadence: Series, values: Series, noon: Series) -> Series:
    nature, units, telling = now.fixed(_facts)
    scores, sizes = np.empty((2, len(now.columns)), np.float32), now.state("own_size", 2, 2)
    by_hour, by_day = now.state("by_hour", 2, 2, 24), now.state("by_day", 2, 2)
    _summarise(values, noon, nature, cadence, now.learns, by_hour, by_day, sizes, scores)
    moments, slopes = now.state("moments", _TERMS, _TERMS + 2), now.state("slopes", _TERMS, 2)
    if now.day % REFIT_DAYS == 0:
        own = moments.transpose(2, 0, 1)
        solved = np.linalg.solve(own[..., :_TERMS] + RIDGE * np.eye(_TERMS), own[..., _TERMS:])
        slopes[:] = solved.transpose(1, 2, 0)
    left = _regress(
        _terms(scores, now.learns, now.links("nearby"), telling), scores, now.learns, slopes, moments
    )
    means, mean_sizes = now.state("means", 2, len(SPANS), 2), now.state("mean_size", 2, 2, len(SPANS), 2)
    return _chart(left, scores, plain(sizes[0] / units), nature, now.learns, means, mean_sizes)


def _facts(sensors: Sensors, columns: Columns) -> tuple[Columns, Series, Columns]:
    """Each sensor's nature, the unit of its errors, and the places of the others that tell of its day."""
    traits, places = sensors.traits[columns], Suited(sensors, columns).places
    units = np.where(traits["nature"] == CONTINUOUS, only(traits["tolerance"] > 0, traits["tolerance"]), 1)
    others = np.array([places[sensors.colocated(variable)[columns]] for variable, _ in TELLING])
    return traits["nature"].astype(np.int64), plain(units), np.where(others == places[columns], -1, others)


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
def _terms(scores: Series, sound: NDArray[np.bool_], nearby: Columns, telling: Columns) -> Series:
    """A constant, the nearby sensors' mean scores, those of the `telling` ones, and last the sensor's own."""
    terms = np.empty((_TERMS + 2, len(sound)), np.float32)
    for sensor in range(len(sound)):
        terms[0, sensor] = 1
        for part in range(2):
            total, count = np.float32(0), 0
            for place in range(nearby.shape[1]):
                other = nearby[sensor, place]
                if other >= 0 and sound[other] and not math.isnan(scores[part, other]):
                    total, count = total + scores[part, other], count + 1
            terms[1 + part, sensor], terms[_TERMS + part, sensor] = total / count, scores[part, sensor]
        for place in range(len(telling)):
            other = telling[place, sensor]
            terms[3 + place, sensor] = scores[_PARTS[place], other] if other >= 0 and sound[other] else 0
        for term in range(len(terms)):
            terms[term, sensor] = 0 if math.isnan(terms[term, sensor]) else terms[term, sensor]
    return terms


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
