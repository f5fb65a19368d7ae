"""What the steps of a sparse construction share: the nodes to connect, and their division into branches."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from ringwood.kernels.common.neighbour_lists import NeighbourLists, neighbour_lists
from ringwood.kernels.common.sparse_costs import SparseCosts
from ringwood.model.arrays import Floats, Ints
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.problem import PLAIN, Problem, Role


class Groups(NamedTuple):
    """Sets of nodes that each fit one branch. Group `g` is `nodes[start[g] : start[g + 1]]`; a ring's is in order."""

    start: Ints
    nodes: Ints
    depot: Ints

    @staticmethod
    def of(members: Sequence[Sequence[int]], depots: Sequence[int]) -> Groups:
        start = np.cumsum([0, *map(len, members)])
        return Groups(start, np.fromiter(chain.from_iterable(members), np.int64), np.array(depots, np.int64))

    @staticmethod
    def by_label(nodes: Ints, label: Ints, depot_of_label: Ints) -> Groups:
        """Nodes with the same label form a group, in the order that they have here."""
        used, sizes = np.unique(label, return_counts=True)
        return Groups(np.append(0, sizes.cumsum()), nodes[np.argsort(label, kind="stable")], depot_of_label[used])

    def followed_by(self, others: Groups) -> Groups:
        start = np.append(self.start, self.start[-1] + others.start[1:])
        return Groups(start, np.append(self.nodes, others.nodes), np.append(self.depot, others.depot))

    @property
    def label(self) -> Ints:
        """The group of each entry of `nodes`."""
        return np.repeat(np.arange(len(self.depot)), np.diff(self.start))

    def members(self) -> list[Ints]:
        return [self.nodes[first:end] for first, end in pairwise(self.start.tolist())]


@dataclass(frozen=True, eq=False)
class Terminals:
    """The nodes that a construction is to connect, and the depots that it may use."""

    problem: Problem
    costs: SparseCosts
    nodes: Ints
    depots: Ints
    rng: np.random.Generator

    @cached_property
    def capacity(self) -> Floats:
        return self.problem.capacity * CAPACITY_SLACK

    @cached_property
    def required_links(self) -> Ints:
        """Both ends of each required link that is not virtual."""
        ends = np.array(sorted(link[:2] for link in self.problem.required if link[2] == PLAIN), np.int64).reshape(-1, 2)
        return ends[~self.problem.virtual[ends].any(axis=1)]

    @cached_property
    def required_gates(self) -> tuple[Ints, Ints]:
        """The node and the depot of each required link to a depot."""
        ends = np.vstack([self.required_links, self.required_links[:, ::-1]])
        ends = ends[self.problem.role[ends[:, 1]] == Role.DEPOT]
        return ends[:, 0], ends[:, 1]

    @cached_property
    def home(self) -> Ints:
        """For every node of the problem: the depot that it is tied to, or else its nearest. Of equals, the largest."""
        depots = self.depots[np.argsort(-self.capacity[self.depots], kind="stable")]
        nearest = self.problem.link_costs.nearest(self.nodes, depots, 1, beyond_longest=True)[:, 0]
        home = np.full(len(self.problem), depots[0])
        home[self.nodes] = np.where(nearest >= 0, nearest, depots[0])
        tied, depot = self.required_gates
        home[tied] = depot
        return home

    def neighbours(self, count: int, per_quadrant: int = 0, within: Groups | None = None) -> NeighbourLists:
        nodes, start = (self.nodes, None) if within is None else (within.nodes, within.start)
        return neighbour_lists(self.problem.link_costs, self.costs, nodes, count, per_quadrant, start)
