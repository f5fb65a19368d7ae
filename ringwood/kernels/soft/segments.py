"""The links of a network as segments in the plane, each with the number of others that it meets."""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.common.crossings import Plane, margin_of, meet
from ringwood.kernels.common.geometry import straddles
from ringwood.kernels.compiler.jit import routine, step, wide
from ringwood.kernels.soft.instance import NONE
from ringwood.model.arrays import Floats, Ints

_DOUBTFUL = 1 << 32  # Added to a count of crossings for each pair that is too close to call by signs alone.


class Segments(NamedTuple):
    """A column for each link outside the region, and then one for each row's own link. NaN stands for no link.

    Functions are told how many `columns` are in use, as the heads of rings that were never opened have none to test.
    """

    plane: Plane  # Only its positions, which are by row, and its clearance are used.
    ends: Floats  # (4, columns): x and y of one end, and x and y of the other.
    met: Ints  # By column: how many other segments it meets.
    fixed: int  # The links outside the region.
    margin: float  # No less than `margin_of` for any segment.
    # (rows, 3): for each link that a move would replace, its column, and the new link's two rows or NONE.
    proposal: Ints
    replaced: Floats  # (rows, 4) scratch: the ends that those columns had.


def new_segments(places: Floats | None, fixed: Floats | None, clearance: float) -> Segments:
    """Segments for rows at these places, with no link of their own yet. Without places, links may cross."""
    points = np.zeros((0, 2)) if places is None else places
    outside = np.zeros((0, 2, 2)) if places is None or fixed is None else fixed
    ends = np.hstack([outside.reshape(-1, 4).T, np.full((4, len(points)), np.nan)])
    every = np.concatenate([points, outside.reshape(-1, 2)])
    diameter = float(np.hypot(*np.ptp(every, axis=0))) if len(every) else 0.0
    no_segments, no_matrix = np.zeros((0, 2), complex), np.zeros((0, 0), np.int32)
    return Segments(
        Plane(places is not None, points[:, 0] + 1j * points[:, 1], no_segments, no_matrix, float(clearance)),
        np.ascontiguousarray(ends),
        np.zeros(ends.shape[1], np.int32),
        len(outside),
        clearance * diameter,
        np.zeros((len(points), 3), np.int32),
        np.zeros((len(points), 4)),
    )


@routine
def draw(segments: Segments, columns: int, column: int, one: int, other: int) -> None:
    """Puts a link into an empty column, and counts it among the crossings of those that it meets."""
    if other != NONE:
        a, b = segments.plane.place[one], segments.plane.place[other]
        segments.met[column] = _count_exactly(segments, columns, a, b, 1) if _count(segments, columns, a, b) else 0
        _write(segments, column, a, b)


@routine
def try_proposal(segments: Segments, columns: int, changes: int, most_added: float) -> bool:
    """Replaces the first links of the proposal, unless the crossings would then rise by `most_added` or more."""
    ends, proposal, place = segments.ends, segments.proposal, segments.plane.place
    freed = added = 0
    for at in range(changes):
        freed += segments.met[proposal[at, 0]]
        for earlier in range(at if segments.met[proposal[at, 0]] else 0):  # Their crossing is in both counts.
            a, b = _read(segments, proposal[at, 0])
            c, d = _read(segments, proposal[earlier, 0])
            freed -= meet(segments.plane, a, b, c, d)
    if -freed >= most_added:
        return False
    for at in range(changes):
        for row in range(4):
            segments.replaced[at, row], ends[row, proposal[at, 0]] = ends[row, proposal[at, 0]], np.nan
    for at in range(changes):
        if added - freed < most_added and proposal[at, 2] != NONE:
            added += _count(segments, columns, place[proposal[at, 1]], place[proposal[at, 2]])
            _write(segments, proposal[at, 0], place[proposal[at, 1]], place[proposal[at, 2]])
    is_accepted = added - freed < most_added
    if is_accepted and not (added or freed):
        return True
    for at in range(changes):
        for row in range(4):
            ends[row, proposal[at, 0]] = segments.replaced[at, row]
    if is_accepted:
        for at in range(changes):
            _erase(segments, columns, proposal[at, 0])
        for at in range(changes):
            draw(segments, columns, wide(proposal[at, 0]), wide(proposal[at, 1]), wide(proposal[at, 2]))
    return is_accepted


@step
def _read(segments: Segments, column: int) -> tuple[complex, complex]:
    ends = segments.ends
    return complex(ends[0, column], ends[1, column]), complex(ends[2, column], ends[3, column])


@step
def _write(segments: Segments, column: int, a: complex, b: complex) -> None:
    ends = segments.ends
    ends[0, column], ends[1, column], ends[2, column], ends[3, column] = a.real, a.imag, b.real, b.imag


@step
def _erase(segments: Segments, columns: int, column: int) -> None:
    """Empties a column, and takes its link out of the counts of those that it met."""
    a, b = _read(segments, column)
    _write(segments, column, complex(np.nan, np.nan), complex(np.nan, np.nan))
    if segments.met[column]:
        _count_exactly(segments, columns, a, b, -1)
        segments.met[column] = 0


@routine
def _count(segments: Segments, columns: int, a: complex, b: complex) -> int:
    """How many segments the one from a to b meets.

    The loop has no branch, so that it is vectorised. It decides by the sides on which the ends lie, and leaves touching
    and collinear segments to the exact test. Two segments that share one end, at an angle, need no such test.
    """
    x0, y0, x1, y1 = segments.ends[0], segments.ends[1], segments.ends[2], segments.ends[3]
    across, up, margin, total = b.real - a.real, b.imag - a.imag, segments.margin, 0
    for at in range(columns):
        cx, cy, dx, dy = x0[at] - a.real, y0[at] - a.imag, x1[at] - a.real, y1[at] - a.imag
        side_c, side_d = across * cy - up * cx, across * dy - up * dx
        side_a, side_b = cx * dy - cy * dx, (cx - across) * (dy - up) - (cy - up) * (dx - across)
        on_c, on_d = abs(side_c) <= margin, abs(side_d) <= margin
        on_a, on_b = abs(side_a) <= margin, abs(side_b) <= margin
        other_sides, own_sides = side_c * side_d, side_a * side_b
        shares_end = (on_c ^ on_d) & (on_a ^ on_b) & (other_sides == 0.0) & (own_sides == 0.0)
        is_doubtful = (on_a | on_b | on_c | on_d) ^ shares_end
        total += _DOUBTFUL if is_doubtful else (other_sides < 0.0) & (own_sides < 0.0)
    return total if total < _DOUBTFUL else _count_exactly(segments, columns, a, b, 0)


@routine
def _count_exactly(segments: Segments, columns: int, a: complex, b: complex, more: int) -> int:
    """As `_count`, by the rule itself. It adds `more` to the count of each segment that is met."""
    margin, total = margin_of(segments.plane, a, b), 0
    for at in range(columns):
        c, d = _read(segments, at)
        if straddles(a, b, c, d, margin) and meet(segments.plane, a, b, c, d):
            segments.met[at] += more
            total += 1
    return total
