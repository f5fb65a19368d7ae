"""The working network of a facility problem: an array of parents, which a patch changes without rebuilding branches."""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cached_property
from itertools import chain, pairwise
from typing import Literal

import numpy as np

from ringwood.model.arrays import Ints
from ringwood.model.branch import Branch
from ringwood.model.depot_limits import DepotLimits
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.facilities.facility_form import FacilityForm
from ringwood.model.plan import Change, Patch, Plan
from ringwood.model.problem import ASSIGNMENT, LinkKey, Problem, Role, plain

_NOISE = 1e-11  # Relative: a smaller change of cost is rounding.


def new_plan(problem: Problem, branches: Iterable[Branch]) -> Plan:
    """A plan of these branches, of the kind that suits the problem."""
    return FacilityPlan(problem, branches) if isinstance(problem, FacilityForm) else Plan(problem, branches)


class FacilityPlan(Plan):
    """A `Plan` that can also merge patches inside a branch, as a facility network is mostly one large branch.

    After such a merge the branches are worked out again only when they are asked for.
    """

    problem: FacilityForm

    def __init__(self, problem: FacilityForm, branches: Iterable[Branch] = ()) -> None:
        # By node: its neighbour towards the depot, or its facility; -1 for a depot or a node that is not in use.
        # The array is replaced and never changed, so copies and tasks share it. Every task carries it, so its
        # type is the smallest that serves.
        self.parents: Ints = np.full(len(problem), -1, np.int16 if len(problem) < 2**15 else np.int32)
        super().__init__(problem, branches)

    def copy(self) -> FacilityPlan:
        twin = copy.copy(self)
        twin._forget_branches()
        return twin

    def apply(self, change: Change) -> None:
        _ = self.gate_of, self.depots  # They must be worked out from the network as it was.
        super().apply(change)
        self.parents = self.parents.copy()
        for branch in change.old:
            self.parents[list(branch.nodes)] = -1
        for branch in change.new:
            self.parents[list(branch.nodes)] = branch.parents

    def merge(
        self, patch: Patch, base: Ints, even_if_dearer: bool
    ) -> tuple[Literal["applied", "dearer", "stale", "invalid"], float]:
        """Applies a patch that was made for the parents `base`, if it still fits. Returns the verdict and the gain.

        Links that then lead to nothing are removed, except with `even_if_dearer`: other tasks may be building on them.
        """
        removed, added = map(_rows, patch)
        parents = self._patched(removed, added)
        rise = np.inf if parents is None else self._price(added) - self._price(removed)
        if parents is None or not np.isfinite(rise):
            return "invalid" if base is self.parents else "stale", 0.0
        if not even_if_dearer:
            rise -= self._price(_rows(self._prune(parents)))
        rise += float(self.problem.open_cost[self._are_open(parents)].sum())
        rise -= float(self.problem.open_cost[self._are_open(self.parents)].sum())
        noise = _NOISE * self.cost
        if rise > noise and not even_if_dearer:
            return "dearer", 0.0
        self.parents, self.cost = parents, self.cost + rise
        self._forget_branches()
        if self.cost < 0.1 * self._peak:
            self.apply(Change([], []))  # Sums the cost afresh, without the rounding errors of far larger terms.
        return "applied", -rise if abs(rise) > noise else 0.0

    def _patched(self, removed: Ints, added: Ints) -> Ints | None:
        """The parents after a patch; None if it removes a link that is not there, or the result breaks a rule."""
        problem, core, parents = self.problem, self.problem.core_size, self.parents.copy()
        ends = np.concatenate([removed, added])[:, :2]
        if ((ends < 0) | (ends >= len(problem))).any():
            return None
        one, other = removed[:, 0], removed[:, 1]
        is_upward = parents[one] == other
        if not (is_upward | (parents[other] == one)).all():
            return None
        parents[np.where(is_upward, one, other)] = -1
        assigned, linked = added[added[:, 2] == ASSIGNMENT], added[added[:, 2] != ASSIGNMENT]
        is_complete = np.array_equal(np.sort(assigned[:, 0]) - core, np.flatnonzero(parents[core:] < 0))
        if not is_complete or (linked[:, :2] >= core).any():
            return None
        parents[assigned[:, 0]] = assigned[:, 1]
        if not _join(problem, parents[:core], linked[:, :2]) or (problem.mandatory & (parents < 0)).any():
            return None
        suppliers = parents[core:]
        load = np.bincount(suppliers, problem.demand[core:], core)
        is_served = (parents.take(suppliers) >= 0).all() and (load <= problem.capacity[:core] * CAPACITY_SLACK).all()
        is_one_tree = problem.single_depot < 0 or np.count_nonzero(parents == problem.single_depot) <= 1
        return parents if is_served and is_one_tree else None

    def _prune(self, parents: Ints) -> list[LinkKey]:
        """Removes leaves that are neither terminals nor open facilities, until none is left. Returns their links."""
        children, must_open = np.bincount(parents[parents >= 0], minlength=len(parents)), self.problem.must_open
        links = []
        for node in np.flatnonzero(((children == 0) & (parents >= 0))[: self.problem.core_size]).tolist():
            while not children[node] and not must_open[node] and (parent := int(parents[node])) >= 0:
                links.append(plain(node, parent))
                children[parent] -= 1
                parents[node], node = -1, parent
        return links

    def _price(self, links: Ints) -> float:
        """The cost of these rows of links; infinite if one does not exist."""
        linked, assigned = links[links[:, 2] != ASSIGNMENT].T[:2], links[links[:, 2] == ASSIGNMENT].T[:2]
        problem = self.problem
        return float(problem.link_costs.between(*linked).sum() + problem.assignment_costs.between(*assigned).sum())

    def _are_open(self, parents: Ints) -> Ints:
        """The facilities that have a customer, and the depots that have a branch."""
        problem = self.problem
        is_open = np.zeros(len(problem) + 1, bool)  # The last entry is for the parent -1.
        is_open[parents[problem.core_size :]] = True
        if problem.has_open_costs:
            is_open[parents[problem.role[parents] == Role.DEPOT]] = True
        return np.flatnonzero(is_open[:-1])

    def _forget_branches(self) -> None:
        for name in ("branches", "gate_of", "depots"):
            vars(self).pop(name, None)

    @cached_property
    def branches(self) -> dict[int, Branch]:  # type: ignore[override]
        problem, parents, core = self.problem, self.parents, self.problem.core_size
        gate, depth = _gates_and_depths(problem, parents)
        nodes = np.flatnonzero(parents >= 0)
        nodes = nodes[np.lexsort((np.where(nodes < core, depth[nodes], len(problem)), gate[nodes]))]
        cost = np.zeros(len(problem))
        for own, costs in ((nodes[nodes < core], problem.link_costs), (problem.customers, problem.assignment_costs)):
            cost[own] = costs.between(own, parents[own])
        opened = np.unique(parents[core:])
        cost[opened] += problem.open_cost[opened]
        firsts = np.flatnonzero(gate[nodes] == nodes).tolist()
        members, above, prices = nodes.tolist(), parents[nodes].tolist(), cost[nodes].tolist()
        return {
            members[at]: Branch(above[at], tuple(members[at:end]), tuple(above[at:end]), 0, sum(prices[at:end]))
            for at, end in pairwise([*firsts, len(members)])
        }

    @cached_property
    def gate_of(self) -> Ints:  # type: ignore[override]
        return np.where(self.parents >= 0, _gates_and_depths(self.problem, self.parents)[0], -1).astype(np.int32)

    @cached_property
    def depots(self) -> DepotLimits:  # type: ignore[override]
        depots = DepotLimits(self.problem)
        depots.apply(Change([], list(self.branches.values())))
        return depots


def _rows(links: Collection[LinkKey]) -> Ints:
    """A row for each link: its two ends and its kind."""
    return np.fromiter(chain.from_iterable(links), np.int64, 3 * len(links)).reshape(-1, 3)


def _join(problem: FacilityForm, parents: Ints, links: Ints) -> bool:
    """Adds these rows of links to the forest of `parents`, in place, and turns each part towards its depot.

    Returns whether every link then lies in a tree with exactly one depot.
    """
    children = np.flatnonzero(parents >= 0)
    top = tops(parents, children)
    exits = defaultdict(list)  # By a part's top: the new links at that part, each from its end in the part.
    for (one, other), (one_top, other_top) in zip(links.tolist(), top[links].tolist(), strict=True):
        exits[one_top].append((one, other, other_top))
        exits[other_top].append((other, one, one_top))
    queue = problem.depots.tolist()
    reached = set(queue)
    for part in queue:
        for parent, node, beyond in exits.get(part, ()):
            if beyond not in reached:
                reached.add(beyond)
                queue.append(beyond)
                while node >= 0:
                    parents[node], parent, node = parent, node, int(parents[node])
    is_reached = np.zeros(len(parents), bool)
    is_reached[queue] = True
    return len(queue) == len(problem.depots) + len(links) and bool(is_reached[top[children]].all())


def tops(parents: Ints, children: Ints) -> Ints:
    """For each node, the first of itself and its ancestors that is not among `children`. By pointer jumping."""
    top = np.arange(len(parents))
    top[children] = above = parents[children]
    while ((higher := top.take(above)) != above).any():
        top[children] = above = higher
    return top


def _gates_and_depths(problem: FacilityForm, parents: Ints) -> tuple[Ints, Ints]:
    """For each node in use, the first node of its branch, and the links between the two. By pointer jumping."""
    nodes = np.flatnonzero((parents >= 0) & (problem.role[parents] != Role.DEPOT))
    gate, depth = np.arange(len(parents)), np.zeros(len(parents), np.int64)
    gate[nodes], depth[nodes] = parents[nodes], 1
    while (rest := depth[above := gate[nodes]]).any():
        depth[nodes] += rest
        gate[nodes] = gate[above]
    return gate, depth
