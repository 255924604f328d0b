"""A broken radiation shield: a thermometer that reads warm while the sun is up, most of all in a calm."""

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import NEIGHBOURS, Check, Result
from metvigil.monitor.series import only, or_zero
from metvigil.monitor.variables import Variable

#: The sun heats a shield most within four hours of noon, where the cosine of the time of day is over this.
SUNLIT = 0.5
SPANS = 40, 150


def shielded(variable: Variable) -> bool:
    return variable.shielded


def step(block: Block) -> Result:
    day, night = block.day_cosine > SUNLIT, block.day_cosine < 0
    by_day, by_night = (
        block.means(name, only(part, block.score), *SPANS) for name, part in (("day", day), ("night", night))
    )
    excess = block.standardised("usual", by_day[0] - by_night[0], 0.45)
    # A shield's error grows with the sunshine and falls with the wind (Nakamura and Mahrt 2005).
    heating = block.colocated("solar_radiation") / (1 + or_zero(block.colocated("wind_speed")))
    warming = block.value - block.mean("level", block.value, 24)
    response = block.mean("warming", only(day, warming), 100) / block.mean("heating", only(day, heating), 100)
    own_day, own_night = (
        block.mean(name, only(part, block.departure), 100)
        for name, part in (("own_day", day), ("own_night", night))
    )
    return Result(
        excess,
        {
            "day_40": by_day[0],
            "day_150": by_day[1],
            "excess_40": excess,
            "excess_150": block.standardised("usual_150", by_day[1] - by_night[1], 0.3),
            "error": block.mean("error", only(day, block.error), SPANS[0]),
            "response": response / block.baseline("usual_response", response, 500),
            "own_excess": own_day - own_night,
        },
    )


CHECK = Check(
    "daytime_bias",
    shielded,
    step,
    4.0,
    "shape",
    "{sensor} has read warm in the sun since {since}; check its shield",
    NEIGHBOURS,
)
