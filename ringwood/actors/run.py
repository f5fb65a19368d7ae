"""One run, as the caller's process sees it.

The search begins at once in threads of this process, and moves to the actors when they are up. It comes back
if they are all lost. The caller's own thread only waits, so that nothing can keep it from ending on time.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ringwood.actors.coordinator_actor import Assignment, CoordinatorActor, CoordinatorLostError
from ringwood.actors.launch import Launcher
from ringwood.actors.threads import LocalWorkers, start_thread
from ringwood.coordinator.checkpoint import Checkpoint
from ringwood.coordinator.coordinator import Coordinator
from ringwood.coordinator.snapshot import News, Snapshot, Totals
from ringwood.model.branch import Branch
from ringwood.model.branch_table import BranchTable
from ringwood.model.errors import InputError
from ringwood.model.result import Progress
from ringwood.subproblems.operator import Outcome

POLL_SECONDS = 0.05  # Between requests for the coordinator's news: fresher progress, against load on it.
SNAPSHOT_SECONDS = 2.0  # Between snapshots: the most work that a crash loses, against the time to take one.
LAST_CALL_SECONDS = 0.4  # How long running tasks have to return their outcomes once the time is up.
_LASTPOLL_SECONDS, _LASTPOLL_SECONDS_A_NODE = 0.6, 1e-5  # The longest wait for the last news and snapshot.


class Run:
    """Supervises a search, and keeps a copy of its state that lags the coordinator's by at most one poll.

    `new_coordinator` makes an empty coordinator, to replace one that is lost. `clock` gives the seconds since the run
    began. Without a `launcher`, one thread does the whole search.
    """

    def __init__(
        self,
        coordinator: Coordinator,
        new_coordinator: Callable[[], Coordinator],
        clock: Callable[[], float],
        launcher: Launcher | None,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self.best: dict[int, Branch] | None = None  # The best network's branches, by their first node.
        self.totals = Totals()
        self.history: list[Progress] = []
        self.bounds: list[tuple[float, float]] = []  # Seconds and lower bound, each time that it rose.
        self.stopped_by = ""
        self._warnings: list[str] = []
        self._told: set[str] = set()
        self._coordinator, self._new_coordinator, self._clock = coordinator, new_coordinator, clock
        self._launcher, self._checkpoint = launcher, checkpoint
        self._saving, self._has_failed_to_save = threading.Lock(), False
        self._memory, self._memory_at = coordinator.memory(), clock()  # The latest snapshot, and when it was taken.
        self._local_actor: CoordinatorActor | None = CoordinatorActor()  # None while Ray has the search.
        self._local_actor.open(coordinator, clock())
        self._generation = 0  # Counts the coordinator's restarts. A task of one means nothing to the next.
        self._expects_whole_network = False  # A new coordinator's first news holds all of it, not the changes.
        self._lock = threading.RLock()  # Guards the coordinator, and its moves to and from Ray.
        self._ray_is_lost = self._asked_to_stop = self._is_hurried = False
        self._time_limit = coordinator.limits.seconds
        self._ending, self._ended = threading.Event(), threading.Event()  # The supervisor should stop; has stopped.
        self._changed = threading.Event()  # Wakes the supervisor early.
        self._local = LocalWorkers(coordinator.problem, self._ending.is_set, self._fail)
        self._threads = launcher.threads if launcher else 1
        self._failure: BaseException | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the coordinator, of Ray's start and of the run itself so far, each once."""
        of_launcher = self._launcher.warnings if self._launcher else []
        return tuple(dict.fromkeys([*self.totals.warnings, *of_launcher, *self._warnings]))

    @property
    def _pool_is_up(self) -> bool:
        return self._launcher is not None and self._launcher.is_up and not self._ray_is_lost

    def finish(
        self, on_progress: Callable[[Progress], None], on_warning: Callable[[str], None], interrupted: threading.Event
    ) -> None:
        """Runs until the search has stopped, the time is up, or the event is set. Calls back in this thread.

        The event leaves the search a moment to cool its anneal; see `Coordinator.hurry`.
        """
        steps = 0

        def tell() -> None:
            nonlocal steps
            for step in self.history[steps:]:
                on_progress(step)
                steps += 1
            self.tell_warnings(on_warning)

        if interrupted.is_set():
            self._ending.set()
        elif self._launcher is not None:
            self._launcher.start()
        supervisor = start_thread(self._supervise)
        try:
            while not self._ended.wait(0.02) and self._clock() < self._time_limit + LAST_CALL_SECONDS:
                if interrupted.is_set() and not self._asked_to_stop:
                    self._time_limit, self._asked_to_stop = min(self._time_limit, self._clock()), True
                    self._changed.set()
                tell()
        finally:
            self._ending.set()
            self._changed.set()
            supervisor.join(_LASTPOLL_SECONDS + _LASTPOLL_SECONDS_A_NODE * len(self._coordinator.problem))
            self._local.join()
        if self.stopped_by in ("", "time_limit"):
            self.stopped_by = "interrupt" if interrupted.is_set() else "time_limit"
        if self._failure is not None:
            if self.best is None:
                raise self._failure
            self.stopped_by = "failure"
            self._warnings.append(f"the search ended early: {type(self._failure).__name__}: {self._failure}")
        tell()

    def tell_warnings(self, on_warning: Callable[[str], None]) -> None:
        """Passes on the warnings that have not been passed on yet."""
        for warning in self.warnings:
            if warning not in self._told:
                self._told.add(warning)
                on_warning(warning)

    def memory(self) -> Snapshot:
        """The latest snapshot, brought up to date with the latest network and totals."""
        if self.best is None:
            return self._memory
        return replace(self._memory, best=BranchTable.of(list(self.best.values())), totals=self.totals)

    def save(self) -> None:
        """Writes the checkpoint, if there is one. A failure is a warning."""
        if self._checkpoint is None:
            return
        with self._saving:
            try:
                self._checkpoint.save(self.memory())
            except InputError as error:
                if not self._has_failed_to_save:  # A store's messages differ each time, by a request's id.
                    self._warnings.append(f"{error}; the search goes on, and the last checkpoint stands")
                self._has_failed_to_save = True

    def _supervise(self) -> None:
        try:
            while not self._poll():
                self._changed.wait(POLL_SECONDS)
                self._changed.clear()
        except BaseException as error:
            self._failure = error
        finally:
            self._ended.set()

    def _poll(self) -> bool:
        """One round of supervision. Returns whether it was the last."""
        is_last = self._ending.is_set()
        try:
            if self._asked_to_stop and not self._is_hurried:
                self._is_hurried, self._time_limit = True, self._ask("hurry")
                is_last |= self._time_limit <= self._clock()
            news: News = self._ask("news")
            self._absorb(news)
            is_last |= bool(news.stopped_by) and (news.stopped_by != "time_limit" or not news.in_flight)
            wants_memory = self._checkpoint is not None or (self._local_actor is None and not is_last)
            if wants_memory and (is_last or self._clock() > self._memory_at + SNAPSHOT_SECONDS):
                self._memory, self._memory_at = self._ask("memory"), self._clock()
                if not is_last and not self._saving.locked():
                    start_thread(self.save)  # Slow storage must not hold up the supervision.
            for name in self._local.forget(news.overdue):
                self._ask("abandon", name)
            if not is_last and not news.stopped_by:
                self._place_workers()
        except CoordinatorLostError as error:
            self._take_back(f"the coordinator was lost and restarted ({error})")
        except RuntimeError as error:
            if not self._pool_is_up:
                raise
            self._ray_is_lost = True
            self._take_back(f"Ray was lost, so this process finishes the search ({error})")
        return is_last

    def _absorb(self, news: News) -> None:
        """Applies the news to this copy of the state."""
        if news.has_network and (news.gone or news.come or self.best is None):
            best = {} if self.best is None or self._expects_whole_network else dict(self.best)
            for gate in news.gone:
                del best[gate]
            self.best, self._expects_whole_network = best | {branch.nodes[0]: branch for branch in news.come}, False
        if news.totals.bound > self.totals.bound:
            self.bounds.append((round(self._clock(), 3), news.totals.bound))
        self.totals, self.stopped_by = news.totals, news.stopped_by or ""
        last = self.history[-1].cost * (1 - 1e-12) if self.history else float("inf")
        self.history += [step for step in news.progress if step.cost < last]

    def _place_workers(self) -> None:
        """Moves the search to the actors once they are ready, and works here while there is none."""
        actor_is_up, workers = self._launcher.call("poll") if self._launcher and self._pool_is_up else (False, 0)
        if self._launcher and self._local_actor is not None and actor_is_up and workers:
            with self._lock:
                self._memory = self._coordinator.memory()
                self._local_actor = None
                self._launcher.call("open", self._coordinator, self._clock())
            self._launcher.call("poll")
        if workers and self._local_actor is None:
            self._local.retire()
        else:  # One thread builds the first network: more would only start the slower constructions beside it.
            self._local.scale_to(1 if self.best is None else self._threads, _LocalClient(self, self._generation))

    def _take_back(self, warning: str) -> None:
        """Restarts the coordinator in this process, from the latest snapshot."""
        if self._ending.is_set():
            return
        self._warnings.append(warning)
        with self._lock:
            if self._local_actor is None:
                self._coordinator = self._new_coordinator()
                self._coordinator.restore(self.memory(), "restart", self._clock())
                self._local_actor, self._generation, self._expects_whole_network = (
                    CoordinatorActor(),
                    self._generation + 1,
                    True,
                )
                self._local_actor.open(self._coordinator, self._clock())

    def _ask(self, method: str, *arguments: Any, generation: int | None = None) -> Any:
        """Calls the coordinator, wherever it is. A call meant for an earlier `generation` is refused."""
        with self._lock:
            if generation not in (None, self._generation):
                raise CoordinatorLostError
            if self._local_actor is not None:
                return getattr(self._local_actor, method)(*arguments)
            assert self._launcher is not None
            return self._launcher.call(method, *arguments)

    def _fail(self, client: Any, error: Exception) -> None:
        if self._local_actor is not None and client.generation == self._generation:  # Otherwise Ray was lost.
            self._failure = error
            self._ending.set()

    def _wake_supervisor(self) -> None:
        """Polls at once when the first network is found or the search stops, which shortens very short runs."""
        coordinator = self._coordinator
        if self._local_actor is not None and (
            coordinator.stopped_by or (self.best is None and coordinator.best is not None)
        ):
            self._changed.set()


class _LocalClient:
    """The `CoordinatorClient` of this process's worker threads."""

    def __init__(self, run: Run, generation: int) -> None:
        self._run, self.generation = run, generation

    def exchange(self, worker: str, done: tuple[int, Outcome] | None, wants_more: bool) -> Assignment:
        assignment = self._run._ask("exchange", worker, done, wants_more, generation=self.generation)
        self._run._wake_supervisor()
        return assignment

    def report(self, number: int, outcome: Outcome) -> None:
        self._run._ask("report", number, outcome, generation=self.generation)
