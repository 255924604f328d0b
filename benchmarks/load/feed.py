"""Real hourly readings for any number of stations, and a light client that sends them."""

import asyncio
import gc
import itertools
import time
from urllib.parse import urlsplit

import numpy as np
import orjson
import pandas as pd
import psutil

from metvigil.monitor.times import iso
from services import uses_jemalloc
from shared_files import SHARED

FOUR = ["air_temperature", "relative_humidity", "air_pressure", "wind_speed"]
FIVE = [*FOUR, "wind_direction"]
#: The spread of the noise that sets a copy of a station apart, and the digits that are reported.
NOISE = {
    "air_temperature": (0.2, 1),
    "relative_humidity": (0.0, 0),
    "air_pressure": (0.1, 1),
    "wind_speed": (0.2, 2),
    "wind_direction": (0.0, 0),
}
#: History comes in requests of a day from each of so many stations.
HISTORY_STATIONS = 200


def feed(stations, variables=FOUR):
    """Yield Ireland's 2017 hour by hour, again and again. Beyond its 25 stations come noisy copies."""
    table = pd.read_csv(SHARED / "data/networks/ireland_2017.csv.gz", parse_dates=["time"])
    wide = [table.pivot(index="time", columns="station", values=name) for name in variables]
    record, start = np.stack(wide, axis=2), wide[0].index[0].timestamp()
    originals = np.arange(stations) % record.shape[1]
    names = [f"{wide[0].columns[original]} {number}" for number, original in enumerate(originals)]
    spreads = np.outer(np.arange(stations) != originals, [NOISE[name][0] for name in variables])
    scales, rng = np.array([10.0 ** NOISE[name][1] for name in variables]), np.random.default_rng(1)
    for hour in itertools.count():
        values = record[hour % len(record), originals]
        values = np.copysign(((values + rng.normal(0, spreads)) * scales).round() / scales, values)
        when = iso(start + 3600 * hour)
        for name, row in zip(names, values.tolist(), strict=True):
            yield {"station": name, "time": when, "values": dict(zip(variables, row, strict=True))}


def batches(observations, count, size=1000):
    """Bodies for the next `count` batches. NaN becomes null."""
    return (orjson.dumps(list(itertools.islice(observations, size))) for _ in range(count))


class Connection:
    """A kept-alive HTTP connection that costs far less than the server that it measures."""

    async def open(self, url):
        self.reader, self.writer = await asyncio.open_connection("127.0.0.1", urlsplit(url).port)
        return self

    async def post(self, query, body):
        head = f"POST /v1/observations?{query} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n"
        self.writer.write(head.encode() + b"Content-Type: application/json\r\n\r\n" + body)
        head = await self.reader.readuntil(b"\r\n\r\n")
        length = int(head.partition(b"content-length: ")[2].partition(b"\r")[0])
        reply = await self.reader.readexactly(length)
        if not head.startswith(b"HTTP/1.1 200"):
            raise RuntimeError(reply.decode())
        return reply


async def send(url, query, bodies, connections=1, rate=None):
    """Post every body, at most `rate` a second. Return when each was sent and when it was answered."""
    waiting, times, start = enumerate(bodies), {}, time.perf_counter()

    async def work():
        connection = await Connection().open(url)
        for number, body in waiting:
            if rate and (early := start + number / rate - time.perf_counter()) > 0:
                await asyncio.sleep(early)
            sent = time.perf_counter()
            await connection.post(query, body)
            times[number] = sent, time.perf_counter()
        connection.writer.close()

    await asyncio.gather(*(work() for _ in range(connections)))
    return np.array([times[number] for number in sorted(times)])


async def caught_up(service, network, but=0):
    """Wait until the worker has seen everything `but` so many observations, and return the time."""
    while int(service.redis.hget(f"metvigil:{{{network}}}:progress", "backlog") or 0) > but:
        await asyncio.sleep(0.01)
    return time.perf_counter()


def processes(service):
    web = psutil.Process(service.process.pid)
    worker, store = sorted(web.children(), key=lambda child: "valkey" in child.name())
    return {"web server": web, "worker": worker, "store": store}


def print_allocator(service):
    print(
        "The store's allocator:",
        "jemalloc" if uses_jemalloc(processes(service)["store"]) else "the C library's",
    )


def cpu_seconds(process):
    """With those of its children that have ended, such as the store's when it rewrites its log."""
    return sum(process.cpu_times()[:4])


async def at_rest(service):
    """Wait until the upkeep that the service has put off is done, so that it slows no measurement."""
    parts = processes(service).values()
    while True:
        before = sum(map(cpu_seconds, parts))
        await asyncio.sleep(1)
        progress = service.redis.scan_iter("metvigil:{*}:progress", 10_000)
        unsettled = any(service.redis.hget(key, "unsettled") == b"1" for key in progress)
        rewriting = service.redis.info("persistence")["aof_rewrite_in_progress"]
        if sum(map(cpu_seconds, parts)) - before < 0.2 and not unsettled and not rewriting:
            return


def history(observations, stations):
    """Bodies for the next day. A station's hours go together, which costs the store least."""
    day = list(itertools.islice(observations, 24 * stations))
    for first in range(0, stations, HISTORY_STATIONS):
        own = range(first, min(first + HISTORY_STATIONS, stations))
        yield orjson.dumps([day[hour * stations + station] for hour in range(24) for station in own])


async def warm_up(service, network, observations, stations, days):
    """Send the history, while the worker checks the day before."""
    gc.disable()  # a day is many objects, and none is in a cycle
    for _ in range(days):
        await caught_up(service, network, but=max(24 * stations, 50_000))
        await send(service.url, f"network={network}&results=false", history(observations, stations))
    gc.enable()
    await caught_up(service, network)


def print_table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(row), "|")
