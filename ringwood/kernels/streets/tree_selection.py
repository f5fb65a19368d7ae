"""Which customers are worth serving on a given trench tree: the programme of `tree_cabinets`, with prizes.

A subtree without an open cabinet may now send out any number of drops. So each subtree has two tables in a row, one
without an open cabinet and one with. O(sites * flows + forks * flows²).
"""

import numpy as np

from ringwood.kernels.compiler.jit import kernel, routine, step
from ringwood.kernels.streets.tree_cabinets import CabinetTree, offer
from ringwood.model.arrays import Floats


@kernel
def select(tree: CabinetTree, prize: Floats) -> float:
    """Fills in `flow`, which is 1 at a customer that is served. Returns the cost with the prizes, given by node.

    The tables need four rows for each site.
    """
    rows, width, total = 0, tree.tables.shape[1], 0.0
    most = width // 2
    for node in range(len(tree.parent) - 1, -1, -1):
        if tree.ports[node] >= 0 or tree.customers[node]:
            tree.row[node], rows = rows, rows + 2
            _begin(tree, node, prize[node])
        own, parent = tree.row[node], tree.parent[node]
        unfed, fed = tree.tables[own], tree.tables[own + 1]
        if parent < 0:
            tree.is_fed[node], total = fed[most] < unfed[most], total + min(fed[most], unfed[most])
            continue
        for at in range(width):
            unfed[at] += (at != most) * tree.trench[node] + abs(at - most) * tree.drop[node]
            fed[at] += tree.trench[node] + tree.feeder[node] + abs(at - most) * tree.drop[node]
        earlier = tree.earlier_row[node] = tree.row[parent]
        tree.row[parent] = own
        if earlier >= 0:
            _combine(tree.tables, rows, own, earlier)
            tree.row[parent], rows = rows, rows + 2
    if total < np.inf:
        _trace_back(tree)
    return total


@step
def _begin(tree: CabinetTree, site: int, prize: float) -> None:
    unfed, fed, most = tree.tables[tree.row[site]], tree.tables[tree.row[site] + 1], tree.tables.shape[1] // 2
    for at in range(len(fed)):
        unfed[at] = 0.0 if tree.customers[site] and at == most + 1 else np.inf
        fed[at] = tree.open_cost[site] if 0 <= most - at <= tree.ports[site] else np.inf
    unfed[most] = prize if tree.customers[site] else tree.bare[site]


@routine
def _combine(tables: Floats, joint: int, one: int, other: int) -> None:
    """Each of these numbers is the first row of a pair."""
    width = tables.shape[1]
    for at in range(width):
        tables[joint, at] = tables[joint + 1, at] = np.inf
    for kinds in range(4):
        short, long, excess = tables[one + kinds // 2], tables[other + kinds % 2], 0
        for at in range(width):
            excess += (short[at] < np.inf) - (long[at] < np.inf)
        if excess > 0:
            short, long = long, short
        for at in range(width):
            offer(tables[joint + (kinds > 0)], long, at - width // 2, short[at])


@step
def _trace_back(tree: CabinetTree) -> None:
    """Takes each node off its parent again. Meanwhile `row` and `customers` become what the other children must give.

    That is whether they have an open cabinet, and their entry in the table.
    """
    width, most = tree.tables.shape[1], tree.tables.shape[1] // 2
    for node in range(len(tree.parent)):
        parent, own, earlier = tree.parent[node], tree.row[node], tree.earlier_row[node]
        kind, entry = tree.is_fed[node] + 0, most
        if parent >= 0:
            is_fed, wanted, least = tree.row[parent], tree.customers[parent], np.inf
            kind, entry = is_fed + 0, wanted + 0
            for kinds in range(is_fed, (1 + 3 * is_fed) * (earlier >= 0)):
                for at in range(max(wanted - most, 0), min(wanted + most + 1, width)):
                    cost = tree.tables[own + kinds // 2, at] + tree.tables[earlier + kinds % 2, wanted + most - at]
                    if cost < least:
                        kind, entry, least = kinds // 2, at, cost
                        tree.row[parent], tree.customers[parent] = kinds % 2, wanted + most - at
        tree.row[node], tree.customers[node], tree.flow[node] = kind, entry, entry - most
