"""Works out which cable lies inside which, where several go round the same site or corner.

Cables are pulled taut, so that each runs from pivot to pivot. Two that touch the same pivot stay side by side until
they part, and the way in which they part says which of them is on the left. A point is the number x + iy.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ringwood.model.arrays import Flags

_TOUCHING = 1.5  # Clearances. A route on the innermost polygon round a pivot is nearer to it than this.


class Contact(NamedTuple):
    """An end of a route, or a pivot that it touches."""

    point: complex
    side: int  # 1 if the pivot is left of the route, -1 if it is right of it, and 0 for an end.
    outwards: complex  # The unit vector from the pivot to the middle of the route's turn; 0 for an end.


TautRoute = list[Contact]
InnerLinks = dict[int, dict[Contact, list[int]]]  # By link and contact: the links that pass between it and the pivot.


def pulled_taut(route: np.ndarray, pivots: np.ndarray, clearance: float) -> TautRoute:
    """A route's ends, and between them the pivots that it bends round or passes closely, in order."""
    legs, offsets = np.diff(route)[:, None], pivots - route[:-1, None]
    along = (offsets / legs).real.clip(0, 1)
    gaps = offsets - along * legs
    distances = np.abs(gaps)
    is_touched = distances.min(axis=0) < _TOUCHING * clearance
    is_touched[np.abs(offsets[1:]).argmin(axis=1)] = True
    touched = np.flatnonzero(is_touched & (pivots != route[0]) & (pivots != route[-1]))
    leg = distances[:, touched].argmin(axis=0)
    order = np.argsort(leg + along[leg, touched], kind="stable")
    sides = np.where((gaps[leg, touched] / legs[leg, 0]).imag > 0, 1, -1)[order].tolist()
    points = [complex(route[0]), *pivots[touched[order]].tolist(), complex(route[-1])]
    contacts = [Contact(points[0], 0, 0j)]
    for before, point, after, side in zip(points, points[1:], points[2:], sides, strict=False):
        arriving, leaving = _unit(point - before), _unit(after - point)
        contacts.append(Contact(point, side, _unit(arriving - leaving - 1j * side * (arriving + leaving))))
    return [*contacts, Contact(points[-1], 0, 0j)]


def legs_of(route: TautRoute) -> np.ndarray:
    """The two ends of each straight piece."""
    points = np.array([contact.point for contact in route])
    return np.column_stack([points[:-1], points[1:]])


def crossed_legs(own: np.ndarray, others: np.ndarray, clearance: float) -> Flags:
    """For each of the other legs, whether one of these crosses it, and does not just touch it or run along it."""
    return (_straddles(own, others, clearance) & _straddles(others, own, clearance).T).sum(axis=0) > 0


def inner_links(routes: Mapping[int, TautRoute]) -> InnerLinks:
    """The nesting of these links' routes. Two that cannot be nested without a crossing are left unrelated."""
    at_pivot = defaultdict(list)
    for link, route in routes.items():
        for at in range(1, len(route) - 1):
            at_pivot[route[at].point].append((link, at))
    inner: InnerLinks = {link: defaultdict(list) for link in routes}
    for visits in at_pivot.values():
        for (one, first), (other, second) in combinations(visits, 2):
            own, rival = routes[one][first], routes[other][second]
            if (own.outwards * rival.outwards.conjugate()).real <= 0:  # They pass on opposite sides.
                continue
            votes = {_leftness(routes[one], first, routes[other], second, way) for way in (1, -1)} - {0}
            if votes == {own.side}:
                inner[other][rival].append(one)
            elif votes == {-own.side}:
                inner[one][own].append(other)
    return inner


def _leftness(one: TautRoute, first: int, other: TautRoute, second: int, way: int) -> int:
    """1 if the first route is left of the other where they part, -1 if it is right of it, and 0 if they end together.

    They share the pivot at these positions, and are followed from there: forwards along the first if `way` is 1, and
    backwards if it is -1. Left is as seen along the first route, forwards.
    """
    alignment = one[first].side * other[second].side  # -1 if they run in opposite directions.
    while True:
        pivot, first, second = one[first].point, first + way, second + way * alignment
        own, rival = one[first], other[second]
        if own.point != rival.point:
            return way if ((own.point - pivot) * (rival.point - pivot).conjugate()).imag > 0 else -way
        if own.side != rival.side * alignment:
            return 1 if own.side < rival.side * alignment else -1
        if own.side == 0:
            return 0


def _straddles(lines: np.ndarray, segments: np.ndarray, clearance: float) -> Flags:
    """(lines, segments): whether the segment's ends lie on opposite sides of the line, each by over the clearance."""
    heading = np.exp(-1j * np.angle(lines[:, 1] - lines[:, 0]))
    heights = ((segments[None] - lines[:, :1, None]) * heading[:, None, None]).imag
    return (heights.min(axis=2) < -clearance) & (heights.max(axis=2) > clearance)


def _unit(vector: complex) -> complex:
    return vector / (abs(vector) or 1.0)
