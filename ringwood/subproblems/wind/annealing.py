"""Anneals a whole network under `Routing`, with each move's detours estimated."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ringwood.kernels.cables import rings
from ringwood.kernels.cables.state import new_forest
from ringwood.kernels.wind import ring_search, search
from ringwood.kernels.wind.detours import new_detours
from ringwood.model.branch import Branch, assemble, cost_of, links_of
from ringwood.model.branch_table import BranchTable
from ringwood.model.costs import Costs
from ringwood.model.plan import Patch, Plan
from ringwood.model.problem import ASSIGNMENT, LinkKey, Problem, Topology
from ringwood.subproblems.operator import Budget, KernelParameters, Outcome, Task
from ringwood.subproblems.piece import Piece
from ringwood.subproblems.search.annealing import Annealer, random_heat
from ringwood.subproblems.search.parameters import AnnealParameters
from ringwood.subproblems.wind.overload import without_overload
from ringwood.subproblems.wind.parameters import KERNELS
from ringwood.subproblems.wind.pricing import Layout
from ringwood.subproblems.wind.relaxation import relaxation, relaxed_region

# Temperatures, in typical links, of an anneal that only repairs. A hotter one mends more, and undoes more.
REPAIR_HEAT = (0.12, 0.02)
_FIRST_SHARE = 0.7  # Of a construction's time, for its anneal. The rest is kept for a repair of its overload.
_CORRECTIONS = 3  # The most anneals that follow one whose detours turned out dearer than estimated.
_CORRECTION_SHARE = 0.1  # The length of each, against the first.
_NEGLIGIBLE = 0.01  # Of a typical link. An estimate that is off by less is not corrected.
_UNROUTABLE = 10.0  # Typical links: the surcharge on a link for which the router found no route.


class FarmAnnealer(Annealer):
    """The kernel's walk on the whole network, and the best network that the router has confirmed."""

    def __init__(self, problem: Problem, task: Task, budget: Budget) -> None:
        piece = Piece(relaxation(problem), relaxed_region(problem, task.region))
        super().__init__(piece, replace(task, parameters=KernelParameters(kernel=KERNELS[problem.topology])), budget)
        self.problem, self.target = problem, -math.inf  # The kernel's costs are only estimates.
        self.surcharge = np.zeros((len(problem),) * 2)  # As in `Detours`. Every walk on trees shares it.
        self.cost = Plan(problem, task.region.branches).cost if task.region.branches else math.inf
        self.patch: Patch | None = None  # To the best network, if that beats the task's.
        self._links = links_of(problem, task.region.branches)
        self.latest_walk: Any = None  # The kernel's state that `new_walk` made last.

    def new_walk(self) -> Any:
        problem, nodes, given = self.problem, self.piece.nodes, (self.piece.problem, self.instance, self.rng)
        if problem.topology is Topology.TREE:
            detours, open_cost = new_detours(problem, nodes, self.surcharge), self.piece.problem.open_cost.copy()
            self.latest_walk = search.new_farm(new_forest(*given), detours, open_cost)
        else:
            self.latest_walk = ring_search.new_farm(problem, nodes, self.instance, rings.walk_for(*given))
        return self.latest_walk

    def polished(self, table: BranchTable) -> BranchTable:
        """A branch's best links on its own need not be its best among the others."""
        return table

    def improve(self, start: BranchTable, seconds: float, hot: float, cold: float, overload: bool) -> None:
        """Anneals and routes. While the routes cost more than was estimated, it corrects that and anneals again."""
        seconds /= 1 + _CORRECTION_SHARE
        for _ in range(1 + _CORRECTIONS):
            found = self.anneal(start, seconds, hot, cold, overload)
            if found is None or self.confirm(found) <= _NEGLIGIBLE * self.scale or not self.budget.left:
                return
            start, seconds, (hot, cold) = BranchTable.of(found), _CORRECTION_SHARE * seconds, REPAIR_HEAT

    def confirm(self, branches: list[Branch]) -> float:
        """Routes a network of the piece, and keeps it if it is the best. Returns by how much it was underestimated."""
        problem, table = self.problem, BranchTable.of(branches)
        links = links_of(problem, table.renumbered(self.piece.nodes).branches())
        plan = Plan.from_links(relaxation(problem), links)
        if plan is None or plan.cost > self.cost:
            return 0.0
        layout = Layout(problem, links)
        self.budget.charge(layout.seconds)
        laid = None if layout.stuck else assemble(layout.as_laid(), links)
        cost = math.inf if laid is None else plan.cost + cost_of(laid) - cost_of(plan.branches.values())
        error = self._learn(table, layout)
        if laid is None and not layout.stuck and problem.limits_paths:
            error += self._lengthen(layout)
        if cost < self.cost * (1 - 1e-12):
            self.cost, self.patch = cost, Patch.between(self._links, links)
        return error

    def _learn(self, table: BranchTable, layout: Layout) -> float:
        """Corrects the estimates by the router's routes. Returns by how much the network's has risen."""
        if layout.stuck:  # It may cross nothing, so the link itself is made dearer.
            return self._make_dearer(layout.stuck, _UNROUTABLE * self.scale)
        true_costs = {link: length * self._costs_of(link).factor for link, length in layout.lengths.items()}
        learn = self._learn_on_trees if self.problem.topology is Topology.TREE else self._learn_on_rings
        return learn(table, true_costs) if true_costs else 0.0

    def _lengthen(self, layout: Layout) -> float:
        """For routes that break `max_path_length`: has the kernel count each bent link at its route's length."""
        limit = self.instance.path_limit
        for link, length in layout.lengths.items():
            ends, lengths = self.piece.number[list(link[:2])], limit.assignment if link[2] == ASSIGNMENT else limit.link
            lengths[ends, ends[::-1]] = lengths[ends, ends[::-1]].clip(length)
        return self.scale

    def _costs_of(self, link: LinkKey) -> Costs:
        return self.problem.assignment_costs if link[2] == ASSIGNMENT else self.problem.link_costs

    def _make_dearer(self, link: LinkKey, rise: float) -> float:
        ends = self.piece.number[list(link[:2])]
        (self.instance.assignment if link[2] == ASSIGNMENT else self.instance.link)[ends, ends[::-1]] += rise
        return rise

    def _learn_on_rings(self, table: BranchTable, true_costs: dict[LinkKey, float]) -> float:
        """Their estimates are not kept link by link, so the longest detour pays for all that they miss."""
        detours = {
            link: cost - self._costs_of(link).factor * float(self._costs_of(link).lengths(*link[:2]))
            for link, cost in true_costs.items()
        }
        rate = float(self.problem.link_price.rates[0])
        self.start_walk(table)
        missed = rate * sum(detours.values()) - self.latest_walk.paid[0]["detours"]
        return self._make_dearer(max(detours, key=detours.__getitem__), max(missed, 0.0))

    def _learn_on_trees(self, table: BranchTable, true_costs: dict[LinkKey, float]) -> float:
        """Raises the surcharge of each link whose route is dearer than its estimate."""
        farm, number, error = self.new_walk(), self.piece.number, 0.0
        search.load(self.instance, farm, table)
        search.estimate_detours(self.instance, farm)
        for link, true_cost in true_costs.items():
            one, other = number[list(link[:2])].tolist()
            child = one if farm.forest.node["parent"][one] == other else other
            known = self.surcharge[one, other]
            expected = farm.detours.distance[one, other] + farm.detours.estimate[child] + known
            rise = max(true_cost - expected, 0.0)
            self.surcharge[one, other] = self.surcharge[other, one] = known + rise
            error += rise * farm.forest.node["rate"][child]
        return error

    def result(self) -> Outcome:
        """The patch to the best network, and for the pools the branches at their costs in the relaxation."""
        return replace(self.outcome(None), patch=self.patch)


def anneal(problem: Problem, task: Task[AnnealParameters], budget: Budget) -> Outcome:
    """Reheats the whole network to between `coolest` and `hottest`, and cools it to `cold`."""
    annealer, parameters = FarmAnnealer(problem, task, budget), task.parameters
    annealer.confirm(annealer.piece.start)
    hot, overload = random_heat(parameters, annealer.rng), annealer.rng.random() < parameters.overload_share
    annealer.improve(annealer.piece.start_table, 0.95 * budget.left, hot, parameters.cold, overload)
    return annealer.result()


def construct(problem: Problem, task: Task[AnnealParameters], budget: Budget) -> Outcome:
    """Builds a first network by greedy insertion and a short anneal, in which limits may be exceeded at a price."""
    annealer, parameters = FarmAnnealer(problem, task, budget), task.parameters
    hot, seconds = (
        random_heat(parameters, annealer.rng),
        budget.left * (_FIRST_SHARE if problem.topology is Topology.TREE else 1.0),
    )
    annealer.improve(BranchTable.of([]), seconds, hot, parameters.cold, overload=True)
    if problem.topology is Topology.TREE and not annealer.finished[0].rows:
        start = without_overload(annealer.instance, annealer.latest_walk.forest.node["parent"])
        annealer.improve(start, seconds, *REPAIR_HEAT, overload=False)
    return annealer.result()


def construct_rings(problem: Problem, task: Task[AnnealParameters], budget: Budget) -> Outcome:
    """Builds plain rings, which are valid ring-stars and ring-trees, and far easier to lay without a crossing."""
    return Outcome(construct(replace(problem, topology=Topology.RING), task, budget).patch)
