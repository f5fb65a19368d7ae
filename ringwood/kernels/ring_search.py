"""Ruin and recreate for rings, ring-stars and ring-trees.

The ruin is Christiaens and Vanden Berghe's: strings from neighbouring rings. Each node then goes where it costs
least, on a ring or off it, so that customers move on and off rings and junctions open and close.
"""

import numpy as np

from ringwood.kernels import rings
from ringwood.kernels.chance import below, uniform
from ringwood.kernels.instance import Instance
from ringwood.kernels.jit import kernel, step
from ringwood.kernels.layout import DEPOT, UNPLACED, enter
from ringwood.kernels.lin_kernighan import reorder
from ringwood.kernels.rings import GUEST, HANGING
from ringwood.kernels.walk import (
    Walk,
    accept,
    allowance,
    is_new,
    list_unplaced,
    open_branch,
    opening_cost,
    order_removed,
    overload_cost,
    random_placed,
    rise,
    take_out,
    touch,
    undo,
)
from ringwood.model.branch_table import BranchTable

_LONG_RING = 30  # From this many nodes, reinsertion alone no longer finds a ring's best order.
_REORDER_SHARE = 0.1  # Of the moves at a long ring.
_MOST_REMOVED = 15  # A ruin stops at a random count up to this; a string may take it further.
_LONGEST_STRING = 10
_LEANING_SHARE = 0.4
ANY_SLOT = -1


@kernel
def load(instance: Instance, walk: Walk, branches: BranchTable) -> None:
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
        rings.add_up(instance, trial, slot)


@kernel
def run(instance: Instance, walk: Walk, moves: int) -> None:
    """Makes this many moves at the walk's temperature."""
    tally, trial = walk.tally[0], walk.trial
    for _ in range(moves):
        starting = tally.slots == 0 or tally.touched > 0
        limit, kick, reorders = np.inf, False, starting
        if starting:
            list_unplaced(instance, walk)
        else:
            limit, centre = allowance(walk), random_placed(instance, walk)
            touch(walk, trial.slot_of[centre])
            reorders = trial.ring_size[trial.slot_of[centre]] >= _LONG_RING and uniform(walk.chance) < _REORDER_SHARE
            kick = reorders and uniform(walk.chance) < 0.5
            if not kick:
                _ruin(instance, walk, centre)
        order_removed(instance, walk)
        completed = _recreate(instance, walk, limit if instance.is_plain and not reorders else np.inf)
        for slot in walk.touched[: tally.touched * reorders]:
            if trial.ring_size[slot] >= 5:
                reorder(instance, walk, slot, kick)
        if starting or (completed and rise(instance, walk) <= limit and is_new(instance, walk)):
            accept(instance, walk)
        else:
            undo(walk)


@step
def _ruin(instance: Instance, walk: Walk, centre: int) -> None:
    """Removes nodes near the centre: strings of rings, or single nodes. May list a spare junction with them."""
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
        at = 0 if singly else rings.position_of(trial, slot, node)
        if singly or at >= trial.ring_size[slot]:
            take_out(instance, walk, node)
        elif walk.visited[slot] != tally.visit or uniform(walk.chance) < 0.3:
            walk.visited[slot] = tally.visit
            _take_string(instance, walk, slot, at)
        if tally.removed >= wanted:
            break
    for slot in walk.touched[: tally.touched]:
        rings.close_gaps(instance, walk, slot)
    for _ in range(below(walk.chance, 3) * (instance.near_junctions.shape[1] > 0)):
        near = instance.near_junctions[walk.removed[below(walk.chance, tally.removed)]]
        _list_junction(walk, near[below(walk.chance, min(len(near), 4))])


@step
def _list_junction(walk: Walk, junction: int) -> None:
    tally, is_spare = walk.tally[0], walk.trial.slot_of[junction] == UNPLACED
    for node in walk.removed[: tally.removed]:
        is_spare &= node != junction
    if is_spare:
        walk.removed[tally.removed] = junction
        tally.removed += 1


@step
def _take_string(instance: Instance, walk: Walk, slot: int, at: int) -> None:
    """Removes a string through a position, or its two ends; half the time with what hangs off it."""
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
def _recreate(instance: Instance, walk: Walk, limit: float) -> bool:
    """Places the removed nodes, then takes the idle ones off their rings. Gives up once the limit is passed.

    Some moves lean towards the ring, since a detour often pays only once several nodes share it.
    """
    tally, trial = walk.tally[0], walk.trial
    slack = limit - rise(instance, walk)
    lean = 1.0 / (1.0 - uniform(walk.chance)) if uniform(walk.chance) < _LEANING_SHARE else 1.0
    count = tally.removed
    for turn in range(count if instance.is_plain else 2 * count):
        node = walk.removed[turn % count]
        only, is_second_look = ANY_SLOT, turn >= count
        if trial.slot_of[node] != UNPLACED:
            only = trial.slot_of[node]
            if not rings.is_idle(instance, walk, only, rings.position_of(trial, only, node)):
                continue
            trial.slot_of[node] = UNPLACED
            trial.key[only] -= instance.key[node]
            rings.close_gaps(instance, walk, only)
            only = only if trial.size[only] else ANY_SLOT
        elif not instance.mandatory[node] and not is_second_look and uniform(walk.chance) < 0.5:
            continue
        slot, depot, place, cost = cheapest_place(
            instance, walk, node, only, 1.0 if is_second_look else lean, turn >= count - 1
        )
        slack -= cost
        if slack < 0.0:
            return False
        if instance.mandatory[node] or (cost < 0.0 if is_second_look else cost < np.inf):
            slot = open_branch(instance, walk, depot) if slot == UNPLACED else slot
            touch(walk, slot)
            rings.insert(instance, walk, slot, node, place)
    return True


@step
def cheapest_place(
    instance: Instance, walk: Walk, node: int, only: int, lean: float, is_last: bool
) -> tuple[int, int, int, float]:
    """The slot (or UNPLACED and a depot, for a new branch), the place in it, and the rise in cost.

    Places off the ring count `lean` times. The last node of a move starts no ring that it cannot complete.
    """
    tally, trial = walk.tally[0], walk.trial
    may_hang = (
        instance.has_trees or (instance.has_assignments and instance.mandatory[node])
    ) and not instance.protected[node]
    best, best_depot, best_place, least = UNPLACED, 0, 0, np.inf
    incomplete = instance.penalty * is_last * (instance.min_ring_size - 1)
    for depot in range(instance.depots if only == ANY_SLOT and instance.mandatory[node] else 0):
        as_tree = may_hang and instance.has_trees
        gate = instance.link[node, depot]
        cost = opening_cost(instance, walk, depot, node) + (gate if as_tree else 2 * gate + incomplete)
        if cost < least:
            best_depot, best_place, least = depot, HANGING if as_tree else 0, cost
    for turn in range(tally.touched + tally.slots if only == ANY_SLOT else 1):
        slot = only if only != ANY_SLOT else walk.touched[turn] if turn < tally.touched else turn - tally.touched
        if not trial.size[slot] or (turn >= tally.touched and walk.is_touched[slot]):
            continue
        if turn >= tally.touched and least < np.inf and not instance.mandatory[node]:
            break
        overload = overload_cost(instance, walk, slot, instance.demand[node])
        if may_hang and instance.assign_to_depot and instance.assignment[node, trial.depot[slot]] * lean < least:
            best, best_place, least = slot, GUEST, instance.assignment[node, trial.depot[slot]] * lean
        if overload > 0.0 and overload >= least:
            continue
        if trial.ring_size[slot] or not may_hang:
            place, cost = rings.ring_cost(instance, walk, slot, node)
            cost += overload + (0.0 if trial.ring_size[slot] else incomplete)
            if cost < least:
                best, best_place, least = slot, place, cost
        if may_hang:
            place, cost = rings.hanging_cost(instance, walk, slot, node)
            cost = overload + (cost * lean if cost > 0.0 else cost)
            if cost < least:
                best, best_place, least = slot, place, cost
    tally.work += tally.slots
    return best, best_depot, best_place, least
