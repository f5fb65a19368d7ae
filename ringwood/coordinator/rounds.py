"""`Round`: one cut of a chain's whole network into regions, which as many workers then anneal at the same time.

Regions that are drawn one by one get ragged once they cover much over half of the network, and the anneal then ends
dearer than with fewer workers. A round covers all of it with compact regions. Its price is that the workers wait for
each other before the next.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

from ringwood.model.branch import Branch

_LATEST_END = 1.3  # In tasks' lengths from the round's start. A task that starts late is cut short to end by then.
_LEAST_TASK = 0.3  # But a region is left out if its task would get less than this share of the length.
_OVERDUE = 2.5  # In the same unit: when the next round starts without the regions that slow workers still hold.


class Round:
    """`seconds` is the length of its tasks, and `began` the run's time at its start."""

    def __init__(self, regions: Iterable[list[Branch]] = (), seconds: float = 0.0, began: float = -math.inf) -> None:
        self._regions, self._seconds, self._began = list(regions), seconds, began

    def take(self, now: float) -> tuple[list[Branch], float] | None:
        """The branches of a region that no task has had, and the seconds for it."""
        seconds = min(self._seconds, self._began + _LATEST_END * self._seconds - now)
        return (self._regions.pop(), seconds) if self._regions and seconds > _LEAST_TASK * self._seconds else None

    def close(self) -> None:
        """Leaves out the regions that no task has taken."""
        self._regions = []

    def is_overdue(self, now: float) -> bool:
        return now > self._began + _OVERDUE * self._seconds
