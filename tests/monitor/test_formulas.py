"""What a check's formulas come to, against plain numpy."""

import numpy as np
import pytest

from metvigil.monitor import checking
from metvigil.monitor.checking import Checking
from metvigil.monitor.checks.check import Check, Result, measured, named
from metvigil.monitor.frame import Frame
from metvigil.monitor.judge.weighing import Judge
from metvigil.monitor.memory import Memory
from metvigil.monitor.neighbours.model import NEIGHBOURS
from metvigil.monitor.neighbours.select import NEARBY
from metvigil.monitor.sensors import Sensors
from metvigil.monitor.series import log_ratio, only, or_else, where_known
from metvigil.monitor.settings import MonitorSettings

SENSORS = [("A", "x"), ("A", "y"), ("A", "z"), ("B", "x"), ("C", "x")]
LEARNS = np.array([True, True, True, True, False])
HOURS = 72


@pytest.fixture
def series():
    rng = np.random.default_rng(1)
    return np.where(rng.random((HOURS, 5)) < 0.2, np.nan, rng.normal(size=(HOURS, 5))).astype(np.float32)


@pytest.fixture
def work_out(monkeypatch):
    """Run a check whose statistic is `formula(block)`, in frames of the lengths that `cuts` gives in turn."""

    def run(formula, cuts=(24,), suits=measured, restarts=False, names=SENSORS, **given):
        check = Check("trial", suits, lambda block: Result(formula(block)), 1.0, "offset", "")
        monkeypatch.setattr(checking, "CHECKS", {"trial": check})
        sensors = Sensors(MonitorSettings())
        sensors.enrol(names)
        neighbours, nearby = np.full((5, NEIGHBOURS), -1), np.full((5, NEARBY), -1)
        neighbours[0, :3] = 3, -1, 4
        checks, first, parts = Checking(sensors, Judge(sensors.settings), 24), 0, []
        memories = {name: Memory() for name in ("trial", "context", checking.COMPARISON)}
        for length in cuts * (HOURS // sum(cuts)):
            hours = np.arange(first, first + length)
            own = {name: values[hours] for name, values in given.items()} | {"learns": LEARNS, "age": 1}
            frame = Frame(sensors, hours + 1, first % 24 == 0, own, neighbours, nearby)
            parts.append(checks.run(frame, memories)["trial"].statistic.copy())
            if restarts:
                memories = {name: Memory(memory.dump()) for name, memory in memories.items()}
            first += length
        return np.concatenate(parts)

    return run


BINARY = [np.add, np.subtract, np.multiply, np.divide, np.maximum, np.minimum, np.fmax, np.fmin, np.power]
COMPARISONS = [np.greater, np.greater_equal, np.less, np.less_equal, np.equal, np.not_equal]
UNARY = [np.negative, np.abs, np.sign, np.sqrt, np.log, np.exp, np.radians, np.sin, np.cos]


def test_arithmetic_is_numpy_s_even_for_zeros_infinities_and_unknowns(work_out):
    rng, awkward = np.random.default_rng(1), [np.nan, np.inf, -np.inf, 0, 1, -1, 1e-30, 2.5, -0.3]
    x, y = rng.choice(awkward, (2, HOURS, 5)).astype(np.float32)
    for function in (
        *BINARY,
        *COMPARISONS,
        np.arctan2,
        *(lambda x, _, each=each: each(x) for each in UNARY),
        lambda x, y: ((x > 0) & ~(y > 0)) | (x == y),
        lambda x, y: 2 - x.clip(-1, 1) * np.arange(5),
        lambda x, y: np.hypot(x.clip(-3, 3), y.clip(-3, 3)) + 1,
        lambda x, y: only(y > 0, x),
        lambda x, y: where_known(x, y > 0),
        lambda x, y: log_ratio(x, y, 0.1),
        or_else,
    ):
        with np.errstate(all="ignore"):
            worked = work_out(lambda block, f=function: f(block.value, block.scaled), value=x, scaled=y)
            np.testing.assert_allclose(worked, function(x, y), 1e-6, 1e-12, err_msg=str(function))


def test_running_means_and_peaks_fade_with_the_hours(work_out, series):
    fading = 0.9 ** np.arange(HOURS)[::-1, None]
    mean = work_out(lambda block: block.means("mean", block.value, 3, 10)[1], value=series)[-1]
    np.testing.assert_allclose(
        mean, np.nansum(series * fading, 0) / ((series == series) * fading).sum(0), 1e-4
    )
    peak = work_out(lambda block: block.peak("peak", block.value, 10), value=series)[-1]
    np.testing.assert_allclose(peak, np.nanmax(series * fading, axis=0), 1e-5)


def test_a_baseline_is_the_mean_of_the_earlier_values_of_those_that_learn(work_out, series):
    last = work_out(lambda block: block.baseline("usual", block.value), value=series)[-1]
    np.testing.assert_allclose(last, np.where(LEARNS, np.nanmean(series[:-1], axis=0), np.nan), 1e-4)


def test_the_same_hour_s_mean_is_that_of_the_earlier_days(work_out, series):
    days = np.nan_to_num(series)
    means = work_out(lambda block: block.same_hour("usual", block.value, 30), (14, 10), value=days)
    assert np.isnan(means[:24]).all()
    np.testing.assert_allclose(means[48:], (days[:24] + days[24:48]) / 2, atol=1e-6)


@pytest.mark.filterwarnings("ignore:.*slice")
def test_a_sensor_is_set_beside_its_neighbours_and_its_station_s_other_sensors(work_out, series):
    pair = series[:, 3:]
    for name, expected in (
        ("mean", np.nanmean(pair, axis=1)),
        ("least", np.nanmin(pair, axis=1)),
        ("greatest", np.nanmax(pair, axis=1)),
        ("count", (pair == pair).sum(axis=1)),
    ):
        theirs = work_out(
            lambda block, name=name: getattr(block.at_neighbours(block.value), name),
            suits=named("x"),
            value=series,
        )
        np.testing.assert_allclose(theirs[:, 0], expected, 1e-5)
    others = work_out(lambda block: block.at_station(block.value), value=series)
    np.testing.assert_allclose(others[:, 0], np.nanmean(series[:, 1:3], axis=1), atol=1e-6)
    assert np.isnan(others[:, 3:]).all()
    colocated = work_out(lambda block: block.colocated("y"), suits=named("x"), value=series)
    np.testing.assert_array_equal(colocated, np.where([True, False, False], series[:, [1]], np.nan))


def test_a_value_on_the_limit_of_calm_is_resting_as_it_is_in_the_reading_stage(work_out):
    anemometers = [(station, "wind_speed") for station in "ABCDE"]
    winds = np.tile(np.array([0, 0.5, 0.6, 0.7, 9], np.float32), (HOURS, 1))
    assert work_out(lambda block: block.resting, names=anemometers, value=winds)[0].tolist() == [
        1,
        1,
        1,
        0,
        0,
    ]


def test_a_daily_function_gets_the_day_before_and_its_answer_is_held(work_out, series):
    def totals(block):
        return block.daily(lambda _, values: np.nansum(values, axis=0), values=block.value, gives=1)[0]

    held = work_out(totals, (1, 20, 3), value=series)
    np.testing.assert_allclose(
        held[24:], np.nansum(series[:48].reshape(2, 24, 5), 1).repeat(24, 0), atol=1e-5
    )


def test_neither_the_cuts_nor_a_restart_changes_a_result(work_out, series):
    def formula(block):
        (doubled,) = block.call(lambda _, values: [2 * values], block.value, gives=1)
        change = block.standardised("usual", doubled - block.previous("last", block.value), 1.0)
        return block.mean("mean", change, 5) + block.total("sum", change, block.hour_in(7) == 0)

    whole = work_out(formula, value=series)
    assert np.isfinite(whole[10:]).all()
    np.testing.assert_array_equal(work_out(formula, (1, 5, 18), restarts=True, value=series), whole)


@pytest.mark.parametrize(
    ("formula", "complaint"),
    [
        (lambda block: block.value if block.value > 0 else block.scaled, "cannot decide an `if`"),
        (lambda block: np.asarray(block.value), "block.call"),
        (lambda block: np.tan(block.value), "cannot take np.tan"),
        (lambda block: np.median(block.value), "cannot take np.median"),
        (lambda block: block.value + block.part(named("x")).value, "different sensors"),
        (lambda block: block.peak("a", block.mean("a", block.value, 3), 3), "stored twice"),
    ],
)
def test_what_a_formula_cannot_do_is_refused_by_name(work_out, formula, complaint):
    with pytest.raises((TypeError, ValueError), match=complaint):
        work_out(formula)
