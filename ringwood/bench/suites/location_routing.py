"""The suite of location-routing: plain rings from depots that have an opening cost and a capacity."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ringwood.bench.cases import Case, Suite, references
from ringwood.formats.benchmarks.prodhon import WHOLE_FACTOR
from ringwood.formats.csv_tables import parse_rows
from ringwood.formats.files import read_text

_SECONDS = {"Tuzun": 30, "Prins": 30, "Schneider": 60}


def _cases(data: Path, scratch: Path) -> list[Case]:
    cases = []
    for row in references(data, "location-routing.csv", "name", "capacity", "branch_cost", "link_factor", "best_known"):
        name, capacity, branch_cost = row.needed("name"), row.number("capacity"), row.number("branch_cost")
        group, path = name.partition("-")[0].capitalize(), data / "location-routing" / f"{name}.csv"
        rules: dict[str, Any] = {
            "topology": "ring",
            "min_ring_size": 1,
            "capacity": capacity,
            "branch_cost": branch_cost,
        }
        if row.number("link_factor") == WHOLE_FACTOR:
            path, rules = _with_whole_costs(path, scratch / f"{name}.dat", capacity, branch_cost), {}
        cases.append(Case(name, group, path, rules, _SECONDS.get(group, 60), row.number("best_known"), precision=0.005))
    return cases


def _with_whole_costs(table: Path, copy: Path, capacity: float, branch_cost: float) -> Path:
    """Copies a node table into Prodhon's format, which rounds each link's cost up as the published values do."""
    rows = parse_rows(str(table), read_text(str(table)), (), ("role", "x", "y", "demand", "open_cost", "max_load"))
    depots, customers = ([row for row in rows if row.needed("role") == role] for role in ("depot", "customer"))
    unlimited = sum(row.number("demand") for row in customers)
    lines = [
        len(customers),
        len(depots),
        *(f"{row.number('x', least=-1e9)} {row.number('y', least=-1e9)}" for row in depots + customers),
        capacity,
        *(row.number("max_load", unlimited) for row in depots),
        *(row.number("demand") for row in customers),
        *(row.number("open_cost") for row in depots),
        branch_cost,
        0,
    ]
    copy.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    return copy


SUITES = {"location-routing": Suite(_cases)}
