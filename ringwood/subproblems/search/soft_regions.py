"""A region as a `SoftInstance`, from tables that each worker builds once for the whole problem."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ringwood.kernels.common.neighbour_lists import neighbour_lists
from ringwood.kernels.common.sparse_costs import SparseCosts, sparse_costs
from ringwood.kernels.soft.branches import most_slots
from ringwood.kernels.soft.instance import NEIGHBOURS, NONE, RegionCosts, SoftInstance
from ringwood.model import metrics
from ringwood.model.arrays import Floats, Ints
from ringwood.model.branch_table import BranchTable
from ringwood.model.costs import Costs
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.problem import Problem
from ringwood.subproblems.operator import Region
from ringwood.subproblems.worker_cache import once_a_worker

_SCALE_NEIGHBOURS = 5  # A node's scale follows the mean cost of the links to so many of its nearest.
# How closely it does, from 0 (one scale for all) to 1. More lets dense and sparse parts freeze at the same time, but
# heats the sparse parts, in which most of the cost lies.
_LOCAL_SCALE = 0.4
_FIRST_PRICE = 0.75  # Of what a branch's links to its depot would cost for each unit of its capacity.


class _Tables(NamedTuple):
    links: SparseCosts
    assignments: SparseCosts
    near: Ints  # (nodes, NEIGHBOURS), padded with NONE.
    scale: Floats  # By node.
    unit: float  # The mean demand.


@once_a_worker
def _tables(problem: Problem) -> _Tables:
    links, customers = sparse_costs(problem.link_costs), problem.customers
    near = neighbour_lists(problem.link_costs, links, customers, NEIGHBOURS)
    costs = near.costs[:, :_SCALE_NEIGHBOURS]
    local = np.ma.masked_invalid(costs).mean(axis=1).filled(np.inf)
    known = local[np.isfinite(local) & (local > 0)]
    usual = float(np.minimum(known, 5 * np.median(known)).mean()) if len(known) else 1.0
    scale = usual * np.where(np.isfinite(local), local / usual, 1.0).clip(0.05, 20) ** _LOCAL_SCALE
    assignments = sparse_costs(problem.assignment_costs) if problem.topology.has_assignments else links
    rate = float(problem.link_price.rates[0]) or 1.0
    return _Tables(links, assignments, near.nodes, scale * rate, float(problem.demand[customers].mean()) or 1.0)


class SoftRegion:
    """The region's depots come first, and then its nodes branch by branch."""

    def __init__(self, whole: Problem, region: Region) -> None:
        tables, table = _tables(whole), BranchTable.of(region.branches)
        depots, least, most, is_open = np.array(region.depots).T
        self.nodes = nodes = np.concatenate([depots, table.nodes])
        number = np.full(len(whole) + 1, NONE, np.int32)  # The last entry is for the padding.
        number[nodes] = np.arange(len(nodes))
        self.start = table.renumbered(number)
        is_closed = (whole.open_cost[depots] > 0) & (is_open == 0) & ~np.isin(depots, table.depot)
        name = np.append(nodes, np.zeros(most_slots(len(nodes)), np.int64))
        demand, price = whole.demand[nodes] / tables.unit, whole.link_price
        self.instance = SoftInstance(
            links=_region_costs(whole.link_costs, tables.links, name),
            assignments=_region_costs(whole.assignment_costs, tables.assignments, name),
            link_price=price._replace(limits=price.limits / tables.unit),
            near=number[tables.near[nodes]],
            scale=tables.scale[nodes],
            demand=demand,
            protected=whole.protected[nodes],
            capacity=np.minimum(whole.capacity[depots] * CAPACITY_SLACK / tables.unit, demand.sum() + 1.0),
            branch_cost=whole.branch_cost[depots],
            min_branches=least.copy(),
            max_branches=np.where(is_closed, 0, most),  # The kernels know no opening costs, so they open no depot.
            depots=len(depots),
            min_size=int(whole.min_ring_size) if table.ring_size.any() else 1,
            has_assignments=whole.topology.has_assignments,
        )
        self._whole = whole

    def prices(self, known: Floats | None) -> Floats:
        """For each node the price of capacity: as known, or if that is NaN, an estimate from its depot's distance."""
        instance, whole, start = self.instance, self._whole, self.start
        prices = np.zeros(len(self.nodes))
        prices[instance.depots :] = np.nan if known is None else known
        if np.isnan(prices).any():
            depot = np.repeat(start.depot, np.diff(start.start))
            direct = np.nan_to_num(whole.link_costs.between(self.nodes[start.nodes], self.nodes[depot]), posinf=0.0)
            legs = 2.0 if start.ring_size.any() else float(whole.link_price.rates[-1])
            estimate = (_FIRST_PRICE * legs * direct + instance.branch_cost[depot]) / instance.capacity[depot].clip(1.0)
            prices[start.nodes] = np.where(np.isnan(prices[start.nodes]), estimate, prices[start.nodes])
        return prices


def _region_costs(costs: Costs, whole: SparseCosts, name: Ints) -> RegionCosts:
    """Over ground, the chord stands in for the arc. At 100 km it is shorter by one part in 100,000."""
    is_complete = costs.matrix is None and costs.points is not None and costs.longest == np.inf
    is_straight = is_complete and costs.metric in (metrics.euclidean, metrics.over_ground)
    return RegionCosts(whole, name, whole.points[name], bool(is_straight and not len(costs.listed_pairs)))
