"""Hourly values with their verdicts: a station's long history, in compressed blocks."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from metvigil.monitor.hours import FIELDS, SensorHours
from metvigil.monitor.state import UnreadableStateError, pack, unpack
from metvigil.monitor.times import DAY, HOUR
from metvigil_service.store.scope import Scope
from metvigil_service.store.transaction import Transaction

#: Hour number n lies in block n // BLOCK_HOURS.
BLOCK_HOURS = 256
#: Estimates are stored with the last byte of their mantissa dropped, which halves their size.
_ESTIMATE_BITS = np.uint32(0xFFFFFF00)

#: A station, and the index of one of its blocks.
Place = tuple[str, int]


@dataclass(slots=True)
class Block:
    """Each of `FIELDS`, with a row a variable and `BLOCK_HOURS` columns."""

    index: int
    variables: list[str]
    fields: dict[str, NDArray[Any]]

    @classmethod
    def from_bytes(cls, index: int, stored: Any) -> "Block":
        variables: list[str] = []
        arrays: dict[str, NDArray[Any]] = {}
        if stored:
            with suppress(UnreadableStateError):  # a damaged block costs its hours and holds up nothing else
                variables, arrays = unpack(stored)
                # Format 1 has the values alone, and so has a block in which each is one reading.
                arrays["value"] = arrays.pop("values")
                arrays.setdefault("count", ~np.isnan(arrays["value"]))
                arrays.setdefault("given", arrays["count"])
        blank = _blank(len(variables))
        fields = {
            name: arrays[name].astype(each.dtype, copy=name == "given") if name in arrays else each.copy()
            for name, each in blank.items()
        }
        return cls(index, variables, fields)

    def to_bytes(self) -> bytes:
        fields = self.fields
        counted = (fields["value"] == fields["value"]).astype(fields["count"].dtype)
        implied = _blank(len(self.variables)) | {"count": counted, "given": fields["count"]}
        arrays = {
            name: table
            for name, table in fields.items()
            if name != "value" and table.tobytes() != implied[name].tobytes()
        }
        for name in arrays.keys() & {"estimate", "uncertainty"}:
            arrays[name] = (
                arrays[name].view(np.uint32) & _ESTIMATE_BITS << (8 * (name == "uncertainty"))
            ).view(np.float32)
        return pack(self.variables, {"values": fields["value"], **arrays})

    def rows(self, variables: Sequence[str]) -> list[int]:
        """The rows of these variables, which are added if they are new."""
        if new := [name for name in variables if name not in self.variables]:
            self.variables += new
            self.fields = {
                name: np.vstack([self.fields[name], more]) for name, more in _blank(len(new)).items()
            }
        return [self.variables.index(name) for name in variables]

    def of(self, variable: str) -> SensorHours:
        """All of one variable's hours, as views of the block."""
        (row,) = self.rows([variable])
        number = np.arange(BLOCK_HOURS) + self.index * BLOCK_HOURS
        return SensorHours(number, *(self.fields[name][row] for name in FIELDS))


class HourlyValues:
    """Only the network's worker writes these, so it can read a block, change it and write it back."""

    def __init__(self, network: Scope) -> None:
        self._store = network.store
        self._keys = network.keys

    def key(self, station: str) -> str:
        return self._keys.hours(station)

    async def read(
        self, station: str, start: float = -math.inf, end: float = math.inf
    ) -> dict[str, SensorHours]:
        """Each variable's hours that end from `start` to `end`, and have a reading or an estimate."""
        first, last = start / HOUR, end / HOUR
        (indexes,) = await self.indexes([station])
        wanted = [(station, index) for index in indexes if first - BLOCK_HOURS < index * BLOCK_HOURS <= last]
        parts: dict[str, list[SensorHours]] = {}
        for block in await self.blocks(wanted):
            for variable in block.variables:
                hours = block.of(variable)
                known = (hours.given > 0) | ~np.isnan(hours.estimate)
                parts.setdefault(variable, []).append(
                    hours.take(known & (first <= hours.number) & (hours.number <= last))
                )
        return {name: SensorHours.join(own) for name, own in parts.items()}

    async def indexes(self, stations: Iterable[str]) -> list[list[int]]:
        """The indexes of each station's blocks, in order."""
        reading = self._store.transaction()
        for station in stations:
            reading.add("HKEYS", self._keys.hours(station))
        return [sorted(map(int, indexes)) for indexes in await reading.read()]

    async def blocks(self, places: Sequence[Place]) -> list[Block]:
        reading = self._store.transaction()
        for station, index in places:
            reading.add("HGET", self._keys.hours(station), index)
        return [
            Block.from_bytes(index, stored)
            for (_, index), stored in zip(places, await reading.read(), strict=True)
        ]

    def write(
        self, transaction: Transaction, station: str, block: Block, revised: Iterable[int] = ()
    ) -> None:
        """Store a block. `revised` are the days, since 1970, in which a value or a verdict has changed."""
        transaction.add("HSET", self._keys.hours(station), block.index, block.to_bytes())
        now = time.time()
        transaction.add_each(
            "ZADD", self._keys.revised, [p for day in revised for p in (now, orjson.dumps([station, day]))]
        )

    async def revised(self, since: float) -> list[tuple[str, float, float, float]]:
        """The days that have changed since a wall time: the station, their start and end, and when."""
        entries: Any = await self._store.redis.zrangebyscore(
            self._keys.revised, since, "+inf", withscores=True
        )
        days = [(*orjson.loads(member), when) for member, when in entries]
        return [(station, day * DAY, (day + 1) * DAY, when) for station, day, when in days]

    async def expire(self, horizons: Mapping[str, float]) -> None:
        """Remove each station's blocks that end before its horizon, and the oldest notes of revisions."""
        writing = self._store.transaction(even_if_full=True)
        for (station, horizon), indexes in zip(horizons.items(), await self.indexes(horizons), strict=True):
            expired = [index for index in indexes if (index + 1) * BLOCK_HOURS * HOUR <= horizon]
            writing.add_each("HDEL", self._keys.hours(station), expired)
        oldest = time.time() - self._store.settings.event_retention_days * DAY
        writing.add("ZREMRANGEBYSCORE", self._keys.revised, "-inf", oldest)
        await writing.commit()


@cache
def _blank(variables: int) -> dict[str, NDArray[Any]]:
    """Shared by all callers, so not to be changed."""
    return {name: np.full((variables, BLOCK_HOURS), fill, kind) for name, (kind, fill) in FIELDS.items()}
