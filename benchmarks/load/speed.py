"""Ingest rates and alarm latency, each against the floor of the same run."""

import argparse
import asyncio
import itertools
import os
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import orjson
import uvloop
from benchmarks.load.feed import (
    Connection,
    at_rest,
    batches,
    caught_up,
    feed,
    print_allocator,
    print_table,
    send,
    warm_up,
)
from websockets.asyncio.client import connect

from services import Process, ServiceProcess, free_port, listens

SINGLES = 10_000
BATCHES = 100
SUBSCRIBERS = 100
#: A round takes the 25 stations a year on from 2017, and the service refuses times in the future.
MOST_ROUNDS = 9
SINGLY = "One observation a request, 8 connections"


class Floor(Process):
    """The floor's server, on the service's own store."""

    def __init__(self, folder, redis_url):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        super().__init__(folder, [sys.executable, Path(__file__).with_name("floor.py"), self.port, redis_url])

    def ready(self):
        return listens(self.port)


def singles(observations, count=SINGLES):
    return [orjson.dumps(each) for each in itertools.islice(observations, count)]


async def measure_floor(floor):
    """Requests a second, and the 99th percentile of their latency."""
    times = await send(floor.url, "", singles(feed(25)), connections=8)
    return len(times) / np.ptp(times), np.percentile(np.diff(times), 99)


async def by_rest(service, network, bodies, connections=1):
    times = await send(service.url, f"network={network}", bodies, connections)
    return times.min(), times.max()


async def by_socket(service, network, bodies):
    async with connect(f"{service.ws_url}/v1/observations/ws?network={network}", max_size=None) as socket:
        start = time.perf_counter()
        for body in bodies:
            await socket.send(body)
            assert (await socket.recv()).startswith('{"accepted":1000,')
        return start, time.perf_counter()


async def alarm_latencies(service, network, observations, rate):
    """Seconds from posting each gross error to its alarm at each subscriber."""
    rows = list(itertools.islice(observations, int(20 * rate)))
    errors = {}
    for number in range(0, len(rows), len(rows) // 200):
        rows[number]["values"]["air_temperature"] = 469
        errors[rows[number]["station"], rows[number]["time"]] = number

    async def listen(connection, lines):
        while line := await connection.reader.readline():
            if line.startswith(b"data:"):
                lines.append((time.perf_counter(), line))

    connections, lines = [await Connection().open(service.url) for _ in range(SUBSCRIBERS)], []
    for connection in connections:
        connection.writer.write(
            f"GET /v1/alarms/stream?network={network} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode()
        )
        await connection.reader.readuntil(b"\r\n\r\n")
    listeners = asyncio.gather(*(listen(connection, lines) for connection in connections))
    times = await send(service.url, f"network={network}", [orjson.dumps(row) for row in rows], 8, rate)
    await asyncio.sleep(2)
    for connection in connections:
        connection.writer.close()
    await listeners

    latencies = []
    for arrived, line in lines:
        event = orjson.loads(line.removeprefix(b"data:"))
        error = errors.get((event["data"]["stations"][0], event["timestamp"]))
        if error is not None and event["data"]["kind"] == "range" and event["type"] != "alarm.closed":
            latencies.append(arrived - times[error, 0])
    return latencies


def summary(rounds):
    sustained, floor_rate, ratio, replied = np.median(rounds, axis=0)
    spread = f"{ratio:.2f} ({rounds[:, 2].min():.2f} to {rounds[:, 2].max():.2f})"
    return f"{sustained:,.0f}/s", f"{floor_rate:,.0f}/s", spread, f"{replied:,.0f}/s"


async def measure(service, floor, days, rounds):
    few, many = feed(25), feed(1000)
    await warm_up(service, "few", few, 25, 90)
    await warm_up(service, "many", many, 1000, days)
    await measure_floor(floor)  # to warm it up too

    async def rates(network, count, sending):
        """Until the worker has caught up; the floor's; the ratio of those; and to the last reply."""
        await at_rest(service)
        floor_rate, _ = await measure_floor(floor)
        start, end = await sending
        sustained = count / (await caught_up(service, network) - start)
        return sustained, floor_rate, sustained / floor_rate, count / (end - start)

    measured = defaultdict(list)
    for _ in range(rounds):
        measured[SINGLY].append(
            await rates("few", SINGLES, by_rest(service, "few", singles(few), connections=8))
        )
        for work, network, observations, route in (
            ("Batches of 1,000 over 25 stations, REST", "few", few, by_rest),
            ("Batches of 1,000 over 25 stations, WebSocket", "few", few, by_socket),
            ("Batches of 1,000 from 1,000 stations", "many", many, by_rest),
        ):
            sending = route(service, network, list(batches(observations, BATCHES)))
            measured[work].append(await rates(network, 1000 * BATCHES, sending))
    rows = [[work, *summary(np.array(each))] for work, each in measured.items()]
    full_load = np.median(measured[SINGLY], axis=0)[-1]

    await at_rest(service)
    _, floor_p99 = await measure_floor(floor)
    latencies = await alarm_latencies(service, "many", many, full_load / 2)
    p99 = np.percentile(latencies, 99)
    work = f"Gross error to alarm, p99 of {len(latencies):,} deliveries to {SUBSCRIBERS} subscribers"
    rows.append([work, f"{p99 * 1000:.1f} ms", f"{floor_p99 * 1000:.1f} ms", f"{p99 / floor_p99:.2f}", ""])
    print_table(["Work", "metvigil", "Floor", "Ratio", "To the reply alone"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30, help="history of the 1,000 stations")
    parser.add_argument(
        "--rounds",
        type=int,
        default=MOST_ROUNDS,
        choices=range(1, MOST_ROUNDS + 1),
        help="each rate is the median of so many",
    )
    arguments = parser.parse_args()
    print(f"Load average at the start: {os.getloadavg()[0]:.1f}")
    with (
        tempfile.TemporaryDirectory() as folder,
        ServiceProcess(Path(folder, "service")) as service,
        Floor(Path(folder, "floor"), service.redis_url) as floor,
    ):
        print_allocator(service)
        uvloop.run(measure(service, floor, arguments.days, arguments.rounds))


if __name__ == "__main__":
    main()
