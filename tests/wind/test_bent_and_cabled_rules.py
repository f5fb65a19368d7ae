"""Bends on ring-stars and ring-trees; limits on paths with bends and with cables on rings; many cabled rings."""

import itertools
import math

import numpy as np
import pytest
from farms import lines_of, meet_only_at_shared_ends, solved

import ringwood
from ringwood import Problem


@pytest.mark.parametrize("topology", ["ring-star", "ring-tree"])
def test_a_grid_with_bends_gets_a_network_no_dearer_than_plain_rings(topology):
    x, y = np.array([(250, -300), *itertools.product(range(0, 600, 100), repeat=2)]).T
    nodes = {"role": ["depot"] + ["customer"] * 36, "x": x, "y": y}
    rules = {"capacity": 6, "bends": True, "link_factor": 3}
    problem = Problem.from_table(nodes | {"protected": [False, *[True, False, False] * 12]}, topology=topology, **rules)
    result = solved(problem, 3)
    assert meet_only_at_shared_ends(lines_of(problem, result))
    assert result.cost <= solved(Problem.from_table(nodes, topology="ring", **rules), 3).cost


def test_a_detour_counts_towards_the_length_of_a_path():
    """A thin cable round the first site is far cheaper than a thick one through it, and a little longer."""
    given = {"points": [(0, 0), (100, 0), (200, 0)], "cables": "1:1,2:5", "bends": True, "clearance": 20}
    bent = solved(Problem.from_arrays(**given, max_path_length=210), 6)
    assert 302 < bent.cost < 310
    limited = Problem.from_arrays(**given, max_path_length=202)
    assert solved(limited, 6).cost == pytest.approx(600)
    assert len(ringwood.check(limited, bent.links).violations) == 1


def test_cabled_rings_under_a_limit_on_their_length_give_the_optimum_of_enumeration():
    points, rate = np.random.default_rng(4).random((7, 2)) * 1000, [1, 1, 1.1, 1.2]

    def ring_cost(ring, limit):
        lengths, links = [math.dist(*points[list(pair)]) for pair in itertools.pairwise([0, *ring, 0])], len(ring) + 1
        cuts = [cut for cut in range(links) if max(cut, links - 1 - cut) <= 3 and sum(lengths) <= limit]
        return min((sum(lengths[at] * rate[abs(cut - at)] for at in range(links)) for cut in cuts), default=math.inf)

    def least(limit):
        orders = itertools.product(itertools.permutations(range(1, 7)), ([], [2], [3], [2, 4]))
        return min(sum(ring_cost(ring, limit) for ring in np.split(np.array(order), cuts)) for order, cuts in orders)

    problem = Problem.from_arrays(points=points, topology="ring", cables="1:1,2:1.1,3:1.2", max_path_length=1500)
    assert least(math.inf) < least(1500) == pytest.approx(solved(problem, 6).cost)


@pytest.mark.slow
@pytest.mark.parametrize("most_demand", [1, 5])
def test_thousands_of_sites_get_cabled_rings(most_demand):
    rng = np.random.default_rng(0)
    demand = np.append(0, rng.integers(1, most_demand + 1, 3000))
    problem = Problem.from_arrays(points=rng.random((3001, 2)), demand=demand, topology="ring", cables="5:1,12:1.7")
    result = solved(problem, 30)
    assert result.lower_bound < result.cost < solved(problem, 2).cost
