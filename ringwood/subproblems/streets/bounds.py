"""A lower bound along streets: one on the trench alone, plus one on all else as if digging were free."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ringwood.kernels.common.heap import new_heap
from ringwood.kernels.facilities.lagrangian import FREE, OPEN, Relaxation, raise_prices
from ringwood.kernels.streets.cabinets import list_offers
from ringwood.kernels.streets.state import NONE
from ringwood.model.arrays import Floats
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.problem import Problem, Topology
from ringwood.model.streets.street_form import StreetForm
from ringwood.subproblems.bounding.depot_distances import MOST_PATHS, DepotDistances, nearest_of
from ringwood.subproblems.bounding.depot_location import DepotLocation, RadialPrice, offers_for
from ringwood.subproblems.bounding.quick import least_cost
from ringwood.subproblems.bounding.relaxed_problem import RelaxedProblem
from ringwood.subproblems.operator import Budget, Outcome, Task
from ringwood.subproblems.streets.branches import straight
from ringwood.subproblems.streets.cabinet_walk import CabinetWalk
from ringwood.subproblems.streets.graph import STEP_SECONDS, PathTree, as_matrix, street_arrays
from ringwood.subproblems.streets.neighbours import between_neighbours
from ringwood.subproblems.streets.own_ways import without_link_table
from ringwood.subproblems.streets.steiner import dual_ascent, roots

_OFFERS = 600_000  # Pairs of customer and cabinet that are priced, as far as each customer gets from 16 to 128.
_ROUNDS = 400  # Of the volume algorithm. More add little.
_PRICES = 0.2 * 1.6 ** np.arange(9)  # On demand that stays out, in units of what serving it costs on average.
_ROUNDING = 1e-9  # Relative: more than the sums can have gained by it.


def street_bound(problem: Problem, task: Task, budget: Budget) -> Outcome:
    assert isinstance(problem, StreetForm)
    form, rng = without_link_table(problem), np.random.default_rng(task.seed)
    of_topology = _with_cabinets if form.topology is Topology.FACILITY else _with_links
    bound = of_topology(form, task.best_cost, budget, rng)
    bound = max(bound, 0.0) * (1 - _ROUNDING) if np.isfinite(bound) else 0.0
    return Outcome(bound=task.best_cost if bound >= task.best_cost * (1 - 4 * _ROUNDING) else bound, retires=True)


class _Absences(NamedTuple):
    """What it takes to leave customers out. The arrays have an entry for each customer."""

    prize: Floats  # Infinite for one that must be served.
    demand: Floats
    spare: float  # The most demand that the coverage lets stay out.
    upper: float  # The cost of some network.

    def best(self, bound: Callable[[Floats], float]) -> float:
        """`bound` takes prizes. A coverage adds a Lagrangian price on demand to them, in which it is about concave."""
        best = bound(self.prize)
        if self.spare >= self.demand[self.prize < np.inf].sum():
            return best
        for price in self.upper / (self.demand.sum() - self.spare) * _PRICES:
            if (value := bound(self.prize + price * self.demand) - price * self.spare) < best:
                break
            best = value
        return best


def _with_links(form: StreetForm, upper: float, budget: Budget, rng: np.random.Generator) -> float:
    """For trees and rings. Where the trench and the cables are bounded apart, each gets half of the prizes."""
    stretches, relaxed, skip = form.stretches, RelaxedProblem.of(straight(form)), np.full(len(form), np.inf)
    skip[relaxed.sites] = relaxed.skip[relaxed.depots :]
    whole = _Absences(skip[form.customers], form.demand[form.customers], relaxed.spare_demand, upper)
    half, halved = whole._replace(prize=whole.prize / 2), _with_half_prizes(form)

    def steiner(lengths: Floats, absences: _Absences) -> float:
        return absences.best(lambda prizes: dual_ascent(form, stretches.trench + lengths, budget, rng, prizes).bound)

    rate = form.rate * form.link_price.rates[0]
    drop_rate = form.drop_rate if relaxed.has_assignments else np.inf
    with_one_cable = steiner(min(rate, drop_rate) * stretches.length, whole) + relaxed.opening_cost
    trench = steiner(np.zeros(len(stretches.length)), half)
    if form.has_joints:
        carrying = _carrying(form)
        cables = half.best(lambda prizes: float(np.minimum(carrying, prizes).sum())) + relaxed.opening_cost
        if distances := _from_depots(form, relaxed, stretches.length):
            cables = max(cables, DepotLocation(RelaxedProblem.of(straight(halved)), distances).floor(1.0, budget))
        return max(trench + cables, with_one_cable)
    # A cable in a spur brings no demand nearer to a depot. So under a capacity it is better counted with the trench.
    spurs = street_arrays(form).spur[np.setdiff1d(stretches.vertex[relaxed.sites], roots(form))]
    in_spurs = stretches.length * np.isin(np.arange(len(stretches.length)), spurs)
    with_spurs = steiner(min(rate * (1 + relaxed.is_rings_alone), drop_rate) * in_spurs, half)
    between_sites, between_feet = (
        least_cost(between_neighbours(halved, lengths, 2, budget), budget, _from_depots(form, relaxed, lengths))
        for lengths in (stretches.length, stretches.length - in_spurs)
    )
    return max(trench + between_sites, with_spurs + between_feet, with_one_cable)


def _from_depots(form: StreetForm, relaxed: RelaxedProblem, lengths: Floats) -> DepotDistances | None:
    """The shortest paths from each depot, at the cost of a link; None if the bounds have no use for them."""
    from scipy.sparse.csgraph import dijkstra

    if not relaxed.chooses_depots:
        return None
    if relaxed.depots * len(form.stretches.plane) > MOST_PATHS:
        return nearest_of(np.empty((len(relaxed.sites), 0)), 0)
    graph, at = as_matrix(form.stretches, lengths, np.ones(len(lengths), bool)), form.stretches.vertex[relaxed.nodes]
    way = dijkstra(graph, False, at[: relaxed.depots])[:, at[relaxed.depots :]].T
    rate = min(form.rate, RadialPrice.of(relaxed).stretch * form.drop_rate) if relaxed.has_assignments else form.rate
    return nearest_of(rate * way if rate else np.zeros_like(way), offers_for(relaxed))


def _with_half_prizes(form: StreetForm) -> StreetForm:
    """They are the costs of the virtual links, which alone are listed."""
    if not form.virtual.any():
        return form
    links, drops = (
        replace(each, listed_costs=each.listed_costs / 2) for each in (form.link_costs, form.assignment_costs)
    )
    return replace(form, link_costs=links, assignment_costs=drops)


def _carrying(form: StreetForm) -> Floats:
    """Under taps, by customer: its demand travels its shortest way, at the least price for a unit of capacity."""
    stretches, price = form.stretches, form.link_price
    way = PathTree.of(stretches, stretches.length, np.ones(len(stretches.length), bool), roots(form)).cost
    most = min(form.capacity[form.is_real_depot].max(), form.demand.sum()) * CAPACITY_SLACK
    rate = form.rate * float((price.rates / np.minimum(price.limits, most or 1.0)).min())
    return rate * form.demand[form.customers] * way[stretches.vertex[form.customers]]


def _with_cabinets(form: StreetForm, upper: float, budget: Budget, rng: np.random.Generator) -> float:
    """Cabinets and drops take of each prize what they can, and the trench gets the rest."""
    trench, customers = dual_ascent(form, form.stretches.trench, budget, rng).bound, form.customers
    if not len(customers):
        return trench + float(form.open_cost[form.must_open].sum())
    relaxation, prices = _cabinets_and_drops(form, budget, rng)

    def serving(prizes: Floats) -> float:
        ceiling = np.minimum(relaxation.ceiling, prizes)
        np.minimum(prices, ceiling, out=prices)
        goal = min(max(upper - trench, 0.0), ceiling.sum())
        budget.charge(1e-9 * _ROUNDS * len(relaxation.cost))
        return raise_prices(relaxation._replace(ceiling=ceiling), prices, goal, goal, _ROUNDS, 0.3)

    def with_trench(prizes: Floats) -> float:
        return serving(prizes) + dual_ascent(form, form.stretches.trench, budget, rng, prizes - prices).bound

    if not form.may_leave_out:
        return trench + max(serving(form.prize[customers]), 0.0)
    return max(
        trench, _Absences(form.prize[customers], form.demand[customers], form.most_left_out, upper).best(with_trench)
    )


def _cabinets_and_drops(form: StreetForm, budget: Budget, rng: np.random.Generator) -> tuple[Relaxation, Floats]:
    """Capacitated facility location, with first prices. No customer pays more than its nearest unlisted drop."""
    customers, cabinets = form.customers, form.facilities
    walk = CabinetWalk(form, (), customers, cabinets, np.zeros((2, len(form.stretches.length)), bool), rng)
    shape = len(customers), int(np.clip(_OFFERS // len(customers), 16, 128))
    offered, lengths = np.full(shape, NONE, np.int32), np.full(shape, np.inf)
    walk.routing.tally["trench_share"] = 0.0
    list_offers(walk.streets, walk.routing, walk.sites, offered, lengths)
    vertex = walk.routing.route["source"]
    shares_a_vertex = np.isin(vertex[: len(customers)], vertex[len(customers) :])  # Its drop may need no spur.
    spurs = np.append(walk.streets.length, 0.0)[walk.streets.spur[vertex[: len(customers)]]]
    lengths -= (spurs * shares_a_vertex)[:, None]
    ceiling = np.where(offered[:, -1] == NONE, np.inf, form.drop_rate * np.nan_to_num(lengths[:, -1]))
    customer, column = np.nonzero(offered != NONE)
    cabinet, cost = (
        offered[customer, column].astype(np.int64) - len(customers),
        form.drop_rate * lengths[customer, column],
    )
    order, count = np.lexsort((cost, cabinet)), len(cabinets)
    relaxation = Relaxation(
        np.searchsorted(cabinet[order], np.arange(count + 1)),
        customer[order],
        cost[order],
        form.demand[customers],
        ceiling,
        form.capacity[cabinets] * (1 + 1e-9),
        form.open_cost[cabinets],
        np.where(form.must_open[cabinets], OPEN, FREE),
        income=np.zeros(count),
        usage=np.zeros(count),
        trial=np.zeros(len(customers)),
        lack=np.zeros(len(customers)),
        direction=np.zeros(len(customers)),
        heap=new_heap(len(customers) + 1),
    )
    budget.charge(STEP_SECONDS * walk.routing.tally[0]["work"])
    return relaxation, np.minimum(form.drop_rate * np.nan_to_num(lengths[:, 0], posinf=0.0), ceiling)
