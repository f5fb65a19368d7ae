"""The calls that workers make to the coordinator, and the object that answers them."""

from __future__ import annotations

import pickle
import time
from typing import NamedTuple, Protocol

from ringwood.coordinator.coordinator import Coordinator
from ringwood.coordinator.snapshot import News, Snapshot
from ringwood.subproblems.operator import Outcome, Task

_IDLE_TIMEOUT = 15.0  # Seconds. An idle worker asks many times a second, so one that is silent this long has hung.


class CoordinatorLostError(Exception):
    """The coordinator no longer answers."""


class Assignment(NamedTuple):
    """The coordinator's answer to a worker that asks for a task."""

    task: Task | None  # None: ask again shortly, unless the run is over.
    seconds_left: float  # Until the run's time limit.
    is_over: bool  # Whether the run has stopped, for whatever reason.


class CoordinatorClient(Protocol):
    """A worker's connection to the coordinator, which may be in the same process or in a Ray actor."""

    def exchange(self, worker: str, done: tuple[int, Outcome] | None, wants_more: bool) -> Assignment:
        """Submits a finished task's number and outcome, if any, and asks for the next task in the same round trip."""

    def report(self, number: int, outcome: Outcome) -> None:
        """Submits an early outcome of a task that is still running."""


class CoordinatorActor:
    """Serves the coordinator's tasks to workers, and supplies the current time.

    It is a plain object while the search runs in the caller's process, and a Ray actor afterwards.
    """

    def open(self, coordinator: Coordinator, now: float) -> None:
        """Starts to serve this coordinator, whose run began `now` seconds ago."""
        self._coordinator = coordinator
        self._began = time.monotonic() - now
        self._idle_since: dict[str, float] = {}  # For each worker that got no task, when it last asked for one.

    def open_pickled(self, coordinator: bytes, now: float) -> None:
        """As `open`. The coordinator travels as bytes, because arrays that Ray unpacks itself are read-only."""
        self.open(pickle.loads(coordinator), now)

    def _now(self) -> float:
        return time.monotonic() - self._began

    def is_up(self) -> bool:
        """Returns once Ray has started the actor."""
        return True

    def exchange(self, worker: str, done: tuple[int, Outcome] | None, wants_more: bool) -> Assignment:
        coordinator = self._coordinator
        if done is not None:
            coordinator.submit(*done, self._now())
        task = coordinator.next_task(worker, self._now()) if wants_more else None
        self._idle_since.pop(worker, None)
        if wants_more and task is None and coordinator.stopped_by is None:
            self._idle_since[worker] = self._now()
        return Assignment(task, coordinator.limits.seconds - self._now(), coordinator.stopped_by is not None)

    def report(self, number: int, outcome: Outcome) -> None:
        self._coordinator.report(number, outcome, self._now())

    def abandon(self, worker: str) -> None:
        self._idle_since.pop(worker, None)
        self._coordinator.abandon(worker, self._now())

    def news(self) -> News:
        """The coordinator's news. It knows of workers that hang in a task; this adds those that hang between two."""
        now = self._now()
        news = self._coordinator.news(now)
        news.overdue += [worker for worker, since in self._idle_since.items() if now > since + _IDLE_TIMEOUT]
        return news

    def hurry(self) -> float:
        return self._coordinator.hurry(self._now())

    def memory(self) -> Snapshot:
        return self._coordinator.memory()
