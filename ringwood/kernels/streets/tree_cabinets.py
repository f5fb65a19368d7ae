"""The cheapest cabinets on a given trench tree, by dynamic programming, where all customers have the same demand.

On a tree, drops never need to pass each other in opposite directions. So a subtree matters to the rest only by its net
number of drops outwards, and by whether it has an open cabinet, which needs a feeder. One without a cabinet sends all
its customers' drops out, so only a subtree with one needs a table. O(nodes * flows + candidates * flows²).
"""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.compiler.jit import kernel, routine, step
from ringwood.model.arrays import Flags, Floats, Ints


class CabinetTree(NamedTuple):
    """A forest in which each node comes after its parent. Each site is a leaf of its own.

    A row of a table has an entry for each net flow from -m to m: the least cost with at least one open cabinet.
    """

    parent: Ints  # Negative at a root, which is a depot.
    trench: Floats  # What the way to the parent costs if anything lies in it.
    feeder: Floats  # What it costs more with a feeder.
    drop: Floats  # And with each drop.
    ports: Ints  # At a candidate, the customers that it can serve. Elsewhere negative.
    open_cost: Floats  # At a candidate.
    customers: Ints  # 1 at a customer. `solve` adds up those of each subtree.
    bare: Floats  # Infinite at a cabinet that must open, else 0. `solve` makes it the subtree's cost with no cabinet.
    row: Ints  # The subtree's row of `tables`, if it has a candidate. It starts negative.
    earlier_row: Ints  # The parent's `row` before this node was added to it.
    earlier_bare: Floats  # Likewise, its `bare`.
    tables: Floats  # (rows, 2m + 1). A row for each node, and one more for each candidate, are enough.
    flow: Ints  # The result: the net number of drops from the node to its parent.
    is_fed: Flags  # The result: whether the subtree has an open cabinet.


@kernel
def solve(tree: CabinetTree) -> float:
    """Fills in `flow` and `is_fed`. Returns their cost, which is infinite if no flows within the tables will do."""
    rows, most, total = 0, tree.tables.shape[1] // 2, 0.0
    for node in range(len(tree.parent) - 1, -1, -1):
        if tree.ports[node] >= 0:
            tree.row[node], rows = rows, rows + 1
            for at in range(2 * most + 1):
                tree.tables[rows - 1, at] = tree.open_cost[node] if 0 <= most - at <= tree.ports[node] else np.inf
        if tree.parent[node] >= 0:
            rows = _add_to_parent(tree, node, rows)
            continue
        fed = tree.tables[tree.row[node], most] if tree.row[node] >= 0 else np.inf
        bare = np.inf if tree.customers[node] else tree.bare[node]
        tree.flow[node], tree.is_fed[node], total = 0, fed < bare, total + min(fed, bare)
    if total < np.inf:
        _trace_back(tree)
    return total


@step
def _add_to_parent(tree: CabinetTree, node: int, rows: int) -> int:
    """Prices the node's way up, and combines its subtree with its parent's so far. Returns the rows now in use."""
    parent, width, count = tree.parent[node], tree.tables.shape[1], tree.customers[node]
    own, earlier, most = tree.row[node], tree.row[parent], width // 2
    tree.earlier_row[node], tree.earlier_bare[node] = earlier, tree.bare[parent]
    tree.bare[node] += (count > 0) * tree.trench[node] + count * tree.drop[node]
    if own >= 0 or earlier >= 0:
        table, other = (
            tree.tables[max(own, 0)][: width * (own >= 0)],
            tree.tables[max(earlier, 0)][: width * (earlier >= 0)],
        )
        for at in range(len(table)):
            table[at] += tree.trench[node] + tree.feeder[node] + abs(at - most) * tree.drop[node]
        combine(tree.tables[rows], table, count, tree.bare[node], other, tree.customers[parent], tree.bare[parent])
        tree.row[parent], rows = rows, rows + 1
    tree.customers[parent] += count
    tree.bare[parent] += tree.bare[node]
    return rows


@routine
def combine(
    joint: Floats, one: Floats, count: int, bare: float, other: Floats, other_count: int, other_bare: float
) -> None:
    """Writes the table of two subtrees together. Each has a table, perhaps empty, its customers, and its `bare`."""
    for at in range(len(joint)):
        joint[at] = np.inf
    offer(joint, other, count, bare)
    offer(joint, one, other_count, other_bare)
    for at in range(len(one) * (len(other) > 0)):
        offer(joint, other, at - len(one) // 2, one[at])


@step
def offer(joint: Floats, table: Floats, flow: int, cost: float) -> None:
    """Lowers `joint` to the table with so much more flow, at so much more cost."""
    size = len(table) - abs(flow)
    if cost < np.inf and size > 0:
        target, source = joint[max(flow, 0) :], table[max(-flow, 0) :]
        for at in range(size):
            target[at] = min(target[at], source[at] + cost)


@step
def _trace_back(tree: CabinetTree) -> None:
    """Takes each node off its parent again, with the share of the flow that gave the parent's cost.

    Meanwhile `customers` counts down, and `row` becomes the entry that the node's remaining children must give, or
    negative if they have no cabinet.
    """
    width, most = tree.tables.shape[1], tree.tables.shape[1] // 2
    for node in range(len(tree.parent)):
        parent, own, earlier, count = tree.parent[node], tree.row[node], tree.earlier_row[node], tree.customers[node]
        if parent >= 0:
            tree.customers[parent] -= count
            wanted, flow, is_fed, left, least = tree.row[parent], count + 0, False, -1, np.inf
            if wanted >= 0 and earlier >= 0 and wanted >= count:
                left, least = wanted - count, tree.tables[earlier, wanted - count] + tree.bare[node]
            for at in range(width * (wanted >= 0 and own >= 0)):
                rest = wanted - (at - most)
                if rest - most == tree.customers[parent] and tree.tables[own, at] + tree.earlier_bare[node] < least:
                    flow, is_fed, left, least = at - most, True, -1, tree.tables[own, at] + tree.earlier_bare[node]
                if earlier >= 0 and 0 <= rest < width and tree.tables[own, at] + tree.tables[earlier, rest] < least:
                    flow, is_fed, left, least = at - most, True, rest, tree.tables[own, at] + tree.tables[earlier, rest]
            tree.flow[node], tree.is_fed[node], tree.row[parent] = flow, is_fed, left
        tree.row[node] = most + tree.flow[node] if tree.is_fed[node] else -1
