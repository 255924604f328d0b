"""Turns the kernel's findings into signals, and remembers each running fault's diagnosis."""

import math
from typing import Any, NamedTuple

from numpy.typing import NDArray

from metvigil.monitor.hour import baselines
from metvigil.monitor.hour.diagnosis import Diagnosis, diagnose
from metvigil.monitor.hour.judge import QUIET_HOURS, STRONG_HOURS, STRONG_SHARE
from metvigil.monitor.hour.limits import NAMES
from metvigil.monitor.hour.records import CLOCK, NPLR, OUTLIER, SPIKE
from metvigil.monitor.hour.roster import Roster
from metvigil.monitor.settings import MonitorSettings
from metvigil.monitor.signals import Cause, Evidence, Signal
from metvigil.monitor.times import HOUR

#: A running fault is measured again this often.
REMEASURE_HOURS = 48
#: An onset is an estimate, so the baselines avoid this many hours before it too.
MARGIN_HOURS = 12
#: Spikes this close together are one intermittent fault, whose alarm waits as long for the next.
RECURRING_HOURS = 72


class Fault(NamedTuple):
    #: The hold that it belongs to, by its first hour.
    held_since: int
    measured: int
    diagnosis: Diagnosis
    lag: int


class Reporter:
    def __init__(self, settings: MonitorSettings, roster: Roster) -> None:
        self._settings, self._roster = settings, roster
        self._faults: dict[tuple[str, str], Fault] = {}

    def signal(self, sensors: NDArray[Any], finding: Any, hour: int, time: float, cell: Any) -> Signal:
        number = int(finding["sensor"])
        sensor, (station, name) = sensors[number], self._roster.sensors[number]
        variable, share = self._settings.variable(name), finding["share"].tolist()
        lasting = bool(finding["lasting"])
        charts = [chart for chart in range(len(share)) if (chart in (SPIKE, OUTLIER)) != lasting]
        # A wrong clock sets off most charts, but little else sets off the clock's.
        chart = (
            CLOCK
            if lasting and share[CLOCK] >= 0.9 and finding["lag"]
            else max(charts, key=share.__getitem__)
        )

        fault = self._faults.get((station, name))
        fault = fault if fault and fault.held_since == finding["held_since"] else None
        # Only a fault in full swing is measured again: after a repair, what is left has another shape.
        revises = (
            fault is not None and share[chart] >= STRONG_SHARE and hour - fault.measured >= REMEASURE_HOURS
        )
        if not lasting:
            diagnosis = diagnose(sensor, variable, chart, hour, cell, 0)
        elif fault is None or revises:
            diagnosis = diagnose(sensor, variable, chart, hour, cell, int(finding["lag"]))
            self._faults[station, name] = Fault(
                int(finding["held_since"]), hour, diagnosis, int(finding["lag"])
            )
        else:
            diagnosis = fault.diagnosis
            self._faults[station, name] = fault._replace(lag=int(finding["lag"]))

        others = [
            self._roster.sensors[other][0] for other in baselines.neighbours_of(sensor, int(finding["used"]))
        ]
        stations: tuple[str, ...] = (station,)
        message = f"{station}'s {variable.label} {diagnosis.story}."
        cause: Cause = "sensor" if others else "unknown"
        if not others:
            message += " No neighbour can say whether this is the weather."
        elif len(baselines.neighbours_of(sensor)) == 1 and diagnosis.kind not in ("spike", "noise", "stuck"):
            # Two sensors that disagree cannot say which of them is wrong.
            cause, stations = "unknown", (station, *others)
            message += f" Its only neighbour is {others[0]}, so either may be wrong."
        again = not lasting and finding["opens"] and 2 < finding["since_signal"] <= RECURRING_HOURS
        quiet = (hour + (RECURRING_HOURS if again else QUIET_HOURS)) * HOUR - time
        return Signal(
            stations,
            name,
            cause,
            diagnosis.kind,
            time,
            diagnosis.onset,
            quiet,
            message,
            _evidence(sensor, finding, cell),
            opens=bool(finding["opens"]),
            revises=revises,
            follows=(*variable.sources, *self._same_clock(station, name, int(finding["lag"]))),
        )

    def onset_hour(self, number: int) -> int | None:
        fault = self._faults.get(self._roster.sensors[number])
        return None if fault is None else math.ceil(fault.diagnosis.onset / HOUR)

    def bar_faults(self, sensors: NDArray[Any]) -> None:
        """Keep each fault's hours out of the baselines, back to its onset, and drop those that ended."""
        for (station, name), fault in list(self._faults.items()):
            sensor = sensors[self._roster.numbers[station][name]]
            strong = sensor["strong_hours"] >= STRONG_HOURS
            if strong:
                baselines.bar(sensor, math.ceil(fault.diagnosis.onset / HOUR) - MARGIN_HOURS)
            if not sensor["alarmed"]:
                if not strong:  # it may have been the season, which baselines must follow
                    baselines.bar(sensor, fault.held_since, barred=False)
                del self._faults[station, name]

    def forget(self, station: str, variable: str | None) -> None:
        for sensor in [s for s in self._faults if s[0] == station and variable in (None, s[1])]:
            del self._faults[sensor]

    def _same_clock(self, station: str, name: str, lag: int) -> list[str]:
        """The station's sensors that went wrong earlier, and by a shift in time the same way as this one."""
        own = self._faults.get((station, name))
        faults = ((other, self._faults.get((station, other))) for other in self._roster.numbers[station])
        return [
            other
            for other, fault in faults
            if fault
            and fault.lag * lag > 0
            and (own is None or (fault.held_since, other) < (own.held_since, name))
        ]

    def dump(self) -> list[Any]:
        return list(self._faults.items())

    def restore(self, faults: list[Any]) -> None:
        for (station, name), (held_since, measured, diagnosis, lag) in faults:
            self._faults[station, name] = Fault(held_since, measured, Diagnosis(*diagnosis), lag)


def _evidence(sensor: Any, finding: Any, cell: Any) -> tuple[Evidence, ...]:
    """The charts that are over their limits, the furthest first."""
    share, statistic, limit = (
        finding["share"].tolist(),
        finding["statistic"].tolist(),
        sensor["limit"].tolist(),
    )
    over = sorted((chart for chart in range(NPLR) if share[chart] >= 1), key=share.__getitem__, reverse=True)
    evidence = [Evidence(NAMES[chart], statistic[chart], limit[chart]) for chart in over]
    if statistic[NPLR] >= 1 and math.isfinite(limit[NPLR]):
        # Beside another chart, the limit for independent errors is enough to count.
        bound = float(cell["nplr_limit"]) * (limit[NPLR] if share[NPLR] >= 1 else 1.0)
        evidence.append(Evidence(NAMES[NPLR], float(cell["nplr"]), bound))
    return tuple(evidence)
