"""What workers have learnt and may use again: good branches, and cuts."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ringwood.model.arrays import Ints
from ringwood.model.branch_table import BranchTable
from ringwood.model.problem import Problem
from ringwood.subproblems.operator import Cut, Method, Outcome, Region

_ROWS = 25_000  # The most branches kept for one area. More may hold a better network, but slow their readers.
_ENTRIES = 600_000  # The most nodes in those branches together, which limits memory where branches are long.
_AREA = 1500  # Nodes. A region's branches are then found among those of a few areas, however large the problem.
_AREAS_IN_FULL = 8  # With more areas each keeps fewer branches, so that the pool's memory stays the same.
_CUTS_A_NODE = 8  # The most cuts kept under one node. More spare separation, but enlarge the models that take them.


class Pools:
    """All that the outcomes of a run have left for its later tasks."""

    def __init__(self, problem: Problem, method: Method) -> None:
        self.keeps_branches = any(operator.needs_pool for operator in method.operators)
        area = areas(problem) if self.keeps_branches else np.zeros(len(problem), np.int32)
        self.finished, self.candidates = BranchPool(area), BranchPool(area)  # As `Outcome.branches` and `candidates`.
        self.cuts = CutPool()
        self.eliminated_links: Ints | None = None

    def learn(self, outcome: Outcome) -> None:
        for pool, table in ((self.finished, outcome.branches), (self.candidates, outcome.candidates)):
            if table is not None and self.keeps_branches:
                pool.add(table)
        self.cuts.add(outcome.cuts)
        if (links := outcome.eliminated_links) is not None:
            self.eliminated_links = np.union1d(links, links if self.eliminated_links is None else self.eliminated_links)


def areas(problem: Problem) -> Ints:
    """For each node the number of its area. The nodes are halved again and again, between two that lie far apart."""
    area, parts, count = np.zeros(len(problem), np.int32), [np.arange(len(problem))], 0
    while parts:
        nodes = parts.pop()
        if len(nodes) <= _AREA + len(problem.depots):
            area[nodes], count = count, count + 1
            continue
        ends, distances = [nodes[-1]], []
        for _ in range(3):
            distances.append(np.nan_to_num(problem.link_costs.lengths(ends[-1], nodes), posinf=0.0))
            ends.append(nodes[np.argmax(distances[-1])])
        parts += np.array_split(nodes[np.argsort(distances[1] - distances[2], kind="stable")], 2)
    return area


class BranchPool:
    """The cheapest known branch for each depot and set of nodes, filed under the area of its lowest node.

    Within an area, the branches that were not seen for longest go first.
    """

    def __init__(self, area: Ints) -> None:
        self._area = area
        self._tables: dict[int, list[BranchTable]] = {}
        self._share = min(_AREAS_IN_FULL / (int(area.max(initial=0)) + 1), 1.0)

    def add(self, table: BranchTable) -> None:
        if not table.rows:
            return
        home = self._area[np.minimum.reduceat(table.nodes, table.start[:-1])]
        homes = np.unique(home).tolist()
        for area in homes:
            tables = self._tables.setdefault(area, [])
            tables.append(table if len(homes) == 1 else table.take(np.flatnonzero(home == area)))
            if sum(each.rows for each in tables) > 3 * _ROWS * self._share or len(tables) > 200:
                self._compacted(area)

    def table(self) -> BranchTable:
        """The latest branches of every area: no more in all than one area may keep."""
        share = 1 / max(len(self._tables), 1)
        return BranchTable.joined(_latest(self._compacted(area), share) for area in self._tables)

    def within(self, region: Region) -> BranchTable:
        if region.is_whole:
            return self.table()
        nodes, inside = region.nodes(), np.zeros(len(self._area), bool)
        inside[nodes + [share.depot for share in region.depots]] = True
        touched = [area for area in np.unique(self._area[nodes]).tolist() if area in self._tables]
        return BranchTable.joined(self._compacted(area).within(inside) for area in touched)

    def _compacted(self, area: int) -> BranchTable:
        tables = self._tables[area]
        if len(tables) > 1:
            tables[:] = [_latest(BranchTable.joined(tables).distinct(), self._share)]
        return tables[0]


def _latest(table: BranchTable, share: float) -> BranchTable:
    """The last rows, up to this share of what one area may keep."""
    first = max(table.rows - int(_ROWS * share), int(np.searchsorted(table.start, table.start[-1] - _ENTRIES * share)))
    return table.take(np.arange(first, table.rows)) if first > 0 else table


class CutPool:
    """The latest cuts that were binding, filed under one of their nodes."""

    def __init__(self) -> None:
        self._at: dict[int, dict[Cut, None]] = {}

    def add(self, cuts: Iterable[Cut]) -> None:
        for cut in cuts:
            latest = self._at.setdefault(cut.nodes[hash(cut) % len(cut.nodes)], {})
            latest.pop(cut, None)
            latest[cut] = None
            if len(latest) > _CUTS_A_NODE:
                del latest[next(iter(latest))]

    def near(self, region: Region) -> tuple[Cut, ...]:
        return tuple(cut for node in region.free or region.nodes() for cut in self._at.get(node, ()))

    def cuts(self) -> list[Cut]:
        return [cut for latest in self._at.values() for cut in latest]
