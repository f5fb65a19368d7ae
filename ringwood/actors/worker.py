"""A worker's loop, the same in the caller's process and in a Ray actor."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial

from ringwood.actors.coordinator_actor import CoordinatorClient
from ringwood.model.problem import Problem
from ringwood.subproblems.operator import Budget, Outcome, Task
from ringwood.subproblems.verification import performed


def idle_seconds(refusals: int) -> float:
    """The wait of a worker that has got no task so many times in a row. It grows, to spare the coordinator."""
    return 0.02 * min(max(refusals - 2, 1), 8)


def work(
    problem: Problem,
    coordinator: CoordinatorClient,
    name: str,
    retiring: Callable[[], bool] = lambda: False,
    ended: Callable[[], bool] = lambda: False,
) -> None:
    """Asks for tasks and performs them, until the run is over or `ended` returns true.

    Once `retiring` returns true, the worker cuts its task short (unless that must be repeatable), submits the outcome
    and returns. So the threads of the caller's process make way for Ray's workers.
    """
    done, refusals = None, 0
    while not ended():
        leaving = retiring()
        assignment = coordinator.exchange(name, done, not leaving)
        if leaving or assignment.is_over:
            return
        done, refusals = None, 0 if assignment.task else refusals + 1
        if assignment.task is None:
            time.sleep(idle_seconds(refusals))
            continue
        task, deadline = assignment.task, time.monotonic() + assignment.seconds_left

        def cancelled(task: Task = task, deadline: float = deadline) -> bool:
            return time.monotonic() > deadline or ended() or (not task.repeatable and retiring())

        done = task.number, perform(problem, task, cancelled, partial(coordinator.report, task.number))


def perform(
    problem: Problem,
    task: Task,
    cancelled: Callable[[], bool],
    report: Callable[[Outcome], None],
    clock: Callable[[], float] = time.perf_counter,
) -> Outcome:
    return performed(problem, task, Budget(task.seconds, task.repeatable, cancelled, report, clock))
