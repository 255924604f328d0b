"""The cost of an observation and of a station, in networks of 1,000 and of 10,000."""

import argparse
import os
import tempfile

import uvloop
from benchmarks.load.feed import (
    at_rest,
    batches,
    caught_up,
    cpu_seconds,
    feed,
    print_table,
    processes,
    send,
    warm_up,
)

from services import ServiceProcess

#: Long enough to take in a day's close and the refits.
HOURS = 72
#: The sender is never asked to wait, though a day of 10,000 stations is more than the default allows.
MOST_BACKLOG = 10**7


async def measure(service, stations, days):
    observations, parts, count = feed(stations), processes(service), stations * HOURS
    empty = {name: process.memory_info().rss for name, process in parts.items()}
    await warm_up(service, "default", observations, stations, days)
    bodies = list(batches(observations, count // 1000))
    await at_rest(service)
    before = {name: cpu_seconds(process) for name, process in parts.items()}
    times = await send(service.url, "", bodies)
    end = await caught_up(service, "default")
    await at_rest(service)  # the processor's times take in the upkeep that follows
    figures = {
        "Time an observation, to the reply (µs)": (times.max() - times.min()) / count * 1e6,
        "Time an observation, until the worker has caught up (µs)": (end - times.min()) / count * 1e6,
    }
    for name, process in parts.items():
        figures[f"CPU an observation, {name} (µs)"] = (cpu_seconds(process) - before[name]) / count * 1e6
    for name, process in parts.items():
        figures[f"Memory a station, {name} (kB)"] = (
            (process.memory_info().rss - empty[name]) / stations / 1000
        )
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=2, help="history before the measurement")
    parser.add_argument("--stations", type=int, nargs=2, default=[1000, 10_000])
    options = parser.parse_args()
    print(f"Load average at the start: {os.getloadavg()[0]:.1f}")
    results = []
    for stations in options.stations:
        with (
            tempfile.TemporaryDirectory() as folder,
            ServiceProcess(folder, max_backlog=MOST_BACKLOG) as service,
        ):
            results.append(uvloop.run(measure(service, stations, options.days)))
    small, large = results
    rows = [
        [name, f"{small[name]:.1f}", f"{large[name]:.1f}", f"{large[name] / small[name]:.2f}"]
        for name in small
    ]
    print_table(["", *(f"{stations:,} stations" for stations in options.stations), "Ratio"], rows)


if __name__ == "__main__":
    main()
