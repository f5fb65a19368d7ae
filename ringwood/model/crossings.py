"""Which straight links meet other than at a shared end. Ends within the clearance of each other count as shared."""

from __future__ import annotations

import numpy as np

from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.problem import Problem

_ALL_PAIRS = 2_000_000  # Up to this many, comparing all boxes beats a spatial index.


def crossing_pairs(problem: Problem, these: Ints, those: Ints) -> tuple[Ints, Ints]:
    """The rows of these links and of those that cross. A row is a link's two nodes; no link crosses itself."""
    plane, clearance = problem.plane, problem.clearance
    assert plane is not None
    one, other = _close_boxes(plane[these], plane[those], clearance)
    ends = np.hstack([these[one], those[other]])
    is_same = (np.sort(ends[:, :2]) == np.sort(ends[:, 2:])).all(axis=1)
    places = plane[:, 0] + 1j * plane[:, 1]
    meet = _meet(places[ends.T], clearance) & ~is_same & ~problem.virtual[ends].any(axis=1)
    return one[meet], other[meet]


def any_cross(problem: Problem, these: Ints, those: Ints) -> bool:
    return len(crossing_pairs(problem, these, those)[0]) > 0


def _close_boxes(these: Floats, those: Floats, clearance: float) -> tuple[Ints, Ints]:
    low, high = these.min(axis=1) - clearance, these.max(axis=1) + clearance
    if len(these) * len(those) > _ALL_PAIRS:
        import shapely

        one, other = shapely.STRtree(shapely.linestrings(those)).query(shapely.box(*low.T, *high.T))
        return one, other
    start, end = those.min(axis=1), those.max(axis=1)
    close = (low[:, :1] <= end[:, 0]) & (start[:, 0] <= high[:, :1])
    one, other = np.nonzero(close & (low[:, 1:] <= end[:, 1]) & (start[:, 1] <= high[:, 1:]))
    return one, other


def _meet(places: np.ndarray, clearance: float) -> Flags:
    """Of the links from a to b and from c to d, as complex numbers."""
    a, b, c, d = places

    def at(one: np.ndarray, other: np.ndarray) -> Flags:
        return np.abs(one - other) <= clearance

    def side(point: np.ndarray, start: np.ndarray, end: np.ndarray) -> Floats:
        return np.sign(((point - start) * np.conj(end - start)).imag)

    def lies_on(point: np.ndarray, start: np.ndarray, end: np.ndarray) -> Flags:
        along = ((point - start) * np.conj(end - start)).real / np.maximum(np.abs(end - start) ** 2, 1e-300)
        return at(point, start + along.clip(0, 1) * (end - start)) & ~at(point, start) & ~at(point, end)

    shares_an_end = at(a, c) | at(a, d) | at(b, c) | at(b, d)
    crosses = (side(a, c, d) * side(b, c, d) < 0) & (side(c, a, b) * side(d, a, b) < 0) & ~shares_an_end
    coincides = ((at(a, c) & at(b, d)) | (at(a, d) & at(b, c))) & ~at(a, b) & ~at(c, d)
    return crosses | coincides | lies_on(a, c, d) | lies_on(b, c, d) | lies_on(c, a, b) | lies_on(d, a, b)
