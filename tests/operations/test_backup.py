import asyncio
import gzip
import shutil
import threading

import msgpack
import pytest
import redis

from format_fixture import FIXTURES, HOURS, NETWORK, STATIONS, record
from metvigil_service.backup import archive
from metvigil_service.backup.restore import restore
from metvigil_service.backup.save import save
from metvigil_service.errors import UserError
from metvigil_service.settings import Settings
from metvigil_service.store.keys import NetworkKeys
from metvigil_service.store.store import FORMAT, open_store
from operating import metvigil, raise_alarm
from services import StoreProcess, cluster_nodes, every_item, post, settle
from shared_files import unavailable

FORMAT_1 = FIXTURES / "format_1.backup"
NEWER = FORMAT + 1


def on_store(job, path, url, **options):
    async def run():
        async with open_store(Settings(redis_url=url)) as store:
            return await job(store, path, **options)

    return asyncio.run(run())


async def save_in_use(store, path):
    await store.listen()
    return await save(store, path)


def contents(path):
    """A backup's values by key, whatever order the store gave them in."""
    found = {}
    for command, key, arguments in archive.read(path):
        if command in ("HSET", "ZADD"):
            found.setdefault(key, set()).update(zip(arguments[::2], arguments[1::2], strict=True))
        elif command == "SADD":
            found.setdefault(key, set()).update(arguments)
        else:
            found.setdefault(key, []).append((command, arguments))
    return found


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_the_fixture_of_each_format_opens_and_its_network_carries_on(start_service, tmp_path, number):
    fixture = FIXTURES / f"format_{number}.backup"
    assert metvigil("restore", fixture, "--data-dir", tmp_path / "data").returncode == 0
    service = start_service(data_dir=tmp_path / "data", admin_token="secret")
    with service.client(NETWORK, headers={"authorization": "Bearer secret"}) as client:
        names = {station["id"]: station["name"] for station in every_item(client, "/v1/stations")}
        assert names == dict.fromkeys(STATIONS) | {STATIONS[0]: "The harbour"}
        assert every_item(client, "/v1/stations/c/observations")[-2]["flags"]["air_pressure"] == 4
        assert len(every_item(client, "/v1/stations/c/hours")) >= HOURS - 2
        (alarm,) = every_item(client, "/v1/alarms", station="c", cause="sensor")
        assert (alarm["kind"], alarm["state"], bool(alarm["acknowledged_at"])) == ("range", "open", True)
        assert [each["stations"] for each in every_item(client, "/v1/subscriptions")] == [["none"]]

        assert post(client, record()[-3:])["duplicate"] == 3
        following = record(HOURS + 96)[HOURS * len(STATIONS) :]
        following[0]["values"]["air_temperature"] += 9
        flags = [result["flags"]["air_temperature"] for result in post(client, following)["results"]]
        assert flags[:3] == [3, 1, 1]
        settle(client)
        charts = client.get("/v1/stations/c/charts").json()["items"]
        assert {chart["stage"] for chart in charts if chart["evaluated"]} >= {"reading", "hour"}
        assert client.get(f"/v1/alarms/{alarm['id']}").json()["state"] == "closed"
        assert client.get("/v1/status").json()["failures"] == {}
    with service.client(headers={"authorization": "Bearer secret"}) as client:
        assert [token["name"] for token in every_item(client, "/v1/tokens")] == ["the wall"]

    assert metvigil("backup", tmp_path / "live", "--data-dir", service.data_dir).returncode == 0
    assert contents(tmp_path / "live").keys() >= {b"metvigil:{simulated}:readings:c"}
    assert (tmp_path / "live").stat().st_mode & 0o077 == 0
    assert metvigil("restore", FORMAT_1, "--replace", "--data-dir", service.data_dir).returncode == 1


def test_everything_survives_the_way_through_redis_a_cluster_and_valkey(redis_url, tmp_path):
    binary = shutil.which("redis-server") or unavailable("redis-server is not installed")
    with StoreProcess(tmp_path / "redis", binary=binary) as plain, cluster_nodes(tmp_path) as nodes:
        source = FORMAT_1
        for step, url in enumerate([plain.url, nodes[0].url, redis_url]):
            on_store(restore, source, url)
            source = tmp_path / f"{step}.backup"
            on_store(save_in_use, source, url)
    assert contents(source) == contents(FORMAT_1)


def test_long_keys_and_the_ids_of_trimmed_streams_are_kept_and_other_data_is_left_alone(store, tmp_path):
    numbers = [str(number).encode() for number in range(1234)]
    store.redis.rpush("metvigil:list", *numbers)
    store.redis.zadd("metvigil:zset", {number: int(number) / 7 for number in numbers})
    for number in numbers:
        store.redis.xadd("metvigil:stream", {"n": number})
    store.redis.xadd("metvigil:trimmed", {"n": 1}, id="99999999999999-5", maxlen=0, approximate=False)
    store.redis.set("metvigil:passing", 1, ex=100)
    store.redis.set("theirs", 1)

    def state():
        stream, zset = store.redis.xrange("metvigil:stream"), store.redis.zscan_iter("metvigil:zset")
        return store.redis.lrange("metvigil:list", 0, -1), stream, dict(zset), store.redis.get("theirs")

    before = state()
    assert on_store(save, tmp_path / "backup", store.url) == 4
    with pytest.raises(UserError, match="--replace"):
        on_store(restore, tmp_path / "backup", store.url)
    on_store(restore, tmp_path / "backup", store.url, replace=True)
    assert state() == before
    assert store.redis.xadd("metvigil:trimmed", {"n": 2}) == b"99999999999999-6"


def test_a_backup_of_a_store_in_use_shows_one_moment(store, tmp_path):
    counters = [f"metvigil:count:{number}" for number in range(200)]
    store.redis.mset(dict.fromkeys(counters, 0))
    done = threading.Event()

    def count():
        with redis.Redis.from_url(store.url, protocol=2, socket_timeout=None) as writer:
            while not done.is_set():
                writer.mset(dict.fromkeys(counters, int(writer.get(counters[0])) + 1))

    writer = threading.Thread(target=count)
    writer.start()
    try:
        on_store(save_in_use, tmp_path / "backup", store.url)
    finally:
        done.set()
        writer.join()
    assert len({piece.arguments[0] for piece in archive.read(tmp_path / "backup")}) == 1
    assert store.redis.set("metvigil:afterwards", 1)


def packed(*records):
    return gzip.compress(b"".join(map(msgpack.packb, records)))


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda _: b"", "not a whole"),
        (lambda _: b"station,time\n", "not a whole"),
        (lambda whole: whole[:-4], "not a whole"),
        (lambda whole: whole[:5000] + bytes(8) + whole[5008:], "not a whole"),
        (lambda _: packed(["metvigil backup", 1], ["SET", b"metvigil:a", [1]]), "not a whole"),
        (lambda _: packed(["metvigil backup", 1], ["SET", b"theirs", [1]], None), "not metvigil's"),
        (lambda _: packed(["metvigil backup", NEWER], None), f"format {NEWER}, from a newer metvigil"),
    ],
)
def test_a_file_that_is_damaged_or_newer_is_refused_before_anything_changes(store, tmp_path, spoil, reason):
    store.redis.sadd("metvigil:networks", "precious")
    (tmp_path / "backup").write_bytes(spoil(FORMAT_1.read_bytes()))
    with pytest.raises(UserError, match=reason):
        on_store(restore, tmp_path / "backup", store.url, replace=True)
    assert store.redis.smembers("metvigil:networks") == {b"precious"}


def test_a_store_from_a_newer_release_is_refused_in_one_line(store, tmp_path):
    store.redis.set("metvigil:format", NEWER)
    refusal = metvigil("backup", tmp_path / "backup", "--redis-url", store.url)
    assert refusal.returncode == 1 and refusal.stderr.startswith(f"metvigil: the store has format {NEWER}")
    assert list(tmp_path.iterdir()) == []


def test_a_backup_holds_what_operators_have_said(client, service, network, tmp_path):
    alarm = raise_alarm(client)
    client.post(f"/v1/alarms/{alarm['id']}/notes", json={"text": "Cups gone."})
    client.post(f"/v1/alarms/{alarm['id']}/dismiss")
    client.post("/v1/stations/EWR/retire", params={"variable": "wind_speed"})
    client.put(f"/v1/networks/{network}", json={"false_alarms_per_year": 2})
    on_store(save, tmp_path / "backup", service.redis_url)
    saved, keys = contents(tmp_path / "backup"), NetworkKeys(network)
    for key in (keys.notes, keys.flag_spans, keys.retired, keys.options):
        assert dict(saved[key.encode()]) == service.redis.hgetall(key)
