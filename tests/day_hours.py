"""Closed hours of an imaginary network, as the day stage receives them."""

from dataclasses import fields, replace

import numpy as np

from metvigil.monitor.alarms import AlarmBook
from metvigil.monitor.day import DayStage
from metvigil.monitor.hours import Hours
from metvigil.monitor.settings import MonitorSettings

FIRST_DAY = 19_000
TEMPERATURE, HUMIDITY = "air_temperature", "relative_humidity"


def quiet_hours(days, stations="A", variables=(TEMPERATURE, HUMIDITY), per_hour=1, compared=True):
    """Hours in which nothing is wrong, from a UTC midnight. The daily cycle doubles over 90 days."""
    rng = np.random.default_rng(1)
    sensors = [(station, variable) for station in stations for variable in variables]
    shape = (24 * days, len(sensors))
    hour = np.arange(shape[0])[:, None]
    expected = 15 + hour / 200 - (3 + hour / 720) * np.cos((hour - 3) * np.pi / 12) + np.zeros(shape)
    residual = 0.8 * rng.normal(size=shape) + 0.6 * rng.normal(size=(4 * days, shape[1])).repeat(6, axis=0)
    number = 24 * FIRST_DAY + 1 + np.arange(shape[0])
    known = np.float32(1 if compared else np.nan)
    return Hours(
        sensors,
        number,
        3600.0 * number,
        value=(expected + residual).astype(np.float32),
        expected=expected.astype(np.float32) * known,
        residual=residual.astype(np.float32) * known,
        count=np.full(shape, per_hour, np.int32),
        outliers=rng.poisson(0.02, shape).astype(np.int32),
        cadence=np.full(shape, 3600 / per_hour, np.float32),
        held=np.zeros(shape, bool),
        weather=np.zeros(shape, bool),
    )


def span(first, last=None):
    """The rows from the start of one day to the start of another."""
    return slice(24 * first, None if last is None else 24 * last)


def add_error(hours, rows, columns, by_hour):
    """Add the same error, 24 values or one, to each of some days."""
    error = np.resize(by_hour, len(hours.number[rows]))
    for column in np.atleast_1d(columns):
        hours.value[rows, column] += error
        hours.residual[rows, column] += error


def part(hours, rows, columns=slice(None)):
    tables = {field.name: getattr(hours, field.name)[rows] for field in fields(hours)[1:]}
    cut = {name: table[:, columns] if table.ndim == 2 else table for name, table in tables.items()}
    return replace(hours, sensors=hours.sensors[columns], **cut)


def signals_of(hours, **settings):
    return DayStage(MonitorSettings(**settings)).update(hours)


def alarms_of(hours, **settings):
    changes = AlarmBook("default").apply(signals_of(hours, **settings))
    return list({change.alarm.id: change.alarm for change in changes}.values())


def day_of(time):
    return time / 86400 - FIRST_DAY


def headline(alarm):
    return (*alarm.stations, alarm.variable, alarm.cause, alarm.kind)
