import os
import sys

import httpx

from services import START_SECONDS, Process, eventually, every_item, free_port


def test_the_demo_finds_the_real_error_labels_its_own_faults_and_leaves_nothing_behind(store, tmp_path):
    port, scratch = free_port(), tmp_path / "tmp"
    scratch.mkdir()
    settings = {"METVIGIL_REDIS_URL": store.url, "METVIGIL_ADMIN_TOKEN": "secret", "TMPDIR": str(scratch)}
    command = [sys.executable, "-m", "metvigil_service", "demo", "--port", port]
    with Process(tmp_path, command, os.environ | settings) as demo:
        eventually(lambda: "The replay is over" in demo.log or demo.process.poll(), START_SECONDS)
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False) as client:
            alarms = every_item(client, "/v1/alarms", state="open", cause="sensor")
            names = {station["id"]: station["name"] for station in every_item(client, "/v1/stations")}
        assert demo.stop() == 0

    (real,) = (line for line in demo.log.splitlines() if "468.7" in line)
    assert "EWR" in real and "added" not in real
    assert f"http://127.0.0.1:{port}" in demo.log
    added = {("JFK", "sea_level_pressure"), ("JFK", "wind_speed"), ("LGA", "air_temperature")}
    caught = [alarm for alarm in alarms if (alarm["stations"][0], alarm["variable"]) in added]
    assert len({alarm["kind"] for alarm in caught}) == 3
    for station, variable in added:
        assert f"[added fault] {station}'s {variable.replace('_', ' ')}" in demo.log
    assert {station for station, name in names.items() if "added" in name} == {"JFK", "LGA"}
    assert store.redis.dbsize() == 0 and list(scratch.iterdir()) == []
