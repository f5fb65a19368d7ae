"""From the area and the rules on routes to the terrain, the lengths of the shortest ways, and `Routing`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ringwood.model.arrays import Flags, Floats
from ringwood.model.costs import Costs
from ringwood.model.errors import InputError
from ringwood.model.input_extras import InputExtras
from ringwood.model.rules import Rules
from ringwood.model.wind.ground import Ground
from ringwood.model.wind.routing import Routing
from ringwood.model.wind.terrain import Precision
from ringwood.model.wind.way_costs import WayCosts

if TYPE_CHECKING:
    from ringwood.inputs.geo.corners import Corners
    from ringwood.inputs.geo.free_space import FreeSpace

MAX_AREA_SITES, MAX_AREA_VERTICES = 5_000, 5_000  # Every pair of sites and corners is tested, and kept in a matrix.
_DEFAULT_CLEARANCE = 1e-5  # Of the sites' extent.
_SLACK = 1e-7  # Of the sites' extent: the precision of the area's boundary.
_ON_LINE, _ON_BUFFER = 1e-5, 1e-3  # Of the sites' extent, and of the buffer: how far rounding may displace a site.
_CRAMPED, _ROOM_AT_CORNER = 3e-5, 2e-4  # Of the sites' extent: 3 default clearances, and room for some 10 cables.
_MAX_CORNERS = 10_000  # With those of buffers and openings.
_LEAST_CLEARANCE = 1e-6  # Of the sites' extent. Less would be lost in that precision.
_ROOM = 2.5  # Clearances between two sites, so that a cable can leave each, and one can pass.


def bend_clearance(rules: Rules, plane: Floats | None) -> float:
    extent = 0.0 if plane is None else float(np.ptp(plane, axis=0).max())
    if rules.clearance is not None and rules.clearance < _LEAST_CLEARANCE * extent:
        raise InputError(
            f"clearance must be at least {_LEAST_CLEARANCE * extent:.2g}, a millionth of the sites' extent"
        )
    return rules.clearance or _DEFAULT_CLEARANCE * extent


def in_area(
    source: str, ids: tuple[str, ...], is_depot: Flags, distances: Costs, rules: Rules, extras: InputExtras
) -> tuple[Costs, InputExtras]:
    """The lengths of the shortest ways that keep to the area, and the extras with the terrain.

    Where links may not cross, these ways touch the corners, and so bound from below what the router can find.
    """
    plane = extras.plane
    if not extras.areas or plane is None or not np.ptp(plane, axis=0).any():
        return distances, extras
    from ringwood.inputs.geo.corners import terrain_of
    from ringwood.inputs.geo.shortest_ways import shortest_ways
    from ringwood.inputs.geo.visibility import visibility

    ground = Ground(extras)
    if distances.matrix is not None or distances.metric is not ground.metric:
        raise InputError(f"{source}: an area is not supported with this format's lengths")
    if (vertices := sum(len(ring) for area in extras.areas for ring in area.plane)) > MAX_AREA_VERTICES:
        raise InputError(f"{source}: the area has {vertices:,} vertices, but the limit is {MAX_AREA_VERTICES:,}")
    space, buffer, precision = open_ground(source, ids, is_depot, rules, extras)
    clearance = 0.0 if rules.bends or rules.no_crossings else bend_clearance(rules, plane)
    terrain, corners = terrain_of(space, plane, buffer, precision, clearance)
    if _blocks_nothing(space, corners):
        return distances, replace(extras, terrain=terrain)
    if len(ids) > MAX_AREA_SITES:
        raise InputError(f"{source}: {len(ids):,} nodes, but the limit with an area is {MAX_AREA_SITES:,}")
    if len(corners.point) > _MAX_CORNERS:
        raise InputError(
            f"{source}: with its buffers the area has {len(corners.point):,} corners, but the limit is "
            f"{_MAX_CORNERS:,}; simplify its outlines"
        )
    sees = visibility(plane, corners, terrain)
    if sees[: len(ids), : len(ids)].all():
        return distances, replace(extras, terrain=terrain)
    points = np.vstack([np.asarray(distances.points), ground.for_metric(corners.point)])
    terrain, lengths = shortest_ways(
        terrain, plane, corners, sees, Costs(len(points), points=points, metric=ground.metric)
    )
    return WayCosts(len(ids), matrix=lengths, rounded=distances.rounded), replace(extras, terrain=terrain)


def open_ground(
    source: str, ids: Sequence[str], is_depot: Flags, rules: Rules, extras: InputExtras
) -> tuple[FreeSpace, float, Precision]:
    """What the areas leave open, with the buffer in the plane's unit, and the precision of its outline."""
    from ringwood.inputs.geo.free_space import free_space

    plane, buffer = np.asarray(extras.plane), rules.buffer and rules.buffer * Ground(extras).scale
    extent = float(np.ptp(plane, axis=0).max())
    slack = _SLACK * extent + 1e-14 * float(np.abs(plane).max())
    on_line = max(_ON_LINE * extent, _ON_BUFFER * (buffer or 0.0))
    precision = Precision(slack, on_line, _CRAMPED * extent, _ROOM_AT_CORNER * extent)
    return free_space(source, extras.areas, buffer, plane, ids, is_depot, precision), buffer or 0.0, precision


def _blocks_nothing(space: FreeSpace, corners: Corners) -> bool:
    """Whether the area is one convex shape, also for the sites that lie outside it."""
    is_convex = space.region.area >= space.region.convex_hull.area * (1 - 1e-12)
    has_only_border = all(zone.is_outside for zone in space.zones) and not len(corners.point)
    return is_convex and (has_only_border or not space.is_stray.any())


def routing(source: str, ids: tuple[str, ...], rules: Rules, extras: InputExtras) -> Routing | None:
    """None unless links bend so as not to cross."""
    if rules.buffer is not None and not extras.areas:
        raise InputError("buffer needs an area: give borders or obstacles with --area")
    if not (rules.bends or (rules.no_crossings and extras.terrain and extras.terrain.blocks_links)):
        return None
    _require_room(source, ids, rules, extras.plane)
    return Routing(bool(rules.bends))


def _require_room(source: str, ids: tuple[str, ...], rules: Rules, plane: Floats | None) -> None:
    if plane is None:
        raise InputError(f"{source}: bends needs straight links between coordinates")
    if len(plane) < 2:
        return
    clearance, order = bend_clearance(rules, plane), np.argsort(plane @ [0.8, 0.6])
    along = plane[order] @ [0.8, 0.6]  # Two sites can be close only if they are close along this line.
    for step in range(1, len(order)):
        if not (along[step:] - along[:-step] <= _ROOM * clearance).any():
            return
        gaps = np.linalg.norm(plane[order[step:]] - plane[order[:-step]], axis=1)
        if gaps.min() <= _ROOM * clearance:
            one, other = sorted(order[[gaps.argmin(), gaps.argmin() + step]])
            raise InputError(
                f"{source}: {ids[one]} and {ids[other]} are {gaps.min():.3g} apart, but links that bend need "
                f"{_ROOM:g} times the clearance of {clearance:.3g} between sites"
            )
