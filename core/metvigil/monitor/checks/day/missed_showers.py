"""A gauge that stays dry through the signs of rain: sudden cooling, damp air, and rain nearby.

Each gauge learns how often, and how much, it rains in each combination of these. That needs no close
neighbour, so it serves where showers are small and stations far apart.
"""

import numpy as np

from metvigil.monitor.block import Block, log_ratio, only
from metvigil.monitor.checks.check import Check, Result, amounts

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
    weather = block.yesterday("weather", 2 * (chill * (len(DAMP) + 1) + damp) + (block.expected > 0))
    values = block.yesterday("values", only(block.cadence == 1, block.value))
    today = (None,) * 4 if values is None or weather is None else _chart(block, values, weather)
    names = "surprise", "wet_hours", "intensity"
    measures = {name: block.daily(name, each) for name, each in zip(names, today, strict=False)}
    return Result(block.daily("missed", today[-1]), measures)


def _chart(block: Block, values: np.ndarray, weather: np.ndarray) -> np.ndarray:
    usual, lately = block.state("usual", 3, _CLASSES), block.state("lately", 5)
    known = values == values
    # Square roots keep one cloudburst from setting the usual amount.
    parts = np.array([known, values > 0, np.sqrt(np.where(values > 0, values, 0))], np.float32)
    cells = weather.astype(np.intp) * block.shape[1] + np.arange(block.shape[1])
    today = np.array([np.bincount(cells[known], part[known], usual[0].size) for part in parts]).reshape(
        usual.shape
    )
    chance, depth = usual[1] / (usual[0] + GUESS_HOURS), (usual[2] + 1) / (usual[1] + 1)
    wet, due = today[1].sum(axis=0), (today[0] * chance).sum(axis=0)
    surprise = np.minimum(-(today[0] * np.log1p(-chance)).sum(axis=0), MOST_SURPRISE)
    lately[0] = (lately[0] + surprise) * (wet == 0)
    lately[1:3] = lately[1:3] / (1 + due / WET_HOURS) + [wet, due]
    lately[3:] = lately[3:] / (1 + wet / WET_HOURS) + [today[2].sum(axis=0), (today[1] * depth).sum(axis=0)]
    likely = -(today[0] * np.log1p(-chance) * (chance >= LIKELY)).sum(axis=0)
    missed = block.state("likely")
    missed[:] = (missed + np.minimum(likely, MOST_SURPRISE)) * (wet == 0)
    usual += (block.learns & known.any(axis=0) & (lately[0] < LEARNS_BELOW)) * (today - usual / MEMORY_DAYS)
    told = [lately[0], log_ratio(lately[1], lately[2], 1.0), log_ratio(lately[3], lately[4], 3.0), missed]
    return only(known.any(axis=0), np.array(told))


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
