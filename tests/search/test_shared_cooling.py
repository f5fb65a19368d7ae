"""Shared cooling: its kernels against brute force and NumPy, and its chains against the checker."""

from dataclasses import replace

import numpy as np
import pytest
from brute_force import optimum
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import TOPOLOGIES, medium, run_operator, scrambled, tiny

import ringwood
from ringwood import Problem
from ringwood.actors.worker import perform
from ringwood.bench.generators import Recipe, generate
from ringwood.coordinator.coordinator import Coordinator
from ringwood.coordinator.pools import BranchPool, areas
from ringwood.coordinator.stopping import Limits
from ringwood.kernels.common.piece_matrices import cost_matrix, nearest_first
from ringwood.methods.catalogue import build_method, reformulated
from ringwood.methods.warmup import ensure_compiled
from ringwood.model.branch import Branch, links_of
from ringwood.model.branch_table import BranchTable
from ringwood.model.costs import Costs
from ringwood.model.plan import Plan
from ringwood.subproblems.operator import CoolingStage, DepotShare, Outcome, Region, Task
from ringwood.subproblems.search.cooling import temperature
from ringwood.subproblems.search.parameters import SharedCoolingParameters
from ringwood.subproblems.verification import verified

seeds = st.integers(0, 10**6)
CABLES = "4:1,10:1.5,24:2.2"


def scattered(customers, **rules):
    return Problem.from_table(generate(Recipe(customers, depots=2, max_demand=3), seed=0), **rules)


def cooling_coordinator(problem, tasks, window):
    method = build_method(problem, "auto", ["cool"])
    ensure_compiled(method)
    return Coordinator(problem, method, Limits(tasks=tasks), seed=0, window=window)


def step(coordinator, workers, seconds=0.01):
    """Gives each worker a task, and then submits them all. Returns the tasks."""
    tasks = list(filter(None, (coordinator.next_task(str(worker), 0.0) for worker in range(workers))))
    for task in tasks:
        outcome = perform(coordinator.problem, replace(task, seconds=seconds), lambda: False, lambda early: None)
        coordinator.submit(task.number, outcome, 0.0)
    return tasks


@settings(max_examples=30)
@given(seed=seeds)
def test_a_pieces_costs_and_neighbours_are_those_that_numpy_finds(seed):
    rng = np.random.default_rng(seed)
    points = rng.integers(0, rng.choice([3, 1000]), (70, 2)) * rng.choice([1e-6, 1.0, 1e7])
    costs = Costs(70, points=points, rounded=seed % 2 == 0, factor=rng.choice([0.0, 2.5]), longest=np.ptp(points) / 2)
    nodes, targets = rng.permutation(70)[:60], np.sort(rng.permutation(60)[:45])
    matrix = cost_matrix(costs, nodes)
    assert matrix == pytest.approx(costs.among(nodes), rel=1e-15)
    assert nearest_first(matrix, targets, 7).tolist() == nearest_first(matrix, targets, 45)[:, :7].tolist()


def test_cooling_alone_mostly_finds_the_cheapest_rings_of_tiny_problems():
    excess = []
    for seed in range(120):
        problem = tiny(seed, "ring")
        if problem.has_optional_nodes or (best := optimum(problem)) == np.inf:
            continue
        coordinator = cooling_coordinator(problem, 12, 1)
        while step(coordinator, 1, 0.002):
            pass
        assert not coordinator.totals.warnings
        excess.append(coordinator.best.cost - best)
    assert min(excess) > -1e-9
    assert np.isclose(excess, 0).sum() > max(0.9 * len(excess), 20)


@pytest.mark.parametrize("topology", TOPOLOGIES)
@settings(max_examples=8)
@given(seed=seeds, size=st.sampled_from([12, 20, 99]))
def test_a_hot_step_on_any_region_gives_a_valid_change(topology, seed, size):
    finder = scrambled(medium(seed, topology), seed)
    (cooler,) = build_method(finder.problem, "auto", ["cool"]).operators
    region, stage = cooler.pick_region(finder, size), CoolingStage(0.0, 1.0, 10.0)
    outcome = run_operator(cooler, finder, region, seed, 0.005, cooling=stage)
    task = Task(0, "cool", cooler.entry, cooler.parameters, region, seed, 0.0, cooling=stage)
    outcome = verified(finder.problem, task, outcome)
    finder.plan.apply(outcome.change or finder.plan.fit(outcome.patch))
    assert Plan.from_links(finder.problem, finder.plan.links()).cost == pytest.approx(finder.plan.cost)


@pytest.mark.parametrize(
    "rules",
    [
        {"capacity": 20},
        {"capacity": 400},
        {"cables": CABLES, "no_crossings": True},
        {"topology": "ring", "capacity": 20},
        {"topology": "ring", "capacity": 300},
        {"topology": "ring-star", "capacity": 30, "assignment_factor": 0.7},
    ],
    ids=str,
)
def test_workers_hold_disjoint_regions_and_the_best_network_is_kept_apart_and_valid(rules):
    problem = scattered(700, **rules)
    coordinator, costs = cooling_coordinator(problem, 60, 3), []
    while tasks := step(coordinator, 3):
        held = [node for task in tasks if task.cooling for node in task.region.free or task.region.nodes()]
        assert len(held) == len(set(held))
        costs.append(coordinator.best.cost)
    assert not coordinator.totals.warnings
    assert costs == sorted(costs, reverse=True)
    assert costs[-1] < costs[0]
    verdict = ringwood.check(problem, reformulated(problem).outward(coordinator.best.branches.values()))
    assert (verdict.violations, verdict.cost) == ((), pytest.approx(costs[-1]))


def test_a_chain_takes_a_dearer_result_and_a_small_problem_gets_a_chain_for_each_spare_worker():
    coordinator = cooling_coordinator(scattered(100, topology="ring", capacity=20), 400, 4)
    for _ in range(6):
        step(coordinator, 4)
    chains = coordinator._dispatcher.cooling.chains
    assert len(chains) == 4
    assert max(chain.plan.cost for chain in chains) > coordinator.best.cost


def test_the_temperature_falls_to_nothing_from_a_start_that_rises_with_time_and_branch_size():
    parameters = SharedCoolingParameters(kernel="", hot=2.0, cold=0.05)
    falling = [temperature(CoolingStage(at, 0.01, 40), parameters, 16) for at in np.linspace(0, 1, 50)]
    assert (falling[0], falling[-1], falling) == (2.0, 0.0, sorted(falling, reverse=True))
    assert (
        temperature(CoolingStage(0, 0.1, 40), parameters, 16)
        > 2
        < temperature(CoolingStage(0, 0.01, 40), parameters, 90)
    )


def test_a_table_that_loses_or_steals_a_node_is_refused():
    problem = Problem.from_arrays(points=[(x, 0) for x in range(5)], capacity=2)
    pair, other = Branch(0, (1, 2), (0, 1), 0, 2.0), Branch(0, (3, 4), (0, 3), 0, 4.0)
    task = Task(0, "cool", "", None, Region((pair,), (), ()), 0, 0.0, cooling=CoolingStage(0, 1, 1))
    turned = verified(problem, task, Outcome(table=BranchTable.of([Branch(0, (2, 1), (0, 2), 0, 3.0)])))
    assert (turned.change.gain, links_of(problem, turned.change.new)) == (-1, {(0, 2, 0), (1, 2, 0)})
    for wrong in ([Branch(0, (1,), (0,), 0, 1.0)], [pair, other], [Branch(0, (1, 2, 3), (0, 1, 2), 0, 3.0)]):
        assert verified(problem, task, Outcome(table=BranchTable.of(wrong))).error


def test_a_pool_gives_a_region_all_its_branches_whatever_their_areas():
    problem = scattered(5000, capacity=20)
    area, rng = areas(problem), np.random.default_rng(0)
    assert area.max() == 3
    pairs = problem.link_costs.nearest(problem.customers, problem.customers, 2).tolist()
    branches = [Branch(0, tuple(pair), (0, pair[0]), 0, 1.0) for pair in pairs]
    pool = BranchPool(area)
    pool.add(BranchTable.of(branches))
    inside = set(rng.choice(problem.customers, 2000, replace=False).tolist())
    region = Region((), tuple(inside), (DepotShare(0, 0, 99),))
    found = {frozenset(branch.nodes) for branch in pool.within(region).branches()}
    assert found == {frozenset(pair) for pair in pairs if inside.issuperset(pair)}
