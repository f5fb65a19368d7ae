"""The benchmark suites, by name."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from ringwood import formats
from ringwood.bench import bound_suites, classic_suites, facility_suites, farm_suites, generated_suites, wired_suites
from ringwood.bench.cases import Case, Contender, Suite, alone, references, table_file


def _capacitated_trees(data: Path, _scratch: Path) -> list[Case]:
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


def _ring_trees(data: Path, scratch: Path) -> list[Case]:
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
        cases.append(
            Case(name, "ring-tree", table_file(scratch, name, records), rules, 10, row.number("best_known", 0))
        )
    return cases


def _ring_stars(data: Path, _scratch: Path) -> list[Case]:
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


def _as_published(
    data: Path, table: str, file: str, column: str, seconds: float, precision: float = 1e-6
) -> list[Case]:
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


def _routing(data: Path, _scratch: Path) -> list[Case]:
    return [case for case in _as_published(data, "cvrp", "cvrp/{}.vrp", "best_known", 60) if case.name.startswith("X")]


_SPEED_STRIDES = {  # Each is prime to the number of variants that an instance has in its table.
    **{"cmst": 11, "hops": 7, "ring-tree": 17, "ring-star": 21, "mdvrp": 4, "cvrp": 10, "tsp": 14},
    **{"steiner": 14, "ufl": 8, "connected-facility": 11, "wind-farms-cables": 4, "wind-farms-length": 5},
}
_SPEED_SECONDS = 20


def _speed(data: Path, scratch: Path) -> list[Case]:
    """Every k-th case of each suite that has reference values."""
    return [
        replace(case, name=f"{name}:{case.name}", group=name, seconds=min(case.seconds, _SPEED_SECONDS))
        for name, stride in _SPEED_STRIDES.items()
        for case in SUITES[name].cases(data, scratch)[::stride]
    ]


SUITES: dict[str, Suite] = {
    "speed": Suite(_speed, (Contender("auto", seeds=3),)),
    "ring-tree": Suite(_ring_trees),
    "ring-tree-exact": Suite(
        lambda data, scratch: [replace(case, seconds=60) for case in _ring_trees(data, scratch)[:18]],
        (Contender("exact", {"method": "exact"}),),
        stops_at_reference=False,
    ),
    "ring-star": Suite(_ring_stars),
    "ring-star-generated": Suite(
        generated_suites.ring_stars,
        (Contender("auto", seeds=5), alone("refinement", seeds=1, time_factor=10)),
        needs_data=False,
    ),
    "large": Suite(generated_suites.large, stops_at_reference=False),
    "nightly": Suite(generated_suites.nightly, (Contender("auto", seeds=3),), needs_data=False, keeps_history=True),
    "scaling": Suite(generated_suites.scaling, needs_data=False, keeps_history=True, varies_workers=True),
    "mdvrp": Suite(lambda data, _: _as_published(data, "mdvrp", "mdvrp/{}", "best_known", 30, precision=0.005)),
    "cvrp": Suite(_routing, (Contender("auto"), Contender("PyVRP", peer="ringwood.bench.pyvrp_peer"))),
    "tsp": Suite(lambda data, _: _as_published(data, "tsp", "tsplib/{}.tsp", "optimum", 20)),
    "cmst": Suite(_capacitated_trees),
    "cmst-parts": Suite(
        lambda data, scratch: _capacitated_trees(data, scratch)[15::16],
        (
            Contender("auto"),
            Contender("kernels alone", {"mix": ["anneal", "anneal-part", "afresh"]}),
            Contender("subproblems alone", {"mix": ["ball", "branches", "local-branching"]}),
            Contender("whole model", {"method": "exact", "mix": ["whole-model"]}),
        ),
    ),
    **wired_suites.SUITES,
    **facility_suites.SUITES,
    **farm_suites.SUITES,
    **bound_suites.SUITES,
    **classic_suites.SUITES,
}
