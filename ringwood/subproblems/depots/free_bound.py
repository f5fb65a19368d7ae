"""A lower bound for depots that may stand anywhere. The search's bounds hold only for the candidates' places."""

from __future__ import annotations

import math

import numpy as np

from ringwood.model.arrays import Floats, Ints
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.problem import Problem

# No network between points of a plane is shorter than 0.824 of their spanning tree (Chung and Graham 1985). The rest
# allows for the earth's curvature.
_STEINER_RATIO = 0.82


def free_bound(problem: Problem) -> float:
    """The least, over all numbers of depots, of what so many cost and of a forest with so many trees."""
    assert problem.extras.proposal is not None
    sites, given = np.flatnonzero(problem.mandatory), problem.extras.proposal.given
    if not len(sites):
        return 0.0
    depots, demand = problem.depots, float(problem.demand[sites].sum()) / CAPACITY_SLACK
    counts = np.arange(1, min(len(sites), problem.max_depots) + 1)
    proposed = np.full(len(counts), problem.open_cost[given:].min(initial=math.inf))
    total = np.sort(np.append(problem.open_cost[depots[depots < given]], proposed))[: len(counts)].cumsum()
    if types := problem.depot_types:
        total += np.maximum(counts * types[0].cost, demand * min(each.cost / each.capacity for each in types))
        total[counts * types[-1].capacity < demand] = math.inf
    branches = math.ceil(demand / (problem.capacity[depots].max() or math.inf))
    total += problem.branch_cost[depots].min() * np.maximum(counts, branches)
    forests = np.append(0.0, _tree_lengths(problem, sites).cumsum())[::-1]
    return float((total + _STEINER_RATIO * _least_rate(problem) * forests[: len(counts)]).min())


def _least_rate(problem: Problem) -> float:
    """What a unit of length costs at least. Nothing is certain where a link is rounded, or has a price of its own."""
    kinds = [problem.link_costs, problem.assignment_costs] if problem.topology.has_assignments else [problem.link_costs]
    if any(costs.rounded or np.isfinite(costs.listed_costs).any() for costs in kinds):
        return 0.0
    return min(costs.factor for costs in kinds) * float(problem.link_price.rates.min())


def _tree_lengths(problem: Problem, sites: Ints) -> Floats:
    """The straight lengths of the links in the sites' minimum spanning tree, in rising order."""
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import Delaunay

    from ringwood.model.wind.ground import Ground

    assert problem.plane is not None
    plane, ground = problem.plane[sites], Ground(problem.extras)
    if len(sites) > 3 and np.ptp(plane, axis=0).any():
        triangles = Delaunay(plane - plane.mean(axis=0), qhull_options="QJ Qbb").simplices
        one, other = np.unique(np.sort(triangles[:, [[0, 1], [1, 2], [0, 2]]].reshape(-1, 2)), axis=0).T
    else:
        one, other = np.arange(len(sites)), np.roll(np.arange(len(sites)), 1)
    points = ground.for_metric(plane)
    lengths = ground.metric(points[one], points[other]) + 1e-300  # A zero would be no edge.
    graph = coo_array((lengths, (one.astype(np.int32), other.astype(np.int32))), (len(sites),) * 2)
    return np.sort(csgraph.minimum_spanning_tree(graph).data)
