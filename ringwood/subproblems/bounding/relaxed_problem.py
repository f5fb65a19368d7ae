"""A problem as the relaxations see it: its real nodes, and what each may pay to stay out of every branch."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.costs import Costs
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.problem import Problem, Role, Topology
from ringwood.subproblems.bounding.depot_sizes import DepotSizes


@dataclass(frozen=True, eq=False)
class RelaxedProblem:
    """Undoes the reformulation's virtual nodes. Its own numbers for nodes are positions in `nodes`.

    The depots that can have a branch come first, then the nodes that may stay out, then the rest.
    Under a diameter limit one customer stands in for the depot.
    """

    problem: Problem
    nodes: Ints
    depots: int
    skip: Floats  # The prize; nothing for a junction; infinite for a node that must be in a branch.
    spare_demand: float  # The most that coverage lets stay out.

    @staticmethod
    def of(problem: Problem) -> RelaxedProblem:
        real, is_depot = ~problem.virtual, problem.role == Role.DEPOT
        depots, sites = np.flatnonzero(real & is_depot & (problem.max_branches > 0)), np.flatnonzero(real & ~is_depot)
        skip, spare_demand = np.where(problem.mandatory, math.inf, 0.0), math.inf
        if problem.max_diameter is not None:
            depots = np.flatnonzero(problem.mandatory)[:1]
            sites = sites[sites != depots[0]]
        elif problem.virtual.any():
            costs = problem.assignment_costs if problem.topology.has_rings else problem.link_costs
            for hub in np.flatnonzero(problem.virtual & ~is_depot):
                skip[sites] = np.minimum(skip[sites], costs.between(sites, hub))
            spare_demand = float(problem.capacity[problem.virtual & is_depot].sum()) * CAPACITY_SLACK
        nodes = np.concatenate([depots, sites[np.argsort(np.isinf(skip[sites]), kind="stable")]])
        skip[depots] = 0.0
        return RelaxedProblem(problem, nodes, len(depots), skip[nodes], spare_demand)

    def __len__(self) -> int:
        return len(self.nodes)

    @property
    def sites(self) -> Ints:
        return self.nodes[self.depots :]

    @cached_property
    def mandatory(self) -> Flags:
        return np.isinf(self.skip)

    @cached_property
    def demand(self) -> Floats:
        return np.append(np.zeros(self.depots), self.problem.demand[self.sites])

    @cached_property
    def capacity(self) -> Floats:
        """By depot: finite, above zero, and with room for rounding."""
        limit = self.problem.capacity[self.nodes[: self.depots]] if self.problem.max_diameter is None else [math.inf]
        return (np.minimum(limit, self.demand.sum() or 1.0) * CAPACITY_SLACK**2).clip(1e-300)

    @cached_property
    def has_assignments(self) -> bool:
        """Whether a customer can be assigned to a real node."""
        costs = self.problem.assignment_costs
        if not self.problem.topology.has_assignments or not costs.is_sparse:
            return self.problem.topology.has_assignments
        return bool((np.isfinite(costs.listed_costs) & ~self.problem.virtual[costs.listed_pairs % costs.size]).any())

    @cached_property
    def is_rings_alone(self) -> bool:
        """Whether nothing need hang off a ring."""
        problem = self.problem
        if problem.topology is Topology.RING_TREE:
            return bool(problem.protected[problem.customers].all()) and not problem.required
        return problem.topology.has_rings and not self.has_assignments

    @property
    def ways(self) -> list[Costs]:
        """What it costs to join a node to another."""
        return [self.problem.link_costs, *([self.problem.assignment_costs] if self.has_assignments else [])]

    @cached_property
    def may_be_guest(self) -> Flags:
        """By site: whether it may be assigned to a depot, and so be in no branch."""
        return ~self.problem.protected[self.sites] & (self.has_assignments and self.problem.assign_to_depot)

    @property
    def uses_a_depot(self) -> bool:
        """Whether every network does."""
        is_used = self.mandatory.any() or self.spare_demand < self.demand.sum()
        return bool(is_used and self.depots and self.problem.max_diameter is None)

    @property
    def chooses_depots(self) -> bool:
        """Whether prices or limits may keep a site from its nearest depot."""
        problem = self.problem
        return self.uses_a_depot and self.depots > 1 and (problem.has_open_costs or problem.max_load is not None)

    def depot_sizes(self) -> DepotSizes:
        is_hosted = ~self.may_be_guest
        demand = self.least_carried(self.demand[self.depots :], self.mandatory[self.depots :] & is_hosted, is_hosted)
        return DepotSizes(self.problem, self.nodes[: self.depots], self.capacity, demand)

    @cached_property
    def opening_cost(self) -> float:
        """The least that the depots cost to open; 0 if they cannot carry the demand."""
        cost = self.depot_sizes().cheapest()[0] if self.uses_a_depot and self.problem.has_open_costs else 0.0
        return cost if math.isfinite(cost) else 0.0

    def least_carried(self, demand: Floats, must: Flags, unless_left_out: Flags) -> float:
        """Of these sites' demand, the least that branches carry: given those that must be in one, and the coverage."""
        return float(max(demand[must].sum(), demand[unless_left_out].sum() - self.spare_demand))

    def branches_needed(self, demand: float) -> int:
        return math.ceil(demand / self.capacity.max() - 1e-9)
