"""Proposes depots over the open area."""

from __future__ import annotations

import numpy as np
import shapely

from ringwood.inputs.geo.free_space import shape_of
from ringwood.inputs.geo.lattice import REACH, Lattice
from ringwood.model.arrays import Floats
from ringwood.model.input_extras import BORDER, InputExtras

# What a candidate keeps from sites, obstacles and the border, so that its links have room: in spacings or in the
# sites' extent, whichever is less; and in clearances.
_ROOM_SHARE, _ROOM_CLEARANCES = 0.01, 4


def over_area(source: str, extras: InputExtras, lattice: Lattice, buffer: float | None, clearance: float) -> Floats:
    """The centres of the cells among and beside the sites, inside the border and out of the obstacles."""
    assert extras.plane is not None
    low, high = extras.plane.min(axis=0), extras.plane.max(axis=0)
    reach = min(REACH * lattice.spacing, float((high - low).max()) or np.inf)
    points = lattice.centres(lattice.cells_within(low - reach, high + reach))
    places, sites = shapely.points(points), shapely.multipoints(extras.plane)
    room = max(_ROOM_SHARE * reach, _ROOM_CLEARANCES * clearance)
    is_free = shapely.dwithin(sites.convex_hull, places, reach)
    is_free[shapely.STRtree(places).query(shapely.get_parts(sites), "dwithin", room)[1]] = False
    closed = [shape_of(source, area, buffer) for area in extras.areas if area.kind != BORDER]
    if borders := [shape_of(source, area, buffer) for area in extras.areas if area.kind == BORDER]:
        inside = shapely.union_all(borders)
        is_free &= shapely.contains_xy(inside, *points.T)
        closed.append(inside.boundary)
    kept = room + 1.05 * (buffer or 0.0) * lattice.ground.scale  # A buffer's polygon is a little wider than the buffer.
    is_free[shapely.STRtree(places).query(np.array(closed, object), "dwithin", kept)[1]] = False
    return np.asarray(points[is_free])
