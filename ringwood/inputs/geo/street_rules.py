"""Which of the rules along streets apply, and what links cost under them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ringwood.model.errors import InputError
from ringwood.model.problem import StreetRules, Topology
from ringwood.model.rules import Rules

_NEED_STREETS = ("trench_cost", "taps", "disjoint", "facility_spacing", "snap")
_MOST_MATRIX_SITES = 5_000
_QUICK_MATRIX_SITES = 1_600  # Up to here a matrix is always computed. Some rules need one, and allow no more sites.
# The search on a matrix ends some per cent cheaper, if computing it leaves half of the time. That takes one search from
# each site, over the sites, the feet of their spurs, and the crossroads of a large town.
_SECONDS_A_VERTEX, _CROSSROADS = 1e-7, 10_000
_TIME_LIMIT = ContextVar("time_limit", default=math.inf)


@contextmanager
def reading_within(time_limit: float) -> Iterator[None]:
    """For a run whose time limit covers reading, and whose options need no matrix of distances."""
    token = _TIME_LIMIT.set(time_limit)
    try:
        yield
    finally:
        _TIME_LIMIT.reset(token)


def require_streets(rules: Rules) -> None:
    """For an input that has none."""
    given = [name for name in _NEED_STREETS if getattr(rules, name) is not None and getattr(rules, name) is not False]
    if given:
        raise InputError(f"{given[0]} needs streets; give them with --streets")


def street_rules(rules: Rules, topology: Topology, size: int) -> StreetRules | None:
    """None where every link simply takes the shortest path, whose length a matrix holds."""
    if rules.no_crossings:
        raise InputError("no_crossings is not supported together with streets, where links share their routes")
    if rules.trench_cost is None and not rules.taps and not rules.disjoint and _has_matrix(rules, topology, size):
        return None
    has_joints = bool(rules.taps) or (topology is Topology.FACILITY and rules.trench_cost is not None)
    return StreetRules(rules.trench_cost, has_joints, bool(rules.disjoint))


def _has_matrix(rules: Rules, topology: Topology, size: int) -> bool:
    is_needed = topology is Topology.FACILITY or rules.round or rules.balanced
    seconds = _SECONDS_A_VERTEX * size * (2 * size + _CROSSROADS)
    is_in_time = size <= _QUICK_MATRIX_SITES or seconds <= _TIME_LIMIT.get() / 2
    return size <= _MOST_MATRIX_SITES and bool(is_needed or is_in_time)
