"""Counts the crossings that a move on rings makes and removes, and ends the move."""

from ringwood.kernels.common.acceptance import accept, undo
from ringwood.kernels.common.crossings import fixed_segments_met, margin_of, meet
from ringwood.kernels.common.dense_instance import DenseInstance
from ringwood.kernels.common.geometry import straddles
from ringwood.kernels.common.search_state import SearchState
from ringwood.kernels.common.slots import DEPOT, Slots
from ringwood.kernels.compiler.jit import routine, step
from ringwood.model.arrays import Ints

_NONE = -1


@routine
def _more_crossings(instance: DenseInstance, walk: SearchState) -> int:
    """The trial network's crossings less the current one's. O(nodes) for each link that differs."""
    now, before = walk.mates[0], walk.mates[1]
    _list_links(instance, walk, walk.trial, now)
    _list_links(instance, walk, walk.current, before)
    more = 0
    # Add the crossings of the links that were made. Subtract those of the links removed, if there were any crossings.
    for turn in range(1 + (walk.tally[0].crossings > 0)):
        more += (1 - 2 * turn) * _crossings_of_new(instance, walk, walk.mates[turn], walk.mates[1 - turn])
    return more


@step
def _list_links(instance: DenseInstance, walk: SearchState, slots: Slots, mates: Ints) -> None:
    """Lists a network's links: `mates[2 * v]` is the parent or ring predecessor of node `v`.

    `mates[2 * v + 1]` is the depot if `v` ends a ring. Required links, known by their negative cost, are left out,
    since they are among the fixed segments.
    """
    for entry in range(len(mates)):
        mates[entry] = _NONE
    for slot in range(walk.tally[0].slots):
        depot, ring_size = slots.depot[slot], slots.ring_size[slot]
        for at in range(slots.size[slot]):
            node, up = slots.nodes[slot, at], at - 1 if at < ring_size else slots.up[slot, at]
            parent = depot if up == DEPOT else slots.nodes[slot, up]
            if (instance.link[node, parent] if at < ring_size else slots.weight[slot, at]) >= 0:
                mates[2 * node] = parent
            if 0 < at == ring_size - 1 and instance.link[node, depot] >= 0:
                mates[2 * node + 1] = depot


@step
def _has(mates: Ints, one: int, other: int) -> bool:
    """Whether the list holds the link between these two nodes."""
    return (mates[2 * one] == other) | (mates[2 * one + 1] == other) | (mates[2 * other] == one)


@step
def _crossings_of_new(instance: DenseInstance, walk: SearchState, mates: Ints, known: Ints) -> int:
    """Counts the crossings in `mates` that involve a link missing from `known`, each pair once."""
    plane, count = instance.plane, 0
    for entry in range(len(mates)):
        if mates[entry] == _NONE or _has(known, entry // 2, mates[entry]):
            continue
        a, b = plane.place[entry // 2], plane.place[mates[entry]]
        count += fixed_segments_met(plane, entry // 2, mates[entry])
        margin = margin_of(plane, a, b)
        walk.tally[0].work += len(mates) // 2
        for other in range(len(mates)):
            if mates[other] != _NONE:
                c, d = plane.place[other // 2], plane.place[mates[other]]
                if straddles(a, b, c, d, margin) and (other > entry or _has(known, other // 2, mates[other])):
                    count += meet(plane, a, b, c, d)
    return count


@step
def conclude(instance: DenseInstance, walk: SearchState, room: float, more_cost: float) -> None:
    """Accepts the move if its `room_left` covers the penalties for the crossings, and else undoes it.

    `more_cost` is what an accepted move adds to the walk's cost, besides its branches and crossings.
    """
    tally = walk.tally[0]
    more = _more_crossings(instance, walk) if room >= 0.0 and instance.plane.matters else 0
    if room < instance.penalty * (tally.crossings + more):
        undo(walk)
        return
    tally.crossings += more
    tally.cost += instance.penalty * more + more_cost
    accept(instance, walk)
