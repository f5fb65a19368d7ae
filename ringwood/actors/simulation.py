"""A run with many workers on one core, as a discrete-event simulation.

The coordinator is the real one. Every task really runs at full length, timed by the processor's clock, and its early
reports and its outcome arrive when they would have. The coordinator serves one message at a time, each for as long as
it really takes, pickling included, plus Ray's share. One worker means a run without Ray, as in `solve`.
docs/scaling.md lists what is charged and what is not.
"""

from __future__ import annotations

import contextlib
import copy
import heapq
import math
import pickle
import pkgutil
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count
from typing import Literal, NamedTuple

from ringwood.actors.run import LAST_CALL_SECONDS, POLL_SECONDS, SNAPSHOT_SECONDS
from ringwood.actors.worker import idle_seconds, perform
from ringwood.coordinator.coordinator import Coordinator
from ringwood.coordinator.snapshot import Totals
from ringwood.model.branch import Branch
from ringwood.model.problem import Problem
from ringwood.model.result import Progress
from ringwood.subproblems.operator import Outcome, Task

MOST_WORKERS = 4096  # Far more than one coordinator can serve. Each takes memory here.


# Ray's delays in seconds, as measured on loopback; docs/scaling.md has the method.
JOIN_SECONDS = 1.0  # For a new process to join a running cluster.
_ACTOR_START = 1.5  # From then until its actors are ready.
_CALL_SERVICE = 8e-4  # What the coordinator's actor spends on a call, besides the method itself and pickling.
_ONE_WAY = 4e-4  # What a message spends on its way.
_INLINE_BYTES = 100 * 1024  # Ray passes a larger message through its object store, which adds:
_STORE_SERVICE, _STORE_ONE_WAY = 8e-4, 2e-3

_Kind = Literal["request", "report", "news", "snapshot"]  # Workers send the first two, and the supervisor the others.


@dataclass
class _SimulatedWorker:
    name: str
    problem: Problem  # A copy of its own, so that it builds for itself what operators keep for each problem object.
    imported: set[str] = field(default_factory=set)  # The operators' entries and kernels that it has paid for.
    is_actor: bool = True  # False for the caller's own thread, whose calls do not pass through Ray.
    refusals: int = 0  # Its latest requests in a row that got no task.


class _Message(NamedTuple):
    arrival: float
    order: int  # Breaks ties in arrival.
    kind: _Kind
    worker: _SimulatedWorker | None  # None for the supervisor.
    content: bytes  # A task's number and an outcome, pickled; or empty.


class SimulatedRun:
    """Has the attributes of a `Run` once `finish` has returned.

    `began` is the time already spent, and `joining` the time until actors can be asked for, both in seconds.
    """

    def __init__(self, coordinator: Coordinator, workers: int, began: float, joining: float = 0.0) -> None:
        self.best: dict[int, Branch] | None = None
        self.totals = Totals()
        self.history: list[Progress] = []
        self.bounds: list[tuple[float, float]] = []
        self.stopped_by = ""
        self.now = began  # When the coordinator is next free.
        self.coordinator_seconds = 0.0
        self._coordinator = coordinator
        self._allowance = workers * coordinator.limits.seconds - began  # Of processor time.
        self._processor_deadline = math.inf  # By `time.thread_time`.
        self._actors_at = began + joining + _ACTOR_START if workers > 1 else math.inf
        self._import_seconds: dict[str, float] = {}  # What each entry or kernel took when it was first imported.
        self._queue: list[_Message] = []
        self._order = count()
        self._send(began, "request", _SimulatedWorker("simulated/0", copy.copy(coordinator.problem), is_actor=False))
        for number in range(1, workers):
            self._send(
                self._actors_at, "request", _SimulatedWorker(f"simulated/{number}", copy.copy(coordinator.problem))
            )
        if workers > 1:
            self._send(self._actors_at, "news", None)
            self._send(self._actors_at + SNAPSHOT_SECONDS, "snapshot", None)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.totals.warnings))

    def finish(self, on_progress: Callable[[Progress], None], interrupted: threading.Event) -> None:
        """Runs until the search has stopped, the time is up, or the event is set.

        After an interrupt no task begins, but the outcomes that have been computed still arrive.
        """
        coordinator = self._coordinator
        self._processor_deadline = time.thread_time() + self._allowance
        self._note_progress(on_progress)
        while self._queue and coordinator.stopped_by in (None, "time_limit"):
            message = heapq.heappop(self._queue)
            is_ending = bool(coordinator.stopped_by) or self._must_end(interrupted)
            if is_ending and not message.content:
                continue
            if max(self.now, message.arrival) > coordinator.limits.seconds + LAST_CALL_SECONDS:
                self.now = max(self.now, coordinator.limits.seconds + LAST_CALL_SECONDS)
                break
            self.now = max(self.now, message.arrival)
            if message.worker is None:
                self._serve_supervisor(message.kind)
                continue
            wants_task = message.kind == "request" and not is_ending
            task = self._serve_worker(message.worker, message, wants_task)
            self._note_progress(on_progress)
            if task is not None:
                message.worker.refusals = 0
                self._perform(message.worker, task, interrupted)
            elif wants_task:
                message.worker.refusals += 1
                self._send(self.now + idle_seconds(message.worker.refusals), "request", message.worker)
        self.best = coordinator.best.branches if coordinator.best else None
        self.totals = coordinator.totals
        self.stopped_by = coordinator.stopped_by or "time_limit"
        if interrupted.is_set() and self.stopped_by == "time_limit":
            self.stopped_by = "interrupt"

    def tell_warnings(self, on_warning: Callable[[str], None]) -> None:
        for warning in self.warnings:
            on_warning(warning)

    def _must_end(self, interrupted: threading.Event) -> bool:
        return interrupted.is_set() or time.thread_time() > self._processor_deadline

    def _note_progress(self, on_progress: Callable[[Progress], None]) -> None:
        for step in self._coordinator.take_progress():
            self.history.append(step)
            on_progress(step)
        if (bound := self._coordinator.totals.bound) > (self.bounds[-1][1] if self.bounds else 0.0):
            self.bounds.append((round(self.now, 3), bound))

    def _serve_supervisor(self, kind: _Kind) -> None:
        """Occupies the coordinator as a real run's supervisor does. The answer is not needed here."""
        began = time.thread_time()
        answer = pickle.dumps(self._coordinator.news(self.now) if kind == "news" else self._coordinator.memory())
        self._occupy(time.thread_time() - began + _service(answer))
        self._send(self.now + (POLL_SECONDS if kind == "news" else SNAPSHOT_SECONDS), kind, None)

    def _serve_worker(self, worker: _SimulatedWorker, message: _Message, wants_task: bool) -> Task | bytes | None:
        """Takes in the message's outcome. Returns the worker's next task, which is pickled for an actor."""
        began = time.thread_time()
        if not worker.is_actor and self.now >= self._actors_at:  # A new process takes the place of the thread.
            worker.is_actor, worker.problem, worker.imported = True, copy.copy(worker.problem), set()
        if message.content:
            take = self._coordinator.submit if message.kind == "request" else self._coordinator.report
            number, outcome = pickle.loads(message.content)
            take(number, outcome, self.now)
        task = self._coordinator.next_task(worker.name, self.now) if wants_task else None
        sent = pickle.dumps(task) if task and worker.is_actor else b""
        self._occupy(time.thread_time() - began + _service(message.content, sent) * worker.is_actor)
        return sent or task

    def _occupy(self, seconds: float) -> None:
        self.now += seconds
        self.coordinator_seconds += seconds

    def _perform(self, worker: _SimulatedWorker, received: Task | bytes, interrupted: threading.Event) -> None:
        """Runs the task now, and queues its reports and its outcome for the times at which they would arrive."""
        offset = self.now - time.thread_time() + (_travel(received) if isinstance(received, bytes) else 0.0)
        task: Task = pickle.loads(received) if isinstance(received, bytes) else received
        offset += self._import_for(worker, task)

        def clock() -> float:
            return time.thread_time() + offset

        def cancelled() -> bool:
            makes_way = not (worker.is_actor or task.repeatable) and clock() > self._actors_at  # As the thread does.
            return makes_way or clock() > self._coordinator.limits.seconds or self._must_end(interrupted)

        def send(kind: _Kind, outcome: Outcome) -> None:
            content = pickle.dumps((task.number, outcome))
            self._send(clock() + _travel(content) * worker.is_actor, kind, worker, content)

        send("request", perform(worker.problem, task, cancelled, lambda early: send("report", early), clock))

    def _import_for(self, worker: _SimulatedWorker, task: Task) -> float:
        """Imports the task's code. Returns the seconds that this worker would spend on what others imported here."""
        owed = 0.0
        for name in (task.entry, getattr(task.parameters, "kernel", task.entry)):
            if name not in self._import_seconds:
                began = time.thread_time()
                with contextlib.suppress(Exception):  # `perform` meets the same error, and reports it.
                    pkgutil.resolve_name(name)
                self._import_seconds[name] = time.thread_time() - began
            elif name not in worker.imported:
                owed += self._import_seconds[name]
            worker.imported.add(name)
        return owed

    def _send(self, arrival: float, kind: _Kind, worker: _SimulatedWorker | None, content: bytes = b"") -> None:
        heapq.heappush(self._queue, _Message(arrival, next(self._order), kind, worker, content))


def _service(*contents: bytes) -> float:
    """Ray's share of the coordinator's time for one call with this request and answer."""
    return _CALL_SERVICE + _STORE_SERVICE * sum(len(content) > _INLINE_BYTES for content in contents)


def _travel(content: bytes) -> float:
    return _ONE_WAY + _STORE_ONE_WAY * (len(content) > _INLINE_BYTES)
