"""Borders and obstacles along streets. Routes are held against the outlines as they were given."""

import networkx
import numpy as np
import pytest
import shapely
from shapely.geometry import mapping

import ringwood
from ringwood import InputError, Link, Problem

# A square of side 100, and a street across its middle.
STREETS = [[(0, 0), (100, 0), (100, 100), (0, 100), (0, 0)], [(0, 40), (100, 40)]]


def collection(shapes, **properties):
    return {
        "type": "FeatureCollection",
        "features": [{"properties": properties, "geometry": mapping(each)} for each in shapes],
    }


def town(points, kind, *shapes, lines=STREETS, **rules):
    streets, area = collection(map(shapely.LineString, lines)), collection(shapes, kind=kind)
    sites = {
        "role": ["depot"] + ["customer"] * (len(points) - 1),
        "x": [x for x, _ in points],
        "y": [y for _, y in points],
    }
    return Problem.from_table(sites, streets=streets, area=area, crs="planar", **rules)


def cost(problem):
    return ringwood.solve(problem, workers=1, max_tasks=4).cost


@pytest.mark.parametrize(("rules", "rate"), [({}, 1), ({"trench_cost": 2}, 3)])
@pytest.mark.parametrize(
    ("kind", "shape", "buffer", "length"),
    [
        ("obstacle", shapely.box(45, 35, 55, 45), None, 180),
        ("obstacle", shapely.box(45, 40, 55, 50), None, 100),  # The street runs along its edge.
        ("obstacle", shapely.box(45, 45, 55, 50), 5, 100),
        ("obstacle", shapely.box(45, 45, 55, 50), 6, 180),
        ("obstacle", shapely.LineString([(50, -9), (50, 50)]), 0, 220),
        ("obstacle", shapely.Point(50, 42), 3, 180),
        ("border", shapely.box(0, 0, 100, 100).difference(shapely.box(45, -1, 55, 50)), None, 220),
    ],
)
def test_routes_go_round(kind, shape, buffer, length, rules, rate):
    assert cost(town([(0, 40), (100, 40)], kind, shape, buffer=buffer, **rules)) == pytest.approx(rate * length)


def test_the_open_part_of_a_street_is_used():
    assert cost(town([(0, 40), (30, 41)], "obstacle", shapely.box(45, 35, 55, 45))) == pytest.approx(31)


def test_a_spur_takes_a_farther_street_than_cross_an_obstacle():
    assert cost(town([(0, 0), (50, 37)], "obstacle", shapely.box(45, 38, 55, 39))) == pytest.approx(87)


def test_a_site_in_an_obstacle_has_a_spur_out_of_it():
    assert cost(town([(0, 40), (50, 37)], "obstacle", shapely.box(45, 35, 55, 39))) == pytest.approx(53)


def test_no_gap_is_joined_across_a_fence():
    lines = [STREETS[0], [(0, 40), (49.8, 40)], [(50.2, 40), (100, 40)]]
    fence, elsewhere = (shapely.LineString([(x, 30), (x, y)]) for x, y in ((50, 50), (20, 35)))
    costs = [cost(town([(0, 40), (100, 40)], "obstacle", each, lines=lines, buffer=0)) for each in (elsewhere, fence)]
    assert costs == pytest.approx([100, 180])


def test_a_site_that_the_area_cuts_off_is_named():
    with pytest.raises(InputError, match="bars every straight spur from 2"):
        town([(0, 40), (100, 40), (0, 50)], "obstacle", shapely.box(45, -50, 55, 150))


def test_check_refuses_a_route_through_an_obstacle():
    problem = town([(0, 40), (100, 40)], "obstacle", shapely.box(45, 35, 55, 45), trench_cost=2)
    assert "leaves the streets" in ringwood.check(problem, [Link("2", "1", route=((100, 40), (0, 40)))]).violations[0]


@pytest.mark.parametrize("rules", [{"capacity": 9}, {"facility_spacing": 150, "open_cost": 300}])
def test_no_trench_of_a_town_comes_near_an_obstacle(rules):
    rng = np.random.default_rng(3)
    ponds = shapely.buffer(shapely.points(100 + 400 * rng.random((5, 2))), 30)
    points = 600 * rng.random((60, 2))
    points = points[shapely.distance(shapely.union_all(ponds), shapely.points(points)) > 11]
    lines = 100.0 * np.array(networkx.grid_2d_graph(7, 7).edges)
    problem = town(points.tolist(), "obstacle", *ponds, lines=lines, buffer=10, trench_cost=5, **rules)
    trenches = [shapely.LineString(each.route) for each in ringwood.solve(problem, workers=1, max_tasks=3).trenches]
    assert shapely.distance(shapely.union_all(ponds), trenches).min() > 9.98
