"""A sensor that has stopped, by nulls or by being left out, while its station goes on reporting."""

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Certain, Check, Result, measured
from metvigil.monitor.series import only
from metvigil.monitor.traits import DIRECTION, SUNLIGHT

#: A sensor is due in the hours of the day in which it has reported on this share of the last days.
HABIT, HABIT_DAYS = 0.85, 20
#: It is missed after so many hours in which it was due, and so many values; or twice its longest absence.
LEAST_HOURS, LEAST_VALUES = 48.0, 5.0
RECORD_HOURS = 4000
#: An absence of over this many hours was a fault, and is no habit.
LONGEST_HABIT = 12.0
#: Many loggers send no direction under this wind speed, and no radiation under this height of the sun.
CALM, LOW_SUN = 1.5, 0.1


def step(block: Block) -> Result:
    nature, given = block.traits["nature"], block.given > 0
    excused = (nature == DIRECTION) & ~(block.colocated("wind_speed") >= CALM)
    excused |= (nature == SUNLIGHT) & (block.sun < LOW_SUN)
    asked = (block.heard > 0) & (given | ~excused) & (block.age > 0)
    lasted = block.hours_since("lasted", given)
    unsettled = lasted > np.maximum(2 * LONGEST_HABIT, 2 * block.cadence)
    habit = block.same_hour("habit", only(asked & ~unsettled, given), HABIT_DAYS)
    usually = block.baseline("usually", only(asked & ~unsettled, given), 24 * HABIT_DAYS)
    # The first day of an absence has already lowered each hour's habit.
    due = asked & ~given & (habit >= HABIT * (1 - 1 / (block.age / 24).clip(3, HABIT_DAYS)))
    absent = block.total("absent", only(due, block.cadence), given)
    ended = only(given, block.previous("before", absent))
    record = block.peak("record", only(ended < LEAST_HOURS, ended), RECORD_HOURS)
    # One that reports only now and then, as gusts do in a METAR, has longer absences still to show.
    allowed = np.maximum(np.maximum(LEAST_HOURS, LEAST_VALUES * block.cadence), 2 * record)
    allowed = np.where(usually < 0.3, 3 * allowed, allowed)
    return Result(only(due | given, absent / allowed), lasted=lasted)


CHECK = Check(
    "missing",
    measured,
    step,
    1.0,
    "missing",
    "{sensor} has been missing since {since}, although the station still reports",
    certain=Certain(quiet_hours=3, flags="none"),
)
