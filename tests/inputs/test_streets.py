"""Links that follow streets, against distances worked out on paper or by networkx."""

import json
import math
from itertools import combinations
from pathlib import Path

import networkx
import numpy as np
import pyproj
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import ringwood
from ringwood import InputError, Problem
from ringwood.model import geometry

EXAMPLES = Path(__file__).parents[2] / "examples"
CROSS = [[0, 50], [100, 50]], [[50, 0], [50, 100]]


def lines(*coordinates, last=None):
    features = [{"geometry": {"type": "LineString", "coordinates": line}} for line in coordinates]
    features[-1]["properties"] = last
    return {"type": "FeatureCollection", "features": features}


def along(streets, *points, **rules):
    return Problem.from_arrays(points=points, streets=streets, **rules)


def test_sites_snap_to_the_middle_of_a_street_and_turn_where_streets_cross():
    problem = along(lines(*CROSS), (10, 52), (47, 90), (30, 50))
    assert problem.link_costs.between(0, [1, 2]).tolist() == pytest.approx([2 + 40 + 40 + 3, 2 + 20])
    (route,) = geometry.routes(problem, [(0, 1)])
    assert route == pytest.approx(np.array([[10, 52], [10, 50], [30, 50], [50, 50], [50, 90], [47, 90]]))


def test_a_bridge_does_not_join_the_street_below(caplog):
    assert along(lines(*CROSS, last={"bridge": "yes"}), (10, 50), (50, 90), (0, 50)).link_costs.between(0, 1) == 80
    assert "1 site, 2, is nearest to a loose street" in caplog.text


def test_a_street_that_ends_just_short_of_another_joins_it():
    problem = along(lines(CROSS[0], [[50, 50.001], [50, 100]]), (0, 50), (50, 100))
    assert problem.link_costs.between(0, 1) == pytest.approx(100)


def test_a_street_drawn_twice_is_no_longer():
    assert along(lines(CROSS[0], CROSS[0][::-1], CROSS[0]), (0, 50), (100, 50)).link_costs.between(0, 1) == 100


def test_a_graph_gives_its_own_lengths_and_bends():
    graph = networkx.MultiDiGraph()
    graph.add_nodes_from([("a", {"x": 0, "y": 0}), ("b", {"pos": (10, 0)})])
    graph.add_edge("a", "b", length=60, geometry=shapely.LineString([(10, 0), (10, 10), (0, 10), (0, 0)]))
    assert along(graph, (0, 0), (10, 0), (5, 11)).link_costs.between(0, [1, 2]).tolist() == pytest.approx([60, 31])


@settings(max_examples=40)
@given(st.integers(0, 2**32 - 1))
def test_costs_and_routes_are_the_shortest_paths(seed):
    rng, grid = np.random.default_rng(seed), networkx.grid_2d_graph(5, 5)
    grid.remove_edges_from([edge for edge in grid.edges if rng.random() < 0.3])
    grid.remove_nodes_from(list(networkx.isolates(grid)))
    largest = sorted(max(networkx.connected_components(grid), key=len))
    sites = [largest[at] for at in rng.integers(len(largest), size=5)]
    pairs = list(combinations(range(len(sites)), 2))
    hops = dict(networkx.all_pairs_shortest_path_length(grid))
    expected = [hops[sites[one]].get(sites[other], math.inf) for one, other in pairs]
    for streets in (grid, lines(*grid.edges)):
        problem = along(streets, *sites)
        assert problem.link_costs.between(*np.array(pairs).T).tolist() == pytest.approx(expected)
        for route, length in zip(geometry.routes(problem, pairs), expected, strict=True):
            assert length == math.inf or shapely.LineString(route).length == pytest.approx(length)


def test_streets_may_cross_the_180th_meridian():
    sites = {"role": ["depot", ""], "lat": [-16.8, -16.79], "lon": [179.99, -179.99]}
    street = [[179.99, -16.8], [-179.99, -16.8], [-179.99, -16.79]]
    problem = Problem.from_table(sites, streets=lines(street))
    length = pyproj.Geod(ellps="WGS84").line_length(*zip(*street, strict=True))
    assert problem.link_costs.between(0, 1) == pytest.approx(length, abs=1e-3)
    assert geometry.routes(problem, [(0, 1)], geographic=True)[0] == pytest.approx(np.array(street), abs=1e-9)


def test_projected_sites_meet_streets_in_degrees():
    streets = EXAMPLES / "town-streets.geojson"
    town = ringwood.read(EXAMPLES / "town.csv", streets=streets)
    x, y = pyproj.Transformer.from_crs(4326, 25832, always_xy=True).transform(*town.extras.degrees.T)
    projected, every = ringwood.read({"x": x, "y": y}, depot=1, crs=25832, streets=streets), np.arange(len(town))
    assert projected.link_costs.among(every) == pytest.approx(town.link_costs.among(every), abs=1e-3)


def test_a_solved_network_is_written_along_the_streets(tmp_path):
    problem = ringwood.read(EXAMPLES / "town.csv", streets=EXAMPLES / "town-streets.geojson", capacity=200)
    result = ringwood.solve(problem, workers=1, max_tasks=2)
    ringwood.write(tmp_path / "net.geojson", problem, result)
    drawn = shapely.from_geojson((tmp_path / "net.geojson").read_text())
    assert pyproj.Geod(ellps="WGS84").geometry_length(drawn) == pytest.approx(result.cost, rel=1e-4)
    assert "Street 1" in json.dumps(json.loads((tmp_path / "net.geojson").read_text()))


@pytest.mark.parametrize(
    ("streets", "rules", "message"),
    [
        (lines(*CROSS), {"no_crossings": True}, "no_crossings is not supported together with streets"),
        (lines([[9000, 0], [9001, 0]]), {}, "the same coordinates"),
        (lines([[0, 0]]), {}, "feature 1: expected a line"),
        ({"type": "Point", "coordinates": [0, 0]}, {}, "no lines"),
        (networkx.path_graph(2), {}, "node 0: expected the attributes x and y"),
    ],
)
def test_unusable_streets_are_refused(streets, rules, message):
    with pytest.raises(InputError, match=message):
        along(streets, (0, 50), (50, 0), **rules)


@pytest.mark.parametrize(("houses", "trench_cost", "spur"), [(1, 30, 40), (1, None, 10), (20, 30, 10)])
def test_a_lone_house_is_not_dug_to_along_a_track_that_only_crosses_the_streets(houses, trench_cost, spur):
    main, track = [[0, 0], [1000, 0], [1000, 9000]], [[0, 50], [1100, 50]]
    problem = along(lines(main, track), (500, 0), *[(5 * at, 40) for at in range(houses)], trench_cost=trench_cost)
    streets = problem.extras.streets
    assert streets.lengths[streets.edges[:, 0] == 1].tolist() == [spur]
