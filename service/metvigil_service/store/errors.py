"""The ways in which the store says no."""

import asyncio
import random
from collections.abc import Awaitable, Callable
from typing import TypeVar

from redis import exceptions

Result = TypeVar("Result")

_ATTEMPTS = 20


class ConflictError(Exception):
    """What a transaction expected of `key` has changed. Nothing was written."""

    def __init__(self, key: str) -> None:
        super().__init__(f"{key} was changed by someone else")
        self.key = key


class LimitError(Exception):
    """A stated limit would be passed."""


#: Errors that pass with time: the store is away, loading, full, failing over or contended.
UNAVAILABLE = (exceptions.RedisError, exceptions.RedisClusterException, ConflictError)


def explain(error: BaseException) -> str:
    """A sentence on one of the `UNAVAILABLE` errors that gives away no address."""
    if isinstance(error, exceptions.OutOfMemoryError):
        return "The store's memory is full."
    if isinstance(error, ConflictError):
        return "Other writers kept changing the same data."
    return "The store is not available."


async def retrying(attempt: Callable[[], Awaitable[Result]], key: str | None = None) -> Result:
    """Repeat `attempt` while it meets a conflict: on `key` if that is given, else on any key."""
    for count in range(_ATTEMPTS - 1):
        try:
            return await attempt()
        except ConflictError as conflict:
            if key not in (None, conflict.key):
                raise
            await asyncio.sleep(random.uniform(0, 0.002 * count))
    return await attempt()
