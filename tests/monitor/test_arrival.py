"""Arrival changes when an alarm opens, and never whether. Everything here runs on an injected clock."""

from dataclasses import replace

import numpy as np
import pytest

from metvigil.monitor import snapshot
from metvigil.monitor.batch import Batch, Observation
from metvigil.monitor.flags import DOUBTED
from metvigil.monitor.live import Live
from metvigil.monitor.replay import Replay
from metvigil.monitor.settings import MonitorSettings
from metvigil.monitor.times import DAY, HOUR
from simulated_network import RAIN, TEMPERATURE, WIND, Network, day, headlines, run

DAYS, SPIKE, OFFSET = 30, 24.3, 27
FAULTS = [("S1", TEMPERATURE, "sensor", "spike"), ("S2", TEMPERATURE, "sensor", "offset")]


@pytest.fixture(scope="module")
def eventful():
    network = Network((TEMPERATURE, WIND, RAIN), days=40)
    network.series[TEMPERATURE][network.during(25, 30), 1] += 3
    network.series[TEMPERATURE][network.during(33)] -= 8
    network.series[WIND][network.during(28, 34), 4] = 0
    network.sent[network.during(22, 23), 5] = False
    network.sent[network.during(0, 9), 0] = False
    batch = network.batch()
    alarms = run(batch)
    assert {alarm.cause for alarm in alarms} == {"sensor", "weather", "link"}
    return batch, alarms


def faulty(days=DAYS):
    network, shift = Network(days=days), days - DAYS
    network.series[TEMPERATURE][network.during(shift + SPIKE).argmax(), 1] += 9
    network.series[TEMPERATURE][network.during(shift + OFFSET), 2] += 3
    return network.batch()


def delivered(batch, arrivals):
    """Send each row when it arrives, with those that arrive together as one upload."""
    live = Live(MonitorSettings())
    for now in np.unique(arrivals).tolist():
        live.send(batch.take(arrivals == now), now)
    live.tick(now + 60, now)
    live.finish()
    return live


def found(live):
    return sorted(headlines(live.alarms.values()))


def test_batching_and_restarts_change_no_alarm(eventful):
    batch, alarms = eventful
    replay, rng = Replay(MonitorSettings()), np.random.default_rng(1)
    cuts = np.cumsum(rng.choice([1, 2, 7, 200], len(batch)))
    for number, rows in enumerate(np.split(np.arange(len(batch)), cuts[cuts < len(batch)])):
        replay.feed(batch.take(rows))
        if number % 20 == 0:
            replay.network = snapshot.load(MonitorSettings(), snapshot.dump(replay.network))
    assert replay.finish() == alarms


def test_cutting_a_record_at_an_alarm_keeps_it_and_all_before_it(eventful):
    batch, alarms = eventful
    for alarm in alarms:
        short = run(batch.take(batch.time <= alarm.opened_at))
        assert [a.id for a in short] == [a.id for a in alarms if a.opened_at <= alarm.opened_at]


@pytest.mark.parametrize("seed", range(4))
def test_any_order_delay_and_grouping_finds_the_same_faults_and_flags(seed):
    batch, rng = faulty(), np.random.default_rng(seed)
    interval, phase = (
        HOUR * rng.integers(6, 25, 6)[batch.station],
        HOUR * rng.integers(24, size=6)[batch.station],
    )
    arrivals = (
        batch.time + (phase - batch.time) % interval + 3 * HOUR * rng.integers(2, size=6)[batch.station]
    )
    # Some readings are left behind, and come days later.
    arrivals[rng.random(len(batch)) < 0.02] += 2 * DAY
    arrivals = np.where(
        batch.time < day(SPIKE - 2), day(SPIKE - 2), np.ceil(arrivals / (3 * HOUR)) * 3 * HOUR
    )
    live, on_time = delivered(batch, arrivals), delivered(batch, np.full(len(batch), day(DAYS)))
    assert found(live) == found(on_time) == FAULTS
    for sensor in on_time.network.sensors.names:
        flagged = [each.hours(sensor).verdict > DOUBTED for each in (live, on_time)]
        np.testing.assert_array_equal(*flagged)


def test_a_station_that_is_always_late_holds_up_no_other_and_is_compared_itself():
    batch = faulty()
    arrivals = np.maximum(batch.time, day(OFFSET - 0.5)) + 2 * HOUR * (batch.station == 2)
    live = Live(MonitorSettings())
    for now in np.unique(arrivals[arrivals <= day(OFFSET + 1)]).tolist():
        live.send(batch.take(arrivals == now), now)
        live.tick(now + 0.6 * HOUR, day(0))
    standings = {station: own[TEMPERATURE] for station, own in live.network.views.standings().items()}
    assert (standings["S0"].checked_until, standings["S2"].checked_until) == (now, now - 2 * HOUR)
    assert standings["S2"].compared_with == "neighbours"
    assert found(live) == FAULTS


@pytest.mark.parametrize("days", [DAYS, 70])
def test_history_that_is_imported_one_station_at_a_time_shows_what_a_merged_import_shows(days):
    batch, live = faulty(days), Live(MonitorSettings())
    for station in (2, 5, 0, 1, 4, 3):
        live.send(batch.take(batch.station == station), day(days + 5))
    live.tick(day(days + 5) + 60, day(days + 5))
    assert found(live) == FAULTS
    assert all(alarm.replayed for alarm in live.alarms.values())


def test_stations_that_are_imported_in_pieces_settle():
    batch, live = Network(stations=2, days=110).batch(), Live(MonitorSettings())
    for now, (station, first, last) in enumerate([(0, 0, 40), (1, 0, 20), (1, 20, 110)]):
        piece = (batch.station == station) & (batch.time > day(first)) & (batch.time <= day(last))
        live.send(batch.take(piece), day(400) + now)
    live.tick(day(400) + 60, day(400))
    live.network.tick(day(400) + 120, day(400))
    assert live.network.settled


def test_history_that_goes_straight_to_the_archive_is_counted_as_the_table_counts_it():
    network = Network(stations=2, days=62)
    network.series[TEMPERATURE][network.during(5, 8), 1] = 7
    network.series[TEMPERATURE][network.during(9, 10), 1] = 999
    batch, counted = network.batch(), []
    for order in ((1, 0), (0, 1)):
        live = Live(MonitorSettings())
        for station in order:
            live.send(batch.take((batch.station == station) & (batch.time <= day(12 if station else 62))))
        hours = live.hours(("S1", TEMPERATURE))
        counted.append([int(field.sum()) for field in (hours.failed, hours.count, hours.given)])
    assert counted[0] == counted[1]
    assert counted[0][0] > 0


def test_an_error_in_one_day_s_checks_costs_that_day_alone(monkeypatch):
    batch, live = faulty(), Live(MonitorSettings())
    live.network.failures, weigh = [], live.network.pipeline.weigh

    def fails_once(frame, results):
        return 1 / 0 if frame.number[-1] * HOUR == day(20) else weigh(frame, results)

    monkeypatch.setattr(live.network.pipeline, "weigh", fails_once)
    live.send(batch)
    assert [type(error) for error in live.network.failures] == [ZeroDivisionError]
    assert found(live) == FAULTS


def test_a_backlog_that_comes_newest_first_is_checked():
    batch = faulty()
    kept = (batch.station == 1) & (batch.time > day(SPIKE - 1))
    assert (
        found(
            delivered(batch, np.where(kept, 2 * day(DAYS) - np.ceil(batch.time / DAY) * DAY + 60, day(DAYS)))
        )
        == FAULTS
    )


def test_hourly_sums_hold_all_the_rain_in_any_order():
    live = Live(MonitorSettings())
    for step in np.random.default_rng(1).permutation(48):
        live.send(Batch.of([Observation("A", day(0) + 600 * (step + 1), {RAIN: 1.0})]))
    assert np.nansum(live.hours(("A", RAIN)).value) == 48


def test_a_stamp_seconds_past_the_hour_is_no_clock_error():
    batch = Network(days=DAYS).batch()
    slipped = replace(batch, time=batch.time + 2 * ((batch.station == 0) & (batch.time > day(20))))
    assert (
        headlines(run(slipped.take(slipped.time.argsort(kind="stable"))), ("sensor", "unknown", "link")) == []
    )


@pytest.mark.parametrize(
    ("hours", "everyone"), [(3, False), (6, False), (12, False), (24, False), (24, True)]
)
def test_a_station_that_observes_seldom_is_compared_with_its_neighbours(hours, everyone):
    network = Network(days=75)
    network.series[TEMPERATURE][network.during(60), 2] += 4
    network.sent[network.times % (hours * HOUR) != 0, slice(None) if everyone else 2] = False
    assert headlines(network.alarms()) == [("S2", TEMPERATURE, "sensor", "offset")]


def test_a_daily_upload_is_news_and_an_old_error_is_not():
    batch, live = Network(days=3).batch(), Live(MonitorSettings())
    batch.values[(batch.time == day(2.2) // HOUR * HOUR) & (batch.station == 0)] = 900
    for number in (1, 2, 3):
        live.send(batch.take(np.ceil((batch.time - day(0)) / DAY) == number), day(number))
    live.send(Batch.of([Observation("S0", day(-300), {TEMPERATURE: -120})]), day(3))
    assert [(a.kind, a.replayed, a.started_at > day(0)) for a in live.alarms.values()] == [
        ("range", False, True),
        ("range", True, False),
    ]


@pytest.mark.parametrize("action", ["rebaseline", "dismiss", "forget"])
def test_an_operator_s_action_ends_the_signals_and_disturbs_no_neighbour(action):
    network = Network(days=52)
    network.series[TEMPERATURE][network.during(30), 2] += 4
    batch, live = network.batch(), Live(MonitorSettings())
    live.send(batch.take(batch.time < day(32)))
    getattr(live.network, action)(*(("S2",) if action == "forget" else ("S2", TEMPERATURE)))
    live.send(batch.take(batch.time >= day(32)))
    (alarm,) = [alarm for alarm in live.alarms.values() if alarm.cause != "weather"]
    assert alarm.closed_at <= day(33) + HOUR
    assert live.network.views.expectations("S2")[TEMPERATURE].neighbours


@pytest.mark.parametrize("worse", ["level", "scatter"])
def test_a_dismissed_fault_hides_no_worse_one(worse):
    network = Network(stations=5, days=44)
    later = network.during(41.5)
    network.series[TEMPERATURE][network.during(22), 1] += 2.5
    network.series[TEMPERATURE][later, 1] += 8 if worse == "level" else network.rng.normal(0, 5, later.sum())
    batch, live = network.batch(), Live(MonitorSettings())
    live.send(batch.take(batch.time <= day(40)))
    (first,) = [alarm for alarm in live.alarms.values() if alarm.cause == "sensor"]
    live.book.resolve(first.id, "dismissed", day(40))
    live.network.dismiss("S1", TEMPERATURE)
    live.send(batch.take(batch.time > day(40)))
    (second,) = [a for a in live.alarms.values() if a.cause == "sensor" and a.id != first.id]
    assert (second.stations, second.state) == (("S1",), "open")
    assert day(41.5) <= second.opened_at < day(42.5)


def test_a_rebaseline_learns_nothing_that_a_polled_logger_sends_from_before_it():
    batch, live = Network(stations=3, days=4).batch(), Live(MonitorSettings())
    live.send(batch, day(4))
    live.network.rebaseline("S1", TEMPERATURE, day(4.75) + 600)
    assert [action.hour * HOUR for action in live.network.actions] == [day(4.75)]


def test_a_sensor_that_is_replaced_is_not_blamed_for_differing_from_the_broken_one():
    network = Network(days=60)
    network.series[TEMPERATURE][network.during(28, 40), 2] += 3
    batch, live = network.batch(), Live(MonitorSettings())
    live.send(batch.take(batch.time < day(40)))
    live.network.rebaseline("S2", TEMPERATURE)
    live.send(batch.take(batch.time >= day(40)))
    assert [alarm.opened_at < day(30) for alarm in live.alarms.values() if alarm.cause != "weather"] == [True]


def test_a_sensor_says_what_it_is_compared_with_and_why_not():
    def standing(stations, days):
        live = Live(MonitorSettings())
        live.send(Network(stations=stations, days=days).batch())
        chart = next(view for view in live.network.views.charts("S0") if view.chart == "neighbour_offset")
        return live.network.views.standings()["S0"][TEMPERATURE], chart

    (alone, chart), (learning, waiting), (ready, charted) = standing(1, 12), standing(3, 2), standing(3, 12)
    assert (alone.compared_with, "no other station" in chart.reason, chart.ready_in) == (
        "own_past",
        True,
        None,
    )
    assert (learning.compared_with, learning.checked_until, "learning" in waiting.reason) == (
        "nothing",
        None,
        True,
    )
    assert waiting.ready_in == pytest.approx(96 * HOUR, abs=3 * HOUR)
    assert (ready.compared_with, ready.reason, charted.reason) == ("neighbours", None, None)
    assert charted.statistic < charted.limit
