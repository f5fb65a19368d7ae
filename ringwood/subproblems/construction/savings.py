"""Divides the nodes into branches by savings, on neighbour lists: Esau-Williams for trees, Clarke-Wright for rings."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ringwood.kernels.common.kruskal import components
from ringwood.kernels.construction.clarke_wright import Paths, RingRules, join_paths, list_paths
from ringwood.kernels.trees.esau_williams import esau_williams
from ringwood.model.arrays import Floats, Ints
from ringwood.model.problem import Topology
from ringwood.subproblems.construction.groups import Groups, Terminals

_TREE_NEIGHBOURS = 16  # More give fuller branches, and take longer.
_RING_NEIGHBOURS = (12, 40)  # The most start 1-3% cheaper than the fewest, and take three times as long.
_RING_LINKS = 1_500_000  # On all lists together, which sets their length within that range.
# Where nodes may lie off their rings: a link's weight, and the part of its gain in distance from the depot that is
# taken off it (Paessens 1988). Larger values give rings that run more straight out and back, and are less full.
_PETAL_WEIGHT, _OUTWARD_BONUS = 1.4, 1.0
_ROUNDS = 30  # Of new lists. Each leaves about a third of the paths.


def tree_savings(sites: Terminals) -> Groups:
    """Esau-Williams. Where a depot gets too many branches, it runs again with dearer gates there."""
    problem, nodes, home = sites.problem, sites.nodes, sites.home
    near = sites.neighbours(_TREE_NEIGHBOURS, per_quadrant=1)
    gate_cost = np.zeros(len(problem))
    gate_cost[nodes] = _gate_costs(sites, nodes, home[nodes]) * sites.rng.uniform(0.85, 1.0)
    gate_cost += problem.branch_cost[home]
    for _ in range(2):
        gate_cost[sites.required_gates[0]] = -np.inf
        joins = esau_williams(near.nodes, near.costs, gate_cost, sites.capacity[home], problem.demand.copy())
        gates = nodes[joins[nodes, 0] < 0]
        is_crowded = np.bincount(home[gates], minlength=len(problem)) > problem.max_branches
        if not is_crowded.any():
            break
        gate_cost += is_crowded[home] * gate_cost[nodes].max()
    label = components(joins[joins[:, 0] >= 0], len(problem))
    depot = np.zeros(len(problem), np.int64)
    depot[label[gates]] = home[gates]
    return Groups.by_label(nodes, label[nodes], depot)


def ring_savings(sites: Terminals) -> Groups:
    """Clarke-Wright. When no link on the lists saves anything, the paths' ends get lists of their own."""
    problem, paths = sites.problem, _single_nodes(sites)
    rules = RingRules(sites.capacity, problem.branch_cost.copy(), int(problem.min_ring_size))
    weight = sites.rng.uniform(0.9, 1.15)  # Of a link against the gates that it saves (Gaskell 1967; Yellow 1970).
    weight, bonus = (weight, 0.0) if problem.topology is Topology.RING else (weight * _PETAL_WEIGHT, _OUTWARD_BONUS)
    ends, count = sites.nodes, int(np.clip(_RING_LINKS // len(sites.nodes), *_RING_NEIGHBOURS))
    for is_forced in (False, True):
        for _ in range(_ROUNDS):
            one, other, cost = replace(sites, nodes=ends).neighbours(count).links()
            gate_cost = np.zeros(len(problem))
            gate_cost[ends] = _gate_costs(sites, ends, paths.depot[ends])
            first, second = gate_cost[one], gate_cost[other]
            order = np.argsort(weight * cost - first - second - (bonus * abs(first - second) if bonus else 0.0))
            joined = join_paths(sites.costs, rules, paths, one[order], other[order], is_forced)
            ends = ends[paths.free[ends] > 0]
            ends = ends[paths.load[ends] + paths.load[ends].min(initial=np.inf) <= sites.capacity[sites.depots].max()]
            if not joined:
                break
    firsts = np.flatnonzero(paths.far_end >= np.arange(len(problem)))
    nodes = np.zeros(len(sites.nodes), np.int64)
    list_paths(paths, firsts, nodes)
    return Groups(np.append(0, paths.size[firsts].cumsum()), nodes, paths.depot[firsts])


def _single_nodes(sites: Terminals) -> Paths:
    problem, size = sites.problem, len(sites.problem)
    far_end, tied = np.full(size, -1), np.bincount(sites.required_gates[0], minlength=size)
    far_end[sites.nodes] = sites.nodes
    surplus = np.bincount(sites.home[sites.nodes], minlength=size) - problem.max_branches
    mates, ones = np.full((size, 2), -1), np.ones(size, np.int64)
    return Paths(mates, 2 - tied, far_end, problem.demand.copy(), ones, sites.home.copy(), tied > 0, surplus)


def _gate_costs(sites: Terminals, nodes: Ints, depots: Ints) -> Floats:
    return sites.problem.link_costs.between(nodes, depots).clip(max=sites.costs.penalty)
