"""The suites of wind farms, against OptiWindNet's layouts whose cables do not cross, and have no border.

Lengths are metres over the ground, as the references are. One within 0.02% of its reference has reached it.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from ringwood.bench.cases import Case, Suite, references
from ringwood.bench.suites.wind_sites import WITH_PEER

_SECONDS = 30


def _farms(rules: Mapping[str, Any], column: str, tolerance: float, data: Path, _scratch: Path) -> list[Case]:
    """A case for each farm, with its reference value in `column`. `tolerance` is relative to that value."""
    cases = []
    for row in references(data, "wind-farms.csv", "farm", column):
        name, reference = row.needed("farm"), row.number(column, 0)
        path = data / "wind-farms" / f"{name}.csv"
        cases.append(Case(name, column, path, rules, _SECONDS, reference, tolerance * reference))
    return cases


_CABLES, _STRAIGHT = {"cables": "3:1,5:1.4,8:1.9"}, {"no_crossings": True}
_BY_COST = partial(_farms, _CABLES | _STRAIGHT, "straight_cost", 0.0)
_BENT_BY_COST = partial(_farms, _CABLES | {"bends": True}, "bent_cost", 0.0)

SUITES = {
    "wind-farms-cables": Suite(_BY_COST, stops_at_reference=False),
    "wind-farms-bent": Suite(_BENT_BY_COST, stops_at_reference=False),
    "wind-farms-length": Suite(partial(_farms, {"capacity": 8} | _STRAIGHT, "straight_length", 2e-4)),
    "wind-farms-peer": Suite(_BY_COST, WITH_PEER, stops_at_reference=False),
    "wind-farms-bent-peer": Suite(_BENT_BY_COST, WITH_PEER, stops_at_reference=False),
}
