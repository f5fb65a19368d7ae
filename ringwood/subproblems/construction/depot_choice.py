"""Chooses the depots to open, where they have opening costs.

A customer's share of its branch's way to the depot is about its demand over the capacity, times the distance (Haimovich
and Rinnooy Kan 1985). The other links cost much the same for any choice. That leaves a facility location problem.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.subproblems.construction.groups import Terminals

_RADIAL_SHARE = 0.8  # Of a branch's way out, the part that serves no customer on the way. More opens more depots.
# Customers are sampled, to have about so many pairs with a depot, within this range. More choose better, and slower.
_PAIRS, _SAMPLE_RANGE = 400_000, (200, 3000)
_MOST_WORK = 1e8  # Pairs priced in all steps of the search: about a second.
_SPARE_ROOM = 1.1  # The open depots' branches hold this many times the demand, if all depots' do.


def worthwhile_depots(sites: Terminals) -> Ints:
    """The depots that a first network should use. They include those that the rules demand."""
    problem, depots, costs = sites.problem, sites.depots, _service_costs(sites)
    is_forced = (problem.min_branches[depots] > 0) | np.isin(depots, sites.required_gates[1])
    opening, is_open = problem.open_cost[depots] * ~is_forced, is_forced.copy()
    is_open[(opening + costs.sum(axis=0)).argmin()] = True
    for _ in range(int(_MOST_WORK // costs.size)):
        if not _interchange(costs, opening, is_open):
            break
    is_open |= is_forced
    room = np.where(is_open, 0.0, problem.capacity[depots] * problem.max_branches[depots])
    held = (problem.capacity[depots] * problem.max_branches[depots])[is_open].sum()
    nearest = costs[:, is_open].min(axis=1, keepdims=True)
    for depot in np.argsort(opening - (nearest - costs).clip(0).sum(axis=0), kind="stable").tolist():
        if held < _SPARE_ROOM * problem.demand[sites.nodes].sum():
            is_open[depot], held = True, held + room[depot]
    return depots[is_open]


def _service_costs(sites: Terminals) -> Floats:
    """By sampled customer and depot: what the way there costs for the customers that this one stands for."""
    problem, depots = sites.problem, sites.depots
    count = min(int(np.clip(_PAIRS // len(depots), *_SAMPLE_RANGE)), len(sites.nodes))
    sample = sites.rng.choice(sites.nodes, count, replace=False)
    ways = replace(problem.link_costs, longest=np.inf).between(sample[:, None], depots).clip(max=sites.costs.penalty)
    full_load = problem.capacity[depots].clip(1e-100, problem.demand.sum() or 1.0)
    rate = problem.link_price.rate(full_load) if problem.cables else 1.0
    branch = _RADIAL_SHARE * (1 if problem.topology.has_trees else 2) * rate * ways + problem.branch_cost[depots]
    return np.asarray(branch / full_load * problem.demand[sample, None] * len(sites.nodes) / count)


def _interchange(costs: Floats, opening: Floats, is_open: Flags) -> bool:
    """Opens a depot, closes one, or does both, whichever saves most. Returns whether anything did."""
    opened = np.flatnonzero(is_open)
    home = costs[:, opened].argmin(axis=1)
    first, second = np.sort(np.column_stack([costs[:, opened], np.full(len(costs), np.inf)]), axis=1)[:, :2].T
    # The last row of `rise` closes no depot, and its last column opens none.
    offers = np.column_stack([costs, np.full(len(costs), np.inf)])
    best = np.minimum(offers, first[:, None])
    rise = np.zeros((len(opened) + 1, offers.shape[1]))
    np.add.at(rise, home, np.minimum(offers, second[:, None]) - best)
    rise += (best - first[:, None]).sum(axis=0) + np.append(opening, 0.0) - np.append(opening[opened], 0.0)[:, None]
    rise[:, opened] = np.inf
    closing, new = np.unravel_index(rise.argmin(), rise.shape)
    if rise[closing, new] >= -1e-9 * (first.sum() + opening[opened].sum()):
        return False
    is_open[opened[closing : closing + 1]], is_open[new : new + 1] = False, True
    return True
