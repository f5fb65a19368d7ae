"""What the searches of trees and of rings do alike: reading and writing branches, and the steps between sweeps."""

import numpy as np

from ringwood.kernels.common.link_rates import rate_for
from ringwood.kernels.compiler.jit import kernel, routine, step, wide
from ringwood.kernels.soft.guards import measure_all, reprice_sites
from ringwood.kernels.soft.instance import NONE, SoftInstance, cost
from ringwood.kernels.soft.loads import LEFT_OUT, moved_price, reprice_depots, set_terms, vacant_slot
from ringwood.kernels.soft.network import (
    SoftNetwork,
    attach,
    detach,
    head_of,
    is_head,
    list_onwards,
    list_subtree,
    rebuild,
    renumber,
    vacant_head,
)
from ringwood.model.branch_table import BranchTable

_DETOUR_HEAT = 0.5  # In scales: the temperature at which a node wanders among the long links that pass by it.
_LONG_LINK = 3.0  # In scales. A longer link passes nodes that are not among the neighbours of its ends.


@kernel
def load(instance: SoftInstance, network: SoftNetwork, table: BranchTable) -> None:
    """Starts the search at these branches, under the terms in the tally. They must hold every mandatory site."""
    for branch in range(len(table.cost)):
        first, stops, depot = table.start[branch], wide(table.ring_size[branch]), wide(table.depot[branch])
        if stops:
            slot = wide(network.row[vacant_head(instance, network, depot, LEFT_OUT)].slot)
            for at in range(first, first + stops):
                detach(instance, network, wide(table.nodes[at]))
            rebuild(instance, network, slot, table.nodes[first:], stops)
            renumber(network, slot)
        else:
            slot = vacant_slot(instance, network.loads, depot, LEFT_OUT, False)
        for at in range(first + stops, table.start[branch + 1]):
            detach(instance, network, wide(table.nodes[at]))
            attach(instance, network, wide(table.nodes[at]), wide(table.parents[at]), slot)
        renumber(network, slot)
    if instance.is_guarded:
        measure_all(instance, network)
    reprice(instance, network, False)


@kernel
def record(instance: SoftInstance, network: SoftNetwork, table: BranchTable) -> int:
    """Writes the branches to the table, each at the cost of its links and its set-up. Returns their number."""
    count, row = 0, network.row
    for node in range(instance.depots, len(instance.site)):
        is_first_stop = row[node].beside[0] != NONE and is_head(network, row[node].beside[0])
        if not (is_first_stop or 0 <= row[node].parent < instance.depots):
            continue
        branch, first = network.loads.branch[row[node].slot], table.start[count]
        table.nodes[first], table.parents[first], total, roots = node, branch.depot, branch.set_up, first + 1
        if is_first_stop:
            roots, total = list_onwards(network, node, 1, table.nodes, first), total + row[node].gap[0]
        end = roots
        for at in range(first, roots):
            root = wide(table.nodes[at])
            if at > first:
                table.parents[at] = table.nodes[at - 1]
            total += (
                row[root].gap[1] if is_first_stop else row[root].span * rate_for(instance.link_price, row[root].load)
            )
            total += row[root].surcharge
            for member in network.stack[1 : list_subtree(network, root)]:
                table.nodes[end], table.parents[end], end = member, row[member].parent, end + 1
                total += row[member].span * rate_for(instance.link_price, row[member].load) + row[member].surcharge
        table.start[count + 1], table.depot[count], table.cost[count] = end, branch.depot, total
        table.ring_size[count] = branch.size if is_first_stop else 0
        count += 1
    return count


@routine
def reprice(instance: SoftInstance, network: SoftNetwork, follows_sweep: bool) -> None:
    """Works out every term and counts the faults. After a sweep it first moves the prices."""
    loads, tally, scales = network.loads, network.loads.tally[0], 0.0
    for slot in range(tally.slots):
        loads.branch[slot].price_sum = loads.branch[slot].scale_sum = 0.0
    for node in range(instance.depots, len(instance.site)):
        branch, scale = loads.branch[network.row[node].slot], instance.site[node].scale
        if follows_sweep and network.row[node].slot != LEFT_OUT:
            loads.price[node] = moved_price(tally, branch, loads.price[node], scale, np.inf)
        branch.price_sum += instance.site[node].demand * loads.price[node]
        branch.scale_sum += instance.site[node].demand * scale
        scales += scale
    set_terms(instance, loads)
    reprice_depots(instance, loads, scales / (len(instance.site) - instance.depots), follows_sweep)
    if instance.is_guarded:
        reprice_sites(instance, network, follows_sweep)
    too_long = instance.links.longest * instance.links.whole.factor
    if not (too_long < np.inf and _list_long_links(instance, network, too_long)):  # Those are the first to be split.
        _list_long_links(instance, network, 0.0)


@routine
def _list_long_links(instance: SoftInstance, network: SoftNetwork, least: float) -> int:
    """Lists the links that cost more than `least`, or for 0 those that are long for their place. Returns how many."""
    count = 0
    for node in range(instance.depots, len(instance.site)):
        record, longest = network.row[node], least if least else _LONG_LINK * instance.site[node].scale
        network.long_links[count] = node
        if record.beside[0] != NONE:
            count += record.gap[1] > longest
            network.long_links[count] = head_of(network, record.slot)
            count += record.position == 1 and record.gap[0] > longest
        elif record.parent != NONE and instance.has_trees:
            count += record.span > longest
    network.move[0].long_links = count
    return count


@step
def passing_link(instance: SoftInstance, network: SoftNetwork, node: int, bits: int) -> int:
    """The row from which a long link starts that passes close by the node, or NONE.

    Each node remembers one such link, and gives it up for a random one by the Metropolis rule on the two detours.
    """
    count, known = network.move[0].long_links, wide(network.passing[node])
    drawn = wide(network.long_links[((bits & 65535) * count) >> 16]) if count else wide(NONE)
    limit = instance.site[node].scale * network.rises[bits >> 16 & 1023] * _DETOUR_HEAT
    if _detour(instance, network, node, drawn) < _detour(instance, network, node, known) + limit:
        network.passing[node] = drawn
    return wide(network.passing[node])


@step
def _detour(instance: SoftInstance, network: SoftNetwork, node: int, start: int) -> float:
    """What a link gains in cost if it goes by way of the node; infinite for no link, or one of the node's own."""
    if start == NONE or start == node:
        return np.inf
    end = wide(max(network.row[start].beside[1], network.row[start].parent if instance.has_trees else NONE))
    if end == NONE or end == node:
        return np.inf
    links = instance.links
    return cost(links, node, start) + cost(links, node, end) - cost(links, start, end)
