"""`max_load`, `max_feeders` and `balanced` in the ordinary searches and in the link model."""

import itertools
import math
from functools import cache

import numpy as np
import pytest
from brute_force import optimum

import ringwood
from ringwood import Problem

SHAPES = {
    "tree": {},
    "cables": {"cables": "2:1,4:1.6"},
    "ring": {"topology": "ring", "min_ring_size": 1},
    "ring-star": {"topology": "ring-star", "min_ring_size": 1, "assignment_factor": 1.5},
    "ring-tree": {"topology": "ring-tree", "min_ring_size": 1},
}
LIMITS = [{"max_load": (2, 4)}, {"max_feeders": 2}, {"balanced": True, "max_load": (1, 6)}]


def problem_of(points, depots, shape, max_load=None, prize=None, **rules):
    customers = len(points) - depots
    nodes = {"role": ["depot"] * depots + ["customer"] * customers, "x": points[:, 0], "y": points[:, 1]}
    if max_load:
        nodes["max_load"] = [*max_load, *[None] * customers]
    if prize:
        nodes["prize"] = [None] * depots + [prize] * customers
    if shape == "ring-tree":
        nodes["protected"] = [False] * depots + (points[depots:, 0] < 500).tolist()
    return Problem.from_table(nodes, **{"capacity": 4} | SHAPES[shape] | rules)


def by_enumeration(points, shape, prize, max_load=(9, 9), max_feeders=9, balanced=False):
    """Two depots. Each customer joins a branch so far, starts one at either depot, or is left out."""

    @cache
    def branch_cost(depot, nodes):
        return optimum(problem_of(points[[depot, *nodes]], 1, shape, max_branches=1))

    def rest(node, branches):
        if node == len(points):
            loads = [[len(nodes) for home, nodes in branches if home == depot] for depot in (0, 1)]
            is_valid = len(branches) <= max_feeders and all(
                sum(own) <= most and not (balanced and own and np.ptp(own) > 1)
                for own, most in zip(loads, max_load, strict=True)
            )
            return sum(itertools.starmap(branch_cost, branches)) if is_valid else math.inf
        choices = [[*branches, (depot, (node,))] for depot in (0, 1)]
        for at, (depot, nodes) in enumerate(branches):
            if len(nodes) < 4:
                choices.append([*branches[:at], (depot, (*nodes, node)), *branches[at + 1 :]])
        left_out = prize + rest(node + 1, branches) if prize else math.inf
        return min(left_out, *(rest(node + 1, choice) for choice in choices))

    return rest(2, [])


@pytest.mark.parametrize("limits", LIMITS, ids=str)
@pytest.mark.parametrize(("shape", "prize"), [*((shape, None) for shape in SHAPES), ("tree", 400), ("ring", 600)])
def test_the_anneal_and_the_model_each_find_the_optimum(shape, prize, limits):
    points = np.random.default_rng(len(shape) + LIMITS.index(limits)).random((8, 2)) * 1000
    least, problem = by_enumeration(points, shape, prize, **limits), problem_of(points, 2, shape, prize=prize, **limits)
    assert ringwood.solve(problem, workers=1, max_tasks=4, mix=["anneal"]).cost == pytest.approx(least)
    proven = ringwood.solve(problem, workers=1, max_tasks=8, mix=["whole-model"])
    assert (proven.cost, proven.lower_bound) == pytest.approx((least, least))


@pytest.mark.parametrize("limits", [{"max_load": (20, 25, 40)}, {"max_feeders": 10}, {"balanced": True}], ids=str)
@pytest.mark.parametrize(("shape", "mix"), [("tree", ["dive"]), ("ring", ["cool"]), ("cables", ["anneal-part"])])
def test_searches_of_parts_improve_a_poor_network(shape, mix, limits):
    points, rules = (
        np.random.default_rng(0).random((83, 2)) * 1000,
        {"cables": "4:1,9:1.6"} if shape == "cables" else {},
    )
    problem = problem_of(points, 3, shape, capacity=9, **rules, **limits)
    scrambled = problem_of(points[::-1], 3, shape, capacity=9, **rules, **limits)
    start = [(link.source, link.target) for link in ringwood.solve(scrambled, workers=1, max_tasks=1, mix=mix).links]
    tuning = {mix[0]: {"size": 40, "seconds": 0.05}}
    later = ringwood.solve(problem, workers=1, max_tasks=4, mix=mix, operators=tuning, start=start)
    assert ringwood.check(problem, later.links).violations == ()
    assert later.cost < 0.8 * ringwood.check(problem, start).cost
