"""The hybrid chart of each station's day: all its curves and scalars as one point, and that point's depth.

The point has two principal component scores and the logarithm of what they leave unexplained. A few
components hold little of a day with many variables, and a fault need not lie along them.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.day import curves as ring
from metvigil.monitor.day import track, wording
from metvigil.monitor.day.allowance import Allowance
from metvigil.monitor.day.calendar import ClosedDay
from metvigil.monitor.day.curves import Curves
from metvigil.monitor.day.roster import Roster
from metvigil.monitor.signals import Signal
from metvigil.monitor.traits import AMOUNT
from metvigil.stats._depth_scores import DEPTHS, untied
from metvigil.stats._nplr_kernel import MIN_REFERENCE, nplr_state, nplr_step, nplr_weights
from metvigil.stats.hybrid_pca import hybrid_components
from metvigil.stats.nplr_limits import tabulated_limit
from metvigil.stats.rank_ewma import rank_ewma_limit, weighted_rank_sum
from metvigil.stats.tukey import least_in_halfspace

_COMPONENTS = 2
_CLOUD_DAYS = 36
_FEWEST_CLOUD_DAYS = 16
_REFIT_DAYS = 36
_STATIONS_AT_ONCE = 16
_SMOOTHING = 0.2
WEIGHTS = nplr_weights(_SMOOTHING)
_REFERENCE_DAYS = 120
_SHALLOW = 0.2  # a day under this share of the reference still shows the change
_ONSET_EXCESS = 0.25  # a change is dated from the last day under this share of the limit
_SHOWS_EXCESS = 0.6  # and it lasts while the chart is over this share
_MOST_BLAME = 10.0
_STANDS_OUT = 2.0  # the blame at which a signal names its sensor

#: Days from the first fit to the first point.
WARM_UP_DAYS = len(WEIGHTS) + MIN_REFERENCE

#: A sensor's part of its station's components. A weight of 0 leaves the sensor out.
LOADING = np.dtype(
    [
        ("mean", np.float32, (24,)),
        ("axes", np.float32, (_COMPONENTS, 24)),
        ("weight", np.float32),
        ("blame", np.float32),  # its recent squared distance from the mean; about 1 in control
        ("named", np.bool_),  # in the station's running incident
    ],
    align=True,
)
HYBRID = np.dtype(
    [
        ("ranks", nplr_state(len(WEIGHTS), _REFERENCE_DAYS)),
        ("cloud", np.float32, (_CLOUD_DAYS, _COMPONENTS + 1)),  # whitened
        ("centre", np.float32, (_COMPONENTS + 1,)),
        ("whiten", np.float32, (_COMPONENTS + 1, _COMPONENTS + 1)),
        ("size", np.int32),
        ("refit_on", np.int32),
        ("onset", np.int32),
        ("opened", np.int32),
        ("last_shallow", np.int32),
        ("alarmed", np.bool_),
        ("track", track.TRACK),
    ],
    align=True,
)


def chart_days(roster: Roster, day: ClosedDay, curves: Curves, allowance: Allowance) -> list[Signal]:
    """Chart each station's day. Held sensors are left out, since another detector has them."""
    hybrid, loading = roster.stations["hybrid"], roster.sensors["loading"]
    # While the chart rises, a refit waits for a window's length, or it would take the change for usual.
    rising = hybrid["onset"][day.stations] < day.number - 1
    wait = len(WEIGHTS) * (rising & (hybrid["track"]["count"][day.stations] > 0))
    due = (hybrid["refit_on"][day.stations] + wait <= day.number) & ~hybrid["alarmed"][day.stations]
    for place in (due & (day.total(curves.ready) > 0)).nonzero()[0]:
        of_station = day.of_station(place)
        _refit(roster, day.stations[place], day.sensors[of_station][curves.ready[of_station]], day.number)

    members = loading["weight"][day.sensors] > 0
    present = members & curves.usable & ~day.held
    suspects = present & (roster.facts["nature"][day.sensors] != AMOUNT)  # a wet spell is no fault
    scores, energy = _project(loading, day, curves.curve, present)
    sensors = day.total(present)
    places = ((day.total(suspects) > 0) & (2 * sensors >= day.total(members))).nonzero()[0]
    if len(places) == 0:
        return []
    points = _points(scores[places], energy[places], sensors[places])
    depths = _depths(hybrid[day.stations[places]], points, roster.settings.day_depth)
    leaders = day.best(np.where(suspects, loading["blame"][day.sensors], -1))[places]
    pools = allowance.pool(np.zeros(len(places), np.intp), curves.compared[leaders])  # all natures in one
    allowed = allowance.limits("hybrid", pools, sensors[places])

    chart, peaks, signals = roster.settings.hybrid_chart, np.full(len(places), np.nan), []
    for index, station in enumerate(day.stations[places]):
        record = hybrid[station]
        statistic, shallow = _step(record, float(depths[index]), chart)
        if np.isnan(statistic):
            continue
        arl0 = allowance.arl0("hybrid", int(sensors[places[index]]))
        limit = max(_simulated_limit(chart, int(record["ranks"]["reference_count"]), arl0), allowed[index])
        track.plot(hybrid["track"], station, day.number, statistic, limit)
        peaks[index] = np.nan if record["alarmed"] else statistic
        signals += _follow_incident(roster, day, leaders[index], float(statistic / limit), shallow)
    allowance.note("hybrid", pools[~np.isnan(peaks)], peaks[~np.isnan(peaks)])
    return signals


def _project(
    loading: NDArray[Any], day: ClosedDay, curves: NDArray[np.float32], present: NDArray[np.bool_]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each station's scores and squared distance from its mean. Each sensor's share adds to its blame."""
    parts = loading[day.sensors]
    scaled = (curves - parts["mean"]) * (parts["weight"] * present)[:, None]
    energy = np.einsum("nh,nh->n", scaled, scaled)
    blame = parts["blame"] + _SMOOTHING * (np.minimum(energy, _MOST_BLAME) - parts["blame"]) * present
    loading["blame"][day.sensors] = np.where(day.held, 0, blame)
    return day.total(np.einsum("nkh,nh->nk", parts["axes"], scaled)), day.total(energy)


def _points(scores: NDArray[Any], energy: NDArray[Any], sensors: NDArray[Any]) -> NDArray[np.float64]:
    unexplained = np.maximum(energy - (scores**2).sum(axis=1), 0) / sensors
    return np.column_stack([scores, np.log(unexplained + 1e-3)])


def _refit(roster: Roster, station: int, rows: NDArray[np.intp], today: int) -> None:
    """Fit the components and the cloud to the latest typical days. Every later score is out of sample."""
    record, store, loading = (
        roster.stations["hybrid"][station],
        roster.sensors["curves"],
        roster.sensors["loading"],
    )
    typical = ring.settled(store, rows, today) & ~roster.sensors["modal"]["atypical"][rows]
    days, sensors = np.unique(store["day"][rows][typical], return_counts=True)
    days = days[2 * sensors >= len(rows)][-_CLOUD_DAYS:]
    record["refit_on"] = today + np.clip(len(days), ring.LAG_DAYS, _REFIT_DAYS)
    # For each sensor and day, the places of its ring that hold that day: one, or none.
    holds = (store["day"][rows][:, None] == days[:, None]) & typical[:, None]
    present = holds.any(axis=2, keepdims=True)
    curves = store["curve"][rows[:, None], holds.argmax(axis=2)].astype(np.float64)
    mean = (curves * present).sum(axis=1, keepdims=True) / np.maximum(present.sum(axis=1, keepdims=True), 1)
    curves = np.where(present, curves, mean).astype(np.float32).transpose(1, 0, 2)
    if len(days) < _FEWEST_CLOUD_DAYS or not np.ptp(curves, axis=0).any():
        return
    fit = hybrid_components(curves, components=_COMPONENTS)
    if not loading["weight"][rows].any():
        record["ranks"] = np.zeros((), HYBRID["ranks"])
    loading["mean"][rows] = fit.mean.reshape(-1, 24)
    loading["weight"][rows] = fit.weight[::24]
    loading["axes"][rows] = fit.axes.reshape(_COMPONENTS, -1, 24).transpose(1, 0, 2)

    scaled = (curves.reshape(len(days), -1) - fit.mean) * fit.weight
    cloud = _points(scaled @ fit.axes.T, (scaled**2).sum(axis=1), present.sum(axis=(0, 2)))
    variances, axes = np.linalg.eigh(np.cov(cloud, rowvar=False))
    record["centre"], record["whiten"] = cloud.mean(axis=0), axes / np.sqrt(np.maximum(variances, 1e-6))
    record["cloud"][: len(days)] = (cloud - record["centre"]) @ record["whiten"]
    record["size"] = len(days)


def _depths(records: NDArray[Any], points: NDArray[np.float64], depth: str) -> NDArray[np.float64]:
    """The depth of each point in its own station's cloud, with ties ordered by Mahalanobis distance."""
    whitened = np.einsum("ni,nij->nj", points - records["centre"], records["whiten"])
    clouds, sizes = records["cloud"], records["size"]
    if depth == "tukey":
        # All at once: a cloud is filled up with copies of the point, which lie in every halfspace.
        rays = (clouds - whitened[:, None]) * (np.arange(_CLOUD_DAYS) < sizes[:, None])[..., None]
        parts = np.split(rays, range(_STATIONS_AT_ONCE, len(rays), _STATIONS_AT_ONCE))
        depths = (np.concatenate([least_in_halfspace(part) for part in parts]) - _CLOUD_DAYS + sizes) / sizes
    else:
        cases = zip(whitened, clouds, sizes, strict=True)
        depths = np.array([DEPTHS[depth](point, cloud[:size])[0] for point, cloud, size in cases])
    return untied(depths, 1 / (1 + (whitened**2).sum(axis=1)), _CLOUD_DAYS)


def _step(record: Any, depth: float, chart: str) -> tuple[float, bool]:
    """The chart's statistic, and whether both the day and the window as a whole are shallow."""
    ranks = record["ranks"]
    statistic = nplr_step(ranks, depth, WEIGHTS, not record["alarmed"])
    if np.isnan(statistic):
        return statistic, False
    size = ranks["reference_count"]
    if chart == "rank_ewma":
        pool = np.concatenate([ranks["window"], ranks["reference"][:size]])
        statistic = float(weighted_rank_sum(pool, WEIGHTS)) ** 2
    below = ranks["reference_below"]
    # Days that lie deeper than usual are a change too, but no fault: the weather has calmed.
    if below @ WEIGHTS >= size / 2:
        return 0.0, False
    return statistic, bool(below[0] < _SHALLOW * size)


@lru_cache(maxsize=4096)
def _simulated_limit(chart: str, reference: int, arl0: float) -> float:
    if chart == "rank_ewma":
        return rank_ewma_limit(_SMOOTHING, _REFERENCE_DAYS, 1, arl0)
    return tabulated_limit(_SMOOTHING, reference, arl0)


def _follow_incident(
    roster: Roster, day: ClosedDay, leader: int, excess: float, shallow: bool
) -> list[Signal]:
    """An incident opens one alarm, and prolongs it on the days that still show the change.

    `excess` is the statistic over its limit, and `leader` the place of the sensor that is most to blame.
    """
    place = day.member[leader]
    record, loading = roster.stations["hybrid"][day.stations[place]], roster.sensors["loading"]
    if not record["alarmed"] and excess < _ONSET_EXCESS:
        record["onset"] = day.number
    stands_out = loading["blame"][day.sensors[leader]] > _STANDS_OUT
    opens = shallow and excess > 1 and not (record["alarmed"] or day.weather[leader])
    if opens and stands_out:
        opens = bool(wording.matters(roster, day, np.array([leader]))[0])
    if not (opens or record["alarmed"]):
        return []
    rows = day.sensors[day.of_station(place)]
    if opens:
        record["alarmed"], record["opened"] = True, day.number
        loading["named"][rows] = (rows == day.sensors[leader]) & stands_out
    if shows := shallow and excess > _SHOWS_EXCESS:
        record["last_shallow"] = day.number
    if day.number - record["opened"] > max(0, roster.settings.adopt_after_days - wording.QUIET_DAYS):
        loading["weight"][rows] = record["refit_on"] = record["alarmed"] = 0
    elif day.number - record["last_shallow"] >= wording.QUIET_DAYS:
        record["ranks"]["window_count"] = record["alarmed"] = 0
    elif shows:
        named = rows[loading["named"][rows]]
        return [
            wording.hybrid(
                roster, day, named[0] if len(named) else day.sensors[leader], len(named) > 0, opens
            )
        ]
    return []
