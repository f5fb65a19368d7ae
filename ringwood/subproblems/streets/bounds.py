"""A lower bound along streets: one on the trench alone, plus one on all else as if digging were free."""

from __future__ import annotations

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
from ringwood.subproblems.streets.cabinets import CabinetWalk
from ringwood.subproblems.streets.graph import STEP_SECONDS, PathTree, as_matrix, street_arrays
from ringwood.subproblems.streets.neighbours import between_neighbours
from ringwood.subproblems.streets.own_ways import without_link_table
from ringwood.subproblems.streets.steiner import dual_ascent, roots, terminals

_OFFERS = 600_000  # Pairs of customer and cabinet that are priced, as far as each customer gets from 16 to 128.
_ROUNDS = 400  # Of the volume algorithm. More add little.
_ROUNDING = 1e-9  # Relative: more than the sums can have gained by it.


def street_bound(problem: Problem, task: Task, budget: Budget) -> Outcome:
    assert isinstance(problem, StreetForm)
    problem = without_link_table(problem)
    rng, stretches = np.random.default_rng(task.seed), problem.stretches
    trench = dual_ascent(problem, stretches.trench, budget, rng).bound
    if problem.topology is Topology.FACILITY:
        bound = trench + _cabinets_and_drops(problem, max(task.best_cost - trench, 0.0), budget, rng)
    else:
        rate = problem.rate * problem.link_price.rates[0]
        rate = min(rate, problem.drop_rate) if problem.topology.has_assignments else rate
        with_one_cable = dual_ascent(problem, stretches.trench + rate * stretches.length, budget, rng).bound
        relaxed = RelaxedProblem.of(straight(problem))
        rest = _carrying(problem, relaxed, budget) if problem.has_joints else _links(problem, relaxed, budget)
        bound = max(trench + rest, with_one_cable + relaxed.opening_cost)
    bound = bound * (1 - _ROUNDING) if np.isfinite(bound) else 0.0
    return Outcome(bound=task.best_cost if bound >= task.best_cost * (1 - 4 * _ROUNDING) else bound, retires=True)


def _links(form: StreetForm, relaxed: RelaxedProblem, budget: Budget) -> float:
    """The quick bound on the shortest paths; or that between the feet of the spurs, plus the spurs, if it is higher.

    That bound depends only on each site's nearest depot, its two nearest sites, and a minimum spanning tree. The second
    form is the stronger under a capacity, since a cable in a spur brings no demand nearer to a depot.
    """
    stretches = form.stretches
    needed = np.setdiff1d(stretches.vertex[relaxed.nodes[relaxed.mandatory]], roots(form))
    spurs = np.setdiff1d(street_arrays(form).spur[needed], [NONE])
    without_spurs = stretches.length.copy()
    without_spurs[spurs] = 0.0
    in_a_spur = form.rate * form.link_price.rates[0] * (1 + relaxed.is_rings_alone)
    in_a_spur = min(in_a_spur, form.drop_rate) if relaxed.has_assignments else in_a_spur
    whole, between_feet = (
        least_cost(between_neighbours(form, lengths, 2, budget), budget, _from_depots(form, relaxed, lengths))
        for lengths in (stretches.length, without_spurs)
    )
    return max(whole, between_feet + in_a_spur * float(stretches.length[spurs].sum()))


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


def _carrying(form: StreetForm, relaxed: RelaxedProblem, budget: Budget) -> float:
    """Under taps: each unit of demand travels its shortest way, at the least price for a unit of a cable's capacity."""
    stretches, price = form.stretches, form.link_price
    way = PathTree.of(stretches, stretches.length, np.ones(len(stretches.length), bool), roots(form)).cost
    needed = np.flatnonzero(form.mandatory & ~form.virtual.any() & np.isin(stretches.vertex, terminals(form)))
    most = min(form.capacity[form.depots].max(), form.demand.sum()) * CAPACITY_SLACK
    rate = form.rate * float((price.rates / np.minimum(price.limits, most or 1.0)).min())
    bound = rate * float(form.demand[needed] @ way[stretches.vertex[needed]]) + relaxed.opening_cost
    distances = _from_depots(form, relaxed, stretches.length) if form.topology is Topology.TREE else None
    return max(bound, DepotLocation(relaxed, distances).floor(1.0, budget)) if distances else bound


def _cabinets_and_drops(form: StreetForm, upper: float, budget: Budget, rng: np.random.Generator) -> float:
    """The Lagrangian bound of capacitated facility location. No customer pays more than its nearest unlisted drop."""
    customers, cabinets = form.customers, form.facilities
    if not len(customers):
        return float(form.open_cost[form.must_open].sum())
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
    budget.charge(STEP_SECONDS * walk.routing.tally[0]["work"] + 1e-9 * _ROUNDS * len(cost))
    prices = np.minimum(form.drop_rate * np.nan_to_num(lengths[:, 0], posinf=0.0), ceiling)
    return max(raise_prices(relaxation, prices, upper, upper, _ROUNDS, 0.3), 0.0)
