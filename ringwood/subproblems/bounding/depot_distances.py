"""A floor under each node's distance from the depots, for the bounds that count how far demand travels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ringwood.model import metrics
from ringwood.model.arrays import Floats, Ints
from ringwood.model.costs import Costs
from ringwood.model.facilities.facility_form import Pairs
from ringwood.subproblems.bounding import short_links
from ringwood.subproblems.bounding.short_links import STRETCH, ShortLinks, listed_pairs, vicinity

MOST_PATHS = 20_000_000  # Depots times sites, for which shortest paths are found from each depot.
_MOST_STEPS = 400_000_000  # Depots times links, likewise.


class Heights(NamedTuple):
    """How far the nodes are from the depots. No link climbs more than it costs, plus the `excess` of its upper end."""

    height: Floats
    excess: Floats
    slack: float  # The excess of the links that are not listed.


def heights(ways: Sequence[tuple[Costs, float]], nodes: Ints, depots: int) -> Heights:
    """Over these costs, each at its weight and in both directions. The depots are the first of the nodes."""
    if len(nodes) <= short_links.SCAN_LIMIT or any(costs.matrix is not None for costs, _ in ways):
        height = _shortest_by_scan(ways, nodes, depots)
    elif all(costs.is_sparse for costs, _ in ways):
        height = _shortest_by_lists(ways, nodes, depots)
    else:
        return _straight(ways, nodes, depots)
    return Heights(np.where(np.isfinite(height), height, 0.0), np.zeros(len(nodes)), 0.0)


class DepotDistances(NamedTuple):
    """Floors under the sites' distances from each depot."""

    near: ShortLinks  # From each site to its nearest depots.
    excess: float  # The most by which the links into the sites, one each, climb more than they cost together.


def depot_distances(ways: Sequence[tuple[Costs, float]], nodes: Ints, depots: int, count: int) -> DepotDistances:
    """Like `heights`, but from each of a site's `count` nearest depots. The weights make the ways' factors equal."""
    links, size = ways[0][0], len(nodes)
    listed = _listed_ways(ways, nodes)
    is_metric = links.metric in STRETCH and all(
        costs.is_sparse or (costs.matrix is None and costs.metric is links.metric and costs.factor > 0)
        for costs, _ in ways
    )
    is_small = size <= short_links.SCAN_LIMIT and depots * size**2 <= _MOST_STEPS
    if is_metric and not links.is_sparse and not (is_small and (links.rounded or len(listed.cost))):
        # Chords obey the triangle inequality exactly, and the arcs over them only nearly.
        metric = metrics.euclidean if links.metric is metrics.over_ground else links.metric
        direct = Costs(links.size, points=links.points, metric=metric, factor=links.factor)
        excess = np.full(size, 0.5 * links.factor * any(costs.rounded for costs, _ in ways))
        np.maximum.at(excess, listed.end, direct.between(nodes[listed.start], nodes[listed.end]) - listed.cost)
        return DepotDistances(vicinity(direct, nodes[depots:], nodes[:depots], count), float(excess[depots:].sum()))
    from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

    if all(costs.is_sparse for costs, _ in ways) and depots * size <= MOST_PATHS:
        graph = listed.graph(size)
    elif depots * size**2 <= _MOST_STEPS:
        dense = np.minimum.reduce([weight * costs.among(nodes) for costs, weight in ways])
        graph = csgraph_from_dense(np.minimum(dense, dense.T), null_value=np.inf)
    else:  # Nothing is known of the distances.
        return nearest_of(np.empty((size - depots, 0)), 0)
    return nearest_of(dijkstra(graph, indices=np.arange(depots))[:, depots:].T, count)


def nearest_of(distance: Floats, count: int) -> DepotDistances:
    """From the shortest paths by site and depot. Without any depot, the floors are 0."""
    order = np.argsort(distance, axis=1)[:, : count + 1]
    least = np.take_along_axis(distance, order, axis=1)
    far = least[:, count] if count < least.shape[1] else np.full(len(least), np.inf if count else 0.0)
    site, rank = np.nonzero(np.isfinite(least[:, :count]))
    return DepotDistances(ShortLinks(site, order[site, rank], least[site, rank], far), 0.0)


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


def _listed_ways(ways: Sequence[tuple[Costs, float]], nodes: Ints) -> Pairs:
    """Each listed pair once, in both directions, at its least cost."""
    pairs = [(costs, weight, *listed_pairs(costs, nodes, nodes)) for costs, weight in ways]
    key = np.concatenate([[one * len(nodes) + two, two * len(nodes) + one] for *_, one, two in pairs], axis=1).ravel()
    cost = np.concatenate([weight * costs.between(nodes[one], nodes[two]) for costs, weight, one, two in pairs] * 2)
    order = np.argsort(cost)
    key, first = np.unique(key[order], return_index=True)
    return Pairs(key // len(nodes), key % len(nodes), cost[order][first])


def _shortest_by_lists(ways: Sequence[tuple[Costs, float]], nodes: Ints, depots: int) -> Floats:
    from scipy.sparse.csgraph import dijkstra

    graph = _listed_ways(ways, nodes).graph(len(nodes))
    return np.asarray(dijkstra(graph, indices=np.arange(depots), min_only=True))


def _straight(ways: Sequence[tuple[Costs, float]], nodes: Ints, depots: int) -> Heights:
    from scipy.spatial import KDTree

    spatial = [(costs, weight * costs.factor) for costs, weight in ways if costs.points is not None]
    slope = min(factor * STRETCH.get(costs.metric, 0.0) for costs, factor in spatial)
    slack = slope * max(0.5 * costs.rounded / STRETCH.get(costs.metric, 1.0) for costs, _ in spatial)
    points = np.asarray(spatial[0][0].points)[nodes]
    height, excess = slope * KDTree(points[:depots]).query(points)[0], np.full(len(nodes), slack)
    start, end, cost = _listed_ways(ways, nodes)
    np.maximum.at(excess, end, height[end] - height[start] - cost)
    return Heights(height, excess, slack)
