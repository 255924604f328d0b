"""The same observations sent twice: undisturbed, and while processes are killed, stopped and starved."""

import contextlib
import random
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import httpx

from services import (
    ServiceProcess,
    StoreProcess,
    WorkerProcess,
    eventually,
    every_item,
    observations,
    sse_events,
)

STATIONS = 8
CLIENTS = 2
HOURS_A_REQUEST = 6


class Ending(NamedTuple):
    """What a network holds at the end of a run."""

    observations: list
    hours: list
    events: list
    resent: int


def run(folder, faults, days, seed):
    """Return how the undisturbed run and the disturbed one end."""
    store = StoreProcess(folder / "store")
    settings = {"redis_url": store.url, "reading_retention_days": days + 1}
    service = ServiceProcess(folder / "service", worker=False, **settings)
    worker = WorkerProcess(folder / "worker", **settings)
    rng, rounds = random.Random(seed), _rounds(days, seed)
    with store, worker, service:
        calm = _Run(service, "calm").send(rounds, {})
        moments = rng.sample(range(5, len(rounds) - 5), len(faults))
        processes = {"service": service, "worker": worker, "store": store}
        plan = {
            moment: (_FAULTS[fault.split()[0]], processes[fault.split()[1]], rng.uniform(0, 0.03))
            for moment, fault in zip(moments, faults, strict=True)
        }
        return calm, _Run(service, "disturbed").send(rounds, plan)


def differences(calm, disturbed):
    """The names of the parts that differ."""
    return [
        name
        for name in ("observations", "hours", "events")
        if getattr(calm, name) != getattr(disturbed, name)
    ]


def _rounds(days, seed):
    """One body a client for each stretch of hours, with some impossible readings and an offset."""
    rng = random.Random(seed)
    records = [observations(f"S{number}", 24 * days, seed=number) for number in range(STATIONS)]
    for _ in range(days):
        rng.choice(rng.choice(records[1:]))["values"]["air_temperature"] = 469
    for row in records[0][16 * days : 20 * days]:
        row["values"]["air_temperature"] += 4
    return [
        [
            [row for record in records[client::CLIENTS] for row in record[hour : hour + HOURS_A_REQUEST]]
            for client in range(CLIENTS)
        ]
        for hour in range(0, 24 * days, HOURS_A_REQUEST)
    ]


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


_FAULTS = {"kill": _kill, "stop": _stop, "fill": _fill}


class _Run:
    def __init__(self, service, network):
        self._service = service
        self._network = network
        self._client = service.client(network)
        self._failures = []

    def send(self, rounds, plan):
        with self._client, ThreadPoolExecutor(CLIENTS + 1) as pool:
            # The network's stations are all known before its first hour closes.
            self._post([row for body in rounds[0] for row in body])
            fault = pool.submit(lambda: None)
            for number, bodies in enumerate(rounds):
                if number in plan:
                    fault.result()
                    fault = pool.submit(self._strike, *plan[number])
                list(pool.map(self._post, bodies))
                # Which of two stages opens an alarm depends on how far the worker lags, so it may not.
                eventually(self._caught_up, 120)
            fault.result()
            return self._ending(len(rounds) * HOURS_A_REQUEST)

    def _strike(self, fault, process, delay):
        time.sleep(delay)
        fault(process)

    def _post(self, body):
        """Send until it is acknowledged. The only error that the service may answer with is 503."""
        while True:
            try:
                response = self._client.post("/v1/observations", json=body)
                if response.status_code == 200:
                    return
                assert (response.status_code, "retry-after" in response.headers) == (503, True), response.text
                self._failures.append(503)
            except httpx.TransportError as error:
                self._failures.append(error)
            time.sleep(0.2)

    def _caught_up(self):
        with contextlib.suppress(httpx.TransportError):
            return self._client.get("/v1/status").json().get("backlog") == 0

    def _ending(self, hours):
        def of_stations(route):
            return [
                item
                for n in range(STATIONS)
                for item in every_item(self._client, f"/v1/stations/S{n}/{route}")
            ]

        eventually(self._caught_up, 120)
        eventually(lambda: len(every_item(self._client, "/v1/stations/S0/hours")) >= hours)
        last, events = self._client.get("/v1/status").json()["last_event_id"], []
        with sse_events(self._client, after=0) as stream:
            for event in stream:
                alarm = event["data"]
                events.append(
                    (event["timestamp"], event["type"], alarm["stations"], alarm["kind"], alarm["message"])
                )
                if event["id"] == last:
                    break
        return Ending(of_stations("observations"), of_stations("hours"), sorted(events), len(self._failures))
