"""Builds a first network that may break rules, and anneals those faults away in the soft stage's kernels."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from ringwood.model.branch import Branch, links_of
from ringwood.model.plan import Change, Plan
from ringwood.model.problem import Problem, Role
from ringwood.subproblems.construction.large import sparse_plans
from ringwood.subproblems.construction.prizes import Slack
from ringwood.subproblems.construction.sparse import sparse_networks
from ringwood.subproblems.operator import Budget, CoolingStage, Outcome, Task
from ringwood.subproblems.regions import RegionFinder
from ringwood.subproblems.search.cooling_regions import soft_region
from ringwood.subproblems.search.parameters import SoftCoolingParameters
from ringwood.subproblems.search.soft_cooling import SoftSearch

_STEPS = 20  # Temperatures of an anneal within one task.
_SOFT_SHARE = 0.85  # Of its time. The rest is for the repair, before that raises the fines.
_FIRST_PROGRESS = 0.4  # Where in the soft stage a mending starts. Earlier lets it change more, and needs more time.


def construct_softly(problem: Problem, task: Task[SoftCoolingParameters], budget: Budget) -> Outcome:
    """The first sparse construction that keeps to the rules within branches, or else one with overlong links."""
    rng, unlimited = np.random.default_rng(task.seed), problem.without_depot_limits()
    draft = next(filter(None, sparse_plans(unlimited, rng)), None)
    branches = None if draft is None else list(draft.branches.values())
    if branches is None:
        costs = {name: replace(getattr(problem, name), longest=math.inf) for name in ("link_costs", "assignment_costs")}
        table = next(sparse_networks(replace(unlimited, **costs), rng), None)
        if table is None:
            return Outcome(retires=True)
        branches = table.branches()
    plan = Plan(problem, branches)
    if draft is None or not plan.depots.are_kept:
        mending = budget.part(task.seconds)
        found = annealed(problem, branches, task.parameters, rng, mending, _FIRST_PROGRESS)
        budget.charge(mending.work)
        if found is None:
            return Outcome()
        plan = found
    return Outcome(change=Change([], list(plan.branches.values())))


def annealed(
    problem: Problem,
    branches: list[Branch],
    parameters: SoftCoolingParameters,
    rng: np.random.Generator,
    budget: Budget,
    first_progress: float = 0.0,
) -> Plan | None:
    """A whole network after a soft stage and its repair. The branches may break any rule. None if it still does."""
    finder = RegionFinder(problem, rng)
    real = _within_counts(problem, [branch for branch in branches if not problem.virtual[branch.depot]])
    finder.plan = Plan(problem, [*real, *(branch for branch in branches if problem.virtual[branch.depot])])
    if not real:
        return None
    stage = CoolingStage(first_progress, budget.seconds / len(problem), 1.0)
    search = SoftSearch(problem, soft_region(finder, real), parameters, stage, rng)
    began, seconds = budget.spent, _SOFT_SHARE * budget.left
    for step in range(1, _STEPS + 1):
        search.move_until(began + seconds * step / _STEPS, budget)
        search.set_stage(stage._replace(progress=first_progress + (1 - first_progress) * step / _STEPS))
    search.repair(budget)
    table = search.table()
    found = table.branches()
    if (slack := Slack.of(problem)) is not None:
        found.append(slack.branch(problem, np.setdiff1d(problem.customers, table.nodes).tolist()))
    return None if search.tally["faults"] else Plan.from_links(problem, links_of(problem, found))


def _within_counts(problem: Problem, branches: list[Branch]) -> list[Branch]:
    """Joins the lightest branches to others, however that overloads them, until there are few enough.

    The soft kernels cannot close a branch to meet a limit. Nor can they under `balanced`, which therefore starts with
    the fewest branches that carry each depot's load.
    """
    load = {branch.nodes[0]: float(problem.demand[list(branch.nodes)].sum()) for branch in branches}
    count, most = Counter(branch.depot for branch in branches), problem.max_branches.astype(float)
    if problem.balanced:
        totals = np.bincount([branch.depot for branch in branches], list(load.values()), len(problem))
        most = np.minimum(most, np.maximum(np.ceil(totals / problem.capacity), problem.min_branches.clip(1)))
    kept = {branch.nodes[0]: branch for branch in branches}
    for gate in sorted(load, key=load.__getitem__):
        depot = kept[gate].depot
        is_surplus = len(kept) > problem.max_feeders and count[depot] > problem.min_branches[depot]
        if (is_surplus or count[depot] > most[depot]) and len(kept) > 1:
            gone, count[depot] = kept.pop(gate), count[depot] - 1
            own = [branch for branch in kept.values() if branch.depot == depot and count[depot] >= most[depot]]
            joined = _joined(problem, gone, own or list(kept.values()))
            kept[joined.nodes[0]] = joined
    return list(kept.values())


def _joined(problem: Problem, gone: Branch, others: list[Branch]) -> Branch:
    """The one of the others that comes nearest to the gate of the branch that goes, with that branch's nodes."""
    others = [branch for branch in others if branch.ring_size or not gone.ring_size] or others
    hosts = [(branch, at) for branch in others for at in range(branch.ring_size or len(branch.nodes))]
    nodes = np.array([branch.nodes[at] for branch, at in hosts])
    distance = problem.link_costs.lengths(gone.nodes[0], nodes)
    host, at = hosts[int(np.argmin(np.where(problem.role[nodes] == Role.CUSTOMER, distance, np.inf)))]
    stops = gone.ring_size if host.ring_size else 0
    ring = host.nodes[: at + 1] + gone.nodes[:stops] + host.nodes[at + 1 : host.ring_size] if host.ring_size else ()
    hanging = gone.parents[stops:] if stops else (host.nodes[at], *gone.parents[1:])
    return host._replace(
        nodes=ring + host.nodes[host.ring_size :] + gone.nodes[stops:],
        parents=(host.depot, *ring)[: len(ring)] + host.parents[host.ring_size :] + hanging,
        ring_size=len(ring),
    )
