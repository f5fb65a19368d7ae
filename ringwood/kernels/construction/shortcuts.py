"""Takes nodes off rings where the detour to them costs more than assigning them to the ring, or than their prize.

Two further passes improve the stars, each of which is a ring node with the nodes assigned to it.
"""

from typing import NamedTuple

from ringwood.kernels.common.neighbour_lists import NeighbourLists
from ringwood.kernels.common.sparse_costs import SparseCosts, link_cost
from ringwood.kernels.compiler.jit import kernel, routine
from ringwood.model.arrays import Flags, Floats, Ints

LEFT_OUT = -1  # In place of a supplier.


class Stars(NamedTuple):
    """Rings as doubly linked lists, and the nodes assigned to them. Arrays but `size` have an entry a node."""

    before: Ints  # On a ring: the previous node, or the depot.
    after: Ints  # On a ring: the next node, or the depot.
    ring: Ints  # The number of the node's ring; -1 at a depot.
    size: Ints  # For each ring: the nodes that are still on it.
    must_stay: Flags  # Whether the node may only be on its ring, or left out.
    prize: Floats  # What leaving the node out costs; infinite if that is not allowed.
    supplier: Ints  # The ring node to which it is assigned: itself if it is on the ring; or LEFT_OUT.
    paid: Floats  # The cost of that assignment, or the prize.
    next_assigned: Ints  # A list from each ring node through those assigned to it, ending in -1.


@kernel
def take_shortcuts(
    links: SparseCosts, assignments: SparseCosts, near: NeighbourLists, stars: Stars, least_size: int, ratio: float
) -> int:
    """Takes off each node whose detour costs over `ratio` times the new assignments. Returns how many there were."""
    taken = 0
    for node in range(len(stars.ring)):
        if stars.supplier[node] != node or stars.size[stars.ring[node]] <= least_size:
            continue
        before, after = stars.before[node], stars.after[node]
        detour = link_cost(links, before, node) + link_cost(links, node, after) - link_cost(links, before, after)
        extra, each = 0.0, node
        while each >= 0:
            extra += _next_best(assignments, near, stars, each, node)[1] - stars.paid[each]
            each = stars.next_assigned[each]
        if not detour > ratio * extra:
            continue
        each = node
        while each >= 0:
            following = stars.next_assigned[each]
            supplier, cost = _next_best(assignments, near, stars, each, node)
            stars.supplier[each], stars.paid[each] = supplier, cost
            if supplier != LEFT_OUT:
                stars.next_assigned[each], stars.next_assigned[supplier] = stars.next_assigned[supplier], each
            each = following
        stars.after[before], stars.before[after] = after, before
        stars.size[stars.ring[node]] -= 1
        taken += 1
    return taken


@kernel
def recentre(links: SparseCosts, assignments: SparseCosts, near: NeighbourLists, stars: Stars) -> None:
    """Where it is cheaper, a ring node gives its place, and all that is assigned to it, to a neighbour among those."""
    for node in range(len(stars.ring)):
        if stars.supplier[node] != node or stars.must_stay[node]:
            continue
        best, least = node, _star_cost(links, assignments, stars, node, node)
        for other in near.nodes[node]:
            if other >= 0 and stars.supplier[other] == node:
                cost = _star_cost(links, assignments, stars, node, other)
                if cost < min(least, assignments.penalty):
                    best, least = other, cost
        if best == node:
            continue
        before, after, each, rest = stars.before[node], stars.after[node], node, -1
        stars.before[best], stars.after[best], stars.after[before], stars.before[after] = before, after, best, best
        while each >= 0:
            following, stars.supplier[each] = stars.next_assigned[each], best
            if each != best:
                stars.paid[each], stars.next_assigned[each], rest = link_cost(assignments, each, best), rest, each
            each = following
        stars.paid[best], stars.next_assigned[best] = 0.0, rest


@routine
def _star_cost(links: SparseCosts, assignments: SparseCosts, stars: Stars, node: int, centre: int) -> float:
    """The cost of the ring node's two links and of its assignments, if `centre` had its place."""
    cost, each = link_cost(links, stars.before[node], centre) + link_cost(links, centre, stars.after[node]), node
    while each >= 0:
        cost += link_cost(assignments, each, centre) if each != centre else 0.0
        each = stars.next_assigned[each]
    return cost


@kernel
def reassign(assignments: SparseCosts, near: NeighbourLists, stars: Stars) -> None:
    """Gives each assigned node the cheapest of its own and its neighbours' suppliers."""
    for node in range(len(stars.ring)):
        if stars.supplier[node] == node:
            stars.next_assigned[node] = -1
    for node in range(len(stars.ring)):
        supplier = stars.supplier[node]
        if supplier in (node, LEFT_OUT):
            continue
        other, cost = _next_best(assignments, near, stars, node, supplier)
        if other != LEFT_OUT and cost < stars.paid[node]:
            supplier, stars.supplier[node], stars.paid[node] = other, other, cost
        stars.next_assigned[node], stars.next_assigned[supplier] = stars.next_assigned[supplier], node


@routine
def _next_best(costs: SparseCosts, near: NeighbourLists, stars: Stars, node: int, leaving: int) -> tuple[int, float]:
    """The cheapest supplier but `leaving`, and its cost: of that one's ring neighbours, and of nearby nodes' own."""
    best, least = LEFT_OUT, stars.prize[node]
    for rank in range(0 if stars.must_stay[node] else near.nodes.shape[1] + 2):
        other = near.nodes[node, rank - 2] if rank > 1 else stars.before[leaving] if rank else stars.after[leaving]
        supplier = stars.supplier[other] if other >= 0 else LEFT_OUT
        if supplier not in (LEFT_OUT, leaving):
            cost = link_cost(costs, node, supplier)
            if cost < min(least, costs.penalty):
                best, least = supplier, cost
    return best, least
