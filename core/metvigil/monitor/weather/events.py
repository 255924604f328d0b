"""Weather that stations share: which segments are unusual enough to announce, and what they explain."""

import math
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.phrases import listing
from metvigil.monitor.signals import ChartView, Evidence, Signal, not_evaluated
from metvigil.monitor.times import HOUR, spoken
from metvigil.monitor.weather import calibration
from metvigil.monitor.weather.regions import Regions, Segment
from metvigil.monitor.weather.watched import Watched

#: What shared weather does to a sensor's hour: it makes the comparison less certain; it explains a
#: lasting residual in its direction; or it is striking just now, and explains a jump too.
UNSETTLED, EXPLAINED, STRIKING = 1, 2, 3

QUIET_HOURS = 12
#: For how long a sudden shared change makes its stations' comparisons less certain.
UNSETTLED_HOURS = 3
#: For how long an announced segment that only part of a region shares explains their residuals.
EXPLAINED_HOURS, PART = 48, 0.7
TAIL, SHIPPED_DAYS = 0.15, 30.0


class Watch(NamedTuple):
    """One sort of unusual weather."""

    name: str
    #: It is filtered at every so many hours, so that its rows are less alike.
    every: int
    least_shift: float
    #: The strength that 3 % of days pass, until there is history, and the least that is ever announced.
    shipped: float
    floor: float
    #: Unusual means on about this many days a year, in one region.
    days_per_year: float
    rose: str
    fell: str


#: Errors of the stations' own forecasts, and departures from their last weeks' daily cycles.
WATCHES = SUDDEN, LASTING = (
    Watch("bard", 1, 1.5, 6.0, 4.0, 15.0, "rose sharply", "fell sharply"),
    Watch("bard_level", 3, 2.0, 3.6, 3.0, 15.0, "ran far above normal", "ran far below normal"),
)


@dataclass
class Incident:
    name: str
    onset: float
    until: int
    stations: list[str] = field(default_factory=list)
    #: What each variable did first.
    moves: dict[str, str] = field(default_factory=dict)


class Shared(NamedTuple):
    segment: Segment
    region: int
    variable: str
    watch: int
    strength: float


class Weather:
    def __init__(self) -> None:
        self.regions = Regions()
        self._incidents: list[Incident] = []
        #: By station, and by station and variable: the last hour of the effect, and the shift's sign.
        self._unsettled: dict[str, int] = {}
        self._explained: dict[tuple[str, str], tuple[int, int]] = {}
        #: Today's largest strength by region, watch and variable.
        self._peaks: dict[tuple[int, int, str], float] = {}
        self._history = calibration.blank_history(len(WATCHES))
        self._limits = self._calibrated()

    def forget(self, station: str) -> None:
        self.regions.forget(station)
        self._unsettled.pop(station, None)
        self._explained = {
            sensor: effect for sensor, effect in self._explained.items() if sensor[0] != station
        }
        for incident in self._incidents:
            incident.stations = [name for name in incident.stations if name != station]
        self._incidents = [incident for incident in self._incidents if incident.stations]

    def rename(self, old: str, new: str) -> None:
        self.regions.rename(old, new)
        self._unsettled.pop(old, None)
        self._explained = {sensor: effect for sensor, effect in self._explained.items() if sensor[0] != old}
        for incident in self._incidents:
            incident.stations = sorted(new if name == old else name for name in incident.stations)

    def update(
        self,
        hours: NDArray[np.int64],
        newest: NDArray[np.float64],
        scores: NDArray[np.float32],
        watched: Watched,
    ) -> tuple[list[Signal], NDArray[np.float32], NDArray[np.float32]]:
        """Filter `scores`, by watch, hour and sensor.

        Returns the signals, and for each hour and sensor the weather's effect, or 0, and BARD's probability
        that the sensor has just shifted.
        """
        first = int(hours[0])
        self._unsettled = {station: until for station, until in self._unsettled.items() if until >= first}
        self._explained = {sensor: effect for sensor, effect in self._explained.items() if effect[0] >= first}
        explained = [(first, sensor, effect) for sensor, effect in self._explained.items()]
        # The hours are consecutive ones of one day, and each station has a bit for each that is unsettled.
        unsettled = np.zeros(len(watched.places) + 1, np.int64)
        ends = np.fromiter(self._unsettled.values(), np.int64).clip(max=hours[-1]) - first
        unsettled[watched.places_of(self._unsettled)] = (2 << ends) - 1
        signals, shifted = [], np.full(scores.shape, np.nan, np.float32)
        found = self._find(hours, scores, watched.columns, watched.variables, shifted)
        for shared in sorted(found, key=lambda each: each.segment.row):
            segment, hour = shared.segment, int(hours[shared.segment.row])
            announced = shared.strength >= self._limits[shared.watch]
            if announced:
                signals.append(self._announce(shared, hour, float(newest[segment.row])))
            if announced or WATCHES[shared.watch] is SUDDEN:
                self._unsettled |= dict.fromkeys(segment.stations, hour + UNSETTLED_HOURS)
                unsettled[watched.places_of(segment.stations)] |= ((2 << UNSETTLED_HOURS) - 1) << segment.row
            for station in segment.stations if announced and segment.share < PART else ():
                effect = hour + EXPLAINED_HOURS, 1 if segment.shift > 0 else -1
                self._explained[station, shared.variable] = effect
                explained.append((hour, (station, shared.variable), effect))

        effects = (UNSETTLED * (unsettled >> np.arange(len(hours))[:, None] & 1)).astype(np.float32)
        effects, columns = effects.take(watched.station, axis=1), watched.columns
        for hour, (station, variable), (until, sign) in explained:
            effects[hour - first : until + 1 - first, columns[station][variable]] = sign * EXPLAINED
        for hour, (station, variable), (until, sign) in explained:
            if until == hour + EXPLAINED_HOURS:
                effects[hour - first, columns[station][variable]] = sign * STRIKING
        return signals, effects, shifted[WATCHES.index(SUDDEN)]

    def evidence(self, time: float, evidence: Evidence) -> list[Signal]:
        """Another chart's sign of shared weather, as evidence for the incident that is running, if any."""
        running = [each for each in self._incidents if each.onset <= time <= each.until * HOUR]
        return [replace(_signal(each, time, evidence), quiet=0.0, opens=False) for each in running[-1:]]

    def drop_ended(self, hour: int) -> None:
        self._incidents = [incident for incident in self._incidents if incident.until >= hour]

    def end_day(self) -> None:
        peaks: dict[tuple[int, int], float] = {}
        for (region, watch, _), peak in self._peaks.items():
            peaks[region, watch] = max(peak, peaks.get((region, watch), 0.0))
        watches = np.array([watch for _, watch in peaks], np.intp)
        calibration.add_days(self._history, (watches,), np.array(list(peaks.values())))
        self._peaks, self._limits = {}, self._calibrated()

    def charts(self, station: str, variable: str, time: float) -> Iterator[ChartView]:
        """Today's largest strength in the station's region."""
        region = self.regions.of.get(station, -1)
        for place, watch in enumerate(WATCHES):
            if region < 0 or f"{place}.{variable}" not in self.regions.all[region].filters:
                reason = "shared weather shows only where two stations have learned their own"
                yield not_evaluated(watch.name, "hour", variable, reason)
            else:
                peak, limit = self._peaks.get((region, place, variable), 0.0), self._limits[place]
                yield ChartView(
                    watch.name, "hour", variable, statistic=peak, limit=limit, recent=[(time, peak)]
                )

    def dump(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        """A copy of the state."""
        regions, arrays = self.regions.dump()
        notes = {
            "regions": regions,
            "incidents": [asdict(incident) for incident in self._incidents],
            "unsettled": dict(self._unsettled),
            "explained": list(self._explained.items()),
            "peaks": list(self._peaks.items()),
        }
        return notes, arrays | {"history": self._history.copy()}

    def restore(self, notes: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> None:
        self.regions.restore(notes["regions"], arrays)
        self._incidents = [Incident(**deepcopy(incident)) for incident in notes["incidents"]]
        self._unsettled, self._history = dict(notes["unsettled"]), arrays["history"].copy()
        self._explained = {tuple(sensor): tuple(effect) for sensor, effect in notes["explained"]}
        self._peaks = {tuple(key): peak for key, peak in notes["peaks"]}
        self._limits = self._calibrated()

    def _calibrated(self) -> list[float]:
        shipped, floors, rates = zip(*((w.shipped, w.floor, w.days_per_year) for w in WATCHES), strict=True)
        limits = calibration.limits(self._history, shipped, TAIL, rates, SHIPPED_DAYS)
        return [float(limit) for limit in np.maximum(limits, floors)]

    def _find(
        self,
        hours: NDArray[np.int64],
        scores: NDArray[np.float32],
        columns: Mapping[str, Mapping[str, int]],
        variables: Sequence[str],
        shifted: NDArray[np.float32],
    ) -> Iterator[Shared]:
        members = [region.sensors(columns, variables) for region in self.regions.all if variables]
        for number, watch in enumerate(WATCHES):
            rows = (hours % watch.every == 0).nonzero()[0]
            own, out = scores[number], shifted[number]
            for place, sensors in enumerate(members if len(rows) else ()):
                region = self.regions.all[place]
                for variable, numbers in zip(variables, sensors, strict=True):
                    series, key = f"{number}.{variable}", (place, number, variable)
                    for segment in region.segments(series, watch.least_shift, own, rows, numbers, out):
                        strength = _strength(segment, watch)
                        self._peaks[key] = max(strength, self._peaks.get(key, 0.0))
                        yield Shared(segment, place, variable, number, strength)
                    if series in region.filters:
                        self._peaks.setdefault(key, 0.0)

    def _announce(self, shared: Shared, hour: int, time: float) -> Signal:
        """Join the segment to the incident in or beside its region, or start one."""
        segment, watch = shared.segment, WATCHES[shared.watch]
        near = self.regions.all[shared.region].borders or range(len(self.regions.all))
        running = (incident for incident in self._incidents if incident.until >= hour)
        incident = next((i for i in running if any(self.regions.of[s] in near for s in i.stations)), None)
        if incident is None:
            onset = (hour - (segment.length - 1) * watch.every) * HOUR
            incident = Incident(f"{hour}:{shared.region}", min(onset, time), hour)
            self._incidents.append(incident)
        incident.until = hour + QUIET_HOURS
        incident.stations = sorted({*incident.stations, *segment.stations})
        incident.moves.setdefault(shared.variable, watch.rose if segment.shift > 0 else watch.fell)
        return _signal(incident, time, Evidence(watch.name, shared.strength, self._limits[shared.watch]))


def _signal(incident: Incident, time: float, evidence: Evidence) -> Signal:
    return Signal(
        tuple(incident.stations),
        next(iter(incident.moves)) if len(incident.moves) == 1 else None,
        "weather",
        "regional",
        time,
        incident.onset,
        incident.until * HOUR - time,
        _story(incident),
        (evidence,),
        "info",
        incident=incident.name,
    )


def _strength(segment: Segment, watch: Watch) -> float:
    """The shift in standard deviations, discounted where few stations share it. Sudden changes add up."""
    size = min(abs(segment.score), 20.0)
    if watch is SUDDEN:
        size = max(size, abs(segment.shift) * math.sqrt(min(segment.length, 12)))
    return float(size * segment.share ** (0.35 if watch is SUDDEN else 0.15))


def _story(incident: Incident) -> str:
    movers: dict[str, list[str]] = {}
    for variable, move in incident.moves.items():
        movers.setdefault(move, []).append(variable.replace("_", " "))
    moves = "; ".join(f"{listing(variables, 4)} {move}" for move, variables in movers.items())
    return (
        f"Unusual weather at {listing(incident.stations)} since {spoken(incident.onset)}: {moves}. "
        "The stations agree, so no sensor is to blame."
    )
