"""The open nodes of one operator's branch-and-bound tree, which its tasks search side by side.

Every network is in an open node, in a node that a task holds, or in a part that has been closed. So the least of their
bounds holds for the whole problem. A tree is never saved: a coordinator that carries on from a snapshot keeps the
bound, and begins at the root again.
"""

from __future__ import annotations

import heapq
import math
from typing import Any

from ringwood.subproblems.proofs import ProofStep, ProofWork, Subtree, TreeLimits

# A task lasts this share of the time that the workers have spent on the tree together. Longer tasks spend less on their
# set-up, but keep nodes from workers that run out of them.
_PACE = 1 / 8


class ProofTree:
    """Hands out the nodes with the least bounds first, and takes back what tasks leave open."""

    def __init__(self, limits: TreeLimits) -> None:
        self._limits = limits
        self._open: list[tuple[float, float, int, Subtree]] = []  # A heap by bound, by rank, and then newest first.
        self._held: dict[int, tuple[Subtree, ...]] = {}  # By the number of the task.
        self._closed = math.inf  # No network outside the open and held nodes costs less.
        self._common: Any = None
        self._pseudo_costs: dict[int, tuple[float, float]] = {}
        self.has_branched = False
        self._pushed = 0  # Nodes so far, which numbers them.
        self._seconds = 0.0  # Of all the tasks that have returned.
        self._push(Subtree())

    @property
    def bound(self) -> float:
        held = (subtree.bound for subtrees in self._held.values() for subtree in subtrees)
        return min([self._closed, *(first[0] for first in self._open[:1]), *held])

    @property
    def has_work(self) -> bool:
        return bool(self._open)

    @property
    def is_over(self) -> bool:
        """Whether the search is complete, or has outgrown its limit."""
        return not (self._open or self._held) or len(self._open) > 2 * self._limits.most_open

    def take(self, task: int, workers: int, least_seconds: float = 0.0) -> ProofWork:
        """Every `workers`-th of the best nodes, so that each worker gets some of them.

        While there are too few nodes for all workers, the task is to return as soon as it has branched.
        """
        # The heap's last entries are recent and have high bounds, so their subtrees close soon and free memory.
        pop = list.pop if len(self._open) > self._limits.most_open else heapq.heappop
        best = [pop(self._open) for _ in range(min(len(self._open), self._limits.a_task * workers))]
        for place, entry in enumerate(best):
            if place % workers:
                heapq.heappush(self._open, entry)
        self._held[task] = tuple(entry[-1] for entry in best[::workers])
        is_scarce = len(self._open) + len(self._held) < workers
        pause = math.inf if workers == 1 else 0.0 if is_scarce else max(_PACE * self._seconds / workers, least_seconds)
        return ProofWork(self._held[task], self._common, dict(self._pseudo_costs), pause)

    def settle(self, task: int, step: ProofStep | None, seconds: float = 0.0) -> None:
        """Replaces a task's nodes by those that it left open. Without a step, as after a failure, they go back."""
        held = self._held.pop(task)
        self._seconds += seconds
        for subtree in held if step is None else step.subtrees:
            self._push(subtree)
        if step is not None:
            self.has_branched |= len(step.subtrees) > 1
            self._common = step.common
            self._pseudo_costs.update(step.pseudo_costs)
            self.cap(step.closed)

    def cap(self, cost: float) -> None:
        """Limits the bound to this cost, such as that of a network, and drops the nodes that have reached it."""
        if cost < self._closed:
            self._closed = cost
            self._open = [entry for entry in self._open if entry[0] < cost]
            heapq.heapify(self._open)

    def _push(self, subtree: Subtree) -> None:
        if subtree.bound < self._closed:
            self._pushed += 1
            heapq.heappush(self._open, (subtree.bound, subtree.rank, -self._pushed, subtree))
