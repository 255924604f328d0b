"""Hourly values on their way between the worker's table and the store."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.hours import NetworkHours, SensorHours, hour_of, pooled, without
from metvigil.monitor.network import Outcome
from metvigil.monitor.sensors import REFERENCE, Sensor, is_reference
from metvigil.monitor.settings import MonitorSettings
from metvigil_service.store.checkpoints import Checkpoints
from metvigil_service.store.hours import BLOCK_HOURS, Block, HourlyValues, Place
from metvigil_service.store.transaction import Transaction

_BLOCKS_AT_ONCE = 250


class _Patch(NamedTuple):
    """Consecutive hours of one block, with a row a variable."""

    variables: list[str]
    hours: slice
    fields: dict[str, NDArray[Any]]


class History:
    """Gathers the table's hours, so that a block is rewritten once for many. A replay gathers them again."""

    def __init__(self, store: HourlyValues, checkpoints: Checkpoints, settings: MonitorSettings) -> None:
        self._store, self._checkpoints, self._settings = store, checkpoints, settings
        self._patches: dict[Place, list[_Patch]] = defaultdict(list)

    def add(self, changed: Iterable[NetworkHours]) -> None:
        for hours in changed:
            columns: dict[str, list[int]] = defaultdict(list)
            for column, (station, _) in enumerate(hours.sensors):
                columns[station].append(column)
            last = int(hours.number[-1])
            for index in range(hours.first // BLOCK_HOURS, last // BLOCK_HOURS + 1):
                start, stop = max(hours.first, index * BLOCK_HOURS), min(last + 1, (index + 1) * BLOCK_HOURS)
                fields = {
                    name: table[start - hours.first : stop - hours.first].T
                    for name, table in hours.fields.items()
                }
                within = slice(start - index * BLOCK_HOURS, stop - index * BLOCK_HOURS)
                known = (fields["given"].any(axis=1) | ~np.isnan(fields["estimate"]).all(axis=1)).tolist()
                for station, own in columns.items():
                    if own := [column for column in own if known[column]]:
                        names = [hours.sensors[column][1] for column in own]
                        rows = _run(own)
                        self._patches[station, index].append(
                            _Patch(names, within, {n: t[rows] for n, t in fields.items()})
                        )

    def rename(self, old: str, new: str | None) -> None:
        """Give what has gathered for a station to another id, or with None drop it."""
        for station, index in [place for place in self._patches if place[0].removeprefix(REFERENCE) == old]:
            patches = self._patches.pop((station, index))
            if new is not None:
                self._patches[REFERENCE * is_reference(station) + new, index] = patches

    async def move(self, transaction: Transaction, old: str, new: str) -> None:
        """Pass on what was written under a station's old id before the worker heard of its renaming."""
        (indexes,) = await self._store.indexes([old])
        for block in await self._store.blocks([(old, index) for index in indexes]):
            self._patches[new, block.index].insert(
                0, _Patch(block.variables, slice(0, BLOCK_HOURS), block.fields)
            )
        await self.write()
        transaction.add("UNLINK", self._store.key(old))

    async def write(self) -> None:
        places = list(self._patches)
        for start in range(0, len(places), _BLOCKS_AT_ONCE):
            part, transaction = places[start : start + _BLOCKS_AT_ONCE], self._checkpoints.transaction()
            for place, block in zip(part, await self._store.blocks(part), strict=True):
                days = {day for patch in self._patches[place] for day in _overlay(block, patch)}
                self._store.write(transaction, place[0], block, () if is_reference(place[0]) else days)
            await transaction.commit()
        self._patches.clear()

    async def merge(self, transaction: Transaction, outcome: Outcome) -> None:
        """Add readings of hours that have left the table. Doing that twice would count them twice."""
        if not outcome.old and not outcome.retracted:
            return
        await self.write()
        old = [(sensor, index, own) for sensor, hours in outcome.old for index, own in _by_block(hours)]
        out = [
            (sensor, int(hour_of(time)) // BLOCK_HOURS, time, value)
            for sensor, time, value in outcome.retracted
        ]
        places = list({(each[0][0], each[1]) for each in old} | {(each[0][0], each[1]) for each in out})
        blocks, days = dict(zip(places, await self._store.blocks(places), strict=True)), defaultdict(set)
        for (station, name), index, time, value in out:
            stored = blocks[station, index].of(name)
            stored.put(slice(None), without(self._settings.variable(name), stored, time, value))
        for (station, name), index, own in old:
            stored = blocks[station, index].of(name)
            earlier = [] if is_reference(station) else [stored.take(own.number % BLOCK_HOURS)]
            stored.put(own.number % BLOCK_HOURS, pooled(self._settings.variable(name), *earlier, own))
            days[station, index].update(((own.number - 1) // 24).tolist() * len(earlier))
        for place, block in blocks.items():
            self._store.write(transaction, place[0], block, days[place])

    async def archive(
        self, stations: Sequence[str], hour: int
    ) -> tuple[list[tuple[Sensor, SensorHours]], int | None]:
        """All stations' first block that reaches `hour`, and its last hour; None after them all."""
        await self.write()
        indexes = await self._store.indexes(stations)
        index = min((each for own in indexes for each in own if each >= hour // BLOCK_HOURS), default=None)
        if index is None:
            return [], None
        places = [(station, index) for station, own in zip(stations, indexes, strict=True) if index in own]
        hours = []
        for start in range(0, len(places), _BLOCKS_AT_ONCE):
            part = places[start : start + _BLOCKS_AT_ONCE]
            for (station, _), block in zip(part, await self._store.blocks(part), strict=True):
                hours += [((station, name), block.of(name)) for name in block.variables]
        return hours, (index + 1) * BLOCK_HOURS - 1


def _run(rows: list[int]) -> slice | list[int]:
    """The same rows, as a slice if they follow each other, which numpy takes several times as fast."""
    return slice(rows[0], rows[-1] + 1) if rows and rows == list(range(rows[0], rows[-1] + 1)) else rows


def _by_block(hours: SensorHours) -> Iterator[tuple[int, SensorHours]]:
    indexes = hours.number // BLOCK_HOURS
    return ((index, hours.take(indexes == index)) for index in set(indexes.tolist()))


def _overlay(block: Block, patch: _Patch) -> set[int]:
    """Lay hours over a block's, but over none that has more readings. Returns the days that this revises."""
    cells = _run(block.rows(patch.variables)), patch.hours
    given, verdict, value = (block.fields[name][cells] for name in ("given", "verdict", "value"))
    taken = patch.fields["given"] >= given
    differs = (patch.fields["verdict"] != verdict) | (np.abs(patch.fields["value"] - value) > 0)
    whole = taken.all()
    for name, table in block.fields.items():
        table[cells] = patch.fields[name] if whole else np.where(taken, patch.fields[name], table[cells])
    hours = np.flatnonzero((taken & differs).any(axis=0)) + patch.hours.start + block.index * BLOCK_HOURS
    return set(((hours - 1) // 24).tolist())
