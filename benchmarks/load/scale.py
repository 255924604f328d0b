"""The cost of an observation and of a station, in networks of 1,000 and of 10,000."""

import argparse
import os
import tempfile
from contextlib import ExitStack

import numpy as np
import uvloop
from benchmarks.load.feed import (
    at_rest,
    batches,
    caught_up,
    cpu_seconds,
    feed,
    print_allocator,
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


class Network:
    """A service of its own, and the observations that it has yet to be sent."""

    def __init__(self, service, stations):
        self.service, self.stations, self.observations = service, stations, feed(stations)
        self.parts = processes(service)
        self.empty = {name: process.memory_info().rss for name, process in self.parts.items()}

    async def send_history(self, days):
        await warm_up(self.service, "default", self.observations, self.stations, days)
        await at_rest(self.service)

    async def measure(self):
        count = self.stations * HOURS
        bodies = list(batches(self.observations, count // 1000))
        before = {name: cpu_seconds(process) for name, process in self.parts.items()}
        times = await send(self.service.url, "", bodies)
        end = await caught_up(self.service, "default")
        await at_rest(self.service)  # the processor's times take in the upkeep that follows
        used = {name: cpu_seconds(process) - before[name] for name, process in self.parts.items()}
        seconds = {
            "Time an observation, to the reply": times.max() - times.min(),
            "Time an observation, until the worker has caught up": end - times.min(),
            **{f"CPU an observation, {name}": each for name, each in used.items()},
            "CPU an observation, in all": sum(used.values()),
        }
        figures = {f"{name} (µs)": each / count * 1e6 for name, each in seconds.items()}
        for name, process in self.parts.items():
            grown = process.memory_info().rss - self.empty[name]
            figures[f"Memory a station, {name} (kB)"] = grown / self.stations / 1000
        return figures


async def in_turns(networks, days, rounds):
    """Each network's figures in each round. They take turns, since a shared machine's speed varies."""
    for network in networks:
        await network.send_history(days)
    return [[await network.measure() for network in networks] for _ in range(rounds)]


def summary(name, rounds):
    """Means, so that the rounds with a weekly refit count in full."""
    small, large = np.array([[figures[name] for figures in each] for each in rounds]).T
    ratio = f"{large.mean() / small.mean():.2f} ({min(large / small):.2f} to {max(large / small):.2f})"
    return [name, f"{small.mean():.1f}", f"{large.mean():.1f}", ratio]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=2, help="history before the measurement")
    parser.add_argument("--stations", type=int, nargs=2, default=[1000, 10_000])
    parser.add_argument("--rounds", type=int, default=7)
    options = parser.parse_args()
    print(f"Load average at the start: {os.getloadavg()[0]:.1f}")
    with ExitStack() as stack:
        networks = []
        for stations in options.stations:
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            service = stack.enter_context(ServiceProcess(folder, max_backlog=MOST_BACKLOG))
            networks.append(Network(service, stations))
        print_allocator(service)
        rounds = uvloop.run(in_turns(networks, options.days, options.rounds))
    header = ["", *(f"{stations:,} stations" for stations in options.stations), "Ratio, with its range"]
    print_table(header, [summary(name, rounds) for name in rounds[0][0]])


if __name__ == "__main__":
    main()
