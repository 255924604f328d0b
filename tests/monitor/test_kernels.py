"""The kernels against plain numpy."""

import gc
import weakref

import numpy as np
import pytest

from metvigil.monitor.batch import Batch, Observation
from metvigil.monitor.checks.day.gaps import LEAST_HOURS, SILENT_READINGS, losses
from metvigil.monitor.hours import MEASURED, hourly_values, pooled, without
from metvigil.monitor.judge import model
from metvigil.monitor.live import Live
from metvigil.monitor.neighbours import predict
from metvigil.monitor.neighbours.fit import RIDGE, SHORT_RIDGE, fit_models
from metvigil.monitor.neighbours.model import FIT_HOURS, LAG_HOURS, MODEL
from metvigil.monitor.reading.pace import PACE, learn_cadence
from metvigil.monitor.settings import MonitorSettings
from metvigil.monitor.state import pack, restore_fields, unpack
from metvigil.monitor.traits import CONTINUOUS, traits_of
from metvigil.monitor.variables import VARIABLES, Variable
from metvigil.monitor.weather import calibration
from metvigil.stats._depth_scores import own_cloud_depths
from metvigil.stats._jr_kernel import OUTLIER, jr_state, jr_step
from metvigil.stats._jr_together import jr_charts
from metvigil.stats._logarithm import log_of_ratio
from metvigil.stats.modal import modal_depth, own_reference_depths
from metvigil.stats.tukey import tukey_depth


@pytest.fixture(scope="module")
def fitted():
    rng = np.random.default_rng(1)
    common = rng.normal(0, 3, FIT_HOURS)
    history = np.array([[1], [0.8], [1.2], [1]]) * common + rng.normal(0, 1, (4, FIT_HOURS))
    models, members, history = np.zeros(4, MODEL), np.arange(4), history.astype(np.float32)
    fit_models(models, members, np.ones(4, bool), history, np.tile(members, (4, 1)), CONTINUOUS)
    return models, history


def test_the_fit_is_least_squares_within_hours_of_the_day(fitted):
    model, history = fitted[0][0], fitted[1]
    days = history[:, :-LAG_HOURS].reshape(4, -1, 24).astype(float)
    centred = (days - days.mean(axis=1, keepdims=True)).reshape(4, -1)
    theirs = centred[model["neighbours"][:3]]
    slopes = theirs @ centred[0] / (centred[0] @ centred[0])
    np.testing.assert_allclose(model["slope"][:3], slopes, rtol=1e-6)
    ridge = RIDGE + SHORT_RIDGE / model["hours"]
    covariance = np.cov(theirs - slopes[:, None] * centred[0]) * (1 + ridge * np.eye(3))
    np.testing.assert_allclose(model["covariance"][:3, :3], covariance, rtol=0.02)


@pytest.mark.parametrize("missing", [None, 2])
def test_the_prediction_is_the_conditional_mean_given_those_who_report(fitted, missing):
    models, model = fitted[0].copy(), fitted[0][0]
    values = np.array(
        [[np.nan if n == missing else x for n, x in enumerate([2.0, 1.5, 2.5, 2.2])]], np.float32
    )
    told = predict.predict(models, traits_of([Variable("x")] * 4), 0, values, values == values)

    used = np.flatnonzero(model["neighbours"][:3] != missing)
    slope, prior, mean = model["slope"][used].astype(float), model["variance"], model["usual_value"][0]
    joint = model["covariance"][np.ix_(used, used)] + prior * np.outer(slope, slope)
    gain = np.linalg.solve(joint, prior * slope)
    surprise = values[0, model["neighbours"][used]] - model["intercept"][used, 0] - slope * mean
    assert told[predict.EXPECTED, 0, 0] == pytest.approx(mean + gain @ surprise, rel=1e-5)
    assert told[predict.SIGMA, 0, 0] == pytest.approx(np.sqrt(prior - gain @ slope * prior), rel=1e-4)


@pytest.mark.parametrize("name", ["air_temperature", "precipitation", "wind_direction"])
def test_the_table_and_the_archive_make_the_same_hours_of_the_same_readings(name):
    rng, variable = np.random.default_rng(1), VARIABLES[name]
    times, values = 600.0 * np.arange(1, 61), rng.uniform(0, 9, 60).round(1)
    live = Live(MonitorSettings())
    live.send(
        Batch.of(Observation("A", time, {name: value}) for time, value in zip(times, values, strict=True))
    )
    held, whole = live.hours(("A", name)), hourly_values(variable, times, values)
    parts = pooled(variable, *(hourly_values(variable, times[n::2], values[n::2]) for n in (0, 1)))
    for hours in (held.take(held.given > 0), parts):
        for field in MEASURED:
            np.testing.assert_allclose(getattr(hours, field), getattr(whole, field), atol=0.02)
    rest = hourly_values(variable, times[1:], values[1:]).value
    np.testing.assert_allclose(without(variable, whole, times[0], values[0]).value, rest, atol=0.02)


def test_the_cadence_is_the_median_of_the_last_intervals():
    pace, intervals = np.zeros(1, PACE), np.random.default_rng(1).integers(10, 20, 60).astype(float)
    for count, interval in enumerate(intervals, 1):
        learn_cadence(pace[0], interval)
        assert pace["cadence"] == np.quantile(intervals[:count][-9:], 0.5, method="lower")


def test_hourly_values_are_means_sums_or_bearings():
    def value(name, readings):
        hours = hourly_values(VARIABLES[name], [3660, 5000, 7202], readings)
        assert hours.number.tolist() == [2]
        return hours.value[0]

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


@pytest.mark.parametrize("an_hour", [1, 6])
def test_a_day_s_losses_leave_out_its_silences(an_hour):
    rng = np.random.default_rng(1)
    given = rng.binomial(an_hour, 0.9, (24, 200)) * (rng.random((24, 200)) < np.linspace(0.3, 1, 200))
    hour, usual = np.arange(24)[:, None], np.maximum(np.sort(given, axis=0)[-4], 1)
    before = np.maximum.accumulate(np.where(given > 0, hour, -1000), axis=0)
    after = np.minimum.accumulate(np.where(given > 0, hour, 1000)[::-1], axis=0)[::-1]
    silent = (after - before - 1) * usual >= SILENT_READINGS
    beside = np.pad(silent & (usual > 1), ((1, 1), (0, 0)))
    counted = ~(silent | beside[:-2] | beside[2:])
    due = counted.sum(axis=0) * usual * (counted.sum(axis=0) >= LEAST_HOURS)
    lost = np.maximum(due - (given * counted).sum(axis=0), 0)
    assert lost.any()
    np.testing.assert_array_equal(losses(given.astype(np.float32), np.ones(200, np.float32)), [due, lost])


def test_the_logarithm_that_runs_on_vectors_is_exact_to_rounding():
    pairs = np.exp(np.random.default_rng(1).normal(0, 1, (2000, 2)) * np.linspace(0, 30, 2000)[:, None])
    np.testing.assert_allclose(
        [log_of_ratio(*pair) for pair in pairs], np.log(np.divide(*pairs.T)), 1e-14, 1e-13
    )


def test_a_day_s_depth_among_its_own_days_is_the_modal_one():
    rng, sizes = np.random.default_rng(1), np.array([5, 20, 50], np.int32)
    today, earlier = (
        rng.normal(size=(8, 3)).astype(np.float32),
        rng.normal(size=(20, 8, 3)).astype(np.float32),
    )
    days = [earlier[:size, :, case] for case, size in enumerate(sizes)]
    exact = [modal_depth(today.T[[case]], own, bandwidth=2)[0] / len(own) for case, own in enumerate(days)]
    np.testing.assert_allclose(
        own_reference_depths(today, earlier, sizes, np.full(3, 2, np.float32)), exact, 1e-5
    )


def test_a_day_s_depth_in_its_own_cloud_is_tukey_s_even_with_ties():
    rng = np.random.default_rng(1)
    points, clouds = rng.integers(-2, 3, (50, 2)) * 1.0, rng.integers(-3, 4, (50, 24, 2)) * 1.0
    exact = [tukey_depth(point, cloud)[0] for point, cloud in zip(points, clouds, strict=True)]
    np.testing.assert_allclose(own_cloud_depths(points, clouds, "tukey").clip(0), exact, atol=1 / 2400)


@pytest.mark.parametrize("quartiles", [False, True])
def test_jr_on_many_windows_at_once_is_jr_on_each(quartiles):
    rng = np.random.default_rng(1)
    values = rng.standard_t(3, (130, 7)).astype(np.float32)
    values[:, :3], values[:, 3] = values[:, :3].round(), 2  # ties in distance, and values on the median
    values[rng.random(values.shape) < 0.1] = np.nan
    together, alone = np.zeros((2, 7), jr_state(50))
    told = [jr_charts(together, part, 0.8, quartiles) for part in np.split(values, [1, 24, 25])]
    expected = np.full((3, *values.shape), np.nan, np.float32)
    for row, column in np.argwhere(values == values):
        k, _, jr, median, sigma = jr_step(alone[column], value := float(values[row, column]), 0.8, quartiles)
        expected[:, row, column] = abs(value - median) / sigma, jr, k == OUTLIER
    np.testing.assert_array_equal(np.hstack(told), expected)
    assert together.tobytes() == alone.tobytes()


def test_a_forest_whose_split_leads_backwards_is_refused():
    nodes = np.array([(-1, 0, 0, 0, 1), (-1, 0, 0, 0, 2), (3, 0, 0, 0.5, 0)], model.NODE)
    with pytest.raises(ValueError, match="before its parent"):
        model.Forest(nodes, np.array([2], np.int32), np.zeros(1, np.float32))


@pytest.mark.parametrize("every", [1, 20])
def test_the_forest_s_sum_is_that_of_its_leaves_until_it_falls_under_a_floor(every):
    judge, rng = model.load(), np.random.default_rng(1)
    forest, shape = judge.forests[model.THERMOMETER], (len(judge.measures), 400)
    measures = np.where(rng.random(shape) < 0.1, np.nan, rng.normal(0, 3, shape)).astype(np.float32)
    cells = np.arange(3, 400, every)
    nodes = forest.nodes[forest.roots[:, None].repeat(len(cells), axis=1)]
    while (splits := nodes["measure"] >= 0).any():
        value = measures[nodes["measure"], cells]
        right = np.where(value == value, value > nodes["threshold"], nodes["unknown_goes_right"])
        nodes[splits] = forest.nodes[(nodes["left"] + right)[splits]]
    sums = nodes["value"].cumsum(axis=0)
    floors = np.quantile(sums, 0.1, axis=1).astype(np.float32)
    expected = np.where((sums >= floors[:, None]).all(axis=0), sums[-1], -np.inf)
    assert 0 < np.isfinite(expected).sum() < len(cells)
    np.testing.assert_array_equal(
        model.log_odds(forest.packed, forest.roots, floors, measures, cells), expected
    )


def test_a_frame_s_series_are_freed_without_the_garbage_collector():
    live, seen = Live(MonitorSettings()), []
    live.network.views.note = lambda found: seen.append(weakref.ref(found.frame.series["value"]))
    gc.disable()
    try:
        live.send(
            Batch.of(Observation("A", 3600.0 * hour, {"air_temperature": hour}) for hour in range(1, 9))
        )
        assert seen
        assert all(series() is None for series in seen)
    finally:
        gc.enable()
