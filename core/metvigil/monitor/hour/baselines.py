"""Keeping each sensor's baseline: refits, imported history, and changes that are here to stay."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.batch import StationInfo
from metvigil.monitor.hour.candidates import candidates
from metvigil.monitor.hour.fit import LEAST_HOURS, fit_models, training_history
from metvigil.monitor.hour.records import HISTORY, NEVER
from metvigil.monitor.hour.roster import Roster
from metvigil.monitor.traits import scale

#: A dismissed alarm raises its sensor's usual peaks, and so its limits, by this factor for some months.
PARDON = 1.15
_UNDESCRIBED = StationInfo()


def refit(
    sensors: NDArray[Any], roster: Roster, infos: Mapping[str, StationInfo], hour: int, everyone: bool
) -> None:
    """Refit on the days up to `hour`: every sensor, or only those whose models are young or missing."""
    wanted = np.full(len(sensors), everyone) | (sensors["model"]["hours"] < 2 * LEAST_HOURS)
    for variable, nature in enumerate(roster.traits["nature"].tolist()):
        members = np.flatnonzero(roster.variable == variable)
        if len(members) < 2 or not wanted[members].any():
            continue
        history = training_history(sensors, members, hour)
        ready = np.count_nonzero(~np.isnan(history), axis=1) >= LEAST_HOURS // 2
        members, history = members[ready], history[ready]
        if len(members) < 2 or not wanted[members].any():
            continue
        described = [infos.get(roster.sensors[number][0], _UNDESCRIBED) for number in members.tolist()]
        fit_models(
            sensors, members, wanted[members], history, candidates(history, described, nature), nature, hour
        )


def fill(
    sensor: Any, nature: int, closed: int, numbers: NDArray[np.int64], values: NDArray[np.float32]
) -> None:
    """Put hourly values that came after their hours had closed into the empty places of the history."""
    if sensor["hour"] == NEVER:
        sensor["hour"] = closed
    kept = (numbers > max(sensor["hour"] - HISTORY, sensor["rebased"])) & (numbers <= sensor["hour"])
    kept &= ~np.isnan(values) & np.isnan(sensor["values"][numbers % HISTORY])
    sensor["values"][numbers[kept] % HISTORY] = scale(nature, values[kept].astype(np.float64))


def bar(sensor: Any, first: int, *, barred: bool = True) -> None:
    """Keep the hours from `first` on out of every baseline, or let them back in."""
    hours = np.arange(max(first, sensor["hour"] - HISTORY + 1), sensor["hour"] + 1)
    sensor["barred"][hours % HISTORY] = barred


def adopt(sensor: Any, onset: int | None) -> None:
    """Start the baseline afresh at `onset`, or now."""
    hour = int(sensor["hour"])
    first = hour + 1 if onset is None else onset
    sensor["values"][np.arange(hour - HISTORY + 1, first) % HISTORY] = np.nan
    sensor["barred"] = False
    sensor["rebased"] = hour + 1
    sensor["model"]["count"] = sensor["model"]["hours"] = 0
    _release(sensor)


def pardon(sensor: Any) -> None:
    """The alarm was false: learn from its hours after all, and be slower to raise it again."""
    if sensor["held_until"] >= sensor["hour"]:
        bar(sensor, sensor["held_since"], barred=False)
    sensor["usual_peak"] *= PARDON
    _release(sensor)


def neighbours_of(sensor: Any, used: int = -1) -> list[int]:
    """The sensor numbers of the model's neighbours, best first, or of those whose bit is set in `used`."""
    numbers = sensor["model"]["neighbours"][: sensor["model"]["count"]].tolist()
    return [number for place, number in enumerate(numbers) if number >= 0 and used >> place & 1]


def station_links(sensors: NDArray[Any], roster: Roster) -> dict[str, list[str]]:
    """Each station's neighbours on any variable."""
    links: dict[str, list[str]] = {}
    for (station, _), sensor in zip(roster.sensors, sensors, strict=True):
        links.setdefault(station, []).extend(roster.sensors[number][0] for number in neighbours_of(sensor))
    return links


def _release(sensor: Any) -> None:
    sensor["averages"] = np.zeros((), sensor["averages"].dtype)
    sensor["held_until"], sensor["alarmed"], sensor["suspicion"] = NEVER, False, 0.0
