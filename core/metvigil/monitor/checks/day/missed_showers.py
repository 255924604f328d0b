"""A gauge that stays dry through the signs of rain: sudden cooling, damp air, and rain nearby.

Each gauge learns how often, and how much, it rains in each combination of these. That needs no close
neighbour, so it serves where showers are small and stations far apart.
"""

import math

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled, compiled_in_place
from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Check, Result, amounts
from metvigil.monitor.now import Now
from metvigil.monitor.series import Series, only

#: Cooling beyond the hour's usual change, in °C, and relative humidities that part the classes of weather.
COOLING, DAMP = (1.2, 3.0), (85.0, 94.0)
_CLASSES = 2 * (len(COOLING) + 1) * (len(DAMP) + 1)
#: Each class remembers about so many days, and starts with a few dry hours.
MEMORY_DAYS, GUESS_HOURS = 120.0, 4.0
#: One day's hours are one shower, so together they add at most this surprise.
MOST_SURPRISE = 2.5
#: Nothing is learned from a dry spell that is more surprising than this.
LEARNS_BELOW = 6.0
#: A drought is surprising too, so the statistic counts only weather that brings rain at least this often.
#: Its limit is about ten days with such weather.
LIKELY, LIMIT = 0.5, 20.0
#: Amounts are compared over about so many of the wet hours that the signs foretold.
WET_HOURS = 12.0


def step(block: Block) -> Result:
    warmth = only(block.age > 0, block.colocated("air_temperature"))
    humidity = block.colocated("relative_humidity")
    change = warmth - block.previous("warmth", warmth)
    cooling = block.same_hour("change", change, 20) - change
    chill, damp = sum(cooling > each for each in COOLING), sum(humidity > each for each in DAMP)
    weather = 2 * (chill * (len(DAMP) + 1) + damp) + (block.expected > 0)
    values = only(block.cadence == 1, block.value)
    surprise, wet_hours, intensity, missed = block.daily(_chart, weather=weather, values=values, gives=4)
    return Result(missed, {"surprise": surprise, "wet_hours": wet_hours, "intensity": intensity})


def _chart(now: Now, values: Series, weather: Series) -> Series:
    states = now.state("usual", 3, _CLASSES), now.state("lately", 5), now.state("likely")
    return _add_day(values, weather, now.learns, *states)


@compiled
def _add_day(
    values: Series, weather: Series, learns: NDArray[np.bool_], usual: Series, lately: Series, missed: Series
) -> Series:
    """`usual` has, by class of weather, the hours, the wet ones, and the sum of their amounts' square roots.

    The roots keep one cloudburst from setting the usual amount.
    """
    out = np.empty((4, len(learns)), np.float32)
    for gauge in range(len(learns)):
        hours = wet = due = surprise = likely = caught = expected = 0.0
        for hour in range(24):
            value = values[hour, gauge]
            if not math.isnan(value):
                kind = int(weather[hour, gauge])
                chance = usual[1, kind, gauge] / (usual[0, kind, gauge] + GUESS_HOURS)
                if_dry = -math.log1p(-chance)
                hours, due, surprise = hours + 1, due + chance, surprise + if_dry
                likely += if_dry * (chance >= LIKELY)
                if value > 0:
                    wet, caught = wet + 1, caught + math.sqrt(value)
                    expected += (usual[2, kind, gauge] + 1) / (usual[1, kind, gauge] + 1)
        own = lately[:, gauge]
        own[0] = 0 if wet else own[0] + min(surprise, MOST_SURPRISE)
        own[1], own[2] = own[1] / (1 + due / WET_HOURS) + wet, own[2] / (1 + due / WET_HOURS) + due
        own[3], own[4] = own[3] / (1 + wet / WET_HOURS) + caught, own[4] / (1 + wet / WET_HOURS) + expected
        missed[gauge] = 0 if wet else missed[gauge] + min(likely, MOST_SURPRISE)
        if learns[gauge] and hours and own[0] < LEARNS_BELOW:
            _learn(values[:, gauge], weather[:, gauge], usual[:, :, gauge])
        out[0, gauge], out[3, gauge] = own[0], missed[gauge]
        out[1, gauge] = math.log((own[1] + 1) / (own[2] + 1))
        out[2, gauge] = math.log((own[3] + 3) / (own[4] + 3))
        for row in range(0 if hours else len(out)):
            out[row, gauge] = np.nan
    return out


@compiled_in_place
def _learn(values: Series, weather: Series, usual: Series) -> None:
    for part in range(len(usual)):
        for kind in range(_CLASSES):
            usual[part, kind] -= usual[part, kind] / MEMORY_DAYS
    for hour in range(24):
        if not math.isnan(values[hour]):
            kind = int(weather[hour])
            usual[0, kind] += 1
            usual[1, kind] += values[hour] > 0
            usual[2, kind] += math.sqrt(max(values[hour], 0.0))


CHECK = Check(
    "missed_showers",
    amounts,
    step,
    LIMIT,
    "stuck",
    "{station}'s gauge has stayed dry through the usual signs of rain since {since}; it may be blocked",
    "hourly totals",
    stage="day",
    overrules=True,
)
