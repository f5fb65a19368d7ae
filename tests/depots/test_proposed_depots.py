"""Proposed depots and cabinets: where they stand, how they move, and that a saved plan survives edits."""

import json

import numpy as np
import pytest
import shapely
from scipy.optimize import minimize

import ringwood
from ringwood import InputError, Problem
from ringwood.model.checker.evaluate import appraise
from ringwood.subproblems.depots.free_bound import free_bound
from ringwood.subproblems.depots.moving import with_depots_moved

POINTS = np.array([[1000, 1000], [3100, 1200], [2900, 3300], [800, 2700], [2100, 700]], float)
SITES = [{"id": f"c{at}", "x": x, "y": y} for at, (x, y) in enumerate(POINTS.tolist())]
STAR = {"depot_spacing": 900, "open_cost": 5000, "capacity": 1}
READ_BACK = (".json", ".csv", ".xlsx", ".parquet", ".geojson", ".gpkg", ".kml", ".graphml", ".yaml")


def features(shapes, **cells):
    listed = [{"type": "Feature", "properties": cells, "geometry": each.__geo_interface__} for each in shapes]
    return json.loads(json.dumps({"type": "FeatureCollection", "crs": None, "features": listed}))


def solved(problem, **options):
    return ringwood.solve(problem, **{"workers": 1, "max_tasks": 12} | options)


def moved_star(problem, depot):
    star = appraise(problem, [ringwood.Link(site["id"], depot) for site in SITES])
    assert not star.warnings
    return star, with_depots_moved(star, lambda links: appraise(problem, links), lambda: True)


def test_an_open_depot_moves_to_the_weber_point_of_its_cables():
    demands = [1, 3, 1, 1, 1]
    rows = [site | {"demand": demand} for site, demand in zip(SITES, demands, strict=True)]
    _, result = moved_star(Problem.from_table(rows, depot_spacing=900, open_cost=0, cables="1:1,3:2"), "depot-0E-0N")
    truth = minimize(lambda place: np.hypot(*(POINTS - place).T) @ [1, 2, 1, 1, 1], POINTS.mean(axis=0))
    assert result.cost == pytest.approx(truth.fun, rel=1e-5)


@pytest.mark.parametrize("rule", ["max_link_length", "max_path_length"])
def test_a_moved_depot_keeps_a_limit_on_lengths(rule):
    star, result = moved_star(Problem.from_table(SITES, **STAR, **{rule: 1600}), "depot-1950E-2150N")
    assert result.cost < star.cost
    assert max(link.length for link in result.links) == pytest.approx(1600, abs=2)


@pytest.mark.parametrize("rules", [{}, {"no_crossings": True}, {"bends": True}])
def test_depots_keep_out_of_obstacles(rules):
    pond = shapely.box(1950, 1150, 2250, 1500)  # It covers the Weber point.
    problem = Problem.from_table(SITES, area=features([pond], kind="obstacle"), **STAR, **rules)
    assert not shapely.intersects_xy(pond, *problem.plane[problem.depots].T).any()
    star, result = moved_star(problem, "depot-1400E-1900N")
    assert result.cost < star.cost
    assert not pond.intersects(shapely.Point(result.equipment[0].position))
    verdict = ringwood.check(problem, [(site["id"], "depot-2000E-1400N") for site in SITES])
    assert verdict.violations == ("depot-2000E-1400N lies outside the border, in an obstacle or within the buffer",)


@pytest.mark.parametrize("rules", [{}, {"topology": "ring", "min_ring_size": 1}, {"capacity": 5}])
def test_the_bound_holds_wherever_the_depots_stand(rules):
    problem = Problem.from_table(SITES, **STAR | {"open_cost": 900} | rules)
    result = solved(problem)
    assert result.lower_bound == free_bound(problem) < result.cost
    assert (result.status, result.stopped_by != "proof") == ("feasible", True)
    everywhere = [(site["id"], f"depot-{site['x']:g}E-{site['y']:g}N") for site in SITES] * (1 + ("topology" in rules))
    assert result.lower_bound <= ringwood.check(problem, everywhere).cost == 5 * 900


@pytest.mark.parametrize("crs", ["planar", "EPSG:25832"])
def test_a_plan_with_a_moved_depot_reads_back_from_every_format(tmp_path, crs):
    rows = [site | {"x": site["x"] + 500_000, "y": site["y"] + 5_500_000} for site in SITES]
    problem = Problem.from_table(rows, crs=crs, depot_spacing=900, depot_types="small:3:4000,large:9:5000", capacity=1)
    result = solved(problem)
    (depot,) = result.equipment
    assert (depot.id in problem.ids, depot.type, depot.load, depot.cost) == (False, "large", 5, 5000)
    for suffix in (each for each in READ_BACK if each != ".kml" or crs != "planar"):
        ringwood.write(path := tmp_path / f"plan{suffix}", problem, result)
        verdict = ringwood.check(problem, ringwood.read_network(path, problem))
        assert (verdict.violations, verdict.cost) == ((), pytest.approx(result.cost)), suffix
    again = solved(problem, start=tmp_path / "plan.csv", max_tasks=2)
    assert again.cost <= again.start_cost * (1 + 1e-9) == pytest.approx(result.cost)
    points = json.loads((tmp_path / "plan.geojson").read_text())["features"][5:]
    assert [each["properties"].get("depot_type") for each in points] == [*[None] * 5, "large"]


def town(*more, homes=(), crs="planar", **rules):
    """Four streets each way, 230 apart."""
    east, north = 500_000, 5_500_000
    lines = [[(at, 0), (at, 690)] for at in range(0, 700, 230)] + [[(0, at), (690, at)] for at in range(0, 700, 230)]
    streets = features(shapely.LineString(np.add(line, (east, north))) for line in (*lines, *more))
    places = [(10, 40), (240, 300), (450, 100), (680, 600), (100, 680), (500, 470), *homes]
    rows = [{"id": f"h{at}", "x": east + x, "y": north + y} for at, (x, y) in enumerate(places)]
    return Problem.from_table(rows, streets=streets, crs=crs, **rules)


CABINETS = {"facility_spacing": 120, "depot": "h0", "open_cost": 500, "trench_cost": 20, "capacity": 3}
DEPOTS = {"depot_spacing": 120, "depot_types": "small:3:500,large:9:700", "capacity": 3}


@pytest.mark.parametrize("crs", ["planar", "EPSG:25832"])
@pytest.mark.parametrize("rules", [CABINETS, DEPOTS])
def test_an_edit_shifts_no_place_elsewhere(rules, crs):
    before, after = town(crs=crs, **rules), town([(0, 100), (-900, 130)], homes=[(-800, 140)], crs=crs, **rules)
    places = dict(zip(after.ids, after.extras.xy.tolist(), strict=True))
    far = [
        (name, place) for name, place in zip(before.ids, before.extras.xy.tolist(), strict=True) if place[0] > 500_200
    ]
    assert len(far) > 20
    assert all(places[name] == pytest.approx(place, abs=1e-3) for name, place in far)


@pytest.mark.parametrize("rules", [CABINETS, DEPOTS, DEPOTS | {"trench_cost": 20}])
def test_a_saved_plan_is_valid_even_if_its_sites_are_no_longer_candidates(tmp_path, rules):
    problem = town(**rules)
    ringwood.write(tmp_path / "plan.json", problem, result := solved(problem))
    edited = town([(0, 100), (-900, 130)], **{key: 410 if "spacing" in key else own for key, own in rules.items()})
    verdict = ringwood.check(edited, ringwood.read_network(tmp_path / "plan.json", edited))
    assert (verdict.violations, verdict.cost) == ((), pytest.approx(result.cost))
    assert solved(edited, start=tmp_path / "plan.json", max_tasks=2).cost <= result.cost * (1 + 1e-9)


def test_a_depot_off_the_streets_is_no_site():
    verdict = ringwood.check(town(**DEPOTS), [("h0", "depot-500100E-5500100N")])
    assert "no node has the id 'depot-500100E-5500100N'" in verdict.violations[0]


@pytest.mark.parametrize(
    ("rules", "complaint"),
    [
        ({"depot_spacing": 1e-3}, "depot_spacing 0.001 is too small"),
        ({"depot_spacing": 20}, "but the limit is 5,000"),
        ({"min_branches": 1}, "depot_spacing is not supported together with min_branches"),
        ({"topology": "facility"}, "is not supported with topology 'facility'"),
    ],
)
def test_what_cannot_be_proposed_is_refused(rules, complaint):
    with pytest.raises(InputError, match=complaint):
        Problem.from_table(SITES, **STAR | rules)
