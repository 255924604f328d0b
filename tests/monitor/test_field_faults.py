"""The faults that real networks have: each opens one alarm, which is held until the fault is mended."""

from dataclasses import replace

import numpy as np
import pytest

from metvigil.monitor import sun
from metvigil.monitor.batch import StationInfo
from metvigil.monitor.live import Live
from metvigil.monitor.settings import MonitorSettings
from metvigil.monitor.times import DAY, HOUR
from metvigil.monitor.variables import VARIABLES
from simulated_network import HUMIDITY, PRESSURE, RAIN, TEMPERATURE, WIND, Network, day, headlines

RADIATION = "solar_radiation"


def blamed(network, **options):
    return [alarm for alarm in network.alarms(infos=network.infos, **options) if alarm.cause != "weather"]


def sunny(days, stations=1):
    """A network in the subtropics, with a pyranometer under changing cloud."""
    network = Network(stations=stations, days=days)
    network.infos = {name: replace(info, latitude=25) for name, info in network.infos.items()}
    clear = sun.clear_sky(sun.cos_zenith(network.times - HOUR / 2, 25, 0))[:, None]
    network.series[RADIATION] = clear * np.clip(
        0.8 + 0.3 * network._weather(10) + 0.05 * network._local(1), 0.15, 1
    )
    return network


@pytest.mark.parametrize(("first_day", "share"), [(0, 0), (30, 0), (30, 0.08), (30, 0.25)])
def test_a_gauge_that_is_dead_clogged_or_leaking_stays_under_one_alarm(first_day, share):
    network = Network((RAIN,), days=90)
    network.series[RAIN][network.during(first_day), 2] *= share
    (alarm,) = blamed(network)
    assert (alarm.stations, alarm.state) == (("S2",), "open")
    fallen = network.series[RAIN][network.during(first_day) & (network.times <= alarm.opened_at), 1].sum()
    assert fallen < 75


def test_a_sprinkler_that_reaches_a_gauge_is_phantom_rain():
    network = Network((RAIN,), days=60)
    network.series[RAIN][network.during(40) & (network.times % DAY == 5 * HOUR), 2] += 3
    assert headlines(blamed(network)) == [("S2", RAIN, "sensor", "erratic")]


def test_a_lone_gauge_that_is_watered_on_some_mornings_is_found():
    network = Network((RAIN,), stations=1, days=70)
    mornings = network.during(45) & (network.times % DAY == 5 * HOUR) & (network.times // DAY % 3 > 0)
    network.series[RAIN][mornings] += 1.5
    assert headlines(blamed(network)) == [("S0", RAIN, "unknown", "erratic")]


def test_a_lone_gauge_that_stays_dry_through_the_signs_of_rain_is_found():
    network = Network((TEMPERATURE, HUMIDITY), stations=1, days=130)
    shower = network.rng.random((len(network.times), 1)) < 0.03
    network.series[TEMPERATURE] -= 4 * shower
    network.series[HUMIDITY][shower] = 97
    network.series[RAIN] = shower * ~network.during(100)[:, None] * network.rng.gamma(2, 2, shower.shape)
    (alarm,) = [alarm for alarm in blamed(network) if alarm.variable == RAIN]
    assert (alarm.kind, alarm.opened_at > day(100)) == ("stuck", True)
    assert "missed_showers" in [each.detector for each in alarm.evidence]


def test_a_shadow_that_crosses_a_lone_pyranometer_each_morning_is_found():
    network = sunny(65)
    hour = network.times % DAY // HOUR
    network.series[RADIATION][network.during(20, 21) & (hour == 10)] = -15  # one bad reading blinds nothing
    network.series[RADIATION][network.during(45) & (hour >= 10) & (hour <= 11)] *= 0.4
    (alarm,) = blamed(network, after=25)
    assert (alarm.variable, alarm.evidence[0].detector) == (RADIATION, "shade")
    assert alarm.opened_at > day(45)


def test_a_lone_anemometer_that_slows_in_a_steady_trade_wind_is_found():
    network = Network(stations=1, days=140)
    sea_breeze = np.cos(2 * np.pi * network.times[:, None] / DAY)
    network.series[WIND] = 5 + 1.5 * sea_breeze + 0.9 * network._local(2)
    network.series[WIND][network.during(90)] *= 0.55
    (alarm,) = blamed(network)
    assert (alarm.variable, alarm.opened_at > day(90), alarm.state) == (WIND, True, "open")


@pytest.mark.parametrize("stuck_first", [False, True])
def test_a_sensor_that_stops_is_an_alarm_and_a_stuck_one_that_goes_null_has_not_recovered(stuck_first):
    network = Network((TEMPERATURE, PRESSURE), stations=1, days=45)
    if stuck_first:
        network.series[TEMPERATURE][network.during(28)] = 4.0
    network.series[TEMPERATURE][network.during(30)] = np.nan
    (alarm,) = blamed(network)
    assert (alarm.variable, alarm.kind, alarm.state) == (
        TEMPERATURE,
        "stuck" if stuck_first else "missing",
        "open",
    )


def test_radiation_that_is_left_out_at_night_is_not_missed():
    network = sunny(40)
    network.series[RADIATION][network.series[RADIATION] == 0] = np.nan
    assert blamed(network) == []


def test_an_alarm_stays_open_while_its_station_is_silent():
    network = Network(days=50)
    network.series[TEMPERATURE][network.during(30), 2] += 4
    network.sent[network.during(33), 2] = False
    assert [(alarm.kind, alarm.state) for alarm in blamed(network)] == [
        ("offset", "open"),
        ("silent", "open"),
    ]


@pytest.mark.parametrize("change", [lambda value: value + 150, lambda value: value * 0.3])
def test_a_pyranometer_that_shines_at_night_or_never_comes_near_the_clear_sky_is_found_alone(change):
    network = sunny(60)
    network.series[RADIATION] = change(network.series[RADIATION])
    assert [(alarm.variable, alarm.state) for alarm in blamed(network)] == [(RADIATION, "open")]


def test_a_dew_point_that_stays_above_the_temperature_opens_an_alarm():
    network = Network(stations=1, days=2)
    network.series["dew_point"] = network.series[TEMPERATURE] + 4
    assert headlines(blamed(network)) == [("S0", "dew_point", "sensor", "consistency")]


def test_an_anemometer_that_stops_in_a_frost_is_named_as_iced():
    network = Network((TEMPERATURE, WIND), days=34)
    network.series[TEMPERATURE] = network.series[TEMPERATURE] / 4 - 7
    network.series[WIND][network.during(30), 2] = 0
    assert headlines(blamed(network)) == [("S2", WIND, "sensor", "icing")]


@pytest.mark.parametrize(
    ("name", "healthy", "spent"), [("battery_voltage", 12.7, 11.2), ("battery_low", 0, 1)]
)
def test_a_battery_that_runs_down_is_told_before_the_station_dies(name, healthy, spent):
    network = Network(stations=1, days=12)
    network.series[name] = np.where(network.during(10), spent, healthy)[:, None].astype(float)
    (alarm,) = blamed(network)
    assert (alarm.kind, alarm.opened_at) == ("battery", day(10) + 2 * HOUR)


def test_a_thermometer_that_is_wrong_from_its_first_day_is_judged_by_the_network():
    network = Network(days=60)
    network.infos = {
        name: StationInfo(info.latitude, info.longitude, 10) for name, info in network.infos.items()
    }
    network.series[TEMPERATURE][:, 2] -= 30
    assert [(alarm.stations, alarm.state) for alarm in blamed(network)] == [(("S2",), "open")]


@pytest.mark.parametrize(("last_day", "state"), [(np.inf, "open"), (70, "closed")])
def test_a_gross_step_at_a_lone_station_is_held_until_the_sensor_comes_back(last_day, state):
    network = Network(stations=1, days=80)
    network.series[TEMPERATURE][network.during(35, last_day), 0] -= 25
    (alarm,) = blamed(network, after=35)
    assert (alarm.state, alarm.quiet_at > day(70)) == (state, True)


def test_a_drift_too_slow_for_the_refits_is_still_found():
    network = Network((PRESSURE,), stations=4, days=420, cadence=6 * HOUR)
    network.series[PRESSURE][:, 2] -= np.maximum(network.times - day(100), 0) / DAY / 60
    assert [(alarm.stations, alarm.state) for alarm in blamed(network)][-1] == (("S2",), "open")


def test_a_hygrometer_that_stays_dry_in_the_rain_is_found_alone():
    network = Network((HUMIDITY, RAIN), stations=1, days=60)
    network.series[HUMIDITY] *= 0.65
    assert (HUMIDITY, "open") in [(alarm.variable, alarm.state) for alarm in blamed(network)]


def test_a_fault_that_comes_and_goes_is_one_alarm():
    network = Network((PRESSURE,), days=80)
    network.series[PRESSURE][network.during(30) & ((network.times - day(30)) % (6 * DAY) < DAY), 2] += 5
    assert len(blamed(network)) == 1


def test_a_lone_station_is_blamed_where_it_parts_from_its_reference_and_the_reference_never_is():
    network, live = Network(stations=2, days=60), Live(MonitorSettings())
    network.series[TEMPERATURE][network.during(45), 0] += np.linspace(0, 4, network.during(45).sum())
    batch = network.batch()
    for first in range(0, 60, 6):
        part = batch.take((batch.time > day(first)) & (batch.time <= day(first + 6)))
        live.send_reference(replace(part.take(part.station == 1), stations=["unused", "S0"]))
        live.send(part.take(part.station == 0))
    (alarm,) = live.alarms.values()
    assert (alarm.stations, alarm.cause, "reference" in alarm.message) == (("S0",), "sensor", True)
    assert live.network.views.standings().keys() == {"S0"}
    assert live.network.views.standings()["S0"][TEMPERATURE].compared_with == "reference"


def test_twin_thermometers_are_compared_with_each_other():
    pair, network = Network(stations=2, days=60), Network(stations=1, days=60)
    network.series = {TEMPERATURE: pair.series[TEMPERATURE][:, :1], "second": pair.series[TEMPERATURE][:, 1:]}
    network.series["second"][network.during(45)] += 4
    twin = replace(VARIABLES[TEMPERATURE], name="second", twin=TEMPERATURE)
    assert [alarm.variable for alarm in blamed(network, variables={"second": twin})] == ["second"]
