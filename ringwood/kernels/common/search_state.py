"""The state and steps that ruin-and-recreate annealing shares between trees and rings.

A walk is one run of simulated annealing. It holds the network twice: `current`, and `trial`, which a move edits. The
move calls `touch` on a slot before it changes it, and ends with `accept` or `undo` of `acceptance`. These copy only the
touched slots, so that the two agree again. A branch or a depot may be overloaded, at a price that the caller adapts
during the run.
"""

from typing import Any, NamedTuple

import numpy as np

from ringwood.kernels.common.dense_instance import DenseInstance
from ringwood.kernels.common.depot_loads import (
    DEPOT_LOAD,
    depot_excess,
    trial_feeders,
)
from ringwood.kernels.common.depot_rules import added_excess, level
from ringwood.kernels.common.rng import below, new_state, sort_by, uniform
from ringwood.kernels.common.slots import (
    UNPLACED,
    Slots,
    empty_layout,
    empty_table,
    open_slot,
)
from ringwood.kernels.compiler.jit import step
from ringwood.model.arrays import Flags, Floats, Ints, Keys
from ringwood.model.branch_table import BranchTable
from ringwood.model.problem import UNLIMITED, Problem

# The scalars of a walk. They are in a record because a kernel cannot assign to the field of a tuple.
_TALLY = np.dtype(
    [
        ("temperature", np.float64),  # Of the annealing, in units of cost.
        ("overload_price", np.float64),  # The cost charged for each unit of demand above a branch's capacity.
        ("chain_share", np.float64),  # The share of moves on trees that are ejection chains rather than ruins.
        ("cost", np.float64),  # The cost of `current`, with penalties but without the price of overload.
        ("best_cost", np.float64),  # The cost of `best`; infinite until a network within capacity is found.
        ("best_rows", np.int64),  # The rows of `best` that are in use.
        ("harvest_rows", np.int64),  # The rows of `harvest` that are in use.
        ("overloaded", np.int64),  # The number of branches and depots of `current` that are overloaded.
        ("feeders", np.int64),  # The branches of `current` at real depots. Kept only under `DepotRules`.
        # 1 in every other move. Under `balanced`, its insertions fill no branch beyond the mean of its depot's. The
        # other moves can change that mean.
        ("levels", np.int64),
        ("crossings", np.int64),  # The number of crossings in `current`. Each adds the penalty to `cost`.
        ("defers_crossings", np.int64),  # 1 if this move tests for crossings only at its end, not link by link.
        ("feasible_moves", np.int64),  # Moves that ended without overload. The caller adapts the price to it.
        ("slots", np.int64),  # One more than the highest slot ever used; 0 before the walk has started.
        ("touched", np.int64),  # The length of the list of what this move has changed.
        ("removed", np.int64),  # The length of the list of nodes that this move has removed.
        # If not 0, moves sweep the nodes in order, and this is the last one's centre. In a piece that is numbered
        # branch by branch, the rows of the cost matrix that a move reads are then still in the processor's cache.
        ("centre", np.int64),
        ("visit", np.int64),  # A stamp. Raising it clears every mark in `visited` at once.
        ("work", np.int64),  # Elementary steps taken: a measure of time that is the same on every run.
    ]
)
SEEN = 1 << 14  # Buckets in the table of harvested branches. More catch more repeats, and take longer to clear.


class SearchState(NamedTuple):
    """One annealing walk over a network of n nodes."""

    trial: Slots  # The network as the move in progress has changed it.
    current: Slots  # The network after the last accepted move.
    best: BranchTable  # The cheapest network without overload so far, one branch a row.
    harvest: BranchTable  # Branches within capacity that accepted moves made: columns for set partitioning.
    seen: Keys  # (SEEN,): a hash table of the keys of harvested branches. A collision overwrites.
    tally: np.ndarray  # One record of _TALLY.
    branches_at: Ints  # By depot: its number of branches in `trial`.
    usable_depots: Ints  # Those that may have a branch.
    depot: np.ndarray  # By depot: a record of DEPOT_LOAD. Kept only under `DepotRules`.
    changed_depots: Ints  # Scratch: the depots of the touched slots.
    touched: Ints  # The slots that this move has changed; `tally.touched` entries are in use.
    is_touched: Flags  # By slot: whether it is in `touched`.
    removed: Ints  # The nodes that this move must reinsert; `tally.removed` entries are in use.
    bound_for: Ints  # By node: the slot to whose ring a tail exchange will append it, or UNPLACED.
    visited: Ints  # By slot: the value of `tally.visit` when it was last looked at.
    place: Ints  # (n,) scratch: a position for each node, or a new position for each old one.
    tour: Ints  # (n,) scratch: a ring's nodes while they are reordered.
    pending: Ints  # (n,) scratch: a list of slots to try, or of nodes to start a Lin-Kernighan move from.
    chain: Ints  # (10, 3) scratch: the nodes of each exchange in a Lin-Kernighan move.
    marks: Ints  # (n,) scratch: a flag or count for each position or node.
    reach: Floats  # (n + 2,) scratch: bottleneck costs, loads or sort keys, by position.
    mates: Ints  # (2, 2n) scratch: the links of `trial` and of `current`, as `rings.crossings` lists them.
    chance: Keys  # (1,): the state of the random number generator.


def new_tally() -> np.ndarray:
    """One record of _TALLY, for a walk that has found no network yet."""
    tally = np.zeros(1, _TALLY)
    tally["best_cost"] = np.inf
    return tally


def walk_for(_problem: Problem, instance: DenseInstance, rng: np.random.Generator) -> SearchState:
    """Starts a walk. Every search module has a function of this name and signature, which the annealer calls."""
    return new_walk(instance, rng)


def new_walk(instance: DenseInstance, rng: np.random.Generator) -> SearchState:
    """A walk with no branches, and one slot more than the most branches that a network can have."""
    size = len(instance.demand)
    slots = int(min(size, instance.max_branches.sum(dtype=np.int64))) + 1
    return SearchState(
        trial=empty_layout(slots, size),
        current=empty_layout(slots, size),
        best=empty_table(slots, size),
        harvest=empty_table(4096, 65536),
        seen=np.zeros(SEEN, np.uint64),
        tally=new_tally(),
        branches_at=np.zeros(instance.depots, np.int32),
        usable_depots=np.flatnonzero(instance.max_branches),
        depot=np.zeros(instance.depots, DEPOT_LOAD),
        changed_depots=np.zeros(instance.depots, np.int32),
        touched=np.zeros(slots, np.int32),
        is_touched=np.zeros(slots, np.bool_),
        removed=np.zeros(size, np.int32),
        bound_for=np.full(size, UNPLACED, np.int32),
        visited=np.zeros(slots, np.int64),
        place=np.zeros(size, np.int32),
        tour=np.zeros(size, np.int32),
        pending=np.zeros(size, np.int32),
        chain=np.zeros((10, 3), np.int32),
        marks=np.zeros(size, np.int32),
        reach=np.zeros(size + 2),
        mates=np.zeros((2, 2 * size), np.int32),
        chance=new_state(rng),
    )


@step
def touch(walk: SearchState, slot: int) -> None:
    """Notes that the move is about to change this slot, so that `accept` or `undo` will copy it."""
    if not walk.is_touched[slot]:
        tally = walk.tally[0]
        walk.is_touched[slot] = True
        walk.touched[tally.touched] = slot
        tally.touched += 1


@step
def take_out(instance: DenseInstance, walk: SearchState, node: int) -> None:
    """Marks a placed node as removed. The caller closes the gap in its slot."""
    tally, slot = walk.tally[0], walk.trial.slot_of[node]
    touch(walk, slot)
    walk.trial.slot_of[node] = UNPLACED
    walk.trial.key[slot] -= instance.key[node]
    walk.removed[tally.removed] = node
    tally.removed += 1


@step
def list_unplaced(instance: DenseInstance, walk: SearchState) -> None:
    """Lists every mandatory node that has no slot as removed."""
    tally = walk.tally[0]
    for node in range(len(instance.demand)):
        if instance.mandatory[node] and walk.trial.slot_of[node] == UNPLACED:
            walk.removed[tally.removed] = node
            tally.removed += 1


@step
def next_centre(instance: DenseInstance, walk: Any) -> int:
    """A node that is no depot, for the next move to work round: a random one, or in a sweep the one after the last."""
    tally = walk.tally[0]
    if not tally.centre:
        return instance.depots + below(walk.chance, len(instance.demand) - instance.depots)
    tally.centre = tally.centre + 1 if instance.depots <= tally.centre + 1 < len(instance.demand) else instance.depots
    return tally.centre


@step
def random_placed(instance: DenseInstance, walk: SearchState) -> int:
    """A random node that is in some branch. There must be one."""
    while True:
        node = next_centre(instance, walk)
        if walk.trial.slot_of[node] != UNPLACED:
            return node


@step
def order_removed(instance: DenseInstance, walk: SearchState) -> None:
    """Sorts the removed nodes into the order of their reinsertion, by a rule drawn at random.

    The rules are those of Christiaens and Vanden Berghe (2020): at random (40% of moves), largest demand first (30%),
    nearest to the depot first (10%) or farthest first (20%). In 70% of moves protected nodes go before all others, so
    that rings form before anything is attached to them.
    """
    count, rule = walk.tally[0].removed, uniform(walk.chance)
    depot, protected_first = walk.trial.depot[walk.touched[0]], uniform(walk.chance) < 0.7
    for at in range(count):
        node = walk.removed[at]
        if rule < 0.4:
            key = uniform(walk.chance)
        elif rule < 0.7:
            key = -instance.demand[node] * (1.0 + 0.3 * uniform(walk.chance))
        else:
            key = instance.link[depot, node] if rule < 0.8 else -instance.link[depot, node]
        walk.reach[at] = key - (1e9 if instance.protected[node] and protected_first else 0.0)
    sort_by(walk.removed, walk.reach, count)


@step
def first_visit(walk: SearchState, slot: int) -> bool:
    """Marks the slot as visited. Returns whether this is its first visit since `tally.visit` was raised."""
    first = walk.visited[slot] != walk.tally[0].visit
    walk.visited[slot] = walk.tally[0].visit
    return first


@step
def overload_cost(instance: DenseInstance, walk: SearchState, slot: int, demand: float, is_new_to_depot: bool) -> float:
    """The price of the overload that this demand would add to a slot, and to its depot unless it counts there now."""
    rules, depot = instance.depot_rules, walk.trial.depot[slot]
    capacity, excess = instance.capacity[depot], 0.0
    if rules.applies:
        excess = depot_excess(rules, walk, depot, demand) if is_new_to_depot else 0.0
        if walk.tally[0].levels and rules.spread < np.inf:
            capacity = min(capacity, level(rules, depot, walk.depot[depot].load, walk.branches_at[depot]))
    return walk.tally[0].overload_price * (excess + added_excess(walk.trial.load[slot], demand, capacity))


@step
def opening_cost(instance: DenseInstance, walk: SearchState, depot: int, node: int) -> float:
    """The cost of starting a branch with this node at this depot, apart from its links.

    It is infinite if the depot may have no more branches, and includes a reward if the depot still has too few.
    """
    if walk.branches_at[depot] >= instance.max_branches[depot]:
        return np.inf
    rules, excess = instance.depot_rules, max(instance.demand[node] - instance.capacity[depot], 0.0)
    if rules.applies and rules.is_real[depot]:
        if rules.max_feeders < UNLIMITED and trial_feeders(rules, walk) >= rules.max_feeders:
            return np.inf
        excess += depot_excess(rules, walk, depot, instance.demand[node])
    cost = walk.tally[0].overload_price * excess
    return cost - instance.penalty if walk.branches_at[depot] < instance.min_branches[depot] else cost


@step
def open_branch(instance: DenseInstance, walk: SearchState, depot: int) -> int:
    """Starts an empty branch at the depot, in the first free slot. Returns that slot."""
    tally, slot = walk.tally[0], 0
    while walk.trial.size[slot]:
        slot += 1
    tally.slots = max(tally.slots, slot + 1)
    touch(walk, slot)
    open_slot(instance, walk.trial, slot, depot)
    walk.branches_at[depot] += 1
    return slot


@step
def allowance(walk: Any) -> float:
    """Draws the largest rise in cost that the next move may cause, by the Metropolis rule.

    Drawing it before the move lets the move give up as soon as it has passed this limit.
    """
    return -walk.tally[0].temperature * np.log(1.0 - uniform(walk.chance))
