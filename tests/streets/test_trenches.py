"""Trenches, joints and exposed customers as users meet them: in files, in `check`, and with the other rules."""

import json
import shlex
from pathlib import Path

import networkx
import numpy as np
import pytest
from commands import invoke

import ringwood
from ringwood import InputError, Link, Problem
from ringwood.kernels.compiler import loader
from ringwood.kernels.streets import cabinets, regrouping, tree_cabinets, trench_exchange
from ringwood.methods import warmup
from ringwood.methods.streets import family
from ringwood.subproblems.operator import Method
from ringwood.subproblems.streets.reformulation import along_streets

CASE = Path(__file__).parent / "cases" / "shared-trench"
EXAMPLES = Path(__file__).parents[2] / "examples"
BLOCK = {"North": [[0, 9], [9, 9]], "South": [[0, 0], [9, 0]], "West": [[0, 0], [0, 9]], "East": [[9, 0], [9, 9]]}


def named(lines):
    features = [
        {"properties": {"name": name}, "geometry": {"type": "LineString", "coordinates": line}}
        for name, line in lines.items()
    ]
    return {"type": "FeatureCollection", "features": features}


def grid_town(homes, side=5, table=None, **rules):
    streets = networkx.relabel_nodes(networkx.grid_2d_graph(side, side), lambda at: (100 * at[0], 100 * at[1]))
    points = np.random.default_rng(1).random((homes + 1, 2)) * 100 * (side - 1)
    sites = {"role": ["depot"] + ["customer"] * homes, "x": points[:, 0], "y": points[:, 1], **(table or {})}
    return Problem.from_table(sites, streets=streets, **({"trench_cost": 10} | rules))


def solved(problem, tasks=4, **options):
    result = ringwood.solve(problem, workers=1, max_tasks=tasks, **options)
    assert not result.warnings
    return result


def test_two_cables_share_one_trench(tmp_path, monkeypatch):
    monkeypatch.chdir(CASE)
    assert (
        invoke(*shlex.split((CASE / "cmd").read_text())[1:], "--workers", 1, "--out", tmp_path / "a.json").exit_code
        == 0
    )
    result = json.loads((tmp_path / "a.json").read_text())
    assert (result["status"], result["cost"]) == ("optimal", 14_200)
    assert [(line["name"], line["length"]) for line in result["bill_of_materials"]] == [
        ("trench", 1200),
        ("tree", 2200),
    ]
    assert sorted((each["length"], each["cables"]["tree"]) for each in result["trenches"]) == [
        (100, 1),
        (100, 1),
        (1000, 2),
    ]


def test_check_prices_the_union_of_the_routes_and_names_one_that_leaves_the_streets():
    problem = Problem.from_arrays(points=[(0, 0), (9, 0), (9, 9), (4, 9)], streets=named(BLOCK), trench_cost=10)
    shortest = [("2", "1"), ("3", "2"), ("4", "3")]
    assert ringwood.check(problem, shortest).cost == 11 * 23
    for route, cost, fault in (
        (((9, 0), (9, 9), (0, 9), (0, 4), (0, 0)), 27 + 14 + 10 * 27, None),
        (((0, 0), (9, 0)), 11 * 23, None),
        (((9, 0), (5, 3), (0, 0)), None, "link 2 - 1: its route leaves the streets after (9, 0)"),
        (((9, 0), (9, 9), (0, 0)), None, "link 2 - 1: its route leaves the streets after (9, 9)"),
        (((9, 0), (0, 9)), None, "link 2 - 1: its route does not run from the one to the other"),
    ):
        verdict = ringwood.check(problem, [Link("2", "1", route=route), *shortest[1:]])
        assert verdict.violations == ((fault,) if fault else ())
        assert fault or verdict.cost == cost


def test_a_disjoint_ring_shares_only_the_dead_end():
    streets, points = named(BLOCK | {"Lane": [[9, 0], [15, 0]]}), [(0, -1), (5, -1), (15, 1)]
    plain = solved(Problem.from_arrays(points=points, streets=streets, topology="ring"))
    assert [each[:3] for each in plain.exposed] == [("2", "South", 5), ("3", "South", 15)]
    problem = Problem.from_arrays(points=points, streets=streets, topology="ring", disjoint=True)
    assert "uses a street twice that has a way round" in ringwood.check(problem, plain).violations[0]
    result = solved(problem)
    assert (result.cost, [each[:3] for each in result.exposed]) == (36 + 12 + 6, [("3", "Lane", 6)])


@pytest.mark.parametrize("suffix", [".json", ".csv", ".geojson", ".gpkg", ".graphml", ".kml", ".xlsx"])
def test_a_written_network_is_checked_and_drawn_with_its_routes_and_joints(tmp_path, suffix):
    flags = ["--streets", EXAMPLES / "town-streets.geojson", "--trench-cost", 30, "--taps", "--capacity", 200]
    problem = ringwood.read(EXAMPLES / "town.csv", streets=flags[1], trench_cost=30, taps=True, capacity=200)
    result, path = solved(problem, 1), tmp_path / f"plan{suffix}"
    assert result.joints
    ringwood.write(path, problem, result)
    verdict = ringwood.check(problem, ringwood.read_network(path, problem))
    assert (verdict.violations, verdict.cost) == ((), pytest.approx(result.cost))
    assert invoke("plot", EXAMPLES / "town.csv", path, *flags, "--out", tmp_path / "plan.html").exit_code == 0


@pytest.mark.parametrize(
    "rules",
    [
        {"cables": "2:1,6:1.7", "max_hops": 3},
        {"cables": "2:1,6:1.7", "taps": True, "max_path_length": 750},
        {"taps": True, "coverage": 0.7},
        {"max_diameter": 4},
        {"max_link_length": 300, "capacity": 9, "link_factor": 0},
        {"topology": "ring", "ring_types": "4:9:10,7:1:50", "disjoint": True},
        {"topology": "ring", "cables": "2:1,4:1.7"},
        {"topology": "ring-star", "disjoint": True, "max_path_length": 1500, "assignment_factor": 2},
        {"topology": "ring", "capacity": 5, "table": {"prize": [None] + [700] * 14}},
        {"topology": "ring", "max_path_length": 2000, "min_ring_size": 1},
        {"topology": "ring-star", "capacity": 6, "assign_to_depot": True, "max_path_length": 1500},
        {"topology": "ring-tree", "capacity": 7, "disjoint": True, "table": {"protected": [0, 1, 1] * 5}},
        {"facility_spacing": 90, "open_cost": 500, "capacity": 5, "max_link_length": 200, "max_path_length": 800},
        {"facility_spacing": 90, "capacity": 9, "table": {"demand": [None, *range(1, 8), *range(7)]}},
    ],
    ids=lambda rules: "-".join(rules),
)
def test_the_other_rules_hold_too(rules):
    problem = grid_town(14, **rules)
    result = solved(problem)
    assert result.cost <= result.history[-1].cost * (1 + 1e-9)
    if not {"taps", "coverage"} <= rules.keys():  # No bound knows these two together.
        assert 0 < result.lower_bound <= result.cost
    assert solved(problem, 1, start=result).history[0].operator == "start"


def test_a_checkpoint_keeps_the_routes(tmp_path):
    problem = grid_town(30, facility_spacing=100, open_cost=400, capacity=8)
    first = solved(problem, checkpoint=tmp_path)
    resumed = solved(problem, 5, checkpoint=tmp_path)
    assert resumed.history[0][1:] == (pytest.approx(first.history[-1].cost), "checkpoint")
    with pytest.raises(InputError, match="other rules"):
        solved(grid_town(30, facility_spacing=100, open_cost=400, capacity=8, trench_cost=9), checkpoint=tmp_path)


@pytest.mark.slow
def test_two_workers_improve_cabinets_and_a_large_tree_needs_no_matrix():
    result = ringwood.solve(
        grid_town(900, 14, facility_spacing=90, open_cost=900, capacity=24), workers=2, max_tasks=20
    )
    assert result.cost < result.history[0].cost
    large = grid_town(5200, 30, trench_cost=None, capacity=60)
    assert large.link_costs.matrix is None
    result = solved(large)
    assert ringwood.check(large, result).cost == pytest.approx(result.cost)
    assert 0 < result.gap < 35


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"topology": "ring", "taps": True}, "taps is not supported with topology 'ring'"),
        ({"disjoint": True}, "disjoint is not supported with topology 'tree'"),
        ({"taps": True, "max_hops": 3}, "taps is not supported together with max_hops"),
        ({"round": True}, "round is not supported together with trench_cost"),
        ({"facility_spacing": 50, "branch_cost": 5}, "is not supported together with trench_cost"),
        ({"facility_spacing": 1e-6}, "facility_spacing 1e-06 is too small"),
    ],
)
def test_what_does_not_go_together_is_refused(rules, message):
    with pytest.raises(InputError, match=message):
        grid_town(3, **rules)
    with pytest.raises(InputError, match="trench_cost needs streets"):
        Problem.from_arrays(points=[(0, 0), (1, 1)], trench_cost=0)


def test_a_disjoint_ring_that_would_be_too_long_becomes_two():
    left = [[0, 0], [-9, 0], [-9, 9], [0, 9]]
    sites = {"points": [(0, 0), (9, 1), (9, 8), (-9, 1), (-9, 8)], "streets": named(BLOCK | {"Left": left})}
    free, limited = (
        solved(Problem.from_arrays(**sites, topology="ring", disjoint=True, max_path_length=most), 2)
        for most in (None, 40)
    )
    assert (free.cost, limited.cost, limited.exposed) == (54, 72, ())


def test_the_warm_up_reaches_both_searches_for_cabinets():
    own, observer = family(along_streets(grid_town(5, facility_spacing=90)).problem), loader.Observer(lambda: None)
    token = loader.OBSERVER.set(observer)
    try:
        warmup.rehearse(Method(own.openers, own.operators))
    finally:
        loader.OBSERVER.reset(token)
    for kernel in (regrouping.run, trench_exchange.run, cabinets.build, tree_cabinets.solve):
        assert kernel.loaded
        assert {each.file_name for each in kernel.loaded.values()} <= observer.called.keys()
