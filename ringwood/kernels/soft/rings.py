"""The soft search of rings, ring-stars and ring-trees."""

import numpy as np

from ringwood.kernels.common.rng import random_bits
from ringwood.kernels.compiler.jit import kernel, routine, step, wide
from ringwood.kernels.soft.hanging_moves import hang, put_on_ring, reassign, take_off_ring
from ringwood.kernels.soft.instance import NONE, SoftInstance, near_depot, neighbour
from ringwood.kernels.soft.loads import LEFT_OUT
from ringwood.kernels.soft.network import SoftNetwork, head_of, is_head, vacant_head
from ringwood.kernels.soft.ring_moves import change_depot, move_string, swap_links
from ringwood.kernels.soft.sweeps import passing_link, reprice
from ringwood.kernels.soft.tree_moves import try_tree_moves

TRIALS = 12  # At each node in one sweep.
_LINK_SWAPS, _STRING_SWAPS = 3, 4  # Of those, for a stop. The rest move a string without a swap.
_FEW_TRIALS = 4  # In their place, for a site that is left out; or hangs in a ring-tree, and has the moves of trees too.


@kernel
def run(instance: SoftInstance, network: SoftNetwork, sweeps: int) -> None:
    """Makes so many sweeps: each tries a few moves at every site, and then adjusts the prices."""
    row = network.row
    for _ in range(sweeps):
        for node in range(instance.depots, len(instance.site)):
            is_in_tree = instance.has_trees and row[node].beside[0] == NONE
            if is_in_tree:
                _try_tree_moves(instance, network, node)
            for trial in range(_FEW_TRIALS if is_in_tree or row[node].slot == LEFT_OUT else TRIALS):
                bits = random_bits(network.chance)
                near = _partner(instance, network, node, trial, bits)
                if near == NONE:
                    continue
                if row[node].beside[0] != NONE:
                    _move_stop(instance, network, node, near, trial, bits)
                else:
                    _move_off_ring(instance, network, node, near, trial, bits)
        reprice(instance, network, True)


@routine
def _try_tree_moves(instance: SoftInstance, network: SoftNetwork, node: int) -> None:
    try_tree_moves(instance, network, node)


@step
def _stop_at(network: SoftNetwork, near: int) -> int:
    """The node itself if it is on a ring, or else its parent if that is; otherwise NONE."""
    row = network.row
    stop = near if row[near].beside[0] != NONE or row[near].parent == NONE else wide(row[near].parent)
    return stop if row[stop].beside[0] != NONE else wide(NONE)


@step
def _move_stop(instance: SoftInstance, network: SoftNetwork, node: int, near: int, trial: int, bits: int) -> None:
    stop = _stop_at(network, near)
    if (stop == NONE or stop == node or bits >> 42 & 3 == 0) and _may_leave_ring(instance, node):
        _leave_ring(instance, network, node, near, stop, bits)
    elif stop == NONE or stop == node:
        return
    elif trial >= _LINK_SWAPS:
        move_string(instance, network, node, stop, trial >= TRIALS - _STRING_SWAPS, bits)
    elif network.loads.branch[network.row[stop].slot].size or bits >> 30 & 1:
        swap_links(instance, network, node, stop, bits)
    else:
        change_depot(instance, network, node, stop, bits)


@step
def _may_leave_ring(instance: SoftInstance, node: int) -> bool:
    if instance.has_assignments or instance.has_trees:
        return not instance.site[node].protected
    return instance.has_optional_sites and instance.site[node].prize < np.inf


@step
def _leave_ring(instance: SoftInstance, network: SoftNetwork, node: int, near: int, stop: int, bits: int) -> None:
    slot = network.row[near].slot
    if instance.has_trees:
        if slot != LEFT_OUT:
            hang(
                instance,
                network,
                node,
                wide(network.loads.branch[slot].depot) if is_head(network, near) else near,
                bits,
            )
    elif slot != LEFT_OUT or instance.site[near].is_junction:
        take_off_ring(instance, network, node, near if stop == node or stop == NONE else stop, bits)


@step
def _move_off_ring(instance: SoftInstance, network: SoftNetwork, node: int, near: int, trial: int, bits: int) -> None:
    """For a site that hangs or is left out."""
    stop = _stop_at(network, near)
    if instance.has_assignments and trial & 1:
        leaves = trial == 1 and instance.has_optional_sites and instance.site[node].prize < np.inf
        if leaves or stop != NONE:
            reassign(instance, network, node, wide(NONE) if leaves else stop, bits)
    elif stop != NONE:
        put_on_ring(instance, network, node, stop, bits)


@step
def _partner(instance: SoftInstance, network: SoftNetwork, node: int, trial: int, bits: int) -> int:
    """The site or the head to try a move with, or NONE: mostly a neighbour.

    The others are an end of a long link that passes by, the head of any ring, and the head of a new one.
    """
    row, loads = network.row, network.loads
    if (trial + (bits >> 44)) & 7:
        return neighbour(instance, node, bits)
    kind = bits >> 47 & 7
    if kind == 0:
        return vacant_head(instance, network, near_depot(instance, node, bits), wide(row[node].slot))
    if kind < 3:
        other = head_of(network, ((bits & 65535) * loads.tally[0].slots) >> 16)
    else:
        other = passing_link(instance, network, node, bits)
        if other != NONE and not bits >> 29 & 1:  # The move goes backwards from its partner, so that is the far end.
            other = wide(row[other].beside[1])
    if other == NONE or other == node or row[other].slot == LEFT_OUT:
        return wide(NONE)
    branch = loads.branch[row[other].slot]
    return other if branch.size and branch.is_ring else wide(NONE)
