import json
import subprocess
import sys
from collections import Counter

import pytest

from services import observations
from shared_files import shared


def report(*arguments):
    command = [sys.executable, "-m", "metvigil_service", "report", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.fixture
def readings(tmp_path):
    path = tmp_path / "readings.jsonl"
    path.write_text("\n".join(map(json.dumps, observations("Garden", hours=24 * 20))))
    return path


def test_ireland_has_storm_ophelia_as_regional_and_no_season_marked():
    record, stations = (
        shared("data/networks/ireland_2017.csv.gz"),
        shared("data/networks/ireland_2017.stations.csv"),
    )
    result = json.loads(report(record, "--stations", stations, "--format", "json").stdout)

    assert "2017-10-16" in result["regional_days"]["wind_speed"]
    assert "2017-10-16" in result["regional_days"]["air_pressure"]
    assert max(map(len, result["regional_days"].values())) <= 25
    sensors = [sensor for station in result["stations"].values() for sensor in station.values()]
    by_month = [Counter(day[:7] for day in sensor["atypical_days"]) for sensor in sensors]
    assert len(result["stations"]) == 25
    assert max(count for months in by_month for count in months.values()) <= 10


def test_the_page_goes_to_standard_output(readings):
    result = report(readings)
    assert result.returncode == 0
    assert result.stdout.startswith("<!doctype html>")
    assert "Garden" in result.stdout


def test_a_json_file_gets_json_with_days_in_the_zone_given(readings, tmp_path):
    result = report(readings, "-o", tmp_path / "out.json", "--timezone", "+02:00")
    assert result.stdout == ""
    assert (
        json.loads((tmp_path / "out.json").read_text())["stations"]["Garden"]["air_pressure"][
            "utc_offset_hours"
        ]
        == 2
    )


def test_the_report_never_overwrites_its_input(readings):
    before = readings.read_text()
    result = report(readings, "-o", readings)
    assert result.returncode == 1
    assert "would overwrite" in result.stderr
    assert readings.read_text() == before
