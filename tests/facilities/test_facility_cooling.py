"""Shared cooling of facilities: regions that cut through the tree, and the plan that merges their patches."""

from collections import Counter

import numpy as np
import pytest

import ringwood
from ringwood import Problem, presolve
from ringwood.bench.facility_generators import random_graph, street_grid
from ringwood.methods import facilities
from ringwood.model.facilities.facility_form import Pairs, facility_form
from ringwood.model.facilities.facility_plan import FacilityPlan
from ringwood.model.plan import Patch, Plan
from ringwood.model.problem import ASSIGNMENT, Role, plain
from ringwood.subproblems.facilities.annealing import constructed, cool
from ringwood.subproblems.facilities.arrays import FacilityArrays
from ringwood.subproblems.facilities.cooling import cool as cool_region
from ringwood.subproblems.facilities.piece import Piece
from ringwood.subproblems.facilities.regions import ball, unheld_cells
from ringwood.subproblems.facilities.rerouting import reroute
from ringwood.subproblems.operator import Budget, CoolingStage, Task
from ringwood.subproblems.regions import RegionFinder


def town(rule):
    nodes, links = street_grid(1, junctions=900, facilities=70, customers=160, depots=3, capacity=20)
    changes = {
        "unrooted": {"depot": {"role": "junction"}},
        "depot costs": {"depot": {"open_cost": 400}},
        "prizes": {"customer": {"prize": 450}, "facility": {"prize": 200}},
    }.get(rule, {})
    rules = {"coverage": 0.9} if rule == "coverage" else {}
    return Problem.from_table([node | changes.get(node["role"], {}) for node in nodes], links, **rules)


def finder_for(problem):
    form, rng = presolve.reformulate(problem).problem, np.random.default_rng(0)
    arrays, finder = FacilityArrays(form), RegionFinder(form, rng)
    network = cool(arrays, constructed(arrays, rng, 0.0), (0.5, 0.1), 0.01, Budget(0.01, repeatable=True))
    finder.plan = FacilityPlan(
        form, Plan.from_links(form, arrays.links(network, np.arange(len(form)))).branches.values()
    )
    return finder


@pytest.mark.parametrize("rule", ["plain", "unrooted", "depot costs", "prizes", "coverage"])
def test_patches_of_regions_held_together_merge_into_valid_networks(rule):
    finder, verdicts = finder_for(town(rule)), Counter()
    form, plan = finder.problem, finder.plan
    (operator,) = [each for each in facilities.family(form).operators if each.cools]
    for turn in range(6):
        finder.held[:], tasks = False, []
        for _ in range(3):
            region = unheld_cells(finder, 200)
            assert 0 < region.size < len(form) / 2
            assert not finder.held[list(region.free)].any()
            finder.held[list(region.free)] = True
            stage = CoolingStage(0.1, 0.01, 50.0)
            tasks.append(Task(0, "cool", "", operator.parameters, region, turn, 0.002, cooling=stage))
        for task in tasks:
            if patch := cool_region(form, task, Budget(task.seconds, repeatable=True)).patch:
                verdicts[plan.merge(patch, task.region.network, even_if_dearer=True)[0]] += 1
        assembled = Plan.from_links(form, plan.links())
        assert assembled.cost == pytest.approx(plan.cost, rel=1e-12)
        assert (assembled.gate_of == plan.gate_of).all()
        assert [branch.cost for _, branch in sorted(plan.branches.items())] == pytest.approx(
            [branch.cost for _, branch in sorted(assembled.branches.items())]
        )
    assert not verdicts["invalid"]
    assert verdicts["applied"] >= 12


@pytest.mark.parametrize("rule", ["plain", "unrooted", "depot costs", "prizes", "coverage"])
def test_rerouting_shortens_a_poor_tree_and_moves_no_customer(rule):
    finder = finder_for(town(rule))
    form, plan, arrays = finder.problem, finder.plan, FacilityArrays(finder.problem)
    detours = FacilityArrays(form)
    detours.arcs = arrays.arcs._replace(cost=arrays.arcs.cost * (1 + arrays.keys(arrays.arcs) % 7))
    poor = cool(detours, constructed(detours, finder.rng, 0.0), (0.5, 0.1), 0.01, Budget(0.01, repeatable=True))
    assert plan.merge(arrays.patch(plan.parents, poor), plan.parents, even_if_dearer=True)[0] == "applied"
    (operator,) = [each for each in facilities.family(form).operators if each.name == "reroute"]
    before = plan.cost
    for seed, size in enumerate([150, 300, form.core_size - len(form.depots) - 1]):
        task = Task(0, "reroute", "", operator.parameters, ball(finder, size), seed, 0.01)
        if patch := reroute(form, task, Budget(task.seconds, repeatable=True)).patch:
            assert plan.merge(patch, task.region.network, even_if_dearer=False)[0] == "applied"
    assert Plan.from_links(form, plan.links()).cost == pytest.approx(plan.cost)
    assert plan.cost < before
    assert (plan.parents[form.core_size :] == poor[form.core_size :]).all()


def test_customers_lose_freedom_only_at_a_border():
    finder = finder_for(town("plain"))
    arrays, network = FacilityArrays(finder.problem), finder.plan.parents.astype(np.int64)
    part = Piece(arrays, network, np.array(unheld_cells(finder, 200).free), "exclusive").freedom()
    assert 0 < part.min() < part.max() == 1
    assert (Piece(arrays, network, finder.sites, "exclusive").freedom() == 1).all()


def test_a_graph_without_geography_is_one_region():
    finder = finder_for(Problem.from_table(*random_graph(0, 60, 140, 60, link_density=0.1)))
    assert unheld_cells(finder, 30).size == len(finder.sites)


def square():
    """Facilities 1 and 2 hang from the hub, and have room for one customer each. Node 3 lies between them."""
    form = facility_form(
        np.array([Role.DEPOT, Role.FACILITY, Role.FACILITY, Role.JUNCTION, Role.CUSTOMER, Role.CUSTOMER]),
        Pairs.of([(0, 1, 5.0), (0, 2, 5.0), (1, 2, 1.0), (1, 3, 1.0), (2, 3, 1.0)]),
        Pairs.of([(customer, facility, 1.0) for customer in (4, 5) for facility in (1, 2)]),
        demand=np.array([0, 0, 0, 0, 1.0, 1.0]),
        capacity=np.ones(6),
        open_cost=np.zeros(6),
        is_terminal=np.zeros(6, bool),
    )
    links = {plain(0, 1), plain(0, 2), (4, 1, ASSIGNMENT), (5, 2, ASSIGNMENT)}
    return FacilityPlan(form, Plan.from_links(form, links).branches.values())


def test_a_patch_that_closes_a_cycle_with_an_earlier_one_is_stale():
    plan = square()
    base, twin = plan.parents, plan.copy()
    assert plan.merge(Patch.between([plain(0, 1)], [plain(1, 2)]), base, False) == ("applied", 4.0)
    assert plan.merge(Patch.between([plain(0, 2)], [plain(1, 3), plain(2, 3)]), base, False) == ("stale", 0.0)
    assert (plan.cost, len(plan.branches), twin.cost, len(twin.branches)) == (8.0, 1, 12.0, 2)


@pytest.mark.parametrize(
    ("removed", "added"),
    [
        ([], [plain(1, 2)]),
        ([plain(0, 1)], []),
        ([plain(1, 2)], []),
        ([], [plain(0, 3)]),
        ([], [plain(0, 9)]),
        ([(4, 1, ASSIGNMENT)], []),
        ([(4, 1, ASSIGNMENT)], [(4, 2, ASSIGNMENT)]),
        ([], [(4, 2, ASSIGNMENT)]),
    ],
)
def test_a_patch_that_breaks_a_rule_is_invalid(removed, added):
    plan = square()
    assert plan.merge(Patch.between(removed, added), plan.parents, True) == ("invalid", 0.0)
    assert plan.cost == 12


def test_cooling_alone_improves_the_first_network():
    operators = {"construct": {"seconds": 0.005}, "cool": {"size": 400}}
    result = ringwood.solve(town("plain"), mix=["cool"], operators=operators, workers=1, max_tasks=7)
    assert not result.warnings
    assert result.operators["cool"].improvements
