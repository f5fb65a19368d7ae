"""Operators that assemble a region anew from pooled and newly priced branches."""

from __future__ import annotations

import numpy as np

from ringwood.model.branch_table import BranchTable
from ringwood.model.problem import Problem
from ringwood.subproblems.operator import Budget, KernelParameters, Outcome, Task
from ringwood.subproblems.piece import Piece
from ringwood.subproblems.recombination.parameters import DiveParameters, RecombineParameters
from ringwood.subproblems.recombination.partitioning_lp import PartitioningLP
from ringwood.subproblems.search.annealing import Annealer

_SHARED_COLUMNS = 3000  # The most that a dive gives to the pool. More help later tasks, but are more to send.


def dive(problem: Problem, task: Task[DiveParameters], budget: Budget) -> Outcome:
    """Fixes the largest fractional column and prices again until the solution is whole; then polishes it.

    A guided dive first fixes those of the incumbent's branches that the duals like best. A dive that grows
    too dear stops, and the kernel completes it.
    """
    annealer, master, start = _prepare(problem, task, budget, task.parameters.pricing)
    rng, parameters = annealer.rng, task.parameters
    cut_rounds = parameters.cut_rounds * (rng.random() < parameters.cut_share)
    if not master.generate(25, until=0.4 * budget.seconds) or not master.tighten(cut_rounds, 0.55 * budget.seconds):
        return Outcome()
    promising = _most_promising(master, _SHARED_COLUMNS)
    if rng.random() < parameters.guided_share:
        merit = master.reduced_costs(start) + rng.random(start.rows) * 0.5 * annealer.scale
        master.fix(start.take(np.argsort(merit)[: int(start.rows * rng.uniform(0.3, 0.7))]))
    ceiling = start.cost.sum() + parameters.slack * annealer.scale
    polish = min(parameters.polish, 0.2 * budget.seconds)
    while budget.left > polish and master.generate(4 if budget.left > 2 * polish else 0):
        values = master.values
        whole = values > 1 - 1e-6
        fractional = np.flatnonzero(~whole & (values > 1e-6))
        if master.objective > ceiling or not len(fractional):
            master.fix(master.columns.take(np.flatnonzero(values > 0.5 + 1e-6)))
            break
        whole[fractional[np.argmax(values[fractional] + 0.2 * rng.random(len(fractional)))]] = True
        master.fix(master.columns.take(np.flatnonzero(whole)))
    fixed = annealer.within_limits(BranchTable.joined(master.fixed))
    best = annealer.anneal(fixed, polish, parameters.hot, parameters.cold, overload=True)
    annealer.harvest = [annealer.latest(500), promising]
    return annealer.outcome(best, _SHARED_COLUMNS + 500)


def recombine(problem: Problem, task: Task[RecombineParameters], budget: Budget) -> Outcome:
    """Solves set partitioning in integers over the pooled branches of least reduced cost.

    Their number is drawn from a fifth of `columns` to all of it: the few solve fast, and the many hold more.
    """
    annealer, master, start = _prepare(problem, task, budget)
    until = 0.4 * budget.seconds
    if not master.generate(25, until) or not master.tighten(task.parameters.cut_rounds, until):
        return Outcome()
    gap = start.cost.sum() - master.objective
    if gap < 1e-6 * annealer.scale:
        return Outcome()
    columns = task.parameters.columns * 0.2 ** annealer.rng.random()
    promising = _most_promising(master, int(columns), noise=0.3 * gap / start.rows)
    promising = promising.take(np.flatnonzero(master.reduced_costs(promising) < gap))
    master.drop(np.arange(master.columns.rows))
    master.add(BranchTable.joined([start, promising]))
    if problem.no_crossings:
        master.forbid_crossings()
    values = np.zeros(len(master.artificial) + master.columns.rows)
    values[len(master.artificial) :][: start.rows] = 1.0
    if not master.program.solve_in_integers(values):
        return Outcome()
    chosen = np.flatnonzero(master.program.values[len(master.artificial) :] > 0.5)
    return annealer.outcome(master.columns.take(chosen).branches())


def _prepare(
    problem: Problem, task: Task[KernelParameters], budget: Budget, pricing: str | None = None
) -> tuple[Annealer, PartitioningLP, BranchTable]:
    """The region's annealer, its program over its own and the latest pooled branches, and its own branches."""
    piece = Piece(problem, task.region)
    annealer = Annealer(piece, task, budget)
    start, stock = (
        BranchTable.of(piece.start),
        BranchTable.joined(map(piece.import_branches, (task.pool, task.candidates))),
    )
    master = PartitioningLP(annealer, stock, pricing)
    master.add(BranchTable.joined([start, master.stock.take(np.arange(master.stock.rows)[-600:])]))
    return annealer, master, start


def _most_promising(master: PartitioningLP, count: int, noise: float = 0.0) -> BranchTable:
    """The branches of least reduced cost, best last."""
    stock = master.stock.distinct()
    merit = master.reduced_costs(stock) + noise * master.annealer.rng.random(stock.rows)
    return stock.take(np.argsort(merit, kind="stable")[:count][::-1])
