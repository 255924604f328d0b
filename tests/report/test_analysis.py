import json
from datetime import date, timedelta
from html.parser import HTMLParser

import numpy as np
import pytest

from metvigil.monitor.batch import Batch, Observation, StationInfo
from metvigil.monitor.settings import MonitorSettings
from metvigil.report.analysis import analyse
from metvigil.report.as_html import report_html
from metvigil.report.as_json import report_json
from metvigil.report.record import SensorRecord, sensor_records

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FIRST_DAY = date(2021, 1, 1)
FIRST_HOUR = 24 * (FIRST_DAY - date(1970, 1, 1)).days
HOURS = np.arange(24)


def day(index):
    return (FIRST_DAY + timedelta(days=index)).isoformat()


def temperatures(days, seed=0):
    """One row a day: the seasons, the daily cycle, weather that all seeds share, and noise."""
    season = 10 - 12 * np.cos(2 * np.pi * np.arange(days) / 365.25)
    weather = np.random.default_rng(99).normal(0, 1.5, days)
    noise = np.random.default_rng(seed).normal(0, 0.4, (days, 24))
    return (season + weather)[:, None] - 3 * np.cos(2 * np.pi * (HOURS - 3) / 24) + noise


def sensor(table, station="A", variable="air_temperature"):
    values = np.ravel(table).astype(np.float32)
    numbers = FIRST_HOUR + np.arange(len(values))
    return SensorRecord(station, MonitorSettings().variable(variable), numbers, values)


def report_of(*records, **info):
    """The JSON, after making sure that the page can be drawn too."""
    report = analyse(records, info)
    assert b"nan" not in report_html(report)
    return json.loads(report_json(report))


def only_sensor(table, variable="air_temperature", **info):
    return report_of(sensor(table, variable=variable), **info)["stations"]["A"][variable]


def test_a_day_that_is_odd_everywhere_is_regional_and_one_odd_at_one_station_is_local():
    tables = [temperatures(120, seed) for seed in range(4)]
    for table in tables:
        table[30] += 12
    tables[2][80, 8:16] -= 15
    report = report_of(*(sensor(table, name) for table, name in zip(tables, "ABCD", strict=True)))

    assert day(30) in report["regional_days"]["air_temperature"]
    assert day(80) not in report["regional_days"]["air_temperature"]
    network = report["network"]["air_temperature"]
    assert network["local_days"][day(80)] == ["C"]
    assert network["depths"][network["days"].index(day(80))] < network["limit"]
    assert "unusually high at 4 of 4 stations" in str(report["findings"]["regional"])
    assert report["findings"]["local"][0]["subject"] == "C"
    assert "look at the sensor" in report["summary"]


def test_the_summary_blames_no_sensor_when_the_stations_agree():
    report = report_of(*(sensor(temperatures(60), name) for name in "ABC"))
    assert report["summary"].endswith("Single sensors had 0 further atypical days.")


@pytest.mark.parametrize("days", [365, 1600])
def test_seasons_are_not_atypical_but_a_summer_day_in_winter_is(days):
    table = temperatures(days)
    table[10] = table[190]
    found = only_sensor(table)
    assert day(10) in found["atypical_days"]
    assert len(found["atypical_days"]) < 0.03 * days
    under = np.less(found["depths"], found["limits"])
    assert np.array(found["days"])[under].tolist() == found["atypical_days"]


def test_one_station_has_no_regional_days_and_says_why():
    report = report_of(sensor(temperatures(60)))
    assert report["regional_days"] == {"air_temperature": []}
    assert "With one station" in report["summary"]


@pytest.mark.parametrize("hours", [0, 1, 30, 24 * 13])
def test_a_short_record_is_described_and_not_ranked(hours):
    found = only_sensor(temperatures(13).ravel()[:hours])
    assert found["atypical_days"] == []
    assert "at least 14 full days" in found["not_evaluated"]


def test_a_report_of_nothing_is_empty():
    assert report_of()["stations"] == {}


def test_days_with_long_gaps_are_left_out_and_short_gaps_are_bridged():
    table = temperatures(60)
    table[5, 3:20] = table[20:30] = table[40, 10:14] = np.nan
    found = only_sensor(table)
    assert (found["full_days"], found["incomplete_days"]) == (49, 11)
    assert day(40) in found["days"]
    assert day(40) not in found["atypical_days"]


def test_a_station_that_reports_every_three_hours_is_ranked():
    table = temperatures(60)
    table[17] += 15
    table[:, HOURS % 3 > 0] = np.nan
    assert day(17) in only_sensor(table)["atypical_days"]


def test_wind_that_wavers_around_north_is_typical_and_a_southerly_day_is_not():
    table = np.random.default_rng(0).normal(0, 15, (90, 24)) + np.random.default_rng(1).normal(0, 10, (90, 1))
    table[50] += 180
    found = only_sensor(table % 360, "wind_direction")
    assert found["days"][np.argmin(found["depths"])] == day(50)
    assert len(found["atypical_days"]) <= 3


def test_rain_is_ranked_among_wet_days_only():
    random = np.random.default_rng(0)
    table = (
        random.exponential(1, (200, 24)) * (random.random((200, 24)) < 0.2) * (random.random((200, 1)) < 0.3)
    )
    table[100] = 9 + HOURS % 2
    found = only_sensor(table, "precipitation")
    assert len(found["days"]) == table.any(axis=1).sum()
    assert day(100) in found["atypical_days"]
    assert len(found["atypical_days"]) <= 4


@pytest.mark.parametrize(
    ("variable", "curve"),
    [("precipitation", 0 * HOURS), ("battery", 12.6 + 0 * HOURS), ("air_pressure", 990 + HOURS)],
)
def test_days_that_are_all_alike_are_not_atypical(variable, curve):
    assert only_sensor(np.tile(curve, (40, 1)), variable)["atypical_days"] == []


def test_a_network_that_freezes_is_not_taken_for_weather():
    tables = [temperatures(40, seed) for seed in range(3)]
    for table in tables:
        table[20] = table[20].mean()
    report = report_of(*(sensor(table, name) for table, name in zip(tables, "ABC", strict=True)))
    assert report["stations"]["B"]["air_temperature"]["frozen_days"] == [day(20)]
    assert day(20) in report["stations"]["B"]["air_temperature"]["atypical_days"]
    assert day(20) not in report["regional_days"]["air_temperature"]


@pytest.mark.parametrize("info", [StationInfo(timezone="Australia/Sydney"), StationInfo(longitude=151.2)])
def test_days_are_local_and_ignore_summer_time(info):
    hours = temperatures(60).ravel()
    hours[24 * 30 - 10 : 24 * 31 - 10] += 15
    found = only_sensor(hours, A=info)
    assert found["utc_offset_hours"] == 10
    assert day(30) in found["atypical_days"]
    assert day(29) not in found["atypical_days"]


def test_an_impossible_reading_is_reported_and_kept_out_of_the_curves():
    rows = [Observation("A", 3600 * (FIRST_HOUR + hour), {"wind_speed": 3 + hour % 2}) for hour in range(48)]
    rows[8] = rows[8]._replace(values={"wind_speed": 469})
    report = report_of(*sensor_records([Batch.of(rows[20:]), Batch.of(rows[:30])], MonitorSettings()))
    assert (
        "1 impossible reading (469.0 m/s on 1 January 2021 at 08:00 UTC)"
        in report["findings"]["data"][0]["text"]
    )
    assert max(report["stations"]["A"]["wind_speed"]["mean"]) < 4


def test_the_page_keeps_names_as_text_and_refers_to_nothing_outside_itself():
    name = '"><img src=x onerror=alert(1)>'
    tables = [temperatures(30, seed) for seed in range(2)]
    tables[0][9] += 20
    records = [sensor(table, station, name) for table, station in zip(tables, [name, "B"], strict=True)]
    tags, texts, links = set(), [], set()

    class Reader(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.add(tag)
            links.update(value for key, value in attributes if key in ("src", "href"))

        def handle_data(self, data):
            texts.append(data)

    Reader().feed(report_html(analyse(records, {})).decode())
    assert name in texts
    assert "svg" in tags
    assert not tags & {"img", "script"}
    assert links == {"data:,"}
