"""The kernels against plain numpy."""

import numpy as np
import pytest

from metvigil.monitor import calibration
from metvigil.monitor.hour.averages import hourly_values
from metvigil.monitor.hour.compare import compare_all
from metvigil.monitor.hour.fit import LAG_HOURS, RIDGE, fit_models
from metvigil.monitor.hour.records import COMPARISON, HISTORY, blank_sensors
from metvigil.monitor.reading.pace import PACE, learn_cadence
from metvigil.monitor.state import pack, restore_fields, unpack
from metvigil.monitor.traits import CONTINUOUS, traits_of
from metvigil.monitor.variables import VARIABLES, Variable


@pytest.fixture(scope="module")
def fitted():
    rng = np.random.default_rng(1)
    common = rng.normal(0, 3, HISTORY)
    history = (np.array([[1], [0.8], [1.2], [1]]) * common + rng.normal(0, 1, (4, HISTORY))).astype(
        np.float32
    )
    sensors, members = blank_sensors(4), np.arange(4)
    fit_models(sensors, members, np.ones(4, bool), history, np.tile(members, (4, 1)), CONTINUOUS, 0)
    return sensors, history


def test_the_fit_is_least_squares_within_hours_of_the_day(fitted):
    sensors, history = fitted
    days = history[:, :-LAG_HOURS].reshape(4, -1, 24).astype(float)
    centred = (days - days.mean(axis=1, keepdims=True)).reshape(4, -1)
    model = sensors[0]["model"]
    theirs = centred[model["neighbours"][:3]]
    slopes = theirs @ centred[0] / (centred[0] @ centred[0])
    np.testing.assert_allclose(model["slope"][:3], slopes)
    covariance = np.cov(theirs - slopes[:, None] * centred[0]) * (1 + RIDGE * np.eye(3))
    np.testing.assert_allclose(model["covariance"][:3, :3], covariance, rtol=0.02)


@pytest.mark.parametrize("missing", [None, 2])
def test_the_prediction_is_the_conditional_mean_given_those_who_report(fitted, missing):
    sensors, model = fitted[0], fitted[0][0]["model"]
    now = np.zeros(4, COMPARISON)
    now["value"] = [np.nan if place == missing else value for place, value in enumerate([2.0, 1.5, 2.5, 2.2])]
    compare_all(sensors, traits_of([Variable("x")]), 1, now)

    used = np.flatnonzero(model["neighbours"][:3] != missing)
    slope, prior, mean = model["slope"][used], model["variance"], model["usual_value"][0]
    joint = model["covariance"][np.ix_(used, used)] + prior * np.outer(slope, slope)
    gain = np.linalg.solve(joint, prior * slope)
    surprise = now["value"][model["neighbours"][used]] - model["intercept"][used, 0] - slope * mean
    assert now["expected"][0] == pytest.approx(mean + gain @ surprise)
    assert now["deviation"][0] == pytest.approx(np.sqrt(prior - gain @ slope * prior))


def test_the_cadence_is_the_median_of_the_last_intervals():
    pace, intervals = np.zeros(1, PACE), np.random.default_rng(1).integers(10, 20, 60).astype(float)
    for count, interval in enumerate(intervals, 1):
        learn_cadence(pace[0], interval)
        assert pace["cadence"] == np.quantile(intervals[:count][-9:], 0.5, method="lower")


def test_hourly_values_are_means_sums_or_bearings():
    def value(name, readings):
        numbers, values = hourly_values(VARIABLES[name], [3601, 5000, 7200], readings)
        assert numbers.tolist() == [2]
        return values[0]

    assert value("air_temperature", [1, 999, 4]) == 2.5
    assert value("precipitation", [1, np.nan, 4]) == 5
    assert value("wind_direction", [340, 10, 40]) == pytest.approx(10)


def test_history_moves_a_limit_from_the_shipped_level_to_the_measured_one():
    history, rng = calibration.blank_history(1), np.random.default_rng(1)
    anchor_rate = calibration.ANCHOR * 365.25
    assert calibration.limits(history, 2.0, 0.19, anchor_rate) == pytest.approx(2.0)
    for _ in range(200):
        calibration.add_days(history, (np.zeros(200, int),), rng.exponential(size=200))
    assert calibration.limits(history, 2.0, 0.19, anchor_rate) == pytest.approx(-np.log(0.03), rel=0.03)
    assert calibration.limits(history, 2.0, 0.19, 0.2) == pytest.approx(np.log(365.25 / 0.2), rel=0.05)


def test_stored_records_open_in_a_layout_that_has_gained_a_field():
    old = np.array([(1, (2.0,))], [("a", "i4"), ("inner", [("b", "f8")])])
    new = np.zeros(1, [("inner", [("c", "f4"), ("b", "f8")]), ("a", "i8")])
    restore_fields(new, unpack(pack(None, {"records": old}))[1]["records"])
    assert new.tolist() == [((0.0, 2.0), 1)]
