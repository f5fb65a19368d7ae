"""The zones that links keep out of, with their buffer, and what is left of a zone for the links of a site in it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from ringwood.model.arrays import Floats
from ringwood.model.wind.terrain import Precision

# The pieces in a quarter circle of a buffer. The first overshoots it by 2%, and the others serve sites in that sliver.
_ARC_PIECES = (4, 8, 16, 32, 64)
# Distances are rounded to its powers, so that similar sites share their corners. It must stay well below 2.
_STEP = 1.75


class Zone(NamedTuple):
    """An obstacle, a hole in the border, or all that lies outside the border. Shapes are shapely's."""

    core: Any
    closed: Any  # The core with its buffer.
    is_outside: bool


def zone_of(core: Any, is_outside: bool, buffer: float, places: Any, precision: Precision) -> Zone:
    """Its buffer is drawn finely enough to leave out the sites that keep that distance."""
    closed = core
    if buffer:
        near = places[shapely.dwithin(core, places, 1.05 * buffer)]
        near = near[shapely.distance(core, near) >= buffer]
        for pieces in _ARC_PIECES:
            closed = _buffered(core, buffer, pieces)
            if not shapely.intersects(grown(closed, -precision.on_line), near).any():
                break
    return Zone(core, closed, is_outside)


class Need(NamedTuple):
    """What a site in a closed zone needs of it."""

    distance: float  # That its links keep from the core. If negative, how far they may enter that.
    room_at: tuple[float, float] | None  # The site's place, if a corner must be cut back from it.


def need_of(zone: Zone, place: Any, buffer: float, precision: Precision) -> Need:
    distance = _kept_distance(zone, place, buffer, precision)
    is_cramped = distance > -math.inf and shapely.extract_unique_points(zone.core).dwithin(place, precision.cramped)
    return Need(distance, (place.x, place.y) if is_cramped else None)


def _kept_distance(zone: Zone, place: Any, buffer: float, precision: Precision) -> float:
    """What the links of a site in the closed zone keep from its core.

    Within the buffer they keep at least half of the site's own distance, and outside the border they stray at most
    twice as far as the site. An obstacle that holds the site is open to them.
    """
    distance = zone.core.distance(place) or -(zone.core.boundary.distance(place) if zone.core.area else 0.0)
    if distance >= buffer - precision.on_line:
        return buffer - 3 * precision.on_line
    if distance > precision.on_line:
        return _STEP ** math.ceil(math.log(distance / 2, _STEP))
    if distance >= -precision.on_line or zone.is_outside:
        return -(_STEP ** math.floor(math.log(2 * max(-distance, precision.on_line), _STEP)))
    return -math.inf


def narrowed(zone: Zone, need: Need, precision: Precision) -> Any:
    """What stays closed to the links of a site with this need."""
    if need.distance == -math.inf:
        return shapely.Polygon()
    if need.distance > 0:
        shape = _buffered(zone.core, need.distance, _ARC_PIECES[0]).intersection(zone.closed)
    else:
        shape = zone.core.buffer(need.distance, quad_segs=_ARC_PIECES[0])
    return shape.difference(shapely.Point(need.room_at).buffer(precision.room, quad_segs=2)) if need.room_at else shape


def grown(region: Any, distance: float) -> Any:
    """The region with its edges moved outwards, and no more vertices than it had."""
    return shapely.buffer(region, distance, join_style="mitre", cap_style="square")


def polygons_of(geometry: Any) -> list[Any]:
    return [part for part in shapely.get_parts(shapely.get_parts(geometry)) if part.area > 0]


def rings_of(region: Any) -> tuple[Floats, ...]:
    """The region's boundary, with the region on the left, and without repeated points."""
    parts = (shapely.geometry.polygon.orient(part) for part in polygons_of(shapely.remove_repeated_points(region)))
    return tuple(shapely.get_coordinates(ring)[:-1] for part in parts for ring in shapely.get_rings(part))


def rings_round(shapes: Sequence[Any]) -> tuple[Floats, ...]:
    """The shapes' boundaries, with the shapes on the right."""
    return tuple(np.flipud(ring) for shape in shapes for ring in rings_of(shape))


def _buffered(core: Any, distance: float, pieces: int) -> Any:
    """A polygon that holds all within the distance, and whose edges touch that limit.

    The chords of a round buffer would cut into it. So only a thin buffer is round, and its edges are then moved out.
    """
    return grown(shapely.buffer(core, 0.001 * distance, quad_segs=pieces), 0.99905 * distance)
