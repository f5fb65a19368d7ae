"""Builds first networks in O(n log n), with no dense matrix: it divides the nodes into branches, then links each.

Savings divide best. A sweep into wedges keeps links from crossing and lets every branch start near its depot, and a
packing along a space-filling curve fills branches to the brim. They are tried where savings fail or had to be mended.
Ring-stars and ring-trees also try compact cells, and the cheapest network comes first.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from ringwood.kernels.common.sparse_costs import sparse_costs
from ringwood.model.branch_table import BranchTable
from ringwood.model.problem import PLAIN, Problem, Topology
from ringwood.subproblems.construction import packing
from ringwood.subproblems.construction.branch_limits import within_limits
from ringwood.subproblems.construction.draft import Draft
from ringwood.subproblems.construction.groups import Groups, Terminals
from ringwood.subproblems.construction.nested_sweep import nested_draft
from ringwood.subproblems.construction.polar_cells import polar_cells
from ringwood.subproblems.construction.prizes import Slack, unprofitable_subtrees
from ringwood.subproblems.construction.rings import Shortcuts, reordered, ring_drafts
from ringwood.subproblems.construction.savings import ring_savings, tree_savings
from ringwood.subproblems.construction.trees import tree_draft, with_trees

_PRIZE_ROUNDS = 3  # Each builds a network anew, on the customers that paid their way in the last.
# Of `polar_cells`, for ring-stars and for the protected nodes of ring-trees. Wider cells suit cheaper assignments.
_STAR_WIDTH, _PROTECTED_WIDTH = 0.65, 0.3
_FILL = 0.95  # Where the depots cannot serve all customers with a prize: how full their branches are planned.


def sparse_networks(problem: Problem, rng: np.random.Generator) -> Iterator[BranchTable]:
    """Networks to try, the most promising first. They may break a rule, and later ones are built only on demand."""
    slack = Slack.of(problem)
    depots = problem.depots[problem.max_branches[problem.depots] > 0]
    depots = depots if slack is None else depots[depots != slack.depot]
    nodes = np.flatnonzero(problem.mandatory & ~problem.virtual)
    if not len(nodes) or not len(depots):
        return
    costs = sparse_costs(problem.link_costs, [link for link in problem.required if link[2] == PLAIN])
    sites = Terminals(problem, costs, nodes, depots, rng)
    for by_sweep, nests in ((True, True), (True, False)) if problem.no_crossings else ((False, False), (True, False)):
        drafts = _drafts(sites, by_sweep, nests) if slack is None else _drafts_with_prizes(sites, slack, by_sweep)
        tables = [(_cost(problem, table := draft.table(problem)), table) for draft in drafts]
        yield from (table for cost, table in sorted(tables, key=lambda each: each[0]) if cost < np.inf)


def _cost(problem: Problem, table: BranchTable) -> float:
    return float(table.cost.sum() + problem.open_cost[np.unique(table.depot)].sum())


def _needs_rings(problem: Problem) -> bool:
    return not problem.topology.has_trees or bool(problem.protected.any())


def _groupings(sites: Terminals, by_sweep: bool) -> Iterator[Groups]:
    problem = sites.problem
    if not by_sweep:
        has_rings = _needs_rings(problem)
        saved = ring_savings(sites) if has_rings else tree_savings(sites)
        mended = within_limits(sites, saved, problem.min_ring_size if has_rings else 1)
        if mended is not None:
            yield mended
            has_moved = np.bincount(mended.depot).tolist() != np.bincount(saved.depot).tolist()
            if not has_moved and not problem.limits_hops:
                return
        yield packing.packed(problem, sites.nodes, sites.depots, sites.rng, by_sweep=False)
    if problem.link_costs.points is not None:
        yield packing.packed(problem, sites.nodes, sites.depots, sites.rng, by_sweep=True)


def _groupings_off_rings(sites: Terminals) -> Iterator[Groups]:
    """For nodes that need not lie on a ring: compact cells for ring-stars, and trees of their own for ring-trees.

    A tree goes out to its nodes once and a ring twice, so far from a depot the rings should hold protected nodes only.
    """
    problem, has_points = sites.problem, sites.problem.link_costs.points is not None
    is_protected = problem.protected[sites.nodes]
    if len(sites.required_links) or is_protected.all():
        return
    if problem.topology is Topology.RING_STAR and has_points:
        if (cells := within_limits(sites, polar_cells(sites, _STAR_WIDTH), problem.min_ring_size)) is not None:
            yield cells
    elif problem.topology is Topology.RING_TREE and is_protected.any():
        ringed, others = (replace(sites, nodes=sites.nodes[chosen]) for chosen in (is_protected, ~is_protected))
        rings = polar_cells(ringed, _PROTECTED_WIDTH) if has_points else ring_savings(ringed)
        if (mended := within_limits(ringed, rings, problem.min_ring_size)) is not None:
            yield mended.followed_by(tree_savings(others))


def _drafts(sites: Terminals, by_sweep: bool, nests: bool = False) -> Iterator[Draft]:
    for groups in chain(_groupings(sites, by_sweep), () if by_sweep else _groupings_off_rings(sites)):
        if not _needs_rings(sites.problem):
            yield nested_draft(sites, groups) if nests else tree_draft(sites, groups)
        elif sites.problem.topology is Topology.RING_TREE:
            yield from with_trees(sites, groups, ring_drafts(sites, reordered(sites, groups)))
        else:
            yield from ring_drafts(sites, reordered(sites, groups))


def _drafts_with_prizes(sites: Terminals, slack: Slack, by_sweep: bool) -> Iterator[Draft]:
    problem = sites.problem
    room = _FILL * float((problem.capacity[sites.depots] * problem.max_branches[sites.depots]).sum())
    room = max(room, (problem.demand.sum() - problem.capacity[slack.depot]) + problem.demand.max())
    sites = replace(sites, nodes=slack.fitting(problem, sites.nodes, room))
    for left in reversed(range(_PRIZE_ROUNDS)):
        if not len(sites.nodes):
            yield slack.completed(problem, Draft(np.full(len(problem), -1), np.zeros(len(problem), bool)))
            return
        drafts = list(_drafts(sites, by_sweep))
        yield from (slack.completed(problem, draft) for draft in drafts)
        if not drafts or not left:
            return
        costs = [_cost(problem, draft.table(problem)) for draft in drafts]
        if problem.topology.has_trees:
            unprofitable = unprofitable_subtrees(problem, drafts[int(np.argmin(costs))])
        else:
            whole = drafts[0].table(problem)  # Its rings still hold all their nodes.
            rings = Groups(*(each.astype(np.int64) for each in (whole.start, whole.nodes, whole.depot)))
            unprofitable = Shortcuts(sites, rings, sparse_costs(problem.assignment_costs)).unprofitable
        scale = min(*costs, sites.costs.penalty) / (problem.demand[sites.nodes].sum() or 1.0)
        kept = slack.worth_serving(problem, sites.nodes, unprofitable, scale)
        if len(kept) == len(sites.nodes):
            return
        sites = replace(sites, nodes=kept)
