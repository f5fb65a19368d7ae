"""The walls of the free space and the corners that ways bend round, for all links and for those of stray sites."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from ringwood.inputs.geo.free_space import FreeSpace
from ringwood.inputs.geo.zones import Need, grown, narrowed, need_of, rings_of, rings_round
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.wind.terrain import NO_OPENING, Openings, Precision, Terrain, edges_of

_STRAIGHT = 1e-9  # Radians. A vertex at which the boundary turns less is no corner.
# Each opening gets its own copy of every corner, so that a way may leave the opening and return. Beyond so many copies,
# or so many pairs of a site and a copy, that takes too long, and an opening gets only the corners that lie in it.
_MOST_COPIES, _MOST_PAIRS = 2_000, 300_000


class Corners(NamedTuple):
    point: Floats  # (corners, 2).
    outwards: Floats  # (corners, 2): the unit vector that halves the open angle.
    turn: Floats  # (corners,): the angle by which the boundary turns, in radians.
    opening: Ints  # (corners,): the opening whose links may bend there; NO_OPENING for all links.
    follows: Flags  # (corners,): whether one wall leads to it from the corner that is listed before it.

    def taken(self, kept: Flags) -> Corners:
        follows = self.follows & np.roll(kept, 1)
        return Corners._make(column[kept] for column in self._replace(follows=follows))


def terrain_of(
    space: FreeSpace, sites: Floats, buffer: float, precision: Precision, clearance: float
) -> tuple[Terrain, Corners]:
    """The terrain, as yet without ways. A corner that has no room for the clearance is left out."""
    rings = rings_of(space.region)
    corners, openings = _corners_of(rings, clearance), None
    if clearance:
        corners = corners.taken(shapely.intersects_xy(space.region, *corners.point.T))
    if space.is_stray.any():
        openings, own = _openings(space, sites, buffer, precision, clearance)
        corners = _joined([corners, *own])
    if clearance:
        vertices = shapely.STRtree(shapely.points(np.vstack(rings)))
        cramped = vertices.query(shapely.points(corners.point), "dwithin", 0.9999 * clearance)[0]
        corners = corners.taken(~np.isin(np.arange(len(corners.point)), cramped))
    walls, no_ways = edges_of(rings_of(grown(space.region, precision.slack))), np.empty((0, 0), np.int16)
    return Terrain(rings, precision, buffer, walls, openings, *corners[:3], no_ways), corners


def _openings(
    space: FreeSpace, sites: Floats, buffer: float, precision: Precision, clearance: float
) -> tuple[Openings, list[Corners]]:
    """What the stray sites open, and the corners of each opening."""
    zones, strays = space.zones, np.flatnonzero(space.is_stray)
    closed = np.array([zone.closed for zone in zones])
    index, places = shapely.STRtree(closed), shapely.points(sites[strays])
    needs = defaultdict(list)
    for at, zone in sorted(index.query(places, "dwithin", precision.slack).T.tolist()):
        needs[int(strays[at])].append((zone, need_of(zones[zone], places[at], buffer, precision)))
    numbers: dict[tuple[tuple[int, Need], ...], int] = {}
    of_site = np.full(len(sites), NO_OPENING)
    for site, need in needs.items():
        of_site[site] = numbers.setdefault(tuple(need), len(numbers))

    solid = grown(closed, -precision.slack)
    zone_corners = [_corners_of(rings_round([shape]), clearance) for shape in closed]
    copies = len(numbers) * sum(len(each.point) for each in zone_corners)
    copies_all = copies <= min(_MOST_COPIES, _MOST_PAIRS / len(sites))
    frame = shapely.total_bounds([space.region, *places, *(zone.core for zone in zones if not zone.is_outside)])
    frame = grown(shapely.box(*frame), shapely.box(*frame).length)
    changes, corners = [], []
    for number, changed in enumerate(map(dict, numbers)):
        shapes = {zone: narrowed(zones[zone], need, precision) for zone, need in changed.items()}
        own_solid = solid.copy()
        own_solid[list(shapes)] = grown(list(shapes.values()), -precision.slack)
        # Of two needs at one distance, that with room counts as the narrower.
        kept_by = {zone: need.distance - (precision.slack if need.room_at else 0.0) for zone, need in changed.items()}
        changes.append({zone: (kept_by[zone], _walls_round(own_solid[zone])) for zone in changed})
        others = range(len(zones)) if copies_all else np.unique(index.query(closed[list(changed)], "intersects")[1])
        own = _corners_of(rings_round(list(shapes.values())), clearance)
        own = _joined([own, *(zone_corners[zone] for zone in others if zone not in changed)])
        points = shapely.points(own.point)
        kept = shapely.intersects(frame, points) & (copies_all | ~shapely.intersects(space.region, points))
        at, zone_at = index.query(points)
        kept[at[shapely.intersects(own_solid[zone_at], points[at])]] = False
        corners.append(own._replace(opening=np.full(len(kept), number)).taken(kept))
    walls = [_walls_round(shape) for shape in solid]
    zone_of_wall = np.repeat(np.arange(len(zones)), [len(each) for each in walls])
    return Openings(of_site, np.concatenate(walls), zone_of_wall, tuple(changes)), corners


def _walls_round(shape: Any) -> Floats:
    return edges_of(rings_round([shape]))


def _corners_of(rings: Sequence[Floats], clearance: float) -> Corners:
    """The vertices at which rings turn to the right, away from the open side, each moved out by the clearance."""
    vertices = [np.empty(0, complex), *(ring @ [1, 1j] for ring in rings)]
    arriving = np.concatenate([ring - np.roll(ring, 1) for ring in vertices])
    leaving = np.concatenate([np.roll(ring, -1) - ring for ring in vertices])
    turn = -np.angle(leaving / arriving)
    outwards = 1j * arriving / np.abs(arriving) * np.exp(-0.5j * turn)
    point, follows = np.concatenate(vertices) + clearance * outwards, [np.arange(len(ring)) > 0 for ring in vertices]
    every = Corners(_as_rows(point), _as_rows(outwards), turn, np.full(len(turn), NO_OPENING), np.concatenate(follows))
    return every.taken(turn > _STRAIGHT)


def _joined(parts: Sequence[Corners]) -> Corners:
    return Corners(*map(np.concatenate, zip(*parts, strict=True)))


def _as_rows(points: np.ndarray) -> Floats:
    return np.column_stack([points.real, points.imag])
