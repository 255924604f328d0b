"""No QoS 1 message is lost when the broker, the service or the store goes away in mid-stream."""

import contextlib
import json
import signal
import socket
import subprocess
import threading

import pytest

from brokers import BrokerProcess, Peer
from services import START, ServiceProcess, eventually, every_item

TOPIC = "metvigil/observations"
#: With `Peer.wait_until_saved`, killing Mosquitto does not lose what it holds.
DURABLE = "persistence true", "autosave_interval 1", "autosave_on_changes true", "max_queued_messages 10000"


def messages(start, end):
    return [json.dumps({"station": "A", "time": START + n, "values": {"n": n}}) for n in range(start, end)]


def numbers(service, station="A"):
    with service.client() as client:
        if client.get(f"/v1/stations/{station}").status_code != 200:
            return []
        return [row["values"]["n"] for row in every_item(client, f"/v1/stations/{station}/observations")]


def is_connected(service):
    with service.client() as client:
        return "metvigil_mqtt_connected 1" in client.get("/metrics").text


def test_replicas_lose_nothing_when_the_broker_the_store_and_a_replica_are_killed(tmp_path, store):
    with contextlib.ExitStack() as stack:
        broker = stack.enter_context(BrokerProcess(tmp_path / "broker", *DURABLE))
        source = {"topic": "bare/{station}/{field}", "format": "number", "columns": ["n=n"]}
        settings = {"redis_url": store.url, "mqtt_url": broker.url, "mqtt_sources": json.dumps([source])}
        replicas = [ServiceProcess(tmp_path / name, worker=False, **settings).launch() for name in "ab"]
        for replica in replicas:
            stack.callback(replica.stop)
            replica.wait_until_ready()
        eventually(lambda: any(map(is_connected, replicas)))
        standby, holder = sorted(replicas, key=is_connected)

        # Messages with no time would be stored twice if both replicas took them.
        with Peer(broker.port) as peer:
            peer.send("bare/B/n", *map(str, range(20)))
            peer.send(TOPIC, *messages(0, 50))
            eventually(lambda: len(numbers(standby)) == 50)
            assert numbers(standby, "B") == list(range(20))

            # The broker dies with messages that the service has not acknowledged.
            holder.process.send_signal(signal.SIGSTOP)
            peer.send(TOPIC, *messages(50, 100))
            peer.wait_until_saved()
        broker.kill()
        broker.start()
        with Peer(broker.port) as peer:
            peer.send(TOPIC, *messages(100, 150))
            holder.process.send_signal(signal.SIGCONT)
            eventually(lambda: numbers(standby) == list(range(150)))
            eventually(lambda: any(map(is_connected, replicas)))
            standby, holder = sorted(replicas, key=is_connected)

            # The service dies with messages that it has received and could not store.
            store.kill()
            peer.send(TOPIC, *messages(150, 200))
            eventually(lambda: "Waiting for the store" in holder.log)
            holder.kill()
            peer.send(TOPIC, *messages(200, 250))
            store.start()
            eventually(standby.ready)
            eventually(lambda: numbers(standby) == list(range(250)))
        assert "Traceback" not in standby.log + holder.log


@contextlib.contextmanager
def front_without_mqtt_5(port):
    """A door to the broker that answers MQTT 5 as a broker of version 3.1.1 does. Gives its own port."""

    def relay(source, target):
        with contextlib.suppress(OSError):
            while chunk := source.recv(65536):
                target.sendall(chunk)
        with contextlib.suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)

    def serve():
        with contextlib.suppress(OSError):
            while connection := listener.accept()[0]:
                if b"MQTT\x05" in connection.recv(100, socket.MSG_PEEK):
                    connection.recv(4096)
                    connection.sendall(b"\x20\x02\x00\x01")
                    connection.close()
                    continue
                inner = socket.create_connection(("127.0.0.1", port))
                for ends in (connection, inner), (inner, connection):
                    threading.Thread(target=relay, args=ends, daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield listener.getsockname()[1]


def test_a_killed_service_gets_what_it_missed_also_from_a_broker_without_mqtt_5(tmp_path):
    with BrokerProcess(tmp_path / "broker") as broker, front_without_mqtt_5(broker.port) as port:
        service = ServiceProcess(tmp_path / "service", mqtt_url=f"mqtt://127.0.0.1:{port}", worker=False)
        with service, Peer(broker.port, "metvigil/status") as peer:
            peer.send(TOPIC, *messages(0, 300))
            service.kill()
            eventually(lambda: peer.last("metvigil/status") == b"offline")
            peer.send(TOPIC, *messages(300, 600))
            service.start()
            eventually(lambda: numbers(service) == list(range(600)))
        assert "(p2, c0," in broker.log


@pytest.fixture
def certificate(tmp_path):
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=broker"
    options = "-addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out certificate.pem"
    subprocess.run(f"{command} {options}".split(), cwd=tmp_path, check=True, capture_output=True)
    return tmp_path / "certificate.pem"


def test_tls_and_a_password_and_a_refusal_that_shows_its_reason_and_no_secret(tmp_path, certificate):
    def set_password(password):
        subprocess.run(["mosquitto_passwd", "-c", "-b", tmp_path / "users", "me", password], check=True)

    def log_in(client):
        client.tls_set(str(certificate))
        client.username_pw_set("me", "hunter/2")

    options = f"certfile {certificate}", f"keyfile {tmp_path}/key.pem", f"password_file {tmp_path}/users"
    broker = BrokerProcess(tmp_path / "broker", *options, "allow_anonymous false")
    set_password("another")
    url = f"mqtts://me:hunter%2F2@127.0.0.1:{broker.port}"
    service = ServiceProcess(tmp_path / "service", mqtt_url=url, mqtt_ca_file=certificate, worker=False)
    with broker, service, service.client() as client:
        (refusal,) = eventually(lambda: every_item(client, "/v1/refusals"))
        assert "Not authorized" in refusal["reason"]
        set_password("hunter/2")
        broker.process.send_signal(signal.SIGHUP)
        eventually(lambda: is_connected(service) and not every_item(client, "/v1/refusals"))
        with Peer(broker.port, prepare=log_in) as peer:
            peer.send(TOPIC, *messages(0, 1))
        eventually(lambda: numbers(service) == [0])
    assert "hunter" not in service.log
