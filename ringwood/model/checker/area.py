"""The checker's rules on obstacles, the border and their buffer. It shares no code with the solver."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ringwood.model.arrays import Flags, Floats
from ringwood.model.input_extras import BORDER, Area, InputExtras
from ringwood.model.wind.ground import Ground
from ringwood.model.wind.terrain import Terrain

_STRAY = 8  # How many times the terrain's slack a route may leave the area by. Obstacles were grown by half of that.
_KEPT = 0.999  # The share of a distance that must be left after rounding.


class _Barrier(NamedTuple):
    name: str
    shape: Any
    is_outside: bool = False  # It is all that lies beyond the border, and no obstacle.


def trespasses(extras: InputExtras, lines: Any) -> Iterator[tuple[int, str, Floats]]:
    """For each line that runs where it may not: its number, what it does, and where. Lines end at their sites.

    What lies in the region that is open to all is right. The rest is held against the input's own outlines.
    """
    import shapely

    terrain = extras.terrain
    assert terrain is not None
    region = _open_to_all(terrain)
    suspects = np.flatnonzero((shapely.length(lines) > 0) & ~shapely.covers(region, lines)).tolist()
    barriers = _barriers(extras.areas, lines) if suspects else []
    index = shapely.STRtree([barrier.shape for barrier in barriers])
    for at in suspects:
        outside, ends = shapely.difference(lines[at], region), shapely.get_point(lines[at], [0, -1])
        for near in sorted(index.query(outside, "dwithin", terrain.buffer + terrain.precision.slack)):
            name, shape, is_outside = barrier = barriers[near]
            least = min(_least_distance(barrier, end, terrain) for end in ends)
            if least == -math.inf:
                continue
            rest = _beyond_room(outside, shape, ends, terrain)
            entered = rest.intersection(shape if least > 0 else shape.buffer(least))
            if not entered.is_empty:
                middle = shapely.get_coordinates(shapely.get_parts(entered)[0])[:2].mean(axis=0)
                yield at, "leaves the border" if is_outside else f"runs through {name}", middle
                break
            if (distance := rest.distance(shape)) < least:
                metres = np.array([distance, terrain.buffer]) / Ground(extras).scale
                fault = "touches " + name
                if terrain.buffer:
                    fault = f"passes {metres[0]:.4g} from {name}, within the buffer of {metres[1]:.6g},"
                yield at, fault, shapely.get_coordinates(shapely.shortest_line(rest, shape))[0]
                break


def are_open_to_all(terrain: Terrain, points: Floats) -> Flags:
    """Whether each point is inside the border and out of the obstacles, by their buffer."""
    import shapely

    return np.asarray(shapely.intersects_xy(_open_to_all(terrain), *points.T))


def _beyond_room(line: Any, shape: Any, ends: Any, terrain: Terrain) -> Any:
    """The line, but for the room that a site gets if it all but touches a corner of the shape."""
    import shapely

    cramped = ends[shapely.dwithin(shapely.extract_unique_points(shape), ends, terrain.precision.cramped / _KEPT)]
    return line.difference(shapely.union_all(shapely.buffer(cramped, 1.01 * terrain.precision.room)))


def _least_distance(barrier: _Barrier, site: Any, terrain: Terrain) -> float:
    """What a link that ends at this site must keep from the barrier. If negative, how far it may enter."""
    shape, buffer, (slack, on_line, *_) = barrier.shape, terrain.buffer, terrain.precision
    distance = -shape.boundary.distance(site) if shape.area and shape.contains(site) else shape.distance(site)
    if distance >= buffer + on_line:
        return max(_KEPT * buffer, slack)
    if distance >= buffer - _KEPT * on_line:
        return buffer - 4 * on_line
    if _KEPT * distance > on_line:
        return 0.49 * distance
    if distance >= -_KEPT * on_line or barrier.is_outside:
        return 2.02 * min(distance, -on_line) - _STRAY * slack
    return -math.inf


def _open_to_all(terrain: Terrain) -> Any:
    import shapely

    region = shapely.Polygon()
    rings = [shapely.LinearRing(ring) for ring in terrain.rings]
    for ring in sorted(rings, key=lambda ring: -shapely.Polygon(ring).area):  # Islands may lie within holes.
        region = (shapely.union if ring.is_ccw else shapely.difference)(region, shapely.Polygon(ring))
    region = shapely.buffer(region, _STRAY * terrain.precision.slack, join_style="mitre")
    shapely.prepare(region)
    return region


def _barriers(areas: tuple[Area, ...], lines: Any) -> list[_Barrier]:
    """The obstacles, the holes in the border, and its outside to well beyond these lines."""
    import shapely

    barriers = [
        _Barrier(f"the obstacle {area.name}" if area.name else "an obstacle", _outline(area))
        for area in areas
        if area.kind != BORDER
    ]
    if borders := [_outline(area) for area in areas if area.kind == BORDER]:
        inside = shapely.union_all(borders).buffer(0)
        box = shapely.box(*shapely.total_bounds([inside, *lines]))
        world = box.buffer(2 * box.length)
        for part in shapely.get_parts(world.difference(inside)):
            is_outside = part.intersects(world.exterior)
            barriers.append(_Barrier("the border" if is_outside else "a hole in the border", part, is_outside))
    return barriers


def _outline(area: Area) -> Any:
    """A polygon; or a line or a point, if the area encloses nothing."""
    import shapely

    shell, *holes = area.plane
    if (shell == shell[0]).all():
        return shapely.Point(shell[0])
    if (shell[1:] == shell[:0:-1]).all():
        return shapely.LineString(shell)
    shape = shapely.make_valid(shapely.Polygon(shell, [hole for hole in holes if len(hole) > 2]))
    solid = [part for part in shapely.get_parts(shape) if part.area]
    return shapely.union_all(solid) if solid else shape
