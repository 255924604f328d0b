"""How the time and memory of reading grow with a file, and how soon a bomb is refused.

    python benchmarks/files.py ../shared/data/networks/inmet_rio_grande_do_sul.csv.gz

The larger files repeat the record under other station names, one copy after another, so they must be sorted.
Each case runs in a process of its own. Times are CPU seconds, without the start of Python.
"""

import argparse
import gzip
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from metvigil.formats.errors import InputError
from metvigil.formats.files import read_in_time_order


def measure(path):
    start = time.process_time()
    try:
        outcome = f"{sum(map(len, read_in_time_order([path]))):,} rows"
    except InputError:
        outcome = "refused"
    return outcome, time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def copies(record, count):
    for copy in range(count):
        with gzip.open(record) as lines:
            header = next(lines)
            yield b"" if copy else header
            while some := lines.readlines(1 << 20):
                yield b"".join(b"%d-" % copy + line for line in some)


def repeated(piece, megabytes):
    yield b"station,time,air_temperature\nA,2024-01-01T00:00:00Z,1\n"
    for _ in range(megabytes):
        yield piece * ((1 << 20) // len(piece))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("record", type=Path, help="a gzip CSV whose first column is the station")
    record = parser.parse_args().record
    cases = {
        "the record": (copies(record, 1), 1),
        "10 times the record": (copies(record, 10), 1),
        "20 times the record": (copies(record, 20), 1),
        "gzip bomb, 256 MB of one row": (repeated(b"A,2024-01-01T00:00:00Z,1\n", 256), 6),
        "one line of 256 MB": (repeated(b"1", 256), 0),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case.csv.gz")
        for name, (pieces, compression) in cases.items():
            with gzip.open(path, "wb", compression) as file:
                file.writelines(pieces)
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                outcome, seconds, megabytes = pool.submit(measure, path).result()
            print(f"{name:<30} {outcome:>15} {seconds:7.2f} s {megabytes:6.0f} MB at most", flush=True)


if __name__ == "__main__":
    main()
