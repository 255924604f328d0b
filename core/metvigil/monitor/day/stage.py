"""The day stage: gathers hours into local days, and runs the charts as each day closes."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.batch import StationInfo
from metvigil.monitor.day import curves, envelope, erratic, gaps, hybrid, modal, network, records
from metvigil.monitor.day.allowance import Allowance
from metvigil.monitor.day.calendar import DAY_HOURS, EMPTY_DAY, ClosedDay, hours_ahead
from metvigil.monitor.day.envelope import Envelope
from metvigil.monitor.day.roster import Roster
from metvigil.monitor.day.views import station_views
from metvigil.monitor.hours import Hours
from metvigil.monitor.settings import MonitorSettings
from metvigil.monitor.signals import ChartView, Signal
from metvigil.monitor.state import pack, restore_fields, unpack
from metvigil.monitor.traits import DIRECTION
from metvigil.stats._count_kernel import COUNT_RULES, COUNT_STATE, count_steps
from metvigil.stats._nplr_kernel import nplr_step

_HEAD = "day"


class DayStage:
    """One network's day charts. The result does not depend on how the hours are split into blocks."""

    def __init__(self, settings: MonitorSettings) -> None:
        self._settings = settings
        self._roster = Roster(settings, records.blank_sensor(), records.blank_station())
        self._allowance = Allowance(settings)
        self._network = np.zeros(1, network.NETWORK)
        #: The number of the newest hour.
        self._hour: int | None = None
        #: The columns of the last block, and the roster's row for each.
        self._columns: list[tuple[str, str]] = []
        self._rows = np.zeros(0, np.intp)

    def describe(self, station: str, info: StationInfo) -> None:
        """Set a station's local day. If that moves, what it has learned by the hour no longer fits."""
        roster, offset = self._roster, hours_ahead(info)
        row = roster.station_row(station)
        if offset != roster.stations["offset"][row]:
            roster.stations["offset"][row] = offset
            rows = list(roster.sensors_of(station).values())
            roster.sensors["today"][rows] = EMPTY_DAY
            records.clear(roster.sensors, rows, "recent")
            records.unlearn_curves(roster, rows)

    def forget(self, station: str) -> None:
        self._roster.forget(station)
        self._columns = []

    def rebaseline(self, station: str, variable: str | None) -> None:
        """Take what a sensor, or a whole station, does from now on as usual."""
        roster = self._roster
        rows = [row for name, row in roster.sensors_of(station).items() if variable in (None, name)]
        records.unlearn_curves(roster, rows)
        records.clear(roster.sensors, rows, "recent", "erratic", "gaps")
        if variable is None:
            records.clear(roster.stations, roster.facts["station"][rows], "hybrid", "gaps")

    def update(self, hours: Hours) -> list[Signal]:
        """Take closed hours, and give the signals of the days that they close."""
        if len(hours.number) == 0 or len(hours.sensors) == 0:
            return []
        rows = self._rows_of(hours.sensors)
        offsets = self._offsets(rows)
        zones = np.unique(self._offsets(self._roster.in_order()))
        before = np.append(hours.number[0] - 1 if self._hour is None else self._hour, hours.number[:-1])
        # A day closes with its last hour or, if the network sent nothing then, with the first one after it.
        day = (hours.number[:, None] - 1 + zones) // 24
        ends = (hours.number[:, None] + zones) % 24 == 0
        open_day = (before[:, None] - 1 + zones) // 24
        overdue = (open_day < day) & ((before[:, None] + zones) % 24 != 0)

        signals, taken = [], 0
        for hour in (ends | overdue).any(axis=1).nonzero()[0].tolist():
            time = float(hours.newest[hour])
            for closes, number, stop in (overdue, open_day, hour), (ends, day, hour + 1):
                if closes[hour].any():
                    self._take(hours, slice(taken, stop), rows, offsets)
                    taken = stop
                for zone in closes[hour].nonzero()[0][::-1]:  # from east to west
                    closing = int(number[hour, zone]), int(zones[zone]), time
                    signals += self._close(*closing) + self._close_common_day(*closing)
        self._take(hours, slice(taken, None), rows, offsets)
        self._hour = int(hours.number[-1])
        return signals

    def charts(self, station: str) -> list[ChartView]:
        if not self._roster.sensors_of(station):
            return []
        return station_views(self._roster, station, self._network["track"][0])

    def envelopes(self, station: str) -> dict[str, Envelope]:
        """For each variable that has had a day, apart from directions, which have no highest and lowest."""
        recent, nature = self._roster.sensors["recent"], self._roster.facts["nature"]
        return {
            name: envelope.envelope(recent[row])
            for name, row in self._roster.sensors_of(station).items()
            if recent["last_day"][row] and nature[row] != DIRECTION
        }

    def dump(self) -> dict[str, bytes]:
        """The stored form, in parts whose names start with "day"."""
        head = pack(self._hour, {"network": self._network} | self._allowance.dump())
        return {_HEAD: head} | {f"{_HEAD}:{index}": part for index, part in enumerate(self._roster.dump())}

    @classmethod
    def load(cls, settings: MonitorSettings, parts: Mapping[str, bytes]) -> "DayStage":
        """Undo `dump`. Parts with other names are left alone."""
        stage = cls(settings)
        for name, part in parts.items():
            if name == _HEAD:
                stage._hour, arrays = unpack(part)
                restore_fields(stage._network, arrays["network"])
                stage._allowance.load(arrays)
            elif name.startswith(f"{_HEAD}:"):
                stage._roster.load(part)
        return stage

    def _rows_of(self, sensors: Sequence[tuple[str, str]]) -> NDArray[np.intp]:
        if (columns := list(sensors)) != self._columns:
            self._rows = np.array([self._roster.sensor_row(*sensor) for sensor in columns], np.intp)
            self._columns = columns
        return self._rows

    def _offsets(self, rows: NDArray[np.intp]) -> NDArray[np.int32]:
        return np.asarray(self._roster.stations["offset"][self._roster.facts["station"][rows]])

    def _take(self, hours: Hours, span: slice, rows: NDArray[np.intp], offsets: NDArray[np.int32]) -> None:
        """Put hours, within which no day closes, into the open days."""
        today, local = self._roster.sensors["today"], (hours.number[span, None] - 1 + offsets) % 24
        for name in DAY_HOURS.names or ():
            today[name][rows, local] = getattr(hours, name)[span]

    def _close(self, number: int, offset: int, time: float) -> list[Signal]:
        roster, allowance = self._roster, self._allowance
        rows = roster.in_order()[self._offsets(roster.in_order()) == offset]
        hours = roster.sensors["today"][rows]
        roster.sensors["today"][rows] = EMPTY_DAY
        roster.sensors["heard"][rows] |= hours["count"].any(axis=1)
        heard = roster.sensors["heard"][rows]
        if not heard.any():
            return []
        day = ClosedDay.of(
            number, offset, time, rows[heard], roster.facts["station"][rows[heard]], hours[heard]
        )
        if len(outdated := curves.outdated(roster, day)):
            records.unlearn_curves(roster, outdated)
        today = curves.curves_of(roster, day)
        raised = {
            "modal_depth": modal.chart_days(roster, day, today, allowance),
            "hybrid": hybrid.chart_days(roster, day, today, allowance),
            "erratic": erratic.chart_days(roster, day, today, allowance),
            "gaps": gaps.chart_days(roster, day),
        }
        network.note_stations(roster, day)
        sound = ~day.held & ~roster.sensors["modal"]["alarmed"][day.sensors]
        learned = sound & today.usable
        curves.learn(roster.sensors["curves"], day.sensors[learned], number, today.curve[learned])
        whole = curves.enough(day.hours["value"], roster.facts["nature"][day.sensors])
        envelope.remember(roster.sensors["recent"], day, sound & whole)
        return self._enabled(raised)

    def _close_common_day(self, number: int, offset: int, time: float) -> list[Signal]:
        """Once a day has closed at the westernmost station, calibrate again and look across the network."""
        roster = self._roster
        rows = roster.in_order()[roster.sensors["heard"][roster.in_order()]]
        if len(rows) == 0 or offset != self._offsets(rows).min():
            return []
        self._allowance.next_day(number)
        stations = roster.facts["station"][rows]
        stations = stations[np.diff(stations, prepend=-1) != 0]
        return self._enabled(
            {"network_depth": network.chart_day(roster, self._network, stations, number, time)}
        )

    def _enabled(self, raised: Mapping[str, list[Signal]]) -> list[Signal]:
        off = self._settings.disabled_detectors
        return [signal for detector, signals in raised.items() if detector not in off for signal in signals]


def compile_kernels() -> None:
    """Compile what the stage calls, or read it from the cache."""
    count_steps(np.zeros(0, COUNT_STATE), np.zeros(0), COUNT_RULES["ewma"])
    nplr_step(records.blank_station()["hybrid"]["ranks"][()], 0.0, hybrid.WEIGHTS, True)
