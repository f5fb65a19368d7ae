"""The streets of an input, laid out in the sites' plane."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ringwood.model.arrays import Floats, Ints

if TYPE_CHECKING:
    from ringwood.model.problem import Problem

# The ways in which lines have been turned into streets. Results and checkpoints name theirs, except the first.
FIRST_LAYOUT, LAYOUT = 1, 2


class Streets(NamedTuple):
    """A graph of straight pieces. Its first vertices are the sites, each with a spur to a street."""

    plane: Floats  # x and y of each vertex, in the sites' plane.
    degrees: Floats | None  # Longitude and latitude of each vertex, if the sites have degrees.
    edges: Ints  # Two vertices each, the lower first.
    lengths: Floats  # Of each edge.
    sites: int  # How many vertices are sites.
    street: Ints | None = None  # Of each edge: its place in `properties`; -1 for a spur, or a connector.
    properties: tuple[Mapping[str, Any], ...] = ()  # Of each street, as its file has them.
    trench_costs: Floats | None = None  # Of each edge, for a unit of length; NaN where its street states none.
    # The site and the foot of each spur to another street near it. The search takes none, but a given network may.
    spare_spurs: Ints = np.empty((0, 2), np.int64)
    spare_lengths: Floats = np.empty(0)  # Of each of those.
    layout: int = LAYOUT
    in_first_layout: Callable[[], Problem] | None = None  # Builds the problem again, for a network that was made so.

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
