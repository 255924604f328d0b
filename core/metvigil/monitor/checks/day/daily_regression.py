"""A sensor's day against its own last month, given what the station's other sensors say of that day.

A dull day is damp and has a small range of temperature, and a trade wind is much the same each day. Neither
needs a close neighbour. Each day is summed up by its level and its swing, and both are regressed on those
of the station's other sensors and of the nearby ones.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor import running
from metvigil.monitor.block import Block, only
from metvigil.monitor.checks.check import Check, Result, measured
from metvigil.monitor.checks.hour.clear_sky import LOW_SUN
from metvigil.monitor.sun import clear_sky
from metvigil.monitor.traits import AMOUNT, DIRECTION, SPEED, SUNLIGHT

#: What is usual is the mean of about so many days, and nothing is told before the second number.
USUAL_DAYS, LEAST_DAYS = 45.0, 7
#: A day needs values for this many hours.
LEAST_HOURS = 6
#: The regression, and the usual sizes, remember so many days. Each slope is drawn towards 0 as by a few.
MEMORY_DAYS, RIDGE, REFIT_DAYS = 200.0, 8.0, 4
#: What one day may count for, in usual sizes.
MOST = 5.0
#: The days over which the running means are taken.
SPANS = np.array([3, 9], np.float32)[:, None, None]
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

Table = NDArray[Any]


def step(block: Block) -> Result:
    values, noon = block.yesterday("values", _scaled(block)), block.yesterday("noon", block.day_cosine)
    told, known = block.state("told", 2, len(_MEASURES) + 3)
    if values is not None and noon is not None:
        today = _chart(block, _summaries(block, values, noon))
        told[:], known[:] = today, today == today
    *hours, statistic, shortfall, variation = only(known > 0, told)[:, None].repeat(len(block.number), axis=1)
    block.share("daily_shortfall", shortfall)
    block.share("daily_variation", variation)
    return Result(statistic, dict(zip(_MEASURES, hours, strict=True)))


def _scaled(block: Block) -> Table:
    """Wind and sunlight are taken as logarithms, since their faults are mostly factors."""
    nature, value = block.traits["nature"], block.value
    lit = only(~(block.sun <= LOW_SUN), value / (np.fmin(clear_sky(block.sun), 1000) + 1) + 0.1)
    calm = (nature == DIRECTION) & (block.colocated("wind_speed") == 0)
    factor = np.log(np.where(nature == SPEED, value + 0.5, lit))
    return only(~calm, np.where((nature == SPEED) | (nature == SUNLIGHT), factor, value))


def _summaries(block: Block, values: Table, noon: Table) -> Table:
    """How far the day's level and its swing are from the usual ones."""
    nature, known = block.traits["nature"], values == values
    vane, gauge = nature == DIRECTION, nature == AMOUNT
    hours, bearing = known.sum(axis=0), np.radians(values)
    parts = np.array([np.where(vane, np.sin(bearing), values), np.cos(bearing)])
    usual, days = _usual(block, "by_hour", parts)
    counted = known & (days[0] >= LEAST_DAYS)
    parts, usual, noon = (np.where(counted, each, 0) for each in (parts, usual, noon))
    count, away = counted.sum(axis=0), parts[0] - usual[0]
    level = away.sum(axis=0) / count
    swing = ((away - level) * noon).sum(axis=0) / ((noon * noon).sum(axis=0) + 1)
    # A vane has its mean components across and along its usual bearings, and a gauge its total and its
    # wet hours. The swing of sunlight is its best hour.
    across, along = (parts[0] * usual[1] - parts[1] * usual[0]).sum(axis=0), (parts * usual).sum(axis=(0, 1))
    level = np.where(vane, across / count, np.where(gauge, np.log1p(parts[0].sum(axis=0)), level))
    swing = np.where(vane, along / count, np.where(gauge, np.sqrt((values > 0).sum(axis=0)), swing))
    swing = np.where(nature == SUNLIGHT, np.fmax.reduce(values), swing)
    whole = only((count * block.cadence[0] >= LEAST_HOURS) & (2 * count > hours), np.array([level, swing]))
    return np.asarray(
        whole - _usual(block, "by_day", whole)[0] * [gauge, gauge | vane | (nature == SUNLIGHT)]
    )


def _chart(block: Block, own: Table) -> Table:
    scores = np.clip(own / _usual_size(block, "own_size", own), -MOST, MOST)
    sound = only(block.learns, scores)
    places = np.full(len(block.frame.sensors) + 1, -1)
    places[block.columns] = everyone = np.arange(block.shape[1])
    terms = [np.ones(len(everyone)), *running.among(sound.astype(np.float32), block.links("nearby"))[0]]
    for variable, part in TELLING:
        others = places[block.frame.sensors.colocated(variable)[block.columns]]
        terms.append(only((others >= 0) & (others != everyone), sound[part, others]))
    left = _left(block, np.nan_to_num(np.array(terms, np.float32)), scores)

    both, known = np.array([left, scores])[:, None], scores == scores
    means = block.state("means", 2, len(SPANS), 2)
    means += np.where(known, both - means, -means / 2) / SPANS
    means = only(known, means)
    left, own_past = means / _usual_size(block, "mean_size", means)
    agreeing = np.minimum(np.abs(left), np.abs(own_past)) * (left * own_past > 0)
    size, tolerance = block.state("own_size", 2, 2)[0], block.traits["tolerance"]
    factor = np.isin(block.traits["nature"], (AMOUNT, DIRECTION, SPEED, SUNLIGHT))
    size = size / np.where(factor, 1, only(tolerance > 0, tolerance))
    # A lost gain shows best in the sun's brightest hour, and in the wind's level.
    part = (block.traits["nature"] == SUNLIGHT).astype(np.intp), everyone
    shown = np.fmax(*agreeing[1]), (agreeing[1] * (left[1] < 0))[part], size[part]
    return np.concatenate([*left, *own_past, *agreeing, size * means[0, 1], size, shown])


def _left(block: Block, terms: Table, scores: Table) -> Table:
    """What the regression on `terms` leaves of the `scores`."""
    moments, slopes = block.state("moments", _TERMS, _TERMS + 2), block.state("slopes", _TERMS, 2)
    if block.day % REFIT_DAYS == 0:
        own = moments.transpose(2, 0, 1)
        solved = np.linalg.solve(own[..., :_TERMS] + RIDGE * np.eye(_TERMS), own[..., _TERMS:])
        slopes[:] = solved.transpose(1, 2, 0)
    learns = block.learns & (scores == scores).all(axis=0)
    moments *= 1 - learns / np.float32(MEMORY_DAYS)
    moments += terms[:, None] * np.where(learns, np.concatenate([terms, scores]), 0)
    return np.asarray(scores - (terms[:, None] * slopes).sum(axis=0))


def _usual(block: Block, name: str, values: Table, span: float = USUAL_DAYS) -> Table:
    """The mean of the earlier days' values that were not under alarm, and their number."""
    mean, days = state = block.state(name, 2, *values.shape[:-1])
    before, learns = state.copy(), (values == values) & block.learns
    np.minimum(days + learns, span, out=days)
    np.add(mean, (values - mean) / np.maximum(days, 1), out=mean, where=learns)
    return before


def _usual_size(block: Block, name: str, values: Table) -> Table:
    size, days = block.state(name, 2, *values.shape[:-1])
    most = np.where(days < LEAST_DAYS, np.inf, 3 * size + 1e-3)
    size, days = _usual(block, name, np.minimum(np.abs(values), most), MEMORY_DAYS)
    # A size that rests on few days is taken to be larger.
    return only(days >= LEAST_DAYS, size * (1 + LEAST_DAYS / days) + 1e-3)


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
