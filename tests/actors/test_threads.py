"""The workers in the caller's process, and when Ray joins them."""

import subprocess
import sys
import threading
import time

import faulty
import pytest
from instances import medium
from processes import ROOT

import ringwood.api
from ringwood.actors import launch, worker
from ringwood.actors.coordinator_actor import CoordinatorActor
from ringwood.coordinator.coordinator import Coordinator
from ringwood.coordinator.stopping import Limits
from ringwood.methods.catalogue import build_method
from ringwood.settings import Settings


@pytest.mark.parametrize(
    ("cores", "workers", "address", "threads", "ray_waits"),
    [(2, None, None, 2, True), (2, 2, None, 1, False), (8, None, None, 3, False), (2, None, "auto", 1, False)],
)
def test_ray_waits_only_unasked_and_on_a_small_machine(monkeypatch, cores, workers, address, threads, ray_waits):
    monkeypatch.setattr(launch, "usable_cores", lambda: cores)
    problem = medium(0)
    launcher = launch.Launcher(problem, build_method(problem, "auto"), workers, address)
    assert (launcher.threads, launcher.head_start > 0) == (threads, ray_waits)


def test_threads_search_side_by_side_on_problems_of_their_own_and_leave_python_as_it_was(monkeypatch):
    for module in (launch, ringwood.api):
        monkeypatch.setattr(module, "usable_cores", lambda: 2)
    problems, perform, interval = {}, worker.perform, sys.getswitchinterval()

    def noting(problem, *rest):
        problems[threading.get_ident()] = problem
        return perform(problem, *rest)

    monkeypatch.setattr(worker, "perform", noting)
    result = ringwood.solve(medium(0, customers=150), max_tasks=8)
    assert len({id(problem) for problem in problems.values()}) == 2
    assert (list(result.workers), result.warnings, sys.getswitchinterval()) == (["local"], (), interval)


def test_a_warning_is_told_once_and_while_the_search_runs():
    problem, told, stop = medium(0), [], threading.Event()

    def on_warning(warning):
        told.append(warning)
        stop.set()

    settings, method = Settings(workers=1, time_limit=60), faulty.method_with(problem, "raises")
    result = ringwood.api.search(
        problem, settings, None, lambda step: None, time.monotonic(), stop, method, on_warning=on_warning
    )
    assert (result.stopped_by, tuple(told)) == ("interrupt", result.warnings)
    assert "on purpose" in told[0]


def test_a_worker_that_hangs_between_tasks_is_overdue(monkeypatch):
    problem, actor = medium(0), CoordinatorActor()
    actor.open(Coordinator(problem, build_method(problem, "auto"), Limits(), seed=0, window=1), 0.0)
    actor.exchange("busy", None, True)
    assert actor.exchange("idle", None, True).task is None
    assert actor.news().overdue == []
    monkeypatch.setattr(actor, "_now", lambda: 20.0)
    assert "idle" in actor.news().overdue
    actor.exchange("idle", None, True)
    assert "idle" not in actor.news().overdue


def test_python_s_exit_waits_for_a_worker_that_is_still_in_a_task():
    script = """
import signal, threading, time, ringwood
from ringwood.actors import worker
perform, returned = worker.perform, threading.Event()
def slow(problem, task, *rest):
    if task.number:
        signal.raise_signal(signal.SIGINT)
        returned.wait()
        time.sleep(0.5)
        print("ended")
    return perform(problem, task, *rest)
worker.perform = slow
print(ringwood.solve(ringwood.read("examples/wind-farm.csv", capacity=6), workers=1, max_tasks=9).status)
returned.set()
"""
    ended = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert (ended.returncode, ended.stdout.split()) == (0, ["feasible", "ended"]), ended.stderr
