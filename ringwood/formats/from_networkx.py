"""Problems from networkx graphs, such as the street networks of OSMnx."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ringwood.formats.catalogue_files import with_catalogues
from ringwood.inputs.account import accounted
from ringwood.inputs.builder import Sites
from ringwood.inputs.options import Reading
from ringwood.inputs.tables.column_names import NODES
from ringwood.inputs.tables.frames import from_records
from ringwood.inputs.tables.link_rows import link_table
from ringwood.inputs.tables.link_table import LINKS, LinkRow
from ringwood.inputs.tables.node_table import node_table
from ringwood.inputs.tables.rows import as_text
from ringwood.model.arrays import Flags
from ringwood.model.costs import Costs
from ringwood.model.errors import InputError
from ringwood.model.facilities.facility_form import Pairs
from ringwood.model.problem import Problem, Role, Topology
from ringwood.model.rules import Rules

_PRECEDENCE = ("required", "existing", "allowed", "forbidden")  # Among parallel edges; then the shortest counts.
_MOST_ASSIGNMENTS = 2_000_000
_CELLS_AT_ONCE = 4_000_000


def from_networkx(graph: Any, weight: str | None = None, **options: Any) -> Problem:
    return accounted(lambda: _from_graph(graph, weight, options))


def _from_graph(graph: Any, weight: str | None, options: dict[str, Any]) -> Problem:
    if not hasattr(graph, "is_multigraph"):
        raise InputError(f"expected a networkx graph, not {type(graph).__name__}")
    if weight is None:
        names = {name for _, _, cells in graph.edges(data=True) for name in cells}
        weight = "length" if "length" in names and "weight" not in names else "weight"
    reading = Reading.take(options)
    rules = with_catalogues(options, reading)
    nodes = [(f"node {node!r}", {**cells, "id": node}) for node, cells in graph.nodes(data=True)]
    grid = from_records("graph", nodes, NODES)
    if any("x" in cells for _, cells in nodes) and reading.crs is None:
        reading = replace(reading, crs=as_text(graph.graph.get("crs")))
    sites = node_table([grid], reading)
    if weight == "length":
        _mark_crossings(sites, np.array([cells.get("role") is not None for _, cells in nodes]))
    is_customer = sites.role == Role.CUSTOMER
    if sites.demand is not None:
        is_customer |= (sites.role == Role.FACILITY) & (sites.demand > 0)
    sites.distances = Costs(len(nodes))
    sites.links = _links(graph, weight, sites, is_customer, reading)
    has_facilities = rules.topology == Topology.FACILITY or Role.FACILITY in sites.role
    if has_facilities and all(row.status == "forbidden" for row in sites.links if row.is_assignment):
        sites.assignments = _along_edges(sites, is_customer, rules)
    reading.refuse_unused("graph")
    return sites.problem(rules)


def _mark_crossings(sites: Sites, has_role: Flags) -> None:
    """Where a street graph marks its customers or facilities, the nodes that it says nothing of are junctions."""
    is_marked = has_role.copy()
    for column in (sites.demand, sites.prize):
        is_marked |= False if column is None else ~np.isnan(column)
    is_marked |= False if sites.protected is None else sites.protected
    if (is_marked & np.isin(sites.role, (Role.CUSTOMER, Role.FACILITY))).any():
        sites.role[~is_marked & (sites.role == Role.CUSTOMER)] = Role.JUNCTION


def _links(graph: Any, weight: str, sites: Sites, is_customer: Flags, reading: Reading) -> list[LinkRow]:
    """Loops go, and one of each set of parallel edges stays. Only an assignment has a direction."""
    number, edges = {node: at for at, node in enumerate(graph)}, []

    def can_assign(one: Any, other: Any) -> bool:
        roles = sites.role[number[one]], sites.role[number[other]]
        return bool(is_customer[number[one]]) and roles != (Role.FACILITY, Role.CUSTOMER)

    for start, end, cells in graph.edges(data=True):
        ways = [(start, end)] if start != end else []
        if ways and cells.get("kind") == "assignment" and not (graph.is_directed() and can_assign(start, end)):
            ways = [way for way in ((start, end), (end, start)) if can_assign(*way)] or ways
        own = {"length": cells.get(weight), "kind": cells.get("kind"), "status": cells.get("status")}
        if cells.get("status") == "existing":
            own |= {name: cells.get(name) for name in ("capacity", "cable")}
        edges += [(f"edge {start!r} - {end!r}", {"from": one, "to": other, **own}) for one, other in ways]
    rows, kept = link_table(from_records("graph", edges, LINKS), reading), {}
    for row in rows:
        if row.length is None and row.status in ("allowed", "required"):
            raise InputError(f"{row.place}: no {weight!r} attribute")
    for row in sorted(rows, key=lambda row: (_PRECEDENCE.index(row.status), row.length or 0.0), reverse=True):
        kept[(row.start, row.end) if row.is_assignment else frozenset((row.start, row.end))] = row
    return list(kept.values())


def _along_edges(sites: Sites, is_customer: Flags, rules: Rules) -> Costs:
    """The length of the shortest path from each customer to each supplier. It may follow a forbidden link."""
    from scipy.sparse.csgraph import dijkstra

    size, number = len(sites.role), {name: node for node, name in enumerate(sites.ids or ())}
    rows = (row for row in sites.links if not row.is_assignment)
    edges = Pairs.of([(number[row.start], number[row.end], row.length) for row in rows if row.length is not None])
    graph, customers = edges.graph(size), np.flatnonzero(is_customer)
    suppliers = np.flatnonzero(
        (sites.role == Role.FACILITY) | ((sites.role == Role.DEPOT) & bool(rules.assign_to_depot))
    )
    limit = np.inf if rules.max_link_length is None else rules.max_link_length + 0.5  # It may yet be rounded.
    found, step = [Pairs.of([])], max(_CELLS_AT_ONCE // size, 1)
    for first in range(0, len(suppliers) if len(customers) else 0, step):
        sources = suppliers[first : first + step]
        lengths = dijkstra(graph, directed=False, indices=sources, limit=limit)[:, customers]
        source, customer = np.nonzero(np.isfinite(lengths) & (sources[:, None] != customers))
        found.append(Pairs(customers[customer], sources[source], lengths[source, customer]))
        if sum(len(each.cost) for each in found) > _MOST_ASSIGNMENTS:
            raise InputError(
                f"graph: over {_MOST_ASSIGNMENTS:,} assignments along its edges; "
                "set max_link_length, or add edges of the kind 'assignment'"
            )
    return Costs(size).listing(*Pairs.joined(*found))
