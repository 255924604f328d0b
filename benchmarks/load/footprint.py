"""Time to ready, the store's memory as the years pass, and bytes written to disk."""

import os
import tempfile
import time
from pathlib import Path

import uvloop
from benchmarks.load.feed import FIVE, batches, caught_up, feed, print_table, send

from services import ServiceProcess, eventually

STATIONS = 25
YEARS = 5


def seconds_to_ready(service):
    start = time.perf_counter()
    with service:
        return time.perf_counter() - start


def used_memory(service):
    """The store's data, without its clients' buffers, once the worker has done its upkeep."""
    time.sleep(6)
    eventually(lambda: not service.redis.info("persistence")["aof_rewrite_in_progress"])
    memory = service.redis.info("memory")
    return memory["used_memory"] - memory["mem_clients_normal"] - memory["mem_aof_buffer"]


async def memory_rows(service, observations):
    empty, rows = used_memory(service), []
    for year in range(1, YEARS + 1):
        for body in batches(observations, 365, 24 * STATIONS):
            await send(service.url, "results=false", [body])
            await caught_up(service, "default")
        size = (used_memory(service) - empty) / STATIONS / 1000
        rows.append([f"Store memory a five-variable hourly station, after year {year}", f"{size:.0f} kB"])
    return rows


async def disk_rows(service, observations):
    service.redis.config_set("auto-aof-rewrite-percentage", 0)
    rows = []
    for size in (1, 1000):
        before = service.redis.info("persistence")["aof_current_size"]
        await send(service.url, "", batches(observations, 20_000 // size, size))
        used_memory(service)
        written = (service.redis.info("persistence")["aof_current_size"] - before) / 20_000
        rows.append([f"Written to the log an observation, in requests of {size:,}", f"{written:,.0f} B"])
    return rows


def main():
    print(f"Load average at the start: {os.getloadavg()[0]:.1f}")
    with tempfile.TemporaryDirectory() as folder:
        service = ServiceProcess(folder)
        service.environment["NUMBA_CACHE_DIR"] = str(Path(folder, "compiled"))
        rows = [
            [f"Time to ready, {which} start", f"{seconds_to_ready(service):.1f} s"]
            for which in ("first", "later")
        ]
        with service:
            observations = feed(STATIONS, FIVE)
            rows += uvloop.run(memory_rows(service, observations))
            rows += uvloop.run(disk_rows(service, observations))
    print_table(["", "Measured"], rows)


if __name__ == "__main__":
    main()
