"""All the hour and day checks of one network, recorded as one program."""

from bisect import bisect
from collections.abc import Container, Mapping
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.block import Block, Board
from metvigil.monitor.checks.check import Result, measured
from metvigil.monitor.formulas import operations
from metvigil.monitor.formulas.across import LINKS_EACH
from metvigil.monitor.formulas.formula import Formula
from metvigil.monitor.formulas.program import Program
from metvigil.monitor.frame import Frame
from metvigil.monitor.judge import context
from metvigil.monitor.judge.weighing import Judge
from metvigil.monitor.memory import Memory
from metvigil.monitor.neighbours.select import closed_up
from metvigil.monitor.now import Suited
from metvigil.monitor.registry import CHECKS
from metvigil.monitor.scores import share_scores
from metvigil.monitor.sensors import Columns, Sensors
from metvigil.monitor.series import Operand, Series

#: The owner of the memory that the comparison and its scores share.
COMPARISON = "#comparison"
_SHOWN = "statistic", "lasted", "size", "whole_station"


class Charted(NamedTuple):
    """The values of a check's `Result` in a frame's hours. The next frame overwrites them."""

    columns: Columns
    #: Where these sensors lie in `Checking.peaks`.
    share: slice
    statistic: Series
    lasted: Series | None = None
    size: Series | None = None
    whole_station: Series | None = None


#: The series that are given, those that are offered, and the results.
_Views = tuple[dict[str, Series], dict[str, Series], dict[str, Charted]]


class _Peaks:
    """Lays out one row with a place for each sensor of each check."""

    def __init__(self, suited: Mapping[str, Columns], off: Container[str]) -> None:
        self._suited, self._starts = list(suited.items()), [0, *accumulate(map(len, suited.values()))]
        self.shares = dict(zip(suited, map(slice, self._starts, self._starts[1:]), strict=True))
        #: Infinite for a check that does not alarm by its limit.
        self.limits = np.full(self._starts[-1], np.inf, np.float32)
        for name, share in self.shares.items():
            if (CHECKS[name].certain or CHECKS[name].overrules) and name not in off:
                self.limits[share] = CHECKS[name].limit

    def owner(self, place: int) -> tuple[str, int]:
        """The check and the sensor."""
        name, columns = self._suited[index := bisect(self._starts, place) - 1]
        return name, int(columns[place - self._starts[index]])


class Checking:
    """It takes frames of up to so many `hours`, until a sensor is added, removed or moved.

    It leaves the measures with the `judge`.
    """

    def __init__(self, sensors: Sensors, judge: Judge, hours: int) -> None:
        self.layout, self.hours, self._sensors, self._judge = sensors.layout, hours, sensors, judge
        judge.lay_out(sensors, hours)
        suited = {name: sensors.suited(check.suits) for name, check in CHECKS.items()}
        suited = {name: columns for name, columns in suited.items() if len(columns)}
        board, self._peaks = Board(sensors), _Peaks(suited, sensors.settings.disabled_detectors)
        first_peak = board.recording.reserve(len(self._peaks.limits))
        #: By the owner of each memory.
        self._columns = {COMPARISON: sensors.everyone, **suited, context.NAME: sensors.suited(measured)}
        #: The names of each check's measures.
        self.measures: dict[str, list[str]] = {}

        share_scores(Block(board, COMPARISON, sensors.everyone))
        results = {name: self._record(board, name, first_peak) for name in suited}
        if len(columns := self._columns[context.NAME]):
            block = Block(board, context.NAME, columns)
            self._hand_over(board, block, context.NAME, context.measures(block))
        offered = {name: Block(board, "", sensors.everyone).shared(name) for name in board.offered}

        kept = [*offered.values(), *(formula for own in results.values() for formula in own.values())]
        self._program = program = Program(board.recording, hours, kept)
        self._given, self._offered, *places = (
            {name: program.place(formula) for name, formula in named.items()}
            for named in (board.given, offered, *results.values())
        )
        self._results = dict(zip(results, places, strict=True))
        self._states, self._links = board.states, board.links
        #: For each check in turn, each of its sensors' highest statistic in the last frame.
        self.peaks = program.cells[first_peak : first_peak + len(self._peaks.limits)]
        #: The memories and the links that the program holds now.
        self._memories: object = None
        self._linked = b""
        self._views: dict[int, _Views] = {}

    def run(self, frame: Frame, memories: Mapping[str, Memory]) -> dict[str, Charted]:
        """Check a frame's hours, and add to its series those that the checks offer."""
        program, hours = self._program, len(frame.number)
        if memories is not self._memories:
            self._take_over(memories)
        if (linked := frame.neighbours.tobytes() + frame.nearby.tobytes()) != self._linked:
            for start, (name, columns) in self._links.items():
                links = Suited(self._sensors, columns).places[frame.linked(name)[columns]]
                table = program.links[start : start + len(links) * LINKS_EACH].reshape(-1, LINKS_EACH)
                table[:, : links.shape[1]] = closed_up(links)
            self._linked = linked
        if hours not in self._views:
            self._views[hours] = self._view(hours)
        given, offered, charted = self._views[hours]
        for series, values in given.items():
            values[:] = frame.series.get(series, np.nan)
        program.run(int(frame.number[0]), hours, self._judge.table, (frame, memories))
        frame.series |= offered
        return charted

    def raised(self) -> list[tuple[str, int]]:
        """The checks that alarm by their limits and passed them in the last frame, each with the sensor."""
        return list(map(self._peaks.owner, (self.peaks > self._peaks.limits).nonzero()[0].tolist()))

    def _view(self, hours: int) -> _Views:
        given, offered, *results = (
            {name: self._program.values(place, hours) for name, place in places.items()}
            for places in (self._given, self._offered, *self._results.values())
        )
        charted = zip(self._results, results, strict=True)
        return (
            given,
            offered,
            {name: Charted(self._columns[name], self._peaks.shares[name], **own) for name, own in charted},
        )

    def _record(self, board: Board, name: str, first_peak: int) -> dict[str, Formula]:
        block = Block(board, name, self._columns[name])
        result: Result = CHECKS[name].step(block)
        self._hand_over(board, block, name, result.measures)
        shown = {part: block.series(each) for part in _SHOWN if (each := getattr(result, part)) is not None}
        peaks = first_peak + self._peaks.shares[name].start, 0
        board.recording.add(operations.HIGHEST, block.columns, shown["statistic"], state=peaks)
        return shown

    def _hand_over(self, board: Board, block: Block, check: str, measures: Mapping[str, Operand]) -> None:
        """Those of a check that is off only show the judge where a healthy one would stand."""
        self.measures[check], judge = list(measures), self._judge
        for name, series in measures.items():
            if (row := judge.rows.get(f"{check}.{name}")) is not None:
                if check in self._sensors.settings.disabled_detectors:
                    series = 0 * series + judge.model.typical[row]
                targets = board.recording.link(judge.targets(row, block.columns))
                board.recording.add(
                    operations.SPREAD, block.columns, block.series(series), links=targets, extent=row
                )

    def _take_over(self, memories: Mapping[str, Memory]) -> None:
        """Move the running statistics into the program's cells. The memories go on holding them there."""
        for check, columns in self._columns.items():
            memories[check].align(columns)
        for (check, name), (start, shape) in self._states.items():
            stored: NDArray[np.float32] = memories[check].get(name, *shape)
            moved = self._program.cells[start : start + stored.size].reshape(stored.shape)
            moved[:], memories[check].arrays[name] = stored, moved
        self._memories = memories
