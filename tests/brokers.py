"""A real Mosquitto on loopback, and a client of it."""

import getpass
import os
import shutil
import threading

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from services import Process, eventually, free_port, listens
from shared_files import unavailable


class BrokerProcess(Process):
    """`options` are lines of its configuration."""

    def __init__(self, folder, *options):
        binary = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
        if not binary:
            unavailable("the MQTT tests need Debian's mosquitto")
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        super().__init__(folder, [binary, "-c", "mosquitto.conf"])
        lines = [f"user {getpass.getuser()}", f"listener {self.port} 127.0.0.1", "allow_anonymous true"]
        (self.folder / "mosquitto.conf").write_text("\n".join([*lines, "set_tcp_nodelay true", *options, ""]))

    def ready(self):
        return listens(self.port)


class Peer:
    """Publishes, and keeps the (topic, payload) of all that comes on the topics that it listens to."""

    def __init__(self, port, *topics, prepare=lambda client: None):
        self.heard = []
        self._ready = threading.Event()
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        client.on_connect = lambda *_: client.subscribe([(topic, 1) for topic in topics or ["nothing"]])
        client.on_subscribe = lambda *_: self._ready.set()
        client.on_message = lambda _, __, message: self.heard.append((message.topic, message.payload))
        prepare(client)
        client.connect("127.0.0.1", port)

    def __enter__(self):
        self._client.loop_start()
        eventually(self._ready.is_set)
        return self

    def __exit__(self, *_):
        self._client.disconnect()

    def send(self, topic, *payloads, qos=1, retain=False):
        """Return once the broker has them all."""
        sent = [self._client.publish(topic, payload, qos, retain) for payload in payloads]
        for each in sent:
            each.wait_for_publish(60)
            assert each.is_published()

    def wait_until_saved(self):
        """Return once a broker that saves at each change has written all that it has acknowledged.

        To Mosquitto a message in flight is no change, but a retained one is. It acknowledges that first and
        saves afterwards, so only the answer to a second one shows that the file is written.
        """
        for _ in range(2):
            self.send("save", "now", retain=True)

    def last(self, topic):
        return dict(self.heard).get(topic)
