"""Chooses, among the streets near each site, the one that makes the network cheapest.

A site has one spur, so that no route cuts through it from one street to another. The network is not known yet, so a
Steiner tree of the sites stands in for it. A site leaves its nearest street only where that tree gets cheaper.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csgraph

from ringwood.inputs.geo.street_cutting import Cutting, Feet
from ringwood.inputs.geo.street_edges import as_graph, components, without_bends
from ringwood.inputs.geo.street_gaps import Scale
from ringwood.inputs.geo.street_lines import Lines
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.metrics import euclidean
from ringwood.model.rules import Rules

# A street is near a site if it is at most this much farther than the nearest. More would dig across neighbours' land.
_NEAR_METRES = 25.0
_NEAR_CHEAPER_METRES = 100.0  # Likewise for a cheaper street, where the nearest costs more than the usual price.
_REMOTE_METRES = 300.0  # A site this far from any street takes the nearest. Looking round it would find whole towns.
_BATCH = 2_000  # Sites whose surroundings are in memory together.
_REDUCTIONS = 3  # Rounds of dropping bends and dead ends. More leave the graph hardly smaller.
_FEW_SITES = 1_600  # Up to here, trying every size of group takes no time that a run would miss.
_DEPOT_TRIALS = 6  # Other spurs of depots that are tried. Each takes a tree of its own.


def near_feet(cutting: Cutting, lines: Lines, nearest: Ints, trench_cost: float | None, scale: Scale) -> Feet:
    """Where spurs may end: first each site's foot on its `nearest` piece, and then where other streets come closest."""
    first, prices = cutting.feet(np.arange(len(nearest)), nearest), lines.prices(trench_cost)
    is_dear, component = prices[nearest] > (trench_cost or 0.0), cutting.components()
    reach = first.gap + scale.metre * np.where(is_dear, _NEAR_CHEAPER_METRES, _NEAR_METRES)
    sites = np.flatnonzero((is_dear | (first.gap > scale.touch)) & (first.gap < _REMOTE_METRES * scale.metre))
    found = [first]
    for batch in np.array_split(sites, 1 + len(sites) // _BATCH):
        feet = cutting.feet_within(batch, reach[batch])
        own, farther = nearest[feet.vertex], feet.gap - first.gap[feet.vertex]
        is_near = (farther <= _NEAR_METRES * scale.metre) | (prices[feet.piece] < prices[own])
        is_open = (component[feet.piece] == component[own]) & ~lines.is_out_of_reach[feet.piece]
        found.append(feet.taken(is_near & is_open & (feet.piece != own)))
    feet = Feet.joined(found)
    corner = cutting.corners(feet)  # The pieces that meet at one all have their foot there, and the first will do.
    keys = np.where(corner < 0, -1 - np.arange(len(corner)), feet.vertex * len(cutting.points) + corner)
    return feet.taken(np.sort(np.unique(keys, return_index=True)[1]))


def cheapest_spurs(
    cutting: Cutting, lines: Lines, feet: Feet, vertices: Ints, is_depot: Flags, is_needed: Flags, rules: Rules
) -> Ints:
    """For each site, one row of the `near_feet`, which have been cut at these vertices.

    Only the depots and the sites that are needed make the tree. The others just keep off dear streets.
    """
    size = len(is_depot)
    if len(feet.vertex) == size or not is_needed.any():
        return np.arange(size)
    is_root = is_depot if is_depot.any() else np.arange(size) == np.argmax(is_needed)
    choice = _Choice(cutting, lines, feet, vertices, is_root, is_needed | is_root, rules)
    best = choice.tree(np.arange(size))
    best = choice.improved(best, choice.on_cheapest_streets())
    for row in choice.other_spurs_of_depots():
        best = choice.improved(best, np.where(np.arange(size) == feet.vertex[row], row, best.rows))
    for users in _group_sizes(int(is_needed.sum()), is_dug=bool(rules.trench_cost)):
        best = choice.improved(best, choice.best_replies(best, users))
    is_dear = lines.prices(rules.trench_cost)[feet.piece[:size]] > (rules.trench_cost or 0.0)
    return np.where(is_dear & ~is_needed & ~is_root, choice.best_replies(best, 0, moves_all=True), best.rows)


def _group_sizes(sites: int, is_dug: bool) -> Iterator[int]:
    """How many sites move together, from all of them down to one. Without a trench, large groups seldom gain."""
    if is_dug or sites <= _FEW_SITES:
        yield from (users for users in (sites, 128, 24, 8, 4, 2, 1) if users <= sites)
    else:
        yield 3
    yield 1


def _reduced(edges: Ints, weights: Floats, feet: Ints) -> tuple[Ints, Floats, Ints]:
    """The graph without bends, and without most dead ends that have no foot; and the feet's new numbers."""
    for _ in range(_REDUCTIONS):
        is_used = np.bincount(np.append(edges, feet)) > 0
        number = np.cumsum(is_used) - 1
        edges, feet = number[edges], number[feet]
        is_foot = np.bincount(feet, minlength=number[-1] + 1) > 0
        edges, weights, is_left = without_bends(edges, weights, is_foot)
        feet, is_foot = (np.cumsum(is_left) - 1)[feet], is_foot[is_left]
        leads_on = (is_foot | (np.bincount(edges.ravel(), minlength=len(is_foot)) > 1))[edges].all(axis=1)
        edges, weights = edges[leads_on], weights[leads_on]
    return edges, weights, feet


class _Tree(NamedTuple):
    rows: Ints  # Of each site, its spur.
    users: Ints  # Of each edge, and then of each spur: how many sites reach a depot through it.
    cost: float


class _Choice:
    """The streets as a graph, and what each spur costs."""

    def __init__(
        self, cutting: Cutting, lines: Lines, feet: Feet, vertices: Ints, is_root: Flags, counts: Flags, rules: Rules
    ) -> None:
        self.site, self.is_root, self.counts = feet.vertex, is_root, counts
        edges, piece, share = cutting.pieces()
        lengths = np.append(lines.lengths, np.nan)[piece] * share
        lengths = np.where(np.isnan(lengths), euclidean(*cutting.points[edges.T]), lengths)
        prices = np.append(lines.prices(rules.trench_cost), rules.trench_cost or 0.0)
        cable = max(1.0 if rules.link_factor is None else rules.link_factor, 1e-9)
        self.edges, self.weights, foot = _reduced(edges, lengths * (prices[piece] + cable), vertices)
        self.foot, self.prices = foot + len(counts), prices[feet.piece]
        self.edges += len(counts)  # The first vertices are the sites,
        self.size = int(max(self.edges.max(initial=0), self.foot.max())) + 2  # and the last one is above the depots.
        edges, lengths, vertices = _reduced(edges, lengths, vertices)
        way = self._ways(as_graph(edges, lengths, int(max(edges.max(initial=0), vertices.max())) + 1), feet, vertices)
        # Unless cables fork in the street, one enters a site and another leaves it.
        in_spur = 1 if rules.taps or rules.facility_spacing or rules.topology == "facility" or not counts.all() else 2
        # Under a capacity, each site also pays its share of a cable all the way to the depot.
        shared = cable / max(rules.capacity or np.inf, 1.0) * np.nan_to_num(way, posinf=0.0)
        self.spur_costs = feet.gap * (prices[-1] + in_spur * cable) + shared
        self.is_allowed = self._allowed(feet, way, rules) & np.isfinite(way)
        self.is_allowed[: len(counts)] = True

    def _ways(self, graph: Any, feet: Feet, vertices: Ints) -> Floats:
        """For a site's spur, the length from it to a depot. For a depot's, what it adds to all sites' ways.

        It is infinite for the spurs of depots that are not tried.
        """
        size, depots = len(self.counts), np.flatnonzero(self.is_root)
        sites = np.flatnonzero(self.counts & ~self.is_root)

        def from_depots(rows: Ints) -> Floats:
            way, _, root = csgraph.dijkstra(graph, indices=vertices[rows], min_only=True, return_predecessors=True)
            spur_at = np.zeros(len(way))
            spur_at[vertices[rows]] = feet.gap[rows]
            return np.nan_to_num(way + spur_at[root.clip(0)], posinf=0.0)[vertices] + feet.gap

        way = from_depots(depots)
        total, others = way[sites].sum(), size + np.flatnonzero(self.is_root[self.site[size:]])
        way[depots], way[others] = 0.0, np.inf
        for row in others[np.argsort(feet.gap[others] - feet.gap[self.site[others]])][:_DEPOT_TRIALS]:
            way[row] = from_depots(np.where(depots == self.site[row], row, depots))[sites].sum() - total
        return way

    def _allowed(self, feet: Feet, way: Floats, rules: Rules) -> Flags:
        """The spurs that make no rule harder to keep than the nearest does. Half of a limit is left to the network."""
        nearest, is_cheaper = self.site, self.prices < self.prices[self.site]
        allowed = (feet.gap <= feet.gap[nearest]) | (feet.gap <= (rules.max_link_length or np.inf) / 2)
        if rules.max_path_length:
            is_short = (way <= way[nearest]) | (way <= rules.max_path_length / 2)
            allowed &= np.where(self.is_root[self.site], is_cheaper, is_short)
        return allowed & is_cheaper if rules.disjoint else allowed  # A tree says little about such rings.

    def on_cheapest_streets(self) -> Ints:
        return np.where(self.counts, self._least(self.prices), np.arange(len(self.counts)))

    def other_spurs_of_depots(self) -> Ints:
        rows = np.flatnonzero(self.is_root[self.site] & self.is_allowed)
        return rows[rows >= len(self.counts)]

    def best_replies(self, tree: _Tree, users: int, moves_all: bool = False) -> Ints:
        """Each site's cheapest spur, if so many sites share the price of its way; a trench that more use is free."""
        weights = self.weights * (tree.users[: len(self.edges)] <= users) / max(users, 1)
        roots = self.foot[tree.rows[self.is_root]]
        way = csgraph.dijkstra(as_graph(self.edges, weights, self.size), indices=roots, min_only=True)
        costs = way[self.foot] + self.spur_costs
        costs[tree.rows] -= 1e-9 * np.abs(self.spur_costs[tree.rows])  # A tie changes nothing.
        return np.where((self.counts | moves_all) & ~self.is_root, self._least(costs), tree.rows)

    def _least(self, costs: Floats) -> Ints:
        order = np.lexsort((costs, ~self.is_allowed, self.site))
        return order[np.searchsorted(self.site[order], np.arange(len(self.counts)))]

    def improved(self, tree: _Tree, rows: Ints) -> _Tree:
        """The cheapest of the tree, that of these spurs, and one that takes them only in the places where they gain."""
        if (rows == tree.rows).all():
            return tree
        other = self.tree(rows)
        change = ((other.users > 0) * 1.0 - (tree.users > 0)) * np.append(self.weights, self.spur_costs)
        differs = (other.users > 0) != (tree.users > 0)
        edges = np.vstack([self.edges, np.column_stack([self.site, self.foot])])[differs]
        place = components(edges, self.size)
        gains = np.bincount(place[edges[:, 0]], change[differs], self.size) < -1e-9 * tree.cost
        mixed = np.where(gains[place[: len(rows)]], rows, tree.rows)
        if (mixed != rows).any() and (mixed != tree.rows).any():
            other = min(self.tree(mixed), other, key=lambda each: each.cost)
        return other if other.cost < tree.cost * (1 - 1e-9) else tree

    def tree(self, rows: Ints) -> _Tree:
        """By Mehlhorn's heuristic: a spanning tree of the feet, on the ways across the borders of their cells."""
        feet, roots, top = self.foot[rows[self.counts]], self.foot[rows[self.is_root]], self.size - 1
        graph = as_graph(self.edges, self.weights, self.size)
        way, before, cell = csgraph.dijkstra(graph, indices=feet, min_only=True, return_predecessors=True)
        one, other = self.edges.T
        borders = np.flatnonzero(cell[one] != cell[other])
        # Each vertex's edge towards its own foot costs nothing, so the spanning tree only chooses among the borders.
        is_inner = (before[one] == other) | (before[other] == one)
        above = np.column_stack([roots, np.full(len(roots), top)])
        edges = np.vstack([self.edges[is_inner], above, self.edges[borders]])
        across = (way[one] + self.weights + way[other])[borders] + 1e-200
        weights = np.append(np.zeros(len(edges) - len(borders)), across)
        spanning = csgraph.minimum_spanning_tree(as_graph(edges, weights, self.size))
        order, parent = csgraph.breadth_first_order(spanning, top, directed=False)
        below, parents = np.bincount(feet, minlength=self.size).tolist(), parent.tolist()
        for vertex in order[:0:-1].tolist():
            below[parents[vertex]] += below[vertex]
        counted = np.array(below)
        users = np.where(parent[one] == other, counted[one], 0) + np.where(parent[other] == one, counted[other], 0)
        users = np.append(users, np.bincount(rows[self.counts], minlength=len(self.site)))
        return _Tree(rows, users, float(np.append(self.weights, self.spur_costs)[users > 0].sum()))
