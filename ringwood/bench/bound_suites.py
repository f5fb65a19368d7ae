"""The suites of lower bounds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ringwood.bench import published
from ringwood.bench.cases import Case, Contender, Suite

_SECONDS = 60


def _capacitated_trees(data: Path, scratch: Path) -> list[Case]:
    """The four sets for which Ruiz gives bounds."""
    cases = published.capacitated_trees(data, scratch)
    return [
        replace(case, group=group, seconds=_SECONDS)
        for group in ("tc80", "te80", "cm50", "cm100")
        for case in cases
        if case.name.startswith(group)
    ]


def _unit_demands(data: Path, scratch: Path) -> list[Case]:
    return [case for case in _capacitated_trees(data, scratch) if case.group in ("tc80", "te80")]


def _ring_trees(data: Path, scratch: Path) -> list[Case]:
    return [replace(case, seconds=_SECONDS) for case in published.ring_trees(data, scratch)]


def _tc40(data: Path, _scratch: Path) -> list[Case]:
    return [
        Case(
            f"TC400{number}/{capacity}", "TC40", data / "cmst" / f"TC400{number}.DAT", {"capacity": capacity}, _SECONDS
        )
        for capacity in (3, 5, 10)
        for number in range(1, 11)
    ]


def _bounding(cases: Callable[[Path, Path], list[Case]], *methods: str) -> Suite:
    contenders = tuple(Contender(method, {"method": method}, command="bound") for method in methods)
    return Suite(cases, contenders, stops_at_reference=False)


SUITES: dict[str, Suite] = {
    "cmst-bound": _bounding(_capacitated_trees, "auto"),
    "subroot": _bounding(_capacitated_trees, "subroot"),
    "subroot-hop": _bounding(_unit_demands, "subroot-hop"),
    "cmst-exact": Suite(_tc40, (Contender("exact", {"method": "exact"}),), stops_at_reference=False),
    "ring-tree-bound": _bounding(_ring_trees, "auto"),
}
