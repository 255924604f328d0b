"""Rules that readings must obey whatever the weather, and that need no history.

Each `_excess` function says how far readings lie beyond what its rule allows, in the readings' unit.
Above zero is a breach, and an input that is NaN gives NaN. Arguments broadcast as numpy's do, and
kernels may call these functions with single numbers. Units are those of the variable table.
"""

from typing import Any

import numpy as np

from metvigil._compiled import also_compiled
from metvigil.monitor.sun import extraterrestrial, highest_cos_zenith
from metvigil.monitor.times import MINUTE

#: °C by which a dew point may pass the temperature: rounding to whole degrees, or a hygrometer at 105 %.
SUPERSATURATION = 1.0
#: Points of humidity, and then °C, by which a dew point may miss the one that is worked out. Stations
#: take the three over different minutes, or from different instruments.
HUMIDITY_SLACK, DEW_POINT_SLACK = 5.0, 3.0
#: Humidity may be stated over ice, which moves the dew point by this much for each degree of frost.
OVER_ICE = 0.11
#: m/s by which a gust may lie under the mean wind, since each is rounded and may cover its own minutes.
GUST_SLACK = 1.0
#: hPa under and over the standard atmosphere. Only the deepest cyclones and the world's record high pass.
PRESSURE_BELOW, PRESSURE_ABOVE = 100.0, 70.0
#: hPa by which sea-level pressure may miss the reduced station pressure, as in HadISD's checks.
REDUCTION_SLACK = 15.0
#: The factor and the W/m² of Long and Shi's (2008) two upper limits of global irradiance.
PHYSICALLY_POSSIBLE, EXTREMELY_RARE = (1.5, 100.0), (1.2, 50.0)
#: W/m² that a pyranometer may read in the dark. A thermopile cools to a clear sky, and reads below zero.
NIGHT_LOWEST, NIGHT_HIGHEST = -20.0, 10.0
#: The cosine of the zenith angle at the end of civil twilight, with the sun 6° below the horizon.
DUSK = -0.105
#: A logger's clock may be this far out before the sun shows it.
CLOCK_SLACK = 10 * MINUTE

_MAGNUS_SLOPE, _MAGNUS_OFFSET = 17.625, 243.04  # Alduchov and Eskridge (1996)
_LAPSE_RATE, _BAROMETRIC_POWER, _KELVIN = 0.0065, 5.257, 273.15
_STANDARD_PRESSURE, _STANDARD_TEMPERATURE = 1013.25, 288.15


@also_compiled
def dew_point_of(temperature: Any, humidity: Any) -> Any:
    """The dew point by Magnus's formula.

    >>> float(dew_point_of(20.0, 50.0).round(1))
    9.3
    """
    vapour = np.log(np.maximum(humidity, 1e-6) / 100) + _MAGNUS_SLOPE * temperature / (
        _MAGNUS_OFFSET + temperature
    )
    return _MAGNUS_OFFSET * vapour / (_MAGNUS_SLOPE - vapour)


@also_compiled
def supersaturation_excess(dew_point: Any, temperature: Any) -> Any:
    """A dew point cannot lie above the air's temperature."""
    return dew_point - temperature - SUPERSATURATION


@also_compiled
def dew_point_excess(dew_point: Any, temperature: Any, humidity: Any) -> Any:
    """A dew point follows from the temperature and the humidity."""
    slack = DEW_POINT_SLACK + OVER_ICE * np.maximum(-temperature, 0.0)
    too_high = dew_point - dew_point_of(temperature, humidity + HUMIDITY_SLACK)
    too_low = dew_point_of(temperature, humidity - HUMIDITY_SLACK) - dew_point
    return np.maximum(too_high, too_low) - slack


@also_compiled
def gust_excess(gust: Any, speed: Any) -> Any:
    """A gust cannot be weaker than the mean wind."""
    return speed - gust - GUST_SLACK


@also_compiled
def standard_pressure(elevation: Any) -> Any:
    """The pressure of the standard atmosphere at this many metres.

    >>> round(standard_pressure(1500))
    846
    """
    return _STANDARD_PRESSURE * (1 - _LAPSE_RATE * elevation / _STANDARD_TEMPERATURE) ** _BAROMETRIC_POWER


@also_compiled
def pressure_height_excess(pressure: Any, elevation: Any) -> Any:
    """A station's pressure lies near that of the standard atmosphere at its height."""
    departure = pressure - standard_pressure(elevation)
    return np.maximum(departure - PRESSURE_ABOVE, -departure - PRESSURE_BELOW)


@also_compiled
def sea_level_excess(sea_level_pressure: Any, pressure: Any, elevation: Any, temperature: Any) -> Any:
    """Sea-level pressure follows from the station's pressure and height.

    Some stations reduce with the air's temperature and others with the standard atmosphere, so
    anything between the two passes. `temperature` alone may be NaN.
    """
    standard = pressure * _STANDARD_PRESSURE / standard_pressure(elevation)
    actual = pressure * (1 + _LAPSE_RATE * elevation / (temperature + _KELVIN)) ** _BAROMETRIC_POWER
    too_high = sea_level_pressure - np.fmax(standard, actual)
    return np.maximum(too_high, np.fmin(standard, actual) - sea_level_pressure) - REDUCTION_SLACK


@also_compiled
def radiation_limit(cos_zenith: Any, normal_irradiance: Any, limit: tuple[float, float]) -> Any:
    """The most global irradiance that `limit` allows, given the irradiance above the atmosphere."""
    return limit[0] * normal_irradiance * np.maximum(cos_zenith, 0.0) ** 1.2 + limit[1]


@also_compiled
def radiation_excess(
    radiation: Any,
    times: Any,
    latitude: Any,
    longitude: Any,
    interval: Any,
    limit: tuple[float, float] = EXTREMELY_RARE,
) -> Any:
    """The sun's height bounds the radiation.

    A reading may be the mean of the `interval` seconds before or after its time, so the sun is
    taken at its highest in both.
    """
    highest = highest_cos_zenith(times, latitude, longitude, interval + CLOCK_SLACK)
    return radiation - radiation_limit(highest, extraterrestrial(times), limit)


@also_compiled
def night_offset_excess(radiation: Any, times: Any, latitude: Any, longitude: Any, interval: Any) -> Any:
    """Radiation is near zero in the dark. The excess is 0 unless it is dark for `interval` either side."""
    return dark_excess(radiation, highest_cos_zenith(times, latitude, longitude, interval + CLOCK_SLACK))


@also_compiled
def dark_excess(radiation: Any, highest: Any) -> Any:
    """The same, given the `highest` cosine of the sun's zenith angle in that time."""
    dark = np.maximum(np.sign(DUSK - highest), 0.0)
    return dark * np.maximum(radiation - NIGHT_HIGHEST, NIGHT_LOWEST - radiation)
