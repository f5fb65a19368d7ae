"""Moves that take whole subtrees out of a branch, and attach them to another."""

import numpy as np

from ringwood.kernels.common import incremental_mst
from ringwood.kernels.common.dense_instance import DenseInstance
from ringwood.kernels.common.rng import uniform
from ringwood.kernels.common.search_state import SearchState, overload_cost, random_placed, take_out, touch
from ringwood.kernels.common.slots import DEPOT, UNPLACED
from ringwood.kernels.compiler.jit import step

_LONGEST_CHAIN = 4  # Subtrees moved in one ejection chain. Longer chains solve tighter packings, and fail more often.
# Neighbours of each node that are tried as its new parent. More find better moves, in proportionally more time.
_HOSTS = 6


@step
def take_subtree(instance: DenseInstance, walk: SearchState, root: int) -> None:
    """Removes a node and all its descendants, parents first. The slot's links must be real."""
    trial, slot = walk.trial, walk.trial.slot_of[root]
    for at in range(trial.size[slot] - 1, -1, -1):
        node, up = trial.nodes[slot, at], trial.up[slot, at]
        walk.marks[at] = node == root or (up != DEPOT and walk.marks[up])
        if walk.marks[at] and trial.slot_of[node] != UNPLACED:
            take_out(instance, walk, node)


@step
def close_gaps(instance: DenseInstance, walk: SearchState, slot: int) -> None:
    """Compacts a slot after removals, and updates its load and cost. Its links must be real, and stay so.

    The spanning tree is computed again only if a remaining node has lost its parent.
    """
    trial, size, kept = walk.trial, walk.trial.size[slot], 0
    for at in range(size):
        walk.place[at] = kept
        kept += trial.slot_of[trial.nodes[slot, at]] != UNPLACED
    load = cost = 0.0
    orphaned = False
    for at in range(size):
        node, up, place = trial.nodes[slot, at], trial.up[slot, at], walk.place[at]
        if trial.slot_of[node] != UNPLACED:
            orphaned |= up != DEPOT and trial.slot_of[trial.nodes[slot, up]] == UNPLACED
            trial.nodes[slot, place] = node
            trial.up[slot, place] = DEPOT if up == DEPOT else walk.place[up]
            trial.weight[slot, place] = trial.weight[slot, at]
            load += instance.demand[node]
            cost += trial.weight[slot, at]
    trial.size[slot], trial.load[slot], trial.cost[slot] = kept, load, cost
    walk.branches_at[trial.depot[slot]] -= kept == 0
    walk.tally[0].work += kept * kept // 2 if orphaned else kept
    if orphaned:
        incremental_mst.rewire(instance, trial, slot)


@step
def ejection_chain(instance: DenseInstance, walk: SearchState) -> None:
    """Moves a subtree to a neighbouring branch. If that overloads it, moves one of its subtrees on, and so forth."""
    tally, trial = walk.tally[0], walk.trial
    first = random_placed(instance, walk)
    source = trial.slot_of[first]
    for link in range(_LONGEST_CHAIN):
        must_fit = link == _LONGEST_CHAIN - 1 or (link > 0 and uniform(walk.chance) < 0.6)
        root, target = _best_graft(instance, walk, source, first if link == 0 else -1, must_fit)
        if target == UNPLACED:
            return
        take_subtree(instance, walk, root)
        close_gaps(instance, walk, source)
        touch(walk, target)
        for node in walk.removed[: tally.removed]:
            incremental_mst.add(instance, trial, target, node, walk.reach)
        tally.work += (tally.removed + trial.size[target] // 2) * trial.size[target]
        tally.removed = 0
        incremental_mst.rewire(instance, trial, target)
        if trial.load[target] <= instance.capacity[trial.depot[target]]:
            return
        source = target


@step
def _best_graft(instance: DenseInstance, walk: SearchState, slot: int, only: int, must_fit: bool) -> tuple[int, int]:
    """Chooses a subtree to move out of the slot. Returns its root and the receiving slot, which may be UNPLACED.

    The subtree may be reattached by any of its nodes, or just by the node `only` if that is not negative. The estimate
    counts the new link, the cut link, the overload left behind and some noise; with `must_fit`, also the overload
    caused in the receiving branch.
    """
    tally, trial, size = walk.tally[0], walk.trial, walk.trial.size[slot]
    carried = walk.reach
    for at in range(size):
        carried[at] = instance.demand[trial.nodes[slot, at]]
    for at in range(size - 1):
        carried[trial.up[slot, at]] += carried[at]
    excess = trial.load[slot] - instance.capacity[trial.depot[slot]]
    best, target, least = -1, UNPLACED, np.inf
    for at in range(size):
        node = trial.nodes[slot, at]
        for host in instance.near[node, 1 : 1 + _HOSTS * (only < 0 or node == only)]:
            other = trial.slot_of[host]
            if other in (slot, UNPLACED):
                continue
            root = at
            while root != DEPOT:
                cost = instance.link[node, host] - trial.weight[slot, root]
                cost += tally.overload_price * max(excess - carried[root], 0.0)
                if must_fit:
                    cost += overload_cost(instance, walk, other, carried[root], trial.depot[other] != trial.depot[slot])
                elif root == size - 1 and size > 1:
                    break  # Merging two whole branches overloads more than the next move could repair.
                cost += uniform(walk.chance) * tally.temperature * (10 if only >= 0 else 1)
                if cost < least:
                    best, target, least = trial.nodes[slot, root], other, cost
                root = trial.up[slot, root]
                tally.work += 3
    return best, target
