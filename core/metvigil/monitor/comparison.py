"""Hourly values beside what they should have been: the series that all the checks share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled_in_place
from metvigil.monitor import own_past, sun
from metvigil.monitor.flags import DOUBTED
from metvigil.monitor.frame import Frame
from metvigil.monitor.hours import MEASURED
from metvigil.monitor.memory import Memory
from metvigil.monitor.neighbours import predict as by
from metvigil.monitor.neighbours.model import MODEL
from metvigil.monitor.neighbours.refit import neighbours_of
from metvigil.monitor.neighbours.select import NEARBY
from metvigil.monitor.sensors import Columns, Sensors
from metvigil.monitor.series import only
from metvigil.monitor.table import Table
from metvigil.monitor.times import HOUR
from metvigil.monitor.traits import AMOUNT, CONTINUOUS, DIRECTION, SPEED, nature_code
from metvigil.monitor.variables import Variable

#: Below this wind speed, in m/s, directions are too local to compare.
LIGHT_WIND = 1.2
#: An hour is judged once this many of the sensor's neighbours have arrived, or half of them.
ENOUGH_NEIGHBOURS = 3
#: The warmest hourly value is stamped about this many hours after noon.
WARMEST_AFTER_NOON = 2.5
#: Halfway between two values, a straight line errs by about this share of a forecast's error.
_INTERPOLATION_ERROR = 0.6
#: The half-width of a 90 % interval, in standard errors. It is over a normal's 1.645, since the standard
#: errors are learned from mean sizes and real residuals have long tails.
INTERVAL = 1.85


class Comparison:
    """Each sensor's own past and its neighbours' models."""

    def __init__(self, sensors: Sensors, memory: Memory) -> None:
        self._sensors, self._memory = sensors, memory.align(sensors.everyone)
        self.models = memory.get("model", dtype=MODEL)
        self.pasts = memory.get("past", dtype=own_past.PAST)
        #: Sensor numbers plus 1, so that a blank is none.
        self.nearby = memory.links("nearby", NEARBY)

    def neighbours(self) -> NDArray[np.int64]:
        """For each sensor, those that it is compared with, padded with −1."""
        neighbours, gauges = neighbours_of(self.models), self._sensors.traits["nature"] == AMOUNT
        neighbours[gauges, :NEARBY] = self.nearby[:, gauges].T - 1
        return neighbours

    def relink(self, numbers: NDArray[np.int64]) -> None:
        """Give every neighbour its new number, or −1 to drop it."""
        self.models["neighbours"] = np.append(numbers, -1)[self.models["neighbours"]]

    def frame(
        self,
        table: Table,
        number: NDArray[np.int64],
        new_day: bool,
        learns: NDArray[np.bool_],
        pending: NDArray[np.bool_] | None,
    ) -> Frame:
        """Compare consecutive hours of one day. `pending` marks the hours that sensors have yet to send."""
        sensors, first, last = self._sensors, int(number[0]), int(number[-1])
        traits, neighbours = sensors.traits, self.neighbours()
        series: dict[str, NDArray[Any]] = {name: table.read(name, first, last) for name in MEASURED}
        value = series["value"]
        if pending is not None:
            value[_waiting(value, pending, neighbours)] = np.nan
        noon, unfailed = self._noon(new_day), series["failed"] == 0
        own = own_past.own_scores(self.pasts, traits, first, value, learns & unfailed)
        scaled, cadence, circular = own[own_past.SCALED], own[own_past.CADENCE], traits["nature"] == DIRECTION
        wind = sensors.colocated("wind_speed")
        if circular.any():
            scaled[(value.take(wind, axis=1) < LIGHT_WIND) & (circular & (wind >= 0))] = np.nan
        history = only(unfailed, scaled)
        sound = learns & (history == history)
        told = by.predict(self.models, traits, (first - 1) % 24, scaled, sound)
        nearby = np.ascontiguousarray(self.nearby.T) - 1
        by.predict_amounts(nearby, traits, value, sound, cadence, self._memory.get("owed"), told)

        best = neighbours[:, 0]
        series |= {
            "learns": learns,
            "compared": neighbours.max(axis=1) >= 0,
            "by_reference": (best >= 0) & sensors.reference[best],
            "quality": self.models["quality"],
            "scaled": scaled,
            "cadence": cadence,
            "age": own[own_past.AGE],
            "own_score": own[own_past.OWN_SCORE],
            "departure": own[own_past.DEPARTURE],
            "change_in_units": own[own_past.CHANGE],
            "own_sigma_in_units": own[own_past.FORECAST_SIGMA],
            "expected": told[by.IN_UNITS],
            "scaled_expected": told[by.EXPECTED],
            "steady_residual": told[by.RESIDUAL],
            "plain_residual": told[by.PLAIN],
            "volatility": told[by.VOLATILITY],
            "witnesses": told[by.WITNESSES],
            "sigma_in_units": told[by.SIGMA_IN_UNITS],
            "sun": self._sun(number),
            "noon": noon,
        }
        table.write("history", first, history)
        table.write("expected", first, told[by.IN_UNITS])
        table.write("sigma", first, told[by.SIGMA_IN_UNITS])
        self._estimate(table, first, last, told, own[own_past.FORECAST_SIGMA])
        return Frame(sensors, number, new_day, series, neighbours, nearby)

    def _noon(self, new_day: bool) -> NDArray[np.float32]:
        """The UTC hour of each station's noon: from its longitude, or else from when it is warmest."""
        noon, stated = self._memory.get("noon"), self._sensors.about(self._sensors.everyone, _stated_noons)
        if not np.count_nonzero(unstated := stated != stated):
            return stated
        if new_day:
            phase = np.angle(self.pasts["cycle"] @ np.exp(2j * np.pi * np.arange(24) / 24))
            thermometer = self._sensors.colocated("air_temperature")
            noon[:] = np.where(thermometer >= 0, phase[thermometer], phase) * 12 / np.pi - WARMEST_AFTER_NOON
        return np.where(unstated, noon, stated)

    def _sun(self, number: NDArray[np.int64]) -> NDArray[np.float32]:
        sensors, height = self._sensors, np.empty((len(number), len(self._sensors)), np.float32)
        _sun_heights((number - 0.5) * HOUR, sensors.about(sensors.everyone, _zeniths), height)
        return height

    def _estimate(
        self, table: Table, first: int, last: int, told: NDArray[np.float32], own_sigma: NDArray[np.float32]
    ) -> None:
        """Each hour's estimate is the neighbours', or else a line between the hours on both sides of it."""
        table.write("estimate", first, told[by.IN_UNITS])
        table.write("uncertainty", first, INTERVAL * told[by.SIGMA_IN_UNITS])
        start = max(first - 1, table.first)
        lacking = np.isnan(table.read("expected", start, last - 1)) & self._sensors.each(_runs_smoothly)
        if not np.count_nonzero(lacking):
            return
        lacking &= table.read("verdict", start, last - 1) <= DOUBTED
        values = only(table.read("failed", start - 1, last) == 0, table.read("value", start - 1, last))
        line, spread = (values[:-2] + values[2:]) / 2, own_sigma[len(own_sigma) - len(lacking) :]
        line = only(spread == spread, line)
        for name, part in (("estimate", line), ("uncertainty", INTERVAL * _INTERPOLATION_ERROR * spread)):
            table.write(name, start, np.where(lacking, part, table.read(name, start, last - 1)))


def _stated_noons(sensors: Sensors, _: Columns) -> NDArray[np.float32]:
    return np.asarray(12 - sensors.place[1] / 15, np.float32)


def _zeniths(sensors: Sensors, _: Columns) -> NDArray[np.float64]:
    """Each sensor's upward direction, in three rows like those of `sun.towards_sun`."""
    north, east = np.radians(sensors.place[:2])
    return np.array([np.sin(north), np.cos(north) * np.cos(east), np.cos(north) * np.sin(east)])


@compiled_in_place
def _sun_heights(times: NDArray[np.float64], zeniths: NDArray[np.float64], out: NDArray[np.float32]) -> None:
    """`sun.cos_zenith` by time and sensor."""
    for row in range(len(times)):
        to_pole, to_greenwich, to_east = sun.towards_sun(times[row])
        for sensor in range(zeniths.shape[1]):
            turning = to_greenwich * zeniths[1, sensor] + to_east * zeniths[2, sensor]
            out[row, sensor] = to_pole * zeniths[0, sensor] + turning


def _runs_smoothly(variable: Variable) -> bool:
    return nature_code(variable) in (CONTINUOUS, SPEED)


def _waiting(
    value: NDArray[np.float32], pending: NDArray[np.bool_], neighbours: NDArray[np.int64]
) -> NDArray[np.bool_]:
    """The hours that are held back because too few of their neighbours' have come yet."""
    linked, known = neighbours >= 0, value == value
    arrived, awaited = ((table[:, neighbours] & linked).sum(axis=2) for table in (known, pending & ~known))
    return np.asarray(known & (arrived < np.minimum(ENOUGH_NEIGHBOURS, (arrived + awaited + 1) // 2)))
