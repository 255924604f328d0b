"""What the monitor knows about each variable before it has seen any data."""

import math
from dataclasses import dataclass
from enum import StrEnum


class Nature(StrEnum):
    """How a variable behaves, which decides how it is averaged and checked."""

    CONTINUOUS = "continuous"
    SPEED = "speed"  # never negative; errors grow with the value, so it is compared by its square root
    DIRECTION = "direction"  # degrees; wraps at north and means nothing in a calm
    AMOUNT = "amount"  # summed over time, and zero through dry spells
    SUNLIGHT = "sunlight"  # zero at night


@dataclass(frozen=True, slots=True)
class Variable:
    """One row of the variable table. Every number is in `unit`."""

    name: str
    unit: str = ""
    nature: Nature = Nature.CONTINUOUS
    #: A reading outside this range fails.
    possible: tuple[float, float] = (-math.inf, math.inf)
    #: A reading outside this range is suspect.
    plausible: tuple[float, float] = (-math.inf, math.inf)
    #: A change beyond this within an hour is suspect.
    step: float = math.inf
    #: A healthy sensor may rest for long at or below the first value, and at or above the second.
    rests: tuple[float, float] = (-math.inf, math.inf)
    #: The least lasting error that is worth a visit: about the accuracy of a good sensor.
    tolerance: float = 0.0

    @property
    def label(self) -> str:
        """The name as it reads in a sentence."""
        return self.name.replace("_", " ")


_INF = math.inf

# Possible ranges lie a little outside the world records.
VARIABLES: dict[str, Variable] = {
    row.name: row
    for row in (
        Variable("air_temperature", "°C", Nature.CONTINUOUS, (-90, 60), (-80, 55), 12, (-_INF, _INF), 0.5),
        Variable("dew_point", "°C", Nature.CONTINUOUS, (-100, 45), (-85, 36), 15, (-_INF, _INF), 1.0),
        Variable("relative_humidity", "%", Nature.CONTINUOUS, (0, 110), (0.5, 100), 55, (-_INF, 95), 4.0),
        Variable("air_pressure", "hPa", Nature.CONTINUOUS, (300, 1100), (450, 1085), 10, (-_INF, _INF), 0.4),
        Variable("sea_level_pressure", "hPa", Nature.CONTINUOUS, (850, 1100), (900, 1085), 10, (-_INF, _INF), 0.4),
        Variable("wind_speed", "m/s", Nature.SPEED, (0, 100), (0, 60), 20, (0.6, _INF), 0.3),
        Variable("wind_gust", "m/s", Nature.SPEED, (0, 120), (0, 80), 30, (0.6, _INF), 0.5),
        Variable("wind_direction", "°", Nature.DIRECTION, (0, 360), (0, 360), _INF, (-_INF, _INF), 15.0),
        Variable("precipitation", "mm", Nature.AMOUNT, (0, 2000), (0, 500), _INF, (0, _INF), 0.2),
        Variable("solar_radiation", "W/m²", Nature.SUNLIGHT, (-50, 2000), (-20, 1600), _INF, (5, _INF), 20.0),
    )
}  # fmt: skip
