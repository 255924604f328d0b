"""Following each fault from the hour in which it is found until the sensor has shown that it is healthy."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.faults import marking
from metvigil.monitor.faults.account import Accounts
from metvigil.monitor.faults.adoption import may_be_adopted
from metvigil.monitor.faults.diagnosis import sentence
from metvigil.monitor.faults.fault import Fault
from metvigil.monitor.faults.findings import DOUBT, Findings
from metvigil.monitor.faults.trace import LOOK_BACK, Trace, trace_of
from metvigil.monitor.judge.weighing import Judge
from metvigil.monitor.registry import CHECKS
from metvigil.monitor.sensors import Sensors
from metvigil.monitor.signals import Signal
from metvigil.monitor.table import HISTORY_HOURS, Table
from metvigil.monitor.times import HOUR, spoken

#: A fault ends after this many hours without doubt; a spike sooner, and one that strikes now and then later.
CALM_HOURS = {"": 18, "spike": 6, "erratic": 72}
#: A gauge needs only so many, since it must also show its catch, from so many hours before the last doubt.
GAUGE_CALM_HOURS, GAUGE_PROOF_HOURS = 6, 24
#: A running fault signals this often, and its alarm closes when two signals are missed.
SIGNAL_HOURS = 12
#: An onset is an estimate, so fits avoid this many hours before it too.
MARGIN_HOURS = 12
#: A fault is faint if its log-odds never rose this far over the threshold.
FAINT = 1.5
#: A fault is brief if it shows for fewer hours than this; a sensor that sticks, only if that was faint too.
#: A faint one that outlasts the second number was no spell of weather.
BRIEF_HOURS, SPELL_HOURS = 60, 240
#: What another alarm has explained is looked at afresh if it goes on for this many hours after that one.
EXPLAINED_HOURS = 48


class Faults:
    """The running faults, by sensor number and by the check that found each."""

    def __init__(self, sensors: Sensors, table: Table, judge: Judge) -> None:
        self._sensors, self._table = sensors, table
        self._accounts = Accounts(sensors, table, judge)
        self.running: dict[tuple[int, str], Fault] = {}
        #: Faults that have ended: the sensor, and the first and last hours that no fit may learn from.
        self._barred: list[tuple[int, int, int]] = []
        #: The sensors whose faint faults, and whose brief ones, have passed by themselves. The caller clears.
        self.passed: list[int] = []
        self.brief: list[int] = []

    def follow(self, found: Findings) -> list[Signal]:
        """Open, prolong and end faults over a frame's hours."""
        over = found.log_odds >= found.thresholds
        watched = {*self.running, *((sensor, "") for sensor in np.flatnonzero(over.any(axis=0)).tolist())}
        reference = self._sensors.reference
        watched.update((s, name) for name, s in found.raised if CHECKS[name].certain and not reference[s])
        # What explains others is taken first: certain faults, and then the likeliest.
        watches = [
            (key, found.levels(*key)) for key in sorted(watched) if not key[1] or key[1] in found.results
        ]
        signals: list[Signal] = []
        for row in range(len(found.times) if watches else 0):
            acting = [(key, watch[row]) for key, watch in watches if watch[row] >= 0 or key in self.running]
            for key, level in sorted(
                acting, key=lambda each: (not each[0][1], -each[1] if each[1] >= 0 else 0)
            ):
                signals += self._step(found, row, key, level)
        return signals

    def held(self) -> NDArray[np.bool_]:
        """The sensors that may neither learn nor serve as neighbours."""
        held = np.zeros(len(self._sensors), np.bool_)
        for (sensor, _), fault in self.running.items():
            if fault.spoils:
                held[self._touched(sensor, fault)] = True
        return held

    def proven(self) -> list[int]:
        """The sensors whose values a certain check has shown to be wrong."""
        return [sensor for (sensor, check), fault in self.running.items() if check and fault.spoils]

    def is_of_station(self, sensor: int) -> bool:
        """Whether the sensor shows a fault of its station's clock, logger or link."""
        return any(key[0] == sensor and fault.touches_station for key, fault in self.running.items())

    def bar(self, history: NDArray[np.float32], last: int) -> None:
        """Blank the hours of faults in a table that has a row a sensor and ends with the hour `last`."""
        self._barred = [span for span in self._barred if span[2] > last - HISTORY_HOURS]
        spans = [
            (other, fault.diagnosis.onset, last)
            for (sensor, _), fault in self.running.items()
            for other in self._touched(sensor, fault) * fault.spoils
        ]
        origin = last + 1 - history.shape[1]
        for sensor, first, end in (*self._barred, *spans):
            history[sensor, max(first - MARGIN_HOURS - origin, 0) : max(end + 1 - origin, 0)] = np.nan

    def mark(self, hour: int) -> None:
        """Bring the verdicts of all running faults up to this hour."""
        for sensor in {other for (s, _), fault in self.running.items() for other in self._touched(s, fault)}:
            self._mark_sensor(sensor, hour)

    def unmark_since(self, opened: int, hour: int) -> None:
        """Take back the verdicts of the faults that opened after an hour, which is about to be run again."""
        for (sensor, _), fault in self.running.items():
            for other in self._touched(sensor, fault) * (fault.opened > opened):
                marking.unmark(self._table, other, fault.diagnosis.onset, hour)

    def adoptable(self, hour: int) -> Iterator[tuple[int, Fault]]:
        """Faults that have lasted `adopt_after_days`, and are small and steady or cannot be measured."""
        for (sensor, _), fault in list(self.running.items()):
            if hour - self._first_opened(sensor, fault) < 24 * self._sensors.settings.adopt_after_days:
                continue
            if fault.calm >= _calm_needed(fault) / 2:  # it may be about to end by itself
                continue
            if may_be_adopted(fault, self._sensors.variable(sensor), partial(self._trace, sensor, hour)):
                yield sensor, fault

    def end(self, sensor: int, hour: int, check: str | None = None) -> None:
        """End a sensor's faults on the operator's word, or by adoption. Their hours stay flagged."""
        for key in [key for key in self.running if key[0] == sensor and check in (None, key[1])]:
            self._close(key, hour)

    def forget_before(self, sensor: int, hour: int) -> None:
        """Let fits learn from this sensor's hours from `hour` on, and from none before."""
        self._barred = [span for span in self._barred if span[0] != sensor]
        self._barred.append((sensor, hour - 2 * HISTORY_HOURS, hour - 1))

    def dismiss(self, sensor: int, hour: int) -> None:
        """The alarm was false. Its fault is followed in silence, and its hours are good."""
        for key, fault in list(self.running.items()):
            if key[0] == sensor:
                fault.dismissed, fault.told_size = True, fault.diagnosis.size
                for other in self._touched(sensor, fault):
                    marking.unmark(self._table, other, fault.diagnosis.onset, hour)
                if fault.diagnosis.kind == "spike":
                    del self.running[key]

    def relink(self, numbers: NDArray[np.int64]) -> None:
        """Give every sensor its new number, or −1 to drop it."""
        new = numbers.tolist()
        self.running = {(new[s], check): fault for (s, check), fault in self.running.items() if new[s] >= 0}
        self.passed = [new[sensor] for sensor in self.passed if new[sensor] >= 0]
        self.brief = [new[sensor] for sensor in self.brief if new[sensor] >= 0]
        self._barred = [
            (new[sensor], first, last) for sensor, first, last in self._barred if new[sensor] >= 0
        ]

    def dump(self) -> dict[str, Any]:
        return {
            "running": [(key, fault.dump()) for key, fault in self.running.items()],
            "barred": list(self._barred),
            "passed": list(self.passed),
            "brief": list(self.brief),
        }

    def restore(self, notes: dict[str, Any]) -> None:
        known = (entry for entry in notes["running"] if not entry[0][1] or entry[0][1] in CHECKS)
        self.running = {(sensor, check): Fault.load(fault) for (sensor, check), fault in known}
        self._barred = [(sensor, first, last) for sensor, first, last in notes["barred"]]
        self.passed, self.brief = list(notes["passed"]), list(notes.get("brief", ()))

    def signal(self, sensor: int, fault: Fault, time: float, **fields: Any) -> Signal:
        """Further `fields` go into the signal as they are."""
        station, variable = self._sensors.names[sensor][0], self._sensors.variable(sensor)
        kind, _, onset, size, story = fault.diagnosis
        began = min(onset * HOUR, time)
        message = (
            sentence(story, station, variable, fault.touches_station, spoken(began), size) + fault.remark
        )
        if fault.by_reference:
            message = message.replace("its neighbours suggest", "its reference suggests")
            message = message.replace("its neighbours", "its reference").replace(
                "mm nearby", "mm in its reference"
            )
        return Signal(
            (station, fault.partner) if fault.partner else (station,),
            None if fault.whole_station else variable.name,
            fault.cause,
            kind,
            time,
            began,
            (1 + (kind != "spike")) * SIGNAL_HOURS * HOUR,
            message,
            tuple(fault.evidence),
            fault.severity,
            follows=() if fault.whole_station else variable.sources,
            probability=fault.probability,
            continues=fault.signalled is not None,
            **fields,
        )

    def _step(self, found: Findings, row: int, key: tuple[int, str], level: float) -> list[Signal]:
        sensor, hour, series = key[0], int(found.frame.number[row]), found.frame.series
        if (news := key not in self.running) and not self._open(found, row, key):
            return []
        fault, worse = self.running[key], False
        # Doubt outlasts a spike, and a gauge's repair. The gauge is held until it has shown its catch.
        if level >= (0 if fault.diagnosis.kind == "spike" or fault.diagnosis.shape == "catch" else -DOUBT):
            fault.last, fault.calm, before = hour, 0.0, fault.diagnosis
            if not news and level >= 0 and self._accounts.overtake(found, row, sensor, fault):
                news = worse = True
            elif not news and level >= 0 and self._accounts.revise(found, row, sensor, fault):
                news, worse = True, fault.has_grown
                fault.told_size = fault.diagnosis.size if worse else fault.told_size
                fault.dismissed &= not (worse or fault.diagnosis.kind == "stuck" != before.kind)
                marking.unmark(self._table, sensor, before.onset, fault.diagnosis.onset - 1)
        elif level == level:
            fault.calm += float(series["cadence"][row, sensor])
            if fault.calm >= _calm_needed(fault) and self._is_over(sensor, fault, hour):
                self._close(key, hour)
                self._note_passing(sensor, fault, float(found.thresholds[sensor]))
                return []
        if fault.explained and hour - fault.measured > EXPLAINED_HOURS and not self._explains(sensor, fault):
            self._close(key, hour)
        due = fault.signalled is None or (
            hour - fault.signalled >= SIGNAL_HOURS and fault.diagnosis.kind != "spike"
        )
        if fault.explained or fault.dismissed or not (news or (due and series["heard"][row, sensor] > 0)):
            return []
        patience = float(found.patience[sensor]) * (fault.signalled is None and not worse)
        if _waits(fault, level, hour, patience):  # it may still keep an alarm open
            keeps = fault.last == hour and (news or hour % SIGNAL_HOURS == 0)
            return [self.signal(sensor, fault, float(found.times[row]), opens=False)] if keeps else []
        signal = self.signal(sensor, fault, float(found.times[row]), worse=worse, revises=news)
        fault.signalled = hour
        return [signal]

    def _first_opened(self, sensor: int, fault: Fault) -> int:
        """A faint fault may lapse for a few days. When it is found again, it has lasted since its onset."""
        onset = fault.diagnosis.onset
        lapsed = any(each == sensor and abs(first - onset) <= 48 for each, first, _ in self._barred)
        return onset if lapsed and not fault.check and not fault.dismissed else fault.opened

    def _note_passing(self, sensor: int, fault: Fault, threshold: float) -> None:
        if fault.check or (fault.signalled is None and (fault.explained or fault.dismissed)):
            return
        kind, faint = fault.diagnosis.kind, fault.log_odds < threshold + FAINT
        if kind != "spike":  # a true spike passes by itself too
            hours = fault.last - fault.opened
            self.passed += [sensor] * (faint and hours < SPELL_HOURS)
            self.brief += [sensor] * (hours < BRIEF_HOURS and (faint or kind not in ("stuck", "icing")))

    def _open(self, found: Findings, row: int, key: tuple[int, str]) -> bool:
        sensor, series = key[0], found.frame.series
        if (fault := self._accounts.open(found, row, *key)) is None:
            return False
        if fault.diagnosis.shape == "station":
            # The station's first sensor to show a wrong clock may have its alarm already.
            for other in self._sensors.of(self._sensors.names[sensor][0]):
                first = self.running.get((other, ""))
                if first and not first.explained and first.diagnosis.onset >= fault.diagnosis.onset - 48:
                    first.diagnosis, first.signalled = (
                        fault.diagnosis,
                        first.signalled and first.opened - SIGNAL_HOURS,
                    )
                    break
        frozen = "frozen" in series and series["frozen"][row, sensor] > 1
        fault.explained = bool(frozen and not fault.whole_station) or self._explains(sensor, fault)
        self.running[key] = fault
        return True

    def _explains(self, sensor: int, fault: Fault) -> bool:
        """Whether another running fault accounts for this one: its station's clock or logger, or its pair."""
        names, group = self._sensors.names, self._sensors.group
        for (other, _), each in self.running.items():
            if other == sensor or each.explained or each.dismissed or fault.cause == "link":
                continue
            if names[other][0] == names[sensor][0] and each.spoils and each.touches_station:
                return True
            paired = each.partner == names[sensor][0] or fault.partner == names[other][0]
            twins = names[other][0] == names[sensor][0] and fault.cause == "unknown"
            if (paired or twins) and group[other] == group[sensor]:
                return True
        return False

    def _is_over(self, sensor: int, fault: Fault, hour: int) -> bool:
        if fault.check or fault.dismissed or fault.diagnosis.shape == "jumps":
            return True
        # The rain that ends the judge's doubt also shows that a gauge works.
        last = fault.last - GAUGE_PROOF_HOURS * (fault.diagnosis.shape == "catch")
        lasts = marking.persists(
            self._trace(sensor, hour), self._sensors.variable(sensor), fault.diagnosis, last
        )
        if lasts is not False:
            fault.last, fault.calm = (hour, 0.0) if lasts else (fault.last, fault.calm / 2)
        return lasts is False

    def _close(self, key: tuple[int, str], hour: int) -> None:
        fault = self.running[key]
        for sensor in self._touched(key[0], fault) * fault.spoils:
            ends = self._mark_sensor(sensor, hour)
            if fault.diagnosis.kind != "spike":
                self._barred.append((sensor, fault.diagnosis.onset, ends[id(fault)]))
        del self.running[key]

    def _mark_sensor(self, sensor: int, hour: int) -> dict[int, int]:
        """Mark all the running faults that touch a sensor, and give the true end of each by its `id`."""
        faults = [f for (s, _), f in self.running.items() if f.spoils and sensor in self._touched(s, f)]
        if not faults:
            return {}
        trace, variable = self._trace(sensor, hour), self._sensors.variable(sensor)
        marking.unmark(
            self._table, sensor, max(min(f.diagnosis.onset for f in faults), hour - LOOK_BACK + 1), hour
        )
        # A fitted shape has the better estimates, and a stuck sensor the truer flag, so they go last.
        faults.sort(key=lambda f: (f.diagnosis.kind in ("stuck", "icing"), not f.check))
        return {
            id(f): marking.mark(self._table, sensor, trace, variable, f.diagnosis, f.last) for f in faults
        }

    def _touched(self, sensor: int, fault: Fault) -> list[int]:
        station = self._sensors.names[sensor][0]
        if not fault.touches_station:
            return [sensor]
        return [each for each in self._sensors.of(station) if not self._sensors.variable(each).housekeeping]

    def _trace(self, sensor: int, hour: int, length: int = LOOK_BACK) -> Trace:
        return trace_of(self._table, self._sensors, sensor, hour, length)


def _waits(fault: Fault, level: float, hour: int, patience: float) -> bool:
    """Whether a faint fault, or an absence, must yet show that it lasts."""
    if not patience or (fault.diagnosis.kind != "missing" if fault.check else level >= FAINT):
        return False
    # One that is only doubted waits twice as long, but is not flagged for ever in silence.
    return fault.last < hour or hour - fault.opened < patience * (1 if level >= 0 else 2)


def _calm_needed(fault: Fault) -> float:
    if fault.check and (rule := CHECKS[fault.check].certain):
        return rule.quiet_hours
    if fault.diagnosis.shape == "catch":
        return GAUGE_CALM_HOURS
    return CALM_HOURS.get(fault.diagnosis.kind, CALM_HOURS[""])
