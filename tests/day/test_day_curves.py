"""The charts of daily curves: modal depth, hybrid and network depth."""

import numpy as np
import pytest

from day_hours import (
    HUMIDITY,
    TEMPERATURE,
    add_error,
    alarms_of,
    day_of,
    headline,
    quiet_hours,
    signals_of,
    span,
)
from metvigil.monitor.day.modal import remoteness
from metvigil.stats import modal_depth

MORNING_SUN = np.where((np.arange(24) >= 6) & (np.arange(24) < 10), 5.0, 0.0)
ONLY_HYBRID = frozenset({"modal_depth"})


def test_remoteness_is_modal_depth_told_as_a_distance():
    rng = np.random.default_rng(1)
    curves, references = rng.normal(size=(3, 24)), rng.normal(size=(3, 30, 24))
    members = rng.random((3, 30)) < 0.7
    distances = remoteness(curves, references, members, np.full(3, 4.0))
    for curve, reference, chosen, distance in zip(curves, references, members, distances, strict=True):
        depth = chosen.sum() * np.exp(-(distance**2) / 2) / np.sqrt(2 * np.pi)
        assert depth == pytest.approx(modal_depth(curve, reference[chosen], bandwidth=4)[0], rel=1e-5)


@pytest.mark.parametrize("compared", [True, False])
def test_a_change_of_season_opens_no_alarm(compared):
    assert alarms_of(quiet_hours(150, "ABC", compared=compared)) == []


@pytest.mark.parametrize("chart", ["r", "q", "s"])
def test_morning_sun_on_a_screen_is_one_alarm_that_ends_soon_after_the_repair(chart):
    hours = quiet_hours(90)
    add_error(hours, span(50, 70), 0, MORNING_SUN)
    [alarm] = alarms_of(hours, rank_chart=chart)
    assert headline(alarm) == ("A", TEMPERATURE, "sensor", "shape")
    assert 48 <= day_of(alarm.started_at) <= 51
    assert 53 <= day_of(alarm.opened_at) <= 58
    assert 70 < day_of(alarm.quiet_at) < 77
    assert "above its neighbours" in alarm.message


def test_without_neighbours_the_cause_is_unknown():
    hours = quiet_hours(65, compared=False)
    add_error(hours, span(50), 0, 2 * MORNING_SUN)
    assert [headline(alarm) for alarm in alarms_of(hours)] == [("A", TEMPERATURE, "unknown", "shape")]


def test_a_larger_budget_opens_the_alarm_sooner():
    hours = quiet_hours(62)
    add_error(hours, span(50), 0, MORNING_SUN)
    strict, lax = (alarms_of(hours, false_alarms_per_year=rate)[-1].opened_at for rate in (0.25, 8))
    assert lax < strict


@pytest.mark.parametrize("column", ["weather", "held"])
def test_days_of_shared_weather_or_under_suspicion_open_nothing(column):
    hours = quiet_hours(80)
    add_error(hours, span(50, 65), 0, MORNING_SUN)
    getattr(hours, column)[span(50, 65), 0] = True
    assert alarms_of(hours) == []


def test_held_days_are_not_learned():
    hours = quiet_hours(75)
    add_error(hours, span(40), 0, MORNING_SUN)
    hours.held[span(40, 62), 0] = True
    assert [headline(alarm) for alarm in alarms_of(hours)] == [("A", TEMPERATURE, "sensor", "shape")]


def test_an_error_within_a_good_sensors_accuracy_opens_nothing():
    hours = quiet_hours(65)
    add_error(hours, span(50), 0, MORNING_SUN)
    hours.value[:] = hours.expected + hours.residual / 50
    assert alarms_of(hours) == []


@pytest.mark.parametrize(("missing", "alarms"), [(4, 1), (10, 0)])
def test_a_day_is_used_only_where_enough_hours_remain(missing, alarms):
    hours = quiet_hours(65)
    add_error(hours, span(50), 0, MORNING_SUN)
    add_error(hours, span(50), 0, np.where(np.arange(24) >= 24 - missing, np.nan, 0))
    assert len(alarms_of(hours)) == alarms


def test_a_lasting_change_is_adopted():
    hours = quiet_hours(125)
    add_error(hours, span(45), 0, MORNING_SUN)
    [alarm] = alarms_of(hours, adopt_after_days=20)
    assert day_of(alarm.quiet_at) < 76


@pytest.mark.parametrize(
    "options",
    [{}, {"hybrid_chart": "rank_ewma", "false_alarms_per_year": 8}]
    + [{"day_depth": depth} for depth in ("zonoid", "simplicial", "mahalanobis")],
    ids=str,
)
def test_the_hybrid_chart_names_the_variable_that_changed(options):
    hours = quiet_hours(112)
    add_error(hours, span(95), 1, MORNING_SUN)
    alarms = alarms_of(hours, disabled_detectors=ONLY_HYBRID, **options)
    assert [headline(alarm) for alarm in alarms] == [("A", HUMIDITY, "sensor", "shape")]
    assert alarms[0].evidence[0].detector == "hybrid"


def test_the_hybrid_chart_joins_the_alarm_of_the_modal_chart():
    hours = quiet_hours(130)
    add_error(hours, span(95, 115), 1, MORNING_SUN)
    [alarm] = alarms_of(hours)
    assert {item.detector for item in alarm.evidence} == {"modal_depth", "hybrid"}


def test_the_hybrid_chart_sees_variables_stop_moving_together():
    hours = quiet_hours(125)
    drift = 3 * np.random.default_rng(2).normal(size=125).repeat(24)
    hours.residual[:, 0] += drift
    hours.residual[:, 1] += np.where(np.arange(len(drift)) < 24 * 100, drift, -drift)
    hours.value[:] = hours.expected + 2 * hours.residual
    [alarm] = alarms_of(hours)
    assert alarm.evidence[0].detector == "hybrid"
    assert 100 < day_of(alarm.opened_at) < 120


@pytest.mark.parametrize("stations", [4, 48], ids=["few stations", "more stations than days"])
def test_the_network_chart_tells_a_regional_day_from_a_local_one_and_opens_nothing(stations):
    hours = quiet_hours(68, [f"S{number:02}" for number in range(stations)], [TEMPERATURE])
    add_error(hours, span(66, 67), range(stations), MORNING_SUN)
    add_error(hours, span(62, 63), range(2, stations, 8), 3 * MORNING_SUN)
    signals = [s for s in signals_of(hours) if s.evidence and s.evidence[0].detector == "network_depth"]
    assert not any(signal.opens for signal in signals)
    [regional] = [signal for signal in signals if day_of(signal.time) == 67]
    assert (regional.cause, len(regional.stations)) == ("weather", stations)
    assert (("S02",), TEMPERATURE) in [(s.stations, s.variable) for s in signals if day_of(s.time) == 63]
