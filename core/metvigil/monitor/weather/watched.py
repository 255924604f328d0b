"""The stations and the variables in which shared weather is sought."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from metvigil.monitor.checks.check import measured
from metvigil.monitor.sensors import Columns, Sensors, is_reference
from metvigil.monitor.variables import Nature, Variable


class Watched(NamedTuple):
    #: The real stations, each with its sensors' numbers.
    columns: dict[str, dict[str, int]]
    variables: list[str]
    #: Each station's place among those; and by sensor, its station's place, or −1 for a reference.
    places: dict[str, int]
    station: Columns

    def places_of(self, stations: Iterable[str]) -> Columns:
        return np.fromiter(map(self.places.__getitem__, stations), np.int64)


def watched_among(sensors: Sensors, _: Columns) -> Watched:
    columns = {name: dict(numbers) for name, numbers in sensors.numbers.items() if not is_reference(name)}
    variables = sorted({sensors.names[sensor][1] for sensor in sensors.suited(_shows_weather).tolist()})
    places = {name: place for place, name in enumerate(columns)}
    return Watched(columns, variables, places, np.array([places.get(name, -1) for name, _ in sensors.names]))


def _shows_weather(variable: Variable) -> bool:
    return measured(variable) and variable.nature in (Nature.CONTINUOUS, Nature.SPEED)
