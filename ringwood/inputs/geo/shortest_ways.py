"""Shortest ways between sites: from each site to every corner, and then by one straight last leg."""

from __future__ import annotations

import numpy as np

from ringwood.inputs.geo.corners import Corners
from ringwood.inputs.geo.visibility import mirror
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.costs import Costs
from ringwood.model.wind.terrain import DIRECT, NO_OPENING, Terrain

# Sites times lines of sight to corners: about half a second of work. Beyond it, only tangents are tried as legs. That
# may lengthen a way by a part of the clearance.
_MOST_STEPS = 500_000_000
_LEAVING, _COMMON, _ARRIVING = range(3)  # The stages of a way: in its start's opening, in the open, in its end's.


def shortest_ways(
    terrain: Terrain, sites: Floats, corners: Corners, sees: Flags, straight: Costs
) -> tuple[Terrain, Floats]:
    """The terrain with its ways, and their lengths: infinite for none.

    `sees` and `straight` are for the sites followed by the corners. A corner of an opening is listed twice in the
    terrain, for ways that start in the opening and for those that end in it. So no way uses a third site's opening.
    """
    count = len(sites)
    of_site = np.full(count, NO_OPENING) if terrain.openings is None else terrain.openings.of_site
    is_useful = sees[count:].T
    if count * np.count_nonzero(is_useful) > _MOST_STEPS:
        is_useful = _tangents(np.vstack([sites, corners.point]), np.append(of_site, corners.opening), corners, sees)
    is_owned = corners.opening != NO_OPENING
    corner = np.append(np.arange(len(is_owned)), np.flatnonzero(is_owned))
    stage = np.append(np.where(is_owned, _LEAVING, _COMMON), np.full(is_owned.sum(), _ARRIVING))
    opening, point = corners.opening[corner], count + corner

    legs, is_own = is_useful[:count, corner], of_site[:, None] == opening
    first_legs, last_legs = legs & (is_own | (stage != _LEAVING)), legs & (is_own | (stage != _ARRIVING))
    is_onward = (stage[:, None] < stage) | ((stage[:, None] == stage) & (opening[:, None] == opening))
    is_arc = is_onward & (is_useful[count:] & is_useful[count:].T)[np.ix_(corner, corner)]
    reach = np.full((len(corner), count), np.inf)
    for at, starts in enumerate(map(np.flatnonzero, first_legs.T)):
        reach[at, starts] = straight.lengths(starts, point[at])
    before = np.full((count, count + len(corner)), DIRECT, np.int16)
    before[:, count:] = _round_corners(reach, is_arc, straight, point).T
    lengths = _straight_lengths(sees[:count, :count], straight)
    free, stray = np.flatnonzero(of_site == NO_OPENING), np.flatnonzero(of_site != NO_OPENING)
    for starts, usable in ((free, last_legs & (stage != _LEAVING)), (stray, last_legs)):
        _add_last_legs(lengths, before, starts, reach.take(starts, axis=1), usable, straight, point)
    mirror(lengths)
    mirror(before[:, :count])
    own = {"corners": corners.point[corner], "outwards": corners.outwards[corner], "turns": corners.turn[corner]}
    return terrain._replace(before=before, **own), lengths  # type: ignore[arg-type]


def _tangents(points: Floats, opening: Ints, corners: Corners, sees: Flags) -> Flags:
    """(points, corners): whether a shortest way may have a leg between the two.

    It has none to a corner that points at the viewer, with a neighbouring corner in sight on each side.
    """
    places, first = points @ [1, 1j], len(points) - len(corners.point)
    is_useful = sees[first:].copy()
    for at in (first + np.flatnonzero(corners.follows[:-1] & corners.follows[1:])).tolist():
        sight = (places - places[at]).conj()
        sides = [(sight * (places[beside] - places[at])).imag for beside in (at - 1, at + 1)]
        margin = 1e-6 * np.abs(sight) * abs(places[at + 1] - places[at - 1])
        is_between = (np.minimum(*sides) < -margin) & (np.maximum(*sides) > margin)
        has_same_walls = (opening == NO_OPENING) | (opening == opening[at])
        is_useful[at - first] &= ~(is_between & has_same_walls & sees[at - 1] & sees[at + 1])
    return is_useful.T


def _round_corners(reach: Floats, is_arc: Flags, straight: Costs, point: Ints) -> Ints:
    """Lowers `reach`, by corner and site, from the first legs to the shortest ways. Returns their previous corners.

    This is Bellman and Ford's algorithm, for all sites at once. Sweeps in both directions follow a curve in one go.
    """
    previous = np.full(reach.shape, DIRECT, np.int16)
    is_new, order = np.isfinite(reach), list(range(len(point)))
    while is_new.any():
        for corner in order:
            if not len(sites := np.flatnonzero(is_new[corner])):
                continue
            is_new[corner] = False
            onward = np.flatnonzero(is_arc[corner])
            legs = straight.lengths(point[corner], point[onward])
            onward, ways = onward[legs > 0], reach[corner, sites] + legs[legs > 0, None]
            rows, columns = np.nonzero(ways < reach[onward[:, None], sites])
            shorter = onward[rows], sites[columns]
            reach[shorter], previous[shorter], is_new[shorter] = ways[rows, columns], corner, True
        order.reverse()
    return previous


def _straight_lengths(sees: Flags, straight: Costs) -> Floats:
    """The lower triangle of the sites' matrix; infinite where they do not see each other."""
    lengths, points = np.zeros(sees.shape), np.asarray(straight.points)
    for end in range(1, len(sees)):
        lengths[end, :end] = np.where(sees[end, :end], straight.metric(points[end], points[:end]), np.inf)
    return lengths


def _add_last_legs(
    lengths: Floats, before: Ints, starts: Ints, reach: Floats, last_legs: Flags, straight: Costs, point: Ints
) -> None:
    """Writes the ways from these starts to the later sites that they do not see, with their last corners.

    `reach` has a column for each start. Both tables get their lower triangle.
    """
    points = np.asarray(straight.points)
    for end, earlier in enumerate(np.searchsorted(starts, np.arange(len(lengths))).tolist()):
        if not earlier or not len(last := np.flatnonzero(last_legs[end])):
            continue
        hidden = np.flatnonzero(np.isinf(lengths[end].take(starts[:earlier])))
        ways = reach[last, :earlier].take(hidden, axis=1)
        ways += straight.metric(points[end], points[point[last]])[:, None]
        lengths[end][starts[hidden]] = least = ways.min(axis=0)
        # The number of a corner that gives the least length; far quicker than `argmin` along this axis.
        before[end][starts[hidden]] = ((ways == least) * last.astype(np.int16)[:, None]).max(axis=0)
