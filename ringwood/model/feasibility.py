"""Quick proofs that no network exists, each with its cause. What they miss is left to the exact model."""

from __future__ import annotations

from collections import Counter, defaultdict

import numpy as np

from ringwood.model.arrays import Flags
from ringwood.model.branch import CAPACITY_SLACK
from ringwood.model.errors import InfeasibleError
from ringwood.model.problem import ASSIGNMENT, Problem, Role, Topology


def refuse_if_impossible(problem: Problem) -> None:
    _counts(problem)
    _demands(problem)
    _required_links(problem)
    _reach(problem)


def _counts(problem: Problem) -> None:
    depots, customers = problem.depots, len(problem.customers)
    for depot in depots[problem.min_branches[depots] > problem.max_branches[depots]]:
        limits = f"at least {problem.min_branches[depot]} branches and at most {problem.max_branches[depot]}"
        raise InfeasibleError(f"depot {problem.ids[depot]} must have {limits}")
    least = problem.min_branches[depots].sum()
    if least > customers:
        raise InfeasibleError(f"the depots must have {least} branches, but there are {customers} customers")
    if customers and not problem.max_branches[depots].any():
        raise InfeasibleError("no depot may have a branch")
    needs_ring = problem.protected.any() or (customers and not problem.topology.has_trees)
    if needs_ring and len(problem) - len(depots) < problem.min_ring_size:
        raise InfeasibleError(
            f"a ring needs {problem.min_ring_size} nodes besides its depot, and there are "
            f"{len(problem) - len(depots)}; lower min_ring_size"
        )


def _demands(problem: Problem) -> None:
    depots = problem.depots[problem.max_branches[problem.depots] > 0]
    demand = problem.demand * problem.protected if problem.assign_to_depot else problem.demand
    largest = problem.capacity[depots].max(initial=0.0)
    for customer in np.flatnonzero(demand > largest * CAPACITY_SLACK):
        raise InfeasibleError(
            f"customer {problem.ids[customer]} needs {demand[customer]:.12g}, capacity is {largest:.12g}"
        )
    total = (problem.capacity[depots] * problem.max_branches[depots]).sum()
    if demand.sum() > total * CAPACITY_SLACK:
        raise InfeasibleError(
            f"the customers need {demand.sum():.12g} in all, but the depots' "
            f"{problem.max_branches[depots].sum()} branches carry at most {total:.12g}"
        )


def _required_links(problem: Problem) -> None:
    if not problem.required:
        return
    import networkx

    ids, is_depot = problem.ids, problem.role == Role.DEPOT
    forced, gates = networkx.Graph(), defaultdict(list)
    for one, other, kind in sorted(problem.required):
        if is_depot[one] and is_depot[other]:
            raise InfeasibleError(f"the required link {ids[one]} - {ids[other]} joins two depots")
        if not is_depot[one] and not is_depot[other]:
            forced.add_edge(one, other)
        elif kind != ASSIGNMENT:
            depot, gate = (one, other) if is_depot[one] else (other, one)
            forced.add_node(gate)
            gates[gate].append(depot)
    for group in map(sorted, networkx.connected_components(forced)):
        names = ", ".join(ids[node] for node in group[:8]) + ", ..." * (len(group) > 8)
        ends = [depot for node in group for depot in gates[node]]
        load, capacity = problem.demand[group].sum(), problem.capacity[ends or problem.depots].max()
        if forced.subgraph(group).number_of_edges() >= len(group):
            raise InfeasibleError(f"the required links among {names} form a cycle")
        if len(set(ends)) > 1 or len(ends) > 1 + problem.topology.has_rings:
            raise InfeasibleError(f"required links join {names} to depots {len(ends)} times")
        if load > capacity * CAPACITY_SLACK:
            raise InfeasibleError(f"required links join {names}, which need {load:.12g}; capacity is {capacity:.12g}")
    if not problem.topology.has_trees:
        degree = Counter(node for link in problem.required if link[2] != ASSIGNMENT for node in link[:2])
        for node, count in degree.items():
            if count > 2 and not is_depot[node]:
                raise InfeasibleError(f"{ids[node]} has {count} required links, but a ring has two at each node")


def _reach(problem: Problem) -> None:
    """Every mandatory node must have a way to a depot."""
    costs = problem.link_costs
    if costs.points is not None and np.isinf(costs.listed_costs).sum() < len(problem) - len(problem.depots):
        return
    reached = problem.role == Role.DEPOT
    frontier = problem.depots[problem.max_branches[problem.depots] > 0].tolist()
    for node in frontier:
        found = costs.linked_to(node, ~reached)
        reached[found] = True
        frontier += found.tolist()
    for node in np.flatnonzero(problem.mandatory & ~reached).tolist():
        if not _can_be_assigned(problem, node, reached):
            role = Role(problem.role[node]).name.lower()
            raise InfeasibleError(f"{role} {problem.ids[node]} cannot be reached from any depot")


def _can_be_assigned(problem: Problem, node: int, reached: Flags) -> bool:
    if problem.topology is not Topology.RING_STAR or problem.protected[node]:
        return False
    return len(problem.assignment_costs.linked_to(node, reached)) > 0
