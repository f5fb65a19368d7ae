"""The kernels' state for an anneal of the trench tree, with the best cabinets on each tree."""

from __future__ import annotations

import numpy as np

from ringwood.kernels.streets.state import NONE
from ringwood.kernels.streets.trench_exchange import OUT, VERTEX, TrenchTree, load
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.subproblems.streets.graph import bare_routing, street_arrays
from ringwood.subproblems.streets.steiner import roots
from ringwood.subproblems.streets.tree_placement import SiteTree

_GROWTH = 3  # A walk has tables for this many times the vertices of its first tree, and a few more.


class TrenchWalk:
    """Starts from the part of this tree that leads to its customers, and to the cabinets that are open."""

    def __init__(self, start: SiteTree, opened: Ints, hope: float, rng: np.random.Generator) -> None:
        form, paths = start.form, start.paths
        self.streets = streets = street_arrays(form)
        self.routing = bare_routing(streets, np.zeros(len(streets.length), bool), rng)
        self._depots = roots(form)
        foot, depots = streets.foot[form.stretches.vertex], streets.foot[self._depots]
        vertex = np.zeros(len(streets.foot), VERTEX)
        vertex["customers"] = np.bincount(foot[start.customers], minlength=len(vertex))
        vertex["stays"][np.concatenate([foot[start.customers], foot[opened], depots])] = 1
        inside = np.flatnonzero(paths.towards(np.flatnonzero(vertex["stays"])) & (streets.spur == NONE))
        vertex["parent"], vertex["stretch"], vertex["row"], vertex["cabinets"] = OUT, paths.stretch, NONE, NONE
        vertex["parent"][inside] = paths.parent[inside]
        vertex["parent"][depots] = NONE
        vertex["own_bare"][foot[start.cabinets[form.must_open[start.cabinets]]]] = np.inf
        places, first = np.unique(foot[start.cabinets], return_index=True)
        vertex["cabinets"][places] = 2 + np.arange(len(places))
        top = 2 * (2 + len(places) // 2)
        tables = np.empty((top + 2 * min(_GROWTH * len(inside) + 1000, len(vertex)), 2 * start.most_flow + 1))
        tables[2 : 2 + len(places)] = self._cabinet_tables(start, first)
        self.routing.tally["top"] = top
        self.tree = TrenchTree(
            vertex,
            vertex.copy(),
            np.empty(len(vertex), np.int32),
            *start.prices,
            tables,
            np.full(len(tables) // 2, NONE, np.int32),
            np.empty(len(vertex), np.int32),
            hope,
        )
        self.cost = load(streets, self.routing, self.tree, inside[np.argsort(-paths.cost[inside])])

    def dug(self) -> Flags:
        """The stretches of the tree as it stands. Of the spurs it has only the depots'."""
        is_dug, vertex = np.zeros(len(self.streets.length), bool), self.tree.vertex
        is_dug[vertex["stretch"][vertex["parent"] >= 0]] = True
        is_dug[np.setdiff1d(self.streets.spur[self._depots], [NONE])] = True
        return is_dug

    def _cabinet_tables(self, start: SiteTree, chosen: Ints) -> Floats:
        """For these of the candidates, the cost of each net flow at the foot of its spur."""
        cabinets, flows = start.cabinets[chosen], np.arange(-start.most_flow, start.most_flow + 1)
        spur = self.streets.spur[start.form.stretches.vertex[cabinets]]
        trench, feeder, drop = (np.append(each, 0.0)[spur, None] for each in start.prices)
        costs = start.form.open_cost[cabinets, None] + trench + feeder - flows * drop
        return np.where((flows <= 0) & (-flows <= start.ports[chosen, None]), costs, np.inf)
