"""Each stated limit from both sides, and hostile requests, against a service with little memory."""

import gzip
import json
import re
import resource
import subprocess
import sys
from collections import Counter
from typing import NamedTuple

import psutil
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from metvigil.monitor.times import DAY
from operating import raise_alarm
from services import START, ServiceProcess, post, reading, settle

BODY_BYTES = 8 * 2**20
SPARE_MEMORY = 2**30
REASONS = {"page": "limit", "network": "network", "station": "128"}
#: The stream never ends, and a subscription would make the service call a made-up address.
NOT_FUZZED = "^/v1/(alarms/stream|subscriptions)"


class Operation(NamedTuple):
    method: str
    path: str
    parameters: set
    has_body: bool


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with ServiceProcess(tmp_path_factory.mktemp("capped"), max_stations=20, max_networks=40) as capped:
        web = psutil.Process(capped.process.pid)
        if sys.platform == "linux":
            cap = web.memory_info().vms + SPARE_MEMORY
            web.rlimit(resource.RLIMIT_AS, (cap, cap))
        yield capped


def status(client, body, path="/v1/observations", **headers):
    content = body if isinstance(body, bytes) else json.dumps(body)
    return client.post(f"{path}?results=false", content=content, headers=headers).status_code


def padded(size):
    return json.dumps(reading("A", START, 5)).encode().ljust(size)


def with_variables(names, when=START, station="A"):
    return {"station": station, "time": when, "values": {f"v{name}": 1 for name in names}}


def test_the_size_of_a_body(client):
    assert (status(client, padded(BODY_BYTES)), status(client, padded(BODY_BYTES + 1))) == (200, 413)


def operations(client):
    """All those of the OpenAPI document."""
    for path, methods in client.get("/openapi.json").json()["paths"].items():
        for method, operation in methods.items():
            yield Operation(
                method.upper(),
                path,
                {each["name"] for each in operation.get("parameters", ())},
                "requestBody" in operation,
            )


def test_every_route_keeps_the_limits_that_all_share(client, network):
    post(client, reading("A", START, 5))
    tried, alarm = Counter(), raise_alarm(client)
    for method, template, parameters, has_body in operations(client):
        path, attempts = re.sub(r"\{\w+\}", alarm["id"] if "/alarms/" in template else "A", template), []
        if has_body:  # it does not state its length
            attempts.append(("body", path, {"content": iter([b" " * BODY_BYTES, b"{}"])}, 413))
        if "limit" in parameters:
            pages = (0, 422), (1, 200), (1000, 200), (1001, 422)
            attempts += [("page", f"{path}?limit={limit}", {}, answer) for limit, answer in pages]
        if "network" in parameters:
            attempts.append(("network", f"{path}?network={'n' * 65}", {"json": reading("A", START, 5)}, 422))
        if template.startswith("/v1/stations/{id}"):
            attempts.append(("station", path.replace("A", "A" * 129, 1), {"json": {}}, 422))
        for limit, url, body, answer in attempts:
            reply = client.request(method, url, **body)
            assert reply.status_code == answer, (method, url, reply.text)
            # A route may answer 422 for what else the request lacks, so the reason counts.
            assert answer != 422 or REASONS[limit] in reply.json()["detail"], (method, url, reply.text)
            tried[limit] += 1
    assert min(tried[limit] for limit in ("body", *REASONS)) >= 10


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


def test_a_reference_has_the_limits_of_observations(client):
    def send(body, **headers):
        return status(client, body, "/v1/references", **headers)

    post(client, reading("A", START, 5))
    rows = [reading("A", START - 60 * minute, minute % 10) for minute in range(10_001)]
    assert (send(rows[:-1]), send(rows)) == (200, 413)
    for size, answer in ((BODY_BYTES, 200), (BODY_BYTES + 1, 413)):
        assert (
            send(padded(size)) == send(gzip.compress(padded(size)), **{"content-encoding": "gzip"}) == answer
        )
    assert [send(reading("A", START + 8 * DAY + more, 5)) for more in (0, 1)] == [200, 422]


def test_the_notes_of_an_alarm(client):
    path = f"/v1/alarms/{raise_alarm(client)['id']}/notes"
    assert [client.post(path, json={"text": "é" * size}).status_code for size in (2000, 2001)] == [201, 422]
    assert [client.post(path, json={"text": "x"}).status_code for _ in range(200)] == [201] * 199 + [422]


def test_the_spans_of_a_station(client, service, network):
    def add(note=""):
        span = {"variable": None, "from": START, "to": START, "flag": 4, "note": note}
        return client.post("/v1/stations/A/spans", json=span).status_code

    post(client, reading("A", START, 5))
    assert (add("é" * 2000), add("é" * 2001)) == (201, 422)
    key = f"metvigil:{{{network}}}:flag-spans"  # making them one by one would take too long
    (span,) = json.loads(service.redis.hget(key, "A"))
    service.redis.hset(key, "A", json.dumps([span | {"id": str(number)} for number in range(1999)]))
    assert (add(), add()) == (201, 422)
    assert client.get("/v1/stations/A/observations").json()["items"][0]["flags"] == {"air_temperature": 4}


def test_the_period_of_the_days(client):
    periods = [{"from": START, "to": START + 366 * DAY + more} for more in (0, 1)]
    assert [client.get("/v1/days", params=period).status_code for period in periods] == [200, 422]


def test_the_length_of_a_new_id(client):
    post(client, reading("A", START, 5))
    answers = [client.post("/v1/stations/A/rename", json={"id": "é" * size}) for size in (129, 128)]
    assert [answer.status_code for answer in answers] == [422, 200]


def things_to_fuzz(client):
    """The values for each path to name, since a made-up id gets no further than 404."""
    names = "EWR", "renamed", "deleted", "dismissed", "rebaselined"
    post(client, [reading(name, START, 469) for name in names])
    alarms = {alarm["stations"][0]: alarm["id"] for alarm in client.get("/v1/alarms").json()["items"]}
    span = {"variable": None, "from": START, "to": START, "flag": 4}
    client.put("/v1/networks/deleted", json={"false_alarms_per_year": 1}).raise_for_status()
    token = client.post("/v1/tokens", json={"scope": "read", "network": "default"}).json()
    special = {
        "POST /v1/stations/{id}/rename": {"id": "renamed"},
        "DELETE /v1/stations/{id}": {"id": "deleted"},
        "POST /v1/alarms/{id}/dismiss": {"id": alarms["dismissed"]},
        "POST /v1/alarms/{id}/rebaseline": {"id": alarms["rebaselined"]},
        "DELETE /v1/networks/{name}": {"name": "deleted"},
        "DELETE /v1/silences/{id}": {"id": client.post("/v1/silences", json={"minutes": 5}).json()["id"]},
        "DELETE /v1/tokens/{id}": {"id": token["id"]},
    }
    usual = {"name": "default", "span": client.post("/v1/stations/EWR/spans", json=span).json()["id"]}
    things = {}
    for method, path, *_ in operations(client):
        if not re.match(NOT_FUZZED, path):
            known = usual | {"id": alarms["EWR"] if path.startswith("/v1/alarms") else "EWR"}
            known |= special.get(f"{method} {path}", {})
            things[method, path] = {name: known[name] for name in re.findall(r"\{(\w+)\}", path)}
    return things


def test_schemathesis_reaches_every_route_and_finds_no_server_error(start_service, tmp_path):
    token = "a-token-for-this-test-alone"
    service = start_service(admin_token=token, access_log=True)
    with service.client(headers={"authorization": f"Bearer {token}"}) as client:
        things = things_to_fuzz(client)
    settings = []
    for (method, path), names in things.items():
        pinned = {"query.network": "default"} | {f"path.{name}": value for name, value in names.items()}
        if path.startswith("/v1/stations/{id}"):
            pinned |= {"query.id": names["id"], "query.variable": "air_temperature"}
        settings += ["[[operations]]", f'include-name = "{method} {path}"']
        settings += [f'parameters."{name}" = "{value}"' for name, value in pinned.items()]
    (tmp_path / "schemathesis.toml").write_text("\n".join(settings))
    command = [
        *(sys.executable, "-m", "schemathesis.cli", "run", f"{service.url}/openapi.json"),
        *("--header", f"Authorization: Bearer {token}", "--exclude-path-regex", NOT_FUZZED),
        *("--checks", "not_a_server_error,response_schema_conformance", "--suppress-health-check", "all"),
        *("--phases", "examples,fuzzing", "--max-examples", "6"),
        *("--seed", "1", "--generation-database", "none"),
    ]
    earlier = len(service.log)
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout[-5000:] + result.stderr
    assert "Traceback" not in service.log

    # The log cuts a console's path short, since it may hold a token.
    answered = re.findall(r'"(\w+) (/[^ ?*]*)(\*?)\S* HTTP/1.1\\" (\d+)', service.log[earlier:])
    unreached = [
        (method, path)
        for (method, path), names in things.items()
        if not any(
            (verb, path.format(**names)[: len(url) if cut else None]) == (method, url)
            and answer not in ("401", "403", "404")
            for verb, url, cut, answer in answered
        )
    ]
    assert unreached == []


def test_the_networks_of_a_service(service, client):
    names = [f"filler-{number}" for number in range(39 - len(client.get("/v1/networks").json()["items"]))]
    service.redis.sadd("metvigil:networks", *names)
    assert status(client, reading("A", START, 5)) == 200
    with service.client("one-too-many") as other:
        assert status(other, reading("A", START, 5)) == 422
    assert client.put("/v1/networks/one-too-many", json={"false_alarms_per_year": 1}).status_code == 422
    service.redis.srem("metvigil:networks", *names)


def test_the_length_of_a_networks_name(client):
    for method, answer in (("PUT", 200), ("GET", 200), ("DELETE", 204)):
        paths = [f"/v1/networks/{'n' * size}" for size in (64, 65)]
        answers = [client.request(method, path, json={"false_alarms_per_year": 1}) for path in paths]
        assert [each.status_code for each in answers] == [answer, 422]
