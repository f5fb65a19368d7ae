"""The operators for networks whose routes along streets are decisions."""

from __future__ import annotations

import pkgutil
from dataclasses import replace
from typing import Any

import numpy as np

from ringwood.methods import cooling
from ringwood.methods.family import Family
from ringwood.model.plan import Plan
from ringwood.model.problem import UNLIMITED, Problem, Topology
from ringwood.model.streets.street_form import StreetForm
from ringwood.subproblems import regions
from ringwood.subproblems.operator import Budget, Operator, Region, Task
from ringwood.subproblems.regions import RegionFinder
from ringwood.subproblems.search.parameters import SoftCoolingParameters
from ringwood.subproblems.streets.parameters import StreetParameters
from ringwood.subproblems.streets.regions import WHOLE_TOWN, most_cabinets, neighbouring_branches, neighbouring_cabinets
from ringwood.subproblems.streets.tree_placement import is_placed_exactly

_HOME = "ringwood.subproblems.streets"
_CABINET_REGION = 700  # Nodes. In a larger region each move takes longer to find the routes in a stretch.
_LINK_REGION = 240  # Nodes. The matrix of a region takes one search for each.
_BUILDING_SECONDS_A_NODE = 2e-3  # What the first network may take before its worker counts as hung.


def family(problem: StreetForm) -> Family:
    own = _cabinets(problem) if problem.topology is Topology.FACILITY else _links(problem)
    seconds = max(_BUILDING_SECONDS_A_NODE * len(problem), 1.0 if problem.disjoint else 0.2)
    openers = tuple(
        replace(opener, seconds=seconds, longest=20 * seconds, growth=1.5, size=UNLIMITED, exclusive=True)
        for opener in own.openers
    )
    bound = Operator("street-bound", f"{_HOME}.bounds:street_bound", _no_region, seconds=seconds / 20, exclusive=True)
    bound = replace(bound, eager=True, warmup_problem=own.operators[0].warmup_problem)
    return Family(
        openers,
        (*own.operators, bound),
        {"auto": [operator.name for operator in own.operators]},
        bounds={name: [bound.name] for name in ("auto", "background", "quick")},
    )


def _cabinets(problem: StreetForm) -> Family:
    heat = StreetParameters(kernel="ringwood.kernels.streets.regrouping", hot=0.3, cold=0.02)
    part = Operator("anneal-part", f"{_HOME}.cabinets:improve", neighbouring_cabinets, _CABINET_REGION, seconds=0.15)
    part = replace(part, parameters=heat, warmup_problem=_with_prizes if problem.may_leave_out else _with_cabinets)
    cool = replace(part, name="cool", seconds=0.02, longest=0.3, cools=True)
    if is_placed_exactly(problem):
        cool = replace(cool, pick_region=most_cabinets, size=WHOLE_TOWN, seconds=0.01, longest=4.0)
    opener = replace(part, name="construct", entry=f"{_HOME}.cabinets:construct", pick_region=regions.nothing_built)
    return Family((opener,), (part, cool))


def _links(problem: StreetForm) -> Family:
    kernel, warmup_problem = "trees", _with_trees
    if problem.topology.has_rings:
        kernel, warmup_problem = "rings", _with_rings
    elif problem.needs_explicit_links:
        kernel, warmup_problem = "cables", _with_cables
    heat = StreetParameters(
        kernel=f"ringwood.kernels.{kernel}.search", hot=0.3 if problem.disjoint else 0.15, cold=0.005
    )
    redesign = Operator("redesign", f"{_HOME}.redesign:redesign", neighbouring_branches, _LINK_REGION, seconds=0.1)
    redesign = replace(redesign, growth=1.05, longest=0.6, parameters=heat, warmup_problem=warmup_problem)
    reroute = replace(redesign, name="reroute", entry=f"{_HOME}.redesign:reroute", growth=1.15, longest=2.5)
    reroute = replace(reroute, share=4.0 if problem.disjoint else 0.7)
    if not problem.topology.has_rings:  # Trees gain more from many guesses at trenches' prices than from long anneals.
        redesign, reroute = replace(redesign, seconds=0.03, growth=1.015), replace(reroute, seconds=0.05, share=0.3)
    opener = replace(redesign, name="construct", entry=f"{_HOME}.redesign:construct", pick_region=regions.nothing_built)
    return Family(_with_mending(problem, opener), (redesign, reroute))


def _with_mending(problem: StreetForm, opener: Operator) -> tuple[Operator, ...]:
    """Where a problem off the streets would get an opener that mends a first network, so does this one."""
    menders = cooling.with_mending(problem, cooling.family(problem)).openers
    if not menders:
        return (opener,)
    soft, heat = menders[0].parameters, opener.parameters
    assert isinstance(soft, SoftCoolingParameters)
    assert isinstance(heat, StreetParameters)
    mender = replace(
        opener,
        name=menders[0].name,
        parameters=replace(heat, mending=soft),
        warmup_problem=_overloaded_rings if problem.topology.has_rings else _overloaded_trees,
    )
    return (mender, opener) if problem.limits_depots else (opener, mender)


def _no_region(_finder: RegionFinder, _size: int) -> Region:
    return Region((), (), (), is_whole=True)


def _with_prizes() -> Plan:
    return _with_cabinets(coverage=0.7)


def _with_cabinets(**rules: Any) -> Plan:
    """With equal demands. Unequal ones need other kernels, which are called on the way."""
    rules |= {"topology": "facility", "facility_spacing": 2, "capacity": 4, "open_cost": 1}
    other = _warmup_plan("cabinets", "", demand=[0, 2, *[1] * 8], **rules)
    region = Region(tuple(other.branches.values()), (), ())
    task = Task(0, "anneal-part", "", StreetParameters(kernel="", hot=0.1, cold=0.01), region, 0, 0.001, True)
    pkgutil.resolve_name(f"{_HOME}.cabinets:improve")(other.problem, task, Budget(task.seconds, repeatable=True))
    return _warmup_plan("cabinets", "", **rules)


def _with_trees() -> Plan:
    return _warmup_plan("redesign", "trees", capacity=4)


def _with_cables() -> Plan:
    return _warmup_plan("redesign", "cables", cables="1:1,4:1.8")


def _with_rings() -> Plan:
    return _warmup_plan("redesign", "rings", topology="ring", capacity=5, disjoint=True)


def _overloaded_trees() -> Plan:
    return _overloaded("tree")


def _overloaded_rings() -> Plan:
    return _overloaded("ring")


def _overloaded(topology: str) -> Plan:
    """No network yet. The first depot can carry just one customer."""
    form = _warmup_form(topology=topology, depots=[0, 1], capacity=4)
    return Plan(replace(form, max_load=np.append(1.0, np.full(len(form) - 1, np.inf))))


def _warmup_form(**rules: Any) -> StreetForm:
    """Ten sites on a grid of streets."""
    from ringwood.subproblems.streets.reformulation import along_streets

    lines = [line for at in range(5) for line in ([[at, 0], [at, 4]], [[0, at], [4, at]])]
    streets = {
        "type": "FeatureCollection",
        "features": [{"geometry": {"type": "LineString", "coordinates": line}} for line in lines],
    }
    points = 4 * np.random.default_rng(0).random((10, 2))
    form = along_streets(Problem.from_arrays(points=points, streets=streets, trench_cost=3, **rules)).problem
    assert isinstance(form, StreetForm)
    return form


def _warmup_plan(module: str, kernel: str, **rules: Any) -> Plan:
    """With the first network that this module's construction gives."""
    from ringwood.subproblems.construction.large import construct_large
    from ringwood.subproblems.streets.branches import straight
    from ringwood.subproblems.streets.neighbours import between_neighbours

    form = _warmup_form(**rules)
    region = regions.nothing_built(RegionFinder(form, np.random.default_rng(0)), len(form))
    assert region is not None
    heat = StreetParameters(kernel=f"ringwood.kernels.{kernel}.search", hot=0.1, cold=0.01)
    task = Task(0, "construct", "", heat, region, 0, 0.03, repeatable=True)
    if kernel:  # The kernels that only a larger problem's first network needs.
        for rough in (between_neighbours(form, form.stretches.length, 4, Budget(task.seconds)), straight(form)):
            construct_large(rough, task, Budget(task.seconds, repeatable=True))
    change = pkgutil.resolve_name(f"{_HOME}.{module}:construct")(
        form, task, Budget(task.seconds, repeatable=True)
    ).change
    return Plan(form, change.new)
