"""The checker's choice of cables for rings. Like `check`, it shares no code with the solver."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from ringwood.model.checker.prices import Prices
from ringwood.model.problem import Problem


def rings_in(neighbours: Mapping[int, Sequence[int]], depots: Sequence[int]) -> Iterator[list[int]]:
    """Each plain ring, from its depot round to its depot again."""
    seen: set[int] = set()
    for depot in depots:
        for first in neighbours.get(depot, ()):
            ring = [depot, first]
            while ring[-1] not in depots and ring[-1] not in seen and len(neighbours[ring[-1]]) == 2:
                seen.add(ring[-1])
                one, other = neighbours[ring[-1]]
                ring.append(other if one == ring[-2] else one)
            if len(ring) > 2 and ring[-1] == depot:
                yield ring


def sized(problem: Problem, prices: Prices, ring: Sequence[int]) -> tuple[float, list[float]] | None:
    """The least cost of a ring's links with their cables, and the load that each is sized for; None if none fit."""
    demands = problem.demand[list(ring[1:-1])].tolist()
    costs = [(pair, float(problem.link_costs.between(*pair))) for pair in pairwise(ring)]
    links = range(len(costs))
    if problem.ring_sizing == "fault":
        choices = [[max(math.fsum(demands[:link]), math.fsum(demands[link:])) for link in links]]
    else:
        choices = [[math.fsum(demands[min(link, cut) : max(link, cut)]) for link in links] for cut in links]
    priced = []
    for loads in choices:
        if prices.fits(max(loads)):
            paid = (prices.of(*link, load) for link, load in zip(costs, loads, strict=True) if link[1] < math.inf)
            priced.append((math.fsum(paid), loads))
    return min(priced, default=None)
