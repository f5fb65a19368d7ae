"""Writes the trees of a forest to tables of branches."""

import numpy as np

from ringwood.kernels.cables.state import NONE, LinkForest
from ringwood.kernels.common.dense_instance import DenseInstance
from ringwood.kernels.common.search_state import SEEN
from ringwood.kernels.compiler.jit import step
from ringwood.model.branch_table import BranchTable


@step
def list_tree(forest: LinkForest, root: int) -> int:
    """Lists a node and its descendants in `stack`, parents first. Returns their number."""
    forest.stack[0], at, size = root, 0, 1
    while at < size:
        child = forest.node[forest.stack[at]].first_child
        while child != NONE:
            forest.stack[size], child = child, forest.node[child].next
            size += 1
        at += 1
    return size


@step
def append_tree(forest: LinkForest, size: int, table: BranchTable, row: int) -> bool:
    """Writes the branch in `stack` as the table's next row. False if there is no room."""
    if row == len(table.cost) or table.start[row] + size > len(table.nodes):
        return False
    first, cost = table.start[row], 0.0
    for at in range(size):
        record = forest.node[forest.stack[at]]
        table.nodes[first + at], table.parents[first + at] = forest.stack[at], record.parent
        cost += record.span * record.rate + forest.flat[forest.stack[at], record.parent]
    table.start[row + 1], table.depot[row], table.cost[row] = first + size, table.parents[first], cost
    return True


@step
def harvest_tree(instance: DenseInstance, forest: LinkForest, gate: int) -> None:
    """Adds the gate's branch to the harvest, unless the same set of nodes was recently harvested as cheaply."""
    tally, size = forest.tally[0], list_tree(forest, gate)
    tally.work += 3 * size
    if append_tree(forest, size, forest.harvest, tally.harvest_rows):
        key, cost = instance.key[forest.node[gate].parent], forest.harvest.cost[tally.harvest_rows]
        for node in forest.stack[:size]:
            key += instance.key[node]
        bucket = key % np.uint64(SEEN)
        if forest.seen[bucket] != key or cost < forest.seen_cost[bucket]:
            forest.seen[bucket], forest.seen_cost[bucket] = key, cost
            tally.harvest_rows += 1
