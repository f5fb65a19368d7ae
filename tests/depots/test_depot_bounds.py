"""Bounds that count the depots' opening costs, types and limits: never above brute force, and close."""

import itertools
import math

import numpy as np
import pytest

import ringwood
from ringwood import Problem
from ringwood.methods.catalogue import reformulated
from ringwood.subproblems.bounding import short_links
from ringwood.subproblems.bounding.potentials import ascent
from ringwood.subproblems.bounding.potentials.multipliers import DepotsShare
from ringwood.subproblems.bounding.potentials.relaxation import PotentialRelaxation
from ringwood.subproblems.bounding.quick import least_cost
from ringwood.subproblems.bounding.relaxed_problem import RelaxedProblem
from ringwood.subproblems.operator import Budget
from tests.helpers.brute_force import optimum
from tests.helpers.depot_truth import best_choice, tiny_choice
from tests.helpers.instances import TOPOLOGIES, mixed

TYPES = [("small", 4, 100.5), ("large", 8, 250)]
RULES = [
    {"capacity": 4},
    {"cables": "2:1,5:1.5"},
    {"topology": "ring", "capacity": 4, "min_ring_size": 1, "branch_cost": 20},
    {"topology": "ring-star", "capacity": 5, "min_ring_size": 1, "assignment_factor": 0.6},
    {"topology": "ring-tree", "capacity": 4},
]


def all_bounds(problem, ceiling):
    """The quick bound, and the ascent's at several weights of the radial part."""
    problem = reformulated(problem).problem
    relaxation, bounds = PotentialRelaxation(RelaxedProblem.of(problem)), [least_cost(problem)]
    for weight in (0.5, 0.98) if relaxation.location else ():
        share = DepotsShare(weight, relaxation.location.floor(weight, Budget(1.0)))
        progress = ascent._begin(relaxation, ceiling, share)
        bounds.append(ascent._ascend(relaxation, progress, ceiling, Budget(0.04, repeatable=True)).proofs.bound)
    return bounds


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize(
    ("seed", "choice"),
    list(enumerate([{"depot_types": TYPES}, {"max_depots": 1}, {"depot_types": TYPES, "max_depots": 2}])),
)
def test_no_bound_exceeds_brute_force_with_types_and_a_limit_on_depots(rules, seed, choice):
    rows = tiny_choice(seed, customers=4)
    if (truth := best_choice(rows, **choice, **rules)) < math.inf:
        assert (
            0.4 * truth < max(all_bounds(Problem.from_table(rows, **choice, **rules), 2 * truth)) <= truth * (1 + 1e-12)
        )


@pytest.mark.parametrize("rules", RULES)
def test_no_bound_exceeds_brute_force_with_max_load_alone(rules):
    rows = [row | {"open_cost": 0, "max_load": 5} if row["role"] == "depot" else row for row in tiny_choice(7, 4)]
    truth = best_choice([{key: row[key] for key in row.keys() - {"max_load"}} for row in rows], [("", 5, 0)], **rules)
    assert max(all_bounds(Problem.from_table(rows, **rules), 2 * truth)) <= truth * (1 + 1e-12)


@pytest.mark.parametrize("topology", TOPOLOGIES)
@pytest.mark.parametrize("scan_limit", [short_links.SCAN_LIMIT, 0])
def test_no_bound_exceeds_brute_force_under_other_rules(topology, scan_limit, monkeypatch):
    """With link tables, rounding, prizes and coverage; by shortest paths, and by straight lines as at size."""
    monkeypatch.setattr(short_links, "SCAN_LIMIT", scan_limit)
    for seed in range(20):
        problem = mixed(seed, topology, always=["open_cost"])
        if (
            len(problem.depots) > 1
            and problem.max_branches[problem.depots].any()
            and 0 < (truth := optimum(problem)) < math.inf
        ):
            assert max(all_bounds(problem, 2 * truth)) <= truth * (1 + 1e-12), seed


@pytest.mark.parametrize("seed", range(6))
def test_the_opening_cost_is_that_of_the_cheapest_depots_with_room_for_all(seed):
    rows, most = tiny_choice(seed, customers=8, depots=5), 3 + seed % 3
    demand, prices = sum(row.get("demand", 0) for row in rows), [row["open_cost"] for row in rows[:5]]
    truth = min(
        sum(price + kind[2] for price, kind in zip(prices, kinds, strict=True) if kind)
        for kinds in itertools.product([None, *TYPES], repeat=5)
        if sum(kind[1] for kind in kinds if kind) >= demand and 5 - kinds.count(None) <= most
    )
    assert RelaxedProblem.of(Problem.from_table(rows, depot_types=TYPES, max_depots=most)).opening_cost == truth


def line(**depot):
    """Twenty customers beside depot A, and twenty beside B, which is 1,000 away."""
    rows = [{"id": name, "role": "depot", "x": x, "y": 0} | depot for name, x in (("A", 0), ("B", 1000))]
    return rows + [{"id": f"c{at}", "x": 1000 * (at % 2) + 1, "y": at / 100, "demand": 1} for at in range(40)]


@pytest.mark.parametrize(("topology", "links"), [("tree", 4), ("ring", 8)])
def test_a_closed_depot_lends_no_short_links(topology, links):
    problem = Problem.from_table(line(open_cost=10_000), topology=topology, capacity=5, crs="planar")
    assert least_cost(problem) == pytest.approx(10_000 + links * 1000, rel=0.005)


@pytest.mark.parametrize("choice", [{"open_cost": 5000}, {"max_depots": 1}])
def test_one_depot_and_a_tree_without_a_capacity_are_proven_at_once(choice):
    rows = [
        row | {"open_cost": choice.get("open_cost", 0)} if row["role"] == "depot" else row for row in tiny_choice(1)
    ]
    most = choice.get("max_depots", 3)
    problem = Problem.from_table(rows, max_depots=most, crs="planar")
    assert least_cost(problem) == pytest.approx(best_choice(rows, max_depots=most))


def test_a_full_depot_lends_no_short_links():
    rows = line()
    rows[0]["max_load"] = 10
    assert least_cost(Problem.from_table(rows, capacity=5, crs="planar")) == pytest.approx(2000, rel=0.02)


@pytest.mark.parametrize("rules", [{}, {"taps": True}])
def test_a_closed_depot_lends_no_short_links_along_streets(rules):
    street = {"geometry": {"type": "LineString", "coordinates": [[0, 0], [1001, 0]]}}
    rows = [row | {"y": 0, "x": row["x"] + row["y"]} for row in line(open_cost=10_000)[:22]]
    streets = {"type": "FeatureCollection", "features": [street]}
    problem = Problem.from_table(rows, streets=streets, trench_cost=0.001, capacity=5, crs="planar", **rules)
    result = ringwood.solve(problem, workers=1, max_tasks=4)
    assert 11_950 < result.lower_bound <= min(result.cost, 12_020)


def test_the_ascent_comes_close_to_a_network_with_dear_candidates():
    rng = np.random.default_rng(0)
    rows = [{"id": f"D{at}", "role": "depot", "open_cost": 900, "max_load": 35} for at in range(8)]
    rows = [
        row | {"x": 100 * rng.random(), "y": 100 * rng.random()}
        for row in rows + [{"id": f"c{at}"} for at in range(80)]
    ]
    problem = Problem.from_table(rows, capacity=4, crs="planar")
    result = ringwood.solve(problem, workers=1, max_tasks=8)
    assert 0.9 * result.cost < max(all_bounds(problem, result.cost)) < result.cost
