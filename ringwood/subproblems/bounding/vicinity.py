"""Short links, with a proven floor under all the others; so a bound holds for every link without a dense matrix."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ringwood.model import metrics
from ringwood.model.arrays import Floats, Ints
from ringwood.model.costs import Costs

SCAN_LIMIT = 1500  # Up to so many nodes, every pair is looked at.
_BLOCK = 1_000_000  # Pairs at a time.
_MOST_PAIRS = 4e8
_STRETCH: dict[metrics.Metric, float] = {  # A distance is at least this multiple of the straight line's.
    metrics.euclidean: 1.0,
    metrics.over_ground: 1.0,
    metrics.manhattan: 1.0,
    metrics.euclidean_rounded_up: 1.0,
    metrics.pseudo_euclidean: 10**-0.5,
}


class Vicinity(NamedTuple):
    """Pairs of a node and a target, as positions in their arrays. Any other pair costs at least the node's `far`."""

    node: Ints
    target: Ints
    cost: Floats
    far: Floats

    def least(self, rank: int = 0) -> Floats:
        """For each node, a floor under its cheapest cost; or, by `rank`, under its next."""
        least, first = self.far.copy(), np.searchsorted(self.node, np.arange(len(self.far) + 1))
        has = np.flatnonzero(np.diff(first) > rank)
        least[has] = np.minimum(least[has], self.cost[first[has] + rank])
        return least


def vicinity(costs: Costs, nodes: Ints, targets: Ints, count: int) -> Vicinity:
    """At least each node's `count` nearest targets, by node and then by cost."""
    node, target = _listed(costs, nodes, targets)
    if costs.is_sparse or not len(targets) or not len(nodes):
        near, far = np.empty((len(nodes), 0), np.int64), np.full(len(nodes), np.inf)
    elif len(targets) > count + 1 and _is_spatial(costs, max(len(nodes), len(targets))):
        near, far = _nearest_in_space(costs, nodes, targets, count)
    elif len(nodes) * len(targets) > _MOST_PAIRS:
        near, far = np.empty((len(nodes), 0), np.int64), np.zeros(len(nodes))
    else:
        near, far = _nearest_by_scan(costs, nodes, targets, count)
    rows = np.arange(len(nodes))[:, None]
    pairs = (rows * len(targets) + near).ravel()
    node, target = np.divmod(np.union1d(pairs, node * len(targets) + target) if len(node) else pairs, len(targets) or 1)
    cost = costs.between(nodes[node], targets[target])
    kept = np.flatnonzero(np.isfinite(cost) & (nodes[node] != targets[target]))
    kept = kept[np.lexsort((cost[kept], node[kept]))] if len(costs.listed_pairs) or not _rises(node, cost) else kept
    return Vicinity(node[kept], target[kept], cost[kept], far)


def _rises(node: Ints, cost: Floats) -> bool:
    return bool(((node[1:] > node[:-1]) | (cost[1:] >= cost[:-1])).all())


def _is_spatial(costs: Costs, size: int) -> bool:
    return size > SCAN_LIMIT and costs.matrix is None and costs.points is not None and costs.metric in _STRETCH


def _listed(costs: Costs, nodes: Ints, targets: Ints) -> tuple[Ints, Ints]:
    place = np.full((2, costs.size), -1)
    place[0, nodes], place[1, targets] = np.arange(len(nodes)), np.arange(len(targets))
    starts, ends = np.divmod(costs.listed_pairs[np.isfinite(costs.listed_costs)], costs.size)
    kept = (place[0, starts] >= 0) & (place[1, ends] >= 0)
    return place[0, starts[kept]], place[1, ends[kept]]


def _nearest_in_space(costs: Costs, nodes: Ints, targets: Ints, count: int) -> tuple[Ints, Floats]:
    from scipy.spatial import KDTree

    assert costs.points is not None
    reach, near = KDTree(costs.points[targets]).query(costs.points[nodes], k=count + 1)
    length = reach[:, -1] * _STRETCH[costs.metric] * (1 - 1e-12)
    return near, costs.factor * (np.floor(length + 0.5) if costs.rounded else length)


def _nearest_by_scan(costs: Costs, nodes: Ints, targets: Ints, count: int) -> tuple[Ints, Floats]:
    if len(targets) <= count + 1:
        return np.tile(np.arange(len(targets)), (len(nodes), 1)), np.full(len(nodes), np.inf)
    near, far = [], []
    for block in np.array_split(nodes, 1 + len(nodes) * len(targets) // _BLOCK):
        cost = np.where(block[:, None] == targets, np.inf, costs.between(block[:, None], targets))
        order = np.argpartition(cost, count, axis=1)
        near.append(order[:, :count].copy())
        far.append(cost[np.arange(len(block)), order[:, count]])
    return np.concatenate(near), np.concatenate(far)


class Heights(NamedTuple):
    """How far the nodes are from the depots. No link climbs more than it costs, plus the `excess` of its upper end."""

    height: Floats
    excess: Floats
    slack: float  # The excess of the links that are not listed.


def heights(ways: Sequence[tuple[Costs, float]], nodes: Ints, depots: int) -> Heights:
    """Over these costs, each at its weight and in both directions. The depots are the first of the nodes."""
    if len(nodes) <= SCAN_LIMIT or any(costs.matrix is not None for costs, _ in ways):
        height = _shortest_by_scan(ways, nodes, depots)
    elif all(costs.is_sparse for costs, _ in ways):
        height = _shortest_by_lists(ways, nodes, depots)
    else:
        return _straight(ways, nodes, depots)
    return Heights(np.where(np.isfinite(height), height, 0.0), np.zeros(len(nodes)), 0.0)


def _shortest_by_scan(ways: Sequence[tuple[Costs, float]], nodes: Ints, depots: int) -> Floats:
    """Dijkstra's algorithm, a row of costs at a time."""
    height, waiting = np.where(np.arange(len(nodes)) < depots, 0.0, np.inf), np.arange(len(nodes))
    while len(waiting) > 1:
        at = int(np.argmin(height[waiting]))
        node, waiting = waiting[at], np.delete(waiting, at)
        for costs, weight in ways:
            cost = costs.between(nodes[waiting], nodes[node])
            cost = np.minimum(cost, costs.between(nodes[node], nodes[waiting])) if len(ways) > 1 else cost
            height[waiting] = np.minimum(height[waiting], height[node] + weight * cost)
    return height


def _listed_ways(ways: Sequence[tuple[Costs, float]], nodes: Ints) -> tuple[Ints, Ints, Floats]:
    """Each listed pair once, in both directions, at its least cost."""
    pairs = [(costs, weight, *_listed(costs, nodes, nodes)) for costs, weight in ways]
    key = np.concatenate([[one * len(nodes) + two, two * len(nodes) + one] for *_, one, two in pairs], axis=1).ravel()
    cost = np.concatenate([weight * costs.between(nodes[one], nodes[two]) for costs, weight, one, two in pairs] * 2)
    order = np.argsort(cost)
    key, first = np.unique(key[order], return_index=True)
    return key // len(nodes), key % len(nodes), cost[order][first]


def _shortest_by_lists(ways: Sequence[tuple[Costs, float]], nodes: Ints, depots: int) -> Floats:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    start, end, cost = _listed_ways(ways, nodes)
    graph = csr_array((cost, (start.astype(np.int32), end.astype(np.int32))), shape=(len(nodes), len(nodes)))
    return np.asarray(dijkstra(graph, indices=np.arange(depots), min_only=True))


def _straight(ways: Sequence[tuple[Costs, float]], nodes: Ints, depots: int) -> Heights:
    from scipy.spatial import KDTree

    spatial = [(costs, weight * costs.factor) for costs, weight in ways if costs.points is not None]
    slope = min(factor * _STRETCH.get(costs.metric, 0.0) for costs, factor in spatial)
    slack = slope * max(0.5 * costs.rounded / _STRETCH.get(costs.metric, 1.0) for costs, _ in spatial)
    points = np.asarray(spatial[0][0].points)[nodes]
    height, excess = slope * KDTree(points[:depots]).query(points)[0], np.full(len(nodes), slack)
    start, end, cost = _listed_ways(ways, nodes)
    np.maximum.at(excess, end, height[end] - height[start] - cost)
    return Heights(height, excess, slack)
