"""The service when its processes die, its store fails, or what is stored is damaged."""

import json
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from fault_run import differences, run
from services import (
    START,
    ServiceProcess,
    eventually,
    every_item,
    observations,
    post,
    reading,
    settle,
    sse_events,
)


def family_of(service):
    """The worker and the embedded store."""
    return sorted(psutil.Process(service.process.pid).children(), key=lambda child: "valkey" in child.name())


def have_ended(processes):
    def ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(ended, processes))


def network_of_five(hours):
    rows = [row for seed in range(5) for row in observations(f"S{seed}", hours, seed=seed)]
    return sorted(rows, key=lambda row: row["time"])


def test_kills_a_stopped_store_and_a_full_one_lose_and_double_nothing(tmp_path):
    faults = ["kill service", "kill worker", "kill store", "kill store", "stop store", "fill store"]
    endings = run(tmp_path, faults, days=20, seed=1)
    calm, disturbed = endings["punctual"]
    assert len(calm.observations) == len(calm.hours) == 8 * 24 * 20
    assert endings["flood"][1].observations
    assert len(calm.events) > 20
    assert calm.resent == 0 < disturbed.resent
    assert differences(endings) == []


def test_after_a_kill_the_service_goes_on_as_if_it_had_not_stopped(tmp_path, client):
    rows, half = network_of_five(24 * 50), 5 * 24 * 40

    def send(client, part):
        replies = [post(client, part[start : start + 600]) for start in range(0, len(part), 600)]
        settle(client)
        return replies

    # Spaces, accents, and too long for a socket's path.
    with ServiceProcess(tmp_path, data_dir=tmp_path / ("my données " * 10)) as restarted:
        with restarted.client() as before:
            assert send(before, rows[:half]) == send(client, rows[:half])
        family = family_of(restarted)
        restarted.kill()
        eventually(lambda: have_ended(family))
        with restarted.start().client() as after:
            assert send(after, rows[half:]) == send(client, rows[half:])
            for route in ("charts", "observations?limit=1000"):
                assert (
                    after.get(f"/v1/stations/S0/{route}").json()
                    == client.get(f"/v1/stations/S0/{route}").json()
                )


def test_the_embedded_store_and_the_worker_are_started_again_and_ctrl_c_leaves_nothing(start_service):
    service = start_service()
    with service.client() as client, ThreadPoolExecutor(1) as pool:
        post(client, reading("A", START, 469))
        for process in family_of(service):
            process.kill()
        eventually(lambda: client.post("/v1/observations", json=reading("A", START + 60, 5)).is_success)
        settle(client)
        assert len(every_item(client, "/v1/stations/A/observations")) == 2

        second = subprocess.run(
            [*service.command, "--port", "0"], env=service.environment, capture_output=True
        )
        assert (second.returncode, b"another metvigil is using" in second.stderr) == (1, True)

        def slow_body():
            yield b"["
            service.process.send_signal(signal.SIGINT)
            time.sleep(1)
            yield json.dumps(reading("A", START + 120, 5)).encode() + b"]"

        family = family_of(service)
        with sse_events(client) as events:
            draining = pool.submit(client.post, "/v1/observations", content=slow_body())
            assert list(events) == []
        assert draining.result().json()["accepted"] == 1
    assert service.process.wait(60) == 0
    assert have_ended(family)
    assert "Traceback" not in service.log


@pytest.mark.parametrize("part", ["snapshots", "journal", "readings"])
def test_a_station_with_damaged_state_is_reported_and_learns_anew(client, service, network, part):
    prefix, rows = f"metvigil:{{{network}}}:", observations("A", 700)
    post(client, rows[:600])
    post(client, rows[600:650])
    if part == "journal":  # which only a reading out of order begins
        post(client, reading("A", START + 600 * 3600 + 60, 10))
    twin = f"{network}-twin"  # a replica holds what it has read, so the damage is done to a copy
    for key in service.redis.keys(f"{prefix}*"):
        service.redis.copy(key, key.replace(network.encode(), twin.encode()))
    if part == "snapshots":
        service.redis.hset(f"metvigil:{{{twin}}}:snapshots", "A", b"rubbish")
    elif part == "journal":
        service.redis.setrange(f"metvigil:{{{twin}}}:journal:A", 5, b"rubbish")
    else:
        service.redis.zremrangebyscore(f"metvigil:{{{twin}}}:readings:A", *[rows[620]["time"]] * 2)
    with service.client(twin) as damaged:
        rows[-1]["values"]["air_temperature"] += 6
        reply = post(damaged, [reading("B", START, 5), *rows[640:]])
        assert (reply["accepted"], reply["duplicate"]) == (51, 10)
        assert reply["results"][-1]["flags"]["air_temperature"] == 3
        (failure,) = damaged.get("/v1/status").json()["failures"]
        assert failure.startswith("state of A")


def test_a_station_that_cannot_be_read_at_all_holds_up_no_other(client, service, network):
    post(client, [reading("A", START, 5), reading("B", START, 5)])
    service.redis.hset(f"metvigil:{{{network}}}:heads", "A", b"rubbish")
    reply = post(client, [reading("A", START + 60, 5), reading("B", START + 60, 5)])
    assert (reply["accepted"], [each["index"] for each in reply["rejected"]]) == (1, [0])
    assert list(client.get("/v1/status").json()["failures"]) == ["station A"]
    assert len(every_item(client, "/v1/stations")) == 2
    client.delete("/v1/stations/A")
    assert post(client, reading("A", START + 60, 5))["accepted"] == 1


def test_a_task_that_keeps_failing_is_reported_and_passed_over(client, service, network):
    rows = observations("A", 100)
    post(client, rows[:50])
    poison = {"kind": "readings", "time": 0, "count": 0, "body": b"rubbish"}
    task = service.redis.xadd(f"metvigil:{{{network}}}:tasks", poison).decode()
    post(client, rows[50:])
    settle(client)
    assert list(client.get("/v1/status").json()["failures"]) == [f"task {task} (readings)"]
    eventually(lambda: len(every_item(client, "/v1/stations/A/hours")) == 100)
