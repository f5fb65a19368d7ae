"""Ruin and recreate under simulated annealing, for capacitated trees.

A branch is treated as a set of nodes: its cost is that of their minimum spanning tree, plus the cheapest link to the
depot. A move removes some nodes that lie close together, and reinserts each into the branch where it costs least.
"""

import numpy as np

from ringwood.kernels.common import incremental_mst
from ringwood.kernels.common.acceptance import accept, rise, room_left, undo
from ringwood.kernels.common.acceptance import record as record
from ringwood.kernels.common.dense_instance import DenseInstance
from ringwood.kernels.common.rng import below, uniform
from ringwood.kernels.common.search_state import (
    SearchState,
    allowance,
    first_visit,
    list_unplaced,
    open_branch,
    opening_cost,
    order_removed,
    overload_cost,
    random_placed,
    take_out,
    touch,
)
from ringwood.kernels.common.search_state import walk_for as walk_for
from ringwood.kernels.common.slots import DEPOT, UNPLACED, enter
from ringwood.kernels.compiler.jit import kernel, step
from ringwood.kernels.trees.subtree_moves import close_gaps, ejection_chain, take_subtree
from ringwood.model.branch_table import BranchTable

# A ruin removes from 2 to this many nodes, or more to finish a subtree. Larger ruins change more at once, but are
# slower and less often accepted.
_MOST_REMOVED = 10
_SKIP = 0.2  # The probability that a ruin spares a neighbour. Higher values scatter the removed nodes more widely.
# The probability that a ruin goes on from a removed node. Higher values make it long rather than round.
_RECENTRE = 0.3
# The share of moves that reinsert nodes in the order of removal, which tends to keep a subtree together. The rest sort
# them, for variety.
_KEEP_ORDER = 0.2
_BLINK = 0.02  # The probability that an insertion ignores a better branch: less greed, more variety.
# An insertion tries the branches of this many neighbours, or three times as many while none beats a new branch. Higher
# values miss fewer good insertions, and take longer.
_NEIGHBOURS = 10
_BRANCHES_TRIED = 3  # An insertion stops sooner once it has tried this many untouched branches that had room.
_JUNCTIONS_TRIED = 5  # Unused junctions tried near each reinserted node. Each costs a pass over the branch.


@kernel
def load(instance: DenseInstance, walk: SearchState, branches: BranchTable) -> None:
    """Starts the walk at these branches. The first move places any node that they lack."""
    for row in range(len(branches.cost)):
        slot = open_branch(instance, walk, branches.depot[row])
        for node in branches.nodes[branches.start[row] : branches.start[row + 1]]:
            walk.trial.nodes[slot, walk.trial.size[slot]] = node
            enter(instance, walk.trial, slot, node)
        incremental_mst.rewire(instance, walk.trial, slot)


@kernel
def run(instance: DenseInstance, walk: SearchState, moves: int) -> None:
    """Makes this many moves at the walk's temperature."""
    tally = walk.tally[0]
    for _ in range(moves):
        # The first move only completes the network that `load` left in the trial, and is always accepted.
        starting = tally.slots == 0 or tally.touched > 0
        if starting:
            limit = np.inf
            list_unplaced(instance, walk)
        else:
            limit = allowance(walk)
            if uniform(walk.chance) < tally.chain_share:
                ejection_chain(instance, walk)
            else:
                _ruin(instance, walk)
        completed = _recreate(instance, walk, limit if instance.is_plain else np.inf)
        if not instance.is_plain:
            _revise_junctions(instance, walk)
        if starting or (completed and room_left(instance, walk, limit) >= 0.0):
            for slot in walk.touched[: tally.touched]:
                incremental_mst.rewire(instance, walk.trial, slot)
            accept(instance, walk)
        else:
            undo(walk)


@step
def _ruin(instance: DenseInstance, walk: SearchState) -> None:
    """Removes nodes or whole subtrees near a random node, and orders them for reinsertion."""
    tally, trial = walk.tally[0], walk.trial
    wanted = 2 + below(walk.chance, _MOST_REMOVED - 1)
    subtree_share = uniform(walk.chance)
    centre = random_placed(instance, walk)
    rank = 0
    while tally.removed < wanted and rank < instance.near.shape[1]:
        node = instance.near[centre, rank]
        rank += 1
        if trial.slot_of[node] == UNPLACED or uniform(walk.chance) < _SKIP:
            continue
        if uniform(walk.chance) < subtree_share:
            take_subtree(instance, walk, node)
        else:
            take_out(instance, walk, node)
        if uniform(walk.chance) < _RECENTRE:
            centre, rank = walk.removed[below(walk.chance, tally.removed)], 0
    for slot in walk.touched[: tally.touched]:
        close_gaps(instance, walk, slot)
    if uniform(walk.chance) >= _KEEP_ORDER:
        order_removed(instance, walk)


@step
def _recreate(instance: DenseInstance, walk: SearchState, limit: float) -> bool:
    """Inserts each removed node where it costs least, in an existing branch or a new one.

    A junction is left out half the time. Returns False as soon as the rise in cost is expected to exceed `limit`.
    """
    tally, trial = walk.tally[0], walk.trial
    for node in walk.removed[: tally.removed]:
        if not instance.mandatory[node] and uniform(walk.chance) < 0.5:
            continue
        least, depot = np.inf, 0
        for candidate in walk.usable_depots:
            cost = instance.link[node, candidate] + opening_cost(instance, walk, candidate, node)
            if cost < least:
                least, depot = cost, candidate
        slot, least = _cheapest_slot(instance, walk, node, least)
        if limit < np.inf and slot != UNPLACED and _lasting_rise(instance, walk) + min(least, 0.0) > limit:
            return False
        if slot == UNPLACED:
            slot = open_branch(instance, walk, depot)
        touch(walk, slot)
        incremental_mst.add(instance, trial, slot, node, walk.reach)
    return True


@step
def _lasting_rise(instance: DenseInstance, walk: SearchState) -> float:
    """The rise in cost so far, without the part due to dearer links to the depot, which a later node may undo."""
    gates = 0.0
    for slot in walk.touched[: walk.tally[0].touched]:
        now, before = walk.trial.size[slot], walk.current.size[slot]
        gates += walk.trial.weight[slot, now - 1] if now else 0.0
        gates -= walk.current.weight[slot, before - 1] if before else 0.0
    return rise(instance, walk) - max(gates, 0.0)


@step
def _cheapest_slot(instance: DenseInstance, walk: SearchState, node: int, least: float) -> tuple[int, float]:
    """The branch that takes the node most cheaply, and the rise in cost; UNPLACED if none beats `least`.

    It tries the branches that the move has touched (the negative turns), and then those of the node's neighbours.
    """
    tally, trial = walk.tally[0], walk.trial
    tally.visit += 1
    best, tried, looked = UNPLACED, 0, 0
    for turn in range(-tally.touched, instance.near.shape[1]):
        slot = walk.touched[-turn - 1] if turn < 0 else trial.slot_of[instance.near[node, turn]]
        if slot == UNPLACED or not trial.size[slot]:
            continue
        looked += turn >= 0
        if first_visit(walk, slot):
            overload = overload_cost(instance, walk, slot, instance.demand[node], True)
            if overload < least or overload == 0.0:
                tried += overload == 0.0 and turn >= 0
                tally.work += trial.size[slot]
                cost = overload + incremental_mst.cost_with(instance, trial, slot, node, walk.reach) - trial.cost[slot]
                if cost < least and (least == np.inf or uniform(walk.chance) > _BLINK):
                    best, least = slot, cost
        if least < np.inf and (tried >= _BRANCHES_TRIED or looked >= _NEIGHBOURS * (3 if best == UNPLACED else 1)):
            break
    tally.work += looked
    return best, least


@step
def _revise_junctions(instance: DenseInstance, walk: SearchState) -> None:
    """Adds unused junctions near the reinserted nodes where they lower the cost, then drops useless ones."""
    tally, trial = walk.tally[0], walk.trial
    at = 0
    while at < tally.removed:
        node = walk.removed[at]
        slot = trial.slot_of[node]
        at += 1
        if slot == UNPLACED:
            continue
        for junction in instance.near_junctions[node, :_JUNCTIONS_TRIED]:
            if trial.slot_of[junction] == UNPLACED:
                tally.work += trial.size[slot]
                if incremental_mst.cost_with(instance, trial, slot, junction, walk.reach) < trial.cost[slot]:
                    incremental_mst.add(instance, trial, slot, junction, walk.reach)
                    if tally.removed < len(walk.removed):
                        walk.removed[tally.removed] = junction
                        tally.removed += 1
    for slot in walk.touched[: tally.touched]:
        while _drop_idle_junction(instance, walk, slot):
            pass


@step
def _drop_idle_junction(instance: DenseInstance, walk: SearchState, slot: int) -> bool:
    """Drops one junction that is a leaf, or lies between two nodes whose own link is no dearer."""
    trial, size = walk.trial, walk.trial.size[slot]
    optional = 0
    for at in range(size):
        optional += not instance.mandatory[trial.nodes[slot, at]]
        walk.marks[at] = 0
    if not optional:
        return False
    incremental_mst.rewire(instance, trial, slot)
    walk.tally[0].work += size * size // 2
    # Children come before parents, so by now `marks` holds a position's number of children, and `place` one of them.
    for at in range(size):
        node, up = trial.nodes[slot, at], trial.up[slot, at]
        if not instance.mandatory[node] and walk.marks[at] <= 1:
            parent = trial.depot[slot] if up == DEPOT else trial.nodes[slot, up]
            child = walk.place[at] if walk.marks[at] else at
            detour = trial.weight[slot, at] + trial.weight[slot, child]
            if child == at or instance.link[trial.nodes[slot, child], parent] <= detour:
                trial.slot_of[node] = UNPLACED
                trial.key[slot] -= instance.key[node]
                trial.nodes[slot, at] = trial.nodes[slot, size - 1]
                trial.size[slot] -= 1
                walk.branches_at[trial.depot[slot]] -= size == 1
                incremental_mst.rewire(instance, trial, slot)
                return True
        if up != DEPOT:
            walk.marks[up] += 1
            walk.place[up] = at
    return False
