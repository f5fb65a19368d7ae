"""What it costs to join two nodes, without an n-by-n matrix unless the input was one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.link_terms import NOT_BUILT, LinkTerms
from ringwood.model.metrics import Metric, euclidean

_SCAN_LIMIT = 400_000  # Up to this many pairs, comparing them all beats importing a spatial index.
_FEW_TARGETS = 24  # So it does with this many targets, such as depots, for any number of nodes.


@dataclass(frozen=True, eq=False)
class Costs:
    """A distance times a factor, overridden pair by pair. A missing link costs infinity.

    The distance comes from `matrix`, else from `points`; with neither, only listed pairs exist.
    """

    size: int  # The number of nodes.
    matrix: Floats | None = None  # (size, size) distances.
    points: Floats | None = None  # A row of coordinates for each node.
    metric: Metric = euclidean
    rounded: bool = False  # Whether distances are rounded to whole numbers.
    factor: float = 1.0  # The cost of a unit of distance.
    longest: float = np.inf  # No longer link exists, unless it is listed.
    listed_pairs: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # from * size + to, sorted
    listed_costs: Floats = field(default_factory=lambda: np.empty(0))  # The cost of each of those.
    listed_factor: float = 1.0  # Without distances: a listed pair's cost for a unit of its length.
    length_matrix: Floats | None = None  # (size, size) lengths, where `matrix` holds costs and lengths matter too.
    terms: LinkTerms | None = None  # Of the listed links that exist, have a quote or state their length; and losses.

    @property
    def is_sparse(self) -> bool:
        return self.matrix is None and self.points is None

    @property
    def has_own_prices(self) -> bool:
        """Whether some link is priced by its own terms, and not by its cost times the rate of its load."""
        return self.terms is not None and self.terms.has_own_prices

    @property
    def is_floor(self) -> bool:
        """Whether some link's cost times the rate of its load may fall short of its price."""
        losses = self.terms and self.terms.losses
        return self.has_own_prices or bool(losses and losses.is_coarse)

    def stated_lengths(self) -> list[Floats]:
        """The pairs whose length is neither their distance nor their cost, and those lengths; or an empty list."""
        if (terms := self.terms) is None:
            return []
        rows = terms.rows
        is_stated = rows["length"] != replace(self, terms=None).lengths(rows["start"], rows["end"])
        return [terms.pairs[is_stated].astype(float), rows["length"][is_stated]] if is_stated.any() else []

    def overriding(self, costs: Mapping[tuple[int, int], float]) -> Costs:
        """Lists these directed pairs at these costs, to which the factor does not apply."""
        starts, ends = np.array(list(costs), np.int64).reshape(-1, 2).T
        return self.listing(starts, ends, np.array([*costs.values()], float))

    def listing(self, starts: ArrayLike, ends: ArrayLike, costs: ArrayLike) -> Costs:
        """Also lists these directed pairs, at these costs; the arguments broadcast."""
        pairs, prices = np.broadcast_arrays(np.asarray(starts, np.int64) * self.size + np.asarray(ends), costs)
        merged, first = np.unique(np.concatenate([pairs.ravel(), self.listed_pairs]), return_index=True)
        return replace(self, listed_pairs=merged, listed_costs=np.append(prices.ravel(), self.listed_costs)[first])

    def taken(self, rows: Ints) -> Costs:
        """These costs with nodes added: node `i` is like `rows[i]`, or has no links if that is -1."""
        size, old = len(rows), rows.clip(0)
        starts, ends = np.divmod(self.listed_pairs, self.size)
        costs = replace(
            self,
            size=size,
            matrix=None if self.matrix is None else self.matrix[np.ix_(old, old)],
            points=None if self.points is None else self.points[old],
            listed_pairs=starts * size + ends,
            terms=self.terms and self.terms.taken(rows),
        )
        for node, like in enumerate(rows[self.size :].tolist(), self.size):
            if like >= 0:
                costs = costs.listing(node, ends[starts == like], self.listed_costs[starts == like])
                costs = costs.listing(starts[ends == like], node, self.listed_costs[ends == like])
        if not self.is_sparse:
            lonely, every = np.flatnonzero(rows < 0)[:, None], np.arange(size)
            costs = costs.listing(lonely, every, np.inf).listing(every, lonely, np.inf)
        return costs

    def lengths(self, starts: ArrayLike, ends: ArrayLike) -> Floats:
        """Each pair's stated length, or else its distance; its cost, where the input has neither."""
        starts, ends = np.asarray(starts, np.int64), np.asarray(ends, np.int64)
        if self.length_matrix is not None:
            return self.length_matrix[starts, ends]
        lengths = self.between(starts, ends) / self.listed_factor if self.is_sparse else self._distances(starts, ends)
        if self.terms is None or not len(self.terms.rows):
            return lengths
        row = self.terms.find(starts, ends)
        return np.where(row >= 0, self.terms.rows["length"][row], lengths)

    def between(self, starts: ArrayLike, ends: ArrayLike) -> Floats:
        """The cost of each pair; the arguments broadcast."""
        starts, ends = np.asarray(starts, np.int64), np.asarray(ends, np.int64)
        costs = self._priced(self._distances(starts, ends))
        if len(self.listed_pairs):
            pairs = starts * self.size + ends
            place = np.minimum(np.searchsorted(self.listed_pairs, pairs), len(self.listed_pairs) - 1)
            costs = np.where(self.listed_pairs[place] == pairs, self.listed_costs[place], costs)
        return costs

    def is_listed(self, starts: ArrayLike, ends: ArrayLike) -> Flags:
        """For each pair; the arguments broadcast."""
        pairs = np.asarray(starts, np.int64) * self.size + np.asarray(ends, np.int64)
        return np.searchsorted(self.listed_pairs, pairs, "right") > np.searchsorted(self.listed_pairs, pairs)

    def scaled_and_flat(self, starts: ArrayLike, ends: ArrayLike) -> tuple[Floats, Floats]:
        """A closer floor under each pair's price: the first part times the rate of its load, plus the second."""
        costs = self.between(starts, ends)
        if self.terms is None or not self.has_own_prices:
            return costs, np.zeros(costs.shape)
        row = self.terms.find(starts, ends)
        is_quoted = (row >= 0) & (self.terms.is_own_price & (self.terms.rows["capacity"] == NOT_BUILT))[row]
        return np.where(is_quoted, 0.0, costs), np.where(is_quoted, self.terms.rows["quote"][row], 0.0)

    def among(self, nodes: Ints) -> Floats:
        """The dense matrix of these nodes. No node links to itself."""
        costs = self.between(nodes[:, None], nodes[None, :])
        np.fill_diagonal(costs, np.inf)
        return costs

    def linked_to(self, node: int, among: Flags) -> Ints:
        """The flagged nodes to which this one has a link."""
        if self.is_sparse:
            first, end = np.searchsorted(self.listed_pairs, [node * self.size, (node + 1) * self.size])
            others = self.listed_pairs[first:end] % self.size
            others = others[among[others]]
        else:
            others = np.flatnonzero(among)
        return others[np.isfinite(self.between(node, others))]

    def nearest(self, nodes: Ints, targets: Ints, count: int, beyond_longest: bool = False) -> Ints:
        """For each node, up to `count` other targets, cheapest first. Rows are padded with -1.

        With `beyond_longest`, links that are too long count as well.
        """
        count = min(count, len(targets))
        is_few = len(targets) <= _FEW_TARGETS or len(nodes) * len(targets) <= _SCAN_LIMIT
        if self.matrix is not None or is_few:
            candidates = np.broadcast_to(targets, (len(nodes), len(targets)))
        else:
            candidates = self._shortlist(nodes, targets, count)
        costs = replace(self, longest=np.inf) if beyond_longest else self
        blocks = np.array_split(np.arange(len(nodes)), candidates.size // _SCAN_LIMIT + 1)
        return np.concatenate([costs._cheapest(nodes[rows], candidates[rows], count) for rows in blocks])

    def _cheapest(self, nodes: Ints, candidates: Ints, count: int) -> Ints:
        """As `nearest`, among each node's own row of candidates."""
        costs = self.between(nodes[:, None], candidates)
        costs[candidates == nodes[:, None]] = np.inf
        order = costs.argmin(axis=1, keepdims=True) if count == 1 else costs.argsort(axis=1, kind="stable")[:, :count]
        exists = np.isfinite(np.take_along_axis(costs, order, 1))
        return np.where(exists, np.take_along_axis(candidates, order, 1), -1).astype(np.int32)

    def of_lengths(self, lengths: ArrayLike) -> Floats:
        """What links of these lengths cost."""
        return self._priced(np.floor(np.add(lengths, 0.5)) if self.rounded else np.asarray(lengths, float))

    def _priced(self, distances: Floats) -> Floats:
        if self.longest < np.inf:
            distances = np.where(distances > self.longest, np.inf, distances)
        if self.factor == 0:
            return np.where(np.isfinite(distances), 0.0, np.inf)
        return distances * self.factor

    def _distances(self, starts: Ints, ends: Ints) -> Floats:
        if self.matrix is not None:
            distances = self.matrix[starts, ends]
        elif self.points is not None:
            distances = self.metric(self.points.take(starts, axis=0), self.points.take(ends, axis=0))
        else:
            return np.full(np.broadcast_shapes(starts.shape, ends.shape), np.inf)
        return np.floor(distances + 0.5) if self.rounded else distances

    def _shortlist(self, nodes: Ints, targets: Ints, count: int) -> Ints:
        """Each node's cheapest listed targets and its nearest in space. The node itself fills gaps."""
        row = np.full(self.size, -1)
        row[nodes] = np.arange(len(nodes))
        starts, ends = np.divmod(self.listed_pairs, self.size)
        wanted = (row[starts] >= 0) & np.isin(ends, targets)
        rows, ends = row[starts[wanted]], ends[wanted]
        order = np.lexsort((self.listed_costs[wanted], rows))
        rows, ends = rows[order], ends[order]
        rank = np.arange(len(rows)) - np.searchsorted(rows, rows)
        shortlist = np.repeat(nodes[:, None], count if len(rows) or self.points is None else 0, axis=1)
        shortlist[rows[rank < count], rank[rank < count]] = ends[rank < count]
        if self.points is not None:
            from scipy.spatial import KDTree

            ranks = range(1, min(count + 1, len(targets)) + 1)
            places, close = self.points[nodes], np.empty((len(nodes), len(ranks)), np.int64)
            order = np.argsort(places[:, 0])  # Queries that follow each other then share most of their memory reads.
            close[order] = KDTree(self.points[targets], balanced_tree=False).query(places[order], k=list(ranks))[1]
            shortlist = np.sort(np.hstack([shortlist, targets[close]]), axis=1)
            repeated = np.diff(shortlist, axis=1, prepend=-1) == 0
            shortlist = np.where(repeated, nodes[:, None], shortlist)
        return shortlist
