"""A simulated network of stations, to which tests add faults and weather."""

import numpy as np
from scipy.signal import lfilter

from metvigil.monitor.batch import Batch, StationInfo
from metvigil.monitor.replay import Replay
from metvigil.monitor.settings import MonitorSettings
from metvigil.monitor.times import DAY, HOUR

START = 1_704_067_200.0  # 1 January 2024
TEMPERATURE, HUMIDITY, PRESSURE = "air_temperature", "relative_humidity", "air_pressure"
WIND, DIRECTION, RAIN = "wind_speed", "wind_direction", "precipitation"


def day(number):
    return START + number * DAY


class Network:
    """Stations S0, S1 … along a line, 20 km apart. `series[variable]` is by time and station."""

    def __init__(self, variables=(TEMPERATURE,), stations=6, days=70, cadence=HOUR, seed=1):
        self.rng = np.random.default_rng(seed)
        self.names = [f"S{number}" for number in range(stations)]
        self.times = START + cadence * np.arange(1, int(days * DAY / cadence) + 1)
        self.delays = np.zeros(stations)
        self.sent = np.ones((len(self.times), stations), bool)
        self.infos = {name: StationInfo(50, 0.28 * place) for place, name in enumerate(self.names)}
        self._step = cadence / HOUR
        self.series = {variable: self._simulate(variable) for variable in variables}

    def during(self, first_day, last_day=np.inf):
        return (self.times >= day(first_day)) & (self.times < day(last_day))

    def batch(self):
        times = (self.times[:, None] + self.delays)[self.sent]
        station = np.tile(np.arange(len(self.names), dtype=np.int32), (len(self.times), 1))[self.sent]
        values = np.stack([series[self.sent] for series in self.series.values()], axis=1).round(1)
        batch = Batch(self.names, list(self.series), station, times, values, np.ones(values.shape, bool))
        return batch.take(np.argsort(times, kind="stable"))

    def alarms(self, *, after=0, infos=None, **settings):
        return [alarm for alarm in run(self.batch(), infos, **settings) if alarm.opened_at >= day(after)]

    def blamed(self, *, after):
        """The alarms other than for weather, at a budget so low that a false one is unlikely."""
        alarms = self.alarms(after=after, false_alarms_per_year=0.2)
        return [alarm for alarm in alarms if alarm.cause != "weather"]

    def _simulate(self, variable):
        sun = np.cos(2 * np.pi * (self.times[:, None] / DAY - 14 / 24))
        if variable == PRESSURE:
            return (
                1013
                + 7 * self._weather(60, smooth=8)
                + 0.15 * self._local(6)
                - 9 * np.arange(len(self.names))
            )
        if variable == HUMIDITY:
            return np.clip(72 + 7 * self._weather(20) - 9 * sun + 2.5 * self._local(3), 5, 100)
        if variable == WIND:
            return np.maximum(2.3 + 0.4 * self._weather(15) + 0.15 * sun + 0.15 * self._local(1.5), 0) ** 2
        if variable == DIRECTION:
            return (350 + 70 * self._weather(30) + 10 * self._local(2)).round() % 360
        if variable == RAIN:
            return 2 * np.maximum(self._weather(6) + 0.3 * self._local(1) - 1, 0)
        return (
            10
            + 3 * self._weather(50)
            + 4 * sun
            + 0.4 * self._local(3)
            + self.rng.normal(0, 2, len(self.names))
        )

    def _local(self, hours, columns=None):
        keep = np.exp(-self._step / hours)
        shocks = self.rng.normal(size=(len(self.times), columns or len(self.names)))
        return lfilter([np.sqrt(1 - keep**2)], [1, -keep], shocks, axis=0)

    def _weather(self, hours, smooth=2):
        """A field that stations share the more, the closer they are."""
        keep = np.exp(-self._step / smooth)
        centres = np.arange(-40, len(self.names) + 40, 10)
        weights = np.exp(-(((np.arange(len(self.names)) - centres[:, None]) / 20) ** 2))
        field = self._local(hours, len(centres)) @ (weights / np.linalg.norm(weights, axis=0))
        return lfilter([1 - keep], [1, -keep], field, axis=0)


def run(batch, infos=None, **settings):
    replay = Replay(MonitorSettings(**settings), infos)
    replay.feed(batch)
    return replay.finish()


def headlines(alarms, causes=("sensor", "unknown")):
    return [
        (*alarm.stations, alarm.variable, alarm.cause, alarm.kind)
        for alarm in alarms
        if alarm.cause in causes
    ]
