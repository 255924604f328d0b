"""The store's memory as the years pass, and bytes written to disk."""

import tempfile
import time

import uvloop
from benchmarks.load.feed import FIVE, batches, caught_up, feed, print_table, send

from services import ServiceProcess, eventually

STATIONS = 25
YEARS = 6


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
        # Events and notes of revisions expire by the wall clock, which a replay does not move.
        events = service.redis.memory_usage("metvigil:{default}:events", samples=0) / STATIONS / 1000
        figure = f"{size:.0f} kB, of which events {events:.0f}"
        rows.append([f"Store memory a five-variable hourly station, after year {year}", figure])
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
    with tempfile.TemporaryDirectory() as folder, ServiceProcess(folder) as service:
        observations = feed(STATIONS, FIVE)
        rows = uvloop.run(memory_rows(service, observations)) + uvloop.run(disk_rows(service, observations))
    print_table(["", "Measured"], rows)


if __name__ == "__main__":
    main()
