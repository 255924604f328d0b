"""When a worker does its upkeep, which costs much the same however little has happened since the last."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

#: Upkeep may take one part in so many of a busy worker's time; and while bulk comes in, one in so many.
_PARTS, _PARTS_IN_BULK = 10, 50
#: A worker that has had nothing to check for this long is idle, and has no reason to put upkeep off.
_IDLE_SECONDS = 1.0
#: So many observations at one reading of the queue are bulk. No pause shorter than so many seconds ends it.
_BULK, _BULK_SECONDS = 500, 0.1


class Workload:
    """When the worker last had something to check, and from when to when its latest bulk came."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.clock = clock
        self.busy_until = self.bulk_from = self.bulk_until = -math.inf

    @contextmanager
    def checking(self, observations: int) -> Iterator[None]:
        start = self.clock()
        yield
        self.busy_until = self.clock()
        if observations >= _BULK:
            if start > self.bulk_until + _IDLE_SECONDS:
                self.bulk_from = start
            self.bulk_until = self.busy_until


class Chore:
    """One kind of upkeep. It rests in proportion to the time that it took last."""

    def __init__(self, workload: Workload) -> None:
        self._workload = workload
        self._start = self._took = 0.0

    def due_in(self, *, yields_to_bulk: bool = True) -> float:
        """Seconds, if nothing more comes to be checked; 0 if it is due."""
        load, due = self._workload, self._start + _PARTS * self._took
        if yields_to_bulk:
            # What is done as bulk begins has to be done again at its end, so the rest counts from there.
            rested = max(self._start, load.bulk_from) + _PARTS_IN_BULK * self._took
            due = max(due, min(rested, load.bulk_until + max(self._took, _BULK_SECONDS)))
        return max(min(due, load.busy_until + _IDLE_SECONDS) - load.clock(), 0)

    @contextmanager
    def timed(self) -> Iterator[None]:
        start = self._workload.clock()
        yield
        self._start, self._took = start, self._workload.clock() - start
