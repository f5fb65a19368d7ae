"""The cost of any link, worked out in a kernel when it is asked for, so that no n-by-n matrix is needed."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ringwood.kernels.compiler.jit import routine, step
from ringwood.model import metrics
from ringwood.model.arrays import Floats, Ints
from ringwood.model.costs import Costs
from ringwood.model.problem import LinkKey

_EUCLIDEAN, _ROUNDED_UP, _PSEUDO_EUCLIDEAN, _OVER_GROUND, _MANHATTAN, _GEOGRAPHIC, _MATRIX, _NO_DISTANCES = range(8)
_METRICS: dict[metrics.Metric, int] = {
    metrics.euclidean: _EUCLIDEAN,
    metrics.euclidean_rounded_up: _ROUNDED_UP,
    metrics.pseudo_euclidean: _PSEUDO_EUCLIDEAN,
    metrics.over_ground: _OVER_GROUND,
    metrics.manhattan: _MANHATTAN,
    metrics.tsplib_geographic: _GEOGRAPHIC,
}
_EARTH_DIAMETER = 2 * 6_371_008.8  # Metres, as in `metrics.over_ground`.
_PENALTY = 1e4  # In dearest links: more than any local move gains, and small enough to keep a sum's precision.


class SparseCosts(NamedTuple):
    """`Costs` as plain arrays. A missing link costs `penalty` or more, and a required one `-penalty`."""

    metric: int  # Where distances come from: one of the constants above.
    points: Floats  # (nodes, 3), padded with zeros.
    matrix: Floats  # (nodes * nodes,) distances, if the input was a matrix; else empty.
    rounded: bool  # Whether distances are rounded to whole numbers.
    factor: float  # The cost of a unit of distance.
    longest: float  # The distance beyond which a link that is not listed is missing.
    listed_start: Ints  # (nodes + 1,) where each node's listed links begin in the next two arrays.
    listed_end: Ints  # The other end of each listed link, rising within a node.
    listed_cost: Floats  # The cost of each listed link, which overrides its distance.
    penalty: float


def sparse_costs(costs: Costs, required: Collection[LinkKey] = ()) -> SparseCosts:
    """The costs for kernels. O(nodes + listed links), plus one pass over a matrix if there is one."""
    points, matrix, metric = np.zeros((costs.size, 3)), np.zeros(0), _NO_DISTANCES
    farthest = 0.0
    if costs.matrix is not None:
        matrix, metric = np.ascontiguousarray(costs.matrix, float).reshape(-1), _MATRIX
        farthest = matrix.max(initial=0.0, where=np.isfinite(matrix))
    elif costs.points is not None:
        points[:, : costs.points.shape[1]], metric = costs.points, _METRICS[costs.metric]
        farthest = 2 * costs.metric(costs.points[:1], costs.points).max()
    matrix.flags.writeable = False  # As the input's may be. Both would need their own machine code.
    dearest = max(farthest * costs.factor, costs.listed_costs.max(initial=0.0, where=np.isfinite(costs.listed_costs)))
    penalty = _PENALTY * float(dearest or 1.0)
    if required:
        ends = np.array(list(required))[:, :2]
        costs = costs.listing(ends, ends[:, ::-1], -penalty)
    return SparseCosts(
        metric,
        points,
        matrix,
        bool(costs.rounded),
        float(costs.factor),
        float(costs.longest),
        np.searchsorted(costs.listed_pairs, np.arange(costs.size + 1) * costs.size),
        costs.listed_pairs % costs.size,
        costs.listed_costs.clip(max=penalty),
        penalty,
    )


@step
def link_cost(costs: SparseCosts, one: int, other: int) -> float:
    """The cost of a link. One that is too long is penalised by its length, which leads a search to shorter ones."""
    if len(costs.listed_end):
        at = listed_at(costs, one, other)
        if at >= 0:
            return costs.listed_cost[at]
    distance = distance_between(costs, one, other)
    if distance == np.inf:
        return costs.penalty
    if distance > costs.longest:
        return costs.penalty * min(distance / costs.longest, 100.0)
    return distance * costs.factor


@step
def distance_between(costs: SparseCosts, one: int, other: int) -> float:
    if costs.metric == _EUCLIDEAN:
        distance = np.sqrt(_squared_distance(costs.points, one, other))
    elif costs.metric == _MATRIX:
        distance = costs.matrix[one * len(costs.points) + other]
    else:
        distance = _other_distance(costs.metric, costs.points, one, other)
    return np.floor(distance + 0.5) if costs.rounded else distance


@step
def listed_at(costs: SparseCosts, one: int, other: int) -> int:
    """Where the link is among the listed ones, or -1."""
    return _find(costs.listed_end, costs.listed_start[one], costs.listed_start[one + 1], other)


@routine
def _find(values: Ints, first: int, end: int, value: int) -> int:
    """Where the value is in the sorted `values[first:end]`, or -1."""
    while first < end:
        middle = (first + end) >> 1
        if values[middle] == value:
            return middle
        first, end = (middle + 1, end) if values[middle] < value else (first, middle)
    return -1


@step
def _squared_distance(points: Floats, one: int, other: int) -> float:
    x, y, z = points[one, 0] - points[other, 0], points[one, 1] - points[other, 1], points[one, 2] - points[other, 2]
    return x * x + y * y + z * z


@routine
def _other_distance(metric: int, points: Floats, one: int, other: int) -> float:
    """The formulas of `model.metrics`, for one pair."""
    if metric == _ROUNDED_UP:
        return np.ceil(np.sqrt(_squared_distance(points, one, other)))
    if metric == _PSEUDO_EUCLIDEAN:
        return np.ceil(np.sqrt(_squared_distance(points, one, other) / 10))
    if metric == _OVER_GROUND:
        return _EARTH_DIAMETER * np.arcsin(min(np.sqrt(_squared_distance(points, one, other)) / _EARTH_DIAMETER, 1.0))
    if metric == _MANHATTAN:
        distance = 0.0
        for axis in range(3):
            distance += abs(points[one, axis] - points[other, axis])
        return distance
    if metric == _GEOGRAPHIC:
        north, other_north = _radians(points[one, 0]), _radians(points[other, 0])
        across = np.cos(_radians(points[one, 1]) - _radians(points[other, 1]))
        cosine = (1 + across) * np.cos(north - other_north) - (1 - across) * np.cos(north + other_north)
        return np.floor(6378.388 * np.arccos(min(max(cosine / 2, -1.0), 1.0)) + 1)
    return np.inf


@step
def _radians(degrees_and_minutes: float) -> float:
    degrees = np.trunc(degrees_and_minutes)
    return 3.141592 * (degrees + 5 * (degrees_and_minutes - degrees) / 3) / 180
