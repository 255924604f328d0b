"""Where the sun is, and how much it can shine.

Times are epoch seconds, positions are degrees north and east, and irradiances are W/m². Arguments
broadcast as numpy's do, and kernels may call these functions with single numbers.
"""

from typing import Any

import numpy as np

from metvigil._compiled import also_compiled
from metvigil.monitor.times import DAY

#: Irradiance above the atmosphere at the earth's mean distance from the sun.
SOLAR_CONSTANT = 1361.0
#: Noon of 1 January 2000, from which the Astronomical Almanac counts its days.
_J2000 = 946_728_000.0


@also_compiled
def cos_zenith(times: Any, latitude: Any, longitude: Any) -> Any:
    """The cosine of the sun's zenith angle, without refraction: negative at night, NaN without a position.

    These are the Astronomical Almanac's low-precision formulas. Each sine is taken of times alone or
    of positions alone, so a table of times by stations costs only products and sums.

    >>> float(cos_zenith(1_710_936_000, 0.0, 0.0).round(2))  # noon at an equinox, on the equator
    1.0
    """
    steady, turning, _ = _sun_over(times, latitude, longitude)
    return steady + turning


@also_compiled
def highest_cos_zenith(times: Any, latitude: Any, longitude: Any, span: Any) -> Any:
    """The largest `cos_zenith` within `span` seconds either side. Half a day or more gives that of noon."""
    steady, turning, swing = _sun_over(times, latitude, longitude)
    hour_angle = np.arccos(np.maximum(np.minimum(turning / swing, 1.0), -1.0))
    return steady + swing * np.cos(np.maximum(hour_angle - 2 * np.pi * span / DAY, 0.0))


@also_compiled
def _sun_over(times: Any, latitude: Any, longitude: Any) -> tuple[Any, Any, Any]:
    """The parts of `cos_zenith` that last all day and that turn with the hour, and the second's amplitude."""
    to_pole, to_greenwich, to_east = towards_sun(times)
    north, east = np.radians(latitude), np.radians(longitude)
    turning = to_greenwich * (np.cos(north) * np.cos(east)) + to_east * (np.cos(north) * np.sin(east))
    return to_pole * np.sin(north), turning, np.sqrt(1 - to_pole**2) * np.cos(north)


@also_compiled
def towards_sun(times: Any) -> tuple[Any, Any, Any]:
    """The sun's direction: towards the north pole, and in the equator's plane towards 0° and 90° east."""
    days = (times - _J2000) / DAY
    anomaly = _mean_anomaly(days)
    ecliptic = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.439 - 4e-7 * days)
    sidereal = np.radians(280.46061837 + 360.98564736629 * days)
    # The direction of the sun among the stars, and then turned with the earth.
    x, y = np.cos(ecliptic), np.cos(obliquity) * np.sin(ecliptic)
    to_pole = np.sin(obliquity) * np.sin(ecliptic)
    to_greenwich = x * np.cos(sidereal) + y * np.sin(sidereal)
    to_east = y * np.cos(sidereal) - x * np.sin(sidereal)
    return to_pole, to_greenwich, to_east


@also_compiled
def extraterrestrial(times: Any) -> Any:
    """The irradiance above the atmosphere, on a surface that faces the sun."""
    anomaly = _mean_anomaly((times - _J2000) / DAY)
    distance = 1.00014 - 0.01671 * np.cos(anomaly) - 0.00014 * np.cos(2 * anomaly)
    return SOLAR_CONSTANT / distance**2


@also_compiled
def clear_sky(cos_zenith: Any) -> Any:
    """Global irradiance under a cloudless sky, by Haurwitz's model; 0 at night."""
    return 1098.0 * np.maximum(cos_zenith, 0.0) * np.exp(-0.059 / np.maximum(cos_zenith, 1e-3))


@also_compiled
def _mean_anomaly(days: Any) -> Any:
    return np.radians(357.528 + 0.9856003 * days)
