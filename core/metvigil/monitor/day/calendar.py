"""Local days, and the hours that fill them."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.batch import StationInfo
from metvigil.monitor.times import DAY, HOUR, zone

_WEATHER_HOURS = 6

#: A day of one sensor: the columns of `Hours` that bear these names, by local hour.
DAY_HOURS = np.dtype(
    [(name, np.float32, (24,)) for name in ("value", "expected", "residual", "cadence")]
    + [(name, np.int32, (24,)) for name in ("count", "outliers")]
    + [(name, np.bool_, (24,)) for name in ("held", "weather")],
    align=True,
)
EMPTY_DAY = np.array((np.nan, np.nan, np.nan, np.nan, 0, 0, False, False), DAY_HOURS)


def hours_ahead(info: StationInfo) -> int:
    """Whole hours from UTC to a station's day. Summer time is ignored, since it would shift every curve.

    Longitudes go in bands of two hours, so that the stations of a region mostly close their days together.

    >>> hours_ahead(StationInfo(longitude=-87.9)), hours_ahead(StationInfo(timezone="Australia/Sydney"))
    (-6, 10)
    """
    if info.timezone:
        offsets = (zone(info.timezone).utcoffset(datetime(2025, month, 1)) for month in (1, 7))
        return min(offset or timedelta() for offset in offsets) // timedelta(hours=1)
    return 2 * round(((info.longitude or 0) + 180) % 360 / 30) - 12


@dataclass(frozen=True, slots=True)
class ClosedDay:
    """One local day of the stations that share it. Sensors come in order of station, then variable."""

    #: Local days since 1970.
    number: int
    #: Hours ahead of UTC.
    offset: int
    #: The time of the newest observation when the day closed.
    time: float
    #: The roster's row of each sensor, and its `DAY_HOURS`.
    sensors: NDArray[np.intp]
    hours: NDArray[Any]
    #: Whether any of the sensor's hours was held, and whether a quarter lay in a weather incident.
    #: Such a day is charted like any other, but opens no alarm.
    held: NDArray[np.bool_]
    weather: NDArray[np.bool_]
    #: The roster's row of each station; where its sensors start; and for each sensor, its station's place.
    stations: NDArray[np.intp]
    first: NDArray[np.intp]
    member: NDArray[np.intp]

    @classmethod
    def of(
        cls,
        number: int,
        offset: int,
        time: float,
        sensors: NDArray[np.intp],
        stations: NDArray[np.intp],
        hours: NDArray[Any],
    ) -> "ClosedDay":
        """`stations` has the row of each sensor's station."""
        starts = np.concatenate([[True], stations[1:] != stations[:-1]])
        held, weather = hours["held"].sum(axis=1) > 0, hours["weather"].sum(axis=1) >= _WEATHER_HOURS
        grouping = stations[starts], starts.nonzero()[0], starts.cumsum() - 1
        return cls(number, offset, time, sensors, hours, held, weather, *grouping)

    def start(self, number: int) -> float:
        """The time at which a local day began."""
        return float(number) * DAY - self.offset * HOUR

    def of_station(self, place: int) -> slice:
        """The places of one station's sensors."""
        return slice(*self.member.searchsorted([place, place + 1]))

    def total(self, values: NDArray[Any]) -> NDArray[np.float64]:
        """For each station, the sum over its sensors."""
        return np.add.reduceat(values, self.first, dtype=np.float64)

    def best(self, values: NDArray[Any]) -> NDArray[np.intp]:
        """For each station, the place of its sensor with the highest value."""
        return np.lexsort((-values, self.member))[self.first]
