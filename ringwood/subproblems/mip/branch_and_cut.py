"""Branch-and-cut over a model's warm-started linear programs.

HiGHS never asks for lazy constraints, so the tree is searched here. It plunges, and backtracks to the best
bound. Whatever whole solution the cuts let through is still held against the rules before it is believed.
A node is pruned, and a column dropped, only on a bound that `CertifiedProgram` has proven.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ringwood.model.arrays import Floats
from ringwood.model.branch import Branch
from ringwood.model.plan import Plan
from ringwood.subproblems.mip.base_model import LinearModel
from ringwood.subproblems.mip.cutoff import Ceiling
from ringwood.subproblems.operator import Cut
from ringwood.subproblems.proofs import PseudoCosts, Subtree

_WHOLE = 1e-6  # A value this close to 0 or 1 is not branched on.
_PROBES = 6  # Columns tried by strong branching at one node. More give smaller trees, but slower nodes.

Fixings = tuple[tuple[int, float], ...]  # Columns, each with the value that branching gave it.


class _Node(NamedTuple):
    bound: float  # None of its solutions costs less.
    order: int  # Breaks ties: the newest node comes first.
    fixings: Fixings


class BranchAndCut:
    """`best` is the cheapest solution known. No solution is cheaper than `bound`."""

    def __init__(
        self,
        model: LinearModel,
        start: list[Branch] | None,
        known_cuts: Sequence[Cut] = (),
        admits: Callable[[Iterable[Branch]], bool] = lambda _: True,
    ) -> None:
        """`admits` tests a network for any rule that the model's problem does not state."""
        self._admits = admits
        self.model, self.program = model, model.program
        self.best = start
        self.cost = math.inf if start is None else Plan(model.problem, start).cost
        self.root_cuts: list[Cut] = []
        self._known_cuts = known_cuts
        self._order = itertools.count()
        self._open = [_Node(0.0, next(self._order), ())]
        self._fixed: Fixings = ()
        self._reached = 0.0  # The bound of the node in hand, as far as it has been solved.
        self._rise: dict[int, tuple[float, float]] = {}  # By column: the bound's rise for each unit down, and up.

    @property
    def bound(self) -> float:
        return self._ceiling.proven(min((node.bound for node in self._open), default=math.inf))

    @property
    def is_solved(self) -> bool:
        return self.bound >= self.cost

    def subtrees(self) -> tuple[Subtree, ...]:
        """The open nodes, for any search on a model with the same names.

        A node lists the names of its fixed columns: as they are for a 1, and complemented for a 0.
        """
        names, ceiling = self.model.names.tolist(), self._ceiling
        return tuple(
            Subtree(
                ceiling.proven(bound), bound, tuple(names[column] if at else ~names[column] for column, at in fixings)
            )
            for bound, _, fixings in self._open
            if bound < ceiling.cutoff
        )

    def pseudo_costs(self) -> PseudoCosts:
        """By the columns' names."""
        return {int(self.model.names[column]): rises for column, rises in self._rise.items()}

    def resume(self, subtrees: Sequence[Subtree], pseudo_costs: PseudoCosts) -> None:
        """Takes up these nodes in place of the root. First drops the columns that a lower cost now rules out."""
        if (bound := self._solve()) is not None and bound < self._cutoff:
            self._shrink(self.program.values)
        place = {name: at for at, name in enumerate(self.model.names.tolist())}
        self._rise = {place[name]: rises for name, rises in pseudo_costs.items() if name in place}
        self._open = []
        for subtree in subtrees:
            fixed = [(max(name, ~name), float(name >= 0)) for name in subtree.node or ()]
            if all(name in place for name, at in fixed if at):  # Otherwise it needs a column that is ruled out.
                fixings = tuple((place[name], at) for name, at in fixed if name in place)
                self._open.append(_Node(subtree.rank, next(self._order), fixings))
        if roots := [node for node in self._open if not node.fixings]:  # One holds all the others' networks.
            self._open = [roots[0]._replace(bound=min(node.bound for node in self._open))]
        heapq.heapify(self._open)

    def run(
        self, on_improvement: Callable[[], None] = lambda: None, plunges: bool = True, pause_after: float = math.inf
    ) -> None:
        """Searches until the tree or the budget is exhausted. Without plunging, the bound rises fastest.

        Once `pause_after` seconds are spent, it also stops after any node that leaves several open.
        """
        node: _Node | None = None
        while (node or self._open) and self.program.budget.left:
            node, cost = node or heapq.heappop(self._open), self.cost
            if node.bound >= self._cutoff:
                node = None
                continue
            children = self._process(node)
            if children is None:
                node = node._replace(bound=max(node.bound, self._reached))
                break
            for child in children[plunges:]:
                heapq.heappush(self._open, child)
            node = children[0] if children and plunges else None
            if self.cost < cost:
                on_improvement()
            if self.program.budget.spent >= pause_after and len(self._open) + (node is not None) > 1:
                break
        if node:
            heapq.heappush(self._open, node)

    def cut_root(self) -> bool:
        """Adds cuts until they tail off, without branching. Returns whether the budget sufficed."""
        (root,) = self._open
        children = self._process(root, branches=False)
        self._open = [] if children == [] else [root._replace(bound=self._reached)]
        if children and (last := self._solve()) is not None:
            self._open = [root._replace(bound=max(self._reached, last))]
            return True
        return children == []

    def leeway(self) -> tuple[Floats, float]:
        """After `cut_root`: each column's reduced cost, and the most that they sum to in a better solution."""
        return self.program.reduced_costs.clip(0), self._cutoff - self.program.bound

    @property
    def _ceiling(self) -> Ceiling:
        return self.model.ceiling.at(self.cost)

    @property
    def _cutoff(self) -> float:
        """A node whose bound reaches this holds nothing better than `best`."""
        return self._ceiling.cutoff

    def _process(self, node: _Node, branches: bool = True) -> list[_Node] | None:
        """Cuts a node and branches on it. Returns its children, the more promising first; None if unfinished."""
        model, is_root = self.model, not node.fixings
        self._fix(node.fixings)
        self._reached, bounds = node.bound, []
        while True:
            bound = self._solve()
            if bound is None:
                return None
            self._reached = max(self._reached, bound)
            if bound >= self._cutoff:
                return []
            bounds.append(bound)
            values = self.program.values
            is_whole = _is_whole(values)
            if is_whole:
                self._take(values)
                if bound >= self._cutoff:
                    return []
            if not self.program.budget.left:
                return None
            if is_root and len(bounds) % 4 == 0:
                values = self._shrink(values)
            elif len(model.cuts) > 100 + 3 * len(model.problem) and len(bounds) == 1:
                model.drop_slack_cuts()
            if (is_whole or not self._tails_off(bounds, is_root)) and self._cut(values, is_root):
                continue
            if not is_whole:
                break
            # It breaks a rule that no family of cuts expresses, or the bound is too weak to prove that nothing is
            # cheaper. Either way this one solution has been dealt with, and can be excluded.
            chosen = values > 0.5
            model.require(np.arange(len(values)), np.where(chosen, -1.0, 1.0), 1.0 - chosen.sum())
        if is_root:
            if (last := self._solve()) is None or last >= self._cutoff:
                return None if last is None else []
            values = self._shrink(self.program.values)
            self.root_cuts = model.cuts
            if _is_whole(values) or not branches:
                return [node]
        return self._branch(node, bound, values)

    def _solve(self) -> float | None:
        if not len(self.model.is_link):
            return math.inf  # With no column left, only the empty network remains, which is no improvement.
        return self.program.solve(self._ceiling)

    def _cut(self, values: Floats, is_root: bool) -> bool:
        if is_root and self._known_cuts:
            if self.model.add_cuts(self._known_cuts, values):
                return True
            self._known_cuts = ()
        return self.model.add_cuts(self.model.violated(values), values) > 0

    def _tails_off(self, bounds: list[float], is_root: bool) -> bool:
        span = 8 if is_root else 2
        gap = min(self._cutoff - bounds[-1], 0.05 * bounds[-1])
        return len(bounds) > span and bounds[-1] - bounds[-1 - span] <= (0.01 if is_root else 0.1) * gap

    def _take(self, values: Floats) -> None:
        """Keeps a whole solution's network, if it is valid and the cheapest so far."""
        plan = Plan.from_links(self.model.problem, self.model.links_at(values > 0.5))
        if plan is not None and plan.cost < self.cost and self._admits(plan.branches.values()):
            self.best, self.cost = list(plan.branches.values()), plan.cost

    def _shrink(self, values: Floats) -> Floats:
        """At the root, straight after a solve: drops slack cuts, and the columns whose reduced cost rules them out."""
        eliminated = (self.program.bound + self.program.reduced_costs > self._cutoff) & (values < _WHOLE)
        self.model.drop_slack_cuts()
        self.model.drop_columns(eliminated)
        place = (np.cumsum(~eliminated) - 1).tolist() if self._rise else []
        self._rise = {place[column]: rises for column, rises in self._rise.items() if not eliminated[column]}
        return values[~eliminated]

    def _fix(self, fixings: Fixings) -> None:
        limits = {column: (0.0, 1.0) for column, _ in self._fixed} | {column: (at, at) for column, at in fixings}
        if limits:
            columns = sorted(limits)
            lower, upper = np.array([limits[column] for column in columns]).T.copy()
            self.program.bound_columns(np.array(columns), lower, upper)
        self._fixed = fixings

    def _branch(self, node: _Node, bound: float, values: Floats) -> list[_Node]:
        """Branches by pseudo-costs, which a column earns by being probed in both directions once."""
        distance = np.minimum(values, 1 - values)
        fractional = np.flatnonzero(distance >= _WHOLE)
        appeal = distance[fractional] * np.where(self.model.is_link[fractional], 1, 2)
        candidates = fractional[np.argsort(-appeal, kind="stable")[:25]].tolist()
        probed: dict[int, list[float]] = {}
        for column in [column for column in candidates if column not in self._rise][:_PROBES]:
            probed[column] = [self._probe((*node.fixings, (column, at)), bound) for at in (0.0, 1.0)]
            ceiling = min(self._cutoff, 2 * bound + self.program.unit)
            down, up = (min(end, ceiling) - bound for end in probed[column])
            self._rise[column] = float(down / values[column]), float(up / (1 - values[column]))

        def promise(column: int) -> float:
            down, up = self._rise.get(column, (0.0, 0.0))
            floor = 1e-3 * self.program.unit
            return (down * values[column] + floor) * (up * (1 - values[column]) + floor)

        column = max(candidates, key=promise)
        down, up = probed.get(column, (bound, bound))
        return [
            _Node(max(its_bound, self._reached), -next(self._order), (*node.fixings, (column, at)))
            for at, its_bound in ((1.0, up), (0.0, down))
        ]

    def _probe(self, fixings: Fixings, bound: float) -> float:
        self._fix(fixings)
        return max(bound, self._solve() or bound)


def _is_whole(values: Floats) -> bool:
    return bool((np.minimum(values, 1 - values) < _WHOLE).all())
