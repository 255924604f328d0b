"""Liu's charts on the modal depth of each sensor's day, in a reference that Phase I has cleaned.

One day in twenty is under their limit, so a signal opens an alarm only when the sensor's strain is
over a calibrated limit too.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.day import curves as ring
from metvigil.monitor.day import track, wording
from metvigil.monitor.day.allowance import Allowance
from metvigil.monitor.day.calendar import ClosedDay
from metvigil.monitor.day.curves import LEARNED_DAYS, Curves
from metvigil.monitor.day.roster import Roster
from metvigil.monitor.day.strain import CALM, STRAIN, add_day, strain_of
from metvigil.monitor.signals import Signal
from metvigil.monitor.traits import AMOUNT
from metvigil.stats.liu import liu_point
from metvigil.stats.modal import modal_bandwidth
from metvigil.stats.phase_i import phase_one

#: A day's surprise is how far out it lies, in the reference's own spread. Above this, the day is odd.
ODD = 1.5
_MOST_SURPRISE = 6.0
_ALPHA = 0.05
_RANKS_CHARTED = {"r": 1, "q": 4, "s": 14}
_FEWEST_TYPICAL = 12
_REFIT_DAYS = 180
_RESAMPLES = 3
_SENSORS_AT_ONCE = 128
_TRAPEZOID = np.array([0.5, *[1.0] * 22, 0.5], np.float32)

MODAL = np.dtype(
    [
        # These two go with the places of the ring of curves.
        ("remoteness", np.float32, (LEARNED_DAYS,)),
        ("atypical", np.bool_, (LEARNED_DAYS,)),
        ("bandwidth", np.float32),
        ("most_remote", np.float32),  # of the days that Phase I kept
        ("fitted_at", np.int32),  # how many days were learned by then
        ("ranks", np.float32, (max(_RANKS_CHARTED.values()),)),  # newest first
        ("surprise", np.float32),  # of the last day; NaN if it was not charted
        ("strain", STRAIN),
        ("onset", np.int32),
        ("alarmed", np.bool_),
        ("track", track.TRACK),
    ],
    align=True,
)


def chart_days(roster: Roster, day: ClosedDay, curves: Curves, allowance: Allowance) -> list[Signal]:
    """Chart the day of every sensor that has a curve. Call it before the day is learned."""
    modal = roster.sensors["modal"]
    modal["surprise"][day.sensors] = np.nan
    places = (curves.usable & curves.ready & (roster.facts["nature"][day.sensors] != AMOUNT)).nonzero()[0]
    if len(places) == 0:
        return []
    rows, held, weather = day.sensors[places], day.held[places], day.weather[places]
    remote, statistic, limit = _place(roster, rows, day.number, curves.curve[places])
    track.plot(modal["track"], rows, day.number, statistic, limit)

    pools = allowance.pool(roster.facts["nature"][rows], curves.compared[places])
    allowed = allowance.limits("modal_depth", pools)
    modal["onset"][rows[strain_of(modal["strain"], rows) < allowed / 2]] = day.number
    # A held sensor is in another detector's hands, and must not be blamed again once it is repaired.
    modal["strain"]["lean"][rows[held]] = 0
    judged = ~held
    shows = np.zeros(len(rows), np.bool_)
    shows[judged] = add_day(modal["strain"], rows[judged], curves.curve[places[judged]], allowed[judged])
    strain = strain_of(modal["strain"], rows)
    ongoing = modal["alarmed"][rows] & (strain >= CALM * allowed)
    allowance.note("modal_depth", pools[judged & ~ongoing], strain[judged & ~ongoing])
    shallow = (statistic < limit) & ~weather
    opens = shallow & shows & (strain > allowed)
    opens[opens] = wording.matters(roster, day, places[opens])
    modal["alarmed"][rows] = alarmed = ongoing | opens

    learned = ~(held | alarmed)
    place = ring.next_place(roster.sensors["curves"], rows[learned])
    modal["remoteness"][rows[learned], place] = remote[learned]
    modal["atypical"][rows[learned], place] = (remote > modal["most_remote"][rows])[learned]
    joins = shallow & held & (modal["surprise"][rows] > ODD)
    return [
        wording.shape(roster, day, places[index], float(statistic[index]), float(limit[index]), opens[index])
        for index in (joins | (alarmed & shows)).nonzero()[0]
    ]


def _place(
    roster: Roster, rows: NDArray[np.intp], day: int, curves: NDArray[np.float32]
) -> tuple[NDArray[np.float32], NDArray[np.float64], NDArray[np.float64]]:
    """Set each day's surprise. Give its remoteness, and the statistic and limit of Liu's chart."""
    store, modal = roster.sensors["curves"], roster.sensors["modal"]
    settled = ring.settled(store, rows, day)
    _refit_due(roster, rows, settled)
    typical = settled & ~modal["atypical"][rows]
    remote, bandwidth = np.empty(len(rows), np.float32), modal["bandwidth"][rows]
    for start in range(0, len(rows), _SENSORS_AT_ONCE):
        some = slice(start, start + _SENSORS_AT_ONCE)
        remote[some] = remoteness(curves[some], store["curve"][rows[some]], typical[some], bandwidth[some])
    reference = np.sort(np.where(settled, modal["remoteness"][rows], np.inf), axis=1)
    size = settled.sum(axis=1)
    middle, high = (reference[np.arange(len(rows)), (share * size).astype(np.intp)] for share in (0.5, 0.84))
    modal["surprise"][rows] = np.minimum((remote - middle) / (high - 0.95 * middle + 1e-3), _MOST_SURPRISE)

    rank = 1 - (reference < remote[:, None]).sum(axis=1) / size
    modal["ranks"][rows] = ranks = np.column_stack([rank, modal["ranks"][rows, :-1]]).astype(np.float32)
    kind = roster.settings.rank_chart
    count = np.minimum(modal["track"]["count"][rows] + 1, _RANKS_CHARTED[kind])
    return remote, *liu_point(kind, ranks[:, : _RANKS_CHARTED[kind]].sum(axis=1), count, size, _ALPHA)


def remoteness(
    curves: NDArray[Any], references: NDArray[Any], members: NDArray[np.bool_], bandwidth: NDArray[Any]
) -> NDArray[np.float32]:
    """Each curve's modal depth among the `members` of its own references, told as a distance.

    It is the distance, in bandwidths, at which that many curves would give the same depth. The depth
    itself would underflow for the very days that matter.
    """
    apart = references.astype(np.float32)
    apart -= curves[:, None]
    exponent = np.einsum("ndh,h->nd", np.square(apart, out=apart), _TRAPEZOID) / (2 * bandwidth[:, None] ** 2)
    exponent[~members] = np.inf
    nearest = exponent.min(axis=1, keepdims=True)
    crowding = np.exp(nearest - exponent).sum(axis=1) / members.sum(axis=1)
    return np.asarray(np.sqrt(2 * (nearest[:, 0] - np.log(crowding))), np.float32)


def _refit_due(roster: Roster, rows: NDArray[np.intp], settled: NDArray[np.bool_]) -> None:
    store, modal = roster.sensors["curves"], roster.sensors["modal"]
    fitted_at = modal["fitted_at"][rows]
    due = store["count"][rows] - fitted_at >= np.minimum(2 * fitted_at, _REFIT_DAYS)
    due |= (settled & ~modal["atypical"][rows]).sum(axis=1) < _FEWEST_TYPICAL
    for row, members in zip(rows[due], settled[due], strict=True):
        curves, record = store["curve"][row].astype(np.float32), modal[row]
        kept = members.copy()
        kept[members] = ~phase_one(curves[members], resamples=_RESAMPLES).atypical
        record["bandwidth"] = modal_bandwidth(curves[kept])
        others = (kept & ~np.eye(LEARNED_DAYS, dtype=np.bool_))[:, kept]
        references = np.broadcast_to(curves[kept], (*others.shape, 24))
        record["remoteness"] = remoteness(curves, references, others, modal["bandwidth"][[row]])
        record["most_remote"] = record["remoteness"][kept].max()
        record["atypical"] = np.where(members, ~kept, record["remoteness"] > record["most_remote"])
        if record["fitted_at"] == 0:
            record["strain"]["size"] = np.abs(curves[kept]).mean(axis=0)
        record["fitted_at"] = store["count"][row]
