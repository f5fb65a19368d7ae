"""The cheapest arborescence under given multipliers, and the proof that it holds for the arcs that are not listed."""

from __future__ import annotations

import zlib
from typing import NamedTuple

import numpy as np

from ringwood.kernels.bounding.load_potentials import (
    ASSIGNED,
    GATE,
    LEFT_OUT,
    LINK,
    PATHS,
    STARS,
    TREES,
    Arcs,
    Breakpoints,
    MultiplierPrices,
    new_pricing_space,
    price_arcs,
)
from ringwood.kernels.bounding.sparse_arborescence import cheapest_arcs, new_nested_sets
from ringwood.kernels.bounding.unlisted_arcs import Duals, Tails, ViolatedArcs, find_violated, take_off
from ringwood.model.arrays import Floats, Ints
from ringwood.model.problem import Role
from ringwood.subproblems.bounding.depot_distances import heights
from ringwood.subproblems.bounding.depot_location import DepotLocation, RadialPrice
from ringwood.subproblems.bounding.potentials import boxes
from ringwood.subproblems.bounding.potentials.breakpoints import knots_and_breakpoints
from ringwood.subproblems.bounding.potentials.clusters import Clusters, duals_of
from ringwood.subproblems.bounding.potentials.coverage import Coverage
from ringwood.subproblems.bounding.potentials.multipliers import DepotsShare, Multipliers
from ringwood.subproblems.bounding.relaxed_problem import RelaxedProblem
from ringwood.subproblems.bounding.short_links import ShortLinks, vicinity
from ringwood.subproblems.operator import Budget

NEIGHBOURS = 6  # Each site's arcs to and from so many are always listed. Others are added as their slack demands.
_PIECES = (5, 32)  # The least and the most pieces of a potential. More tighten the bound, and slow each step.
_POTENTIALS = 320_000  # Sites times pieces, within those limits.
_MOST_PAIRS = 4  # Of a site, that have a toll.
_TOLLS = 1_400_000  # The most sites times pairs times pieces.
_FOUND = 4  # The most arcs into one site that a proof adds.
_BATCH = 2000  # A proof notices that the run has ended after so many sites.
_EPSILON = 2.0**-52
_KNOT_SECONDS = 2e-9  # What a repeatable task is charged for one knot of one arc.


class Proof(NamedTuple):
    """No network costs less than `duals` less the shortfalls of all sites."""

    duals: float  # Their sum, with the constants, less what rounding can have added.
    fingerprint: int  # Of the duals.
    shortfall: (
        float  # Of the sites that were searched: the sum of each one's most negative slack, as a positive number.
    )
    slack: Floats  # By listed arc: its reduced cost less the duals of the sets that it enters.
    violated: Ints  # The keys of some unlisted arcs into those sites whose slack is negative.


class PotentialRelaxation:
    """All that does not change from step to step. Arrays are by site, in the order of `sites`.

    An arc is named by a key, which sorts arcs by head: see `keys`. It does not refer to the problem.
    """

    def __init__(self, relaxed: RelaxedProblem) -> None:
        problem, depots = relaxed.problem, relaxed.nodes[: relaxed.depots]
        places = boxes.coordinates(problem.link_costs, relaxed.sites)
        order = boxes.box_order(places)
        self.sites = sites = relaxed.sites[order]
        self.places = places[order]  # By site and axis.
        self.size = size = len(sites)
        self.is_path, self.is_star = relaxed.is_rings_alone, relaxed.has_assignments
        self.shape = PATHS if self.is_path else STARS if self.is_star else TREES
        loads_matter = problem.cables or self.is_star or relaxed.branches_needed(relaxed.demand.sum()) > 1
        pieces = int(np.clip(_POTENTIALS // size, *_PIECES)) if loads_matter else 1
        self.knots, self.points, self._loads = knots_and_breakpoints(relaxed, problem.demand[sites], pieces)
        self._costs = dict(zip((LINK, ASSIGNED), relaxed.ways, strict=False))
        self._spaces = {kind: boxes.space_of(costs, sites) for kind, costs in self._costs.items()}
        may_be_assigned = (problem.role[sites] == Role.CUSTOMER) & ~problem.protected[sites]
        self._is_head = {LINK: np.ones(size, bool), ASSIGNED: may_be_assigned}

        self.gate = vicinity(problem.link_costs, sites, depots, 1).least()
        skip = np.zeros(len(problem))
        skip[relaxed.nodes] = relaxed.skip
        self._skip, self._guest, demand = skip[sites], np.full(size, np.inf), problem.demand[sites]
        if self.is_star and problem.assign_to_depot:  # Such a customer is in no branch either.
            to_depot = vicinity(problem.assignment_costs, sites, depots, 1).least()
            self._guest = np.where(may_be_assigned, to_depot, np.inf)
        self.coverage = Coverage.of(demand, self._skip, relaxed.spare_demand)
        is_hosted = np.isinf(self._guest)
        carried = np.isinf(self._skip) & is_hosted
        least = max(relaxed.branches_needed(relaxed.least_carried(demand, carried, is_hosted)), int(carried.any()))
        self.branches = least, int(min(problem.max_branches[depots].sum(), size))  # The least and the most.
        self.branch_cost, self.opening_cost = float(problem.branch_cost[depots].min()), relaxed.opening_cost

        near = {kind: vicinity(costs, sites, sites, NEIGHBOURS) for kind, costs in self._costs.items()}
        self.neighbours = _nearest(near[LINK], NEIGHBOURS)
        self.pairs = min(_MOST_PAIRS, NEIGHBOURS, max(_TOLLS // (size * len(self.knots)), 2 * self.is_star))
        every = np.arange(size)
        keys = [self.keys(every, size, GATE), self.keys(every, size, LEFT_OUT)]
        keys += [self.keys(links.node, links.target, kind) for kind, links in near.items()]
        self.base = np.unique(np.concatenate([*keys, self.keys(near[LINK].target, near[LINK].node, LINK)]))

        self.top_rate = float(problem.link_price.rates[-1])
        self.height = heights([(problem.link_costs, 1.0)], np.append(depots, sites), len(depots)).height[len(depots) :]
        self.scale = _scale(near[LINK], self.height) * float(problem.link_price.rates.mean())  # Of a step.
        shares = (demand / relaxed.capacity.max()).clip(max=1.0) * is_hosted
        rate, radial = (2 if self.is_path or self.is_star else 1) * self.top_rate, shares * self.height
        nearest = np.nan_to_num(np.minimum(near[LINK].least(), self.gate), posinf=0.0)
        joining = rate * radial + problem.link_price.rates[0] * nearest
        self._first_price = self.coverage.price_for(joining - self._skip)
        is_worth_it = self._skip + self._first_price * demand >= joining
        self.radial_cost = rate * float(radial[is_worth_it].sum())  # Of carrying demand in full loads.
        self.clusters = Clusters(problem.link_costs, sites, self.gate, shares, self.scale)

        self._radial = RadialPrice.of(relaxed)
        self.location = DepotLocation(relaxed) if relaxed.chooses_depots and loads_matter else None
        # A ring's first link pays extra for a light load, which holds only for its shortest way from a depot.
        self._first_link = self.gate
        if self.location and self._radial.middle:
            self._first_link = np.where(
                self.gate < np.inf, np.minimum(self.gate, self.location.distance[order]), np.inf
            )

    def keys(self, head: Ints, tail: Ints | int, kind: int) -> Ints:
        return (head.astype(np.int64) * (self.size + 1) + tail) * 4 + kind

    def heads(self, keys: Ints) -> Ints:
        return keys // (4 * (self.size + 1))

    def tails(self, keys: Ints) -> Ints:
        return keys // 4 % (self.size + 1)

    def points_at(self, weight: float) -> Breakpoints:
        """With the radial part taken off the rates, at this weight. The flow's direction is known only at a depot."""
        if not weight:
            return self.points
        part, rate = weight * self._radial.rate * (self._loads - self._radial.middle), self.points.rate
        return self.points._replace(rate=rate - np.abs(part), gate_rate=rate - part)

    def radial_part(self, arcs: Arcs, chosen: Ints, column: Ints, heads: Ints) -> float:
        """What weight 1 takes off the cost of these arcs, one into each head, at the loads in their columns."""
        radial, kind, length, column = self._radial, arcs.kind[chosen], arcs.length[chosen], column[chosen]
        flow = self._loads[self.points.row[heads], column] - radial.middle
        links = np.where(kind == GATE, flow, np.abs(flow)) * length
        ends = radial.middle * np.nan_to_num(self.gate[heads], posinf=0.0) * (column == 0)
        assigned = radial.of_assignments * length[kind == ASSIGNED].sum()
        return float(radial.rate * (links + ends)[kind <= GATE].sum() + assigned)

    def _kept(self, kind: int, weight: float) -> float:
        """What is left of an arc's cost at this weight, where no rate multiplies it."""
        return 1 - weight * self._radial.of_assignments if kind == ASSIGNED else 1.0

    def arcs(self, keys: Ints, best_cost: float, weight: float = 0.0) -> Arcs:
        """Those of these keys; `first` holds only if they are sorted.

        Any site may stay out at `best_cost`, so that there is always an arborescence.
        """
        (head, tail), kind = np.divmod(keys // 4, self.size + 1), keys % 4
        gate = self._first_link if weight else self.gate
        length = np.where(kind == GATE, gate[head], np.minimum(self._skip[head], best_cost))
        flat = np.zeros(len(keys))
        for each, costs in self._costs.items():
            own = np.flatnonzero(kind == each)
            ends = self.sites[head[own]], self.sites[tail[own]]
            if weight:
                cost = self._kept(each, weight) * costs.between(*ends)
            else:
                cost, flat[own] = costs.scaled_and_flat(*ends)
            length[own] = np.where(self._is_head[each][head[own]], cost, np.inf)
        first = np.searchsorted(head, np.arange(self.size + 1))
        return Arcs(first, tail, kind, length, flat, self._pair(tail, head), self._pair(head, tail))

    def radial(self, weight: float, best_cost: float, share: DepotsShare | None = None) -> Multipliers:
        """Each unit of load pays, at this weight, its share of the way from a depot; on a ring, of the way back too."""
        share = share or DepotsShare(0.0, self.opening_cost)
        by_knot = self.knots * self.top_rate if self.shape == TREES else 2 * self.knots - 1
        potential = np.outer((1 - share.weight) * weight * self.height.clip(max=best_cost), by_knot)
        toll = np.zeros((self.size, self.pairs, len(self.knots)), np.float32)
        branch, coverage = np.array([self.branch_cost]), np.array([self._first_price])
        return Multipliers(potential, toll, branch, np.zeros(len(self.clusters)), coverage, share)

    def prices(self, at: Multipliers, sites: Ints, best_cost: float) -> MultiplierPrices:
        """For the multipliers of these sites, whose arrays it shares."""
        closing = self.gate[sites].clip(max=best_cost) * (self.shape != TREES)
        closing *= 1 - at.share.weight * self._radial.rate * self._radial.middle
        refund = at.potential if self.is_path else np.empty_like(at.potential)
        toll = at.toll.reshape(-1, len(self.knots))
        staying_out = at.coverage, self.coverage.forgone[sites], self._guest[sites]
        return MultiplierPrices(at.potential, toll, at.branch, *staying_out, closing, refund, self.shape)

    def pricing_seconds(self, arcs: int) -> float:
        """The work of pricing so many arcs."""
        return _KNOT_SECONDS * (len(self.knots) + 10) * arcs

    def prove(self, arcs: Arcs, at: Multipliers, heads: Ints, best_cost: float, budget: Budget) -> Proof:
        """Finds the duals of the listed arcs' arborescence, and holds them against all arcs into these heads.

        The bound holds for any duals, so it does not rest on the arborescence being the cheapest.
        """
        prices, cut_duals = self.prices(at, np.arange(self.size), best_cost), self.clusters.duals(at.cuts)
        slack, column = np.empty(len(arcs.tail)), np.empty(len(arcs.tail), np.int64)
        points = self.points_at(at.share.weight)
        price_arcs(arcs, points, prices, new_pricing_space(points, len(self.knots)), slack, column)
        budget.charge(2e-3 + 3 * self.pricing_seconds(len(slack)))  # With the work on the lists.
        take_off(arcs, cut_duals, slack)
        sets = new_nested_sets(self.size)
        count = cheapest_arcs(arcs.first, arcs.tail, slack, sets)
        duals = duals_of(sets, count)
        take_off(arcs, duals, slack)
        least, violated = np.minimum.reduceat(slack, arcs.first[:-1]).clip(max=0.0), [np.empty(0, np.int64)]
        for kind in self._spaces:
            own = heads[self._is_head[kind][heads]]
            found = self._search(kind, own, arcs, at.share.weight, prices, (duals, cut_duals), budget)
            head, rank = np.nonzero(found.tail >= 0)
            violated.append(self.keys(head, found.tail[head, rank], kind))
            least = np.minimum(least, found.slack[:, 0])
        single, nested = sets.dual[: self.size], sets.dual[self.size + 1 : count].clip(0)
        price = float(at.branch[0]) - self.branch_cost
        fixed = [-price * self.branches[price > 0], -at.coverage[0] * self.coverage.spare, at.share.floor]
        constants = np.append(at.cuts * self.clusters.needed, fixed)
        # A site's slack is a sum of its duals and of a few prices. Both are rounded once for each term.
        sizes = single, duals.paid, cut_duals.paid, prices.refund, at.potential, at.toll, at.branch, constants
        terms = self.size + len(self.knots) + 16
        error = _EPSILON * terms * sum(float(np.abs(part).sum(dtype=float)) for part in sizes)
        total = float(single.sum() + nested.sum() + constants.sum()) - error
        fingerprint = zlib.crc32(sets.dual[:count].tobytes() + sets.outer[:count].tobytes())
        shortfall = -float(least[heads].sum()) * (1 + _EPSILON * terms)
        return Proof(total, fingerprint, shortfall, slack, np.concatenate(violated))

    def _search(
        self,
        kind: int,
        heads: Ints,
        arcs: Arcs,
        weight: float,
        prices: MultiplierPrices,
        earned: tuple[Duals, Duals],
        budget: Budget,
    ) -> ViolatedArcs:
        """`earned` has the duals of the arborescence's sets, and those of the clusters."""
        duals, cuts = earned
        size, knots = self.size, len(self.knots)
        work = np.full(size, -1), np.empty(size + 2), np.empty(2 * size.bit_length() + 2, np.int64)
        pricing = new_pricing_space(self.points, knots)
        found = ViolatedArcs(np.full((size, _FOUND), -1), np.zeros((size, _FOUND)), pricing, *work)
        if (space := self._spaces[kind]) is not None:
            points, space = self.points_at(weight), space._replace(factor=self._kept(kind, weight) * space.factor)
            paid = prices.potential
            paid = paid if kind == LINK else np.outer(paid[:, 1] - paid[:, 0], np.arange(knots))
            places = [boxes.over_boxes(end, each.place) for each in (duals, cuts) for end in (np.minimum, np.maximum)]
            tails = Tails(paid, boxes.over_boxes(np.minimum, paid), np.stack(places, axis=1), kind, heads)
            for batch in np.array_split(heads, 1 + len(heads) // _BATCH):
                if budget.cancelled():  # Nothing is known of these sites' slack.
                    found.slack[batch] = -np.inf
                    continue
                tried = find_violated(arcs, points, prices, space, duals, cuts, tails._replace(heads=batch), found)
                budget.charge(2e-3 + self.pricing_seconds(tried) + _KNOT_SECONDS * len(batch) * len(space.matrix))
        return found

    def _pair(self, tail: Ints, head: Ints) -> Ints:
        """The row of each arc's toll, or -1."""
        pair, within = np.full(len(tail), -1), tail.clip(max=self.size - 1)
        for rank in range(self.pairs):
            has_toll = (self.neighbours[within, rank] == head) & (tail < self.size)
            pair[has_toll] = tail[has_toll] * self.pairs + rank
        return pair


def _nearest(near: ShortLinks, count: int) -> Ints:
    """By site: so many of its nearest. The site itself stands in for those that it lacks."""
    size = len(near.far)
    table, rank = np.repeat(np.arange(size)[:, None], count, axis=1), np.arange(len(near.node))
    rank -= np.searchsorted(near.node, near.node)
    table[near.node[rank < count], rank[rank < count]] = near.target[rank < count]
    return table


def _scale(near: ShortLinks, height: Floats) -> Floats:
    """By site: about what a link near it costs, but neither nothing nor huge."""
    local = np.minimum(near.least(2), 3 * near.least() + np.quantile(near.least(2), 0.5, method="lower"))
    known = next(
        (part for part in (local[(local > 0) & (local < np.inf)], height[height > 0]) if len(part)), np.ones(1)
    )
    typical = float(np.quantile(known, 0.5, method="lower"))
    return local.clip(max=20 * typical) + 0.2 * typical
