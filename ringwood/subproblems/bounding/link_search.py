"""Branch-and-cut on the whole link model, for its bound: best node first, and carried on from task to task."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ringwood.model.arrays import Ints
from ringwood.model.problem import Problem
from ringwood.subproblems.bounding.ceiling import Ceiling
from ringwood.subproblems.bounding.useless import is_among, links_but
from ringwood.subproblems.branch_and_cut import BranchAndCut, _Node
from ringwood.subproblems.contract import Budget, Cut, Outcome, Task
from ringwood.subproblems.link_model import LinkModel
from ringwood.subproblems.piece import Piece

_MOST_OPEN = 50_000


class _Frontier(NamedTuple):
    """A search between two tasks. Its nodes and pseudo-costs name columns by their places in `columns`."""

    columns: Ints
    cuts: list[Cut]
    open: list[_Node]
    rise: dict[int, list[float]]


def link_bound(problem: Problem, task: Task, budget: Budget) -> Outcome:
    piece = Piece(problem, task.region)
    search = _BestFirst(_Model(piece.problem, budget), piece, task)
    search.run()
    bound = search.bound
    return Outcome(
        patch=None if search.best in (None, piece.start) else piece.patch(search.best or ()),
        cuts=piece.export_cuts(search.root_cuts),
        bound=bound,
        useless=links_but(problem, piece.nodes, search.link_model.graph.tail, search.link_model.graph.head),
        state=(frontier := search.frontier()),
        retires=bound >= search.cost or len(frontier.open) > _MOST_OPEN,
    )


class _Model(LinkModel):
    def restore(self, cuts: Sequence[Cut]) -> None:
        """Adds all these cuts, violated or not."""
        rows = {cut: row for cut in cuts if (row := self._inequality(cut)) is not None}
        self.program.budget.charge(len(rows) * (2e-5 + 1e-8 * len(self.is_link)))
        if rows:
            columns, weights, least = zip(*rows.values(), strict=True)
            numbers = np.repeat(np.arange(len(rows)), list(map(len, columns)))
            self._add_rows(numbers, np.concatenate(columns), np.concatenate(weights), np.array(least, float), np.inf)
            self._rows[-len(rows) :] = rows


class _BestFirst(BranchAndCut):
    def __init__(self, model: _Model, piece: Piece, task: Task) -> None:
        super().__init__(model, piece.start or None, piece.import_cuts(task.cuts))
        self.link_model, self.cost = model, min(self.cost, task.best_cost)
        gone = is_among(piece.whole, piece.nodes[model.graph.tail], piece.nodes[model.graph.head], task.useless)
        earlier: _Frontier | None = task.state
        model.drop_columns(gone if earlier is None else gone | ~np.isin(self._columns(), earlier.columns))
        if earlier is not None:
            self._resume(earlier)

    def frontier(self) -> _Frontier:
        return _Frontier(self._columns(), self.model.cuts, self._open, self._rise)

    def run(self, on_improvement: object = None) -> None:
        while self._open and self._open[0].bound < self._cutoff and self.program.budget.left:
            node = heapq.heappop(self._open)
            children = self._process(node)
            for child in [node._replace(bound=max(node.bound, self._reached))] if children is None else children:
                heapq.heappush(self._open, child)

    @property
    def _cutoff(self) -> float:
        return Ceiling(self.cost, self.model.is_integral).cutoff

    def _columns(self) -> Ints:
        """A name for each column that lasts from task to task. They rise."""
        graph, size = self.link_model.graph, len(self.model.problem)
        return (graph.kind.astype(np.int64) * size + graph.tail) * size + graph.head

    def _resume(self, earlier: _Frontier) -> None:
        """Restores the cuts, drops the columns that a better network has ruled out since, and renames the rest."""
        self._restore(earlier.cuts)
        place = {name: at for at, name in enumerate(self._columns().tolist())}
        now = [place.get(name) for name in earlier.columns.tolist()]
        self._rise = {at: rise for column, rise in earlier.rise.items() if (at := now[column]) is not None}
        self._open = []
        for node in earlier.open:
            fixings = tuple((at, value) for column, value in node.fixings if (at := now[column]) is not None)
            if sum(value for _, value in fixings) == sum(value for _, value in node.fixings):
                self._open.append(node._replace(fixings=fixings))
        if roots := [node for node in self._open if not node.fixings]:  # One holds all the others' networks.
            self._open = [roots[0]._replace(bound=min(node.bound for node in self._open))]
        heapq.heapify(self._open)

    def _restore(self, cuts: Sequence[Cut]) -> None:
        self.link_model.restore(cuts)
        if (bound := self._solve()) is not None and bound < self._cutoff:
            self._shrink(bound, self.program.values)
