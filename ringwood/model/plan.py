"""The solver's working network, and the patches that change it."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Collection, Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np

from ringwood.model.arrays import Floats
from ringwood.model.branch import Branch, assemble, cost_of, links_of
from ringwood.model.crossings import any_cross
from ringwood.model.geometry import segments
from ringwood.model.problem import LinkKey, Problem, Role
from ringwood.model.streets.street_form import StreetForm, StreetUse


class Patch(NamedTuple):
    """Links out, links in."""

    removed: frozenset[LinkKey]
    added: frozenset[LinkKey]

    @staticmethod
    def between(before: Collection[LinkKey], after: Collection[LinkKey]) -> Patch:
        return Patch(frozenset(before).difference(after), frozenset(after).difference(before))


class Change(NamedTuple):
    """A patch that fits, worked out into the branches that go and those that come."""

    old: list[Branch]
    new: list[Branch]

    @property
    def gain(self) -> float:
        """Before the opening costs of depots; see `Plan.gain`."""
        return cost_of(self.old) - cost_of(self.new)

    def patch(self, problem: Problem) -> Patch:
        return Patch.between(links_of(problem, self.old), links_of(problem, self.new))


class Plan:
    """A set of branches that obeys every rule, indexed so that a patch costs only what it touches.

    A branch is known by its gate: its first node.
    """

    def __init__(self, problem: Problem, branches: Iterable[Branch] = ()) -> None:
        self.problem = problem
        self.branches: dict[int, Branch] = {}
        self.gate_of = np.full(len(problem), -1, np.int32)
        self.gates_at: dict[int, set[int]] = {depot: set() for depot in problem.depots.tolist()}
        self.serving = np.zeros(len(problem), np.int32)  # A depot's branches that count towards its minimum.
        self.cost = 0.0
        self._peak = 0.0  # The highest cost since it was last summed afresh.
        self._mates = np.full((len(problem), 2), -1) if problem.no_crossings else None  # Parent, and ring's depot.
        self._has_minimum = bool(problem.min_branches[problem.depots].any())
        self.street_use = StreetUse(problem) if isinstance(problem, StreetForm) else None
        self.apply(Change([], list(branches)))

    @staticmethod
    def from_links(problem: Problem, links: Collection[LinkKey]) -> Plan | None:
        """The plan that these links make, or None unless they are a whole and valid network."""
        branches = assemble(problem, links)
        if branches is not None and problem.network_rules is not None:
            assert problem.network_rules.price is not None, "only the solver's form of the problem has plans"
            branches = problem.network_rules.price(problem, branches)
        if branches is None or not problem.required.issubset(links):
            return None
        plan = Plan(problem, branches)
        within_limits = all(plan._within_limits(depot) for depot in plan.gates_at)
        return plan if within_limits and (plan.gate_of[problem.mandatory] >= 0).all() else None

    def copy(self) -> Plan:
        """A plan that changes apart from this one. It shares the branches, which are immutable."""
        twin = copy.copy(self)
        twin.branches, twin.gate_of, twin.serving = dict(self.branches), self.gate_of.copy(), self.serving.copy()
        twin.gates_at = {depot: set(gates) for depot, gates in self.gates_at.items()}
        twin._mates = None if self._mates is None else self._mates.copy()
        twin.street_use = copy.copy(self.street_use)
        return twin

    def links(self) -> set[LinkKey]:
        return links_of(self.problem, self.branches.values())

    def fit(self, patch: Patch) -> Change | None:
        """What the patch would change, or None if the plan would then break a rule."""
        change = self.rework(patch)
        return change if change is not None and self.admits(change) else None

    def rework(self, patch: Patch) -> Change | None:
        """The patch applied to the branches that it touches, or None if these would break a rule or lose a node."""
        problem = self.problem
        if self.street_use is not None:  # A patch has no routes.
            return None
        if not all(0 <= node < len(problem) for link in patch.removed | patch.added for node in link[:2]):
            return None
        if problem.network_rules is not None:  # A change to one branch may change the cost of any other.
            links = self.links()
            whole = Plan.from_links(problem, (links - patch.removed) | patch.added) if patch.removed <= links else None
            return None if whole is None else Change(list(self.branches.values()), list(whole.branches.values()))
        old = self._touched(patch)
        links = links_of(problem, old)
        if not patch.removed <= links or not problem.required.isdisjoint(patch.removed):
            return None
        new = assemble(problem, (links - patch.removed) | patch.added)
        if new is None:
            return None
        dropped = set(_nodes(old)).difference(_nodes(new))
        return None if problem.mandatory[list(dropped)].any() else Change(old, new)

    def admits(self, change: Change) -> bool:
        """Holds a reworked patch against all that couples branches: nodes, junctions, crossings, depots' limits."""
        if any(self.branches.get(branch.nodes[0]) != branch for branch in change.old):
            return False
        if self.problem.has_optional_nodes:
            taken_in = set(_nodes(change.new)).difference(_nodes(change.old))
            if (self.gate_of[list(taken_in)] >= 0).any():
                return False
        if self._mates is not None:
            added = links_of(self.problem, change.new) - links_of(self.problem, change.old)
            if any_cross(self.problem, added, self.segments_outside(change.old)):
                return False
        return self.keeps_depot_limits(change)

    def keeps_depot_limits(self, change: Change) -> bool:
        count = _more_branches(change)
        serving = self._serving(change) if self._has_minimum else {}
        return all(self._within_limits(depot, more, serving.get(depot, 0)) for depot, more in count.items())

    def segments_outside(self, branches: Iterable[Branch]) -> Floats:
        """Under `no_crossings`: the links that are in none of these branches."""
        assert self._mates is not None
        outside = self.gate_of >= 0
        outside[_nodes(branches)] = False
        nodes, which = np.nonzero((self._mates >= 0) & outside[:, None])
        return segments(self.problem, np.stack([nodes, self._mates[nodes, which]], axis=1))

    def gain(self, change: Change) -> float:
        gain = change.gain if self.street_use is None else change.gain + self.street_use.gain(*change)
        for depot, more in _more_branches(change).items() if self.problem.has_open_costs else ():
            count = len(self.gates_at[depot])
            gain += float(self.problem.open_cost[depot]) * ((count > 0) - (count + more > 0))
        return gain

    def apply(self, change: Change) -> None:
        self.cost -= self.gain(change)
        if self.street_use is not None:
            self.street_use.apply(*change)
        for branch in change.old:
            del self.branches[branch.nodes[0]]
            self.gates_at[branch.depot].remove(branch.nodes[0])
        for branch in change.new:
            self.branches[branch.nodes[0]] = branch
            self.gates_at[branch.depot].add(branch.nodes[0])
        if self.problem.has_optional_nodes:
            self.gate_of[_nodes(change.old)] = -1
        gates = [branch.nodes[0] for branch in change.new]
        self.gate_of[_nodes(change.new)] = np.repeat(gates, [len(branch.nodes) for branch in change.new])
        for depot, more in self._serving(change).items() if self._has_minimum else ():
            self.serving[depot] += more
        if self._mates is not None:
            for depot, nodes, parents, ring_size, *_ in change.new:
                self._mates[list(nodes)] = [(parent, -1) for parent in parents]
                self._mates[list(nodes[:ring_size][-1:]), 1] = depot
        self._peak = max(self._peak, self.cost)
        if self.cost < 0.1 * self._peak:  # The rounding errors of far larger terms would stay in the running sum.
            opened = [depot for depot, gates in self.gates_at.items() if gates]
            self.cost = self._peak = cost_of(self.branches.values()) + float(self.problem.open_cost[opened].sum())
            self.cost += 0.0 if self.street_use is None else self.street_use.cost

    def counts_to_minimum(self, branch: Branch) -> bool:
        """Whether the branch helps to meet a `min_branches`: one of junctions alone does not."""
        problem = self.problem
        if not problem.min_branches[branch.depot]:
            return False
        pairs = enumerate(zip(branch.nodes, branch.parents, strict=True))
        carried = [node for at, (node, parent) in pairs if at == 0 or parent != branch.depot]
        return bool((problem.role[carried] == Role.CUSTOMER).any())

    def _touched(self, patch: Patch) -> list[Branch]:
        ends = list({node for link in patch.removed | patch.added for node in link[:2]})
        gates = set(self.gate_of[ends].tolist()) - {-1}
        if self.problem.assign_to_depot:  # A customer assigned to a depot needs a ring to ride with.
            for depot in self.gates_at.keys() & ends:
                gates.update(sorted(self.gates_at[depot] - gates)[:1])
        return [self.branches[gate] for gate in sorted(gates)]

    def _serving(self, change: Change) -> Counter[int]:
        serving = Counter(branch.depot for branch in change.new if self.counts_to_minimum(branch))
        serving.subtract(branch.depot for branch in change.old if self.counts_to_minimum(branch))
        return serving

    def _within_limits(self, depot: int, more: int = 0, more_serving: int = 0) -> bool:
        return bool(
            len(self.gates_at[depot]) + more <= self.problem.max_branches[depot]
            and self.serving[depot] + more_serving >= self.problem.min_branches[depot]
        )


def _more_branches(change: Change) -> Counter[int]:
    count = Counter(branch.depot for branch in change.new)
    count.subtract(branch.depot for branch in change.old)
    return count


def _nodes(branches: Iterable[Branch]) -> list[int]:
    return list(chain.from_iterable(branch.nodes for branch in branches))
