"""Which rules go together. Whatever would otherwise be ignored is refused by name."""

from __future__ import annotations

import numpy as np

from ringwood.model.errors import InputError
from ringwood.model.problem import UNLIMITED, Problem, Role, Topology
from ringwood.model.rules import Rules
from ringwood.model.wind.network_rules import MOST_SITES

_TREE, _RING, _RING_STAR, _RING_TREE, _FACILITY = Topology
_RINGS = (_RING, _RING_STAR, _RING_TREE)
_ROUND_CORNERS, _CABLED_RINGS = "no_crossings round obstacles", "cables on rings"
_REFORMULATED = ("coverage", "a prize", "ring_types", "max_diameter")  # The rules that add virtual nodes.
_WHOLE_NETWORK = ("bends", _ROUND_CORNERS, "balanced", "max_load", "max_feeders with several depots", _CABLED_RINGS)
_TOPOLOGIES = {  # A rule that is not listed goes with all.
    "max_branches": (_TREE, *_RINGS),
    "min_branches": (_TREE, *_RINGS),
    "min_ring_size": _RINGS,
    "a protected customer": _RINGS,
    "assign_to_depot": (_RING_STAR, _FACILITY),
    "assignment_factor": (_RING_STAR, _FACILITY),
    "cables": (_TREE, _RING),
    "ring_sizing": (_RING,),
    "bends": (_TREE, *_RINGS),
    "balanced": (_TREE, _RING),
    "max_load": (_TREE, _RING),
    "max_feeders": (_TREE, *_RINGS),
    "max_feeders with several depots": (_TREE, _RING),
    "max_hops": (_TREE,),
    "max_diameter": (_TREE,),
    "max_degree": (_TREE,),
    "no_crossings": (_TREE, *_RINGS),
    "a prize": (_TREE, _RING, _RING_STAR, _FACILITY),
    "coverage": (_TREE, _RING, _RING_STAR, _FACILITY),
    "branch_cost": (_TREE, _RING, _RING_STAR, _FACILITY),
    "ring_types": (_RING, _RING_STAR),
    "a facility": (_FACILITY,),
    "facility_spacing": (_FACILITY,),
    "open_cost": (_FACILITY,),
    "taps": (_TREE, _FACILITY),
    "disjoint": _RINGS,
}
_CLASHES = {
    "max_diameter": (
        *("capacity", "max_branches", "min_branches", "cables", "max_hops", "max_path_length"),
        *("a prize", "coverage", "branch_cost", "an open_cost", "max_feeders"),
    ),
    "ring_types": ("max_feeders", "max_branches", "min_branches", "an open_cost", "a required link to a depot"),
    "taps": ("max_hops", "max_diameter", "max_degree"),
    **dict.fromkeys(("bends", _ROUND_CORNERS), (*_REFORMULATED, "max_path_length")),
    **dict.fromkeys(("balanced", "max_load", "max_feeders with several depots"), _REFORMULATED),
    _CABLED_RINGS: (*_REFORMULATED, "max_path_length", "a junction"),
    "loss_price": ("ring_sizing 'fault'",),
}


def refuse_unsupported(source: str, problem: Problem, chosen: Rules, has_link_table: bool = False) -> None:
    used = _rules_in_use(problem, chosen)
    if "ring_sizing" in used and not problem.cables:
        raise InputError("ring_sizing needs cables")
    for rule, example in used.items():
        if problem.topology not in _TOPOLOGIES.get(rule, Topology):
            takers = " or ".join(repr(each.value) for each in _TOPOLOGIES[rule])
            place = f"{source}: " if example else ""
            raise InputError(
                f"{place}{rule}{example} is not supported with topology '{problem.topology}'; use {takers}"
            )
        for other in (other for other in _CLASHES.get(rule, ()) if other in used):
            raise InputError(f"{rule} is not supported together with {other}{used[other]}")
        if rule in _WHOLE_NETWORK and (sites := len(problem) - len(problem.depots)) > MOST_SITES:
            raise InputError(f"{source}: {sites:,} sites, but the limit with {rule} is {MOST_SITES:,}")
    if "clearance" in used and not problem.has_free_routes:
        raise InputError("clearance needs bends or an area")
    if problem.topology is _FACILITY:
        _refuse_idle_facility_rules(source, problem, chosen)
    if problem.street_rules is not None:
        _refuse_with_routes(source, problem, used | ({"a link table": ""} if has_link_table else {}))
    elif problem.limits_paths and problem.topology is _FACILITY:
        raise InputError("max_path_length is not supported with topology 'facility', except with trench_cost or taps")
    if problem.no_crossings and problem.plane is None:
        raise InputError(f"{source}: no_crossings needs straight links between coordinates")


def _refuse_with_routes(source: str, problem: Problem, used: dict[str, str]) -> None:
    """What does not go with routes that the search decides."""
    cause = next((rule for rule in ("trench_cost", "taps", "disjoint") if rule in used), "so many sites along streets")
    refused = ["a link table", "round", *(rule for rule in _WHOLE_NETWORK if rule != _CABLED_RINGS)]
    if problem.topology is _FACILITY:
        if problem.street_rules and not problem.street_rules.has_joints:
            raise InputError(f"{source}: with {cause}, topology 'facility' needs trench_cost or taps")
        if not len(problem.depots):
            raise InputError(f"{source}: {cause} needs a depot; name one with --depot")
        refused += ["a prize", "coverage", "branch_cost", "assign_to_depot"]
        for what, nodes in (
            ("a facility with a demand", (problem.role == Role.FACILITY) & (problem.demand > 0)),
            ("a depot with an open_cost", (problem.role == Role.DEPOT) & (problem.open_cost > 0)),
        ):
            for node in np.flatnonzero(nodes):
                raise InputError(f"{source}: {what} ({problem.ids[node]}) is not supported together with {cause}")
    elif "taps" in used and "max_link_length" in used:
        raise InputError("taps is not supported together with max_link_length on a tree")
    for rule in (rule for rule in refused if rule in used):
        raise InputError(f"{rule}{used[rule]} is not supported together with {cause}")


def _refuse_idle_facility_rules(source: str, problem: Problem, chosen: Rules) -> None:
    ids, role, costs = problem.ids, problem.role, problem.assignment_costs
    for rule in ("branch_cost", "assign_to_depot"):
        if getattr(chosen, rule) and not len(problem.depots):
            raise InputError(f"{source}: {rule} needs a depot, and there is none")
    customers, suppliers = np.divmod(costs.listed_pairs[np.isfinite(costs.listed_costs)], costs.size)
    for at in np.flatnonzero((role[customers] != Role.CUSTOMER) & (problem.demand[customers] == 0)):
        raise InputError(f"{source}: {ids[customers[at]]} has an assignment, but is a facility without a demand")
    for at in np.flatnonzero(~np.isin(role[suppliers], (Role.DEPOT, Role.FACILITY))):
        raise InputError(f"{source}: {ids[customers[at]]} has an assignment to {ids[suppliers[at]]}, no facility")
    idle = problem.depots[:0] if problem.assign_to_depot else np.setdiff1d(problem.depots, suppliers)
    for depot in idle[problem.capacity[idle] != (np.inf if chosen.capacity is None else chosen.capacity)]:
        raise InputError(
            f"{source}: a capacity on a branch ({ids[depot]}) is not supported with topology 'facility'; "
            "a depot's capacity limits what assign_to_depot assigns to it"
        )


def _rules_in_use(problem: Problem, chosen: Rules) -> dict[str, str]:
    """Each with an example, if it comes from the input."""
    is_depot = problem.role == Role.DEPOT
    at_required = np.isin(np.arange(len(problem)), [node for link in problem.required for node in link[:2]])
    by_node = {
        "a protected customer": problem.protected,
        "a facility": problem.role == Role.FACILITY,
        "a prize": np.where(problem.role == Role.CUSTOMER, problem.prize < np.inf, problem.prize > 0),
        "an open_cost": problem.open_cost > 0,
        "max_branches": is_depot & (problem.max_branches < UNLIMITED),
        "a required link to a depot": is_depot & at_required,
        "a junction": problem.role == Role.JUNCTION,
    }
    whole = problem.network_rules
    if whole and whole.max_load is not None:
        by_node["max_load"] = is_depot & np.isfinite(whole.max_load)
    used = {name: "" for name, value in vars(chosen).items() if value is not None and value is not False}
    implied = {
        _ROUND_CORNERS: whole and whole.is_routed and not whole.bends,
        _CABLED_RINGS: problem.has_cabled_rings,
        "max_feeders with several depots": whole and whole.max_feeders < UNLIMITED,
        "ring_sizing 'fault'": chosen.ring_sizing == "fault",
    }
    used |= {rule: "" for rule, applies in implied.items() if applies}
    if chosen.assignment_factor == 1:
        del used["assignment_factor"]
    examples = {rule: f" ({problem.ids[np.argmax(nodes)]})" for rule, nodes in by_node.items() if nodes.any()}
    return used | {rule: example for rule, example in examples.items() if rule not in used}
