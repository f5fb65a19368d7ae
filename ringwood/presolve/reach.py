"""Removes what no network can use, and proves quickly, with the cause, that an instance has no network."""

from __future__ import annotations

import numpy as np

from ringwood.model.arrays import Flags, Ints
from ringwood.model.errors import InfeasibleError, InputError
from ringwood.model.facilities.facility_form import Pairs
from ringwood.model.problem import Problem
from ringwood.presolve.flows import minimum_cut
from ringwood.presolve.forests import acyclic, required_pairs
from ringwood.presolve.instance import PresolveInstance

_FLOW_UNITS = 2**30  # The total demand is scaled to this, as SciPy's maximum flow takes 32-bit integers.


def keep_reachable(instance: PresolveInstance) -> None:
    """Keeps the components that have a depot; without depots, those that could be the whole network."""
    from scipy.sparse.csgraph import connected_components

    component = connected_components(instance.links().graph(len(instance.edges)), directed=False)[1]
    drop_oversized(instance)
    terminals = np.flatnonzero(instance.is_terminal)
    roots = [instance.hub, *instance.tolled] if instance.is_rooted else terminals[:1].tolist()
    usable = np.isin(component, component[roots]) if roots else _sufficient(instance, component)
    origin = "any depot" if instance.is_rooted or not roots else instance.names[roots[0]]
    if len(lost := terminals[~usable[terminals]]):
        raise InfeasibleError(f"{instance.names[lost[0]]} must be in the network, but cannot be reached from {origin}")
    usable[instance.slack] = True
    _keep_supply(instance, usable[instance.supply.end], f"has no facility that can be reached from {origin}")
    for node in np.flatnonzero(~usable).tolist():
        if instance.edges[node]:
            instance.isolate(node)


def drop_oversized(instance: PresolveInstance) -> None:
    """Removes the assignments of customers that alone exceed the facility's capacity."""
    supply = instance.supply
    fits = instance.demand[supply.start] <= instance.capacity[supply.end]
    _keep_supply(instance, fits, "needs {demand:.12g}, and none of its facilities has room for that")


def refuse_required_cycles(problem: Problem) -> None:
    """Raises if the required links are no forest with at most one depot in each tree."""
    required = required_pairs(problem)
    if closing := set(required).difference(acyclic(problem, required)):
        one, other = min(closing)
        name = f"{problem.ids[one]} - {problem.ids[other]}"
        raise InfeasibleError(f"with other required links, {name} closes a cycle or joins two depots")


def refuse_strays(instance: PresolveInstance) -> None:
    """Raises if a customer has no possible assignment."""
    if len(unsupplied := np.setdiff1d(np.arange(len(instance.owner)), instance.supply.start)):
        raise InfeasibleError(f"customer {_named(instance, [unsupplied[0]])} can be assigned to no facility")


def refuse_shortage(instance: PresolveInstance) -> None:
    """Raises if capacity falls short even with split demands: in total, or for a group that a maximum flow finds."""
    supply, customers, size = instance.supply, len(instance.owner), len(instance.edges)
    if instance.roomy().all():
        return
    _refuse_short(instance, np.ones(customers, bool), "the customers")
    if instance.escape is not None:
        return
    scale, source, sink = _FLOW_UNITS / instance.demand.sum(), customers + size, customers + size + 1
    wanted = np.floor(instance.demand * scale)
    offered = np.ceil(instance.capacity * scale).clip(0, _FLOW_UNITS)
    arcs = Pairs.joined(
        Pairs(np.full(customers, source), np.arange(customers), wanted),
        Pairs(supply.start, customers + supply.end, np.full(len(supply.end), _FLOW_UNITS + 1.0)),
        Pairs(customers + np.arange(size), np.full(size, sink), offered),
    )
    served, source_side = minimum_cut(arcs, sink + 1, source, sink)
    if served < wanted.sum():
        stuck = source_side[:customers]
        _refuse_short(instance, stuck, f"the customers {_named(instance, np.flatnonzero(stuck).tolist())}")


def _refuse_short(instance: PresolveInstance, chosen: Flags, who: str) -> None:
    supply = instance.supply
    facilities = np.unique(supply.end[chosen[supply.start]])
    if instance.escape is not None:  # Any facility could serve, also those that the thinning left without a customer.
        facilities = np.union1d(facilities, np.flatnonzero([bool(own) for own in instance.edges] & instance.can_serve))
    needed, offered = instance.demand[chosen].sum(), instance.capacity[facilities].sum()
    if needed > offered:
        spared = instance.capacity[instance.slack] if instance.slack in facilities else 0.0
        beyond = " beyond what coverage lets go" if spared else ""
        needed, offered = needed - spared, offered - spared
        raise InfeasibleError(f"{who} need {needed:.9g} in all{beyond}, but their facilities serve {offered:.9g}")


def _sufficient(instance: PresolveInstance, component: Ints) -> Flags:
    """The nodes of the components that offer something to every customer that cannot be left out."""
    supply = instance.binding_supply()
    offers = supply._replace(end=component[supply.end])
    offers = offers.where(offers.cheapest())
    counts, customers = np.bincount(offers.end, minlength=len(component)), np.unique(supply.start)
    if instance.escape is None and counts.max() < len(customers):
        served = offers.start[offers.end == np.argmax(counts)]
        stray, other = _named(instance, np.setdiff1d(customers, served)[:1].tolist()), _named(instance, [served[0]])
        raise InfeasibleError(f"no one tree reaches all customers: the best reaches {other}, but not {stray}")
    return (counts[component] == counts.max()) | (instance.escape is not None)


def _keep_supply(instance: PresolveInstance, kept: Flags, lack: str) -> None:
    supply = instance.supply
    if len(unsupplied := np.setdiff1d(supply.start[~kept], supply.start[kept])):
        customer = unsupplied[0]
        cause = lack.replace("{demand:.12g}", f"{instance.demand[customer]:.12g}")
        cause = f"customer {_named(instance, [customer])} {cause}"
        if instance.escape is not None and instance.escape[len(instance.edges) + customer] < np.inf:
            raise InputError(f"{cause}, among its nearest; list an assignment for it in the link table")
        raise InfeasibleError(cause)
    instance.drop_supply(~kept)


def _named(instance: PresolveInstance, customers: list[int]) -> str:
    more = f" and {len(customers) - 5} more" if len(customers) > 5 else ""
    return ", ".join(instance.names[node] for node in instance.owner[customers[:5]]) + more
