"""The suites for trees with cable types, and with hop or diameter limits."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from ringwood.bench.cases import Case, Contender, Suite, alone, references, table_file
from ringwood.bench.generators import RECIPES, generate

_CABLES = {"cables": "1:1,3:2,10:3"}


def _cabled(scratch: Path, customers: int, depot_at: str, seconds: float) -> list[Case]:
    recipe, cases = replace(RECIPES["cables"], customers=customers, depot_at=depot_at), []
    for seed in range(10):
        name = f"{depot_at}-{customers}-{seed}"
        path = table_file(scratch, name, generate(recipe, seed))
        cases.append(Case(name, f"{customers} nodes", path, _CABLES, seconds))
    return cases


def _small_cables(_data: Path, scratch: Path) -> list[Case]:
    return [case for place in ("centre", "edge", "random") for case in _cabled(scratch, 20, place, 5)]


def _cables(_data: Path, scratch: Path) -> list[Case]:
    return [case for size in (50, 100, 150) for case in _cabled(scratch, size, "centre", size / 5)]


def _limited(data: Path, seconds: float) -> list[Case]:
    return [
        Case(
            f"{row.needed('file')[:-4].lower()}/{table}-{row.needed(rule)}",
            table,
            data / "cmst" / row.needed("file"),
            {rule: int(row.number(rule, 0))},
            seconds,
            row.number("best_known", 0),
            published_bound=row.number("relax_and_cut_bound", 0),
            is_open=row.text("optimal") != "yes",
        )
        for table, rule in (("hops", "max_hops"), ("diameter", "max_diameter"))
        for row in references(data, f"{table}.csv", "file", rule, "best_known")
    ]


def _spanning(data: Path, _scratch: Path) -> list[Case]:
    return [
        Case(f"{name}-1/{most}", name, data / "estein" / f"{name}.txt", {"instance": 1, "max_diameter": most}, 60)
        for name, most in (("estein250", 15), ("estein1000", 25))
    ]


SUITES = {
    "cables-small": Suite(
        _small_cables, (Contender("auto"), Contender("exact", {"method": "exact"}, time_factor=24)), needs_data=False
    ),
    "cables": Suite(_cables, (Contender("auto", seeds=3),), needs_data=False),
    "cables-grasp": Suite(_cables, (alone("grasp", time_factor=10),), needs_data=False),
    "hops": Suite(lambda data, _: _limited(data, 10)),
    "hops-bound": Suite(
        lambda data, _: _limited(data, 60), (Contender("auto", command="bound"),), stops_at_reference=False
    ),
    "estein": Suite(_spanning, (Contender("auto"), alone("ant-colony", time_factor=5))),
}
