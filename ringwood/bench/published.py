"""The published cases of capacitated trees and of rings, which several suites use."""

from __future__ import annotations

from pathlib import Path

from ringwood import formats
from ringwood.bench.cases import Case, references, table_file


def capacitated_trees(data: Path, _scratch: Path) -> list[Case]:
    cases = []
    for row in references(data, "cmst.csv", "instance", "file", "capacity", "best_known"):
        name, capacity = row.needed("instance"), row.number("capacity", 0)
        size = int(name[2:].replace("r", "-").partition("-")[0])
        group, seconds = (
            ("50-80 nodes", 10) if size <= 80 else ("100-120 nodes", 30) if size <= 120 else ("160-200 nodes", 60)
        )
        rules = {"capacity": capacity} | ({"instance": name} if name.startswith("cm") else {})
        path = data / "cmst" / row.needed("file")
        cases.append(Case(f"{name}/{capacity:g}", group, path, rules, seconds, row.number("best_known", 0)))
    return cases


def ring_trees(data: Path, scratch: Path) -> list[Case]:
    """The first points of a TSPLIB file: the depot, the customers, then junctions."""
    cases = []
    for row in references(data, "ring-tree.csv", "instance", "points", "best_known"):
        points = formats.read(data / "tsplib" / f"{row.needed('points')}.tsp").link_costs.points
        assert points is not None
        customers, protected = int(row.number("customers", 0)), row.needed("protected")
        roles = [
            "depot",
            *["customer"] * customers,
            *["junction"] * (int(row.number("nodes", 0)) - customers - 1),
        ]
        records = [
            {"role": role, "x": x, "y": y, "protected": role == "customer" and protected == "all"}
            for role, (x, y) in zip(roles, points.tolist(), strict=False)
        ]
        name = f"{row.needed('instance')}/{protected}"
        limits = {"capacity": row.number("capacity", 0), "max_branches": int(row.number("max_branches", 0))}
        rules = {"topology": "ring-tree", "round": True, **limits}
        path, best = table_file(scratch, name, records), row.number("best_known", 0)
        cases.append(Case(name, "ring-tree", path, rules, 10, best, is_open=row.number("paper_lower_bound", 0) < best))
    return cases


def ring_stars(data: Path, _scratch: Path) -> list[Case]:
    return [
        Case(
            f"{row.needed('instance')}/{row.needed('link_factor')}",
            "ring-star",
            data / "tsplib" / f"{row.needed('instance')}.tsp",
            {"topology": "ring-star", "assign_to_depot": True}
            | {name: row.number(name, 1) for name in ("link_factor", "assignment_factor")},
            20,
            row.number("best_known", 0),
        )
        for row in references(data, "ring-star.csv", "instance", "best_known")
    ]


def as_published(data: Path, table: str, file: str, column: str, seconds: float, precision: float = 1e-6) -> list[Case]:
    """Cases that need no rules. `file` is a pattern for the instance's name."""
    return [
        Case(
            name := row.needed("instance"),
            table,
            data / file.format(name),
            {},
            seconds,
            row.number(column, 0),
            precision,
        )
        for row in references(data, f"{table}.csv", "instance", column)
    ]


def routing(data: Path, _scratch: Path) -> list[Case]:
    return [case for case in as_published(data, "cvrp", "cvrp/{}.vrp", "best_known", 60) if case.name.startswith("X")]
