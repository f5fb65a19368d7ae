"""Which sites and corners see each other. Points are complex numbers, and walls have the open side on their left."""

from __future__ import annotations

from itertools import combinations

import numpy as np
import shapely

from ringwood.inputs.geo.corners import Corners
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.wind.terrain import NO_OPENING, Openings, Terrain

_BLOCK = 256  # Rows and columns that are mirrored at once, within the processor's cache.
_FEW_WALLS = 200  # Up to so many, going wall by wall is quicker than going point by point.
_MOST_PAIRS = 2_000  # Of openings that touch, for which lines are tested against the walls that both leave.


def visibility(sites: Floats, corners: Corners, terrain: Terrain) -> Flags:
    """The symmetric matrix of the sites followed by the corners. The opening of either end counts for a line."""
    points, slack = np.concatenate([sites, corners.point]) @ [1, 1j], terrain.precision.slack
    walls = _overlapping(terrain.walls, slack)
    sees = _wall_by_wall(points, walls) if len(walls) <= _FEW_WALLS else _point_by_point(points, walls)
    if terrain.openings is not None:
        _open(sees, points, np.append(terrain.openings.of_site, corners.opening), terrain.openings, slack)
    return sees


def mirror(matrix: np.ndarray) -> None:
    """Copies a square matrix's lower triangle to its upper one."""
    for first in range(0, len(matrix), _BLOCK):
        rows = slice(first, first + _BLOCK)
        for columns in (slice(start, start + _BLOCK) for start in range(0, first, _BLOCK)):
            matrix[columns, rows] = matrix[rows, columns].T
        block = matrix[rows, rows]
        block[:] = np.where(np.tri(len(block), dtype=bool), block, block.T)


def _overlapping(walls: Floats, slack: float) -> np.ndarray:
    """The walls, each a little longer, so that rounding lets no line slip through a vertex."""
    ends = walls @ [1, 1j]
    along = ends[:, 1:] - ends[:, :1]
    return ends + np.array([-0.001, 0.001]) * slack * along / np.abs(along)


def _point_by_point(points: np.ndarray, walls: np.ndarray) -> Flags:
    sees = np.ones((len(points),) * 2, bool)
    for at in range(1, len(points)):
        sees[at, _crossings(points[:at] - points[at], walls - points[at])[0]] = False
    mirror(sees)
    return sees


def _wall_by_wall(points: np.ndarray, walls: np.ndarray) -> Flags:
    """Holds each point's row as bits, so that a wall takes a few operations for every 64 pairs.

    A line from before a wall to behind it crosses the wall if it passes each of its ends on the inner side. With the
    points behind sorted by their angle at that end, those for which it does come first.
    """
    words = len(points) // 64 + 1
    seen = np.full((len(points), words), np.iinfo(np.uint64).max, "<u8")
    for start, end in walls.tolist():
        along = (points - start) / (end - start)  # The wall now runs from 0 to 1.
        before, behind = np.flatnonzero(along.imag > 0), np.flatnonzero(along.imag < 0)
        passing = []
        for offset in (along, 1 - along.conj()):
            slope = offset.real / np.where(offset.imag == 0, 1, offset.imag)
            order = behind[np.argsort(slope[behind])]
            firsts = np.zeros((len(order) + 1, words), "<u8")
            firsts[np.arange(1, len(firsts)), order // 64] = np.uint64(1) << (order % 64).astype(np.uint64)
            np.bitwise_or.accumulate(firsts, axis=0, out=firsts)
            passing.append(firsts[np.searchsorted(slope[order], slope[before], "right")])
        seen[before] &= ~(passing[0] & passing[1])
    return np.unpackbits(seen.view(np.uint8), axis=1, count=len(points), bitorder="little").view(bool)


def _open(sees: Flags, points: np.ndarray, opening: Ints, openings: Openings, slack: float) -> None:
    """Corrects `sees` for the points that belong to an opening.

    Two such points see each other if their lines of sight meet, or if no wall that both openings leave is between them.
    """
    owned = np.flatnonzero(opening != NO_OPENING)
    members = [np.flatnonzero(opening == number) for number in range(len(openings.changes))]
    clear = np.empty((len(owned),) * 2, np.float32)
    for number, own in enumerate(members):
        walls = _overlapping(openings.walls_for(number), slack)
        for at in own.tolist():
            share = np.ones(len(points))
            np.minimum.at(share, *_crossings(points - points[at], walls - points[at]))
            sees[at] = sees[:, at] = share == 1
            clear[np.searchsorted(owned, at)] = share[owned]
    sees[np.ix_(owned, owned)] = clear + clear.T >= 1
    for one, other in _touching(openings, slack)[:_MOST_PAIRS]:
        walls = _overlapping(openings.walls_for(one, other), slack)
        for at in members[one].tolist():
            seen = np.delete(members[other], _crossings(points[members[other]] - points[at], walls - points[at])[0])
            sees[at, seen] = sees[seen, at] = True


def _touching(openings: Openings, slack: float) -> list[tuple[int, int]]:
    """The pairs of openings that change different zones whose walls meet."""
    index = shapely.STRtree(shapely.linestrings(openings.walls))
    zones = openings.zone[index.query(index.geometries, "dwithin", slack)]
    by_zone: dict[int, list[int]] = {}
    for number, changes in enumerate(openings.changes):
        for zone in changes:
            by_zone.setdefault(zone, []).append(number)
    meeting = np.unique(zones[:, zones[0] < zones[1]], axis=1).T.tolist()
    groups = (sorted({*by_zone.get(one, ()), *by_zone.get(other, ())}) for one, other in meeting)
    return sorted({pair for group in groups for pair in combinations(group, 2)})


def _crossings(targets: np.ndarray, walls: np.ndarray) -> tuple[Ints, Floats]:
    """For each wall between the origin and a target: that target, and the share of the way at which the wall stands.

    The targets are sorted by direction, so that a wall is tested only against those in its own sector.
    """
    depth = (walls[:, 0].conj() * walls[:, 1]).imag
    walls, depth = walls[depth > 0], depth[depth > 0]
    directions, sectors = np.angle(targets), np.angle(walls)
    order = np.argsort(directions)
    first, last = np.searchsorted(directions[order], sectors.T)
    counts = np.maximum(last - first + len(order) * (sectors[:, 0] - sectors[:, 1] > 1), 0)  # One may reach past pi.
    ranks = np.repeat(first + counts - np.cumsum(counts), counts)
    target = order.take(ranks + np.arange(len(ranks)), mode="wrap")
    beyond = (np.repeat((walls[:, 0] - walls[:, 1]).conj() / depth, counts) * targets[target]).imag
    is_hidden = beyond > 1
    return target[is_hidden], 1 / beyond[is_hidden]
