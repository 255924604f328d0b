"""What an export costs a replica: its time, its memory, and the delay to ingest meanwhile."""

import itertools
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import uvloop
from benchmarks.load.feed import FIVE, at_rest, batches, feed, print_table, send

from services import START, ServiceProcess, post, reading

STATIONS = 25
OBSERVATIONS = 200_000
#: The first of Ireland's hours, and a tenth of those that are sent.
TENTH = {"to": 1_483_228_800 + 3600 * OBSERVATIONS // STATIONS // 10}


def download(service, query):
    start = time.perf_counter()
    with service.client() as client, client.stream("GET", "/v1/hours", params=query, timeout=None) as reply:
        size = sum(map(len, reply.raise_for_status().iter_bytes()))
    return size, time.perf_counter() - start


def measured(service, minutes, work):
    """Send single observations while `work` runs. Return its result, their delays, and the most memory."""
    process, delays, memory = psutil.Process(service.process.pid), [], 0
    with ThreadPoolExecutor(1) as pool, service.client("live") as client:
        running = pool.submit(work)
        while not running.done():
            start = time.perf_counter()
            post(client, reading("A", START + 60 * (minute := next(minutes)), minute % 7 / 10))
            delays.append(time.perf_counter() - start)
            memory = max(memory, process.memory_info().rss)
            time.sleep(0.01)
    median, slow = 1000 * np.quantile(delays, [0.5, 0.99])
    return running.result(), f"{median:.0f} ms, {slow:.0f} ms", f"{memory / 1e6:.0f} MB"


def main():
    with tempfile.TemporaryDirectory() as folder, ServiceProcess(folder) as service:
        bodies = batches(feed(STATIONS, FIVE), OBSERVATIONS // 5000, 5000)
        uvloop.run(send(service.url, "results=false", bodies))
        uvloop.run(at_rest(service))
        minutes = itertools.count()
        _, delays, memory = measured(service, minutes, lambda: time.sleep(8))
        rows = [["None", "", "", delays, memory]]
        for kind, (share, period) in itertools.product(("csv", "parquet", "netcdf"), ((0.1, TENTH), (1, {}))):
            query = {"format": kind, **period}
            (size, seconds), delays, memory = measured(
                service, minutes, lambda query=query: download(service, query)
            )
            what = f"{kind}, {share * OBSERVATIONS:,.0f} rows"
            rows.append([what, f"{size / 1e6:.1f} MB", f"{seconds:.1f} s", delays, memory])
    print_table(["Export", "Size", "Time", "Ingest meanwhile: median, 99 %", "The replica's memory"], rows)


if __name__ == "__main__":
    main()
