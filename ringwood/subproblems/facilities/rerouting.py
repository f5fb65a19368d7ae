"""The operator `reroute`: improves the tree in a wide ball, and leaves facilities and customers as they are.

A new path may replace one that lies far away on the same cycle. The small regions of many workers never hold both, so
shared cooling leaves such exchanges undone.
"""

from __future__ import annotations

import copy

import numpy as np

from ringwood.model.problem import Problem
from ringwood.subproblems.facilities.annealing import cool
from ringwood.subproblems.facilities.arrays import FacilityArrays, uses
from ringwood.subproblems.facilities.guided import guided_tree
from ringwood.subproblems.facilities.kernel_state import loaded
from ringwood.subproblems.facilities.piece import Piece
from ringwood.subproblems.operator import Budget, Outcome, Task
from ringwood.subproblems.search.parameters import CoolingParameters

_NEW_TREE_SHARE = 0.85  # Of a task's time, the part that builds a new tree. The rest combines it with the old one.
_COMBINING_HEATS = (0.3, 0.02)  # Few links are left to choose from, so even a short anneal can start warm.


def reroute(problem: Problem, task: Task[CoolingParameters], budget: Budget) -> Outcome:
    """Builds a new tree for the ball's open facilities, and anneals on the links of that and of the old one.

    So a new tree gains where it is better, even if it is dearer as a whole.
    """
    rng, whole = np.random.default_rng(task.seed), FacilityArrays(problem)
    nodes = np.flatnonzero(~whole.is_depot) if task.region.free is None else np.array(task.region.free)
    piece = Piece(whole, whole.incumbent(task.region), nodes, "tree")
    arrays, old = piece.arrays, piece.start
    arrays.drop_dearer_than(old)
    building = budget.part(_NEW_TREE_SHARE * budget.left)
    new = guided_tree(arrays, old, task.parameters, rng, building)
    budget.charge(building.work)
    if new is None:
        return Outcome()
    both = copy.copy(arrays)
    both.arcs = arrays.arcs.where(uses(old, arrays.arcs) | uses(new, arrays.arcs))
    best = cool(both, loaded(both, min(old, new, key=arrays.cost), rng), _COMBINING_HEATS, budget.left, budget)
    return Outcome(patch=None if best is None else piece.improving_patch(best))
