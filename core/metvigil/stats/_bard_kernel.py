"""BARD's filter over a block of rows, for the public class and for the monitor."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled, compiled_in_place, compiled_sums
from metvigil.stats._bard_model import ABNORMAL, NORMAL, BardModel, BardState
from metvigil.stats._noise import unit_noise

_NEGLIGIBLE = 37.0  # e⁻³⁷ is lost when added to 1


class BardTrack(NamedTuple):
    """The filter's belief after each row. All but `probability` are of the likeliest abnormal segment."""

    probability: NDArray[np.float64]  # [row]: of being in any abnormal segment
    start: NDArray[np.int64]  # [row]: a step, counted from 0 over the filter's whole life
    shift: NDArray[np.float64]  # [row]: the posterior mean of μ
    affected: NDArray[np.float64]  # [row, series]: the posterior that the series is shifted


def bard_filter(model: BardModel, state: BardState, rows: NDArray[np.floating], seed: int) -> BardTrack:
    """Advance `state` over `rows`, in which NaN is missing. How rows are cut into blocks changes nothing."""
    rows = np.ascontiguousarray(rows, np.float64)
    if rows.shape[1:] != state.sums.shape[1:]:
        raise ValueError(f"a row must hold {state.sums.shape[1]} values, one for each series")
    size = len(rows)
    track = BardTrack(np.zeros(size), np.zeros(size, np.int64), np.zeros(size), np.zeros(rows.shape))
    filter_rows(model, state, rows, seed, track)
    return track


@compiled
def filter_rows(
    model: BardModel, state: BardState, rows: NDArray[np.float64], seed: int, track: BardTrack
) -> None:
    """The same for kernels, which bring a `track` of zeros."""
    shift_posterior = np.empty((len(state.log_factor), len(model.shifts)))
    work = np.empty((2, rows.shape[1] * len(model.shifts)))
    for row in range(len(rows)):
        _predict(model, state)
        _observe(model, state, rows[row], shift_posterior, work)
        _describe(model, state, shift_posterior, track, row)
        for kind in range(2):
            _prune(state, kind, model.threshold, unit_noise(seed, 2 * state.step[0] + kind))
        state.step[0] += 1


@compiled_in_place
def _predict(model: BardModel, state: BardState) -> None:
    """Let each segment go on or end; what ends becomes one newborn particle of each type."""
    step = state.step[0]
    normal, abnormal = (model.first[NORMAL], model.first[ABNORMAL]) if step == 0 else (0.0, 0.0)
    for kind in range(2):
        for particle in range(state.alive[kind]):
            length = min(step - state.start[kind, particle], model.hazard.shape[1])
            ended = state.weight[kind, particle] * model.hazard[kind, length - 1]
            state.weight[kind, particle] -= ended
            normal += ended * model.transition[kind, NORMAL]
            abnormal += ended * model.transition[kind, ABNORMAL]
    newborn = state.alive[ABNORMAL]
    state.log_factor[newborn] = 0.0
    for series in range(state.sums.shape[1]):
        state.sums[newborn, series] = state.lengths[newborn, series] = 0.0
    for kind in range(2):
        state.start[kind, state.alive[kind]] = step
        state.weight[kind, state.alive[kind]] = normal if kind == NORMAL else abnormal
        state.alive[kind] += 1


@compiled_in_place
def _observe(
    model: BardModel,
    state: BardState,
    row: NDArray[np.float64],
    shift_posterior: NDArray[np.float64],
    work: NDArray[np.float64],
) -> None:
    """Weigh each abnormal particle by how much the row changes its Bayes factor."""
    weight, sums, lengths = state.weight, state.sums, state.lengths
    for particle in range(state.alive[NORMAL]):
        weight[NORMAL, particle] = np.log(weight[NORMAL, particle])
    for particle in range(state.alive[ABNORMAL]):
        for series in range(len(row)):
            if math.isfinite(row[series]):
                sums[particle, series] += row[series]
                lengths[particle, series] += 1
    _log_joint(model, state, shift_posterior, work)
    for particle in range(state.alive[ABNORMAL]):
        factor = _normalise(shift_posterior[particle])
        weight[ABNORMAL, particle] = np.log(weight[ABNORMAL, particle]) + (
            factor - state.log_factor[particle]
        )
        state.log_factor[particle] = factor
    normal = _normalise(weight[NORMAL, : state.alive[NORMAL]])
    abnormal = _normalise(weight[ABNORMAL, : state.alive[ABNORMAL]])
    for kind in range(2):
        share = 1 / (1 + math.exp(abnormal - normal if kind == NORMAL else normal - abnormal))
        for particle in range(state.alive[kind]):
            weight[kind, particle] *= share


@compiled_in_place
def _log_joint(
    model: BardModel, state: BardState, joint: NDArray[np.float64], work: NDArray[np.float64]
) -> None:
    """For each abnormal particle and each shift, the logarithm of that node's term of the Bayes factor."""
    share, sums, lengths = model.affected_share, state.sums, state.lengths
    exponents, terms, count = work[0], work[1], sums.shape[1]
    # So many terms can be multiplied with no fear of underflow.
    run = max(int(-200 / math.log10(max(min(share, 1 - share), math.exp(-_NEGLIGIBLE)))), 1)
    for particle in range(state.alive[ABNORMAL]):
        for node in range(len(model.shifts)):
            shift, own = model.shifts[node], exponents[node * count :]
            for series in range(count):
                own[series] = shift * (sums[particle, series] - lengths[particle, series] * shift / 2)
        for place in range(len(terms)):  # one long loop, which runs on vectors
            # A large exponent is taken out of its term, which then lies between 0 and 1.
            larger = share if exponents[place] > 0 else 1 - share
            terms[place] = larger + (1 - larger) * _fade(exponents[place])
            exponents[place] = max(exponents[place], 0.0)
        for node in range(len(model.shifts)):
            logarithm, weight = 0.0, model.shift_weights[node]
            for first in range(node * count, (node + 1) * count, run):
                last = min(first + run, (node + 1) * count)
                excess, product = _sum_and_product(exponents[first:last], terms[first:last])
                logarithm, weight = logarithm + excess + np.log(weight * product), 1.0
            joint[particle, node] = logarithm


@compiled_sums
def _sum_and_product(summands: NDArray[np.float64], factors: NDArray[np.float64]) -> tuple[float, float]:
    total, product = 0.0, 1.0
    for place in range(len(factors)):
        total, product = total + summands[place], product * factors[place]
    return total, product


@compiled
def _fade(exponent: float) -> float:
    """exp(−|exponent|) to within 1e-13. Unlike a call to `exp`, this arithmetic runs on vectors."""
    x = -min(abs(exponent), _NEGLIGIBLE) / 256
    value = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720))))))
    for _ in range(8):
        value *= value
    return value


@compiled_in_place
def _normalise(logarithms: NDArray[np.float64]) -> float:
    """Turn logarithms of weights into shares, in place, and return the logarithm of the weights' sum."""
    largest = -1e300
    for value in logarithms:
        largest = max(largest, value)
    total = 1e-300  # so that weights that are all zero stay zero
    for place in range(len(logarithms)):
        logarithms[place] = math.exp(logarithms[place] - largest)
        total += logarithms[place]
    for place in range(len(logarithms)):
        logarithms[place] /= total
    return largest + math.log(total)


@compiled_in_place
def _describe(
    model: BardModel, state: BardState, shift_posterior: NDArray[np.float64], track: BardTrack, row: int
) -> None:
    best, total = 0, 0.0
    for particle in range(state.alive[ABNORMAL]):
        total += state.weight[ABNORMAL, particle]
        if state.weight[ABNORMAL, particle] > state.weight[ABNORMAL, best]:
            best = particle
    track.probability[row] = min(total, 1.0)
    track.start[row] = state.start[ABNORMAL, best]
    share = model.affected_share
    sums, lengths, affected = state.sums[best], state.lengths[best], track.affected[row]
    for node in range(len(model.shifts)):
        shift, posterior = model.shifts[node], shift_posterior[best, node]
        track.shift[row] += posterior * shift
        for series in range(len(sums) if posterior > 1e-16 else 0):
            exponent = shift * (sums[series] - lengths[series] * shift / 2)
            fade = _fade(exponent)
            shifted = share * (1.0 if exponent > 0 else fade)
            unshifted = (1 - share) * (fade if exponent > 0 else 1.0)
            affected[series] += posterior * shifted / (shifted + unshifted)


@compiled_in_place
def _prune(state: BardState, kind: int, threshold: float, uniform: float) -> None:
    """Stratified rejection control on one pool, which keeps its total weight.

    Pruning the types apart keeps the faint start of a shift, which the normal particles would outweigh.
    """
    weight, start = state.weight[kind, : state.alive[kind]], state.start[kind]
    log_factor, sums, lengths = state.log_factor, state.sums, state.lengths
    room = state.weight.shape[1] - 1
    total = 0.0
    for value in weight:
        total += value
    floor = max(threshold * total, _floor_for_one_fewer(weight) if len(weight) > room else 0.0)
    ahead = uniform * floor
    kept, kept_total = 0, 0.0
    for particle in range(len(weight)):
        if weight[particle] < floor:
            ahead -= weight[particle]
            weight[particle] = floor if ahead < 0 else 0.0
            ahead += weight[particle]
        if weight[particle] > 0 and kept < room:
            kept_total += weight[particle]
            weight[kept], start[kept] = weight[particle], start[particle]
            if kind == ABNORMAL and kept < particle:
                log_factor[kept] = log_factor[particle]
                for series in range(sums.shape[1]):
                    sums[kept, series] = sums[particle, series]
                    lengths[kept, series] = lengths[particle, series]
            kept += 1
    for particle in range(kept):
        weight[particle] *= total / kept_total
    state.alive[kind] = kept


@compiled_in_place
def _floor_for_one_fewer(weight: NDArray[np.float64]) -> float:
    """The α for which Σ min(1, weight / α) is one less than the number of weights."""
    floor, light = np.inf, len(weight) + 1
    while True:
        count, total = 0, 0.0
        for value in weight:
            if value < floor:
                count += 1
                total += value
        if count == light or count < 2:
            return floor
        floor, light = total / (count - 1), count
