"""The sensors of a network, numbered in the order in which they appeared."""

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.hour.records import KIN
from metvigil.monitor.reading.checked import Checked
from metvigil.monitor.settings import MonitorSettings
from metvigil.monitor.traits import traits_of


class Roster:
    def __init__(self, settings: MonitorSettings) -> None:
        self._settings = settings
        #: (station, variable) by sensor number. It is replaced, never changed, so it may be handed out.
        self.sensors: list[tuple[str, str]] = []
        #: Sensor numbers by station and variable.
        self.numbers: dict[str, dict[str, int]] = {}
        self.variables: dict[str, int] = {}
        self.traits = traits_of([])
        #: Each sensor's station and variable, as places in `numbers` and `variables`.
        self.station = self.variable = np.zeros(0, np.int64)
        self.kin = np.zeros(0, KIN)

    def slots(self, checked: Checked) -> NDArray[np.int64]:
        """Enrol new sensors, and give the numbers by the batch's stations and variables, or −1."""
        batch = checked.batch
        slots = batch.look_up(self.numbers)
        if slots.size and slots.min() < 0:
            new = np.argwhere(batch.present & ~checked.late & (slots < 0)[batch.station]).tolist()
            if new:
                self.enrol(
                    [(batch.stations[batch.station[row]], batch.variables[column]) for row, column in new]
                )
                return batch.look_up(self.numbers)
        return slots

    def enrol(self, sensors: list[tuple[str, str]]) -> None:
        self.sensors = list(dict.fromkeys([*self.sensors, *sensors]))
        self.numbers = {}
        for number, (station, variable) in enumerate(self.sensors):
            self.numbers.setdefault(station, {})[variable] = number
            self.variables.setdefault(variable, len(self.variables))
        places = {station: place for place, station in enumerate(self.numbers)}
        self.station = np.array([places[station] for station, _ in self.sensors], np.int64)
        self.variable = np.array([self.variables[variable] for _, variable in self.sensors], np.int64)
        opposites = {name: self._settings.variable(name).opposite or "" for name in self.variables}
        kin = [
            (
                places[station],
                self.numbers[station].get("wind_speed", -1),
                self.numbers[station].get(opposites[name], -1),
            )
            for station, name in self.sensors
        ]
        self.kin = np.array(kin, KIN)
        self.traits = traits_of([self._settings.variable(name) for name in self.variables])

    def remove(self, station: str) -> NDArray[np.bool_]:
        """Drop a station and renumber. Returns which of the old sensor numbers remain."""
        kept = np.array([name != station for name, _ in self.sensors], np.bool_)
        self.sensors = [sensor for sensor in self.sensors if sensor[0] != station]
        self.enrol([])
        return kept

    def of(self, station: str, variable: str | None) -> list[int]:
        """The numbers of one sensor, or of all the station's."""
        return [number for name, number in self.numbers.get(station, {}).items() if variable in (None, name)]
