"""Graphs as arrays of edges, each a pair of vertices."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import coo_array, csgraph

from ringwood.model.arrays import Flags, Floats, Ints


def cheapest_of_each(edges: Ints, *costs: Floats) -> tuple[Ints, Ints]:
    """Each pair once and no loops, since a sparse matrix would add repeats up; and which edge was kept for each.

    Later costs break ties.
    """
    order = np.lexsort(costs[::-1]) if costs else np.arange(len(edges))
    order = order[edges[order, 0] != edges[order, 1]]
    pairs = np.sort(edges[order])
    first = np.unique(pairs @ [int(edges.max(initial=0)) + 1, 1], return_index=True)[1]
    return pairs[first], order[first]


def as_graph(edges: Ints, weights: Floats, size: int) -> Any:
    """For `scipy.sparse.csgraph`, with each edge in both directions. No pair may be repeated."""
    both_ways = np.vstack([edges, edges[:, ::-1]]).astype(np.int32)
    return coo_array((np.tile(weights + 1e-300, 2), tuple(both_ways.T)), shape=(size, size)).tocsr()


def components(edges: Ints, size: int) -> Ints:
    """For each vertex, the number of its connected set."""
    graph = coo_array((np.ones(len(edges)), tuple(edges.T.astype(np.int32))), shape=(size, size))
    return csgraph.connected_components(graph, directed=False)[1]


def without_bends(edges: Ints, weights: Floats, is_kept: Flags) -> tuple[Ints, Floats, Flags]:
    """One edge for each stretch between crossroads and kept vertices; its weight; and which vertices are left.

    Those are numbered anew, in their order.
    """
    ends = edges.ravel()
    is_bend = (np.bincount(ends, minlength=len(is_kept)) == 2) & ~is_kept
    edge, at_bend = np.arange(len(ends)) // 2, is_bend[ends]
    stretch = components(edge[at_bend][np.argsort(ends[at_bend], kind="stable")].reshape(-1, 2), len(edges))
    owners = stretch[edge[~at_bend]]
    order = np.argsort(owners, kind="stable")
    edges = (np.cumsum(~is_bend) - 1)[ends[~at_bend][order]].reshape(-1, 2)
    weights = np.bincount(stretch, weights)[owners[order][::2]]
    pairs, kept = cheapest_of_each(edges, weights)
    return pairs, weights[kept], ~is_bend
