"""A spanning forest that pays for the depots whose links it uses."""

from __future__ import annotations

import numpy as np

from ringwood.kernels.common.kruskal import cheapest_forest
from ringwood.model.arrays import Floats
from ringwood.model.facilities.facility_form import Pairs
from ringwood.subproblems.bounding.depot_sizes import DepotSizes

MOST_GATES = 250_000  # Sites times depots. Each depot takes a few runs of Kruskal's algorithm.
_ROUNDING = 1e-13  # What a sum of floats may be off by, as a share of its terms.


def forest_with_depots(forest: Pairs, gates: Floats, sizes: DepotSizes) -> float:
    """A floor under the opening costs plus the cheapest forest that hangs off the open depots.

    `forest` is the cheapest tree over the sites and a root, their last node, without any link to a depot. `gates` has
    those links' costs, by depot and site.

    Let any site join the root at some price. Several depots then save at most the sum of what each saves alone, so a
    knapsack can pick them. The best price is about that of the longest link which the open depots replace.
    """
    longest = np.sort(forest.cost)[::-1]
    ranks = 2 ** np.arange(min(len(gates), len(longest)).bit_length()) - 1
    best = -np.inf
    for price in np.unique(longest[ranks]):
        alone = _with_root_links(forest, np.full(gates.shape[1], price))
        cost = float(alone.cost.sum())
        savings = cost - np.array([_with_root_links(alone, own).cost.sum() for own in gates])
        if np.isfinite(depots := sizes.cheapest(savings)[0]):
            best = max(best, cost + depots - _ROUNDING * (len(gates) + 1) * (cost + abs(depots)))
    return float(best)


def _with_root_links(forest: Pairs, by_site: Floats) -> Pairs:
    size, sites = len(by_site), np.flatnonzero(by_site < forest.cost.max())
    start, end = np.append(forest.start, sites), np.append(forest.end, np.full(len(sites), size))
    cost = np.append(forest.cost, by_site[sites])
    kept = cheapest_forest(start, end, cost, size + 1)
    return Pairs(start[kept], end[kept], cost[kept])
