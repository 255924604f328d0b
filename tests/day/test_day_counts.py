"""The charts of daily counts: lost readings and outliers."""

import numpy as np
import pytest

from day_hours import HUMIDITY, TEMPERATURE, alarms_of, day_of, headline, part, quiet_hours, span


def lose(hours, rows, share, columns=slice(None)):
    counts = hours.count[rows, columns]
    counts -= np.random.default_rng(2).binomial(counts[:, :1], share)


@pytest.mark.parametrize("chart", ["ewma", "cusum", "adaptive_ewma"])
@pytest.mark.parametrize("per_hour", [1, 60])
def test_a_station_that_loses_a_fifth_has_one_alarm_until_the_link_is_mended(per_hour, chart):
    hours = quiet_hours(50, per_hour=per_hour)
    lose(hours, span(20, 35), 0.2)
    [alarm] = alarms_of(hours, count_chart=chart)
    assert headline(alarm) == ("A", None, "link", "gaps")
    assert 20 <= day_of(alarm.started_at) <= 21
    assert day_of(alarm.opened_at) <= 27
    assert 35 < day_of(alarm.quiet_at) < 40


def test_a_sensor_that_loses_readings_alone_is_named():
    hours = quiet_hours(30, per_hour=12)
    lose(hours, span(20), 0.2, slice(1, 2))
    assert [headline(alarm) for alarm in alarms_of(hours)] == [("A", HUMIDITY, "link", "gaps")]


def test_hours_in_which_a_lone_station_sent_nothing_count_as_lost():
    hours = quiet_hours(30)
    lose(hours, span(20), 0.2)
    assert [alarm.kind for alarm in alarms_of(part(hours, hours.count[:, 0] > 0))] == ["gaps"]


@pytest.mark.parametrize("per_hour", [1, 12])
def test_silences_are_not_losses(per_hour):
    hours = quiet_hours(40, per_hour=per_hour)
    hours.count[24 * 15 + 7 : 24 * 20 + 15] = 0
    for day in range(25, 40):
        hours.count[24 * day + 2 : 24 * day + 7] = 0
        hours.count[[24 * day + 1, 24 * day + 7]] -= per_hour // 2
    assert alarms_of(hours) == []


def test_a_link_that_has_always_been_poor_is_not_news():
    hours = quiet_hours(90, per_hour=12)
    for day, share in enumerate(np.random.default_rng(1).beta(1, 6, 90)):
        lose(hours, span(day, day + 1), share)
    assert alarms_of(hours) == []


def test_a_lasting_loss_is_adopted():
    hours = quiet_hours(70, per_hour=12)
    lose(hours, span(20), 0.2)
    [alarm] = alarms_of(hours, adopt_after_days=15)
    assert day_of(alarm.quiet_at) < 41


@pytest.mark.parametrize("chart", ["ewma", "cusum", "adaptive_ewma"])
def test_a_few_extra_outliers_a_day_are_one_erratic_alarm(chart):
    hours = quiet_hours(60)
    hours.outliers[24 * 30 : 24 * 48 : 6, 0] += 1
    [alarm] = alarms_of(hours, count_chart=chart)
    assert headline(alarm) == ("A", TEMPERATURE, "sensor", "erratic")
    assert alarm.evidence[0].statistic >= alarm.evidence[0].limit
    assert 48 < day_of(alarm.quiet_at) < 56


def test_two_days_full_of_outliers_are_not_erratic():
    hours = quiet_hours(40)
    hours.outliers[span(30, 32)] = 1
    assert alarms_of(hours) == []


def test_outliers_in_shared_weather_blame_no_sensor():
    hours = quiet_hours(40)
    hours.outliers[span(25)] = hours.weather[span(25)] = 1
    assert alarms_of(hours) == []
