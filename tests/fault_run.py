"""The same observations sent twice: undisturbed, and while processes are killed, stopped and starved."""

import contextlib
import random
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import httpx

from services import (
    START,
    ServiceProcess,
    StoreProcess,
    WorkerProcess,
    eventually,
    every_item,
    observations,
    sse_events,
)

STATIONS = 8
HOURS_A_REQUEST = 6
FLOODING_CLIENTS = 2


class Ending(NamedTuple):
    """What the store holds at the end of a run."""

    observations: list
    hours: list
    events: list
    resent: int


def run(folder, faults, days, seed):
    """Return how the undisturbed run and the disturbed one end."""
    store = StoreProcess(folder / "store")
    settings = {"redis_url": store.url, "reading_retention_days": 36_500}
    service = ServiceProcess(folder / "service", worker=False, **settings)
    worker = WorkerProcess(folder / "worker", **settings)
    rng, rounds = random.Random(seed), _rounds(days, seed)
    with store, worker, service:
        moments = rng.sample(range(5, len(rounds) - 5), len(faults))
        processes = {"service": service, "worker": worker, "store": store}
        plan = {
            moment: (_FAULTS[fault.split()[0]], processes[fault.split()[1]], rng.uniform(0, 0.03))
            for moment, fault in zip(moments, faults, strict=True)
        }
        with ThreadPoolExecutor(FLOODING_CLIENTS) as pool:
            flood, over = _Sender(service, "flood"), threading.Event()
            flooding = [pool.submit(flood.until, over, f"S{n}") for n in range(FLOODING_CLIENTS)]
            try:
                disturbed = _Sender(service, "disturbed").in_step(rounds, plan)
            finally:
                over.set()
        calm, trickle = _Sender(service, "calm").in_step(rounds, {}), _Sender(service, "trickle")
        for sent in flooding:
            for start in range(0, len(sent.result()), 5000):
                trickle.post(sent.result()[start : start + 5000])
        for ending, sender in ((calm, trickle), (disturbed, flood)):
            ending.observations.extend(sender.stored("observations"))
        return calm, disturbed


def differences(calm, disturbed):
    """The names of the parts that differ."""
    return [
        name
        for name in ("observations", "hours", "events")
        if getattr(calm, name) != getattr(disturbed, name)
    ]


def _rounds(days, seed):
    """One body for each stretch of hours, with some impossible readings and an offset."""
    rng = random.Random(seed)
    records = [observations(f"S{number}", 24 * days, seed=number) for number in range(STATIONS)]
    for _ in range(days):
        rng.choice(rng.choice(records[1:]))["values"]["air_temperature"] = 469
    for row in records[0][16 * days : 20 * days]:
        row["values"]["air_temperature"] += 4
    starts = range(0, 24 * days, HOURS_A_REQUEST)
    return [[row for record in records for row in record[hour : hour + HOURS_A_REQUEST]] for hour in starts]


def _kill(process):
    process.kill()
    process.start()


def _stop(store):
    store.process.send_signal(signal.SIGSTOP)
    time.sleep(6)  # longer than the service waits for an answer
    store.process.send_signal(signal.SIGCONT)


def _fill(store):
    store.redis.config_set("maxmemory", 1)
    time.sleep(2)
    store.redis.config_set("maxmemory", 0)


def _strike(fault, process, delay):
    time.sleep(delay)
    fault(process)


_FAULTS = {"kill": _kill, "stop": _stop, "fill": _fill}


class _Sender:
    """The client of one network, which sends again whatever was not acknowledged."""

    def __init__(self, service, network):
        self._client = service.client(network)
        self._resent = 0

    def in_step(self, rounds, plan):
        """Send each round when the worker has done the last: its lag decides which stage opens an alarm."""
        with ThreadPoolExecutor(1) as pool:
            fault = pool.submit(lambda: None)
            for number, body in enumerate(rounds):
                if number in plan:
                    fault.result()
                    fault = pool.submit(_strike, *plan[number])
                self.post(body)
                eventually(self._caught_up, 120)
            fault.result()
        eventually(lambda: len(self.stored("hours")) == sum(map(len, rounds)))
        return Ending(self.stored("observations"), self.stored("hours"), self._events(), self._resent)

    def until(self, over, station):
        """Send single observations as fast as they are taken, and return them."""
        sent = []
        while not over.is_set():
            for row in observations(station, 10, START - 2 * 10**9 + 3600 * len(sent), seed=len(sent)):
                self.post(row)
                sent.append(row)
        return sent

    def post(self, body):
        def acknowledged():
            with contextlib.suppress(httpx.TransportError):
                response = self._client.post("/v1/observations", json=body)
                if response.status_code == 200:
                    return True
                assert (response.status_code, "retry-after" in response.headers) == (503, True), response.text
            self._resent += 1
            return False

        eventually(acknowledged, 120)

    def stored(self, route):
        stations = [station["id"] for station in every_item(self._client, "/v1/stations")]
        return [
            item for name in stations for item in every_item(self._client, f"/v1/stations/{name}/{route}")
        ]

    def _caught_up(self):
        with contextlib.suppress(httpx.TransportError):
            return self._client.get("/v1/status").json().get("backlog") == 0

    def _events(self):
        """Every event, without the ids that name its network and its place in the log."""
        last, events = self._client.get("/v1/status").json()["last_event_id"], []
        with sse_events(self._client, after=0) as stream:
            for event in stream:
                events.append((event["timestamp"], event["type"], event["data"] | {"id": "", "network": ""}))
                if event["id"] == last:
                    break
        return sorted(events, key=str)
