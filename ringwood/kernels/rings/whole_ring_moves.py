"""Moves that change whole rings, which reinserting a few nodes at a time seldom achieves in long ones."""

import numpy as np

from ringwood.kernels.common.dense_instance import DenseInstance
from ringwood.kernels.common.rng import below, uniform
from ringwood.kernels.common.search_state import SearchState, take_out, touch
from ringwood.kernels.common.slots import DEPOT, UNPLACED, Slots
from ringwood.kernels.compiler.jit import step
from ringwood.kernels.rings.state import add_up, measure_ring, ring_node
from ringwood.model.arrays import Floats

# Neighbours searched for a second ring; three times as many if there are junctions. More find a partner more often, but
# a more distant one.
_PARTNERS = 12


@step
def rehome(instance: DenseInstance, walk: SearchState, slot: int) -> None:
    """Reconnects a ring to a random depot that has room for it, or else to its own depot at another place.

    The ring's ends are joined to each other, and the depot is inserted into that cycle where it costs least.
    """
    trial, link, ring_size = walk.trial, instance.link, walk.trial.ring_size[slot]
    old, new = trial.depot[slot], below(walk.chance, instance.depots)
    if instance.depot_rules.applies:  # These come with many candidate depots, of which most are closed.
        new = walk.usable_depots[new % len(walk.usable_depots)]
    if instance.assign_to_depot or walk.branches_at[new] >= instance.max_branches[new]:
        new = old
    first, least = 0, np.inf
    for at in range(1 if new == old else 0, ring_size):
        before, after = trial.nodes[slot, at - 1 if at else ring_size - 1], trial.nodes[slot, at]
        if link[new, before] + link[new, after] - link[before, after] < least:
            first, least = at, link[new, before] + link[new, after] - link[before, after]
    for at in range(ring_size):
        walk.tour[at] = trial.nodes[slot, (first + at) % ring_size]
    for at in range(trial.size[slot]):
        if at < ring_size:
            trial.nodes[slot, at] = walk.tour[at]
        elif trial.up[slot, at] != DEPOT and trial.up[slot, at] < ring_size:
            trial.up[slot, at] = (trial.up[slot, at] - first) % ring_size
    trial.depot[slot] = new
    trial.key[slot] += instance.key[new] - instance.key[old]
    walk.branches_at[old] -= 1
    walk.branches_at[new] += 1
    measure_ring(instance, trial, slot)
    add_up(instance, trial, slot)
    walk.tally[0].work += 4 * ring_size


@step
def exchange_tails(instance: DenseInstance, walk: SearchState, centre: int) -> None:
    """Exchanges the ends of the centre's ring and a neighbouring one (2-opt*), which may merge the two.

    Each ring is reversed half the time, and a nearly best pair of cuts is chosen. This function only removes the tails,
    in order, and notes their new slots in `bound_for`; the caller's reinsertion appends them.
    """
    trial, link, one, other = walk.trial, instance.link, walk.trial.slot_of[centre], UNPLACED
    for node in instance.near[centre, : _PARTNERS * (1 + 2 * (instance.near_junctions.shape[1] > 0))]:
        if trial.slot_of[node] != UNPLACED and trial.slot_of[node] != one and trial.ring_size[trial.slot_of[node]]:
            other = trial.slot_of[node]
            break
    if other == UNPLACED:
        return
    for side in range(2):
        slot = other if side else one
        if uniform(walk.chance) < 0.5:
            touch(walk, slot)
            _reverse_ring(instance, trial, slot)
    heads, others = walk.reach[: trial.ring_size[one] + 1], walk.reach[trial.ring_size[one] + 1 :]
    _loads_before(instance, walk, one, heads)
    _loads_before(instance, walk, other, others)
    length, far = trial.ring_size[one], trial.ring_size[other]
    end, home, far_home = trial.nodes[one, length - 1], trial.depot[one], trial.depot[other]
    best, best_far, least = 0, 0, np.inf
    for cut in range(1, length + 1):
        before = trial.nodes[one, cut - 1]
        for far_cut in range(far):
            far_before, far_after = ring_node(trial, other, far_cut - 1), trial.nodes[other, far_cut]
            cost = link[before, far_after] - link[far_before, far_after]
            if cut < length:
                after = trial.nodes[one, cut]
                cost += link[far_before, after] - link[before, after] + link[end, far_home]
            else:
                cost += link[far_before, far_home]
            load = heads[cut] + others[far] - others[far_cut]
            far_load = others[far_cut] + heads[length] - heads[cut]
            over = max(load - instance.capacity[home], 0.0) + max(far_load - instance.capacity[far_home], 0.0)
            cost += walk.tally[0].overload_price * over
            if cost < least and uniform(walk.chance) < 0.8:
                best, best_far, least = cut, far_cut, cost
    walk.tally[0].work += 2 * length * far
    if least < np.inf and (best_far or best == length):
        _take_tail(instance, walk, one, best, other)
        _take_tail(instance, walk, other, best_far, one)


@step
def _reverse_ring(instance: DenseInstance, slots: Slots, slot: int) -> None:
    """Reverses the direction of the ring, which leaves its cost as it is."""
    last = slots.ring_size[slot] - 1
    for at in range((last + 1) // 2):
        slots.nodes[slot, at], slots.nodes[slot, last - at] = slots.nodes[slot, last - at], slots.nodes[slot, at]
    for at in range(last + 1, slots.size[slot]):
        if 0 <= slots.up[slot, at] <= last:
            slots.up[slot, at] = last - slots.up[slot, at]
    measure_ring(instance, slots, slot)


@step
def _loads_before(instance: DenseInstance, walk: SearchState, slot: int, loads: Floats) -> None:
    """Sets `loads[i]` to the demand of the first `i` ring nodes, with all that hangs off them.

    It also sets `walk.place`, for each node of the slot, to the ring position that it is at or hangs from.
    """
    trial, ring_size = walk.trial, walk.trial.ring_size[slot]
    loads[0] = 0.0
    for at in range(ring_size):
        loads[at + 1], walk.place[trial.nodes[slot, at]] = instance.demand[trial.nodes[slot, at]], at
    for at in range(trial.size[slot] - 1, ring_size - 1, -1):
        node, up = trial.nodes[slot, at], trial.up[slot, at]
        walk.place[node] = 0 if up == DEPOT else walk.place[trial.nodes[slot, up]]
        loads[walk.place[node] + 1] += instance.demand[node] * (up != DEPOT)
    for at in range(ring_size):
        loads[at + 1] += loads[at]


@step
def _take_tail(instance: DenseInstance, walk: SearchState, slot: int, cut: int, target: int) -> None:
    """Removes the ring from position `cut` on, with what hangs off it, and marks its ring nodes for `target`."""
    trial = walk.trial
    for at in range(trial.size[slot]):
        node = trial.nodes[slot, at]
        if walk.place[node] >= cut:
            take_out(instance, walk, node)
            walk.bound_for[node] = target if at < trial.ring_size[slot] else UNPLACED
