from concurrent.futures import ThreadPoolExecutor

import pytest

from services import START, eventually, observations


def store(client, rows):
    """Send observations, and wait for their hourly values, which the worker writes a little later."""
    client.post("/v1/observations?results=false", json=rows).raise_for_status()
    query = {"id": rows[-1]["station"], "from": rows[-1]["time"] - 7200}
    eventually(lambda: client.get("/v1/stations/-/hours", params=query).json()["items"])


@pytest.fixture
def history(client):
    """Thirty days of two stations. At one of them the eleventh day is too warm."""
    rows = [observations(station, hours=24 * 30, seed=seed) for seed, station in enumerate(["A", "B/2"])]
    for hour, row in enumerate(rows[0][24 * 10 : 24 * 11]):
        row["values"]["air_temperature"] += min(hour + 1, 24 - hour) * 2
    store(client, sorted(rows[0] + rows[1], key=lambda row: row["time"]))


def test_the_service_reports_on_stored_history_and_takes_observations_meanwhile(client, history):
    with ThreadPoolExecutor() as pool:
        pending = pool.submit(client.get, "/v1/report", params={"format": "json"})
        reply = client.post("/v1/observations", json=observations("A", hours=1, start=START + 30 * 86400))
        assert reply.json()["accepted"] == 1
        report = pending.result().json()
    assert "2024-01-11" in report["stations"]["A"]["air_temperature"]["atypical_days"]
    assert report["network"]["air_temperature"]["local_days"]["2024-01-11"] == ["A"]


def test_a_report_can_be_narrowed(client, history):
    query = {"station": "B/2", "variable": "air_pressure", "to": "2024-01-05T23:59:59Z"}
    page = client.get("/v1/report", params=query)
    assert page.headers["content-type"] == "text/html; charset=utf-8"
    assert "1 January 2024 to 5 January 2024" in page.text
    assert "1 station, 1 variable" in page.text


def test_an_unknown_station_is_a_problem(client):
    reply = client.get("/v1/report", params={"station": "nowhere"})
    assert reply.status_code == 404
    assert "nowhere" in reply.json()["detail"]


def test_a_report_of_too_many_sensors_is_refused_until_it_is_narrowed(client):
    values = {f"probe{index}": 1.0 for index in range(61)}
    times = [START + 3600 * hour for hour in range(4)]
    store(
        client,
        [{"station": f"S{index}", "time": time, "values": values} for time in times for index in range(10)],
    )
    assert "at most 600 sensors" in client.get("/v1/report").json()["detail"]
    assert len(client.get("/v1/report?format=json&variable=probe0").json()["stations"]) == 10
