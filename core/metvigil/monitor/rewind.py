"""A pipeline that can go back, for readings that come after their hours were run."""

from collections.abc import Callable

from metvigil.monitor.hours import NEVER
from metvigil.monitor.pipeline import Pipeline, State
from metvigil.monitor.sensors import Sensors
from metvigil.monitor.table import Table

#: The last so many midnights are kept, for polled loggers; and for catching up after an outage, the first
#: midnight in each of the last so many periods of so many days.
MIDNIGHTS, PERIODS, PERIOD_DAYS = 2, 2, 8


class Rewinding:
    """A pipeline with its table, and copies of its state at some midnights."""

    def __init__(self, sensors: Sensors, *, keeps: bool = True) -> None:
        self.table = Table(sensors)
        self.pipeline = Pipeline(sensors, self.table)
        self._blank = self.pipeline.dump()
        #: By the last hour that each includes.
        self.checkpoints: dict[int, State] = {}
        #: The hour that the pipeline is heading for. Midnights long before it are not worth a copy.
        self.heading = NEVER
        if keeps:
            self.pipeline.on_midnight = self._keep

    def start_for(self, hour: int, earliest: int) -> int | None:
        """The hour after which a run must start to take in `hour`; None if the table cannot go back so far.

        `earliest` is the first hour of the network's whole record.
        """
        starts = [start for start in self.checkpoints if self.table.first <= start + 1 <= hour]
        return max(starts, default=self.table.first - 1 if earliest >= self.table.first else None)

    def go_back(self, start: int) -> None:
        self.pipeline.restore(self.checkpoints.get(start, self._blank))
        self.checkpoints = {hour: state for hour, state in self.checkpoints.items() if hour <= start}

    def change_all(self, change: Callable[[Pipeline], None]) -> None:
        """Make a change to the pipeline as it is, and as it was at each checkpoint."""
        change(self.pipeline)
        for hour, state in self.checkpoints.items():
            earlier = Pipeline(self.pipeline.sensors, self.table)
            earlier.restore(state)
            change(earlier)
            self.checkpoints[hour] = earlier.dump()

    def _keep(self) -> None:
        hour = self.pipeline.hour
        if hour == NEVER or hour < self.heading - 24 * PERIODS * PERIOD_DAYS:
            return
        firsts = {
            start // (24 * PERIOD_DAYS): start for start in sorted({*self.checkpoints, hour}, reverse=True)
        }
        kept = {*sorted(firsts.values())[-PERIODS:], *sorted({*self.checkpoints, hour})[-MIDNIGHTS:]}
        if hour in firsts.values() or hour >= self.heading - 24 * MIDNIGHTS:
            self.checkpoints[hour] = self.pipeline.dump()
        self.checkpoints = {start: state for start, state in self.checkpoints.items() if start in kept}
