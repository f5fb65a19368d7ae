"""Shapes trees for cable prices and limits on hops and degrees, by moving subtrees to other parents.

It works on the whole network at once, with neighbour lists. No move breaks a rule, and moves repair a degree that is
too high. Without crossings, a node stays in its group, whose links lie in a convex area of their own.
"""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.common.crossings import Plane, meet
from ringwood.kernels.common.link_rates import rate_for
from ringwood.kernels.common.neighbour_lists import NeighbourLists
from ringwood.kernels.common.rng import uniform
from ringwood.kernels.common.sparse_costs import SparseCosts, link_cost
from ringwood.kernels.compiler.jit import kernel, routine, step
from ringwood.model.arrays import Floats, Ints, Keys
from ringwood.model.link_price import LinkPrice

_REPAIR = 0.1  # What relieving a node of too high a degree gains, in penalties: less than a required link is worth.


class TreeRules(NamedTuple):
    """Arrays have an entry a node."""

    price: LinkPrice
    capacity: Floats  # At a depot: the most load of a branch.
    branch_cost: Floats  # At a depot: the cost of setting up a branch.
    max_hops: Ints  # At a depot: the most links from it to a node.
    least_children: Ints  # At a depot: its fewest branches. Elsewhere 0.
    most_children: Ints  # At a depot: its most branches. Elsewhere one less than the node's highest degree.
    only_repairs: bool  # Whether a spanning tree is cheapest, so that only degrees call for a move.
    plane: Plane
    group_start: Ints  # Without crossings: where the node's group begins in the list of nodes.
    group_end: Ints  # And where it ends.


class RootedTrees(NamedTuple):
    """Arrays have an entry a node. -1 stands for no node."""

    parent: Ints  # -1 at a depot, and at the top of a subtree while it is being moved.
    first_child: Ints
    next_sibling: Ints
    previous_sibling: Ints
    children: Ints  # Their number.
    height: Ints  # The most links from the node down to a leaf.
    load: Floats  # The demand of the node's subtree.
    link: Floats  # The cost of the link to the parent, before the cable's rate.
    candidates: Ints  # The parents that one move tries; of any length that holds a node's neighbours and two more.
    chance: Keys  # The random generator's state.


@kernel
def link_children(costs: SparseCosts, trees: RootedTrees, bottom_up: Ints) -> None:
    """Fills in all that follows from `parent`, given each node's own demand in `load`."""
    for node in bottom_up:
        parent = trees.parent[node]
        _enlist(costs, trees, node, parent)
        trees.load[parent] += trees.load[node]
        trees.height[parent] = max(trees.height[parent], trees.height[node] + 1)


@kernel
def reattach(
    costs: SparseCosts, near: NeighbourLists, rules: TreeRules, trees: RootedTrees, nodes: Ints, heat: float, most: int
) -> int:
    """Gives each node in turn its cheapest parent, under noise of mean `heat`. Returns the work, or ends at `most`."""
    work = 0
    for node in nodes:
        old = trees.parent[node]
        is_overfull = trees.children[old] > rules.most_children[old]
        if work > most or (rules.only_repairs and not is_overfull) or trees.children[old] <= rules.least_children[old]:
            continue
        depot, depth = _depot_and_depth(trees, node)
        _detach(trees, node)
        best = old
        least = _attachment_cost(costs, rules, trees, node, old) + heat * np.log(1.0 - uniform(trees.chance))
        least = min(least, costs.penalty) + _REPAIR * costs.penalty * is_overfull
        count = _list_candidates(near, rules, trees, node, old, depot)
        for parent in trees.candidates[:count]:
            if trees.children[parent] < rules.most_children[parent]:
                cost = _attachment_cost(costs, rules, trees, node, parent) + heat * np.log(1.0 - uniform(trees.chance))
                if cost < least:
                    best, least = parent, cost
        work += count * (depth + 4)
        if best != old and rules.plane.matters:
            work += rules.group_end[node] - rules.group_start[node]
            best = old if _crosses(rules, trees, nodes, node, best) else best
        _attach(costs, trees, node, best)
        if not rules.plane.matters and trees.parent[best] >= 0:
            work += _replace_parent(costs, rules, trees, node)
    return work


@step
def _list_candidates(
    near: NeighbourLists, rules: TreeRules, trees: RootedTrees, node: int, old: int, depot: int
) -> int:
    """The depot and the grandparent; for each neighbour, its first ancestor with hops to spare; then siblings."""
    count, width = 0, near.nodes.shape[1]
    sibling = trees.first_child[old] if trees.height[node] and trees.parent[old] >= 0 else -1
    for rank in range(len(trees.candidates)):
        other = near.nodes[node, rank] if rank < width else depot if rank == width else trees.parent[old]
        if rank > width + 1:
            other, sibling = sibling, trees.next_sibling[sibling] if sibling >= 0 else -1
        if other < 0:
            continue
        root, depth = _depot_and_depth(trees, other)
        if root == node:
            continue
        for _ in range(min(depth + 1 + trees.height[node] - rules.max_hops[root], depth)):
            other = trees.parent[other]
        is_new = other != old
        for at in range(count):
            is_new &= trees.candidates[at] != other
        if is_new:
            trees.candidates[count] = other
            count += 1
    return count


@step
def _depot_and_depth(trees: RootedTrees, node: int) -> tuple[int, int]:
    depth = 0
    while trees.parent[node] >= 0:
        node, depth = trees.parent[node], depth + 1
    return node, depth


@routine
def _attachment_cost(costs: SparseCosts, rules: TreeRules, trees: RootedTrees, node: int, parent: int) -> float:
    """What hanging the loose subtree here costs, with the thicker cables above it; infinite if a rule forbids it."""
    load, hops, above = trees.load[node], trees.height[node] + 1, parent
    cost, branch_load = link_cost(costs, node, parent) * rate_for(rules.price, load), load
    while trees.parent[above] >= 0:
        branch_load = trees.load[above] + load
        cost += max(trees.link[above], 0.0) * (
            rate_for(rules.price, branch_load) - rate_for(rules.price, trees.load[above])
        )
        above, hops = trees.parent[above], hops + 1
    if branch_load > rules.capacity[above] or hops > rules.max_hops[above]:
        return np.inf
    return cost + rules.branch_cost[above] * (above == parent)


@step
def _crosses(rules: TreeRules, trees: RootedTrees, nodes: Ints, node: int, parent: int) -> bool:
    place = rules.plane.place
    for other in nodes[rules.group_start[node] : rules.group_end[node]]:
        if other != node and meet(rules.plane, place[node], place[parent], place[other], place[trees.parent[other]]):
            return True
    return False


@step
def _replace_parent(costs: SparseCosts, rules: TreeRules, trees: RootedTrees, node: int) -> int:
    """If it is cheaper, the node takes its parent's place and children, and the parent as a leaf. Returns the work."""
    parent = trees.parent[node]
    above, work, own = trees.parent[parent], trees.children[parent], trees.load[parent]
    if trees.children[node] + work > rules.most_children[node]:
        return 0
    change = (link_cost(costs, node, above) - trees.link[parent]) * rate_for(rules.price, own)
    child = trees.first_child[parent]
    while child >= 0:
        cost = link_cost(costs, child, node) if child != node else 0.0
        change += (cost - trees.link[child]) * rate_for(rules.price, trees.load[child])
        own, child = own - trees.load[child], trees.next_sibling[child]
    if change + trees.link[node] * rate_for(rules.price, own) < 0:
        _detach(trees, node)
        _attach(costs, trees, node, above)
        while trees.parent[parent] == above:
            child = trees.first_child[parent] if trees.children[parent] else parent
            _detach(trees, child)
            _attach(costs, trees, child, node)
    return work


@routine
def _detach(trees: RootedTrees, node: int) -> None:
    parent, before, after = trees.parent[node], trees.previous_sibling[node], trees.next_sibling[node]
    if before >= 0:
        trees.next_sibling[before] = after
    else:
        trees.first_child[parent] = after
    if after >= 0:
        trees.previous_sibling[after] = before
    trees.children[parent] -= 1
    trees.parent[node], lost = -1, trees.height[node] + 1
    while trees.parent[parent] >= 0:
        trees.load[parent] -= trees.load[node]
        if trees.height[parent] == lost:  # Its longest way down may have gone.
            height, child = 0, trees.first_child[parent]
            while child >= 0 and height < lost:
                height, child = max(height, trees.height[child] + 1), trees.next_sibling[child]
            trees.height[parent] = height
        parent, lost = trees.parent[parent], lost + 1


@routine
def _attach(costs: SparseCosts, trees: RootedTrees, node: int, parent: int) -> None:
    _enlist(costs, trees, node, parent)
    height = trees.height[node] + 1
    while trees.parent[parent] >= 0:
        trees.load[parent] += trees.load[node]
        trees.height[parent] = max(trees.height[parent], height)
        parent, height = trees.parent[parent], height + 1


@step
def _enlist(costs: SparseCosts, trees: RootedTrees, node: int, parent: int) -> None:
    after = trees.first_child[parent]
    trees.parent[node], trees.previous_sibling[node], trees.next_sibling[node] = parent, -1, after
    if after >= 0:
        trees.previous_sibling[after] = node
    trees.first_child[parent], trees.link[node] = node, link_cost(costs, node, parent)
    trees.children[parent] += 1
