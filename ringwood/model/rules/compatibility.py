"""Which rules go together. Whatever would otherwise be ignored is refused by name."""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from ringwood.model.errors import InputError
from ringwood.model.problem import Problem, Role
from ringwood.model.rules.catalogue import FACILITY, RING, RULES, TREE, Rules
from ringwood.model.sole_depot import has_fixed_depot_cost
from ringwood.model.topology import Topology

MOST_BENT_SITES = 1_500  # The router holds the whole network, as dense matrices.
# What only the refusals below need to tell apart, each with its test.
_CASES = {
    "a required link to a depot": lambda problem: problem.is_real_depot & problem.has_required_link,
    "a facility with a demand": lambda problem: problem.is_facility & (problem.demand > 0),
    "a prize on a site that is no customer": lambda problem: (problem.role != Role.CUSTOMER) & (problem.prize > 0),
    "ring_sizing 'fault'": lambda problem: problem.ring_sizing == "fault",
}
_LINK_TABLE = "a link table"
_BENT = ("bends", "detours")
_ROUTED = ("trench_cost", "taps", "disjoint", "routes")
_DEPOT_LIMITS = ("depot_types", "max_depots", "balanced", "max_load", "max_feeders")


class Refusal(NamedTuple):
    """None of these rules goes with any of those others, in these topologies."""

    rules: tuple[str, ...]
    others: tuple[str, ...]
    reason: str
    topologies: tuple[Topology, ...] = tuple(Topology)


REFUSALS = (
    Refusal(
        ("max_diameter",),
        (
            *("capacity", "max_branches", "min_branches", "cables", "max_hops", "max_path_length", "prizes"),
            *("coverage", "branch_cost", "open_cost", "opening_costs", "depot_spacing", *_DEPOT_LIMITS),
        ),
        "The tree spans all sites and has no depot, so it has no branches, loads or ways to a depot.",
    ),
    Refusal(
        ("ring_types",),
        (
            "max_branches",
            "min_branches",
            "opening_costs",
            "a required link to a depot",
            "depot_spacing",
            *_DEPOT_LIMITS,
        ),
        "Each type is searched as a depot of its own, and these rules hold for all of a depot's rings together.",
    ),
    Refusal(
        ("depot_types", "balanced", "max_load"),
        ("assign_to_depot",),
        "A customer that is assigned to the depot loads no branch.",
    ),
    Refusal(("depot_spacing",), ("min_branches",), "It would open every candidate."),
    Refusal(
        ("taps",),
        ("max_hops", "max_diameter", "max_degree"),
        "Where a tree may fork anywhere, its links cannot be counted.",
    ),
    Refusal(("taps",), ("max_link_length",), "Nor measured.", (TREE,)),
    Refusal(
        _BENT,
        ("coverage", "prizes", "ring_types", "max_diameter"),
        "These are searched with virtual sites, which the router cannot place.",
    ),
    Refusal(
        ("cables",),
        ("coverage", "prizes", "junctions"),
        "The search of rings with cable types visits every site.",
        (RING,),
    ),
    Refusal(("cables",), ("ring_types",), "Each would set a ring's capacity and its price.", (RING,)),
    Refusal(
        ("loss_price",),
        ("ring_sizing 'fault'",),
        "Losses are priced by the load that a cable is sized for.",
    ),
    Refusal(("round",), _ROUTED, "Where routes are decisions, a link is as long as the streets that it lies in."),
    Refusal(
        (_LINK_TABLE,),
        ("taps",),
        "Cables fork at joints, so no link need run between two sites. Give what exists as ducts in `--streets`.",
        (TREE,),
    ),
    Refusal(
        (_LINK_TABLE,),
        _ROUTED,
        "The feeder forks at joints, and any cabinet may serve any customer. Give what exists as ducts in `--streets`.",
        (FACILITY,),
    ),
    Refusal(
        ("branch_cost", "assign_to_depot", "a facility with a demand", "a prize on a site that is no customer"),
        _ROUTED,
        "Along streets only customers are served, each by a drop from a cabinet, and a depot has one feeder tree.",
        (FACILITY,),
    ),
)


def label_of(name: str) -> str:
    return (RULES[name].label if name in RULES else "") or name


def refuse_unsupported(source: str, problem: Problem, chosen: Rules, has_link_table: bool = False) -> None:
    used = _rules_in_use(problem, chosen) | ({_LINK_TABLE: ""} if has_link_table else {})
    if "ring_sizing" in used and not problem.cables:
        raise InputError("ring_sizing needs cables")
    for name in (name for name in used if name in RULES):
        if problem.topology not in (topologies := RULES[name].topologies):
            takers, place = " or ".join(repr(each.value) for each in topologies), f"{source}: " if used[name] else ""
            raise InputError(
                f"{place}{label_of(name)}{used[name]} is not supported with topology '{problem.topology}'; use {takers}"
            )
    for refusal in (each for each in REFUSALS if problem.topology in each.topologies):
        for name, other in product(refusal.rules, refusal.others):
            if name in used and other in used:
                where = "" if len(refusal.topologies) > 1 else f", with topology '{problem.topology}'"
                raise InputError(
                    f"{label_of(name)}{used[name]} is not supported together with {label_of(other)}{used[other]}{where}"
                )
    _refuse_without_grounds(source, problem, used)
    if problem.topology is FACILITY:
        _refuse_idle_facility_rules(source, problem, chosen)


def _refuse_without_grounds(source: str, problem: Problem, used: dict[str, str]) -> None:
    """Rules that need something which the input lacks."""
    if problem.is_routed and (sites := len(problem) - len(problem.depots)) > MOST_BENT_SITES:
        cause = label_of(next(name for name in _BENT if name in used))
        raise InputError(f"{source}: {sites:,} sites, but the limit with {cause} is {MOST_BENT_SITES:,}")
    if "clearance" in used and not problem.has_free_routes:
        raise InputError("clearance needs bends or an area")
    if problem.no_crossings and problem.plane is None:
        raise InputError(f"{source}: no_crossings needs straight links between coordinates")
    if problem.topology is not FACILITY:
        return
    if problem.street_rules is not None:
        cause = label_of(next(name for name in _ROUTED if name in used))
        if not problem.street_rules.has_joints:
            raise InputError(f"{source}: with {cause}, topology 'facility' needs trench_cost or taps")
        if not len(problem.depots):
            raise InputError(f"{source}: {cause} needs a depot; name one with --depot")
    elif problem.limits_paths:
        raise InputError("max_path_length is not supported with topology 'facility', except with trench_cost or taps")


def _refuse_idle_facility_rules(source: str, problem: Problem, chosen: Rules) -> None:
    ids, role, costs = problem.ids, problem.role, problem.assignment_costs
    for rule in ("branch_cost", "assign_to_depot"):
        if getattr(chosen, rule) and not len(problem.depots):
            raise InputError(f"{source}: {rule} needs a depot, and there is none")
    customers, suppliers = np.divmod(costs.listed_pairs[np.isfinite(costs.listed_costs)], costs.size)
    if len(idle := customers[(role[customers] != Role.CUSTOMER) & (problem.demand[customers] == 0)]):
        raise InputError(f"{source}: {ids[idle[0]]} has an assignment, but is a facility without a demand")
    if (is_wrong := ~np.isin(role[suppliers], (Role.DEPOT, Role.FACILITY))).any():
        at = is_wrong.argmax()
        raise InputError(f"{source}: {ids[customers[at]]} has an assignment to {ids[suppliers[at]]}, no facility")
    idle = problem.depots[:0] if problem.assign_to_depot else np.setdiff1d(problem.depots, suppliers)
    if len(limited := idle[problem.capacity[idle] != (np.inf if chosen.capacity is None else chosen.capacity)]):
        raise InputError(
            f"{source}: a capacity on a branch ({ids[limited[0]]}) is not supported with topology 'facility'; "
            "a depot's capacity limits what assign_to_depot assigns to it"
        )


def _rules_in_use(problem: Problem, chosen: Rules) -> dict[str, str]:
    """Those that were chosen, and then those of the input; each of the latter with an example, if it has one."""
    used = {name: "" for name, value in vars(chosen).items() if value is not None and value is not False}
    if chosen.assignment_factor == 1:
        del used["assignment_factor"]
    for name, test in ({name: rule.in_use for name, rule in RULES.items()} | _CASES).items():
        if test is not None and name not in used and np.any(nodes := test(problem)):
            used[name] = f" ({problem.ids[np.argmax(nodes)]})" if np.ndim(nodes) else ""
    if has_fixed_depot_cost(problem):  # No search sees these.
        for name in ("depot_types", "max_depots", "max_load", "opening_costs"):
            used.pop(name, None)
    return used
