"""All that the day stage keeps about a sensor and about a station."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.day.calendar import DAY_HOURS, EMPTY_DAY
from metvigil.monitor.day.counts import COUNTS
from metvigil.monitor.day.curves import CURVES
from metvigil.monitor.day.envelope import RECENT_DAYS
from metvigil.monitor.day.hybrid import HYBRID, LOADING
from metvigil.monitor.day.modal import MODAL
from metvigil.monitor.day.network import STATION_DAYS
from metvigil.monitor.day.roster import Roster

_SENSOR = np.dtype(
    [
        ("today", DAY_HOURS),
        ("heard", np.bool_),  # it has sent a reading in a day that has closed
        ("recent", RECENT_DAYS),
        ("curves", CURVES),
        ("modal", MODAL),
        ("loading", LOADING),
        ("erratic", COUNTS),
        ("gaps", COUNTS),
    ],
    align=True,
)
_STATION = np.dtype(
    [("offset", np.int32), ("hybrid", HYBRID), ("days", STATION_DAYS), ("gaps", COUNTS)], align=True
)


def blank_sensor() -> NDArray[Any]:
    sensor = np.zeros((), _SENSOR)
    sensor["today"] = EMPTY_DAY
    return sensor


def blank_station() -> NDArray[Any]:
    return np.zeros((), _STATION)


def unlearn_curves(roster: Roster, rows: Any) -> None:
    """Make some sensors learn their curves afresh, and their stations fit their components again."""
    clear(roster.sensors, rows, "curves", "modal", "loading")
    hybrid, stations = roster.stations["hybrid"], roster.facts["station"][rows]
    hybrid["refit_on"][stations] = hybrid["alarmed"][stations] = hybrid["ranks"]["window_count"][stations] = 0


def clear(table: NDArray[Any], rows: Any, *fields: str) -> None:
    for field in fields:
        table[field][rows] = np.zeros((), table.dtype[field])
