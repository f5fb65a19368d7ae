"""Cooling under soft capacities: the kernels' prices against the rules' own, and whole anneals against the checker."""

import itertools
from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest
from brute_force import optimum
from hypothesis import given, settings
from hypothesis import strategies as st

import ringwood
from ringwood import InputError, Problem
from ringwood.actors.worker import perform
from ringwood.coordinator.coordinator import Coordinator
from ringwood.coordinator.stopping import Limits
from ringwood.kernels.common.slots import empty_table
from ringwood.kernels.soft.branches import new_branches
from ringwood.kernels.soft.segments import new_segments
from ringwood.methods.catalogue import build_method, reformulated
from ringwood.methods.warmup import ensure_compiled
from ringwood.model.branch import assemble, cost_of, ends_of, links_of
from ringwood.model.crossings import any_cross, crossing_pairs
from ringwood.model.geometry import segments
from ringwood.subproblems.operator import Outcome
from ringwood.subproblems.regions import whole
from ringwood.subproblems.search.soft_regions import SoftRegion

CABLES = "3:1,7:1.5,12:2.2"
RULES = [
    {"capacity": 12},
    {"capacity": 12, "branch_cost": 40, "max_branches": 12, "min_branches": 3},
    {"capacity": 12, "max_link_length": 75},
    {"cables": CABLES},
    {"cables": CABLES, "no_crossings": True},
    {"topology": "ring", "capacity": 12},
    {"topology": "ring", "capacity": 16, "min_ring_size": 3, "max_branches": 7, "branch_cost": 15},
    {"topology": "ring-star", "capacity": 16, "assignment_factor": 0.4},
]


def scattered(seed, size, on_grid=False, **rules):
    """Two depots, and demands from 0 to 3. On a grid, many links are collinear or touch."""
    rng = np.random.default_rng(seed)
    points = np.stack(np.divmod(rng.permutation(144)[:size], 12), 1) * 8.0 if on_grid else rng.random((size, 2)) * 90
    demand = np.append([0, 0], rng.choice([0, 1, 1, 2, 3], size - 2))
    return Problem.from_arrays(points=points, depots=[0, 1], demand=demand, **rules)


def coordinator_for(problem, tasks, workers=1):
    method = build_method(problem, "auto", ["cool", "cool-soft"])
    ensure_compiled(method)
    return Coordinator(problem, method, Limits(tasks=tasks), seed=0, window=workers)


def run(coordinator, alter=lambda task, outcome: outcome):
    """Performs tasks until the run ends or stops to search. Yields each after its outcome is in."""
    while task := coordinator.next_task("worker", 0.0):
        outcome = perform(coordinator.problem, replace(task, seconds=0.003), lambda: False, lambda early: None)
        coordinator.submit(task.number, alter(task, outcome), 0.0)
        yield task


class Search:
    """A kernel at the problem's first network, under fixed prices."""

    def __init__(self, problem, seed):
        coordinator = coordinator_for(problem, 50)
        next(task for task in run(coordinator) if coordinator.best)
        coordinator.finder.plan = coordinator.best
        self.problem, self.region = problem, SoftRegion(problem, whole(coordinator.finder, len(problem)))
        self.kernel = import_module(coordinator.method.operators[-1].parameters.kernel)
        self.instance = self.region.instance
        self.branches = new_branches(self.instance, np.zeros(len(problem)), np.random.default_rng(seed))
        places = problem.plane[self.region.nodes] if problem.no_crossings else None
        self.segments = new_segments(places, None, problem.clearance)
        self.state = self.kernel.new_search(self.instance, self.branches, self.segments)
        self.instance.scale[:] = 10.0
        for term, value in {"stiffness": 0.05, "fine": 0.1, "crossing_fine": 0.5}.items():
            self.branches.tally[term] = value
        self.kernel.load(self.instance, self.state, self.region.start)
        self.kernel.run(self.instance, self.state, 0)

    def move(self, temperature, sweeps):
        self.branches.tally["temperature"] = temperature
        self.kernel.run(self.instance, self.state, sweeps)
        table = empty_table(len(self.problem), len(self.problem))
        rows = self.kernel.record(self.instance, self.state, table)
        return table.take(np.arange(rows)).renumbered(self.region.nodes)

    def sweep(self, temperature, sweeps):
        """Returns the cost with the penalties, as the solver's rules and the formula give it."""
        problem, table = self.problem, self.move(temperature, sweeps)
        links = links_of(problem, table.branches())
        loose = replace(problem, capacity=np.full(len(problem), np.inf), min_ring_size=1, no_crossings=False)
        assert sorted(table.nodes) == problem.customers.tolist()
        assert table.cost.sum() == pytest.approx(cost_of(assemble(loose, links)))
        counts = np.bincount(table.depot, minlength=2)
        assert (counts == counts.clip(problem.min_branches[:2], problem.max_branches[:2])).all()
        unit = problem.demand[problem.customers].mean()
        overload = (table.sums(problem.demand) - problem.capacity[table.depot]).clip(0) / unit
        too_small = ((table.ring_size > 0) & (table.ring_size < problem.min_ring_size)).sum()
        crossings = len(crossing_pairs(problem, segments(problem, ends_of(links)))[0]) if problem.no_crossings else 0
        assert self.segments.met.sum() == 2 * crossings
        assert self.branches.tally["faults"][0] > 0 or not (overload.any() or too_small or crossings)
        penalty = 0.5 * (overload**2).sum() + overload.sum() + 0.1 * (overload > 0).sum() + too_small + 5 * crossings
        return table.cost.sum() + penalty


@pytest.mark.parametrize("rules", RULES, ids=str)
@settings(max_examples=4)
@given(seed=st.integers(0, 10**6), on_grid=st.booleans())
def test_a_kernel_knows_its_network_and_at_no_temperature_never_makes_it_dearer(rules, seed, on_grid):
    search = Search(scattered(seed, 60, on_grid, **rules), seed)
    for _ in range(5):
        costs = [search.sweep(1.5, 10), *(search.sweep(0.0, 1) for _ in range(8))]
        assert costs[-1] < costs[0]
        assert all(later <= earlier + 1e-6 for earlier, later in itertools.pairwise(costs))


@pytest.mark.parametrize("rules", RULES, ids=str)
def test_the_cheapest_valid_network_that_a_hot_kernel_visits_is_the_optimum_of_a_tiny_problem(rules):
    rules = {key: value for key, value in rules.items() if key not in ("min_branches", "min_ring_size")}
    problems = (scattered(seed, 7, **rules | ({} if "cables" in rules else {"capacity": 6})) for seed in range(4))
    for problem in (problem for problem in problems if optimum(problem) < np.inf):
        search, cheapest = Search(problem, 0), np.inf
        search.branches.tally["fine"] = 12.0
        for _ in range(3000):
            table = search.move(2.5, 1)
            cheapest = cheapest if search.branches.tally["faults"][0] else min(cheapest, table.cost.sum())
        assert cheapest == pytest.approx(optimum(problem))


@pytest.mark.parametrize("rules", RULES[:1] + RULES[3:6] + RULES[7:], ids=str)
def test_several_workers_end_with_a_cheaper_network_and_no_unchecked_one_ever_counts(rules):
    problem = scattered(1, 500, **rules)
    coordinator, costs, operators = coordinator_for(problem, 120, workers=3), [], set()
    for task in run(coordinator):
        operators.add(task.operator)
        if coordinator.best and coordinator.best.cost not in costs[-1:]:
            costs.append(coordinator.best.cost)
            verdict = ringwood.check(problem, reformulated(problem).outward(coordinator.best.branches.values()))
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
