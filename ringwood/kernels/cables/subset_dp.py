"""The cheapest tree on a small set of nodes under cable types, by dynamic programming over subsets.

A subtree's load, and so the cable above it, depends only on its set of nodes. The nodes of a branch are numbered in
rising order, and a subset is a bit mask of these positions.
"""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.cables.state import LinkForest
from ringwood.kernels.common.link_rates import rate_for
from ringwood.kernels.compiler.jit import kernel, step
from ringwood.model.arrays import Floats, Ints, Keys
from ringwood.model.branch_table import BranchTable

# The most nodes in a branch that is solved. Each one more triples the time; a position must fit in four bits.
LARGEST = 11
_WIDTH = LARGEST + 1  # The last position is the depot's.


class Solved(NamedTuple):
    """A cache of solved branches, and the tables for solving another."""

    key: Keys  # By bucket: the hash of a solved branch's nodes and depot. A collision overwrites.
    shape: Ints  # By bucket: the best tree, as the position of each node's parent in four bits.
    nodes: Ints  # (_WIDTH,): the node at each position of the branch being solved.
    rate: Floats  # By subset: the rate of the cable that carries its demand.
    hung: Floats  # (subsets, _WIDTH): the least cost of the subset as one subtree under a position outside it.
    spread: Floats  # (subsets, _WIDTH): the same, as any number of subtrees under that position.
    length: Floats  # (_WIDTH, _WIDTH): `LinkForest.length` between positions.
    flat: Floats  # (_WIDTH, _WIDTH): `LinkForest.flat` between positions.
    pending: Ints  # Scratch: a stack of (subset, parent's position) pairs still to be traced.


def new_solved() -> Solved:
    """An empty cache."""
    by_subset, by_pair = (1 << LARGEST, _WIDTH), (_WIDTH, _WIDTH)
    tables = (np.zeros(shape) for shape in (1 << LARGEST, by_subset, by_subset, by_pair, by_pair))
    rate, hung, spread, length, flat = tables
    key, shape = np.zeros(1 << 19, np.uint64), np.zeros(1 << 19, np.int64)
    return Solved(key, shape, np.zeros(_WIDTH, np.int64), rate, hung, spread, length, flat, np.zeros((24, 2), np.int64))


@kernel
def rewire(forest: LinkForest, demand: Floats, solved: Solved, table: BranchTable, keys: Keys) -> None:
    """Gives each branch of 3 to LARGEST nodes its cheapest links, in place. `keys` are the hashes of the rows.

    A branch of k nodes that is not in the cache takes O(k 3^k).
    """
    for row in range(len(keys)):
        first, size = table.start[row], table.start[row + 1] - table.start[row]
        if not 3 <= size <= LARGEST:
            continue
        for at in range(size):
            node, rank = table.nodes[first + at], 0
            for other in table.nodes[first : first + size]:
                rank += other < node
            solved.nodes[rank] = node
        solved.nodes[LARGEST] = table.depot[row]
        bucket = keys[row] % np.uint64(len(solved.key))
        if solved.key[bucket] != keys[row]:
            _fill(forest, demand, solved, size)
            solved.key[bucket], solved.shape[bucket] = keys[row], _trace(solved, size)
        _write(forest, demand, solved, solved.shape[bucket], table, row)


@step
def _fill(forest: LinkForest, demand: Floats, solved: Solved, size: int) -> None:
    """Fills `hung` and `spread` for every subset of the first `size` positions, smaller subsets first."""
    nodes, hung, spread = solved.nodes, solved.hung, solved.spread
    for at in range(size):
        for host in range(_WIDTH):
            other = nodes[host if host < size else LARGEST]
            solved.length[at, host], solved.flat[at, host] = (
                forest.length[nodes[at], other],
                forest.flat[nodes[at], other],
            )
    for subset in range(1, 1 << size):
        load = 0.0
        for at in range(size):
            load += demand[nodes[at]] * (subset >> at & 1)
        rate = solved.rate[subset] = rate_for(forest.price, load)
        for host in range(_WIDTH):
            hung[subset, host] = np.inf
        for at in range(size):
            if subset >> at & 1:
                beyond = spread[subset ^ 1 << at, at]
                for host in range(_WIDTH):
                    cost = beyond + solved.length[at, host] * rate + solved.flat[at, host]
                    hung[subset, host] = cost if cost < hung[subset, host] else hung[subset, host]
        for host in range(_WIDTH):
            spread[subset, host] = hung[subset, host]
        # Try every split into one subtree, which holds the subset's lowest position, and the rest.
        rest = others = subset & (subset - 1)
        while rest:
            for host in range(_WIDTH):
                cost = hung[subset ^ rest, host] + spread[rest, host]
                spread[subset, host] = cost if cost < spread[subset, host] else spread[subset, host]
            rest = (rest - 1) & others


@step
def _trace(solved: Solved, size: int) -> int:
    """Follows the tables back from the full set under the depot, and returns the best tree's `shape`."""
    pending, count, shape = solved.pending, 1, 0
    pending[0, 0], pending[0, 1] = (1 << size) - 1, LARGEST
    while count:
        count -= 1
        subset, host = pending[count, 0], pending[count, 1]
        rest = others = 0 if host == LARGEST else subset & (subset - 1)
        while rest and solved.hung[subset ^ rest, host] + solved.spread[rest, host] > solved.spread[subset, host]:
            rest = (rest - 1) & others
        tree, root, least = subset ^ rest, 0, np.inf
        for at in range(size):
            if tree >> at & 1:
                cost = solved.spread[tree ^ 1 << at, at] + solved.length[at, host] * solved.rate[tree]
                if cost + solved.flat[at, host] < least:
                    root, least = at, cost + solved.flat[at, host]
        shape |= host << 4 * root
        for part, under in ((rest, host), (tree ^ 1 << root, root)):
            pending[count, 0], pending[count, 1] = part, under
            count += part != 0
    return shape


@step
def _write(forest: LinkForest, demand: Floats, solved: Solved, shape: int, table: BranchTable, row: int) -> None:
    """Writes the tree of this shape into the table's row, parents first, with its cost."""
    first, size = table.start[row], table.start[row + 1] - table.start[row]
    order, load, count = solved.pending[:, 0], solved.rate, 1
    order[0] = LARGEST
    for turn in range(size):
        for at in range(size):
            if shape >> 4 * at & 15 == order[turn]:
                order[count], load[at] = at, demand[solved.nodes[at]]
                count += 1
    table.cost[row] = 0.0
    for turn in range(size, 0, -1):
        at = order[turn]
        node, parent = solved.nodes[at], solved.nodes[shape >> 4 * at & 15]
        table.nodes[first + turn - 1], table.parents[first + turn - 1] = node, parent
        table.cost[row] += forest.length[node, parent] * rate_for(forest.price, load[at]) + forest.flat[node, parent]
        load[shape >> 4 * at & 15] += load[at]
