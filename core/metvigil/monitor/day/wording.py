"""The day charts' signals, with their sentences."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.day import track
from metvigil.monitor.day.calendar import ClosedDay
from metvigil.monitor.day.roster import Roster
from metvigil.monitor.phrases import amount, listing
from metvigil.monitor.signals import Cause, Evidence, Signal
from metvigil.monitor.times import DAY, HOUR, spoken
from metvigil.monitor.traits import DIRECTION

#: An alarm of the day stage closes after so many days that show nothing.
QUIET_DAYS = 4
_QUIET = QUIET_DAYS * DAY + 2 * HOUR
#: Evidence that only joins keeps an alarm open until the next day is known.
_QUIET_OF_EVIDENCE = DAY + 2 * HOUR


def matters(roster: Roster, day: ClosedDay, places: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Whether a day left the neighbours by more than a good sensor may, or has none to compare with."""
    worst = np.fmax.reduce(np.abs(_errors(roster, day, places)), axis=1)
    return np.asarray(~(worst < roster.facts["tolerance"][day.sensors[places]]))


def shape(roster: Roster, day: ClosedDay, place: int, statistic: float, limit: float, opens: bool) -> Signal:
    """A sensor's day has an unusual course."""
    row = day.sensors[place]
    station, variable = roster.sensor_names[row]
    start = day.start(roster.sensors["modal"]["onset"][row])
    message = f"The daily course of {station}'s {variable.label} has been unusual since {spoken(start)}"
    error = _errors(roster, day, place)
    if np.isnan(error).all():
        message += "; there is nothing to compare it with."
    else:
        hour = int(np.nanargmax(np.abs(error)))
        size, side = amount(abs(float(error[hour])), variable), "above" if error[hour] > 0 else "below"
        message += (
            f", lately up to {size} {side} its neighbours around {(hour + 1 - day.offset) % 24:02}:00 UTC."
        )
    evidence = (Evidence("modal_depth", statistic, limit),) if statistic < limit else ()
    quiet = _QUIET if roster.sensors["modal"]["alarmed"][row] else _QUIET_OF_EVIDENCE
    subject = (station,), variable.name, _cause(roster, row)
    return Signal(*subject, "shape", day.time, start, quiet, message, evidence, opens=bool(opens))


def hybrid(roster: Roster, day: ClosedDay, row: int, named: bool, opens: bool) -> Signal:
    """A station's days have changed, most of all at the sensor `row`, which is `named` if it stands out."""
    station, variable = roster.sensor_names[row]
    record = roster.stations["hybrid"][roster.facts["station"][row]]
    start = day.start(record["onset"])
    how = f"most of all in {variable.label}" if named else "in how its variables move together"
    message = f"{station}'s days have been unlike its earlier ones since {spoken(start)}, {how}."
    subject = (station,), variable.name if named else None, _cause(roster, row)
    return Signal(*subject, "shape", day.time, start, _QUIET, message, _over("hybrid", record), opens=opens)


def erratic(roster: Roster, day: ClosedDay, row: int, outliers: float, usual: Any, opens: bool) -> Signal:
    """A sensor has more outliers than it used to."""
    station, variable = roster.sensor_names[row]
    record = roster.sensors["erratic"][row]
    start = day.start(record["onset"])
    message = (
        f"{station}'s {variable.label} has jumped about since {spoken(start)}: "
        f"{outliers:.0f} outliers in the last day, where {usual:.1f} are usual."
    )
    subject = (station,), variable.name, _cause(roster, row)
    quiet = _QUIET if record["alarmed"] else 2 * _QUIET_OF_EVIDENCE
    evidence = _over("erratic", record)
    return Signal(
        *subject, "erratic", day.time, start, quiet, message, evidence, opens=bool(opens and evidence)
    )


def gaps(roster: Roster, day: ClosedDay, row: int, record: Any, share: float, whole: bool) -> Signal:
    """A sensor, or its `whole` station, is losing readings."""
    station, variable = roster.sensor_names[row]
    start = day.start(record["onset"])
    name, lost = (None, "readings") if whole else (variable.name, f"{variable.label} readings")
    message = f"{station} has been losing {lost} since {spoken(start)}: {100 * share:.0f} % in the last day."
    evidence = _over("gaps", record)
    return Signal(
        (station,), name, "link", "gaps", day.time, start, _QUIET, message, evidence, opens=bool(evidence)
    )


def regional(roster: Roster, stations: NDArray[np.intp], time: float, evidence: Evidence) -> Signal:
    """A day was atypical at most stations."""
    names = tuple(roster.station_names[station] for station in stations)
    message = f"The last day was unusual at {listing(names)}."
    return Signal(
        names, None, "weather", "regional", time, time - DAY, 0.0, message, (evidence,), "info", False
    )


def local(roster: Roster, station: int, time: float, evidence: Evidence) -> Signal:
    """A day was atypical at one station. The signal names its most surprising sensor."""
    name = roster.station_names[station]
    rows = list(roster.sensors_of(name).values())
    row = rows[int(np.nan_to_num(roster.sensors["modal"]["surprise"][rows], nan=-np.inf).argmax())]
    variable = roster.sensor_names[row][1]
    message = f"The last day was unusual at {name} and not at most stations, most of all in {variable.label}."
    return Signal(
        (name,),
        variable.name,
        _cause(roster, row),
        "shape",
        time,
        time - DAY,
        0.0,
        message,
        (evidence,),
        opens=False,
    )


def _cause(roster: Roster, row: int) -> Cause:
    return "sensor" if roster.sensors["curves"]["compared"][row] else "unknown"


def _errors(roster: Roster, day: ClosedDay, places: Any) -> NDArray[np.float32]:
    """Each hour's value less what the neighbours predict, the short way round for directions."""
    error = day.hours["value"][places] - day.hours["expected"][places]
    circular = roster.facts["nature"][day.sensors[places], None] == DIRECTION
    return np.asarray(np.where(circular, (error + 180) % 360 - 180, error))


def _over(detector: str, record: Any) -> tuple[Evidence, ...]:
    """A chart's newest point, unless it is under the limit, as on some of the days that prolong an alarm."""
    statistic, limit = track.newest(record["track"])
    return (Evidence(detector, statistic, limit),) if statistic >= limit else ()
