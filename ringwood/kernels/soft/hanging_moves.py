"""The moves on and off rings, for ring-stars, ring-trees and sites that may be left out."""

import numpy as np

from ringwood.kernels.compiler.jit import routine, step, wide
from ringwood.kernels.soft.guards import begin, finish, is_worth_making
from ringwood.kernels.soft.instance import NONE, SoftInstance, cost
from ringwood.kernels.soft.loads import LEFT_OUT, may_transfer, resize_cost, transfer_cost, vacant_slot
from ringwood.kernels.soft.network import (
    SoftNetwork,
    allowance,
    attach,
    counted,
    detach,
    gap_between,
    is_above,
    is_head,
    join,
    leave_ring,
)

_ATTRACTED = 8  # Neighbours that may be reassigned to a node that joins a ring. More find larger gains, more slowly.


@step
def _loads_cost(
    instance: SoftInstance, network: SoftNetwork, source: int, target: int, load: float, left: int, joined: int
) -> float:
    """`transfer_cost`, for two branches that may be one. It is infinite if a limit on branches would be broken."""
    giver, taker = network.loads.branch[source], network.loads.branch[target]
    if source == target:
        return resize_cost(network.loads, source, joined - left)
    if (giver.size == left or not taker.size) and not may_transfer(
        instance, network.loads, source, target, left, joined
    ):
        return np.inf
    return transfer_cost(instance, network.loads, source, target, load, left, joined, 0)


@step
def reassign(instance: SoftInstance, network: SoftNetwork, customer: int, supplier: int, bits: int) -> None:
    """Assigns a customer that is on no ring to another stop; or for NONE, leaves it out."""
    record = network.row[customer]
    if is_head(network, supplier) or supplier == record.parent or instance.site[customer].is_junction:
        return
    source, target, change = wide(record.slot), wide(LEFT_OUT), instance.site[customer].prize - record.span
    if supplier != NONE:
        target, change = wide(network.row[supplier].slot), cost(instance.hanging, customer, supplier) - record.span
    if source != target:
        change += transfer_cost(instance, network.loads, source, target, record.load, 0, 0, 0)
    room = allowance(instance, network, customer, bits) - change
    if is_worth_making(network, customer, room):
        begin(instance, network, source, target)
        _rehang(instance, network, customer, supplier, target)
        finish(instance, network, customer, room)


@step
def _rehang(instance: SoftInstance, network: SoftNetwork, node: int, parent: int, slot: int) -> None:
    detach(instance, network, node)
    attach(instance, network, node, parent, slot)


@step
def put_on_ring(instance: SoftInstance, network: SoftNetwork, node: int, stop: int, bits: int) -> None:
    """Puts a site that is on no ring beside a stop. It takes over that ring's customers who gain by it."""
    row, direction = network.row, bits >> 28 & 1
    source, target, following = wide(row[node].slot), wide(row[stop].slot), wide(row[stop].beside[direction])
    change = cost(instance.links, stop, node) + cost(instance.links, node, following)
    change -= row[stop].gap[direction] + row[node].span
    change += _loads_cost(
        instance, network, source, target, row[node].load, counted(network, source, row[node].size), 1
    )
    attracted = _ATTRACTED if instance.has_assignments else 0
    for other in instance.near[node, :attracted]:
        change -= _attraction(instance, network, other, node, target)
    room = allowance(instance, network, node, bits) - change
    if is_worth_making(network, node, room):
        begin(instance, network, source, target)
        detach(instance, network, node)
        join(instance, network, stop, direction, node)
        join(instance, network, node, direction, following)
        for other in instance.near[node, :attracted]:
            if _attraction(instance, network, other, node, target) > 0.0:
                _rehang(instance, network, wide(other), node, target)
        finish(instance, network, node, room)


@step
def _attraction(instance: SoftInstance, network: SoftNetwork, customer: int, supplier: int, slot: int) -> float:
    """What a customer of this branch would gain from a new supplier; 0 if nothing, and for any other node."""
    if customer == NONE or network.row[customer].parent == NONE or network.row[customer].slot != slot:
        return 0.0
    return max(network.row[customer].span - cost(instance.hanging, customer, supplier), 0.0)


@step
def take_off_ring(instance: SoftInstance, network: SoftNetwork, node: int, other: int, bits: int) -> None:
    """Takes a stop off its ring. Its customers go to the best of the stops before and after it, and the other node.

    If the other is one of its customers or a junction that is left out, that takes its place. If it is on another ring,
    only the stop goes to it. A junction is left out, and so is a customer for whom that is cheaper.
    """
    row, links = network.row, instance.links
    before, after, source = wide(row[node].beside[0]), wide(row[node].beside[1]), wide(row[node].slot)
    is_replaced = row[other].parent == node or row[other].slot == LEFT_OUT
    third = other if is_replaced or row[other].slot == source else before
    supplier, spur = _best_supplier(instance, network, node, before, after, third)
    if third != other and not is_head(network, other):
        supplier, spur = other, cost(instance.hanging, node, other)
    left_out = instance.site[node].prize + network.loads.depot[instance.depots].price * instance.site[node].demand
    if not instance.has_assignments or instance.site[node].is_junction or left_out < spur:
        supplier, spur = wide(NONE), instance.site[node].prize
    target = wide(LEFT_OUT) if supplier == NONE else source if third == other else wide(row[supplier].slot)
    change = spur - row[node].gap[0] - row[node].gap[1]
    change += _loads_cost(instance, network, source, target, instance.site[node].demand, 0 if is_replaced else 1, 0)
    if is_replaced:
        change += cost(links, before, other) + cost(links, other, after) - row[other].span
    else:
        change += gap_between(instance, network, before, after)
    room, customer = allowance(instance, network, node, bits) - change, wide(row[node].first_child)
    while customer != NONE and (is_worth_making(network, node, room) or is_replaced):
        if customer != other:
            room -= _best_supplier(instance, network, customer, before, after, third)[1] - row[customer].span
        customer = wide(row[customer].next)
    if not is_worth_making(network, node, room):
        return
    begin(instance, network, source, target)
    if is_replaced:
        detach(instance, network, other)
        join(instance, network, other, 1, after)
    join(instance, network, before, 1, other if is_replaced else after)
    while row[node].first_child != NONE:
        customer = wide(row[node].first_child)
        _rehang(
            instance, network, customer, _best_supplier(instance, network, customer, before, after, third)[0], source
        )
    leave_ring(network, node)
    attach(instance, network, node, supplier, target)
    finish(instance, network, node, room)


@routine
def _best_supplier(
    instance: SoftInstance, network: SoftNetwork, customer: int, first: int, second: int, third: int
) -> tuple[int, float]:
    """The cheapest of three stops to assign the customer to, and that cost; infinite if all are heads."""
    best, least = wide(NONE), np.inf
    for stop in (first, second, third):
        spur = np.inf if is_head(network, stop) else cost(instance.hanging, customer, stop)
        best, least = stop if spur < least else best, min(least, spur)
    return best, least


@routine
def hang(instance: SoftInstance, network: SoftNetwork, node: int, host: int, bits: int) -> None:
    """In a ring-tree: takes a stop off its ring, and hangs it with its trees from a depot or another placed site."""
    row, source = network.row, wide(network.row[node].slot)
    target = (
        vacant_slot(instance, network.loads, host, source, False) if host < instance.depots else wide(row[host].slot)
    )
    if source == target and is_above(network, node, host):
        return
    before, after = wide(row[node].beside[0]), wide(row[node].beside[1])
    change = cost(instance.links, node, host) + gap_between(instance, network, before, after)
    change -= row[node].gap[0] + row[node].gap[1]
    change += _loads_cost(
        instance, network, source, target, row[node].load, 1, counted(network, target, row[node].size)
    )
    room = allowance(instance, network, node, bits) - change
    if is_worth_making(network, node, room):
        begin(instance, network, source, target)
        join(instance, network, before, 1, after)
        leave_ring(network, node)
        attach(instance, network, node, host, target)
        finish(instance, network, node, room)
