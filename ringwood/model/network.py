"""A network as users see it: links between ids."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ringwood.model.errors import InputError, unknown
from ringwood.model.frames import grid_of, is_table
from ringwood.model.grids import Grid, understand
from ringwood.model.ids import Ids
from ringwood.model.layouts import NETWORK
from ringwood.model.problem import Problem

KINDS = ("tree", "ring", "assignment", "link")


@dataclass(frozen=True, slots=True)
class Link:
    """Tree links and assignments point towards the depot. A ring link's load is its whole branch's.

    The kind "link" leaves open whether it is a tree link or a ring link.
    """

    source: str
    target: str
    kind: str = "link"
    cost: float | None = None
    load: float | None = None
    length: float | None = None
    cable: str | None = None
    ring_type: str | None = None


def as_links(network: Any, problem: Problem | None = None) -> list[Link]:
    """The links of a `Result`, a from,to table, a networkx graph, or a list of links, `(from, to)` or
    `(from, to, kind)`. Given the problem, ids are spelt as it has them, and assignments are recognised."""
    items = getattr(network, "links", network)
    if hasattr(items, "is_multigraph"):
        items = list(items.edges(data="kind", default="link"))
    if isinstance(items, str | bytes) or not (isinstance(items, Iterable) or is_table(items)):
        raise InputError(f"a network is a result, a table or a list of links, not {type(network).__name__}")
    items = items if is_table(items) else list(items)
    if is_table(items) or (items and isinstance(items[0], Mapping)):
        links = links_in(grid_of("network", items, NETWORK))
    else:
        links = [_as_link(f"link {number}", item) for number, item in enumerate(items, 1)]
    return links if problem is None else _with_assignments(problem, _respelt(problem, links))


def links_in(grid: Grid) -> list[Link]:
    rows = understand(grid, NETWORK).rows
    return [Link(row.needed("from"), row.needed("to"), row.choice("kind", KINDS, "link")) for row in rows]


def _as_link(place: str, item: Any) -> Link:
    if isinstance(item, tuple | list) and len(item) in (2, 3):
        item = Link(*[str(part) for part in item])  # type: ignore[arg-type]
    if not isinstance(item, Link):
        raise InputError(f"{place}: expected (from, to) or (from, to, kind), not {item!r}")
    if item.kind not in KINDS:
        raise InputError(f"{place}: {unknown('kind', item.kind, KINDS)}")
    return item


def _respelt(problem: Problem, links: list[Link]) -> list[Link]:
    if {name for link in links for name in (link.source, link.target)}.issubset(problem.ids):
        return links
    ids = Ids(problem.ids)
    return [replace(link, source=ids.spelt(link.source), target=ids.spelt(link.target)) for link in links]


def _with_assignments(problem: Problem, links: list[Link]) -> list[Link]:
    """Where a topology has assignments, a customer's only link is one, whichever way it is listed."""
    if not problem.topology.has_assignments:
        return links
    degree = Counter(name for link in links for name in (link.source, link.target))
    leaves = {name for node in problem.customers.tolist() if degree[name := problem.ids[node]] == 1}

    def recognised(link: Link) -> Link:
        if link.kind != "link" or (link.source in leaves) == (link.target in leaves):
            return link
        if link.source in leaves:
            return replace(link, kind="assignment")
        return replace(link, source=link.target, target=link.source, kind="assignment")

    return [recognised(link) for link in links]
