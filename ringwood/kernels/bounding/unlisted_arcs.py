"""Holds the duals of an arborescence against every arc, listed or not, by a search in a k-d tree.

An arc's slack is its reduced cost less the duals of the sets that it enters. Boxes are numbered as in a binary heap,
from 1; the last half are the leaves, each of which holds a range of sites.
"""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.bounding.load_potentials import (
    ASSIGNED,
    LINK,
    Arcs,
    Breakpoints,
    MultiplierPrices,
    PricingSpace,
    cheapest_link,
    fill_head,
    interpolated,
)
from ringwood.kernels.compiler.jit import kernel, step
from ringwood.model.arrays import Floats, Ints


class Space(NamedTuple):
    """A floor under the cost of each pair of sites that is not listed: from a matrix, or else from points."""

    matrix: Floats  # Distances by the problem's nodes, head first. Empty if there are points.
    nodes: Ints  # By site: its row in the matrix.
    points: Floats  # By site and axis. Scaled so that no distance is below the straight line's.
    low: Floats  # By box and axis: its corners.
    high: Floats
    leaves: Ints  # By leaf, and one more: its first site.
    is_rounded: bool  # Whether distances are rounded to the nearest whole number.
    longest: float  # No longer pair exists.
    factor: float  # The cost of a unit of distance.


class Duals(NamedTuple):
    """Those of nested sets of sites; see `sparse_arborescence.line_up`. An arc earns those of the sets it enters."""

    place: Ints  # By site.
    paid: Floats  # By site: the sum of the duals of all its sets.
    shared: Floats  # By k and place p: the sum of the duals of the sets that hold all places from p to p + 2^k.
    level: Ints  # By distance between two places: the largest k with 2^k at most that.


class Tails(NamedTuple):
    """What an arc pays at its tail."""

    of_site: Floats  # By site and knot.
    of_box: Floats  # By box and knot: the least of its sites'.
    places: Ints  # By box: the first and last of its sites' places in the arborescence's sets; then in the clusters.
    kind: int  # Of the arcs: LINK or ASSIGNED.
    heads: Ints  # The sites into which such arcs are sought.


class ViolatedArcs(NamedTuple):
    tail: Ints  # By site and rank: the unlisted arcs into it with the least slack, if that is negative; or -1.
    slack: Floats  # Of those arcs, rising; 0 where there is none.
    pricing: PricingSpace
    listed_for: Ints  # Work space, by site: the latest head that has a listed arc from it.
    distance: Floats  # Work space, by box: with a matrix, the least distance from the head.
    stack: Ints  # Work space, for twice the depth of the tree.


@kernel
def take_off(arcs: Arcs, duals: Duals, cost: Floats) -> None:
    """Lowers each arc's cost by the duals of the sets that it enters."""
    for head in range(len(duals.paid)):
        for arc in range(arcs.first[head], arcs.first[head + 1]):
            cost[arc] -= duals.paid[head]
            if arcs.tail[arc] < len(duals.paid):
                cost[arc] += _shared(duals, duals.place[head], duals.place[arcs.tail[arc]], duals.place[arcs.tail[arc]])


@kernel
def find_violated(
    arcs: Arcs,
    points: Breakpoints,
    prices: MultiplierPrices,
    space: Space,
    duals: Duals,
    cuts: Duals,
    tails: Tails,
    found: ViolatedArcs,
) -> int:
    """Fills `found.tail` and `found.slack`, which come in as -1 and 0. Returns how many boxes and sites it tried."""
    leaves, worst, tried = len(space.leaves) - 1, found.slack.shape[1] - 1, 0
    at_head = found.pricing.at_head
    for head in tails.heads:
        fill_head(points, prices, head, found.pricing)
        found.listed_for[head] = head
        for arc in range(arcs.first[head], arcs.first[head + 1]):
            if arcs.kind[arc] == tails.kind:
                found.listed_for[arcs.tail[arc]] = head
        if len(space.matrix):
            _fill_distances(space, head, found.distance)
        place, cut_place, paid = duals.place[head], cuts.place[head], duals.paid[head] + cuts.paid[head]
        found.stack[0], depth = 1, 1
        while depth:
            depth, tried = depth - 1, tried + 1
            box = found.stack[depth]
            distance = found.distance[box] if len(space.matrix) else _to_box(space, head, box)
            earned = paid - _shared(duals, place, tails.places[box, 0], tails.places[box, 1])
            earned -= _shared(cuts, cut_place, tails.places[box, 2], tails.places[box, 3])
            limit = earned + found.slack[head, worst]
            if not _is_below(points, head, tails.kind, at_head, tails.of_box, box, _cost(space, distance), limit):
                continue
            if box < leaves:
                found.stack[depth], found.stack[depth + 1], depth = 2 * box, 2 * box + 1, depth + 2
                continue
            for tail in range(space.leaves[box - leaves], space.leaves[box - leaves + 1]):
                if found.listed_for[tail] != head:
                    length, tried = _cost(space, _to_site(space, head, tail)), tried + 1
                    if _is_below(points, head, tails.kind, at_head, tails.of_site, tail, length, limit):
                        slack = _least(points, head, tails.kind, at_head, tails.of_site, tail, length) - paid
                        slack += _shared(duals, place, duals.place[tail], duals.place[tail])
                        _note(found, head, tail, slack + _shared(cuts, cut_place, cuts.place[tail], cuts.place[tail]))
    return tried


@step
def _is_below(
    points: Breakpoints, head: int, kind: int, at_head: Floats, paid: Floats, tail: int, length: float, limit: float
) -> bool:
    """Whether `_least` is below the limit. This is several times as quick: a count vectorises, and a minimum not."""
    if kind != LINK:
        return _assignment_cost(points, head, paid, tail, length) < limit
    row = points.row[head]
    for run in range(points.runs.shape[2]):
        start, end, below = points.runs[row, LINK, run, 0], points.runs[row, LINK, run, 1], 0
        if start == end:
            break
        knot, share = points.table[row, start].tail_knot, points.table[row, start].tail_share
        for each in range(end - start):
            value = length * points.rate[row, start + each] + at_head[0, start + each]
            below += value + interpolated(paid, tail, knot + each, share) < limit
        if below:
            return True
    return False


@step
def _least(points: Breakpoints, head: int, kind: int, at_head: Floats, paid: Floats, tail: int, length: float) -> float:
    """The reduced cost of an arc without tolls, whose tail pays that row of `paid`."""
    if kind != LINK:
        return _assignment_cost(points, head, paid, tail, length)
    return cheapest_link(points, points.row[head], length, at_head, 0, paid, tail)[0]


@step
def _assignment_cost(points: Breakpoints, head: int, paid: Floats, tail: int, length: float) -> float:
    row = points.row[head]
    if points.runs[row, ASSIGNED, 0, 1] == 0:
        return np.inf
    return length + interpolated(paid, tail, points.table[row, 0].tail_knot, points.table[row, 0].tail_share)


@step
def _shared(duals: Duals, place: int, first: int, last: int) -> float:
    """The sum of the duals of the sets that hold this place and all from `first` to `last`."""
    first, last = min(place, first), max(place, last)
    if first == last:
        return np.inf
    level = duals.level[last - first]
    return float(min(duals.shared[level, first], duals.shared[level, last - (1 << level)]))


@step
def _note(found: ViolatedArcs, head: int, tail: int, slack: float) -> None:
    rank = found.slack.shape[1] - 1
    if slack < found.slack[head, rank]:
        while rank and slack < found.slack[head, rank - 1]:
            found.slack[head, rank], found.tail[head, rank] = found.slack[head, rank - 1], found.tail[head, rank - 1]
            rank -= 1
        found.slack[head, rank], found.tail[head, rank] = slack, tail


@step
def _cost(space: Space, distance: float) -> float:
    distance = np.floor(distance + 0.5) if space.is_rounded else distance
    return distance * space.factor if distance <= space.longest and distance < np.inf else np.inf


@step
def _to_site(space: Space, head: int, tail: int) -> float:
    if len(space.matrix):
        return float(space.matrix[space.nodes[head], space.nodes[tail]])
    square = 0.0
    for axis in range(space.points.shape[1]):
        square += (space.points[head, axis] - space.points[tail, axis]) ** 2
    return float(np.sqrt(square)) * (1 - 1e-14)


@step
def _to_box(space: Space, head: int, box: int) -> float:
    square = 0.0
    for axis in range(space.points.shape[1]):
        at = space.points[head, axis]
        square += max(space.low[box, axis] - at, at - space.high[box, axis], 0.0) ** 2
    return float(np.sqrt(square)) * (1 - 1e-14)


@step
def _fill_distances(space: Space, head: int, distance: Floats) -> None:
    leaves, row = len(space.leaves) - 1, space.nodes[head]
    for leaf in range(leaves):
        least = np.inf
        for tail in range(space.leaves[leaf], space.leaves[leaf + 1]):
            least = min(least, space.matrix[row, space.nodes[tail]])
        distance[leaves + leaf] = least
    for box in range(leaves - 1, 0, -1):
        distance[box] = min(distance[2 * box], distance[2 * box + 1])
