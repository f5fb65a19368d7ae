"""The operators of shared cooling, with the kernels and the temperatures that suit each kind of problem."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ringwood.methods import cables, warmup_problems
from ringwood.methods.family import Family
from ringwood.model.plan import Plan
from ringwood.model.problem import UNLIMITED, Problem, Topology
from ringwood.model.rules import supporting
from ringwood.subproblems.operator import Operator
from ringwood.subproblems.regions import nothing_built
from ringwood.subproblems.search.cooling_regions import unheld_branches, unheld_region
from ringwood.subproblems.search.parameters import SharedCoolingParameters, SoftCoolingParameters

SOFT_RULES = supporting(
    *("cables", "no_crossings", "max_hops", "max_degree", "max_path_length", "max_load", "max_feeders", "balanced"),
    *("junctions", "prizes", "required", "own_prices", "protected"),
)
# The sparse constructions always keep these.
_BUILT_DIRECTLY = supporting("cables", "junctions", "prizes", "protected")
_LEAST_MENDED = 100  # Nodes. With fewer, the dense construction anneals its own faults away.
_MENDED: dict[object, Callable[[], Plan]] = {  # From the soft stage's warm-up problem to the one of its opener.
    warmup_problems.trees_in_plane: warmup_problems.overloaded_trees,
    warmup_problems.plain_rings: warmup_problems.overloaded_rings,
}
_PLAIN_RING_RULES = supporting("max_path_length", "required", "own_prices", "protected")
_LARGEST_REGION = 800  # Nodes. A larger one has fewer nodes at its border, but its matrix takes longer to build.
_LARGEST_SOFT_REGION = 2000  # Under soft capacities there is no matrix, and so many nodes still fit the cache.
_LARGEST_CROSSING_REGION = 500  # But where links may not cross, each new one is tested against all of the region's.
# Nodes in a branch. A move on spanning trees takes time in the square of this, and one on explicit links in its root.
_LARGE_TREE = 80
# Uneven demands make the repair of overloads a problem of bin packing, which the larger moves of the second stage solve
# better. So that stage gets longer and hotter. The pairs are for equal demands and for very uneven ones. Halfway
# between them, the demands' standard deviation is this share of the capacity.
_SOFT_SHARE, _WARM, _UNEVEN = (0.75, 0.25), (0.15, 0.9), 0.05


def family(problem: Problem, as_trees: bool = False) -> Family:
    """Under a hop or diameter limit alone there is none: the anneal on levels holds the whole network."""
    if problem.needs_explicit_links and cables.is_levelled(problem):
        return Family()
    warmup_problem = warmup_problems.plain_trees
    if problem.needs_explicit_links or (problem.topology is Topology.TREE and _branch_size(problem) > _LARGE_TREE):
        parameters = SharedCoolingParameters(kernel="ringwood.kernels.cables.search", hot=1.8, cold=0.06)
        warmup_problem = warmup_problems.cabled
    elif problem.has_cabled_rings:
        parameters = SharedCoolingParameters(kernel="ringwood.kernels.cables.rings", hot=1.8, cold=0.03)
    elif as_trees or problem.topology is Topology.TREE:
        parameters = SharedCoolingParameters(kernel="ringwood.kernels.trees.search", hot=2.0, cold=0.08)
    elif problem.topology is Topology.RING and problem.features <= _PLAIN_RING_RULES:
        parameters = SharedCoolingParameters(kernel="ringwood.kernels.routes.search", hot=1.8, cold=0.03)
        warmup_problem = warmup_problems.plain_rings
    else:
        parameters = SharedCoolingParameters(kernel="ringwood.kernels.rings.search", hot=4.0, cold=0.04)
    unevenness = _unevenness(problem)
    parameters = replace(parameters, warm=_WARM[0] * (_WARM[1] / _WARM[0]) ** unevenness)
    operator = Operator(
        "cool",
        "ringwood.subproblems.search.cooling:cool",
        unheld_region,
        size=_LARGEST_REGION,
        seconds=0.012,
        longest=0.3,
        cools=True,
        parameters=parameters,
        warmup_problem=warmup_problem,
    )
    soft = _soft_stage(problem, as_trees, unevenness)
    return Family(operators=(operator, *soft), mixes={"auto": [each.name for each in (operator, *soft)]})


def with_mending(problem: Problem, own: Family) -> Family:
    """With an opener that starts from a network that breaks rules, if the family has a soft stage and may need it."""
    soft = next((operator for operator in own.operators if operator.is_soft), None)
    is_limited = problem.limits_depots or min(problem.link_costs.longest, problem.assignment_costs.longest) < np.inf
    if soft is None or len(problem) < _LEAST_MENDED or not (is_limited or not problem.features <= _BUILT_DIRECTLY):
        return own
    opener = Operator(
        "construct-soft",
        "ringwood.subproblems.construction.mending:construct_softly",
        nothing_built,
        size=UNLIMITED,
        seconds=0.015,
        growth=2.0,
        longest=1.0,
        per_hundred=True,
        parameters=soft.parameters,
        warmup_problem=_MENDED[soft.warmup_problem],
    )
    first = 0 if problem.limits_depots else 1  # Of the other constructions only packings keep to those, at a high cost.
    return replace(own, openers=(*own.openers[:first], opener, *own.openers[first:]))


def _soft_stage(problem: Problem, as_trees: bool, unevenness: float) -> list[Operator]:
    """The operator for the first stage of each anneal, if its kernels know all of the problem's rules."""
    if not problem.features <= SOFT_RULES or problem.has_cabled_rings:
        return []
    if as_trees or problem.topology is Topology.TREE:
        parameters = SoftCoolingParameters(kernel="ringwood.kernels.soft.trees", hot=0.3, cold=0.05)
        warmup_problem = warmup_problems.trees_in_plane
    else:
        parameters = SoftCoolingParameters(kernel="ringwood.kernels.soft.rings", hot=0.4, cold=0.11)
        warmup_problem = warmup_problems.plain_rings
    entry = "ringwood.subproblems.search.soft_cooling:cool_softly"
    return [
        Operator(
            "cool-soft",
            entry,
            unheld_branches,
            size=_LARGEST_CROSSING_REGION if problem.no_crossings else _LARGEST_SOFT_REGION,
            seconds=0.004,
            longest=0.3,
            share=float(np.interp(unevenness, (0, 1), _SOFT_SHARE)),
            cools=True,
            is_soft=True,
            parameters=parameters,
            warmup_problem=warmup_problem,
        )
    ]


def _branch_size(problem: Problem) -> float:
    """The customers of mean demand that fit one branch."""
    demand, customers = problem.demand.sum(), len(problem.customers)
    return customers * min(problem.capacity[problem.depots].max(initial=0.0) / demand, 1.0) if demand else customers


def _unevenness(problem: Problem) -> float:
    """From 0 for equal demands, towards 1 for those that differ by much of a branch's capacity."""
    demand = problem.demand[problem.customers]
    spread = float(demand.std()) if len(demand) else 0.0
    return (spread / float(np.hypot(spread, _UNEVEN * problem.capacity[problem.depots].max()))) ** 2 if spread else 0.0
