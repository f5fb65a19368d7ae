"""The workers' part in the race of depots. A heat is a short run of its own, with only the chosen depots."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ringwood.coordinator.coordinator import Coordinator
from ringwood.coordinator.stopping import Limits
from ringwood.model.branch import Branch
from ringwood.model.branch_table import BranchTable
from ringwood.model.plan import Change, Plan
from ringwood.model.problem import Problem
from ringwood.subproblems.depots.estimate import Estimate
from ringwood.subproblems.depots.options import Choice, Options, options_of
from ringwood.subproblems.depots.parameters import RaceParameters
from ringwood.subproblems.depots.tournament import Finish, Heat
from ringwood.subproblems.operator import Budget, Method, Outcome, Task
from ringwood.subproblems.verification import performed

_PATIENCE = 2.0  # In a heat's lengths: how long it may try for a first network.
_LEAST_SEARCH = 0.6  # Of a heat's length: what is left for its search, however long its first network took.


def race(problem: Problem, task: Task[RaceParameters], budget: Budget) -> Outcome:
    """Runs one heat of the tournament, after proposing its choice if it has none."""
    heat: Heat | None = task.state
    if heat is None or task.parameters.search is None:  # A warm-up. The kernels are those of the other operators.
        return Outcome()
    options, rng = options_of(problem), np.random.default_rng(task.seed)
    choice = heat.choice or _proposal(options, heat, task.parameters.proposing * task.seconds, budget, rng)
    if choice is None:
        return Outcome()
    estimate = Estimate(options, heat.weight, budget)
    lead = estimate.cost(choice) - estimate.cost(heat.leader or choice)
    branches = _search(options.restricted(problem, choice), task.parameters.search, heat.start, task, budget, rng)
    count = task.parameters.neighbours * (heat.level + (heat.choice is None))
    neighbours = estimate.neighbours(choice, count) if count else []
    if branches is None:
        return Outcome(state=Finish(choice, None, math.inf, 0.0, 0.0, lead, neighbours))
    plan = Plan(problem, branches)
    finish = Finish(
        choice, branches, plan.cost, plan.cost - plan.depots.cost, estimate.radial(choice), lead, neighbours
    )
    is_pooled = task.shares_branches and not problem.is_routed  # The pool holds branches at their straight costs.
    return Outcome(change=Change([], branches), branches=BranchTable.of(branches) if is_pooled else None, state=finish)


def _proposal(options: Options, heat: Heat, seconds: float, budget: Budget, rng: np.random.Generator) -> Choice | None:
    """A choice that has had no heat: the best by a descent from the leader, or else by HiGHS."""
    proposing = budget.part(seconds)
    estimate = Estimate(options, heat.weight, proposing)
    choice = heat.leader or estimate.first_choice()
    if choice is not None:
        choice = estimate.descended(choice)
        known = [] if choice in heat.excluded else [choice]
        if proposing.left > seconds / 3 and not heat.is_first:
            known += filter(None, [estimate.best_near(choice, heat.excluded, rng)])
        choice = min(known, key=estimate.cost, default=None)
    budget.charge(proposing.work)
    return choice


def _search(
    problem: Problem, method: Method, start: list[Branch] | None, task: Task, budget: Budget, rng: np.random.Generator
) -> list[Branch] | None:
    """The best network that the method finds in the task's time."""
    began = budget.spent
    if start is None:
        opening = Coordinator(problem, method, Limits(seconds=_PATIENCE * task.seconds), int(rng.integers(2**63)))
        _run(opening, budget, lambda: opening.best is not None)
        if opening.best is None:
            return None
        start = list(opening.best.branches.values())
    seconds = max(task.seconds - (budget.spent - began), _LEAST_SEARCH * task.seconds)
    coordinator = Coordinator(problem, method, Limits(seconds=seconds), int(rng.integers(2**63)))
    coordinator.adopt(start, "start", 0.0)
    _run(coordinator, budget, lambda: False)
    assert coordinator.best is not None
    return list(coordinator.best.branches.values())


def _run(coordinator: Coordinator, budget: Budget, is_done: Callable[[], bool]) -> None:
    """Performs the coordinator's tasks one after another, on the budget's clock."""
    began = budget.spent
    while not (is_done() or budget.cancelled()) and (task := coordinator.next_task("heat", budget.spent - began)):
        outcome = performed(coordinator.problem, replace(task, repeatable=budget.repeatable), budget.part(task.seconds))
        if outcome.error and not outcome.error.startswith("it returned"):
            raise RuntimeError(f"{task.operator}: {outcome.error}")
        budget.charge(max(outcome.work, 1e-3))
        coordinator.submit(task.number, outcome, budget.spent - began)
