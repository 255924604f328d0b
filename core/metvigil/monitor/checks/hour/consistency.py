"""A lasting breach of physics: a dew point, a gust, a pressure or a radiation that cannot be as it reads.

The reading stage flags each such reading. This opens the alarm once that is more than a slip.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from metvigil.monitor import physics, sun
from metvigil.monitor.block import Block, only
from metvigil.monitor.checks.check import Certain, Check, Result, named
from metvigil.monitor.sensors import Columns, Sensors
from metvigil.monitor.times import HOUR

#: The alarm opens when about this many of the last day's values were in breach.
LIMIT, SPAN = 5.0, 24.0
#: A pyranometer's night offset is worth a visit once it is this many W/m² beyond what is allowed.
NIGHT_MARGIN = 10.0
#: A little under the W/m² above the atmosphere in July, and a little over the error of a cosine.
_LEAST_IRRADIANCE, _ROUNDING = 1300.0, 1e-6


def step(block: Block) -> Result:
    excess = np.full(block.shape, np.nan, np.float32)
    for rule, own in block.fixed(_rules):
        excess[:, own] = rule(block, own)
    breaches = SPAN * block.mean("breaches", (excess > 0) * block.cadence**0.75, SPAN)
    breaches *= np.minimum(block.age / SPAN, 1)
    return Result(only(excess == excess, breaches), lasted=block.hours_since("lasted", breaches < 0.5))


def _dew_point(block: Block, own: Columns) -> Any:
    value, temperature = block.value[:, own], block.colocated("air_temperature")[:, own]
    return np.fmax(
        physics.supersaturation_excess(value, temperature),
        physics.dew_point_excess(value, temperature, block.colocated("relative_humidity")[:, own]),
    )


def _gust(block: Block, own: Columns) -> Any:
    return physics.gust_excess(block.value, block.colocated("wind_speed"))[:, own]


def _pressure(block: Block, own: Columns) -> Any:
    return physics.pressure_height_excess(block.value[:, own], block.place[2, own])


def _sea_level(block: Block, own: Columns) -> Any:
    pressure, temperature = (block.colocated(name)[:, own] for name in ("air_pressure", "air_temperature"))
    return physics.sea_level_excess(block.value[:, own], pressure, block.place[2, own], temperature)


def _radiation(block: Block, own: Columns) -> Any:
    value, height = block.value[:, own], block.sun[:, own]
    # The sun is no lower at its highest than in the middle of the hour, which clears nearly every value.
    dark = (height < physics.DUSK + _ROUNDING) & (np.abs(value) > physics.NIGHT_HIGHEST + NIGHT_MARGIN)
    excess = value - physics.radiation_limit(height, _LEAST_IRRADIANCE, physics.EXTREMELY_RARE)
    if not (dark | (excess > 0)).any():
        return excess
    times = (block.number[:, None] - 0.5) * HOUR
    reach = 1.5 * HOUR * block.cadence[:, own] + physics.CLOCK_SLACK
    highest = sun.highest_cos_zenith(times, block.place[0, own], block.place[1, own], reach)
    limit = physics.radiation_limit(highest, sun.extraterrestrial(times), physics.EXTREMELY_RARE)
    return np.fmax(value - limit, physics.dark_excess(value, highest) - NIGHT_MARGIN)


RULES = {
    "dew_point": _dew_point,
    "wind_gust": _gust,
    "air_pressure": _pressure,
    "sea_level_pressure": _sea_level,
    "solar_radiation": _radiation,
}


def _rules(sensors: Sensors, columns: Columns) -> list[tuple[Callable[[Block, Columns], Any], Columns]]:
    """Each rule that binds some of these sensors, with their places."""
    bound = {
        rule: np.flatnonzero(sensors.colocated(name)[columns] == columns) for name, rule in RULES.items()
    }
    return [(rule, own) for rule, own in bound.items() if len(own)]


CHECK = Check(
    "consistency",
    named(*RULES),
    step,
    LIMIT,
    "consistency",
    "{sensor} has often been physically impossible for its station since {since}; check the sensor, its unit "
    "and the station's position",
    "the readings, or the position, that it is bound by",
    Certain(flags="none"),
)
