"""Stations that have stopped reporting: by the wall clock when live, and by the record's own otherwise."""

import math
from collections.abc import Iterable
from dataclasses import astuple, dataclass, field
from typing import Any

from metvigil.monitor.phrases import duration, listing
from metvigil.monitor.signals import Evidence, Signal
from metvigil.monitor.times import DAY, HOUR, MINUTE, moment, spoken
from metvigil.monitor.uploads import ROUTINE_SPAN, Upload

#: A station is live if its observations arrive within this of their time, or of three cadences.
LIVE_AGE = HOUR
#: So is one whose times, however far behind, have kept pace with the wall clock for this many arrivals.
PACED_ARRIVALS = 3
#: At least this many stations, and most of the network, must go quiet together to be one outage.
OUTAGE_STATIONS = 5
#: Readings closer than this, in seconds, are a burst or a trial, and promise no more.
LEAST_CADENCE = 1.0
GAP_MEMORY = 30 * DAY
#: A station is missed after this many times its longest habitual absence.
PATIENCE = 1.5
#: A first upload that spans less than this is what the station kept while it was being set up, and no habit.
FIRST_HABIT = HOUR
#: A live station's clock has been reset when this many arrivals keep pace, but lie this far in its past.
RESET_ARRIVALS, RESET_BY = 5, 30 * DAY
#: A station whose history is still coming in, with pauses shorter than this, is not judged by the record.
IMPORT_PAUSE = 10 * MINUTE


@dataclass(slots=True)
class Link:
    """What is known of one station's reporting. It is stored in this order, so add only at the end."""

    newest: float
    cadence: float = 0.0
    #: When its newest live observation arrived; None while its observations are history.
    received: float | None = None
    #: The longest recent gap that it came back from, which cellular and batching stations have daily.
    usual_gap: float = 0.0
    #: "reporting"; "silent" under its own alarm; "outage" under the network's; "away" when not expected.
    state: str = "reporting"
    #: When anything last arrived, and the newest time in that; and for how many arrivals those kept pace.
    arrived: float | None = None
    latest: float = 0.0
    paced: int = 0
    #: The span of time that its last upload brought, and how far behind the network that began.
    upload: float = 0.0
    behind: float = 0.0
    #: Gaps in its record that the network's hours have yet to pass.
    gaps: list[tuple[float, float]] = field(default_factory=list)
    reset: bool = False

    @property
    def grace(self) -> float:
        if self.cadence < LEAST_CADENCE:
            return math.inf
        habit = max(self.usual_gap, self.behind if self.received is None else self.upload)
        return max(3 * self.cadence + MINUTE, PATIENCE * habit)

    def note_gap(self, gap: float) -> None:
        """A long outage was a fault, and stretches the grace only a little."""
        usual = max(self.usual_gap * (1 - min(gap / GAP_MEMORY, 0.5)), min(gap, self.grace))
        self.usual_gap = usual if usual > 2 * self.cadence else 0.0

    def note_arrival(self, upload: Upload, received: float) -> None:
        waited, advanced = received - (self.arrived or -math.inf), upload.last - self.latest
        if waited < MINUTE and abs(advanced) < self.cadence / 4:
            return  # a further part of the same observation
        if waited >= LEAST_CADENCE / 2 or advanced < -RESET_BY:
            self.paced = (self.paced + 1) * (waited / 2 <= advanced <= 2 * waited)
        if upload.last > self.newest or self.arrived is None:
            # One upload may take many requests.
            goes_on = waited < MINUTE and advanced > 4 * waited + MINUTE
            self.upload = self.upload + advanced if goes_on else upload.last - upload.first
            self.upload *= self.arrived is not None or self.upload >= FIRST_HABIT
            self.upload = self.upload if self.upload <= ROUTINE_SPAN else -1e12  # an import, to its end
        self.arrived, self.latest = received, upload.last


class Silence:
    def __init__(self, watches: bool) -> None:
        self._watches = watches
        self._links: dict[str, Link] = {}
        self._outage: list[str] = []
        #: The stations that were reporting when the whole record broke off.
        self._before_break: list[str] = []
        self._last_heard: float | None = None

    def newest(self, station: str) -> float:
        return self._links[station].newest if station in self._links else -math.inf

    def is_reset(self, station: str) -> bool:
        """Whether the station's clock has jumped back, so that its old times are no history."""
        return station in self._links and self._links[station].reset

    def owes_readings(self, station: str, now: float) -> bool:
        """Whether the station is likely to send readings from before `now` with its next upload."""
        link = self._links.get(station)
        return link is not None and link.received is not None and now - link.newest <= ROUTINE_SPAN

    def expect_back(self, station: str, newest: float) -> None:
        """Take over a silence that was declared before this state was lost."""
        self._links.setdefault(station, Link(newest, state="silent"))

    def forget(self, station: str) -> None:
        self._links.pop(station, None)

    def rename(self, old: str, new: str) -> None:
        if old in self._links:
            self._links[new] = self._links.pop(old)
        self._outage = [new if station == old else station for station in self._outage]

    def arrived(self, upload: Upload, received: float | None) -> list[Signal]:
        """A station's readings have come. `received` is the wall time, unless a file is being read."""
        station = upload.station
        link = self._links.get(station) or self._links.setdefault(station, Link(upload.first))
        if received is not None:
            link.note_arrival(upload, received)
            if link.received is not None and upload.last < link.newest - RESET_BY:
                return self._stray(station, link, upload, received)
        if upload.last < link.newest or (upload.last == link.newest and link.cadence):
            return []
        before, link.newest, link.cadence = link.newest, upload.last, upload.cadence
        recent = received is not None and received - upload.last <= max(LIVE_AGE, 3 * upload.cadence)
        if received is not None and (recent or link.paced >= PACED_ARRIVALS):
            if link.received is not None:
                link.note_gap(received - link.received)
            link.received, link.gaps, was_reset, link.reset = received, [], link.reset, False
            signals = self._back(station, link, upload.last if recent else received)
            if was_reset:
                last = upload.last
                signals.append(Signal((station,), None, "sensor", "clock", last, last, 0, "", clears=True))
            return signals
        link.received, passed = None, self._last_heard or -math.inf
        faded = link.behind * (1 - min((upload.last - before) / GAP_MEMORY, 0.5))
        link.behind = min(max(passed - upload.first + link.cadence, faded), 2 * DAY)
        if link.state != "reporting" or (link.cadence and upload.first - before > 2 * link.cadence):
            link.gaps.append((before, upload.first))
        link.gaps += upload.gaps
        if upload.first > passed:
            return []
        link.gaps = [gap for gap in link.gaps if gap[1] > passed]
        return self._back(station, link, max(upload.first, before))

    def hours_passed(self, times: Iterable[float], now: float | None) -> list[Signal]:
        """The network's hours have been run. `times` has the newest observation of each that had any."""
        signals: list[Signal] = []
        times = list(times)
        recorded = {name: link for name, link in self._links.items() if link.received is None}
        doubtful = {
            n: link for n, link in recorded.items() if times and (link.gaps or link.newest < times[-1])
        }
        for time in times:
            if self._last_heard is not None and time - self._last_heard > DAY:
                self._note_break(doubtful)
            self._last_heard, waits = time, {}
            for name, link in doubtful.items():
                while link.gaps and link.gaps[0][1] <= time:
                    start, end = link.gaps.pop(0)
                    link.note_gap(end - start)
                    signals += self._back(name, link, time)
                since = link.gaps[0][0] if link.gaps else link.newest
                importing = now is not None and link.behind > DAY and now - (link.arrived or 0) < IMPORT_PAUSE
                if since < time and not importing:
                    waits[name] = time - since
            if self._before_break:
                self._expect_again()
            signals += self._overdue(waits, len(recorded), time, since=time) if waits else []
        return signals

    def tick(self, now: float, listening_since: float) -> list[Signal]:
        """Time in which the service was not listening counts against no station."""
        live = {
            name: now - max(link.received, listening_since)
            for name, link in self._links.items()
            if link.received is not None
        }
        return self._end_outage(now, now) + self._overdue(live, len(live), now)

    def is_live(self, now: float) -> bool:
        return any(link.received is not None and now - link.received < DAY for link in self._links.values())

    def dump(self) -> dict[str, Any]:
        links = {station: astuple(link) for station, link in self._links.items()}
        notes = {"outage": self._outage, "last_heard": self._last_heard, "before_break": self._before_break}
        return notes | {"links": links}

    def restore(self, notes: dict[str, Any]) -> None:
        self._links = {station: Link(*fields) for station, fields in notes["links"].items()}
        self._outage, self._last_heard = notes["outage"], notes["last_heard"]
        self._before_break = notes.get("before_break", [])

    def _note_break(self, doubtful: dict[str, Link]) -> None:
        """The record itself has a gap, as between imported history and today. Expect no one until heard."""
        self._before_break = [name for name, link in self._links.items() if link.state == "reporting"]
        for link in doubtful.values():
            link.state = "away" if link.state == "reporting" else link.state

    def _expect_again(self) -> None:
        """Once most of the stations from before a break are back, the others are missed."""
        links = [self._links[name] for name in self._before_break if name in self._links]
        if 2 * sum(link.state == "away" for link in links) < len(links):
            self._before_break = []
            for link in links:
                link.state = "reporting" if link.state == "away" and not link.gaps else link.state

    def _stray(self, station: str, link: Link, upload: Upload, received: float) -> list[Signal]:
        """A live station has sent times from long ago. If they keep pace, they are no import."""
        if link.paced < RESET_ARRIVALS:
            return []
        link.received, told, link.reset = received, link.reset, True
        message = (
            f"{station}'s clock has jumped back to {moment(upload.last):%Y-%m-%d} since "
            f"{spoken(link.newest)}; its readings are being stored under the wrong dates."
        )
        evidence = (Evidence("clock", (link.newest - upload.last) / DAY, RESET_BY / DAY),)
        reset = Signal(
            (station,),
            None,
            "sensor",
            "clock",
            received,
            link.newest,
            math.inf,
            message,
            evidence,
            "critical",
        )
        return self._back(station, link, received) + [reset] * (not told)

    def _overdue(
        self, waits: dict[str, float], stations: int, time: float, since: float | None = None
    ) -> list[Signal]:
        """`waits` is of some of so many `stations`. In a record, each has waited until the time `since`."""
        links = self._links
        overdue = [
            s for s, wait in waits.items() if wait > 3 * links[s].cadence and _is_overdue(links[s], wait)
        ]
        if not self._watches or not overdue:
            return []
        newest = {s: links[s].newest if since is None else since - wait for s, wait in waits.items()}
        expected = [station for station in waits if links[station].state == "reporting"]
        missing = [s for s in expected if waits[s] > max(1.5 * links[s].cadence, links[s].grace / 3) > 0]
        if len(missing) >= OUTAGE_STATIONS and 2 * len(missing) > stations - len(waits) + len(expected):
            onset = max(newest[station] for station in missing)
            return [self._declare_outage(missing, time, onset, waits[overdue[0]], links[overdue[0]].grace)]
        signals = []
        for station in overdue:
            link = links[station]
            link.state = "silent"
            habit = duration(max(link.cadence, link.upload * (link.received is not None))).removeprefix("1 ")
            message = f"{station} has sent no readings since {spoken(newest[station])}; "
            message += f"it usually reports every {habit}."
            evidence = (Evidence("silence", waits[station] / HOUR, link.grace / HOUR),)
            signals.append(
                Signal((station,), None, "link", "silent", time, newest[station], math.inf, message, evidence)
            )
        return signals

    def _declare_outage(
        self, missing: list[str], time: float, onset: float, wait: float, grace: float
    ) -> Signal:
        self._outage = sorted({*self._outage, *missing})
        for station in missing:
            self._links[station].state = "outage"
        message = (
            f"{len(self._outage)} stations have sent no readings since {spoken(onset)} "
            f"({listing(self._outage)}); check what they share, such as a gateway or a feed."
        )
        evidence = (Evidence("silence", wait / HOUR, grace / HOUR),)
        stations = tuple(self._outage)
        return Signal(
            stations,
            None,
            "link",
            "silent",
            time,
            onset,
            math.inf,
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
