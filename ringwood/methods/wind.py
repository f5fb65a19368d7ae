"""The operators for bent links, and for rings with cable types. Both lean on those of a relaxation."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ringwood.methods import construction, cooling, shared
from ringwood.methods.family import Family
from ringwood.model.plan import Plan
from ringwood.model.problem import Problem, Topology, plain
from ringwood.model.rules import supporting
from ringwood.subproblems import regions
from ringwood.subproblems.operator import Operator, Region
from ringwood.subproblems.recombination.parameters import DiveParameters
from ringwood.subproblems.search.parameters import AnnealParameters
from ringwood.subproblems.wind.parameters import KERNELS, BeamParameters, RelaxedParameters
from ringwood.subproblems.wind.relaxation import relaxation

_HOME = "ringwood.subproblems.wind"
_RING_KERNEL = "ringwood.kernels.cables.rings"
_POOL_KERNEL = "ringwood.kernels.cables.search"  # Where nothing is priced, any kernel serves that takes any problem.
# The effort for the anneal under the true rules, against that for all the searches of the relaxation. The anneal finds
# the networks that bend little; the others find the ways to fill the branches.
_OWN_SHARE = 0.6
_LONGEST_STRING = 24  # Nodes. The beam search that prices strings takes time in the square of this.
_STRING_RULES = supporting(
    "bends", "detours", "cables", "own_prices", "max_degree", "max_load", "max_feeders", "balanced"
)
_BEAM_SHARE = 12  # About a third of the effort. It gains most, but needs the others' branches to choose from.


def family(problem: Problem, family_of: Callable[[Problem], Family]) -> Family:
    """`family_of` gives the operators of the relaxation."""
    ordinary = family_of(relaxation(problem))
    bounds = _bounds(ordinary, drops_cables=problem.routing is None)
    if problem.routing is None:
        return _cabled_rings(problem, ordinary) + bounds
    is_tight = _is_tight(problem)
    searches = [each for each in _searches(ordinary) if each.name != shared.WHOLE_MODEL.name]
    searches = [_on_strings(each) if _has_only_strings(problem) else each for each in searches]
    searches = [_on_relaxation(_for_tight_limits(each) if is_tight else each) for each in searches]
    searches.append(_beam(problem, ordinary))
    proofs = [_on_relaxation(each, proves=True) for each in ordinary.openers if each.needs_cuts]
    opener, anneal = _anneals(problem.topology, share=_OWN_SHARE * sum(each.share for each in _searches(ordinary)))
    # A second way to a first network. Unlike the kernel for plain rings, it takes in junctions.
    openers = [opener, replace(_on_relaxation(ordinary.openers[0]), name="construct-relaxed"), *proofs]
    if problem.topology in (Topology.RING_STAR, Topology.RING_TREE):
        entry = f"{_HOME}.annealing:construct_rings"
        openers.insert(1, replace(opener, name="construct-rings", entry=entry))
    searches.insert(0, _for_tight_limits(anneal) if is_tight else anneal)
    return Family(tuple(openers), tuple(searches), {"auto": [each.name for each in searches]}) + bounds


def _beam(problem: Problem, ordinary: Family) -> Operator:
    """Set partitioning under the true rules. It prices new branches as the relaxation's dive does, if that has one."""
    dive = next((each.parameters for each in ordinary.operators if isinstance(each.parameters, DiveParameters)), None)
    kernel, pricing = (dive.kernel, dive.pricing) if dive else (_POOL_KERNEL, None)
    pricing = f"{_HOME}.string_pricing" if _has_only_strings(problem) else pricing
    return Operator(
        "partition-farm",
        f"{_HOME}.partitioning:partition",
        _whole_network,
        seconds=0.5,
        growth=1.08,
        longest=1.5,
        per_hundred=True,
        share=_BEAM_SHARE,
        needs_pool=True,
        needs_candidates=True,
        parameters=BeamParameters(kernel=kernel, pricing=pricing),
        warmup_problem=_bent_trees,
    )


def _searches(ordinary: Family) -> list[Operator]:
    """Those of `auto`, but for shared cooling and the clusters, which the coordinator steers by their regions."""
    known = {each.name: each for each in ordinary.operators}
    return [known[name] for name in ordinary.mixes["auto"] if not known[name].cools and not known[name].size_range]


def _has_only_strings(problem: Problem) -> bool:
    """Whether every branch is a short path, and every path within the capacity is a valid branch."""
    if problem.topology is not Topology.TREE or not problem.features <= _STRING_RULES or problem.has_optional_nodes:
        return False
    customers, capacity = problem.customers, problem.capacity[problem.depots].max()
    is_short = capacity <= _LONGEST_STRING * problem.demand[customers].min(initial=np.inf)
    return bool(is_short and problem.demand[customers].all() and (problem.max_degree[customers] == 2).all())


def _on_strings(operator: Operator) -> Operator:
    """A dive with the pricing for strings."""
    if not isinstance(operator.parameters, DiveParameters):
        return operator
    parameters = replace(operator.parameters, pricing=f"{_HOME}.string_pricing")
    return replace(operator, parameters=parameters, pick_region=_all_or_some_branches, share=2 * operator.share)


def _all_or_some_branches(finder: regions.RegionFinder, size: int) -> Region | None:
    return (regions.several_branches if finder.rng.random() < 0.5 else regions.mostly_some_branches)(finder, size)


def _is_tight(problem: Problem) -> bool:
    """Whether the limits on branches leave less than one branch's capacity to spare."""
    feeders = min(problem.max_feeders, problem.max_branches[problem.depots].sum())
    return bool(feeders < problem.demand.sum() / (problem.capacity[problem.depots].max() or np.inf) + 1)


def _for_tight_limits(operator: Operator) -> Operator:
    """With full branches, an anneal moves only through overload, and a dive does better than any anneal."""
    if isinstance(operator.parameters, AnnealParameters):
        return replace(operator, share=operator.share / 2, parameters=replace(operator.parameters, overload_share=1.0))
    return replace(operator, share=operator.share * (2 if operator.needs_candidates else 0.5))


def _bounds(ordinary: Family, drops_cables: bool) -> Family:
    """The relaxation's bounds, and its whole model, which proves the optimum of a small problem."""
    names = {name for own in ordinary.bounds.values() for name in own} | {shared.WHOLE_MODEL.name}
    return Family(
        operators=tuple(
            _on_relaxation(each, proves=True, drops_cables=drops_cables)
            for each in ordinary.operators
            if each.name in names
        ),
        mixes={"auto": [shared.WHOLE_MODEL.name]},
        bounds=ordinary.bounds,
        tuning={name: own for name, own in ordinary.tuning.items() if name.startswith("bound")},
    )


def _on_relaxation(inner: Operator, **parameters: Any) -> Operator:
    keeps_picker = inner.pick_region in (regions.whole, regions.nothing_built, regions.nothing_built_large)
    return replace(
        inner,
        entry=f"{_HOME}.relaxed_operators:on_relaxation",
        pick_region=inner.pick_region if keeps_picker else _whole_network,
        parameters=RelaxedParameters(inner=inner, **parameters),
    )


def _whole_network(finder: regions.RegionFinder, _size: int) -> Region | None:
    return regions.whole(finder, len(finder.sites))


def _anneals(topology: Topology, share: float) -> tuple[Operator, Operator]:
    """The opener and the search, on the kernel that knows the true rules."""
    parameters = AnnealParameters(kernel=KERNELS[topology], coolest=0.1, hottest=0.6, cold=0.03, overload_share=0.5)
    anneal = Operator(
        "anneal-farm",
        f"{_HOME}.annealing:anneal",
        _whole_network,
        seconds=0.1,
        growth=1.5,
        longest=0.8,
        per_hundred=True,
        eager=True,
        share=share,
        parameters=parameters,
        warmup_problem={Topology.TREE: _bent_trees, Topology.RING: _bent_rings}.get(topology, _bent_ring_stars),
    )
    opener = replace(anneal, name="construct", entry=f"{_HOME}.annealing:construct", pick_region=regions.nothing_built)
    hotter = replace(parameters, coolest=0.5, hottest=2.0, cold=0.1)
    return replace(opener, size=regions.DENSE_LIMIT, growth=2.0, longest=4.0, parameters=hotter), anneal


def _cabled_rings(problem: Problem, ordinary: Family) -> Family:
    overload = 0.5 if problem.limits_depots else 0.0  # An overloaded ring has no cable, but a depot may be overloaded.
    anneals = shared.annealing(_RING_KERNEL, hot=(0.3, 1.5), cold=0.03, longest=1.5, share=8, overload=overload)
    searches = [*anneals, *shared.recombining(_RING_KERNEL, cut_rounds=8, columns=2000, share=2)]
    searches = _warmed_up_on(_rings_with_cables, [*searches, *cooling.family(problem).operators])
    openers = _warmed_up_on(
        _rings_with_cables, [each for each in construction.openers(_RING_KERNEL) if not each.needs_cuts]
    )
    openers += [_on_relaxation(each, drops_cables=True) for each in ordinary.openers if each.name == "construct-soft"]
    return Family(tuple(openers), tuple(searches), {"auto": [each.name for each in searches]})


def _warmed_up_on(plan: Callable[[], Plan], operators: Iterable[Operator]) -> list[Operator]:
    return [replace(each, warmup_problem=plan) for each in operators]


def _bent_trees() -> Plan:
    """Two feeders in one line, so that one must bend."""
    from ringwood.subproblems.wind.pricing import reformulate

    problem = Problem.from_arrays(points=[(x, 0) for x in range(5)], capacity=2, bends=True)
    return _along(reformulate(problem).problem, (0, 1, 2), (0, 3, 4))


def _bent_rings(topology: str = "ring") -> Plan:
    """A feeder of the outer ring goes round the inner one."""
    from ringwood.subproblems.wind.pricing import reformulate

    points = [(0, 0), (3, -4), (3, 1), (6, 0), (7, 4)]
    problem = Problem.from_arrays(points=points, topology=topology, capacity=2, bends=True)
    return _along(reformulate(problem).problem, (0, 1, 2, 0), (0, 3, 4, 0))


def _bent_ring_stars() -> Plan:
    return _bent_rings("ring-star")


def _rings_with_cables() -> Plan:
    problem = Problem.from_arrays(points=[(x, x % 3) for x in range(7)], topology="ring", cables="1:1,2:2")
    return _along(problem, (0, 1, 2, 3, 0), (0, 4, 5, 6, 0))


def _along(problem: Problem, *paths: tuple[int, ...]) -> Plan:
    plan = Plan.from_links(problem, {plain(*pair) for path in paths for pair in pairwise(path)})
    assert plan is not None
    return plan
