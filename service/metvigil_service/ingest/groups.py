"""Group commit: requests that arrive during one commit share the next."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from redis.exceptions import ResponseError

from metvigil.formats.observations import MAX_BATCH_LENGTH, MAX_OBSERVATION_VARIABLES
from metvigil.monitor.batch import Batch
from metvigil_service.ingest.receipts import Receipt
from metvigil_service.store.errors import UNAVAILABLE

#: A request takes a few passes of the event loop from its socket to the queue. No commit waits for more than
#: the second number.
_QUIET_PASSES, _MOST_PASSES = 3, 12


class _Request(NamedTuple):
    batch: Batch
    receipt: asyncio.Future[Receipt]


class Groups:
    """Joins waiting batches, hands them to `commit` as one, and gives each its part of the receipt."""

    def __init__(self, commit: Callable[[Batch], Awaitable[Receipt]]) -> None:
        self._commit_batch = commit
        self._waiting: deque[_Request] = deque()
        self._committer: asyncio.Task[None] | None = None

    @property
    def busy(self) -> bool:
        return self._committer is not None

    async def join(self, batch: Batch) -> Receipt:
        request = _Request(batch, asyncio.get_running_loop().create_future())
        self._waiting.append(request)
        self._committer = self._committer or asyncio.create_task(self._commit_waiting())
        return await request.receipt

    async def _commit_waiting(self) -> None:
        try:
            while self._waiting:
                await self._gather()
                await self._commit(self._next_group())
        finally:
            self._committer = None

    async def _gather(self) -> None:
        """Let the requests that are arriving join, for as long as the event loop brings more."""
        quiet = 0
        for _ in range(_MOST_PASSES):
            before = len(self._waiting)
            await asyncio.sleep(0)
            quiet = quiet + 1 if len(self._waiting) == before else 0
            if quiet == _QUIET_PASSES:
                return

    def _next_group(self) -> list[_Request]:
        """The first request, and those after it that keep the table narrow and short."""
        group = [self._waiting.popleft()]
        rows, variables = len(group[0].batch), set(group[0].batch.variables)
        while self._waiting:
            rows += len(self._waiting[0].batch)
            variables.update(self._waiting[0].batch.variables)
            if rows > MAX_BATCH_LENGTH or len(variables) > MAX_OBSERVATION_VARIABLES:
                break
            group.append(self._waiting.popleft())
        return group

    async def _commit(self, group: list[_Request]) -> None:
        batch = Batch.join([request.batch for request in group])
        try:
            whole = await self._commit_batch(batch)
        except Exception as error:
            if isinstance(error, UNAVAILABLE) and type(error) is not ResponseError:
                # Those that wait behind would each sit through the same timeout.
                group += self._waiting
                self._waiting.clear()
            elif len(group) > 1:  # the fault may lie with one request, which must not sink the others
                for request in group:
                    await self._commit([request])
            for request in group:
                if not request.receipt.done():
                    request.receipt.set_exception(error)
            return
        start = 0
        for own, receipt in group:
            end = start + len(own)
            flags = whole.flags[start:end]
            if own.variables != batch.variables:
                flags = flags[:, [batch.variables.index(name) for name in own.variables]]
            refused = {row - start: reason for row, reason in whole.refused.items() if start <= row < end}
            conflicts = [(row - start, name) for row, name in whole.conflicts if start <= row < end]
            if not receipt.done():
                receipt.set_result(Receipt(whole.fates[start:end], flags, refused, conflicts))
            start = end
