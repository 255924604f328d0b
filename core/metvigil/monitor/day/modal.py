"""Liu's charts on the modal depth of each sensor's day, in a reference that Phase I has cleaned.

Ranks cannot tell a day that is a little odd from one that is far out, and in real weather odd days
come in runs. So a signal opens an alarm only once the run's strain passes a calibrated limit.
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
from metvigil.monitor.signals import Evidence, Signal
from metvigil.monitor.traits import AMOUNT
from metvigil.stats.liu import liu_point
from metvigil.stats.modal import modal_bandwidth
from metvigil.stats.phase_i import phase_one

#: A day's surprise is how far out it lies, in the reference's own spread. Above this, the day is odd.
ODD = 1.5
_MOST_SURPRISE = 6.0  # so that no single day opens an alarm
_ALPHA = 0.05
_RANKS_CHARTED = {"r": 1, "q": 4, "s": 14}
_FEWEST_TYPICAL = 12
_REFIT_DAYS = 90
_RESAMPLES = 5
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
        ("strain", np.float32),
        ("onset", np.int32),
        ("alarmed", np.bool_),
        ("track", track.TRACK),
    ],
    align=True,
)


def chart_days(roster: Roster, day: ClosedDay, curves: Curves, allowance: Allowance) -> list[Signal]:
    """Chart the day of every sensor that has a curve. Call it before the day is learned."""
    store, modal = roster.sensors["curves"], roster.sensors["modal"]
    modal["surprise"][day.sensors] = np.nan
    places = (curves.usable & curves.ready & (roster.facts["nature"][day.sensors] != AMOUNT)).nonzero()[0]
    rows = day.sensors[places]
    settled = ring.settled(store, rows, day.number)
    _refit_due(roster, rows, settled)

    typical = settled & ~modal["atypical"][rows]
    remote = remoteness(curves.curve[places], store["curve"][rows], typical, modal["bandwidth"][rows])
    reference = np.sort(np.where(settled, modal["remoteness"][rows], np.inf), axis=1)
    size = settled.sum(axis=1)
    statistic, limit = _rank(modal, rows, roster.settings.rank_chart, reference < remote[:, None], size)
    track.plot(modal["track"], rows, day.number, statistic, limit)
    middle, high = (reference[np.arange(len(rows)), (share * size).astype(np.intp)] for share in (0.5, 0.84))
    surprise = np.minimum((remote - middle) / (high - 0.95 * middle + 1e-3), _MOST_SURPRISE)
    modal["surprise"][rows] = surprise

    held, judged = day.held[places], ~day.weather[places]
    pools = allowance.pool(roster.facts["nature"][rows], curves.compared[places])
    strain = _add_strain(modal, rows, day.number, np.where(judged, surprise, np.nan), held)
    alarmed = modal["alarmed"][rows] & (strain > 0)
    calm = judged & ~held & ~alarmed
    allowance.note("modal_depth", pools[calm], strain[calm])
    signalled = judged & (statistic < limit) & (surprise > ODD)
    opens = (
        signalled & (strain > allowance.limits("modal_depth", pools)) & wording.matters(roster, day, places)
    )
    modal["alarmed"][rows] = alarmed | opens
    learned = ~held & ~(alarmed | opens)
    place = ring.next_place(store, rows[learned])
    modal["remoteness"][rows[learned], place] = remote[learned]
    modal["atypical"][rows[learned], place] = (remote > modal["most_remote"][rows])[learned]

    signals = []
    for index in (signalled | (alarmed & judged & (surprise > ODD))).nonzero()[0]:
        evidence = Evidence("modal_depth", float(statistic[index]), float(limit[index]))
        onset = int(modal["onset"][rows[index]])
        signals.append(
            wording.shape(roster, day, places[index], onset, evidence, opens[index], alarmed[index])
        )
    return signals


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
    due = store["count"][rows] - fitted_at >= np.minimum(fitted_at, _REFIT_DAYS)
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
        record["fitted_at"] = store["count"][row]


def _rank(
    modal: NDArray[Any], rows: NDArray[np.intp], kind: Any, deeper: NDArray[np.bool_], size: NDArray[Any]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Add the day's rank, and give the point of Liu's chart. S sums over the last two weeks."""
    ranks = np.column_stack([1 - deeper.sum(axis=1) / size, modal["ranks"][rows, :-1]]).astype(np.float32)
    modal["ranks"][rows] = ranks
    charted = _RANKS_CHARTED[kind]
    count = np.minimum(modal["track"]["count"][rows] + 1, charted)
    return liu_point(kind, ranks[:, :charted].sum(axis=1), count, size, _ALPHA)


def _add_strain(
    modal: NDArray[Any], rows: NDArray[np.intp], day: int, surprise: NDArray[Any], held: NDArray[np.bool_]
) -> NDArray[np.float32]:
    """Strain adds up the surprise of odd days, and any other day halves it. NaN leaves it as it is."""
    before = modal["strain"][rows]
    modal["onset"][rows[before == 0]] = day
    strain = np.maximum(np.where(surprise > ODD, before, before / 2) + surprise - ODD, 0)
    # A held sensor is in another detector's hands, and must not be blamed again once it is repaired.
    modal["strain"][rows] = np.where(held, 0, np.where(np.isnan(surprise), before, strain))
    return np.asarray(modal["strain"][rows])
