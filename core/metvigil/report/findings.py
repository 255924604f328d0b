"""What the analysis found, in plain words."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.times import moment
from metvigil.monitor.variables import Nature, Variable
from metvigil.report.analysis import Report
from metvigil.report.days import day_date
from metvigil.report.network import DayState, NetworkReport
from metvigil.report.sensor import FEWEST_DAYS, SensorReport

_ONE_SIDED = 0.7  # a day whose mean departure is this share of its whole departure is plainly high or low
_MANY_INCOMPLETE = 0.1


class Finding(NamedTuple):
    """A sentence about a day or a station. The greater the weight, the sooner it should be read."""

    subject: str
    text: str
    weight: float


def spoken_day(number: int) -> str:
    """A day as it reads in a sentence.

    >>> spoken_day(17455)
    '16 October 2017'
    """
    day = day_date(number)
    return f"{day.day} {day:%B %Y}"


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as '1 day' or '1,200 days'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def summary(report: Report) -> str:
    """The opening sentences."""
    ranked = sum(sensor.ranking is not None for sensor in report.sensors)
    if not ranked:
        return f"The record is too short to say which days were atypical: that takes {FEWEST_DAYS} full days."
    if len(report.stations) == 1:
        days = {day for sensor in report.sensors for day in sensor.atypical.tolist()}
        return (
            f"Against what is usual for the season, {counted(len(days), 'day')} stood out. "
            "With one station there is no telling unusual weather from a fault of the sensor."
        )
    local = sum(int(network.local.sum()) for network in report.networks)
    alone = sum(int(_alone(network).sum()) for network in report.networks)
    counts = (
        f"The weather was unusual across the region on {counted(len(regional_findings(report)), 'day')}. "
        f"Single sensors had {counted(local, 'further atypical day')}."
    )
    if not alone:
        return counts
    return (
        f"{counts} On {alone:,} of those the other stations saw nothing unusual, "
        "so look at the sensor, unless it was local weather."
    )


def regional_findings(report: Report) -> list[Finding]:
    """One finding for each day that was regional in any variable."""
    clauses, weights = defaultdict(list), defaultdict[int, float](float)
    for network in report.networks:
        for column in np.flatnonzero(network.regional):
            day, state = int(network.number[column]), network.state[:, column]
            touched = list(compress(network.sensors, state == DayState.ATYPICAL))
            reporting = int((state != DayState.MISSING).sum())
            where = f"at {len(touched)} of {reporting} stations{_extreme(report, touched, day)}"
            clauses[day].append(f"{network.variable.label} was {_manner(touched, day)} {where}")
            weights[day] += len(touched) / reporting
    return _by_weight([Finding(spoken_day(day), _sentence(clauses[day]), weights[day]) for day in clauses])


def local_findings(report: Report) -> list[Finding]:
    """One finding for each sensor that had an atypical day all by itself."""
    findings = []
    for network in report.networks:
        for sensor, alone in zip(network.sensors, _alone(network), strict=True):
            if sensor.ranking is None or not alone.any():
                continue
            rows = sensor.ranking.number.searchsorted(network.number[alone])
            worst = rows[sensor.ranking.distance[rows].argmax()]
            day = int(sensor.ranking.number[worst])
            text = f"{sensor.variable.label} was {_manner([sensor], day)} on {spoken_day(day)}"
            text += _extreme(report, [sensor], day)
            if len(rows) > 1:
                text += f", and atypical on {counted(len(rows) - 1, 'other day')}"
            weight = float(sensor.ranking.distance[worst])
            findings.append(Finding(report.name(sensor.station), _sentence([text]), weight))
    return _by_weight(findings)


def data_findings(report: Report) -> list[Finding]:
    """Impossible readings, frozen days and long gaps: one finding for each station that has any."""
    findings = []
    for station, sensors in report.stations.items():
        clauses = [_impossible(sensor) for sensor in sensors if sensor.record.impossible] + _frozen(sensors)
        weight = float(sum(len(sensor.frozen) + len(sensor.record.impossible) for sensor in sensors))
        if gappy := [sensor for sensor in sensors if _is_gappy(sensor)]:
            names = "every variable" if len(gappy) == len(sensors) > 1 else _listed(gappy)
            most = counted(max(sensor.days.incomplete for sensor in gappy), "day")
            clauses.append(f"{names} had too few readings on {'up to ' * (len(gappy) > 1)}{most}")
        if clauses:
            findings.append(Finding(report.name(station), _sentence(clauses), weight))
    return _by_weight(findings)


def _impossible(sensor: SensorReport) -> str:
    count, (time, value) = len(sensor.record.impossible), sensor.record.impossible[0]
    when = moment(time)
    first = f"{_amount(value, sensor.variable)} on {when.day} {when:%B %Y at %H:%M} UTC"
    readings = counted(count, "impossible reading")
    return f"{sensor.variable.label} had {readings} ({'first ' * (count > 1)}{first})"


def _frozen(sensors: Sequence[SensorReport]) -> list[str]:
    together = defaultdict(list)
    for sensor in sensors:
        if len(days := sensor.frozen):
            span = f"{counted(len(days), 'day')} between {spoken_day(days[0])} and " * (len(days) > 1)
            together[span + spoken_day(days[-1])].append(sensor)
    return [f"{_listed(group)} did not change on {when}" for when, group in together.items()]


def _is_gappy(sensor: SensorReport) -> bool:
    ends = 2  # a record seldom starts and stops at midnight
    return sensor.days.incomplete > ends + _MANY_INCOMPLETE * len(sensor.days.number)


def _alone(network: NetworkReport) -> NDArray[np.bool_]:
    """The table of the days that were atypical at one station while few others found them unusual."""
    atypical = network.state == DayState.ATYPICAL
    unusual, typical = (
        (network.state == state).sum(axis=0) for state in (DayState.UNUSUAL, DayState.TYPICAL)
    )
    return np.asarray(atypical & (atypical.sum(axis=0) == 1) & (4 * unusual <= typical))


def _lean(sensors: list[SensorReport], day: int) -> int:
    """1 if the day was high at these sensors, −1 if low, 0 if it was its course that stood out."""
    rankings = [sensor.ranking for sensor in sensors if sensor.ranking]
    departure = np.array([ranking.departure[ranking.number.searchsorted(day)] for ranking in rankings])
    if sensors[0].variable.nature is Nature.DIRECTION:
        return 0
    if sensors[0].variable.nature in (Nature.AMOUNT, Nature.SUNLIGHT):  # most hours of these are zero
        return int(np.sign(departure.mean()))
    return int(np.sign(departure.mean())) * bool(
        abs(departure.mean()) > _ONE_SIDED * np.abs(departure).mean()
    )


def _manner(sensors: list[SensorReport], day: int) -> str:
    return {1: "unusually high", -1: "unusually low", 0: "unusual in its course"}[_lean(sensors, day)]


def _extreme(report: Report, sensors: list[SensorReport], day: int) -> str:
    """The day's most striking value, in brackets."""
    variable, lean = sensors[0].variable, _lean(sensors, day)
    if variable.nature is Nature.DIRECTION:
        return ""
    hours = np.array([sensor.days.values[sensor.days.number.searchsorted(day)] for sensor in sensors])
    low, high = np.nanmin(hours, axis=1), np.nanmax(hours, axis=1)
    if variable.nature is Nature.AMOUNT:
        words, values, lean = "a total of", np.nansum(hours, axis=1), lean or 1
    elif variable.nature is Nature.SUNLIGHT:
        words, values, lean = "a peak of", high, lean or 1
    else:
        words, values = {1: ("up to", high), -1: ("down to", low), 0: ("a range of", high - low)}[lean]
    row = int(values.argmin() if lean < 0 else values.argmax())
    place = f" at {report.name(sensors[row].station)}" if len(sensors) > 1 else ""
    return f" ({words} {_amount(values[row], variable)}{place})"


def _amount(value: float, variable: Variable) -> str:
    number = f"{value:.1f}" if 1 <= abs(value) < 1e6 else f"{value:.2g}"
    return f"{number.replace('-', '−')} {variable.unit}".strip()


def _listed(sensors: list[SensorReport]) -> str:
    *most, last = (sensor.variable.label for sensor in sensors)
    return f"{', '.join(most)} and {last}" if most else last


def _sentence(clauses: list[str]) -> str:
    text = "; ".join(clauses)
    return f"{text[:1].upper()}{text[1:]}."


def _by_weight(findings: list[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda finding: -finding.weight)
