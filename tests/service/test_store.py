"""The store's parts, on their own."""

import asyncio
import shutil

import pytest
from redis.exceptions import OutOfMemoryError

from metvigil_service.settings import Settings
from metvigil_service.store.checkpoints import Checkpoints
from metvigil_service.store.errors import ConflictError
from metvigil_service.store.store import open_store
from services import START, StoreProcess, eventually, post, reading
from shared_files import unavailable


@pytest.fixture(params=["valkey", "redis-server"])
def on_store(request, tmp_path):
    """Run a coroutine function on an empty store."""
    binary = None
    if request.param == "redis-server":
        binary = shutil.which("redis-server") or unavailable("redis-server is not installed")

    async def run(work):
        async with open_store(Settings(redis_url=process.url)) as store:
            await work(store)

    with StoreProcess(tmp_path, binary=binary) as process:
        yield lambda work: asyncio.run(run(work))


def test_a_transaction_runs_whole_or_not_at_all(on_store):
    @on_store
    async def _(store):
        def writing(expected, **options):
            transaction = store.transaction(**options)
            transaction.add_each("SADD", "{t}set", range(20_000))
            transaction.expect("{t}hash", "field", expected)
            return transaction

        with pytest.raises(ConflictError):
            await writing(b"other").commit()
        await store.redis.config_set("maxmemory", 1)
        with pytest.raises(OutOfMemoryError):
            await writing(None).commit()
        assert await store.redis.scard("{t}set") == 0
        assert sum(await writing(None, even_if_full=True).commit()) == 20_000


def test_a_command_across_keys_keeps_its_place_among_the_others_and_gives_no_replies(on_store):
    async def work(store):
        transaction = store.transaction()
        transaction.add("SET", "{a}:x", "first")
        transaction.add_across("SETRANGE", "{a}:", ["x", "Säntis"], [0, 1], [b"F", b"\xff"])
        transaction.add_across("SETRANGE", "{a}:", [], [], [])
        transaction.add("GET", "{a}:x")
        transaction.add("GET", "{a}:none")
        transaction.add("GET", "{a}:Säntis")
        assert await transaction.commit() == [b"OK", b"First", None, b"\x00\xff"]

    on_store(work)


def test_many_stations_long_records_expire_whole_though_each_instant_came_in_parts(client, service, network):
    stations, minutes = [f"S{number}" for number in range(60)], range(START, START + 60 * 450, 60)
    for values in ({"a": 1}, {"b": 1}, {"c": 1}):
        for part in (stations[:20], stations[20:40], stations[40:]):
            post(client, [{"station": s, "time": t, "values": values} for t in minutes for s in part])
    post(client, [reading(station, START + 20 * 86400, 5) for station in stations])
    keys = [f"metvigil:{{{network}}}:readings:{station}" for station in stations]
    eventually(lambda: {service.redis.zcard(key) for key in keys} == {1})
    again = [
        {"station": s, "time": t, "values": dict.fromkeys("abc", 1)} for t in minutes for s in stations[::9]
    ]
    assert post(client, again)["duplicate"] == len(again)


def test_a_worker_that_was_replaced_can_write_nothing(on_store):
    @on_store
    async def _(store):
        old, new = Checkpoints(store.network("n")), Checkpoints(store.network("n"))
        await old.claim()
        parts = {name: name.encode() * 3 * 2**20 for name in "abc"}
        await old.save(parts)
        assert await new.claim() == parts
        with pytest.raises(ConflictError):
            await old.save({"a": b"stale"})
        assert await new.claim() == parts


def test_a_server_that_already_answers_in_the_data_folder_is_adopted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("left")

    async def read():
        async with open_store(Settings(data_dir=folder), exclusive=True) as store:
            return await store.redis.get("left")

    with StoreProcess(folder, "--unixsocket", folder / "valkey.sock") as left:
        left.redis.set("left", "behind")
        assert asyncio.run(read()) == b"behind"
        eventually(lambda: left.process.poll() == 0)
