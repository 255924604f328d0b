"""Each stated limit from both sides, and hostile requests, against a service with little memory."""

import gzip
import json
import resource
import subprocess
import sys

import psutil
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from services import START, ServiceProcess, post, reading, settle

BODY_BYTES = 8 * 2**20
SPARE_MEMORY = 2**30


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with ServiceProcess(tmp_path_factory.mktemp("capped"), max_stations=20, max_networks=40) as capped:
        web = psutil.Process(capped.process.pid)
        if sys.platform == "linux":
            cap = web.memory_info().vms + SPARE_MEMORY
            web.rlimit(resource.RLIMIT_AS, (cap, cap))
        yield capped


def status(client, body, **headers):
    content = body if isinstance(body, bytes) else json.dumps(body)
    return client.post("/v1/observations?results=false", content=content, headers=headers).status_code


def padded(size):
    return json.dumps(reading("A", START, 5)).encode().ljust(size)


def with_variables(names, when=START, station="A"):
    return {"station": station, "time": when, "values": {f"v{name}": 1 for name in names}}


def test_the_size_of_a_body(client):
    assert (status(client, padded(BODY_BYTES)), status(client, padded(BODY_BYTES + 1))) == (200, 413)


def test_the_size_of_a_body_that_does_not_state_its_length(client):
    for method, path in (("POST", "/v1/observations"), ("PUT", "/v1/stations/A")):
        assert client.request(method, path, content=iter([b" " * BODY_BYTES, b"{}"])).status_code == 413


def test_the_size_of_a_body_once_inflated(client):
    def packed(body):
        return status(client, body, **{"content-encoding": "gzip"})

    assert packed(gzip.compress(padded(BODY_BYTES))) == 200
    assert packed(gzip.compress(padded(BODY_BYTES + 1))) == 413
    assert packed(gzip.compress(bytes(2**25)) * 90) == 413


def test_the_size_of_a_message(service, network):
    with connect(f"{service.ws_url}/v1/observations/ws?network={network}") as socket:
        socket.send(padded(BODY_BYTES))
        assert json.loads(socket.recv(60))["accepted"] == 1
        with pytest.raises(ConnectionClosed):
            socket.send(padded(BODY_BYTES + 1))
            socket.recv(60)


def test_the_length_of_a_batch(client):
    rows = [reading("A", START + 60 * minute, minute % 10) for minute in range(10_001)]
    assert (status(client, rows), status(client, rows[:-1])) == (413, 200)
    assert status(client, b"[" + b"{}," * (BODY_BYTES // 3 - 2) + b"{}]") == 413


def test_nesting(client):
    def nested(depth):
        return reading("A", START, 5) | {"extra": json.loads("[" * (depth - 1) + "]" * (depth - 1))}

    assert (status(client, nested(16)), status(client, nested(17))) == (200, 422)
    assert status(client, b"[" * BODY_BYTES) == 422
    deep = client.put("/v1/stations/A", content=b"[" * 100_000, headers={"content-type": "application/json"})
    assert deep.status_code in (400, 422)


def test_the_length_of_a_station_id(client):
    assert (status(client, reading("é" * 128, START, 5)), status(client, reading("é" * 129, START, 5))) == (
        200,
        422,
    )


def test_the_variables_of_a_station(client):
    assert status(client, with_variables(range(65))) == 422
    reply = post(
        client, [with_variables(range(60)), with_variables(range(60, 65)), with_variables(range(60, 64))]
    )
    assert reply["rejected"] == [{"index": 1, "reason": "a station holds at most 64 variables"}]
    assert (status(client, with_variables([64])), status(client, with_variables([63], START + 1))) == (
        422,
        200,
    )


def test_the_widest_and_longest_batch(client):
    rows = [with_variables([row % 256], START + row, f"S{row % 4}") for row in range(10_000)]
    assert post(client, rows, results="false")["accepted"] == 10_000


def test_the_stations_of_a_network(client):
    reply = post(client, [reading(f"S{number}", START, 5) for number in range(21)])
    assert (reply["accepted"], [each["index"] for each in reply["rejected"]]) == (20, [20])
    assert client.put("/v1/stations/S20", json={}).status_code == 422
    assert client.put("/v1/stations/S19", json={}).status_code == 200
    client.delete("/v1/stations/S0")
    assert status(client, reading("S20", START, 5)) == 200


@pytest.mark.parametrize("value", [1e308, -1e308, 5e-324, 1e30, -0.0])
def test_extreme_numbers_are_stored_and_break_no_stage(client, value):
    values = {"air_temperature": value, "soil": value, "precipitation": value}
    post(
        client, [{"station": "A", "time": when, "values": values} for when in (-2e9, 0, START, START + 7200)]
    )
    settle(client)
    assert client.get("/v1/stations/A/observations").json()["items"][0]["values"] == values
    for path in ("/v1/stations/A/hours", "/v1/stations/A/charts", "/v1/alarms"):
        assert client.get(path).status_code == 200
    assert client.get("/v1/status").json()["failures"] == {}


def test_schemathesis_finds_no_server_error(start_service, tmp_path):
    token = "a-token-for-this-test-alone"
    service = start_service(admin_token=token)
    with service.client(headers={"authorization": f"Bearer {token}"}) as client:
        post(client, reading("EWR", START, 469))
    command = [
        *(sys.executable, "-m", "schemathesis.cli", "run", f"{service.url}/openapi.json"),
        *(
            "--header",
            f"Authorization: Bearer {token}",
            "--checks",
            "not_a_server_error,response_schema_conformance",
        ),
        *(
            "--phases",
            "examples,fuzzing",
            "--max-examples",
            "6",
            "--seed",
            "1",
            "--generation-database",
            "none",
        ),
        # The stream never ends, and a subscription would make the service call a made-up address.
        *("--exclude-path-regex", "^/v1/(alarms/stream|subscriptions)", "--suppress-health-check", "all"),
    ]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout[-5000:] + result.stderr
    assert "Traceback" not in service.log


def test_the_networks_of_a_service(service, client):
    names = [f"filler-{number}" for number in range(39 - len(client.get("/v1/networks").json()["items"]))]
    service.redis.sadd("metvigil:networks", *names)
    assert status(client, reading("A", START, 5)) == 200
    with service.client("one-too-many") as other:
        assert status(other, reading("A", START, 5)) == 422
    service.redis.srem("metvigil:networks", *names)
