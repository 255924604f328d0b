"""Hourly values on their way to the store."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.hours import Hours
from metvigil_service.store.checkpoints import Checkpoints
from metvigil_service.store.hours import BLOCK_HOURS, Block, HourlyValues, blank_hours

_BLOCKS_AT_ONCE = 250

Place = tuple[str, int]


class History:
    """Gathers values, so that a block is rewritten once for many hours. A replay gathers them again."""

    def __init__(self) -> None:
        self._hours: list[Hours] = []
        self._fills: dict[Place, Block] = defaultdict(dict)

    def add(self, hours: Hours) -> None:
        self._hours.append(hours)

    def fill(
        self, station: str, variable: str, numbers: NDArray[np.int64], values: NDArray[np.float32]
    ) -> None:
        """Add values that count only for hours that have none."""
        for index, within in _by_block(numbers):
            block = self._fills[station, index].setdefault(variable, blank_hours())
            offsets = numbers[within] % BLOCK_HOURS
            block[offsets] = np.where(np.isnan(block[offsets]), values[within], block[offsets])

    async def write(self, store: HourlyValues, checkpoints: Checkpoints) -> None:
        closed, fills = self._closed(), self._fills
        places = list(closed.keys() | fills.keys())
        for start in range(0, len(places), _BLOCKS_AT_ONCE):
            part = places[start : start + _BLOCKS_AT_ONCE]
            blocks = {
                place: _overlay(fills.get(place, {}), stored, closed.get(place, {}))
                for place, stored in zip(part, await store.blocks(part), strict=True)
            }
            transaction = checkpoints.transaction()
            store.write(transaction, blocks)
            await transaction.commit()
        self._hours.clear()
        self._fills.clear()

    def _closed(self) -> dict[Place, Block]:
        # Later hours only add sensors to the end, so the last list serves for all.
        if not self._hours:
            return {}
        sensors = self._hours[-1].sensors
        tables: dict[int, NDArray[np.float32]] = {}
        for hours in self._hours:
            for index, within in _by_block(hours.number):
                if index not in tables:
                    tables[index] = np.full((len(sensors), BLOCK_HOURS), np.nan, np.float32)
                tables[index][: hours.value.shape[1], hours.number[within] % BLOCK_HOURS] = hours.value[
                    within
                ].T
        blocks: dict[Place, Block] = defaultdict(dict)
        for index, table in tables.items():
            for column in np.flatnonzero(~np.isnan(table).all(axis=1)).tolist():
                station, variable = sensors[column]
                blocks[station, index][variable] = table[column]
        return blocks


def _by_block(numbers: NDArray[np.int64]) -> Iterator[tuple[int, NDArray[np.bool_]]]:
    indexes = numbers // BLOCK_HOURS
    return ((index, indexes == index) for index in set(indexes.tolist()))


def _overlay(*layers: Block) -> Block:
    """Lay each block over the ones before it."""
    merged: Block = {}
    for layer in layers:
        for variable, values in layer.items():
            merged[variable] = (
                np.where(np.isnan(values), merged[variable], values) if variable in merged else values
            )
    return merged
