"""Stations that have stopped reporting: by the wall clock when live, and by the record's own otherwise."""

from collections.abc import Iterable, Iterator
from dataclasses import astuple, dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.phrases import duration, listing
from metvigil.monitor.reading.checked import Checked
from metvigil.monitor.settings import MonitorSettings
from metvigil.monitor.signals import Evidence, Signal
from metvigil.monitor.times import DAY, HOUR, MINUTE, spoken

#: A station is live if its observations arrive within this of their time, or of its grace if that is longer.
LIVE_AGE = HOUR
#: At least this many stations, and most of the network, must go quiet together to be one outage.
OUTAGE_STATIONS = 5
#: Readings closer than this, in seconds, are a burst or a trial, and promise no more.
LEAST_CADENCE = 1.0
GAP_MEMORY = 30 * DAY
_FOR_EVER = float("inf")

#: A station, the times of its first and last numbers in an hour, and its cadence.
Heard = tuple[str, float, float, float]


@dataclass(slots=True)
class Link:
    """What is known of one station's reporting."""

    newest: float
    cadence: float = 0.0
    #: When its newest live observation arrived; None while its observations are history.
    received: float | None = None
    #: The longest recent gap that it came back from, which cellular and batching stations have daily.
    usual_gap: float = 0.0
    #: "reporting"; "silent" under its own alarm; "outage" under the network's; "away" when not expected.
    state: str = "reporting"

    @property
    def grace(self) -> float:
        return (
            max(3 * self.cadence + MINUTE, 1.5 * self.usual_gap)
            if self.cadence >= LEAST_CADENCE
            else _FOR_EVER
        )

    def note_gap(self, gap: float) -> None:
        """A long outage was a fault, and stretches the grace only a little."""
        usual = max(self.usual_gap * (1 - min(gap / GAP_MEMORY, 0.5)), min(gap, self.grace))
        self.usual_gap = usual if usual > 2 * self.cadence else 0.0


class Silence:
    def __init__(self, settings: MonitorSettings) -> None:
        self._off = "silence" in settings.disabled_detectors
        self._links: dict[str, Link] = {}
        self._outage: list[str] = []
        self._last_heard: float | None = None

    def forget(self, station: str) -> None:
        self._links.pop(station, None)

    def arrived(self, station: str, newest: float, cadence: float, received: float) -> list[Signal]:
        """Observations of a station reached the service, with `newest` the time of the last."""
        link = self._links.get(station)
        if received - newest > max(LIVE_AGE, 3 * cadence):
            return []
        if link is None:
            link = self._links[station] = Link(newest)
        link.cadence = cadence
        if link.received is not None:
            link.note_gap(received - link.received)
        link.newest, link.received = max(link.newest, newest), received
        return self._back(station, link, newest)

    def hour_closed(self, time: float, heard: Iterable[Heard]) -> list[Signal]:
        """An hour closed at `time`."""
        if self._last_heard is not None and time - self._last_heard > DAY:
            # The record itself has a gap, as between imported history and today. Expect no one until heard.
            for link in self._links.values():
                if link.state == "reporting" and link.received is None:
                    link.state = "away"
        self._last_heard = time
        signals = []
        for station, first, last, cadence in heard:
            link = self._links.get(station) or self._links.setdefault(station, Link(first))
            if link.received is None or last > link.newest:
                link.cadence, link.received = cadence, None
                if link.usual_gap or first - link.newest > 2 * cadence:
                    link.note_gap(first - link.newest)
                link.newest = last
                if link.state != "reporting":
                    signals += self._back(station, link, time)
        recorded = {name: time - link.newest for name, link in self._links.items() if link.received is None}
        return signals + self._overdue(recorded, time) if any(recorded.values()) else signals

    def tick(self, now: float, listening_since: float) -> list[Signal]:
        """Time in which the service was not listening counts against no station."""
        live = {
            name: now - max(link.received, listening_since)
            for name, link in self._links.items()
            if link.received is not None
        }
        return self._end_outage(now, now) + self._overdue(live, now)

    def is_live(self, now: float) -> bool:
        return any(link.received is not None and now - link.received < DAY for link in self._links.values())

    def dump(self) -> dict[str, Any]:
        links = {station: astuple(link) for station, link in self._links.items()}
        return {"links": links, "outage": self._outage, "last_heard": self._last_heard}

    def restore(self, notes: dict[str, Any]) -> None:
        self._links = {station: Link(*fields) for station, fields in notes["links"].items()}
        self._outage, self._last_heard = notes["outage"], notes["last_heard"]

    def _overdue(self, waits: dict[str, float], time: float) -> list[Signal]:
        links = self._links
        overdue = [
            s for s, wait in waits.items() if wait > 3 * links[s].cadence and _is_overdue(links[s], wait)
        ]
        if self._off or not overdue:
            return []
        expected = [station for station in waits if links[station].state == "reporting"]
        missing = [s for s in expected if links[s].cadence and waits[s] > 1.5 * links[s].cadence]
        if len(missing) >= OUTAGE_STATIONS and 2 * len(missing) > len(expected):
            return [self._declare_outage(missing, time, waits[overdue[0]], links[overdue[0]].grace)]
        signals = []
        for station in overdue:
            link = links[station]
            link.state = "silent"
            message = (
                f"{station} has sent no readings since {spoken(link.newest)}; "
                f"it usually reports every {duration(link.cadence).removeprefix('1 ')}."
            )
            evidence = (Evidence("silence", waits[station] / HOUR, link.grace / HOUR),)
            signals.append(
                Signal((station,), None, "link", "silent", time, link.newest, _FOR_EVER, message, evidence)
            )
        return signals

    def _declare_outage(self, missing: list[str], time: float, wait: float, grace: float) -> Signal:
        self._outage = sorted({*self._outage, *missing})
        for station in missing:
            self._links[station].state = "outage"
        onset = max(self._links[station].newest for station in missing)
        message = (
            f"{len(self._outage)} stations have sent no readings since {spoken(onset)} "
            f"({listing(self._outage)}); check what they share, such as a gateway or a feed."
        )
        evidence = (Evidence("silence", wait / HOUR, grace / HOUR),)
        return Signal(
            tuple(self._outage),
            None,
            "link",
            "silent",
            time,
            onset,
            _FOR_EVER,
            message,
            evidence,
            "critical",
            incident="outage",
        )

    def _back(self, station: str, link: Link, time: float) -> list[Signal]:
        state, link.state = link.state, "reporting"
        if state == "silent":
            return [Signal((station,), None, "link", "silent", time, time, 0.0, "", clears=True)]
        return self._end_outage(time, link.received) if state == "outage" else []

    def _end_outage(self, time: float, received: float | None) -> list[Signal]:
        """Clear the outage once most of its stations are back or removed."""
        links = (self._links.get(name) for name in self._outage)
        away = [link for link in links if link and link.state == "outage"]
        if 2 * len(away) >= len(self._outage):
            return []
        for other in away:  # these get a fresh grace, and then alarms of their own
            other.state = "reporting"
            other.received = None if other.received is None else received
        stations, self._outage = tuple(self._outage), []
        return [Signal(stations, None, "link", "silent", time, time, 0.0, "", clears=True, incident="outage")]


def _is_overdue(link: Link, wait: float) -> bool:
    return link.state == "reporting" and wait > link.grace


def heard_in_batch(checked: Checked, received: float) -> Iterator[tuple[str, float, float]]:
    """The stations that sent a number in the last days, each with its newest time and its cadence."""
    batch = checked.batch
    counts = ~np.isnan(batch.values) & batch.present & ~checked.late
    rows = np.flatnonzero(counts.any(axis=1) & (received - batch.time < 3 * DAY))
    cadences = checked.verdicts["cadence"][rows]
    cadences = np.where(counts[rows] & (cadences > 0), cadences, np.inf).min(axis=1, initial=np.inf)
    cadences = np.nan_to_num(cadences, posinf=0.0)
    heard = dict(
        zip(
            batch.station[rows].tolist(),
            zip(batch.time[rows].tolist(), cadences.tolist(), strict=True),
            strict=True,
        )
    )
    return ((batch.stations[station], newest, cadence) for station, (newest, cadence) in heard.items())


def heard_by_hour(
    cells: NDArray[Any], station_of: NDArray[np.int64], names: list[str]
) -> Iterator[tuple[float, list[Heard]]]:
    """For each hour of `cells`, its newest time and the stations that sent a number in it."""
    station = station_of[cells["sensor"]]
    order = np.lexsort((station, cells["hour"]))
    hour, station, counts = cells["hour"][order], station[order], cells["count"][order] > 0
    starts = np.flatnonzero(np.append(True, (np.diff(hour) != 0) | (np.diff(station) != 0)))
    first = np.minimum.reduceat(np.where(counts, cells["first"][order], np.inf), starts)
    last = np.maximum.reduceat(np.where(counts, cells["last"][order], -np.inf), starts)
    cadence = cells["cadence"][order]
    cadence = np.minimum.reduceat(np.where(counts & (cadence > 0), cadence, np.inf), starts)
    cadence = np.nan_to_num(cadence, posinf=0.0)
    newest = np.maximum.reduceat(cells["newest"][order], starts)
    columns = (
        [names[place] for place in station[starts].tolist()],
        first.tolist(),
        last.tolist(),
        cadence.tolist(),
    )
    rows: list[Heard] = list(zip(*columns, strict=True))
    hours = np.flatnonzero(np.append(True, np.diff(hour[starts]) != 0))
    bounds = pairwise([*hours.tolist(), len(rows)])
    for time, (start, end) in zip(np.maximum.reduceat(newest, hours).tolist(), bounds, strict=True):
        yield time, [row for row in rows[start:end] if row[1] <= time]
