"""What ties branches together. A `Plan` asks each of these whether a change fits, and what more it costs."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from ringwood.model.arrays import Floats
from ringwood.model.branch import Branch, cost_of, links_of
from ringwood.model.crossings import any_cross
from ringwood.model.geometry import segments
from ringwood.model.problem import Problem


class Change(NamedTuple):
    """The branches that go, and those that come."""

    old: list[Branch]
    new: list[Branch]

    @property
    def gain(self) -> float:
        """On the branches' own costs; `Plan.gain` has the rest."""
        return cost_of(self.old) - cost_of(self.new)


class Coupling:
    """Follows a network through its changes. By default it forbids nothing and costs nothing."""

    @property
    def cost(self) -> float:
        """What the present network pays here, summed afresh."""
        return 0.0

    def admits(self, change: Change) -> bool:
        return True

    def gain(self, change: Change) -> float:
        return 0.0

    def apply(self, change: Change) -> None:
        raise NotImplementedError

    def copy(self) -> Self:
        """One that changes apart from this one. Its arrays are copied, and all else is shared."""
        twin = copy.copy(self)
        vars(twin).update({name: own.copy() for name, own in vars(self).items() if isinstance(own, np.ndarray)})
        return twin


class Crossings(Coupling):
    """The rule that the links of different branches do not cross."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._mates = np.full((len(problem), 2), -1)  # By node: its parent, and the depot if it closes a ring; or -1.

    def admits(self, change: Change) -> bool:
        added = links_of(self._problem, change.new) - links_of(self._problem, change.old)
        return not any_cross(self._problem, added, self.without(change.old))

    def apply(self, change: Change) -> None:
        for branch in change.old:
            self._mates[list(branch.nodes)] = -1
        for depot, nodes, parents, ring_size, *_ in change.new:
            self._mates[list(nodes), 0] = parents
            self._mates[list(nodes[:ring_size][-1:]), 1] = depot

    def without(self, branches: Iterable[Branch]) -> Floats:
        """The segments of the links that are in none of these branches."""
        has_link = self._mates >= 0
        has_link[[node for branch in branches for node in branch.nodes]] = False
        nodes, which = np.nonzero(has_link)
        return segments(self._problem, np.stack([nodes, self._mates[nodes, which]], axis=1))
