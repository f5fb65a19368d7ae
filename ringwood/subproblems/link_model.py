"""One linear model for every topology: a column for each way to use a link, and cuts added as needed.

Tree links and assignments are arcs away from the depot; ring links are undirected. Each node is either on a
ring, with two ring links, or has one arc into it. Trees have no ring columns, and plain rings no arcs.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import ArrayLike

from ringwood.kernels.cuts import ARC, EDGE, ON_RING, RETURN, RING_SIZE, Graph, cut_row
from ringwood.kernels.separation import new_support, separate
from ringwood.model import problem as links
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.problem import Link, Problem, Role, Topology
from ringwood.subproblems.contract import Budget, Cut
from ringwood.subproblems.highs import Program

_CUTS_A_ROUND = 40
_VIOLATED = 1e-4


class LinkModel:
    """The relaxation of a problem whose depots come first. Costs in `program` are in units of `unit`."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        self.problem = problem
        self.graph, cost = _columns(problem)
        self.is_integral = bool((cost % 1 == 0).all())
        self.unit = float(np.median(cost[cost > 0]) / 16) if cost.any() else 1.0
        self.program = Program(budget)
        self.program.add_columns(cost / self.unit, 1.0, np.zeros(len(cost), int), np.empty(0, int))
        self._rows: list[Cut | None] = []  # None for a row that must stay.
        self._least: list[float] = []
        self._support = new_support(len(problem))
        self._add_structure()

    @property
    def is_link(self) -> Flags:
        return self.graph.kind != ON_RING

    def links_at(self, chosen: Flags) -> set[Link]:
        return set(self._links(np.flatnonzero(chosen & self.is_link)))

    def columns_of(self, wanted: Collection[Link]) -> Ints:
        """The columns that stand for any of these links."""
        ends = [node for link in wanted for node in link[:2]]
        graph = self.graph
        likely = np.flatnonzero(np.isin(graph.tail, ends) & np.isin(graph.head, ends) & self.is_link)
        return likely[np.array([link in wanted for link in self._links(likely)], bool)]

    def require(self, columns: Ints, weights: Floats, least: float, most: float = np.inf) -> None:
        self._add_rows(np.zeros(len(columns), int), columns, weights, np.array([least]), np.array([most]))

    def add_cuts(self, cuts: Iterable[Cut], values: Floats) -> int:
        """Adds those of the cuts that these values violate, up to a round's worth. Returns how many."""
        row, inside = np.empty(len(values)), np.zeros(len(self.problem), bool)
        present, added = set(self._rows), []
        for cut in cuts:
            if cut in present or (cut.family == RING_SIZE and len(cut.nodes) >= self.problem.min_ring_size):
                continue
            present.add(cut)
            self.program.budget.charge(2e-5 + 1e-8 * len(values))
            inside[:] = False
            inside[list(cut.nodes)] = True
            least = cut_row(self.graph, cut.family, np.array(cut.anchors), inside, row)
            if np.einsum("i,i", row, values) < least - _VIOLATED:
                columns = np.flatnonzero(row)
                added.append((cut, least, columns, row[columns]))
                if len(added) == max(_CUTS_A_ROUND, len(inside)):
                    break
        if added:
            names, lower, indices, weights = zip(*added, strict=True)
            rows = np.repeat(np.arange(len(added)), list(map(len, indices)))
            self._add_rows(rows, np.concatenate(indices), np.concatenate(weights), np.array(lower), np.inf)
            self._rows[-len(added) :] = names
        return len(added)

    def violated(self, values: Floats) -> Iterable[Cut]:
        """Cuts that these values seem to violate, the most promising first."""
        support = self._support
        separate(self.graph, values, support)
        self.program.budget.charge(1e-4 + 2e-9 * len(self.problem) ** 3)
        rows = np.flatnonzero(support.violation)
        merit = support.violation[rows] / np.sqrt(support.found.inside[rows].sum(axis=1))
        for row in rows[np.argsort(-merit, kind="stable")].tolist():
            family, anchors, inside = (part[row] for part in support.found)
            yield Cut(int(family), tuple(anchors.tolist()), tuple(np.flatnonzero(inside).tolist()))

    @property
    def cuts(self) -> list[Cut]:
        return [cut for cut in self._rows if cut is not None]

    def drop_slack_cuts(self) -> None:
        """Call it straight after a solve."""
        slack = self.program.row_values > np.array(self._least) + 1e-5
        slack &= np.array([cut is not None for cut in self._rows])
        self.program.delete_rows(np.flatnonzero(slack))
        self._rows = [cut for cut, gone in zip(self._rows, slack, strict=True) if not gone]
        self._least = np.array(self._least)[~slack].tolist()

    def drop_columns(self, gone: Flags) -> None:
        self.program.delete_columns(np.flatnonzero(gone))
        graph = self.graph
        self.graph = graph._replace(tail=graph.tail[~gone], head=graph.head[~gone], kind=graph.kind[~gone])

    def _links(self, columns: Ints) -> list[Link]:
        tail, head, kind = (part[columns].tolist() for part in self.graph[:3])
        assigns = self.problem.topology.has_assignments
        return [
            (end, start, links.ASSIGNMENT)
            if its_kind == ARC and assigns
            else (min(start, end), max(start, end), links.RETURN if its_kind == RETURN else links.PLAIN)
            for start, end, its_kind in zip(tail, head, kind, strict=True)
        ]

    def _add_rows(self, rows: Ints, columns: Ints, weights: Floats, lower: Floats, upper: Floats | float) -> None:
        order = np.argsort(rows, kind="stable")
        start = np.searchsorted(rows[order], np.arange(len(lower)))
        self.program.add_rows(lower, np.full(len(lower), upper, float), start, columns[order], weights[order])
        self._rows += [None] * len(lower)
        self._least += lower.tolist()

    def _per_node(self, nodes: Flags, at_tail: Floats, at_head: Floats, lower: ArrayLike, upper: ArrayLike) -> None:
        """A row for each flagged node, in which a column weighs `at_tail` at its tail and `at_head` at its head."""
        ends = np.concatenate([self.graph.tail, self.graph.head])
        weights = np.concatenate([at_tail, at_head]).astype(float)
        kept = np.flatnonzero(nodes[ends] & (weights != 0))
        lower, upper = (np.broadcast_to(limit, len(nodes))[nodes].astype(float) for limit in (lower, upper))
        self._add_rows((np.cumsum(nodes) - 1)[ends[kept]], kept % len(at_tail), weights[kept], lower, upper)

    def _at_most(self, lesser: Ints, greater: Ints) -> None:
        """A row for each pair of columns."""
        rows, weights = np.tile(np.arange(len(lesser)), 2), np.repeat([-1.0, 1.0], len(lesser))
        self._add_rows(rows, np.concatenate([lesser, greater]), weights, np.zeros(len(lesser)), np.inf)

    def _add_structure(self) -> None:
        problem, graph = self.problem, self.graph
        is_depot, nothing = problem.role == Role.DEPOT, np.zeros(len(graph.kind))
        arc, on_ring = (1.0 * (graph.kind == kind) for kind in (ARC, ON_RING))
        ring = 1.0 - arc - on_ring
        self._per_node(~is_depot, nothing, arc + on_ring, problem.mandatory, 1.0)
        gates = ring / 2 + arc * problem.topology.has_trees
        self._per_node(is_depot, gates, nothing, problem.min_branches, np.minimum(problem.max_branches, len(problem)))
        if problem.topology.has_trees:  # Nothing is lost if no junction is a leaf.
            self._per_node(~is_depot & ~problem.mandatory, arc, -arc, 0.0, np.inf)
        if graph.has_rings:
            self._per_node(~is_depot, ring, ring - 2 * on_ring, 0.0, 0.0)
            first_gate = (graph.kind == EDGE) & is_depot[graph.tail]
            self._per_node(~is_depot, nothing, on_ring - first_gate, 0.0, np.inf)
            self._at_most(
                np.flatnonzero(graph.kind == RETURN),
                np.flatnonzero(first_gate & (problem.min_ring_size == 1)),
            )
        if graph.has_rings and problem.assign_to_depot:
            self._per_node(is_depot, ring / 2, -on_ring, 0.0, np.inf)
            guests = np.flatnonzero((graph.kind == ARC) & is_depot[graph.tail])
            self._at_most(guests, np.flatnonzero(on_ring)[graph.tail[guests]])
        required = self.columns_of(problem.required)
        row_of = {link: row for row, link in enumerate(sorted(problem.required))}
        rows = np.array([row_of[link] for link in self._links(required)], int)
        self._add_rows(rows, required, np.ones(len(rows)), np.ones(len(row_of)), 1.0)


def _columns(problem: Problem) -> tuple[Graph, Floats]:
    size, depots, topology = len(problem), len(problem.depots), problem.topology
    nodes, demand = np.arange(size), problem.demand
    capacity = np.minimum(problem.capacity[:depots] * CAPACITY_SLACK, 2 * demand.sum() + 1).clip(1e-300)
    capacity = np.append(capacity, np.full(size - depots, capacity.max()))
    link = problem.link_costs.among(nodes)
    fits = (demand[:, None] + demand <= capacity[:, None]) & (nodes >= depots)
    has_rings = topology.has_rings and (
        topology is not Topology.RING_TREE or bool(problem.protected.any() or problem.required)
    )

    arcs = np.full((size, size), np.inf)
    if topology.has_trees:
        arcs = np.where(fits & ~problem.protected, link, np.inf)
    elif topology.has_assignments:
        allowed = fits.copy()
        allowed[:depots] = problem.assign_to_depot
        allowed &= (problem.role == Role.CUSTOMER) & ~problem.protected
        arcs = np.where(allowed, problem.assignment_costs.among(nodes).T, np.inf)
    edges = np.where(np.triu(fits, 1) & has_rings, link, np.inf)
    returns = np.where((nodes[:, None] < depots) & (problem.min_ring_size == 1), edges, np.inf)
    on_ring = np.where(np.eye(size, dtype=bool) & has_rings, 0.0, np.inf)

    layers = np.stack([arcs, edges, returns, on_ring])  # In the order of the kinds.
    kind, tail, head = np.nonzero(np.isfinite(layers))
    graph = Graph(
        tail=tail.astype(np.int32),
        head=head.astype(np.int32),
        kind=kind.astype(np.int32),
        demand=demand.copy(),
        mandatory=problem.mandatory.copy(),
        protected=problem.protected.copy(),
        capacity=capacity,
        depots=depots,
        min_ring_size=int(problem.min_ring_size),
        has_rings=has_rings,
        has_assignments=topology.has_assignments,
    )
    return graph, layers[kind, tail, head]
