"""Where workers call: a coordinator with a clock. As a Ray actor, it only relays."""

from __future__ import annotations

import time
from typing import NamedTuple, Protocol

from ringwood.coordinator.machine import Coordinator
from ringwood.coordinator.memory import Memory, News
from ringwood.subproblems.contract import Outcome, Task


class DeskLostError(Exception):
    """The coordinator no longer answers."""


class Order(NamedTuple):
    task: Task | None  # None: ask again shortly, unless the run is over.
    seconds_left: float
    is_over: bool


class Counter(Protocol):
    """What a worker needs of a desk, wherever that is."""

    def exchange(self, worker: str, done: tuple[int, Outcome] | None, wants_more: bool) -> Order: ...

    def report(self, number: int, outcome: Outcome) -> None: ...


class Desk:
    def open(self, coordinator: Coordinator, now: float) -> None:
        self._coordinator = coordinator
        self._began = time.monotonic() - now

    def _now(self) -> float:
        return time.monotonic() - self._began

    def is_up(self) -> bool:
        return True

    def exchange(self, worker: str, done: tuple[int, Outcome] | None, wants_more: bool) -> Order:
        """Hands in an outcome and takes the next task, in one round trip."""
        coordinator = self._coordinator
        if done is not None:
            coordinator.submit(*done, self._now())
        task = coordinator.next_task(worker, self._now()) if wants_more else None
        return Order(task, coordinator.limits.seconds - self._now(), coordinator.stopped_by is not None)

    def report(self, number: int, outcome: Outcome) -> None:
        self._coordinator.report(number, outcome, self._now())

    def abandon(self, worker: str) -> None:
        self._coordinator.abandon(worker, self._now())

    def news(self) -> News:
        return self._coordinator.news(self._now())

    def memory(self) -> Memory:
        return self._coordinator.memory()
