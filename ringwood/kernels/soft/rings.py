"""The search of rings and ring-stars under soft capacities."""

from ringwood.kernels.common.rng import random_bits
from ringwood.kernels.compiler.jit import kernel, step, wide
from ringwood.kernels.soft.branches import note_if_long, passing_link, reprice
from ringwood.kernels.soft.instance import NONE, SoftInstance, neighbour
from ringwood.kernels.soft.ring_moves import move_string, swap_links
from ringwood.kernels.soft.star_moves import put_on_ring, reassign, take_off_ring
from ringwood.kernels.soft.tours import (
    SoftTours,
    assign,
    head_of,
    is_head,
    list_onwards,
    new_tours,
    rebuild,
    renumber,
    vacant_head,
)
from ringwood.model.branch_table import BranchTable

new_search = new_tours

TRIALS = 12  # At each node in one sweep.
_LINK_SWAPS, _STRING_SWAPS = 3, 4  # Of those, for a node on a ring. The rest move a string without a swap.


@kernel
def load(instance: SoftInstance, tours: SoftTours, table: BranchTable) -> None:
    """Starts the search at these rings, which must hold every node."""
    for row in range(len(table.cost)):
        first, slot = table.start[row], tours.branches.slot_of[vacant_head(instance, tours, table.depot[row], 0)]
        rebuild(instance, tours, slot, table.nodes[first:], table.ring_size[row])
        for at in range(first + table.ring_size[row], table.start[row + 1]):
            assign(instance, tours, table.nodes[at], table.parents[at])
        renumber(instance, tours, slot)


@kernel
def record(instance: SoftInstance, tours: SoftTours, table: BranchTable) -> int:
    """Writes the rings to the table, each at the cost of its links and its set-up. Returns their number."""
    row = 0
    for slot in range(tours.branches.tally[0].slots):
        branch, head, first = tours.branches.branch[slot], head_of(tours, slot), table.start[row]
        if not branch.size:
            continue
        end, total = list_onwards(tours, tours.beside[1, head], 1, table.nodes, first), tours.gap[1, head]
        for at in range(first, first + branch.size):
            node = table.nodes[at]
            table.parents[at] = branch.depot if at == first else table.nodes[at - 1]
            total, customer = total + tours.gap[1, node], tours.first_assigned[node]
            while customer != NONE:
                table.nodes[end], table.parents[end], end = customer, node, end + 1
                total, customer = total + tours.spur[customer], tours.next_assigned[customer]
        table.start[row + 1], table.depot[row], table.ring_size[row] = end, branch.depot, branch.size
        table.cost[row] = total + branch.set_up
        row += 1
    return row


@kernel
def run(instance: SoftInstance, tours: SoftTours, sweeps: int) -> None:
    """Makes so many sweeps: each tries a few moves at every node, and then adjusts the prices.

    A call for no sweep must come first. It only gives the branches their terms.
    """
    branches = tours.branches
    if not sweeps:
        reprice(instance, branches, False)
    for _ in range(sweeps):
        _list_long_links(instance, tours)
        for node in range(instance.depots, len(instance.demand)):
            for trial in range(TRIALS):
                bits = random_bits(branches.chance)
                near = _partner(instance, tours, node, trial, bits)
                if near == NONE:
                    continue
                is_on_ring = is_head(tours, near) or tours.supplier[near] == NONE
                stop = near if is_on_ring else wide(tours.supplier[near])
                if tours.supplier[node] != NONE:
                    if trial & 1:
                        reassign(instance, tours, node, stop, bits)
                    else:
                        put_on_ring(instance, tours, node, stop, bits)
                elif stop == node or (instance.has_assignments and bits >> 42 & 3 == 0):
                    take_off_ring(instance, tours, node, near if stop == node else stop, bits)
                elif trial < _LINK_SWAPS:
                    swap_links(instance, tours, node, stop, bits)
                else:
                    move_string(instance, tours, node, stop, trial >= TRIALS - _STRING_SWAPS, bits)
        reprice(instance, branches, True)


@step
def _list_long_links(instance: SoftInstance, tours: SoftTours) -> None:
    branches = tours.branches
    branches.tally[0].long_links = 0
    for node in range(instance.depots, len(instance.demand)):
        if tours.supplier[node] == NONE:
            note_if_long(instance, branches, node, node, tours.gap[1, node])
            if is_head(tours, tours.beside[0, node]):
                note_if_long(instance, branches, tours.beside[0, node], node, tours.gap[0, node])


@step
def _partner(instance: SoftInstance, tours: SoftTours, node: int, trial: int, bits: int) -> int:
    """The node or the head to try a move with, or NONE: mostly a neighbour.

    The others are an end of a long link that passes by, the head of any ring, and the head of a new one.
    """
    branches = tours.branches
    if (trial + (bits >> 44)) & 7:
        return wide(neighbour(instance, node, bits))
    kind = bits >> 47 & 7
    if kind == 0:
        return vacant_head(instance, tours, ((bits & 65535) * instance.depots) >> 16, branches.slot_of[node])
    if kind < 3:
        other = head_of(tours, ((bits & 65535) * branches.tally[0].slots) >> 16)
    else:
        other = wide(passing_link(instance, branches, tours.beside[1], node, bits))
        if other != NONE and not bits >> 29 & 1:  # The move goes backwards from its partner, so that is the far end.
            other = wide(tours.beside[1, other])
    return other if other != NONE and other != node and branches.branch[branches.slot_of[other]].size else wide(NONE)
