"""The regions of shared cooling, which avoid the nodes that other tasks hold. They are picked in the coordinator."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ringwood.model.arrays import Flags, Ints
from ringwood.model.branch import Branch
from ringwood.model.problem import Role
from ringwood.subproblems.operator import DepotShare, Region
from ringwood.subproblems.regions import RegionFinder

_CENTRES = 24  # A region grows round the longest unvisited of so many random nodes. Fewer would vary the regions more.
_PROBES = 1500  # Nodes whose distance from the centre is measured, besides the gates. More give rounder regions.
# A region needs no more than the larger of so many nodes and so many branches. A larger one has less border for its
# size, but its cost matrix takes longer to build, and fits the processor's cache less well.
_AMPLE_NODES, _AMPLE_BRANCHES = 400, 16
_SAMPLES = 4  # Nodes that stand for a branch in a partition. Fewer would make its regions more ragged.
_LEAST_BRANCHES = 4  # With fewer whole branches, a region is a ball that cuts through the branches.


def unheld_region(finder: RegionFinder, size: int) -> Region | None:
    """The free branches nearest to a centre, up to `size` nodes; or the nearest free nodes, where branches are long."""
    plan, problem = finder.plan, finder.problem
    if not plan.branches:
        return None
    if len(finder.sites) <= size and not finder.held.any():
        return finder.region(plan.branches.values(), finder.sites[plan.gate_of[finder.sites] < 0].tolist())
    size = min(size, max(_AMPLE_NODES, _AMPLE_BRANCHES * len(finder.sites) // len(plan.branches)))
    is_free = (plan.gate_of >= 0) & ~finder.held & ~problem.virtual
    free = np.flatnonzero(is_free)
    if not len(free):
        return None
    centre = _least_visited(finder, free)
    placed = size * len(free) / max(len(finder.sites) - finder.held.sum(), 1)  # The rest is left for spare junctions.
    chosen, room = [], int(min(max(placed, size / 2), size))
    for branch in finder.branches_of(_nearest(finder, centre, free, size)):
        if problem.virtual[branch.depot] and problem.max_diameter is None:
            continue  # The customers that are left out join every region.
        if len(branch.nodes) > room:
            break
        if is_free[branch.nodes[0]]:
            chosen.append(branch)
            room -= len(branch.nodes)
    nodes = np.array([node for branch in chosen for node in branch.nodes], np.int64)
    if len(chosen) < min(_LEAST_BRANCHES, len(plan.branches)):
        ball = finder.around(centre, size)
        return finder.cluster(ball[~finder.held[ball]][: max(2 * size // 3, 2)])
    spare = [node for node in finder.spare_near(nodes, 2 * size) if not finder.held[node]]
    return finder.region(chosen, spare[: size - len(nodes)])


def unheld_branches(finder: RegionFinder, size: int) -> Region | None:
    """The free branches nearest to a centre: as many as come closest to `size` nodes, and a few however long they are.

    Declines a network of so few branches that they cannot trade nodes.
    """
    plan = finder.plan
    free = np.flatnonzero(~_is_left_out(finder) & ~finder.held)
    if len(plan.branches) - len(finder.slack()) < 2 or not len(free):
        return None
    if len(finder.sites) - finder.held.sum() <= size:
        return soft_region(finder, finder.branches_of(free[plan.gate_of[free] == free]))
    size = size * len(free) // (len(finder.sites) - finder.held.sum())  # The rest is for the sites that are left out.
    centre = _least_visited(finder, free if finder.centres is None else finder.centres)
    chosen: list[Branch] = []
    size = max(size, _LEAST_BRANCHES * len(finder.sites) // len(plan.branches))
    for branch in finder.branches_of(_nearest(finder, centre, free, size)):
        if chosen and len(branch.nodes) > 2 * size:
            break
        if not finder.problem.virtual[branch.depot] and not finder.held[branch.nodes[0]]:
            chosen.append(branch)
            size -= len(branch.nodes)
    return soft_region(finder, chosen)


def soft_region(finder: RegionFinder, branches: Sequence[Branch]) -> Region:
    """These branches, and the free sites near them that are left out. The slack branch stays outside, at its depot."""
    problem = finder.problem
    if not problem.has_optional_nodes:
        return finder.region(branches, ())
    is_spare = _is_left_out(finder) & ~finder.held & ~problem.virtual & (problem.role != Role.DEPOT)
    spare = np.flatnonzero(is_spare).tolist()
    if len(branches) + len(finder.slack()) < len(finder.plan.branches):
        nodes = [node for branch in branches for node in branch.nodes]
        neighbours = finder.spare_near(np.array(nodes), len(problem), is_spare)
        spare = finder.spare_near(np.array(nodes + neighbours), len(problem), is_spare)
    region = finder.region(branches, spare, has_slack=False)
    for slack in finder.slack():
        outside = problem.demand[list(slack.nodes)].sum() - problem.demand[spare].sum()
        region = region._replace(depots=(*region.depots, DepotShare(slack.depot, 0, 0, 1, float(outside))))
    return region


def _is_left_out(finder: RegionFinder) -> Flags:
    """By node: whether it is in no real branch."""
    return np.isin(finder.plan.gate_of, [-1, *(slack.nodes[0] for slack in finder.slack())])


def partition(finder: RegionFinder, count: int) -> list[list[Branch]]:
    """The free branches in up to so many compact groups of about equal size, which differ from call to call.

    They are cut in two again and again, by which of two random nodes is the nearer.
    """
    rng, lengths = finder.rng, finder.problem.link_costs.lengths
    is_taken = finder.held | finder.problem.virtual
    branches = [branch for gate, branch in finder.plan.branches.items() if not is_taken[gate]]
    sizes = np.array([len(branch.nodes) for branch in branches], np.int64)
    places = ((np.arange(_SAMPLES) + rng.random()) / _SAMPLES * sizes[:, None]).astype(np.int64).tolist()
    samples = np.array([[branch.nodes[at] for at in own] for branch, own in zip(branches, places, strict=True)])
    parts, groups = [(np.arange(len(branches)), min(count, len(branches) // _LEAST_BRANCHES))], []
    while parts:
        rows, count = parts.pop()
        if count < 2 or len(rows) < 2:
            groups.append([branches[row] for row in rows])
            continue
        nodes = samples[rows].ravel()
        to_one = np.nan_to_num(lengths(nodes[rng.integers(len(nodes))], nodes), posinf=0.0)
        far = max(rng.integers(len(nodes), size=_SAMPLES), key=lambda at: to_one[at])  # So the cut tends to be short.
        side = (to_one - np.nan_to_num(lengths(nodes[far], nodes), posinf=0.0)).reshape(-1, _SAMPLES).sum(axis=1)
        rows, first = (
            rows[np.argsort(side, kind="stable")],
            int(np.clip(count * rng.uniform(0.3, 0.7) + 0.5, 1, count - 1)),
        )
        total = np.cumsum(sizes[rows])
        cut = 1 + int(np.argmin(np.abs(total[:-1] - total[-1] * first / count)))
        parts += [(rows[:cut], first), (rows[cut:], count - first)]
    return [groups[at] for at in rng.permutation(len(groups)) if groups[at]]


def _least_visited(finder: RegionFinder, nodes: Ints) -> int:
    drawn = nodes[finder.rng.integers(len(nodes), size=_CENTRES)]
    return int(drawn[np.argmin(finder.visited[drawn])])


def _nearest(finder: RegionFinder, centre: int, free: Ints, size: int) -> Ints:
    """A sample of the free nodes that has every free branch's gate, nearest to the centre first."""
    if finder.problem.link_costs.is_sparse:
        near = finder.around(centre, 3 * size)
        return near[~finder.held[near]]
    stride = 1 + len(free) // _PROBES
    probes = free
    if stride > 1:
        probes = np.concatenate([free[finder.rng.integers(stride) :: stride], free[finder.plan.gate_of[free] == free]])
    distance = finder.problem.link_costs.lengths(centre, probes)
    count = min(2 * size, len(probes))
    nearest = np.argpartition(distance, count - 1)[:count]
    return np.append(centre, probes[nearest[np.argsort(distance[nearest], kind="stable")]])
