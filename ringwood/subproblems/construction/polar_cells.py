"""Divides the nodes into compact groups: sectors around each depot, cut across into one cell for each branch.

Savings string nodes into long paths. Where many nodes hang off their ring, compact groups are cheaper.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ringwood.kernels.common.neighbour_lists import flat_places
from ringwood.model.arrays import Floats, Ints
from ringwood.subproblems.construction.groups import Groups, Terminals
from ringwood.subproblems.construction.space_filling import locality_order


def polar_cells(sites: Terminals, width: float) -> Groups:
    """A sector's outermost cell is about 2 `width`² times as wide as deep. A cell's nodes are in order on a curve."""
    problem, cells, homes = sites.problem, [], []
    assert problem.link_costs.points is not None
    ordered = locality_order(problem, sites.nodes, sites.rng)
    by_depot = Groups.by_label(ordered, sites.home[ordered], np.arange(len(problem)))
    for depot, nodes in zip(by_depot.depot.tolist(), by_depot.members(), strict=True):
        plane = flat_places(problem.link_costs.points[np.append(depot, nodes)])
        places = (plane[1:] - plane[0]) @ [1, 1j]
        own = [nodes[np.sort(cell)] for cell in _cells(places, problem.demand[nodes], sites.capacity[depot], width)]
        cells += own
        homes += [depot] * (len(own) - 1) + [_cheapest_depot(sites, own[-1], depot)]
    return Groups(np.cumsum([0, *map(len, cells)]), np.concatenate(cells), np.array(homes))


def _cheapest_depot(sites: Terminals, cell: Ints, home: int) -> int:
    """For a depot's last cell, which is seldom full: one with smaller and cheaper branches may do."""
    problem = sites.problem
    depots = np.append(home, sites.depots[sites.capacity[sites.depots] >= problem.demand[cell].sum()])
    opening = problem.open_cost[depots] * (depots != home)
    return int(
        depots[np.argmin(2 * problem.link_costs.between(cell[0], depots) + problem.branch_cost[depots] + opening)]
    )


def _cells(places: np.ndarray, demand: Floats, capacity: float, width: float) -> Iterator[Ints]:
    """The cells of one depot, as indices into `places`, which are complex numbers with the depot at zero.

    Cells are filled from the rim inwards. The nodes that are left over are near the depot, and join the next sector.
    """
    order = np.argsort(np.angle(places), kind="stable")
    bearings = np.angle(places[order])
    order = np.roll(order, -1 - np.diff(bearings, append=bearings[0] + 2 * np.pi).argmax())  # From the widest gap.
    bearings, loads = np.unwrap(np.angle(places[order])), demand[order].cumsum()
    first, left = 0, order[:0]
    while first < len(order):
        before = loads[first] - demand[order[first]] - demand[left].sum()
        wedge_end = max(np.searchsorted(loads, before + capacity, "right"), first + 1)
        angle = max(abs(bearings[wedge_end - 1] - bearings[first]), 2 * np.pi / len(order))
        count = max(round(width / np.sqrt(angle)), 1)
        end = max(np.searchsorted(loads, before + count * capacity, "right"), first + 1)
        left, first = np.append(left, order[first:end]), end
        left = left[np.argsort(-np.abs(places[left]), kind="stable")]
        while len(left) and (count > 0 or end == len(order)):
            size = max(np.searchsorted(demand[left].cumsum(), capacity, "right"), 1)
            yield left[:size]
            left, count = left[size:], count - 1
