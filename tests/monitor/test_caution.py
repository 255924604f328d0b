"""A network whose weather looks like faults learns to ask for more evidence."""

import numpy as np

from metvigil.monitor.faults.following import Faults
from metvigil.monitor.judge.caution import Caution
from metvigil.monitor.memory import Memory
from metvigil.monitor.replay import Replay
from metvigil.monitor.sensors import Sensors
from metvigil.monitor.settings import MonitorSettings
from metvigil.monitor.times import DAY
from simulated_network import TEMPERATURE, Network, day


def caution_of(stations):
    sensors = Sensors(MonitorSettings())
    sensors.enrol((f"S{number}", TEMPERATURE) for number in range(stations))
    return Caution(sensors, Memory())


def live(caution, days, brief=()):
    for _ in range(days):
        caution.end_day([], brief, *np.ones((2, len(caution.total)), bool))


def test_a_fault_that_keeps_coming_back_does_not_raise_its_own_threshold_until_it_has_stopped():
    caution = caution_of(6)
    live(caution, 20, brief=[2])
    assert not caution.total.any()
    live(caution, 8)
    assert np.flatnonzero(caution.total).tolist() == [2]
    assert not caution.patience.any()


def test_brief_faults_at_many_sensors_make_the_network_wait_until_they_have_stopped():
    caution = caution_of(20)
    for sensor in range(8):
        live(caution, 1, brief=[sensor])
    assert (caution.patience == 96).all()
    assert (caution.total > 0).all()
    caution.proven[3] = True
    assert caution.patience[3] == caution.total[3] == 0
    live(caution, 365)
    assert not caution.patience.any()


def test_frost_hollows_soon_raise_few_alarms_and_a_plain_fault_is_still_told_at_once():
    network = Network(stations=16, days=150)
    for number, night in enumerate(range(25, 135, 2)):
        network.series[TEMPERATURE][network.during(night, night + 0.4), 5 * number % 15] -= 5
    network.series[TEMPERATURE][network.during(140), 15] += 7
    alarms = [alarm for alarm in network.alarms() if alarm.cause != "weather"]
    early, late = (sum(day(first) <= a.opened_at < day(first + 55) for a in alarms) for first in (25, 80))
    assert early >= 4 > 2 * late
    (plain,) = [alarm for alarm in alarms if alarm.stations == ("S15",)]
    assert day(140) <= plain.opened_at < day(140) + DAY


def test_a_new_budget_sets_the_thresholds_of_the_hours_that_follow(monkeypatch):
    seen, follow = [], Faults.follow
    monkeypatch.setattr(Faults, "follow", lambda self, found: seen.append(found) or follow(self, found))

    def last_thresholds(budget, later_budget):
        batch, replay = Network(days=12).batch(), Replay(MonitorSettings(budget))
        replay.feed(batch.take(batch.time < day(10)))
        replay.network.set_budget(later_budget)
        replay.feed(batch.take(batch.time >= day(10)))
        return seen[-1].thresholds

    raised = last_thresholds(0.25, 4)
    np.testing.assert_array_equal(raised, last_thresholds(4, 4))
    assert (raised < last_thresholds(0.25, 0.25)).all()
