"""The time a reading of `metvigil check`, against ioos_qc's and titanlib's tests on the same record.

    pip install -r benchmarks/requirements.txt
    python benchmarks/check_speed.py ../shared/data/networks/inmet_rio_grande_do_sul.csv.gz

Both are processor time. metvigil's is the whole command, with its start and the reading of the file.
The peers' is their tests alone, on tables that are already in memory.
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
    network = parser.parse_args().network
    stations_file = network.with_name(network.name.split(".")[0] + ".stations.csv")
    stations = pd.read_csv(stations_file, index_col="station")
    record = pd.read_csv(network, parse_dates=["time"], index_col=["time", "station"])
    readings = int(record.count().sum())
    tables = [record[variable].unstack().asfreq("h") for variable in record]

    ioos_qc = seconds(lambda: [ioos_qc_tests(table) for table in tables])
    buddies = seconds(lambda: [buddy_checks(table, stations) for table in tables])
    print(f"{readings:,} readings; µs a reading:")
    print(
        f"  ioos_qc   {1e6 * ioos_qc / readings:6.2f}\n  titanlib  {1e6 * buddies / readings:6.2f}",
        flush=True,
    )

    check = [Path(sys.executable).with_name("metvigil"), "check", network, "--stations", stations_file]
    ours = min(command_seconds(check) for _ in range(2))  # the first run may compile the kernels
    print(f"  metvigil  {1e6 * ours / readings:6.2f}, or {ours / (ioos_qc + buddies):.2f} × the peers' sum")


if __name__ == "__main__":
    main()
