"""Rules that are modelled by more nodes, so that no kernel needs to know them.

A diameter limit gets a virtual depot with one branch. Each ring type is a copy of its depot. Customers that are
left out hang off one virtual node, at their prize, in a slack branch whose capacity is what coverage allows.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ringwood.model import network
from ringwood.model.arrays import Ints
from ringwood.model.branch import Branch
from ringwood.model.branches_to_links import named_links, numbered_links
from ringwood.model.costs import Costs
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.plan import Plan
from ringwood.model.problem import ASSIGNMENT, PLAIN, UNLIMITED, LinkKey, Problem, Role, Topology, plain


@dataclass(frozen=True)
class Reformulation:
    """`problem` is what the solver sees. The user's network costs `fixed_cost` more than the solver's.

    `inward` takes a network that has passed `check`, and may find that it has no counterpart.
    """

    problem: Problem
    inward: Callable[[Sequence[network.Link]], set[LinkKey] | None]
    outward: Callable[[Collection[Branch]], tuple[network.Link, ...]]
    fixed_cost: float = 0.0
    notes: tuple[str, ...] = ()  # For the summary.
    # In place of `inward`, where a plan is more than its links. It takes the links as `appraise` gives them.
    start: Callable[[Sequence[network.Link]], Plan | None] | None = None


def reformulate(problem: Problem) -> Reformulation:
    inner = _with_root(problem) if problem.max_diameter is not None else problem
    copies = _copies(problem)
    inner = _with_ring_types(inner, copies) if copies else inner
    inner = _with_slack(inner) if np.isfinite(problem.prize[problem.customers]).any() else inner
    type_at = ring_type_names(problem)

    def inward(links: Sequence[network.Link]) -> set[LinkKey] | None:
        numbered = numbered_links(problem, links)
        placed = _at_copies(problem, numbered, copies) if copies else numbered
        return None if placed is None else placed | _virtual_links(inner, placed)

    return Reformulation(inner, inward, lambda branches: named_links(inner, branches, type_at))


def ring_type_names(problem: Problem) -> dict[int, str]:
    """For each copy of a depot in the reformulated problem, the ring type that it stands for."""
    return {len(problem) + at: problem.ring_types[kind].name for at, (_, kind) in enumerate(_copies(problem))}


def extended(problem: Problem, like: Sequence[int], **new: Any) -> Problem:
    """The problem with more nodes: each a copy of one that it has, or for -1 a virtual junction without links.

    The other arguments give the new nodes' entries in the arrays that they name.
    """
    size, rows = len(problem), np.concatenate([np.arange(len(problem)), like])
    blank = {"role": Role.JUNCTION, "virtual": True, "capacity": math.inf}
    blank |= dict.fromkeys(("max_branches", "max_hops", "max_degree"), UNLIMITED)
    arrays = {}
    for name in (field.name for field in fields(problem)):
        if isinstance(old := getattr(problem, name), np.ndarray):
            arrays[name] = array = old[rows.clip(0)]
            array[rows < 0] = old[0] if name == "plane" else blank.get(name, 0)
            array[size:] = new.get(name, array[size:])
    return replace(
        problem,
        ids=tuple(problem.ids[row] if row >= 0 else "" for row in rows.tolist()),
        link_costs=problem.link_costs.taken(rows),
        assignment_costs=problem.assignment_costs.taken(rows),
        **arrays,
    )


def _with_root(problem: Problem) -> Problem:
    """The hop limit follows from the diameter's, for a tree that hangs from its centre; for an odd one, from either."""
    root, diameter = len(problem), problem.max_diameter or 0
    inner = extended(problem, [-1], role=Role.DEPOT, max_branches=1, max_hops=(diameter + 1) // 2 + 1)
    return replace(inner, link_costs=_both_ways(inner.link_costs, np.arange(root), root, 0.0))


def _copies(problem: Problem) -> list[tuple[int, int]]:
    """A depot and a ring type, for each copy."""
    return [
        (depot, kind)
        for depot in (problem.depots.tolist() if problem.ring_types else ())
        for kind, each in enumerate(problem.ring_types)
        if each.depot in (None, problem.ids[depot])
    ]


def _with_ring_types(problem: Problem, copies: list[tuple[int, int]]) -> Problem:
    depots, types = [depot for depot, _ in copies], [problem.ring_types[kind] for _, kind in copies]
    return extended(
        replace(problem, max_branches=np.zeros_like(problem.max_branches), ring_types=()),
        depots,
        capacity=np.minimum(problem.capacity[depots], [each.capacity for each in types]),
        max_branches=[min(each.most, UNLIMITED) for each in types],
        branch_cost=problem.branch_cost[depots] + [each.cost for each in types],
    )


def _with_slack(problem: Problem) -> Problem:
    depot, has_rings = len(problem), problem.topology.has_rings
    junctions = max(problem.min_ring_size, 2) if has_rings else 1
    optional = problem.customers[np.isfinite(problem.prize[problem.customers])]
    inner = extended(
        replace(problem, prize=np.where(problem.role == Role.CUSTOMER, math.inf, 0.0), coverage=0.0),
        [-1] * (1 + junctions),
        role=[Role.DEPOT] + [Role.JUNCTION] * junctions,
        capacity=(1 - problem.coverage + 1e-12) * problem.demand.sum() if problem.coverage else math.inf,
        max_branches=1,
        max_hops=UNLIMITED if has_rings else 2,
    )
    frame = np.array([*pairwise([depot, *range(depot + 1, len(inner)), *([depot] if has_rings else [])])])
    links = _both_ways(inner.link_costs, frame[:, 0], frame[:, 1], 0.0)
    inner = replace(inner, link_costs=links, required=inner.required | {plain(*pair) for pair in frame.tolist()})
    if not has_rings:
        return replace(inner, link_costs=_both_ways(links, optional, depot + 1, problem.prize[optional]))
    assignments, protected = Costs(len(inner)), inner.protected.copy()
    if problem.topology is Topology.RING_STAR:  # A protected customer can be assigned to the slack ring alone.
        guarded = optional[protected[optional]]
        assignments = inner.assignment_costs.listing(guarded[:, None], np.arange(depot), math.inf)
    protected[optional] = False
    assignments = assignments.listing(optional, depot + 1, problem.prize[optional])
    return replace(inner, topology=Topology.RING_STAR, assignment_costs=assignments, protected=protected)


def _both_ways(costs: Costs, starts: Ints, ends: Ints | int, prices: Any) -> Costs:
    return costs.listing(starts, ends, prices).listing(ends, starts, prices)


def _virtual_links(inner: Problem, links: set[LinkKey]) -> set[LinkKey]:
    """What a user's network lacks to be one of the solver's."""
    if not inner.virtual.any():
        return set()
    depot, used = int(np.argmax(inner.virtual)), {node for link in links for node in link[:2]}
    if inner.max_diameter is not None:
        return {plain(depot, _centre(links) if links else int(inner.customers[0]))}
    kind = ASSIGNMENT if inner.topology.has_assignments else PLAIN
    frame = {link for link in inner.required if inner.virtual[link[0]]}
    return frame | {(node, depot + 1, kind) for node in inner.customers.tolist() if node not in used}


def _centre(tree: set[LinkKey]) -> int:
    import networkx

    return min(networkx.center(networkx.Graph(link[:2] for link in tree), usebounds=True))


def _at_copies(problem: Problem, links: set[LinkKey], copies: list[tuple[int, int]]) -> set[LinkKey] | None:
    """Moves each ring to the copy of its depot that stands for its cheapest type. The heaviest ring picks first."""
    import networkx

    depots = set(problem.depots.tolist())
    moved = {link for link in links if depots.isdisjoint(link[:2])}
    graph = networkx.Graph([link[:2] for link in moved])
    for depot in sorted(depots):
        own = {link: link[0] + link[1] - depot for link in sorted(links) if depot in link[:2]}
        gates = [node for link, node in own.items() if link[2] != ASSIGNMENT]
        graph.add_nodes_from(gates)
        rings = (frozenset(networkx.node_connected_component(graph, gate)) for gate in gates)
        loads = {ring: problem.demand[list(ring)].sum() for ring in rings}
        types = {len(problem) + at: problem.ring_types[kind] for at, (its, kind) in enumerate(copies) if its == depot}
        left = {copy: each.most for copy, each in types.items()}
        home: dict[int, int] = {}
        for ring, load in sorted(loads.items(), key=lambda item: -item[1]):
            fitting = [copy for copy, each in types.items() if left[copy] and load <= each.capacity * CAPACITY_SLACK]
            if not fitting:
                return None
            cheapest = min(fitting, key=lambda copy: types[copy].cost)
            left[cheapest] -= 1
            home |= dict.fromkeys(ring, cheapest)
        moved |= {(node, home.get(node) or home[gates[0]], link[2]) for link, node in own.items()}
    return moved
