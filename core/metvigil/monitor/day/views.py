"""What the day stage shows of a station's charts."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.day import counts, gaps, hybrid, network, track
from metvigil.monitor.day.curves import first_fit_days
from metvigil.monitor.day.roster import Roster
from metvigil.monitor.signals import ChartView, not_evaluated
from metvigil.monitor.times import HOUR
from metvigil.monitor.traits import AMOUNT, DIRECTION


def station_views(roster: Roster, station: str, network_track: Any) -> list[ChartView]:
    """The station's own charts, then those of each sensor."""
    record = roster.stations[roster.station_rows[station]]
    midnight = -float(record["offset"]) * HOUR
    sensors = roster.sensors_of(station)
    rows = np.array(list(sensors.values()), np.intp)
    waits = np.maximum(first_fit_days(roster, rows) + 1 - roster.sensors["curves"]["count"][rows], 0)

    def shown(
        chart: str, variable: str | None, points: Any, wait: Any, reason: str | None = None
    ) -> ChartView:
        if chart in roster.settings.disabled_detectors:
            reason = "it is switched off"
        if reason:
            return not_evaluated(chart, "day", variable, reason)
        if points["count"] == 0:
            return track.learning(chart, variable, wait)
        return track.view(points, chart, variable, midnight, "below" if chart.endswith("depth") else "above")

    ranks = record["hybrid"]["ranks"]
    scored = ranks["window_count"] + ranks["reference_count"]
    few = len(roster.station_rows) < network.FEWEST_STATIONS
    too_few = f"it needs {network.FEWEST_STATIONS} stations" if few else None
    shapeless = all(_without_course(roster, row) for row in rows)
    no_curves = "none of the station's variables has a daily course" if shapeless else None
    views = [
        shown(
            "hybrid", None, record["hybrid"]["track"], waits.min() + hybrid.WARM_UP_DAYS - scored, no_curves
        ),
        shown("network_depth", None, network_track, waits.min() + network.WARM_UP_DAYS, too_few or no_curves),
        shown("gaps", None, *_of_counts(record["gaps"])),
    ]
    for (name, row), wait in zip(sensors.items(), waits, strict=True):
        sensor, nature = roster.sensors[row], roster.facts["nature"][row]
        showers = "the outliers of an amount are showers" if nature == AMOUNT else None
        pauses = "many loggers leave it out in a calm or at night" if gaps.may_pause(nature) else None
        views += [
            shown("modal_depth", name, sensor["modal"]["track"], wait, _without_course(roster, row)),
            shown("erratic", name, *_of_counts(sensor["erratic"]), showers),
            shown("gaps", name, *_of_counts(sensor["gaps"]), pauses),
        ]
    return views


def _without_course(roster: Roster, row: int) -> str | None:
    """Why a sensor has no curve to chart, if it has none."""
    if roster.facts["nature"][row] == AMOUNT:
        return "an amount has no daily course; its total is part of the hybrid chart"
    if roster.facts["nature"][row] == DIRECTION and not roster.sensors["curves"]["compared"][row]:
        return "a direction has a daily course only against neighbours"
    return None


def _of_counts(record: NDArray[Any]) -> tuple[Any, Any]:
    return record["track"], counts.WARM_UP_DAYS + 1 - record["chart"]["learned_count"]
