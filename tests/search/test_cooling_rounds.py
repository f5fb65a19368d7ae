"""Shared cooling on many workers: rounds of regions, slow workers, and workers that arrive late."""

import numpy as np
import pytest

from ringwood import Problem
from ringwood.actors.worker import perform
from ringwood.coordinator.coordinator import Coordinator
from ringwood.coordinator.stopping import Limits
from ringwood.methods.catalogue import build_method
from ringwood.methods.warmup import ensure_compiled
from ringwood.subproblems.search.cooling_regions import partition

SITES = 1500


@pytest.fixture
def coordinator():
    """At its first network, and with 10 s on a clock that the test sets."""
    problem = Problem.from_arrays(points=np.random.default_rng(0).random((SITES + 1, 2)) * 1000, capacity=15)
    method = build_method(problem, "auto", ["cool", "cool-soft"])
    ensure_compiled(method)
    coordinator = Coordinator(problem, method, Limits(seconds=10.0), seed=0)
    finish(coordinator, coordinator.next_task("0", 0.0), 0.0)
    return coordinator


def finish(coordinator, task, now):
    coordinator.submit(task.number, perform(coordinator.problem, task, lambda: False, lambda early: None), now)


def ask(coordinator, workers, now):
    return [task for worker in range(workers) if (task := coordinator.next_task(str(worker), now))]


def full_round(coordinator, now):
    """The tasks of six workers, once the coordinator has met them all."""
    for task in ask(coordinator, 6, now):
        finish(coordinator, task, now)
    for worker in range(6):
        coordinator._dispatcher._idle[str(worker)] = now
    return ask(coordinator, 6, now)


@pytest.mark.parametrize("count", [1, 2, 7, 16, 500])
def test_a_partition_has_every_free_branch_once_in_compact_groups_of_like_size(coordinator, count):
    finder = coordinator.finder
    finder.plan, points = coordinator.best, coordinator.problem.link_costs.points
    held, *free = coordinator.best.branches.values()
    finder.held = np.isin(np.arange(SITES + 1), held.nodes)
    groups = partition(finder, count)
    assert sorted(branch for group in groups for branch in group) == sorted(free)
    assert len(groups) == min(count, len(free) // 4)
    nodes = [[node for branch in group for node in branch.nodes] for group in groups]
    assert max(map(len, nodes)) < 1.5 * SITES / len(groups)
    assert np.mean([points[own].var(axis=0).sum() for own in nodes]) < 2.5 * points.var(axis=0).sum() / len(groups)


def test_a_round_covers_the_network_and_the_next_waits_for_it_unless_a_worker_is_slow(coordinator):
    first, *others, slow = tasks = full_round(coordinator, 0.1)
    assert sorted(node for task in tasks for node in task.region.nodes()) == list(range(1, SITES + 1))
    finish(coordinator, first, 0.1 + first.seconds)
    assert coordinator.next_task("0", 0.1 + first.seconds) is None
    for task in others:
        finish(coordinator, task, 0.1 + first.seconds)
    later = ask(coordinator, 5, 0.1 + 3 * first.seconds)
    assert later
    assert not {node for task in later for node in task.region.nodes()} & set(slow.region.nodes())


def test_in_a_short_run_most_of_many_workers_get_no_region(coordinator):
    coordinator._dispatcher._idle |= {f"idle {worker}": 6.0 for worker in range(64)}
    tasks = [task for worker in range(64) if (task := coordinator.next_task(f"idle {worker}", 6.0))]
    assert len(tasks) == 16
    assert max(task.seconds for task in tasks) < 0.1


def test_an_anneal_is_set_back_when_more_workers_arrive(coordinator):
    for now in (0.0, 3.0):
        finish(coordinator, alone := coordinator.next_task("0", now), now)
    assert alone.cooling.progress == pytest.approx(0.3 / 0.75)
    assert full_round(coordinator, 3.0)[-1].cooling.progress < 0.3 * alone.cooling.progress
