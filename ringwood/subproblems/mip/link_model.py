"""One linear model for every topology: a column for each way to use a link, and cuts added as needed.

Tree links and assignments are arcs away from the depot; ring links are undirected. Each node is either on a
ring, with two ring links, or has one arc into it. Trees have no ring columns, and plain rings no arcs.
A depot's ON_RING column says that it is open.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import ArrayLike

from ringwood.kernels.bounding.cuts import ARC, EDGE, FAMILIES, ON_RING, RETURN, RING_SIZE, ColumnGraph, cut_row
from ringwood.kernels.bounding.separation import new_support, separate
from ringwood.kernels.common.depot_rules import depot_rules
from ringwood.model import problem as links
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.branch import ends_of
from ringwood.model.crossings import crossing_pairs, segments, tested_links
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.problem import UNLIMITED, LinkKey, Problem, Role, Topology, plain
from ringwood.subproblems.mip.base_model import Inequality, LinearModel
from ringwood.subproblems.operator import Budget, Cut

CROSSING = FAMILIES  # Not both the link between its anchors and that between its nodes.
DEPOT_LOAD = -1  # What its anchor, a depot, cannot carry of its nodes' demand needs branches from elsewhere.


class LinkModel(LinearModel):
    """For a problem whose depots come first. It has no columns for the pairs of nodes flagged `eliminated`."""

    def __init__(self, problem: Problem, budget: Budget, eliminated: Flags | None = None) -> None:
        self.graph, cost = self._columns(problem, eliminated)
        super().__init__(problem, cost, budget)
        self._rules = depot_rules(problem, np.inf)
        self._support = new_support(len(problem))
        self._add_structure()

    @property
    def is_link(self) -> Flags:
        return self.graph.kind != ON_RING

    def columns_of(self, wanted: Collection[LinkKey]) -> Ints:
        """The columns that stand for any of these links."""
        tail, head, is_end = self.graph.tail, self.graph.head, np.zeros(len(self.problem), bool)
        is_end[[node for link in wanted for node in link[:2]]] = True
        likely = np.flatnonzero((is_end[tail] | self.problem.virtual[tail]) & is_end[head] & self.is_link)
        return likely[np.array([link in wanted for link in self._links(likely)], bool)]

    def violated(self, values: Floats) -> Iterable[Cut]:
        yield from self._crossings(values) if self.problem.no_crossings else ()
        yield from self._overloaded_depots(values)
        support = self._support
        separate(self.graph, values, support)
        self.program.budget.charge(1e-4 + 2e-9 * len(self.problem) ** 3)
        rows = np.flatnonzero(support.violation)
        merit = support.violation[rows] / np.sqrt(support.found.inside[rows].sum(axis=1))
        for row in rows[np.argsort(-merit, kind="stable")].tolist():
            family, anchors, inside = (part[row] for part in support.found)
            yield Cut(int(family), tuple(anchors.tolist()), tuple(np.flatnonzero(inside).tolist()))

    def _crossings(self, values: Floats) -> Iterable[Cut]:
        used: dict[LinkKey, float] = defaultdict(float)
        columns = np.flatnonzero((values > 1e-6) & self.is_link)
        for link, value in zip(self._links(columns), values[columns].tolist(), strict=True):
            used[link] += value
        tested = tested_links(self.problem, used)
        for one, other in zip(*crossing_pairs(self.problem, segments(self.problem, ends_of(tested))), strict=True):
            if used[tested[one]] + used[tested[other]] > 1.001:
                yield Cut(CROSSING, tested[one][:2], tested[other][:2])

    def _overloaded_depots(self, values: Floats) -> Iterable[Cut]:
        """For each depot with a `max_load`: the nodes that the solution joins to it, by links of some least value."""
        graph, size, max_load = self.graph, len(self.problem), self._rules.max_load
        for least in (0.5, 1e-6) if np.isfinite(max_load).any() else ():
            from scipy.sparse import coo_array, csgraph

            tail, head = (ends[(values > least) & self.is_link] for ends in (graph.tail, graph.head))
            is_inner = tail >= graph.depots
            inner = coo_array((np.ones(is_inner.sum()), (tail[is_inner], head[is_inner])), shape=(size, size))
            part = csgraph.connected_components(inner, directed=False)[1]
            for depot in np.unique(tail[~is_inner]).tolist():
                nodes = np.flatnonzero(np.isin(part, part[head[tail == depot]]))
                if graph.demand[nodes].sum() > max_load[depot]:
                    yield Cut(DEPOT_LOAD, (depot,), tuple(nodes.tolist()))

    def _inequality(self, cut: Cut) -> Inequality | None:
        graph, inside = self.graph, np.zeros(len(self.problem), bool)
        if cut.family == CROSSING:
            pairs = [(one, other) for ends in (cut.anchors, cut.nodes) for one, other in (ends, ends[::-1])]
            ways = {plain(*pair) for pair in pairs} | {(*pair, links.ASSIGNMENT) for pair in pairs}
            columns = self.columns_of(set(tested_links(self.problem, ways)))
            return Inequality(columns, -np.ones(len(columns)), -1.0)
        if cut.family == DEPOT_LOAD:
            inside[list(cut.nodes)] = True
            is_entering = np.where(graph.kind == ARC, inside[graph.head], True) & (
                inside[graph.tail] != inside[graph.head]
            )
            weights = np.where(graph.kind == ARC, 1.0, 0.5) * (is_entering & (graph.tail != cut.anchors[0]))
            excess = graph.demand[inside & graph.mandatory].sum() - self._rules.max_load[cut.anchors[0]]
            return Inequality.dense(weights, np.ceil(excess / graph.capacity.max() - 1e-9)) if excess > 0 else None
        if cut.family > CROSSING or (cut.family == RING_SIZE and len(cut.nodes) >= self.problem.min_ring_size):
            return None
        row, inside[list(cut.nodes)] = np.empty(len(graph.kind)), True
        least = cut_row(graph, cut.family, np.array(cut.anchors), inside, row)
        return Inequality.dense(row, least)

    def _keep(self, kept: Flags) -> None:
        self.graph = self.graph.take(kept)

    def _columns(self, problem: Problem, eliminated: Flags | None) -> tuple[ColumnGraph, Floats]:
        return link_columns(problem, eliminated)

    def _links(self, columns: Ints) -> list[LinkKey]:
        tail, head, kind = (part[columns].tolist() for part in self.graph[:3])
        assigns = self.problem.topology.has_assignments
        return [
            (end, start, links.ASSIGNMENT)
            if its_kind == ARC and assigns
            else (min(start, end), max(start, end), links.RETURN if its_kind == RETURN else links.PLAIN)
            for start, end, its_kind in zip(tail, head, kind, strict=True)
        ]

    def _per_node(self, nodes: Flags, at_tail: Floats, at_head: Floats, lower: ArrayLike, upper: ArrayLike) -> None:
        """A row for each flagged node, in which a column weighs `at_tail` at its tail and `at_head` at its head."""
        ends = np.concatenate([self.graph.tail, self.graph.head])
        weights = np.concatenate([at_tail, at_head]).astype(float)
        kept = np.flatnonzero(nodes[ends] & (weights != 0))
        lower, upper = (np.broadcast_to(limit, len(nodes))[nodes].astype(float) for limit in (lower, upper))
        self._add_rows((np.cumsum(nodes) - 1)[ends[kept]], kept % len(at_tail), weights[kept], lower, upper)

    def _add_structure(self) -> None:
        problem, graph = self.problem, self.graph
        is_depot, nothing = problem.role == Role.DEPOT, np.zeros(len(graph.kind))
        arc, on_ring = (1.0 * (graph.kind == kind) for kind in (ARC, ON_RING))
        ring = 1.0 - arc - on_ring
        self._per_node(~is_depot, nothing, arc + on_ring, problem.mandatory, 1.0)
        gates = ring / 2 + arc * problem.topology.has_trees
        self._per_node(is_depot, gates, nothing, problem.min_branches, np.minimum(problem.max_branches, len(problem)))
        if self._rules.max_feeders < UNLIMITED:
            feeders = np.flatnonzero(gates * problem.is_real_depot[graph.tail])
            self.require(feeders, gates[feeders], 0.0, self._rules.max_feeders)
        if problem.topology.has_trees:  # Nothing is lost if no junction is a leaf.
            self._per_node(~is_depot & ~problem.mandatory, arc, -arc, 0.0, np.inf)
        if graph.has_rings:
            self._per_node(~is_depot, ring, ring - 2 * on_ring, 0.0, 0.0)
            first_gate = (graph.kind == EDGE) & is_depot[graph.tail]
            self._per_node(~is_depot, nothing, on_ring - first_gate, 0.0, np.inf)
            may_return = first_gate & (problem.min_ring_size == 1)
            self._at_most(np.flatnonzero(graph.kind == RETURN), np.flatnonzero(may_return))
        if graph.has_rings and problem.assign_to_depot:
            self._per_node(is_depot, ring / 2, -on_ring, 0.0, np.inf)
            guests = np.flatnonzero((graph.kind == ARC) & is_depot[graph.tail])
            self._at_most(guests, np.flatnonzero(on_ring)[graph.tail[guests]])
        for depot in np.flatnonzero(problem.open_cost * is_depot).tolist():
            self._add_opening(depot)
        self._add_required_links()

    def _add_opening(self, depot: int) -> None:
        """No node is joined to the depot by more than that is open."""
        graph = self.graph
        gates = np.flatnonzero((graph.tail == depot) & np.isin(graph.kind, (ARC, EDGE)))
        heads, rows = np.unique(graph.head[gates], return_inverse=True)
        opened = np.repeat(np.flatnonzero((graph.tail == depot) & ~self.is_link), len(heads))
        rows, weights = np.append(rows, np.arange(len(heads))), np.repeat([-1.0, 1.0], [len(gates), len(heads)])
        self._add_rows(rows, np.append(gates, opened), weights, np.zeros(len(heads)), np.inf)

    def _add_required_links(self) -> None:
        required = self.columns_of(self.problem.required)
        row_of = {link: row for row, link in enumerate(sorted(self.problem.required))}
        rows = np.array([row_of[link] for link in self._links(required)], int)
        self._add_rows(rows, required, np.ones(len(rows)), np.ones(len(row_of)), 1.0)


def link_columns(problem: Problem, eliminated: Flags | None = None) -> tuple[ColumnGraph, Floats]:
    """Every way to use a link, and its cost without a cable."""
    size, depots, topology = len(problem), len(problem.depots), problem.topology
    nodes, demand = np.arange(size), problem.demand
    capacity = np.minimum(problem.capacity[:depots] * CAPACITY_SLACK, 2 * demand.sum() + 1).clip(1e-300)
    capacity = np.append(capacity, np.full(size - depots, capacity.max()))
    link = problem.link_costs.among(nodes)
    link[:depots] += problem.branch_cost[:depots, None] / (2 if topology.has_rings else 1)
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
    on_ring = np.where(np.eye(size, dtype=bool) & (has_rings | (problem.open_cost > 0)), problem.open_cost, np.inf)

    layers = np.stack([arcs, edges, returns, on_ring])  # In the order of the kinds.
    kind, tail, head = np.nonzero(np.isfinite(layers) & (eliminated is None or ~eliminated))
    if problem.fixed_segments is not None:
        blocked = np.zeros(len(kind), bool)
        blocked[
            crossing_pairs(problem, segments(problem, np.stack([tail, head], axis=1)), problem.fixed_segments)[0]
        ] = True
        is_exempt = np.eye(size, dtype=bool)
        for one, other, _ in problem.required:
            is_exempt[one, other] = is_exempt[other, one] = True
        kind, tail, head = (part[~blocked | is_exempt[tail, head]] for part in (kind, tail, head))
    graph = ColumnGraph(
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
