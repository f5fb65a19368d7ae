"""Cuts the sites into regions, whose multipliers several workers move side by side."""

from __future__ import annotations

import numpy as np

from ringwood.model.arrays import Floats, Ints
from ringwood.subproblems.bounding.potentials.progress import StepRegion
from ringwood.subproblems.bounding.potentials.relaxation import PotentialRelaxation


def partition(
    relaxation: PotentialRelaxation, active: Ints, parts: int, rng: np.random.Generator
) -> tuple[StepRegion, ...]:
    """So many regions of equal size, or none for fewer than two. Their borders differ from call to call."""
    if parts < 2:
        return ()
    size, head, tail = relaxation.size, relaxation.heads(active), relaxation.tails(active)
    first = np.searchsorted(head, np.arange(size + 1))
    regions = []
    for moving in _split(relaxation.places, np.arange(size), parts, rng):
        is_taken = np.zeros(size + 1, bool)
        is_taken[moving] = True
        is_reached = np.zeros(size + 1, bool)
        is_reached[head[is_taken[tail]]] = True
        others = np.flatnonzero(is_reached & ~is_taken)
        is_taken[others] = True
        arcs = np.flatnonzero(np.repeat(is_taken[:size], np.diff(first)))
        is_reached[tail[arcs]] = True
        tails = np.flatnonzero((is_reached & ~is_taken)[:size])
        sites = np.concatenate([moving, others, tails])
        regions.append(StepRegion(sites, len(moving), len(moving) + len(others), active[arcs]))
    return tuple(regions)


def _split(places: Floats, sites: Ints, parts: int, rng: np.random.Generator) -> list[Ints]:
    """Recursive bisection, each time along the widest of three random directions."""
    if parts == 1:
        return [np.sort(sites)]
    directions = rng.normal(size=(3, places.shape[1]))
    along = np.einsum("da,sa->ds", directions / np.linalg.norm(directions, axis=1, keepdims=True), places[sites])
    fewer = parts // 2
    cut = len(sites) * fewer // parts
    sites = sites[np.argpartition(along[along.std(axis=1).argmax()], cut)]
    return _split(places, sites[:cut], fewer, rng) + _split(places, sites[cut:], parts - fewer, rng)
