"""The operator for long rings, which only problems that can have such rings get."""

from __future__ import annotations

from ringwood.methods import warmup_problems
from ringwood.methods.family import Family
from ringwood.model.problem import UNLIMITED, Problem, Topology
from ringwood.subproblems.operator import Operator
from ringwood.subproblems.rings.long_ring_regions import LONG_RING, LinKernighanParameters, long_ring_area

_SHARE = 6.0  # Beside the other searches' 20 or so, where nodes can also move between rings or off them.
_SHARE_OF_ONE_RING = 600.0  # Where the order of one ring is all there is to choose.


def family(problem: Problem) -> Family:
    if not _may_have_long_rings(problem):
        return Family()
    is_one_ring = _is_one_ring(problem)
    operator = Operator(
        "lin-kernighan",
        "ringwood.subproblems.rings.long_rings:lin_kernighan",
        long_ring_area,
        size=UNLIMITED,
        seconds=0.01,
        growth=1.5,
        longest=0.03,
        per_hundred=True,
        share=_SHARE_OF_ONE_RING if is_one_ring else _SHARE,
        eager=True,
        parameters=LinKernighanParameters(),
        warmup_problem=warmup_problems.one_ring,
    )
    tuning = {"auto": {"cool": {"share": 0}}} if is_one_ring else {}
    return Family(operators=(operator,), mixes={"auto": [operator.name]}, tuning=tuning)


def _may_have_long_rings(problem: Problem) -> bool:
    """Whether so many customers of mean demand fit a ring, and there is a reason to build rings."""
    depots, customers = problem.depots[~problem.virtual[problem.depots]], problem.customers
    if not problem.topology.has_rings or (problem.topology.has_trees and not problem.protected.any()):
        return False
    return (
        len(customers) >= LONG_RING and problem.capacity[depots].max() >= LONG_RING * problem.demand[customers].mean()
    )


def _is_one_ring(problem: Problem) -> bool:
    """Whether it is a travelling salesman's problem: one plain ring holds all, and a second would not pay."""
    depots = problem.depots
    if problem.topology is not Topology.RING or problem.has_optional_nodes or len(depots) > 1:
        return False
    return bool(problem.capacity[depots[0]] >= problem.demand.sum() and problem.min_branches[depots[0]] <= 1)
