"""Lengths as `max_path_length` counts them, for the solver. The checker has code of its own."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ringwood.model.arrays import Floats
from ringwood.model.costs import Costs
from ringwood.model.problem import Problem, Role


def counted_lengths(problem: Problem, costs: Costs, starts: ArrayLike, ends: ArrayLike) -> Floats:
    """Of each pair, with half the `stop_length` of either end; 0 for a virtual link. The arguments broadcast."""
    starts, ends = np.asarray(starts, np.int64), np.asarray(ends, np.int64)
    lengths = costs.lengths(starts, ends)
    if problem.stop_length is not None:
        lengths = lengths + (problem.stop_length[starts] + problem.stop_length[ends]) / 2
    return np.where(problem.virtual[starts] | problem.virtual[ends], 0.0, lengths)


def tails_of(problem: Problem, nodes: ArrayLike) -> Floats:
    """What is added to each node's way before it meets the limit. A junction's own way has no limit."""
    nodes = np.asarray(nodes, np.int64)
    if problem.tail_length is not None:
        return problem.tail_length[nodes]
    return np.where(problem.role[nodes] == Role.JUNCTION, -np.inf, 0.0)


def longest_path(problem: Problem, depot: int, nodes: tuple[int, ...], parents: tuple[int, ...], ring: int) -> float:
    """Of a branch whose first `ring` nodes are its ring: that ring's length, or a node's way to the depot if longer."""
    lengths = counted_lengths(problem, problem.link_costs, nodes, parents)
    if problem.topology.has_assignments:
        lengths[ring:] = counted_lengths(problem, problem.assignment_costs, nodes[ring:], parents[ring:])
    along, around = lengths[:ring].cumsum(), 0.0
    if ring:
        around = float(along[-1] + counted_lengths(problem, problem.link_costs, nodes[ring - 1], depot))
    way = dict(zip(nodes, np.minimum(along, around - along).tolist(), strict=False)) | {depot: 0.0}
    for node, parent, length in zip(nodes[ring:], parents[ring:], lengths[ring:].tolist(), strict=True):
        way[node] = way[parent] + length
    return max(around, float((np.array([way[node] for node in nodes]) + tails_of(problem, nodes)).max()))
