"""Results and checkpoints of the first street layout, on streets with near misses, overlaps and an unbuilt road."""

import json
import shutil
from pathlib import Path

import pytest
from commands import invoke

import ringwood

STORED = Path(__file__).parents[1] / "stored" / "streets"
RULES = {
    "plain": {"capacity": 3},
    "cabinets": {"trench_cost": 20, "facility_spacing": 150, "open_cost": 500, "capacity": 3},
    "rings": {"topology": "ring", "disjoint": True, "trench_cost": 20, "capacity": 3},
}
pytestmark = pytest.mark.parametrize("name", RULES)


def read(name):
    cost = json.loads((STORED / f"{name}.json").read_text())["cost"]
    return ringwood.read(STORED / "sites.csv", streets=STORED / "streets.geojson", **RULES[name]), cost


def checked(problem, path):
    verdict = ringwood.check(problem, ringwood.read_network(path, problem))
    assert not verdict.violations
    return verdict.cost


def test_a_result_is_checked_and_drawn_at_its_cost(name, tmp_path):
    problem, cost = read(name)
    assert checked(problem, STORED / f"{name}.json") == pytest.approx(cost)
    if name == "cabinets":
        assert checked(problem, STORED / "cabinets.csv") == pytest.approx(cost)
    flags = [f"--{key.replace('_', '-')}" + ("" if own is True else f"={own}") for key, own in RULES[name].items()]
    files = [STORED / "sites.csv", STORED / f"{name}.json", "--streets", STORED / "streets.geojson"]
    drawn = invoke("plot", *files, *flags, "--out", tmp_path / "copy.json", "--out", tmp_path / "map.html")
    assert (drawn.exit_code, "drawn as stored" in drawn.stderr) == (0, False)
    assert checked(problem, tmp_path / "copy.json") == pytest.approx(cost)


def test_a_checkpoint_is_resumed_at_its_cost(name, tmp_path):
    problem, cost = read(name)
    shutil.copy(STORED / f"{name}.npz", tmp_path / "checkpoint.npz")
    result = ringwood.solve(problem, workers=1, max_tasks=4, checkpoint=tmp_path)
    assert result.history[0].operator == "checkpoint"
    assert result.cost <= cost * (1 + 1e-9)
    ringwood.write(tmp_path / "resumed.json", problem, result)
    assert checked(problem, tmp_path / "resumed.json") == pytest.approx(result.cost)
    assert ringwood.check(problem, result).cost == pytest.approx(result.cost)


def test_a_result_is_a_start_and_a_new_one_is_checked_on_the_present_layout(name, tmp_path):
    problem, cost = read(name)
    assert ringwood.solve(problem, workers=1, max_tasks=1, start=STORED / f"{name}.json").cost <= cost * (1 + 1e-9)
    result = ringwood.solve(problem, workers=1, max_tasks=3)
    ringwood.write(tmp_path / "new.json", problem, result)
    assert checked(problem, tmp_path / "new.json") == pytest.approx(result.cost) != cost
