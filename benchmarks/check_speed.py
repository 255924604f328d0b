"""The time a reading of `metvigil check`, against ioos_qc's and titanlib's tests on the same record.

    pip install -r benchmarks/requirements.txt
    python benchmarks/check_speed.py ../shared/data/networks/inmet_rio_grande_do_sul.csv.gz

Both are processor time. metvigil's is the whole command, with its start and the reading of the file.
The peers' is their tests alone, on tables that are already in memory. They take turns for some rounds,
since a shared machine's speed varies.
"""

import argparse
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import titanlib
from ioos_qc import qartod

HOUR = 3600
ROW = "{:10.2f}{:10.2f}{:10.2f}{:7.2f}"


def ioos_qc_tests(table):
    times = table.index.tz_localize(None).to_numpy()
    for values in table.to_numpy().T:
        qartod.spike_test(values, suspect_threshold=5, fail_threshold=10)
        qartod.rate_of_change_test(values, times, threshold=10 / HOUR)
        qartod.flat_line_test(
            values, times, suspect_threshold=6 * HOUR, fail_threshold=12 * HOUR, tolerance=0.01
        )


def buddy_checks(table, stations):
    places = stations.loc[table.columns, ["latitude", "longitude", "elevation"]].to_numpy()
    points = titanlib.Points(*places.T)
    for values in np.ascontiguousarray(table.to_numpy(np.float32)):
        titanlib.buddy_check(points, values, [200_000], [3], 3, 2000, 0, 1, 1)


def seconds(work):
    before = time.process_time()
    work()
    return time.process_time() - before


def command_seconds(words):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(words, check=True, stdout=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("network", type=Path)
    parser.add_argument("--rounds", type=int, default=5)
    network = (arguments := parser.parse_args()).network
    stations_file = network.with_name(network.name.split(".")[0] + ".stations.csv")
    stations = pd.read_csv(stations_file, index_col="station")
    record = pd.read_csv(network, parse_dates=["time"], index_col=["time", "station"])
    readings = int(record.count().sum())
    tables = [record[variable].unstack().asfreq("h") for variable in record]

    check = [Path(sys.executable).with_name("metvigil"), "check", network, "--stations", stations_file]
    command_seconds(check)  # the first run may compile the kernels
    print(f"{readings:,} readings; µs a reading:\n   ioos_qc  titanlib  metvigil  ratio", flush=True)
    rounds = []
    for _ in range(arguments.rounds):
        ioos_qc = seconds(lambda: [ioos_qc_tests(table) for table in tables])
        buddies = seconds(lambda: [buddy_checks(table, stations) for table in tables])
        ours = command_seconds(check)
        rounds.append(
            [*(1e6 * each / readings for each in (ioos_qc, buddies, ours)), ours / (ioos_qc + buddies)]
        )
        print(ROW.format(*rounds[-1]), flush=True)
    print(ROW.format(*np.median(rounds, axis=0)), "(medians)")


if __name__ == "__main__":
    main()
