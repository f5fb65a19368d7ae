"""Cables that go round the same corners or sites lie side by side, in whichever order their ends need."""

import numpy as np
import pytest
import shapely
from farms import area_of, laid, lines_of, meet_only_at_shared_ends

import ringwood
from ringwood import Problem


def assert_laid_on_their_shortest_ways(points, obstacles, **rules):
    """Feeders of one depot never have to cross, so together they cost what each does alone."""
    area = area_of(obstacles=obstacles)
    problem, alone = (Problem.from_arrays(points=points, area=area, **own) for own in (rules, {}))
    pairs = [(0, node) for node in range(1, len(points))]
    cost, links = laid(problem, pairs)
    assert ringwood.check(problem, links).violations == ()
    assert meet_only_at_shared_ends(lines_of(problem, ringwood.Result("", 0, 0, 0, links)))
    assert cost == pytest.approx(laid(alone, pairs)[0], rel=2e-4)


@pytest.mark.parametrize("rules", [{"bends": True}, {"no_crossings": True}], ids=str)
@pytest.mark.parametrize("seed", range(5))
def test_feeders_fan_out_behind_a_corner_whatever_their_lengths(seed, rules):
    behind = np.random.default_rng(seed).uniform((150, -900), (900, -50), (9, 2))
    assert_laid_on_their_shortest_ways([(0, -300), *behind], [shapely.box(50, -5000, 100, 0)], **rules)


@pytest.mark.parametrize("seed", range(5))
def test_feeders_wind_side_by_side_round_corners_to_the_left_and_right(seed):
    behind = np.random.default_rng(seed).uniform((450, -200), (900, 600), (6, 2))
    walls = [shapely.box(50, -5000, 100, 0), shapely.box(300, -300, 350, 5000)]
    assert_laid_on_their_shortest_ways([(0, -300), *behind], walls, bends=True)
