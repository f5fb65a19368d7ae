"""Warnings about a problem that is valid, but probably not what its user meant."""

from __future__ import annotations

import numpy as np

from ringwood.inputs.tables.rows import notice
from ringwood.model.arrays import Floats
from ringwood.model.costs import Costs
from ringwood.model.problem import Problem
from ringwood.model.rules import Rules

_PAIRS_SAMPLED = 1_000_000  # For lengths that round to zero: every pair of up to 1,000 sites, in some 20 ms.


def mind(
    source: str, problem: Problem, chosen: Rules, own_capacity: Floats | None, own_branches: Floats | None
) -> None:
    """`own_capacity` and `own_branches` are the input's limits for each node; NaN where it has none."""
    plane = problem.plane
    if plane is not None and len(plane) > 1 and (plane == plane[0]).all():
        notice(f"{source}: all {len(plane):,} sites are at one place; are these the right columns of coordinates?")
    if pair := _rounded_to_zero(problem.link_costs):
        notice(
            f"{source}: lengths are rounded to whole numbers, and some to zero, such as that of "
            f"{problem.ids[pair[0]]} - {problem.ids[pair[1]]}; --no-round keeps them as they are"
        )
    for column, own, flag in (
        ("capacity", own_capacity, chosen.capacity),
        ("max_branches", own_branches, chosen.max_branches),
    ):
        if own is None or flag is None:
            continue
        overriding = problem.depots[~np.isnan(own[problem.depots]) & (own[problem.depots] != flag)]
        if len(overriding):
            depot, is_of_branch = overriding[0], column == "capacity" and not len(problem.facilities)
            scope = ", which limits each of its branches," if is_of_branch else ""
            total = "; a column max_load limits their total" if is_of_branch else ""
            notice(
                f"{source}: the depot {problem.ids[depot]} has its own {column} of {own[depot]:g}{scope} "
                f"and that overrides --{column.replace('_', '-')} {flag:g}{total}"
            )
    if problem.cables and chosen.cables is None and (chosen.capacity or 0) > problem.cables[-1].capacity:
        notice(
            f"{source}: its largest cable carries {problem.cables[-1].capacity:g}, less than --capacity; see --cables"
        )


def _rounded_to_zero(costs: Costs) -> tuple[int, int] | None:
    """Two nodes that are apart, but less than half a unit. Among many nodes, a sample is searched."""
    if not costs.rounded or costs.is_sparse or (costs.points is not None and not (costs.points % 1).any()):
        return None
    nodes = np.arange(costs.size)
    sample = nodes[:: 1 + costs.size**2 // (_PAIRS_SAMPLED + 1)]
    lengths = Costs(costs.size, costs.matrix, costs.points, costs.metric).lengths(sample[:, None], nodes)
    found = np.argwhere((lengths > 0) & (lengths < 0.5))
    return (int(sample[found[0, 0]]), int(found[0, 1])) if len(found) else None
