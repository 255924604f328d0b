"""Notes, retired sensors, renamed stations, and networks as a whole."""

import json
import time
from datetime import datetime

import pytest

from operating import raise_alarm
from services import START, eventually, every_item, observations, post, reading, settle

HOUR = 3600


def bearer(token):
    return {"authorization": f"Bearer {token['token']}"}


def test_an_alarm_keeps_its_notes_with_who_wrote_them_and_when(guarded, admin, new_token, network):
    with guarded.client(network, headers=bearer(new_token("admin", network=network, name="Desk"))) as desk:
        alarm = raise_alarm(desk)
        path = f"/v1/alarms/{alarm['id']}/notes"
        first = desk.post(path, json={"text": " Cups gone.\nOrdered new. "})
        desk.post(f"/v1/alarms/{alarm['id']}/dismiss").raise_for_status()
    second = admin.post(path, json={"text": "Fitted."}, params={"network": network})
    assert (first.status_code, first.json()["text"]) == (201, "Cups gone.\nOrdered new.")
    notes = every_item(admin, path, network=network)
    assert notes == [first.json(), second.json()]
    assert [note["created_by"] for note in notes] == ["Desk", "admin token"]
    assert alarm["opened_at"] < notes[0]["created_at"]


@pytest.mark.parametrize(
    "body", [{}, {"text": " "}, {"text": "\x1b[2J"}, {"text": "x" * 2001}, {"note": "x"}]
)
def test_a_wrong_note_is_refused(client, body):
    assert client.post(f"/v1/alarms/{raise_alarm(client)['id']}/notes", json=body).status_code == 422
    assert client.post("/v1/alarms/none/notes", json={"text": "x"}).status_code == 404


def test_a_retired_sensor_has_no_alarm_until_it_is_reinstated(client):
    def act(action, variable="air_temperature"):
        return client.post(f"/v1/stations/A/{action}", params={"variable": variable}).status_code

    def open_after_a_fault(hour):
        post(client, reading("A", START + hour * HOUR, 400 + hour))
        return len(every_item(client, "/v1/alarms", state="open", cause="sensor"))

    assert open_after_a_fault(0) == 1
    assert [act("retire"), act("retire"), act("retire", "snow_depth")] == [204, 204, 404]
    assert every_item(client, "/v1/alarms")[0]["resolution"] == "removed"
    assert client.get("/v1/stations/A").json()["sensors"]["air_temperature"]["retired"]
    assert open_after_a_fault(1) == 0
    assert act("reinstate") == 204
    assert open_after_a_fault(2) == 1


def test_a_description_says_which_fields_had_no_effect(client):
    body = {"lat": 53.1, "longitude": -7, "id": "B", "health": "new"}
    described = client.put("/v1/stations/A", json=body).json()
    assert (described["ignored"], described["id"], described["longitude"]) == (["lat", "id"], "A", -7)


def test_a_renamed_station_goes_on_with_its_history(client, service, network):
    rows = observations("old", 402)
    rows[399]["values"]["air_pressure"] = 5
    post(client, rows[:400])
    client.put("/v1/stations/old", json={"name": "Hill"})
    span = {"variable": None, "from": START, "to": START, "flag": 4}
    span = client.post("/v1/stations/old/spans", json=span).json()
    (alarm,) = eventually(lambda: every_item(client, "/v1/alarms", station="old", state="open"))
    readings = every_item(client, "/v1/stations/old/observations")

    renamed = client.post("/v1/stations/old/rename", json={"id": "new/1"}).json()

    assert (renamed["id"], renamed["name"], renamed["health"]) == ("new/1", "Hill", "faulty")
    path = "/v1/stations/new%2F1"
    assert [each["values"] for each in every_item(client, f"{path}/observations")] == [
        each["values"] for each in readings
    ]
    assert every_item(client, f"{path}/spans") == [span | {"station": "new/1"}]
    rows[400]["values"] = {"air_temperature": rows[400]["values"]["air_temperature"] + 9, "air_pressure": 5}
    reply = post(client, [row | {"station": "new/1"} for row in rows[399:401]])
    assert (reply["duplicate"], reply["results"][1]["flags"]["air_temperature"]) == (1, 3)
    (same,) = [each for each in every_item(client, "/v1/alarms") if each["variable"] == "air_pressure"]
    assert (same["id"], same["stations"]) == (alarm["id"], ["new/1"]) and same["message"].startswith("new/1")
    assert [station["id"] for station in every_item(client, "/v1/stations")] == ["new/1"]


def test_what_the_worker_has_yet_to_do_for_a_renamed_station_goes_to_its_new_id(client, service, network):
    rows = observations("old", 3000)
    rows[-1]["values"]["air_pressure"] = 5
    post(client, rows, results="false")
    client.post("/v1/stations/old/rename", json={"id": "new"}).raise_for_status()
    eventually(lambda: len(every_item(client, "/v1/stations/new/hours")) >= 2999)
    eventually(lambda: every_item(client, "/v1/alarms", station="new", state="open"))
    eventually(lambda: not service.redis.keys(f"*{network}*old"))
    assert {tuple(alarm["stations"]) for alarm in every_item(client, "/v1/alarms")} == {("new",)}


def test_silences_and_filters_follow_a_renamed_station(client, receiver):
    client.post("/v1/subscriptions", json={"url": receiver.url, "stations": ["quiet", "loud", "other"]})
    client.post("/v1/silences", json={"station": "quiet", "minutes": 5})
    for old in ("quiet", "loud"):
        client.put(f"/v1/stations/{old}", json={})
        client.post(f"/v1/stations/{old}/rename", json={"id": old.upper()}).raise_for_status()
    assert every_item(client, "/v1/subscriptions")[0]["stations"] == ["QUIET", "LOUD", "other"]
    assert every_item(client, "/v1/silences")[0]["station"] == "QUIET"
    for station in ("QUIET", "loud", "LOUD"):
        raise_alarm(client, station)
    assert [event["data"]["stations"] for event in receiver.taken(1)] == [["LOUD"]]


def test_a_stations_tokens_follow_it_but_gain_nothing_in_other_networks(guarded, admin, new_token, network):
    old, new, newer = (f"{network} {word}" for word in ("old", "new", "newer"))
    own, foreign = (new_token("ingest", network=name, station=old) for name in (network, f"{network}x"))
    everywhere = new_token("ingest", station=old)

    def bound():
        stations = {token["id"]: token["station"] for token in every_item(admin, "/v1/tokens")}
        return [stations[token["id"]] for token in (own, foreign, everywhere)]

    def rename(station, to, **options):
        path = f"/v1/stations/{station}/rename"
        admin.post(path, json={"id": to}, params={"network": network}, **options).raise_for_status()

    with guarded.client(network, headers=bearer(own)) as logger:
        post(logger, reading(old, START, 5))
        rename(old, new)
        sent = [logger.post("/v1/observations", json=reading(each, START + HOUR, 5)) for each in (old, new)]
    assert [reply.status_code for reply in sent] == [403, 200]
    assert bound() == [new, old, new]
    rename(new, newer, headers=bearer(new_token("admin", network=network)))
    assert bound() == [newer, old, new]
    rename(newer, new)
    post(admin, reading(newer, START, 5), network=f"{network}x")
    rename(new, newer)
    assert bound() == [newer, old, new]


def test_notes_networks_and_refusals_come_in_pages(guarded, admin, new_token, network):
    with guarded.client(network, headers=bearer(new_token("admin", network=network))) as own:
        notes = f"/v1/alarms/{raise_alarm(own)['id']}/notes"
        for number in range(11):
            own.post(notes, json={"text": f"Visit {number}"})
            refusal = json.dumps({"reason": "wrong", "count": 1, "at": time.time() - number // 2})
            guarded.redis.hset(f"metvigil:{{{network}}}:refusals", f"sender {number}", refusal)
            admin.put(f"/v1/networks/{network}-{number % 3}", json={"false_alarms_per_year": 1})
        whole = {}
        for client, path in ((own, notes), (own, "/v1/refusals"), (admin, "/v1/networks")):
            whole[path] = items = client.get(path).json()["items"]
            assert client.get(path, params={"limit": 2}).json()["items"] == items[:2] != items
            assert every_item(client, path, limit=2) == items
    assert [note["text"] for note in whole[notes]] == [f"Visit {number}" for number in range(11)]
    times = [datetime.fromisoformat(refusal["last_at"]) for refusal in whole["/v1/refusals"]]
    assert times == sorted(times, reverse=True)


def test_a_station_cannot_take_the_id_of_another(client):
    post(client, [reading("A", START, 5), reading("B", START, 6)])
    wanted = [("A", "B"), ("C", "D"), ("C", "C"), ("A", ""), ("A", "\n"), ("A", "A")]
    answers = [client.post(f"/v1/stations/{old}/rename", json={"id": new}) for old, new in wanted]
    assert [answer.status_code for answer in answers] == [409, 404, 404, 422, 422, 200]


def test_a_network_has_a_budget_of_its_own_until_that_is_taken_back(client, network):
    path = f"/v1/networks/{network}"
    assert client.get(path).status_code == 404
    for budget in (4, None):
        assert client.put(path, json={"false_alarms_per_year": budget}).json() == client.get(path).json()
        assert client.get(path).json()["false_alarms_per_year"] == budget
    for wrong in ({}, {"false_alarms_per_year": 0}, {"false_alarms_per_year": "1"}, {"budget": 1}):
        assert client.put(path, json=wrong).status_code == 422


def test_a_deleted_network_leaves_no_key_and_can_begin_anew(client, service, network):
    rows = [*observations("A", 300), reading("A", START + 300 * HOUR, 469)]
    first = post(client, rows)
    client.post("/v1/silences", json={"minutes": 5})
    settle(client)
    with service.client(f"{network}x") as other:
        post(other, rows[:1])
        assert [client.delete(f"/v1/networks/{network}").status_code for _ in range(2)] == [204, 404]
        assert len(every_item(other, "/v1/stations/A/observations")) == 1
    assert {"name": network} not in every_item(client, "/v1/networks")
    eventually(lambda: not service.redis.keys(f"*{{{network}}}*"))
    assert post(client, rows) == first
    settle(client)


def test_a_token_reaches_only_its_own_network_by_name(guarded, admin, new_token, network):
    budget, other = {"false_alarms_per_year": 2}, f"/v1/networks/{network}x"
    admin.put(other, json=budget).raise_for_status()
    with guarded.client(headers=bearer(new_token("admin", network=network))) as own:
        assert own.put(f"/v1/networks/{network}", json=budget).status_code == 200
        for method in ("GET", "PUT", "DELETE"):
            assert own.request(method, other, params={"network": network}, json=budget).status_code == 403
    with guarded.client(headers=bearer(new_token("read"))) as reader:
        assert (reader.get(other).status_code, reader.delete(other).status_code) == (200, 403)
