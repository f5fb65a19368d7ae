"""Rings whose links bend, against the router's price for every set of rings."""

from itertools import pairwise, permutations

import numpy as np
import pytest
from farms import laid, solved

import ringwood
from ringwood import Problem


@pytest.mark.parametrize("seed", range(2))
def test_the_anneal_finds_the_rings_that_cost_least_as_routed(seed):
    points = [(0, 0), *np.random.default_rng(seed).uniform((100, -150), (900, 150), (6, 2))]
    problem = Problem.from_arrays(points=points, topology="ring", bends=True, capacity=2)
    orders = (each for each in permutations(range(1, 7)) if each[0] < min(each[1], each[2]) and each[2] < each[4])
    networks = (pairwise([0, a, b, 0, c, d, 0, e, f, 0]) for a, b, c, d, e, f in orders if c < d and e < f)
    least = min(found[0] for pairs in networks if (found := laid(problem, pairs)))
    assert solved(problem, 2, mix=["anneal-farm"]).cost == pytest.approx(least, rel=1e-4)


def test_rings_on_a_grid_bend_and_cost_little_more_than_rings_that_cross():
    points = [(350, 330), *((100 * x, 140 * y) for x in range(9) for y in range(6))]
    rules = {"points": points, "topology": "ring", "capacity": 6}
    problem = Problem.from_arrays(**rules, bends=True)
    result = solved(problem, 3)
    assert ringwood.check(problem, result).violations == ()
    assert any(link.route for link in result.links)
    assert result.cost < 1.03 * solved(Problem.from_arrays(**rules), 3).cost
