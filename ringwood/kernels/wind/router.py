"""Finds the shortest route of one cable among those already laid, by A* with lazy tests of visibility.

A route bends only at waypoints: the vertices of a regular octagon round a pivot, which is a site or a corner. All
octagons are turned alike, and a pivot that cables already pass gets a second, wider one. So cables that go round the
same pivot lie nested, a clearance apart. A point is the number x + iy.
"""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.common.geometry import crosses, dot, norm, offset, straddles
from ringwood.kernels.compiler.jit import kernel, routine, step
from ringwood.model.arrays import Flags, Floats, Ints

_SIDES = 8  # Of the polygon round a pivot. More would follow a circle more closely, and give more waypoints to try.
_RADIUS = 1.02 / np.cos(np.pi / _SIDES)  # Of that polygon, if its sides are to keep a little over 1 from its centre.
_TANGENT = np.sin(np.pi / _SIDES) + 0.05  # A line is tangent at a vertex if its cosine with the radius is below this.


class Field(NamedTuple):
    """What a route must avoid, and the scratch arrays of its search."""

    pivot: np.ndarray  # (pivots,) complex: the points that a route may bend round.
    facing: np.ndarray  # (pivots,) complex: the unit vector from a corner into the open; 0 for a site.
    spread: Floats  # (pivots,): the least cosine between `facing` and the direction of a waypoint.
    walls: np.ndarray  # (walls, 2) complex: the boundary, which no route crosses.
    clearance: float  # What a route keeps from sites and from other routes' bends, and a bend from all else.
    near_laid: Ints  # Scratch: the rows of the laid segments that are within reach of this search.
    near_walls: Ints  # Scratch: the same for the walls.
    point: np.ndarray  # Scratch, complex: the route's start, its end, and then the waypoints.
    radial: np.ndarray  # Scratch, by point: the unit vector from its pivot; 0 for the two ends.
    reached: Floats  # Scratch, by point: the length of the shortest way to it so far.
    to_go: Floats  # Scratch, by point: its distance from the end.
    previous: Ints  # Scratch, by point: the point before it on that way.
    is_done: Flags  # Scratch, by point: whether its shortest way is final.
    bends: np.ndarray  # The result, complex: the bends of the route, from its end back to its start.
    work: Ints  # (1,): elementary steps taken.


def new_field(
    pivot: np.ndarray, facing: np.ndarray, turn: Floats, walls: np.ndarray, clearance: float, segments: int
) -> Field:
    """A field for up to so many laid segments. `turn` is the boundary's angle at each pivot; 2 pi at a site."""
    points = 2 + 2 * _SIDES * len(pivot)
    return Field(
        pivot=pivot,
        facing=facing,
        spread=np.cos(np.minimum(turn / 2 + 1.2 * np.pi / _SIDES, np.pi)),
        walls=walls,
        clearance=float(clearance),
        near_laid=np.zeros(segments, np.int32),
        near_walls=np.zeros(len(walls), np.int32),
        point=np.zeros(points, complex),
        radial=np.zeros(points, complex),
        reached=np.zeros(points),
        to_go=np.zeros(points),
        previous=np.zeros(points, np.int32),
        is_done=np.zeros(points, bool),
        bends=np.zeros(points, complex),
        work=np.zeros(1, np.int64),
    )


@step
def _distance(point: complex, start: complex, end: complex) -> float:
    """From a point to a segment."""
    return norm(offset(point, start, end))


@step
def _conflict(a: complex, b: complex, c: complex, d: complex, clearance: float) -> bool:
    """Whether two segments cross, or an end of one that they do not share is too near the other."""
    if not straddles(a, b, c, d, clearance * (abs((b - a).real) + abs((b - a).imag))):
        return False
    shares_an_end = False
    for point, start, end in ((a, c, d), (b, c, d), (c, a, b), (d, a, b)):
        if point == start or point == end:
            shares_an_end = True
        elif _distance(point, start, end) < clearance:
            return True
    return not shares_an_end and crosses(a, b, c, d)


@kernel
def find_conflicts(segments: np.ndarray, links: int, clearance: float, conflict: Flags) -> None:
    """Flags, for each of the first `links` segments, the later segments that it conflicts with."""
    for one in range(links):
        a, b = segments[one, 0], segments[one, 1]
        for other in range(one + 1, len(segments)):
            conflict[one, other] = _conflict(a, b, segments[other, 0], segments[other, 1], clearance)


@step
def _select_near(segments: np.ndarray, start: complex, end: complex, reach: float, rows: Ints) -> int:
    """Lists the segments that come within `reach` of the line from `start` to `end`. Returns their number."""
    count = 0
    for row in range(len(segments)):
        a, b = segments[row, 0], segments[row, 1]
        gap = min(_distance(a, start, end), _distance(b, start, end), _distance(start, a, b), _distance(end, a, b))
        if gap <= reach or crosses(start, end, a, b):
            rows[count] = row
            count += 1
    return count


@routine
def _is_clear(field: Field, laid: np.ndarray, near: tuple[int, int], start: complex, end: complex) -> bool:
    """Whether a segment of a route may run here. `near` counts the rows of `near_laid` and of `near_walls`."""
    field.work[0] += near[0] + near[1]
    for row in field.near_laid[: near[0]]:
        if _conflict(start, end, laid[row, 0], laid[row, 1], field.clearance):
            return False
    for row in field.near_walls[: near[1]]:  # noqa: SIM110
        if crosses(start, end, field.walls[row, 0], field.walls[row, 1]):
            return False
    return True


@step
def _outer_apothem(field: Field, laid: np.ndarray, near_laid: int, pivot: complex) -> float:
    """How far from a pivot a route must stay, to pass outside the cables that already go closely by."""
    apothem, has_grown = field.clearance, True
    while has_grown:
        has_grown = False
        for row in field.near_laid[:near_laid]:
            distance = _distance(pivot, laid[row, 0], laid[row, 1])
            if apothem < distance + 0.999 * field.clearance and 0 < distance < _RADIUS * apothem + field.clearance:
                apothem, has_grown = distance + field.clearance, True
    return apothem


@routine
def _place_waypoints(field: Field, laid: np.ndarray, near: tuple[int, int], longest: float) -> int:
    """Adds the waypoints of each pivot that a route of this length can reach. Returns the number of points."""
    start, end, count = field.point[0], field.point[1], 2
    for at in range(len(field.pivot)):
        pivot = field.pivot[at]
        if norm(pivot - start) + norm(pivot - end) > longest + 2 * _RADIUS * field.clearance:
            continue
        outer = _outer_apothem(field, laid, near[0], pivot)
        field.work[0] += 4 * near[0]
        for vertex in range(_SIDES * (1 + (outer > field.clearance))):
            angle = 2 * np.pi * vertex / _SIDES
            radial = complex(np.cos(angle), np.sin(angle))
            point = pivot + radial * _RADIUS * (field.clearance if vertex < _SIDES else outer)
            is_free = dot(radial, field.facing[at]) >= field.spread[at]
            for row in field.near_walls[: near[1] if is_free else 0]:
                is_free &= norm(point - field.walls[row, 0]) >= field.clearance
            for row in field.near_laid[: near[0] if is_free else 0]:
                is_free &= point != laid[row, 0]  # `_conflict` would take another route's bend for a shared site.
            if is_free:
                field.point[count], field.radial[count] = point, radial
                count += 1
    return count


@kernel
def shortest_route(field: Field, laid: np.ndarray, ends: np.ndarray, longest: float) -> int:
    """Writes the shortest route's bends to `field.bends`, and returns their number; -1 if none is at most `longest`.

    `laid` holds the segments of the other routes, and each site as a segment of no length.
    """
    start, end = ends[0], ends[1]
    reach = 0.5 * np.sqrt(max(longest**2 - norm(end - start) ** 2, 0.0)) + 8 * field.clearance
    near = (
        _select_near(laid, start, end, reach, field.near_laid),
        _select_near(field.walls, start, end, reach, field.near_walls),
    )
    point, reached, to_go = field.point, field.reached, field.to_go
    point[0], point[1] = start, end
    count = _place_waypoints(field, laid, near, longest)
    for at in range(count):
        reached[at], to_go[at], field.is_done[at] = np.inf, norm(point[at] - end), False
    reached[0], here = 0.0, 0
    while here != 1:
        field.is_done[here], best, least = True, -1, np.inf
        field.work[0] += 2 * count
        for there in range(1, count):
            if field.is_done[there]:
                continue
            leg = point[there] - point[here]
            length = norm(leg)
            if (
                max(abs(dot(leg, field.radial[here])), abs(dot(leg, field.radial[there]))) <= _TANGENT * length
                and reached[here] + length < min(reached[there], longest - to_go[there])
                and _is_clear(field, laid, near, point[here], point[there])
            ):
                reached[there], field.previous[there] = reached[here] + length, here
            if reached[there] + to_go[there] < least:
                best, least = there, reached[there] + to_go[there]
        if best < 0:
            return -1
        here = best
    bends = 0
    while field.previous[here] != 0:
        here = field.previous[here]
        field.bends[bends] = point[here]
        bends += 1
    return bends
