"""The records that the hour stage keeps for a sensor."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.forecast import FORECAST

#: Hours of values kept for fitting, and of predictions kept for diagnosis and display.
HISTORY = 63 * 24
SHOWN = 31 * 24
NEIGHBOURS = 8
PEAK_DAYS = 30
#: The clock errors that are tried, in hours; positive when the station's stamps run ahead.
LAGS = np.array([0, 1, -1, 2, -2, 3, -3, 5, -5, 8, -8, 12])

SPIKE, OFFSET, DRIFT, CYCLE, SHIELD, CLOCK, NOISE, DRY, OUTLIER, NPLR = range(10)
CHARTS = 10

#: What shared weather does to a sensor's hour: it makes the comparison less certain; it explains a
#: lasting residual in its direction; or it is striking just now, and explains a jump too.
UNSETTLED, EXPLAINED, STRIKING = 1, 2, 3

#: How a sensor's neighbours read, given its own value x at hour h: neighbour j reads
#: slope[j] · x + intercept[j, h], and their errors have `covariance`. Conditioning on whichever of
#: them report gives the regression of x on exactly those, so a missing neighbour needs no refit.
MODEL = np.dtype(
    [
        ("fitted", np.int64),  # the first hour after the fit
        ("hours", np.int64),  # how many it had
        ("count", np.int64),
        ("neighbours", np.int64, (NEIGHBOURS,)),  # −1 for one that was removed
        ("slope", np.float64, (NEIGHBOURS,)),
        ("intercept", np.float32, (NEIGHBOURS, 24)),
        ("covariance", np.float64, (NEIGHBOURS, NEIGHBOURS)),
        ("usual_value", np.float32, (24,)),
        ("sun", np.float32, (24,)),  # how high the sun is, from 0 to 1, judged by that cycle
        ("variance", np.float64),  # of x about `usual_value`
    ],
    align=True,
)

#: The running averages behind the charts.
AVERAGES = np.dtype(
    [
        ("last", np.float64),  # the last score
        ("jump", np.float64),  # how far that was from the one before
        ("fast", np.float64),
        ("slow", np.float64),
        ("bias", np.float64),  # in the variable's unit
        ("scatter", np.float64),  # the mean absolute error, likewise
        ("cosine", np.float64),
        ("sine", np.float64),
        ("sunlit", np.float64),
        ("jitter", np.float64),
        ("own_jitter", np.float64),
        ("dry", np.float64),
        (
            "error",
            np.float64,
        ),  # the last hour's largest, against neighbours or forecast, in the variable's unit
        ("lagged", np.float64, (len(LAGS),)),
    ],
    align=True,
)

#: The daily cycle of the last weeks, and the variance about it.
NORMAL = np.dtype(
    [
        ("hours", np.int64),
        ("variance", np.float64),
        ("cycle", np.float32, (24,)),
        ("days", np.float32, (24,)),
    ],
    align=True,
)

SENSOR = np.dtype(
    [
        ("variable", np.int64),
        ("hour", np.int64),  # the newest that has passed through the rings
        ("values", np.float32, (HISTORY,)),  # rings by hour number, on the comparison scale
        ("barred", np.uint8, (HISTORY,)),  # hours under suspicion, from which nothing learns
        ("expected", np.float32, (SHOWN,)),
        ("forecast", FORECAST),
        ("normal", NORMAL),
        ("model", MODEL),
        ("rebased", np.int64),  # models fitted before this hour know an older baseline of this sensor
        ("spread", np.float32, (24,)),  # of the residual over its model's standard deviation, by hour
        ("spread_days", np.float32, (24,)),
        ("usual_deviation", np.float64),  # the model's, with the neighbours that usually report
        ("activity", np.float64),  # how large the residuals have been in the last hours; about 1
        ("compared", np.int64),  # the last hour with a neighbour
        ("averages", AVERAGES),
        ("statistic", np.float32, (CHARTS,)),
        ("limit", np.float32, (CHARTS,)),
        ("peak", np.float32, (CHARTS,)),  # today's; NaN until the chart has run
        ("peaks", np.float32, (PEAK_DAYS, CHARTS)),  # a ring by day number
        ("usual_peak", np.float32, (CHARTS,)),
        ("peak_days", np.float32, (CHARTS,)),
        ("suspicion", np.float64),  # the lasting charts' largest share of their limits
        ("held_since", np.int64),
        ("held_until", np.int64),
        ("signalled", np.int64),
        ("strong_hours", np.int64),  # of this alarm, in which a chart was well over its limit
        ("alarmed", np.bool_),  # a lasting chart has crossed its limit since the hold began
        ("knows_itself", np.bool_),  # its forecast had learned enough by midnight
        ("alarmed_yesterday", np.bool_),  # as of midnight, so the same however the day's hours are batched
    ],
    align=True,
)

#: One sensor's comparison in the hour at hand.
COMPARISON = np.dtype(
    [
        ("value", np.float64),
        ("expected", np.float64),
        ("deviation", np.float64),  # the model's
        ("sigma", np.float64),  # the same, corrected by experience
        ("score", np.float64),
        ("first_score", np.float64),  # before suspect neighbours were left out
        ("used", np.int64),  # a bit for each neighbour
        ("volatility", np.float64),
        ("error", np.float64),  # the same as the averages', over this hour and the last
        ("weather", np.int64),  # as above, with the sign of the weather's shift where that matters
        ("fine_size", np.float64),  # the mean size of its readings' scores, if the hour had several
        ("share", np.float64, (CHARTS,)),  # each chart's statistic over its limit
        ("own_score", np.float64),  # against its own forecast
        ("company", np.float64),  # how restless the station's other sensors are; 1 when they are calm
        ("opposite_fast", np.float64),  # the averages of the variable that weather moves the other way
        ("opposite_slow", np.float64),
        ("shared_peak", np.float64),  # the neighbours' largest score against their own forecasts
    ],
    align=True,
)

#: A sensor's station, and the numbers of two other sensors there; −1 where there is none.
KIN = np.dtype([("station", np.int64), ("wind", np.int64), ("opposite", np.int64)])

FINDING = np.dtype(
    [
        ("row", np.int64),
        ("sensor", np.int64),
        ("used", np.int64),
        ("opens", np.bool_),
        ("lasting", np.bool_),  # not a spike
        ("held_since", np.int64),
        ("since_signal", np.int64),  # hours since the sensor's last
        ("lag", np.int64),  # the shift in time that fits the neighbours best; often 0
        ("share", np.float32, (CHARTS,)),  # each chart's statistic over its limit
        ("statistic", np.float32, (CHARTS,)),
    ],
    align=True,
)

NEVER = -(2**40)


def blank_sensors(count: int) -> NDArray[Any]:
    sensors = np.zeros(count, SENSOR)
    for name in ("values", "expected", "statistic", "peak", "peaks"):
        sensors[name] = np.nan
    for name in ("hour", "rebased", "compared", "held_since", "held_until", "signalled"):
        sensors[name] = NEVER
    sensors["limit"] = np.inf
    sensors["spread"] = sensors["activity"] = 1.0
    return sensors
