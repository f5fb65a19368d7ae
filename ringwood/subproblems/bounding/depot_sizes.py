"""The sizes in which the depots come, and the cheapest choice of them that can carry the demand."""

from __future__ import annotations

import numpy as np

from ringwood.kernels.bounding.depot_knapsack import DepotKnapsack, choose_depots
from ringwood.model.arrays import Floats, Ints
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.problem import Problem

_CELLS = 2048  # Of the demand. Each depot's room is rounded up to whole cells,
_STATES = 200_000  # and there are fewer where the knapsack would take more steps than this.
_MOST_STATES = 4_000_000  # Beyond so many, it ignores `max_depots`.


class DepotSizes:
    """`room` and `price` are by type and depot. Without `depot_types` there is one type."""

    def __init__(self, problem: Problem, depots: Ints, branch_capacity: Floats, demand: float) -> None:
        """At least one depot is in use, and together they carry this demand."""
        types = np.array([(each.capacity, each.cost) for each in problem.depot_types] or [(np.inf, 0.0)])
        max_load = np.full(len(depots), np.inf) if problem.max_load is None else problem.max_load[depots]
        room = np.minimum(types[:, :1], max_load) * CAPACITY_SLACK**2
        self.room = np.minimum(room, problem.max_branches[depots] * branch_capacity)
        self.price = problem.open_cost[depots] + types[:, 1:]
        counts = problem.max_depots < len(depots) and self.room.size * problem.max_depots <= _MOST_STATES
        rows = problem.max_depots + 1 if counts else 1
        is_short = self.room.min() < demand
        columns = int(np.clip(_STATES // (self.room.size * rows), 1, _CELLS)) if is_short else 1
        cells = np.ceil(self.room / demand * columns) if is_short else np.ones(self.room.shape)
        self._cells, self._counts = cells.clip(1, columns).astype(np.int64), int(counts)
        self._shape = len(depots) + 1, rows, columns + 1
        self.work = self.room.size * rows * columns  # The steps of one choice.

    def cheapest(self, income: Floats | float = 0.0) -> tuple[float, Ints]:
        """The least sum of prices less these incomes, infinite if no choice fits; and each depot's type, or UNUSED."""
        tables, chosen = (np.empty(self._shape), np.empty(self._shape, np.int32)), np.empty(self.price.shape[1], int)
        return choose_depots(DepotKnapsack(self._cells, self._counts, *tables, chosen), self.price - income), chosen
