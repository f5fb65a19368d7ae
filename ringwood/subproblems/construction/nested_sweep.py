"""Nests the thin wedges of a sweep, for trees whose links may not cross.

Each wedge of a plain sweep runs all the way from its depot to the rim. Where wedges are thin, it is cheaper to take a
few together as a sector, and to give one branch the sector's outermost nodes. That branch reaches them along a ray,
which parts the rest of the sector in two smaller ones. These are divided in the same way.
"""

from __future__ import annotations

import numpy as np

from ringwood.model.arrays import Floats, Ints
from ringwood.model.crossings import crossing_pairs
from ringwood.model.geometry import segments
from ringwood.subproblems.construction.draft import Draft
from ringwood.subproblems.construction.groups import Groups, Terminals
from ringwood.subproblems.construction.trees import tree_draft, trees_along

# The width of a sector at its rim, in typical distances between neighbours. A wider one has more layers, which shortens
# the inner branches, but spreads each branch sideways.
_SECTOR_WIDTH = 3.7
_MOST_TAKEN_IN = 6  # Nodes on a branch's way out. More offer more ways, and leave the branch fewer of the far nodes.
# A way is judged by its length, plus these weights on its end's distance from the middle of the far nodes, and on a
# typical distance for each node that it takes in.
_OFF_CENTRE, _TAKEN_IN = 0.5, 0.3
_ALLOWANCE = 1.02  # Nested trees may cost so much more at first: a search improves them, but hardly a thin wedge.


def nested_draft(sites: Terminals, wedges: Groups) -> Draft:
    """The trees of the plain sweep, with nested ones in each sector where these are cheaper and do not cross."""
    problem, plain = sites.problem, tree_draft(sites, wedges)
    if problem.required or problem.virtual.any() or problem.limits_hops or problem.limits_degrees:
        return plain
    sectors, members, homes = _sectors(sites, wedges), [], []
    if len(sectors.depot) == len(wedges.depot):
        return plain
    given = np.full(len(problem), -1)
    for depot, nodes in zip(sectors.depot.tolist(), sectors.members(), strict=True):
        layers = _layers(sites, depot, nodes, given)
        members += layers
        homes += [depot] * len(layers)
    nested = trees_along(sites, Groups.of(members, homes), given, sectors)
    sector = np.zeros(len(problem), np.int64)
    sector[sectors.nodes] = sectors.label
    costs = []
    for draft in (plain, nested):
        table = draft.table(problem)
        costs.append(np.bincount(sector[table.nodes[table.start[:-1]]], table.cost, len(sectors.depot)))
    is_better = costs[1] < _ALLOWANCE * costs[0]
    links = np.stack([sectors.nodes, nested.parent[sectors.nodes]], axis=1)
    is_better[sectors.label[np.concatenate(crossing_pairs(problem, segments(problem, links)))]] = False
    parent = np.where(is_better[sector], nested.parent, plain.parent)
    branches = np.bincount(parent[sectors.nodes], minlength=len(problem))[sites.depots]
    keeps_limits = (problem.min_branches[sites.depots] <= branches) & (branches <= problem.max_branches[sites.depots])
    return plain._replace(parent=parent) if keeps_limits.all() else plain


def _offsets(sites: Terminals, depot: int, nodes: Ints) -> np.ndarray:
    """The nodes' places from the depot, as complex numbers."""
    assert sites.problem.plane is not None
    return (sites.problem.plane[nodes] - sites.problem.plane[depot]) @ [1, 1j]


def _sectors(sites: Terminals, wedges: Groups) -> Groups:
    """Runs of neighbouring wedges. One of n nodes and angle a is sqrt(2 n a) typical distances wide at its rim."""
    starts, width = [], np.inf
    for at, (depot, nodes) in enumerate(zip(wedges.depot.tolist(), wedges.members(), strict=True)):
        first, last = _offsets(sites, depot, nodes[[0, -1]])
        own = np.sqrt(2 * len(nodes) * abs(np.angle(last * first.conjugate())))
        if width + own / 2 > _SECTOR_WIDTH or depot != wedges.depot[at - 1]:
            starts.append(at)
            width = 0.0
        width += own
    return Groups(wedges.start[[*starts, -1]], wedges.nodes, wedges.depot[starts])


def _layers(sites: Terminals, depot: int, sector: Ints, given: Ints) -> list[list[int]]:
    """Peels branches off a sector, whose nodes are in order of angle. Writes each one's way out into `given`."""
    capacity, layers, waiting = sites.capacity[depot], [], [sector]
    while waiting:
        nodes = waiting.pop()
        demand = sites.problem.demand[nodes]
        if demand.sum() <= capacity or len(nodes) == 1:
            layers += [nodes.tolist()] if len(nodes) else []
            continue
        places = _offsets(sites, depot, nodes)
        outermost = np.argsort(-np.abs(places), kind="stable")
        count = max(int(np.searchsorted(demand[outermost].cumsum(), capacity, "right")), 1)
        taken, way = _outer_branch(places, demand, capacity, outermost[:count])
        given[nodes[way]] = [depot, *nodes[way[:-1]]]
        layers.append(nodes[taken].tolist())
        rest = np.setdiff1d(np.arange(len(nodes)), taken)
        waiting += [nodes[rest[rest < way[-1]]], nodes[rest[rest > way[-1]]]]
    return layers


def _outer_branch(places: np.ndarray, demand: Floats, capacity: float, far: Ints) -> tuple[Ints, Ints]:
    """The nodes of a sector's outer branch, and its way from the depot to the first of the `far` nodes.

    The way parts the other nodes in two. It takes in the nodes next to it on one side, so that whole branches are left
    there, and the branch gives up as much of its innermost far nodes. The cheapest such way is chosen.
    """
    radius, best, least = np.abs(places), (far[-1:], far[-1:]), np.inf
    spacing = (
        np.sqrt(np.ptp(np.angle(places / places[0])) * radius.max() ** 2 / (2 * len(places))) if radius[0] else 0.0
    )
    middle = places[far].mean()
    for count in range(len(far), max(len(far) - _MOST_TAKEN_IN, 0), -1):
        inner = np.setdiff1d(np.arange(len(places)), far[:count])
        room = capacity - demand[far[:count]].sum()
        entries = far[:count]
        score = (
            radius[entries] + _OFF_CENTRE * np.abs(places[entries] - middle) + _TAKEN_IN * spacing * (len(far) - count)
        )
        for side in (1, -1):
            ordered = inner[::side]
            load = np.append(0.0, demand[ordered].cumsum())
            passed = np.searchsorted(side * ordered, side * entries)
            whole = np.searchsorted(load, np.floor(load[passed] / capacity + 1e-6) * capacity, "right") - 1
            whole = np.minimum(whole, passed)
            leaves_whole = np.abs(load[passed] - load[whole] - room) < demand.max() * (1 - 1e-6)
            scores = np.where(leaves_whole & (load[passed] - load[whole] <= room), score, np.inf)
            if scores[at := scores.argmin()] < least:
                way = ordered[whole[at] : passed[at]]
                way = np.append(way[np.argsort(radius[way], kind="stable")], entries[at])
                best, least = (np.union1d(entries, way), way), scores[at]
    return (
        best
        if least < np.inf
        else (np.arange(len(far) if demand[: len(far)].sum() <= capacity else 1), np.zeros(1, int))
    )
