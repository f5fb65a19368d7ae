"""First networks without a matrix: the kernels against brute force, and the networks against the checker."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import RULES, TOPOLOGIES, mixed, run_operator

import ringwood
from ringwood import Problem
from ringwood.bench.generators import Recipe, generate
from ringwood.bench.sweep_baseline import sweep_links
from ringwood.kernels.common.kd_tree import plane_neighbours
from ringwood.kernels.common.neighbour_lists import neighbour_lists
from ringwood.kernels.common.sparse_costs import sparse_costs
from ringwood.methods.catalogue import family_of, reformulated
from ringwood.model import metrics
from ringwood.model.branch import links_of
from ringwood.model.costs import Costs
from ringwood.model.plan import Plan
from ringwood.subproblems import regions
from ringwood.subproblems.construction.draft import is_plainly_valid
from ringwood.subproblems.construction.groups import Terminals
from ringwood.subproblems.construction.polar_cells import polar_cells
from ringwood.subproblems.construction.sparse import sparse_networks

seeds = st.integers(0, 10**6)
CABLES = "4:1,10:1.5,24:2.2"


def checked_costs(problem, seed=0, most=99):
    """The costs of the sparse networks that the solver would accept. Each must pass the checker at that cost."""
    form, costs = reformulated(problem), []
    for table in sparse_networks(form.problem, np.random.default_rng(seed)):
        plan = Plan.from_links(form.problem, links_of(form.problem, table.branches()))
        assert plan or not is_plainly_valid(form.problem, table)
        if plan:
            drafted = Plan(form.problem, table.branches()).cost
            if form.problem.link_costs.is_floor:  # Only `Plan` knows such links' prices, so the draft's are not used.
                assert not is_plainly_valid(form.problem, table)
            else:
                assert drafted == pytest.approx(plan.cost)
            verdict = ringwood.check(problem, form.outward(plan.branches.values()))
            assert verdict.violations == ()
            assert verdict.cost == pytest.approx(plan.cost) or (problem.ring_types and verdict.cost < plan.cost)
            costs.append(verdict.cost)
            if len(costs) == most:
                break
    return costs


@settings(max_examples=25)
@given(seed=seeds)
def test_the_kd_tree_finds_the_nearest_of_each_quadrant_and_of_the_group(seed):
    rng = np.random.default_rng(seed)
    places, start = rng.integers(0, rng.choice([4, 1000]), (90, 2)).astype(float), np.array([0, 1, 4, 30, 90])
    nearest, by_quadrant = plane_neighbours(places, start, 5, 0), plane_neighbours(places, start, 6, 1)
    for point in range(90):
        group = np.searchsorted(start, point, "right")
        others = np.setdiff1d(np.arange(start[group - 1], start[group]), point)
        (x, y), distance = (places - places[point]).T, np.hypot(*(places - places[point]).T)
        assert distance[nearest[point][nearest[point] >= 0]].tolist() == sorted(distance[others])[:5]
        for inside in ((x > 0) & (y >= 0), (x <= 0) & (y > 0), (x < 0) & (y <= 0), (x >= 0) & (y < 0)):
            found = [other for other in by_quadrant[point] if other >= 0 and inside[other]]
            assert distance[found].min(initial=np.inf) == distance[others[inside[others]]].min(initial=np.inf)


@pytest.mark.parametrize(
    "metric", ["euclidean", "euclidean_rounded_up", "pseudo_euclidean", "over_ground", "manhattan", "tsplib_geographic"]
)
@pytest.mark.parametrize("rounded", [False, True])
def test_kernels_price_links_as_the_model_does(metric, rounded):
    points = np.random.default_rng(0).uniform(-60, 60, (12, 2))
    points = metrics.earth_centred(*points.T) if metric == "over_ground" else points
    costs = Costs(12, points=points, metric=getattr(metrics, metric), rounded=rounded, factor=1.5)
    costs = costs.overriding({(0, 1): 0.25, (1, 0): 0.25, (2, 3): np.inf, (3, 2): np.inf})
    one, other, cost = neighbour_lists(costs, sparse_costs(costs), np.arange(12), 11).links()
    assert len(cost) == 12 * 11 - 2
    assert cost == pytest.approx(costs.between(one, other))


@pytest.mark.parametrize("topology", TOPOLOGIES)
@settings(max_examples=60)
@given(seed=seeds)
def test_a_tiny_problem_gets_a_network_that_passes_the_check_or_none(topology, seed):
    problem = mixed(seed, topology)
    try:
        checked_costs(problem, seed)
    except ringwood.InfeasibleError:
        return
    form = reformulated(problem)
    finder = regions.RegionFinder(form.problem, np.random.default_rng(0))
    opener = next(each for each in family_of(form.problem).openers if each.name == "construct-large")
    if len(form.problem.customers) and (region := opener.pick_region(finder, 0)):
        change = run_operator(opener, finder, region, seed, seconds=1e-4).change
        if change is not None:
            assert ringwood.check(problem, form.outward(change.new)).violations == ()


@pytest.mark.parametrize("topology", TOPOLOGIES)
@settings(max_examples=20)
@given(seed=seeds)
def test_a_mix_of_loose_rules_always_gets_a_network(topology, seed):
    rng = np.random.default_rng(seed)
    drawn = {"cables": CABLES, "max_hops": 5, "max_degree": 4, "no_crossings": True, "max_link_length": 700}
    drawn |= {"coverage": 0.8, "branch_cost": 50}
    rules = {name: value for name, value in drawn.items() if topology in RULES[name] and rng.random() < 0.35}
    recipe = Recipe(200, 1, depot_at="centre", max_demand=3, protected=0.2 * (topology in ("ring-star", "ring-tree")))
    assert checked_costs(Problem.from_table(generate(recipe, seed), topology=topology, capacity=24, **rules), seed, 1)


@pytest.mark.parametrize(
    "rules",
    [
        {"capacity": 200, "max_link_length": 250},
        {"topology": "ring", "capacity": 50, "max_link_length": 250},
        {"capacity": 20, "max_branches": 19},
        {"topology": "ring", "capacity": 20, "max_branches": 19},
        {"topology": "ring", "capacity": 400, "min_branches": 3, "min_ring_size": 4},
    ],
)
def test_a_network_that_plainly_exists_is_found(rules):
    assert checked_costs(Problem.from_table(generate(Recipe(1500, 4), 0), **rules), most=1)


def test_without_a_capacity_the_first_tree_is_the_minimum_spanning_tree():
    from scipy.sparse.csgraph import minimum_spanning_tree

    problem = Problem.from_table(generate(Recipe(400, clustered=True), 0))
    best = minimum_spanning_tree(problem.link_costs.among(np.arange(len(problem)))).sum()
    assert checked_costs(problem, most=1)[0] == pytest.approx(best, rel=0.02)


def test_without_crossings_the_first_network_beats_a_plain_sweep():
    problem = Problem.from_table(generate(Recipe(1000, 4), 0), cables=CABLES, no_crossings=True)
    sweep = ringwood.check(problem, sweep_links(problem))
    assert sweep.violations == ()
    assert checked_costs(problem, most=1)[0] < sweep.cost


@pytest.mark.parametrize("max_demand", [1, 4])
def test_thin_wedges_are_nested_at_a_lower_cost_and_do_not_cross(max_demand):
    records = generate(Recipe(1500, depot_at="corner", max_demand=max_demand), seed=0)
    nested, plain = checked_costs(Problem.from_table(records, cables=CABLES, no_crossings=True))
    assert nested < 0.97 * plain


@settings(max_examples=30)
@given(seed=seeds)
def test_polar_cells_hold_each_node_once_and_within_the_capacity(seed):
    rng = np.random.default_rng(seed)
    recipe = Recipe(int(rng.integers(1, 150)), 2, max_demand=5, side=int(rng.choice([3, 1000])), on_grid=True)
    problem = Problem.from_table(generate(recipe, seed), capacity=int(rng.integers(5, 60)))
    sites = Terminals(problem, sparse_costs(problem.link_costs), problem.customers, problem.depots, rng)
    cells = polar_cells(sites, rng.random())
    assert sorted(cells.nodes) == problem.customers.tolist()
    assert (np.bincount(cells.label, problem.demand[cells.nodes]) <= problem.capacity[cells.depot]).all()


@pytest.mark.parametrize("topology", ["tree", "ring"])
def test_dear_depots_stay_closed_unless_their_room_is_needed(topology):
    records = [each | {"open_cost": 1e6} if each["role"] == "depot" else each for each in generate(Recipe(300, 8), 0)]
    for most_branches, needed in ((100, 1), (6, 3)):
        problem = Problem.from_table(records, topology=topology, capacity=20, max_branches=most_branches)
        assert ringwood.solve(problem, workers=1, max_tasks=1).cost // 1e6 == needed


def test_far_from_the_depot_only_protected_nodes_ride_on_rings():
    records = generate(Recipe(600, depot_at="corner", protected=0.2), 0)
    trees, rings = (
        checked_costs(Problem.from_table(generate(Recipe(600, depot_at="corner"), 0), topology=each, capacity=10))[0]
        for each in ("tree", "ring")
    )
    assert (
        checked_costs(Problem.from_table(records, topology="ring-tree", capacity=10), most=1)[0] < (trees + rings) / 2
    )


def test_with_cheap_assignments_compact_groups_beat_those_of_savings(monkeypatch):
    problem = Problem.from_table(generate(Recipe(1000, 2), 0), topology="ring-star", capacity=30, assignment_factor=0.1)
    compact = checked_costs(problem, most=1)[0]
    monkeypatch.setattr("ringwood.subproblems.construction.sparse._groupings_off_rings", lambda _sites: ())
    assert compact < 0.98 * checked_costs(problem, most=1)[0]
