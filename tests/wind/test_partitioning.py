"""Set partitioning by beam search, and the repair of overloaded trees."""

import math
from itertools import permutations

import numpy as np
import pytest
from farms import forests, laid, solved

import ringwood
from ringwood import Link, Problem
from ringwood.kernels.common.dense_instance import dense_instance
from ringwood.kernels.wind.beam import detours_of
from ringwood.kernels.wind.branch_detours import measure, new_branch_detours
from ringwood.methods.catalogue import reformulated
from ringwood.model.branch import assemble
from ringwood.model.branch_table import BranchTable
from ringwood.model.problem import plain
from ringwood.subproblems.wind.overload import without_overload
from ringwood.subproblems.wind.relaxation import relaxation

_ROW = [(0, 0), (300, -400), (300, 100), (600, 0), (700, 50)]


@pytest.mark.parametrize(
    ("points", "pairs", "rules"),
    [
        (_ROW, [(0, 1), (1, 2), (0, 3), (3, 4)], {}),
        (_ROW, [(0, 1), (1, 2), (0, 3), (3, 4)], {"cables": "1:1,2:3"}),
        ([*_ROW[:4], (700, 400)], [(0, 1), (1, 2), (2, 0), (0, 3), (3, 4), (4, 0)], {"topology": "ring"}),
    ],
)
def test_the_estimated_detours_between_branches_are_the_routers(points, pairs, rules):
    problem = reformulated(Problem.from_arrays(points=points, bends=True, **rules)).problem
    table = BranchTable.of(assemble(relaxation(problem), {plain(*pair) for pair in pairs}))
    branches = new_branch_detours(problem, np.arange(len(points)), table, 1e9)
    measure(branches, problem.demand.copy(), table.rows)
    estimate = detours_of(branches, np.arange(table.rows), table.rows)
    assert estimate > 20
    assert table.cost.sum() + estimate == pytest.approx(laid(problem, pairs)[0], abs=0.1)


def _best_full_strings(problem):
    """The least routed cost of three strings of two, by trying all."""
    orders = (order for order in permutations(range(1, 7)) if order[0] < order[2] < order[4])
    networks = ([(0, a), (a, b), (0, c), (c, d), (0, e), (e, f)] for a, b, c, d, e, f in orders)
    return min(found[0] for pairs in networks if (found := laid(problem, pairs)))


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_the_best_routed_network_from_a_poor_start(seed):
    points = [(0, 0), *np.random.default_rng(seed).uniform((100, -150), (900, 150), (6, 2))]
    problem = Problem.from_arrays(points=points, bends=True, capacity=2, max_branches=3)
    start = [Link(one, other) for one, other in ("12", "23", "14", "45", "16", "67")]
    result = solved(problem, 3, start=start, mix=["partition-farm"])
    assert result.cost == pytest.approx(_best_full_strings(problem), rel=1e-4)


def test_it_keeps_to_the_feeders_of_the_whole_farm():
    points = np.random.default_rng(4).uniform(0, 100, (7, 2))
    problem = Problem.from_arrays(points=points, depots=[0, 1], capacity=3, max_feeders=2, bends=True)
    start = [Link(one, other) for one, other in ("13", "34", "45", "26", "67")]
    result = solved(problem, 3, start=start, mix=["partition-farm"])
    least = min(
        sum(math.dist(points[node], points[above]) for node, above in parent.items())
        for parent, load in forests(7, 2, np.ones(7))
        if max(load.values()) <= 3 and sum(above < 2 for above in parent.values()) <= 2
    )
    assert result.cost == pytest.approx(least)
    assert ringwood.check(problem, result).violations == ()


def test_a_surplus_travels_through_full_strings_to_the_one_with_room():
    sizes = [4, 3, 3, 3, 2]
    points = [(200, 0), *((100 * string, 100 + 100 * at) for string, size in enumerate(sizes) for at in range(size))]
    parent = np.arange(-1, 15)
    parent[1 + np.cumsum([0, *sizes[:-1]])] = 0
    table = without_overload(dense_instance(Problem.from_arrays(points=points, capacity=3)), parent)
    assert np.diff(table.start).tolist() == [3] * 5
    assert sorted(table.nodes) == list(range(1, 16))
    inner = table.parents > 0
    assert np.abs(np.subtract(*np.array(points)[[table.nodes[inner], table.parents[inner]]]))[:, 0].max() == 100
