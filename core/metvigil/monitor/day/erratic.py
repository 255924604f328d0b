"""The chart of each sensor's J^R outliers a day."""

import numpy as np

from metvigil.monitor.day import wording
from metvigil.monitor.day.allowance import Allowance
from metvigil.monitor.day.calendar import ClosedDay
from metvigil.monitor.day.counts import Counts, chart_counts, usual
from metvigil.monitor.day.curves import Curves
from metvigil.monitor.day.roster import Roster
from metvigil.monitor.signals import Signal
from metvigil.monitor.traits import AMOUNT

_FEWEST_HOURS = 12
_MARGIN = 1.25


def chart_days(roster: Roster, day: ClosedDay, curves: Curves, allowance: Allowance) -> list[Signal]:
    """Days in a weather incident are passed over, and so are amounts, whose outliers are showers."""
    nature = roster.facts["nature"][day.sensors]
    covered = (day.hours["count"] > 0).sum(axis=1) >= _FEWEST_HOURS
    places = (covered & ~day.weather & (nature != AMOUNT)).nonzero()[0]
    table, rows, held = roster.sensors["erratic"], day.sensors[places], day.held[places]
    pools = allowance.pool(nature[places], curves.compared[places])
    outliers = day.hours["outliers"][places].sum(axis=1, dtype=np.float64)
    rate = usual(table[rows])
    counts = Counts(rows, outliers, _MARGIN, held, allowance.limits("erratic", pools))
    statistic, signals = chart_counts(table, day.number, counts, roster.settings, allowance.arl0("erratic"))
    calm = ~np.isnan(statistic) & ~held & ~table["alarmed"][rows]
    allowance.note("erratic", pools[calm], statistic[calm])
    return [
        wording.erratic(roster, day, rows[index], outliers[index], rate[index])
        for index in signals.nonzero()[0]
    ]
