"""Cables that bend round each other, their gradient, and a start from a layout whose sites have moved."""

import math

import numpy as np
import pytest
import shapely
from brute_force import optimum
from farms import area_of, laid, lines_of, meet_only_at_shared_ends, random_site, solved

import ringwood
from ringwood import InputError, Link, Problem


def test_feeders_along_one_row_are_nested_a_clearance_apart():
    problem = Problem.from_arrays(points=[(100 * x, 0) for x in range(7)], capacity=1, bends=True, clearance=2)
    result = solved(problem, 3)
    lines = lines_of(problem, result)
    assert meet_only_at_shared_ends(lines)
    assert 2100 < result.cost < 2103
    for link, line in zip(result.links, lines, strict=True):
        others = shapely.union_all([other for other in lines if other is not line])
        assert all(others.distance(shapely.Point(bend)) >= 2 for bend in (link.route or ())[1:-1])


def test_a_feeder_goes_round_the_nearer_end_of_a_string():
    problem = Problem.from_arrays(points=[(0, 0), (300, -400), (300, 100), (600, 0)], bends=True)
    cost, _ = laid(problem, [(0, 1), (1, 2), (0, 3)])
    assert cost == pytest.approx(500 + 500 + 2 * math.hypot(300, 100), abs=0.05)


def test_tangled_trees_are_laid_within_the_rules():
    """The router may give up on a link that the others shut in, but not often."""
    successes = 0
    for seed in range(12):
        (area, free, points), rng = random_site(seed, sites=10), np.random.default_rng(seed)
        problem = Problem.from_arrays(points=points, area=area, bends=True, clearance=[None, 2.0][seed % 2])
        if found := laid(problem, [(node, int(rng.integers(node)) * (rng.random() < 0.6)) for node in range(1, 10)]):
            verdict, lines = (
                ringwood.check(problem, found[1]),
                lines_of(problem, ringwood.Result("", 0, 0, 0, found[1])),
            )
            assert verdict.violations == ()
            assert found[0] == pytest.approx(verdict.cost) == pytest.approx(sum(line.length for line in lines))
            assert meet_only_at_shared_ends(lines)
            assert all(free.buffer(0.01).covers(line) for line in lines)
            successes += 1
    assert successes >= 11


@pytest.mark.parametrize(
    "rules",
    [
        {"capacity": 2},
        {"cables": "1:1,3:1.5", "max_degree": 2},
        {"capacity": 2, "depots": [0, 1], "max_branches": 2},
        {"topology": "ring", "capacity": 3},
    ],
    ids=str,
)
def test_the_cost_lies_between_the_optima_with_and_without_crossings(rules):
    points = np.array([(0, 0), (1, 0.1), (2, 0), (3, 0.2), (2, 1), (3, 1), (4, 0.1)]) * 100
    result = solved(Problem.from_arrays(points=points, bends=True, **rules), 20)
    crossing, straight = (
        optimum(Problem.from_arrays(points=points, no_crossings=flag, **rules)) for flag in (None, True)
    )
    assert result.lower_bound <= crossing + 1e-6 <= result.cost + 2e-6 <= straight + 3e-6


def test_a_bound_for_straight_links_is_not_claimed():
    points = [(0, 0), (100, 0), (200, 0)]
    with pytest.raises(ringwood.InfeasibleError):
        solved(Problem.from_arrays(points=points, capacity=1, no_crossings=True))
    result = solved(Problem.from_arrays(points=points, capacity=1, bends=True))
    assert result.lower_bound == pytest.approx(300)
    assert 300 < result.cost < 300.01


def test_without_bends_links_go_round_corners_only():
    points, area = [(0, 0), (1000, 10), (1000, 30), (-100, 0)], area_of(obstacles=[shapely.box(400, -900, 600, 100)])
    problem = Problem.from_arrays(points=points, capacity=1, no_crossings=True, area=area)
    result = solved(problem, 3)
    assert meet_only_at_shared_ends(lines_of(problem, result))
    needless = [
        Link("4", "1", route=[(-100, 0), (-50, -50), (0, 0)]),
        *(link for link in result.links if link.source != "4"),
    ]
    assert "that needs bends" in ringwood.check(problem, needless).violations[0]


@pytest.mark.parametrize(
    ("route", "words"),
    [
        (None, "link 1 - 2 meets link 1 - 3"),
        ([(0, 0), (100, 1), (200, 0)], "link 1 - 3 bends 1 from 2"),
        ([(0, 0), (20, 30), (50, -30), (200, 0)], "link 1 - 2 meets link 1 - 3"),
        ([(0, 0), (50, 2), (100, 50), (200, 0)], "bends 2 from link 1 - 2"),
    ],
)
def test_check_names_routes_that_come_too_close(route, words):
    problem = Problem.from_arrays(points=[(0, 0), (100, 0), (200, 0)], bends=True, clearance=5)
    assert words in " ".join(ringwood.check(problem, [Link("1", "2"), Link("1", "3", route=route)]).violations)


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"coverage": 0.5}, "bends is not supported together with coverage"),
        ({"clearance": 60}, "1 and 2 are 100 apart"),
    ],
)
def test_what_bends_cannot_go_with_is_refused(rules, words):
    with pytest.raises(InputError, match=words):
        Problem.from_arrays(points=[(0, 0), (100, 0), (300, 0)], bends=True, **rules)


def test_the_gradient_is_that_of_finite_differences():
    points = np.array([(0, 0), (300, -400), (300, 100), (600, 0), (900, 600)], float)
    rules = {"bends": True, "cables": "1:1,2:3", "area": area_of(obstacles=[shapely.box(700, 250, 900, 300)])}
    pairs, problem = [(0, 1), (1, 2), (0, 3), (3, 4)], Problem.from_arrays(points=points, **rules)
    cost, links = laid(problem, pairs)
    gradient = ringwood.Result("feasible", cost, None, 0.0, links, problem=problem).gradient()
    for index in np.ndindex(points.shape):
        moved = points.copy()
        moved[index] += 0.01
        assert (laid(Problem.from_arrays(points=moved, **rules), pairs)[0] - cost) / 0.01 == pytest.approx(
            gradient[index], abs=2e-3
        )


def test_a_layout_is_a_start_after_its_sites_have_moved():
    points = np.array([(x, y) for x in range(5) for y in range(3)], float) * 100
    before = solved(Problem.from_arrays(points=points, capacity=2, bends=True), 4)
    assert any(link.route for link in before.links)
    moved = points + np.random.default_rng(0).normal(0, 3, points.shape)
    after = solved(Problem.from_arrays(points=moved, capacity=2, bends=True), 1, start=before)
    assert after.cost <= after.start_cost == pytest.approx(before.cost, rel=0.02)


def test_a_checkpoint_keeps_its_detours_and_belongs_to_its_rules(tmp_path):
    def row(**rules):
        return Problem.from_arrays(points=[(0, 0), (100, 0), (200, 0)], capacity=1, bends=True, **rules)

    first = solved(row(clearance=20), 2, checkpoint=tmp_path)
    assert solved(row(clearance=20), 1, checkpoint=tmp_path).cost == first.cost > 303
    with pytest.raises(InputError, match="other rules"):
        solved(row(), 1, checkpoint=tmp_path)
