"""The suites of large and of generated instances."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from ringwood import formats
from ringwood.bench.cases import Case, table_file
from ringwood.bench.generators import RECIPES, Recipe, generate

_TREE = {"topology": "tree", "capacity": 50}
_RING = {"topology": "ring", "capacity": 75}


def _case(scratch: Path, name: str, recipe: Recipe, rules: dict[str, Any], seconds: float, group: str = "") -> Case:
    return Case(name, group or name, table_file(scratch, name, generate(recipe, seed=0)), rules, seconds)


def ring_stars(_data: Path, scratch: Path) -> list[Case]:
    return [_case(scratch, "300 customers", RECIPES["ring-star"], {"topology": "ring-star"}, 30, "generated")]


def nightly(_data: Path, scratch: Path) -> list[Case]:
    mixed = Recipe(customers=200, depots=2, max_demand=9)
    stars = replace(RECIPES["ring-star"], customers=150, junctions=300, depots=3)
    return [
        _case(scratch, "tree-200", mixed, _TREE, 20),
        _case(scratch, "ring-200", mixed, _RING, 20),
        _case(scratch, "ring-star-450", stars, {"topology": "ring-star"}, 20),
        _case(scratch, "ring-tree-100", RECIPES["ring-tree"], {"topology": "ring-tree"}, 20),
        _case(scratch, "tree-5000", replace(mixed, customers=5000, depots=20, clustered=True), _TREE, 40),
    ]


def scaling(_data: Path, scratch: Path) -> list[Case]:
    """Large enough to keep many workers busy on different regions."""
    recipe = Recipe(customers=5000, depots=20, max_demand=9)
    return [_case(scratch, "scaling-tree", recipe, _TREE, 90), _case(scratch, "scaling-ring", recipe, _RING, 90)]


def large(data: Path, scratch: Path) -> list[Case]:
    """The copies are of instances whose optima are published: Q-45 without protection, and X-n101-k25."""
    cases = [
        _copies(scratch, data / "tsplib" / "eil101.tsp", {"topology": "tree", "capacity": 23, "max_branches": 5}, 570),
        _copies(
            scratch, data / "cvrp" / "X-n101-k25.vrp", {"topology": "ring", "capacity": 206, "min_ring_size": 1}, 27591
        ),
    ]
    for size in (10_000, 100_000):
        for layout, depots in (("uniform", 1), ("clustered", size // 200)):
            recipe = Recipe(size, depots, clustered=layout == "clustered", depot_at="centre", max_demand=9)
            cases += [
                _case(scratch, f"{layout}-{rules['topology']}/{size}", recipe, rules, 60) for rules in (_TREE, _RING)
            ]
    return cases


def for_simulation(scratch: Path, size: int) -> Case:
    return _case(scratch, f"simulation/{size}", Recipe(size, size // 200, max_demand=9), _TREE, 0)


def _copies(scratch: Path, source: Path, rules: dict[str, Any], optimum: float) -> Case:
    """A hundred copies, so far apart that no link between two can pay."""
    problem = formats.read(source)
    assert problem.link_costs.points is not None
    records = [
        {"role": "customer" if node else "depot", "x": x + copy % 10 * 1e5, "y": y + copy // 10 * 1e5, "demand": demand}
        for copy in range(100)
        for node, ((x, y), demand) in enumerate(
            zip(problem.link_costs.points.tolist(), problem.demand.tolist(), strict=True)
        )
    ]
    name = f"copies-{rules['topology']}/10000"
    return Case(name, name, table_file(scratch, name, records), rules | {"round": True}, 60, 100 * optimum)
