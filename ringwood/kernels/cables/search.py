"""Ruin and recreate under simulated annealing, for trees with explicit links.

It serves cable types, limits on hops and degrees, the rule against crossings, and prizes. A move cuts some links that
lie close together, and reinserts each detached subtree where it costs least.
"""

import numpy as np

from ringwood.kernels.cables.harvest import append_tree, harvest_tree, list_tree
from ringwood.kernels.cables.insertion import Hosts, link, place
from ringwood.kernels.cables.state import (
    NONE,
    LinkForest,
    count_imbalance,
    deferred_links_cross,
    detach,
    new_forest,
    settle,
    value,
)
from ringwood.kernels.common.dense_instance import DenseInstance
from ringwood.kernels.common.rng import below, sort_by, uniform
from ringwood.kernels.common.search_state import allowance, next_centre
from ringwood.kernels.compiler.jit import kernel, routine, step, wide
from ringwood.model.branch_table import BranchTable

walk_for = new_forest

# A ruin goes on until it has detached more than a random count up to this. Larger ruins change more at once, but are
# slower and less often accepted.
_MOST_REMOVED = 9
# When a subtree is broken up, the most nodes whose children are cut off. It bounds a move's time.
_LARGEST_DISSOLVED = 16
_SKIP = 0.2  # The probability that a ruin spares a neighbour. Higher values scatter the cuts more widely.
# The probability that a ruin goes on from a detached node. Higher values make it long rather than round.
_RECENTRE = 0.25
_CLIMB = 0.2  # The probability of cutting at the parent instead, repeatedly. Higher values move larger subtrees.
# The probability that a detached subtree is reinserted by another node: more variety, fewer easy repairs.
_REROOT = 0.25
# The share of moves that smooth the cables' prices. Those find upgrades; the others fill cables exactly.
_SMOOTH_SHARE = 0.4
# The share of moves that test for crossings only if they would be accepted. That is much faster, as most are not, but
# only the other moves can steer round a crossing.
_DEFERRED_SHARE = 0.85
# The share of moves that may leave a customer out and forfeit its prize. The others connect all, so that a group can
# join whose members would not pay singly.
_LEFT_OUT_SHARE = 0.6


@kernel
def load(instance: DenseInstance, forest: LinkForest, branches: BranchTable) -> None:
    """Starts the walk at these branches. The first move places any node that they lack."""
    for at in range(len(branches.nodes)):
        link(instance, forest, branches.nodes[at], branches.parents[at])


@kernel
def run(instance: DenseInstance, forest: LinkForest, moves: int) -> None:
    """Makes this many moves at the walk's temperature."""
    for _ in range(moves):
        conclude(instance, forest, propose(instance, forest) >= 0.0)


@step
def propose(instance: DenseInstance, forest: LinkForest) -> float:
    """Makes a move. Returns how much more it may cost and still be accepted; less than 0 if it is to be rejected.

    The first move only completes the network that `load` left.
    """
    tally = forest.tally[0]
    starting, forest.totals[0].shared_cost = tally.slots == 0, 0.0
    is_clear = instance.plane.matters and not starting and not forest.totals[0].crossings
    tally.defers_crossings = is_clear and uniform(forest.chance) < _DEFERRED_SHARE
    if starting:
        _list_unattached(instance, forest)
    else:
        ruin(instance, forest, _random_placed(instance, forest))
    limit = np.inf if starting else value(instance, forest, 1) + allowance(forest)
    smooth = 1.0 if starting else uniform(forest.chance) * (uniform(forest.chance) < _SMOOTH_SHARE)
    may_leave_out = starting or uniform(forest.chance) < _LEFT_OUT_SHARE
    standing = (0, len(forest.standing_hosts) if may_leave_out else forest.standing_depots)
    give_up = limit + 2 * tally.temperature if instance.is_plain else np.inf
    if not recreate(instance, forest, smooth, standing, False, give_up):
        return -np.inf
    if instance.depot_rules.spread < np.inf and value(instance, forest, 0) <= limit:
        count_imbalance(instance, forest)
    room = limit - value(instance, forest, 0)
    return room if room >= 0.0 and not deferred_links_cross(instance, forest) else -np.inf


@step
def conclude(instance: DenseInstance, forest: LinkForest, keep: bool) -> None:
    """Accepts the proposed move, or undoes it."""
    tally, change = forest.tally[0], abs(value(instance, forest, 0) - value(instance, forest, 1))
    if keep and (tally.slots == 0 or change > 1e-14 * instance.penalty):
        _harvest_changes(instance, forest)
    settle(forest, keep)
    tally.slots = 1
    tally.feasible_moves += _is_within_capacity(instance, forest)


@step
def _random_placed(instance: DenseInstance, forest: LinkForest) -> int:
    """A random attached node that is not virtual. After 50 failed draws, the last node drawn."""
    node = 0
    for _ in range(50):
        node = next_centre(instance, forest)
        if forest.node[node].parent != NONE and not forest.virtual[node]:
            break
    return node


@step
def enlist(forest: LinkForest, node: int) -> None:
    """Adds a detached node to those that wait for reinsertion."""
    forest.pending[forest.tally[0].removed] = node
    forest.tally[0].removed += 1


@step
def _list_unattached(instance: DenseInstance, forest: LinkForest) -> None:
    """Lists for insertion every mandatory node that has no parent."""
    for node in range(instance.depots, len(forest.node)):
        if instance.mandatory[node] and forest.node[node].parent == NONE:
            enlist(forest, node)


@step
def _detach_for_reinsertion(instance: DenseInstance, forest: LinkForest, node: int) -> None:
    """Detaches the node, if it is attached, and lists it for reinsertion."""
    if forest.node[node].parent != NONE:
        detach(instance, forest, node)
        enlist(forest, node)


@routine
def ruin(instance: DenseInstance, forest: LinkForest, centre: int) -> None:
    """Cuts links near `centre`, and lists the detached subtrees in `pending`. It may list an unused junction too.

    At each chosen node it cuts the link to the parent. It may also cut off the children, or break up the whole subtree.
    The odds of these three are drawn anew for each move.
    """
    tally, rng_state = forest.tally[0], forest.chance
    wanted, cuts_only, dissolves = 1 + below(rng_state, _MOST_REMOVED), uniform(rng_state) ** 2, uniform(rng_state)
    if not instance.is_plain and instance.near_junctions.shape[1] and uniform(rng_state) < 0.5:
        junction = instance.near_junctions[centre, below(rng_state, min(instance.near_junctions.shape[1], 4))]
        if forest.node[junction].parent == NONE:
            enlist(forest, junction)
    rank = 0
    while tally.removed <= wanted and rank < min(instance.near.shape[1], 40):
        node = wide(instance.near[centre, rank])
        rank += 1
        while forest.node[node].parent >= instance.depots and uniform(rng_state) < _CLIMB:
            node = forest.node[node].parent
        if forest.node[node].parent == NONE or forest.virtual[node] or (rank > 1 and uniform(rng_state) < _SKIP):
            continue
        first = tally.removed
        _detach_for_reinsertion(instance, forest, node)
        depth = 0 if uniform(rng_state) < cuts_only else _LARGEST_DISSOLVED if uniform(rng_state) < dissolves else 1
        for at in range(first, first + depth):
            while at < tally.removed and forest.node[forest.pending[at]].first_child != NONE:
                _detach_for_reinsertion(instance, forest, forest.node[forest.pending[at]].first_child)
        if uniform(rng_state) < _RECENTRE:
            centre, rank = forest.pending[below(rng_state, tally.removed)], 1


@step
def _reroot(instance: DenseInstance, forest: LinkForest, root: int) -> int:
    """Reverses the links along a random path down a detached subtree. Returns the path's end, the new root."""
    came_from = NONE
    while True:
        child = wide(forest.node[root].first_child)
        child = forest.node[child].next if child == came_from else child
        if child == NONE or (came_from != NONE and uniform(forest.chance) < 0.25):
            return root
        while forest.node[child].next != NONE and uniform(forest.chance) < 0.5:
            child = forest.node[child].next
        detach(instance, forest, child)
        link(instance, forest, root, child)
        root, came_from = child, root


@step
def _order_pending(instance: DenseInstance, forest: LinkForest) -> None:
    """Sorts the detached subtrees for reinsertion, by a rule drawn at random. Virtual nodes always go first.

    The rules are: at random, heaviest first, nearest to a depot first, farthest first, or in the order of cutting.
    """
    count, rule, depot = forest.tally[0].removed, uniform(forest.chance), forest.nearest_depot[forest.pending[0]]
    for at in range(count):
        node = forest.pending[at]
        if rule < 0.35:
            key = uniform(forest.chance)
        elif rule < 0.55:
            key = -forest.node[node].load * (1.0 + 0.3 * uniform(forest.chance))
        elif rule < 0.85:
            key = instance.link[depot, node] if rule < 0.75 else -instance.link[depot, node]
        else:
            key = at
        forest.order[at] = -np.inf if forest.virtual[node] else key
    sort_by(forest.pending, forest.order, count)


@routine
def recreate(
    instance: DenseInstance, forest: LinkForest, smooth: float, standing: Hosts, is_one_tree: bool, give_up: float
) -> bool:
    """Reinserts the pending subtrees. Returns False if one has no place, or the penalised cost passes `give_up`.

    With `is_one_tree`, the depot takes only one branch. A junction may be left out, and is dropped if it ends as a
    leaf.
    """
    tally, (first, end) = forest.tally[0], standing
    _order_pending(instance, forest)
    for at in range(tally.removed):
        node = wide(forest.pending[at])
        if forest.node[node].first_child != NONE and uniform(forest.chance) < _REROOT:
            node = _reroot(instance, forest, node)
        if not instance.mandatory[node] and forest.node[node].first_child == NONE and uniform(forest.chance) < 0.3:
            continue
        is_taken = is_one_tree and forest.node[forest.standing_hosts[first]].degree > 0
        if (
            not place(instance, forest, node, smooth, (first, first if is_taken else end))
            or value(instance, forest, 0) > give_up
        ):
            return False
    for at in range(0 if instance.is_plain else tally.touched):
        node = wide(forest.changed[at])
        while node >= instance.depots and not instance.mandatory[node] and forest.node[node].first_child == NONE:
            parent = forest.node[node].parent
            if parent != NONE:
                detach(instance, forest, node)
            node = parent
    return True


@step
def _is_within_capacity(instance: DenseInstance, forest: LinkForest) -> bool:
    """Whether no branch or depot is overloaded."""
    # A tiny total may be the rounding error of many additions and subtractions, so it is summed afresh.
    if 0.0 != forest.totals[0].overload < 1e-9 * instance.capacity[0]:
        forest.totals[0].overload = 0.0
        for node in range(len(forest.node)):
            forest.totals[0].overload += forest.node[node].overload
        forest.totals[1].overload = forest.totals[0].overload
    return forest.totals[0].overload == 0.0


@step
def _harvest_changes(instance: DenseInstance, forest: LinkForest) -> None:
    """Harvests the valid branches that the move has changed, and records the network if it is the best so far."""
    tally, totals = forest.tally[0], forest.totals[0]
    for gate in forest.changed[: tally.touched * (totals.faults + totals.crossings == 0)]:
        if 0 <= forest.node[gate].parent < instance.depots and not forest.node[gate].overload:
            harvest_tree(instance, forest, gate)
    if _is_within_capacity(instance, forest) and value(instance, forest, 0) < tally.best_cost:
        tally.best_cost = value(instance, forest, 0)
        record(instance, forest)


@kernel
def record(instance: DenseInstance, forest: LinkForest) -> None:
    """Writes the current branches to `best`, whatever they cost."""
    tally = forest.tally[0]
    tally.best_rows = 0
    tally.work += 3 * len(forest.node)
    for gate in range(instance.depots, len(forest.node)):
        if 0 <= forest.node[gate].parent < instance.depots:
            tally.best_rows += append_tree(forest, list_tree(forest, gate), forest.best, tally.best_rows)
