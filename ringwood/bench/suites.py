"""The benchmark suites, by name."""

from __future__ import annotations

from pathlib import Path

from ringwood.bench.cases import Case, Contender, Suite, references


def _capacitated_trees(data: Path, _scratch: Path) -> list[Case]:
    cases = []
    for row in references(data, "cmst.csv", "instance", "file", "capacity", "best_known"):
        name, capacity = row.needed("instance"), row.number("capacity", 0)
        size = int(name[2:].replace("r", "-").partition("-")[0])
        group, seconds = ("50-80 nodes", 10) if size <= 80 else ("100-120 nodes", 30) if size <= 120 else ("160-200 nodes", 60)
        rules = {"capacity": capacity} | ({"instance": name} if name.startswith("cm") else {})
        path = data / "cmst" / row.needed("file")
        cases.append(Case(f"{name}/{capacity:g}", group, path, rules, seconds, row.number("best_known", 0)))
    return cases


SUITES = {
    "cmst": Suite(_capacitated_trees),
    "cmst-parts": Suite(
        lambda data, scratch: _capacitated_trees(data, scratch)[4::15],
        (
            Contender("auto"),
            Contender("kernels alone", {"mix": ["anneal", "anneal-part"]}),
            Contender("subproblems alone", {"mix": ["ball", "branches", "local-branching"]}),
            Contender("whole model", {"method": "exact", "mix": ["whole-model"]}),
        ),
    ),
}
