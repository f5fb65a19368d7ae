"""Places for nodes that have no coordinates: depots amid their rings, and trees fanning outwards."""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np

from ringwood.model.arrays import Floats
from ringwood.model.checker.limits import outwards
from ringwood.model.result_tables import Inventory

_INNER_RADIUS = 2.0


def schematic(inventory: Inventory) -> Floats:
    """One disc for each depot, set out in rows. Unused junctions and facilities get NaN. O(nodes)."""
    problem = inventory.problem
    neighbours: dict[int, list[int]] = defaultdict(list)
    centre = -1
    for link, (one, other) in zip(inventory.result.links, inventory.pairs, strict=True):
        if link.kind != "ring":
            neighbours[one].append(other)
            neighbours[other].append(one)
            continue
        centre = one if centre < 0 or one in problem.depots else centre  # Rings are listed in order, from a depot.
        neighbours[centre] += [node for node in (one, other) if node != centre]
    places = np.full((len(problem), 2), np.nan)
    discs = []
    for root in [*problem.depots.tolist(), *(pair[1] for pair in inventory.pairs)]:
        if np.isnan(places[root, 0]):
            nodes, disc = _disc(neighbours, root)
            places[nodes] = disc
            discs.append(nodes)
    pitch = 2.3 * max(float(np.nan_to_num(np.abs(places)).max()), 1.0)
    across = math.ceil(math.sqrt(len(discs))) or 1
    for at, nodes in enumerate(discs):
        places[nodes] += pitch * np.array([at % across, -(at // across)])
    loose = [node for node, state in enumerate(inventory.states) if state != "unused" and np.isnan(places[node, 0])]
    row, column = np.divmod(np.arange(len(loose)), 20)
    places[loose] = pitch * np.stack([(column + 0.5) * across / 20 - 0.5, 0.5 + row / 20], axis=1)
    return places


def _disc(neighbours: dict[int, list[int]], root: int) -> tuple[list[int], Floats]:
    """Each subtree gets a sector in proportion to its leaves."""
    tree = outwards(neighbours, [root])
    leaves = dict.fromkeys(tree, 0)
    for node, (parent, _) in reversed(tree.items()):
        leaves[node] = leaves[node] or 1
        leaves[parent] += leaves[node] if node != root else 0
    free, places = {root: 0}, [(0.0, 0.0)]  # Where each node's next child's sector begins.
    for node, (parent, depth) in list(tree.items())[1:]:
        free[node] = free[parent]
        free[parent] += leaves[node]
        angle, radius = 2 * math.pi * (free[node] + leaves[node] / 2) / leaves[root], _INNER_RADIUS + depth - 1
        places.append((radius * math.cos(angle), radius * math.sin(angle)))
    return list(tree), np.array(places)
