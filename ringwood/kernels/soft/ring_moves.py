"""Moves of the stops of rings: 2-opt, 2-opt* (Potvin and Rousseau 1995), CROSS exchange (Taillard et al. 1997), and a
change of depot. A stop takes with it whatever hangs from it.
"""

from ringwood.kernels.compiler.jit import routine, step, wide
from ringwood.kernels.soft.guards import begin, finish, is_worth_making, relief_beside
from ringwood.kernels.soft.instance import SoftInstance, cost
from ringwood.kernels.soft.loads import may_transfer, trade_prices, transfer_cost
from ringwood.kernels.soft.network import (
    SoftNetwork,
    allowance,
    gap_between,
    head_of,
    insert,
    is_head,
    list_onwards,
    rebuild,
)
from ringwood.model.arrays import Ints

_LONGEST_STRING = 3  # Nodes that one CROSS exchange takes from a ring. Longer strings are seldom accepted.


@step
def swap_links(instance: SoftInstance, network: SoftNetwork, node: int, other: int, bits: int) -> None:
    """Links the node to the other stop, and to each other the stops that follow the two in random directions."""
    row, loads, direction = network.row, network.loads, bits >> 28 & 1
    source, target = wide(row[node].slot), wide(row[other].slot)
    other_direction = direction if source == target else bits >> 29 & 1
    mate, other_mate = wide(row[node].beside[direction]), wide(row[other].beside[other_direction])
    if mate == other or other_mate == node or loads.branch[source].depot != loads.branch[target].depot:
        return
    change = cost(instance.links, node, other) + gap_between(instance, network, mate, other_mate)
    change -= row[node].gap[direction] + row[other].gap[other_direction]
    room = allowance(instance, network, node, bits) - change
    if source == target:
        if is_worth_making(network, node, room) and not is_head(network, other):
            begin(instance, network, source, target)
            _reverse_between(instance, network, node, other, direction)
            finish(instance, network, node, room)
        return
    # The node's ring keeps what is behind the node, and takes what is behind the other stop for what is ahead.
    own_load, own_size = _behind(network, node, direction)
    other_load, other_size = _behind(network, other, other_direction)
    load, size = loads.branch[source].load - own_load - other_load, loads.branch[source].size - own_size - other_size
    moved = size + 2 * other_size
    room -= transfer_cost(instance, loads, source, target, load, size, size, moved)
    if is_worth_making(network, node, room) and may_transfer(instance, loads, source, target, size, size):
        begin(instance, network, source, target)
        trade_prices(loads, source, target, moved)
        kept = _joined(network, node, 1 - direction, other, 1 - other_direction, network.orders[0])
        rest = _joined(network, mate, direction, other_mate, other_direction, network.orders[1])
        rebuild(instance, network, source, network.orders[0], kept)
        rebuild(instance, network, target, network.orders[1], rest)
        finish(instance, network, node, room)


@step
def _behind(network: SoftNetwork, stop: int, direction: int) -> tuple[float, int]:
    """The load and the number of the stops from the depot to this one, for a ring travelled in this direction."""
    record = network.row[stop]
    branch, is_forwards = network.loads.branch[record.slot], (direction == 1) | is_head(network, stop)
    load = record.carried if is_forwards else branch.load - record.carried + record.load
    return load, wide(record.position if is_forwards else branch.size - record.position + 1)


@step
def _reverse(order: Ints, first: int, last: int) -> None:
    while first < last:
        order[first], order[last] = order[last], order[first]
        first, last = first + 1, last - 1


@routine
def _joined(network: SoftNetwork, one: int, direction: int, other: int, other_direction: int, order: Ints) -> int:
    """Lists the ring that comes from the depot to one stop, and goes on from the other. Returns its size."""
    size = list_onwards(network, one, direction, order, 0)
    _reverse(order, 0, size - 1)
    return list_onwards(network, other, other_direction, order, size)


@routine
def _reverse_between(instance: SoftInstance, network: SoftNetwork, one: int, other: int, direction: int) -> None:
    """The 2-opt move that links two stops of a ring, and those that follow them in this direction."""
    row, order = network.row, network.orders[0]
    if (row[one].position > row[other].position) == (direction == 1):
        one, other = other, one
    end = wide(row[other].beside[direction])
    size = _list_until(network, other, 1 - direction, one, order)
    insert(instance, network, one, direction, end, order, size)


@step
def _string_length(bits: int) -> int:
    """From 1 to _LONGEST_STRING by six random bits, and mostly 1."""
    return 1 + (((bits & 7) * (bits >> 3 & 7) * (_LONGEST_STRING + 1)) >> 6)


@step
def move_string(instance: SoftInstance, network: SoftNetwork, node: int, other: int, swaps: bool, bits: int) -> None:
    """Puts a string that begins with the node after the other stop (Or-opt).

    With `swaps`, a string that followed the other stop takes its place, if that is on another ring.
    """
    row, loads, links = network.row, network.loads, instance.links
    direction, other_direction = bits >> 28 & 1, bits >> 29 & 1
    source, target = wide(row[node].slot), wide(row[other].slot)
    before, last, load, size = wide(row[node].beside[1 - direction]), node, row[node].load, 1
    for _ in range(_string_length(bits >> 30) - 1):
        if not is_head(network, row[last].beside[direction]):
            last, size = wide(row[last].beside[direction]), size + 1
            load += row[last].load
            if last == other:
                return
    after, other_first, other_last = wide(row[last].beside[direction]), wide(row[other].beside[other_direction]), other
    if other_first == node or other_first == last:
        return
    for _ in range(_string_length(bits >> 36) if swaps and source != target else 0):
        if not is_head(network, row[other_last].beside[other_direction]):
            other_last, size = wide(row[other_last].beside[other_direction]), size - 1
            load -= row[other_last].load
    other_after, is_turned = wide(row[other_last].beside[other_direction]), False
    change = cost(links, other, node) + cost(links, last, other_after)
    change -= row[node].gap[1 - direction] + row[last].gap[direction] + row[other].gap[other_direction]
    if other_last == other:
        change += gap_between(instance, network, before, after)
    else:
        in_order = cost(links, before, other_first) + cost(links, other_last, after)
        turned = cost(links, before, other_last) + cost(links, other_first, after)
        is_turned = turned < in_order
        change += min(in_order, turned) - row[other_last].gap[other_direction]
    if source != target:
        change += transfer_cost(instance, loads, source, target, load, size, size, 0)
    room = allowance(instance, network, node, bits) - change
    split = relief_beside(network, other, other_direction) if instance.limits_links else 0.0
    if is_worth_making(network, node, room + split) and may_transfer(instance, loads, source, target, size, size):
        begin(instance, network, source, target)
        own_count = _list_until(network, node, direction, after, network.orders[0])
        other_count = _list_until(network, other_first, other_direction, other_after, network.orders[1])
        _reverse(network.orders[1], 0, other_count - 1 if is_turned else 0)
        insert(instance, network, before, direction, after, network.orders[1], other_count)
        insert(instance, network, other, other_direction, other_after, network.orders[0], own_count)
        finish(instance, network, node, room)


@step
def _list_until(network: SoftNetwork, stop: int, direction: int, end: int, order: Ints) -> int:
    size = 0
    while stop != end:
        order[size], size, stop = stop, size + 1, wide(network.row[stop].beside[direction])
    return size


@routine
def change_depot(instance: SoftInstance, network: SoftNetwork, node: int, head: int, bits: int) -> None:
    """Closes the node's ring without its depot, and opens it after the node for this vacant head, at any depot."""
    row, loads, links = network.row, network.loads, instance.links
    source, target = wide(row[node].slot), wide(row[head].slot)
    branch, old = loads.branch[source], row[head_of(network, source)]
    first, last, following = wide(old.beside[1]), wide(old.beside[0]), wide(row[node].beside[1])
    change = cost(links, node, head) + cost(links, head, first if node == last else following) - old.gap[0] - old.gap[1]
    if node != last:
        change += cost(links, last, first) - row[node].gap[1]
    size = wide(branch.size)
    change += transfer_cost(instance, loads, source, target, branch.load, size, size, size)
    room = allowance(instance, network, node, bits) - change
    if is_worth_making(network, node, room) and may_transfer(instance, loads, source, target, size, size):
        begin(instance, network, source, target)
        trade_prices(loads, source, target, size)
        order = network.orders[0]
        count = list_onwards(network, following, 1, order, 0)
        _list_until(network, first, 1, following, order[count:])
        rebuild(instance, network, source, order, 0)
        rebuild(instance, network, target, order, size)
        finish(instance, network, node, room)
