"""What the depots cost to open, plus what it costs to carry the demand from them: capacitated facility location.

Give each link a flow: in a tree its load, and on a ring its load less half the capacity, as a ring is fed from both
ends. The flows take each site's demand to it from its depot. So the links' costs times their flows sum to at least the
sites' demands times their distances. A bound may therefore take a `weight`, from 0 to 1, times `RadialPrice.rate` off
each link's price for each unit of its flow, and add the optimum of a facility location problem with those distances.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ringwood.kernels.bounding.depot_knapsack import UNUSED
from ringwood.kernels.common.heap import new_heap
from ringwood.kernels.facilities.lagrangian import CLOSED, FREE, OPEN, Relaxation, evaluate
from ringwood.model.arrays import Floats
from ringwood.subproblems.bounding.depot_distances import DepotDistances, depot_distances
from ringwood.subproblems.bounding.relaxed_problem import RelaxedProblem
from ringwood.subproblems.bounding.volume import LagrangianPoint, VolumeAscent
from ringwood.subproblems.operator import Budget

_OFFERS = 2_000_000  # Pairs of a site and a depot that are listed. A site pays at most its way to the next depot.
_ROUNDS = (40, 500)  # The least and the most steps of one ascent,
_WORK = 2e9  # and its steps times the pairs and the knapsack's states, within those limits.
_PAIR_SECONDS = 6e-10  # What a repeatable task is charged for each of those.
_ROUNDING = 1e-10  # What the bound may be off by, as a share of its terms.


class RadialPrice(NamedTuple):
    """The part of the links' prices that pays for carrying demand, at weight 1. No price is less than that part."""

    rate: float  # For a unit of flow, and a unit of a link's cost.
    middle: float  # The load at which a link has no flow.
    stretch: float  # An assignment counts as a link of so many times its cost.
    of_assignments: float  # The most of an assignment's cost that this part amounts to.

    @staticmethod
    def of(relaxed: RelaxedProblem) -> RadialPrice:
        problem, capacity = relaxed.problem, float(relaxed.capacity.max())
        middle = capacity / 2 if problem.topology.has_assignments or relaxed.is_rings_alone else 0.0
        price = problem.link_price
        rate = float((price.rates / np.minimum(price.limits * (1 + 1e-9), capacity - middle)).min())
        if not relaxed.has_assignments:
            return RadialPrice(rate, middle, 1.0, 0.0)
        factors = problem.link_costs.factor, problem.assignment_costs.factor
        stretch = factors[0] / factors[1] if all(factors) else 1.0
        share = rate * stretch * float(relaxed.demand.max())
        return RadialPrice(rate / max(share, 1.0), middle, stretch, min(share, 1.0))


def offers_for(relaxed: RelaxedProblem) -> int:
    """How many depots are listed for each site."""
    return min(max(_OFFERS // len(relaxed.sites), 1), relaxed.depots)


class DepotLocation:
    """The Lagrangian bound that prices each site's need of a depot (Cornuéjols, Sridharan and Thizy 1991).

    Each depot takes the sites that pay most for its room, and a knapsack picks the depots. One more facility, which is
    free and always open, takes the demand that may stay out.
    """

    def __init__(self, relaxed: RelaxedProblem, distances: DepotDistances | None = None) -> None:
        """`distances` are for a problem whose own links do not give them."""
        radial, depots = RadialPrice.of(relaxed), relaxed.depots
        ways = list(zip(relaxed.ways, (1.0, radial.stretch), strict=False))
        near, excess = distances or depot_distances(ways, relaxed.nodes, depots, offers_for(relaxed))
        self._sizes, self._opening_cost = relaxed.depot_sizes(), relaxed.opening_cost
        demand = relaxed.demand[depots:]
        self._loss = radial.rate * float(relaxed.capacity.max()) * excess  # What cheap links may save.
        may_stay_out = np.flatnonzero(~relaxed.mandatory[depots:])
        site, depot = np.append(near.node, may_stay_out), np.append(near.target, np.full(len(may_stay_out), depots))
        cost = np.append(radial.rate * demand[near.node] * near.cost, np.zeros(len(may_stay_out)))
        order = np.argsort(cost)
        order = order[np.argsort(depot[order].astype(np.min_scalar_type(depots)), kind="stable")]
        ceiling = np.where(np.isfinite(near.far), radial.rate * demand * np.nan_to_num(near.far, posinf=0.0), np.inf)
        self._first = np.searchsorted(depot[order], np.arange(depots + 2))
        self._site, self._cost, self._demand = site[order].astype(np.int64), cost[order], demand
        self._ceiling, self._spare = (
            np.where(relaxed.may_be_guest, 0.0, ceiling),
            min(relaxed.spare_demand, demand.sum()),
        )
        self.distance = np.nan_to_num(near.least(), posinf=0.0)  # By site: a floor under that from any depot.
        ranks = np.unique(np.geomspace(1, offers_for(relaxed), 6).astype(int)) - 1
        ways_at = (np.where(np.isfinite(way), way, self.distance) for way in map(near.least, ranks))
        self._guesses = [radial.rate * demand * way for way in ways_at]
        self._work = len(cost) * (len(self._sizes.room) + 1) + self._sizes.work

    def floor(self, weight: float, budget: Budget, effort: float = 1.0) -> float:
        """Under the opening costs plus the radial part at this weight, which is above 0."""
        own, demand = self._relaxation(weight), self._demand
        if not demand.any() or not math.isfinite(self._sizes.cheapest()[0]):
            return self._opening_cost
        rooms = self._sizes.room.clip(1e-300, demand.sum())
        opening = demand * float((self._sizes.price / rooms).min())
        guesses = (self._at(own, weight * way + share * opening) for way in self._guesses for share in (0, 1))
        start = max(guesses, key=lambda point: point.bound)
        typical = (start.prices + weight * self._guesses[0] + opening).sum() / demand.sum()
        ascent = VolumeAscent(start.prices, typical * demand)
        for _ in range(int(np.clip(effort * _WORK / self._work, *_ROUNDS))):
            if ascent.is_over or budget.cancelled():
                break
            ascent.advance(lambda prices: self._at(own, prices))
            budget.charge(1e-4 + _PAIR_SECONDS * self._work)
        return max(max(ascent.bound, start.bound) - weight * self._loss * (1 + _ROUNDING), self._opening_cost)

    def _relaxation(self, weight: float) -> Relaxation:
        """No facility opens by itself, as its charge is infinite."""
        sites, facilities = len(self._demand), len(self._first) - 1
        return Relaxation(
            self._first,
            self._site,
            weight * self._cost,
            self._demand,
            weight * self._ceiling,
            capacity=np.full(facilities, self._spare),
            charge=np.full(facilities, np.inf),
            status=np.full(facilities, FREE),
            income=np.zeros(facilities),
            usage=np.zeros(facilities),
            trial=np.zeros(sites),
            lack=np.zeros(sites),
            direction=np.zeros(sites),
            heap=new_heap(sites + 1),
        )

    def _at(self, own: Relaxation, prices: Floats) -> LagrangianPoint:
        prices, rooms = np.minimum(prices, own.ceiling), self._sizes.room
        income = np.empty(rooms.shape)
        own.status[:] = FREE
        for kind, room in enumerate(rooms):
            own.capacity[:-1] = room
            evaluate(own, prices, 0.0)
            income[kind] = own.income[:-1]
        depots, chosen = self._sizes.cheapest(income)
        own.capacity[:-1] = rooms[chosen, np.arange(len(chosen))]
        own.status[:-1], own.status[-1] = np.where(chosen == UNUSED, CLOSED, OPEN), OPEN
        evaluate(own, prices, 1.0)
        error = _ROUNDING * float(np.abs(prices).sum() + income.sum() + abs(depots))
        return LagrangianPoint(float(prices.sum() - own.income[-1]) + depots - error, prices, own.direction.copy())
