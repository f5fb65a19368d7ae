"""Tests whether straight links cross or touch, by the rule of `model.crossings`. A point is the number x + iy."""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.common.geometry import norm, offset, side, square, straddles
from ringwood.kernels.compiler.jit import step
from ringwood.model.problem import Problem


class Plane(NamedTuple):
    """The geometry that the rule against crossings needs.

    Required links are among the fixed segments, so the kernels do not test them again as links.
    """

    matters: bool  # Whether crossings are forbidden. If not, the arrays are empty.
    place: np.ndarray  # (n,) complex: each node's position. NaN for a virtual node, whose links cross nothing.
    fixed_segments: np.ndarray  # (segments, 2) complex: the ends of the segments that no new link may cross.
    met: np.ndarray  # (n, n): how many fixed segments each link meets; -1 until asked. Empty if there are none.
    clearance: float  # The distance, in the positions' unit, within which two things count as touching.


def plane_of(problem: Problem) -> Plane:
    """The problem's geometry, or an empty one if links may cross."""
    if not problem.no_crossings or problem.plane is None:
        return Plane(False, np.zeros(0, complex), np.zeros((0, 2), complex), np.zeros((0, 0), np.int32), 0.0)
    fixed_segments = np.zeros((0, 2, 2)) if problem.fixed_segments is None else problem.fixed_segments
    place = np.where(problem.virtual, np.nan, problem.plane @ [1, 1j])
    met = np.full((len(place) if len(fixed_segments) else 0,) * 2, -1, np.int32)
    return Plane(True, place, fixed_segments @ [1, 1j], met, float(problem.clearance))


@step
def margin_of(plane: Plane, a: complex, b: complex) -> float:
    """The size of `side` for a point whose distance from the line through a and b equals the clearance."""
    return plane.clearance * norm(b - a)


@step
def meet(plane: Plane, a: complex, b: complex, c: complex, d: complex) -> bool:
    """Whether the segments a - b and c - d cross, touch or coincide. Sharing one end does not count."""
    if not straddles(c, d, a, b, margin_of(plane, c, d)) or np.isnan((a + b + c + d).real):
        return False
    near, shared, touches = plane.clearance**2, 0, False
    for point, start, end in ((a, c, d), (b, c, d), (c, a, b), (d, a, b)):
        if min(square(point - start), square(point - end)) <= near:
            shared += 1
        else:
            touches |= square(offset(point, start, end)) <= near
    # Four shared ends mean that the two segments are the same, which counts unless they have no length.
    if touches or shared:
        return touches or (shared == 4 and square(a - b) > near and square(c - d) > near)
    return side(a, c, d) * side(b, c, d) < 0 and side(c, a, b) * side(d, a, b) < 0


@step
def fixed_segments_met(plane: Plane, one: int, other: int) -> int:
    """How many fixed segments the link between two nodes meets. O(fixed segments) the first time, and then O(1)."""
    if not len(plane.fixed_segments):
        return 0
    if plane.met[one, other] < 0:
        a, b = plane.place[one], plane.place[other]
        count, margin = 0, margin_of(plane, a, b)
        for at in range(len(plane.fixed_segments)):
            c, d = plane.fixed_segments[at, 0], plane.fixed_segments[at, 1]
            count += straddles(a, b, c, d, margin) and meet(plane, a, b, c, d)
        plane.met[one, other] = plane.met[other, one] = count
    return plane.met[one, other]
