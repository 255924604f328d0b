"""Weather that stations share: BARD on their own forecast errors, a region at a time."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor import calibration
from metvigil.monitor.hour.records import NEVER
from metvigil.monitor.phrases import listing
from metvigil.monitor.signals import ChartView, Evidence, Signal
from metvigil.monitor.times import HOUR, spoken
from metvigil.stats._bard_kernel import bard_filter
from metvigil.stats._bard_model import BardModel, BardState, bard_model, bard_state, uniform_shifts

REGION_SIZE = 32
QUIET_HOURS = 12
#: Hours for which a shared segment goes on explaining its stations' signals.
SHELTER_HOURS = 3
#: Unusual means about this often, in one region.
INCIDENTS_PER_YEAR = 15.0
SHIPPED_STRENGTH, LEAST_STRENGTH, TAIL = 6.0, 2.5, 0.15
SHIPPED_DAYS = 30.0
PARTICLES = 4
#: One wild station may not outweigh the others.
CLIP = 7.0


@cache
def _model() -> BardModel:
    shifts, weights = uniform_shifts(least=1.5, greatest=7.5, nodes=3)
    return bard_model(
        shifts=shifts, shift_weights=weights, affected_share=0.3, normal_length=300, abnormal_length=3
    )


@dataclass
class Incident:
    name: str
    onset: float
    until: int
    stations: list[str] = field(default_factory=list)
    #: Each variable's first move: "rose" or "fell".
    moves: dict[str, str] = field(default_factory=dict)


@dataclass
class Region:
    stations: list[str]
    filters: dict[str, BardState] = field(default_factory=dict)
    #: Each variable's newest and today's largest strength.
    strength: dict[str, float] = field(default_factory=dict)
    peak: float | None = None


class Segment(NamedTuple):
    """An abnormal segment that several stations share, as of one hour."""

    row: int
    region: int
    variable: str
    stations: list[str]
    hours: int
    shift: float
    strength: float


class Weather:
    def __init__(self) -> None:
        self._regions: list[Region] = []
        self._region_of: dict[str, int] = {}
        #: The regions that have neighbours in each region, itself included.
        self._borders: list[list[int]] = []
        self._incidents: list[Incident] = []
        self._sheltered: dict[str, int] = {}
        self._history = calibration.blank_history(1)
        self._limit = self._calibrated()

    def __len__(self) -> int:
        return len(self._region_of)

    def join(self, station: str) -> None:
        """Put a new station in the last region until the next regrouping."""
        if station in self._region_of:
            return
        if not self._regions or len(self._regions[-1].stations) >= REGION_SIZE:
            self._borders.append([len(self._regions)])
            self._regions.append(Region([]))
        region = self._regions[-1]
        self._region_of[station] = len(self._regions) - 1
        region.stations.append(station)
        for variable, state in region.filters.items():
            widened = {name: np.pad(getattr(state, name), ((0, 0), (0, 1))) for name in ("sums", "lengths")}
            region.filters[variable] = state._replace(**widened)

    def forget(self, station: str) -> None:
        if station in self._region_of:
            region = self._regions[self._region_of.pop(station)]
            region.stations.remove(station)
            region.filters.clear()
            self._sheltered.pop(station, None)
        for incident in self._incidents:
            incident.stations = [name for name in incident.stations if name != station]

    def regroup(self, neighbours: Mapping[str, Sequence[str]]) -> None:
        """Grow regions outwards along the links between neighbours."""
        left = dict.fromkeys(self._region_of)
        groups: list[list[str]] = []
        while left:
            group = [next(iter(left))]
            del left[group[0]]
            for station in group:  # the list grows as it is walked
                for other in neighbours.get(station, ()):
                    if other in left and len(group) < REGION_SIZE:
                        del left[other]
                        group.append(other)
            groups.append(group)
        self._region_of = {station: index for index, group in enumerate(groups) for station in group}
        for index, group in enumerate(groups):  # a scrap left between regions joins one of them
            near = (self._region_of[o] for o in neighbours.get(group[0], ()) if o in self._region_of)
            host = next((r for r in near if r != index and len(groups[r]) < 1.5 * REGION_SIZE), None)
            if len(group) < 4 and host is not None:
                groups[host] += group
                self._region_of.update(dict.fromkeys(group, host))
                groups[index] = []
        self._regions = [Region(group) for group in groups]
        self._borders = [
            sorted(
                {index}
                | {self._region_of[o] for s in group for o in neighbours.get(s, ()) if o in self._region_of}
            )
            for index, group in enumerate(groups)
        ]

    def update(
        self,
        hours: NDArray[np.int64],
        newest: NDArray[np.float64],
        scores: NDArray[np.float32],
        columns: Mapping[str, Mapping[str, int]],
        variables: Sequence[str],
    ) -> tuple[list[Signal], list[tuple[int, int, str]]]:
        """Filter the hours. `columns` gives each station's and variable's column of `scores`.

        Returns the signals, and the (first row, last row + 1, station) of the spans that weather explains.
        """
        padded = np.column_stack([np.clip(scores, -CLIP, CLIP), np.full(len(hours), np.nan)])
        segments = [
            segment
            for index, region in enumerate(self._regions)
            for variable in variables
            for segment in self._filter(
                index,
                variable,
                padded[:, [columns[station].get(variable, -1) for station in region.stations]],
            )
        ]
        self._sheltered = {station: until for station, until in self._sheltered.items() if until >= hours[0]}
        spans = [(0, until, station) for station, until in self._sheltered.items()]
        signals = []
        for segment in sorted(segments, key=lambda segment: segment.row):
            hour = int(hours[segment.row])
            for station in segment.stations:
                self._sheltered[station] = hour + SHELTER_HOURS
                spans.append((segment.row, hour + SHELTER_HOURS, station))
            if segment.strength >= self._limit:
                signals.append(self._announce(segment, hour, float(newest[segment.row])))
        return signals, [
            (row, int(hours.searchsorted(until, "right")), station) for row, until, station in spans
        ]

    def attach(self, signal: Signal) -> Signal | None:
        """Another stage's weather signal, as evidence for the latest incident at its stations, if there is one."""
        for incident in reversed(self._incidents):
            if incident.onset <= signal.time <= incident.until * HOUR and {*incident.stations} & {
                *signal.stations
            }:
                return replace(signal, incident=incident.name, quiet=0.0)
        return None

    def drop_ended(self, hour: int) -> None:
        self._incidents = [incident for incident in self._incidents if incident.until >= hour]

    def end_day(self) -> None:
        peaks = np.array([region.peak for region in self._regions if region.peak is not None])
        calibration.add_days(self._history, (np.zeros(len(peaks), np.intp),), peaks)
        self._limit = self._calibrated()
        for region in self._regions:
            region.peak = None

    def chart(self, station: str, variable: str) -> ChartView:
        region = self._regions[self._region_of[station]] if station in self._region_of else Region([])
        if variable not in region.strength:
            reason = "not evaluated: shared weather shows only when two stations have two days of history"
            return ChartView("bard", "hour", variable, reason)
        return ChartView("bard", "hour", variable, statistic=region.strength[variable], limit=self._limit)

    def dump(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        arrays = {"history": self._history}
        for index, region in enumerate(self._regions):
            for number, state in enumerate(region.filters.values()):
                arrays |= {f"{index}.{number}.{name}": array for name, array in state._asdict().items()}
        regions = [[r.stations, list(r.filters), r.strength, r.peak] for r in self._regions]
        incidents = [asdict(incident) for incident in self._incidents]
        return {
            "regions": regions,
            "borders": self._borders,
            "incidents": incidents,
            "sheltered": self._sheltered,
        }, arrays

    def restore(self, notes: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> None:
        for index, (stations, variables, strength, peak) in enumerate(notes["regions"]):
            filters = {
                variable: BardState(*(arrays[f"{index}.{number}.{name}"] for name in BardState._fields))
                for number, variable in enumerate(variables)
            }
            self._regions.append(Region(stations, filters, strength, peak))
            self._region_of |= dict.fromkeys(stations, index)
        self._borders, self._sheltered, self._history = (
            notes["borders"],
            notes["sheltered"],
            arrays["history"],
        )
        self._incidents = [Incident(**incident) for incident in notes["incidents"]]
        self._limit = self._calibrated()

    def _calibrated(self) -> float:
        limit = calibration.limits(self._history, SHIPPED_STRENGTH, TAIL, INCIDENTS_PER_YEAR, SHIPPED_DAYS)
        return max(float(limit[0]), LEAST_STRENGTH)

    def _filter(self, index: int, variable: str, scores: NDArray[np.float64]) -> Iterator[Segment]:
        region = self._regions[index]
        reporting = np.count_nonzero(~np.isnan(scores), axis=1)
        rows = np.flatnonzero(reporting >= 2)
        if not len(rows):
            return
        if variable not in region.filters:
            region.filters[variable] = bard_state(len(region.stations), PARTICLES)
        state = region.filters[variable]
        first_step = int(state.step[0])
        track = bard_filter(_model(), state, scores[rows], seed=0)
        region.strength[variable], region.peak = 0.0, region.peak or 0.0
        for step in np.flatnonzero(track.probability > 0.9).tolist():
            row = int(rows[step])
            affected = np.flatnonzero(track.affected[step] > 0.7)
            if len(affected) < max(2, min(4, reporting[row] / 3)):
                continue
            hours, shift = first_step + step - int(track.start[step]) + 1, float(track.shift[step])
            strength = abs(shift) * math.sqrt(min(hours, 12) * len(affected) / reporting[row])
            region.peak = max(region.peak, strength)
            region.strength[variable] = strength if step == len(rows) - 1 else 0.0
            yield Segment(
                row, index, variable, [region.stations[j] for j in affected], hours, shift, strength
            )

    def _announce(self, segment: Segment, hour: int, time: float) -> Signal:
        """Join the segment to the incident in or beside its region, or start one."""
        near = set(self._borders[segment.region])
        running = (incident for incident in self._incidents if incident.until >= hour)
        incident = next((i for i in running if any(self._region_of[s] in near for s in i.stations)), None)
        if incident is None:
            incident = Incident(f"{hour}:{segment.region}", (hour - segment.hours) * HOUR, NEVER)
            self._incidents.append(incident)
        incident.until = hour + QUIET_HOURS
        incident.stations = sorted({*incident.stations, *segment.stations})
        incident.moves.setdefault(segment.variable, "rose" if segment.shift > 0 else "fell")
        movers = {
            way: [name.replace("_", " ") for name, move in incident.moves.items() if move == way]
            for way in incident.moves.values()
        }
        moves = " while ".join(f"{listing(names, 4)} {way}" for way, names in movers.items())
        message = (
            f"Unusual weather since {spoken(incident.onset)}: {moves} sharply at {listing(incident.stations)}. "
            "The stations agree, so no sensor is to blame."
        )
        return Signal(
            tuple(incident.stations),
            segment.variable if len(incident.moves) == 1 else None,
            "weather",
            "regional",
            time,
            incident.onset,
            (hour + QUIET_HOURS) * HOUR - time,
            message,
            (Evidence("bard", segment.strength, self._limit),),
            "info",
            incident=incident.name,
        )
