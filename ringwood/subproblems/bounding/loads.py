"""Whole loads for any demands, and the arcs that may carry them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ringwood.kernels.bounding.load_cuts import Prices
from ringwood.kernels.bounding.q_arborescences import LoadGraph
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.problem import Topology
from ringwood.subproblems.bounding.relaxed_problem import RelaxedProblem


class Loads(NamedTuple):
    """Weights of at least 1, such that whatever fits a capacity also fits its limit."""

    weight: Ints  # By node.
    limit: Ints  # By depot.
    factor: Floats  # By load: the least that a unit of length costs.


class LoadArcs(NamedTuple):
    """Away from the depots, with the loads that each may carry. Sorted by tail, and then by length."""

    tail: Ints
    head: Ints
    low: Ints
    high: Ints

    def take(self, kept: Flags | Ints) -> LoadArcs:
        return LoadArcs(*(part[kept] for part in self))

    @property
    def cells(self) -> int:
        return int((self.high - self.low + 1).sum())


def whole_loads(relaxed: RelaxedProblem, most: int) -> Loads | None:
    """Of the scales that keep loads within `most`, the one whose rounding loses least. None if there is none."""
    demands, counts = np.unique(relaxed.demand[relaxed.depots :], return_counts=True)
    capacity, best, chosen = relaxed.capacity.max(), 0.0, None
    for scale in np.arange(1, most + 2) / capacity * (1 + 1e-8):
        weights = np.floor(demands * scale).clip(1, most + 2)
        limit = _heaviest(demands, weights, counts, [capacity])[0]
        if 0 < limit <= most and (tightness := (weights * counts).sum() / limit) > best * (1 + 1e-9):
            best, chosen = tightness, weights
    if chosen is None:
        return None
    limit, price = _heaviest(demands, chosen, counts, relaxed.capacity), relaxed.problem.link_price
    carried = _heaviest(demands, chosen, counts, np.minimum(price.limits[:-1] * (1 + 1e-9), capacity))
    factor = price.rates[np.searchsorted(carried, np.arange(limit.max() + 1))]
    weight = chosen[np.searchsorted(demands, relaxed.demand).clip(max=len(demands) - 1)].astype(np.int64)
    weight[: relaxed.depots] = 0
    return Loads(weight, limit, factor)


def _heaviest(demands: Floats, weights: Floats, counts: Ints, capacities: Floats | list[float]) -> Ints:
    """The most weight within each capacity, by the fractional knapsack."""
    order = np.argsort(demands / weights, kind="stable")
    demand, weight = (np.cumsum(np.append(0.0, (part * counts)[order])) for part in (demands, weights))
    return np.floor(np.interp(capacities, demand, weight) + 1e-6).astype(np.int64)


def arcs_between(relaxed: RelaxedProblem, loads: Loads, one: Ints, other: Ints) -> LoadArcs:
    """Those from the depots, and those between these pairs of sites, that exist and have room."""
    depots, size, problem = relaxed.depots, len(relaxed), relaxed.problem
    gates = (np.arange(depots)[:, None] * size + np.arange(depots, size)).ravel()
    tail, head = np.divmod(np.unique(np.concatenate([gates, one * size + other, other * size + one])), size)
    length, is_gate = lengths(relaxed, tail, head), tail < depots
    low = loads.weight[head] + (is_gate & relaxed.is_rings_alone & (problem.min_ring_size > 1))
    high = np.where(is_gate, loads.limit[tail * is_gate], loads.limit.max() - loads.weight[tail])
    room = np.where(is_gate, relaxed.capacity[tail * is_gate], relaxed.capacity.max())
    kept = np.flatnonzero(np.isfinite(length) & (low <= high) & (relaxed.demand[tail] + relaxed.demand[head] <= room))
    return LoadArcs(tail, head, low, high).take(kept[np.lexsort((length[kept], tail[kept]))])


def all_arcs(relaxed: RelaxedProblem, loads: Loads) -> LoadArcs:
    one, other = np.triu_indices(len(relaxed.sites), 1)
    arcs = arcs_between(relaxed, loads, one + relaxed.depots, other + relaxed.depots)
    return arcs.take(~is_dominated(relaxed, arcs.tail, arcs.head))


def lengths(relaxed: RelaxedProblem, tail: Ints, head: Ints | np.intp) -> Floats:
    return relaxed.problem.link_costs.between(relaxed.nodes[tail], relaxed.nodes[head])


def is_dominated(relaxed: RelaxedProblem, tail: Ints, head: Ints) -> Flags:
    """The arcs that no optimal network has, as their head is cheaper to hang off a depot that is sure to take it."""
    problem, depots = relaxed.problem, relaxed.nodes[: relaxed.depots]
    has_other_rules = problem.no_crossings or problem.limits_paths or problem.required or problem.min_branches.any()
    has_odd_prices = problem.link_costs.is_floor or any(not cable.cost for cable in problem.cables)
    if problem.topology is not Topology.TREE or has_other_rules or has_odd_prices or problem.limits_depots:
        return np.zeros(len(tail), bool)
    is_ample = (relaxed.capacity == relaxed.capacity.max()) & (problem.max_branches[depots] >= len(relaxed.sites))
    is_ample &= (problem.open_cost[depots] == 0) & (problem.branch_cost[depots] == 0)
    direct = lengths(relaxed, np.flatnonzero(is_ample)[:, None], np.arange(len(relaxed))).min(axis=0, initial=np.inf)
    return (tail >= relaxed.depots) & (lengths(relaxed, tail, head) > direct[head])


def closing_costs(relaxed: RelaxedProblem) -> Floats:
    """By node: what it costs if nothing hangs off it. A ring has to return to a depot."""
    if not relaxed.is_rings_alone:
        return np.zeros(len(relaxed))
    return lengths(relaxed, np.arange(relaxed.depots)[:, None], np.arange(len(relaxed))).min(axis=0)


def prices_of(relaxed: RelaxedProblem, loads: Loads, arcs: LoadArcs) -> Prices:
    fixed = relaxed.problem.branch_cost[relaxed.nodes[arcs.tail]] * (arcs.tail < relaxed.depots)
    length, flat = relaxed.problem.link_costs.scaled_and_flat(relaxed.nodes[arcs.tail], relaxed.nodes[arcs.head])
    return Prices(length, fixed + flat, closing_costs(relaxed)[arcs.head], loads.factor)


def graph_of(relaxed: RelaxedProblem, loads: Loads, arcs: LoadArcs, watched: int) -> LoadGraph:
    """Each site watches so many of its shortest arcs."""
    tail, head, low, high = (part.astype(np.int64) for part in arcs)
    size = len(relaxed)
    first_arc = np.searchsorted(tail, np.arange(size + 1))
    count = np.minimum(np.diff(first_arc), watched) * (np.arange(size) >= relaxed.depots)
    first_row = np.append(0, np.cumsum(count + 1))
    rank = np.arange(len(tail)) - first_arc[tail]
    seen = np.flatnonzero(rank < count[tail])
    _, back, forth = np.intersect1d((head * size + tail)[seen], tail * size + head, True, return_indices=True)
    row = first_row[head]
    row[forth] += 1 + rank[seen[back]]
    room = np.zeros(size, np.int64)
    np.maximum.at(room, head, high)
    room -= loads.weight
    shape = (relaxed.depots, relaxed.is_rings_alone, loads.weight, room, first_arc, first_row)
    return LoadGraph(*shape, tail, head, row, low, high)
