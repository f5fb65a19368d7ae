"""Anneals that are short, hurried or resumed. Time is the work that the tasks are charged, so no test reads a clock."""

from dataclasses import replace

import pytest
from soft_searches import CABLES, scattered

import ringwood
from ringwood.actors.worker import perform
from ringwood.coordinator.checkpoint import Checkpoint
from ringwood.coordinator.coordinator import Coordinator
from ringwood.coordinator.stopping import Limits
from ringwood.methods.catalogue import build_method, reformulated
from ringwood.methods.warmup import ensure_compiled

RULES = [
    {"cables": CABLES},
    pytest.param({"topology": "ring", "capacity": 12, "coverage": 0.9, "max_load": 0.55}, marks=pytest.mark.slow),
]


class Search:
    def __init__(self, problem, seconds, memory=None, mix=("cool", "cool-soft")):
        self.problem, self.form, self.now, self.stages = problem, reformulated(problem), 0.0, []
        method = build_method(self.form.problem, "auto", mix)
        ensure_compiled(method)
        self.coordinator = Coordinator(self.form.problem, method, Limits(seconds=seconds), seed=0)
        if memory:
            self.coordinator.restore(memory, "checkpoint", 0.0)

    def until(self, end):
        """The checked cost of the best network by then."""
        coordinator = self.coordinator
        while self.now < end and (task := coordinator.next_task("worker", self.now)):
            outcome = perform(coordinator.problem, replace(task, repeatable=True), lambda: False, lambda early: None)
            self.now += max(outcome.work, 1e-3)
            coordinator.submit(task.number, outcome, self.now)
            self.last_task = task
            self.stages += [(task.operator, task.cooling.progress)] if task.cooling else []
        verdict = ringwood.check(self.problem, self.form.outward(coordinator.best.branches.values()))
        assert (verdict.violations, coordinator.totals.warnings) == ((), [])
        return verdict.cost


@pytest.mark.parametrize("rules", RULES, ids=str)
def test_a_hurried_anneal_ends_as_well_as_a_short_run_and_the_checkpoint_keeps_the_slow_one(rules):
    problem = scattered(1, 600, **rules)
    search = Search(problem, 4.0)
    before, slow = search.until(0.8), search.coordinator.memory().anneal
    end = search.coordinator.hurry(search.now)
    assert end == pytest.approx(1.5 * search.now)
    assert search.until(4.0) < min(0.99 * before, 1.005 * Search(problem, 0.2).until(0.2))
    assert search.now < end + 0.1
    assert search.coordinator.memory().anneal[3:] == slow[3:]


@pytest.mark.parametrize("killed_at", [0.2, 0.85])
@pytest.mark.parametrize("rules", RULES, ids=str)
def test_a_run_that_is_resumed_goes_on_at_the_temperature_that_it_had_reached(tmp_path, rules, killed_at):
    problem = scattered(2, 600, **rules)
    first = Search(problem, 1.0)
    first.until(killed_at)
    checkpoint = Checkpoint(str(tmp_path), first.form.problem)
    checkpoint.save(first.coordinator.memory())
    second = Search(problem, 1.0 - killed_at, checkpoint.load())
    cost, (operator, progress) = second.until(1.0), first.stages[-1]
    assert second.stages[0] == (operator, pytest.approx(progress))
    assert cost == pytest.approx(first.until(1.0), rel=0.01)


def test_a_much_longer_run_finishes_the_anneal_and_then_begins_one_of_its_own():
    problem = scattered(3, 300, capacity=12)
    first = Search(problem, 0.2)
    first.until(0.19)
    second = Search(problem, 1.0, first.coordinator.memory())
    second.until(0.2)
    assert second.stages[0][0] == "cool"
    assert ("cool-soft", 0.0) in second.stages


def test_a_run_without_an_anneal_under_way_stops_at_once():
    search = Search(scattered(3, 300, capacity=12), 1.0)
    assert search.coordinator.hurry(0.5) == 0.5
    assert search.coordinator.next_task("worker", 0.5) is None


@pytest.mark.parametrize("seconds", [0.7, 1.0, 1.5])
def test_no_other_task_keeps_a_short_run_from_cooling_to_its_end_and_then_polishing(seconds):
    search = Search(scattered(0, 900, topology="ring", capacity=20), seconds, mix=None)
    search.until(seconds)
    steps = [(operator == "cool", progress) for operator, progress in search.stages]
    assert steps == sorted(steps)
    assert (steps[0][0], steps[-1] > (True, 0.3)) == (False, True)
    assert search.last_task.cooling is None
