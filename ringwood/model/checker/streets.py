"""Verifies a network whose routes are decisions, and prices their union. It shares no code with the solver."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ringwood.model.arrays import Ints
from ringwood.model.checker.limits import TOLERANCE, outwards
from ringwood.model.checker.routes import Tracing
from ringwood.model.checker.verdict import Verdict
from ringwood.model.costs import Costs
from ringwood.model.network import Link
from ringwood.model.problem import ASSIGNMENT, Problem, Role, Topology
from ringwood.model.streets.joints import with_joints
from ringwood.model.streets.streets import FIRST_LAYOUT


def check_routes(
    problem: Problem, links: Sequence[Link], check: Callable[[Problem, Sequence[Link]], Verdict]
) -> Verdict:
    """`check` holds the links against the other rules, once their lengths are known."""
    assert problem.street_rules is not None
    tracing = Tracing(problem, links)
    verdict = check(measured(problem, links, tracing), links)
    faults = [*tracing.faults, *_long_links(problem, links, tracing), *verdict.violations]
    if problem.street_rules.disjoint:
        faults += _needless_sharing(problem, links, tracing)
    trench = math.fsum(tracing.graph.trench[np.unique(tracing.steps[1])])
    return replace(verdict, cost=verdict.cost + trench, violations=tuple(faults))


def measured(problem: Problem, links: Sequence[Link], tracing: Tracing) -> Problem:
    """The problem with the joints as junctions, and with just these links, each as long as its route.

    The two links of a ring of one node each get their mean length. A link that is forbidden stays so, and one that has
    a way of its own keeps its terms.
    """
    joined = with_joints(problem, links)
    number, role, size = {name: node for node, name in enumerate(joined.ids)}, joined.role.tolist(), len(joined)
    has_facilities = problem.topology is Topology.FACILITY
    wires, drops = defaultdict(list), defaultdict(list)
    for link, length in zip(links, tracing.lengths.tolist(), strict=True):
        one, other = number.get(link.source), number.get(link.target)
        if one is None or other is None:
            continue
        if link.kind != "assignment":
            if not (has_facilities and Role.CUSTOMER in (role[one], role[other])):
                wires[one, other].append(length)
                wires[other, one].append(length)
        elif not has_facilities or role[other] != Role.DEPOT or problem.assign_to_depot:
            drops[one, other].append(length)

    def listed(lengths: dict[tuple[int, int], list[float]], given: Costs) -> Costs:
        unit = given.factor or 2.0**-400  # Costs then vanish in any sum, and lengths can still be read from them.
        costs = {pair: unit * sum(own) / len(own) for pair, own in lengths.items()}
        own_ways = set() if given.terms is None else set(given.terms.rows[["start", "end"]].tolist())
        for key, cost in zip(given.listed_pairs.tolist(), given.listed_costs.tolist(), strict=True):
            if (pair := divmod(key, given.size)) in own_ways or cost == math.inf:
                costs[pair] = cost
        return Costs(size, listed_factor=unit, terms=given.terms).overriding(costs)

    return replace(
        joined,
        link_costs=listed(wires, problem.link_costs),
        assignment_costs=listed(drops, problem.assignment_costs),
        street_rules=None,
    )


def _long_links(problem: Problem, links: Sequence[Link], tracing: Tracing) -> Iterator[str]:
    """A link that exists or is required may be of any length."""
    required = {(kind == ASSIGNMENT, frozenset((problem.ids[a], problem.ids[b]))) for a, b, kind in problem.required}
    for at, (link, length) in enumerate(zip(links, tracing.lengths.tolist(), strict=True)):
        is_drop = link.kind == "assignment"
        most = (problem.assignment_costs if is_drop else problem.link_costs).longest
        is_exempt = at in tracing.own_lengths or (is_drop, frozenset((link.source, link.target))) in required
        if length > most * (1 + TOLERANCE) and not is_exempt:
            yield f"link {link.source} - {link.target} is {length:.10g} long, most is {most:.10g}"


def rings_of(problem: Problem, links: Sequence[Link]) -> list[list[int]]:
    """The numbers of each ring's links."""
    depots = {problem.ids[depot] for depot in problem.depots.tolist()}
    at: dict[str, set[int]] = defaultdict(set)
    for number, link in enumerate(links):
        for end in (link.source, link.target) if link.kind != "assignment" else ():
            at[end].add(number)
    leaves = [name for name, own in at.items() if len(own) == 1 and name not in depots]
    for leaf in leaves:
        for number in list(at[leaf]):
            for end in (links[number].source, links[number].target):
                at[end].discard(number)
                if len(at[end]) == 1 and end not in depots:
                    leaves.append(end)
    beside: dict[int, list[int]] = defaultdict(list)
    for name, own in at.items():
        for number in own:
            beside[number] += sorted(own) if name not in depots else []
    rings, seen = [], set[int]()
    for number in sorted(beside):
        if number not in seen:
            rings.append(sorted(outwards(beside, [number])))
            seen.update(rings[-1])
    return rings


def _needless_sharing(problem: Problem, links: Sequence[Link], tracing: Tracing) -> Iterator[str]:
    """A piece that a ring uses twice has a way round if it is on a cycle of such pieces, unused ones, and one link's.

    The ring could then take that cycle's unused pieces and give up one use of each other, and still pass all its sites.
    """
    from scipy.sparse.csgraph import connected_components

    graph, (link, piece) = tracing.graph, tracing.steps
    first = np.searchsorted(link, np.arange(len(links) + 1))
    # A network of the first layout was held to the cycles of doubled and unused pieces alone.
    may_reroute = problem.extras.streets is not None and problem.extras.streets.layout != FIRST_LAYOUT
    for ring in rings_of(problem, links):
        routes = [piece[first[at] : first[at + 1]] for at in ring]
        times = np.bincount(np.concatenate(routes), minlength=len(graph.ends))
        doubled, unused = np.flatnonzero(times > 1), np.flatnonzero(times == 0)
        if not len(doubled):
            continue
        part = connected_components(graph.matrix(np.ones(len(unused)), unused), directed=False)[1]
        given_up = [route[times[route] == 1] for route in routes] if may_reroute else [piece[:0]]
        needless = _on_a_cycle(part[graph.ends[doubled]], [part[graph.ends[own]] for own in given_up])
        if needless is not None:
            named, (x, y) = links[ring[0]], graph.points[graph.ends[doubled[needless], 0]]
            yield (
                f"the ring of link {named.source} - {named.target} uses a street twice that has a way round, "
                f"at ({x:.10g}, {y:.10g})"
            )


def _on_a_cycle(edges: Ints, further: list[Ints]) -> int | None:
    """The row of an edge that is on a cycle of the edges and any one of the further sets; None if there is none."""
    from scipy.cluster.hierarchy import DisjointSet

    pairs = edges.tolist()
    for others in further:
        joined = DisjointSet(np.append(edges, others).tolist())
        for pair in others.tolist():
            joined.merge(*pair)
        for row, pair in enumerate(pairs):
            if not joined.merge(*pair):
                return row
    return None
