"""The regions of Hill and Voß's ring-star refinement. The ball, their cluster IV, is in `regions`."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from ringwood.model.branch import Branch
from ringwood.subproblems.contract import Region
from ringwood.subproblems.regions import Survey, whole


def ring_star(survey: Survey, size: int) -> Region | None:
    """Cluster I: one branch, with the spare junctions near it."""
    (branch,) = survey.branches_of(np.array([survey.centre()]))
    if len(branch.nodes) > size:
        return None
    return survey.region([branch], survey.spare_near(np.array(branch.nodes), min(size - len(branch.nodes), size // 3)))


def path_star(survey: Survey, size: int) -> Region:
    """Cluster II: a stretch of one ring, with all that hangs off it."""
    return _with_spares(survey, _stretch(survey, survey.centre(), size), size)


def path_star_exchange(survey: Survey, size: int) -> Region | None:
    """Cluster III: two such stretches, where two branches come close."""
    centre, gate_of = survey.centre(), survey.plan.gate_of
    near = survey.around(centre, 3 * size)
    strangers = near[(gate_of[near] >= 0) & (gate_of[near] != gate_of[centre])]
    if not len(strangers):
        return None
    stretches = _stretch(survey, centre, size // 2) + _stretch(survey, int(strangers[0]), size // 2)
    return _with_spares(survey, stretches, size)


def ring_edge(survey: Survey, size: int) -> Region | None:
    """Cluster V: a long ring link, with the nodes that it passes by."""
    (branch,) = survey.branches_of(np.array([survey.centre()]))
    if not branch.ring_size:
        return None
    costs = survey.problem.link_costs
    stops = np.array([branch.depot, *branch.nodes[: branch.ring_size], branch.depot])
    lengths = costs.between(stops[:-1], stops[1:])
    at = int(np.argmax(lengths * survey.rng.random(len(lengths))))
    ends = [int(node) for node in stops[at : at + 2] if node != branch.depot]
    near = np.unique(np.concatenate([survey.around(end, 4 * size) for end in ends]))
    distance = costs.between(near[:, None], stops[at : at + 2])
    distance[np.isin(near, ends)] = 0.0
    merit = np.square(distance).sum(axis=1) + 4 * lengths[at] ** 2 * (distance > lengths[at]).any(axis=1)
    return survey.cluster(near[np.argsort(merit, kind="stable")[:size]])


def two_rings(survey: Survey, size: int) -> Region | None:
    """Contraction VI: two neighbouring branches."""
    return _of_several(survey, survey.branches_of(survey.around(survey.centre(), size))[:2], size)


def one_depot(survey: Survey, size: int) -> Region | None:
    """Contraction VII: the branches of one depot."""
    (branch,) = survey.branches_of(np.array([survey.centre()]))
    return _of_several(survey, [survey.plan.branches[gate] for gate in survey.plan.gates_at[branch.depot]], size)


def all_rings(survey: Survey, size: int) -> Region | None:
    """Contraction VIII: the whole network."""
    return whole(survey, size) if len(survey.plan.branches) > 1 else None


def ring_roots(branch: Branch) -> dict[int, int]:
    """For each node, the position on the ring at which it lies or hangs; 0 if it hangs from the depot."""
    root: dict[int, int] = {}
    for at, (node, parent) in enumerate(zip(branch.nodes, branch.parents, strict=True)):
        root[node] = at if at < branch.ring_size else root.get(parent, 0)
    return root


def _of_several(survey: Survey, branches: list[Branch], size: int) -> Region | None:
    nodes = sorted(node for branch in branches for node in branch.nodes)
    if len(branches) < 2 or len(nodes) > size:
        return None
    return survey.region(branches, survey.spare_near(np.array(nodes), len(nodes)))


def _with_spares(survey: Survey, nodes: list[int], size: int) -> Region:
    return survey.cluster(np.array(nodes + survey.spare_near(np.array(nodes), size // 3)))


def _stretch(survey: Survey, centre: int, size: int) -> list[int]:
    """Up to `size` nodes of the centre's branch: the ring nodes nearest to it along the ring, with their stars."""
    (branch,) = survey.branches_of(np.array([centre]))
    root, stars = ring_roots(branch), defaultdict(list)
    for node in branch.nodes:
        stars[root[node]].append(node)
    order = sorted(stars, key=lambda at: abs(at - root[centre]))
    return list(dict.fromkeys([centre, *(node for at in order[:size] for node in stars[at])]))[: max(size, 1)]
