"""The soft stage of shared cooling: whole anneals against the checker."""

from dataclasses import replace

import numpy as np
import pytest
from soft_searches import CABLES, coordinator_for, run, scattered

import ringwood
from ringwood import InputError, Problem
from ringwood.actors.worker import perform
from ringwood.methods.catalogue import build_method, reformulated
from ringwood.model.branch import links_of
from ringwood.model.crossings import any_cross
from ringwood.subproblems.operator import Outcome

RULES = [
    {"capacity": 12},
    {"cables": CABLES},
    {"cables": CABLES, "no_crossings": True},
    {"cables": CABLES, "max_hops": 4, "max_load": 0.55, "prizes": 6.0, "junctions": 20},
    {"topology": "ring", "capacity": 12},
    {"topology": "ring", "capacity": 12, "no_crossings": True, "coverage": 0.9},
    {"topology": "ring-star", "capacity": 16, "assignment_factor": 0.4, "max_load": 0.55},
    {"topology": "ring-tree", "capacity": 16, "protected": 0.4, "junctions": 30, "max_path_length": 220},
]


@pytest.mark.parametrize("rules", RULES, ids=str)
def test_several_workers_end_with_a_cheaper_network_and_no_unchecked_one_ever_counts(rules):
    problem = scattered(1, 500, **rules)
    form = reformulated(problem)
    coordinator, costs, operators = coordinator_for(form.problem, 120, workers=3), [], set()
    for task in run(coordinator):
        operators.add(task.operator)
        if coordinator.best and coordinator.best.cost not in costs[-1:]:
            costs.append(coordinator.best.cost)
            verdict = ringwood.check(problem, form.outward(coordinator.best.branches.values()))
            assert (verdict.violations, verdict.cost) == ((), pytest.approx(costs[-1]))
    assert not coordinator.totals.warnings
    assert operators >= {"cool", "cool-soft"}
    assert costs[-1] < 0.99 * costs[0]


@pytest.mark.parametrize("seed", range(4))
def test_the_repair_removes_the_crossings_between_full_branches(seed):
    points = np.random.default_rng(seed).random((241, 2)) * 90
    free, problem = (Problem.from_arrays(points=points, capacity=12, no_crossings=rule) for rule in (False, True))
    crossed, coordinator = coordinator_for(free, 40), coordinator_for(problem, 40)
    list(run(crossed))
    assert any_cross(problem, links_of(problem, crossed.best.branches.values()))
    task = next(task for task in run(coordinator) if task.operator == "cool-soft")
    region = task.region._replace(branches=tuple(crossed.best.branches.values()))
    repair = replace(task, region=region, prices=None, cooling=task.cooling._replace(progress=1.0), seconds=0.02)
    branches = perform(problem, repair, lambda: False, lambda early: None).change.new
    assert ringwood.check(problem, reformulated(problem).outward(branches)).violations == ()


@pytest.mark.parametrize("fault", ["never repaired", "fails"])
def test_an_anneal_whose_first_stage_comes_to_nothing_goes_on_from_the_best_network(fault):
    def spoiled(task, outcome):
        if task.operator != "cool-soft" or (fault == "never repaired" and task.cooling.progress < 1):
            return outcome
        return Outcome(error="broken") if fault == "fails" else Outcome()

    coordinator = coordinator_for(scattered(2, 300, capacity=12), 200)
    tasks = list(run(coordinator, spoiled))
    assert (len(tasks), tasks[-1].operator, tasks[-1].cooling.follows_soft) == (200, "cool", False)
    assert coordinator.totals.operators["cool"].gain > 0


def test_a_trial_anneal_that_is_not_repaired_in_time_leaves_the_long_one_its_first_stage():
    def spoiled(task, outcome):
        return Outcome() if task.number < 20 and task.cooling and task.cooling.progress == 1 else outcome

    coordinator = coordinator_for(scattered(2, 300, capacity=12), 400)
    *_, last = run(coordinator, spoiled)
    assert len(coordinator._dispatcher.cooling._unrepaired) == 1
    assert (last.operator, last.cooling.follows_soft) == ("cool", True)


def test_the_first_stage_alone_is_refused():
    with pytest.raises(InputError, match="needs 'cool' beside it"):
        build_method(scattered(0, 20, capacity=12), "auto", ["cool-soft"])


@pytest.mark.parametrize(
    "rules",
    [
        {"capacity": 40, "max_link_length": 9},
        {"capacity": 12, "balanced": True},
        {"cables": CABLES, "max_load": 0.505},
        {"topology": "ring", "capacity": 12, "balanced": True, "max_load": 0.52},
        {"topology": "ring-tree", "capacity": 30, "protected": 0.5, "max_feeders": 24},
    ],
    ids=str,
)
def test_a_first_network_is_mended_from_one_that_breaks_the_rules(rules):
    problem = scattered(3, 500, **rules)
    result = ringwood.solve(problem, workers=1, max_tasks=4)
    assert result.history[0].operator == "construct-soft"


def test_a_coverage_that_binds_little_leaves_a_ring_star_its_share_of_assigned_customers():
    def stops(**coverage):
        problem = scattered(4, 300, topology="ring-star", capacity=30, assignment_factor=0.3, **coverage)
        tasks = run(coordinator_for(reformulated(problem).problem, 40))
        *_, last = (task for task in tasks if task.operator == "cool-soft")
        return sum(branch.ring_size for branch in last.region.branches)

    assert stops(coverage=0.99) < 1.25 * stops()
