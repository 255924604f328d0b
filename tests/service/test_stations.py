"""The station routes."""

import csv
import io
from urllib.parse import quote

import pytest

from metvigil.monitor.times import iso
from services import START, eventually, every_item, observations, post, reading, settle

AWKWARD_IDS = [
    "a/b",
    "a/charts",
    "{x}",
    "São Paulo",
    "100%25 ?#+",
    "<img src=x onerror=alert(1)>",
    "/",
    "007",
    "(a",
]


@pytest.mark.parametrize("station", AWKWARD_IDS)
def test_any_printable_id_works_in_every_route(client, station):
    path = f"/v1/stations/{quote(station, safe='')}"
    post(client, reading(station, START, 469))
    assert client.put(path, json={"name": station}).json()["name"] == station
    assert client.get(path).json()["id"] == station
    assert every_item(client, f"{path}/observations")[0]["station"] == station
    assert client.get(f"{path}/hours").status_code == 200
    assert every_item(client, "/v1/alarms", station=station)[0]["stations"] == [station]
    assert client.get(f"{path}/charts").json()["units"] == {"air_temperature": "°C"}
    assert client.delete(path).status_code == 204
    assert client.get(path).status_code == 404


def test_an_id_that_no_path_can_carry_goes_in_the_query(client):
    post(client, reading("..", START, 5))
    assert client.get("/v1/stations/-", params={"id": ".."}).json()["id"] == ".."


def test_stations_are_listed_in_order_page_by_page(client):
    post(client, [reading(station, START, 5) for station in AWKWARD_IDS])
    assert [item["id"] for item in every_item(client, "/v1/stations", limit=2)] == sorted(AWKWARD_IDS)


def test_a_description_creates_a_station_and_later_ones_change_only_what_they_name(client):
    first = client.put(
        "/v1/stations/A", json={"latitude": 53, "name": "Old", "timezone": "Europe/Dublin"}
    ).json()
    assert (first["health"], first["last_observation_at"]) == ("new", None)
    assert every_item(client, "/v1/stations/A/observations") == []
    second = client.put("/v1/stations/A", json={"name": None, "elevation": 12.5}).json()
    assert second == first | {"name": None, "elevation": 12.5}
    assert client.put("/v1/stations/A", json=second).json() == second


@pytest.mark.parametrize(
    "body", [{"latitude": 91}, {"timezone": "Mars/Olympus"}, {"elevation": "high"}, {"name": "\x1b[2J"}, []]
)
def test_a_wrong_description_is_refused(client, body):
    assert client.put("/v1/stations/A", json=body).status_code == 422
    assert client.get("/v1/stations/A").status_code == 404


def test_health_follows_the_open_alarms(client):
    post(client, [reading("good", START, 5), reading("bad", START, 469)])
    bad, good = every_item(client, "/v1/stations")
    assert (bad["health"], good["health"]) == ("faulty", "ok")
    assert [alarm["kind"] for alarm in bad["alarms"]] == ["range"]
    assert (good["variables"], good["last_observation_at"]) == (["air_temperature"], iso(START))


def test_a_deleted_station_leaves_nothing_and_starts_afresh(client, service, network):
    rows = [*observations("gone", 500), reading("gone", START + 500 * 3600, 469)]
    first = post(client, rows)
    eventually(lambda: every_item(client, "/v1/stations/gone/hours"))
    client.delete("/v1/stations/gone")
    assert every_item(client, "/v1/alarms")[0]["resolution"] == "removed"
    left = [key.decode().split(":")[2] for key in service.redis.keys(f"*{network}*gone")]
    assert left == ["alarms-of"]
    assert post(client, rows) == first


def test_observations_come_by_period_in_either_order(client):
    rows = observations("A", 30)
    post(client, rows)
    period = {"from": rows[5]["time"], "to": iso(rows[20]["time"]).replace("Z", "+00:00"), "limit": 7}
    items = every_item(client, "/v1/stations/A/observations", **period)
    assert [item["values"] for item in items] == [row["values"] for row in rows[5:21]]
    assert every_item(client, "/v1/stations/A/observations", order="desc", **period) == items[::-1]
    assert len(client.get("/v1/stations/A/observations?from=&to=&cursor=").json()["items"]) == 30


@pytest.mark.parametrize(
    "query", [{"from": "2024-01-01T00:00"}, {"to": "nan"}, {"cursor": "x"}, {"limit": 1001}]
)
def test_a_wrong_query_is_a_problem(client, query):
    post(client, reading("A", START, 5))
    assert client.get("/v1/stations/A/observations", params=query).json()["status"] == 422


def test_readings_are_kept_for_two_weeks_and_hourly_values_for_longer(client):
    rows = observations("A", 24 * 30)
    post(client, rows)
    assert len(every_item(client, "/v1/stations/A/observations")) == 14 * 24 + 1
    eventually(lambda: len(every_item(client, "/v1/stations/A/hours")) >= len(rows) - 1)
    hours = every_item(client, "/v1/stations/A/hours", limit=300)
    assert [hour["values"] for hour in hours[:700]] == [row["values"] for row in rows[:700]]
    assert hours[0]["time"] == iso(START)


def test_stations_sent_one_after_the_other_both_get_hourly_values(client):
    post(client, observations("A", 200))
    settle(client)
    post(client, observations("B", 200, seed=1))
    eventually(lambda: len(every_item(client, "/v1/stations/B/hours")) >= 199)


def test_observations_are_exported_as_csv_with_their_flags(client):
    post(client, [reading("A", START + 60 * minute, 469) for minute in range(2500)])
    response = client.get("/v1/stations/A/observations", params={"format": "csv"})
    assert response.text == client.get("/v1/stations/A/observations", headers={"accept": "text/csv"}).text
    table = list(csv.DictReader(io.StringIO(response.text)))
    assert [row["time"] for row in table] == [iso(START + 60 * minute) for minute in range(2500)]
    assert (table[0]["air_temperature"], table[0]["air_temperature_flag"]) == ("469", "4")


def test_probes_answer_get_and_head(client):
    answers = [client.request(method, path) for path in ("/healthz", "/readyz") for method in ("GET", "HEAD")]
    assert [answer.status_code for answer in answers] == [200] * 4


def test_a_new_stations_charts_say_why_they_are_not_evaluated(client):
    post(client, observations("A", 3))
    charts = client.get("/v1/stations/A/charts").json()["items"]
    assert any(chart["reason"] for chart in charts)
    assert all(chart["evaluated"] == (chart["reason"] is None) for chart in charts)


def test_charts_show_all_three_stages_with_neighbours_and_envelopes(client):
    rows = [row for seed in range(6) for row in observations(f"S{seed}", 24 * 65, seed=seed)]
    post(client, rows, results="false")
    settle(client)
    charts = client.get("/v1/stations/S0/charts").json()
    evaluated = [chart for chart in charts["items"] if chart["evaluated"] and chart["recent"]]
    assert {chart["stage"] for chart in evaluated} == {"reading", "hour", "day"}
    assert set(charts["comparisons"]["air_temperature"]["neighbours"]) <= {f"S{seed}" for seed in range(1, 6)}
    when, expected = charts["comparisons"]["air_temperature"]["expected"][-2]
    (actual,) = every_item(client, "/v1/stations/S0/observations", **{"from": when, "to": when})
    assert expected == pytest.approx(actual["values"]["air_temperature"], abs=1.5)
    assert len(charts["envelopes"]["air_temperature"]["median"]) == 24
