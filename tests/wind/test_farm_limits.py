"""The limits on a whole farm, cable types on rings, and electrical cost, against enumeration."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from farms import forests, solved

import ringwood
from ringwood import InfeasibleError, InputError, Problem


def two_substations(seed, max_load=(None, None), **rules):
    points = np.random.default_rng(seed).random((7, 2)) * 1000
    nodes = {"role": ["depot"] * 2 + ["customer"] * 5, "x": points[:, 0], "y": points[:, 1]}
    return points, Problem.from_table(nodes | {"max_load": [*max_load, *[None] * 5]}, capacity=4, **rules)


@pytest.mark.parametrize(
    ("seed", "rules"),
    list(
        enumerate(
            [
                {"max_load": (2, 3)},
                {"max_load": (1, None)},
                {"balanced": True, "min_branches": 1, "max_load": (1, 4)},
                {"max_feeders": 2},
                {"balanced": True, "max_feeders": 2},
                {"balanced": True},
            ]
        )
    ),
    ids=str,
)
def test_limits_give_the_optimum_of_enumeration(seed, rules):
    points, problem = two_substations(seed, **rules)
    least = math.inf
    for parent, load in forests(7, 2, [1] * 7):
        loads = [[load[node] for node in parent if parent[node] == depot] for depot in (0, 1)]
        if (
            max(load.values()) <= 4
            and min(map(len, loads)) >= rules.get("min_branches", 0)
            and sum(map(len, loads)) <= rules.get("max_feeders", 9)
            and all(sum(own) <= (most or 9) for own, most in zip(loads, rules.get("max_load", (9, 9)), strict=True))
            and not (rules.get("balanced") and any(np.ptp(own) > 1 for own in loads if own))
        ):
            least = min(least, sum(math.dist(points[node], points[parent[node]]) for node in parent))
    result = solved(problem, 8)
    assert 0 < result.lower_bound - 1e-6 <= least == pytest.approx(result.cost)


def test_a_substations_capacity_column_may_be_its_total():
    sites = Path(__file__).parents[1] / "formats" / "cases" / "substation-total-capacity" / "sites.csv"
    result = solved(ringwood.read(sites, capacity=2, column={"max_load": "capacity", "capacity": ""}), 4)
    assert [link.load for link in result.links if link.target == "EAST"] == [2]
    assert result.cost == pytest.approx(10000 + 1000 * math.sqrt(2))


def test_check_names_each_limit():
    _, problem = two_substations(0, max_load=(3, 9), balanced=True, max_feeders=2)
    assert ringwood.check(problem, [(1, 3), (3, 4), (4, 5), (1, 6), (2, 7)]).violations == (
        "the depots have 3 branches in all, most is 2",
        "depot 1 carries 4, max_load is 3",
        "depot 1 has branches of 1 and 3, which is not balanced",
    )


@pytest.mark.parametrize("rules", [{"max_load": (2, 2)}, {"max_feeders": 1}])
def test_limits_that_cannot_be_met_are_named(rules):
    with pytest.raises(InfeasibleError, match=next(iter(rules))):
        solved(two_substations(0, **rules)[1])


@pytest.mark.parametrize("sizing", ["open", "fault"])
@pytest.mark.parametrize("seed", range(2))
def test_rings_with_cable_types_give_the_optimum_of_enumeration(seed, sizing):
    points, rate = np.random.default_rng(seed).random((7, 2)) * 1000, {0: 1, 1: 1, 2: 1.5, 3: 2.6}

    def ring_cost(ring):
        lengths, size = [math.dist(*points[list(pair)]) for pair in itertools.pairwise([0, *ring, 0])], len(ring)
        opened = [[abs(cut - link) for link in range(size + 1)] for cut in range(size + 1)]
        choices = opened if sizing == "open" else [[max(link, size - link) for link in range(size + 1)]]
        return min(np.dot(lengths, [rate.get(load, math.inf) for load in loads]) for loads in choices)

    splits = ([6], [2, 4], [3, 3], [2, 2, 2])
    least = min(
        sum(map(ring_cost, np.split(np.array(order), np.cumsum(sizes)[:-1])))
        for order in itertools.permutations(range(1, 7))
        if order[0] < order[1]
        for sizes in splits
    )
    result = solved(
        Problem.from_arrays(points=points, topology="ring", cables="1:1,2:1.5,3:2.6", ring_sizing=sizing), 8
    )
    assert result.lower_bound - 1e-6 <= result.cost <= least + 1e-6
    assert result.cost == pytest.approx(sum(link.cost for link in result.links))
    assert result.cost == pytest.approx(sum(link.length * rate[link.load] for link in result.links))


CABLES = {
    "name": ["thin", "thick"],
    "current (A)": [300, 600],
    "cost (EUR/m)": [200, 330],
    "resistance (ohm/km)": [0.2, 0.04],
}


def electrical_farm(tmp_path, megawatts, **rules):
    points = np.random.default_rng(3).random((6, 2)) * 3000
    nodes = {"role": ["depot"] + ["turbine"] * 5, "x (m)": points[:, 0], "y (m)": points[:, 1]}
    cables = tmp_path / "cables.csv"
    cables.write_text("\n".join(",".join(map(str, row)) for row in [CABLES, *zip(*CABLES.values(), strict=True)]))
    return points, ringwood.read(nodes | {"rated power (MW)": [None, *megawatts]}, cables=cables, **rules)


@pytest.mark.parametrize("megawatts", [[7] * 5, [5, 5, 8, 8, 11]])
def test_lifetime_cost_is_the_optimum_of_enumeration(tmp_path, megawatts):
    points, problem = electrical_farm(tmp_path, megawatts, voltage=33, power_factor=0.95, loss_price=12)

    def rate(power):
        amperes = power * 1e6 / (math.sqrt(3) * 33e3 * 0.95)
        types = zip(*list(CABLES.values())[1:], strict=True)
        return min(
            [cost + 12 * 3 * amperes**2 * ohms / 1000 for most, cost, ohms in types if amperes <= most] or [math.inf]
        )

    least = min(
        sum(math.dist(points[node], points[parent[node]]) * rate(load[node]) for node in parent)
        for parent, load in forests(6, 1, [0, *megawatts])
    )
    result = solved(problem)
    assert result.cost == pytest.approx(least)
    assert result.investment == pytest.approx(
        sum(link.length * {"thin": 200, "thick": 330}[link.cable] for link in result.links)
    )
    assert result.investment + 12 * result.loss == pytest.approx(least)


def test_a_links_current_loss_and_voltage_drop(tmp_path):
    result = solved(electrical_farm(tmp_path, [7] * 5, voltage=33)[1])
    link = next(link for link in result.links if link.load == 1)
    ohms = link.length * 0.2e-3
    assert (link.current, link.loss, link.voltage_drop) == pytest.approx((122.47, 44995 * ohms, 212.1 * ohms), rel=1e-3)


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({}, "give --voltage"),
        ({"voltage": 0}, "above 0"),
        ({"voltage": 33, "power_factor": 2}, "at most 1"),
    ],
)
def test_incomplete_electrical_data_is_refused(tmp_path, rules, words):
    with pytest.raises(InputError, match=words):
        electrical_farm(tmp_path, [7] * 5, **rules)


@pytest.mark.parametrize(
    ("seed", "rules"),
    list(enumerate([{"max_load": (2, 3)}, {"max_feeders": 2}, {"balanced": True, "max_load": (0, 5)}])),
    ids=str,
)
def test_limits_on_rings_give_the_optimum_of_enumeration(seed, rules):
    points, problem = two_substations(seed, topology="ring", min_ring_size=1, **rules)
    least = math.inf
    for order, cuts in itertools.product(itertools.permutations(range(2, 7)), ([1], [2], [1, 2], [1, 3])):
        rings = np.split(np.array(order), cuts)
        for depots in itertools.product((0, 1), repeat=len(rings)):
            loads = [[len(ring) for ring, own in zip(rings, depots, strict=True) if own == depot] for depot in (0, 1)]
            if (
                len(rings) <= rules.get("max_feeders", 9)
                and all(sum(own) <= most for own, most in zip(loads, rules.get("max_load", (9, 9)), strict=True))
                and not (rules.get("balanced") and any(np.ptp(own) > 1 for own in loads if own))
            ):
                walks = (points[[depot, *ring, depot]] for ring, depot in zip(rings, depots, strict=True))
                least = min(least, sum(math.dist(*pair) for walk in walks for pair in itertools.pairwise(walk)))
    result = solved(problem, 6)
    assert 0 < result.lower_bound - 1e-6 <= least == pytest.approx(result.cost)


def test_set_partitioning_with_bends_keeps_to_the_substations_loads():
    points = np.random.default_rng(1).random((32, 2)) * 900
    nodes = {"id": list(range(32)), "role": ["depot"] * 2 + ["customer"] * 30, "x": points[:, 0], "y": points[:, 1]}
    problem = Problem.from_table(nodes | {"max_load": [16, 16, *[None] * 30]}, capacity=6, bends=True)
    result = ringwood.solve(problem, workers=1, max_tasks=5, mix=["partition-farm"])
    assert (result.operators["partition-farm"].tasks > 0, result.warnings) == (True, ())
    assert ringwood.check(problem, result)
