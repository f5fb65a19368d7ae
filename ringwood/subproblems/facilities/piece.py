"""Part of a network as a small `FacilityForm` of its own."""

from __future__ import annotations

from typing import Literal

import numpy as np

from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.facilities.facility_form import HUB, Pairs, facility_form
from ringwood.model.facilities.facility_plan import tops
from ringwood.model.plan import Patch
from ringwood.model.problem import ASSIGNMENT, LinkKey, Role, plain
from ringwood.subproblems.facilities.arrays import FacilityArrays, leaving, shared_facilities, uses

# A customer's assignments count as useful up to so many open facilities. More count a wider band as a piece's border.
_RIVALS = 3


class Piece:
    """The links at some tree nodes, and the assignments of the customers near them, as the problem `arrays`.

    The tree outside falls into parts. Those with a depot become the hub, and each other one a terminal. The open
    facilities outside hang from the hub, paid for, with the capacity that the other customers leave.
    """

    def __init__(
        self, whole: FacilityArrays, network: Ints, nodes: Ints, kind: Literal["ball", "exclusive", "tree"] = "ball"
    ) -> None:
        """The piece of these tree nodes.

        An exclusive piece leaves alone all that a piece of other nodes could use. Its `nodes` name its customers too.
        It has only the links among them and to depots, and the assignments to them and to shared facilities.

        A tree piece has no customers. Its open facilities are terminals.
        """
        self._whole, self._network, problem, is_exclusive = whole, network, whole.problem, kind == "exclusive"
        is_held, is_open = np.zeros((2, whole.size), bool)
        is_held[nodes], is_open[whole.opened(network)] = True, True
        is_free = self._free_nodes(is_held, is_open, is_exclusive)
        free, number = np.flatnonzero(is_free), self._contracted(is_free, is_open)
        arcs = leaving(whole.arcs, free)
        is_usable = (number[arcs.end] >= 0) & (arcs.start != problem.single_depot) & (arcs.end != problem.single_depot)
        if is_exclusive:
            is_usable &= (is_held | whole.is_depot)[arcs.end]
            supply = leaving(whole.supply, nodes[nodes >= whole.core])
            supply = supply.where((is_free | (is_held & is_open) | shared_facilities(problem))[supply.end])
        else:
            supply = self._supply_near(is_free, is_open) if kind == "ball" else Pairs.of([])
        self._is_open, self._is_terminal = is_open, problem.must_open | (is_open & (kind == "tree"))
        arcs = arcs.where(is_usable & (~is_free[arcs.end] | (arcs.start < arcs.end)))
        self._arcs = arcs.where(arcs.renumbered(number).cheapest())  # In the numbers of the whole.
        customers, rim = np.unique(supply.start), np.unique(supply.end[~is_free[supply.end]])
        # For each node of the piece, its number in the whole. A part of the tree outside has none, and gets the hub's.
        self._nodes = np.concatenate([[HUB], free, np.zeros(number.max() - len(free), int), rim, customers])
        own = np.full(whole.size, -1)
        own[self._nodes], own[HUB] = np.arange(len(self._nodes)), HUB
        self._own_arcs, rim_links = self._arcs.renumbered(number), Pairs(own[rim], rim * 0 + HUB, np.zeros(len(rim)))
        self.arrays = self._problem(Pairs.joined(self._own_arcs, rim_links), supply.renumbered(own), is_free)
        self._used = arcs.where(uses(network, arcs))
        self.start = self.arrays.oriented(
            Pairs.joined(self._used.renumbered(number), rim_links), own[network[customers]]
        )

    def _free_nodes(self, is_held: Flags, is_open: Flags, is_exclusive: bool) -> Flags:
        """The tree nodes that the piece may take in or leave out: those held, and the closed depots next to them.

        The root of a tree without a depot stays. In an exclusive piece, so do the ends of links that leave it.
        """
        whole, network, is_free = self._whole, self._network, is_held.copy()
        is_free[whole.core :] = False
        children = np.flatnonzero(network[: whole.core] >= 0)
        parents = network[children]
        is_free[children[parents == whole.problem.single_depot]] = False
        if is_exclusive:
            crosses = (is_held[children] != is_held[parents]) & ~whole.is_depot[parents]
            is_free[children[crosses]] = is_free[parents[crosses]] = False
        if whole.problem.has_open_costs:
            near = leaving(whole.arcs, np.flatnonzero(is_free)).end
            is_free[near[whole.is_depot[near] & ~is_open[near] & (near != whole.problem.single_depot)]] = True
        is_free[HUB] = False
        return is_free

    def _contracted(self, is_free: Flags, is_open: Flags) -> Ints:
        """The piece's number for each free node, and for each node of the tree outside that of its part; else -1."""
        whole, network = self._whole, self._network[: self._whole.core].copy()
        network[(is_open & whole.is_depot)[: whole.core]] = network[HUB] = HUB
        outside = np.flatnonzero((network >= 0) & ~is_free[: whole.core])
        top = tops(network, outside[~is_free[network[outside]]])  # The highest node of each node's part.
        number, free = np.full(whole.size, -1), np.flatnonzero(is_free)
        hanging = outside[top[outside] == outside][1:]
        number[HUB], number[np.append(free, hanging)] = HUB, 1 + np.arange(len(free) + len(hanging))
        number[outside] = number[top[outside]]
        return number

    def _supply_near(self, is_free: Flags, is_open: Flags) -> Pairs:
        """The assignments, to free or open facilities, of the customers that a free facility could serve well."""
        whole, supply = self._whole, self._whole.supply
        is_near = whole.is_early_choice() | (supply.cost <= whole.prices(self._network)[supply.start])
        is_drawn = np.zeros(whole.size, bool)
        is_drawn[supply.start[is_free[supply.end] & is_near]] = True
        return supply.where(is_drawn[supply.start] & (is_free | is_open)[supply.end])

    def _problem(self, links: Pairs, supply: Pairs, is_free: Flags) -> FacilityArrays:
        """The piece as a problem. The pairs are in its own numbers."""
        problem, nodes, core = self._whole.problem, self._nodes, self._whole.core
        role, staying = np.where(nodes == HUB, Role.JUNCTION, problem.role[nodes]), problem.demand.copy()
        role[HUB], staying[nodes] = Role.DEPOT, 0.0
        load = np.bincount(self._network[core:], staying[core:], len(problem))
        form = facility_form(
            role,
            links,
            supply,
            demand=problem.demand[nodes],
            capacity=np.maximum(problem.capacity[nodes] - load[nodes], 0.0) * (1 + 1e-13),
            open_cost=problem.open_cost[nodes] * is_free[nodes],
            is_terminal=np.where(is_free[nodes], self._is_terminal[nodes], role != Role.CUSTOMER),
        )
        return FacilityArrays(form)

    def freedom(self) -> Floats:
        """For each customer, the share of its useful assignments that the piece has. It is low at the border."""
        core, nodes = self.arrays.core, self._nodes
        supply, is_inside = leaving(self._whole.supply, nodes[core:]), np.zeros(self._whole.size, bool)
        is_inside[nodes[:core]] = True
        customer, is_open = np.searchsorted(nodes[core:], supply.start), self._is_open[supply.end]
        open_before = np.cumsum(is_open) - is_open
        is_useful = open_before - open_before[np.searchsorted(supply.start, supply.start)] < _RIVALS
        return np.bincount(customer, is_useful & is_inside[supply.end]) / np.bincount(customer, is_useful)

    def improving_patch(self, solved: Ints) -> Patch | None:
        """As `patch`, but None unless the network costs less than the start."""
        return self.patch(solved) if self.arrays.cost(solved) < self.arrays.cost(self.start) * (1 - 1e-12) else None

    def patch(self, solved: Ints) -> Patch | None:
        """What a network of the piece changes in the whole; None if nothing."""
        core, nodes = self.arrays.core, self._nodes
        built = self._arcs.where(uses(solved, self._own_arcs))
        customers, suppliers = nodes[core:], nodes[solved[core:]]
        moved = np.flatnonzero(suppliers != self._network[customers])
        patch = Patch.between(
            _links(self._used, customers[moved], self._network[customers[moved]]),
            _links(built, customers[moved], suppliers[moved]),
        )
        return patch if patch.added or patch.removed else None


def _links(arcs: Pairs, customers: Ints, suppliers: Ints) -> list[LinkKey]:
    assigned = zip(customers.tolist(), suppliers.tolist(), strict=True)
    return [*map(plain, arcs.start.tolist(), arcs.end.tolist()), *((*pair, ASSIGNMENT) for pair in assigned)]
