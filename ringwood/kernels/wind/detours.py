"""Estimates, fast enough for each accepted move of a search, what bending round other cables adds to a forest's cost.

Of two links that cross, one gives way, as in `subproblems.wind.routing`. It cannot pass through the other's branch, so
it must go round all the nodes that it cuts off; or round all the others, if that branch hangs from its own depot. The
estimate is the way by the outermost of those nodes. A link is known by its lower node, the child.
"""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.cables.harvest import list_tree
from ringwood.kernels.cables.state import NONE, LinkForest
from ringwood.kernels.common.dense_instance import DenseInstance
from ringwood.kernels.common.geometry import crosses, side
from ringwood.kernels.compiler.jit import routine, step, wide
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.problem import Problem
from ringwood.model.wind.terrain import DIRECT

_CROSSINGS_A_NODE = 8  # Room in the lists. A move to a network with more crossings is refused.


class Detours(NamedTuple):
    """The crossings of a forest of n nodes. Of two rows, [0] is up to date and [1] from before the move."""

    may_pass_sites: bool  # Whether a link may go round cables. If not, a crossing costs the instance's penalty.
    place: np.ndarray  # (n,) complex: each node's position.
    distance: Floats  # (n, n): the cost of the shortest way between two nodes, for a cable of rate 1.
    surcharge: Floats  # (n, n): what real routes of a link have cost above the estimate. It is paid if the link bends.
    site: Ints  # (n,): each node's number in `before`.
    before: Ints  # `Terrain.before`.
    corner: np.ndarray  # (corners,) complex: `Terrain.corners`.
    nudge: np.ndarray  # (corners,) complex: a tiny step from each corner into the open.
    crossing: Ints  # (2, room, 2): for each crossing, the link that gives way and the other; sorted by the first.
    crossings: Ints  # (2,): the rows in use.
    estimate: Floats  # (n,): from `total_detour`, for each link that gives way, at a rate of 1. Others are stale.
    path: np.ndarray  # (2, corners + 2) complex, scratch: the points of two links.
    is_crossed: Flags  # (n,) scratch, false between calls: the links that one link crosses.
    is_cut_off: Flags  # (n,) scratch: whether a node's path to its depot crosses that link an odd number of times.


def new_detours(problem: Problem, nodes: Ints, surcharge: Floats) -> Detours:
    """For the forest whose nodes are these of the problem."""
    rules, terrain = problem.routing, problem.extras.terrain
    assert rules is not None and problem.plane is not None
    size, corner, nudge, before = len(nodes), np.zeros(0, complex), np.zeros(0, complex), np.zeros((0, 0), np.int16)
    if terrain is not None:
        corner, before = terrain.corners @ [1, 1j], terrain.before
        nudge = terrain.outwards @ [1, 1j] * terrain.precision.slack
    costs = problem.link_costs
    return Detours(
        may_pass_sites=rules.bends,
        place=problem.plane[nodes] @ [1, 1j],
        distance=costs.lengths(nodes[:, None], nodes) * costs.factor,
        surcharge=surcharge,
        site=nodes.astype(np.int32),
        before=before.copy(),  # Through Ray it is read-only, for which the kernels would be compiled again.
        corner=corner,
        nudge=nudge,
        crossing=np.zeros((2, _CROSSINGS_A_NODE * size, 2), np.int32),
        crossings=np.zeros(2, np.int64),
        estimate=np.zeros(size),
        path=np.zeros((2, len(corner) + 2), complex),
        is_crossed=np.zeros(size, bool),
        is_cut_off=np.zeros(size, bool),
    )


@step
def _is_blocked(detours: Detours, one: int, other: int) -> bool:
    """Whether the link between two nodes must go round a corner."""
    first, second = detours.site[one], detours.site[other]
    return len(detours.before) > 0 and detours.before[min(first, second), max(first, second)] != DIRECT


@step
def trace(detours: Detours, one: int, other: int, row: int) -> int:
    """Writes the points of a link to a row of `path`, and returns their number.

    Each link keeps its own tiny distance from the corners. So two that round the same corner cross an odd number of
    times if they cannot be nested, and otherwise an even number.
    """
    one, other = (one, other) if detours.site[one] < detours.site[other] else (other, one)
    path, count, sites = detours.path[row], 1, len(detours.before)
    path[0] = detours.place[other]
    corner = wide(detours.before[detours.site[one], detours.site[other]]) if sites else wide(DIRECT)
    while corner != DIRECT:
        path[count] = detours.corner[corner] + detours.nudge[corner] * (1 + (31 * one + 17 * other) % 101)
        count, corner = count + 1, wide(detours.before[detours.site[one], sites + corner])
    path[count] = detours.place[one]
    return count + 1


@step
def _is_new(forest: LinkForest, node: int) -> bool:
    """Whether this move has changed the node's link."""
    return forest.node[node].is_saved != 0 and forest.node[node].parent != forest.saved[node].parent


@step
def crosses_traced(detours: Detours, points: int, one: int, other: int) -> bool:
    """Whether the link between two nodes crosses the one in row 0 of `path` an odd number of times."""
    path = detours.path
    if points == 2 and not _is_blocked(detours, one, other):
        return crosses(path[0, 0], path[0, 1], detours.place[one], detours.place[other])
    is_odd = False
    for leg in range(trace(detours, one, other, 1) - 1):
        for own in range(points - 1):
            is_odd ^= crosses(path[0, own], path[0, own + 1], path[1, leg], path[1, leg + 1])
    return is_odd


@step
def gives_way(detours: Detours, depots: int, one: tuple[int, int], other: tuple[int, int]) -> bool:
    """Whether the first of two links is the one to bend: one that bends anyway, else a feeder, else the longer.

    Each link is a child and its parent. The depots are the nodes below `depots`.
    """
    rank = 2 * _is_blocked(detours, one[0], one[1]) + (one[1] < depots)
    other_rank = 2 * _is_blocked(detours, other[0], other[1]) + (other[1] < depots)
    if rank != other_rank:
        return rank > other_rank
    return detours.distance[one[0], one[1]] > detours.distance[other[0], other[1]]


@routine
def update_crossings(instance: DenseInstance, forest: LinkForest, detours: Detours) -> bool:
    """Lists the crossings after a move, from those before it. False if there is no room. O(nodes) for each new link."""
    listed, count = detours.crossing[0], 0
    for row in range(detours.crossings[1]):
        one, other = detours.crossing[1, row, 0], detours.crossing[1, row, 1]
        if not _is_new(forest, one) and not _is_new(forest, other):
            listed[count, 0], listed[count, 1] = one, other
            count += 1
    for node in forest.changed[: forest.tally[0].touched]:
        parent = wide(forest.node[node].parent)
        if parent == NONE or not _is_new(forest, node):
            continue
        points = trace(detours, wide(node), parent, 0)
        forest.tally[0].work += 2 * len(forest.node)
        for other in range(instance.depots, len(forest.node)):
            above = wide(forest.node[other].parent)
            if above == NONE or above == parent or above == node or other == parent:
                continue
            if not crosses_traced(detours, points, other, above) or (other < node and _is_new(forest, other)):
                continue
            if count == len(listed):
                return False
            bends = gives_way(detours, instance.depots, (wide(node), parent), (other, above))
            first, second, row = wide(node) if bends else other, other if bends else wide(node), count
            while row and listed[row - 1, 0] > first:
                listed[row, 0], listed[row, 1], row = listed[row - 1, 0], listed[row - 1, 1], row - 1
            listed[row, 0], listed[row, 1] = first, second
            count += 1
    detours.crossings[0] = count
    return True


@step
def keep_crossings(detours: Detours) -> None:
    """Makes the updated list the one that the next move starts from."""
    detours.crossings[1] = detours.crossings[0]
    for row in range(detours.crossings[0]):
        for column in range(2):
            detours.crossing[1, row, column] = detours.crossing[0, row, column]


@step
def _way_round(detours: Detours, link: int, end: int, nodes: Ints, cut_off: bool) -> tuple[float, bool]:
    """The detour of the link to `end` round those of the nodes that are cut off, or are not; and whether it goes left.

    It goes by the node that lengthens it most, and by one more on each side of that.
    """
    distance, place = detours.distance, detours.place
    apex, most = link, distance[link, end]
    for node in nodes:
        if detours.is_cut_off[node] == cut_off and distance[link, node] + distance[end, node] > most:
            apex, most = wide(node), distance[link, node] + distance[end, node]
    is_left = side(place[apex], place[link], place[end]) > 0
    first, second = distance[link, apex], distance[end, apex]
    for node in nodes[: len(nodes) if apex != link else 0]:
        if detours.is_cut_off[node] == cut_off:
            if (side(place[node], place[link], place[apex]) > 0) == is_left:
                first = max(first, distance[link, node] + distance[apex, node])
            elif (side(place[node], place[apex], place[end]) > 0) == is_left:
                second = max(second, distance[end, node] + distance[apex, node])
    return first + second - distance[link, end], is_left


@step
def shorter_way_round(detours: Detours, link: int, end: int, nodes: Ints, shares_depot: bool) -> tuple[float, bool]:
    """`_way_round` for a branch's nodes. A feeder of the branch's own depot may pass it on either side."""
    detour, is_left = _way_round(detours, link, end, nodes, True)
    if shares_depot:
        other, is_other_left = _way_round(detours, link, end, nodes, False)
        if other < detour:
            return other, is_other_left
    return detour, is_left


@step
def _round_branch(
    instance: DenseInstance, forest: LinkForest, detours: Detours, link: int, crossed: int
) -> tuple[float, bool]:
    """`shorter_way_round` for the branch of a crossed link. It clears the branch's marks."""
    gate = crossed
    while forest.node[gate].parent >= instance.depots:
        gate = wide(forest.node[gate].parent)
    depot, size = forest.node[gate].parent, list_tree(forest, gate)
    detours.is_cut_off[depot], is_own = False, False
    for node in forest.stack[:size]:
        detours.is_cut_off[node] = detours.is_cut_off[forest.node[node].parent] != detours.is_crossed[node]
        detours.is_crossed[node] = False
        is_own |= node == link
    forest.tally[0].work += 12 * size
    end = wide(forest.node[link].parent)
    return shorter_way_round(detours, link, end, forest.stack[:size], depot == end and not is_own)


@routine
def total_detour(instance: DenseInstance, forest: LinkForest, detours: Detours) -> float:
    """What the listed crossings are estimated to cost. O(branch) for each branch that a link crosses."""
    listed, count = detours.crossing[0], detours.crossings[0]
    if not detours.may_pass_sites:
        return instance.penalty * count
    total, first = 0.0, 0
    while first < count:
        link, end = wide(listed[first, 0]), first
        while end < count and listed[end, 0] == link:
            detours.is_crossed[listed[end, 1]] = True
            end += 1
        left = right = 0.0  # Detours to one side overlap, and those to opposite sides add up.
        for row in range(first, end):
            if detours.is_crossed[listed[row, 1]]:
                detour, is_left = _round_branch(instance, forest, detours, link, wide(listed[row, 1]))
                left, right = max(left, detour * is_left), max(right, detour * (not is_left))
        detours.estimate[link] = min(left + right, instance.penalty)
        total += forest.node[link].rate * (detours.estimate[link] + detours.surcharge[link, forest.node[link].parent])
        first = end
    return total
