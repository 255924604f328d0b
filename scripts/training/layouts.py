"""Each record in the forms in which people run stations: whole, in small groups, and alone."""

from dataclasses import dataclass, replace

import numpy as np

from metvigil.monitor.batch import StationInfo
from metvigil.monitor.sensors import REFERENCE
from training.records import Record

#: These are worked out from other variables, and many stations do not send them.
_DERIVED = "dew_point", "wind_gust"
_CADENCES = 3, 6, 12, 24


@dataclass(frozen=True)
class Layout:
    record: Record
    #: Stations are compared only within their group.
    groups: dict[str, int]

    @property
    def alone(self) -> bool:
        return len(set(self.groups.values())) == len(self.groups)


def with_derived(record: Record, rng: np.random.Generator) -> Layout:
    return Layout(record.copy(), dict.fromkeys(_stations(record), 0))


def whole(record: Record, rng: np.random.Generator) -> Layout:
    layout = with_derived(record, rng)
    _drop(layout.record, [sensor for sensor in record.values if sensor[1] in _DERIVED])
    return replace(layout, groups=dict.fromkeys(_stations(layout.record), 0))


def thermometers(record: Record, rng: np.random.Generator) -> Layout:
    """A network of thermometers alone, in which no other sensor can tell of a shower or a calm night."""
    layout = whole(record, rng)
    _drop(layout.record, [sensor for sensor in layout.record.values if sensor[1] != "air_temperature"])
    return layout


def apart(record: Record, rng: np.random.Generator) -> Layout:
    """Every station by itself."""
    layout = whole(record, rng)
    return replace(layout, groups={station: place for place, station in enumerate(layout.groups)})


def alone(record: Record, rng: np.random.Generator) -> Layout:
    """The same, where some lack a sensor or a position."""
    layout = apart(record, rng)
    _vary(layout.record, rng)
    return layout


def referenced(record: Record, rng: np.random.Generator) -> Layout:
    """Every station with a reference alone. A model is smooth and a little out of place, like these."""
    layout = alone(record, rng)
    for station in layout.groups:
        others = rng.permutation(_by_distance(record, station)[1:5])[: rng.integers(1, 4)]
        for name in [name for each, name in layout.record.values if each == station]:
            theirs = [record.values[other, name] for other in others if (other, name) in record.values]
            if theirs:
                known = np.isfinite(theirs).sum(axis=0)
                mean = np.where(known > 0, np.nansum(theirs, axis=0) / np.maximum(known, 1), np.nan)
                layout.record.values[REFERENCE + station, name] = (
                    theirs[0].copy() if "direction" in name else mean
                )
                layout.record.counts[REFERENCE + station, name] = np.ones(len(mean), np.uint16)
    return layout


def small(record: Record, rng: np.random.Generator) -> Layout:
    """Groups of two to eight stations near each other. Some observe only a few times a day."""
    layout, left = whole(record, rng), _stations(record)
    _vary(layout.record, rng)
    while left:
        group = [s for s in _by_distance(record, left[rng.integers(len(left))]) if s in left][
            : rng.integers(2, 9)
        ]
        left = [station for station in left if station not in group]
        layout.groups.update(dict.fromkeys(group, len(left)))
        cadence, share = int(rng.choice(_CADENCES)), rng.choice([0, 0.25, 1], p=[0.45, 0.3, 0.25])
        for station in (station for station in group if rng.random() < share):
            _thin(layout.record, station, cadence)
    return layout


def _stations(record: Record) -> list[str]:
    return list(dict.fromkeys(station for station, _ in record.values))


def _by_distance(record: Record, station: str) -> list[str]:
    def place(name: str) -> np.ndarray:
        info = record.infos.get(name, StationInfo())
        return np.array([info.latitude or 0, (info.longitude or 0) * np.cos(np.radians(info.latitude or 0))])

    return sorted(
        _stations(record), key=lambda other: (np.linalg.norm(place(other) - place(station)), other != station)
    )


def _drop(record: Record, sensors: list[tuple[str, str]]) -> None:
    for sensor in sensors:
        del record.values[sensor], record.counts[sensor]


def _vary(record: Record, rng: np.random.Generator) -> None:
    sparse = {station for station in _stations(record) if rng.random() < 0.25}
    first = dict(reversed(list(record.values)))
    _drop(record, [s for s in record.values if s[0] in sparse and rng.random() < 0.6 * (s[1] != first[s[0]])])
    for station in [station for station in record.infos if rng.random() < 0.15]:
        del record.infos[station]


def _thin(record: Record, station: str, cadence: int) -> None:
    """Keep one value in `cadence` hours: an amount's total, and for a day's value, half the time its mean."""
    kept = record.number % cadence == 0
    for (each, name), values in record.values.items():
        if each == station:
            if name == "precipitation" or (cadence == 24 and "direction" not in name and record.first % 2):
                totals = np.convolve(values, np.ones(cadence))[: len(values)]
                values[:] = (totals if name == "precipitation" else totals / cadence).round(1)
            values[~kept] = np.nan
