"""Between the solver's numbered branches and the links between ids that users see."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from ringwood.model import network
from ringwood.model.branch import Branch, link_prices
from ringwood.model.problem import ASSIGNMENT, RETURN, Link, Problem, plain


def named_links(problem: Problem, branches: Collection[Branch]) -> tuple[network.Link, ...]:
    """The links branch by branch: a ring in order from the depot back to it, then what hangs off it."""
    ids, demand, named = problem.ids, problem.demand.tolist(), []
    hanging = "assignment" if problem.topology.has_assignments else "tree"
    ordered = sorted(branches)
    prices = iter(link_prices(problem, [link for branch in ordered for link in branch.links(problem)]).tolist())
    for depot, nodes, parents, ring_size, _ in ordered:
        load = {node: demand[node] for node in nodes} | {depot: 0.0}
        for node, parent in zip(nodes[::-1], parents[::-1], strict=True):
            load[parent] += load[node]
        ring_load = load[nodes[0]]
        links = [
            network.Link(ids[parent], ids[node], "ring", next(prices), ring_load)
            if at < ring_size
            else network.Link(ids[node], ids[parent], hanging, next(prices), load[node])
            for at, (node, parent) in enumerate(zip(nodes, parents, strict=True))
        ]
        if ring_size:
            links.insert(
                ring_size,
                network.Link(ids[nodes[ring_size - 1]], ids[depot], "ring", next(prices), ring_load),
            )
        named += links
    return tuple(named)


def numbered_links(problem: Problem, links: Iterable[network.Link]) -> set[Link]:
    """The links of a network that has passed `check`."""
    number = {name: node for node, name in enumerate(problem.ids)}
    numbered: set[Link] = set()
    for link in links:
        one, other = number[link.source], number[link.target]
        key = (one, other, ASSIGNMENT) if link.kind == "assignment" else plain(one, other)
        numbered.add((*key[:2], RETURN) if key in numbered else key)
    return numbered
