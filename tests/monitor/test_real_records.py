"""`metvigil check` on real records with known events."""

import csv
import json
import subprocess
import sys
from functools import cache

from shared_files import shared


def metvigil(*arguments):
    return subprocess.run(
        [sys.executable, "-m", "metvigil_service", *arguments], capture_output=True, text=True
    )


@cache
def alarms_in(name):
    files = shared(f"data/{name}.csv.gz"), "--stations", shared(f"data/{name}.stations.csv")
    result = metvigil("check", *files, "--format", "jsonl")
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def opened(name, first, last):
    return [alarm for alarm in alarms_in(name) if first <= alarm["opened_at"] <= last]


def blaming(alarms):
    return [alarm for alarm in alarms if alarm["cause"] in ("sensor", "unknown")]


def test_the_469_metres_a_second_at_newark_are_found():
    (alarm,) = opened("networks/nyc_asos_2013", "2013-02-12T08", "2013-02-12T08:01")
    assert (alarm["stations"], alarm["variable"], alarm["kind"]) == (["EWR"], "wind_speed", "range")


def test_the_spike_and_the_dead_anemometer_at_apalachicola_are_found():
    name = "labelled/nerrs_apalachicola_met"
    spikes = opened(name, "2013-06-29T07:45", "2013-06-29T09")
    assert ("air_temperature", "spike") in [(alarm["variable"], alarm["kind"]) for alarm in spikes]
    dead = opened(name, "2013-04-25T18:45", "2013-04-26T18:45")
    assert [(alarm["variable"], alarm["kind"]) for alarm in dead] == [("wind_speed", "stuck")]
    assert len(blaming(alarms_in(name))) < 3 * 6 * 2


def test_the_frozen_vlinder_stations_are_found():
    frozen = [alarm for alarm in alarms_in("networks/vlinder_2022_09") if alarm["kind"] == "stuck"]
    noon = "2022-09-07T12"
    during = [alarm for alarm in frozen if alarm["opened_at"] < noon < (alarm["closed_at"] or "never")]
    assert len({alarm["stations"][0] for alarm in during}) == len(during) == 7


def test_ireland_stays_within_the_budget_and_ophelia_is_weather():
    assert len(blaming(alarms_in("networks/ireland_2017"))) <= 1.5 * 25 * 6
    storm = opened("networks/ireland_2017", "2017-10-16", "2017-10-17T12")
    assert blaming(storm) == []
    assert 1 <= sum(alarm["cause"] == "weather" for alarm in storm) <= 4


def test_stations_that_report_at_odd_minutes_stay_within_the_budget():
    assert len(blaming(alarms_in("networks/noaa_isd_midwest_2016"))) < 3 * 6 * 7


def test_check_prints_a_table_exports_flags_and_spares_its_input(tmp_path):
    record, flags = tmp_path / "record.csv", tmp_path / "flags.csv"
    record.write_text("station,time,wind_speed\n[b]A,2024-01-01T00:00Z,3\n[b]A,2024-01-01T01:00Z,469\n")
    result = metvigil("check", record, "--flags", flags)
    assert "[b]A reported wind speed of 469 m/s" in result.stdout
    assert [row["wind_speed_flag"] for row in csv.DictReader(flags.read_text().splitlines())] == ["1", "4"]
    refused = metvigil("check", record, "--flags", record)
    assert (refused.returncode, "would overwrite" in refused.stderr) == (1, True)
