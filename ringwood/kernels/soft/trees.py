"""The search of trees under soft capacities: with or without cable types, and with or without crossings.

It has three moves: to regraft a subtree, to relocate one node, and to exchange two subtrees.
"""

import numpy as np

from ringwood.kernels.common.rng import random_bits
from ringwood.kernels.compiler.jit import kernel, step, wide
from ringwood.kernels.soft.branches import (
    allowance,
    exchange_cost,
    may_transfer,
    note_if_long,
    passing_link,
    reprice,
    trade_prices,
    transfer_cost,
    vacant_slot,
)
from ringwood.kernels.soft.forest import (
    SoftForest,
    attach,
    detach,
    has_cables,
    is_above,
    list_subtree,
    new_forest,
    rate,
    reroot,
    reroute_cost,
)
from ringwood.kernels.soft.instance import NONE, SoftInstance, cost, neighbour
from ringwood.kernels.soft.segments import draw, propose, try_proposal
from ringwood.model.branch_table import BranchTable

new_search = new_forest

_REGRAFTS, _RELOCATIONS, _EXCHANGES = 4, 3, 3  # Tried at each node in one sweep.
TRIALS = _REGRAFTS + _RELOCATIONS + _EXCHANGES
# A regraft looks no higher for its cut once the change of loads alone costs so many scales. One in eight looks all the
# way up, as it may find a long link to save.
_HOPELESS = 2.0


@kernel
def load(instance: SoftInstance, forest: SoftForest, table: BranchTable) -> None:
    """Starts the search at these trees, which must hold every node."""
    for row in range(len(table.cost)):
        slot = vacant_slot(instance, forest.branches, table.depot[row], 0)
        for at in range(table.start[row], table.start[row + 1]):
            attach(instance, forest, table.nodes[at], table.parents[at], slot)
            if forest.segments.plane.matters:
                draw(forest.segments, table.nodes[at], table.nodes[at], table.parents[at])


@kernel
def record(instance: SoftInstance, forest: SoftForest, table: BranchTable) -> int:
    """Writes the trees to the table, each at the cost of its links and its set-up. Returns their number."""
    row = 0
    for gate in range(instance.depots, len(forest.node)):
        if forest.parent[gate] < instance.depots:
            first, size, total = table.start[row], list_subtree(forest, gate), 0.0
            for at in range(size):
                node = forest.stack[at]
                table.nodes[first + at], table.parents[first + at] = node, forest.parent[node]
                total += forest.node[node].span * rate(instance, forest.node[node].load)
            table.start[row + 1], table.depot[row] = first + size, forest.parent[gate]
            table.cost[row] = total + instance.branch_cost[forest.parent[gate]]
            row += 1
    return row


@kernel
def run(instance: SoftInstance, forest: SoftForest, sweeps: int) -> None:
    """Makes so many sweeps: each tries a few moves at every node, and then adjusts the prices.

    A call for no sweep must come first. It only gives the branches their terms.
    """
    branches, tally, nodes = forest.branches, forest.branches.tally[0], range(instance.depots, len(forest.node))
    if not sweeps:
        reprice(instance, branches, False)
    for _ in range(sweeps):
        tally.long_links = 0
        for node in nodes:
            note_if_long(instance, branches, node, node, forest.node[node].span)
        for node in nodes:
            for _ in range(_REGRAFTS):
                bits = random_bits(branches.chance)
                _regraft(instance, forest, node, _host_for(instance, forest, node, bits), bits)
            for trial in range(_RELOCATIONS):
                bits = random_bits(branches.chance)
                if trial:
                    host = neighbour(instance, node, bits)
                else:
                    host = passing_link(instance, branches, forest.parent, node, bits)
                _relocate(instance, forest, node, host, bits)
            for _ in range(_EXCHANGES):
                bits = random_bits(branches.chance)
                _exchange(instance, forest, node, neighbour(instance, node, bits), bits)
        reprice(instance, branches, True)
    for node in range(instance.depots, len(forest.segments.plane.place)):
        tally.faults += forest.segments.met[node]


@step
def _host_for(instance: SoftInstance, forest: SoftForest, node: int, bits: int) -> int:
    """A new parent for the node, or NONE: mostly a neighbour.

    The others keep a long link long: a neighbour of its parent, the parent of a neighbour, or a depot.
    """
    kind, parent = bits >> 16 & 15, wide(forest.parent[node])
    host = neighbour(instance, parent if kind < 2 and parent >= instance.depots else node, bits)
    if kind == 2:
        return ((bits & 65535) * instance.depots) >> 16
    return wide(forest.parent[host]) if 2 < kind < 5 and host != NONE else wide(host)


@step
def _is_accepted(instance: SoftInstance, forest: SoftForest, node: int, room: float, changes: int) -> bool:
    """Whether a move is made that has this room below its allowance, before the fines for crossings.

    Under the rule against crossings, its new links must have been proposed. They are then drawn.
    """
    segments, tally = forest.segments, forest.branches.tally[0]
    if not segments.plane.matters:
        return room > 0.0
    if room > 0.0:
        tally.work += len(segments.met) >> 6
    return try_proposal(segments, changes, room / (tally.crossing_fine * instance.scale[node]))


@step
def _regraft(instance: SoftInstance, forest: SoftForest, node: int, host: int, bits: int) -> None:
    """Links the node to the host, and cuts a link above it. The path between the node and the cut is reversed."""
    if host == NONE or host == node or host == forest.parent[node] or forest.parent[host] == node:
        return
    branches, source = forest.branches, wide(forest.branches.slot_of[node])
    target = vacant_slot(instance, branches, host, source) if host < instance.depots else wide(branches.slot_of[host])
    if has_cables(instance):
        top, change = _random_cut(instance, forest, node, host, target, bits >> 20)
    elif source == target:
        top, change = _cut_in_cycle(instance, forest, node, host)
    else:
        top, change = _cut_between(instance, forest, node, host, target, (bits >> 20 & 7) == 0)
    room = allowance(instance, branches, node, bits) - change
    if top == NONE or not (room > 0.0 or forest.segments.plane.matters):
        return
    propose(forest.segments, 0, forest.column[top], node, host)
    if may_transfer(instance, branches, source, target, forest.node[top].size) and _is_accepted(
        instance, forest, node, room, 1
    ):
        trade_prices(branches, source, target, forest.node[top].size)
        detach(instance, forest, top)
        reroot(forest, node)
        attach(instance, forest, node, host, target)


@step
def _cut_in_cycle(instance: SoftInstance, forest: SoftForest, node: int, host: int) -> tuple[int, float]:
    """For a host in the node's own branch: the node below the dearest link that may go, and the change in cost."""
    top, saved, span = wide(NONE), -np.inf, cost(instance.links, node, host)
    while node != host:
        if forest.node[node].size >= forest.node[host].size:
            host = wide(forest.parent[host])
            continue
        top, saved = node if forest.node[node].span > saved else top, max(saved, forest.node[node].span)
        node = wide(forest.parent[node])
    return top, (span - saved) * instance.link_price.rates[0]


@step
def _cut_between(
    instance: SoftInstance, forest: SoftForest, node: int, host: int, target: int, goes_on: bool
) -> tuple[int, float]:
    """For a host in another branch: the node below the link whose cut is cheapest, and the change in cost."""
    branches, only_rate, span = forest.branches, instance.link_price.rates[0], cost(instance.links, node, host)
    source, top, least = branches.slot_of[node], node, np.inf
    hopeless = np.inf if goes_on else _HOPELESS * instance.scale[node]
    while node >= instance.depots:
        record = forest.node[node]
        loads = exchange_cost(instance, branches, source, target, record.load, record.size, record.size)
        change = loads + (span - record.span) * only_rate
        top, least = node if change < least else top, min(least, change)
        node = wide(NONE) if loads > hopeless else wide(forest.parent[node])
    return top, least


@step
def _random_cut(
    instance: SoftInstance, forest: SoftForest, node: int, host: int, target: int, bits: int
) -> tuple[int, float]:
    """With cable types each cut takes long to price, so one is drawn: each step up is taken half the time."""
    top, source = node, wide(forest.branches.slot_of[node])
    while bits & 1 and forest.parent[top] >= instance.depots:
        top, bits = wide(forest.parent[top]), bits >> 1
    moved = forest.node[top]
    if source == target and is_above(forest, top, host):
        return wide(NONE), np.inf
    change = (cost(instance.links, node, host) - moved.span) * rate(instance, moved.load)
    if source != target:
        change += exchange_cost(instance, forest.branches, source, target, moved.load, moved.size, moved.size)
    while node != top:
        record = forest.node[node]
        change += record.span * (rate(instance, moved.load - record.load) - rate(instance, record.load))
        node = wide(forest.parent[node])
    return top, change + reroute_cost(instance, forest, forest.parent[top], host, moved.load)


@step
def _relocate(instance: SoftInstance, forest: SoftForest, node: int, host: int, bits: int) -> None:
    """Takes out a node with at most one child, and makes it a leaf of the host or puts it on the link above the host.

    Its child takes its place.
    """
    own, links, branches = forest.node[node], instance.links, forest.branches
    child, parent = wide(own.first_child), wide(forest.parent[node])
    if host == NONE or host == child or (child != NONE and forest.node[child].next != NONE):
        return
    source, target, above = wide(branches.slot_of[node]), wide(branches.slot_of[host]), wide(forest.parent[host])
    demand, other = instance.demand[node], forest.node[host]
    to_host, to_above = cost(links, node, host), cost(links, node, above)
    bridge = cost(links, child, parent) if child != NONE else 0.0
    change = -own.span * rate(instance, own.load)
    if child != NONE:
        change += (bridge - forest.node[child].span) * rate(instance, forest.node[child].load)
    if source != target:
        change += transfer_cost(instance, branches, source, target, demand, 1)
    carried = other.load
    if has_cables(instance) and source == target and is_above(forest, host, node):
        carried -= demand
    as_leaf = to_host * rate(instance, demand)
    on_link = (to_host - other.span) * rate(instance, carried) + to_above * rate(instance, carried + demand)
    is_leaf = as_leaf <= on_link
    change += min(as_leaf, on_link)
    if has_cables(instance):
        change += _relocated_load_cost(instance, forest, node, host if is_leaf else above, bridge)
    room = allowance(instance, branches, node, bits) - change
    if not (room > 0.0 or forest.segments.plane.matters) or not may_transfer(instance, branches, source, target, 1):
        return
    propose(forest.segments, 0, forest.column[node], node, host if is_leaf else above)
    propose(forest.segments, 1, forest.column[host], host, node)
    if child != NONE:
        propose(forest.segments, 2 - is_leaf, forest.column[child], child, parent)
    if _is_accepted(instance, forest, node, room, 2 - is_leaf + (child != NONE)):
        if child != NONE:
            detach(instance, forest, child)
            attach(instance, forest, child, parent, source)
        detach(instance, forest, node)
        attach(instance, forest, node, host if is_leaf else above, target)
        if not is_leaf:
            detach(instance, forest, host)
            attach(instance, forest, host, node, target)


@step
def _relocated_load_cost(instance: SoftInstance, forest: SoftForest, node: int, new: int, bridge: float) -> float:
    """`reroute_cost` for the node's own demand, in the tree in which its child has taken its place."""
    child, parent = forest.node[node].first_child, forest.parent[node]
    if child == NONE:
        return reroute_cost(instance, forest, parent, new, instance.demand[node])
    span = forest.node[child].span
    forest.parent[child], forest.node[child].span = parent, bridge
    change = reroute_cost(instance, forest, parent, new, instance.demand[node])
    forest.parent[child], forest.node[child].span = node, span
    return change


@step
def _exchange(instance: SoftInstance, forest: SoftForest, node: int, near: int, bits: int) -> None:
    """Swaps the parents of the node and of one in another branch: the near node, or a child of it."""
    branches, links = forest.branches, instance.links
    if near == NONE or branches.slot_of[near] == branches.slot_of[node]:
        return
    other = wide(forest.node[near].first_child) if bits >> 16 & 1 else wide(near)
    if other == NONE:
        return
    source, target = wide(branches.slot_of[node]), wide(branches.slot_of[other])
    own, theirs = forest.node[node], forest.node[other]
    parent, other_parent = wide(forest.parent[node]), wide(forest.parent[other])
    if parent == other_parent:
        return
    moved = own.size + theirs.size
    change = (cost(links, node, other_parent) - own.span) * rate(instance, own.load)
    change += (cost(links, other, parent) - theirs.span) * rate(instance, theirs.load)
    change += exchange_cost(instance, branches, source, target, own.load - theirs.load, own.size - theirs.size, moved)
    if has_cables(instance):
        change += reroute_cost(instance, forest, parent, other_parent, own.load - theirs.load)
    propose(forest.segments, 0, forest.column[node], node, other_parent)
    propose(forest.segments, 1, forest.column[other], other, parent)
    if _is_accepted(instance, forest, node, allowance(instance, branches, node, bits) - change, 2):
        trade_prices(branches, source, target, moved)
        detach(instance, forest, node)
        detach(instance, forest, other)
        attach(instance, forest, node, other_parent, target)
        attach(instance, forest, other, parent, source)
