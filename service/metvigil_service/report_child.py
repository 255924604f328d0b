"""Makes a report in a process of its own, at low priority, so that it never holds up ingest."""

import asyncio
import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict

from metvigil.monitor.batch import StationInfo
from metvigil.monitor.state import pack, unpack
from metvigil.monitor.variables import Nature, Variable
from metvigil.report.record import SensorRecord


async def make_report(records: Sequence[SensorRecord], info: Mapping[str, StationInfo], format: str) -> bytes:
    """The report as `html` or `json`. Cancelling this ends the process."""
    job = {
        "format": format,
        "info": {station: asdict(described) for station, described in info.items()},
        "sensors": [(record.station, asdict(record.variable)) for record in records],
    }
    arrays = {f"numbers{index}": record.numbers for index, record in enumerate(records)}
    values = {f"values{index}": record.values for index, record in enumerate(records)}
    packed = await asyncio.to_thread(pack, job, {**arrays, **values}, compress=False)
    child = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", __name__),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        start_new_session=True,
        env={**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
    )
    try:
        report, _ = await child.communicate(packed)
    finally:
        with suppress(ProcessLookupError):
            child.kill()
    if child.returncode:
        raise RuntimeError(f"the report's process ended with status {child.returncode}")
    return report


def _main() -> None:
    from metvigil.report.analysis import analyse
    from metvigil.report.as_html import report_html
    from metvigil.report.as_json import report_json

    if sys.platform != "win32":
        os.nice(10)
    job, arrays = unpack(sys.stdin.buffer.read())
    records = [
        SensorRecord(
            station,
            Variable(**variable | {"nature": Nature(variable["nature"])}),
            arrays[f"numbers{index}"],
            arrays[f"values{index}"],
        )
        for index, (station, variable) in enumerate(job["sensors"])
    ]
    report = analyse(records, {station: StationInfo(**fields) for station, fields in job["info"].items()})
    sys.stdout.buffer.write(report_json(report) if job["format"] == "json" else report_html(report))


if __name__ == "__main__":
    _main()
