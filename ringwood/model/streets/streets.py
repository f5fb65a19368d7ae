"""The streets of an input, laid out in the sites' plane."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ringwood.model.arrays import Floats, Ints


class Streets(NamedTuple):
    """A graph of straight pieces. Its first vertices are the sites, each with a spur to a street."""

    plane: Floats  # x and y of each vertex, in the sites' plane.
    degrees: Floats | None  # Longitude and latitude of each vertex, if the sites have degrees.
    edges: Ints  # Two vertices each, the lower first.
    lengths: Floats  # Of each edge.
    sites: int  # How many vertices are sites.
    street: Ints | None = None  # Of each edge: its place in `properties`; -1 for a spur, or a gap that was closed.
    properties: tuple[Mapping[str, Any], ...] = ()  # Of each street, as its file has them.
    trench_costs: Floats | None = None  # Of each edge, for a unit of length; NaN where its street states none.

    def graph(self) -> Any:
        from scipy.sparse import csr_array

        both_ways = np.vstack([self.edges, self.edges[:, ::-1]]).astype(np.int32)
        return csr_array((np.tile(self.lengths, 2), tuple(both_ways.T)), shape=(len(self.plane),) * 2)

    def paths(self, pairs: Sequence[tuple[int, int]]) -> list[list[int]]:
        """The vertices of a shortest path for each pair; just its ends, where no street joins them."""
        from scipy.sparse.csgraph import dijkstra

        graph, paths = self.graph(), []
        for start, end in pairs:
            direct = float(np.linalg.norm(self.plane[start] - self.plane[end]))
            for limit in (4 * direct, np.inf):
                _, before = dijkstra(graph, indices=end, return_predecessors=True, limit=limit)
                if before[start] >= 0:
                    break
            path = [start]
            while before[path[-1]] >= 0:
                path.append(int(before[path[-1]]))
            paths.append(path if len(path) > 1 else [start, end])
        return paths
