"""The workers' part in shared cooling: moves in one region, at the temperature that the whole run has reached."""

from __future__ import annotations

from typing import cast

import numpy as np

from ringwood.kernels.common.search_state import SearchState
from ringwood.model.branch_table import BranchTable
from ringwood.model.problem import Problem
from ringwood.subproblems.operator import Budget, CoolingKernel, CoolingStage, Outcome, Task
from ringwood.subproblems.piece import Piece
from ringwood.subproblems.search.annealing import Annealer
from ringwood.subproblems.search.parameters import SharedCoolingParameters, SharedTemperatures

_NEIGHBOURS = 40  # In each node's list. No move looks further, and longer lists take longer to build.
# An anneal starts at `hot` if branches have up to so many nodes, and each node gets so many seconds of search.
_USUAL_BRANCH, _USUAL_EFFORT = 16, 0.01
# At the end the temperature falls from `cold` to nothing, over so many sweeps and at least this share of the anneal.
# With less, some regions would be left as they were while warm.
_QUENCH_SWEEPS, _LEAST_QUENCH = 2.0, 0.04
_SAMPLES = 8  # Times in a task at which its branches go to the pool. More give set partitioning more to choose from.


def temperature(
    stage: CoolingStage, parameters: SharedTemperatures, branch_size: float, first: float | None = None
) -> float:
    """In typical link costs, for branches of so many nodes.

    Unless `first` is given, it starts hotter the longer the branches are, as their coarse structure freezes sooner;
    and the more time there is to put right what a hot start disorders.
    """
    hot = first or (
        parameters.hot * min(max(branch_size / _USUAL_BRANCH, 1.0), 8.0) ** 0.6 * (stage.effort / _USUAL_EFFORT) ** 0.25
    )
    quench = min(max(_QUENCH_SWEEPS / stage.sweeps, _LEAST_QUENCH), 0.5)
    cooled = stage.progress / (1 - quench)
    if cooled < 1:
        return max(hot, parameters.cold) ** (1 - cooled) * parameters.cold**cooled
    return parameters.cold * ((1 - stage.progress) / quench) ** 2


def cool(problem: Problem, task: Task[SharedCoolingParameters], budget: Budget) -> Outcome:
    """Makes moves in the region at one temperature, and returns where the search then stands, even if dearer."""
    piece = Piece(problem, task.region, in_branch_order=True)
    annealer = Annealer(piece, task, budget, _NEIGHBOURS)
    walk = annealer.start_walk(piece.start_table)
    tally = walk.tally[0]
    tally["centre"] = annealer.rng.integers(1, len(piece.nodes))
    tally["best_cost"] = -np.inf  # The kernel then spends no time on copies of its best.
    stage, branch_size = (
        task.cooling or CoolingStage(0.5, _USUAL_EFFORT, 1.0),
        len(piece.nodes) / piece.start_table.rows,
    )
    first = task.parameters.warm if stage.follows_soft else None
    tally["temperature"] = annealer.scale * temperature(stage, task.parameters, branch_size, first)
    overloads = annealer.rng.random() < task.parameters.overload_share
    if overloads:
        annealer.allow_overload(walk)
    seconds = max(budget.left, budget.spent)  # However long the piece took to build, the moves get as long.
    moves, samples, began = 50, [], budget.spent
    for sample in range(_SAMPLES if task.shares_branches else 1, 0, -1):
        while budget.spent < began + seconds * (1 - (sample - 1) / _SAMPLES) and not budget.cancelled():
            moves = annealer.advance(walk, moves, seconds / 20, overloads)
        samples.append(_present_branches(annealer, walk))
    while not _is_valid(annealer, samples[-1]):
        if budget.spent > began + 1.5 * seconds or budget.cancelled():
            return Outcome()
        tally["overload_price"] = min(3 * tally["overload_price"], annealer.prohibitive_price)
        annealer.advance(walk, moves // 4 + 1, seconds)
        samples.append(_present_branches(annealer, walk))
    if piece.is_contracted:
        return Outcome(piece.patch(samples[-1].branches()))
    met = BranchTable.joined(samples).distinct() if task.shares_branches else BranchTable.of([])
    met = annealer.legal(met.take(np.flatnonzero(_fits(annealer, met))))
    return Outcome(table=piece.export_branches(samples[-1]), candidates=piece.export_branches(met))


def _present_branches(annealer: Annealer, walk: SearchState) -> BranchTable:
    cast(CoolingKernel, annealer.kernel).record(annealer.instance, walk)
    return walk.best.take(np.arange(walk.tally[0]["best_rows"]))


def _is_valid(annealer: Annealer, table: BranchTable) -> bool:
    """Whether no branch or depot of this network is overloaded."""
    rules = annealer.instance.depot_rules
    keeps_rules = not rules.applies or rules.are_kept(table.depot, table.sums(annealer.instance.demand))
    return keeps_rules and bool(_fits(annealer, table).all())


def _fits(annealer: Annealer, table: BranchTable) -> np.ndarray:
    """For each branch, whether it keeps to its capacity. A customer assigned to the depot itself is no load."""
    instance = annealer.instance
    demand = instance.demand[table.nodes]
    if instance.assign_to_depot:
        demand = demand * (table.parents >= instance.depots)
        demand[table.start[:-1]] = instance.demand[table.nodes[table.start[:-1]]]
    return (np.add.reduceat(demand, table.start[:-1]) if table.rows else demand) <= instance.capacity[table.depot]
