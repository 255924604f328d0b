"""Giving a station another id, with all that is stored of it."""

from collections.abc import Awaitable, Callable

from metvigil_service.store.alarms import Alarms
from metvigil_service.store.errors import retrying
from metvigil_service.store.queue import Queue
from metvigil_service.store.scope import Scope
from metvigil_service.store.transaction import Transaction


class Renaming:
    def __init__(self, network: Scope, queue: Queue, alarms: Alarms) -> None:
        self._store = network.store
        self._keys = network.keys
        self._queue = queue
        self._alarms = alarms

    async def rename(
        self, old: str, new: str, also: Callable[[Transaction, str, str], Awaitable[None]]
    ) -> bool:
        """Move it in one transaction. False, and nothing changes, if `old` is gone or `new` is taken.

        `also` adds to the transaction what the layers above keep under the station's id.
        """
        keys = self._keys

        async def attempt() -> bool:
            reading, writing = self._store.transaction(), self._store.transaction()
            reading.add("ZMSCORE", keys.stations, old, new)
            for key in keys.by_station:
                reading.add("HMGET", key, old, new)
            (has_old, has_new), *fields = await reading.read()
            if has_old is None or has_new is not None:
                return False
            writing.add("ZREM", keys.stations, old)
            writing.add("ZADD", keys.stations, 0, new)
            for key, (moving, left_over) in zip(keys.by_station, fields, strict=True):
                # The head is among these, so a replica that commits to either id at once finds a conflict.
                writing.expect(key, old, moving)
                writing.expect(key, new, left_over)
                writing.add("HDEL", key, old, new)
                if moving is not None:
                    writing.add("HSET", key, new, moving)
            for source, target in zip(keys.of_station(old), keys.of_station(new), strict=True):
                writing.add("UNLINK", target)
                writing.add("COPY", source, target)  # RENAME would fail where there is no source
                writing.add("UNLINK", source)
            await self._alarms.rename(writing, old, new)
            await also(writing, old, new)
            self._queue.add_command(writing, "rename", old, new)
            await writing.commit()
            return True

        return await retrying(attempt)

    async def pass_alarms(self, guard: Transaction, old: str, new: str) -> None:
        """Move the alarms that a worker opened under the old id before it heard. `guard` holds its claim."""

        async def attempt() -> None:
            transaction = guard.copy()
            await self._alarms.rename(transaction, old, new)
            await transaction.commit()

        await retrying(attempt)
