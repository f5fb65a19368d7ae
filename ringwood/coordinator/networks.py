"""`Networks`: the best network of a run, and the one that its search is working on."""

from __future__ import annotations

import math

from ringwood.model.branch import Branch
from ringwood.model.plan import Plan
from ringwood.model.result import Progress


class Networks:
    """The two are the same plan until a restart. The best one also keeps account of what the outside has been told."""

    def __init__(self) -> None:
        self.best: Plan | None = None
        self.current: Plan | None = None  # None while the openers run: at the start, and at a restart.
        self.best_cost = math.inf  # As last recorded. A merge lowers the plan's own cost first.
        self._progress: list[Progress] = []
        self._told: dict[int, Branch] = {}

    def continue_from(self, plan: Plan, origin: str, now: float) -> None:
        self.current = plan
        self.keep_if_best(plan, origin, now)

    def keep_if_best(self, plan: Plan, origin: str, now: float) -> None:
        if plan.cost < self.best_cost * (1 - 1e-12):
            self.best, self.best_cost = plan, plan.cost
            self._progress.append(Progress(round(now, 3), plan.cost, origin))

    def take_progress(self) -> list[Progress]:
        """The new best networks since this was last called."""
        progress, self._progress = self._progress, []
        return progress

    def take_changes(self) -> tuple[list[int], list[Branch]]:
        """The gates that the best network has lost since this was last called, and the branches that it has gained."""
        best = self.best.branches if self.best else {}
        gone = [gate for gate in self._told if gate not in best]
        come = [branch for gate, branch in best.items() if self._told.get(gate) is not branch]
        self._told = dict(best)
        return gone, come
