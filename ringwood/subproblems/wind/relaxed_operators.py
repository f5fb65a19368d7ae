"""Runs an ordinary operator on a problem's relaxation, and brings what it finds under the true rules.

So set partitioning, dives and every bound serve bent cables, without knowing of them. The pools
hold branches at their costs in the relaxation.
"""

from __future__ import annotations

import math
import pkgutil
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ringwood.model.branch_table import BranchTable
from ringwood.model.plan import Patch, Plan
from ringwood.model.problem import Problem
from ringwood.subproblems import regions
from ringwood.subproblems.operator import Budget, Outcome, Task
from ringwood.subproblems.verification import verified
from ringwood.subproblems.wind.parameters import RelaxedParameters
from ringwood.subproblems.wind.relaxation import relaxation, relaxed_region

_LEAST_REPAIR = 4e-4  # Seconds a node: a few dozen moves each.


class _Proof(NamedTuple):
    """What a bound's tasks hand on."""

    state: Any  # The inner operator's own.
    least: float  # The cost of the cheapest network of the relaxation that it has met, and so stopped looking for.


def on_relaxation(problem: Problem, task: Task, budget: Budget) -> Outcome:
    """The task's region is the whole network, of which the inner operator picks its own part."""
    parameters: RelaxedParameters = task.parameters
    inner, perform = parameters.inner, pkgutil.resolve_name(parameters.inner.entry)
    is_warmup = not problem.has_cabled_rings if parameters.drops_cables else problem.routing is None
    if is_warmup:  # The problem is the inner operator's own.
        return perform(problem, replace(task, parameters=inner.parameters), budget)
    relaxed = relaxation(problem)
    rng, whole = np.random.default_rng(task.seed), relaxed_region(problem, task.region)
    present = Plan(relaxed, whole.branches)
    finder = regions.RegionFinder(relaxed, rng)
    finder.plan = present
    is_partial = bool(whole.branches) and inner.pick_region is not regions.whole
    region = inner.pick_region(finder, inner.size) if is_partial else whole
    if region is None:
        return Outcome(promise=0.0)
    proof = task.state or _Proof(None, math.inf)
    least = min(proof.least, task.best_cost, present.cost if whole.branches else math.inf)
    seconds = budget.left * (region.size / whole.size if inner.per_hundred else 1.0)
    own = replace(task, parameters=inner.parameters, seconds=seconds, target=-math.inf, state=proof.state)
    own = replace(own, region=region, best_cost=least, eliminated_links=None)
    part = budget.part(seconds)
    outcome = verified(relaxed, own, perform(relaxed, own, part))
    budget.charge(part.work + 1e-5 * len(problem))
    patch = outcome.patch or (outcome.change and Patch.of(relaxed, outcome.change))
    links = present.links()
    found = Plan.from_links(relaxed, (links - patch.removed) | patch.added) if patch else None
    least = min(least, found.cost) if found else least
    is_new = found is not None and found.links() != links
    repair = parameters.repair_share * min(part.spent, 1.0)
    result = under_true_rules(problem, task, found, budget, repair) if found and is_new else Outcome()
    step = outcome.proof if parameters.proves else None
    shares_branches = problem.routing is not None  # Rings with cable types pool their own, at their true costs.
    return Outcome(
        patch=result.patch,
        branches=_joined(outcome.branches, result.branches) if shares_branches else None,
        candidates=outcome.candidates if shares_branches else None,
        cuts=outcome.cuts,
        bound=min(outcome.bound, least) if parameters.proves and outcome.bound is not None else None,
        proof=step and replace(step, closed=min(step.closed, least)),  # It has passed over all that costs more.
        state=_Proof(outcome.state, least),
        retires=outcome.retires or (parameters.proves and outcome.solved and bool(whole.branches)),
        promise=outcome.promise,
    )


def under_true_rules(problem: Problem, task: Task, found: Plan, budget: Budget, seconds: float) -> Outcome:
    """The patch to a network of the relaxation, if it beats the task's as it is, or after a cool anneal."""
    present = Plan(problem, task.region.branches)
    ceiling = present.cost if present.branches else math.inf
    if found.cost >= ceiling:
        return Outcome()
    if problem.routing is None:
        plan = Plan.from_links(problem, found.links())
        budget.charge(2e-5 * len(problem))
        return Outcome(Patch.between(present.links(), plan.links()) if plan and plan.cost < ceiling else None)
    from ringwood.subproblems.wind.annealing import REPAIR_HEAT, FarmAnnealer

    seconds = max(seconds, _LEAST_REPAIR * len(problem))
    repair = budget.part(2 * seconds)
    annealer = FarmAnnealer(problem, task, repair)
    start = BranchTable.of(list(found.branches.values())).renumbered(annealer.piece.number)
    annealer.confirm(start.branches())
    if annealer.cost > found.cost * (1 + 1e-5):  # Otherwise it only bends by a few clearances.
        annealer.improve(start, seconds, *REPAIR_HEAT, overload=True)
    budget.charge(repair.work)
    return annealer.result()


def _joined(*tables: BranchTable | None) -> BranchTable | None:
    present = [table for table in tables if table is not None]
    return BranchTable.joined(present) if present else None
