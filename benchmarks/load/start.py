"""Time to ready on a first start, which compiles the kernels, and on a later one."""

import os
import tempfile
import time
from pathlib import Path

from benchmarks.load.feed import print_table

from services import ServiceProcess

print(f"Load average at the start: {os.getloadavg()[0]:.1f}")
rows = []
with tempfile.TemporaryDirectory() as folder:
    service = ServiceProcess(folder)
    service.environment["NUMBA_CACHE_DIR"] = str(Path(folder, "compiled"))
    for which in ("First", "Later"):
        start = time.perf_counter()
        with service:
            rows.append([which, f"{time.perf_counter() - start:.1f} s"])
print_table(["Start", "Time to ready"], rows)
