"""Moves the surplus of overloaded trees to those with room, through a chain of neighbouring trees.

Where all branches must be full, an anneal often ends with one node too many in one branch, and room in another far
away. Each move between the two gains nothing by itself, so the anneal does not find them.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from ringwood.kernels.common.dense_instance import DenseInstance
from ringwood.model.arrays import Floats, Ints
from ringwood.model.branch import Branch
from ringwood.model.branch_table import BranchTable

_MOVES_A_BRANCH = 3  # Ends the repair where uneven demands keep a surplus moving. More seldom succeed.


def without_overload(instance: DenseInstance, parent: Ints) -> BranchTable:
    """The branches of a forest after that repair, without their costs. A node in none has a negative parent."""
    parent = parent.copy()
    for _ in range(_MOVES_A_BRANCH * _branches(parent, instance.depots).rows):
        table = _branches(parent, instance.depots)
        if (move := _next_move(instance, table)) is None:
            break
        node, below = move
        parent[parent == node] = parent[node]
        parent[node], parent[below] = parent[below], node
    return _branches(parent, instance.depots)


def _next_move(instance: DenseInstance, table: BranchTable) -> tuple[int, int] | None:
    """The first move of the cheapest chain from a surplus to room: a node, and the one to splice it in above."""
    nodes, firsts, link = table.nodes, table.start[:-1], instance.link
    room = instance.capacity[table.depot] - table.sums(instance.demand)
    if (room >= 0).all():
        return None
    may_move = (np.bincount(table.parents, minlength=len(link))[nodes] < 2) & (instance.demand[nodes] > 0)
    costs = link[np.ix_(nodes, nodes)] + link[np.ix_(nodes, table.parents)] - link[nodes, table.parents]
    costs = np.where(may_move[:, None], costs.clip(0) + link[np.ix_(nodes, nodes)], np.inf)
    between = np.minimum.reduceat(np.minimum.reduceat(costs, firsts, axis=0), firsts, axis=1)
    np.fill_diagonal(between, np.inf)
    chains = between + _costs_to(room >= instance.demand[nodes[may_move]].min(initial=np.inf), between)
    chains[room >= 0] = np.inf
    if not np.isfinite(chains).any():
        return None
    giver, taker = (slice(*table.start[row : row + 2]) for row in divmod(int(chains.argmin()), table.rows))
    at, to = np.unravel_index(costs[giver, taker].argmin(), costs[giver, taker].shape)
    return int(nodes[giver][at]), int(nodes[taker][to])


def _costs_to(is_target: np.ndarray, between: Floats) -> Floats:
    """From each branch, the cost of the cheapest chain to a target (Bellman and Ford)."""
    costs = np.where(is_target, 0.0, np.inf)
    while ((through := (between + costs).min(axis=1)) < costs).any():
        costs = np.minimum(costs, through)
    return costs


def _branches(parent: Ints, depots: int) -> BranchTable:
    children = defaultdict(list)
    for node, above in enumerate(parent.tolist()):
        children[above].append(node)
    branches = []
    for depot in range(depots):
        for nodes in ([gate] for gate in children[depot]):
            for node in nodes:
                nodes.extend(children[node])
            branches.append(Branch(depot, tuple(nodes), tuple(parent[nodes].tolist()), 0, 0.0))
    return BranchTable.of(branches)
