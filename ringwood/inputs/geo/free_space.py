"""The region in which all links may run: inside the borders, out of the obstacles, and a buffer away from both."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from ringwood.inputs.geo.zones import Zone, grown, polygons_of, rings_of, zone_of
from ringwood.inputs.tables.rows import notice
from ringwood.model.arrays import Flags, Floats
from ringwood.model.errors import InputError
from ringwood.model.input_extras import BORDER, Area
from ringwood.model.wind.terrain import Precision, edges_of

_NEAR = 0.02  # Of the sites' extent. An area that leaves no site this near to free ground is a mistake.


class FreeSpace(NamedTuple):
    region: Any  # A shapely geometry.
    zones: list[Zone]  # What lies outside it.
    is_stray: Flags  # By site: whether it lies in a zone.


def free_space(
    source: str,
    areas: Sequence[Area],
    buffer: float | None,
    sites: Floats,
    ids: Sequence[str],
    is_depot: Flags,
    precision: Precision,
) -> FreeSpace:
    """Obstacles grow by a few times the slack, so that no link squeezes between two that touch, or at the border."""
    extent, slack, places = float(np.ptp(sites, axis=0).max()), precision.slack, shapely.points(sites)
    borders = [shape_of(source, area, buffer) for area in areas if area.kind == BORDER]
    cores = [shape_of(source, area, buffer) for area in areas if area.kind != BORDER]
    buffer = buffer or 0.0
    zones = [zone_of(core, False, buffer, places, precision) for core in cores]
    zones = [zone._replace(closed=grown(zone.closed, 4 * slack)) for zone in zones]
    obstacles = [zone.closed for zone in zones]
    if borders:
        inside = shapely.union_all(borders)
        if not shapely.dwithin(inside, places, _NEAR * extent).any():
            raise InputError(f"{source}: no site lies within the border; are both in the same coordinates?")
        _mention(source, inside, places, ids, precision, "outside the border; only {} own links may leave it")
        inside = _joined(source, _reaching(inside, places, precision.on_line, slack), places, is_depot)
        zones += _zones_beyond(inside, buffer, places, precision)
    else:
        inside = grown(shapely.envelope(shapely.GeometryCollection([*obstacles, *places])), extent + slack)
    free = inside
    if cores:
        if shapely.contains_xy(shapely.buffer(shapely.union_all(cores), -_NEAR * extent), *sites.T).all():
            raise InputError(f"{source}: the obstacles cover every site; is one of them a border?")
        free = shapely.difference(inside, shapely.union_all(obstacles))
    if buffer:
        free = shapely.difference(free, shapely.union_all([zone.closed for zone in zones]))
    if free.is_empty:
        raise InputError(f"{source}: the obstacles and a buffer of {buffer:.3g} leave no room within the border")
    within = np.flatnonzero(shapely.intersects(inside, places)).tolist()
    where = "in an obstacle or within the buffer" if buffer else "in an obstacle"
    _mention(
        source, free, places[within], [ids[at] for at in within], precision, where + "; only {} own links may enter it"
    )
    region = _reaching(free, places, precision.on_line * (2 if buffer else 1), slack)
    shapely.prepare(region)
    is_stray = ~shapely.intersects(region, places)
    region = _with_room(region, places[~is_stray], precision)
    if is_stray.any() and region is not free:
        gained = shapely.difference(region, free)
        zones = [zone._replace(closed=zone.closed.difference(gained)) for zone in zones]
    return FreeSpace(region, zones, is_stray)


def shape_of(source: str, area: Area, buffer: float | None) -> Any:
    """An outline that crosses itself counts with all that it encloses. One that encloses nothing is a line or point."""
    shell, *holes = (ring for ring in area.plane if len(ring) > 2 or ring is area.plane[0])
    if (shell == shell[0]).all():
        shape = shapely.Point(shell[0])
    elif (shell[1:] == shell[:0:-1]).all():  # A line runs there and back.
        shape = shapely.LineString(shell[: len(shell) // 2 + 1])
    else:
        shape = shapely.make_valid(shapely.Polygon(shell, holes))
    if parts := polygons_of(shape):
        return shapely.union_all(parts)
    what = f"{source}: the {area.kind} {area.name or ''}".rstrip()
    if area.kind == BORDER:
        raise InputError(f"{what} encloses nothing; draw it as a polygon or a closed line")
    if buffer is None:
        raise InputError(
            f"{what} is a {'line' if shape.length else 'point'}, which encloses nothing; give the distance to keep "
            "from it with --buffer, which may be 0, or take it out of the file"
        )
    return shape


def _zones_beyond(inside: Any, buffer: float, places: Any, precision: Precision) -> list[Zone]:
    """The outside of the border, as far as any link may stray, and then each hole in it."""
    box = shapely.envelope(shapely.GeometryCollection([inside, *places]))
    frame = grown(box, 2 * box.length)
    parts = polygons_of(shapely.difference(frame, inside))
    return [zone_of(part, part.bounds == frame.bounds, buffer, places, precision) for part in parts]


def _mention(source: str, region: Any, places: Any, ids: Sequence[str], precision: Precision, what: str) -> None:
    shapely.prepare(region)
    outside = np.flatnonzero(~shapely.intersects(region, places))
    distances = shapely.distance(region, places[outside])
    if count := int((distances > precision.on_line).sum()):
        farthest = ids[outside[distances.argmax()]]
        who = f"{farthest} and {count - 1} more sites lie up to" if count > 1 else f"{farthest} lies"
        notice(f"{source}: {who} {distances.max():.3g} {what.format('their' if count > 1 else 'its')}")


def _reaching(region: Any, places: Any, near: float, slack: float) -> Any:
    """The region, with each edge pulled out to the sites that lie just beyond it: within `near`."""
    shapely.prepare(region)
    beyond = places[~shapely.intersects(region, places)]
    if not len(beyond := beyond[shapely.dwithin(region, beyond, near)]):
        return region
    edges, pulled = shapely.linestrings(edges_of(rings_of(region))), defaultdict(list)
    for place, edge in zip(beyond, shapely.STRtree(edges).nearest(beyond).tolist(), strict=True):
        pulled[edge].append(shapely.envelope(shapely.buffer(place, slack)))
    patches = [_hull(shapely.buffer(edges[edge], slack, cap_style="flat"), *spots) for edge, spots in pulled.items()]
    return shapely.union_all([region, *patches])


def _with_room(region: Any, places: Any, precision: Precision) -> Any:
    """Cuts back each corner that nearly touches a site, since no bend would fit between the two."""
    corners = []
    for ring in (ring @ [1, 1j] for ring in rings_of(region)):
        corners += ring[np.angle((np.roll(ring, -1) - ring) / (ring - np.roll(ring, 1))) < -1e-3].tolist()
    tips = shapely.multipoints([(corner.real, corner.imag) for corner in corners]) if corners else None
    cramped = places[shapely.dwithin(tips, places, precision.cramped)]
    rooms = shapely.buffer(cramped, precision.room, quad_segs=2)
    return shapely.union_all([region, *rooms]) if len(cramped) else region


def _joined(source: str, region: Any, places: Any, is_depot: Flags) -> Any:
    """Each part that has sites but no depot gets a corridor to the nearest other part."""
    while len(parts := polygons_of(region)) > 1:
        holds = np.array([shapely.intersects(part, places) for part in parts])
        is_cut_off = holds.any(axis=1) & ~(holds & is_depot).any(axis=1) & ~holds.all(axis=1)
        if not is_cut_off.any():
            break
        part = parts.pop(int(is_cut_off.argmax()))
        other = min(parts, key=part.distance)
        gap = part.distance(other)
        around = shapely.buffer(shapely.shortest_line(part, other), max(gap, 1e-3 * part.length))
        region = shapely.union(region, _hull(*shapely.intersection([part, other], around)))
        notice(f"{source}: two parts of the border are {gap:.3g} apart, and one has no depot; links may cross the gap")
    return region


def _hull(*shapes: Any) -> Any:
    return shapely.convex_hull(shapely.GeometryCollection(list(shapes)))
