"""Heuristic pricing for column generation, with explicit links: finds trees that cost less than their nodes' duals."""

import numpy as np

from ringwood.kernels.cables.harvest import harvest_tree, list_tree
from ringwood.kernels.cables.insertion import link
from ringwood.kernels.cables.search import enlist, recreate, ruin
from ringwood.kernels.cables.state import NONE, LinkForest, deferred_links_cross, detach, settle
from ringwood.kernels.common.dense_instance import DenseInstance
from ringwood.kernels.common.rng import below, uniform
from ringwood.kernels.common.search_state import allowance
from ringwood.kernels.compiler.jit import kernel, step, wide
from ringwood.model.arrays import Floats
from ringwood.model.branch_table import BranchTable

_CANDIDATES = 9  # Neighbours of a member that may join the tree. More reach further, but fewer of the draws are useful.
# Moves made for each one requested, since these are cheaper and less well aimed than those of `trees.pricing`.
_MOVES = 6


@kernel
def price(
    instance: DenseInstance, forest: LinkForest, seeds: BranchTable, dual: Floats, moves: int, ceiling: float
) -> None:
    """Anneals one tree from each seed, and harvests those whose reduced cost is below `ceiling`.

    The forest holds just that tree. A move drops a few nodes, adds a few, and relinks the part around them. A node
    whose dual is minus infinity never joins.
    """
    for row in range(len(seeds.cost)):
        depot, host = wide(seeds.depot[row]), 0
        while host + 1 < forest.standing_depots and forest.standing_hosts[host] != depot:
            host += 1
        for at in range(seeds.start[row], seeds.start[row + 1]):
            link(instance, forest, seeds.nodes[at], seeds.parents[at])
        settle(forest, True)
        reduced = _reduced_cost(instance, forest, depot, dual)
        for _ in range(_MOVES * moves):
            forest.tally[0].defers_crossings = instance.plane.matters and not forest.totals[0].crossings
            keep = _exchange(instance, forest, depot, host, dual)
            new = _reduced_cost(instance, forest, depot, dual) if keep else np.inf
            limit = reduced + allowance(forest)
            if new < max(ceiling, limit) and deferred_links_cross(instance, forest):
                new = np.inf
            if new < ceiling:
                harvest_tree(instance, forest, forest.node[depot].first_child)
            keep = new < limit
            reduced = new if keep else reduced
            settle(forest, keep)
        forest.tally[0].defers_crossings = False
        for at in range(list_tree(forest, forest.node[depot].first_child)):
            detach(instance, forest, forest.stack[at])
        settle(forest, True)


@step
def _reduced_cost(instance: DenseInstance, forest: LinkForest, depot: int, dual: Floats) -> float:
    """The tree's cost less the duals of its nodes and depot; infinite unless the forest is one valid tree there."""
    gate, totals = forest.node[depot].first_child, forest.totals[0]
    if gate == NONE or forest.node[gate].overload or totals.crossings:
        return np.inf
    # A single tree cannot give the depots their minimum numbers of branches, so those faults are excused.
    missing = 0
    for other in forest.standing_hosts[: forest.standing_depots]:
        missing += max(instance.min_branches[other] - forest.node[other].degree, 0)
        if forest.node[other].degree != (other == depot):
            return np.inf
    cost = totals.cost - dual[depot]
    for at in range(list_tree(forest, gate)):
        cost -= dual[forest.stack[at]]
    return cost if totals.faults == missing else np.inf


@step
def _exchange(instance: DenseInstance, forest: LinkForest, depot: int, host: int, dual: Floats) -> bool:
    """One move: ruins part of the tree, drops up to three detached leaves, adds promising outsiders, and recreates.

    Each outsider is the best of four random neighbours by its dual less its link. Returns whether all found a place.
    `host` is the depot's place among the standing hosts.
    """
    tally, rng_state = forest.tally[0], forest.chance
    size = list_tree(forest, forest.node[depot].first_child)
    room = instance.capacity[depot] - forest.node[forest.stack[0]].load
    ruin(instance, forest, forest.stack[below(rng_state, size)])
    leaving = below(rng_state, 4)
    for at in range(tally.removed - 1, -1, -1):
        node = forest.pending[at]
        if forest.node[node].first_child == NONE and below(rng_state, at + 1) < leaving:
            room, leaving, tally.removed = room + instance.demand[node], leaving - 1, tally.removed - 1
            forest.pending[at] = forest.pending[tally.removed]
    while uniform(rng_state) < 0.9:
        best, most = NONE, -np.inf
        for _ in range(4):
            member = forest.stack[below(rng_state, size)]
            node = instance.near[member, below(rng_state, min(1 + _CANDIDATES, instance.near.shape[1]))]
            is_free = forest.node[node].parent == NONE and not forest.node[node].is_saved
            for other in forest.pending[: tally.removed]:
                is_free &= other != node
            gain = dual[node] - instance.link[node, member] * forest.price.rates[0]
            if is_free and instance.demand[node] <= room and gain > most:
                best, most = node, gain
        if best == NONE:
            break
        enlist(forest, best)
        room -= instance.demand[best]
    smooth = uniform(rng_state) * (uniform(rng_state) < 0.3)
    return recreate(instance, forest, smooth, (host, host + 1), True, np.inf)
