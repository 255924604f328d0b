"""A lasting breach of physics: a dew point, a gust, a pressure or a radiation that cannot be as it reads.

The reading stage flags each such reading. This opens the alarm once that is more than a slip.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor import physics, sun
from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Certain, Check, Result, named
from metvigil.monitor.now import Now
from metvigil.monitor.series import Series, only, or_else
from metvigil.monitor.times import HOUR
from metvigil.monitor.variables import Variable

#: The alarm opens when about this many of the last day's values were in breach.
LIMIT, SPAN = 5.0, 24.0
#: A pyranometer's night offset is worth a visit once it is this many W/m² beyond what is allowed.
NIGHT_MARGIN = 10.0
#: A little under the W/m² above the atmosphere in July, and a little over the error of a cosine.
_LEAST_IRRADIANCE, _ROUNDING = 1300.0, 1e-6


def step(block: Block) -> Result:
    excess = block.series(np.nan)
    for name, rule in RULES.items():
        if own := block.part(_ALONE[name]):
            excess = or_else(excess, block.series(rule(own)))
    breaches = SPAN * block.mean("breaches", (excess > 0) * block.cadence**0.75, SPAN)
    breaches *= np.minimum(block.age / SPAN, 1)
    return Result(only(excess == excess, breaches), lasted=block.hours_since("lasted", breaches < 0.5))


def _dew_point(block: Block) -> Any:
    value, temperature = block.value, block.colocated("air_temperature")
    return np.fmax(
        physics.supersaturation_excess(value, temperature),
        physics.dew_point_excess(value, temperature, block.colocated("relative_humidity")),
    )


def _gust(block: Block) -> Any:
    return physics.gust_excess(block.value, block.colocated("wind_speed"))


def _pressure(block: Block) -> Any:
    return physics.pressure_height_excess(block.value, block.place[2])


def _sea_level(block: Block) -> Any:
    pressure, temperature = block.colocated("air_pressure"), block.colocated("air_temperature")
    return physics.sea_level_excess(block.value, pressure, block.place[2], temperature)


def _radiation(block: Block) -> Any:
    value, height = block.value, block.sun
    # The sun is no lower at its highest than in the middle of the hour, which clears nearly every value.
    dark = (height < physics.DUSK + _ROUNDING) & (np.abs(value) > physics.NIGHT_HIGHEST + NIGHT_MARGIN)
    rough = value - physics.radiation_limit(height, _LEAST_IRRADIANCE, physics.EXTREMELY_RARE)

    def exactly(now: Now, *series: Series) -> Series:
        return _radiation_excess(now.number, now.place, *series)

    return block.call(exactly, value, block.cadence, rough, dark | (rough > 0), gives=1)[0]


@compiled
def _radiation_excess(
    hours: NDArray[np.int64],
    place: NDArray[np.float64],
    values: Series,
    cadence: Series,
    rough: Series,
    doubted: Series,
) -> Series:
    out = np.empty((1, *values.shape), np.float32)
    for row in range(len(hours)):
        for sensor in range(values.shape[1]):
            out[0, row, sensor], value = rough[row, sensor], values[row, sensor] + 0.0
            if doubted[row, sensor]:
                time, reach = (
                    (hours[row] - 0.5) * HOUR,
                    1.5 * HOUR * cadence[row, sensor] + physics.CLOCK_SLACK,
                )
                highest = sun.highest_cos_zenith(time, place[0, sensor], place[1, sensor], reach)
                limit = physics.radiation_limit(highest, sun.extraterrestrial(time), physics.EXTREMELY_RARE)
                out[0, row, sensor] = max(value - limit, physics.dark_excess(value, highest) - NIGHT_MARGIN)
    return out


def _without_twins(name: str) -> Callable[[Variable], bool]:
    return lambda variable: variable.name == name


RULES = {
    "dew_point": _dew_point,
    "wind_gust": _gust,
    "air_pressure": _pressure,
    "sea_level_pressure": _sea_level,
    "solar_radiation": _radiation,
}
_ALONE = {name: _without_twins(name) for name in RULES}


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
