"""Reads a user's network, given as a result, a table, a graph or a list of pairs, into links."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from ringwood.inputs.tables.column_names import NETWORK
from ringwood.inputs.tables.frames import grid_of, is_table
from ringwood.inputs.tables.header_detection import Grid, understand
from ringwood.inputs.tables.ids import Ids
from ringwood.inputs.tables.schema import TableSchema
from ringwood.model.checker.check import check_links
from ringwood.model.checker.depots import equipment_of
from ringwood.model.checker.verdict import Verdict
from ringwood.model.errors import InputError, unknown
from ringwood.model.network import KINDS, Link, Route
from ringwood.model.problem import Problem, Role, Topology
from ringwood.model.proposed import as_designed
from ringwood.model.rules import MAX_NUMBER
from ringwood.model.streets.layouts import with_layout_known

_LINE = re.compile(r"\s*LINESTRING[ ZM]*\(([^()]*)\)\s*", re.IGNORECASE)


def as_links(network: Any, problem: Problem | None = None) -> list[Link]:
    """The links of a `Result`, a from,to table, a networkx graph, or a list of links, `(from, to)` or
    `(from, to, kind)`. Given the problem, ids are spelt as it has them, and assignments are recognised."""
    items = getattr(network, "links", network)
    has_routes = problem is not None and (problem.street_rules is not None or problem.has_free_routes)
    if hasattr(items, "is_multigraph"):
        items = [_edge_link(one, other, cells, has_routes) for one, other, cells in items.edges(data=True)]
    if isinstance(items, str | bytes) or not (isinstance(items, Iterable) or is_table(items)):
        raise InputError(f"a network is a result, a table or a list of links, not {type(network).__name__}")
    items = items if is_table(items) else list(items)
    if is_table(items) or (items and isinstance(items[0], Mapping)):
        links = links_in(grid_of("network", items, NETWORK), has_routes=has_routes)
    else:
        links = [_as_link(f"link {number}", item) for number, item in enumerate(items, 1)]
    if problem is None:
        return links
    links = with_layout_known(problem, links)
    problem = as_designed(problem, links)
    return _with_assignments(problem, _respelt(problem, links))


def links_in(grid: Grid, schema: TableSchema = NETWORK, has_routes: bool = False) -> list[Link]:
    """With `has_routes`, a column `wkt` or `route` gives each link's points."""
    table = understand(grid, schema)
    links = [Link(row.needed("from"), row.needed("to"), row.choice("kind", KINDS, "link")) for row in table.rows]
    cells = next((cells for name, cells in table.extras.items() if name.lower() in ("wkt", "route")), None)
    if not has_routes or cells is None:
        return links
    return [
        replace(link, route=as_route(row.place, cell)) if cell else link
        for link, row, cell in zip(links, table.rows, cells, strict=True)
    ]


def as_route(place: str, points: Any) -> Route:
    """From a list of points, or a LINESTRING in well-known text."""
    if isinstance(points, str) and (line := _LINE.fullmatch(points)):
        points = [point.split() for point in line[1].split(",")]
    try:
        route = tuple((float(point[0]), float(point[1])) for point in points if not isinstance(point, str))
        if 2 <= len(route) == len(points) and all(abs(x) <= MAX_NUMBER >= abs(y) for x, y in route):
            return route
    except (TypeError, ValueError, LookupError, OverflowError):
        pass
    raise InputError(f"{place}: expected a route of two or more points, each with two numbers")


def _edge_link(one: Any, other: Any, cells: Mapping[str, Any], has_routes: bool) -> Link:
    route = as_route(f"edge {one!r} - {other!r}", cells["wkt"]) if has_routes and cells.get("wkt") else None
    return Link(str(one), str(other), str(cells.get("kind", "link")), route=route)


def _as_link(place: str, item: Any) -> Link:
    if isinstance(item, tuple | list) and len(item) in (2, 3):
        item = Link(*[str(part) for part in item])  # type: ignore[arg-type]
    if not isinstance(item, Link):
        raise InputError(f"{place}: expected (from, to) or (from, to, kind), not {item!r}")
    if item.kind not in KINDS:
        raise InputError(f"{place}: {unknown('kind', item.kind, KINDS)}")
    return item if item.route is None or type(item.route) is tuple else replace(item, route=as_route(place, item.route))


def _respelt(problem: Problem, links: list[Link]) -> list[Link]:
    if {name for link in links for name in (link.source, link.target)}.issubset(problem.ids):
        return links
    ids = Ids(problem.ids)
    return [replace(link, source=ids.spelt(link.source), target=ids.spelt(link.target)) for link in links]


def _with_assignments(problem: Problem, links: list[Link]) -> list[Link]:
    """Where a topology has assignments, a customer's only link is one, whichever way it is listed.

    So is a facility's link to itself, and a link between a customer and a facility that cannot be built.
    """
    if not problem.topology.has_assignments or all(link.kind != "link" for link in links):
        return links
    degree = Counter(name for link in links for name in (link.source, link.target))
    number = {name: node for node, name in enumerate(problem.ids)}
    is_customer = (problem.role == Role.CUSTOMER) | (problem.demand > 0)
    listed = set(problem.link_costs.listed_pairs[problem.link_costs.listed_costs < math.inf].tolist())

    def is_assigned(customer: int, supplier: int) -> bool:
        is_leaf = degree[problem.ids[customer]] == 1
        if problem.topology is not Topology.FACILITY:
            return is_leaf and bool(is_customer[customer])
        cannot_be_link = problem.role[customer] == Role.CUSTOMER and customer * len(problem) + supplier not in listed
        can_be = is_customer[customer] and problem.role[supplier] in (Role.DEPOT, Role.FACILITY)
        return bool(can_be) and (is_leaf or cannot_be_link or customer == supplier)

    def recognised(link: Link) -> Link:
        if link.kind == "link" and link.source in number and link.target in number:
            for source, target in ((link.source, link.target), (link.target, link.source)):
                if is_assigned(number[source], number[target]):
                    return replace(link, source=source, target=target, kind="assignment")
        return link

    return [recognised(link) for link in links]


def check(problem: Problem, network: Any) -> Verdict:
    """Names every rule that a network breaks, and recomputes its cost, with code that the solver does not use.

    Args:
        problem: The sites and rules to hold the network against.
        network: A `Result`, a table with the columns `from` and `to`, a networkx graph, or a list of `Link`,
            `(from, to)` or `(from, to, kind)`. For a file, call `read_network` first.

    Returns:
        A `Verdict`, which is true if no rule is broken. A link to an unknown id is a violation, not an error.

    Raises:
        InputError: `network` is none of these, or a link has an unknown kind.
    """
    links = as_links(network, problem)
    return replace(check_links(problem, links), equipment=equipment_of(as_designed(problem, links), links))
