"""Builds a first network on a dense matrix, with the search kernel, which knows every rule."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from ringwood.kernels.trees.esau_williams import esau_williams
from ringwood.model.branch import assemble
from ringwood.model.branch_table import BranchTable
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.problem import LinkKey, Problem, plain
from ringwood.model.rules import supporting
from ringwood.subproblems.operator import Budget, KernelParameters, Outcome, Task
from ringwood.subproblems.piece import Piece
from ringwood.subproblems.search.annealing import Annealer

# Under these the savings are a good start, even if they break one.
_SAVINGS_RULES = supporting("junctions", "max_feeders", "no_crossings", "max_path_length", "own_prices")


def construct(problem: Problem, task: Task[KernelParameters], budget: Budget) -> Outcome:
    """Starts trees by Esau-Williams and all else by greedy insertion, and anneals only if a rule is then broken."""
    piece = Piece(problem, task.region)
    annealer = Annealer(piece, task, budget)
    start = BranchTable.of([])
    is_simple = problem.features <= _SAVINGS_RULES and not piece.problem.min_branches.any()
    if problem.topology.has_trees and is_simple and not problem.needs_explicit_links:
        links = savings_links(piece.problem, annealer.rng)
        start = annealer.within_limits(BranchTable.of(assemble(piece.problem, links) or []))
    outcome = annealer.outcome(annealer.anneal(start, 0.0, 1.0, 1.0))
    if outcome.patch is None:
        best = annealer.anneal(start, budget.left, 3.0, 0.3, overload=annealer.rng.random() < 0.5)
        outcome = annealer.outcome(best)
    return outcome


def savings_links(problem: Problem, rng: np.random.Generator) -> Collection[LinkKey]:
    """Esau-Williams on the customers, with a random weight on the gates' costs. Limits on branches are ignored."""
    customers, costs = problem.customers, problem.link_costs
    depots = problem.depots[problem.max_branches[problem.depots] > 0]
    depot = costs.nearest(customers, depots, 1)[:, 0]
    gate_cost = np.where(depot >= 0, costs.between(customers, depot.clip(0)), np.inf)
    near = costs.nearest(customers, customers, 32)
    joins = esau_williams(
        np.where(near >= 0, np.searchsorted(customers, near), -1),
        costs.between(customers[:, None], near.clip(0)),
        gate_cost.clip(max=1e18) * rng.uniform(0.8, 1.0),
        np.where(depot >= 0, problem.capacity[depot], problem.capacity[depots].max()) * CAPACITY_SLACK,
        problem.demand[customers],
    )
    is_gate = joins[:, 0] < 0
    ends = np.where(is_gate[:, None], np.stack([customers, depot], axis=1), customers[joins])
    return [plain(*link) for link in ends.tolist() if link[1] >= 0]
