"""The moves of sites that hang in trees: to regraft a subtree, to relocate one site, and to exchange two subtrees.

A tree may hang from a depot, or from a stop of a ring.
"""

import numpy as np

from ringwood.kernels.common.link_rates import rate_for
from ringwood.kernels.common.rng import random_bits
from ringwood.kernels.compiler.jit import routine, step, wide
from ringwood.kernels.soft.guards import begin, finish, is_worth_making
from ringwood.kernels.soft.instance import NONE, SoftInstance, cost, near_depot, neighbour
from ringwood.kernels.soft.loads import LEFT_OUT, may_transfer, trade_prices, transfer_cost, vacant_slot
from ringwood.kernels.soft.network import SoftNetwork, allowance, attach, counted, detach, is_above, is_head, reroot
from ringwood.kernels.soft.sweeps import passing_link

_REGRAFTS, _RELOCATIONS, _EXCHANGES = 4, 3, 3  # Tried at each node in one sweep.
TRIALS = _REGRAFTS + _RELOCATIONS + _EXCHANGES
# A regraft looks no higher for its cut once the change of loads alone costs so many scales. One in eight looks all the
# way up, as it may find a long link to save.
_HOPELESS = 2.0


@step
def try_tree_moves(instance: SoftInstance, network: SoftNetwork, node: int) -> None:
    """One sweep's trials at a site that hangs or is left out."""
    for _ in range(_REGRAFTS if network.row[node].parent != NONE else 0):
        bits = random_bits(network.chance)
        _regraft(instance, network, node, _host_for(instance, network, node, bits), bits)
    for trial in range(_RELOCATIONS + (instance.has_optional_sites and instance.site[node].prize < np.inf)):
        bits = random_bits(network.chance)
        host = neighbour(instance, node, bits) if trial else passing_link(instance, network, node, bits)
        if trial == _RELOCATIONS or _is_placed_site(network, host):
            _relocate(instance, network, node, wide(NONE) if trial == _RELOCATIONS else host, bits)
    for _ in range(_EXCHANGES if network.row[node].parent != NONE else 0):
        bits = random_bits(network.chance)
        _exchange(instance, network, node, neighbour(instance, node, bits), bits)


@step
def _is_placed_site(network: SoftNetwork, node: int) -> bool:
    return node != NONE and not is_head(network, node) and network.row[node].slot != LEFT_OUT


@step
def _rate(instance: SoftInstance, load: float) -> float:
    return rate_for(instance.link_price, load)


@step
def _has_cables(instance: SoftInstance) -> bool:
    return len(instance.link_price.rates) > 1


@step
def _subtree_cost(
    instance: SoftInstance, network: SoftNetwork, source: int, target: int, load: float, size: int, moved: int
) -> float:
    """`transfer_cost` for hanging nodes."""
    left, joined = counted(network, source, size), counted(network, target, size)
    return transfer_cost(
        instance, network.loads, source, target, load, left, joined, _trading(network, source, target, moved)
    )


@step
def _trading(network: SoftNetwork, source: int, target: int, moved: int) -> int:
    """A ring's price stays with its stops."""
    return counted(network, source, counted(network, target, moved))


@step
def _may_move(instance: SoftInstance, network: SoftNetwork, source: int, target: int, size: int) -> bool:
    left, joined = counted(network, source, size), counted(network, target, size)
    return may_transfer(instance, network.loads, source, target, left, joined)


@routine
def _reroute_cost(instance: SoftInstance, network: SoftNetwork, old: int, new: int, load: float) -> float:
    """The change in the cables' cost if this load entered its tree at `new`, and no longer at `old`. O(depth)."""
    row, change = network.row, 0.0
    if min(old, new) >= instance.depots and row[old].slot == row[new].slot:
        while old != new:  # Up to where the two paths join. The smaller subtree cannot hold the other.
            is_old = row[old].size < row[new].size
            at = old if is_old else new
            change += _load_cost(instance, network, at, -load if is_old else load)
            old, new = wide(row[at].parent) if is_old else old, new if is_old else wide(row[at].parent)
        return change
    while old >= instance.depots:
        change, old = change + _load_cost(instance, network, old, -load), wide(row[old].parent)
    while new >= instance.depots:
        change, new = change + _load_cost(instance, network, new, load), wide(row[new].parent)
    return change


@step
def _load_cost(instance: SoftInstance, network: SoftNetwork, node: int, more: float) -> float:
    record = network.row[node]
    return record.span * (_rate(instance, record.load + more) - _rate(instance, record.load))


@step
def _host_for(instance: SoftInstance, network: SoftNetwork, node: int, bits: int) -> int:
    """A new parent for the node, or NONE: mostly a neighbour.

    The others keep a long link long: a neighbour of its parent, the parent of a neighbour, or a depot.
    """
    kind, parent = bits >> 16 & 15, wide(network.row[node].parent)
    host = neighbour(instance, parent if kind < 2 and parent >= instance.depots else node, bits)
    if kind == 2:
        return near_depot(instance, node, bits)
    if host == NONE or network.row[host].slot == LEFT_OUT:
        return wide(NONE)
    return wide(network.row[host].parent) if 2 < kind < 5 else host


@step
def _regraft(instance: SoftInstance, network: SoftNetwork, node: int, host: int, bits: int) -> None:
    """Links the node to the host, and cuts a link above it. The path between the node and the cut is reversed."""
    row = network.row
    if host == NONE or host == node or host == row[node].parent or row[host].parent == node:
        return
    source = wide(row[node].slot)
    target = (
        vacant_slot(instance, network.loads, host, source, False) if host < instance.depots else wide(row[host].slot)
    )
    # The cheapest cut may break a rule that another would keep.
    if _has_cables(instance) or (instance.is_guarded and bits >> 50 & 1):
        top, change = _random_cut(instance, network, node, host, target, bits >> 20)
    elif source == target:
        top, change = _cut_in_cycle(instance, network, node, host)
    else:
        top, change = _cut_between(instance, network, node, host, target, (bits >> 20 & 7) == 0)
    room = allowance(instance, network, node, bits) - change
    if (
        top != NONE
        and is_worth_making(network, top, room)
        and _may_move(instance, network, source, target, row[top].size)
    ):
        begin(instance, network, source, target)
        trade_prices(network.loads, source, target, _trading(network, source, target, row[top].size))
        detach(instance, network, top)
        reroot(network, node)
        attach(instance, network, node, host, target)
        finish(instance, network, node, room)


@step
def _cut_in_cycle(instance: SoftInstance, network: SoftNetwork, node: int, host: int) -> tuple[int, float]:
    """For a host in the node's own branch: the node below the dearest link that may go, and the change in cost."""
    row, top, saved, span = network.row, wide(NONE), -np.inf, cost(instance.links, node, host)
    while node != host and row[node].parent != NONE:
        if row[node].size >= row[host].size and row[host].parent != NONE:
            host = wide(row[host].parent)
            continue
        top, saved = node if row[node].span > saved else top, max(saved, row[node].span)
        node = wide(row[node].parent)
    return top, (span - saved) * instance.link_price.rates[0]


@step
def _cut_between(
    instance: SoftInstance, network: SoftNetwork, node: int, host: int, target: int, goes_on: bool
) -> tuple[int, float]:
    """For a host in another branch: the node below the link whose cut is cheapest, and the change in cost."""
    only_rate, span = instance.link_price.rates[0], cost(instance.links, node, host)
    source, top, least = wide(network.row[node].slot), node, np.inf
    hopeless = np.inf if goes_on else _HOPELESS * instance.site[node].scale
    while network.row[node].parent != NONE:
        record = network.row[node]
        loads = _subtree_cost(instance, network, source, target, record.load, record.size, record.size)
        change = loads + (span - record.span) * only_rate
        top, least = node if change < least else top, min(least, change)
        if loads > hopeless:
            break
        node = wide(record.parent)
    return top, least


@step
def _random_cut(
    instance: SoftInstance, network: SoftNetwork, node: int, host: int, target: int, bits: int
) -> tuple[int, float]:
    """With cable types each cut takes long to price, so one is drawn: each step up is taken half the time."""
    row, top, source = network.row, node, wide(network.row[node].slot)
    while bits & 1 and row[row[top].parent].parent != NONE:
        top, bits = wide(row[top].parent), bits >> 1
    moved = row[top]
    if source == target and is_above(network, top, host):
        return wide(NONE), np.inf
    change = (cost(instance.links, node, host) - moved.span) * _rate(instance, moved.load)
    if source != target:
        change += _subtree_cost(instance, network, source, target, moved.load, moved.size, moved.size)
    if not _has_cables(instance):
        return top, change
    while node != top:
        record = row[node]
        change += record.span * (_rate(instance, moved.load - record.load) - _rate(instance, record.load))
        node = wide(record.parent)
    return top, change + _reroute_cost(instance, network, wide(moved.parent), host, moved.load)


@step
def _relocate(instance: SoftInstance, network: SoftNetwork, node: int, host: int, bits: int) -> None:
    """Takes out a site with at most one child, and makes it a leaf of the host or puts it on the link above the host.

    Its child takes its place. The site may have been left out; and without a host, it is left out from now on.
    """
    row, links = network.row, instance.links
    own, demand = row[node], instance.site[node].demand
    child, parent, source = wide(own.first_child), wide(own.parent), wide(own.slot)
    if (host == child and host != NONE) or (host == NONE and parent == NONE):
        return
    if host == node or (child != NONE and row[child].next != NONE):
        return
    change = -own.span * (_rate(instance, own.load) if parent != NONE else 1.0)
    bridge = cost(links, child, parent) if child != NONE else 0.0
    if child != NONE:
        change += (bridge - row[child].span) * _rate(instance, row[child].load)
    target, new_parent, added = wide(LEFT_OUT), host, instance.site[node].prize
    if host != NONE:
        other = row[host]
        target, to_host, carried = wide(other.slot), cost(links, node, host), other.load
        added = to_host * _rate(instance, demand)
        if _has_cables(instance) and source == target and is_above(network, host, node):
            carried -= demand
        if other.parent != NONE:
            on_link = (to_host - other.span) * _rate(instance, carried)
            on_link += cost(links, node, wide(other.parent)) * _rate(instance, carried + demand)
            # The cheaper place may break a rule that the other would keep.
            is_on_link = bits >> 49 & 1 if instance.is_guarded and bits >> 50 & 1 else on_link < added
            new_parent, added = wide(other.parent) if is_on_link else host, on_link if is_on_link else added
    change += added
    if source != target:
        change += _subtree_cost(instance, network, source, target, demand, 1, 0)
    if _has_cables(instance):
        change += _relocated_load_cost(instance, network, node, new_parent, bridge)
    room = allowance(instance, network, node, bits) - change
    split = network.relief[host] if new_parent != host else 0.0
    if is_worth_making(network, node, room + split) and _may_move(instance, network, source, target, 1):
        begin(instance, network, source, target)
        if child != NONE:
            detach(instance, network, child)
            attach(instance, network, child, parent, source)
        detach(instance, network, node)
        attach(instance, network, node, new_parent, target)
        if new_parent != host:
            detach(instance, network, host)
            attach(instance, network, host, node, target)
        finish(instance, network, node, room)


@step
def _relocated_load_cost(instance: SoftInstance, network: SoftNetwork, node: int, new: int, bridge: float) -> float:
    """`_reroute_cost` for the node's own demand, in the tree in which its child has taken its place."""
    own = network.row[node]
    if own.first_child == NONE:
        return _reroute_cost(instance, network, wide(own.parent), new, instance.site[node].demand)
    child = network.row[own.first_child]
    span, child.parent, child.span = child.span, own.parent, bridge
    change = _reroute_cost(instance, network, wide(own.parent), new, instance.site[node].demand)
    child.parent, child.span = node, span
    return change


@step
def _exchange(instance: SoftInstance, network: SoftNetwork, node: int, near: int, bits: int) -> None:
    """Swaps the parents of the node and of one in another branch: the near node, or a child of it."""
    row, links = network.row, instance.links
    if near == NONE or row[near].slot == row[node].slot:
        return
    other = wide(row[near].first_child) if bits >> 16 & 1 else near
    if other == NONE or row[other].parent == NONE or row[other].parent == row[node].parent:
        return
    own, theirs = row[node], row[other]
    source, target, parent, other_parent = wide(own.slot), wide(theirs.slot), wide(own.parent), wide(theirs.parent)
    load, moved = own.load - theirs.load, wide(own.size + theirs.size)
    change = (cost(links, node, other_parent) - own.span) * _rate(instance, own.load)
    change += (cost(links, other, parent) - theirs.span) * _rate(instance, theirs.load)
    change += _subtree_cost(instance, network, source, target, load, own.size - theirs.size, moved)
    if _has_cables(instance):
        change += _reroute_cost(instance, network, parent, other_parent, load)
    room = allowance(instance, network, node, bits) - change
    if is_worth_making(network, node, room):
        begin(instance, network, source, target)
        trade_prices(network.loads, source, target, _trading(network, source, target, moved))
        detach(instance, network, node)
        detach(instance, network, other)
        attach(instance, network, node, other_parent, target)
        attach(instance, network, other, parent, source)
        finish(instance, network, node, room)
