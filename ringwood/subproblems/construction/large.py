"""The operators that build a first network, at any size."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from ringwood.model.branch import links_of
from ringwood.model.facilities.facility_form import Pairs
from ringwood.model.plan import Change, Patch, Plan
from ringwood.model.problem import LinkKey, Problem
from ringwood.subproblems.construction import dense
from ringwood.subproblems.construction.shortest_path_tree import paths_to
from ringwood.subproblems.operator import Budget, KernelParameters, Outcome, Task

_TINY = 100  # Nodes. The first anneal undoes any start of so few, so loading the sparse kernels would not pay.
_REPAIR_SECONDS = 3.0  # Beyond twice the task's time. A worker that takes much longer counts as lost.


def construct_small(problem: Problem, task: Task[KernelParameters], budget: Budget) -> Outcome:
    """For a problem that fits a matrix: a sparse construction, or the dense one where that fails or may do better.

    Only the dense one uses junctions.
    """
    if task.region.size <= _TINY:
        return dense.construct(problem, task, budget)
    plan = _first_valid(sparse_plans(problem, np.random.default_rng(task.seed)), budget)
    if plan is not None and problem.virtual[problem.junctions].all():
        return _outcome(plan)
    outcome = dense.construct(problem, task, budget)
    rival = outcome.patch and Plan.from_links(problem, outcome.patch.added)
    return outcome if plan is None or (rival and rival.cost <= plan.cost) else _outcome(plan)


def construct_large(problem: Problem, task: Task[KernelParameters], budget: Budget) -> Outcome:
    """Tries the sparse constructions, shortest paths, and a packing with repairs, until one obeys every rule."""
    attempts = chain(sparse_plans(problem, np.random.default_rng(task.seed)), _last_resorts(problem, task, budget))
    plan = _first_valid(attempts, budget)
    return Outcome(change=None if plan is None else _change_to(plan))


def _first_valid(attempts: Iterable[Plan | None], budget: Budget) -> Plan | None:
    for plan in attempts:
        if plan is not None or budget.cancelled():
            return plan
    return None


def _change_to(plan: Plan) -> Change:
    return Change([], list(plan.branches.values()))


def _outcome(plan: Plan) -> Outcome:
    """With a patch, as the dense construction gives: some callers read only that."""
    return Outcome(patch=Patch(frozenset(), frozenset(plan.links())), change=_change_to(plan))


def sparse_plans(problem: Problem, rng: np.random.Generator) -> Iterator[Plan | None]:
    """For each sparse construction in turn, its plan; or None if it breaks a rule."""
    from ringwood.subproblems.construction.draft import is_plainly_valid
    from ringwood.subproblems.construction.path_limit import within_path_limit
    from ringwood.subproblems.construction.sparse import sparse_networks

    for built in sparse_networks(problem, rng):
        table = within_path_limit(problem, built) if problem.limits_paths else built
        branches = table.branches()
        is_valid = is_plainly_valid(problem, table)
        yield Plan(problem, branches) if is_valid else Plan.from_links(problem, links_of(problem, branches))


def _last_resorts(problem: Problem, task: Task[KernelParameters], budget: Budget) -> Iterator[Plan | None]:
    from ringwood.subproblems.construction.repair import packed_and_repaired

    if problem.link_costs.is_sparse and problem.topology.has_trees:
        yield Plan.from_links(problem, _shortest_paths(problem))
    if problem.mandatory.any() and problem.max_branches[problem.depots].any():
        repairs = budget.part(2 * task.seconds + _REPAIR_SECONDS)
        yield Plan.from_links(problem, packed_and_repaired(problem, task, repairs))


def _shortest_paths(problem: Problem) -> set[LinkKey]:
    from scipy.sparse.csgraph import dijkstra

    links = Pairs.listed(problem.link_costs)
    graph = links._replace(cost=links.cost + 1e-300).graph(len(problem))
    before = dijkstra(graph, indices=problem.depots, return_predecessors=True, min_only=True)[1]
    return paths_to(problem.customers, before)
