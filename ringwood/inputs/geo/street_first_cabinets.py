"""The cabinets of the first street layout: `cabinet-1`, `cabinet-2` and so on.

Stored results and checkpoints depend on their places and their order, so this must not change.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count, islice

import numpy as np
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from ringwood.inputs.geo.street_candidates import with_sites_on
from ringwood.model.arrays import Floats, Ints
from ringwood.model.errors import InputError
from ringwood.model.input_extras import InputExtras
from ringwood.model.metrics import earth_centred, unflattened
from ringwood.model.streets.streets import Streets

_STEPS = 4  # A piece of street is cut until it has so many vertices in one spacing, for a candidate to stand on.
_APART = 0.85  # The least distance of two candidates, in spacings. Their mean distance then comes close to one.
_MOST_VERTICES = 5_000_000


def first_cabinets(
    extras: InputExtras, spacing: float, given: Ints, taken: Sequence[str]
) -> tuple[InputExtras, list[str]]:
    """The extras with more sites, about `spacing` apart and apart from the `given` sites; and their ids."""
    assert extras.streets is not None
    streets = _finely_cut(extras, extras.streets, spacing / _STEPS)
    chosen, known = _spread_out(streets, _APART * spacing, given), set(taken)
    ids = (name for number in count(1) if (name := f"cabinet-{number}") not in known)
    return with_sites_on(extras, streets, chosen), list(islice(ids, len(chosen)))


def _finely_cut(extras: InputExtras, streets: Streets, step: float) -> Streets:
    """The streets with no piece longer than `step`. Spurs stay whole."""
    one, other = streets.plane[streets.edges.T]
    parts = np.where(streets.edges[:, 0] < streets.sites, 1.0, np.ceil(np.hypot(*(other - one).T) / step).clip(1))
    if parts.sum() > _MOST_VERTICES:
        raise InputError(f"facility_spacing {step * _STEPS:g} is too small for these streets")
    edge = np.repeat(np.arange(len(parts)), parts.astype(np.int64))
    rank = np.arange(len(edge)) - np.searchsorted(edge, edge)
    points: Floats = (one[edge] + (other - one)[edge] * (rank / parts[edge])[:, None])[rank > 0]
    starts = np.where(rank > 0, len(streets.plane) + np.cumsum(rank > 0) - 1, streets.edges[edge, 0])
    ends = np.where(rank + 1 < parts[edge], np.roll(starts, -1), streets.edges[edge, 1])
    degrees = streets.degrees
    if degrees is not None and extras.degrees is not None:
        degrees = np.vstack([degrees, unflattened(points, earth_centred(*extras.degrees.T[::-1])).round(10)])
    return streets._replace(
        plane=np.vstack([streets.plane, points]),
        degrees=degrees,
        edges=np.sort(np.column_stack([starts, ends])),
        lengths=(streets.lengths / parts)[edge],
        street=np.asarray(streets.street)[edge],
        trench_costs=np.asarray(streets.trench_costs)[edge],
    )


def _spread_out(streets: Streets, gap: float, given: Ints) -> Ints:
    """Street vertices, taken greedily so that none is within `gap` of another, or of a given site."""
    size, graph = len(streets.plane), streets._replace(lengths=np.ones(len(streets.edges))).graph()
    part = csgraph.connected_components(graph, directed=False)[1]
    is_free = np.isin(part, part[: streets.sites]) & (np.arange(size) >= streets.sites)
    degree = np.bincount(streets.edges[streets.edges[:, 0] >= streets.sites].ravel(), minlength=size)
    order = np.lexsort((streets.plane @ [1.0, 0.618], degree < 3))
    index, chosen = KDTree(streets.plane), []
    for vertex in [*given.tolist(), *order[is_free[order]].tolist()]:
        if is_free[vertex] or vertex < streets.sites:
            if vertex >= streets.sites:
                chosen.append(vertex)
            is_free[index.query_ball_point(streets.plane[vertex], gap)] = False
    return np.array(chosen, np.int64)
