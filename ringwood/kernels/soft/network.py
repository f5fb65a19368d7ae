"""The network that the soft kernels move, for every topology, and the edits that all moves are made of.

A site is one of three things. It *hangs* from a parent, which is a depot or another site. Or it is a *stop* on a ring,
and then the root of whatever hangs from it. Or it is left out. A ring is a doubly linked list through its head; a
direction is 1 for forwards and 0 for backwards.

A move is priced first, and only then made. Where some rule can be judged only afterwards, each record is saved before
its first edit, so that `kernels.soft.guards` can undo the move.
"""

from typing import Any, NamedTuple

import numpy as np

from ringwood.kernels.common.rng import new_state
from ringwood.kernels.compiler.jit import routine, step, wide
from ringwood.kernels.soft.instance import NONE, SoftInstance, cost
from ringwood.kernels.soft.loads import LEFT_OUT, Loads, set_load, vacant_slot
from ringwood.kernels.soft.segments import Segments
from ringwood.model.arrays import Floats, Ints, Keys

_ROW = np.dtype(
    [
        ("load", np.float64),  # The demand of the node and all that hangs from it.
        ("span", np.float64),  # The cost of the link to its parent, before the rate of its cable. Left out: its prize.
        ("size", np.int32),  # The number of those nodes.
        ("slot", np.int32),  # Of its branch.
        ("parent", np.int32),  # NONE unless it hangs.
        ("first_child", np.int32),  # The head of the doubly linked list of its children, or NONE.
        ("beside", np.int32, (2,)),  # The next stop in each direction; NONE unless it is on a ring.
        ("gap", np.float64, (2,)),  # The cost of the link to that stop.
        ("carried", np.float64),  # The load of the ring's stops up to and with this one.
        ("position", np.int32),  # Their number; 0 for a head.
        ("next", np.int32),  # The next sibling, or NONE.
        ("previous", np.int32),  # The previous sibling, or NONE.
        ("is_saved", np.int32),  # 1 if this move has already copied the record.
        ("column", np.int32),  # Where `segments` has its own link; see `mate`.
        ("hops", np.int32),  # The links between it and the depot. This and the next are kept only if paths are limited.
        ("way", np.float64),  # Their length; round a ring, that of the shorter side.
        ("path_excess", np.float64),  # How far those, or its ring's length, are beyond their limits.
        ("excess", np.float64),  # The same, with its degree and its own links.
        ("surcharge", np.float64),  # What its own links cost beyond their span times the rate of their load.
    ],
    align=True,
)
_MOVE = np.dtype(
    [
        ("source", np.int64),  # The slots of the two branches that it changes, which may be one.
        ("target", np.int64),
        ("is_guarded", np.int64),  # 1 while records are saved.
        ("changed", np.int64),  # How many have been.
        ("long_links", np.int64),  # The entries of `long_links` that are in use.
    ]
)
_RISES = -np.log((np.arange(1024) + 0.5) / 1024)  # Quantiles of the exponential distribution.


class SoftNetwork(NamedTuple):
    """One search over n nodes. Row n + s is the head of slot s."""

    row: np.ndarray  # Records of _ROW.
    loads: Loads
    segments: Segments
    move: np.ndarray  # One record of _MOVE.
    saved: np.ndarray  # By row, for those in `changed`: its record before the move.
    saved_branches: np.ndarray  # The records of the source and the target before the move.
    changed: Ints
    site_price: Floats  # By node: what a unit of its excess costs besides the common fine, in scales.
    relief: Floats  # By node: about the most that a move there can save in fines, as of the last sweep.
    long_links: Ints  # The rows from which a long link started when the sweep began.
    passing: Ints  # By node: a row from which a long link passes close by it, or NONE.
    stack: Ints  # Scratch: the nodes of a subtree or of a path.
    orders: Ints  # (2, n) scratch: the stops of two rings.
    rises: Floats  # A copy of _RISES, which is quicker to draw from than a logarithm is to take.
    chance: Keys  # (1,): the state of the random number generator.


def new_network(
    instance: SoftInstance, loads: Loads, segments: Segments, site_price: Floats, rng: np.random.Generator
) -> SoftNetwork:
    """A network in which every site is left out."""
    size, rows = len(instance.site), len(instance.links.place)
    row = np.zeros(rows, _ROW)
    row["parent"] = row["first_child"] = row["beside"] = NONE
    row["load"][:size], row["span"][:size], row["size"] = instance.site["demand"], instance.site["prize"], 1
    row["slot"][:size], row["slot"][size:] = LEFT_OUT, np.arange(rows - size)
    row["column"] = segments.fixed + np.arange(rows)
    loads.branch["load"][LEFT_OUT] = left_out = instance.site["demand"].sum()
    loads.depot["load"][-1] += left_out
    return SoftNetwork(
        row,
        loads,
        segments,
        move=np.zeros(1, _MOVE),
        saved=np.zeros(rows if instance.is_guarded else 0, _ROW),
        saved_branches=loads.branch[:2].copy(),
        changed=np.zeros(rows, np.int32),
        site_price=site_price,
        relief=np.zeros(size),
        long_links=np.zeros(rows + 1, np.int32),
        passing=np.full(size, NONE, np.int32),
        stack=np.zeros(size, np.int32),
        orders=np.zeros((2, size), np.int32),
        rises=_RISES,
        chance=new_state(rng),
    )


@step
def allowance(instance: SoftInstance, network: SoftNetwork, node: int, bits: int) -> float:
    """The largest rise in cost that a move at this node may cause, by the Metropolis rule and the highest 10 bits."""
    return network.loads.tally[0].temperature * instance.site[node].scale * network.rises[bits >> 53]


@step
def edit(network: SoftNetwork, node: int) -> Any:
    """The row's record, for writing."""
    record, move = network.row[node], network.move[0]
    if move.is_guarded and not record.is_saved:
        network.saved[node], network.changed[move.changed] = record, node
        move.changed += 1
        record.is_saved = 1
    return record


@step
def is_head(network: SoftNetwork, stop: int) -> bool:
    return stop >= len(network.relief)


@step
def head_of(network: SoftNetwork, slot: int) -> int:
    return len(network.relief) + slot


@step
def mate(record: Any) -> int:
    """The other end of a row's own link, or NONE: its parent, or the next stop. Each link is the own of one row.

    A ring of one stop has a single link, which is the stop's.
    """
    if record.parent != NONE:
        return wide(record.parent)
    return wide(NONE if record.position == 0 and record.beside[0] == record.beside[1] else record.beside[1])


@step
def counted(network: SoftNetwork, slot: int, size: int) -> int:
    """What so many hanging nodes add to the size of this branch."""
    return 0 if network.loads.branch[slot].is_ring else size


@step
def is_above(network: SoftNetwork, ancestor: int, node: int) -> bool:
    """Whether the node is `ancestor`, or hangs below it. Both must be in one branch."""
    row = network.row
    while row[node].size < row[ancestor].size and row[node].parent != NONE:
        node = wide(row[node].parent)
    return node == ancestor


@step
def list_subtree(network: SoftNetwork, root: int) -> int:
    """Lists a node and its descendants in `stack`, parents first. Returns their number."""
    network.stack[0], size = root, 1
    for at in range(network.row[root].size):
        child = network.row[network.stack[at]].first_child
        while child != NONE:
            network.stack[size], size, child = child, size + 1, network.row[child].next
    return size


@routine
def _enter(network: SoftNetwork, root: int, slot: int) -> None:
    for member in network.stack[: list_subtree(network, root)]:
        edit(network, member).slot = slot


@step
def _unlink(network: SoftNetwork, node: int) -> None:
    record = edit(network, node)
    if record.next != NONE:
        edit(network, record.next).previous = record.previous
    if record.previous != NONE:
        edit(network, record.previous).next = record.next
    else:
        edit(network, record.parent).first_child = record.next
    record.parent = NONE


@step
def _link(network: SoftNetwork, node: int, parent: int, span: float) -> None:
    record, host = edit(network, node), edit(network, parent)
    record.span, record.parent, record.next, record.previous = span, parent, host.first_child, NONE
    host.first_child = node
    if record.next != NONE:
        edit(network, record.next).previous = node


@step
def _add_upwards(instance: SoftInstance, network: SoftNetwork, node: int, slot: int, load: float, size: int) -> None:
    while node >= instance.depots:
        record = edit(network, node)
        record.load, record.size, node = record.load + load, record.size + size, wide(record.parent)
    branch = network.loads.branch[slot]
    set_load(network.loads, slot, branch.load + load, branch.size + counted(network, slot, size))


@routine
def detach(instance: SoftInstance, network: SoftNetwork, node: int) -> None:
    """Takes a node, with its subtree, off its parent or from among those left out."""
    record = network.row[node]
    parent = wide(record.parent)
    if parent != NONE:
        _unlink(network, node)
    _add_upwards(instance, network, parent, record.slot, -record.load, -record.size)


@routine
def attach(instance: SoftInstance, network: SoftNetwork, node: int, parent: int, slot: int) -> None:
    """Makes a detached node a child of `parent`, in the branch of this slot. Without a parent it is left out."""
    record = edit(network, node)
    if parent == NONE:
        record.span = instance.site[node].prize
    else:
        _link(network, node, parent, cost(instance.hanging, node, parent))
    _add_upwards(instance, network, parent, slot, record.load, record.size)
    if record.slot != slot:
        _enter(network, node, slot)
    network.loads.tally[0].work += 1


@routine
def reroot(network: SoftNetwork, node: int) -> None:
    """Makes the node the root of the detached subtree that it is in, by reversing the links on the path up from it."""
    count, at = 0, node
    while at != NONE:
        network.stack[count], count, at = at, count + 1, wide(network.row[at].parent)
    for at in range(count - 1, 0, -1):
        upper, lower = wide(network.stack[at]), wide(network.stack[at - 1])
        above, below = network.row[upper], network.row[lower]
        _unlink(network, lower)
        _link(network, upper, lower, below.span)
        above.load, below.load = above.load - below.load, above.load
        above.size, below.size = above.size - below.size, above.size


@routine
def vacant_head(instance: SoftInstance, network: SoftNetwork, depot: int, like: int) -> int:
    """Prepares an empty ring at the depot, as stiff as the branch `like`. Returns its head."""
    head, links = head_of(network, vacant_slot(instance, network.loads, depot, like, True)), instance.links
    links.place[head] = links.place[depot]
    for direction in range(2):
        network.row[head].beside[direction], network.row[head].gap[direction] = head, 0.0
    if network.segments.plane.matters:
        network.segments.plane.place[head] = network.segments.plane.place[depot]
    return head


@step
def gap_between(instance: SoftInstance, network: SoftNetwork, one: int, other: int) -> float:
    """The cost of the link between two stops. A ring that is left empty has none."""
    return 0.0 if is_head(network, min(one, other)) else cost(instance.links, one, other)


@routine
def join(instance: SoftInstance, network: SoftNetwork, stop: int, direction: int, other: int) -> None:
    """Makes `other` the next stop in this direction. `renumber` must follow."""
    first, second = edit(network, stop), edit(network, other)
    first.beside[direction], second.beside[1 - direction] = other, stop
    first.gap[direction] = second.gap[1 - direction] = gap_between(instance, network, stop, other)


@step
def leave_ring(network: SoftNetwork, stop: int) -> None:
    """Makes a stop a detached node, once its ring has been joined up without it."""
    record = edit(network, stop)
    record.beside[0] = record.beside[1] = NONE


@routine
def renumber(network: SoftNetwork, slot: int) -> None:
    """Follows a ring whose links or loads have changed, and brings all else that is known of it up to date."""
    if slot == LEFT_OUT or not network.loads.branch[slot].is_ring:
        return
    size, load, stop = 0, 0.0, wide(network.row[head_of(network, slot)].beside[1])
    while not is_head(network, stop):
        record = edit(network, stop)
        size, load = size + 1, load + record.load
        record.position, record.carried = size, load
        if record.slot != slot:
            _enter(network, stop, slot)
        stop = wide(record.beside[1])
    set_load(network.loads, slot, load, size)
    network.loads.tally[0].work += 1 + (size >> 4)


@routine
def insert(
    instance: SoftInstance, network: SoftNetwork, stop: int, direction: int, end: int, order: Ints, size: int
) -> None:
    """Links `stop` to `end` by way of the first `size` nodes of `order`, whatever rings they were on."""
    for at in range(size):
        join(instance, network, stop, direction, wide(order[at]))
        stop = wide(order[at])
    join(instance, network, stop, direction, end)


@step
def rebuild(instance: SoftInstance, network: SoftNetwork, slot: int, order: Ints, size: int) -> None:
    """Makes the first `size` nodes of `order` the slot's ring."""
    insert(instance, network, head_of(network, slot), 1, head_of(network, slot), order, size)


@step
def list_onwards(network: SoftNetwork, stop: int, direction: int, order: Ints, size: int) -> int:
    """Appends the stops from this one to the depot. Returns the new size of `order`."""
    while not is_head(network, stop):
        order[size], size, stop = stop, size + 1, wide(network.row[stop].beside[direction])
    return size
