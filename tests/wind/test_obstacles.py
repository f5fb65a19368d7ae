"""Sites in obstacles, buffers, which shapes are borders, and areas round thousands of sites."""

import itertools
import math
import tracemalloc

import numpy as np
import pytest
import shapely
from farms import area_of, lines_of, meet_only_at_shared_ends, random_site, shortest_ways, solved

import ringwood
from ringwood import InputError, Link, Problem
from ringwood.inputs.geo import shortest_ways as ways_module
from ringwood.inputs.geo import visibility

CORRIDOR = shapely.box(-5000, -100, 5000, 100)
ACROSS = [(0, -1000), (0, -20), (50, 1000), (-500, 1500)]
WRECK = shapely.box(800, 5, 1200, 900)
EVERY_ROUTING = [{}, {"no_crossings": True}, {"bends": True}]


def features(*shapes, **cells):
    each = [{"type": "Feature", "properties": cells, "geometry": shape.__geo_interface__} for shape in shapes]
    return {"type": "FeatureCollection", "features": each}


def lengths(problem):
    nodes = np.arange(len(problem))
    return problem.link_costs.lengths(nodes[:, None], nodes)


def faults(problem, *routes):
    name = {tuple(place): each for place, each in zip(problem.plane.tolist(), problem.ids, strict=True)}
    verdict = ringwood.check(problem, [Link(name[route[0]], name[route[-1]], route=route) for route in routes])
    return [fault for fault in verdict.violations if fault.startswith("link")]


@pytest.mark.parametrize("rules", EVERY_ROUTING, ids=str)
def test_only_its_own_link_enters_the_obstacle_that_holds_a_site(rules):
    problem = Problem.from_arrays(points=ACROSS, area=area_of(obstacles=[CORRIDOR]), capacity=1, **rules)
    result = solved(problem, 3)
    round_it = 2 * (math.hypot(5000, 900) + 200) + math.hypot(4950, 900) + math.hypot(4500, 1400)
    assert result.cost == pytest.approx(980 + round_it, abs=1)
    assert sum(line.intersects(CORRIDOR) for line in lines_of(problem, result)) == 1


@pytest.mark.parametrize("rules", EVERY_ROUTING, ids=str)
def test_check_opens_an_obstacle_to_the_same_links(rules):
    problem = Problem.from_arrays(points=ACROSS, area=area_of(obstacles=[CORRIDOR]), **rules)
    assert faults(problem, ACROSS[:2], ACROSS[1:3]) == []
    assert "runs through an obstacle" in faults(problem, [ACROSS[0], ACROSS[2]])[0]


@pytest.mark.parametrize("seed", range(4))
def test_lengths_are_those_of_each_link_s_own_free_space(seed):
    area, _, points = random_site(seed, sites=2)
    border, *blocks = (shapely.geometry.shape(each["geometry"]) for each in area["features"])
    points = np.vstack([points, *(block.intersection(border).point_on_surface().coords for block in blocks)])
    found = lengths(Problem.from_arrays(points=points, area=area))
    for pair in map(list, itertools.combinations(range(len(points)), 2)):
        closed = [block for block in blocks if not shapely.contains_xy(block, *points[pair].T).any()]
        truth = shortest_ways(border.difference(shapely.union_all(closed)), points[pair])
        assert found[tuple(pair)] == pytest.approx(truth[0, 1], rel=2e-4)


def test_sites_in_obstacles_that_touch_are_joined_straight():
    houses = [shapely.box(0, 0, 10, 10), shapely.box(10, 0, 20, 10), shapely.box(20, 0, 30, 10)]
    found = lengths(Problem.from_arrays(points=[(5, 5), (15, 5), (25, 5), (15, 40)], area=area_of(obstacles=houses)))
    assert found[0, 1] == found[1, 2] == 10
    assert found[0, 2] == pytest.approx(10 + 2 * math.hypot(5, 5), abs=0.01)


@pytest.mark.parametrize("rules", EVERY_ROUTING, ids=str)
def test_a_site_outside_the_border_opens_no_short_cut(rules):
    border = shapely.box(0, 0, 1000, 1000).difference(shapely.box(400, 100, 600, 1000))
    points = [(100, 900), (900, 900), (405, 900)]
    problem = Problem.from_arrays(points=points, area=area_of(border), **rules)
    assert lengths(problem)[0, 2] == 305
    assert lengths(problem)[1, 2] > 1800
    assert "leaves the border" in faults(problem, points[1:])[0]
    assert solved(problem, 3).cost > 2100


@pytest.mark.parametrize("rules", EVERY_ROUTING, ids=str)
@pytest.mark.parametrize(
    "shape", [WRECK, shapely.Point(1000, 5), shapely.LineString([(1000, -50), (900, 400), (1000, 3000)])], ids=str
)
def test_routes_keep_the_buffer_and_no_more(shape, rules):
    points = [(0, 0), (2000, 0), (3000, 0), (3000, 1000)]
    problem = Problem.from_arrays(points=points, area=features(shape), buffer=100, **rules)
    assert 100 <= shapely.distance(lines_of(problem, solved(problem, 3)), shape).min() < 102
    assert faults(problem, points[:2])


def test_check_measures_the_buffer_itself():
    problem = Problem.from_arrays(points=[(0, 0), (2000, 0)], area=features(shapely.Point(1000, 0)), buffer=100)
    assert "passes 89.64 from the obstacle" in faults(problem, [(0, 0), (1000, 90), (2000, 0)])[0]
    assert faults(problem, [(0, 0), (1000, 100.6), (2000, 0)]) == []


def test_a_buffer_is_metres_on_the_ground():
    nodes = {"id": ["S", "T"], "role": ["depot", "customer"], "lon": [9, 9.02], "lat": [0, 0]}
    (link,) = solved(Problem.from_table(nodes, area=features(shapely.box(9.008, -0.001, 9.012, 1)), buffer=100)).links
    assert -(min(lat for _, lat in link.route) + 0.001) * 110_574 == pytest.approx(100.02, abs=0.02)


@pytest.mark.parametrize("rules", EVERY_ROUTING, ids=str)
def test_a_site_within_the_buffer_opens_it_to_its_own_links_and_the_obstacle_to_none(rules):
    points = [(0, 400), (1260, 400), (2000, 0)]
    problem = Problem.from_arrays(points=points, area=features(WRECK), buffer=100, capacity=1, **rules)
    own, other = sorted(lines_of(problem, solved(problem, 3)), key=WRECK.distance)
    assert 30 <= WRECK.distance(own) <= 60
    assert WRECK.distance(other) >= 100
    assert meet_only_at_shared_ends([own, other])
    assert "runs through" in faults(problem, points[:2])[0]


def test_a_site_just_beyond_the_buffer_opens_nothing(caplog):
    points = [(100.3 * math.cos(angle), 100.3 * math.sin(angle)) for angle in (0.2, 2, 3.3)]
    problem = Problem.from_arrays(points=points, area=features(shapely.Point(0, 0), kind="obstacle"), buffer=100)
    assert shapely.distance(lines_of(problem, solved(problem, 3)), shapely.Point(0, 0)).min() >= 100
    assert not caplog.text


def test_routes_keep_the_buffer_from_the_border():
    border = shapely.box(0, 0, 1000, 1000).difference(shapely.box(400, 300, 600, 1000))
    problem = Problem.from_arrays(points=[(100, 900), (900, 900)], area=area_of(border), buffer=50)
    assert border.boundary.distance(lines_of(problem, solved(problem))[0]) == pytest.approx(50, abs=0.05)


def test_a_line_is_not_crossed_under_a_buffer_of_nothing_and_the_sites_own_points_are_no_obstacles():
    area = features(shapely.LineString([(500, -100), (500, 900)]), shapely.Point(0, 0), shapely.Point(1000, 0))
    result = solved(Problem.from_arrays(points=[(0, 0), (1000, 0)], area=area, buffer=0))
    assert result.cost == pytest.approx(2 * math.hypot(500, 100), abs=0.1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"buffer": 10}, "buffer needs an area"),
        ({"area": features(shapely.Point(500, 5))}, "is a point.*--buffer"),
        ({"area": features(WRECK, shapely.LineString([(5, 5), (9, 9)]))}, "is a line.*--buffer"),
        ({"area": features(shapely.LineString([(5, 5), (9, 9)]), kind="border")}, "encloses nothing"),
        ({"area": features(CORRIDOR)}, "holds 1 of the 4 sites, and may be a border or an obstacle"),
        ({"area": features(shapely.box(-6e3, -6e3, 6e3, 6e3), CORRIDOR)}, "may be a border or an obstacle"),
        ({"area": area_of(shapely.box(-600, -1100, 600, 1600)), "buffer": 700}, "no room"),
    ],
)
def test_what_is_ambiguous_or_impossible_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        Problem.from_arrays(points=ACROSS, **options)


def town(*shapes):
    collection = features(*shapes)
    for at, each in enumerate(collection["features"]):
        each["properties"] = {"id": f"b{at}"}
    return Problem.from_table(collection, depot="b0", crs="planar")


def test_a_building_that_covers_its_wings_is_a_site():
    squares = [shapely.box(x - 5, y - 5, x + 5, y + 5) for x, y in [(0, 0), (100, 0), (200, 0), (85, 300), (115, 300)]]
    problem = town(*squares, shapely.box(70, 290, 130, 310))
    assert (len(problem), problem.extras.areas) == (6, ())
    assert solved(problem).cost == pytest.approx(530)


def test_among_points_a_bare_polygon_is_their_border_or_an_outline_or_is_refused():
    points = [shapely.Point(x, 0) for x in range(0, 600, 100)]
    assert [area.kind for area in town(*points, shapely.box(50, -50, 600, 50)).extras.areas] == ["border"]
    assert town(*points, shapely.box(50, -50, 250, 50)).extras.areas == ()
    with pytest.raises(InputError, match="may be a site or an obstacle"):
        town(*points, shapely.box(20, -50, 80, 50))


def test_the_ways_for_large_areas_give_the_same_lengths(monkeypatch):
    area, _, points = random_site(2, sites=40)
    grid = list(itertools.product(range(0, 700, 100), repeat=2))
    cases = [
        {"points": points, "area": area},
        {"points": grid, "area": features(shapely.box(200, 200, 400, 400), kind="obstacle")},
    ]
    plain = [lengths(Problem.from_arrays(**case)) for case in cases]
    monkeypatch.setattr(visibility, "_FEW_WALLS", 0)
    monkeypatch.setattr(ways_module, "_MOST_STEPS", 0)
    for case, expected in zip(cases, plain, strict=True):
        assert lengths(Problem.from_arrays(**case)) == pytest.approx(expected, abs=0.01)


def test_thousands_of_sites_need_little_more_than_their_matrix():
    blocks = [shapely.box(x, 3000, x + 900, 6000) for x in range(500, 9500, 2000)]
    points = np.random.default_rng(0).uniform(0, 10_000, (2000, 2))
    points = points[~shapely.intersects_xy(shapely.union_all(blocks), *points.T)]
    Problem.from_arrays(points=points[:9], area=area_of(obstacles=blocks))  # Imports all that is needed.
    tracemalloc.start()
    costs = Problem.from_arrays(points=points, area=area_of(obstacles=blocks)).link_costs
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.7 * costs.matrix.nbytes
    nodes = np.arange(len(points))
    assert (costs.nearest(nodes[:50], nodes, 8) == costs.matrix[:50].argsort()[:, 1:9]).all()


def test_feeders_leave_a_depot_on_a_corner_of_a_buffered_border():
    border = shapely.Polygon(
        [(0, 0), (400, 0), (400, 500), (500, 501), (600, 500), (600, 0), (1000, 0), (1000, 1000), (0, 1000)]
    )
    points = [(500, 501), (620, 100), (700, 50), (800, 10), (990, 5), (380, 100), (200, 2)]
    problem = Problem.from_arrays(points=points, area=area_of(border), buffer=40, capacity=1, bends=True)
    lines = lines_of(problem, solved(problem, 2))
    assert len(lines) == 6
    assert meet_only_at_shared_ends(lines)
    assert border.buffer(0.25).covers(lines).all()
