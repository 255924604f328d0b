"""What the day charts cost on a real record, and which added faults they catch that the other stages miss.

    python benchmarks/day_charts.py ../shared/data/networks/ireland_2017.csv.gz [--rate R ...] [--faults]

The cost is the alarms that a day chart opens on the untouched record, real faults included. With
--faults, one station in four gets a fault in its temperature for three weeks of every two months.
"""

import argparse
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from metvigil.formats.files import read_in_time_order, read_stations
from metvigil.monitor.batch import Batch
from metvigil.monitor.replay import Replay
from metvigil.monitor.settings import MonitorSettings
from metvigil.monitor.times import DAY, HOUR

OPENING = ("modal_depth", "hybrid", "erratic", "gaps")
FAULT_DAYS, SLOT_DAYS, WARM_UP_DAYS = 21, 60, 90


def morning_sun(values, time, rng):
    return values + 2.5 * np.isin(time // HOUR % 24, (7, 8))


def outliers(values, time, rng):
    return values + rng.choice([-3, 0, 3], len(values), p=[1 / 16, 7 / 8, 1 / 16])


def lost_readings(values, time, rng):
    return np.where(rng.random(len(values)) < 0.2, np.nan, values)


FAULTS = (morning_sun, outliers, lost_readings)


def alarms(record, stations, day_charts, rate=1.0):
    off = frozenset() if day_charts else frozenset({*OPENING, "network_depth"})
    replay = Replay(MonitorSettings(rate, disabled_detectors=off), stations)
    for start in range(0, len(record), 50_000):
        replay.feed(record.take(slice(start, start + 50_000)))
    return replay.finish()


def print_cost(record, stations, rate):
    days = record.station * 1_000_000.0 + record.time // DAY
    years = sum(len(np.unique(days[~np.isnan(column)])) for column in record.values.T) / 365.25
    added = Counter(
        item.detector for alarm in alarms(record, stations, True, rate) for item in alarm.evidence[:1]
    )
    cells = (f"{name} {added[name] / years:.3f} ({added[name]})" for name in OPENING)
    print(f"setting {rate:g}, {years:.0f} sensor-years; alarms a sensor-year:", ", ".join(cells), flush=True)


def with_faults(record):
    """The record with faults, and the kind, station and start of each."""
    rng = np.random.default_rng(1)
    values, faults = record.values.copy(), []
    temperature = values[:, record.variables.index("air_temperature")]
    starts = np.arange(
        record.time[0] + WARM_UP_DAYS * DAY, record.time[-1] - FAULT_DAYS * DAY, SLOT_DAYS * DAY
    )
    for slot, start in enumerate(starts):
        for station in range(slot % 4, len(record.stations), 4):
            fault = FAULTS[len(faults) % len(FAULTS)]
            rows = (
                (record.station == station)
                & (record.time >= start)
                & (record.time < start + FAULT_DAYS * DAY)
            )
            temperature[rows] = fault(temperature[rows], record.time[rows], rng)
            faults.append((fault.__name__, record.stations[station], start))
    return replace(record, values=values), faults


def print_catches(record, stations):
    broken, faults = with_faults(record)
    for day_charts in (False, True):
        raised = [a for a in alarms(broken, stations, day_charts) if a.variable == "air_temperature"]
        raised = [alarm for alarm in raised if alarm.cause != "weather"]
        for kind in (fault.__name__ for fault in FAULTS):
            delays = [
                [(a.opened_at - start) / DAY for a in raised if a.stations == (station,)]
                for name, station, start in faults
                if name == kind
            ]
            during = [[days for days in opened if 0 <= days <= FAULT_DAYS] for opened in delays]
            first = [min(opened) for opened in during if opened]
            print(
                f"day charts {'on' if day_charts else 'off'}, {kind}: caught {len(first)} of {len(during)} "
                f"with {sum(map(len, during))} alarms, median {np.median(first or [np.nan]):.1f} days"
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("network", type=Path)
    parser.add_argument("--rate", type=float, nargs="*", default=[1.0], help="false_alarms_per_year")
    parser.add_argument("--faults", action="store_true")
    arguments = parser.parse_args()
    record = Batch.join(list(read_in_time_order([arguments.network])))
    stations = read_stations(
        arguments.network.with_name(arguments.network.name.split(".")[0] + ".stations.csv")
    )
    for rate in arguments.rate:
        print_cost(record, stations, rate)
    if arguments.faults:
        print_catches(record, stations)


if __name__ == "__main__":
    main()
