"""Keeping every sensor's neighbours up to date."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.neighbours import select
from metvigil.monitor.neighbours.fit import LEAST_HOURS, fit_models
from metvigil.monitor.sensors import REFERENCE, Columns, Sensors
from metvigil.monitor.traits import AMOUNT

#: Everyone is refitted this often. In between, only sensors whose fit is short or missing are.
REFIT_DAYS = 7
#: A sensor that has found no neighbours is tried daily for this long, and then with everyone else.
_YOUNG_HOURS = 20 * 24


def due(models: NDArray[Any], age: NDArray[np.float32], sensors: Sensors, day: int) -> NDArray[np.bool_]:
    """The sensors to refit at the start of this day. A reference is compared with nothing."""
    young = (models["hours"] < 2 * LEAST_HOURS) & (age < _YOUNG_HOURS) & (age > 0)
    return np.asarray((young | (day % REFIT_DAYS == 0)) & ~sensors.reference)


def refit(
    models: NDArray[Any],
    nearby: NDArray[np.int64],
    sensors: Sensors,
    wanted: NDArray[np.bool_],
    history: NDArray[np.float32],
) -> None:
    """Refit `models`, and `nearby`, which holds sensor numbers plus 1. `history` has a row a sensor."""
    reporting = ~np.isnan(history).all(axis=1)
    for group in np.unique(sensors.group[wanted]).tolist():
        members = np.flatnonzero((sensors.group == group) & reporting)
        members = members[sensors.reference[members].argsort(kind="stable")]
        stations = members[~sensors.reference[members]]
        if len(members) < 2 or not len(stations):
            continue
        nature, rows = int(sensors.traits["nature"][members[0]]), history[members]
        own, place = rows[: len(stations)], sensors.place[:, stations]
        references = _references(sensors, members, len(stations))
        near = np.hstack([references, select.nearby(own, place, nature)])
        near = select.closed_up(near)[:, : select.NEARBY]
        nearby[:, stations] = np.where(near >= 0, members[near] + 1, 0).T
        if nature != AMOUNT:
            tried = np.hstack([references, select.candidates(own, place, nature)])
            fit_models(models, members, wanted[members], rows, tried, nature)


def neighbours_of(models: NDArray[Any]) -> NDArray[np.int64]:
    """A row of sensor numbers for each model, best first and padded with −1."""
    numbers = models["neighbours"]
    return np.where(np.arange(numbers.shape[1]) < models["count"][:, None], numbers, -1).astype(np.int64)


def _references(sensors: Sensors, members: Columns, stations: int) -> NDArray[np.int64]:
    """For each of the first `stations` members, the place among them all of its reference, or −1."""
    names = [sensors.names[number][0] for number in members.tolist()]
    places = {name: place for place, name in enumerate(names[stations:], stations)}
    return np.array([[places.get(REFERENCE + name, -1)] for name in names[:stations]], np.int64)
