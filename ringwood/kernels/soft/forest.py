"""Trees with explicit links under soft capacities. A move is priced first, and only then made, so nothing is undone."""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.common.link_rates import rate_for
from ringwood.kernels.compiler.jit import routine, step, wide
from ringwood.kernels.soft.branches import SoftBranches, set_load
from ringwood.kernels.soft.instance import NONE, SoftInstance, cost
from ringwood.kernels.soft.segments import Segments
from ringwood.model.arrays import Ints

_NODE = np.dtype(
    [
        ("load", np.float64),  # The demand of the node and all its descendants.
        ("span", np.float64),  # The cost of the link to its parent, before the rate of its cable.
        ("size", np.int32),  # The number of those nodes.
        ("first_child", np.int32),  # The head of the doubly linked list of its children, or NONE.
        ("next", np.int32),  # The next sibling, or NONE.
        ("previous", np.int32),  # The previous sibling, or NONE.
    ],
    align=True,
)


class SoftForest(NamedTuple):
    """One search over n nodes. A gate is a node whose parent is a depot."""

    branches: SoftBranches
    segments: Segments
    node: np.ndarray  # (n,) records of _NODE.
    parent: Ints  # By node; NONE for a depot, and for a node that is detached.
    column: Ints  # By node: where `segments` has the link to its parent.
    stack: Ints  # (n,) scratch: the nodes of a subtree or of a path.


def new_forest(instance: SoftInstance, branches: SoftBranches, segments: Segments) -> SoftForest:
    """A forest in which every node is detached."""
    size = len(instance.demand)
    node = np.zeros(size, _NODE)
    node["load"], node["size"], node["first_child"] = instance.demand, 1, NONE
    parent, column = np.full(size, NONE, np.int32), np.arange(size, dtype=np.int32)
    return SoftForest(branches, segments, node, parent, column, np.zeros(size, np.int32))


@step
def rate(instance: SoftInstance, load: float) -> float:
    return rate_for(instance.link_price, load)


@step
def has_cables(instance: SoftInstance) -> bool:
    return len(instance.link_price.rates) > 1


@routine
def reroute_cost(instance: SoftInstance, forest: SoftForest, old: int, new: int, load: float) -> float:
    """The change in the cables' cost if this load entered its tree at `new`, and no longer at `old`. O(depth)."""
    node, change, slot_of = forest.node, 0.0, forest.branches.slot_of
    if min(old, new) >= instance.depots and slot_of[old] == slot_of[new]:
        while old != new:  # Up to where the two paths join. The smaller subtree cannot hold the other.
            is_old = node[old].size < node[new].size
            at = old if is_old else new
            change += _load_cost(instance, forest, at, -load if is_old else load)
            old, new = wide(forest.parent[at]) if is_old else old, new if is_old else wide(forest.parent[at])
        return change
    while old >= instance.depots:
        change, old = change + _load_cost(instance, forest, old, -load), wide(forest.parent[old])
    while new >= instance.depots:
        change, new = change + _load_cost(instance, forest, new, load), wide(forest.parent[new])
    return change


@step
def _load_cost(instance: SoftInstance, forest: SoftForest, node: int, more: float) -> float:
    record = forest.node[node]
    return record.span * (rate(instance, record.load + more) - rate(instance, record.load))


@step
def is_above(forest: SoftForest, ancestor: int, node: int) -> bool:
    """Whether `ancestor` is the node itself or lies on its path to the depot. Both must be in one branch."""
    while forest.node[node].size < forest.node[ancestor].size:
        node = wide(forest.parent[node])
    return node == ancestor


@step
def _unlink(forest: SoftForest, node: int) -> None:
    record = forest.node[node]
    if record.next != NONE:
        forest.node[record.next].previous = record.previous
    if record.previous != NONE:
        forest.node[record.previous].next = record.next
    else:
        forest.node[forest.parent[node]].first_child = record.next
    forest.parent[node] = NONE


@step
def _link(forest: SoftForest, node: int, parent: int, span: float) -> None:
    record, host = forest.node[node], forest.node[parent]
    record.span, record.next, record.previous, host.first_child = span, host.first_child, NONE, node
    if record.next != NONE:
        forest.node[record.next].previous = node
    forest.parent[node] = parent


@step
def _add_upwards(instance: SoftInstance, forest: SoftForest, node: int, slot: int, load: float, size: int) -> None:
    while node >= instance.depots:
        forest.node[node].load += load
        forest.node[node].size += size
        node = wide(forest.parent[node])
    branch = forest.branches.branch[slot]
    set_load(instance, forest.branches, slot, branch.load + load, branch.size + size)


@routine
def detach(instance: SoftInstance, forest: SoftForest, node: int) -> None:
    """Cuts the link from a node to its parent. The node keeps its subtree."""
    record, parent = forest.node[node], wide(forest.parent[node])
    _unlink(forest, node)
    _add_upwards(instance, forest, parent, forest.branches.slot_of[node], -record.load, -record.size)


@routine
def attach(instance: SoftInstance, forest: SoftForest, node: int, parent: int, slot: int) -> None:
    """Makes a detached node a child of `parent`, in the branch of this slot."""
    record, slot_of = forest.node[node], forest.branches.slot_of
    _link(forest, node, parent, cost(instance.links, node, parent))
    _add_upwards(instance, forest, parent, slot, record.load, record.size)
    if slot_of[node] != slot:
        for member in forest.stack[: list_subtree(forest, node)]:
            slot_of[member] = slot
    forest.branches.tally[0].work += 1


@routine
def reroot(forest: SoftForest, node: int) -> None:
    """Makes the node the root of the detached subtree that it is in, by reversing the links on the path up from it."""
    count, at = 0, node
    while at != NONE:
        forest.stack[count], count, at = at, count + 1, wide(forest.parent[at])
    for at in range(count - 1, 0, -1):
        upper, lower = forest.stack[at], forest.stack[at - 1]
        above, below = forest.node[upper], forest.node[lower]
        _unlink(forest, lower)
        _link(forest, upper, lower, below.span)
        above.load, below.load = above.load - below.load, above.load
        above.size, below.size = above.size - below.size, above.size
        forest.column[upper], forest.column[lower] = forest.column[lower], forest.column[upper]


@step
def list_subtree(forest: SoftForest, root: int) -> int:
    """Lists a node and its descendants in `stack`, parents first. Returns their number."""
    forest.stack[0], size = root, 1
    for at in range(forest.node[root].size):
        child = forest.node[forest.stack[at]].first_child
        while child != NONE:
            forest.stack[size], size, child = child, size + 1, forest.node[child].next
    return size
