"""Each reading against its own sensor's past."""

import numpy as np
import pytest

from metvigil.monitor.batch import Batch, Flag, Observation
from metvigil.monitor.reading import Checked, ReadingStage
from metvigil.monitor.settings import MonitorSettings
from metvigil.monitor.state import UnreadableStateError
from metvigil.monitor.times import DAY, HOUR
from simulated_network import DIRECTION, HUMIDITY, PRESSURE, RAIN, START, TEMPERATURE, WIND, Network, day


def check(batch, **settings):
    return ReadingStage(MonitorSettings(**settings)).update(batch)


def hourly(variable, values):
    return Batch.of(Observation("A", START + hour * HOUR, {variable: v}) for hour, v in enumerate(values))


def lone(*variables, **options):
    return Network(variables, stations=1, **{"days": 40} | options)


def kinds(checked):
    return {(signal.variable, signal.kind) for signal in checked.signals}


def test_the_first_reading_is_range_checked():
    first = Observation("A", START, {TEMPERATURE: 12, HUMIDITY: 101, WIND: 469, PRESSURE: None, "soil": 3})
    checked = check(Batch.of([first]))
    assert checked.flags.tolist() == [[1, 3, 4, 9, 2]]
    assert [(s.variable, s.cause, s.kind, s.time) for s in checked.signals] == [
        (WIND, "sensor", "range", START)
    ]


def test_jr_runs_within_the_first_hours():
    checked = check(hourly("soil", [5.0, 5.2, 5.1, 5.3, 5.2, 5.4, 5.3, 5.5, 19.0]))
    assert checked.flags[:, 0].tolist() == [2, 2, 2, 2, 2, 2, 1, 1, 3]


def test_a_chart_says_why_it_is_not_evaluated():
    stage = ReadingStage(MonitorSettings())
    stage.update(hourly(TEMPERATURE, np.random.default_rng(1).normal(5, 1, 20)))
    views = {view.chart: view for view in stage.charts("A")}
    assert views["jr"].reason is None
    assert "not evaluated" in views["ewma_nplr"].reason
    assert views["ewma_nplr"].ready_in == 110 * HOUR


@pytest.mark.parametrize("weights", ["j", "j_star"])
@pytest.mark.parametrize("cadence", [300, HOUR])
def test_a_gross_spike_signals_at_once_and_the_next_reading_is_not_blamed(weights, cadence):
    network = lone(TEMPERATURE, cadence=cadence, days=20)
    network.series[TEMPERATURE][-10] += 15
    checked = check(network.batch(), outlier_weights=weights)
    assert [(s.kind, s.time) for s in checked.signals] == [("spike", network.times[-10])]
    assert checked.flags[-10:-8, 0].tolist() == [Flag.SUSPECT, Flag.GOOD]
    assert (checked.flags == Flag.SUSPECT).mean() < 0.03


def test_a_lasting_step_is_flagged_once_and_then_followed():
    network = lone(TEMPERATURE)
    network.series[TEMPERATURE][-20:] += 6
    flags = check(network.batch()).flags[-20:, 0]
    assert flags[0] == Flag.SUSPECT
    assert (flags[1:] == Flag.GOOD).all()


def test_the_forecast_follows_the_daily_cycle():
    values = 10 + 8 * np.sin(np.arange(30 * 24) * np.pi / 12) + np.random.default_rng(1).normal(0, 0.1, 720)
    errors = (values - check(hourly(TEMPERATURE, values)).expected[:, 0])[-48:]
    assert errors.std() < np.diff(values).std() / 5


def test_an_impossible_value_stays_out_of_the_baselines():
    wrong, missing = lone(WIND), lone(WIND)
    wrong.series[WIND][500], missing.series[WIND][500] = 469, np.nan
    after_wrong, after_missing = check(wrong.batch()), check(missing.batch())
    assert after_wrong.flags[500, 0] == Flag.FAIL
    np.testing.assert_array_equal(after_wrong.expected[501:], after_missing.expected[501:])


def test_a_stuck_sensor_signals_within_half_a_day_and_its_recovery_is_no_spike():
    network = lone(TEMPERATURE)
    network.series[TEMPERATURE][network.during(30, 33)] = -4.0
    checked = check(network.batch())
    stuck = [signal for signal in checked.signals if signal.time > day(30)]
    assert {signal.kind for signal in stuck} == {"stuck"}
    assert stuck[0].onset == day(30)
    assert stuck[0].time <= day(30.5)
    assert (checked.flags[network.during(31, 33)] == Flag.FAIL).all()


def test_a_coarse_sensor_may_repeat_itself():
    network = lone(PRESSURE, days=120)
    network.series[PRESSURE] = network.series[PRESSURE].round()
    assert check(network.batch()).signals == []


@pytest.mark.parametrize(
    ("variable", "value", "days", "signals"),
    [
        (WIND, 0, 0.5, False),
        (WIND, 0, 2, True),
        (HUMIDITY, 100, 3, False),
        (HUMIDITY, 100, 9, True),
        (RAIN, 0, 30, False),
    ],
)
def test_calm_saturation_and_dry_spells_are_flat_but_not_for_ever(variable, value, days, signals):
    network = lone(variable, days=70)
    network.series[variable][network.during(40, 40 + days)] = value
    assert kinds(check(network.batch())) == ({(variable, "stuck")} if signals else set())


def test_night_is_no_fault():
    sun = np.maximum(np.sin(np.arange(30 * 24) * np.pi / 12), 0) * np.random.default_rng(1).uniform(
        500, 700, 720
    )
    checked = check(hourly("solar_radiation", sun.round()))
    assert checked.signals == []
    assert (checked.flags[-240:][sun[-240:] < 1] == Flag.GOOD).all()


def test_a_frozen_logger_is_one_signal_for_the_station():
    network = lone(TEMPERATURE, HUMIDITY, PRESSURE, cadence=300, days=3)
    for series in network.series.values():
        series[network.during(2)] = series[network.during(2)][0]
    checked = check(network.batch())
    assert kinds(checked) == {(None, "stuck")}
    assert checked.signals[0].time < day(2) + 4 * HOUR


def test_wind_direction_wraps_at_north_and_means_nothing_in_a_calm():
    bearings = np.random.default_rng(1).normal(0, 4, 200).round() % 360
    bearings[150] = 180
    rows = [
        Observation("A", START + n * HOUR, {WIND: 5 + n % 3, DIRECTION: b}) for n, b in enumerate(bearings)
    ]
    rows.append(Observation("A", START + 200 * HOUR, {WIND: 0, DIRECTION: 180}))
    flags = check(Batch.of(rows)).flags[:, 1]
    assert flags[150] == Flag.SUSPECT
    assert (flags == Flag.SUSPECT).mean() < 0.03 < (np.abs(np.diff(bearings)) > 300).mean()
    assert flags[-1] == Flag.NOT_EVALUATED


def test_rain_is_judged_by_the_time_in_which_it_fell():
    def last_flag(interval):
        rows = [Observation("A", START + n * interval, {RAIN: 0}) for n in range(3)]
        return check(Batch.of([*rows, Observation("A", START + 3 * interval, {RAIN: 90})])).flags[-1, 0]

    assert [last_flag(60), last_flag(600), last_flag(DAY)] == [Flag.FAIL, Flag.SUSPECT, Flag.GOOD]


def test_a_late_reading_is_range_checked_and_changes_no_state():
    stage = ReadingStage(MonitorSettings())
    stage.update(lone(TEMPERATURE).batch())
    before = stage.dump("S0")
    late = Batch.of(
        [Observation("S0", day(3), {TEMPERATURE: 40}), Observation("S0", day(4), {TEMPERATURE: 99})]
    )
    assert stage.behind(late).all()
    checked = stage.update(late)
    assert (checked.late.all(), checked.flags.tolist()) == (True, [[1], [4]])
    assert kinds(checked) == {(TEMPERATURE, "range")}
    assert stage.dump("S0") == before


def test_batching_and_saving_change_nothing():
    network = Network((TEMPERATURE, WIND, DIRECTION, RAIN), stations=2, days=12)
    network.series[TEMPERATURE][200] += 20
    batch, parts = network.batch(), []
    stage = ReadingStage(MonitorSettings())
    for row, observation in enumerate(batch):
        parts.append(Checked.from_bytes(stage.update(Batch.of([observation])).to_bytes()))
        if row % 97 == 5:
            saved, stage = (
                {name: stage.dump(name) for name in batch.stations},
                ReadingStage(MonitorSettings()),
            )
            for name, blob in saved.items():
                stage.load(name, blob)
    assert Checked.join(parts).verdicts.tobytes() == check(batch).verdicts.tobytes()


def test_damaged_state_is_refused():
    stage = ReadingStage(MonitorSettings())
    stage.update(hourly(TEMPERATURE, [1, 2]))
    blob = stage.dump("A")
    with pytest.raises(UnreadableStateError):
        stage.load("A", blob[:-200] + b"\x01" + blob[-199:])


def test_the_largest_numbers_leave_an_undescribed_variable_in_order():
    values = np.random.default_rng(1).normal(0, 1, 400)
    values[[100, 101, 102]] = 1e308, -1e29, 5e-324
    checked = check(hourly("odd", values))
    assert checked.flags[100, 0] == Flag.FAIL
    assert np.isfinite(checked.expected[-100:]).all()
    assert (checked.flags[-100:] == Flag.GOOD).mean() > 0.9


def test_retraining_on_history_equals_having_seen_it():
    batch = lone(TEMPERATURE).batch()
    whole, newcomer = ReadingStage(MonitorSettings()), ReadingStage(MonitorSettings())
    whole.update(batch)
    newcomer.update(batch.take(slice(-3, None)))
    newcomer.retrain("S0", batch)
    assert newcomer.charts("S0") == whole.charts("S0")


def test_records_from_before_1970_are_checked_like_any_other():
    network = lone(TEMPERATURE)
    modern = check(network.batch()).flags
    network.times -= 21_000 * DAY
    np.testing.assert_array_equal(check(network.batch()).flags, modern)


@pytest.mark.parametrize(
    "setting", [{"false_alarms_per_year": 0}, {"disabled_detectors": frozenset({"jrr"})}]
)
def test_a_wrong_setting_is_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        MonitorSettings(**setting)
