"""Cuts straight pieces of street at new vertices: where they cross, and where spurs and connectors meet them."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from ringwood.inputs.geo.street_edges import cheapest_of_each, components
from ringwood.model.arrays import Flags, Floats, Ints


class Feet(NamedTuple):
    """Pairs of a vertex and a piece, each with the piece's nearest point."""

    vertex: Ints
    piece: Ints
    share: Floats  # Of the piece's length, from its start to that point.
    gap: Floats  # From the vertex to that point.

    def taken(self, rows: Any) -> Feet:
        return Feet(self.vertex[rows], self.piece[rows], self.share[rows], self.gap[rows])

    @staticmethod
    def joined(parts: list[Feet]) -> Feet:
        return Feet(*map(np.concatenate, zip(*parts, strict=True)))


class Cutting:
    """Straight pieces, and the new vertices at which they are to be cut.

    `admits` says which spurs and connectors may be dug, if not all.
    """

    def __init__(self, points: Floats, edges: Ints, admits: Callable[[Cutting, Feet], Flags] | None = None) -> None:
        self.points, self.edges, self._admits = points, edges, admits
        self.start, self.step = points[edges[:, 0]], points[edges[:, 1]] - points[edges[:, 0]]
        every = np.arange(len(edges))
        self.cuts = [(every, np.full(len(edges), float(end)), edges[:, end]) for end in (0, 1)]  # Piece, share, vertex.
        self.spurs: list[Ints] = [np.empty((0, 2), np.int64)]  # The edges that lie on no piece, connectors among them.
        self.crossings: Ints = np.empty(0, np.int64)  # The vertices added where two pieces cross.

    @cached_property
    def index(self) -> Any:
        """An STRtree of the pieces."""
        return shapely.STRtree(shapely.linestrings(self.points[self.edges]))

    def trial(self) -> Cutting:
        """A copy that may be cut further."""
        twin = copy(self)
        twin.cuts, twin.spurs = [*self.cuts], [*self.spurs]
        return twin

    def feet(self, vertices: Ints, pieces: Ints) -> Feet:
        step, offset = self.step[pieces], self.points[vertices] - self.start[pieces]
        shares = ((offset * step).sum(axis=1) / (step**2).sum(axis=1).clip(1e-300)).clip(0, 1)
        return Feet(vertices, pieces, shares, np.hypot(*(offset - shares[:, None] * step).T))

    def feet_within(self, vertices: Ints, reach: Floats | float) -> Feet:
        """The points within reach at which a line comes closest to a vertex, and then leads away again."""
        (x, y), reach = self.points[vertices].T, np.broadcast_to(reach, len(vertices))
        at, pieces = self.index.query(shapely.box(x - reach, y - reach, x + reach, y + reach))
        feet = self.feet(vertices[at], pieces)
        feet = feet.taken(feet.gap <= reach[at])
        # The end of a piece is such a point only if it is that of every piece there.
        corner, degree = self.corners(feet), np.bincount(self.edges.ravel())
        _, group, times = np.unique(feet.vertex * (len(degree) + 1) + corner, return_inverse=True, return_counts=True)
        feet = feet.taken((corner < 0) | (times[group] == degree[corner]))
        return feet if self._admits is None else feet.taken(self._admits(self, feet))

    def corners(self, feet: Feet) -> Ints:
        """The vertex at each foot; -1 for one inside its piece."""
        return np.where(feet.share % 1 == 0, self.edges[feet.piece, feet.share.astype(np.int64)], -1)

    def cut(self, pieces: Ints, shares: Floats) -> Ints:
        vertices = len(self.points) + np.arange(len(pieces))
        self.points = np.vstack([self.points, self.start[pieces] + shares[:, None] * self.step[pieces]])
        self.cuts.append((pieces, shares, vertices))
        return vertices

    def attach(self, feet: Feet) -> None:
        """Joins each vertex to its foot."""
        self.spurs.append(np.column_stack([feet.vertex, self.cut(feet.piece, feet.share)]))

    def join_crossings(self, levels: Ints, in_graph: Flags) -> None:
        """Of pieces on one level. Those of a graph meet each other only at its nodes."""
        one, other = self.index.query(self.index.geometries)
        are_apart = (self.edges[one][:, :, None] != self.edges[other][:, None, :]).all(axis=(1, 2))
        turn = _cross(self.step[one], self.step[other])
        may_cross = (one < other) & are_apart & (levels[one] == levels[other]) & (np.abs(turn) > 1e-100)
        may_cross &= ~(in_graph[one] & in_graph[other])
        one, other, turn = one[may_cross], other[may_cross], turn[may_cross]
        offset = self.start[other] - self.start[one]
        shares = np.array([_cross(offset, self.step[other]), _cross(offset, self.step[one])]) / turn
        meet = (np.abs(shares - 0.5) <= 0.5 + 1e-9).all(axis=0)
        here, there = shares[:, meet].clip(0, 1)
        self.crossings = self.cut(one[meet], here)
        self.cuts.append((other[meet], there, self.crossings))

    def loose_ends(self) -> Ints:
        """The vertices at which just one piece ends."""
        distinct = cheapest_of_each(self.edges)[0]
        return np.flatnonzero(np.bincount(distinct.ravel()) == 1)

    def pieces(self) -> tuple[Ints, Ints, Floats]:
        """The edges after cutting, and for each the piece that it is part of and its share of that.

        A spur has the piece -1 and the share NaN.
        """
        piece, share, vertex = (np.concatenate(parts) for parts in zip(*self.cuts, strict=True))
        order = np.lexsort((share, piece))
        piece, share, vertex = piece[order], share[order], vertex[order]
        at, spurs = np.flatnonzero(piece[1:] == piece[:-1]), np.vstack(self.spurs)
        edges = np.vstack([np.column_stack([vertex[at], vertex[at + 1]]), spurs])
        shares = np.append(share[at + 1] - share[at], np.full(len(spurs), np.nan))
        return edges, np.append(piece[at], np.full(len(spurs), -1)), shares

    def components(self) -> Ints:
        """For each piece, the number of the connected set of streets that it is in."""
        return components(self.pieces()[0], len(self.points))[self.edges[:, 0]]


def _cross(one: Floats, other: Floats) -> Floats:
    return one[:, 0] * other[:, 1] - one[:, 1] * other[:, 0]
