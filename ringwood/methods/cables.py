"""The operators and methods for trees with cable types, limits on hops or degrees, prizes, or no crossings."""

from __future__ import annotations

from dataclasses import replace

from ringwood.methods import construction, shared, trees, warmup_problems
from ringwood.methods.family import Family
from ringwood.model.problem import Problem
from ringwood.model.rules import supporting
from ringwood.subproblems import regions
from ringwood.subproblems.bounding.parameters import LayeredAscentParameters
from ringwood.subproblems.hops.parameters import AntParameters
from ringwood.subproblems.operator import KernelParameters, Operator
from ringwood.subproblems.search.parameters import AnnealParameters

_KERNEL = "ringwood.kernels.cables.search"
_LEVEL_RULES = supporting("max_hops", "max_diameter", "own_prices")
_MOST_ARCS = 1_200_000  # Of the layered graph, for dual ascent.


def family(problem: Problem) -> Family:
    has_levels = is_levelled(problem)
    anneal, part, afresh = shared.annealing(_KERNEL, hot=(0.15, 0.6), cold=0.03, longest=1.5, share=4, overload=0.3)
    search = [anneal, part, afresh]
    if has_levels:
        search = [*_on_levels(anneal), replace(part, share=2)]
    whole = replace(shared.WHOLE_MODEL, size=150, share=2) if has_levels else shared.WHOLE_MODEL
    search += [whole, shared.cluster("ball", regions.ball, 16)]
    if problem.max_diameter is None:
        narrow, wide = shared.recombining(_KERNEL, cut_rounds=0 if has_levels else 16, columns=700, share=3)
        dive = shared.dive(_KERNEL, "ringwood.kernels.cables.pricing")
        search += [shared.cluster("branches", regions.neighbouring_branches, 20), narrow]
        search += (
            [] if has_levels else [replace(each, pick_region=regions.mostly_some_branches) for each in (wide, dive)]
        )
    names = [operator.name for operator in search]
    mixes = {"auto": names, "refinement": [name for name in names if name in ("ball", "branches")]}
    own = _ant_colony() if has_levels else Family()
    own += Family(construction.openers(_KERNEL), tuple(search), mixes) + shared.MODEL_METHODS
    own += trees.grasp(_KERNEL) if problem.max_diameter is None else Family()
    own += _bounds(problem)
    return replace(
        own,
        openers=tuple(map(_with_warmup_problem, own.openers)),
        operators=tuple(map(_with_warmup_problem, own.operators)),
        own_openers={name: _with_warmup_problem(opener) for name, opener in own.own_openers.items()},
    )


def is_levelled(problem: Problem) -> bool:
    """Whether a limit on hops or on the diameter is all that keeps a node from its nearest parent."""
    depots, sites = problem.depots, len(problem) - len(problem.depots)
    if not problem.features <= _LEVEL_RULES or not problem.limits_hops or not 3 <= sites <= regions.DENSE_LIMIT:
        return False
    if problem.has_optional_nodes:
        return False
    if problem.max_diameter is not None:
        return problem.max_diameter > 1
    is_ample = (problem.capacity[depots] >= problem.demand.sum()) & (problem.max_branches[depots] >= sites)
    return bool(is_ample.all() and not problem.min_branches.any() and not problem.has_open_costs)


def _bounds(problem: Problem) -> Family:
    whole = shared.LARGEST_MODEL["whole-model"] | {"share": 2.0}
    model = Family(bounds={"layered": ["whole-model"]}, tuning={"bound": {"whole-model": whole}})
    hops = problem.max_hops[problem.depots[~problem.virtual[problem.depots] | (problem.max_diameter is not None)]]
    if not problem.limits_hops or len(problem) ** 2 * min(int(hops.max()), len(problem)) > _MOST_ARCS:
        return model
    entry, names = "ringwood.subproblems.bounding.layered_bound:layered_ascent", ["layered-ascent"]
    ascent = Operator(names[0], entry, regions.whole, regions.DENSE_LIMIT, growth=2.0, longest=8.0, exclusive=True)
    ascent = replace(
        ascent, parameters=LayeredAscentParameters(arcs=_MOST_ARCS), warmup_problem=warmup_problems.layered
    )
    return model + Family((), (ascent,), bounds=dict.fromkeys(("background", "auto", "layered", *names), names))


def _on_levels(anneal: Operator) -> list[Operator]:
    cooling = AnnealParameters(kernel="ringwood.kernels.hops.search", coolest=0.08, hottest=0.5, cold=0.01)
    return [
        replace(
            anneal,
            parameters=cooling,
            share=10,
            longest=2.0,
            warmup_problem=warmup_problems.levelled,
        )
    ]


def _ant_colony() -> Family:
    kernel = "ringwood.kernels.hops.state"
    entry, size = "ringwood.subproblems.hops.operators:", regions.DENSE_LIMIT
    opener = Operator(
        "centre-based", entry + "construct", regions.nothing_built, size, parameters=KernelParameters(kernel=kernel)
    )
    ants = Operator(
        "ants",
        entry + "ant_colony",
        regions.whole,
        size,
        seconds=2.0,
        parameters=AntParameters(kernel=kernel),
        warmup_problem=warmup_problems.levelled,
    )
    return Family((replace(opener, warmup_problem=warmup_problems.levelled),), (ants,), {"ant-colony": ["ants"]})


def _with_warmup_problem(operator: Operator) -> Operator:
    """The default one would not call the layered model's kernels, nor those for cables."""
    return replace(
        operator,
        warmup_problem=operator.warmup_problem
        or (warmup_problems.layered if operator.needs_cuts else warmup_problems.cabled),
    )
