"""Rings under soft capacities, as doubly linked lists that know the load up to each stop.

A stop is a node on a ring, or a ring's head: its visit to the depot. With n nodes, stop n + s is the head of slot s. A
direction is 1 for forwards and 0 for backwards.
"""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.compiler.jit import routine, step, wide
from ringwood.kernels.soft.branches import SoftBranches, set_load, vacant_slot
from ringwood.kernels.soft.instance import NONE, SoftInstance, cost
from ringwood.kernels.soft.segments import Segments
from ringwood.model.arrays import Floats, Ints


class SoftTours(NamedTuple):
    """One search over n nodes."""

    branches: SoftBranches
    beside: Ints  # (2, stops): the next stop in each direction; NONE for a customer that is assigned.
    gap: Floats  # (2, stops): the cost of the link to that stop.
    position: Ints  # By stop: the nodes on its ring up to and with it; 0 for a head.
    carried: Floats  # By stop: their weights together.
    weight: Floats  # By stop: its demand, and that of the customers assigned to it.
    supplier: Ints  # By node: the one that it is assigned to, or NONE if it is on a ring.
    spur: Floats  # By node: the cost of that assignment.
    first_assigned: Ints  # By node: the head of the list of the customers assigned to it, or NONE.
    next_assigned: Ints  # By node: the next in that list, or NONE.
    orders: Ints  # (2, n) scratch: the nodes of two rings.


def new_tours(instance: SoftInstance, branches: SoftBranches, _segments: Segments) -> SoftTours:
    """Tours that hold no node yet."""
    size, stops = len(instance.demand), len(branches.slot_of)
    branches.slot_of[size:] = np.arange(stops - size)
    return SoftTours(
        branches,
        beside=np.full((2, stops), NONE, np.int32),
        gap=np.zeros((2, stops)),
        position=np.zeros(stops, np.int32),
        carried=np.zeros(stops),
        weight=np.append(instance.demand, np.zeros(stops - size)),
        supplier=np.full(size, NONE, np.int32),
        spur=np.zeros(size),
        first_assigned=np.full(size, NONE, np.int32),
        next_assigned=np.full(size, NONE, np.int32),
        orders=np.zeros((2, size), np.int32),
    )


@step
def is_head(tours: SoftTours, stop: int) -> bool:
    return stop >= len(tours.supplier)


@step
def head_of(tours: SoftTours, slot: int) -> int:
    return len(tours.supplier) + slot


@step
def vacant_head(instance: SoftInstance, tours: SoftTours, depot: int, like: int) -> int:
    """Prepares an empty ring at the depot, as stiff as the branch `like`. Returns its head."""
    head, links = head_of(tours, vacant_slot(instance, tours.branches, depot, like)), instance.links
    links.name[head] = links.name[depot]
    for axis in range(3):
        links.points[head, axis] = links.points[depot, axis]
    for direction in range(2):
        tours.beside[direction, head], tours.gap[direction, head] = head, 0.0
    return head


@step
def span_between(instance: SoftInstance, tours: SoftTours, one: int, other: int) -> float:
    """The cost of the link between two stops. A ring that is left empty has none."""
    return 0.0 if is_head(tours, min(one, other)) else cost(instance.links, one, other)


@step
def join(instance: SoftInstance, tours: SoftTours, stop: int, direction: int, other: int) -> None:
    """Makes `other` the next stop in this direction. The caller then calls `renumber`."""
    tours.beside[direction, stop], tours.beside[1 - direction, other] = other, stop
    tours.gap[direction, stop] = tours.gap[1 - direction, other] = span_between(instance, tours, stop, other)


@routine
def renumber(instance: SoftInstance, tours: SoftTours, slot: int) -> None:
    """Follows a ring whose links or weights have changed, and brings all else that is known of it up to date."""
    slot_of, size, load = tours.branches.slot_of, 0, 0.0
    stop = wide(tours.beside[1, head_of(tours, slot)])
    while not is_head(tours, stop):
        size, load = size + 1, load + tours.weight[stop]
        tours.position[stop], tours.carried[stop] = size, load
        if slot_of[stop] != slot:
            slot_of[stop], customer = slot, tours.first_assigned[stop]
            while customer != NONE:
                slot_of[customer], customer = slot, tours.next_assigned[customer]
        stop = wide(tours.beside[1, stop])
    set_load(instance, tours.branches, slot, load, size)
    tours.branches.tally[0].work += 1 + (size >> 4)


@routine
def rebuild(instance: SoftInstance, tours: SoftTours, slot: int, order: Ints, size: int) -> None:
    """Makes the first `size` nodes of `order` the slot's ring, whatever rings they were on."""
    last = head_of(tours, slot)
    for at in range(size):
        join(instance, tours, last, 1, order[at])
        last = wide(order[at])
    join(instance, tours, last, 1, head_of(tours, slot))
    renumber(instance, tours, slot)


@step
def list_onwards(tours: SoftTours, stop: int, direction: int, order: Ints, size: int) -> int:
    """Appends the nodes from this stop to the depot. Returns the new size of `order`."""
    while not is_head(tours, stop):
        order[size], size, stop = stop, size + 1, wide(tours.beside[direction, stop])
    return size


@routine
def assign(instance: SoftInstance, tours: SoftTours, customer: int, supplier: int) -> None:
    """Assigns a customer to a node of a ring, or to NONE. It leaves its earlier supplier, if it has one."""
    old, demand = tours.supplier[customer], instance.demand[customer]
    if old != NONE:
        tours.weight[old] -= demand
        before = tours.first_assigned[old]
        if before == customer:
            tours.first_assigned[old] = tours.next_assigned[customer]
        else:
            while tours.next_assigned[before] != customer:
                before = tours.next_assigned[before]
            tours.next_assigned[before] = tours.next_assigned[customer]
    tours.supplier[customer] = supplier
    if supplier != NONE:
        tours.weight[supplier] += demand
        tours.spur[customer] = cost(instance.assignments, customer, supplier)
        tours.next_assigned[customer], tours.first_assigned[supplier] = tours.first_assigned[supplier], customer
        tours.branches.slot_of[customer] = tours.branches.slot_of[supplier]
        tours.beside[0, customer] = tours.beside[1, customer] = NONE
