"""What stations share is one weather alarm, and blames no sensor."""

import numpy as np

from simulated_network import PRESSURE, TEMPERATURE, Network, headlines


def shared_by(alarms):
    return [set(alarm.stations) for alarm in alarms if alarm.cause == "weather"]


def test_a_front_in_two_variables_is_one_alarm():
    network = Network((TEMPERATURE, PRESSURE), stations=8, days=51)
    network.series[TEMPERATURE][network.during(50)] -= 9
    network.series[PRESSURE][network.during(50.1)] += 5
    (alarm,) = network.alarms(after=50)
    assert (alarm.cause, alarm.kind, alarm.variable) == ("weather", "regional", None)
    assert set(alarm.stations) == set(network.names)
    assert "air temperature fell sharply; air pressure rose sharply" in alarm.message


def test_weather_in_part_of_the_network_names_those_stations_and_holds_back_their_alarms():
    network = Network((PRESSURE,), stations=12, days=51.5)
    network.series[PRESSURE][network.during(50), :4] -= 6
    alarms = network.alarms(after=50)
    assert (shared_by(alarms), headlines(alarms)) == ([set(network.names[:4])], [])


def test_weather_on_scattered_hilltops_would_be_blamed_on_sensors_without_bard():
    network = Network((PRESSURE,), stations=30, days=51.5)
    network.series[PRESSURE][network.during(50), :27:3] -= 6
    assert headlines(network.alarms(after=50)) == []
    assert headlines(network.alarms(after=50, disabled_detectors=frozenset({"bard"}))) != []


def test_a_heat_wave_that_builds_slowly_is_weather_too():
    network = Network(stations=8, days=56)
    span = network.during(50)
    network.series[TEMPERATURE][span] += 16 * np.sin(np.linspace(0, np.pi, span.sum()))[:, None] ** 2
    (alarm,) = network.alarms(after=50)
    assert "ran far above normal" in alarm.message


def test_a_fault_during_a_front_is_still_found():
    network = Network(stations=8, days=54)
    network.series[TEMPERATURE][network.during(50)] -= 9
    network.series[TEMPERATURE][network.during(50), 3] += 4
    assert headlines(network.alarms(after=50)) == [("S3", TEMPERATURE, "sensor", "offset")]


def test_a_front_over_several_regions_is_still_one_alarm():
    network = Network(stations=80, days=41)
    network.series[TEMPERATURE][network.during(40)] -= 9
    assert shared_by(network.alarms(after=40)) == [set(network.names)]


def test_a_front_over_a_large_network_that_has_no_neighbours_yet_is_one_alarm():
    network = Network(stations=40, days=5)
    network.series[TEMPERATURE][network.during(4.5)] -= 10
    assert shared_by(network.alarms(after=4.5)) == [set(network.names)]
