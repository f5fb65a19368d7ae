"""Picks regions of a facility network, in the coordinator. A region names its nodes, and carries the parent array."""

from __future__ import annotations

from typing import Any

import numpy as np

from ringwood.model.arrays import Ints
from ringwood.model.facilities.facility_form import Pairs
from ringwood.model.facilities.facility_plan import FacilityPlan
from ringwood.model.problem import Problem
from ringwood.subproblems.facilities.arrays import FacilityArrays, shared_facilities
from ringwood.subproblems.operator import Region
from ringwood.subproblems.regions import RegionFinder
from ringwood.subproblems.worker_cache import once_a_worker

_HOPS_AN_ASSIGNMENT = 10.0  # The length of an assignment, in links, when nearness is measured.
# The graph is cut into at least so many cells, and more if they would have over so many tree nodes each. More cells
# give rounder regions, which take longer to pick.
_CELLS, _LARGEST_CELL = 500, 100
_CELLS_A_BALL = 12  # A ball of more cells than this is made of whole cells, if they are as large. That is much quicker.
_CENTRES = 5  # Regions compared for one task. More give rounder regions and more even visits, and take longer.
# A region has this many times the nodes asked for. Customers cannot cross its border, so size matters more here than
# the room that the next region has to differ from the last.
_ENLARGED = 1.4
_WIDE_BALL = 3000  # Tree nodes. A wider ball holds longer cycles, but its patch is more often stale.
_INSIDE = 0.75  # The share of a region's links and assignments that must lie inside it, or too few moves would fit.


def ball(finder: RegionFinder, size: int) -> Region | None:
    """The `size` tree nodes nearest to a node in use, by links or through customers. Declines if that would be all."""
    from scipy.sparse.csgraph import dijkstra

    problem, parents = finder.problem, _parents(finder)
    core = len(problem) - len(problem.customers)
    used = np.flatnonzero(parents[:core] >= 0)
    if size >= core - len(problem.depots) or not len(used):
        return None
    drawn = finder.rng.choice(used, 16)
    centre = drawn[np.argmin(finder.effort[drawn])]
    if size > _CELLS_A_BALL * min(core / _CELLS, _LARGEST_CELL) and core > _CELLS_A_BALL * _CELLS:
        cells = _cells(problem)
        ranks = np.append(np.argsort(cells.nearest_first(cells.cell[centre])), len(problem))[cells.cell[:core]]
        last = np.searchsorted(np.bincount(ranks).cumsum(), size)
        return _region(np.flatnonzero(ranks <= last), parents)
    hops = dijkstra(_nearness(problem), indices=centre)[:core]
    free = np.argsort(hops + finder.rng.random(core), kind="stable")[:size]
    return _region(np.sort(free[hops[free] < np.inf]), parents)


def varied_ball(finder: RegionFinder, size: int) -> Region | None:
    """A ball of between half and four times `size`, mostly small. Large ones can change the tree's coarse structure."""
    return ball(finder, int(size * 0.5 * 8 ** (finder.rng.random() ** 1.5)))


def wide_ball(finder: RegionFinder, size: int) -> Region | None:
    """A ball that does not shrink with the number of workers: of `_WIDE_BALL` tree nodes, or of nearly all."""
    problem = finder.problem
    return ball(finder, min(size, _WIDE_BALL, max(len(problem) - len(problem.customers) - len(problem.depots) - 1, 1)))


def unheld_cells(finder: RegionFinder, size: int) -> Region | None:
    """For shared cooling: neighbouring cells that no task holds, of about `size` nodes, with their customers.

    A customer goes with its facility. If that is shared, it goes with its own cell.
    """
    problem, parents, cells = finder.problem, _parents(finder), _cells(finder.problem)
    size, unheld = max(int(_ENLARGED * size), cells.least_region), np.flatnonzero(~finder.held[cells.seeds])
    if not len(unheld) or (2 * size > len(finder.sites) and len(unheld) == len(cells.seeds)):
        return _region(finder.sites, parents) if len(unheld) else None
    visited, is_unheld = finder.visited[cells.seeds], ~finder.held[cells.seeds]
    age, choices = 1.0 + visited.max() - visited, []
    drawn = unheld[finder.rng.integers(len(unheld), size=(_CENTRES, 3))]
    for centre in drawn[np.arange(_CENTRES), age[drawn].argmax(axis=1)].tolist():
        order = cells.nearest_first(centre)
        ranks = np.flatnonzero(is_unheld[order])
        ranks = ranks[: 1 + np.searchsorted(np.cumsum(cells.sizes[order[ranks]]), size)]
        ranks = ranks[ranks < 2 * len(ranks)]  # Scraps far away would add little but border.
        roundness = len(ranks) ** 2 / (2 * ranks.sum() + len(ranks))  # 1 if no held cell is nearer than a chosen one.
        choices.append((age[order[ranks]].mean() * roundness**2, order[ranks]))
    is_chosen = np.zeros(len(cells.seeds) + 1, bool)  # The last entry is for the depots, whose cell is -1.
    is_chosen[max(choices, key=lambda choice: choice[0])[1]] = True
    is_inside, core = is_chosen[cells.cell], len(problem) - len(problem.customers)
    suppliers = parents[core:]
    is_inside[core:] = np.where(shared_facilities(problem).take(suppliers), is_inside[core:], is_inside.take(suppliers))
    return _region(np.flatnonzero(is_inside & ~finder.held), parents)


def _parents(finder: RegionFinder) -> Ints:
    assert isinstance(finder.plan, FacilityPlan)
    return finder.plan.parents


def _region(nodes: Ints, parents: Ints) -> Region:
    return Region((), (), (), tuple(nodes.tolist()), network=parents)


@once_a_worker
def _nearness(problem: Problem) -> Any:
    """The symmetric graph in which nearness is measured: without depots, or assignments to shared facilities."""
    arrays = FacilityArrays(problem)
    arcs = arrays.arcs.where(~arrays.is_depot[arrays.arcs.start] & ~arrays.is_depot[arrays.arcs.end])
    supply = arrays.supply.where(arrays.is_early_choice() & ~shared_facilities(problem)[arrays.supply.end])
    hops = np.repeat([1.0, _HOPS_AN_ASSIGNMENT], [len(arcs.cost), 2 * len(supply.cost)])
    return Pairs.joined(arcs, supply, supply.reversed())._replace(cost=hops).graph(arrays.size)


class _Cells:
    """The Voronoi cells of random tree nodes. A region is picked among these, in a time that suits the coordinator."""

    def __init__(self, problem: Problem) -> None:
        from scipy.sparse.csgraph import connected_components, dijkstra

        graph, nodes = (
            _nearness(problem),
            np.setdiff1d(np.arange(len(problem) - len(problem.customers)), problem.depots),
        )
        count = min(max(_CELLS, len(nodes) // _LARGEST_CELL), len(nodes))
        self.seeds = np.sort(np.random.default_rng(0).choice(nodes, count, replace=False))  # By cell: a node in it.
        hops, _, seed = dijkstra(graph, indices=self.seeds, min_only=True, return_predecessors=True)
        self.cell = np.searchsorted(self.seeds, seed)  # By node; -1 for a depot.
        self.cell[seed < 0] = connected_components(graph)[1][seed < 0] % count  # A component without a seed.
        self.cell[problem.depots] = -1
        self.sizes = np.bincount(self.cell[self.cell >= 0])  # By cell: its nodes, customers included.
        edges = graph.tocoo()
        pairs = Pairs(self.cell[edges.row], self.cell[edges.col], hops[edges.row] + edges.data + hops[edges.col])
        borders = pairs.where(pairs.start != pairs.end)
        self._graph = borders.where(borders.cheapest()).graph(count)
        self._orders: dict[int, Ints] = {}
        # The fewest nodes that make a useful region. In a graph without geography, such as a random one, it is most.
        self.least_region = int(
            np.median([self._enclosing(centre, pairs) for centre in range(0, count, 1 + count // 5)])
        )

    def nearest_first(self, centre: int) -> Ints:
        """All cells, by their distance from this one."""
        from scipy.sparse.csgraph import dijkstra

        if centre not in self._orders:
            self._orders[centre] = np.argsort(dijkstra(self._graph, indices=centre), kind="stable").astype(np.int32)
        return self._orders[centre]

    def _enclosing(self, centre: int, pairs: Pairs) -> int:
        """The nodes of the smallest ball of cells round the centre that has enough of its `pairs` inside."""
        order = self.nearest_first(centre)
        ranks = pairs.renumbered(np.argsort(order))
        inside, every = (np.bincount(at, minlength=len(order)).cumsum() for at in (np.maximum(*ranks[:2]), ranks.start))
        return int(self.sizes[order].cumsum()[np.argmax(inside >= _INSIDE * every)])


_cells = once_a_worker(_Cells)
