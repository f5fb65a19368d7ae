"""Verifies the limits on depots, and prices their types. It shares no code with the solver."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from ringwood.model.checker.limits import TOLERANCE
from ringwood.model.checker.verdict import Verdict
from ringwood.model.equipment import DepotType, Equipment
from ringwood.model.network import Link
from ringwood.model.problem import Problem

_ROOM = 1 + TOLERANCE / 10


class DepotUse(NamedTuple):
    """A depot that has a link."""

    depot: int
    branch_loads: list[float]
    load: float  # Of its branches, and of the customers that are assigned to it.
    type: DepotType | None  # The cheapest that carries the load, or else the largest. None without types.


def with_depot_rules(problem: Problem, links: Sequence[Link], verdict: Verdict) -> Verdict:
    """Adds the depots' limits and types to the verdict on all other rules."""
    used = used_depots(problem, links)
    cost = math.fsum([verdict.cost, *(each.type.cost for each in used if each.type)])
    return replace(verdict, cost=cost, violations=(*verdict.violations, *_faults(problem, used)))


def equipment_of(problem: Problem, links: Sequence[Link]) -> tuple[Equipment, ...]:
    places = problem.extras.plane if problem.extras.degrees is None else problem.extras.degrees
    return tuple(
        Equipment(
            id=problem.ids[depot],
            tier=None,
            type=kind.name if kind else None,
            position=None if places is None else (float(places[depot, 0]), float(places[depot, 1])),
            load=load,
            cost=float(problem.open_cost[depot]) + (kind.cost if kind else 0.0),
        )
        for depot, _, load, kind in used_depots(problem, links)
    )


def used_depots(problem: Problem, links: Sequence[Link]) -> list[DepotUse]:
    """In the order of the problem's nodes. The links may also name joints, which have no demand. O(links)."""
    demand: dict[str, float] = defaultdict(float, zip(problem.ids, problem.demand.tolist(), strict=True))
    neighbours: dict[str, list[str]] = defaultdict(list)
    assigned: dict[str, list[float]] = defaultdict(list)  # By supplier: its customers' demands.
    for link in links:
        if link.kind == "assignment":
            assigned[link.target].append(demand.pop(link.source, 0.0))
        else:
            neighbours[link.source].append(link.target)
            neighbours[link.target].append(link.source)
    used, seen = [], {problem.ids[depot] for depot in problem.depots.tolist()}
    for depot in problem.depots.tolist():
        name, loads = problem.ids[depot], []
        for branch in ([gate] for gate in neighbours[name] if gate not in seen):  # A ring has two gates.
            seen.update(branch)
            for site in branch:
                branch.extend(onward := set(neighbours[site]) - seen)
                seen |= onward
            loads.append(math.fsum(each for site in branch for each in (demand[site], *assigned.get(site, ()))))
        if loads or name in assigned:
            load = math.fsum([*loads, *assigned[name]])
            used.append(DepotUse(depot, loads, load, _type_for(problem.depot_types, load)))
    return used


def _type_for(types: Sequence[DepotType], load: float) -> DepotType | None:
    if fitting := [each for each in types if load <= each.capacity * _ROOM]:
        return min(fitting, key=lambda each: each.cost)
    return max(types, key=lambda each: each.capacity, default=None)


def _faults(problem: Problem, used: Sequence[DepotUse]) -> Iterator[str]:
    if (feeders := sum(len(each.branch_loads) for each in used)) > problem.max_feeders:
        yield f"the depots have {feeders} branches in all, most is {problem.max_feeders}"
    if len(used) > problem.max_depots:
        yield f"{len(used)} depots are used, most is {problem.max_depots}"
    for depot, loads, load, kind in used:
        name = problem.ids[depot]
        if kind is not None and load > kind.capacity * (1 + TOLERANCE):
            yield f"depot {name} carries {load:.12g}, and its largest type {kind.name} carries {kind.capacity:.12g}"
        elif problem.max_load is not None and load > problem.max_load[depot] * (1 + TOLERANCE):
            yield f"depot {name} carries {load:.12g}, max_load is {problem.max_load[depot]:.12g}"
        if problem.balanced and loads and max(loads) - min(loads) > problem.demand.max() * (1 + TOLERANCE):
            yield f"depot {name} has branches of {min(loads):.12g} and {max(loads):.12g}, which is not balanced"
