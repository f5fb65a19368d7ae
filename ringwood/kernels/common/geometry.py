"""Points and segments in the plane, for all kernels. A point is the number x + iy."""

import numpy as np

from ringwood.kernels.compiler.jit import step


@step
def dot(one: complex, other: complex) -> float:
    return one.real * other.real + one.imag * other.imag


@step
def square(vector: complex) -> float:
    """Its squared length."""
    return dot(vector, vector)


@step
def norm(vector: complex) -> float:
    """Its length, without the care for overflow that makes `abs` slow."""
    return np.sqrt(square(vector))


@step
def side(point: complex, start: complex, end: complex) -> float:
    """Twice the signed area of the triangle: positive if the point lies left of the line from `start` to `end`."""
    return (point.imag - start.imag) * (end.real - start.real) - (point.real - start.real) * (end.imag - start.imag)


@step
def offset(point: complex, start: complex, end: complex) -> complex:
    """The vector to a point from the nearest point of a segment."""
    along = dot(point - start, end - start) / max(square(end - start), 1e-300)
    return point - start - min(max(along, 0.0), 1.0) * (end - start)


@step
def straddles(a: complex, b: complex, c: complex, d: complex, margin: float) -> bool:
    """False if c and d lie on the same side of the line a - b, each by a `side` of more than the margin."""
    one, other = side(c, a, b), side(d, a, b)
    return ((one <= margin) | (other <= margin)) & ((one >= -margin) | (other >= -margin))


@step
def crosses(a: complex, b: complex, c: complex, d: complex) -> bool:
    """Whether the segments a - b and c - d cross. A point on the other's line counts as right of it."""
    return (side(c, a, b) > 0) != (side(d, a, b) > 0) and (side(a, c, d) > 0) != (side(b, c, d) > 0)
