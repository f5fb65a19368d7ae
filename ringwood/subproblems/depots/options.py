"""The ways to open each depot, and about what each group of customers would cost there.

A customer's share of its branch's way to the depot is about its demand over the capacity, times the distance (Haimovich
and Rinnooy Kan 1985). The other links cost much the same for any choice. That leaves a facility location problem.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.facilities.facility_form import Pairs
from ringwood.model.problem import UNLIMITED, Problem
from ringwood.subproblems.construction.prizes import prizes_of
from ringwood.subproblems.worker_cache import once_a_worker

Choice = tuple[int, ...]  # The rising numbers of some options, at most one for each depot.

_MOST_PAIRS = 4_000_000  # Of a customer and a depot, that are priced. Beyond that, a sample stands for the customers.
# The groups of customers: so many for each depot, within this range. More estimate better, and more slowly.
_GROUPS_A_DEPOT, _GROUPS = 4, (100, 600)
_OUT_OF_REACH = 100.0  # Times the dearest service and opening: what a depot costs that a customer cannot reach.


class Options(NamedTuple):
    """An option is a depot with one of its types. The virtual depot of those who are left out is one too."""

    depot: Ints  # By option.
    capacity: Floats  # By option: the most demand that it serves.
    cost: Floats  # By option: of opening it.
    is_forced: Flags  # By option: whether its depot is open in every choice.
    is_counted: Flags  # By option: whether it counts towards `max_depots`.
    most: int  # That limit.
    demand: Floats  # By group.
    radial: Floats  # (groups, options): the group's share of the ways to the depot, if branches went straight and full.
    flat: Floats  # (groups, options): its share of the branches' set-up; or its prizes, or the price of no way.

    def restricted(self, problem: Problem, choice: Choice) -> Problem:
        """The problem in which only these depots have branches. They cost nothing, and carry what their types do."""
        chosen, is_closed = list(choice), problem.is_real_depot.copy()
        is_closed[self.depot[chosen]] = False
        max_load = problem.max_load
        if problem.depot_types:
            max_load = np.full(len(problem), np.inf)
            max_load[self.depot[chosen]] = np.where(problem.virtual[self.depot[chosen]], np.inf, self.capacity[chosen])
        return replace(
            problem,
            max_branches=np.where(is_closed, 0, problem.max_branches),
            open_cost=np.zeros(len(problem)),
            max_load=max_load,
            depot_types=(),
            max_depots=UNLIMITED,
        )


@once_a_worker
def options_of(problem: Problem) -> Options:
    depots = problem.depots[problem.max_branches[problem.depots] > 0]
    is_virtual, total = problem.virtual[depots], float(problem.demand.sum())
    most = np.minimum(problem.capacity[depots].clip(max=total) * problem.max_branches[depots], total)
    most = most if problem.max_load is None else np.where(is_virtual, most, np.minimum(most, problem.max_load[depots]))
    rows = [
        (column, min(capacity, most[column]), problem.open_cost[depot] + cost)
        for column, depot in enumerate(depots.tolist())
        for capacity, cost in _types(problem, depot, most[column])
    ]
    column, capacity, cost = (np.array(each) for each in zip(*rows, strict=True))
    is_free = (cost == 0) & (problem.max_depots >= len(depots) and not problem.depot_types)
    is_needed = (problem.min_branches > 0) | problem.has_required_link | problem.virtual
    demand, radial, flat = _service(problem, depots, float(cost.max()))
    depot = depots[column]
    return Options(
        depot,
        capacity,
        cost,
        is_free | is_needed[depot],
        ~problem.virtual[depot],
        problem.max_depots,
        demand,
        radial[:, column],
        flat[:, column],
    )


def _types(problem: Problem, depot: int, most: float) -> list[tuple[float, float]]:
    """The capacity and the cost of each type, up to the first that carries all that the depot can have."""
    if problem.virtual[depot] or not problem.depot_types:
        return [(np.inf, 0.0)]
    useful = 1 + sum(each.capacity < most for each in problem.depot_types)
    return [(each.capacity, each.cost) for each in problem.depot_types[:useful]]


def _service(problem: Problem, depots: Ints, dearest_opening: float) -> tuple[Floats, Floats, Floats]:
    """The groups' demands, and `radial` and `flat` by group and depot."""
    rng, customers = np.random.default_rng(0), problem.customers
    sample = rng.permutation(customers)[: max(_MOST_PAIRS // len(depots), _GROUPS[1])]
    weight, is_virtual = len(customers) / len(sample), problem.virtual[depots]
    demand = problem.demand[sample] if problem.demand.any() else np.ones(len(sample))
    full_load = problem.capacity[depots].clip(1e-100, weight * demand.sum())
    legs = 1.0 if problem.topology.has_trees else 2.0
    ways, lengths = _ways(problem, sample, depots)
    is_reached = np.isfinite(ways) & (legs * lengths <= problem.max_path_length) & ~is_virtual
    share = demand[:, None] / full_load
    radial = np.where(is_reached, ways, 0.0) * share * legs * problem.link_price.rate(full_load)
    flat = np.where(is_reached, share * problem.branch_cost[depots], np.inf)
    flat[:, is_virtual] = prizes_of(problem)[sample, None]
    flat[np.isinf(flat)] = _OUT_OF_REACH * (
        radial.max() + dearest_opening + flat.max(initial=1e-9, where=flat < np.inf)
    )
    group = _groups(problem, sample, ways, int(np.clip(_GROUPS_A_DEPOT * len(depots), *_GROUPS)))
    order = np.argsort(group, kind="stable")
    firsts = np.flatnonzero(np.diff(group[order], prepend=-1))
    summed = [weight * np.add.reduceat(each[order], firsts) for each in (problem.demand[sample], radial, flat)]
    return summed[0] * (problem.demand.sum() / summed[0].sum() if summed[0].any() else 0.0), summed[1], summed[2]


def _ways(problem: Problem, customers: Ints, depots: Ints) -> tuple[Floats, Floats]:
    """The cost and the length of the way from each customer to each depot. With listed links alone, no length."""
    costs = replace(problem.link_costs, longest=np.inf)
    if not costs.is_sparse:
        return costs.between(customers[:, None], depots), costs.lengths(customers[:, None], depots)
    from scipy.sparse.csgraph import dijkstra

    links = Pairs.listed(costs)
    ways = dijkstra(links._replace(cost=links.cost + 1e-300).graph(len(problem)), indices=depots)[:, customers].T
    return ways, np.zeros_like(ways)


def _groups(problem: Problem, customers: Ints, ways: Floats, count: int) -> Ints:
    """A label for each customer: the nearest of the first so many. With listed links alone, the nearest two depots."""
    if len(customers) <= count:
        return np.arange(len(customers))
    if problem.link_costs.is_sparse:
        nearest = np.argsort(ways, axis=1)[:, :2]
        return nearest[:, 0] * ways.shape[1] + nearest[:, -1]
    group = problem.link_costs.nearest(customers, customers[:count], 1, beyond_longest=True)[:, 0].clip(0)
    group[:count] = customers[:count]
    return group
