"""The Ray actors of one run: a coordinator, and workers of one CPU each, all replaced as they fail."""

from __future__ import annotations

import os
import pickle
import time
from collections import Counter
from dataclasses import dataclass
from typing import Any

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from ringwood.actors.coordinator_actor import Assignment, CoordinatorActor, CoordinatorLostError
from ringwood.actors.worker import work
from ringwood.coordinator.coordinator import Coordinator
from ringwood.coordinator.snapshot import News, Snapshot
from ringwood.methods.warmup import ensure_compiled
from ringwood.model.problem import Problem
from ringwood.subproblems.operator import Method, Outcome

_COORDINATOR_TIMEOUT = 10.0  # Seconds of silence after which the coordinator counts as lost.
_REQUEST_SECONDS = 1.0  # Between looks at the cluster. Shorter uses a new node sooner, and asks more of Ray's head.
_MOST_FAILED_STARTS = 5  # Actors in a row that die before they are ready, after which the run gives Ray up.


class WorkerActor:
    """Runs the worker's loop in a process of Ray's."""

    def prepare(self, problem: Problem, method: Method) -> str:
        """Compiles the kernels if this machine has not, and returns this worker's name: its node and its process."""
        self._problem = problem
        ensure_compiled(method)
        self._name = f"{ray.util.get_node_ip_address()}/{os.getpid()}"
        return self._name

    def serve(self, coordinator: Any) -> None:
        """Works for this coordinator actor until the run is over, or that actor is lost."""
        try:
            work(self._problem, _RemoteClient(coordinator, None), self._name)
        except CoordinatorLostError:
            return


class ClusterCoordinatorActor(CoordinatorActor):
    """The coordinator's Ray actor. It also describes the cluster to a Ray Client, which cannot see single nodes."""

    def free_cpus_by_node(self) -> dict[str, int]:
        return _free_cpus_by_node()


def _free_cpus_by_node() -> dict[str, int]:
    """Whole CPUs only: halves that are free on two nodes cannot hold a worker."""
    from ray._private.state import available_resources_per_node

    return {node: int(free.get("CPU", 0)) for node, free in available_resources_per_node().items()}


class _RemoteClient:
    """A `CoordinatorClient` for a Ray actor. `timeout` is in seconds; None waits as long as the actor lives."""

    def __init__(self, actor: Any, timeout: float | None) -> None:
        self.actor, self._timeout = actor, timeout

    def call(self, method: str, *arguments: Any) -> Any:
        try:
            return ray.get(getattr(self.actor, method).remote(*arguments), timeout=self._timeout)
        except RayError as error:
            raise CoordinatorLostError(_cause(error)) from None

    def exchange(self, worker: str, done: tuple[int, Outcome] | None, wants_more: bool) -> Assignment:
        return self.call("exchange", worker, done, wants_more)

    def report(self, number: int, outcome: Outcome) -> None:
        self.actor.report.remote(number, outcome)


@dataclass
class _Worker:
    actor: Any  # The handle of its `WorkerActor`.
    call: Any  # The `prepare` or `serve` under way; None while it waits for a coordinator.
    node: str | None  # The id of the node that it is pinned to, if any.
    name: str | None = None  # None until it is ready.


class ActorPool:
    """Starts the actors on a running Ray, and relays calls to the coordinator's.

    Given a number of `workers`, it asks for exactly so many. Those that do not fit stay queued, which is what makes
    an autoscaler add nodes. Without a number it takes the CPUs that are free, now or later, and pins each request to
    the node where it saw one. The autoscaler ignores pinned requests, so losing a race for a CPU adds no node either.
    """

    def __init__(self, problem: Problem, method: Method, workers: int | None) -> None:
        self._problem, self._method, self._wanted = ray.put(problem), method, workers
        self._workers: list[_Worker] = []
        self._client: _RemoteClient | None = None  # None until `open`, and again once the coordinator is lost.
        self._next_request = 0.0  # By `time.monotonic`.
        self._failed_starts, self._last_error = 0, ""
        self._start_coordinator()

    def free_cpus(self) -> int:
        return int(ray.available_resources().get("CPU", 0))

    def open(self, coordinator: Coordinator, now: float) -> None:
        """Gives the search to the coordinator actor. Call it once `poll` says that this is up."""
        self._client = _RemoteClient(self._coordinator, _COORDINATOR_TIMEOUT)
        self._call("open_pickled", pickle.dumps(coordinator), now)

    def poll(self) -> tuple[bool, int]:
        """Requests missing workers, and sets idle ones to work.

        Returns whether the coordinator actor is up, and how many workers are ready.
        """
        calls = [worker.call for worker in self._workers if worker.call is not None]
        finished = set(ray.wait(calls, num_returns=len(calls), timeout=0)[0]) if calls else set()
        for worker in list(self._workers):
            if worker.call in finished:
                self._collect(worker)
            elif worker.call is None and self._client is not None:
                worker.call = worker.actor.serve.remote(self._client.actor)
        is_up, ready = self._coordinator_is_up(), sum(worker.name is not None for worker in self._workers)
        if self._failed_starts >= _MOST_FAILED_STARTS and not (is_up and ready):
            raise RuntimeError(f"its actors fail to start: {self._last_error}")
        if time.monotonic() >= self._next_request:
            self._request_workers()
            self._next_request = time.monotonic() + _REQUEST_SECONDS
        return is_up, ready

    def news(self) -> News:
        """The coordinator's news. Kills the workers that it says are overdue."""
        news: News = self._call("news")
        for worker in [worker for worker in self._workers if worker.name in news.overdue]:
            self._remove(worker)
        if news.stopped_by:
            self._wanted = 0
        return news

    def memory(self) -> Snapshot:
        return self._call("memory")

    def hurry(self) -> float:
        return self._call("hurry")

    def exchange(self, worker: str, done: tuple[int, Outcome] | None, wants_more: bool) -> Assignment:
        return self._call("exchange", worker, done, wants_more)

    def report(self, number: int, outcome: Outcome) -> None:
        self._call("report", number, outcome)

    def abandon(self, worker: str) -> None:
        self._call("abandon", worker)

    def close(self) -> None:
        """Kills every actor, and withdraws the requests that are still queued."""
        self._wanted = 0
        for actor in (self._coordinator, *(worker.actor for worker in self._workers)):
            ray.kill(actor)

    def _call(self, method: str, *arguments: Any) -> Any:
        """Calls the coordinator actor. If that is lost, starts an empty one for `open`, and raises."""
        if self._client is None:
            raise CoordinatorLostError(self._last_error)
        try:
            return self._client.call(method, *arguments)
        except CoordinatorLostError as error:
            self._last_error = str(error)
            ray.kill(self._coordinator)
            self._start_coordinator()
            raise

    def _start_coordinator(self) -> None:
        """It takes no CPU, and prefers the driver's node, whose loss would end the run anyway."""
        self._client = None
        here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=True)
        actor: Any = ray.remote(ClusterCoordinatorActor).options(num_cpus=0, scheduling_strategy=here).remote()
        self._coordinator, self._startup = actor, actor.is_up.remote()

    def _coordinator_is_up(self) -> bool:
        if self._client is not None:
            return True
        try:
            return bool(ray.wait([self._startup], timeout=0)[0] and ray.get(self._startup))
        except RayError as error:
            self._failed_starts, self._last_error = self._failed_starts + 1, _cause(error)
            self._start_coordinator()
            return False

    def _request_workers(self) -> None:
        nodes: list[str | None]
        if self._wanted is None:  # Ray may still show the CPU of a worker that is starting as free.
            starting = Counter(worker.node for worker in self._workers if worker.name is None)
            nodes = [node for node, free in self._free_cpus_by_node().items() for _ in range(free - starting[node])]
        else:
            nodes = [None] * (self._wanted - len(self._workers))
        for node in nodes:
            strategy = "DEFAULT" if node is None else NodeAffinitySchedulingStrategy(node, soft=False)
            actor: Any = ray.remote(WorkerActor).options(num_cpus=1, scheduling_strategy=strategy).remote()
            self._workers.append(_Worker(actor, actor.prepare.remote(self._problem, self._method), node))

    def _free_cpus_by_node(self) -> dict[str, int]:
        if not ray.util.client.ray.is_connected():
            return _free_cpus_by_node()
        try:
            client = _RemoteClient(self._coordinator, _COORDINATOR_TIMEOUT)
            return client.call("free_cpus_by_node") if self._coordinator_is_up() else {}
        except CoordinatorLostError:  # The next call for the search finds that out too, and replaces it.
            return {}

    def _collect(self, worker: _Worker) -> None:
        """Takes the result of a worker's finished call: it is now idle, or it has died."""
        try:
            name = ray.get(worker.call)
        except RayError as error:
            self._failed_starts += worker.name is None
            self._last_error = _cause(error)
            self._remove(worker)
            return
        self._failed_starts = 0
        worker.name, worker.call = worker.name or name, None

    def _remove(self, worker: _Worker) -> None:
        ray.kill(worker.actor)
        self._workers.remove(worker)
        if worker.name is not None and self._client is not None:
            self._client.actor.abandon.remote(worker.name)


def _cause(error: RayError) -> str:
    """The last line of Ray's message, which follows a traceback."""
    return str(error).strip().rpartition("\n")[2]
