"""A battery that is running down, so that someone can go before the station dies."""

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Certain, Check, Result, named
from metvigil.monitor.series import only

#: A battery is low under this share of its usual voltage at the bottom of the day.
LOW_SHARE = 0.88
#: A lead battery of nominally 12 V, whose readings lie between these, is nearly spent under the third.
LEAD_LOWEST, LEAD_HIGHEST, LEAD_SPENT = 9.0, 15.5, 11.5
#: A transmitter's burst or a cold hour proves nothing, so it must be low for more than this many values.
LIMIT = 2.0


def step(block: Block) -> Result:
    voltage = block.traits["highest"] > 1  # the other variable is a console's own warning, 0 or 1
    value = block.value
    top = block.peak("top", value, 2000)
    # Solar charging lifts the days, so the usual voltage is that of the hours under the running mean.
    usual = block.baseline("usual", only(value <= block.mean("level", value, 48) + 1e-3, value), 1000)
    lead = (top > LEAD_LOWEST) & (top < LEAD_HIGHEST) & ~(usual < LEAD_SPENT - 1)
    low = np.where(voltage, (value < LOW_SHARE * usual) | (lead & (value < LEAD_SPENT)), value >= 0.5)
    values = block.total("values", low, (value == value) & ~low)
    return Result(only(value == value, values), lasted=values * block.cadence)


CHECK = Check(
    "battery",
    named("battery_voltage", "battery_low"),
    step,
    LIMIT,
    "battery",
    "{station}'s battery has been low since {since}; the station may soon stop",
    certain=Certain(quiet_hours=48, flags="none"),
)
