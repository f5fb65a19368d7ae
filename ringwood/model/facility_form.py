"""Connected facility location in the one form that the solver takes, whatever the user's rules were."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.costs import Costs
from ringwood.model.problem import UNLIMITED, Problem, Role, Topology

HUB = 0


class Pairs(NamedTuple):
    """Links, or assignments from customer to facility."""

    start: Ints
    end: Ints
    cost: Floats

    @staticmethod
    def listed(costs: Costs) -> Pairs:
        """Sorted by start, then end."""
        exists = np.isfinite(costs.listed_costs)
        return Pairs(*np.divmod(costs.listed_pairs[exists], costs.size), costs.listed_costs[exists])

    @staticmethod
    def of(rows: list[tuple[int, int, float]]) -> Pairs:
        start, end, cost = np.array(rows, float).reshape(-1, 3).T
        return Pairs(start.astype(np.int64), end.astype(np.int64), cost)

    @staticmethod
    def joined(*parts: Pairs) -> Pairs:
        return Pairs(*map(np.concatenate, zip(*parts, strict=True)))

    def where(self, kept: Flags | Ints) -> Pairs:
        return Pairs(self.start[kept], self.end[kept], self.cost[kept])

    def reversed(self) -> Pairs:
        return Pairs(self.end, self.start, self.cost)

    def renumbered(self, number: Ints) -> Pairs:
        return Pairs(number[self.start], number[self.end], self.cost)

    def graph(self, size: int) -> Any:
        """For `scipy.sparse.csgraph`. The costs of repeated pairs add up."""
        from scipy.sparse import csr_array

        return csr_array((self.cost, (self.start.astype(np.int32), self.end.astype(np.int32))), shape=(size, size))

    def cheapest(self) -> Ints:
        """Where the cheapest copy of each pair is."""
        order = np.argsort(self.cost, kind="stable")
        return order[np.unique((self.start[order] << 32) + self.end[order], return_index=True)[1]]


@dataclass(frozen=True, eq=False, repr=False)
class FacilityForm(Problem):
    """Node `HUB` is a depot that is open for nothing, and customers come last. Every customer must be assigned,
    and a `must_open` node must be in the tree. Only listed pairs exist.

    A `single_depot` has one branch at most, by a link of no cost: it roots a tree that has no depot of its own.
    Where pairs were too many to list, a node's `escape` is what any of its unlisted ones costs at least.
    """

    single_depot: int = -1
    escape: Floats | None = None

    @property
    def core_size(self) -> int:
        """The nodes that a tree can hold are those below this."""
        return len(self) - len(self.customers)


def facility_form(
    role: Ints,
    links: Pairs,
    assignments: Pairs,
    *,
    demand: Floats,
    capacity: Floats,
    open_cost: Floats,
    is_terminal: Flags,
    single_depot: int = -1,
    escape: Floats | None = None,
) -> FacilityForm:
    """`links` names each link once."""
    size, is_depot = len(role), role == Role.DEPOT
    never, zeros, unlimited = np.zeros(size, bool), np.zeros(size), np.full(size, UNLIMITED)
    return FacilityForm(
        ids=tuple(map(str, range(size))),
        role=role.astype(np.int8),
        demand=demand,
        protected=never,
        capacity=np.where(role == Role.FACILITY, capacity, np.inf),
        min_branches=np.zeros(size, np.int64),
        max_branches=np.where(np.arange(size) == single_depot, 1, unlimited),
        max_hops=unlimited,
        height=np.zeros(size, np.int64),
        max_degree=unlimited,
        branch_cost=zeros,
        open_cost=open_cost,
        must_open=is_terminal & ~is_depot,
        prize=np.where(role == Role.CUSTOMER, np.inf, zeros),
        virtual=never,
        link_costs=Costs(size).listing(*Pairs.joined(links, links.reversed())),
        assignment_costs=Costs(size).listing(*assignments),
        topology=Topology.FACILITY,
        single_depot=single_depot,
        escape=escape,
    )
