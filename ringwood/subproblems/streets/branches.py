"""Branches of trees and rings with their routes: their costs, their rules, and the trees that taps make of them."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from ringwood.model.arrays import Floats, Ints
from ringwood.model.branch import Branch, assemble, ends_of
from ringwood.model.costs import Costs
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.problem import ASSIGNMENT, LinkKey, Problem
from ringwood.model.streets.street_form import StreetForm, packed, routes_of
from ringwood.subproblems.streets.graph import as_matrix, street_arrays
from ringwood.subproblems.worker_cache import once_a_worker

Routes = dict[LinkKey, Ints]  # The stretches of each link, from its first node to its second. A virtual link has none.
NO_ROUTE = np.zeros(0, np.int32)
FREE_RATE = (
    2.0**-400
)  # Stands in for a rate of 0. Costs then vanish in any sum, and lengths can still be read from them.


@once_a_worker
def straight(form: Problem) -> Problem:
    """The form as an ordinary problem of straight links, with no limit on lengths."""
    own: dict[str, Any] = {each.name: getattr(form, each.name) for each in fields(Problem)}
    return replace(Problem(**own), max_path_length=np.inf)


def starts_of(branch: Branch) -> list[int]:
    """For each of the branch's links, the node at which its packed route starts."""
    return [*branch.nodes, *branch.nodes[: branch.ring_size][-1:]]


def routes_by_link(form: StreetForm, branches: Iterable[Branch]) -> Routes:
    return {
        link: route if link[0] == start else route[::-1]
        for branch in branches
        for link, start, route in zip(branch.links(form), starts_of(branch), routes_of(branch), strict=True)
    }


def measured(form: StreetForm, routes: Routes) -> Problem:
    """The problem that has just these links, each as long as its route, and those that need no route.

    The two links of a ring of one node each get their mean length.
    """
    lengths: list[dict[tuple[int, int], list[float]]] = [defaultdict(list), defaultdict(list)]
    ends = ends_of(routes)
    is_listed = [costs.is_listed(*ends.T).tolist() for costs in (form.link_costs, form.assignment_costs)]
    is_real = (form.virtual[ends].sum(axis=1) == 0).tolist()
    for at, (link, route) in enumerate(routes.items()):
        (one, other), is_drop = link[:2], link[2] == ASSIGNMENT
        if is_real[at] and not is_listed[is_drop][at]:
            length = float(form.stretches.length[route].sum())
            for pair in [(one, other)] if is_drop else [(one, other), (other, one)]:
                lengths[is_drop][pair].append(length if length <= form.longest(link) * CAPACITY_SLACK else np.inf)

    def listed(costs: Costs, own: dict[tuple[int, int], list[float]], rate: float) -> Costs:
        unit, exists = rate or FREE_RATE, np.isfinite(costs.listed_costs)
        return Costs(
            len(form),
            listed_pairs=costs.listed_pairs[exists],
            listed_costs=costs.listed_costs[exists],
            listed_factor=unit,
            terms=costs.terms,
        ).overriding({pair: unit * sum(each) / len(each) for pair, each in own.items()})

    return replace(
        straight(form),
        link_costs=listed(form.link_costs, lengths[0], form.rate),
        assignment_costs=listed(form.assignment_costs, lengths[1], form.drop_rate),
        max_path_length=np.inf if form.has_joints else form.max_path_length,
    )


def routed_branches(form: StreetForm, routes: Routes) -> list[Branch] | None:
    """The branches that these links form along these routes, or None if one would break a rule."""
    branches: list[Branch] = []
    for bare in assemble(measured(form, routes), routes) or ():
        pairs = zip(bare.links(form), starts_of(bare), strict=True)
        own = [routes[link] if link[0] == start else routes[link][::-1] for link, start in pairs]
        branch: Branch | None = bare._replace(routes=packed(own))
        if form.has_joints and not form.virtual[bare.depot]:
            branch = tapped(form, bare.depot, bare.nodes, np.concatenate(own))
        elif form.disjoint and bare.ring_size:
            used, times = np.unique(np.concatenate([*own[: bare.ring_size], own[-1]]), return_counts=True)
            surcharge = float(street_arrays(form).surcharge[used] @ (times - 1))
            branch = bare._replace(cost=bare.cost + surcharge, routes=packed(own))
        if branch is None:
            return None
        branches.append(branch)
    return branches if branches or not routes else None


def shares_needlessly(form: StreetForm, branch: Branch) -> bool:
    """Under `disjoint`: whether a doubled stretch is on a cycle of doubled ones, unused ones, and one link's."""
    if not form.disjoint or not branch.ring_size:
        return False
    from scipy.sparse.csgraph import connected_components

    stretches, routes = form.stretches, routes_of(branch)
    routes = [*routes[: branch.ring_size], routes[-1]]
    times = np.bincount(np.concatenate(routes), minlength=len(stretches.length))
    doubled = (times > 1) & ~stretches.is_bridge
    if not doubled.any():
        return False
    for route in routes:
        free = times == 0
        free[route] = times[route] == 1
        apart, joined = (
            connected_components(as_matrix(stretches, stretches.length, allowed), directed=False)[0]
            for allowed in (free, free | doubled)
        )
        if apart - joined < doubled.sum():
            return True
    return False


class CableTree(NamedTuple):
    """A tree in the streets. Its dicts are by vertex, and list parents before their children."""

    up: dict[int, tuple[int, int]]  # The parent, and the stretch to it; (-1, -1) at a root.
    way: dict[int, float]  # The length to the root.
    load: dict[int, float]  # The demand at the vertex and beyond.

    @staticmethod
    def of(form: StreetForm, roots: Iterable[int], stretches: Ints, demands: Mapping[int, float]) -> CableTree | None:
        """The shortest paths within these stretches to the vertices that have a demand; None if one is not reached."""
        beside, used = defaultdict(list), np.unique(stretches)
        ends, lengths = form.stretches.ends[used].tolist(), form.stretches.length[used].tolist()
        for stretch, (one, other), length in zip(used.tolist(), ends, lengths, strict=True):
            beside[one].append((other, stretch, length))
            beside[other].append((one, stretch, length))
        queue, up, way = [(0.0, -1, root, -1) for root in sorted(roots)], {}, {}
        while queue:
            distance, parent, vertex, stretch = heapq.heappop(queue)
            if vertex not in up:
                up[vertex], way[vertex] = (parent, stretch), distance
                for other, onwards, length in beside[vertex]:
                    heapq.heappush(queue, (distance + length, vertex, other, onwards))
        if not demands.keys() <= up.keys():
            return None
        load = dict(demands)
        for vertex, (parent, _) in reversed(up.items()):
            if vertex in load and parent >= 0:
                load[parent] = load.get(parent, 0.0) + load[vertex]
        return CableTree({vertex: each for vertex, each in up.items() if vertex in load}, way, load)

    def path(self, vertex: int, ancestor: int = -1) -> list[int]:
        """The stretches from a vertex up to this one, or else to its root."""
        path = []
        while vertex != ancestor and self.up[vertex][0] >= 0:
            vertex, stretch = self.up[vertex]
            path.append(stretch)
        return path


def demands_by_vertex(form: StreetForm, nodes: Collection[int], demands: Floats | None = None) -> dict[int, float]:
    found: dict[int, float] = defaultdict(float)
    own = form.demand[list(nodes)] if demands is None else demands
    for vertex, demand in zip(form.stretches.vertex[list(nodes)].tolist(), own.tolist(), strict=True):
        found[vertex] += demand
    return found


def tapped(form: StreetForm, depot: int, nodes: Collection[int], stretches: Ints) -> Branch | None:
    """The branch that lays one cable in a tree of these stretches, or None if that would break a rule.

    Its links only serve the search: at each fork, the nearest node beyond it is the parent of the others.
    """
    vertex_of = dict(zip(nodes, form.stretches.vertex[list(nodes)].tolist(), strict=True))
    tree = CableTree.of(form, [int(form.stretches.vertex[depot])], stretches, demands_by_vertex(form, nodes))
    if tree is None or max(tree.way[vertex] for vertex in tree.up) > form.max_path_length * CAPACITY_SLACK:
        return None
    gathered, links = defaultdict(list), []
    for node, vertex in vertex_of.items():
        gathered[vertex].append((tree.way[vertex], node))
    for vertex, (parent, _) in reversed(tree.up.items()):
        nearest, *others = sorted(gathered[vertex])
        down = tree.path(vertex_of[nearest[1]], vertex)[::-1] if others else []
        links += [(node, nearest[1], tree.path(vertex_of[node], vertex) + down) for _, node in others]
        gathered[parent].append(nearest)
    gate = gathered[-1][0][1]
    order, parents, routes = zip((gate, depot, tree.path(vertex_of[gate])), *links[::-1], strict=True)
    laid = [(stretch, tree.load[vertex]) for vertex, (parent, stretch) in tree.up.items() if parent >= 0]
    lengths, loads = form.stretches.length[[each[0] for each in laid]], np.array([each[1] for each in laid])
    cost = form.rate * float(lengths @ form.link_price.rate(loads)) + float(form.branch_cost[depot])
    return Branch(depot, order, parents, 0, cost, packed([np.array(route, np.int64) for route in routes]))
