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
        self._places: dict[str, int] = {}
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
        """Add sensors that are not yet known."""
        new = list(dict.fromkeys(sensors))
        for number, (station, variable) in enumerate(new, len(self.sensors)):
            self.numbers.setdefault(station, {})[variable] = number
            self._places.setdefault(station, len(self._places))
            self.variables.setdefault(variable, len(self.variables))
        self.sensors = self.sensors + new
        self.traits = traits_of([self._settings.variable(name) for name in self.variables])
        self.station = np.append(self.station, np.array([self._places[name] for name, _ in new], np.int64))
        self.variable = np.append(
            self.variable, np.array([self.variables[name] for _, name in new], np.int64)
        )
        self.kin = np.append(self.kin, np.zeros(len(new), KIN))
        for station in {station for station, _ in new}:
            numbers = self.numbers[station]
            for name, number in numbers.items():
                opposite = numbers.get(self._settings.variable(name).opposite or "", -1)
                self.kin[number] = self._places[station], numbers.get("wind_speed", -1), opposite

    def remove(self, station: str) -> NDArray[np.bool_]:
        """Drop a station and renumber. Returns which of the old sensor numbers remain."""
        kept = self.station != self._places[station]
        others = [sensor for sensor in self.sensors if sensor[0] != station]
        self.sensors, self.numbers, self._places = [], {}, {}
        self.station, self.variable, self.kin = self.station[:0], self.variable[:0], self.kin[:0]
        self.enrol(others)
        return np.asarray(kept)

    def of(self, station: str, variable: str | None) -> list[int]:
        """The numbers of one sensor, or of all the station's."""
        return [number for name, number in self.numbers.get(station, {}).items() if variable in (None, name)]
