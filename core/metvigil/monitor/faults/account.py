"""The account of a fault: what it is, what shows it, and who is to blame. It is revised as more is known."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from metvigil.monitor.checks.check import NEIGHBOURS
from metvigil.monitor.faults.diagnosis import JUMP, Diagnosis, against_neighbours, diagnose
from metvigil.monitor.faults.fault import WORSE, Fault
from metvigil.monitor.faults.findings import DOUBT, Findings
from metvigil.monitor.faults.trace import LOOK_BACK, Trace, trace_of
from metvigil.monitor.judge.model import sort_of
from metvigil.monitor.judge.weighing import Judge
from metvigil.monitor.registry import CHECKS
from metvigil.monitor.sensors import Sensors, is_reference
from metvigil.monitor.signals import Evidence
from metvigil.monitor.table import Table
from metvigil.monitor.variables import Nature

#: A fault is measured again after this many hours, then whenever its age has doubled, and at least weekly.
FIRST_REMEASURE_HOURS, REMEASURE_HOURS = 3, 7 * 24
#: For this many hours, a spike remains one unless what follows is this share of its size.
SPIKE_ECHO_HOURS, SPIKE_ECHO = 12, 0.4
#: An anemometer or a vane that stops at or below this temperature, in °C, is iced.
ICING = 1.0
#: A step is the sensor's own, and not its one neighbour's, if its values jumped by this share of it.
OWN_STEP = 0.6
#: A reference has changed if it parts at once from this many unrelated sensors, or from half the stations.
CHANGED_SENSORS = 3
#: So many hours far from a fault's told size, within the last two days, show that a worse one has come.
OVERTAKING_HOURS, _OVERTAKING_TRACE = 3, 48
#: A neighbour that has sent nothing for this many hours is no witness.
WITNESS_HOURS = 6
#: A gauge without neighbours is not called unusually dry until it has been watched for this many hours.
LONE_GAUGE_HOURS = 90 * 24
_UNCOMPARED = "all", "jumps", "none", "phantom"


class Accounts:
    def __init__(self, sensors: Sensors, table: Table, judge: Judge) -> None:
        self._sensors, self._table, self._judge = sensors, table, judge

    def open(self, found: Findings, row: int, sensor: int, check: str) -> Fault | None:
        """The fault that a certain check, or with "" the judge, has found. None if it is too slight."""
        hour = int(found.frame.number[row])
        if rule := check and CHECKS[check].certain:
            fault = Fault(check, self._stated(found, row, sensor, check), hour, hour, measured=hour)
            fault.cause, fault.severity = rule.cause, rule.severity
            fault.whole_station = found.at(check, "whole_station", row, sensor) > 0
            fault.evidence = [found.evidence(check, row, sensor)]
        elif measured := self._diagnose(found, row, sensor, hour):
            fault = Fault("", measured[0], hour, hour, measured=hour, evidence=measured[1])
            fault.whole_station = fault.diagnosis.shape == "station"
            if self._partner_stepped(found, row, sensor, fault.diagnosis):
                return None
            self._weigh(found, row, sensor, fault)
            self._attribute(found, row, sensor, fault)
        else:
            return None
        fault.told_size = fault.diagnosis.size
        return fault

    def revise(self, found: Findings, row: int, sensor: int, fault: Fault) -> bool:
        """Measure a fault in full swing again, if that is due. Returns whether its diagnosis has changed."""
        hour, before = int(found.frame.number[row]), fault.diagnosis
        if not fault.check:
            self._weigh(found, row, sensor, fault)
        pause = min(max(fault.measured - fault.opened, FIRST_REMEASURE_HOURS), REMEASURE_HOURS)
        if fault.explained or hour - fault.measured < pause:
            return False
        fault.measured = hour
        if fault.check:
            stated = self._stated(found, row, sensor, fault.check)
            fault.diagnosis = stated._replace(onset=min(stated.onset, before.onset))
        elif measured := self._diagnose(found, row, sensor, fault.opened):
            after = measured[0]
            echo = hour - fault.opened <= SPIKE_ECHO_HOURS and abs(after.size) < SPIKE_ECHO * abs(before.size)
            if (
                before.kind == "spike" and echo and after.kind != "stuck"
            ) or after.kind == "spike" != before.kind:
                return False
            if after.kind == "spike" and after.onset != before.onset:
                story = "{sensor} has jumped now and then since {since}"
                after = Diagnosis("erratic", "jumps", before.onset, after.size, story)
            if hour - before.onset > LOOK_BACK - 48 or after.onset > fault.opened:
                after = after._replace(onset=before.onset)
            fault.diagnosis, fault.evidence = after, measured[1]
        return fault.diagnosis != before

    def overtake(self, found: Findings, row: int, sensor: int, fault: Fault) -> bool:
        """Describe a fault anew at once, if a worse one has come on top of its error of level."""
        hour, before, series = int(found.frame.number[row]), fault.diagnosis, found.frame.series
        if fault.check or fault.explained or before.kind not in ("offset", "drift", "shape"):
            return False
        variable = self._sensors.variable(sensor)
        if (
            before.shape == "gain"
            or variable.nature is Nature.AMOUNT
            or hour - fault.measured < OVERTAKING_HOURS
        ):
            return False

        def strays(error: Any, sigma: Any) -> Any:
            return np.abs(error - before.size) > (WORSE - 1) * abs(before.size) + JUMP * sigma

        if not strays(*(series[name][row, sensor] * variable.tolerance for name in ("error", "sigma"))):
            return False
        trace = trace_of(self._table, self._sensors, sensor, hour, _OVERTAKING_TRACE).compared
        if strays(trace.error, trace.sigma)[trace.hours > fault.measured].sum() < OVERTAKING_HOURS:
            return False
        level = float(np.median(trace.error))
        centred = trace._replace(error=trace.error - level, expected=trace.expected + level)
        after = against_neighbours(centred, variable, hour) if len(trace.hours) >= 12 else None
        if after is None or after.kind == "spike":
            return False
        size = float(after.size) + level * (after.shape in ("offset", "ramp"))
        # A dismissed fault's hours stay good.
        fault.diagnosis = after._replace(size=size, onset=after.onset if fault.dismissed else before.onset)
        fault.opened, fault.measured, fault.told_size, fault.dismissed = hour, hour, size, False
        return True

    def _weigh(self, found: Findings, row: int, sensor: int, fault: Fault) -> None:
        if (log_odds := float(found.log_odds[row, sensor])) > fault.log_odds:
            sort, compared = (
                sort_of(self._sensors.variable(sensor)),
                found.frame.neighbours[sensor].max() >= 0,
            )
            fault.log_odds, fault.probability = (
                log_odds,
                self._judge.model.probability(log_odds, sort, compared),
            )

    def _stated(self, found: Findings, row: int, sensor: int, name: str) -> Diagnosis:
        """A certain check's own account."""
        check, hour = CHECKS[name], int(found.frame.number[row])
        assert check.certain is not None
        lasted, size = (np.nan_to_num(found.at(name, series, row, sensor)) for series in ("lasted", "size"))
        shape = {"all": "all", "over": "jumps", "none": "none"}[check.certain.flags]
        return self._if_iced(
            found, sensor, Diagnosis(check.kind, shape, hour - int(lasted), float(size), check.story)
        )

    def _diagnose(
        self, found: Findings, row: int, sensor: int, opened: int
    ) -> tuple[Diagnosis, list[Evidence]] | None:
        sensors, hour = self._sensors, int(found.frame.number[row])
        leading = self._judge.leading_checks(sort_of(sensors.variable(sensor)), row, sensor)
        plain = [name for name, over in found.overruling.items() if over[row, sensor]]
        if not (names := list(dict.fromkeys(plain + [name for name in leading if name in found.results]))):
            return None

        def others() -> Iterator[Trace]:
            for other in sensors.of(sensors.names[sensor][0]):
                if other != sensor and sensors.variable(other).nature in (Nature.CONTINUOUS, Nature.SUNLIGHT):
                    yield trace_of(self._table, sensors, other, hour, 3 * 24)

        trace = trace_of(self._table, sensors, sensor, hour)
        if (diagnosis := diagnose(trace, sensors.variable(sensor), CHECKS[names[0]], opened, others)) is None:
            return None
        bereft = (
            found.frame.neighbours[sensor].max() >= 0 and not found.frame.series["witnesses"][row, sensor] > 0
        )
        if (
            bereft
            and CHECKS[names[0]].needs == NEIGHBOURS
            and (diagnosis.kind, diagnosis.shape) == (CHECKS[names[0]].kind, "all")
        ):
            return None  # an echo of comparisons with neighbours that have since gone, or been found faulty
        if diagnosis.shape == "none" and found.frame.series["age"][row, sensor] < LONE_GAUGE_HOURS:
            return None
        diagnosis = self._if_iced(found, sensor, diagnosis._replace(size=float(diagnosis.size)))
        return diagnosis, [found.evidence(name, row, sensor) for name in names]

    def _if_iced(self, found: Findings, sensor: int, diagnosis: Diagnosis) -> Diagnosis:
        thermometer = int(self._sensors.colocated("air_temperature")[sensor])
        turns = self._sensors.variable(sensor).nature in (Nature.SPEED, Nature.DIRECTION)
        if diagnosis.kind != "stuck" or not turns or thermometer < 0 or "{sensor}" not in diagnosis.story:
            return diagnosis
        warmth = self._table.read("value", diagnosis.onset, diagnosis.onset + 2, thermometer)
        freezing = (warmth <= ICING).any() and not (warmth > ICING).any()
        if not freezing or not found.frame.series["learns"][thermometer]:
            return diagnosis
        return diagnosis._replace(
            kind="icing", story=f"{diagnosis.story}, in freezing air; it is probably iced"
        )

    def _attribute(self, found: Findings, row: int, sensor: int, fault: Fault) -> None:
        """Say how sure it is that this sensor, and not the weather or its one neighbour, is to blame."""
        frame, diagnosis = found.frame, fault.diagnosis
        others = self._witnesses(found, row, sensor)
        if diagnosis.kind in ("stuck", "icing") and diagnosis.shape != "none":
            return
        if not frame.series["witnesses"][row, sensor] > 0 and diagnosis.shape in _UNCOMPARED:
            fault.cause, fault.remark = "unknown", " No neighbour can say whether this is the weather."
        elif len(others) != 1:
            return
        elif is_reference(theirs := self._sensors.names[others[0]][0]):
            fault.by_reference, fault.dismissed = True, self._reference_changed(found, row, sensor, diagnosis)
        elif diagnosis.shape != "jumps" and not self._stepped(sensor, diagnosis):
            twin = theirs == self._sensors.names[sensor][0]
            name = f"its twin, {self._sensors.variable(others[0]).label}" if twin else theirs
            fault.cause, fault.remark = "unknown", f" Its only neighbour is {name}, so either may be wrong."
            fault.partner = None if twin else theirs

    def _reference_changed(self, found: Findings, row: int, sensor: int, diagnosis: Diagnosis) -> bool:
        """Whether a change of model accounts for it."""
        sensors, best = self._sensors, found.frame.neighbours[:, 0]
        referenced = (best >= 0) & sensors.reference[best]
        doubted = referenced & (found.log_odds[row] >= found.thresholds - DOUBT)
        own = [
            sensors.variable(n)
            for n in np.flatnonzero(doubted & (sensors.station == sensors.station[sensor])).tolist()
        ]
        unrelated = {min(each.name, each.opposite or each.name) for each in own if not each.sources}
        peers = referenced & (sensors.group == sensors.group[sensor])
        widely = (doubted & peers).sum() >= max(2, peers.sum() / 2)
        return diagnosis.kind in ("offset", "drift", "shape") and bool(
            widely or len(unrelated) >= CHANGED_SENSORS
        )

    def _witnesses(self, found: Findings, row: int, sensor: int) -> list[int]:
        """The sensor's neighbours that have reported lately."""
        hour, others = int(found.frame.number[row]), found.frame.neighbours[sensor]
        values = self._table.read("value", hour - WITNESS_HOURS + 1, hour, others[others >= 0])
        return list(map(int, others[others >= 0][(values == values).any(axis=0)]))

    def _partner_stepped(self, found: Findings, row: int, sensor: int, diagnosis: Diagnosis) -> bool:
        """Whether the step is that of the sensor's only neighbour, whose own alarm is near."""
        others = self._witnesses(found, row, sensor)
        return (
            len(others) == 1
            and found.log_odds[row, others[0]] >= found.thresholds[others[0]] - DOUBT
            and self._stepped(others[0], diagnosis._replace(size=-diagnosis.size))
            and not self._stepped(sensor, diagnosis)
        )

    def _stepped(self, sensor: int, diagnosis: Diagnosis) -> bool:
        before, after = self._table.read("value", diagnosis.onset - 1, diagnosis.onset, sensor).tolist()
        return diagnosis.shape == "offset" and bool((after - before) / diagnosis.size > OWN_STEP)
