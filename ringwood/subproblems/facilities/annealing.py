"""Constructs and anneals networks of connected facilities."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ringwood.kernels.facilities import search
from ringwood.kernels.facilities.search import MoveSchedule
from ringwood.kernels.facilities.state import FacilityState
from ringwood.model.arrays import Floats, Ints
from ringwood.model.problem import Problem
from ringwood.subproblems.facilities.arrays import FacilityArrays
from ringwood.subproblems.facilities.kernel_state import (
    STEP_SECONDS,
    bar_unreachable,
    loaded,
    network_of,
    new_facility_state,
)
from ringwood.subproblems.facilities.piece import Piece
from ringwood.subproblems.operator import Budget, Outcome, Task
from ringwood.subproblems.search.annealing import random_heat
from ringwood.subproblems.search.parameters import CoolingParameters

_SLICE_SECONDS = 0.01  # The longest call of the kernel. Shorter ones follow the temperature better, at more overhead.
_REPORT_SECONDS = 0.15  # The least time between two early reports of a better network.
_FIRST_WORK = 0.4  # The first anneal counts work, for this share of its task's time. More is better, and later.
_OUTLIER = 100.0  # Temperatures count no cost as more than so many times the median.


def constructed(arrays: FacilityArrays, rng: np.random.Generator, noise: float) -> FacilityState | None:
    """A greedy network, which assigns large demands first. None if the tree cannot reach a node that it needs.

    Customers that found no room are left for the anneal. `noise` is the largest relative change to a cost.
    """
    state = new_facility_state(arrays, rng)
    bar_unreachable(arrays, state, rng)
    demand = state.site.demand[arrays.core :]
    order = np.argsort(-demand * rng.uniform(1, 1.5, len(demand)))
    return state if search.construct(state, arrays.core + order, noise) else None


def cool(
    arrays: FacilityArrays,
    state: FacilityState,
    heats: tuple[float, float],
    seconds: float,
    budget: Budget,
    target: float = -math.inf,
    on_best: Callable[[Ints], None] | None = None,
) -> Ints | None:
    """Anneals from the first heat to the second. Returns the best network met that serves all customers, if any.

    A heat is a temperature in units of each kind of move's scale; see `move_schedule`.
    """
    best, tally = np.zeros(len(state.node), np.int64), state.tally[0]
    began = told_at = budget.spent
    seconds, told = min(seconds, budget.left), tally.cost
    steps = int(min(_SLICE_SECONDS, seconds / 30) / STEP_SECONDS) + 1
    schedule, scales, done = *move_schedule(state), 0.0
    while True:
        schedule.heat[:] = scales * heats[0] * (heats[1] / heats[0]) ** done
        search.anneal(state, schedule, steps, best)
        budget.charge(steps * STEP_SECONDS + 2e-5)
        before, done = done, (budget.spent - began) / max(seconds, 1e-9)
        if done >= 1 or not budget.left or tally.best_cost <= target:
            return network_of(arrays, best) if tally.best_cost < math.inf else None
        if int(8 * done) > int(8 * before):
            schedule, scales = move_schedule(state)
        if on_best and tally.best_cost < told and budget.spent > told_at + _REPORT_SECONDS + 5e-5 * arrays.size:
            on_best(network_of(arrays, best))
            told, told_at = tally.best_cost, budget.spent


def move_schedule(state: FacilityState) -> tuple[MoveSchedule, Floats]:
    """The shares of the three kinds of move that suit the state's network, and a scale of cost for each kind.

    The scales are the typical costs of a key path, of a facility, and of a customer's detour from its cheapest one.
    """
    node, site, core = state.node, state.site, int(state.tally[0].core)
    in_tree, opened, prices = node.parent[:core] >= 0, node.customer[:core] >= 0, node.price[:core]
    is_key = opened | site.is_terminal[:core] | (node.children[:core] > 1) | (site.prize[:core] > prices)
    tree = _sum_without_outliers(prices[in_tree])
    key_path = tree / max(int((in_tree & is_key).sum()), 1)
    schedule = MoveSchedule(np.zeros(3), np.array([1.0, 0, 0]), np.ones(3), key_path, np.arange(core, len(node)))
    if core == len(node):
        return schedule, np.array([key_path, 0, 0])
    detours = _sum_without_outliers(np.maximum(node.price[core:] - state.arc.cost[site.supply[core:]], 0.0))
    opening = _sum_without_outliers(site.open_cost[:core][opened])
    facility = key_path + (opening + detours) / max(int(opened.sum()), 1)
    tree_share = min(0.1 + 3 * key_path / (facility + 1e-30), 1.0) if tree else 0.02
    shares = np.array([tree_share, 1.0, 0.4 if site.is_tight.any() else 0.02])
    customer = (detours + 0.1 * facility * opened.sum()) / (len(node) - core)
    return schedule._replace(share=shares), np.array([key_path, 0.2 * facility, customer])


def _sum_without_outliers(costs: Floats) -> float:
    """The sum with huge costs clipped, so that one which every network pays does not set the temperature."""
    return float(costs.clip(max=_OUTLIER * np.median(costs[costs > 0])).sum()) if costs.any() else 0.0


def _heats(parameters: CoolingParameters, rng: np.random.Generator) -> tuple[float, float]:
    return random_heat(parameters, rng), parameters.cold


def anneal(problem: Problem, task: Task[CoolingParameters], budget: Budget) -> Outcome:
    """Anneals the whole incumbent, or a ball of it."""
    rng, arrays = np.random.default_rng(task.seed), FacilityArrays(problem)
    start = arrays.incumbent(task.region)
    arrays.drop(task.eliminated_links, start)
    arrays.drop_dearer_than(start)
    heats = _heats(task.parameters, rng)
    if task.region.free is not None:
        piece = Piece(arrays, start, np.array(task.region.free))
        best = cool(piece.arrays, loaded(piece.arrays, piece.start, rng), heats, budget.left, budget)
        return Outcome(patch=None if best is None else piece.improving_patch(best))
    return _anneal_whole(arrays, loaded(arrays, start, rng), start, heats, task, budget)


def afresh(problem: Problem, task: Task[CoolingParameters], budget: Budget) -> Outcome:
    """Constructs a network, and anneals it. It also gives a simple bound, for runs that end early."""
    rng, arrays = np.random.default_rng(task.seed), FacilityArrays(problem)
    start, bound = arrays.incumbent(task.region), _cheapest_links_bound(arrays)
    if task.region.branches:
        arrays.drop_dearer_than(start)
    if (state := constructed(arrays, rng, 0.3 if task.region.branches else 0.0)) is None:
        return Outcome(bound=bound)
    if task.best_cost == math.inf and not budget.repeatable:  # Loading the kernels may use up the first task's time.
        budget = Budget(_FIRST_WORK * budget.seconds, True, budget.cancelled, budget.report)
    outcome = _anneal_whole(arrays, state, start, _heats(task.parameters, rng), task, budget)
    return Outcome(patch=outcome.patch, bound=bound)


def _anneal_whole(
    arrays: FacilityArrays,
    state: FacilityState,
    start: Ints,
    heats: tuple[float, float],
    task: Task[CoolingParameters],
    budget: Budget,
) -> Outcome:
    """Anneals a state of the whole problem, with early reports. Patches are against the network `start`."""

    def report(network: Ints) -> None:
        if state.tally[0].best_cost < task.best_cost:
            budget.report(Outcome(patch=arrays.patch(start, network)))

    best = cool(arrays, state, heats, budget.left, budget, task.target, report)
    return Outcome(patch=None if best is None else arrays.patch(start, best))


def _cheapest_links_bound(arrays: FacilityArrays) -> float:
    """A lower bound: each terminal has a link to its parent, and each customer an assignment."""
    problem = arrays.problem
    least = np.full(arrays.size, np.inf) if problem.escape is None else problem.escape.copy()
    for pairs in (arrays.arcs, arrays.supply):
        np.minimum.at(least, pairs.start, pairs.cost)
    return float(least[problem.mandatory].sum()) * (1 - 1e-14)
