"""The alarm book: signals in, one alarm an incident out."""

import hashlib
import json
import math
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal, NamedTuple

from metvigil.monitor.signals import Cause, Evidence, Severity, Signal
from metvigil.monitor.times import DAY, HOUR, iso

EventType = Literal["alarm.opened", "alarm.updated", "alarm.closed"]
Resolution = Literal["cleared", "dismissed", "rebaselined", "removed"]

#: An alarm that opens this long before the wall clock comes from replayed history.
REPLAY_AGE = 6 * HOUR
#: An alarm that opens this soon after the last one closed is a flap, and stays open for longer.
FLAP_SPAN = 2 * DAY
MOST_FLAPS = 3

_SEVERITIES = ("info", "warning", "critical")
# A kind that says more about the fault takes over the alarm's wording. Those not named rank 2.
_KIND_RANKS = {"gaps": 0, "spike": 0, "erratic": 1, "clock": 3, "stuck": 3, "range": 4, "silent": 4}


@dataclass(frozen=True, slots=True)
class Alarm:
    """One incident. Times are epoch seconds."""

    id: str
    network: str
    #: What the alarm is about. The book keeps the newest alarm of each subject.
    subject: str
    stations: tuple[str, ...]
    variable: str | None
    cause: Cause
    kind: str
    severity: Severity
    started_at: float
    opened_at: float
    message: str
    evidence: tuple[Evidence, ...]
    #: The alarm closes at this time unless another signal comes.
    quiet_at: float
    closed_at: float | None = None
    acknowledged_at: float | None = None
    resolution: Resolution | None = None
    replayed: bool = False
    flaps: int = 0

    @property
    def state(self) -> Literal["open", "closed"]:
        return "open" if self.closed_at is None else "closed"

    def public(self) -> dict[str, Any]:
        """The alarm as users receive it."""
        return {
            "id": self.id,
            "network": self.network,
            "stations": list(self.stations),
            "variable": self.variable,
            "cause": self.cause,
            "kind": self.kind,
            "severity": self.severity,
            "state": self.state,
            "started_at": iso(self.started_at),
            "opened_at": iso(self.opened_at),
            "closed_at": None if self.closed_at is None else iso(self.closed_at),
            "message": self.message,
            "evidence": [
                {"detector": detector, "statistic": round(statistic, 3), "limit": round(limit, 3)}
                for detector, statistic, limit in self.evidence
            ],
            "acknowledged_at": None if self.acknowledged_at is None else iso(self.acknowledged_at),
            "resolution": self.resolution,
            "replayed": self.replayed,
        }

    def to_bytes(self) -> bytes:
        """The stored form: JSON that Lua's decoder reads too, so an endless wait is null."""
        fields = asdict(self) | {"quiet_at": self.quiet_at if math.isfinite(self.quiet_at) else None}
        return json.dumps(fields, separators=(",", ":")).encode()

    @classmethod
    def from_bytes(cls, stored: bytes) -> "Alarm":
        fields = json.loads(stored)
        fields["stations"] = tuple(fields["stations"])
        fields["evidence"] = tuple(Evidence(*item) for item in fields["evidence"])
        fields["quiet_at"] = math.inf if fields["quiet_at"] is None else fields["quiet_at"]
        return cls(**fields)


class Change(NamedTuple):
    """An alarm to store, and the event to announce with it, if there is one."""

    alarm: Alarm
    event: EventType | None
    time: float


def subjects(signal: Signal) -> list[str]:
    """The subjects whose alarms a signal can touch: its own, then those that may explain it."""
    if signal.incident:
        return [json.dumps([signal.cause, "incident", signal.incident])]
    station = signal.stations[0]
    if signal.variable is None:
        return [json.dumps(["link" if signal.cause == "link" else "station", station])]
    sensors = [json.dumps(["sensor", station, variable]) for variable in (signal.variable, *signal.follows)]
    return [*sensors, json.dumps(["station", station])]


class AlarmBook:
    """Opens, joins and closes one network's alarms. It reads no clock."""

    def __init__(self, network: str, alarms: Iterable[Alarm] = ()) -> None:
        self._network = network
        self._newest = {alarm.subject: alarm for alarm in alarms}
        self._open = {subject: alarm for subject, alarm in self._newest.items() if alarm.closed_at is None}

    def apply(self, signals: Iterable[Signal], now: float | None = None) -> list[Change]:
        """Take signals in order. `now` is the wall time, which tells live alarms from replayed ones."""
        return [change for signal in signals for change in self._take(signal, now)]

    def close_quiet(self, clock: Callable[[str], float]) -> list[Change]:
        """Close the alarms that have gone quiet. `clock` says how far a station's signals are known."""
        due = [a for a in self._open.values() if a.quiet_at < max(map(clock, a.stations))]
        due.sort(key=lambda alarm: (alarm.quiet_at, alarm.id))
        return [self._close(alarm, "cleared", alarm.quiet_at) for alarm in due]

    def acknowledge(self, alarm_id: str, now: float) -> list[Change]:
        """Note that someone has seen an open alarm."""
        return [
            self._keep(replace(alarm, acknowledged_at=now), "alarm.updated", now)
            for alarm in list(self._open.values())
            if alarm.id == alarm_id and alarm.acknowledged_at is None
        ]

    def resolve(self, alarm_id: str, resolution: Resolution, now: float) -> list[Change]:
        """Close an open alarm on the operator's word."""
        return [self._close(a, resolution, now) for a in list(self._open.values()) if a.id == alarm_id]

    def _take(self, signal: Signal, now: float | None) -> list[Change]:
        own, *wider = subjects(signal)
        for subject in wider:
            other = self._open.get(subject)
            if other is None or other.cause == "link" or not other.opened_at <= signal.time <= other.quiet_at:
                continue
            if other.variable is None and other.kind == "stuck":
                return []  # a frozen logger explains whatever its sensors do
            if other.variable is not None and signal.cause != "link":
                return self._join(other, replace(signal, opens=False, evidence=()), now)
        changes = []
        alarm = self._open.get(own)
        if alarm and alarm.quiet_at < signal.time:
            changes.append(self._close(alarm, "cleared", alarm.quiet_at))
        elif alarm and alarm.cause == "link" and signal.cause != "link":
            if not signal.opens:
                return []
            changes.append(self._close(alarm, "cleared", signal.time))  # a cause never changes from link
        elif alarm:
            return self._clear(alarm, signal) if signal.clears else self._join(alarm, signal, now)

        last = self._newest.get(own)
        if signal.clears or not signal.opens:
            return changes
        if last and last.resolution in ("dismissed", "rebaselined") and signal.time <= _muted_until(last):
            if last.resolution == "dismissed":  # the same incident, which stays dismissed while it lasts
                quiet_at = max(last.quiet_at, signal.time + signal.quiet)
                changes.append(self._keep(replace(last, quiet_at=quiet_at), None, signal.time))
            return changes
        if last and signal.time == last.opened_at:
            return changes
        return [*changes, self._start(own, signal, last, now)]

    def _start(self, subject: str, signal: Signal, last: Alarm | None, now: float | None) -> Change:
        flaps = 0
        if last and last.closed_at is not None and 0 <= signal.time - last.closed_at < FLAP_SPAN:
            flaps = min(last.flaps + 1, MOST_FLAPS)
        identity = json.dumps([self._network, subject, round(signal.time * 1000)])
        alarm = Alarm(
            id=hashlib.sha256(identity.encode()).hexdigest()[:20],
            network=self._network,
            subject=subject,
            stations=signal.stations,
            variable=signal.variable,
            cause=signal.cause,
            kind=signal.kind,
            severity=signal.severity,
            started_at=min(signal.onset, signal.time),
            opened_at=signal.time,
            message=signal.message,
            evidence=signal.evidence,
            quiet_at=signal.time + signal.quiet + _damping(flaps),
            replayed=now is not None and now - signal.time > REPLAY_AGE,
            flaps=flaps,
        )
        return self._keep(alarm, "alarm.opened", signal.time)

    def _join(self, alarm: Alarm, signal: Signal, now: float | None) -> list[Change]:
        evidence = {item.detector: item for item in alarm.evidence}
        for item in signal.evidence:
            if item.detector not in evidence or _excess(item) > _excess(evidence[item.detector]):
                evidence[item.detector] = item
        joined = replace(
            alarm,
            evidence=tuple(evidence.values()),
            quiet_at=max(alarm.quiet_at, signal.time + signal.quiet + _damping(alarm.flaps)),
        )
        if signal.opens and (signal.cause == "link") == (alarm.cause == "link"):
            joined = replace(
                joined,
                cause="sensor" if signal.cause == "sensor" else alarm.cause,
                severity=max(alarm.severity, signal.severity, key=_SEVERITIES.index),
                # Trouble that began in replayed history and goes on today is news.
                replayed=alarm.replayed and (now is None or now - signal.time > REPLAY_AGE),
            )
            if _leads(signal, alarm):
                joined = replace(
                    joined,
                    stations=signal.stations if signal.cause == joined.cause else alarm.stations,
                    variable=signal.variable,
                    kind=signal.kind,
                    message=signal.message,
                    started_at=signal.onset if signal.onset <= alarm.opened_at else alarm.started_at,
                )
        if joined == alarm:
            return []
        event: EventType | None = None if _headline(joined) == _headline(alarm) else "alarm.updated"
        return [self._keep(joined, event, max(signal.time, alarm.opened_at))]

    def _clear(self, alarm: Alarm, signal: Signal) -> list[Change]:
        if alarm.flaps:
            return [
                self._keep(replace(alarm, quiet_at=signal.time + _damping(alarm.flaps)), None, signal.time)
            ]
        return [self._close(alarm, "cleared", signal.time)]

    def _close(self, alarm: Alarm, resolution: Resolution, time: float) -> Change:
        time = max(time, alarm.opened_at)
        return self._keep(replace(alarm, closed_at=time, resolution=resolution), "alarm.closed", time)

    def _keep(self, alarm: Alarm, event: EventType | None, time: float) -> Change:
        self._newest[alarm.subject] = alarm
        if alarm.closed_at is None:
            self._open[alarm.subject] = alarm
        else:
            self._open.pop(alarm.subject, None)
        return Change(alarm, event, time)


def _leads(signal: Signal, alarm: Alarm) -> bool:
    """Whether a signal describes the incident at least as well as its alarm does."""
    if signal.cause != alarm.cause:
        return signal.cause == "sensor" or alarm.kind == "spike" != signal.kind
    if signal.kind == alarm.kind:  # a later bout does not reword the first
        return bool(signal.incident) or signal.onset <= alarm.opened_at
    if {signal.kind, alarm.kind} == {"erratic", "noise"} and alarm.cause == "unknown":
        return signal.kind == "erratic"  # without neighbours, only the count chart tells the two apart
    theirs, ours = _KIND_RANKS.get(signal.kind, 2), _KIND_RANKS.get(alarm.kind, 2)
    return theirs > ours or (ours <= 2 and signal.revises and signal.onset <= alarm.opened_at)


def _headline(alarm: Alarm) -> tuple[object, ...]:
    """The parts of an alarm whose change is worth an event."""
    return alarm.stations, alarm.variable, alarm.cause, alarm.kind, alarm.severity, alarm.replayed


def _excess(evidence: Evidence) -> float:
    return abs(evidence.statistic - evidence.limit)


def _damping(flaps: int) -> float:
    return 3 * HOUR * ((1 << flaps) - 1)


def _muted_until(alarm: Alarm) -> float:
    """The time up to which signals belong to an alarm that the operator closed."""
    if not math.isfinite(alarm.quiet_at):  # a silence signals once, so a later signal is a new one
        return alarm.opened_at
    return alarm.quiet_at if alarm.resolution == "dismissed" else min(alarm.quiet_at, alarm.closed_at or 0)
