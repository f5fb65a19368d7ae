"""The bound that comes at once, at any size: the best of a spanning, a degree and a radial argument."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ringwood.kernels.common.kruskal import cheapest_forest
from ringwood.model.arrays import Floats
from ringwood.model.facilities.facility_form import Pairs
from ringwood.model.problem import Problem
from ringwood.subproblems.bounding.depot_distances import DepotDistances, heights
from ringwood.subproblems.bounding.depot_forests import MOST_GATES, forest_with_depots
from ringwood.subproblems.bounding.depot_location import DepotLocation
from ringwood.subproblems.bounding.relaxed_problem import RelaxedProblem
from ringwood.subproblems.bounding.short_links import ShortLinks, neighbours_for, vicinity
from ringwood.subproblems.operator import Budget, Outcome, Task

_LEVELS = 32  # Of load, in the radial bound. More give a slightly higher one.
_PRICES = 0.5 * 1.5 ** np.arange(12)  # On demand that stays out, in units of what joining typically costs.
_WEIGHTS = (1.0, 0.5)  # Of the radial part, at which the depots are located,
_EFFORT = 0.15  # with this share of the usual work.
_ROUNDING = 1e-13  # What a sum of floats may be off by, as a share of its terms.


def quick_bound(problem: Problem, _task: Task, budget: Budget) -> Outcome:
    budget.charge(1e-3 + 2e-5 * len(problem))
    return Outcome(bound=least_cost(problem, budget), retires=True)


def least_cost(problem: Problem, budget: Budget | None = None, distances: DepotDistances | None = None) -> float:
    """No network costs less. O(n log n), unless the costs are a matrix. `distances` are as for `DepotLocation`."""
    relaxed = RelaxedProblem.of(problem)
    if not relaxed.depots or not len(relaxed.sites):
        return 0.0
    bound = _QuickBounds(relaxed).best(budget or Budget(math.inf), distances)
    return max(bound * (1 - _ROUNDING), 0.0) if math.isfinite(bound) else 0.0


class _QuickBounds:
    """Its arrays have an entry for each site. Each bound takes what the sites may pay to stay out."""

    def __init__(self, relaxed: RelaxedProblem) -> None:
        self.relaxed, self.problem = relaxed, relaxed.problem
        sites, depots = relaxed.sites, relaxed.nodes[: relaxed.depots]
        self.demand, self.skip = relaxed.demand[relaxed.depots :], relaxed.skip[relaxed.depots :]
        self.near = [vicinity(costs, sites, sites, neighbours_for(len(sites))) for costs in relaxed.ways]
        self.gate, *guest = (vicinity(costs, sites, depots, 1).least() for costs in relaxed.ways)
        self.guest = np.full(len(sites), np.inf)  # One that is assigned to a depot is in no branch either.
        if guest and self.problem.assign_to_depot:
            self.guest = np.where(self.problem.protected[sites], np.inf, guest[0])
        self.carried = np.isinf(self.skip) & np.isinf(self.guest)
        self.price = self.problem.link_price
        self.arms = 2 if self.problem.topology.has_assignments or relaxed.is_rings_alone else 1
        self.radial, self.loss = self._radial_shares()

    def best(self, budget: Budget, distances: DepotDistances | None) -> float:
        relaxed, depots = self.relaxed, self.relaxed.nodes[: self.relaxed.depots]
        bounds = [self._with_coverage(bound) for bound in (self._spanning, self._degree, self._radial)]
        light = 0.0
        if len(self.near) == 1 and self.carried[self.demand > 0].all() and self.radial.any():
            light = self._light_links(self._forest(np.where(self.carried, np.inf, 0.0), self.gate).cost)
            bounds.append(self._radial(self.skip) + light)
        demand = relaxed.least_carried(self.demand, self.carried, np.isinf(self.guest))
        branches = max(relaxed.branches_needed(demand), int(self.carried.any()))
        links, fixed = max(bounds), branches * self.problem.branch_cost[depots].min()
        best = float(links + fixed) + relaxed.opening_cost
        if not relaxed.chooses_depots or not math.isfinite(best):
            return best
        best = max(best, self._spanning_with_depots(distances) + float(fixed))
        if self.radial.any():
            location = DepotLocation(relaxed, distances)
            for weight in _WEIGHTS:
                rest = float(weight * light + (1 - weight) * links + fixed)
                best = max(best, rest + location.floor(weight, budget, _EFFORT))
        return best

    def _with_coverage(self, bound: Callable[[Floats], float]) -> float:
        """Tries a few Lagrangian prices on the demand that stays out."""
        spare, may = self.relaxed.spare_demand, np.isfinite(self.skip) & (self.demand > 0)
        if spare >= self.demand[may].sum():
            return bound(self.skip)
        joining = self.radial + self.price.rates[0] * np.minimum(self.near[0].least(), self.gate)
        worth = joining[may] / self.demand[may]
        typical = float(np.median(worth[np.isfinite(worth)])) if np.isfinite(worth).any() else 0.0
        best = bound(self.skip)
        for price in typical * _PRICES:  # The bound is concave in the price.
            if (value := bound(self.skip + price * self.demand) - price * spare * (1 + _ROUNDING)) < best:
                break
            best = value
        return best

    def _forest(self, skip: Floats, gate: Floats, factor: float = 1.0) -> Pairs:
        """One link a site towards the depots, with a floor under their costs, in rising order.

        A site that stays out, or takes a link that is not among its near ones, counts as hung off a depot.
        """
        size = len(skip)
        rooted = np.minimum.reduce([factor * gate, skip, self.guest, *(factor * near.far for near in self.near)])
        near = ShortLinks(*map(np.concatenate, zip(*self.near, strict=True)))
        useful = factor * near.cost < np.maximum(rooted[near.node], rooted[near.target])
        start = np.append(near.node[useful], np.arange(size))
        cost = np.append(factor * near.cost[useful], rooted)
        end = np.append(near.target[useful], np.full(size, size))
        kept = cheapest_forest(start, end, cost, size + 1)
        return Pairs(start[kept], end[kept], cost[kept])

    def _spanning(self, skip: Floats) -> float:
        return float(self._forest(skip, self.gate, self.price.rates[0]).cost.sum()) if self.price.rates[0] else 0.0

    def _spanning_with_depots(self, distances: DepotDistances | None) -> float:
        relaxed, rate = self.relaxed, self.price.rates[0]
        if not (rate and self.problem.has_open_costs) or relaxed.depots * len(relaxed.sites) > MOST_GATES:
            return 0.0
        if distances:
            gates = np.tile(distances.near.far, (relaxed.depots, 1))
            gates[distances.near.target, distances.near.node] = distances.near.cost
        else:
            gates = self.problem.link_costs.between(relaxed.nodes[: relaxed.depots, None], relaxed.sites)
        dearest = np.full(len(relaxed.sites), gates.max(initial=0.0, where=np.isfinite(gates)))
        return forest_with_depots(self._forest(self.skip, dearest, rate), rate * gates, relaxed.depot_sizes())

    def _degree(self, skip: Floats) -> float:
        """A site on a ring pays half of two links. One that hangs off it pays its own."""
        if not self.problem.topology.has_rings:
            return 0.0
        first, second = self.near[0].least(), self.near[0].least(1)
        alone = 2 * self.gate if self.problem.min_ring_size < 2 else np.inf
        two = np.minimum(first + np.minimum(second, self.gate), alone)
        share = np.minimum(two / 2, np.minimum(skip, self.guest))
        if not self.relaxed.is_rings_alone:
            hung = self.near[-1].least() if len(self.near) > 1 else np.minimum(first, self.gate)
            share = np.where(self.problem.protected[self.relaxed.sites], share, np.minimum(share, hung))
        return float(share.sum())

    @property
    def _flow(self) -> float:
        """The most that a link carries. A ring is fed from both ends."""
        return float(self.relaxed.capacity.max()) / self.arms

    @property
    def _rate(self) -> float:
        """The least that it costs to carry a unit of demand a unit of length."""
        return float((self.price.rates / np.minimum(self.price.limits, self._flow)).min())

    def _radial_shares(self) -> tuple[Floats, float]:
        """What it costs at least to carry each site's demand from a depot; and what cheap links may save in all."""
        relaxed, heaviest = self.relaxed, self.demand.max()
        if not heaviest or not self._rate or (relaxed.capacity.max() >= self.demand.sum() and not self.problem.cables):
            return np.zeros(len(self.demand)), 0.0
        ways = list(zip(relaxed.ways, (1.0, 1 / (heaviest * self._rate)), strict=False))
        height, excess, _ = heights(ways, relaxed.nodes, relaxed.depots)
        loss = self._rate * max(self._flow, heaviest) * excess[relaxed.depots :].sum()
        return self._rate * self.demand * height[relaxed.depots :], float(loss)

    def _radial(self, skip: Floats) -> float:
        return float(np.minimum(self.radial, np.minimum(skip, self.guest)).sum()) - self.loss * (1 + _ROUNDING)

    def _light_links(self, forest: Floats) -> float:
        """What the links cost beyond the radial bound, which charges each only for the load that it carries.

        The sites whose links carry at most a load t hold a share (t - heaviest) / flow of all demand, or more.
        At best, they have the cheapest links of the spanning forest.
        """
        levels = np.linspace(0, self._flow, _LEVELS + 1)
        limits, rates = self.price.limits, self.price.rates
        margins = [
            np.where(levels >= below, rate * (1 - _ROUNDING) - self._rate * np.minimum(levels, limit), np.inf)
            for below, limit, rate in zip([0.0, *limits[:-1] * (1 - 1e-9)], limits, rates, strict=True)
        ]
        margin = np.append(np.min(margins, axis=0).clip(0), 0.0)  # Of a link with at most each load.
        held = self.demand.sum() * (levels - self.demand.max()) / self._flow
        counts = np.searchsorted(np.cumsum(np.append(0.0, -np.sort(-self.demand))), held * (1 - 1e-9))
        return float(-np.diff(margin) @ np.cumsum(np.append(0.0, forest))[counts])
