"""The benchmark suites, by name."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from ringwood.bench import (
    bound_suites,
    classic_suites,
    facility_suites,
    farm_suites,
    generated_suites,
    published,
    wired_suites,
)
from ringwood.bench.cases import Case, Contender, Suite, alone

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


def _open(data: Path, scratch: Path) -> list[Case]:
    """The largest trees, and the rows whose table proves no optimum."""
    trees = published.capacitated_trees(data, scratch)
    others = published.ring_trees(data, scratch) + SUITES["hops"].cases(data, scratch)
    return [
        *(replace(case, seconds=100) for case in trees if case.group == "160-200 nodes"),
        *(replace(case, seconds=30) for case in others if case.is_open),
    ]


SUITES: dict[str, Suite] = {
    "open": Suite(_open, stops_at_reference=False),
    "speed": Suite(_speed, (Contender("auto", seeds=3),)),
    "ring-tree": Suite(published.ring_trees),
    "ring-tree-exact": Suite(
        lambda data, scratch: [replace(case, seconds=60) for case in published.ring_trees(data, scratch)[:18]],
        (Contender("exact", {"method": "exact"}),),
        stops_at_reference=False,
    ),
    "ring-star": Suite(published.ring_stars),
    "ring-star-generated": Suite(
        generated_suites.ring_stars,
        (Contender("auto", seeds=5), alone("refinement", seeds=1, time_factor=10)),
        needs_data=False,
    ),
    "large": Suite(generated_suites.large, stops_at_reference=False),
    "nightly": Suite(generated_suites.nightly, (Contender("auto", seeds=3),), needs_data=False, keeps_history=True),
    "scaling": Suite(generated_suites.scaling, needs_data=False, keeps_history=True, varies_workers=True),
    "mdvrp": Suite(
        lambda data, _: published.as_published(data, "mdvrp", "mdvrp/{}", "best_known", 30, precision=0.005)
    ),
    "cvrp": Suite(published.routing, (Contender("auto"), Contender("PyVRP", peer="ringwood.bench.pyvrp_peer"))),
    "tsp": Suite(lambda data, _: published.as_published(data, "tsp", "tsplib/{}.tsp", "optimum", 20)),
    "cmst": Suite(published.capacitated_trees),
    "cmst-parts": Suite(
        lambda data, scratch: published.capacitated_trees(data, scratch)[15::16],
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
