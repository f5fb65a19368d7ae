"""Which of the rules along streets apply, and what links cost under them."""

from __future__ import annotations

from ringwood.model.errors import InputError
from ringwood.model.problem import StreetRules, Topology
from ringwood.model.rules import Rules

_NEED_STREETS = ("trench_cost", "taps", "disjoint", "facility_spacing", "snap")
_MOST_MATRIX_SITES = 5_000


def require_streets(rules: Rules) -> None:
    """For an input that has none."""
    for name in _NEED_STREETS:
        if getattr(rules, name) is not None and getattr(rules, name) is not False:
            raise InputError(f"{name} needs streets; give them with --streets")


def street_rules(rules: Rules, topology: Topology, size: int) -> StreetRules | None:
    """None where every link simply takes the shortest path, whose length a matrix holds."""
    if rules.no_crossings:
        raise InputError("no_crossings is not supported together with streets, where links share their routes")
    if rules.trench_cost is None and not rules.taps and not rules.disjoint and size <= _MOST_MATRIX_SITES:
        return None
    has_joints = bool(rules.taps) or (topology is Topology.FACILITY and rules.trench_cost is not None)
    return StreetRules(rules.trench_cost, has_joints, bool(rules.disjoint))
