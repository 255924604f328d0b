"""EWMA-NPLR: a distribution-free chart for any change in the distribution of a stream."""

from collections import deque
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metvigil.stats._noise import unit_noise
from metvigil.stats._nplr_kernel import MIN_REFERENCE, nplr_state, nplr_step, nplr_weights
from metvigil.stats._settings import check_between, check_choice, check_seed, check_whole
from metvigil.stats.chart import NOT_EVALUATED, Point, State, dump_record, is_missing, load_record
from metvigil.stats.nplr_limits import STEADY_STEP, tabulated_limit
from metvigil.stats.nplr_permutation import permutation_limit

_TIE_NOISE = 2.0**-36  # relative to the score: far above rounding, and far below any real difference

_remembered_limit = lru_cache(maxsize=8192)(tabulated_limit)


class EwmaNplr:
    """Compares an exponentially weighted window of scores with the reference scores before it.

    The statistic is Zhang's (2002) nonparametric likelihood ratio, weighted as in Zou and Tsung
    (2010), "Likelihood ratio-based distribution-free EWMA control charts". It depends on ranks
    alone, and ties are broken by seeded noise, so the ARL0 holds for any independent scores.

    Args:
        smoothing: λ. The window ends where (1 − λ)^age falls to 0.05: 29 scores for 0.1.
        arl0: The average number of in-control steps to a signal.
        reference_size: The reference grows to this many scores, then slides.
        min_reference: The chart starts once the window is full and the reference holds this many.
        limits: "tabulated" is a look-up, for λ from 0.05 to 0.2. "permutation" takes any λ, and
            10 × ARL0 permutations at each step.
        seed: Of the tie-breaking noise and the permutations.

    >>> rng = np.random.default_rng(1)
    >>> chart = EwmaNplr(0.1, arl0=370)
    >>> chart.learn(rng.normal(size=300))
    >>> any(chart.update(score).signal for score in rng.normal(size=50))
    False
    >>> any(chart.update(score).signal for score in rng.normal(scale=3, size=20))
    True
    """

    def __init__(
        self,
        smoothing: float = 0.1,
        *,
        arl0: float = 370.0,
        reference_size: int = 500,
        min_reference: int = MIN_REFERENCE,
        limits: Literal["tabulated", "permutation"] = "tabulated",
        seed: int = 0,
    ) -> None:
        check_between("smoothing", smoothing, 0, 1)
        check_between("arl0", arl0, 1)
        check_whole("min_reference", min_reference, MIN_REFERENCE)
        check_whole("reference_size", reference_size, min_reference)
        check_seed(seed)
        check_choice("limits", limits, ("tabulated", "permutation"))
        if limits == "tabulated":
            tabulated_limit(smoothing, reference_size, arl0)  # refuses now what the table does not cover
        self._smoothing, self._arl0, self._seed = smoothing, arl0, seed
        self._reference_size, self._min_reference = reference_size, min_reference
        self._weights = nplr_weights(smoothing)
        window = len(self._weights)
        self._ranks = np.zeros(1, nplr_state(window, reference_size, np.float64))[0]
        self._seen = self._judged = 0
        self._permutes = limits == "permutation"
        self._scores: deque[float] = deque(maxlen=reference_size + 2 * window if self._permutes else 0)
        self._limits: deque[float] = deque(maxlen=window if self._permutes else 0)

    def learn(self, scores: ArrayLike) -> None:
        """Take in-control scores, unjudged. The newest fill the window, the rest the reference."""
        for score in np.ravel(scores):
            if not is_missing(score):
                self._enter(float(score))
        self._judged = 0
        self._limits.clear()

    def update(self, score: float, /) -> Point:
        if is_missing(score):
            return NOT_EVALUATED
        statistic = self._enter(float(score))
        reference = min(self._seen - len(self._weights), self._reference_size)
        if reference < self._min_reference:
            return NOT_EVALUATED
        self._judged += 1
        if self._permutes:
            limit = permutation_limit(
                self._scores,
                self._smoothing,
                self._arl0,
                reference_size=self._reference_size,
                earlier_limits=self._limits,
                seed=self._seed ^ (self._seen << 20),
            )
            self._limits.append(limit)
        else:
            limit = _remembered_limit(self._smoothing, reference, self._arl0, min(self._judged, STEADY_STEP))
        return Point(statistic, limit, statistic > limit)

    def dump(self) -> State:
        return dump_record(self._ranks) | {
            "seen": np.array(self._seen),
            "judged": np.array(self._judged),
            "scores": np.array(self._scores),
            "limits": np.array(self._limits),
        }

    def load(self, state: Mapping[str, NDArray[Any]]) -> None:
        load_record(self._ranks, state)
        self._seen, self._judged = int(state["seen"]), int(state["judged"])
        self._scores = deque(state["scores"].tolist(), self._scores.maxlen)
        self._limits = deque(state["limits"].tolist(), self._limits.maxlen)

    def _enter(self, score: float) -> float:
        score += (unit_noise(self._seed, self._seen) - 0.5) * _TIE_NOISE * (abs(score) or 1e-200)
        self._seen += 1
        self._scores.append(score)
        return nplr_step(self._ranks, score, self._weights, True)
