"""From BARD's filtered particles back to whole segmentations."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metvigil.stats._bard_model import ABNORMAL, BardModel, BardState


class Particles(NamedTuple):
    """The filter after one row."""

    kind: NDArray[np.intp]
    start: NDArray[np.int64]
    weight: NDArray[np.float64]


def particles_of(state: BardState) -> Particles:
    kept = np.arange(state.start.shape[1]) < state.alive[:, None]
    return Particles(np.nonzero(kept)[0], state.start[kept], state.weight[kept])


def smoothed_probability(model: BardModel, history: list[Particles]) -> NDArray[np.float64]:
    """P(abnormal) at each row given all rows: the limit of infinitely many backward samples."""
    rows = len(history)
    begins = np.zeros((rows, 2))  # the chance that a segment of each type starts at each row
    change = np.zeros(rows + 1)
    for end in reversed(range(rows)):
        kind, start, chance = history[end]
        if end < rows - 1:
            chance = _ending(model, history[end], end) @ begins[end + 1]
        np.add.at(begins, (start, kind), chance)
        change[end + 1] -= chance[kind == ABNORMAL].sum()
    change[:-1] += begins[:, ABNORMAL]
    return np.clip(np.cumsum(change[:-1]), 0, 1)


def sample_segments(model: BardModel, history: list[Particles], rng: np.random.Generator) -> list[range]:
    """The abnormal segments of one draw from the posterior, in order."""
    segments: list[range] = []
    stop, following = len(history), None
    while stop:
        particles = history[stop - 1]
        chance = particles.weight if following is None else _ending(model, particles, stop - 1)[:, following]
        drawn = rng.choice(len(chance), p=chance / chance.sum())
        start, following = int(particles.start[drawn]), particles.kind[drawn]
        if following == ABNORMAL:
            segments.append(range(start, stop))
        stop = start
    return segments[::-1]


def _ending(model: BardModel, particles: Particles, end: int) -> NDArray[np.float64]:
    """[particle, type]: the chance that it was this particle that ended, given that this type starts next."""
    kind, start, weight = particles
    hazard = model.hazard[kind, np.minimum(end - start, model.hazard.shape[1] - 1)]
    joint = (weight * hazard)[:, None] * model.transition[kind]
    return np.asarray(joint / np.maximum(joint.sum(axis=0), np.finfo(float).tiny))
