"""The operators that prove lower bounds for trees and rings."""

from __future__ import annotations

from dataclasses import replace

from ringwood.methods import shared
from ringwood.methods.family import Family
from ringwood.model.branch import assemble
from ringwood.model.plan import Plan
from ringwood.model.problem import Problem, Topology, plain
from ringwood.subproblems import regions
from ringwood.subproblems.bounding.parameters import PricingParameters, SubrootParameters
from ringwood.subproblems.bounding.relaxed_problem import RelaxedProblem
from ringwood.subproblems.operator import Operator, Region, SplitWork
from ringwood.subproblems.proofs import TreeLimits

_TINY = 12  # Up to so many sites, `whole-model` needs no help.
_PRICED = 250  # The most sites for column generation,
_SUBROOTED = 200  # for the subroot formulations,
_LINKED = 300  # and for the link model in the background.
_ASCENDED = 100  # Up to so many sites, Held and Karp's bound adds nothing to the link model's.
_FEW_RINGS = 3  # With more rings than this, `load-ascent` passes that bound at once.
# `exact` has the link model in `whole-model` already, so a second tree on it is kept only for the links it rules out.
_IN_EXACT = {"q-arborescences": {"share": 60.0, "seconds": 1.0}, "link-cuts": {"share": 0.002}}
_HOME = "ringwood.subproblems.bounding"


def _no_region(_finder: regions.RegionFinder, _size: int) -> Region:
    """For an operator that has no use for the network, which may be too large to send."""
    return Region((), (), (), is_whole=True)


def _star() -> Plan:
    """A poor network, on so few nodes that a short task gets as far as cuts."""
    problem = Problem.from_arrays(points=[(0, 0), (9, 0), (9, 1), (8, 1)], capacity=2)
    return Plan(problem, assemble(problem, {plain(0, node) for node in (1, 2, 3)}) or ())


def _candidates() -> Plan:
    """Likewise, with a choice between two depots."""
    problem = Problem.from_arrays(
        points=[(0, 0), (9, 0), (9, 1), (8, 1), (5, 5)], depots=[0, 4], capacity=2, open_cost=3
    )
    return Plan(problem, assemble(problem, {plain(0, node) for node in (1, 2, 3)}) or ())


def _shared_ascent() -> SplitWork:
    from ringwood.subproblems.bounding.potentials.shared_ascent import SharedAscent

    return SharedAscent()


# It has one task. A share like the others' would be lost to them once it has retired.
QUICK = Operator(
    "quick-bound", f"{_HOME}.quick:quick_bound", _no_region, seconds=0.01, share=0.01, eager=True, exclusive=True
)
DEGREE_ASCENT = Operator("degree-ascent", f"{_HOME}.degrees:degree_ascent", _no_region, seconds=0.4, exclusive=True)
LOAD_ASCENT = Operator(
    "load-ascent",
    f"{_HOME}.potentials.ascent:load_ascent",
    _no_region,
    seconds=0.4,
    split=_shared_ascent,
    warmup_problem=_star,
)
# Where depots are chosen it gets most of the effort, until it retires: the other operators know little of that choice.
_LOCATING_ASCENT = replace(LOAD_ASCENT, share=4.0, warmup_problem=_candidates)
LINK_CUTS = Operator(
    "link-cuts",
    f"{_HOME}.link_search:link_bound",
    regions.whole,
    size=shared.EXACT_LIMIT,
    seconds=0.2,
    growth=1.4,
    longest=4.0,
    tree=shared.LINK_TREE,
    needs_cuts=True,
)
Q_ARBORESCENCES = replace(
    LINK_CUTS,
    name="q-arborescences",
    entry=f"{_HOME}.branch_and_price:branch_and_price",
    tree=TreeLimits(a_task=16, most_open=1000),  # A node has its arcs, columns and cuts: some 100 kB.
    parameters=PricingParameters(),
    warmup_problem=_star,
)
SUBROOT = replace(
    LINK_CUTS,
    name="subroot",
    entry=f"{_HOME}.subroots:subroot_bound",
    seconds=2.0,
    growth=3.0,
    longest=1e9,
    tree=None,
    exclusive=True,
    parameters=SubrootParameters(by_depth=False),
)


def family(problem: Problem) -> Family:
    relaxed, sites = RelaxedProblem.of(problem), len(problem) - len(problem.depots)
    named = {}
    has_loads = _has_loads(relaxed)
    if has_loads or (problem.topology.has_rings and relaxed.depots and len(relaxed.sites)):
        named["load-ascent"] = _LOCATING_ASCENT if relaxed.chooses_depots else LOAD_ASCENT
    if has_loads and sites <= _PRICED:
        named["q-arborescences"] = Q_ARBORESCENCES
    if not (problem.cables or problem.limits_hops) and sites <= shared.EXACT_LIMIT:
        named["link-cuts"] = LINK_CUTS
    if relaxed.is_rings_alone and relaxed.mandatory[relaxed.depots :].all():
        named["degree-ascent"] = DEGREE_ASCENT
    if _has_subroots(problem) and sites <= _SUBROOTED:
        named["subroot"] = SUBROOT
        if 0 < relaxed.demand[relaxed.depots :].min() == relaxed.demand.max():
            named["subroot-hop"] = replace(SUBROOT, name="subroot-hop", parameters=SubrootParameters(by_depth=True))
    rings_needed = relaxed.branches_needed(relaxed.demand.sum()) if relaxed.depots else 0
    helps = {
        "q-arborescences": relaxed.mandatory.sum() >= 0.7 * len(relaxed.sites) or problem.virtual.any(),
        "link-cuts": sites <= _LINKED,
        "load-ascent": sites > _PRICED or relaxed.chooses_depots,
        "degree-ascent": sites > _ASCENDED and (sites <= _PRICED or rings_needed <= _FEW_RINGS),
    }
    background = [name for name in named if helps.get(name) and sites > _TINY]
    proving = (
        [*background, "link-cuts" if "link-cuts" in named else "whole-model"]
        if sites <= shared.EXACT_LIMIT
        else background
    )
    is_locating = problem.has_open_costs or relaxed.chooses_depots
    return Family(
        operators=(replace(QUICK, warmup_problem=_candidates) if is_locating else QUICK, *named.values()),
        mixes={"exact": [name for name in background if name == "q-arborescences"]},
        bounds={
            "auto": [QUICK.name, *proving],
            "background": [QUICK.name, *background],
            "quick": [QUICK.name],
            **{name: [name] for name in named},
        },
        tuning={"exact": {name: values for name, values in _IN_EXACT.items() if name in background}},
    )


def _has_loads(relaxed: RelaxedProblem) -> bool:
    """Whether branches are trees or plain rings, and their loads matter."""
    problem = relaxed.problem
    if relaxed.has_assignments or problem.max_diameter is not None or not relaxed.depots or not len(relaxed.sites):
        return False
    return bool(problem.cables) or relaxed.branches_needed(relaxed.demand.sum()) > 1


def _has_subroots(problem: Problem) -> bool:
    """Whether it is the papers' problem, but for several depots and limits on their branches."""
    is_spanning = 0 < problem.mandatory.sum() == len(problem) - len(problem.depots)
    has_others = problem.needs_explicit_links or problem.required or problem.has_open_costs or problem.virtual.any()
    return bool(problem.topology is Topology.TREE and is_spanning and not has_others)
