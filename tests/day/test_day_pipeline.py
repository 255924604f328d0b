"""The day charts behind the other stages, on real temperatures with faults added."""

from dataclasses import replace

import numpy as np
import pytest

from day_hours import TEMPERATURE, headline
from metvigil.formats.files import read_in_time_order
from metvigil.monitor.batch import Batch
from metvigil.monitor.replay import Replay
from metvigil.monitor.settings import MonitorSettings
from metvigil.monitor.times import DAY
from shared_files import shared

STATIONS = ["MULLINGAR", "MT DILLON", "GURTEEN", "ATHENRY", "DUNSANY", "BALLYHAISE"]
START = 1_483_228_800  # 2017
ONSET, END = START + 60 * DAY, START + 80 * DAY


@pytest.fixture(scope="module")
def record():
    whole = Batch.join(list(read_in_time_order([shared("data/networks/ireland_2017.csv.gz")])))
    station = np.array(
        [STATIONS.index(name) if name in STATIONS else -1 for name in whole.stations], np.int32
    )
    values = whole.values[:, [whole.variables.index(TEMPERATURE)]]
    chosen = Batch(STATIONS, [TEMPERATURE], station[whole.station], whole.time, values, ~np.isnan(values))
    return chosen.take((chosen.station >= 0) & (chosen.time < END))


def struck(record, share):
    """A random share of the first station's rows from the onset on."""
    return (
        (record.station == 0)
        & (record.time >= ONSET)
        & (np.random.default_rng(1).random(len(record)) < share)
    )


def alarms_of_the_first_station(record, stations):
    replay = Replay(MonitorSettings())
    replay.feed(record.take(record.station < stations))
    since = [alarm for alarm in replay.finish() if alarm.cause != "weather" and alarm.opened_at >= ONSET]
    return [headline(alarm) for alarm in since if alarm.stations == ("MULLINGAR",)]


@pytest.mark.parametrize("stations", [1, 6])
def test_a_station_that_starts_to_lose_a_fifth_of_its_readings_gets_one_gaps_alarm(record, stations):
    alarms = alarms_of_the_first_station(record.take(~struck(record, 0.2)), stations)
    assert alarms == [("MULLINGAR", None, "link", "gaps")]


def test_a_station_that_halves_its_cadence_gets_no_alarm(record):
    skipped = struck(record, 1) & (record.time % 7200 > 0)
    assert alarms_of_the_first_station(record.take(~skipped), 1) == []


def test_a_silence_of_days_is_not_also_a_loss(record):
    silent = struck(record, 1) & (record.time < ONSET + 8.5 * DAY)
    assert alarms_of_the_first_station(record.take(~silent), 6) == [("MULLINGAR", None, "link", "silent")]


@pytest.mark.parametrize(("stations", "cause"), [(1, "unknown"), (6, "sensor")])
def test_a_few_extra_outliers_a_day_get_one_erratic_alarm(record, stations, cause):
    errors = struck(record, 3 / 24) * np.random.default_rng(2).choice([-5, 5], len(record))
    alarms = alarms_of_the_first_station(replace(record, values=record.values + errors[:, None]), stations)
    assert alarms == [("MULLINGAR", TEMPERATURE, cause, "erratic")]
