"""The link model with each arc split by its load and its depth: for cable types and limits on hops and degrees.

By load it is Gouveia's capacity-indexed model; by depth, a Steiner arborescence in a layered graph (Gouveia,
Simonetti and Uchoa). A layer counts the hops that are left, and a copy is a node in one layer.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ringwood.kernels.bounding.cuts import ARC, ColumnGraph
from ringwood.kernels.bounding.layered_cuts import LayeredArcs, balance_row, cut_off_copies, unbalanced_sets
from ringwood.kernels.common.min_cut import flow_along
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.problem import UNLIMITED, Problem, Role
from ringwood.subproblems.mip.base_model import Inequality, in_turns
from ringwood.subproblems.mip.layered_ascent import LayeredAscent
from ringwood.subproblems.mip.layers import split_columns
from ringwood.subproblems.mip.link_model import CROSSING, LinkModel, link_columns
from ringwood.subproblems.operator import Budget, Cut

BALANCE, LAYERED = CROSSING + 1, CROSSING + 2  # Anchors: a ratio's number; a node. They hold in this model alone.
_ASCENT_SECONDS = 3.0  # At most. A longer dual ascent rules out more columns, but delays the first linear program.


class LayeredModel(LinkModel):
    """It lacks the columns that dual ascent finds in no network that costs `upper` or less.

    Given the `names` that are left of an earlier model with the same `eliminated`, it builds no other arcs.
    """

    def __init__(
        self,
        problem: Problem,
        budget: Budget,
        eliminated: Flags | None = None,
        upper: float = np.inf,
        names: Ints | None = None,
    ) -> None:
        self._budget, self._upper, self._earlier = budget, upper, names
        super().__init__(problem, budget, eliminated)
        self.names = self._built

    def _columns(self, problem: Problem, eliminated: Flags | None) -> tuple[ColumnGraph, Floats]:
        graph, cost, split = split_columns(problem, *link_columns(problem, eliminated))
        built = np.arange(len(cost))
        if self._earlier is not None:
            built = np.union1d(self._earlier, built[graph.kind != ARC])
        if problem.limits_hops and split.layers >= 3 and self._upper < np.inf:
            ascent = LayeredAscent(problem, graph.take(built), cost[built], split.take(built), self._upper)
            ascent.run(self._budget, min(0.3 * self._budget.left, _ASCENT_SECONDS), np.random.default_rng(0))
            built = built[ascent.kept]
        self._built, self._split = built, split.take(built)
        return graph.take(built), cost[built]

    @property
    def cuts_a_round(self) -> int:
        return super().cuts_a_round * (4 if self._split.layers > 1 else 1)

    def violated(self, values: Floats) -> Iterable[Cut]:
        used = np.flatnonzero((values > 1e-6) & self.is_link)
        self.program.budget.charge(3e-4 + 1e-7 * len(used) * len(self.problem))
        return in_turns(
            super().violated(values),
            self._unbalanced(used, values[used]) if len(self._split.ratios) else (),
            self._cut_off(used, values[used]) if self._split.layers > 1 else (),
        )

    def _arcs(self, columns: Ints | slice) -> LayeredArcs:
        tail, head = self.graph[:2]
        return LayeredArcs(tail[columns], head[columns], self._split.least[columns], self._split.most[columns])

    def _unbalanced(self, used: Ints, values: Floats) -> Iterable[Cut]:
        graph, ratios = self.graph, self._split.ratios
        found, ratio, worst = unbalanced_sets(self._arcs(used), values, graph.demand, graph.depots, ratios)
        rows = np.flatnonzero(worst)
        for row in rows[np.argsort(-worst[rows] / np.sqrt(found[rows].sum(axis=1)), kind="stable")].tolist():
            yield Cut(BALANCE, (int(ratio[row]),), tuple(np.flatnonzero(found[row]).tolist()))

    def _cut_off(self, used: Ints, values: Floats) -> Iterable[Cut]:
        """First the arcs that carry more than reaches their tail, whose cuts are sparsest; then minimum cuts."""
        split, depots = self._split, self.graph.depots
        copies, ends = np.unique([split.tail[used], split.head[used]], return_inverse=True)
        owner, width = copies // split.layers, np.zeros((len(copies), len(copies)))
        start, end = ends.reshape(2, -1)
        np.add.at(width, (start, end), values)
        inflow, sources = width.sum(axis=0), int(np.searchsorted(owner, depots))
        firsts = np.flatnonzero(np.diff(owner, prepend=-1))
        excess = np.add.reduceat(width + width.T, firsts, axis=1) - inflow[:, None]
        excess[:sources] = 0.0
        tails, heads = np.nonzero(excess > 1e-3)
        for at in np.argsort(-excess[tails, heads], kind="stable").tolist():
            yield Cut(LAYERED, (int(owner[firsts[heads[at]]]),), (int(copies[tails[at]]),))
        flow, found = flow_along(start, end, len(copies)), np.zeros((len(self.problem), len(copies)), bool)
        lacking = np.zeros(len(found))
        cut_off_copies(flow, width, sources, owner, inflow, np.zeros(len(owner)), found, lacking)
        for node in np.argsort(-lacking, kind="stable")[: np.count_nonzero(lacking > 1e-3)].tolist():
            yield Cut(LAYERED, (node,), tuple(copies[found[node] & (owner != node)].tolist()))

    def _inequality(self, cut: Cut) -> Inequality | None:
        split, nodes = self._split, list(cut.nodes)
        if cut.family == BALANCE:
            inside, row = np.zeros(len(self.problem), bool), np.empty(len(split.tail))
            inside[nodes] = True
            demand, ratio = float(self.graph.demand[nodes].sum()), float(split.ratios[cut.anchors[0]])
            return Inequality.dense(row, balance_row(self._arcs(slice(None)), inside, demand, ratio, row))
        if cut.family != LAYERED:
            return super()._inequality(cut)
        inside = np.zeros(len(self.problem) * split.layers, bool)
        inside[nodes] = True  # What these copies hand to the anchor has entered them from elsewhere.
        from_inside, (anchor,) = inside[split.tail], cut.anchors
        leaving = np.flatnonzero(from_inside & (self.graph.head == anchor))
        entering = np.flatnonzero(inside[split.head] & ~from_inside & (self.graph.tail != anchor))
        return Inequality(np.append(entering, leaving), np.repeat([1.0, -1.0], [len(entering), len(leaving)]), 0.0)

    def _keep(self, kept: Flags) -> None:
        super()._keep(kept)
        self._split = self._split.take(kept)

    def _add_structure(self) -> None:
        super()._add_structure()
        problem, split = self.problem, self._split
        is_site, arc = problem.role != Role.DEPOT, 1.0 * (self.graph.kind == ARC)
        if len(split.ratios):
            unit = split.ratios.min()
            least, most, demand = split.least * unit, split.most * unit, problem.demand * unit
            is_exact = np.array_equal(least, most)
            self._per_node(is_site, -least, most, demand, demand if is_exact else np.inf)
            max_load = np.pad(self._rules.max_load, (0, is_site.sum()), constant_values=np.inf)
            self._per_node(max_load < np.inf, least, np.zeros(len(least)), -np.inf, max_load * unit)
            if problem.cables and not is_exact:
                self._per_node(is_site, -most, least, -np.inf, demand)
        real = arc * ~problem.virtual[self.graph.tail]
        self._per_node(is_site & (problem.max_degree < UNLIMITED), real, real, 0.0, problem.max_degree)
        if split.is_twin.any():
            self.require(np.flatnonzero(split.is_twin), np.ones(split.is_twin.sum()), 0.0, 1.0)
