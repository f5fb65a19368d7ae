"""How lines become streets: overlaps, gaps, ducts, closed roads and spurs, against costs worked out on paper."""

import itertools
import json

import networkx
import numpy as np
import pytest

import ringwood
from ringwood import InfeasibleError, InputError, Link, Problem
from ringwood.inputs.geo.street_rules import reading_within

ROAD = [(0, 0), (1000, 0)]


def lines(*items, crs=None):
    """Each item is a line, or a line and its properties."""
    pairs = [item if isinstance(item[1], dict) else (item, {}) for item in items]
    features = [{"properties": own, "geometry": {"type": "LineString", "coordinates": line}} for line, own in pairs]
    return {"type": "FeatureCollection", "features": features, "crs": crs and {"properties": {"name": crs}}}


def star(streets, *points, **rules):
    """The cost of shortest links from all sites to the first."""
    problem = Problem.from_arrays(points=points, streets=streets, **rules)
    verdict = ringwood.check(problem, [(name, "1") for name in problem.ids[1:]])
    assert not verdict.violations
    return verdict.cost


def solved(problem):
    return ringwood.solve(problem, workers=1, max_tasks=3)


@pytest.mark.parametrize(
    ("duct", "dug"),
    [(ROAD, 0), (ROAD[::-1], 0), ([(200, 0), (333, 0), (700, 0)], 300), ([(500, 0), (1500, 0)], 400)],
)
def test_of_lines_that_overlap_the_cheapest_counts_in_any_order_and_file(duct, dug):
    items = [(ROAD, {}), (duct, {"trench_cost": 0}), (ROAD, {"trench_cost": 99})]
    for order in itertools.permutations(items):
        for streets in (lines(*order), [lines(item) for item in order]):
            assert star(streets, (100, 5), (900, 5), trench_cost=10, snap=0) == pytest.approx(810 + 10 * (10 + dug))


@pytest.mark.parametrize(
    ("gap", "tags", "snap", "is_joined"),
    [
        (1, {}, None, True),
        (5, {}, None, True),
        (6, {}, None, False),
        (6, {}, 7, True),
        (0.2, {}, 0, False),
        (0, {}, 0, True),
        (2, {"bridge": "yes"}, None, False),
        (2, {"layer": -1}, None, False),
        (2, {"tunnel": "building_passage", "layer": "0"}, None, True),
    ],
)
def test_a_line_that_ends_near_another_on_its_level_is_joined_by_a_dug_connector(gap, tags, snap, is_joined):
    streets = lines([(0, 0), (500, 0), (500, 100), (100, 100)], ([(100, 100), (100, gap)], tags))
    assert star(streets, (0, 0), (100, 100), trench_cost=2, snap=snap) == pytest.approx(
        3 * (200 if is_joined else 1000)
    )


def test_gaps_are_in_metres_where_the_unit_is_known_and_stay_open_in_a_sketch():
    def length(gap, x, y):
        streets = lines([(0, 0), (5, 0), (5, 1), (1, 1)], [(1, 1), (1, gap)])
        sites = {"role": ["depot", "customer"], x: [0, 1], y: [0, 1]}
        return Problem.from_table(sites, streets=streets).link_costs.between(0, 1)

    assert [length(gap, "x (km)", "y (km)") for gap in (0.004, 0.006)] == pytest.approx([2, 10])
    assert length(0.04, "x", "y") == pytest.approx(10)


@pytest.mark.parametrize(("side", "dug"), [(2, 8 + 8), (-2, 12 + 12)])
def test_a_duct_beside_a_street_is_entered_anywhere(side, dug):
    streets = [lines(ROAD), lines(([(-200, side), (1200, side)], {"trench_cost": 0}))]
    problem = Problem.from_arrays(points=[(100, 10), (900, 10)], streets=streets, trench_cost=10)
    assert solved(problem).cost == pytest.approx(800 + 11 * dug)


def test_a_duct_leads_to_the_side_streets_that_it_passes():
    streets = lines(ROAD, [(900, 0), (900, 200)], ([(-200, -2), (1200, -2)], {"trench_cost": 0}))
    problem = Problem.from_arrays(points=[(100, -2), (900, 200)], streets=streets, trench_cost=10)
    assert solved(problem).cost == pytest.approx(800 + 11 * 202)


@pytest.mark.parametrize(
    ("tags", "is_dug"),
    [
        *(({"highway": kind}, False) for kind in ("proposed", "construction", "razed", "Motorway", "motorway_link")),
        ({"HIGHWAY": "abandoned"}, False),
        ({"highway": ["primary", "motorway"]}, False),
        ({"fclass": "motorway"}, False),
        ({"razed:highway": "primary", "highway": None}, False),
        ({"proposed_h": "primary"}, False),
        ({"highway": "service", "disused": "yes"}, False),
        ({"highway": "service", "access": "no"}, False),
        ({"leisure": "park"}, False),
        ({"highway": "service", "access": "no", "foot": "designated"}, True),
        ({"highway": "service", "access": "private"}, True),
        ({"highway": "primary", "proposed": "trunk", "construction": "minor"}, True),
        ({"highway": "track", "abandoned:highway": "primary"}, True),
        ({"highway": "motorway", "trench_cost": 0}, True),
    ],
    ids=str,
)
def test_unbuilt_and_closed_roads_are_not_dug(tags, is_dug):
    way_round, graph = [(0, 0), (0, 500), (1000, 500), (1000, 0)], networkx.Graph()
    networkx.add_path(graph, way_round, highway="residential")
    graph.add_edge(*ROAD, **tags)
    for streets in (lines((way_round, {"highway": "residential"}), (ROAD, tags)), graph):
        assert star(streets, *ROAD) == pytest.approx(1000 if is_dug else 2000)


def test_streets_that_are_all_closed_or_in_other_coordinates_are_refused():
    with pytest.raises(InputError, match=r"no line may be dug \(motorway\)"):
        star(lines((ROAD, {"highway": "motorway"})), *ROAD)
    with pytest.raises(InputError, match="away from the sites"):
        star([lines(ROAD), lines([(500_000, 0), (500_100, 0)])], *ROAD)
    with pytest.raises(InputError, match="different reference systems"):
        star([lines(ROAD, crs="EPSG:3067"), lines(ROAD, crs="EPSG:25832")], *ROAD)


def test_a_column_of_land_use_does_not_make_a_street_none():
    assert star(lines(([(0, 0), (500, 0)], {"landuse": "housing"}), [(500, 0), (1000, 0)]), *ROAD) == 1000


def test_no_spur_ends_in_a_tunnel():
    streets = lines([(0, 0), (1000, 0)], ([(0, 0), (0, 50), (1000, 50)], {"tunnel": "yes"}))
    assert star(streets, (1000, 0), (500, 49)) == pytest.approx(549)


@pytest.mark.parametrize(("homes", "price", "depot_y"), [(1, 10_000, 0), (12, 20, 0), (12, 10_000, 26)])
def test_sites_join_the_cheaper_of_two_streets(homes, price, depot_y):
    streets = lines(ROAD, ([(0, 0), (0, 50), (1000, 50)], {"trench_cost": price}))
    points = [(100, depot_y), *((400 + 30 * at, 26) for at in range(homes))]
    problem = Problem.from_arrays(points=points, streets=streets, trench_cost=10, taps=True)
    assert sum(each.cost for each in solved(problem).trenches) == pytest.approx(
        10 * (depot_y + 270 + 30 * homes + 26 * homes)
    )


@pytest.mark.parametrize(("homes", "length"), [(1, 400 + 30), (40, 40 + 790 + 40 * 10)])
def test_a_back_lane_is_dug_only_for_enough_homes(homes, length):
    streets = lines(ROAD, [(0, 0), (0, 40), (1000, 40)])
    points = [(0, 0), *((400 + 10 * at, 30) for at in range(homes))]
    problem = Problem.from_arrays(points=points, streets=streets, trench_cost=10, taps=True)
    assert sum(each.length for each in solved(problem).trenches) == pytest.approx(length)


def test_a_given_network_may_take_another_spur_but_no_route_cuts_through_a_site():
    streets = lines(ROAD, [(0, 0), (0, 40), (1000, 40)])
    problem = Problem.from_arrays(points=[(1000, 0), (400, 25), (1000, 40)], streets=streets, trench_cost=0)
    links = [Link("3", "1"), Link("2", "1", route=((400, 25), (400, 0), (1000, 0)))]
    verdict = ringwood.check(problem, links)
    assert (verdict.cost, verdict.violations) == (2040 + 625, ())
    links[1] = Link("2", "3", route=((400, 25), (400, 40), (1000, 40)))
    verdict = ringwood.check(problem, links)
    assert (verdict.cost, verdict.violations) == (2040 + 615, ())


@pytest.mark.parametrize("suffix", [".geojson", ".gpkg", ".kml"])
def test_a_written_trench_is_read_back_as_a_duct(tmp_path, suffix):
    rng = np.random.default_rng(3)
    corners = np.array([8.0, 55.0]) + 0.002 * (np.dstack(np.mgrid[:4, :4]) + rng.uniform(-0.2, 0.2, (4, 4, 2)))
    grid = lines(*(row.round(7).tolist() for row in (*corners, *corners.transpose(1, 0, 2))))
    (tmp_path / "streets.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": grid["features"]}))
    lon, lat = (np.array([8.0, 55.0]) + 0.006 * rng.random((9, 2))).T
    sites, files = {"role": ["depot"] + ["customer"] * 8, "lon": lon, "lat": lat}, [tmp_path / "streets.geojson"]
    first = solved(problem := ringwood.read(sites, streets=files, trench_cost=40, taps=True))
    ringwood.write(tmp_path / f"built{suffix}", problem, first)
    again = solved(ringwood.read(sites, streets=[*files, tmp_path / f"built{suffix}"], trench_cost=40, taps=True))
    assert again.cost == pytest.approx(first.cost / 41, rel=1e-3)


def test_check_refuses_a_ring_that_a_link_could_untangle():
    streets = lines([(0, 0), (300, 0), (300, 300), (0, 300), (0, 0)], [(150, -100), (150, 0)])
    sites = {"points": [(150, -100), (300, 50), (0, 50)], "streets": streets, "topology": "ring", "disjoint": True}
    problem = Problem.from_arrays(**sites)
    assert "has a way round" in ringwood.check(problem, [("1", "2"), ("2", "3"), ("3", "1")]).violations[0]
    # Here the ring is a triangle with two tails. They join up only by way of a third side, which must then be given up.
    streets = lines([(0, 0), (-50, 90), (50, 90), (0, 0)], [(-50, 90), (-50, 400), (50, 400), (50, 90)])
    problem = Problem.from_arrays(**sites | {"points": [(0, 0), (-50, 120), (50, 120)], "streets": streets})
    assert "has a way round" in ringwood.check(problem, [("1", "2"), ("2", "3"), ("3", "1")]).violations[0]
    assert not solved(problem).exposed


def test_a_site_beyond_the_path_limit_makes_the_problem_infeasible():
    streets = lines([(0, 0), (0, 300), (100, 300), (100, 0)])
    problem = Problem.from_arrays(points=[(0, 0), (0, 50), (100, 0)], streets=streets, max_path_length=400)
    with pytest.raises(InfeasibleError, match="the way to 3 is at least 700 long"):
        solved(problem)
    detour = [[0, 1, 9], [1, 0, 1], [9, 1, 0]]
    assert solved(Problem.from_arrays(distances=detour, max_path_length=2)).cost == 2


def test_a_short_run_skips_the_matrix_unless_a_rule_needs_it():
    points = np.column_stack([np.linspace(0, 1000, 1700), np.ones(1700)])
    with reading_within(3):
        plain, rounded = (Problem.from_arrays(points=points, streets=lines(ROAD), round=own) for own in (None, True))
    assert (plain.link_costs.matrix is None, rounded.link_costs.matrix is None) == (True, False)


@pytest.mark.parametrize(("off", "bill"), [(5, [("trench", 310, 3100), ("duct", 200, 0)]), (0, [("duct", 200, 0)])])
def test_the_bill_lists_a_duct_apart_from_what_is_dug(tmp_path, off, bill):
    points, streets = [(100, off), (600 if off else 300, off)], lines(ROAD, ([(0, 0), (300, 0)], {"trench_cost": 0}))
    result = solved(problem := Problem.from_arrays(points=points, streets=streets, trench_cost=10))
    assert [(line.name, round(line.length), round(line.cost)) for line in result.bill_of_materials[:-1]] == bill
    ringwood.write(tmp_path / "report.html", problem, result)
