"""Ruin and recreate under simulated annealing, for rings, ring-stars and ring-trees.

The ruin is the string removal of Christiaens and Vanden Berghe (2020): runs of consecutive nodes are taken from
neighbouring rings. Each node then goes where it costs least, on a ring or off it, so that customers move on and off
rings, and junctions come into and out of use.
"""

import numpy as np

from ringwood.kernels.common.acceptance import record as record
from ringwood.kernels.common.acceptance import rise, room_left
from ringwood.kernels.common.dense_instance import DenseInstance
from ringwood.kernels.common.path_limit import faults_of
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
from ringwood.kernels.rings import state
from ringwood.kernels.rings.crossings import conclude
from ringwood.kernels.rings.lin_kernighan import reorder
from ringwood.kernels.rings.state import AT_DEPOT, HANGING
from ringwood.kernels.rings.whole_ring_moves import exchange_tails, rehome
from ringwood.model.branch_table import BranchTable

# From this many nodes a ring is also reordered by Lin-Kernighan, and may lose several strings in one ruin. Reinsertion
# alone orders shorter rings well enough, at less cost.
_LONG_RING = 30
_REORDER_SHARE = 0.1  # The share of moves at a long ring that reorder it: better tours, but fewer moves between rings.
# A ruin removes from 2 to this many nodes, or more to finish a string. Larger ruins change more at once, but are slower
# and less often accepted.
_MOST_REMOVED = 15
_LONGEST_STRING = 10  # The most nodes in a string. Longer strings free more room in one ring, and involve fewer rings.
# The share of moves that favour places on a ring. They can grow rings; the rest price places exactly.
_RING_BIAS_SHARE = 0.4
# The share of moves for each of the two in `whole_ring_moves`, which reach far but are seldom accepted.
_WHOLE_RING_SHARE = 0.04
# The share of moves that offer unused junctions. More find more of them, and slow the other moves.
_JUNCTION_SHARE = 0.4
# The share of moves that try every branch. That is slower, but finds a long link that passes close by.
_WIDE_SHARE = 0.25
_NEIGHBOURS = 10  # The other moves try the branches of this many neighbours. More miss fewer places, and take longer.
ANY_SLOT, NEAR_SLOTS = -1, -2  # In place of a slot, for `cheapest_place`: try every branch, or only those nearby.


@kernel
def load(instance: DenseInstance, walk: SearchState, branches: BranchTable) -> None:
    """Starts the walk at these branches. The first move places any node that they lack."""
    trial = walk.trial
    for row in range(len(branches.cost)):
        slot = open_branch(instance, walk, branches.depot[row])
        first, size, ring_size = (
            branches.start[row],
            branches.start[row + 1] - branches.start[row],
            branches.ring_size[row],
        )
        for entry in range(size):
            at = entry if entry < ring_size else size - 1 - entry + ring_size
            node, parent = branches.nodes[first + entry], branches.parents[first + entry]
            trial.nodes[slot, at], walk.place[node] = node, at
            trial.up[slot, at] = DEPOT if parent < instance.depots else walk.place[parent]
            is_assigned = instance.has_assignments and entry >= ring_size
            trial.weight[slot, at] = instance.assignment[node, parent] if is_assigned else instance.link[node, parent]
            enter(instance, trial, slot, node)
        trial.ring_size[slot] = ring_size
        state.add_up(instance, trial, slot)


@kernel
def run(instance: DenseInstance, walk: SearchState, moves: int) -> None:
    """Makes this many moves at the walk's temperature."""
    for _ in range(moves):
        conclude(instance, walk, propose(instance, walk, 0.0), 0.0)


@step
def propose(instance: DenseInstance, walk: SearchState, credit: float) -> float:
    """Makes a move, which may cost `credit` more than usual. Returns its `room_left`."""
    tally, trial = walk.tally[0], walk.trial
    # The first move only completes the network that `load` left in the trial.
    starting = tally.slots == 0 or tally.touched > 0
    # `kick` perturbs a long ring in place of a ruin. `in_order` keeps the order of a tail exchange's nodes.
    limit, kick, reorders, in_order = np.inf, False, starting, False
    if starting:
        list_unplaced(instance, walk)
    else:
        limit, centre = allowance(walk) + credit, random_placed(instance, walk)
        slot, draw = trial.slot_of[centre], uniform(walk.chance)
        touch(walk, slot)
        reorders = trial.ring_size[slot] >= _LONG_RING and uniform(walk.chance) < _REORDER_SHARE
        kick = reorders and uniform(walk.chance) < 0.5
        if draw < _WHOLE_RING_SHARE and trial.ring_size[slot] > 1:
            rehome(instance, walk, slot)
            centre = trial.nodes[slot, (trial.ring_size[slot] - 1) * below(walk.chance, 2)]
        elif draw > 1 - _WHOLE_RING_SHARE and trial.ring_size[slot]:
            exchange_tails(instance, walk, centre)
            in_order = tally.removed > 0
        if not kick and not in_order:
            _ruin(instance, walk, centre)
        for slot in walk.touched[: tally.touched * (tally.removed > 0)]:
            state.close_gaps(instance, walk, slot)
        if tally.removed and uniform(walk.chance) < _JUNCTION_SHARE:
            _list_junctions(instance, walk)
    if not in_order:
        order_removed(instance, walk)
    gives_up = instance.is_plain and not reorders and not in_order and not tally.crossings
    completed = _recreate(instance, walk, limit if gives_up else np.inf, starting)
    for slot in walk.touched[: tally.touched * reorders]:
        if trial.ring_size[slot] >= 5:
            reorder(instance, walk, slot, kick)
    return np.inf if starting else room_left(instance, walk, limit) if completed else -np.inf


@step
def _ruin(instance: DenseInstance, walk: SearchState, centre: int) -> None:
    """Removes nodes near the centre: either single nodes, or strings from the rings that pass there."""
    tally, trial = walk.tally[0], walk.trial
    wanted = 2 + below(walk.chance, _MOST_REMOVED - 1)
    singly = uniform(walk.chance) < (0.5 if instance.has_assignments or instance.has_trees else 0.3)
    tally.visit += 1
    for rank in range(instance.near.shape[1]):
        node = instance.near[centre, rank]
        slot = trial.slot_of[node]
        if slot == UNPLACED:
            continue
        if not singly and walk.visited[slot] == tally.visit and trial.ring_size[slot] < _LONG_RING and rank < 40:
            continue
        at = 0 if singly else state.position_of(trial, slot, node)
        if singly or at >= trial.ring_size[slot]:
            take_out(instance, walk, node)
        elif walk.visited[slot] != tally.visit or uniform(walk.chance) < 0.3:
            walk.visited[slot] = tally.visit
            _take_string(instance, walk, slot, at)
        if tally.removed >= wanted:
            break


@step
def _list_junctions(instance: DenseInstance, walk: SearchState) -> None:
    """Adds up to two unused junctions near the removed nodes to the list of nodes to insert."""
    tally = walk.tally[0]
    for _ in range((1 + below(walk.chance, 2)) * (instance.near_junctions.shape[1] > 0)):
        near = instance.near_junctions[walk.removed[below(walk.chance, tally.removed)]]
        junction = near[below(walk.chance, min(len(near), 4))]
        is_spare = walk.trial.slot_of[junction] == UNPLACED
        for node in walk.removed[: tally.removed]:
            is_spare &= node != junction
        if is_spare:
            walk.removed[tally.removed] = junction
            tally.removed += 1


@step
def _take_string(instance: DenseInstance, walk: SearchState, slot: int, at: int) -> None:
    """Removes a string of consecutive ring nodes around position `at`.

    Half the time a run in its middle is spared (a split string). Half the time the nodes that hang off it go too.
    """
    trial, ring_size = walk.trial, walk.trial.ring_size[slot]
    length = 1 + below(walk.chance, min(ring_size, _LONGEST_STRING))
    spared = 0
    if 1 < length < ring_size and uniform(walk.chance) < 0.5:
        spared = 1 + below(walk.chance, min(ring_size - length, _LONG_RING))
    lowest, highest = max(at - length - spared + 1, 0), min(at, ring_size - length - spared)
    first = lowest + below(walk.chance, highest - lowest + 1)
    gap = first + 1 + below(walk.chance, length - 1)
    for position in range(first, first + length + spared):
        if not gap <= position < gap + spared and trial.slot_of[trial.nodes[slot, position]] != UNPLACED:
            take_out(instance, walk, trial.nodes[slot, position])
    if trial.size[slot] > ring_size and uniform(walk.chance) < 0.5:
        for position in range(trial.size[slot] - 1, ring_size - 1, -1):
            node, up = trial.nodes[slot, position], trial.up[slot, position]
            is_orphan = up != DEPOT and trial.slot_of[trial.nodes[slot, up]] == UNPLACED
            if is_orphan and trial.slot_of[node] != UNPLACED and walk.tally[0].removed < 25:
                take_out(instance, walk, node)


@step
def _recreate(instance: DenseInstance, walk: SearchState, limit: float, starting: bool) -> bool:
    """Inserts the removed nodes. Returns False as soon as the rise in cost exceeds `limit`.

    Unless the instance is plain, a second pass looks at each node again: it moves one that is better off the ring,
    drops a useless junction, and adds a skipped junction that now pays. Some moves favour places on the ring in the
    first pass, since a detour often pays only once several nodes share it.
    """
    tally, trial = walk.tally[0], walk.trial
    slack = limit - rise(instance, walk)
    ring_bias = 1.0 / (1.0 - uniform(walk.chance)) if uniform(walk.chance) < _RING_BIAS_SHARE else 1.0
    scope = ANY_SLOT if starting or uniform(walk.chance) < _WIDE_SHARE else NEAR_SLOTS
    count = tally.removed
    for turn in range(count if instance.is_plain else 2 * count):
        node = walk.removed[turn % count]
        only, is_second_look = scope, turn >= count
        slot, walk.bound_for[node] = walk.bound_for[node], UNPLACED
        if trial.slot_of[node] != UNPLACED:
            only = trial.slot_of[node]
            if not state.is_idle(instance, walk, only, state.position_of(trial, only, node)):
                continue
            trial.slot_of[node] = UNPLACED
            trial.key[only] -= instance.key[node]
            state.close_gaps(instance, walk, only)
            only = only if trial.size[only] else scope
        elif slot == UNPLACED and not instance.mandatory[node] and not is_second_look and uniform(walk.chance) < 0.5:
            continue
        if slot != UNPLACED and trial.ring_size[slot]:
            place = trial.ring_size[slot]
        else:
            its_bias, is_last = 1.0 if is_second_look else ring_bias, turn >= count - 1
            slot, depot, place, cost = cheapest_place(instance, walk, node, only, its_bias, is_last)
            slack -= cost
            if slack < 0.0:
                return False
            if not instance.mandatory[node] and cost >= (0.0 if is_second_look else np.inf):
                continue
            slot = open_branch(instance, walk, depot) if slot == UNPLACED else slot
        touch(walk, slot)
        state.insert(instance, walk, slot, node, place)
    return True


@step
def cheapest_place(
    instance: DenseInstance, walk: SearchState, node: int, only: int, ring_bias: float, is_last: bool
) -> tuple[int, int, int, float]:
    """The best place for a node: its slot, a depot, the position or HANGING or AT_DEPOT, and the rise in cost.

    The slot is UNPLACED for a new branch at that depot. `only` is one slot, ANY_SLOT, or NEAR_SLOTS: the branches of
    the node's neighbours, and the others only if these are full. The cost of a place off the ring is multiplied by
    `ring_bias`. With `is_last`, no further node will follow, so starting a ring that stays too small is penalised.
    """
    tally, trial = walk.tally[0], walk.trial
    may_hang = instance.has_trees or (instance.has_assignments and instance.mandatory[node])
    may_hang &= not instance.protected[node]
    best, best_depot, best_place, least = UNPLACED, 0, 0, np.inf
    incomplete = instance.penalty * is_last * (instance.min_ring_size - 1)
    for depot in walk.usable_depots[: instance.depots if only < 0 and instance.mandatory[node] else 0]:
        as_tree = may_hang and instance.has_trees
        gate = instance.link[node, depot]
        cost = opening_cost(instance, walk, depot, node) + (gate if as_tree else 2 * gate + incomplete)
        if instance.path_limit.applies:
            way = instance.path_limit.link[node, depot] * (1 if as_tree else 2)
            cost += instance.penalty * faults_of(instance.path_limit, way)
        if cost < least:
            best_depot, best_place, least = depot, HANGING if as_tree else 0, cost
    near, has_room = _list_near_slots(instance, walk, node) if only < 0 else 1, False
    for turn in range(near + tally.slots * (only < 0)):
        if turn == near and has_room and (only == NEAR_SLOTS or not instance.mandatory[node]):
            break
        slot = only if only >= 0 else walk.pending[turn] if turn < near else turn - near
        if not trial.size[slot] or (turn >= near and walk.visited[slot] == tally.visit):
            continue
        overload = overload_cost(instance, walk, slot, instance.demand[node], True)
        has_room |= overload == 0.0 and not instance.path_limit.applies
        if may_hang and instance.assign_to_depot and instance.assignment[node, trial.depot[slot]] * ring_bias < least:
            best, best_place, least = slot, AT_DEPOT, instance.assignment[node, trial.depot[slot]] * ring_bias
        if overload > 0.0 and overload >= least:
            continue
        if trial.ring_size[slot] or not may_hang:
            place, cost = state.ring_cost(instance, walk, slot, node)
            cost += overload + (0.0 if trial.ring_size[slot] else incomplete)
            if instance.path_limit.applies and cost < least:
                cost += state.length_penalty(instance, trial, slot, node, place)
            if cost < least:
                best, best_place, least = slot, place, cost
        if may_hang:
            place, cost = state.hanging_cost(instance, walk, slot, node)
            cost = overload + (cost * ring_bias if cost > 0.0 else cost)
            if instance.path_limit.applies and cost < least:
                cost += state.length_penalty(instance, trial, slot, node, place)
            if cost < least:
                best, best_place, least = slot, place, cost
    return best, best_depot, best_place, least


@step
def _list_near_slots(instance: DenseInstance, walk: SearchState, node: int) -> int:
    """Lists in `pending` the node's former slot and those of its nearest neighbours. Returns their number."""
    tally, count, looked = walk.tally[0], 0, 0
    tally.visit += 1
    for neighbour in instance.near[node]:
        slot = walk.current.slot_of[node] if neighbour == node else walk.trial.slot_of[neighbour]
        if slot != UNPLACED:
            walk.pending[count] = slot
            count += first_visit(walk, slot)
            looked += 1
            if looked > _NEIGHBOURS or count == tally.slots:
                break
    tally.work += 2 * _NEIGHBOURS
    return count
