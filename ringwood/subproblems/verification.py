"""Checks a task's result on the worker, so that the coordinator only has to see whether it still fits."""

from __future__ import annotations

import pkgutil
from dataclasses import replace

import numpy as np

from ringwood.model.branch import assemble, cost_of, links_of
from ringwood.model.branch_table import BranchTable
from ringwood.model.crossings import any_cross
from ringwood.model.plan import Change, Plan
from ringwood.model.problem import Problem
from ringwood.subproblems.construction.prizes import prizes_of
from ringwood.subproblems.operator import Budget, Outcome, Region, Task


def performed(problem: Problem, task: Task, budget: Budget) -> Outcome:
    """Runs a task's operator, and verifies its result. An exception becomes the outcome's error."""
    try:
        outcome = verified(problem, task, pkgutil.resolve_name(task.entry)(problem, task, budget))
        return replace(outcome, seconds=max(budget.spent, 1e-3), work=budget.work)
    except Exception as error:
        return Outcome(error=f"{type(error).__name__}: {error}", seconds=budget.spent)


def verified(problem: Problem, task: Task, outcome: Outcome) -> Outcome:
    """The outcome with its `change` worked out. A dearer result is dropped, except in shared cooling."""
    region, change = task.region, outcome.change
    if region.network is not None:
        return outcome  # A `FacilityPlan` checks a patch as it merges it.
    if outcome.table is not None and outcome.prices is not None:
        return _soft_result(problem, task, outcome, outcome.table)
    if outcome.table is not None:
        change = _change_to(problem, region, outcome.table)
        if change is None:
            return Outcome(error="it returned invalid branches")
    elif change is None and outcome.patch is not None and not region.is_whole:
        change = Plan(problem, region.branches).rework(outcome.patch)
    may_be_dearer = task.cooling is not None or region.is_whole or problem.has_open_costs
    if change is not None and not may_be_dearer and change.gain < -1e-9 * cost_of(change.old):
        return replace(outcome, patch=None, table=None)
    return replace(outcome, table=None, change=change)


def _soft_result(problem: Problem, task: Task, outcome: Outcome, table: BranchTable) -> Outcome:
    """A table of the soft stage only has to hold the right nodes. A repair may give a change of real branches."""
    region = task.region
    left_out = np.setdiff1d(region.nodes(), table.nodes)
    if len(left_out) + len(table.nodes) != region.size or np.isinf(prizes_of(problem)[left_out]).any():
        return Outcome(error="it returned invalid branches")
    if task.cooling is None or task.cooling.progress < 1:
        return outcome
    links = links_of(problem, table.branches())
    new = assemble(problem, links)
    if new is None or (region.fixed_segments is not None and any_cross(problem, links, region.fixed_segments)):
        return outcome
    held = set(region.nodes())
    if any(link not in links for link in problem.required if not held.isdisjoint(link[:2])):
        return outcome
    return replace(outcome, table=None, change=Change(list(region.branches), new))


def _change_to(problem: Problem, region: Region, table: BranchTable) -> Change | None:
    """The change from the region's branches to those of the table; None if these break a rule.

    A row with the depot, the nodes and the cost of one of the region's branches is taken to be that branch.
    """
    before = BranchTable.of(region.branches)
    _, old_rows, new_rows = np.intersect1d(before.keys(), table.keys(), return_indices=True)
    is_same = np.isclose(before.cost[old_rows], table.cost[new_rows], rtol=1e-12, atol=0.0)
    old = [region.branches[row] for row in np.setdiff1d(np.arange(before.rows), old_rows[is_same])]
    changed = table.take(np.setdiff1d(np.arange(table.rows), new_rows[is_same]))
    links = links_of(problem, changed.branches())
    if region.is_whole and len(old) == before.rows:
        plan = Plan.from_links(problem, links)
        return None if plan is None else Change(old, list(plan.branches.values()))
    available = {node for branch in old for node in branch.nodes}.union(region.spare)
    used = set(changed.nodes.tolist())
    if not used <= available or problem.mandatory[list(available - used)].any():
        return None
    if problem.required and not (problem.required & links_of(problem, old)) <= links:
        return None
    new = assemble(problem, links)
    return None if new is None else Change(old, new)
