"""The rules that a move is held to after it has been made: hops, lengths, degrees, single links and crossings.

A site's *excess* is how far it breaks those rules, and is fined. Each site has its own price for it, which rises while
the site has an excess. A move is made if its links and loads leave room for it, and undone if the fines then take more
than that room. So a rule that does not bind rejects nothing, and a new rule only has to add its term to `_excess`, or
for a sum along paths to `_measure_subtree`.

A link with a price of its own is priced first by the floor under it, and pays the rest here, as a surcharge.
"""

from typing import Any

import numpy as np

from ringwood.kernels.common.link_rates import step_for
from ringwood.kernels.compiler.jit import routine, step, wide
from ringwood.kernels.soft.instance import NONE, RegionCosts, SoftInstance, cost, length, listing
from ringwood.kernels.soft.loads import LEFT_OUT, set_load
from ringwood.kernels.soft.network import SoftNetwork, edit, head_of, is_head, list_subtree, mate, renumber
from ringwood.kernels.soft.segments import draw, try_proposal
from ringwood.model.problem import ASSIGNMENT

_LEAST_EXCESS = 0.2  # Added to any excess of length. Less would let tiny ones outlast the anneal.
_BROKEN = 1e3  # The excess of a required link that is not built. No move that drops one is accepted.
_HIGHEST_PRICE = 1e3  # Of a site, in common fines.


@step
def is_worth_making(network: SoftNetwork, node: int, room: float) -> bool:
    """Whether a move that cuts a link of this node may be accepted, if its links and loads leave this room."""
    return room + network.relief[node] > 0.0


@step
def relief_beside(network: SoftNetwork, stop: int, direction: int) -> float:
    """What may be saved in fines by cutting the link from this stop."""
    site = stop if not is_head(network, stop) else wide(network.row[stop].beside[direction])
    return 0.0 if is_head(network, site) else network.relief[site]


@step
def begin(instance: SoftInstance, network: SoftNetwork, source: int, target: int) -> None:
    """Starts a move that changes the branches of these two slots."""
    move = network.move[0]
    move.source, move.target, move.is_guarded = source, target, instance.is_guarded
    if instance.is_guarded:
        network.saved_branches[0], network.saved_branches[1] = (
            network.loads.branch[source],
            network.loads.branch[target],
        )


@step
def finish(instance: SoftInstance, network: SoftNetwork, node: int, room: float) -> None:
    """Ends the move at this node. It is undone unless the rise in fines stays below `room`."""
    move = network.move[0]
    if instance.has_rings:
        renumber(network, move.source)
        if move.target != move.source:
            renumber(network, move.target)
    if instance.is_guarded:
        _judge(instance, network, node, room)


@routine
def _judge(instance: SoftInstance, network: SoftNetwork, centre: int, room: float) -> None:
    move, tally = network.move[0], network.loads.tally[0]
    if instance.limits_paths:
        _measure_changes(instance, network)
    has_excess = instance.limits_paths or instance.limits_degrees or instance.limits_links or len(instance.required) > 0
    for at in range(move.changed if has_excess else 0):
        node = wide(network.changed[at])
        if instance.depots <= node < len(instance.site):
            network.row[node].excess = _excess(instance, network, node)
            room -= _fine(instance, network, node) * (network.row[node].excess - network.saved[node].excess)
    for at in range(move.changed if len(instance.own_price) else 0):
        node = wide(network.changed[at])
        if instance.depots <= node < len(instance.site):
            network.row[node].surcharge = _surcharge(instance, network, node)
            room -= network.row[node].surcharge - network.saved[node].surcharge
    is_kept = room > 0.0
    if network.segments.plane.matters:
        is_kept = _redraw(network, room / (tally.crossing_fine * instance.site[centre].scale))
    for at in range(move.changed):
        node = wide(network.changed[at])
        if is_kept:
            network.row[node].is_saved = 0
        else:
            network.row[node] = network.saved[node]
    for side in range(0 if is_kept else 2):
        slot, before = move.target if side else move.source, network.saved_branches[side]
        set_load(network.loads, slot, before.load, before.size)
        network.loads.branch[slot] = before
    tally.work += 1 + (move.changed >> 2)
    move.changed = move.is_guarded = 0


@step
def _fine(instance: SoftInstance, network: SoftNetwork, node: int) -> float:
    return instance.site[node].scale * (network.loads.tally[0].site_fine + network.site_price[node])


@routine
def _excess(instance: SoftInstance, network: SoftNetwork, node: int) -> float:
    """Of a site whose `path_excess` is up to date. A link between two stops is shared by them."""
    record, site = network.row[node], instance.site[node]
    if record.slot == LEFT_OUT:
        return 0.0
    excess = record.path_excess
    if instance.limits_degrees:
        degree, child = 1, record.first_child
        while child != NONE:
            degree, child = degree + 1, network.row[child].next
        excess += max(degree - site.max_degree, 0)
    if instance.limits_links and record.parent != NONE:
        excess += _link_excess(instance, instance.hanging, node, wide(record.parent))
    for direction in range(2 if instance.limits_links and record.parent == NONE else 0):
        stop = wide(record.beside[direction])
        excess += _link_excess(instance, instance.links, node, stop) * (1.0 if is_head(network, stop) else 0.5)
    for at in range(site.first_required, site.last_required):
        excess += _BROKEN * (not _is_built(instance, network, node, instance.required[at, 0], instance.required[at, 1]))
    return excess


@routine
def _surcharge(instance: SoftInstance, network: SoftNetwork, node: int) -> float:
    """A link of a ring is priced at the load of its whole branch."""
    record, surcharge = network.row[node], 0.0
    if record.parent != NONE:
        return 0.0 if instance.has_assignments else _link_surcharge(instance, node, wide(record.parent), record.load)
    for direction in range(0 if record.slot == LEFT_OUT else 2):
        stop, load = wide(record.beside[direction]), network.loads.branch[record.slot].load
        surcharge += _link_surcharge(instance, node, stop, load) * (1.0 if is_head(network, stop) else 0.5)
    return surcharge


@routine
def _link_surcharge(instance: SoftInstance, one: int, other: int, load: float) -> float:
    at = listing(instance.links, one, other)
    if at == NONE or instance.own_row[at] == NONE:
        return 0.0
    row, level = instance.own_row[at], step_for(instance.link_price, load)
    price = instance.own_price[row, 1 + 2 * level + (load > instance.own_price[row, 0])]
    return price - cost(instance.links, one, other) * instance.link_price.rates[level]


@step
def _beyond(instance: SoftInstance, measured: float, limit: float) -> float:
    return (measured - limit) / instance.usual_length + _LEAST_EXCESS if measured > limit else 0.0


@routine
def _link_excess(instance: SoftInstance, costs: RegionCosts, one: int, other: int) -> float:
    if cost(costs, one, other) >= costs.whole.penalty:
        return 1.0
    excess = _beyond(instance, length(costs, one, other), costs.longest)
    return 0.0 if excess and listing(costs, one, other) != NONE else excess


@step
def _is_built(instance: SoftInstance, network: SoftNetwork, node: int, other: int, kind: int) -> bool:
    record, place = network.row[node], instance.links.place
    hangs = record.parent == other or network.row[other].parent == node
    if hangs or record.parent != NONE or kind == ASSIGNMENT:
        return hangs and (kind == ASSIGNMENT) == instance.has_assignments
    return place[other].name == place[record.beside[0]].name or place[other].name == place[record.beside[1]].name


@step
def _measure_changes(instance: SoftInstance, network: SoftNetwork) -> None:
    """Measures the paths again that the move has changed: those round its rings, and below each new link."""
    move = network.move[0]
    count = move.changed
    _measure_ring(instance, network, move.source)
    if move.target != move.source:
        _measure_ring(instance, network, move.target)
    for at in range(count):
        node = wide(network.changed[at])
        if _has_new_parent(network, node) and not _has_new_parent(network, wide(network.row[node].parent)):
            _measure_subtree(instance, network, node)


@step
def _has_new_parent(network: SoftNetwork, node: int) -> bool:
    record = network.row[node]
    return record.is_saved == 1 and record.parent != NONE and record.parent != network.saved[node].parent


@routine
def _measure_subtree(instance: SoftInstance, network: SoftNetwork, root: int) -> None:
    """Sums hops and lengths down the paths from a node that hangs, or from the children of a stop."""
    most_hops = instance.depot[network.loads.branch[network.row[root].slot].depot].max_hops
    for at in range(network.row[root].parent == NONE, list_subtree(network, root)):
        node = wide(network.stack[at])
        record = edit(network, node)
        above = network.row[record.parent]
        record.hops, record.path_excess = above.hops + 1, max(above.hops + 1 - most_hops, 0)
        if instance.longest_path < np.inf:
            record.way = above.way + length(instance.hanging, node, wide(record.parent))
            record.path_excess += _beyond(instance, record.way, instance.longest_path)


@routine
def _measure_ring(instance: SoftInstance, network: SoftNetwork, slot: int) -> None:
    """The stops share the excess of their ring's length."""
    branch, head, row = network.loads.branch[slot], head_of(network, slot), network.row
    if slot == LEFT_OUT or not branch.is_ring or not branch.size:
        return
    around, stop = instance.site[branch.depot].stop_length, head
    for _ in range(branch.size):
        following = wide(row[stop].beside[1])
        around, stop = around + length(instance.links, stop, following), following
        edit(network, stop).way, around = around, around + instance.site[stop].stop_length
    around += length(instance.links, stop, head)
    while stop != head:
        record = row[stop]
        record.way = min(record.way, around - record.way)
        record.path_excess = _beyond(instance, around, instance.longest_path) / branch.size
        if record.first_child != NONE:
            _measure_subtree(instance, network, stop)
        stop = wide(record.beside[0])


@step
def _redraw(network: SoftNetwork, most_added: float) -> bool:
    """Draws the move's new links in place of its old ones, unless crossings would rise by `most_added` or more.

    A link that has only been reversed keeps its column, which passes to the row at its other end.
    """
    proposal, row, saved, gone, come = network.segments.proposal, network.row, network.saved, 0, 0
    for at in range(network.move[0].changed):
        node = wide(network.changed[at])
        old, new = mate(saved[node]), mate(row[node])
        if old == new:
            continue
        if old == NONE or mate(row[old]) != node:
            proposal[gone, 0], gone = saved[node].column, gone + 1
        if new != NONE and row[new].is_saved and mate(saved[new]) == node:
            row[node].column = saved[new].column
        else:
            proposal[come, 1], proposal[come, 2], come = node, new, come + 1
    for at in range(come):
        row[proposal[at, 1]].column = proposal[at, 0]
    columns = network.segments.fixed + min(head_of(network, network.loads.tally[0].slots), len(row))
    network.loads.tally[0].work += (most_added > 0.0) * (columns >> 6)
    return try_proposal(network.segments, columns, come, most_added)


@routine
def measure_all(instance: SoftInstance, network: SoftNetwork) -> None:
    """Works out every excess and crossing of a network that has just been loaded."""
    row, sites, segments = network.row, range(instance.depots, len(instance.site)), network.segments
    if instance.limits_paths:
        for slot in range(network.loads.tally[0].slots):
            _measure_ring(instance, network, slot)
        for node in sites:
            if 0 <= row[node].parent < instance.depots:
                _measure_subtree(instance, network, node)
    for node in sites:
        row[node].excess = _excess(instance, network, node)
        row[node].surcharge = _surcharge(instance, network, node) if len(instance.own_price) else 0.0
    for node in range(len(row) if segments.plane.matters else 0):
        draw(segments, len(segments.met), row[node].column, node, mate(row[node]))


@routine
def reprice_sites(instance: SoftInstance, network: SoftNetwork, follows_sweep: bool) -> None:
    """Moves each site's price, notes where moves could save fines, and counts the faults."""
    tally, row, relief = network.loads.tally[0], network.row, network.relief
    for node in range(len(relief)):
        relief[node] = 0.0
    for node in range(instance.depots, len(relief)):
        record, price = row[node], network.site_price[node]
        if follows_sweep:
            rise = tally.site_step * ((record.excess > 0.0) - tally.tolerance) * (price + tally.site_fine)
            network.site_price[node] = min(max(price + rise, 0.0), _HIGHEST_PRICE * tally.site_fine)
        relief[node] += record.surcharge
        if record.excess > 0.0:
            tally.faults += 1
            _spread_relief(instance, network, node, _fine(instance, network, node) * record.excess)
        if network.segments.plane.matters:
            crossings = _crossings_at(network, record)
            relief[node] += crossings * tally.crossing_fine * instance.site[node].scale
            tally.faults += crossings


@step
def _spread_relief(instance: SoftInstance, network: SoftNetwork, node: int, fine: float) -> None:
    """A site's fine may be saved by moving it, one of its children, or a node above it. A stop's is its ring's."""
    record = network.row[node]
    if record.parent == NONE:
        network.relief[node] += fine * (network.loads.branch[record.slot].size if record.path_excess else 2)
    child = record.first_child
    while child != NONE and record.excess > record.path_excess:
        network.relief[child], child = network.relief[child] + fine, network.row[child].next
    while node >= instance.depots:
        network.relief[node], node = network.relief[node] + fine, wide(network.row[node].parent)


@step
def _crossings_at(network: SoftNetwork, record: Any) -> int:
    """Those of a site's own link, and for a stop also of the link that leads to it."""
    met = network.segments.met
    return met[record.column] + (met[network.row[record.beside[0]].column] if record.beside[0] != NONE else 0)
