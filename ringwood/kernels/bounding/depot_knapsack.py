"""The cheapest choice of depots and their types that has room for all demand: a multiple-choice knapsack."""

from typing import Any, NamedTuple

import numpy as np

from ringwood.kernels.compiler.jit import kernel
from ringwood.model.arrays import Floats, Ints

UNUSED = -1  # In place of a type.


class DepotKnapsack(NamedTuple):
    """Room is counted in whole cells. The tables have a single row if the number of depots is not limited."""

    cells: Ints  # By type and depot: its room, rounded up.
    counts: int  # The rows that a depot takes: 1 if their number is limited, or else 0.
    least: Floats  # By depots considered, most depots used, and least room: the cheapest such choice.
    last: Any  # Likewise, as 32-bit numbers: the type of the last depot considered in that choice.
    chosen: Ints  # The result, by depot: its type.


@kernel
def choose_depots(knapsack: DepotKnapsack, cost: Floats) -> float:
    """`cost` is by type and depot, and may be negative. Returns the least sum; infinity if no choice has the room."""
    least, last, depots = knapsack.least, knapsack.last, len(knapsack.chosen)
    rows, columns = least.shape[1], least.shape[2]
    for row in range(rows):
        for room in range(columns):
            least[0, row, room] = np.inf if room else 0.0
    for depot in range(depots):
        for row in range(rows):
            for room in range(columns):
                least[depot + 1, row, room], last[depot + 1, row, room] = least[depot, row, room], UNUSED
            for kind in range(len(cost) if row >= knapsack.counts else 0):
                own, cells, before = cost[kind, depot], knapsack.cells[kind, depot], row - knapsack.counts
                for room in range(columns):
                    value = own + least[depot, before, max(room - cells, 0)]
                    if value < least[depot + 1, row, room]:
                        least[depot + 1, row, room], last[depot + 1, row, room] = value, kind
    row, room = rows - 1, columns - 1
    for depot in range(depots - 1, -1, -1):
        knapsack.chosen[depot] = last[depot + 1, row, room]
        if knapsack.chosen[depot] != UNUSED:
            row, room = row - knapsack.counts, max(room - knapsack.cells[knapsack.chosen[depot], depot], 0)
    return float(least[depots, rows - 1, columns - 1])
