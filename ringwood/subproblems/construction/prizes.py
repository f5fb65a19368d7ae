"""Chooses the customers to leave out, where they have prizes or the coverage lets some go.

The reformulation hangs them off a virtual junction, in a slack branch whose capacity is the demand that may go.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ringwood.kernels.construction.forests import subtree_sums
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.branch import Branch
from ringwood.model.problem import Problem
from ringwood.subproblems.construction.draft import Draft
from ringwood.subproblems.worker_cache import once_a_worker

_HALVINGS = 10  # In the search for the price of coverage.


class Slack(NamedTuple):
    """The slack branch of a problem."""

    depot: int
    junctions: Ints  # In the order of their required links. Customers that are left out hang off the first.
    prizes: Floats  # For each node: what leaving it out costs; infinite if it has to be connected.

    @staticmethod
    def of(problem: Problem) -> Slack | None:
        virtual = np.flatnonzero(problem.virtual)
        if not len(virtual) or problem.max_diameter is not None:
            return None
        costs = problem.assignment_costs if problem.topology.has_rings else problem.link_costs
        prizes = costs.between(np.arange(len(problem)), virtual[1])
        prizes[[node for link in problem.required for node in link[:2]]] = np.inf
        return Slack(int(virtual[0]), virtual[1:], prizes)

    def completed(self, problem: Problem, draft: Draft) -> Draft:
        """The draft with the slack branch, which takes the customers that the draft lacks."""
        parent, on_ring = draft.parent.copy(), draft.on_ring.copy()
        parent[problem.mandatory & (parent < 0)] = self.junctions[0]
        parent[self.junctions] = [self.depot, *self.junctions[:-1]]
        on_ring[self.junctions] = problem.topology.has_rings
        return Draft(parent, on_ring)

    def branch(self, problem: Problem, left_out: Sequence[int]) -> Branch:
        """The slack branch that holds these customers."""
        frame = self.junctions.tolist()
        parents = (self.depot, *frame[:-1], *[frame[0]] * len(left_out))
        ring_size = len(frame) if problem.topology.has_rings else 0
        return Branch(self.depot, (*frame, *left_out), parents, ring_size, float(self.prizes[list(left_out)].sum()))

    def worth_serving(
        self, problem: Problem, nodes: Ints, unprofitable: Callable[[Floats], Flags], scale: float
    ) -> Ints:
        """Those of the nodes that stay. If too much demand would go, each unit of it gets the least bonus that helps.

        `unprofitable` flags the nodes to leave out at given prizes. `scale` is about the cost of a unit of demand.
        """
        must_stay = problem.demand.sum() - problem.capacity[self.depot]
        kept, low, high, bonus = nodes, 0.0, np.inf, 0.0
        for _ in range(_HALVINGS):
            staying = nodes[~unprofitable(self.prizes + bonus * problem.demand)[nodes]]
            if problem.demand[staying].sum() < must_stay:
                low = bonus
            else:
                kept, high = staying, bonus
            if high == 0:
                break
            bonus = (low + high) / 2 if high < np.inf else max(2 * low, scale)
        return kept

    def fitting(self, problem: Problem, nodes: Ints, room: float) -> Ints:
        """The nodes with the highest prizes for their demand, as far as they fit into this much capacity."""
        order = nodes[np.argsort(-self.prizes[nodes] / problem.demand[nodes].clip(1e-100), kind="stable")]
        return np.sort(order[(problem.demand[order].cumsum() <= room) | np.isinf(self.prizes[order])])


@once_a_worker
def prizes_of(problem: Problem) -> Floats:
    """By node: what leaving it out of the real branches costs. For a junction that is nothing, or infinite."""
    slack = Slack.of(problem)
    return np.where(problem.mandatory, np.inf if slack is None else slack.prizes, 0.0)


def unprofitable_subtrees(problem: Problem, trees: Draft) -> Callable[[Floats], Flags]:
    """Strong pruning (Johnson, Minkoff and Phillips 2000): a subtree goes if its best part does not pay its link."""
    nodes, start = trees.top_down()
    cost = np.zeros(len(problem))
    cost[nodes] = trees.prices(problem, nodes).clip(max=1e200)
    cost[nodes[start[:-1]]] += problem.branch_cost[trees.parent[nodes[start[:-1]]]]

    def unprofitable(prizes: Floats) -> Flags:
        is_cut = (subtree_sums(trees.parent, nodes, prizes - cost, least=0.0) < 0) & (trees.parent >= 0)
        above = np.where(trees.parent >= 0, trees.parent, np.arange(len(problem)))
        for _ in range(len(problem).bit_length()):  # All that hangs below a cut goes with it.
            is_cut, above = is_cut | is_cut[above], above[above]
        return is_cut

    return unprofitable
