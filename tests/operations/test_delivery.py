"""Deliveries from a real service to real receivers."""

import asyncio
import email
import shutil
import socketserver
import threading
import time
from types import SimpleNamespace

import httpx
import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from metvigil_service.delivery import alertmanager as channel
from metvigil_service.delivery.notice import Notice, sample_notice
from metvigil_service.delivery.sender import post
from metvigil_service.delivery.subscriptions import Subscription
from operating import Receiver, raise_alarm
from services import Process, eventually, free_port
from shared_files import unavailable


class Alertmanager(Process):
    def __init__(self, folder):
        binary = shutil.which("prometheus-alertmanager") or shutil.which("alertmanager")
        if binary is None:
            unavailable("Alertmanager is not installed")
        (folder / "routes.yml").write_text("route: {receiver: nobody}\nreceivers: [{name: nobody}]\n")
        address = f"127.0.0.1:{free_port()}"
        self.url = f"http://{address}"
        options = f"--web.listen-address={address}", "--cluster.listen-address=", "--storage.path=."
        super().__init__(folder, [binary, "--config.file=routes.yml", *options])

    def ready(self):
        try:
            return self.firing() == []
        except httpx.TransportError:
            return False

    def firing(self):
        return httpx.get(f"{self.url}/api/v2/alerts", trust_env=False, verify=False).json()


def subscribe(client, url, **options):
    return client.post("/v1/subscriptions", json={"url": url, **options}).raise_for_status().json()


def status(client, subscription):
    return client.get(f"/v1/subscriptions/{subscription['id']}").json()["status"]


def test_the_standard_webhooks_package_verifies_each_event_of_an_alarms_life(client, receiver):
    secret = subscribe(client, f"{receiver.url}/hook")["secret"]
    alarm = raise_alarm(client, "Tromsø <b>")
    client.post(f"/v1/alarms/{alarm['id']}/acknowledge")
    client.post(f"/v1/alarms/{alarm['id']}/dismiss")
    receiver.taken(3)

    events = [Webhook(secret).verify(call.body, call.headers) for call in receiver.calls]
    assert [event["type"] for event in events] == ["alarm.opened", "alarm.updated", "alarm.closed"]
    assert events[0]["data"] == alarm
    assert len({call.headers["webhook-id"] for call in receiver.calls}) == 3
    with pytest.raises(WebhookVerificationError):
        Webhook(secret).verify(receiver.calls[1].body, receiver.calls[0].headers)


def test_a_failure_is_shown_and_the_same_message_is_tried_again(client, receiver):
    receiver.status = 503
    subscription = subscribe(client, receiver.url)
    raise_alarm(client)
    eventually(lambda: status(client, subscription)["state"] == "failing")
    assert status(client, subscription)["last_error"] == "the receiver answered 503"

    receiver.status = 200
    eventually(lambda: status(client, subscription)["state"] == "ok")
    assert len({(call.headers["webhook-id"], call.body) for call in receiver.calls}) == 1
    assert status(client, subscription)["delivered"] == 1


def test_a_receiver_that_is_down_while_the_service_is_killed_gets_every_event(start_service, receiver):
    service = start_service(allow_private_webhooks=True)
    receiver.status = 503
    with service.client() as client:
        subscription = subscribe(client, receiver.url)
        first, second = raise_alarm(client, "EWR"), raise_alarm(client, "JFK")
        client.post(f"/v1/alarms/{first['id']}/dismiss")
        eventually(lambda: status(client, subscription)["failures"])
    service.kill()
    service.start()
    receiver.status = 200

    told = [(event["type"], event["data"]["id"]) for event in receiver.taken(3)]
    assert told == [
        ("alarm.opened", first["id"]),
        ("alarm.opened", second["id"]),
        ("alarm.closed", first["id"]),
    ]


def test_a_receiver_that_hangs_delays_no_other(client, receiver):
    with Receiver() as hanging:
        hanging.answering.clear()
        stuck = subscribe(client, hanging.url)
        subscribe(client, receiver.url)
        raise_alarm(client, "EWR")
        hanging.taken(1)
        raise_alarm(client, "JFK")
        assert [event["data"]["stations"] for event in receiver.taken(2)] == [["EWR"], ["JFK"]]
        assert status(client, stuck)["delivered"] == 0


def test_replayed_history_is_listed_and_notifies_no_one(client, receiver):
    subscribe(client, receiver.url)
    assert raise_alarm(client, "EWR", age=30 * 86400)["replayed"]
    live = raise_alarm(client, "JFK")
    assert [event["data"] for event in receiver.taken(1)] == [live]


def test_a_test_message_says_whether_it_arrived(client, receiver):
    subscription = subscribe(client, receiver.url.replace("//", "//me:hunter2@"), min_severity="critical")
    path = f"/v1/subscriptions/{subscription['id']}"
    assert client.post(f"{path}/test").json() == {"delivered": True, "error": None}
    (call,) = receiver.calls
    assert Webhook(subscription["secret"]).verify(call.body, call.headers)["type"] == "subscription.test"
    assert call.headers["Authorization"].startswith("Basic ")

    receiver.status = 307
    assert client.post(f"{path}/test").json() == {"delivered": False, "error": "the receiver answered 307"}
    assert len(receiver.calls) == 2

    listed = client.get("/v1/subscriptions").text
    assert subscription["id"] in listed and "hunter2" not in listed and subscription["secret"] not in listed
    assert [client.delete(path).status_code, client.get(path).status_code] == [204, 404]


def test_alertmanager_shows_an_alarm_firing_and_then_resolved(client, network, tmp_path):
    with Alertmanager(tmp_path) as alertmanager:
        subscription = subscribe(client, alertmanager.url, channel="alertmanager")
        alarm = raise_alarm(client, "São Borja", age=-120)  # the station's clock is ahead
        (alert,) = eventually(alertmanager.firing)
        assert alert["status"]["state"] == "active"
        assert alert["annotations"]["summary"] == alarm["message"]
        assert alert["labels"] == {
            "alertname": "MetvigilSensorAlarm",
            "alarm_id": alarm["id"],
            "network": network,
            "station": "São Borja",
            "variable": "wind_speed",
            "cause": "sensor",
            "severity": alarm["severity"],
        }

        client.post(f"/v1/alarms/{alarm['id']}/dismiss")
        eventually(lambda: alertmanager.firing() == [])
        assert status(client, subscription)["failures"] == 0


@pytest.mark.parametrize("ahead", [1, 300, -900])
def test_an_alert_fires_and_resolves_though_our_clock_is_not_alertmanagers(ahead, tmp_path, monkeypatch):
    monkeypatch.setattr(channel, "time", SimpleNamespace(time=lambda: time.time() + ahead))
    opened = sample_notice("default")
    closed = Notice({"data": opened.alarm | {"state": "closed"}}, opened.alarm)
    with Alertmanager(tmp_path) as alertmanager:
        subscription = Subscription(url=alertmanager.url, id="1", created_at="", secret=None)
        for notice, firing in ((opened, 1), (closed, 0)):
            asyncio.run(channel.send(subscription, notice, allow_private=True))
            assert len(alertmanager.firing()) == firing


def test_a_receiver_may_take_twenty_seconds(receiver):
    async def send():
        loop = asyncio.get_running_loop()
        sending = asyncio.create_task(post(receiver.url, b"{}", {}, allow_private=True))
        await asyncio.to_thread(receiver.taken, 1)
        loop.time = lambda: time.monotonic() + 20
        await asyncio.sleep(0.05)
        receiver.answering.set()
        return await sending

    receiver.answering.clear()
    assert asyncio.run(send()) is not None


class MailServer(socketserver.StreamRequestHandler):
    """It has no mailbox `gone`, and keeps the recipient and subject of every other message."""

    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            reply = b"250 done"
            if line.upper().startswith(b"RCPT") and b"gone@" in line:
                reply = b"550 no such mailbox"
            elif line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                message = email.message_from_bytes(b"".join(iter(self.rfile.readline, b".\r\n")))
                self.server.mail.append((message["to"], message["subject"].split()[-1]))
            self.wfile.write(reply + b"\r\n")


def test_a_refused_recipient_costs_the_other_no_mail_and_doubles_none(client):
    pytest.importorskip("apprise")
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), MailServer) as server:
        server.mail = []
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        people = "from=metvigil@example.org&to=gone@example.org,duty@example.org"
        url = f"mailto://127.0.0.1:{server.server_address[1]}?smtp=127.0.0.1&{people}"
        subscription = subscribe(client, url, channel="apprise")
        raise_alarm(client, "EWR")
        raise_alarm(client, "JFK")
        eventually(lambda: status(client, subscription)["dropped"] == 2)
        server.shutdown()
    assert server.mail == [("duty@example.org", "EWR"), ("duty@example.org", "JFK")]
    assert status(client, subscription)["state"] == "failing"
    assert "reached only 1 of its recipients" in status(client, subscription)["last_error"]


def test_apprise_tells_people_of_the_opening_and_the_close(client, receiver):
    pytest.importorskip("apprise")
    subscription = subscribe(client, f"json://127.0.0.1:{receiver.port}/key", channel="apprise")
    assert subscription["url"] == "json://***"
    alarm = raise_alarm(client)
    client.post(f"/v1/alarms/{alarm['id']}/acknowledge")
    client.post(f"/v1/alarms/{alarm['id']}/dismiss")

    opened, closed = receiver.taken(2)
    assert opened["title"].endswith(": sensor alarm (range) at EWR") and alarm["message"] in opened["message"]
    assert (closed["title"], closed["type"]) == ("Closed: sensor alarm (range) at EWR", "success")
    refusal = client.post("/v1/subscriptions", json={"url": "nonsense://", "channel": "apprise"})
    assert refusal.json()["detail"] == "url: Apprise does not understand the URL"
