"""The search along streets against enumeration of every network and every route, on tiny street graphs."""

import math

import pytest
from street_truth import assert_optimum, cheapest_cabinets, cheapest_network, tiny_town

import ringwood
from ringwood import Problem

pytestmark = pytest.mark.slow


def assert_optimum_and_bill(problem, least):
    result = assert_optimum(problem, least, least_bound=0.3 * least)
    assert sum(line.cost for line in result.bill_of_materials) == pytest.approx(least)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("topology", "capacity", "rules"),
    [
        ("tree", 2, {}),
        ("tree", 2, {"taps": True}),
        ("tree", 3, {"max_path_length": 14.0}),
        ("ring", 3, {}),
        ("ring", 3, {"disjoint": True}),
        ("ring-star", 3, {"disjoint": True}),
        ("ring-star", 3, {"disjoint": True, "max_path_length": 18.0}),
    ],
)
def test_trees_and_rings(topology, capacity, rules, seed):
    streets, sites, whole = tiny_town(seed, 3)
    flags = {name: rules.get(name, False) for name in ("disjoint", "taps")}
    least = cheapest_network(whole, 3, topology, capacity, **flags, longest=rules.get("max_path_length", math.inf))
    problem = Problem.from_table(
        sites, streets=streets, crs="planar", topology=topology, capacity=capacity, trench_cost=3, **rules
    )
    if least == math.inf:
        with pytest.raises(ringwood.InfeasibleError, match="along the streets"):
            ringwood.solve(problem)
    else:
        assert_optimum_and_bill(problem, least)


@pytest.mark.parametrize(("seed", "longest_drop"), [(0, None), (1, None), (2, None), (3, 11.0), (4, 11.0)])
def test_cabinets(seed, longest_drop):
    streets, sites, whole = tiny_town(seed, 3, candidates=2)
    rules = {"capacity": 2 + seed % 2, "open_cost": 4, "link_factor": 2, "max_link_length": longest_drop}
    least = cheapest_cabinets(whole, 3, (4, 5), rules["capacity"], 4, 2, longest_drop or math.inf)
    assert_optimum_and_bill(Problem.from_table(sites, streets=streets, crs="planar", trench_cost=3, **rules), least)
