"""The suites of the papers' own methods."""

from __future__ import annotations

from ringwood.bench import bound_suites, wired_suites
from ringwood.bench.cases import Contender, Suite, alone


def _on_trees(method: str, *groups: str) -> Suite:
    every = bound_suites.SUITES["cmst-bound"].cases
    return Suite(
        lambda data, scratch: [case for case in every(data, scratch) if case.group in groups],
        (alone(method),),
    )


_RING_METHODS = ("refinement", "multi-exchange", "local-branching")

SUITES: dict[str, Suite] = {
    "ring-tree-methods": Suite(
        bound_suites.SUITES["ring-tree-bound"].cases,
        tuple(map(alone, _RING_METHODS)),
    ),
    "brkga": _on_trees("brkga", "tc80", "te80", "cm50"),
    "ramp": _on_trees("ramp", "tc80", "te80"),
    "pd-ramp": _on_trees("pd-ramp", "tc80", "te80"),
    "relax-and-cut": Suite(
        wired_suites.SUITES["hops"].cases,
        (Contender("relax-and-cut", {"method": "relax-and-cut"}, command="bound"),),
        stops_at_reference=False,
    ),
}
