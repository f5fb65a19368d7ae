"""The suite of simulated speed-ups: large and small cases, by cost, by time to a target and by time to a proof."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from pathlib import Path

from ringwood.bench.cases import Case, Contender, Suite
from ringwood.bench.generators import Recipe
from ringwood.bench.suites import facilities, large, rings, trees
from ringwood.bench.suites.generated import CABLES, generated_case
from ringwood.model.errors import InputError

_LARGE, _HUGE, _SMALL, _PROOFS = "5,000 nodes and more", "10,000 nodes", "200-1,000 nodes", "proofs"
_BY_TARGET = ("cm200r2/200", "cm200r3/800", "cm200r4/400")  # One for each capacity.
# Chosen by one worker's time alone. Branch-and-price leads on the first three, and branch-and-cut on the others.
_BY_PROOF = ("te80-1/20", "te80-2/10", "Q-32/all", "Q-23/all", "Q-28/all")


def _cases(data: Path, scratch: Path) -> list[Case]:
    """The published cases are left out where the data folder lacks their files."""
    stars = {"topology": "ring-star", "capacity": 30, "assignment_factor": 0.7}
    published = {
        case.name: case
        for suite in (large.SUITES["cvrp-large"], trees.SUITES["cmst"])
        for case in suite.cases(data, scratch)
    }
    with contextlib.suppress(InputError):  # These cases are made from their files at once.
        published |= {case.name: case for case in rings.ring_trees(data, scratch)}
    (streets,) = facilities.SUITES["street-grid"].cases(data, scratch)
    cases = [
        replace(published["Antwerp1"], group=_LARGE, seconds=30),
        generated_case(scratch, "cables/5000", Recipe(5000, 4), CABLES, 30, _LARGE),
        generated_case(scratch, "ring-star/5000", Recipe(5000, 4), stars, 30, _LARGE),
        replace(streets, group=_LARGE, seconds=30),
        replace(published["Ghent1"], group=_HUGE, seconds=20, options={"workers": 64}),
        replace(published["X-n749-k98"], group=_SMALL, seconds=30),
        *(
            replace(published[name], group=_SMALL, seconds=30, goal="target")
            for name in _BY_TARGET
            if name in published
        ),
        generated_case(scratch, "no-crossings/1000", Recipe(1000, 1), CABLES | {"no_crossings": True}, 30, _SMALL),
        *(
            replace(published[name], group=_PROOFS, seconds=30, goal="proof", options={"method": "exact"})
            for name in _BY_PROOF
            if name in published
        ),
    ]
    return [replace(case, options={"workers": 16, **case.options}) for case in cases if case.path.exists()]


SUITES = {
    "simulation": Suite(
        _cases,
        (Contender("simulated", seeds=2, command="simulate"),),
        needs_data=False,
        stops_at_reference=False,
        measures_speed_up=True,
    )
}
