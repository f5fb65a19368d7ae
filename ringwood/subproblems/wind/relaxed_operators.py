"""Runs an ordinary operator on a problem's relaxation, and brings what it finds under the true rules.

So set partitioning, dives and every bound serve bent cables and the farm's limits, without knowing of them. The pools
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
from ringwood.model.problem import UNLIMITED, Problem, Topology
from ringwood.subproblems import regions
from ringwood.subproblems.operator import Budget, Outcome, Region, Task
from ringwood.subproblems.verification import verified
from ringwood.subproblems.wind.parameters import KERNELS, RelaxedParameters
from ringwood.subproblems.wind.relaxation import relaxation, relaxed_region, straightened

_LEAST_REPAIR = 4e-4  # Seconds a node: a few dozen moves each.
_TOLL_SHARE = 0.75  # Of the set-partitioning tasks under a binding `max_feeders`: those that price feeders instead.
_TRANSFER_SHARE = 0.3  # Of the tasks under `max_feeders`: those that move one feeder from a depot to another.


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
    relaxed = straightened(problem) if parameters.is_straight else relaxation(problem)
    rng, whole = np.random.default_rng(task.seed), relaxed_region(problem, task.region)
    present = Plan(relaxed, whole.branches)
    toll = _feeder_toll(problem, present, rng) if inner.needs_pool else 0.0
    if inner.needs_pool and problem.topology is Topology.TREE:
        # The pricing of strings reads `min_ring_size` as the fewest nodes of a string.
        is_balanced = problem.balanced
        fewest = min((len(each.nodes) for each in whole.branches), default=1) if is_balanced else 1
        relaxed = replace(relaxed, min_ring_size=fewest)
    if toll:
        relaxed = replace(relaxed, branch_cost=relaxed.branch_cost + toll)
        whole = whole._replace(branches=tuple(each._replace(cost=each.cost + toll) for each in whole.branches))
    finder = regions.RegionFinder(relaxed, rng)
    finder.plan = Plan(relaxed, whole.branches)
    is_partial = bool(whole.branches) and inner.pick_region is not regions.whole
    region = inner.pick_region(finder, inner.size) if is_partial else whole
    if region is None or (parameters.is_straight and region.free is not None):
        return Outcome(promise=0.0)
    proof = task.state or _Proof(None, math.inf)
    least = min(proof.least, task.best_cost, present.cost if whole.branches else math.inf)
    seconds = budget.left * (region.size / whole.size if inner.per_hundred else 1.0)
    own = replace(task, parameters=inner.parameters, seconds=seconds, target=-math.inf, state=proof.state)
    own = replace(own, region=region, best_cost=least, eliminated_links=None)
    if not parameters.proves and whole.branches:
        own = replace(own, pool=_stock(problem, task.pool, whole, toll))
        own = replace(own, candidates=_stock(problem, task.candidates, whole, toll))
        own = own if toll else replace(own, region=_with_feeders_shared(problem, region, len(whole.branches), rng))
    part = budget.part(seconds)
    outcome = verified(relaxed, own, perform(relaxed, own, part))
    budget.charge(part.work + 1e-5 * len(problem))
    patch = outcome.patch or (outcome.change and Patch.of(relaxed, outcome.change))
    links = present.links()
    found = Plan.from_links(relaxation(problem), (links - patch.removed) | patch.added) if patch else None
    least = min(least, found.cost) if found else least
    is_new = found is not None and found.links() != links
    repair = parameters.repair_share * min(part.spent, 1.0)
    result = under_true_rules(problem, task, found, budget, repair) if found and is_new else Outcome()
    step = outcome.proof if parameters.proves else None
    shares_branches = problem.routing is not None  # Rings with cable types pool their own, at their true costs.
    return Outcome(
        patch=result.patch,
        branches=_joined(_dearer(outcome.branches, -toll), result.branches) if shares_branches else None,
        candidates=_dearer(outcome.candidates, -toll) if shares_branches else None,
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
    if problem.routing is None or problem.topology not in KERNELS:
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


def _feeder_toll(problem: Problem, present: Plan, rng: np.random.Generator) -> float:
    """A price on each branch that stands in for a binding `max_feeders`, and leaves the choice of depots free; or 0."""
    if len(present.branches) < problem.max_feeders or rng.random() > _TOLL_SHARE:
        return 0.0
    return present.cost / len(present.branches) * rng.uniform(0.2, 1.0)


def _with_feeders_shared(problem: Problem, region: Region, feeders: int, rng: np.random.Generator) -> Region:
    """The region with a limit at each depot, so that together they keep to `max_feeders`."""
    if problem.max_feeders == UNLIMITED:
        return region
    counts = np.array([sum(branch.depot == share.depot for branch in region.branches) for share in region.depots])
    moved = int(rng.random() < _TRANSFER_SHARE)
    counts[rng.choice(np.flatnonzero(counts))] -= moved
    counts[rng.integers(len(counts))] += moved + problem.max_feeders - feeders
    shares = zip(region.depots, counts.tolist(), strict=True)
    depots = tuple(share._replace(most=max(min(share.most, count), share.least)) for share, count in shares)
    return region._replace(depots=depots)


def _stock(problem: Problem, pool: BranchTable | None, whole: Region, toll: float) -> BranchTable | None:
    """A pool's branches with the toll. Under `balanced`, those lighter than any in the network are left out."""
    if pool is not None and problem.balanced:
        lightest = BranchTable.of(whole.branches).sums(problem.demand).min()
        pool = pool.take(np.flatnonzero(pool.sums(problem.demand) >= lightest))
    return _dearer(pool, toll)


def _dearer(table: BranchTable | None, toll: float) -> BranchTable | None:
    return None if table is None else table._replace(cost=table.cost + toll)


def _joined(*tables: BranchTable | None) -> BranchTable | None:
    present = [table for table in tables if table is not None]
    return BranchTable.joined(present) if present else None
