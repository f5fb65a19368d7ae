"""Makes a ring of each group, and takes off it the nodes that are cheaper to assign or to hang in a tree."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ringwood.kernels.common.neighbour_lists import NeighbourLists
from ringwood.kernels.common.sparse_costs import SparseCosts, sparse_costs
from ringwood.kernels.construction.shortcuts import LEFT_OUT, Stars, reassign, recentre, take_shortcuts
from ringwood.kernels.rings.chained_lk import improve_rings, new_tour
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.crossings import crossing_pairs
from ringwood.model.geometry import segments
from ringwood.model.problem import Topology
from ringwood.subproblems.construction.draft import Draft
from ringwood.subproblems.construction.groups import Groups, Terminals

_NEIGHBOURS = 7
_CHAIN_STEPS = 2  # Longer chains gain another percent on long rings, in twice the time.
_RATIOS = (8, 4, 2.5, 1.7, 1.3, 1, 1, 1, 1)  # Of a detour to the assignments in its place: the best shortcuts go first.
_UNCROSSING_ROUNDS = 30


def reordered(sites: Terminals, groups: Groups) -> Groups:
    """The groups as short rings: by Lin-Kernighan, and with no crossing within a ring if links may not cross."""
    near = sites.neighbours(_NEIGHBOURS, 1, within=groups)
    nodes = _out_and_back(sites, groups) if sites.problem.link_costs.longest < np.inf else groups.nodes.copy()
    room = np.zeros(np.diff(groups.start).max(initial=0) + 1, np.int64)
    tour = new_tour(len(sites.problem), room, sites.rng)
    improve_rings(sites.costs, near, tour, groups.start, nodes, groups.depot, _CHAIN_STEPS)
    rings = groups._replace(nodes=nodes)
    return _uncrossed(sites, rings) if sites.problem.no_crossings else rings


def _out_and_back(sites: Terminals, groups: Groups) -> Ints:
    """The nodes, with each ring that has too long a link reordered: outwards by every other node, back by the rest."""
    costs, nodes, label = sites.problem.link_costs, groups.nodes, groups.label
    links = costs.between(nodes, as_paths(costs.size, groups)[nodes])
    links[groups.start[1:] - 1] += costs.between(nodes[groups.start[1:] - 1], groups.depot)
    outwards = np.lexsort((costs.lengths(nodes, groups.depot[label]), label))
    rank = np.arange(len(nodes)) - groups.start[label]
    place = np.where(rank % 2, groups.start[label + 1] - 1 - rank // 2, groups.start[label] + rank // 2)
    turned = np.empty_like(nodes)
    turned[place] = nodes[outwards]
    return np.where(np.isinf(np.bincount(label, links))[label], turned, nodes)


def _uncrossed(sites: Terminals, rings: Groups) -> Groups:
    """Removes the crossings that the neighbour lists hid, each by the 2-opt move on its two links."""
    for ring, depot in zip(rings.members(), rings.depot.tolist(), strict=True):
        for _ in range(_UNCROSSING_ROUNDS if len(ring) > 2 else 0):
            links = segments(sites.problem, np.stack([np.append(depot, ring), np.append(ring, depot)], axis=1))
            pairs = sorted(zip(*(each.tolist() for each in crossing_pairs(sites.problem, links)), strict=True))
            done = -1
            for first, last in pairs:
                if first > done:
                    ring[first:last], done = ring[first:last][::-1].copy(), last
            if not pairs:
                break
    return rings


def as_paths(size: int, rings: Groups) -> Ints:
    """The parents that string each group's nodes together, from its depot."""
    parent = np.full(size, -1)
    parent[rings.nodes] = np.roll(rings.nodes, 1)
    parent[rings.nodes[rings.start[:-1]]] = rings.depot
    return parent


def plain_rings(size: int, rings: Groups) -> Draft:
    parent = as_paths(size, rings)
    return Draft(parent, parent >= 0)


def ring_drafts(sites: Terminals, rings: Groups) -> Iterator[Draft]:
    """The rings as they are, and with nodes taken off them if the topology allows that."""
    problem = sites.problem
    yield plain_rings(len(problem), rings)
    if problem.topology is Topology.RING_TREE:
        for ratios in (_RATIOS, (0.0,) * 3):
            yield Shortcuts(sites, rings, sites.costs).draft(ratios)
    elif problem.topology is Topology.RING_STAR and not problem.no_crossings:
        yield Shortcuts(sites, rings, sparse_costs(problem.assignment_costs)).draft(_RATIOS)


class Shortcuts:
    """Rings from which nodes may be taken off, to be assigned at these costs."""

    def __init__(self, sites: Terminals, rings: Groups, assignments: SparseCosts) -> None:
        self.sites, self.rings, self.assignments = sites, rings, assignments
        self.near: NeighbourLists = sites.neighbours(_NEIGHBOURS, within=rings)

    def draft(self, ratios: tuple[float, ...]) -> Draft:
        size = len(self.sites.problem)
        supplier = self._stars(np.full(size, np.inf), ratios).supplier
        on_ring = supplier == np.arange(size)
        rings = self._remaining(on_ring)
        rings = rings if on_ring[self.rings.nodes].all() else reordered(self.sites, rings)
        return Draft(np.where(on_ring, as_paths(size, rings), supplier), on_ring)

    def unprofitable(self, prizes: Floats) -> Flags:
        """The nodes that cost more than these prizes, singly or as a whole ring."""
        problem, rings = self.sites.problem, self.rings
        stars = self._stars(prizes, _RATIOS)
        nodes, label = rings.nodes, rings.label
        on_ring, is_served = stars.supplier[nodes] == nodes, stars.supplier[nodes] != LEFT_OUT
        between, depot = problem.link_costs.between, rings.depot[label]
        links = between(nodes, stars.before[nodes]) + np.where(stars.after[nodes] == depot, between(nodes, depot), 0.0)
        cost = np.where(on_ring, links, stars.paid[nodes]).clip(max=self.sites.costs.penalty)
        profit = np.bincount(label, np.where(is_served, prizes[nodes] - cost, 0.0)) - problem.branch_cost[rings.depot]
        left_out = np.zeros(len(problem), bool)
        left_out[nodes] = ~is_served | (profit[label] < 0)
        return left_out

    def _remaining(self, on_ring: Flags) -> Groups:
        kept = on_ring[self.rings.nodes]
        return Groups.by_label(self.rings.nodes[kept], self.rings.label[kept], self.rings.depot)

    def _stars(self, prizes: Floats, ratios: tuple[float, ...]) -> Stars:
        problem, rings, size = self.sites.problem, self.rings, len(self.sites.problem)
        after, ring, supplier = np.full(size, -1), np.full(size, -1), np.full(size, LEFT_OUT)
        after[rings.nodes], ring[rings.nodes], supplier[rings.nodes] = (
            np.roll(rings.nodes, -1),
            rings.label,
            rings.nodes,
        )
        after[rings.nodes[rings.start[1:] - 1]] = rings.depot
        stars = Stars(
            as_paths(size, rings),
            after,
            ring,
            np.diff(rings.start),
            problem.protected.copy(),
            prizes,
            supplier,
            np.zeros(size),
            np.full(size, -1),
        )
        for ratio in ratios:
            take_shortcuts(self.sites.costs, self.assignments, self.near, stars, problem.min_ring_size, float(ratio))
            recentre(self.sites.costs, self.assignments, self.near, stars)
            reassign(self.assignments, self.near, stars)
        return stars
