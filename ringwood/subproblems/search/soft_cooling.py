"""The workers' part in the soft stage of shared cooling, in which rules may be broken at a price."""

from __future__ import annotations

from importlib import import_module
from typing import Protocol, cast

import numpy as np

from ringwood.kernels.common.slots import empty_table
from ringwood.kernels.soft import sweeps
from ringwood.kernels.soft.instance import SoftInstance
from ringwood.kernels.soft.loads import LEFT_OUT, new_loads
from ringwood.kernels.soft.network import SoftNetwork, new_network
from ringwood.kernels.soft.segments import new_segments
from ringwood.model.arrays import Floats
from ringwood.model.branch_table import BranchTable
from ringwood.model.problem import Problem
from ringwood.subproblems.operator import PRICES, Budget, CoolingStage, Outcome, Region, Task
from ringwood.subproblems.search.parameters import SoftCoolingParameters
from ringwood.subproblems.search.soft_regions import SoftRegion

# What a repeatable task is charged, in place of the clock: for each move that is tried, and each step of making one.
_SECONDS_A_TRIAL, _SECONDS_A_STEP = 5e-8, 4e-8
_CHUNK_SECONDS = 0.002  # Of one call of a kernel. Longer calls waste less in Python, and follow the clock less closely.
# An anneal starts at `hot` if branches have so many nodes, and each node gets so many seconds of search.
_USUAL_BRANCH, _USUAL_EFFORT = 20, 0.005
# The terms of `kernels.soft.loads` at the start and at the end of the stage. Lower ones let nodes move more freely
# between the branches, and leave more overload to be removed.
_STIFFNESS, _STIFFNESS_BY_PRICE, _FINE, _CROSSING_FINE = (0.01, 0.07), (0.8, 2.0), (0.01, 0.3), (0.8, 40.0)
_SITE_FINE, _TOLERANCE = (0.3, 1.5), (0.1, 0.02)  # Likewise for the rules of `kernels.soft.guards`.
# Prizes start higher by this share, and fall to their own over this share of the stage. A branch that has shed its
# customers while its prices were too high would not grow again.
_PRIZE_BONUS, _BONUS_SHARE = 0.5, 0.85
# Over this last share of the stage the fines rise by a further factor. Pressure then also drives what overload is left
# from branch to branch, until it meets spare capacity. Fines alone would have it open a branch far from the depot.
_CLOSING_SHARE, _CLOSING_FINES, _PRESSURE = 0.3, 12.0, 0.1
# The price step of a sweep, and the most that a task's steps add up to. No load can leave a region while a task holds
# it, so without that limit the prices of a region that is short of capacity would run away.
_PRICE_STEP, _PRICE_STEPS_A_TASK = 0.15, 5.0
_SITE_STEP = 0.05  # A larger one mends a site's excess sooner, and overshoots more.
# Under a coverage, in mean costs of a site. With less, the first sweeps would shed whole branches.
_FIRST_LEFT_OUT_PRICE = 3.0
_REPAIR_GROWTH = 1.25  # Of the fines in each round of a repair. Less finds cheaper repairs, and takes longer.
_REPAIR_ROUNDS = 80  # By then a fine is far above the cost of any link, so what is left cannot be repaired here.


class SoftKernel(Protocol):
    """A module that moves one topology's `SoftNetwork`."""

    TRIALS: int  # The moves that a sweep tries at each node.

    def run(self, instance: SoftInstance, network: SoftNetwork, sweeps: int) -> None:
        """Makes so many sweeps under the terms in the loads' tally."""


class SoftSearch:
    """A soft kernel at work on one region, which starts at this stage with these prices; see `Task.prices`."""

    def __init__(
        self,
        problem: Problem,
        region: Region,
        parameters: SoftCoolingParameters,
        stage: CoolingStage,
        rng: np.random.Generator,
        prices: Floats | None = None,
        part: float = 1.0,
    ) -> None:
        self.region = own = SoftRegion(problem, region, part)
        self._kernel, self._parameters = cast(SoftKernel, import_module(parameters.kernel)), parameters
        self._priced = np.array([*(share.depot for share in region.depots), *region.nodes()])
        self._prices = np.full((len(problem), PRICES), np.nan)
        self._prices[self._priced] = np.nan if prices is None else prices
        load_price, site_price = self._prices[own.nodes].T
        load_price = np.where(np.isnan(load_price), own.first_prices(), load_price)
        left_out_price = 0.0 if own.slack_depot is None else self._prices[own.slack_depot, 0]
        if np.isnan(left_out_price):
            has_coverage = own.instance.depot["max_load"][-1] < np.inf
            left_out_price = _FIRST_LEFT_OUT_PRICE * own.start.cost.sum() / len(own.start.nodes) if has_coverage else 0
        places = problem.plane[own.rows] if problem.no_crossings and problem.plane is not None else None
        segments = new_segments(places, region.fixed_segments, problem.clearance)
        loads = new_loads(own.instance, load_price, left_out_price)
        self.network = new_network(own.instance, loads, segments, np.nan_to_num(site_price), rng)
        self.tally = loads.tally[0]
        self.sweep_seconds = len(own.nodes) * self._kernel.TRIALS * _SECONDS_A_TRIAL
        self._prizes = own.instance.site["prize"].copy()
        self.set_stage(stage)
        sweeps.load(own.instance, self.network, own.start)

    def set_stage(self, stage: CoolingStage) -> None:
        """The temperature falls and the penalties rise, geometrically. Long branches start hotter and less stiff."""

        def between(first: float, last: float) -> float:
            return first ** (1 - stage.progress) * last**stage.progress

        tally, parameters, start = self.tally, self._parameters, self.region.start
        size = len(start.nodes) / start.rows / _USUAL_BRANCH
        closing = max(1 - (1 - stage.progress) / _CLOSING_SHARE, 0.0)
        hot = parameters.hot * size**0.35 * min(stage.effort / _USUAL_EFFORT, 20.0) ** 0.1
        tally["temperature"] = between(max(hot, parameters.cold), parameters.cold)
        tally["stiffness"] = between(_STIFFNESS[0] / size, _STIFFNESS[1] / size**0.5)
        tally["stiffness_by_price"], tally["tolerance"] = between(*_STIFFNESS_BY_PRICE), between(*_TOLERANCE)
        for term, ends in (("fine", _FINE), ("crossing_fine", _CROSSING_FINE), ("site_fine", _SITE_FINE)):
            tally[term] = between(*ends) * _CLOSING_FINES**closing
        site, row = self.region.instance.site, self.network.row[: len(self._prizes)]
        site["prize"] = self._prizes * (1 + _PRIZE_BONUS * max(1 - stage.progress / _BONUS_SHARE, 0.0))
        np.copyto(row["span"], site["prize"], where=row["slot"] == LEFT_OUT)
        tally["pressure"], tally["price_step"], tally["site_step"] = _PRESSURE * closing**2, _PRICE_STEP, _SITE_STEP

    def advance(self, count: int, budget: Budget) -> float:
        """Makes so many sweeps. Returns the seconds that are charged for them."""
        self.tally["work"] = 0
        self._kernel.run(self.region.instance, self.network, count)
        work = float(count * self.sweep_seconds + self.tally["work"] * _SECONDS_A_STEP)
        budget.charge(work)
        return work

    def move_until(self, end: float, budget: Budget) -> None:
        """Sweeps at least once, and until the budget has spent so many seconds."""
        count, began = 1, budget.spent
        while True:
            count = max(round(count * min(_CHUNK_SECONDS, (end - began) / 8) / self.advance(count, budget)), 1)
            if budget.spent >= end or budget.cancelled():
                return

    def repair(self, budget: Budget) -> None:
        """Moves until no rule is broken, and raises the fines once the budget's time is up."""
        tally = self.tally
        # Crossings go first, whatever overload that makes: an overload can be passed on node by node.
        for _ in range(_REPAIR_ROUNDS):
            if not self.network.segments.met.any() or budget.cancelled():
                break
            self.advance(2, budget)
            tally["crossing_fine"] *= _REPAIR_GROWTH
        while tally["faults"] and budget.left:
            self.advance(2, budget)
        for _ in range(_REPAIR_ROUNDS):
            if not tally["faults"] or budget.cancelled():
                break
            self.advance(2, budget)
            for term in ("fine", "crossing_fine", "site_fine"):
                tally[term] *= _REPAIR_GROWTH

    def table(self) -> BranchTable:
        """The present branches, under the whole problem's numbers."""
        nodes = self.region.nodes
        table = empty_table(len(nodes), len(nodes))
        return table.take(np.arange(sweeps.record(self.region.instance, self.network, table))).renumbered(nodes)

    def prices(self) -> Floats:
        """The present ones, as `Task.prices` has them."""
        own, loads = self.region, self.network.loads
        self._prices[own.nodes] = np.column_stack([loads.price, self.network.site_price])
        self._prices[own.nodes[: own.instance.depots], 0] = loads.depot["price"][:-1]
        if own.slack_depot is not None:
            self._prices[own.slack_depot, 0] = loads.depot["price"][-1]
        return self._prices[self._priced].astype(np.float32)


def cool_softly(problem: Problem, task: Task[SoftCoolingParameters], budget: Budget) -> Outcome:
    """Makes moves in the region at one temperature, and returns where the search then stands.

    At the end of the stage it repairs the region instead.
    """
    stage = task.cooling or CoolingStage(0.5, _USUAL_EFFORT, 1.0)
    part = task.region.size / len(problem) if stage.progress < 1 else 1.0
    rng = np.random.default_rng(task.seed)
    search = SoftSearch(problem, task.region, task.parameters, stage, rng, task.prices, part)
    count = max(task.seconds / search.sweep_seconds, 1.0)
    search.tally["price_step"] = min(_PRICE_STEP, _PRICE_STEPS_A_TASK / count)
    budget.charge(1e-3 + 1e-6 * task.region.size)
    if stage.progress < 1:
        search.move_until(budget.spent + max(budget.left, min(budget.spent, budget.seconds)), budget)
    else:
        search.repair(budget)
    return Outcome(table=search.table(), prices=search.prices())
