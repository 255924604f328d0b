"""Each station's newest rain counters, from which any replica works out the next increment."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import orjson

from metvigil_service.store.errors import retrying
from metvigil_service.store.store import Network


class Counters(NamedTuple):
    """Running totals in mm, by the name of their field, and when they were read."""

    time: float
    totals: dict[str, float]


async def load_counters(network: Network, stations: Sequence[str]) -> dict[str, Counters]:
    stored = await network.store.fields(network.keys.counters, stations)
    return {station: Counters(*orjson.loads(packed)) for station, packed in stored.items()}


async def save_counters(network: Network, newest: Mapping[str, Counters]) -> None:
    """Keep these, except where another replica has kept later ones."""

    async def attempt() -> None:
        stored = await network.store.fields(network.keys.counters, list(newest))
        transaction = network.store.transaction(even_if_full=True)
        for station, counters in newest.items():
            if station not in stored or Counters(*orjson.loads(stored[station])).time < counters.time:
                transaction.expect(network.keys.counters, station, stored.get(station))
                transaction.add("HSET", network.keys.counters, station, orjson.dumps(tuple(counters)))
        # The readings are already in, and without these their rain would be counted again.
        await transaction.commit()

    await retrying(attempt)
