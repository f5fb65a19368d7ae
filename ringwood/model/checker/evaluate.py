"""Works out the loads, lengths, cables and costs of a network that came as bare pairs, whether valid or not."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from ringwood.model.branches_to_links import priced_links
from ringwood.model.checker.check import check_links
from ringwood.model.checker.depots import equipment_of
from ringwood.model.checker.prices import Prices
from ringwood.model.checker.ring_cables import sized
from ringwood.model.network import Link
from ringwood.model.problem import Problem
from ringwood.model.proposed import as_designed
from ringwood.model.result import Result
from ringwood.model.wind.link_figures import completed


class _Directed(NamedTuple):
    start: int
    end: int
    kind: str
    load: float


def appraise(problem: Problem, links: Sequence[Link]) -> Result:
    """The network as `solve` would have reported it. Links that name no two nodes are among the violations."""
    problem = as_designed(problem, links)
    verdict = check_links(problem, links)
    return Result(
        "feasible" if verdict else "invalid",
        verdict.cost,
        None,
        0.0,
        completed(problem, _with_figures(problem, links)),
        warnings=verdict.violations,
        left_out=verdict.left_out,
        open_facilities=verdict.open_facilities,
        problem=problem,
        equipment=equipment_of(problem, links),
    )


def _with_figures(problem: Problem, links: Sequence[Link]) -> tuple[Link, ...]:
    if problem.street_rules:
        return _routed(problem, links)
    if not problem.has_free_routes:
        return tuple(priced_links(problem, _directed(problem, links)))
    from ringwood.model.checker.layout import Shapes

    shapes, node, found = Shapes(problem, links), {name: at for at, name in enumerate(problem.ids)}, []
    measured = shapes.measured()
    for link in priced_links(measured, _directed(measured, links)):
        ends = node[link.source], node[link.target]
        if (at := shapes.number.get(frozenset(ends))) is not None:
            line = shapes.lines[at] if shapes.ends[at] == ends else shapes.lines[at][::-1]
            if len(line) > 2 or not problem.is_routed:
                length = shapes.ground.length_of(line)
                link = replace(link, length=length, route=shapes.ground.as_route(*ends, line[1:-1]))
        found.append(link)
    return tuple(found)


def _routed(problem: Problem, links: Sequence[Link]) -> tuple[Link, ...]:
    """Where routes are decisions: the priced links, each with every vertex of its route."""
    from ringwood.model.checker.routes import Tracing
    from ringwood.model.checker.streets import measured

    tracing, routes = Tracing(problem, links), defaultdict(list)
    for at, (link, path, length) in enumerate(zip(links, tracing.paths, tracing.lengths.tolist(), strict=True)):
        route = None if at in tracing.own_lengths else link.route
        if path is not None:
            route = tuple(tracing.graph.points[vertex] for vertex in (path if len(path) > 1 else path * 2))
        routes[frozenset((link.source, link.target))].append((link.source, route, length))
    known, routed = measured(problem, links, tracing), []
    for link in priced_links(known, _directed(known, links)):
        source, route, length = routes[frozenset((link.source, link.target))].pop(0)
        cost = link.cost * (length / link.length) if link.cost and link.length else link.cost
        routed.append(
            replace(link, cost=cost, length=length, route=route if source == link.source else route and route[::-1])
        )
    return tuple(routed)


def _directed(problem: Problem, links: Sequence[Link]) -> list[_Directed]:
    """Takes leaves off, each adding its load to its neighbour's, until only rings are left. O(links)."""
    number, depots = {name: node for node, name in enumerate(problem.ids)}, set(problem.depots.tolist())
    load, hanging = problem.demand.tolist(), []
    neighbours: dict[int, list[int]] = defaultdict(list)
    for link in links:
        one, other = number.get(link.source), number.get(link.target)
        if one is None or other is None or one == other:
            continue
        if link.kind == "assignment":
            demand = float(problem.demand[one])
            hanging.append(_Directed(one, other, "assignment", demand))
            load[one] -= demand
            load[other] += demand
        else:
            neighbours[one].append(other)
            neighbours[other].append(one)
    leaves = [node for node, others in neighbours.items() if len(others) == 1]
    for leaf in leaves:
        if leaf not in depots and neighbours[leaf]:
            parent = neighbours[leaf].pop()
            neighbours[parent].remove(leaf)
            load[parent] += load[leaf]
            hanging.append(_Directed(leaf, parent, "tree", load[leaf]))
            if len(neighbours[parent]) == 1:
                leaves.append(parent)
    rings, prices = [], Prices(problem)
    for walk in _walks(neighbours, depots):
        carried = math.fsum(load[node] for node in set(walk) - depots)
        choice = sized(problem, prices, walk) if problem.has_cabled_rings else None
        loads = [carried] * (len(walk) - 1) if choice is None else choice[1]
        rings += [_Directed(walk[at], walk[at + 1], "ring", own) for at, own in enumerate(loads)]
    return rings + hanging[::-1]


def _walks(neighbours: dict[int, list[int]], depots: set[int]) -> Iterator[list[int]]:
    """Uses the links up. In a valid network each walk is one ring."""
    for first in [*sorted(depots), *neighbours]:
        while neighbours[first]:
            walk = [first]
            while neighbours[walk[-1]] and (len(walk) == 1 or walk[-1] not in depots):
                walk.append(neighbours[walk[-1]].pop(0))
                neighbours[walk[-1]].remove(walk[-2])
            yield walk
