"""Connectors, which are dug like any trench: across small gaps, and between a duct and the street beside it."""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ringwood.inputs.account import count_gaps_joined
from ringwood.inputs.geo.street_cutting import Cutting, Feet
from ringwood.inputs.geo.street_edges import as_graph, cheapest_of_each
from ringwood.inputs.geo.street_lines import Lines
from ringwood.model.arrays import Floats, Ints
from ringwood.model.input_extras import InputExtras
from ringwood.model.metrics import euclidean

_SNAP_METRES = 5.0
_RAMP_METRES = 0.5  # A bridge or a tunnel that ends this close to a street comes to the ground there.
# Points this close are one place: on the earth, where seven decimals of a degree are a centimetre; and in a plane.
_TOUCH_METRES, _TOUCH_PLANAR_METRES = 0.05, 0.001
# Streets of an unknown unit are taken to be in metres if they are this far across. In smaller ones a gap of 5 m shrinks
# to a hundredth of the extent.
_TOWN_EXTENT = 500.0
# Below this extent they may be in kilometres, or a sketch. Gaps are then joined up to a ten-thousandth of it.
_SKETCH_EXTENT = 100.0
# A connector is added where the way along the lines is over this many times as long. At 1.4, it would cut corners.
_LEAST_DETOUR = 2.0


class Scale(NamedTuple):
    """Lengths in the unit of the plane."""

    metre: float
    touch: float  # Points this close are one place.
    snap: float  # The widest gap that is joined.

    @staticmethod
    def of(extras: InputExtras, extent: float, snap: float | None) -> Scale:
        if extras.degrees is not None:
            metre = 1.0
        elif extras.unit_metres:
            metre = 1 / extras.unit_metres
        else:
            metre = min(extent / _TOWN_EXTENT, 1.0) if extent >= _SKETCH_EXTENT else 1e-4 * extent / _SNAP_METRES
        touch = metre * (_TOUCH_PLANAR_METRES if extras.degrees is None else _TOUCH_METRES)
        return Scale(metre, touch, max(_SNAP_METRES * metre if snap is None else snap, touch))


def line_ends(lines: Lines) -> Ints:
    """Each vertex at which a line ends, with that line's level and whether it is a graph's, as three rows."""
    vertex, piece = lines.edges.ravel(), np.arange(lines.edges.size) // 2
    _, first, times = np.unique(lines.street[piece] * len(lines.points) + vertex, return_index=True, return_counts=True)
    is_end = (times == 1) & (~lines.in_graph[piece[first]] | (np.bincount(vertex)[vertex[first]] <= 2))
    vertex, piece = vertex[first[is_end]], piece[first[is_end]]
    return np.unique([vertex, lines.level[piece], lines.in_graph[piece]], axis=1)


def join_ends(cutting: Cutting, lines: Lines, ends: Ints, scale: Scale, mends_graphs: bool) -> None:
    """Joins each of the `line_ends` to the lines near it on its level, and to a loose end on any level."""
    is_loose = np.zeros(len(cutting.points), bool)
    is_loose[cutting.loose_ends()] = True
    found = []
    for level, in_graph in np.unique(ends[1:], axis=1).T.tolist():
        feet = cutting.feet_within(ends[0, (ends[1] == level) & (ends[2] == in_graph)], scale.snap)
        at_loose_end = np.append(is_loose, False)[cutting.corners(feet)]
        is_ramp = at_loose_end | ((level != 0) & (feet.gap <= _RAMP_METRES * scale.metre))
        may_join = (lines.level[feet.piece] == level) | (is_loose[feet.vertex] & is_ramp)
        if in_graph:
            may_join &= is_loose[feet.vertex] & (mends_graphs | ~lines.in_graph[feet.piece])
        found.append(feet.taken(may_join))
    if found:
        count_gaps_joined(int((_connect(cutting, Feet.joined(found), scale).gap > scale.touch).sum()))


def join_ducts(cutting: Cutting, lines: Lines, prices: Floats, vertices: Ints, pieces: Ints, scale: Scale) -> None:
    """Joins these vertices, each on its piece, to the lines of another price that pass close by on their level."""
    if np.ptp(prices) == 0:
        return
    found = []
    for level in np.unique(lines.level[pieces]):
        own = lines.level[pieces] == level
        cheapest, dearest = np.full(len(cutting.points), np.inf), np.full(len(cutting.points), -np.inf)
        np.minimum.at(cheapest, vertices[own], prices[pieces[own]])
        np.maximum.at(dearest, vertices[own], prices[pieces[own]])
        feet = cutting.feet_within(np.unique(vertices[own]), scale.snap)
        differs = (prices[feet.piece] != cheapest[feet.vertex]) | (prices[feet.piece] != dearest[feet.vertex])
        found.append(feet.taken(differs & (lines.level[feet.piece] == level)))
    _connect(cutting, Feet.joined(found), scale)


def _connect(cutting: Cutting, feet: Feet, scale: Scale) -> Feet:
    """Adds those of these connectors that save a detour, the shortest first, and returns them."""
    feet = feet.taken((cutting.edges[feet.piece] != feet.vertex[:, None]).all(axis=1))
    if not len(feet.vertex):
        return feet
    feet = feet.taken(np.lexsort((*cutting.points[feet.vertex].T, feet.gap)))
    trial = cutting.trial()
    targets, edges = trial.cut(feet.piece, feet.share), trial.pieces()[0]
    pairs = cheapest_of_each(edges)[0]
    ways, chosen = _Ways(pairs, trial.points), []
    for row, (start, end, gap) in enumerate(
        zip(feet.vertex.tolist(), targets.tolist(), feet.gap.tolist(), strict=True)
    ):
        if not ways.has_one_within(start, end, _LEAST_DETOUR * gap + scale.touch):
            ways.add(start, end, gap)
            chosen.append(row)
    cutting.attach(feet := feet.taken(np.array(chosen, np.int64)))
    return feet


class _Ways:
    """A graph that grows, for many searches of a few steps each. SciPy's would each take time for all vertices."""

    def __init__(self, edges: Ints, points: Floats) -> None:
        graph = as_graph(edges, euclidean(*points[edges.T]), len(points))
        self._first, self._heads, self._lengths = graph.indptr.tolist(), graph.indices.tolist(), graph.data.tolist()
        self._added: dict[int, list[tuple[int, float]]] = defaultdict(list)

    def add(self, one: int, other: int, length: float) -> None:
        self._added[one].append((other, length))
        self._added[other].append((one, length))

    def has_one_within(self, start: int, end: int, limit: float) -> bool:
        queue, shortest = [(0.0, start)], {start: 0.0}
        while queue and end not in shortest:
            way, vertex = heapq.heappop(queue)
            arcs = slice(self._first[vertex], self._first[vertex + 1])
            for other, length in (*zip(self._heads[arcs], self._lengths[arcs], strict=True), *self._added[vertex]):
                if way + length <= limit and way + length < shortest.get(other, math.inf):
                    shortest[other] = way + length
                    heapq.heappush(queue, (way + length, other))
        return end in shortest
