"""The true cost of a whole network under `Routing`, and its links with their routes."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from ringwood.model import network
from ringwood.model.arrays import Floats
from ringwood.model.branch import Branch, assemble, ends_of, links_of
from ringwood.model.branches_to_links import named_links, numbered_links
from ringwood.model.problem import ASSIGNMENT, RETURN, LinkKey, Problem
from ringwood.model.reformulation import Reformulation
from ringwood.model.wind.ground import Ground
from ringwood.subproblems.wind.routing import LaidRoutes, route_links
from ringwood.subproblems.worker_cache import once_a_worker

_REMEMBERED = 64  # Networks whose routes are kept. More are seldom asked for again.


def reformulate(problem: Problem) -> Reformulation:
    """The same nodes and links, with the function by which a `Plan` prices a whole network."""
    assert problem.routing is not None
    inner = replace(problem, routing=problem.routing._replace(price=priced))
    return Reformulation(inner, lambda links: numbered_links(inner, links), lambda plan: _with_routes(inner, plan))


@once_a_worker
def _latest_routes(_problem: Problem) -> dict[tuple[LinkKey, ...], LaidRoutes]:
    return {}


def _routing(problem: Problem, links: tuple[LinkKey, ...]) -> LaidRoutes:
    """The router's result. It is remembered, as a network is priced when it is found, merged, and next searched."""
    latest = _latest_routes(problem)
    if (routing := latest.get(links)) is None:
        if len(latest) >= _REMEMBERED:
            latest.clear()
        routing = latest[links] = route_links(problem, ends_of(links))
    return routing


class Layout:
    """A network's links as the router lays them."""

    def __init__(self, problem: Problem, links: Collection[LinkKey]) -> None:
        assert problem.plane is not None
        self.problem = problem
        routed = sorted(link for link in links if link[2] != RETURN)  # A ring of one node uses its route twice.
        routing, ground = _routing(problem, tuple(routed)), Ground(problem.extras)
        self.seconds = routing.seconds
        self.stuck = None if routing.stuck is None else routed[routing.stuck]  # A link that has no route.
        self.routes: dict[LinkKey, Floats] = {  # In the plane, from the link's first node; none for a straight link.
            routed[at]: np.vstack([problem.plane[routed[at][0]], bends, problem.plane[routed[at][1]]])
            for at, bends in (routing.bends or {}).items()
        }
        self.lengths = {link: ground.length_of(route) for link, route in self.routes.items()}

    def as_laid(self) -> Problem:
        """The problem in which each link costs what its route does. A price from the link table stays as it is."""
        changes = {}
        for name, is_assignment in (("link_costs", False), ("assignment_costs", True)):
            costs, own = (
                getattr(self.problem, name),
                [link for link in self.lengths if (link[2] == ASSIGNMENT) == is_assignment],
            )
            ends, prices = ends_of(own), costs.of_lengths([self.lengths[link] for link in own])
            is_free = ~np.isin(ends @ [costs.size, 1], costs.listed_pairs)
            changes[name] = costs.listing(ends[is_free], ends[is_free, ::-1], prices[is_free, None])
            if self.problem.limits_paths and own:
                nodes, laid = np.arange(costs.size), np.array([[self.lengths[link]] for link in own])
                lengths = np.array(costs.lengths(nodes[:, None], nodes))
                laid = np.floor(laid + 0.5) if costs.rounded else laid
                lengths[ends, ends[:, ::-1]] = lengths[ends, ends[:, ::-1]].clip(laid)
                changes[name] = replace(changes[name], length_matrix=lengths)
        return replace(self.problem, **changes)


def priced(problem: Problem, branches: list[Branch]) -> list[Branch] | None:
    """A whole network's branches with their detours paid; None if it cannot be laid."""
    links = links_of(problem, branches)
    layout = Layout(problem, links)
    return None if layout.stuck else assemble(layout.as_laid(), links)


def _with_routes(problem: Problem, branches: Collection[Branch]) -> tuple[network.Link, ...]:
    layout, ground, ids = Layout(problem, links_of(problem, branches)), Ground(problem.extras), problem.ids
    shapes: dict[tuple[str, str], dict[str, Any]] = {}
    for link, route in layout.routes.items():
        points, length = ground.as_route(*link[:2], route[1:-1]), layout.lengths[link]
        length = math.floor(length + 0.5) if problem.link_costs.rounded else length
        shapes[ids[link[0]], ids[link[1]]] = {"route": points, "length": length}
        shapes[ids[link[1]], ids[link[0]]] = {"route": points[::-1], "length": length}
    return tuple(
        replace(link, **shape) if (shape := shapes.get((link.source, link.target))) else link
        for link in named_links(layout.as_laid(), branches)
    )
