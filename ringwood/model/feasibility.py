"""Quick proofs that no network exists, each with its cause. What they miss is left to the exact model."""

from __future__ import annotations

from collections import Counter, defaultdict

import numpy as np

from ringwood.model.arrays import Flags, Floats
from ringwood.model.branch import ends_of
from ringwood.model.crossings import crossing_pairs
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.errors import InfeasibleError
from ringwood.model.geometry import segments
from ringwood.model.metrics import euclidean, over_ground
from ringwood.model.path_lengths import counted_lengths
from ringwood.model.problem import ASSIGNMENT, UNLIMITED, Problem, Role, Topology
from ringwood.model.rules import RULES

_SEARCH_LIMIT = 10_000  # Nodes with coordinates, between which a search takes quadratic time.


def refuse_if_impossible(problem: Problem) -> None:
    _counts(problem)
    _demands(problem)
    _required_links(problem)
    _reach(problem)
    _shapes(problem)
    _path_lengths(problem)
    _farm_limits(problem)


def limits_in_words(problem: Problem) -> str:
    """The rules that could be why a problem has no network."""
    extras = problem.extras
    others = {
        "the capacities": np.isfinite(problem.capacity).any(),
        "min_ring_size": problem.topology.has_rings and problem.min_ring_size > 1,
        "the area": extras.terrain or (extras.streets and extras.areas),
        "the candidates of depot_spacing": extras.proposal and extras.proposal.kind == "depot",
    }
    names = [name for name, applies in others.items() if applies]
    names += [rule.label or name for name, rule in RULES.items() if rule.may_forbid and name in problem.features]
    return f"{' and '.join(names) or 'the topology'} with the links allowed"


def _counts(problem: Problem) -> None:
    depots, customers = problem.depots, len(problem.customers)
    if (depot := _first((problem.role == Role.DEPOT) & (problem.min_branches > problem.max_branches))) is not None:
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
    if (customer := _first(demand > largest * CAPACITY_SLACK)) is not None:
        raise InfeasibleError(
            f"customer {problem.ids[customer]} needs {demand[customer]:.12g}, capacity is {largest:.12g}"
        )
    total = (problem.capacity[depots] * problem.max_branches[depots]).sum()
    if demand.sum() > total * CAPACITY_SLACK:
        raise InfeasibleError(
            f"the customers need {demand.sum():.12g} in all, but the depots' "
            f"{problem.max_branches[depots].sum()} branches carry at most {total:.12g}"
            + (", counting what coverage lets go" if problem.virtual.any() else "")
        )


def _required_links(problem: Problem) -> None:
    if not problem.required:
        return
    import networkx

    ids, is_depot = problem.ids, problem.role == Role.DEPOT
    if problem.no_crossings:
        links = sorted(problem.required)
        if pair := next(zip(*crossing_pairs(problem, segments(problem, ends_of(links))), strict=True), None):
            names = " and ".join(f"{ids[links[at][0]]} - {ids[links[at][1]]}" for at in pair)
            raise InfeasibleError(f"the required links {names} cross")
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
        names = ", ".join(ids[node] for node in group[:8]) + (", ..." if len(group) > 8 else "")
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
    if costs.points is not None:
        missing = np.isinf(costs.listed_costs) & ~problem.virtual[list(np.divmod(costs.listed_pairs, costs.size))].any(
            axis=0
        )
        is_dense = costs.longest == np.inf and missing.sum() < (1 if problem.limits_hops else len(problem) / 2)
        if is_dense or len(problem) > _SEARCH_LIMIT:
            return
    hops = np.where(problem.role == Role.DEPOT, 0, -1)
    frontier = problem.depots[problem.max_branches[problem.depots] > 0].tolist()
    reached = hops == 0
    for node in frontier:
        found = costs.linked_to(node, ~reached)
        reached[found], hops[found] = True, hops[node] + 1
        frontier += found.tolist()
    most = problem.max_hops[problem.depots].max(initial=0)
    if (far := _first(problem.mandatory & (hops > most))) is not None:
        raise InfeasibleError(
            f"{problem.ids[far]} is at least {hops[far]} links from any depot, and max_hops is {most}"
        )
    for node in np.flatnonzero(problem.mandatory & ~reached).tolist():
        if not _can_be_assigned(problem, node, reached):
            role = Role(problem.role[node]).name.lower()
            short = f" by links of at most {costs.longest:g}" if costs.longest < np.inf else ""
            raise InfeasibleError(f"{role} {problem.ids[node]} cannot be reached from any depot{short}")


def _shapes(problem: Problem) -> None:
    """The limits on hops, diameter and degrees must leave room for every node."""
    if not problem.needs_explicit_links:
        return
    needed, depots = int(problem.mandatory.sum()), problem.depots
    degree = min(int(problem.max_degree[problem.role != Role.DEPOT].max(initial=0)), needed + 1)
    with_degree = f" and max_degree {degree}" if degree <= needed else ""

    def room(hops: int) -> int:
        return sum(max(degree - 1, 0) ** level for level in range(min(hops, needed if degree < 3 else 64)))

    if (diameter := problem.max_diameter) is not None:
        most = 2 * room(diameter // 2 + 1) if diameter % 2 else 1 + degree * room(diameter // 2)
        if most < needed:
            raise InfeasibleError(f"a tree of diameter {diameter}{with_degree} holds {most} nodes, not {needed}")
        _diameter(problem, diameter)
    elif needed and not problem.virtual.any():
        hops = int(problem.max_hops[depots].max())
        most = int(problem.max_branches[depots].sum()) * room(hops) * (degree > 0)
        if most < needed:
            limits = (f" with max_hops {hops}" if problem.limits_hops else "") + with_degree
            raise InfeasibleError(f"the depots' branches{limits} hold at most {most} nodes, and {needed} need a place")


def _farm_limits(problem: Problem) -> None:
    depots = problem.depots[~problem.virtual[problem.depots]]
    if not problem.limits_depots or not len(depots):
        return
    demand = problem.demand.sum() - problem.capacity[problem.depots[problem.virtual[problem.depots]]].sum()
    if problem.virtual.any():  # Customers with a prize may be left out, as far as the coverage allows.
        demand = max(demand, 0.0)
    loads = np.full(1, np.inf) if problem.max_load is None else np.sort(problem.max_load[depots])[-problem.max_depots :]
    if loads.sum() * CAPACITY_SLACK < demand:
        limit = "largest type carries" if problem.depot_types else "max_load is"
        which = f" with max_depots {problem.max_depots}" if problem.max_depots < UNLIMITED else ""
        raise InfeasibleError(f"the depots' {limit} {loads.sum():g} in all{which}, and the demand is {demand:g}")
    if problem.max_depots < (forced := np.count_nonzero(problem.min_branches[depots])):
        raise InfeasibleError(f"{forced} depots must have a branch, and max_depots is {problem.max_depots}")
    most = problem.max_feeders * problem.capacity[depots].max() if problem.max_feeders else 0.0
    if most * CAPACITY_SLACK < demand:
        raise InfeasibleError(
            f"max_feeders {problem.max_feeders} carries at most {most:g}, and the demand is {demand:g}"
        )
    if problem.max_feeders < (least := problem.min_branches[depots].sum()):
        raise InfeasibleError(f"the depots must have {least} branches, and max_feeders is {problem.max_feeders}")


def _path_lengths(problem: Problem) -> None:
    """Each node's shortest way to a depot must keep to the limit; on a ring, twice that."""
    if not problem.limits_paths or problem.virtual.any():
        return
    on_ring = problem.protected | (problem.topology is Topology.RING)
    is_limited = problem.mandatory & (on_ring | (problem.role != Role.JUNCTION))
    most = np.where(is_limited, problem.max_path_length * CAPACITY_SLACK / (1 + on_ring), np.inf)
    way = _least_ways(problem, most)
    if (node := _first(way > most)) is not None:
        what = f"a ring through {problem.ids[node]}" if on_ring[node] else f"the way to {problem.ids[node]}"
        raise InfeasibleError(
            f"{what} is at least {way[node] * (1 + on_ring[node]):.10g} long, "
            f"and max_path_length is {problem.max_path_length:.10g}"
        )


def _least_ways(problem: Problem, most: Floats) -> Floats:
    """For each node, a length that no way from a depot is below; or one within `most`, which proves nothing."""
    every = np.arange(len(problem))
    kinds = [problem.link_costs, problem.assignment_costs] if problem.topology.has_assignments else [problem.link_costs]

    def lengths_to(node: int) -> Floats:
        return np.min([counted_lengths(problem, costs, every, node) for costs in kinds], axis=0)

    way = np.min([lengths_to(depot) for depot in problem.depots], axis=0)
    way[problem.depots] = 0.0
    if len(problem) > _SEARCH_LIMIT:
        is_metric = all(
            each.points is not None and each.metric in (euclidean, over_ground) and not each.rounded for each in kinds
        )
        return way if is_metric and all(each.terms is None for each in kinds) else np.zeros(len(problem))
    waiting = problem.role != Role.DEPOT
    while (way > most).any() and waiting.any():  # Dijkstra's algorithm, since a detour may be shorter than a link.
        node = int(every[waiting][np.argmin(way[waiting])])
        waiting[node], way = False, np.minimum(way, way[node] + lengths_to(node))
    return way


def _first(flags: Flags) -> int | None:
    return int(np.argmax(flags)) if flags.any() else None


def _diameter(problem: Problem, most: int) -> None:
    costs, nodes = problem.link_costs, np.flatnonzero(~problem.virtual)
    if len(nodes) > 1000 or np.isfinite(costs.among(nodes)).sum() == len(nodes) * (len(nodes) - 1):
        return
    from scipy.sparse import csgraph

    hops = csgraph.shortest_path(np.isfinite(costs.among(nodes)), unweighted=True)
    needed = problem.mandatory[nodes]
    if len(too_far := np.argwhere((hops > most) & needed & needed[:, None])):
        one, other = too_far[0]
        apart = f"at least {hops[one, other]:g} links apart, and max_diameter is {most}"
        cause = apart if hops[one, other] < np.inf else "joined by no path"
        raise InfeasibleError(f"{problem.ids[one]} and {problem.ids[other]} are {cause}")


def _can_be_assigned(problem: Problem, node: int, reached: Flags) -> bool:
    if problem.topology is not Topology.RING_STAR or problem.protected[node]:
        return False
    return len(problem.assignment_costs.linked_to(node, reached)) > 0
