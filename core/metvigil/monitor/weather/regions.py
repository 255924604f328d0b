"""Regions of neighbouring stations, and the abnormal segments that BARD finds in each."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor.series import Series
from metvigil.stats._bard_kernel import BardTrack, filter_rows
from metvigil.stats._bard_model import BardModel, BardState, bard_model, bard_state, uniform_shifts

REGION_SIZE = 32
#: A group with fewer stations than this joins a region beside it.
SCRAP = 4
PARTICLES = 4
#: One wild station may not outweigh the others.
CLIP = 7.0


class Segment(NamedTuple):
    """An abnormal segment that several stations share, as of one row."""

    row: int
    stations: list[str]
    #: Of the stations that reported.
    share: float
    #: In rows so far.
    length: int
    #: The posterior mean shift, and the median of those stations' scores in this row.
    shift: float
    score: float


@dataclass
class Region:
    stations: list[str]
    #: The regions that hold neighbours of its stations, itself included; None while that is not known.
    borders: list[int] | None
    filters: dict[str, BardState] = field(default_factory=dict)
    #: What `sensors` was last asked, and its answer.
    _known: tuple[object, list[str], NDArray[np.intp]] | None = None

    def sensors(self, columns: Mapping[str, Mapping[str, int]], variables: Sequence[str]) -> NDArray[np.intp]:
        """The sensors' numbers by variable and station, or −1. New sensors need a new `columns`."""
        if self._known is None or self._known[0] is not columns or self._known[1] != self.stations:
            numbers = [[columns[station].get(name, -1) for station in self.stations] for name in variables]
            self._known = columns, list(self.stations), np.array(numbers, np.intp)
        return self._known[2]

    def segments(
        self,
        series: str,
        least_shift: float,
        scores: Series,
        rows: NDArray[np.intp],
        sensors: NDArray[np.intp],
        shifted: Series,
    ) -> Iterator[Segment]:
        """Advance the filter named `series` over some `rows` of the `scores` of each station's sensor.

        Yields the shared segments, and fills `shifted` with the probability that each sensor is shifted.
        """
        state = self.filters.get(series) or bard_state(len(self.stations), PARTICLES)
        found = _filter(_model(least_shift), state, scores, rows, sensors, shifted)
        if series not in self.filters and state.step[0]:
            self.filters[series] = state
        for row, reporting, length, shift, *own in found.tolist():
            affected = {name: score for name, score in zip(self.stations, own, strict=True) if score == score}
            # A copy of a station has the same score, and is no second witness.
            if len(affected) > 2 or len(set(affected.values())) == 2:
                median = sorted(affected.values())[len(affected) // 2]
                yield Segment(int(row), list(affected), len(affected) / reporting, int(length), shift, median)


@compiled
def _filter(
    model: BardModel,
    state: BardState,
    scores: Series,
    rows: NDArray[np.intp],
    sensors: NDArray[np.intp],
    shifted: Series,
) -> NDArray[np.float64]:
    """Rows in which fewer than two stations report are passed over.

    For each row in which enough stations are shifted, it gives the row, how many reported, the segment's
    length and shift, and then each station's score, or NaN if it is not shifted.
    """
    own, taken, size = np.empty((len(rows), len(sensors))), np.empty((len(rows), 2), np.int64), 0
    for row in rows:
        reporting = 0
        for place in range(len(sensors)):
            score = scores[row, sensors[place]] if sensors[place] >= 0 else np.nan
            own[size, place] = math.copysign(CLIP, score) if abs(score) > CLIP else score
            reporting += score == score
        taken[size, 0], taken[size, 1] = row, reporting
        size += reporting >= 2
    track = BardTrack(
        np.zeros(size), np.zeros(size, np.int64), np.zeros(size), np.zeros((size, len(sensors)))
    )
    first_step, found, count = state.step[0], np.empty((size, 4 + len(sensors))), 0
    filter_rows(model, state, own[:size], 0, track)
    for step in range(size):
        row, reporting, witnesses = taken[step, 0], taken[step, 1], 0
        for place in range(len(sensors)):
            affected = track.affected[step, place] > 0.7 and not math.isnan(own[step, place])
            found[count, 4 + place] = scores[row, sensors[place]] if affected else np.nan
            witnesses += affected
            if sensors[place] >= 0:
                shifted[row, sensors[place]] = track.probability[step] * track.affected[step, place]
        found[count, 0], found[count, 1] = row, reporting
        found[count, 2], found[count, 3] = first_step + step - track.start[step] + 1, track.shift[step]
        count += track.probability[step] > 0.9 and witnesses >= max(2, min(4, reporting / 3))
    return found[:count]


class Regions:
    def __init__(self) -> None:
        self.all: list[Region] = []
        #: Each station's place in `all`.
        self.of: dict[str, int] = {}

    def join(self, station: str) -> None:
        """Put a new station in the last region, until the next regrouping."""
        if station in self.of:
            return
        if not self.all or len(self.all[-1].stations) >= REGION_SIZE:
            self.all.append(Region([], None))
        region = self.all[-1]
        self.of[station] = len(self.all) - 1
        region.stations.append(station)
        for series, state in region.filters.items():
            sums, lengths = (np.pad(part, ((0, 0), (0, 1))) for part in (state.sums, state.lengths))
            region.filters[series] = state._replace(sums=sums, lengths=lengths)

    def forget(self, station: str) -> None:
        if station in self.of:
            region = self.all[self.of.pop(station)]
            region.stations.remove(station)
            region.filters.clear()

    def rename(self, old: str, new: str) -> None:
        if old in self.of:
            self.of[new] = place = self.of.pop(old)
            stations = self.all[place].stations
            stations[stations.index(old)] = new

    def regroup(self, neighbours: Mapping[str, Sequence[str]]) -> None:
        """Grow regions outwards along the links between neighbours."""
        stations, self.of = sorted(self.of), {}
        known = set(stations)
        neighbours = {
            name: [other for other in others if other in known] for name, others in neighbours.items()
        }
        linked = {name for name, others in neighbours.items() if others}.union(*neighbours.values())
        loose = known - linked
        groups: list[list[str]] = []
        for seed in stations:
            if seed in self.of or seed in loose:
                continue
            group = [seed]
            for station in group:  # the list grows as it is walked
                free = (other for other in neighbours.get(station, ()) if other not in self.of)
                group += [other for other in dict.fromkeys(free) if other not in group][
                    : REGION_SIZE - len(group)
                ]
            beside = (self.of[other] for other in neighbours.get(seed, ()) if other in self.of)
            host = next((place for place in beside if len(groups[place]) < 1.5 * REGION_SIZE), None)
            if host is None or len(group) >= SCRAP:
                host = len(groups)
                groups.append([])
            groups[host] += group
            self.of |= dict.fromkeys(group, host)
        self.all = [
            Region(group, sorted({place, *(self.of[o] for s in group for o in neighbours.get(s, ()))}))
            for place, group in enumerate(groups)
        ]
        if loose:
            self.all.append(Region([], None))
        for station in sorted(loose):
            self.join(station)

    def dump(self) -> tuple[list[Any], dict[str, NDArray[Any]]]:
        arrays = {
            f"{place}.{number}.{name}": array.copy()
            for place, region in enumerate(self.all)
            for number, state in enumerate(region.filters.values())
            for name, array in state._asdict().items()
        }
        return [(list(region.stations), region.borders, list(region.filters)) for region in self.all], arrays

    def restore(self, notes: list[Any], arrays: dict[str, NDArray[Any]]) -> None:
        for place, (stations, borders, names) in enumerate(notes):
            filters = {
                series: BardState(*(arrays[f"{place}.{number}.{name}"].copy() for name in BardState._fields))
                for number, series in enumerate(names)
            }
            self.all.append(Region(list(stations), borders, filters))
            self.of |= dict.fromkeys(stations, place)


@cache
def _model(least_shift: float) -> BardModel:
    shifts, weights = uniform_shifts(least=least_shift, greatest=CLIP + 0.5, nodes=3)
    return bard_model(
        shifts=shifts, shift_weights=weights, affected_share=0.3, normal_length=300, abnormal_length=3
    )
