"""The streets as routes use them: one vertex for each place, and the price of digging each piece."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.input_extras import InputExtras
from ringwood.model.problem import Problem

_SAME_METRES, _SAME_SHARE = 1e-3, 1e-9  # Vertices this close are one: on the earth, or as a share of a plane's extent.


@dataclass(frozen=True, eq=False)
class StreetGraph:
    """Straight pieces, the sites' spurs among them. Vertices that were merged into others have no piece."""

    plane: Floats  # x and y of each vertex, in the sites' plane.
    places: Floats  # Of each vertex, as a route gives it: longitude and latitude, or else as `plane`.
    ends: Ints  # (pieces, 2): the lower vertex first. The rows are sorted, and all differ.
    lengths: Floats  # Of each piece.
    trench: Floats  # What it costs to dig each piece.
    is_duct: Flags  # Whether a piece's own line says that it costs nothing.
    street: Ints  # Of each piece: its place in `Streets.properties`; -1 for a spur, or a connector.
    vertex: Ints  # Of each site.

    def matrix(self, weights: Floats, pieces: Any = slice(None)) -> Any:
        """These pieces with these weights, for `scipy.sparse.csgraph` with `directed=False`."""
        from scipy.sparse import csr_array

        one, other = self.ends[pieces].T.astype(np.int32)
        return csr_array((weights + 1e-300, (one, other)), shape=(len(self.plane),) * 2)

    def pieces_between(self, one: Ints, other: Ints) -> Ints:
        """The piece that joins each pair of vertices, or -1."""
        wanted = np.minimum(one, other) * len(self.plane) + np.maximum(one, other)
        at = np.searchsorted(self._keys, wanted)
        return np.where(self._keys[at] == wanted, at, -1)

    @cached_property
    def points(self) -> list[tuple[float, float]]:
        """`places` as the tuples of which routes are made."""
        return list(zip(*self.places.T.tolist(), strict=True))

    @cached_property
    def _keys(self) -> Ints:
        return np.append(self.ends @ [len(self.plane), 1], len(self.plane) ** 2)


_GRAPHS: WeakKeyDictionary[InputExtras, StreetGraph] = WeakKeyDictionary()


def street_graph(problem: Problem) -> StreetGraph:
    """Of a problem that has streets. It is built once."""
    if problem.extras not in _GRAPHS:
        _GRAPHS[problem.extras] = _merged(problem)
    return _GRAPHS[problem.extras]


def _merged(problem: Problem) -> StreetGraph:
    from scipy.sparse import coo_array, csgraph

    streets, rules = problem.extras.streets, problem.street_rules
    assert streets is not None
    size = len(streets.plane)
    gap = _SAME_SHARE * float(np.ptp(streets.plane, axis=0).max()) if streets.degrees is None else _SAME_METRES
    close = streets.edges[np.hypot(*(streets.plane[streets.edges[:, 0]] - streets.plane[streets.edges[:, 1]]).T) <= gap]
    _, first, place = np.unique(streets.plane[: streets.sites] @ [1, 1j], return_index=True, return_inverse=True)
    close = np.vstack([close, np.column_stack([np.arange(streets.sites), first[place]])]).astype(np.int32)
    label = csgraph.connected_components(coo_array((np.ones(len(close)), close.T), (size, size)), directed=False)[1]
    vertex = np.unique(label, return_index=True)[1][label]
    rates = np.zeros(len(streets.lengths))
    own = rates + np.nan if streets.trench_costs is None else streets.trench_costs
    if rules is not None and rules.trench_cost is not None:
        rates = np.where(np.isnan(own), rules.trench_cost, own)
    ends, order = np.sort(vertex[streets.edges]), np.lexsort((rates, streets.lengths))
    order = order[ends[order, 0] != ends[order, 1]]
    kept = order[np.unique(ends[order] @ [size, 1], return_index=True)[1]]
    return StreetGraph(
        streets.plane,
        streets.plane if streets.degrees is None else streets.degrees,
        ends[kept],
        streets.lengths[kept],
        (rates * streets.lengths)[kept],
        own[kept] == 0,
        np.full(len(kept), -1) if streets.street is None else streets.street[kept],
        vertex[: streets.sites],
    )
