"""When a run ends."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Limits:
    seconds: float = math.inf
    target: float = -math.inf
    tasks: float = math.inf
    gap: float = 0.0  # A share of the cost.
    fixed_cost: float = 0.0  # What every network costs the user beyond what the search sees.

    @property
    def good_enough(self) -> float:
        """The target, with room for rounding in a sum of costs."""
        return self.target + 1e-9 * abs(self.target) if math.isfinite(self.target) else self.target

    def used(self, now: float, tasks: int) -> float:
        """The share of the run that has passed: of its time, or of its tasks if that is more."""
        return max(now / self.seconds, tasks / self.tasks)

    def reached(self, cost: float, bound: float, tasks: int, now: float) -> str | None:
        """The reason to stop, if there is one. `cost` is infinite while there is no network."""
        if bound == math.inf or (cost < math.inf and is_proven(cost, bound)):
            return "proof"
        if cost <= self.good_enough:
            return "target"
        if cost - bound <= self.gap * (cost + self.fixed_cost) < math.inf:
            return "gap"
        if tasks >= self.tasks:
            return "max_tasks"
        return "time_limit" if now >= self.seconds else None


def is_proven(cost: float, bound: float) -> bool:
    """Whether the bound reaches the cost, but for the rounding of two sums of the same prices in different orders."""
    return cost <= bound * (1 + 1e-12)
