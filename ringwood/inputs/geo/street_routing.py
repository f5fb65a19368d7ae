"""Joins streets where they meet, snaps the sites to them, and measures the shortest paths between sites."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy

import numpy as np
import shapely
from scipy.sparse import coo_array, csgraph

from ringwood.inputs.geo.plane import in_plane
from ringwood.inputs.geo.snapping import MAIN, Snapping
from ringwood.inputs.geo.street_maps import StreetMap
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.input_extras import InputExtras
from ringwood.model.metrics import earth_centred, euclidean, over_ground, unflattened
from ringwood.model.rules import Rules
from ringwood.model.streets.streets import Streets

_GAP = 0.5  # A street that ends this close to another joins it: metres, or less in a small plane.
# If the streets that share vertices make up this much of the length, the file has a vertex at each real junction.
_NODED_SHARE = 0.8
_CELLS = 20_000_000  # Of the distances that one search may return.


def lay_out(
    maps: Sequence[StreetMap], extras: InputExtras, ids: Sequence[str], is_depot: Flags, rules: Rules
) -> Streets:
    """The streets in the sites' plane, with a spur from each site to the nearest street that reaches a depot.

    With a `trench_cost`, sites may pass over a street that only crosses the others; see `Snapping.off_overpasses`.
    """
    (streets,), trench_cost = maps, rules.trench_cost
    points, _ = in_plane(streets.source, "streets", streets.points, streets.crs, extras)
    assert extras.plane is not None
    around = None if extras.degrees is None else earth_centred(*extras.degrees.T[::-1])
    cutting, size = _Cutting(np.vstack([extras.plane, points]), streets.edges + len(ids)), len(ids)
    extent = float(np.hypot(*np.ptp(points, axis=0)))
    if streets.levels is not None:
        cutting.join_crossings(streets.levels)
        cutting.join_loose_ends(min(_GAP, 1e-4 * extent) if around is None else _GAP)
    snapping = Snapping(streets.source, ids, extras.plane, " m" * (around is not None))
    nearest = snapping.pieces(cutting.index, cutting.components(), is_depot, extent)
    if trench_cost and len(cutting.crossings):
        prices = np.nan_to_num(streets.trench_costs[streets.street] / trench_cost, nan=1.0)
        nearest = snapping.off_overpasses(cutting.index, nearest, is_depot, *cutting.side_streets(nearest, prices))
    cutting.attach(np.arange(size), nearest)
    plane, (edges, piece, share) = cutting.points, cutting.pieces()
    degrees = None
    if around is None or extras.degrees is None:
        measured = euclidean(*plane[edges.T])
    else:
        degrees = np.vstack([extras.degrees, unflattened(plane[size:], around).round(10)])
        measured = over_ground(*earth_centred(*degrees.T[::-1])[edges.T])
    given, street = streets.lengths[piece] * share, np.where(piece < 0, -1, streets.street[piece])
    lengths, trench_costs = np.where(np.isnan(given), measured, given), np.append(streets.trench_costs, np.nan)[street]
    pairs, kept = _shortest_of_each(edges, lengths, trench_costs)
    return Streets(plane, degrees, pairs, lengths[kept], size, street[kept], streets.properties, trench_costs[kept])


def distances(streets: Streets) -> Floats:
    """Between all sites; infinite where no streets join them. O(sites * crossroads * log)."""
    graph, size = _without_bends(streets).graph(), streets.sites
    batches = np.array_split(np.arange(size), min(size, 1 + size * graph.shape[0] // _CELLS))
    matrix = np.vstack([csgraph.dijkstra(graph, indices=batch)[:, :size].copy() for batch in batches])
    return np.minimum(matrix, matrix.T)


class _Cutting:
    """Straight pieces, and the new vertices at which they are to be cut."""

    def __init__(self, points: Floats, edges: Ints) -> None:
        self.points, self.edges = points, edges
        self.start, self.step = points[edges[:, 0]], points[edges[:, 1]] - points[edges[:, 0]]
        self.index = shapely.STRtree(shapely.linestrings(points[edges]))
        every = np.arange(len(edges))
        self.cuts = [(every, np.full(len(edges), float(end)), edges[:, end]) for end in (0, 1)]  # Piece, share, vertex.
        self.spurs: list[Ints] = [np.empty((0, 2), np.int64)]
        self.crossings: Ints = np.empty(0, np.int64)  # The vertices added where two pieces cross.

    def cut(self, pieces: Ints, shares: Floats) -> Ints:
        vertices = len(self.points) + np.arange(len(pieces))
        self.points = np.vstack([self.points, self.start[pieces] + shares[:, None] * self.step[pieces]])
        self.cuts.append((pieces, shares, vertices))
        return vertices

    def attach(self, vertices: Ints, pieces: Ints) -> None:
        """Joins each vertex to the nearest point of its piece."""
        step = self.step[pieces]
        along = ((self.points[vertices] - self.start[pieces]) * step).sum(axis=1)
        shares = (along / (step**2).sum(axis=1).clip(1e-300)).clip(0, 1)
        self.spurs.append(np.column_stack([vertices, self.cut(pieces, shares)]))

    def join_crossings(self, levels: Ints) -> None:
        one, other = self.index.query(self.index.geometries)
        are_apart = (self.edges[one][:, :, None] != self.edges[other][:, None, :]).all(axis=(1, 2))
        turn = _cross(self.step[one], self.step[other])
        may_cross = (one < other) & are_apart & (levels[one] == levels[other]) & (np.abs(turn) > 1e-100)
        one, other, turn = one[may_cross], other[may_cross], turn[may_cross]
        offset = self.start[other] - self.start[one]
        shares = np.array([_cross(offset, self.step[other]), _cross(offset, self.step[one])]) / turn
        meet = (np.abs(shares - 0.5) <= 0.5 + 1e-9).all(axis=0)
        here, there = shares[:, meet].clip(0, 1)
        self.crossings = self.cut(one[meet], here)
        self.cuts.append((other[meet], there, self.crossings))

    def join_loose_ends(self, gap: float) -> None:
        distinct = np.unique(np.sort(self.edges[self.edges[:, 0] != self.edges[:, 1]]), axis=0)
        ends = np.flatnonzero(np.bincount(distinct.ravel()) == 1)
        at, pieces = self.index.query(shapely.points(self.points[ends]), predicate="dwithin", distance=gap)
        is_other = (self.edges[pieces] != ends[at, None]).all(axis=1)
        self.attach(ends[at[is_other]], pieces[is_other])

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
        return self._components(self.pieces()[0])

    def side_streets(self, nearest: Ints, prices: Floats) -> tuple[Ints, Floats]:
        """Numbers the pieces' connected sets as if crossings joined nothing, with MAIN for one that is nearly all.

        Also returns each site's cheapest way from the foot of its spur to that set. `nearest` has the sites' pieces,
        and `prices` the cost of a unit of length of each piece. If no set is nearly all, every piece counts as MAIN.
        """
        trial = copy(self)
        trial.cuts = [cut for cut in self.cuts if cut[2] is not self.crossings]
        component = self._components(trial.pieces()[0])
        lengths = np.bincount(component, np.hypot(*self.step.T))
        is_main = (component == lengths.argmax()) | (lengths.max() < _NODED_SHARE * lengths.sum())
        if is_main[nearest].all():
            return np.where(is_main, MAIN, component), np.zeros(len(nearest))
        trial.cuts, trial.spurs = [*self.cuts], [*self.spurs]
        trial.attach(np.arange(len(nearest)), nearest)
        edges, piece, _ = trial.pieces()
        costs = euclidean(*trial.points[edges.T]) * np.append(prices, 1.0)[piece]
        pairs, kept = _shortest_of_each(edges, costs)
        graph = coo_array((costs[kept] + 1e-300, tuple(pairs.T.astype(np.int32))), shape=(len(trial.points),) * 2)
        way = csgraph.dijkstra(graph, False, np.unique(edges[np.append(is_main, False)[piece]]), min_only=True)
        return np.where(is_main, MAIN, component), way[trial.spurs[-1][:, 1]]

    def _components(self, edges: Ints) -> Ints:
        graph = coo_array((np.ones(len(edges)), tuple(edges.T.astype(np.int32))), shape=(len(self.points),) * 2)
        return csgraph.connected_components(graph, directed=False)[1][self.edges[:, 0]]


def _cross(one: Floats, other: Floats) -> Floats:
    return one[:, 0] * other[:, 1] - one[:, 1] * other[:, 0]


def _shortest_of_each(edges: Ints, lengths: Floats, *tie_breakers: Floats) -> tuple[Ints, Ints]:
    """Each pair once and no loops, since a sparse matrix would add repeats up; and which edge was kept for each."""
    order = np.lexsort((*tie_breakers, lengths))
    order = order[edges[order, 0] != edges[order, 1]]
    pairs, first = np.unique(np.sort(edges[order]), axis=0, return_index=True)
    return pairs, order[first]


def _without_bends(streets: Streets) -> Streets:
    """The same distances between sites, with one edge for each stretch between crossroads."""
    size, ends = len(streets.plane), streets.edges.ravel()
    is_bend = np.bincount(ends, minlength=size) == 2
    is_bend[: streets.sites] = False
    edge, at_bend = np.arange(len(ends)) // 2, is_bend[ends]
    pairs = edge[at_bend][np.argsort(ends[at_bend], kind="stable")].reshape(-1, 2)
    joined = coo_array((np.ones(len(pairs)), tuple(pairs.T.astype(np.int32))), shape=(len(streets.edges),) * 2)
    _, stretch = csgraph.connected_components(joined, directed=False)
    owners = stretch[edge[~at_bend]]
    order = np.argsort(owners, kind="stable")
    number = np.cumsum(~is_bend) - 1
    edges = number[ends[~at_bend][order]].reshape(-1, 2)
    lengths = np.bincount(stretch, streets.lengths)[owners[order][::2]]
    pairs, kept = _shortest_of_each(edges, lengths)
    return Streets(streets.plane[~is_bend], None, pairs, lengths[kept], streets.sites)
