"""Moves of the stops of rings: 2-opt, 2-opt* (Potvin and Rousseau 1995), and CROSS exchange (Taillard et al. 1997)."""

from ringwood.kernels.compiler.jit import routine, step, wide
from ringwood.kernels.soft.branches import allowance, exchange_cost, may_transfer, trade_prices, transfer_cost
from ringwood.kernels.soft.instance import SoftInstance, cost
from ringwood.kernels.soft.tours import (
    SoftTours,
    head_of,
    is_head,
    join,
    list_onwards,
    rebuild,
    renumber,
    span_between,
)
from ringwood.model.arrays import Ints

_LONGEST_STRING = 3  # Nodes that one CROSS exchange takes from a ring. Longer strings are seldom accepted.


@step
def swap_links(instance: SoftInstance, tours: SoftTours, node: int, other: int, bits: int) -> None:
    """Links the node to the other stop, and to each other the stops that follow the two in random directions."""
    branches, direction, other_direction = tours.branches, bits >> 28 & 1, bits >> 29 & 1
    source, target = wide(branches.slot_of[node]), wide(branches.slot_of[other])
    other_direction = direction if source == target else other_direction
    mate, other_mate = wide(tours.beside[direction, node]), wide(tours.beside[other_direction, other])
    if mate == other or other_mate == node or branches.branch[source].depot != branches.branch[target].depot:
        return
    change = cost(instance.links, node, other) + span_between(instance, tours, mate, other_mate)
    change -= tours.gap[direction, node] + tours.gap[other_direction, other]
    room = allowance(instance, branches, node, bits) - change
    if source == target:
        if room > 0.0 and not is_head(tours, other):
            _reverse_between(instance, tours, node, other, direction)
        return
    # The node's ring keeps what is behind the node, and takes what is behind the other stop for what is ahead.
    own_load, own_size = _behind(tours, node, direction)
    other_load, other_size = _behind(tours, other, other_direction)
    load, size = (
        branches.branch[source].load - own_load - other_load,
        branches.branch[source].size - own_size - other_size,
    )
    moved = size + 2 * other_size
    if room > exchange_cost(instance, branches, source, target, load, size, moved) and may_transfer(
        instance, branches, source, target, size
    ):
        trade_prices(branches, source, target, moved)
        kept = _joined(tours, node, 1 - direction, other, 1 - other_direction, tours.orders[0])
        rest = _joined(tours, mate, direction, other_mate, other_direction, tours.orders[1])
        rebuild(instance, tours, source, tours.orders[0], kept)
        rebuild(instance, tours, target, tours.orders[1], rest)


@step
def _behind(tours: SoftTours, stop: int, direction: int) -> tuple[float, int]:
    """The load and the number of the nodes from the depot to this stop, for a ring travelled in this direction."""
    branch = tours.branches.branch[tours.branches.slot_of[stop]]
    is_forwards = (direction == 1) | is_head(tours, stop)
    load = tours.carried[stop] if is_forwards else branch.load - tours.carried[stop] + tours.weight[stop]
    return load, wide(tours.position[stop] if is_forwards else branch.size - tours.position[stop] + 1)


@step
def _reverse(order: Ints, first: int, last: int) -> None:
    while first < last:
        order[first], order[last] = order[last], order[first]
        first, last = first + 1, last - 1


@routine
def _joined(tours: SoftTours, one: int, direction: int, other: int, other_direction: int, order: Ints) -> int:
    """Lists the ring that comes from the depot to one stop, and goes on from the other. Returns its size."""
    size = list_onwards(tours, one, direction, order, 0)
    _reverse(order, 0, size - 1)
    return list_onwards(tours, other, other_direction, order, size)


@routine
def _reverse_between(instance: SoftInstance, tours: SoftTours, one: int, other: int, direction: int) -> None:
    """The 2-opt move that links two nodes of a ring, and the stops that follow them in this direction."""
    slot, order = tours.branches.slot_of[one], tours.orders[0]
    size = list_onwards(tours, tours.beside[1, head_of(tours, slot)], 1, order, 0)
    first, last = min(tours.position[one], tours.position[other]), max(tours.position[one], tours.position[other])
    _reverse(order, first - 1 + direction, last - 2 + direction)
    rebuild(instance, tours, slot, order, size)


@step
def _string_length(bits: int) -> int:
    """From 1 to _LONGEST_STRING by six random bits, and mostly 1."""
    return 1 + (((bits & 7) * (bits >> 3 & 7) * (_LONGEST_STRING + 1)) >> 6)


@step
def move_string(instance: SoftInstance, tours: SoftTours, node: int, other: int, swaps: bool, bits: int) -> None:
    """Puts a string that begins with the node after the other stop (Or-opt).

    With `swaps`, a string that followed the other stop takes its place, if that is on another ring.
    """
    branches, links, beside, gap = tours.branches, instance.links, tours.beside, tours.gap
    direction, other_direction = bits >> 28 & 1, bits >> 29 & 1
    source, target = wide(branches.slot_of[node]), wide(branches.slot_of[other])
    before, last, load, size = wide(beside[1 - direction, node]), node, tours.weight[node], 1
    for _ in range(_string_length(bits >> 30) - 1):
        if not is_head(tours, beside[direction, last]):
            last, size = wide(beside[direction, last]), size + 1
            load += tours.weight[last]
            if last == other:
                return
    after, other_first, other_last = wide(beside[direction, last]), wide(beside[other_direction, other]), other
    if other_first == node or other_first == last:
        return
    for _ in range(_string_length(bits >> 36) if swaps and source != target else 0):
        if not is_head(tours, beside[other_direction, other_last]):
            other_last, size = wide(beside[other_direction, other_last]), size - 1
            load -= tours.weight[other_last]
    other_after, is_turned = wide(beside[other_direction, other_last]), False
    change = cost(links, other, node) + cost(links, last, other_after)
    change -= gap[1 - direction, node] + gap[direction, last] + gap[other_direction, other]
    if other_last == other:
        change += span_between(instance, tours, before, after)
    else:
        in_order = cost(links, before, other_first) + cost(links, other_last, after)
        turned = cost(links, before, other_last) + cost(links, other_first, after)
        is_turned = turned < in_order
        change += min(in_order, turned) - gap[other_direction, other_last]
    if source != target:
        change += transfer_cost(instance, branches, source, target, load, size)
    if change < allowance(instance, branches, node, bits) and may_transfer(instance, branches, source, target, size):
        own_count = _list_until(tours, node, direction, after, tours.orders[0])
        other_count = _list_until(tours, other_first, other_direction, other_after, tours.orders[1])
        _reverse(tours.orders[1], 0, other_count * is_turned - 1)
        _insert(instance, tours, before, direction, after, tours.orders[1], other_count)
        _insert(instance, tours, other, other_direction, other_after, tours.orders[0], own_count)
        renumber(instance, tours, source)
        if source != target:
            renumber(instance, tours, target)


@step
def _list_until(tours: SoftTours, stop: int, direction: int, end: int, order: Ints) -> int:
    size = 0
    while stop != end:
        order[size], size, stop = stop, size + 1, wide(tours.beside[direction, stop])
    return size


@routine
def _insert(
    instance: SoftInstance, tours: SoftTours, stop: int, direction: int, end: int, order: Ints, size: int
) -> None:
    """Links `stop` to `end` by way of the first `size` nodes of `order`."""
    for at in range(size):
        join(instance, tours, stop, direction, order[at])
        stop = wide(order[at])
    join(instance, tours, stop, direction, end)
