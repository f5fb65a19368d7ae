"""A network under construction, as arrays."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ringwood.kernels.construction.forests import gates_and_depths, subtree_sums
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.branch_table import BranchTable
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.problem import Problem
from ringwood.model.rules import supporting

_CHECKED_BY_SUMS = supporting("cables", "junctions", "assign_to_depot")


class Draft(NamedTuple):
    """Both arrays have an entry a node. It need not obey the rules."""

    parent: Ints  # The neighbour towards the depot, or the supplier; -1 at a depot and at a node that is not used.
    on_ring: Flags  # A ring is a path from a gate, whose last node is linked to the depot as well.

    def top_down(self) -> tuple[Ints, Ints]:
        """The nodes branch by branch, rings first and parents before their children; and where each branch starts."""
        gate, depth = gates_and_depths(self.parent)
        nodes = np.flatnonzero(self.parent >= 0)
        nodes = nodes[np.argsort((2 * gate[nodes] + ~self.on_ring[nodes]) * len(gate) + depth[nodes], kind="stable")]
        return nodes, np.append(np.flatnonzero(depth[nodes] == 0), len(nodes))

    def prices(self, problem: Problem, top_down: Ints) -> Floats:
        """What each of these nodes' links to its parent costs, with its cable."""
        parents = self.parent[top_down]
        prices = problem.link_costs.between(top_down, parents)
        if problem.topology.has_assignments:
            assigned = ~self.on_ring[top_down]
            prices[assigned] = problem.assignment_costs.between(top_down[assigned], parents[assigned])
        if problem.cables:
            rates = problem.link_price.rate(subtree_sums(self.parent, top_down, problem.demand)[top_down])
            is_cabled = np.isfinite(prices) & ~problem.virtual[parents]
            prices[is_cabled] *= rates[is_cabled]
        return prices

    def table(self, problem: Problem) -> BranchTable:
        """Its branches. One with a missing link costs infinity."""
        nodes, start = self.top_down()
        if not len(nodes):
            return BranchTable.of([])
        parents, first = self.parent[nodes], start[:-1]
        depot, ring_size = parents[first], np.add.reduceat(self.on_ring[nodes].astype(np.int64), first)
        closing = np.where(ring_size > 0, problem.link_costs.between(nodes[first + ring_size - 1], depot), 0.0)
        cost = np.add.reduceat(self.prices(problem, nodes), first) + closing + problem.branch_cost[depot]
        start, nodes, parents, depot, ring_size = (
            each.astype(np.int32) for each in (start, nodes, parents, depot, ring_size)
        )
        return BranchTable(start, nodes, parents, depot, ring_size, cost)


def is_plainly_valid(problem: Problem, table: BranchTable) -> bool:
    """Whether a draft's table is a valid network under rules that sums can check; False under any other rule.

    A draft's links form branches by design, so this spares a large one the slower `Plan.from_links`.
    """
    if not problem.features <= _CHECKED_BY_SUMS or problem.min_branches.any() or problem.has_cabled_rings:
        return False
    if problem.link_costs.is_floor:  # The table's costs are then too low.
        return False
    is_tree = (table.ring_size == 0) & problem.topology.has_trees
    return bool(
        np.isfinite(table.cost).all()
        and (table.sums(problem.demand) <= problem.capacity[table.depot] * CAPACITY_SLACK).all()
        and (is_tree | (table.ring_size >= problem.min_ring_size)).all()
        and (np.bincount(table.depot, minlength=len(problem)) <= problem.max_branches).all()
        and len(np.unique(table.depot)) <= problem.max_depots
        and problem.mandatory[table.nodes].sum() == problem.mandatory.sum()
    )
