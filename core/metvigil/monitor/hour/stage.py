"""The hour stage of one network: closed hours in; signals, and hours for the day stage, out."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.batch import StationInfo
from metvigil.monitor.hour import baselines
from metvigil.monitor.hour.averages import CELL, cell_values
from metvigil.monitor.hour.charts import LEAST_OWN_HOURS
from metvigil.monitor.hour.kernel import run_hours
from metvigil.monitor.hour.limits import Limits
from metvigil.monitor.hour.own import own_scores
from metvigil.monitor.hour.records import FINDING, NEVER, blank_sensors
from metvigil.monitor.hour.regions import REGION_SIZE
from metvigil.monitor.hour.reporter import Reporter
from metvigil.monitor.hour.roster import Roster
from metvigil.monitor.hour.weather import Weather
from metvigil.monitor.hours import Hours
from metvigil.monitor.settings import MonitorSettings
from metvigil.monitor.signals import Signal
from metvigil.monitor.state import pack, restore_fields, unpack
from metvigil.monitor.traits import CONTINUOUS, SPEED

REFIT_DAYS = 4
REGROUP_DAYS = 15
#: Sensors in one stored part.
PART = 128


class HourStage:
    def __init__(self, settings: MonitorSettings, roster: Roster, infos: Mapping[str, StationInfo]) -> None:
        self._settings, self._roster, self._infos = settings, roster, infos
        self._store = blank_sensors(0)
        self.sensors = self._store
        self.weather = Weather()
        self._limits = Limits(settings)
        self._reporter = Reporter(settings, roster)
        self.day = NEVER

    def grow(self) -> None:
        """Make room for the sensors that the roster has gained."""
        old, count = len(self.sensors), len(self._roster.sensors)
        if count > len(self._store):
            self._store = blank_sensors(count + count // 4)
            self._store[:old] = self.sensors
        self.sensors = self._store[:count]
        self.sensors["variable"][old:] = self._roster.variable[old:]
        while len(self._limits.history) < len(self._roster.variables):
            self._limits.add_variable()

    def keep(self, kept: NDArray[np.bool_], station: str) -> None:
        """Drop a station, whose sensors are those not `kept`."""
        self._store = self.sensors = self.sensors[kept]
        neighbours = self.sensors["model"]["neighbours"]
        neighbours[...] = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[neighbours]
        self.weather.forget(station)
        self._reporter.forget(station, None)

    def close(self, cells: NDArray[Any]) -> Iterator[tuple[Hours, list[Signal]]]:
        """Run the hours of `cells`, a UTC day at a time."""
        cells = cells.take(np.argsort(cells["hour"], kind="stable"))
        self.weather.drop_ended(int(cells["hour"][0]))
        days = (cells["hour"] - 1) // 24
        for part in np.split(cells, np.flatnonzero(np.diff(days)) + 1):
            day = (int(part["hour"][0]) - 1) // 24
            if day > self.day > NEVER:
                self._end_day(day)
            self.day = day
            yield self._run(part)

    def rebaseline(self, station: str, variable: str | None) -> None:
        """Take the sensor's readings as right from the start of its fault, or else from now on."""
        for number in self._roster.of(station, variable):
            baselines.adopt(self.sensors[number], self._reporter.onset_hour(number))
        self._reporter.forget(station, variable)

    def dismiss(self, station: str, variable: str | None) -> None:
        for number in self._roster.of(station, variable):
            baselines.pardon(self.sensors[number])
        self._reporter.forget(station, variable)

    def dump(self) -> dict[str, bytes]:
        notes = {"day": self.day, "faults": self._reporter.dump()}
        parts = {
            "limits": pack(notes, {"history": self._limits.history}),
            "weather": pack(*self.weather.dump()),
        }
        for first in range(0, len(self.sensors), PART):
            parts[f"sensors.{first}"] = pack(None, {"sensors": self.sensors[first : first + PART]})
        return parts

    def restore(self, parts: Mapping[str, bytes]) -> None:
        notes, arrays = unpack(parts["limits"])
        self.day, self._limits.history = notes["day"], arrays["history"]
        self._reporter.restore(notes["faults"])
        self.weather.restore(*unpack(parts["weather"]))
        self.grow()
        for first in range(0, len(self.sensors), PART):
            restore_fields(
                self.sensors[first : first + PART], unpack(parts[f"sensors.{first}"])[1]["sensors"]
            )

    def _run(self, cells: NDArray[Any]) -> tuple[Hours, list[Signal]]:
        roster, sensors = self._roster, self.sensors
        hours, rows = np.unique(cells["hour"], return_inverse=True)
        newest = np.full(len(hours), -np.inf)
        np.maximum.at(newest, rows, cells["newest"])
        places = np.full((len(hours), len(sensors)), len(cells))
        places[rows, cells["sensor"]] = np.arange(len(cells))
        natures = roster.traits["nature"][roster.variable[cells["sensor"]]]
        values = np.append(cell_values(cells, natures), np.float32("nan"))[places]
        if len(self.weather.regions.of) < len(roster.numbers):
            for number in cells["sensor"][np.lexsort((cells["sensor"], rows))].tolist():
                self.weather.regions.join(roster.sensors[number][0])
        cells, given = np.zeros(len(cells) + 1, CELL), cells  # the last is blank, for hours without readings
        cells[:-1] = given

        scores = own_scores(sensors, roster.traits, hours, values)
        signals, weather = self._shared_weather(hours, newest, scores)
        expected, residual = np.empty((2, *values.shape), np.float32)
        held, findings = np.empty(values.shape, np.bool_), np.empty(values.size + 1, FINDING)
        found = run_hours(
            sensors,
            roster.traits,
            roster.kin,
            hours,
            cells,
            places,
            values,
            scores[0],
            weather,
            expected,
            residual,
            held,
            findings,
        )
        for finding in findings[:found]:
            row = finding["row"]
            cell = cells[places[row, finding["sensor"]]]
            signals.append(self._reporter.signal(sensors, finding, int(hours[row]), float(newest[row]), cell))
        count, outliers = cells["count"][places], cells["outliers"][places]
        cadence = np.where(cells["cadence"] > 0, cells["cadence"], np.float32("nan"))[places]
        closed = Hours(
            roster.sensors,
            hours,
            newest,
            values,
            expected,
            residual,
            count,
            outliers,
            cadence,
            held,
            weather != 0,
        )
        return closed, signals

    def _shared_weather(
        self, hours: NDArray[np.int64], newest: NDArray[np.float64], scores: NDArray[np.float32]
    ) -> tuple[list[Signal], NDArray[np.int8]]:
        roster = self._roster
        if "bard" in self._settings.disabled_detectors:
            return [], np.zeros(scores.shape[1:], np.int8)
        natures = roster.traits["nature"].tolist()
        variables = sorted(
            name for name, place in roster.variables.items() if natures[place] in (CONTINUOUS, SPEED)
        )
        return self.weather.update(hours, newest, scores, roster.numbers, variables)

    def _end_day(self, next_day: int) -> None:
        sensors = self.sensors
        self._reporter.bar_faults(sensors)
        self._limits.end_day(sensors, self.day, next_day)
        self.weather.end_day()
        lasted = 24 * (self.day + 1) - sensors["held_since"] >= 24 * self._settings.adopt_after_days
        for number in np.flatnonzero(sensors["alarmed"] & lasted).tolist():
            self.rebaseline(*self._roster.sensors[number])
        sensors["alarmed_yesterday"] = sensors["alarmed"]
        sensors["knows_itself"] = sensors["forecast"]["count"] >= LEAST_OWN_HOURS
        everyone = next_day // REFIT_DAYS > self.day // REFIT_DAYS
        baselines.refit(sensors, self._roster, self._infos, 24 * (self.day + 1), everyone)
        self._limits.set_limits(sensors)
        if len(self.weather.regions.of) > REGION_SIZE and next_day // REGROUP_DAYS > self.day // REGROUP_DAYS:
            self.weather.regions.regroup(baselines.station_links(sensors, self._roster))
