"""How a network's cost changes as its sites move, for those who optimise the sites' positions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ringwood.model import geometry
from ringwood.model.arrays import Floats
from ringwood.model.errors import InputError
from ringwood.model.metrics import euclidean, over_ground
from ringwood.model.network import Link
from ringwood.model.problem import Problem


def gradient(problem: Problem, links: Sequence[Link]) -> Floats:
    """A row for each node: the cost's derivative by its two coordinates, with the links and their cables kept.

    A link pulls on its ends, and on each site that it bends round, with its cost for a unit of length.
    """
    costs, plane, terrain = problem.link_costs, problem.plane, problem.extras.terrain
    has_lengths = terrain is not None or (costs.matrix is None and costs.metric in (euclidean, over_ground))
    if plane is None or problem.extras.streets is not None or not has_lengths or costs.rounded:
        raise InputError("a gradient needs coordinates and unrounded lengths, and is not supported along streets")
    from scipy.spatial import KDTree

    node = {name: at for at, name in enumerate(problem.ids)}
    pairs = [(node[link.source], node[link.target]) for link in links]
    pivots = plane if terrain is None else np.vstack([plane, *terrain.rings])
    nearest, total = KDTree(pivots), np.zeros_like(pivots, float)
    for link, pair, line in zip(links, pairs, geometry.link_routes(problem, links, pairs), strict=True):
        listed = (problem.assignment_costs if link.kind == "assignment" else costs).listed_pairs
        if not link.cost or not link.length or pair[0] * len(problem) + pair[1] in listed:
            continue
        legs = np.diff(line, axis=0)
        pull = link.cost / link.length * legs / np.linalg.norm(legs, axis=1, keepdims=True).clip(1e-300)
        bends = nearest.query(line[1:-1])[1].tolist() if problem.is_routed else [len(plane)] * (len(line) - 2)
        owners = [pair[0], *bends, pair[1]]
        np.add.at(total, owners[1:], pull)
        np.subtract.at(total, owners[:-1], pull)
    return total[: len(plane)]
