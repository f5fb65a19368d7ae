"""The dense search kernels' running totals against recomputed ones, and their verdicts against the model's."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from soft_searches import CABLES, scattered

from ringwood.methods.catalogue import reformulated
from ringwood.model.branch import cost_of, links_of
from ringwood.model.branch_table import BranchTable
from ringwood.model.plan import Plan
from ringwood.subproblems.construction.large import sparse_plans
from ringwood.subproblems.operator import Budget, KernelParameters, Task
from ringwood.subproblems.piece import Piece
from ringwood.subproblems.regions import RegionFinder, nothing_built, whole
from ringwood.subproblems.search.annealing import Annealer
from ringwood.subproblems.wind.annealing import FarmAnnealer

RING, STAR, RING_TREE = ({"topology": name, "capacity": 14} for name in ("ring", "ring-star", "ring-tree"))
CABLED_RING, REQUIRED = {"topology": "ring", "cables": "3:1,7:1.5"}, {"status": "required"}
CASES = [
    ("trees.search", {"capacity": 12, "junctions": 3, "listed": [REQUIRED], "min_branches": 1}),
    ("trees.search", {"capacity": 12, "max_load": 0.55, "max_feeders": 6}),
    ("trees.search", {"capacity": 12, "balanced": True}),
    ("cables.search", {"cables": CABLES, "no_crossings": True, "max_hops": 5, "junctions": 2}),
    ("cables.search", {"cables": CABLES, "max_load": 0.4, "max_feeders": 5, "prizes": 20.0}),
    ("cables.search", {"cables": CABLES, "balanced": True, "max_degree": 3, "max_path_length": 110}),
    ("rings.search", RING | {"no_crossings": True, "max_load": 0.55, "junctions": 1}),
    ("rings.search", RING | {"balanced": True, "max_feeders": 5, "prizes": 25.0}),
    ("rings.search", STAR | {"assignment_factor": 0.7, "max_path_length": 200, "balanced": True}),
    ("rings.search", RING_TREE | {"protected": 0.3, "max_load": 0.55, "listed": [REQUIRED]}),
    ("cables.rings", CABLED_RING | {"max_load": 0.55, "max_path_length": 210}),
    ("cables.rings", CABLED_RING | {"ring_sizing": "fault", "balanced": True, "no_crossings": True}),
]


def task_for(problem, kernel="", seed=0):
    region = nothing_built(RegionFinder(problem, np.random.default_rng(0)), len(problem))
    return Task(0, "", "", KernelParameters(kernel=f"ringwood.kernels.{kernel}"), region, seed, 0.0)


def stops(annealer, start=None):
    """Yields the walk now and then while it cools, with overload allowed."""
    walk = annealer.start_walk(BranchTable.of([]) if start is None else start)
    annealer.allow_overload(walk)
    for heat in np.geomspace(1.5, 0.05, 20):
        walk.tally["temperature"] = heat * annealer.scale
        for _ in range(15):
            annealer.advance(walk, 20, 1.0, steers_overload=True)
        yield walk


def depot_overloads(rules, depots, loads):
    """By depot: the load above its limit, plus that out of balance."""
    overloads = np.zeros(len(rules.max_load))
    for depot in np.flatnonzero(rules.is_real):
        if len(own := loads[depots == depot]):
            lack, surplus = own.max() - own - rules.spread, own - own.min() - rules.spread
            overloads[depot] = max(own.sum() - rules.max_load[depot], 0) + min(
                lack.clip(0).sum(), surplus.clip(0).sum()
            )
    return overloads


def overload_of(annealer, walk, table):
    """Holds the walk's totals against its present branches, and returns their overload."""
    instance, rules, loads = annealer.instance, annealer.instance.depot_rules, table.sums(annealer.instance.demand)
    overloads = np.append((loads - instance.capacity[table.depot]).clip(0), depot_overloads(rules, table.depot, loads))
    feeders, depot_loads = rules.is_real[table.depot].sum(), np.bincount(table.depot, loads, instance.depots)
    assert feeders <= rules.max_feeders
    if hasattr(walk, "totals"):
        totals = walk.totals[0]
        assert (totals["overload"], totals["feeders"]) == (pytest.approx(overloads.sum(), abs=1e-6), feeders)
        assert totals["cost"] == pytest.approx(table.cost.sum())
        return overloads.sum()
    state, tally = getattr(walk, "walk", walk), walk.tally[0]
    assert tally["overloaded"] == np.count_nonzero(overloads)
    assert tally["cost"] == pytest.approx(table.cost.sum() + instance.penalty * tally["crossings"])
    assert dict(Counter(table.depot.tolist())) == {at: count for at, count in enumerate(state.branches_at) if count}
    if rules.applies:
        assert (tally["feeders"], state.depot["load"]) == (feeders, pytest.approx(depot_loads))
    return overloads.sum()


@pytest.mark.parametrize(("kernel", "rules"), CASES, ids=str)
def test_totals_and_verdicts_are_those_of_the_present_branches(kernel, rules):
    problem = reformulated(scattered(len(str(rules)), 36, **rules)).problem
    task = task_for(problem, kernel)
    annealer, valid = Annealer(Piece(problem, task.region), task, Budget(10.0, repeatable=True)), 0
    inner, penalty = annealer.piece.problem, annealer.instance.penalty
    for walk in stops(annealer):
        annealer.kernel.record(annealer.instance, walk)
        table = walk.best.take(np.arange(walk.tally[0]["best_rows"]))
        overload = overload_of(annealer, walk, table)
        counts = walk.totals[0] if hasattr(walk, "totals") else walk.tally[0]
        faults = counts["crossings"] + (counts["faults"] if hasattr(walk, "totals") else 0)
        cost = table.cost.sum() + annealer.bonus
        plan = Plan.from_links(inner, links_of(inner, table.branches()))
        assert (plan is not None) == (overload == 0 and faults == 0 and cost < penalty / 2)
        if plan is not None:
            valid += 1
            assert cost == pytest.approx(cost_of(plan.branches.values()))
    assert valid


@pytest.mark.parametrize("rules", [{"min_ring_size": 3}, {"max_path_length": 210, "max_branches": 6}], ids=str)
def test_linked_rings_stay_valid_and_know_their_loads_and_costs(rules):
    problem = scattered(0, 36, **RING, **rules)
    finder = RegionFinder(problem, np.random.default_rng(0))
    finder.plan = next(filter(None, sparse_plans(problem, finder.rng)))
    task = replace(task_for(problem, "routes.search"), region=whole(finder, 36))
    annealer = Annealer(Piece(problem, task.region), task, Budget(10.0, repeatable=True))
    for walk in stops(annealer, annealer.piece.start_table):
        annealer.kernel.record(annealer.instance, walk)
        table = walk.best.take(np.arange(walk.tally[0]["best_rows"]))
        assert table.cost.sum() == pytest.approx(Plan.from_links(problem, links_of(problem, table.branches())).cost)
        assert walk.ring["room"][walk.ring["size"] > 0] == pytest.approx(14 - table.sums(problem.demand), abs=1e-6)
        assert walk.rings_at.tolist() == np.bincount(table.depot, minlength=2).tolist()
    assert table.cost.sum() < finder.plan.cost


@pytest.mark.parametrize("rules", [{"capacity": 6}, RING | {"capacity": 8}, STAR | {"link_factor": 3}], ids=str)
def test_running_detours_are_those_of_a_walk_that_starts_at_the_same_network(rules):
    problem = reformulated(scattered(1, 36, bends=True, **rules)).problem
    annealer, checked = FarmAnnealer(problem, task_for(problem), Budget(10.0, repeatable=True)), 0
    for walk in stops(annealer):
        table = walk.best.take(np.arange(walk.tally[0]["best_rows"]))
        if table.rows:
            checked += walk.tally[0]["best_cost"] > table.cost.sum() + 1e-6
            assert annealer.start_walk(table).tally[0]["best_cost"] == pytest.approx(walk.tally[0]["best_cost"])
    assert checked
