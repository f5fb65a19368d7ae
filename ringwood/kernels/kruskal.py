"""Kruskal's algorithm, on links that are already sorted."""

from ringwood.kernels.jit import kernel, step
from ringwood.model.arrays import Ints


@kernel
def spanning_forest(start: Ints, end: Ints, order: Ints, leader: Ints) -> int:
    """Moves the forest's links to the front of `order`, and returns their number.

    `leader` comes in as each node's own number, or that of a node to which it is joined already.
    """
    taken = 0
    for link in order:
        one, other = _find(leader, start[link]), _find(leader, end[link])
        if one != other:
            leader[max(one, other)], order[taken] = min(one, other), link
            taken += 1
    return taken


@step
def _find(leader: Ints, node: int) -> int:
    while leader[node] != node:
        leader[node] = leader[leader[node]]
        node = leader[node]
    return node
