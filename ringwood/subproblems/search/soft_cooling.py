"""The workers' part in the first stage of shared cooling, in which branches may be overloaded at a price."""

from __future__ import annotations

from importlib import import_module
from typing import Any, Protocol, cast

import numpy as np

from ringwood.kernels.common.slots import empty_table
from ringwood.kernels.soft.branches import SoftBranches, new_branches
from ringwood.kernels.soft.instance import SoftInstance
from ringwood.kernels.soft.segments import Segments, new_segments
from ringwood.model.branch_table import BranchTable
from ringwood.model.problem import Problem
from ringwood.subproblems.operator import Budget, CoolingStage, Outcome, Task
from ringwood.subproblems.search.parameters import SoftCoolingParameters
from ringwood.subproblems.search.soft_regions import SoftRegion

# What a repeatable task is charged, in place of the clock: for each move that is tried, and each step of making one.
_SECONDS_A_TRIAL, _SECONDS_A_STEP = 5e-8, 4e-8
_CHUNK_SECONDS = 0.002  # Of one call of a kernel. Longer calls waste less in Python, and follow the clock less closely.
# An anneal starts at `hot` if branches have so many nodes, and each node gets so many seconds of search.
_USUAL_BRANCH, _USUAL_EFFORT = 20, 0.005
# The terms of `kernels.soft.branches` at the start and at the end of the stage. Lower ones let nodes move more freely
# between the branches, and leave more overload to be removed.
_STIFFNESS, _STIFFNESS_BY_PRICE, _FINE, _CROSSING_FINE = (0.01, 0.07), (0.8, 2.0), (0.01, 0.3), (0.8, 40.0)
# Over this last share of the stage the fines rise by a further factor. Pressure then also drives what overload is left
# from branch to branch, until it meets spare capacity. Fines alone would have it open a branch far from the depot.
_CLOSING_SHARE, _CLOSING_FINES, _PRESSURE = 0.3, 12.0, 0.1
# The price step of a sweep, and the most that a task's steps add up to. No load can leave a region while a task holds
# it, so without that limit the prices of a region that is short of capacity would run away.
_PRICE_STEP, _PRICE_STEPS_A_TASK = 0.15, 5.0
_REPAIR_GROWTH = 1.25  # Of the fines in each round of a repair. Less finds cheaper repairs, and takes longer.
_REPAIR_ROUNDS = 80  # By then a fine is far above the cost of any link, so what is left cannot be repaired here.


class SoftKernel(Protocol):
    """A module that searches one topology under soft capacities."""

    TRIALS: int  # The moves that a sweep tries at each node.

    def new_search(self, instance: SoftInstance, branches: SoftBranches, segments: Segments) -> Any:
        """Allocates the state of one search."""

    def load(self, instance: SoftInstance, search: Any, table: BranchTable) -> None:
        """Puts the search at these branches."""

    def run(self, instance: SoftInstance, search: Any, sweeps: int) -> None:
        """Makes so many sweeps under the terms in the branches' tally."""

    def record(self, instance: SoftInstance, search: Any, table: BranchTable) -> int:
        """Writes the present branches to the table, and returns their number."""


def cool_softly(problem: Problem, task: Task[SoftCoolingParameters], budget: Budget) -> Outcome:
    """Makes moves in the region at one temperature, and returns where the search then stands.

    At the end of the stage it repairs the region instead: it moves until no rule is broken, and raises the fines
    once its time is up.
    """
    region, stage = SoftRegion(problem, task.region), task.cooling or CoolingStage(0.5, _USUAL_EFFORT, 1.0)
    kernel = cast(SoftKernel, import_module(task.parameters.kernel))
    instance = region.instance
    branches = new_branches(instance, region.prices(task.prices), np.random.default_rng(task.seed))
    places = problem.plane[region.nodes] if problem.no_crossings and problem.plane is not None else None
    segments = new_segments(places, task.region.fixed_segments, problem.clearance)
    search = kernel.new_search(instance, branches, segments)
    tally = branches.tally[0]
    sweep_seconds = len(region.nodes) * kernel.TRIALS * _SECONDS_A_TRIAL
    _set_terms(tally, stage, task.parameters, len(region.nodes) / region.start.rows)
    tally["price_step"] = min(_PRICE_STEP, _PRICE_STEPS_A_TASK * sweep_seconds / max(task.seconds, sweep_seconds))
    kernel.load(instance, search, region.start)
    budget.charge(1e-3 + 1e-6 * len(region.nodes))

    def advance(sweeps: int) -> float:
        """Returns the seconds that are charged for the sweeps."""
        tally["work"] = 0
        kernel.run(instance, search, sweeps)
        work = sweeps * sweep_seconds + tally["work"] * _SECONDS_A_STEP
        budget.charge(work)
        return float(work)

    kernel.run(instance, search, 0)
    if stage.progress < 1:
        end, sweeps = budget.spent + max(budget.left, min(budget.spent, budget.seconds)), 1
        while budget.spent < end and not budget.cancelled():
            sweeps = max(round(sweeps * min(_CHUNK_SECONDS, budget.seconds / 8) / advance(sweeps)), 1)
    else:
        # Crossings go first, whatever overload that makes: an overload can be passed on node by node.
        for _ in range(_REPAIR_ROUNDS):
            if not segments.met.any() or budget.cancelled():
                break
            advance(2)
            tally["crossing_fine"] *= _REPAIR_GROWTH
        while tally["faults"] and budget.left:
            advance(2)
        for _ in range(_REPAIR_ROUNDS):
            if not tally["faults"] or budget.cancelled():
                break
            advance(2)
            for term in ("fine", "crossing_fine"):
                tally[term] *= _REPAIR_GROWTH
    table = empty_table(len(region.nodes), len(region.nodes))
    table = table.take(np.arange(kernel.record(instance, search, table)))
    return Outcome(table=table.renumbered(region.nodes), prices=branches.price[instance.depots :].astype(np.float32))


def _set_terms(tally: np.void, stage: CoolingStage, parameters: SoftCoolingParameters, branch_size: float) -> None:
    """The temperature falls and the penalties rise, all geometrically. Long branches start hotter and less stiff."""

    def between(first: float, last: float) -> float:
        return first ** (1 - stage.progress) * last**stage.progress

    size, closing = branch_size / _USUAL_BRANCH, max(1 - (1 - stage.progress) / _CLOSING_SHARE, 0.0)
    hot = parameters.hot * size**0.35 * min(stage.effort / _USUAL_EFFORT, 20.0) ** 0.1
    tally["temperature"] = between(max(hot, parameters.cold), parameters.cold)
    tally["stiffness"] = between(_STIFFNESS[0] / size, _STIFFNESS[1] / size**0.5)
    tally["stiffness_by_price"] = between(*_STIFFNESS_BY_PRICE)
    tally["fine"] = between(*_FINE) * _CLOSING_FINES**closing
    tally["crossing_fine"] = between(*_CROSSING_FINE) * _CLOSING_FINES**closing
    tally["pressure"] = _PRESSURE * closing**2
