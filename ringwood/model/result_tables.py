"""A result as tables of links, nodes, branches, depots, facilities and costs. Every output is made from these."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ringwood.model import geometry
from ringwood.model.arrays import Floats
from ringwood.model.checker.depots import equipment_of
from ringwood.model.checker.limits import outwards
from ringwood.model.errors import InputError
from ringwood.model.network import Link
from ringwood.model.problem import Problem, Role
from ringwood.model.proposed import as_designed
from ringwood.model.result import CABINETS, DUCT, LOSSES, TRENCH, Result, material_of
from ringwood.model.streets.joints import with_joints

Record = dict[str, Any]  # One row of a table. An empty cell is None.


def link_record(link: Link) -> Record:
    record = {"from": link.source, "to": link.target, "kind": link.kind, "cost": link.cost, "load": link.load}
    record |= {"length": link.length} | filled({"cable": link.cable, "ring_type": link.ring_type})
    if link.existing:
        record["status"] = "existing"
    if link.current is not None:
        record |= filled({"current": link.current, "loss": link.loss, "voltage_drop": link.voltage_drop})
    return record


def filled(record: Mapping[str, Any]) -> Record:
    return {name: value for name, value in record.items() if value is not None}


def columns_of(records: Iterable[Mapping[str, Any]]) -> list[str]:
    return list(dict.fromkeys(name for record in records for name in record))


def rows_of(records: Sequence[Mapping[str, Any]]) -> list[list[Any]]:
    """The header, then the records."""
    header = columns_of(records)
    return [header, *([record.get(name) for name in header] for record in records)]


class Inventory:
    """The tables of one result. Its `problem` has the result's joints as further junctions."""

    def __init__(self, problem: Problem, result: Result) -> None:
        problem = as_designed(problem, result.links)
        self.result = result if result.problem is problem else replace(result, problem=problem)
        if not result.equipment:  # It was stored without.
            self.result = replace(self.result, equipment=equipment_of(problem, result.links))
        self.problem, self._sites = with_joints(problem, result.links), len(problem)

    @cached_property
    def number(self) -> dict[str, int]:
        return {name: node for node, name in enumerate(self.problem.ids)}

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        """The two nodes of each link."""
        try:
            return [(self.number[link.source], self.number[link.target]) for link in self.result.links]
        except KeyError as error:
            raise InputError(f"the network is not of this problem: no node has the id {error}") from None

    @cached_property
    def branch_at(self) -> dict[int, int]:
        """Each connected node's branch, counted from 1 in the order of the links. A depot has none."""
        depots = set(self.problem.depots.tolist())
        neighbours: dict[int, list[int]] = defaultdict(list)
        for one, other in self.pairs:
            if one not in depots and other not in depots:
                neighbours[one].append(other)
                neighbours[other].append(one)
        found: dict[int, int] = {}
        count = 0
        for link, pair in zip(self.result.links, self.pairs, strict=True):
            for node in pair if link.kind != "assignment" else pair[1:]:
                if node not in found and node not in depots:
                    count += 1
                    found |= dict.fromkeys(outwards(neighbours, [node]), count)
        return found

    @cached_property
    def links(self) -> list[Record]:
        return [
            link_record(link) | {"branch": self.branch_at.get(one) or self.branch_at.get(other)}
            for link, (one, other) in zip(self.result.links, self.pairs, strict=True)
        ]

    @cached_property
    def link_sheet(self) -> list[Record]:
        """The links, with the input's extra columns for both ends, and any routes as well-known text."""
        rows = [dict(link) for link in self.links]
        for side, end in enumerate(("from", "to")):
            for name, cells in self.problem.extras.columns.items():
                for row, pair in zip(rows, self.pairs, strict=True):
                    row[f"{end}_{name}"] = cells[pair[side]]
        for row, route in zip(rows, self.street_routes(), strict=False):
            row["wkt"] = f"LINESTRING ({', '.join(f'{x:.14g} {y:.14g}' for x, y in route.tolist())})"
        return rows

    def street_routes(self) -> list[Floats]:
        """One a link, in degrees where they are known. Empty if all links are straight."""
        return [] if self.is_straight else self.routes(geographic=self.problem.extras.degrees is not None)

    @cached_property
    def is_straight(self) -> bool:
        return self.problem.extras.streets is None and not any(link.route for link in self.result.links)

    def routes(self, geographic: bool = False) -> list[Floats]:
        """The points of each link: in the drawing plane, or in degrees."""
        return geometry.link_routes(self.problem, self.result.links, self.pairs, geographic)

    @cached_property
    def trenches(self) -> list[Record]:
        """The dug stretches without their routes, with a column of counts for each kind of cable."""
        kinds = {name: self.item(name).replace(" ", "_") for name in dict.fromkeys(map(material_of, self.result.links))}
        return [
            {"kind": each.kind, "street": each.street, "length": each.length, "cost": each.cost}
            | {heading: each.cables.get(name, 0) for name, heading in kinds.items()}
            for each in self.result.trenches
        ]

    @cached_property
    def states(self) -> list[str]:
        """Each node is connected, open, unused, left out at its prize, or (in an invalid network) unconnected."""
        linked = {node for pair in self.pairs for node in pair}
        named = dict.fromkeys(self.result.left_out, "left out") | dict.fromkeys(self.result.open_facilities, "open")
        idle = {Role.CUSTOMER: "unconnected" if self.result.status == "invalid" else "connected"}
        return [
            named.get(name) or ("connected" if node in linked else idle.get(role, "unused"))
            for node, (name, role) in enumerate(zip(self.problem.ids, self.problem.role.tolist(), strict=True))
        ]

    @property
    def chooses_depots(self) -> bool:
        """Whether the depots are candidates, so that the outputs say which are used."""
        problem, proposal = self.problem, self.problem.extras.proposal
        is_typed = any(each.type for each in self.result.equipment)
        return problem.has_open_costs or is_typed or (proposal is not None and proposal.kind == "depot")

    @cached_property
    def listed(self) -> list[int]:
        """The nodes that outputs hold: all but the proposed sites that are not used."""
        given = self.problem.extras.proposal.given if self.problem.extras.proposal else self._sites
        return [node for node, state in enumerate(self.states) if node < given or state != "unused"]

    @cached_property
    def nodes(self) -> list[Record]:
        """Of those that are `listed`."""
        return [self.all_nodes[node] for node in self.listed]

    @cached_property
    def all_nodes(self) -> list[Record]:
        """An extra column that is named like one of these gets `_input` appended."""
        problem, extras, roles = self.problem, self.problem.extras, [role.name.lower() for role in Role]
        columns: dict[str, Any] = {"id": problem.ids, "role": [roles[role] for role in problem.role.tolist()]}
        columns["role"][self._sites :] = ["joint"] * (len(problem) - self._sites)
        planar = extras.plane if extras.xy is None and extras.degrees is None else extras.xy
        for names, places in ((("x", "y"), planar), (("lon", "lat"), extras.degrees)):
            if places is not None:
                columns |= dict(zip(names, np.where(np.isnan(places), None, places).T.tolist(), strict=True))  # type: ignore[call-overload]
        columns["demand"] = problem.demand.tolist()
        if problem.protected.any():
            columns["protected"] = problem.protected.tolist()
        columns |= {"state": self.states, "branch": [self.branch_at.get(node) for node in range(len(problem))]}
        if self.chooses_depots:
            used = {each.id: each for each in self.result.equipment}
            for key in ("type", "load", "cost") if any(each.type for each in used.values()) else ("load", "cost"):
                columns[f"depot_{key}"] = [getattr(used.get(name), key, None) for name in problem.ids]
        for name, cells in extras.columns.items():
            while name in columns:
                name += "_input"
            columns[name] = cells
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    @cached_property
    def branches(self) -> list[Record]:
        problem, depots = self.problem, set(self.problem.depots.tolist())
        members, own = defaultdict(list), defaultdict(list)
        gates: dict[int, tuple[int, int, Link]] = {}
        for node, branch in self.branch_at.items():
            members[branch].append(node)
        for link, record, pair in zip(self.result.links, self.links, self.pairs, strict=True):
            own[record["branch"]].append(link)
            for depot, gate in (pair, pair[::-1]):
                if depot in depots:
                    gates.setdefault(record["branch"], (depot, gate, link))
        rows = []
        for branch, nodes in members.items():
            row: Record = {"branch": branch, "depot": None, "first": None, "kind": "tree"}
            capacity = math.inf
            if branch in gates:
                depot, gate, link = gates[branch]
                row |= {"depot": problem.ids[depot], "first": problem.ids[gate], "kind": link.kind}
                types = (each for each in problem.ring_types if each.depot in (None, problem.ids[depot]))
                own_type = [each.capacity for each in types if each.name == link.ring_type]
                capacity = min([float(problem.capacity[depot]), *own_type])
            row |= self._load(nodes, capacity)
            row["length"] = math.fsum(link.length or 0.0 for link in own[branch])
            rows.append(row | {"cost": math.fsum(link.cost or 0.0 for link in own[branch])})
        return rows

    @cached_property
    def depots(self) -> list[Record]:
        """The used ones, where depots are chosen or have a `max_load`. A capacity is its type's, or that if less."""
        problem, limits = self.problem, self.problem.max_load
        if not self.chooses_depots and limits is None:
            return []
        carries, rows = {each.name: each.capacity for each in problem.depot_types}, []
        branches = Counter(each["depot"] for each in self.branches)
        for each in self.result.equipment:
            own = math.inf if limits is None or each.id not in self.number else float(limits[self.number[each.id]])
            capacity = min(carries.get(each.type or "", math.inf), own)
            row = {"depot": each.id, "type": each.type, "branches": branches[each.id], "load": each.load}
            rows.append(row | {"capacity": capacity if capacity < math.inf else None, "cost": each.cost})
        return rows

    @cached_property
    def facilities(self) -> list[Record]:
        """The open ones. Each serves its own demand too."""
        served = {self.number[name]: [self.number[name]] for name in self.result.open_facilities}
        for link, (customer, supplier) in zip(self.result.links, self.pairs, strict=True):
            if link.kind == "assignment" and supplier in served:
                served[supplier].append(customer)
        return [
            {"facility": self.problem.ids[node]}
            | self._load(nodes, float(self.problem.capacity[node]))
            | {"open_cost": float(self.problem.open_cost[node])}
            for node, nodes in served.items()
        ]

    def _load(self, nodes: list[int], capacity: float) -> Record:
        demand = self.problem.demand[nodes]
        customers = int(((self.problem.role[nodes] == Role.CUSTOMER) | (demand > 0)).sum())
        return {
            "customers": customers,
            "load": math.fsum(demand),
            "capacity": capacity if capacity < math.inf else None,
        }

    @cached_property
    def costs(self) -> list[Record]:
        """The bill of materials, and then what is paid for other things than links. It adds up to the cost."""
        problem, result = self.problem, self.result
        lines: list[tuple[Any, ...]] = [(self.item(name), *figures) for name, *figures in result.bill_of_materials]
        opened = () if problem.street_rules else result.open_facilities  # Along streets they are in the bill.
        for item, nodes, price in (
            ("facilities opened", [self.number[name] for name in opened], problem.open_cost),
            ("prizes forgone", [self.number[name] for name in result.left_out], problem.prize),
        ):
            if 0 < (paid := math.fsum(price[nodes])) < math.inf:
                lines.append((item, len(nodes), None, paid))
        rest = (result.cost or 0.0) - math.fsum(line[-1] for line in lines)
        if abs(rest) > 1e-9 * (result.cost or 0.0):
            is_set_up = problem.ring_types or problem.branch_cost.any()
            lines.append(
                ("branch set-up", len(self.branches), None, rest) if is_set_up else ("other", None, None, rest)
            )
        return [dict(zip(("item", "count", "length", "cost"), line, strict=True)) for line in lines]

    def item(self, material: str) -> str:
        """A line of the bill of materials in words. A type that has no name goes by its capacity."""
        cables, ring_types = self._types
        if material in cables or material in ring_types:
            prefix = "cable " if material in cables else "ring type "
            return prefix + material if material.replace(".", "").isdigit() or material == "inf" else material
        if material in (TRENCH, DUCT, CABINETS, LOSSES, *(line.name for line in self.result.depot_materials)):
            return material
        return "assignments" if material == "assignment" else "links" if material == "link" else f"{material} links"

    @cached_property
    def _types(self) -> tuple[set[str | None], set[str | None]]:
        return {link.cable for link in self.result.links}, {link.ring_type for link in self.result.links}

    def graph(self) -> Any:
        import networkx

        totals = {"status": self.result.status, "cost": self.result.cost, "lower_bound": self.result.lower_bound}
        graph = networkx.DiGraph(**filled(totals))
        graph.add_nodes_from((node["id"], filled(node | {"id": None})) for node in self.nodes)
        for link, row in zip(self.links, self.link_sheet, strict=True):
            attributes = link | {"from": None, "to": None, "wkt": row.get("wkt")}
            graph.add_edges_from([(link["from"], link["to"], filled(attributes))])
        return graph
