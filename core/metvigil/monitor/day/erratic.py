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
    """Amounts are left out, since their outliers are showers."""
    table, nature = roster.sensors["erratic"], roster.facts["nature"][day.sensors]
    covered = (day.hours["count"] > 0).sum(axis=1) >= _FEWEST_HOURS
    places = (covered & (nature != AMOUNT)).nonzero()[0]
    rows, weather = day.sensors[places], day.weather[places]
    held, running = day.held[places], table["high_days"][rows] > 0
    pools = allowance.pool(nature[places], curves.compared[places])
    outliers = day.hours["outliers"][places].sum(axis=1, dtype=np.float64)
    counts = Counts(rows, outliers, _MARGIN, held, weather, allowance.limits("erratic", pools))
    statistic, high = chart_counts(table, day.number, counts, roster.settings, allowance.arl0("erratic"))
    alarmed = table["alarmed"][rows]
    calm = ~(np.isnan(statistic) | held | alarmed)
    allowance.note("erratic", pools[calm], statistic[calm])
    # A run of high days keeps another detector's alarm open until this chart has decided.
    return [
        wording.erratic(
            roster,
            day,
            rows[index],
            outliers[index],
            usual(table[rows[index]]),
            alarmed[index] & ~weather[index],
        )
        for index in (high & running).nonzero()[0]
    ]
