"""What holds for the day stage as a whole."""

import json
from dataclasses import asdict
from itertools import pairwise

import numpy as np
import pytest

from day_hours import TEMPERATURE, add_error, alarms_of, day_of, part, quiet_hours, span
from metvigil.monitor.batch import StationInfo
from metvigil.monitor.day import DayStage
from metvigil.monitor.settings import MonitorSettings

SETTINGS = MonitorSettings(false_alarms_per_year=8)
PLACES = {
    "A": StationInfo(longitude=-88),
    "B": StationInfo(timezone="Asia/Tokyo"),
    "E": StationInfo(longitude=-150),
}
DETECTORS = {"modal_depth", "hybrid", "network_depth", "erratic", "gaps"}


def described():
    stage = DayStage(SETTINGS)
    for station, info in PLACES.items():
        stage.describe(station, info)
    return stage


def detectors_in(signals):
    return {item.detector for signal in signals for item in signal.evidence}


@pytest.fixture(scope="module")
def troubled():
    """Every chart signals, some hours are skipped, and station E joins on day 20."""
    hours = quiet_hours(105, "ABCDE", per_hour=6)
    add_error(hours, span(88), 0, 4)
    hours.outliers[24 * 50 : 24 * 60 : 4, 2] += 1
    hours.count[span(30, 40), 4:6] = 4
    hours.count[span(0, 20), 8:] = hours.outliers[span(0, 20), 8:] = 0
    for table in (hours.value, hours.expected, hours.residual, hours.cadence):
        table[span(0, 20), 8:] = np.nan
    kept = np.random.default_rng(1).random(len(hours.number)) > 0.02
    kept[24 * 10 : 24 * 12 + 5] = False
    return part(hours, kept)


@pytest.fixture(scope="module")
def whole(troubled):
    stage = described()
    return stage, stage.update(troubled)


def test_neither_blocks_nor_a_dump_between_them_change_anything(troubled, whole):
    rng = np.random.default_rng(1)
    cuts = np.unique(
        [0, *range(300, 360), *rng.integers(len(troubled.number), size=40), len(troubled.number)]
    )
    stage, signals = described(), []
    for first, last in pairwise(cuts):
        known = slice(None) if troubled.count[:last, 8].any() else slice(8)
        signals += stage.update(part(troubled, slice(first, last), known))
        stage = DayStage.load(SETTINGS, stage.dump()) if rng.random() < 0.3 else stage
    assert detectors_in(signals) == DETECTORS
    assert signals == whole[1]
    assert stage.charts("E") == whole[0].charts("E")


def test_the_order_of_columns_changes_nothing(troubled, whole):
    assert described().update(part(troubled, slice(None), slice(None, None, -1))) == whole[1]


def test_detectors_can_be_switched_off(troubled):
    stage = DayStage(MonitorSettings(disabled_detectors=frozenset(DETECTORS)))
    assert stage.update(troubled) == []
    assert {view.reason for view in stage.charts("A")} == {"not evaluated: it is switched off"}


def test_every_chart_shows_its_course_and_limit(whole):
    views = whole[0].charts("C")
    assert {view.chart for view in views} == DETECTORS
    for view in views:
        assert (view.reason, len(view.recent), view.recent[-1][1]) == (None, 30, view.statistic)
    json.dumps([asdict(view) for view in views], allow_nan=False)


def test_stored_state_is_under_eight_kilobytes_a_sensor(whole):
    assert sum(map(len, whole[0].dump().values())) < 8000 * 10


def test_a_learning_chart_says_when_it_will_be_ready():
    hours, stage = quiet_hours(75, "ABC"), DayStage(SETTINGS)
    stage.update(part(hours, span(0, 3)))
    promised = {view.chart: 3 + view.ready_in / 86400 for view in stage.charts("A")}
    ready = {}
    for day in range(3, 75):
        stage.update(part(hours, span(day, day + 1)))
        ready = {view.chart: day + 1 for view in stage.charts("A") if view.reason is None} | ready
    assert ready == pytest.approx(promised, abs=6)


@pytest.mark.parametrize(
    ("info", "utc_hour"),
    [
        (StationInfo(), 0),
        (StationInfo(longitude=-88), 6),
        (StationInfo(longitude=-88, timezone="+02:00"), 22),
    ],
)
def test_a_day_closes_at_local_midnight(info, utc_hour):
    hours, stage = quiet_hours(22), DayStage(SETTINGS)
    hours.outliers[24 * 15 :: 4] += 1
    stage.describe("A", info)
    assert {signal.time % 86400 / 3600 for signal in stage.update(hours)} == {utc_hour}


def test_the_last_day_is_shown_in_the_envelope_of_those_before():
    hours, stage = quiet_hours(30), DayStage(SETTINGS)
    add_error(hours, span(20, 21), 0, 30)
    add_error(hours, span(29), 0, [np.nan] + [15] * 23)
    stage.update(hours)
    shown = stage.envelopes("A")[TEMPERATURE]
    assert shown.day == "2022-02-06"
    assert shown.curve == pytest.approx([None, *hours.value[-23:, 0]], abs=1e-3)
    assert all(np.less_equal(shown.lower, shown.median) & np.less_equal(shown.median, shown.upper))
    assert all(np.greater(shown.curve[1:], shown.upper[1:]))


def test_a_new_baseline_ends_the_signals():
    hours, stage = quiet_hours(100), DayStage(MonitorSettings())
    add_error(hours, span(45), 0, 4)
    assert any(signal.opens for signal in stage.update(part(hours, span(0, 55))))
    stage.rebaseline("A", TEMPERATURE)
    assert not any(signal.opens for signal in stage.update(part(hours, span(55))))


def test_a_forgotten_station_leaves_no_trace_and_may_return():
    hours, stage = quiet_hours(16, "AB"), DayStage(SETTINGS)
    stage.update(part(hours, span(0, 14)))
    stage.forget("A")
    assert (stage.charts("A"), DayStage.load(SETTINGS, stage.dump()).envelopes("A")) == ([], {})
    stage.update(part(hours, span(14)))
    assert [stage.charts(station)[2].reason is None for station in "AB"] == [False, True]


def test_constant_dry_and_huge_sensors_raise_no_error_and_no_alarm():
    hours = quiet_hours(75, "ABC", ["precipitation", "voltage", "wind_direction", "lux"], compared=False)
    hours.value[:] *= np.tile([0, 0, 10, 1e30], 3)
    hours.value[:, 11] = 12
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        assert [day_of(alarm.opened_at) for alarm in alarms_of(hours)] == []
