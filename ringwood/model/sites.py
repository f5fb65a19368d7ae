"""What a reader found in its input, and the one place where that becomes a validated `Problem`."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.costs import Costs
from ringwood.model.errors import InputError
from ringwood.model.problem import ASSIGNMENT, UNLIMITED, Link, Problem, Role, Topology, plain
from ringwood.model.rules import Rules

MAX_NODES = 250_000
MAX_MATRIX_NODES = 5_000
MAX_NUMBER = 1e15  # Of a cost, a demand or a coordinate: beyond it, sums lose whole units.


def require_size(source: str, nodes: int, is_matrix: bool = False) -> None:
    """Readers call it as soon as they know the size, so that a refusal comes at once."""
    limit, kind = (MAX_MATRIX_NODES, " for a cost matrix") if is_matrix else (MAX_NODES, "")
    if nodes > limit:
        raise InputError(f"{source}: {nodes:,} nodes, but the limit{kind} is {limit:,}")


class LinkRow(NamedTuple):
    place: str  # "links.csv, row 3"
    start: str
    end: str
    cost: float | None
    is_assignment: bool
    status: str


@dataclass
class Sites:
    """The nodes of an input. A depot's own limit is NaN where it has none."""

    source: str
    role: Ints
    distances: Costs
    ids: list[str] | None = None
    demand: Floats | None = None
    protected: Flags | None = None
    own_capacity: Floats | None = None
    own_max_branches: Floats | None = None
    defaults: Rules = field(default_factory=Rules)
    links: list[LinkRow] = field(default_factory=list)

    def problem(self, chosen: Rules) -> Problem:
        size, rules = len(self.role), chosen.over(self.defaults)
        topology = Topology(rules.topology or Topology.TREE)
        ids = tuple(self.ids or (str(row + 1) for row in range(size)))
        is_customer = self.role == Role.CUSTOMER
        demand = np.where(is_customer, 1.0 if self.demand is None else self.demand, 0.0)
        protected = np.zeros(size, bool) if self.protected is None else self.protected & is_customer
        self._validate(ids, demand)
        self._refuse_unused(chosen, topology, ids, protected)

        distances = replace(self.distances, rounded=self.distances.rounded or bool(rules.round))
        link_costs, assignment_costs, required = _apply_rows(
            self,
            ids,
            replace(distances, factor=1.0 if rules.link_factor is None else rules.link_factor),
            replace(distances, factor=1.0 if rules.assignment_factor is None else rules.assignment_factor),
        )
        max_branches = _own_or_common(self.own_max_branches, rules.max_branches, size)
        return Problem(
            ids=ids,
            role=self.role.astype(np.int8),
            demand=demand,
            protected=protected,
            capacity=_own_or_common(self.own_capacity, rules.capacity, size),
            min_branches=np.full(size, rules.min_branches or 0, np.int64),
            max_branches=np.minimum(max_branches, UNLIMITED).astype(np.int64),
            link_costs=link_costs,
            assignment_costs=assignment_costs,
            required=required,
            topology=topology,
            min_ring_size=rules.min_ring_size or 2,
            assign_to_depot=bool(rules.assign_to_depot),
        )

    def _validate(self, ids: tuple[str, ...], demand: Floats) -> None:
        require_size(self.source, len(ids), self.distances.matrix is not None)
        if not (self.role == Role.DEPOT).any():
            raise InputError(f"{self.source}: no depot; give at least one node the role 'depot'")
        for node in np.flatnonzero(~((demand >= 0) & (demand <= MAX_NUMBER))):
            raise InputError(f"{self.source}: node {ids[node]} has a demand of {demand[node]:g}")
        points, matrix = self.distances.points, self.distances.matrix
        if points is not None:
            for node in np.flatnonzero(~(np.abs(points) <= MAX_NUMBER).all(axis=1)):
                raise InputError(f"{self.source}: node {ids[node]} has the coordinates {points[node].tolist()}")
        if matrix is not None:
            for start, end in np.argwhere(~((matrix >= 0) & ((matrix <= MAX_NUMBER) | np.isinf(matrix)))):
                raise InputError(f"{self.source}: from {ids[start]} to {ids[end]} costs {matrix[start, end]:g}")
            for start, end in np.argwhere(matrix != matrix.T):
                costs = f"{matrix[start, end]:g} one way and {matrix[end, start]:g} the other"
                raise InputError(
                    f"{self.source}: asymmetric costs are not supported ({ids[start]} - {ids[end]}: {costs})"
                )
        if points is None and matrix is None and not self.links and (self.role == Role.CUSTOMER).any():
            raise InputError(f"{self.source}: no costs; give columns x and y, or lat and lon, or a link table")

    def _refuse_unused(self, chosen: Rules, topology: Topology, ids: tuple[str, ...], protected: Flags) -> None:
        """Refuses by name whatever the topology would otherwise ignore."""
        refusal = f"is not supported with topology {topology.value!r}"
        if not topology.has_rings:
            if chosen.min_ring_size is not None:
                raise InputError(f"min_ring_size {refusal}")
            for node in np.flatnonzero(protected):
                raise InputError(f"{self.source}: protected customer {ids[node]} {refusal}, which has no rings")
        if not topology.has_assignments:
            if chosen.assign_to_depot:
                raise InputError(f"assign_to_depot {refusal}")
            if chosen.assignment_factor not in (None, 1):
                raise InputError(f"assignment_factor {refusal}")
            for row in self.links:
                if row.is_assignment:
                    raise InputError(f"{row.place}: an assignment {refusal}")


def _own_or_common(own: Floats | None, common: float | None, size: int) -> Floats:
    limits = np.full(size, math.inf if common is None else common, float)
    return limits if own is None else np.where(np.isnan(own), limits, own)


def _apply_rows(
    sites: Sites, ids: tuple[str, ...], link_costs: Costs, assignment_costs: Costs
) -> tuple[Costs, Costs, frozenset[Link]]:
    """The costs with the link table laid over them, and the required links."""
    number = {name: node for node, name in enumerate(ids)}
    listed: dict[Link, tuple[float, LinkRow]] = {}
    for row in sites.links:
        link = _link_of(row, number, sites.role)
        cost = {"forbidden": math.inf, "existing": 0.0}.get(row.status, row.cost)
        if cost is None:
            cost = float((assignment_costs if row.is_assignment else link_costs).between(*link[:2]))
            if cost == math.inf:
                raise InputError(f"{row.place}: no cost, and no coordinates to work one out from")
        earlier_cost, earlier = listed.setdefault(link, (cost, row))
        if (earlier_cost, earlier.status) != (cost, row.status):
            raise InputError(f"{row.place}: {row.start} - {row.end} is listed differently at {earlier.place}")
    assignments = {link[:2]: cost for link, (cost, _) in listed.items() if link[2] == ASSIGNMENT}
    links = {link[:2]: cost for link, (cost, _) in listed.items() if link[2] != ASSIGNMENT}
    links |= {(end, start): cost for (start, end), cost in links.items()}
    required = frozenset(link for link, (_, row) in listed.items() if row.status == "required")
    return link_costs.overriding(links), assignment_costs.overriding(assignments), required


def _link_of(row: LinkRow, number: dict[str, int], role: Ints) -> Link:
    for name in (row.start, row.end):
        if name not in number:
            raise InputError(f"{row.place}: no node has the id {name!r}")
    start, end = number[row.start], number[row.end]
    if start == end:
        raise InputError(f"{row.place}: a link from {row.start} to itself")
    if row.is_assignment and role[start] != Role.CUSTOMER:
        raise InputError(f"{row.place}: only a customer can be assigned, and {row.start} is none")
    return (start, end, ASSIGNMENT) if row.is_assignment else plain(start, end)
