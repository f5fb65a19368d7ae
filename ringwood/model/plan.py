"""The solver's working network, and the patches that change it."""

from __future__ import annotations

import copy
from collections.abc import Collection, Iterable, Mapping
from itertools import chain
from typing import NamedTuple

import numpy as np

from ringwood.model.branch import Branch, assemble, cost_of, links_of
from ringwood.model.couplings import Change as Change
from ringwood.model.couplings import Coupling, Crossings
from ringwood.model.depot_limits import DepotLimits
from ringwood.model.problem import LinkKey, Problem
from ringwood.model.streets.street_form import StreetForm, StreetUse


class Patch(NamedTuple):
    """Links out, links in."""

    removed: frozenset[LinkKey]
    added: frozenset[LinkKey]

    @staticmethod
    def between(before: Collection[LinkKey], after: Collection[LinkKey]) -> Patch:
        return Patch(frozenset(before).difference(after), frozenset(after).difference(before))

    @staticmethod
    def of(problem: Problem, change: Change) -> Patch:
        return Patch.between(links_of(problem, change.old), links_of(problem, change.new))


class Plan:
    """A set of branches that obeys every rule, indexed so that a patch costs only what it touches.

    A branch is known by its gate: its first node. What holds between branches is left to the couplings.
    """

    def __init__(self, problem: Problem, branches: Iterable[Branch] = ()) -> None:
        self.problem = problem
        self.branches: dict[int, Branch] = {}
        self.gate_of = np.full(len(problem), -1, np.int32)
        self.cost = 0.0
        self._peak = 0.0  # The highest cost since it was last summed afresh.
        self.depots = DepotLimits(problem)
        self.crossings = Crossings(problem) if problem.no_crossings else None
        self.street_use = StreetUse(problem) if isinstance(problem, StreetForm) else None
        self.apply(Change([], list(branches)))

    @property
    def couplings(self) -> list[Coupling]:
        return [each for each in (self.depots, self.crossings, self.street_use) if each is not None]

    @property
    def gates_at(self) -> Mapping[int, Collection[int]]:
        return self.depots.gates_at

    @staticmethod
    def from_links(problem: Problem, links: Collection[LinkKey]) -> Plan | None:
        """The plan that these links make, or None unless they are a whole and valid network."""
        branches = assemble(problem, links)
        if branches is not None and problem.routing is not None:
            assert problem.routing.price is not None, "only the solver's form of the problem has plans"
            branches = problem.routing.price(problem, branches)
        if branches is None or not problem.required.issubset(links):
            return None
        plan = Plan(problem, branches)
        return plan if plan.depots.are_kept and (plan.gate_of[problem.mandatory] >= 0).all() else None

    def copy(self) -> Plan:
        """A plan that changes apart from this one. It shares the branches, which are immutable."""
        twin = copy.copy(self)
        twin.branches, twin.gate_of = dict(self.branches), self.gate_of.copy()
        vars(twin).update({name: own.copy() for name, own in vars(self).items() if isinstance(own, Coupling)})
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
        if problem.routing is not None:  # A change to one branch may change the cost of any other.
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
        """Whether a reworked patch is still current, takes no node that is in use, and keeps to every coupling."""
        if any(self.branches.get(branch.nodes[0]) != branch for branch in change.old):
            return False
        if self.problem.has_optional_nodes:
            taken_in = set(_nodes(change.new)).difference(_nodes(change.old))
            if (self.gate_of[list(taken_in)] >= 0).any():
                return False
        return all(coupling.admits(change) for coupling in self.couplings)

    def gain(self, change: Change) -> float:
        return change.gain + sum(coupling.gain(change) for coupling in self.couplings)

    def apply(self, change: Change) -> None:
        self.cost -= self.gain(change)
        for coupling in self.couplings:
            coupling.apply(change)
        for branch in change.old:
            del self.branches[branch.nodes[0]]
        self.branches.update((branch.nodes[0], branch) for branch in change.new)
        if self.problem.has_optional_nodes:
            self.gate_of[_nodes(change.old)] = -1
        gates = [branch.nodes[0] for branch in change.new]
        self.gate_of[_nodes(change.new)] = np.repeat(gates, [len(branch.nodes) for branch in change.new])
        self._peak = max(self._peak, self.cost)
        if self.cost < 0.1 * self._peak:  # The rounding errors of far larger terms would stay in the running sum.
            self.cost = self._peak = cost_of(self.branches.values()) + sum(each.cost for each in self.couplings)

    def _touched(self, patch: Patch) -> list[Branch]:
        ends = list({node for link in patch.removed | patch.added for node in link[:2]})
        gates = set(self.gate_of[ends].tolist()) - {-1}
        if self.problem.assign_to_depot:  # A customer assigned to a depot needs a ring to ride with.
            for depot in self.gates_at.keys() & ends:
                gates.update(sorted(set(self.gates_at[depot]) - gates)[:1])
        return [self.branches[gate] for gate in sorted(gates)]


def _nodes(branches: Iterable[Branch]) -> list[int]:
    return list(chain.from_iterable(branch.nodes for branch in branches))
