"""The operators and methods for connected facilities."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ringwood.methods.family import Family
from ringwood.model.facilities.facility_form import FacilityForm, Pairs, facility_form
from ringwood.model.plan import Plan
from ringwood.model.problem import ASSIGNMENT, UNLIMITED, Problem, Role, plain
from ringwood.subproblems import regions
from ringwood.subproblems.facilities.parameters import (
    ANNEAL_HEATS,
    DualBoundParameters,
    GraspParameters,
    ModelParameters,
)
from ringwood.subproblems.facilities.regions import ball, unheld_cells, varied_ball, wide_ball
from ringwood.subproblems.operator import Operator, Region
from ringwood.subproblems.search.parameters import SharedTemperatures

_PACKAGE = "ringwood.subproblems.facilities"
_MODEL_LIMIT = 3000  # The most tree nodes in one branch-and-cut model, whose separation needs memory in their square.
# With so many nodes, half of a run is shared cooling. With fewer, many short anneals and the models do better.
_EVEN_SIZE = 3000
_REROUTING_SHARE = 0.04  # Of a large run, after shared cooling. More gives a better tree, and poorer facilities.
_LARGEST_REGION = 3000  # Nodes, in shared cooling. A larger one has less border, but fits the cache less well.


def family(problem: Problem) -> Family:
    """The operators and methods for a problem in the solver's form."""
    assert isinstance(problem, FacilityForm)
    size = problem.core_size if problem.is_tree_alone else len(problem)
    large = size**4 / (size**4 + _EVEN_SIZE**4)  # From 0 for a tiny problem to 1 for a huge one.
    has_model = problem.core_size <= _MODEL_LIMIT and problem.escape is None
    search, grasp, models, bounds = _annealing(problem, large), _grasp(problem), _models(), _bounds(problem)
    whole = ["whole-model"] if has_model else []
    construct = replace(search[0], name="construct", pick_region=regions.nothing_built, longest=60.0)
    openers = [replace(construct, seconds=construct.seconds * max(1 - large, 0.05), exclusive=large > 0.5)]
    if has_model:  # Capacities may be too tight for a heuristic, or for any network.
        openers.append(
            replace(models[0], name="first-solution", pick_region=regions.nothing_built, parameters=ModelParameters())
        )
    # A dual ascent guides the tree, but says nothing about which of many facilities a customer should use.
    annealing = [
        "anneal",
        "afresh",
        "anneal-part",
        "cool",
    ]
    annealing += ["guided", "guided-part"] if problem.is_tree_alone else []
    annealing += ["reroute"] * _reroutes(problem)
    mixes = {"auto": [*annealing, "ball", "local-branching", *whole], "grasp": ["grasp"]}
    mixes |= {"refinement": ["ball", *whole], "local-branching": ["local-branching"]}
    by_name = {"dual-ascent": ["dual-ascent"], "branch-and-bound": ["branch-and-bound"]}
    if has_model:
        mixes["exact"], by_name["cutting-planes"] = ["anneal", "whole-model"], whole
    proving = {"whole-model": {"seconds": 2.0, "growth": 4.0, "share": 10.0, "most_columns": UNLIMITED}}
    return Family(
        tuple(openers),
        (*search, grasp, *models, *bounds),
        mixes,
        bounds={"background": ["branch-and-bound"], "auto": ["branch-and-bound", *whole], **by_name},
        own_openers={"grasp": replace(grasp, name="first-grasp", pick_region=regions.nothing_built, exclusive=False)},
        tuning={"exact": proving, "bound cutting-planes": proving},
    )


def _operator(name: str, entry: str, pick_region: regions.Picker, size: int = UNLIMITED) -> Operator:
    return Operator(
        name,
        f"{_PACKAGE}.{entry}",
        pick_region,
        size,
        needs_cuts=True,
        warmup_problem=facility_warmup_problem,
    )


def _annealing(problem: FacilityForm, large: float) -> list[Operator]:
    """The annealing operators. The `large`r the problem, the more effort goes from the whole to its parts.

    On a tree alone that is large or has prizes, the guidance of a dual ascent gains more than shared cooling does.
    """
    seconds = max(3e-5 * len(problem), 0.02)
    anneal = _operator("anneal", "annealing:anneal", regions.whole)
    anneal = replace(anneal, seconds=4 * seconds, growth=1.3, longest=20 * seconds, parameters=ANNEAL_HEATS)
    afresh = replace(anneal, name="afresh", entry=f"{_PACKAGE}.annealing:afresh", share=2 * (1 - large))
    guided = replace(
        afresh, name="guided", entry=f"{_PACKAGE}.guided:guided", seconds=3 * seconds, share=4 * (1 - large)
    )
    part = replace(anneal, name="anneal-part", pick_region=varied_ball, size=2000, per_hundred=True)
    part = replace(part, seconds=0.01, growth=1.5, longest=0.05, share=20 * large**2)
    guided_part = replace(part, name="guided-part", entry=guided.entry, seconds=0.008, longest=0.015)
    reroute = replace(part, name="reroute", entry=f"{_PACKAGE}.rerouting:reroute", pick_region=wide_ball)
    reroute = replace(reroute, size=UNLIMITED, seconds=0.003, longest=0.006, share=60 * large**2)
    tree_share = 0.0 if len(problem.customers) else 3 * large * (1 - large)
    cool = replace(
        _operator("cool", "cooling:cool", unheld_cells, _LARGEST_REGION),
        # Spare capacity crosses a border only when regions are drawn anew, so with customers tasks are short.
        seconds=0.008 if problem.is_tree_alone else 0.003,
        longest=0.3 if problem.is_tree_alone else max(0.1, 4e-6 * len(problem)),
        share=tree_share if problem.is_tree_alone else large * (1 - _REROUTING_SHARE * _reroutes(problem)),
        cools=True,
        needs_cuts=False,
        parameters=SharedTemperatures(hot=1.0, cold=0.08 if problem.is_tree_alone else 0.12),
    )
    return [afresh, replace(anneal, share=5 * (1 - large)), guided, part, guided_part, reroute, cool]


def _reroutes(problem: FacilityForm) -> bool:
    """Whether there are facilities to choose, and also a tree: more links than one tree has."""
    return not problem.is_tree_alone and len(problem.link_costs.listed_pairs) > 2 * problem.core_size


def _grasp(problem: Problem) -> Operator:
    grasp = _operator("grasp", "grasp:grasp", regions.whole)
    seconds = max(3e-4 * len(problem), 0.05)
    return replace(grasp, seconds=seconds, growth=1.5, longest=8 * seconds, parameters=GraspParameters())


def _models() -> list[Operator]:
    whole = _operator("whole-model", "exact:whole_model", regions.whole)
    whole = replace(
        whole, seconds=0.4, growth=2.0, longest=1e9, exclusive=True, parameters=ModelParameters(most_columns=12_000)
    )
    part = replace(
        _operator("ball", "exact:refine", ball, 100),
        size_range=(8, 1500),
        seconds=0.4,
        share=0.3,
        parameters=ModelParameters(),
    )
    near = replace(
        part,
        name="local-branching",
        pick_region=_ball_or_all,
        size=200,
        share=0.15,
        parameters=ModelParameters(flips=12),
    )
    return [whole, part, near]


def _bounds(problem: Problem) -> list[Operator]:
    root = replace(_operator("dual-ascent", "bounds:bound", regions.whole), eager=True, exclusive=True, share=3)
    root = replace(root, seconds=max(1e-4 * len(problem), 0.25), growth=1.2, longest=max(4e-4 * len(problem), 1.0))
    return [
        replace(root, parameters=DualBoundParameters(branches=False)),
        replace(root, name="branch-and-bound", parameters=DualBoundParameters(branches=True)),
    ]


def _ball_or_all(finder: regions.RegionFinder, size: int) -> Region | None:
    return ball(finder, size) or regions.whole(finder, UNLIMITED)


def facility_warmup_problem() -> Plan:
    """A triangle of facilities beside the hub, each with room for two of three customers. One is a terminal."""
    problem = facility_form(
        np.repeat([Role.DEPOT, Role.FACILITY, Role.CUSTOMER], [1, 3, 3]),
        Pairs.of([(0, 1, 3.0), (1, 2, 2.0), (2, 3, 2.5), (1, 3, 3.5)]),
        Pairs.of([(customer, at, 1.0 + (customer + at) % 3) for customer in (4, 5, 6) for at in (1, 2, 3)]),
        demand=np.repeat([0.0, 1.0], [4, 3]),
        capacity=np.full(7, 2.0),
        open_cost=np.repeat([0.0, 5.0, 0.0], [1, 3, 3]),
        is_terminal=np.arange(7) == 3,
    )
    links = {plain(0, 1), plain(1, 2), plain(2, 3)} | {(3 + at, at, ASSIGNMENT) for at in (1, 2, 3)}
    plan = Plan.from_links(problem, links)
    assert plan is not None
    return plan
