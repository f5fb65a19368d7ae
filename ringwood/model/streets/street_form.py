"""A problem whose routes are decisions, in the form that the solver takes; and the costs that its branches share.

Each branch carries the routes of its links. Its own cost is that of its cables. A trench is paid once, however many
branches lie in it, so a `Plan` counts the routes in each stretch, and prices a change again when it merges.

With facilities a branch is one cabinet: its first link is the whole way to the depot, and the others are drops. The
first links of all branches together are the feeder tree, which is paid once, like the trench. A customer that is
left out is a branch of its own, which costs its prize.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.branch import Branch
from ringwood.model.couplings import Change, Coupling
from ringwood.model.problem import ASSIGNMENT, PLAIN, LinkKey, Problem, Role, Topology

TRENCH, FEEDER = range(2)  # The rows of `StreetUse.counts`.


class Stretches(NamedTuple):
    """The streets without bends, and without dead ends that have no site. A stretch joins two crossroads or sites."""

    ends: Ints  # (stretches, 2): its two vertices. Two stretches may have the same.
    length: Floats  # Of each stretch.
    trench: Floats  # What it costs to dig each.
    is_bridge: Flags  # Whether a stretch is the only way between its ends.
    vertex: Ints  # Of each node of the problem; -1 for a virtual one.
    plane: Floats  # (vertices, 2): the place of each vertex.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StreetForm(Problem):
    """Its costs are those of straight lines, shrunk until no route is shorter. They say which nodes are near.

    A pair that they list is virtual, forbidden, or has a way of its own: it exists or has a quote, and gets no route.
    """

    stretches: Stretches
    rate: float  # The cost of a unit of a link's route, before its cable type.
    drop_rate: float  # Likewise for an assignment.
    longest_link: float
    longest_drop: float
    has_joints: bool  # Whether trees fork in the streets, so that a branch lays one cable in a stretch.
    disjoint: bool
    link_table: bytes = b""  # The prices and lengths that a link table sets, for a checkpoint to recognise.

    def has_own_way(self, link: LinkKey) -> bool:
        return (link[0], link[1], link[2] == ASSIGNMENT) in self._own_ways

    def longest(self, link: LinkKey) -> float:
        """The most length of its route."""
        if (link[0], link[1], ASSIGNMENT if link[2] == ASSIGNMENT else PLAIN) in self.required:
            return np.inf
        return self.longest_drop if link[2] == ASSIGNMENT else self.longest_link

    def is_left_out(self, branch: Branch) -> bool:
        """With facilities: whether the branch is no cabinet."""
        return bool(self.role[branch.nodes[0]] == Role.CUSTOMER)

    def left_out_demand(self, branches: Iterable[Branch]) -> float:
        return math.fsum(self.demand[branch.nodes[0]] for branch in branches if self.is_left_out(branch))

    @cached_property
    def may_leave_out(self) -> bool:
        """Whether cabinets need not serve every customer. Trees and rings have virtual nodes for that."""
        return bool((self.prize[self.customers] < np.inf).any())

    @cached_property
    def most_left_out(self) -> float:
        """The demand that the coverage lets stay out."""
        return (1 - self.coverage + 1e-10) * float(self.demand.sum()) if self.coverage else np.inf

    @cached_property
    def is_named(self) -> Flags:
        """By node: whether it has a forbidden or a required link, or one with a way of its own."""
        ends, is_named = np.array(np.divmod(self.link_costs.listed_pairs, len(self))), self.has_required_link.copy()
        is_named[ends[:, ~self.virtual[ends].any(axis=0)]] = True
        return is_named

    @cached_property
    def _own_ways(self) -> frozenset[tuple[int, int, bool]]:
        return frozenset(
            (start, end, is_drop)
            for is_drop, terms in ((False, self.link_costs.terms), (True, self.assignment_costs.terms))
            if terms is not None
            for start, end in terms.rows[["start", "end"]].tolist()
        )


def packed(routes: Sequence[Ints]) -> bytes:
    """One route for each of `Branch.links`: its stretches from node to parent, or from a ring's end to the depot."""
    return np.concatenate([[len(routes)], [len(route) for route in routes], *routes]).astype("<i4").tobytes()


def flat_routes(branch: Branch) -> tuple[Ints, Ints]:
    """The number of stretches in each of the branch's routes, and all these stretches."""
    words = np.frombuffer(branch.routes or bytes(4), "<i4")
    return words[1 : 1 + words[0]], words[1 + words[0] :]


def routes_of(branch: Branch) -> list[Ints]:
    sizes, stretches = flat_routes(branch)
    return [stretches[first:end] for first, end in pairwise([0, *sizes.cumsum().tolist()])]


class StreetUse(Coupling):
    """How many routes, and how many feeders, lie in each stretch; and how much demand the cabinets leave out."""

    def __init__(self, form: StreetForm) -> None:
        self._form, self._left_out = form, 0.0
        self._has_feeders, stretches = form.topology is Topology.FACILITY, form.stretches
        self._prices = np.stack([stretches.trench, stretches.length * form.rate])
        self.counts = np.zeros(self._prices.shape, np.int64)

    @property
    def cost(self) -> float:
        return float(self._prices[self.counts > 0].sum())

    def without(self, branches: Iterable[Branch]) -> Flags:
        """The stretches that stay paid for if these branches go."""
        return self.counts > self._counts_of(branches)

    def spare_for(self, branches: Iterable[Branch]) -> float:
        """The most demand that may be left out in the place of these branches."""
        if not self._form.coverage:
            return np.inf
        return self._form.most_left_out - self._left_out + self._form.left_out_demand(branches)

    def admits(self, change: Change) -> bool:
        return not self._form.coverage or self._form.left_out_demand(change.new) <= self.spare_for(change.old)

    def gain(self, change: Change) -> float:
        before, after = self.counts > 0, self.counts + self._counts_of(change.new) > self._counts_of(change.old)
        return float(self._prices[before & ~after].sum() - self._prices[after & ~before].sum())

    def apply(self, change: Change) -> None:
        self.counts = self.counts + self._counts_of(change.new) - self._counts_of(change.old)
        if self._form.coverage:
            self._left_out += self._form.left_out_demand(change.new) - self._form.left_out_demand(change.old)

    def _counts_of(self, branches: Iterable[Branch]) -> Ints:
        size, routes = len(self.counts[TRENCH]), [flat_routes(branch) for branch in branches]
        used = [np.zeros(0, np.int32), *(stretches for _, stretches in routes)]
        if self._has_feeders:
            used += [stretches[: sizes[0]] + size for sizes, stretches in routes if len(sizes)]
        return np.bincount(np.concatenate(used), minlength=2 * size).reshape(2, size)
