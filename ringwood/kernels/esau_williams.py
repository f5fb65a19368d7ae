"""The savings construction of Esau and Williams, on neighbour lists."""

import heapq

import numpy as np

from ringwood.kernels.jit import allocating_kernel, step, wide
from ringwood.model.arrays import Floats, Ints


@allocating_kernel
def esau_williams(near: Ints, near_cost: Floats, gate_cost: Floats, capacity: Floats, demand: Floats) -> Ints:
    """Starts each node as a branch of its own, and merges branches while that saves money and fits.

    A merge gives up one branch's gate for a link into another, whose gate and capacity then serve both.
    Returns a row for each node: the link that replaced its gate, or (-1, -1) if it still is a gate.
    `near` is padded with -1. O(n k log n).
    """
    size = len(demand)
    gate_of = np.arange(size)  # A union-find forest whose roots are the gates.
    load = demand.copy()
    rank = np.zeros(size, np.int64)
    links = np.full((size, 2), -1, np.int64)
    heap = [(-np.inf, node) for node in range(size)]
    while heap:
        promised, node = heapq.heappop(heap)
        gate = _find(gate_of, node)
        while rank[node] < near.shape[1] and near[node, rank[node]] >= 0:
            other = _find(gate_of, near[node, rank[node]])
            if other == gate or load[gate] + load[other] > capacity[other]:
                rank[node] += 1
                continue
            trade_off = near_cost[node, rank[node]] - gate_cost[gate]
            if trade_off <= promised and trade_off < 0.0:
                links[gate, 0], links[gate, 1] = node, near[node, rank[node]]
                gate_of[gate] = other
                load[other] += load[gate]
                heapq.heappush(heap, (-np.inf, node))
            elif trade_off < 0.0:
                heapq.heappush(heap, (trade_off, node))
            break
    return links


@step
def _find(gate_of: Ints, node: int) -> int:
    root = wide(node)
    while gate_of[root] != root:
        gate_of[root] = gate_of[gate_of[root]]
        root = gate_of[root]
    return int(root)
