"""The stage's promises: no look-ahead, and no dependence on batching, order within a time, or restarts."""

import numpy as np
import pytest

from metvigil.monitor.network import NetworkStage
from metvigil.monitor.replay import Replay
from metvigil.monitor.settings import MonitorSettings
from metvigil.monitor.times import HOUR
from simulated_network import RAIN, TEMPERATURE, WIND, Network, day, headlines, run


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


def test_batching_and_restarts_change_no_alarm(eventful):
    batch, alarms = eventful
    replay, rng = Replay(MonitorSettings()), np.random.default_rng(1)
    cuts = np.cumsum(rng.choice([1, 2, 7, 90], len(batch)))
    for number, rows in enumerate(np.split(np.arange(len(batch)), cuts[cuts < len(batch)])):
        replay.feed(batch.take(rows))
        if number % 20 == 0:
            replay.network = NetworkStage.load(MonitorSettings(), replay.network.dump())
    assert replay.finish() == alarms


def test_cutting_a_record_at_an_alarm_keeps_it_and_all_before_it(eventful):
    batch, alarms = eventful
    for alarm in alarms:
        short = run(batch.take(batch.time <= alarm.opened_at))
        assert [a.id for a in short] == [a.id for a in alarms if a.opened_at <= alarm.opened_at]


def test_stations_that_upload_a_day_each_in_turn_are_waited_for():
    network = Network(days=40)
    network.series[TEMPERATURE][network.during(30), 5] += 3
    batch, replay = network.batch(), Replay(MonitorSettings())
    for number in range(40):
        today = (batch.time > day(number)) & (batch.time <= day(number + 1))
        for station in range(6):
            replay.feed(batch.take(today & (batch.station == station)))
    alarms = [alarm for alarm in replay.finish() if alarm.opened_at > day(30)]
    assert headlines(alarms, ("sensor", "link")) == [("S5", TEMPERATURE, "sensor", "offset")]


def test_hours_that_come_too_late_are_handed_back_and_train_the_baseline():
    batch, replay = Network(days=22).batch(), Replay(MonitorSettings())
    past = batch.time <= day(20)
    replay.feed(batch.take(past & (batch.station > 0)))
    (overdue,) = replay.network.update(replay.reading.update(batch.take(past & (batch.station == 0)))).overdue
    assert (overdue.station, overdue.numbers[0], len(overdue.numbers) // 24) == ("S0", day(0) / HOUR + 1, 19)
    replay.feed(batch.take(~past))
    assert replay.network.comparison("S0")[TEMPERATURE].neighbours


@pytest.mark.parametrize("action", ["rebaseline", "forget"])
def test_an_operator_s_action_ends_the_signals_and_disturbs_no_neighbour(action):
    network = Network(days=65)
    network.series[TEMPERATURE][network.during(40), 2] += 4
    batch, replay = network.batch(), Replay(MonitorSettings())
    replay.feed(batch.take(batch.time < day(42)))
    getattr(replay.network, action)(*(("S2", TEMPERATURE) if action == "rebaseline" else ("S2",)))
    replay.feed(batch.take(batch.time >= day(42)))
    (alarm,) = [alarm for alarm in replay.finish() if alarm.cause == "sensor" and alarm.opened_at >= day(40)]
    assert alarm.closed_at <= day(43) + HOUR
    assert replay.network.comparison("S2")[TEMPERATURE].neighbours


def test_a_station_without_neighbours_says_that_offsets_are_not_evaluated():
    def offset_chart(stations, days):
        replay = Replay(MonitorSettings())
        replay.feed(Network(stations=stations, days=days).batch())
        return next(view for view in replay.network.charts("S0") if view.chart == "neighbour_offset")

    alone, learning, ready = offset_chart(1, 12), offset_chart(3, 2), offset_chart(3, 12)
    assert ("no other station" in alone.reason, alone.ready_in) == (True, None)
    assert "learning" in learning.reason
    assert learning.ready_in == pytest.approx(96 * HOUR, abs=3 * HOUR)
    assert ready.reason is None
    assert ready.statistic < ready.limit
