"""A station's state, as a replica loads it from a snapshot and the observations that came after it."""

import asyncio
import random
import time

import orjson
import pytest

from metvigil.formats.observations import parse_observations
from metvigil_service.ingest import states
from metvigil_service.ingest.intake import Intake
from metvigil_service.settings import Settings
from metvigil_service.store.store import open_store
from services import START, observations, reading


def batch_of(rows):
    return parse_observations(orjson.dumps(rows), time.time()).batch


def disorderly_requests(rows, seed):
    """Requests, each with whether it is a correction. Most are in order; the rest break it in each way."""
    rng, sent, held = random.Random(seed), 0, []
    while part := rows[sent : sent + rng.choice([1, 1, 5, 30])]:
        sent += len(part)
        kind = rng.choice(["in order"] * 12 + ["held", "late", "in parts", "again", "corrected"])
        if kind == "held":
            held += part
        elif kind == "in parts":
            for name in part[0]["values"]:
                yield [row | {"values": {name: row["values"][name]}} for row in part], False
        else:
            yield part + {"late": held, "again": rows[max(sent - 40, 0) : sent]}.get(kind, []), False
        if kind == "corrected":
            yield [reading(part[0]["station"], part[0]["time"], 1.25)], True


@pytest.mark.parametrize("hours_apart", [1, 24])
def test_replicas_reach_the_state_of_one_that_took_everything_however_it_came(redis_url, hours_apart):
    rows = observations("A", 1200 * hours_apart, start=1_500_000_000)[::hours_apart]

    async def work():
        async with open_store(Settings(redis_url=redis_url)) as store:
            steady, shared = Intake(store.network("steady")), store.network("shared")
            replicas = [Intake(shared), Intake(shared)]
            for turn, (part, correcting) in enumerate(disorderly_requests(rows, hours_apart)):
                expected = await steady.take(batch_of(part), correcting=correcting)
                receipt = await replicas[turn % 2].take(batch_of(part), correcting=correcting)
                assert receipt.fates == expected.fates
                for name in ("steady", "shared"):
                    await store.network(name).readings.expire(["A"])
                assert await Intake(shared).charts("A") == await steady.charts("A")
            assert await shared.failures() == {}
            return await store.redis.zcard(shared.keys.readings("A"))

    assert asyncio.run(work()) <= 2 * (15 * 24 / hours_apart + 1)  # an instant may have come in two parts


def test_only_observations_out_of_order_are_written_to_a_journal_too(redis_url):
    rows = observations("A", 20)

    async def work():
        async with open_store(Settings(redis_url=redis_url)) as store:
            intake, journal = Intake(network := store.network("n")), network.keys.journal("A")
            for part in (rows[:5], rows[6:7], rows[7:], rows[7:]):
                await intake.take(batch_of(part))
            assert not await store.redis.exists(journal)
            await intake.take(batch_of(rows[5:6]))
            assert await store.redis.exists(journal)

    asyncio.run(work())


def test_after_a_long_outage_a_networks_snapshots_are_spread_over_several_commits(redis_url, monkeypatch):
    monkeypatch.setattr(states, "_MOST_AGED", 2)

    async def work():
        async with open_store(Settings(redis_url=redis_url)) as store:
            intake, taken = Intake(network := store.network("n")), []
            for day in (0, 30, 31, 32):
                await intake.take(batch_of([reading(station, START + 86400 * day, 5) for station in "ABCDE"]))
                await network.readings.expire("ABCDE")
                assert await Intake(network).charts("E") == await intake.charts("E")
                taken.append(await store.redis.hlen(network.keys.snapshots))
            assert await network.failures() == {}
            return taken

    assert asyncio.run(work()) == [0, 2, 4, 5]


def test_expiry_spares_a_station_that_was_deleted_and_begun_anew_meanwhile(redis_url, monkeypatch):
    rows = observations("A", 900, start=1_500_000_000)

    async def work():
        async with open_store(Settings(redis_url=redis_url)) as store:
            network = store.network("anew")
            await Intake(network).take(batch_of(rows))
            find_cutoffs = network.readings._cutoffs

            async def then_begin_anew(stations):
                cutoffs = await find_cutoffs(stations)
                assert cutoffs
                await network.stations.delete("A")
                await Intake(network).take(batch_of(rows[:50]))
                return cutoffs

            monkeypatch.setattr(network.readings, "_cutoffs", then_begin_anew)
            await network.readings.expire(["A"])
            return await store.redis.zcard(network.keys.readings("A"))

    assert asyncio.run(work()) == 50
