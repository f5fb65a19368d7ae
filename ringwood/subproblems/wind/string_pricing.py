"""Pricing for radial strings, by a beam search over paths. It is a `PricingKernel` on the state of `kernels.cables`.

A string is grown from its far end towards the depot, so that the load of each link is known when it is added. Where
branches must be full, this finds the columns that a local search round the program's own solution does not.
"""

from __future__ import annotations

import numpy as np

from ringwood.kernels.cables.state import LinkForest
from ringwood.kernels.common.dense_instance import DenseInstance
from ringwood.model.arrays import Floats, Ints
from ringwood.model.branch_table import BranchTable

_NEIGHBOURS = 12  # That may follow a node. More allow longer links, and take longer.
_MOVES_A_PATH = 6  # The effort, in moves, that buys one path for each last node and number of nodes in the beam.
_COLUMNS_A_MOVE = 20  # Limits the strings from one call. More leave more to choose from, and slow their readers.


def price(
    instance: DenseInstance, forest: LinkForest, _seeds: BranchTable, dual: Floats, moves: int, ceiling: float
) -> None:
    """Harvests strings whose reduced cost is below `ceiling`."""
    depots, nodes = instance.depots, np.flatnonzero(np.isfinite(dual[instance.depots :])) + instance.depots
    if not len(nodes):
        return
    near = nodes[np.argsort(instance.link[:, nodes], axis=1)[:, : _NEIGHBOURS + 1]]
    paths, load, cost, earned = nodes[:, None], instance.demand[nodes], np.zeros(len(nodes)), dual[nodes]
    found: list[tuple[Ints, Ints, Floats, Floats]] = []
    while len(paths):
        last, rate = paths[:, -1], forest.price.rate(load)[:, None]
        closed = cost[:, None] + forest.length[last, :depots] * rate + forest.flat[last, :depots]
        reduced = closed - earned[:, None] - dual[:depots]
        is_valid = instance.depot_rules.fits_outside(np.arange(depots), load[:, None]) & (instance.max_branches > 0)
        row, depot = np.nonzero((reduced < ceiling) & (load[:, None] <= instance.capacity) & is_valid)
        found.append((paths[row], depot, closed[row, depot], reduced[row, depot]))
        onward = near[last]
        fits = load[:, None] + instance.demand[onward] <= instance.capacity.max()
        row, turn = np.nonzero(fits & (onward[:, :, None] != paths[:, None, :]).all(axis=2))
        node = onward[row, turn]
        cost = cost[row] + forest.length[last[row], node] * rate[row, 0] + forest.flat[last[row], node]
        earned = earned[row] + dual[node]
        kept = _best_at_each(node, cost - earned, instance.key[paths].sum(axis=1)[row], moves // _MOVES_A_PATH)
        forest.tally[0]["work"] += 100 * len(row)
        paths, load = np.column_stack([paths[row[kept]], node[kept]]), (load[row] + instance.demand[node])[kept]
        cost, earned = cost[kept], earned[kept]
    _harvest(forest, found, _COLUMNS_A_MOVE * moves)


def _best_at_each(node: Ints, value: Floats, key: np.ndarray, beam: int) -> Ints:
    """For each last node, the rows of its `beam` best paths, of which no two have the same set of nodes."""
    order = np.argsort(value)
    order = order[np.sort(np.unique((key + node.astype(np.uint64))[order], return_index=True)[1])]
    order = order[np.argsort(node[order].astype(np.int16), kind="stable")]
    return order[np.arange(len(order)) - np.searchsorted(node[order], node[order]) < beam]


def _harvest(forest: LinkForest, found: list[tuple[Ints, Ints, Floats, Floats]], count: int) -> None:
    """Writes the `count` best of the strings to the forest's harvest, each from its gate outwards."""
    every = np.sort(np.concatenate([[-np.inf], *(reduced for *_, reduced in found)]))
    most, table, rows = every[: count + 1][-1], forest.harvest, 0
    for paths, depot, cost, reduced in found:
        room = (len(table.nodes) - table.start[rows]) // paths.shape[1]
        chosen = np.flatnonzero(reduced <= most)[: min(room, len(table.cost) - rows)]
        nodes, first, end = paths[chosen, ::-1], table.start[rows], rows + len(chosen)
        table.nodes[first : first + nodes.size] = nodes.ravel()
        table.parents[first : first + nodes.size] = np.column_stack([depot[chosen], nodes[:, :-1]]).ravel()
        table.start[rows + 1 : end + 1] = first + paths.shape[1] * np.arange(1, len(chosen) + 1)
        table.depot[rows:end], table.cost[rows:end], rows = depot[chosen], cost[chosen], end
    forest.tally[0]["harvest_rows"] = rows
