"""The cheapest trench that reaches every site: Wong's (1984) dual ascent bounds it, and guides a tree close to that."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ringwood.kernels.bounding.dual_ascent import ascend, new_ascent
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.streets.street_form import StreetForm, Stretches
from ringwood.subproblems.operator import Budget
from ringwood.subproblems.streets.graph import PathTree

_STEP_SECONDS = 3e-9  # What a repeatable task is charged for a step of the ascent.
_STEPS_A_STRETCH = 20_000  # The ascent stops after so many. Towns need a few hundred.


class Ascent(NamedTuple):
    bound: float  # No set of stretches that joins each terminal to a depot weighs less.
    slack: Floats  # By stretch: the part of its weight that the bound has not used, in the cheaper direction.


def terminals(form: StreetForm) -> Ints:
    """The vertices that every network reaches."""
    return np.unique(form.stretches.vertex[form.mandatory & ~form.virtual & ~_may_stay_out(form)])


def roots(form: StreetForm) -> Ints:
    """The vertices of the depots that may have a branch. Under a diameter limit, one site stands in for them."""
    real = form.depots[~form.virtual[form.depots]]
    real = real[form.max_branches[real] > 0] if form.max_branches[real].any() else real
    return np.unique(form.stretches.vertex[real]) if len(real) else terminals(form)[:1]


def _may_stay_out(form: StreetForm) -> Flags:
    """The customers with a prize, which a reformulation has linked to a virtual node."""
    optional, nodes = np.zeros(len(form), bool), np.arange(len(form))
    for hub in np.flatnonzero(form.virtual) if form.max_diameter is None else ():
        optional |= np.isfinite(
            (form.assignment_costs if form.topology.has_rings else form.link_costs).between(nodes, hub)
        )
    return optional


def dual_ascent(
    form: StreetForm, weights: Floats, budget: Budget, rng: np.random.Generator, prizes: Floats | None = None
) -> Ascent:
    """With `prizes`, each customer is a terminal, and the bound counts the prizes of those that are not joined."""
    ends, size, depots = form.stretches.ends, len(form.stretches.plane), roots(form)
    tail = np.concatenate([ends[:, 0] + 1, ends[:, 1] + 1, np.zeros(len(depots), np.int64)])
    head = np.concatenate([ends[:, 1], ends[:, 0], depots]) + 1
    order = np.argsort(head, kind="stable")
    ascent = new_ascent(tail[order], head[order], np.concatenate([weights, weights, 0.0 * depots])[order], size + 1)
    caps = np.zeros(size + 1)
    caps[terminals(form) + 1] = np.inf
    if prizes is not None:
        np.add.at(caps, form.stretches.vertex[form.customers] + 1, prizes)
    budget.charge(
        _STEP_SECONDS * ascend(ascent, rng.permutation(np.flatnonzero(caps)), caps, _STEPS_A_STRETCH * len(tail))
    )
    residual = ascent.residual[np.argsort(order)][: 2 * len(ends)].reshape(2, -1)
    return Ascent(float(ascent.paid.sum()) * (1 - 1e-9), residual.min(axis=0))


def steiner_tree(form: StreetForm, weights: Floats, budget: Budget, rng: np.random.Generator) -> Flags:
    """The stretches of a light tree: the best of Mehlhorn's (1988) on the weights, and on some favouring low slack."""
    slack, sites = dual_ascent(form, weights, budget, rng).slack, terminals(form)
    trees = [_spanning(form.stretches, weights + bias * slack, weights, roots(form), sites) for bias in (0, 2, 30)]
    return min(trees, key=lambda tree: weights[tree].sum())


def _spanning(stretches: Stretches, guide: Floats, weights: Floats, depots: Ints, sites: Ints) -> Flags:
    """Joins the terminals by the paths of their minimum spanning tree; then spans those paths' vertices, and prunes."""
    one, other, every = *stretches.ends.T, np.ones(len(guide), bool)
    if not len(sites):
        return ~every
    near = PathTree.of(stretches, guide, every, np.union1d(depots, sites))
    reached = np.flatnonzero(near.root[one] >= 0)
    detours = (near.cost[one] + guide + near.cost[other])[reached]
    taken = reached[
        spanning_forest(near.root[one[reached]], near.root[other[reached]], detours, depots, len(near.cost))
    ]
    is_used = near.towards(np.concatenate([one[taken], other[taken], depots]))
    inside, tree = np.flatnonzero(is_used[one] & is_used[other]), ~every
    tree[inside[spanning_forest(one[inside], other[inside], weights[inside], depots, len(near.cost))]] = True
    rooted, pruned = PathTree.of(stretches, weights, tree, depots), ~every
    pruned[rooted.stretch[rooted.towards(sites) & (rooted.parent >= 0)]] = True
    return pruned


def spanning_forest(one: Ints, other: Ints, weights: Floats, depots: Ints, size: int) -> Ints:
    """The edges of a minimum spanning forest in which all depots are one vertex."""
    from ringwood.kernels.common.kruskal import cheapest_forest

    merged = np.arange(size)
    merged[depots] = depots[0]
    return np.arange(len(one))[cheapest_forest(merged[one], merged[other], weights, size)]
