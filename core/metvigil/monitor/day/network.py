"""The chart across a network: the Mahalanobis depth of each day's vector of station depths.

One day in twenty is under its limit, so its signals add evidence to alarms and open none.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.day import track, wording
from metvigil.monitor.day.calendar import ClosedDay
from metvigil.monitor.day.modal import ODD
from metvigil.monitor.day.roster import Roster
from metvigil.monitor.signals import Evidence, Signal
from metvigil.stats.mahalanobis import mahalanobis_depth

FEWEST_STATIONS = 3
_DAYS = 64
_FEWEST_DAYS = 10  # of the cloud, and then of the depths behind the limit
_ALPHA = 0.05
_RESAMPLES = 200

#: Days from a station's first depth to the chart's first point.
WARM_UP_DAYS = 2 * _FEWEST_DAYS

#: A station's depth is told as the mean surprise of its sensors' modal depths, so that stations compare.
STATION_DAYS = np.dtype([("surprise", np.float32, (_DAYS,)), ("day", np.int32, (_DAYS,))])
NETWORK = np.dtype(
    [
        ("depths", np.float32, (2 * _DAYS,)),  # a ring; each was taken among the days before it
        ("count", np.int32),
        ("limit", np.float32),
        ("track", track.TRACK),
    ]
)


def note_stations(roster: Roster, day: ClosedDay) -> None:
    """Keep the depth of each station whose day the modal chart has just judged."""
    surprise = roster.sensors["modal"]["surprise"][day.sensors]
    charted = day.total(~np.isnan(surprise))
    rows, days = day.stations[charted > 0], roster.stations["days"]
    days["surprise"][rows, day.number % _DAYS] = (
        day.total(np.nan_to_num(surprise))[charted > 0] / charted[charted > 0]
    )
    days["day"][rows, day.number % _DAYS] = day.number


def chart_day(
    roster: Roster, network: NDArray[Any], stations: NDArray[np.intp], day: int, time: float
) -> list[Signal]:
    """Chart a day that has closed at every station. `network` is a table with one `NETWORK` record."""
    days = roster.stations["days"][stations]
    known = (days["day"] > day - _DAYS) & (days["day"] < day) & (days["day"] != 0)
    taking_part = (days["day"][:, day % _DAYS] == day) & (known.sum(axis=1) >= _FEWEST_DAYS)
    if taking_part.sum() < FEWEST_STATIONS:
        return []
    stations, known, surprise = stations[taking_part], known[taking_part], days["surprise"][taking_part]
    mean = (surprise * known).sum(axis=1) / known.sum(axis=1)
    cloud = np.where(known, surprise, mean[:, None])[:, known.any(axis=0)].T
    today = surprise[:, day % _DAYS]
    # Correlations are shrunk the more, the fewer days there are to each station. The squared distance is
    # taken per station, so that days compare as stations come and go.
    whole = mahalanobis_depth(today, cloud, shrinkage=len(stations) / (len(stations) + len(cloud)))[0]
    depth = float(len(stations) * whole / (1 + (len(stations) - 1) * whole))

    record = network[0]
    earlier = record["depths"][: record["count"]].copy()
    record["depths"][record["count"] % len(record["depths"])] = depth
    record["count"] += 1
    if len(earlier) < _FEWEST_DAYS:
        return []
    if record["limit"] == 0 or day % 7 == 0:
        resampled = np.random.default_rng(0).choice(earlier, (_RESAMPLES, len(earlier)))
        record["limit"] = np.quantile(resampled, _ALPHA, axis=1, method="median_unbiased").mean()
    track.plot(network["track"], 0, day, depth, record["limit"])
    if depth >= record["limit"]:
        return []
    evidence = Evidence("network_depth", depth, float(record["limit"]))
    odd = stations[today > ODD / 2]
    if 2 * len(odd) > len(stations):
        return [wording.regional(roster, odd, time, evidence)]
    return [wording.local(roster, station, time, evidence) for station in stations[today > ODD]]
