"""The workers' part in the shared cooling of a facility network."""

from __future__ import annotations

import numpy as np

from ringwood.kernels.facilities import search
from ringwood.model.arrays import Floats, Ints
from ringwood.model.problem import Problem
from ringwood.subproblems.facilities.annealing import move_schedule
from ringwood.subproblems.facilities.arrays import FacilityArrays
from ringwood.subproblems.facilities.kernel_state import STEP_SECONDS, loaded, network_of
from ringwood.subproblems.facilities.piece import Piece
from ringwood.subproblems.operator import Budget, CoolingStage, Outcome, Task
from ringwood.subproblems.search.cooling import temperature
from ringwood.subproblems.search.parameters import SharedTemperatures

_SLICES = 50  # Calls of the kernel in one task, at its nominal speed. More end the task more punctually.
_BRANCH_SIZE = 16  # With this size `temperature` makes no allowance for long branches, which mean nothing here.
# Seconds for each node. A longer anneal starts no hotter: the open facilities change freely at that heat already.
_HOTTEST_EFFORT = 1e-3
# The heat of each kind of move, relative to its scale. Warmer customers would blur what a move of facilities gains.
_HEATS = np.array([1.0, 1.0, 0.5])
# Moves start at a customer in proportion to this power of its freedom, and up to so many times as often as at another.
# More waste fewer moves at a region's border, and leave that longer to other regions.
_FOCUS_POWER, _FOCUS_RANGE = 3, 16


def cool(problem: Problem, task: Task[SharedTemperatures], budget: Budget) -> Outcome:
    """Makes moves in the region at one temperature, and returns where the search then stands, even if dearer."""
    rng, whole, region = np.random.default_rng(task.seed), FacilityArrays(problem), task.region
    network, piece, stage = whole.incumbent(region), None, task.cooling or CoolingStage(0.5, 0.01, 1.0)
    if region.free is not None and len(region.free) < whole.size - len(problem.depots):
        piece = Piece(whole, network, np.array(region.free), "exclusive")
    arrays, start = (piece.arrays, piece.start) if piece else (whole, network)
    arrays.drop_dearer_than(start)
    heat = temperature(stage._replace(effort=min(stage.effort, _HOTTEST_EFFORT)), task.parameters, _BRANCH_SIZE)
    found = _walk(arrays, start, heat, piece.freedom() if piece else None, rng, budget)
    return Outcome(patch=piece.patch(found) if piece else whole.patch(network, found))


def _walk(
    arrays: FacilityArrays, start: Ints, heat: float, freedom: Floats | None, rng: np.random.Generator, budget: Budget
) -> Ints:
    """The network after moves at this heat. They start more often at the customers with more `freedom`."""
    state = loaded(arrays, start, rng)
    state.tally.best_cost = -np.inf  # The kernel then spends no time on copies of its best.
    schedule, scales = move_schedule(state)
    schedule.heat[:] = scales * _HEATS * heat
    if freedom is not None:
        weights = freedom[arrays.prizes.kept[arrays.core :] - arrays.core] ** _FOCUS_POWER
        schedule = schedule._replace(focus=schedule.focus.repeat((_FOCUS_RANGE * weights).astype(int).clip(1)))
    end = budget.spent + max(budget.left, budget.spent)  # However long the piece took to build, the moves get as long.
    steps, unused = int(end / _SLICES / STEP_SECONDS) + 1, np.zeros(len(state.node), np.int64)
    while budget.spent < end and not budget.cancelled():
        search.anneal(state, schedule, steps, unused)
        budget.charge(steps * STEP_SECONDS + 2e-5)
    return network_of(arrays, state.node.parent)
