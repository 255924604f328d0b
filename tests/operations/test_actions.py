import time

import pytest
from prometheus_client.parser import text_string_to_metric_families

from operating import raise_alarm
from services import eventually, observations, settle


def act(client, alarm, action):
    return client.post(f"/v1/alarms/{alarm['id']}/{action}")


def test_an_acknowledged_alarm_stays_open_and_keeps_its_first_acknowledgement(client):
    alarm = raise_alarm(client)
    first, again = act(client, alarm, "acknowledge").json(), act(client, alarm, "acknowledge").json()
    assert first["state"] == "open" and first["acknowledged_at"] is not None
    assert again == first == client.get(f"/v1/alarms/{alarm['id']}").json()


def test_a_dismissed_alarm_is_not_opened_again_by_the_same_incident(client):
    alarm = raise_alarm(client, age=120)
    dismissed = act(client, alarm, "dismiss").json()
    assert (dismissed["state"], dismissed["resolution"]) == ("closed", "dismissed")
    assert raise_alarm(client, age=60) == dismissed


def test_an_action_may_be_repeated_but_not_contradicted(client):
    alarm = raise_alarm(client)
    actions = "rebaseline", "rebaseline", "dismiss", "acknowledge"
    assert [act(client, alarm, action).status_code for action in actions] == [200, 200, 409, 409]
    assert [act(client, {"id": "none"}, action).status_code for action in actions] == [404] * 4


def test_a_rebaselined_sensor_learns_its_new_level_and_the_others_carry_on(client):
    def flags_after_moving(station):
        *_, last = observations(station, hours=401)
        last["values"]["air_temperature"] += 9
        return client.post("/v1/observations", json=last).json()["results"][0]["flags"]

    client.post("/v1/observations", json=observations("moved", hours=400) + observations("kept", hours=400))
    reply = client.post("/v1/stations/moved/rebaseline", params={"variable": "air_temperature"})
    assert reply.status_code == 204
    assert flags_after_moving("kept") == {"air_temperature": 3, "air_pressure": 1}
    assert flags_after_moving("moved") == {"air_temperature": 1, "air_pressure": 1}
    assert client.post("/v1/stations/nowhere/rebaseline").status_code == 404


def test_a_silence_is_listed_until_it_is_ended(client):
    silence = client.post(
        "/v1/silences", json={"station": "EWR", "minutes": 90, "comment": "new mast"}
    ).json()
    assert client.get("/v1/silences").json() == {"items": [silence], "next": None}
    assert [client.delete(f"/v1/silences/{silence['id']}").status_code for _ in range(2)] == [204, 404]
    assert client.get("/v1/silences").json()["items"] == []


@pytest.mark.parametrize(
    ("wanted", "reason"),
    [
        ({}, "either ends_at or minutes"),
        ({"minutes": 5, "ends_at": "2100-01-01T00:00:00Z"}, "either ends_at or minutes"),
        ({"ends_at": "2001-01-01T00:00:00Z"}, "in the future"),
        ({"ends_at": "2100-01-01T00:00:00"}, "timezone"),
        ({"ends_at": "9999-12-31T23:59:59-23:00"}, "366 days"),
        ({"starts_at": "9999-12-31T23:59:59Z", "minutes": 5}, "366 days"),
        ({"minutes": 5, "stations": ["EWR"]}, "stations"),
    ],
)
def test_a_silence_that_makes_no_sense_is_refused_with_the_reason(client, wanted, reason):
    reply = client.post("/v1/silences", json=wanted)
    assert reply.status_code == 422 and reason in reply.json()["detail"]


def test_the_metrics_count_ingest_alarms_lag_and_failed_deliveries(client, network, receiver):
    def metric(name, **labels):
        families = text_string_to_metric_families(client.get("/metrics").text)
        wanted = {"network": network, **labels}.items()
        samples = (sample for family in families for sample in family.samples)
        (value,) = (s.value for s in samples if s.name == f"metvigil_{name}" and wanted <= s.labels.items())
        return value

    receiver.status = 500
    client.post("/v1/subscriptions", json={"url": receiver.url}).raise_for_status()
    raise_alarm(client)
    good = {"station": "JFK", "time": int(time.time()), "values": {"wind_speed": 4}}
    client.post("/v1/observations", json=[good, good, {"station": "JFK", "values": {"wind_speed": "calm"}}])
    settle(client)

    outcomes = [metric("observations_total", outcome=each) for each in ("accepted", "duplicate", "rejected")]
    assert outcomes == [2, 1, 1]
    assert [metric("open_alarms", cause=cause) for cause in ("sensor", "weather")] == [1, 0]
    eventually(lambda: metric("worker_lag_seconds") == 0)
    eventually(lambda: metric("delivery_failures_total") > 0)
    assert metric("subscription_failing") == 1
