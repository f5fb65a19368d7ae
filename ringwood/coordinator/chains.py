"""`Chain`: a network in the course of shared cooling."""

from __future__ import annotations

import numpy as np

from ringwood.coordinator.incumbent import Merge
from ringwood.coordinator.rounds import Round
from ringwood.model.arrays import Floats, Ints
from ringwood.model.plan import Change, Plan
from ringwood.subproblems.operator import Outcome, Region


class Chain:
    """One network that is being annealed. There are several only if one has too few regions for the workers.

    Under soft capacities its branches may break rules. It counts as a network again once all have been checked.
    """

    def __init__(self, plan: Plan) -> None:
        size = len(plan.problem)
        self.plan = plan.copy()
        self.held = np.zeros(size, bool)  # By node: whether a task may change its links now.
        self.visited = np.zeros(size, np.int64)  # By node: the number of the last task that held it.
        self.unchecked = np.zeros(size, bool)  # By node: whether its branch may break a rule.
        self.prices = np.full(size, np.nan, np.float32)  # By node: the price of capacity; NaN until a task sets it.
        self.soft_tasks: set[int] = set()  # Those in flight that belong to the stage under soft capacities.
        self.round = Round()  # The latest, if its regions are drawn all at once.
        self._regions: dict[int, Ints] = {}  # By task in flight: the nodes that it holds, in its region's order.

    def copy(self) -> Chain:
        twin = Chain(self.plan)
        twin.unchecked[:], twin.prices[:] = self.unchecked, self.prices
        return twin

    @property
    def held_count(self) -> int:
        return sum(map(len, self._regions.values()))

    @property
    def tasks(self) -> int:
        return len(self._regions)

    @property
    def is_valid(self) -> bool:
        return not self.unchecked.any()

    def hold(self, region: Region, task: int, is_soft: bool) -> None:
        if is_soft:
            self.soft_tasks.add(task)
        self._regions[task] = nodes = np.array(region.free or region.nodes(), np.int32)
        self.held[nodes], self.visited[nodes] = True, task

    def prices_for(self, task: int) -> Floats:
        return self.prices[self._regions[task]]

    def take_soft(self, task: int, region: Region, outcome: Outcome) -> Merge:
        """Applies the result of a task under soft capacities. It has a `change` only if it keeps to the rules."""
        plan, nodes, change = self.plan, self._regions[task], outcome.change
        is_checked = change is not None and plan.admits(change)
        if change is None:
            assert outcome.table is not None
            change = Change(list(region.branches), outcome.table.branches())
        if not (is_checked or plan.keeps_depot_limits(change)):
            return Merge("stale")
        plan.apply(change)
        self.unchecked[nodes], self.prices[nodes] = not is_checked, outcome.prices
        return Merge("applied")

    def release(self, task: int) -> None:
        self.round.close()  # A region that began now would keep the other workers waiting.
        self.soft_tasks.discard(task)
        self.held[self._regions.pop(task)] = False
