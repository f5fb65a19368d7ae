"""A balanced k-d tree over the sites, which are numbered so that each of its boxes holds a range of them."""

from __future__ import annotations

import numpy as np

from ringwood.kernels.bounding.unlisted_arcs import Space
from ringwood.model.arrays import Floats, Ints
from ringwood.model.costs import Costs
from ringwood.subproblems.bounding.depot_distances import heights
from ringwood.subproblems.bounding.short_links import STRETCH

_LEAF = 4  # The least sites in a leaf; the most is twice that. Smaller leaves prune better, but there are more to try.
_LANDMARKS = 3  # Without coordinates, the distances from so many sites stand in for them.
_MOST_TABULATED = 4000  # The most nodes for which a metric without a floor gets a matrix.


def depth_for(size: int) -> int:
    return max((size // _LEAF).bit_length() - 1, 0)


def ranges(size: int, depth: int) -> Ints:
    """The first site of each box at this depth, and then `size`."""
    return (np.arange(2**depth + 1) * size) >> depth


def box_order(points: Floats) -> Ints:
    """An order of the points in which each box is halved across its longest side."""
    size, order = len(points), np.arange(len(points))
    for depth in range(depth_for(size)):
        first, placed = ranges(size, depth), points[order]
        box = np.repeat(np.arange(2**depth), np.diff(first))
        axis = (np.maximum.reduceat(placed, first[:-1]) - np.minimum.reduceat(placed, first[:-1])).argmax(axis=1)
        order = order[np.lexsort((placed[np.arange(size), axis[box]], box))]
    return order


def over_boxes(combine: np.ufunc, values: np.ndarray) -> np.ndarray:
    """The sites' values, combined for each box. Boxes are numbered from 1, as in a binary heap."""
    levels = [combine.reduceat(values, ranges(len(values), depth_for(len(values)))[:-1])]
    while len(levels[-1]) > 1:
        levels.append(combine(levels[-1][::2], levels[-1][1::2]))
    return np.concatenate([levels[-1], *reversed(levels)])


def has_floor(costs: Costs) -> bool:
    """Whether `space_of` can say what the pairs that are not listed cost at least."""
    return costs.matrix is not None or costs.is_sparse or costs.metric in STRETCH or costs.size <= _MOST_TABULATED


def space_of(costs: Costs, sites: Ints) -> Space | None:
    """None if only listed pairs exist."""
    if costs.is_sparse:
        return None
    matrix: Floats = np.empty((0, 0))
    points: Floats = np.empty((len(sites), 0))
    if costs.matrix is not None:
        matrix = np.ascontiguousarray(costs.matrix, float).view()
    elif costs.points is not None and costs.metric in STRETCH:
        points = costs.points[sites] * STRETCH[costs.metric]
    else:
        matrix = np.stack([costs.lengths(node, np.arange(costs.size)) for node in range(costs.size)])
    matrix.flags.writeable = False  # The kernel would be compiled again for the other kind of array.
    corners = over_boxes(np.minimum, points), over_boxes(np.maximum, points)
    leaves = ranges(len(sites), depth_for(len(sites)))
    return Space(matrix, sites, points, *corners, leaves, costs.rounded, float(costs.longest), float(costs.factor))


def coordinates(costs: Costs, sites: Ints) -> Floats:
    """By site and axis: its point, or else its distances from a few landmarks."""
    if costs.matrix is None and costs.points is not None:
        return costs.points[sites]
    axes, landmark = [], sites[0]
    for _ in range(_LANDMARKS):
        if costs.is_sparse:
            axes.append(heights([(costs, 1.0)], np.append(landmark, sites), 1).height[1:])
        else:
            axes.append(np.nan_to_num(costs.lengths(landmark, sites), posinf=0.0))
        landmark = sites[np.argmax(np.min(axes, axis=0))]
    return np.stack(axes, axis=1)
