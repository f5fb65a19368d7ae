"""Operators that run a topology's ruin-and-recreate kernel under simulated annealing."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import Any, cast

import numpy as np

from ringwood.kernels.common.dense_instance import dense_instance
from ringwood.kernels.common.search_state import SearchState
from ringwood.model.branch import Branch, cost_of, ends_of
from ringwood.model.branch_table import BranchTable
from ringwood.model.problem import Problem
from ringwood.model.rules import supporting
from ringwood.subproblems.operator import Budget, KernelParameters, Outcome, SearchKernel, Task
from ringwood.subproblems.piece import Piece
from ringwood.subproblems.search.parameters import AfreshParameters, AnnealParameters, CoolingParameters
from ringwood.subproblems.worker_cache import once_a_worker

# What a repeatable task is charged, in place of the clock: for each position that a kernel scans, and for each move.
_SECONDS_A_STEP, _SECONDS_A_MOVE = 2.5e-9, 1.5e-6
_CHUNK_SECONDS = 0.003  # Of one call of a kernel. Longer calls waste less in Python, and follow the clock less closely.
_REPORT_SECONDS = 0.5  # Between early reports. More of them share gains sooner, and load the coordinator.
_FEASIBLE_SHARE = 0.3  # Of the moves, where overload is allowed. Less lets the search roam away from valid networks.
_MOST_CHAINS = 0.6  # Random costs reward many ejection chains and distances few, so each walk draws its share.
_HARVEST = 1500  # The latest branches that a task gives the pool. More would push other tasks' branches out of it.
_NEAR_MISS = 0.015  # A fresh start that ends within this of the incumbent has branches worth pooling.
_POLISHED_RULES = supporting("cables", "junctions", "max_load", "max_feeders", "balanced")


class Annealer:
    """Runs a search kernel on one piece, and collects the branches that it meets.

    Temperatures are in units of `scale`, which is a typical link's cost. A "walk" is the kernel's state: its present
    network, its best one, and its "harvest" of branches for the pool. `neighbours` is as in `dense_instance`.
    """

    def __init__(
        self, piece: Piece, task: Task[KernelParameters], budget: Budget, neighbours: int | None = None
    ) -> None:
        self.piece, self.budget = piece, budget
        self.kernel = cast(SearchKernel, import_module(task.parameters.kernel))
        self.rng = np.random.default_rng(task.seed)
        start = piece.start_table
        instance = dense_instance(piece.problem, float(start.cost.sum()), self.rng, neighbours)
        self.instance = instance._replace(depot_rules=piece.depot_rules.within_types(piece.region.depots))
        if start.rows and piece.problem.has_open_costs:  # The kernels know no opening costs, so they open no depot.
            closed = piece.problem.open_cost[: self.instance.depots] > 0
            closed[start.depot] = False
            self.instance.max_branches[closed] = 0
        required = piece.problem.required  # Each makes a kernel's cost too low by the penalty.
        self.bonus = self.instance.penalty * len(required)  # What a kernel's costs lack for that reason.
        self.target = task.target - piece.offset - self.bonus
        self._required_share = np.zeros(len(piece.problem))  # Of a bonus, for each end of a required link.
        for link in required:
            ends = [node for node in link[:2] if node >= self.instance.depots]
            self._required_share[ends] += 1 / len(ends)
        self.scale = self._typical_cost(start) * float(piece.problem.link_price.rates[0] or 1.0)
        branch_size = len(piece.problem) / start.rows if start.rows else 0.0
        is_tree = not start.ring_size.any()
        self.heat = min(max(branch_size / 6, 1.0) ** 0.6, 2.0) if is_tree else 1.0  # Large trees freeze sooner.
        demands = self.instance.demand[self.instance.demand > 0] if self.instance.demand.any() else np.ones(1)
        self.prohibitive_price = 2 * self.instance.penalty / demands.min()  # Of a unit of overload.
        self._typical_price = self.scale / demands.mean()  # A typical link's cost for a typical demand of overload.
        self.shares_branches = task.shares_branches
        self._forest: Any = None
        self.harvest: list[BranchTable] = []
        self.finished: list[BranchTable] = []
        budget.charge(2e-3 + 5e-8 * len(piece.problem) ** 2)

    def new_walk(self) -> SearchState:
        return self.kernel.walk_for(self.piece.problem, self.instance, self.rng)

    def polished(self, table: BranchTable) -> BranchTable:
        """Gives each small branch its cheapest links, by dynamic programming, if cable types are the only rule."""
        problem, piece = self.piece.problem, self.piece
        if problem.topology.has_rings or not problem.cables or not problem.features <= _POLISHED_RULES or self.bonus:
            return table
        from ringwood.kernels.cables import subset_dp

        table, self._forest = table.take(np.arange(table.rows)), self._forest or self.new_walk()
        keys = table.renumbered(piece.nodes).keys() + np.uint64(self.rng.integers(2**62) * piece.is_contracted)
        subset_dp.rewire(self._forest, self.instance.demand, _solved_trees(piece.whole), table, keys)
        self.budget.charge(1e-9 * float((3.0 ** np.diff(table.start).clip(max=subset_dp.LARGEST)).sum()))
        return table

    def start_walk(self, start: BranchTable) -> SearchState:
        """A walk at these branches, with the nodes that they lack placed greedily. Overload is prohibitive."""
        walk = self.new_walk()
        walk.tally["chain_share"] = _MOST_CHAINS * self.rng.random() ** 1.5
        walk.tally["overload_price"] = self.prohibitive_price
        self.kernel.load(self.instance, walk, start)
        self.kernel.run(self.instance, walk, 1)
        return walk

    def allow_overload(self, walk: SearchState) -> None:
        walk.tally["overload_price"] = 10 * self._typical_price

    def advance(self, walk: SearchState, moves: int, seconds: float, steers_overload: bool = False) -> int:
        """Makes the moves, and charges them. Returns how many the next call should make, to last at most `seconds`.

        With `steers_overload`, the price of overload is adjusted so that the walk is feasible part of the time.
        """
        tally = walk.tally[0]
        tally["feasible_moves"] = tally["work"] = 0
        self.kernel.run(self.instance, walk, moves)
        if steers_overload:
            price = tally["overload_price"] * (1.1 if tally["feasible_moves"] < _FEASIBLE_SHARE * moves else 1 / 1.1)
            tally["overload_price"] = min(max(price, 1e-3 * self._typical_price), self.prohibitive_price)
        work = tally["work"] * _SECONDS_A_STEP + moves * _SECONDS_A_MOVE
        self.budget.charge(work)
        return int(min(max(moves * min(_CHUNK_SECONDS, seconds) / work, 1), 4 * moves))

    def anneal(
        self,
        start: BranchTable,
        seconds: float,
        hot: float,
        cold: float,
        overload: bool = False,
        on_improvement: Callable[[list[Branch]], None] | None = None,
    ) -> list[Branch] | None:
        """Completes the start and cools it. Returns the best branches that kept within their capacity.

        With `overload`, its price is steered so that the walk is feasible part of the time.
        """
        walk, budget = self.start_walk(start), self.budget
        tally = walk.tally[0]
        if overload:
            self.allow_overload(walk)
        began = reported = drained = budget.spent
        reported_cost, moves = tally["best_cost"], 20
        while budget.left and budget.spent < began + seconds and tally["best_cost"] > self.target:
            tally["temperature"] = self.heat * self.scale * hot * (cold / hot) ** ((budget.spent - began) / seconds)
            moves = self.advance(walk, moves, seconds / 20, overload)
            if self.shares_branches and budget.spent > drained + seconds / 100:
                drained = budget.spent
                self.harvest.append(self.drain(walk))
            if on_improvement and tally["best_cost"] < reported_cost and budget.spent > reported + _REPORT_SECONDS:
                reported, reported_cost = budget.spent, tally["best_cost"]
                on_improvement(best_of(walk) or [])
        self.harvest.append(self.drain(walk))
        self.finished.append(self.polished(BranchTable.of(best_of(walk) or [])))
        return self.finished[-1].branches() or None

    def drain(self, walk: SearchState) -> BranchTable:
        """Empties the walk's harvest, and returns its valid branches."""
        table = walk.harvest.take(np.arange(walk.tally[0]["harvest_rows"]))
        walk.tally["harvest_rows"] = walk.seen[:] = 0
        return self.legal(table)

    def latest(self, count: int) -> BranchTable:
        """So many of the branches that were harvested last, when the anneal was coldest."""
        table = BranchTable.joined(self.harvest[-70:]).distinct()
        return table.take(np.arange(table.rows)[-count:])

    def within_limits(self, table: BranchTable) -> BranchTable:
        """The heaviest branches, as many as each depot and all together may have."""
        instance, rules, load = self.instance, self.instance.depot_rules, table.sums(self.instance.demand)
        order = np.lexsort((-load, table.depot))
        depot = table.depot[order]
        rank = np.arange(len(order)) - np.searchsorted(depot, depot)
        is_kept = rank < instance.max_branches[depot]
        optional = np.flatnonzero(is_kept & (rank >= instance.min_branches[depot]) & rules.is_real[depot])
        spare = max(rules.max_feeders - int(instance.min_branches[rules.is_real].sum()), 0)
        is_kept[optional[np.argsort(-load[order[optional]], kind="stable")[spare:]]] = False
        return table.take(order[is_kept])

    def outcome(self, best: list[Branch] | None, candidates: int = _HARVEST) -> Outcome:
        """The patch to these branches. For the pools: every anneal's best, and the latest of the harvest."""
        patch = None if best is None else self.piece.patch(best)
        if not self.shares_branches:
            return Outcome(patch)
        latest = self.polished(self.latest(candidates))
        finished = self.legal(BranchTable.joined(self.finished))
        return Outcome(patch, self.piece.export_branches(finished), self.piece.export_branches(latest))

    def legal(self, table: BranchTable) -> BranchTable:
        """A kernel's branches at their true costs, without those that break a rule."""
        if self.bonus:
            table = table._replace(cost=table.cost + self.instance.penalty * table.sums(self._required_share))
        legal = table.cost < 0.49 * self.instance.penalty
        table = table if legal.all() else table.take(np.flatnonzero(legal))
        return _repriced(self.piece.problem, table) if self.piece.problem.link_costs.is_floor else table

    def _typical_cost(self, table: BranchTable) -> float:
        """The mean cost of the branches' own links, with outliers capped. Links to a depot count only if all are."""
        problem, nodes, parents = self.piece.problem, table.nodes, table.parents
        prices = problem.link_costs.between(nodes, parents)
        if problem.topology.has_assignments:
            sizes = np.diff(table.start)
            is_assigned = np.arange(len(nodes)) >= np.repeat(table.start[:-1] + table.ring_size, sizes)
            prices = np.where(is_assigned, problem.assignment_costs.between(nodes, parents), prices)
        counts = ~problem.virtual[nodes] & ~problem.virtual[parents]
        if problem.required:
            required = np.sort(ends_of(problem.required), axis=1) @ [len(problem), 1]
            counts &= ~np.isin(np.minimum(nodes, parents) * len(problem) + np.maximum(nodes, parents), required)
        is_inner = counts & (parents >= self.instance.depots)
        prices = prices[is_inner if is_inner.any() else counts]
        if not prices.any():
            near = self.instance.near[:, 1:4]
            prices = np.take_along_axis(self.instance.link, near, 1).ravel()
            prices = prices[(prices > 0) & (prices < self.instance.penalty / 2)]
        return float(np.minimum(prices, 5 * np.median(prices[prices > 0])).mean()) if prices.any() else 1.0


def _repriced(problem: Problem, table: BranchTable) -> BranchTable:
    """The branches at their links' prices, of which a kernel may know only floors. Rings with cable types stay."""
    from ringwood.kernels.construction.forests import subtree_sums

    if problem.has_cabled_rings or not table.rows:
        return table
    first, entries = table.start[:-1], np.arange(table.start[-1])
    nodes, parents, row = (
        table.nodes[entries],
        table.parents[entries],
        np.repeat(np.arange(table.rows), np.diff(table.start)),
    )
    keys = row * len(problem) + nodes
    order = np.argsort(keys)
    above = order[np.searchsorted(keys[order], row * len(problem) + parents).clip(max=len(keys) - 1)]
    above[parents == table.depot[row]] = len(entries)
    loads = subtree_sums(above, entries, np.append(problem.demand[nodes], 0.0))[:-1]
    on_ring = entries < (first + table.ring_size)[row]
    price, costs = problem.link_price, problem.link_costs
    paid = price.paid(costs, nodes, parents, np.where(on_ring, loads[first][row], loads))
    if problem.topology.has_assignments:
        paid = np.where(on_ring, paid, problem.assignment_costs.between(nodes, parents))
    closing = price.paid(costs, nodes[first + table.ring_size - 1], table.depot, loads[first])
    cost = np.add.reduceat(paid, first) + np.where(table.ring_size > 0, closing, 0.0) + problem.branch_cost[table.depot]
    return table._replace(cost=np.where(problem.virtual[table.depot], table.cost, cost))


@once_a_worker
def _solved_trees(_problem: Problem) -> Any:
    from ringwood.kernels.cables import subset_dp

    return subset_dp.new_solved()


def random_heat(parameters: CoolingParameters, rng: np.random.Generator) -> float:
    """Between `coolest` and `hottest`, evenly on a scale of ratios."""
    low, high = sorted(math.log(end) for end in (parameters.coolest, parameters.hottest))
    return math.exp(rng.uniform(low, high))


def best_of(walk: Any) -> list[Branch] | None:
    """The cheapest branches that the walk has held without overload, at the kernel's costs."""
    return walk.best.take(np.arange(walk.tally[0]["best_rows"])).branches() or None


def anneal(problem: Problem, task: Task[AnnealParameters], budget: Budget) -> Outcome:
    """Reheats the region to between `coolest` and `hottest`, and cools it to `cold`."""
    piece, parameters = Piece(problem, task.region), task.parameters
    annealer = Annealer(piece, task, budget)
    hot = random_heat(parameters, annealer.rng)
    best = annealer.anneal(
        BranchTable.of(piece.start),
        0.97 * budget.left,
        hot,
        parameters.cold,
        overload=annealer.rng.random() < parameters.overload_share,
        on_improvement=lambda branches: budget.report(Outcome(patch=piece.patch(branches))),
    )
    return annealer.outcome(best)


def afresh(problem: Problem, task: Task[AfreshParameters], budget: Budget) -> Outcome:
    """Builds the region from nothing several times, with a short anneal each.

    Few of these beat the incumbent, but their branches differ, and set partitioning finds the best mix of them.
    """
    annealer, parameters = Annealer(Piece(problem, task.region), task, budget), task.parameters
    seconds, harvest = budget.left / parameters.starts, []
    found: list[list[Branch]] = []
    while budget.left > seconds / 2 and not (found and cost_of(found[-1]) <= annealer.target):
        hot = parameters.coolest * (parameters.hottest / parameters.coolest) ** annealer.rng.random() ** 3
        found += filter(None, [annealer.anneal(BranchTable.of([]), seconds, hot, parameters.cold)])
        harvest.append(annealer.latest(_HARVEST // parameters.starts))
        annealer.harvest = []
    annealer.harvest = harvest
    best, before = min(found, key=cost_of, default=None), cost_of(annealer.piece.start)
    excess = (cost_of(best) + annealer.bonus - before) / (_NEAR_MISS * before) if best and before else 0.0
    return replace(annealer.outcome(best), promise=1 / max(excess, 1.0) ** 2)
