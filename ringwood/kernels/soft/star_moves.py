"""The moves that only ring-stars have: to reassign a customer, to put it on a ring, and to take a node off its ring."""

import numpy as np

from ringwood.kernels.compiler.jit import routine, step, wide
from ringwood.kernels.soft.branches import allowance, may_transfer, transfer_cost, value_of
from ringwood.kernels.soft.instance import NONE, SoftInstance, cost
from ringwood.kernels.soft.tours import SoftTours, assign, is_head, join, renumber, span_between

_ATTRACTED = 8  # Neighbours that may be reassigned to a node that joins a ring. More find larger gains, more slowly.


@step
def _loads_cost(
    instance: SoftInstance, tours: SoftTours, source: int, target: int, load: float, left: int, joined: int
) -> float:
    """The change in the branches' values if this load moves, and nodes leave the one's ring or join the other's."""
    branches = tours.branches
    giver, taker = branches.branch[source], branches.branch[target]
    if source == target:
        return value_of(instance, branches, source, giver.load, giver.size - left + joined) - giver.value
    change = value_of(instance, branches, source, giver.load - load, giver.size - left) - giver.value
    return change + value_of(instance, branches, target, taker.load + load, taker.size + joined) - taker.value


@step
def reassign(instance: SoftInstance, tours: SoftTours, customer: int, supplier: int, bits: int) -> None:
    """Assigns an assigned customer to another node."""
    if is_head(tours, supplier) or supplier == tours.supplier[customer]:
        return
    branches = tours.branches
    source, target = branches.slot_of[customer], branches.slot_of[supplier]
    change = cost(instance.assignments, customer, supplier) - tours.spur[customer]
    if source != target:
        change += transfer_cost(instance, branches, source, target, instance.demand[customer], 0)
    if change < allowance(instance, branches, customer, bits):
        assign(instance, tours, customer, supplier)
        renumber(instance, tours, source)
        renumber(instance, tours, target)


@step
def put_on_ring(instance: SoftInstance, tours: SoftTours, customer: int, stop: int, bits: int) -> None:
    """Puts an assigned customer beside a stop. That ring's customers who are then better off are assigned to it."""
    branches, direction = tours.branches, bits >> 28 & 1
    source, target, following = branches.slot_of[customer], branches.slot_of[stop], tours.beside[direction, stop]
    change = cost(instance.links, stop, customer) + cost(instance.links, customer, following)
    change -= tours.gap[direction, stop] + tours.spur[customer]
    change += _loads_cost(instance, tours, source, target, instance.demand[customer], 0, 1)
    for other in instance.near[customer, :_ATTRACTED]:
        change -= _attraction(instance, tours, other, customer, target)
    depot = branches.branch[target].depot
    has_room = branches.branch[target].size > 0 or branches.count_at[depot] < instance.max_branches[depot]
    if change < allowance(instance, branches, customer, bits) and has_room:
        assign(instance, tours, customer, NONE)
        join(instance, tours, stop, direction, customer)
        join(instance, tours, customer, direction, following)
        for other in instance.near[customer, :_ATTRACTED]:
            if _attraction(instance, tours, other, customer, target) > 0.0:
                assign(instance, tours, other, customer)
        renumber(instance, tours, source)
        renumber(instance, tours, target)


@step
def _attraction(instance: SoftInstance, tours: SoftTours, customer: int, supplier: int, slot: int) -> float:
    """What a customer of this branch would gain from a new supplier; 0 if nothing, and for any other node."""
    if customer == NONE or tours.supplier[customer] == NONE or tours.branches.slot_of[customer] != slot:
        return 0.0
    return max(tours.spur[customer] - cost(instance.assignments, customer, supplier), 0.0)


@step
def take_off_ring(instance: SoftInstance, tours: SoftTours, node: int, other: int, bits: int) -> None:
    """Takes a node off its ring. Its customers go to the best of the stops before and after it, and the other node.

    If the other is one of its customers, that takes its place. If it is on another ring, only the node goes to it.
    """
    if instance.protected[node] or is_head(tours, other):
        return
    branches, before, after = tours.branches, wide(tours.beside[0, node]), wide(tours.beside[1, node])
    source, target = wide(branches.slot_of[node]), wide(branches.slot_of[other])
    is_replaced, third = tours.supplier[other] == node, other if source == target else before
    if is_replaced:
        change = cost(instance.links, before, other) + cost(instance.links, other, after) - tours.spur[other]
    else:
        change = span_between(instance, tours, before, after)
        change += _loads_cost(instance, tours, source, target, instance.demand[node], 1, 0)
    supplier, spur = _best_supplier(instance, tours, node, before, after, third)
    if source != target:
        supplier, spur = other, cost(instance.assignments, node, other)
    room = allowance(instance, branches, node, bits) - change - spur + tours.gap[0, node] + tours.gap[1, node]
    customer = wide(tours.first_assigned[node])
    while customer != NONE and (room > 0.0 or is_replaced):
        if customer != other:
            room -= _best_supplier(instance, tours, customer, before, after, third)[1] - tours.spur[customer]
        customer = wide(tours.next_assigned[customer])
    if not room > 0.0 or not may_transfer(instance, branches, source, target, 1):
        return
    join(instance, tours, before, 1, other if is_replaced else after)
    if is_replaced:
        assign(instance, tours, other, NONE)
        join(instance, tours, other, 1, after)
    while tours.first_assigned[node] != NONE:
        customer = wide(tours.first_assigned[node])
        assign(instance, tours, customer, _best_supplier(instance, tours, customer, before, after, third)[0])
    assign(instance, tours, node, supplier)
    renumber(instance, tours, source)
    renumber(instance, tours, target)


@routine
def _best_supplier(
    instance: SoftInstance, tours: SoftTours, customer: int, first: int, second: int, third: int
) -> tuple[int, float]:
    """The cheapest of three stops to assign the customer to, and that cost; infinite if all are heads."""
    best, least = wide(NONE), np.inf
    for stop in (first, second, third):
        spur = np.inf if is_head(tours, stop) else cost(instance.assignments, customer, stop)
        best, least = stop if spur < least else best, min(least, spur)
    return best, least
