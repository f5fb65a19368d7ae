"""The operator `guided`: builds and anneals trees on the arcs that a dual ascent saturates.

Where the ascent's bound is close, those few arcs hold a tree that is close to it too.
"""

from __future__ import annotations

import copy

import numpy as np

from ringwood.kernels.bounding.dual_ascent import ascend, new_ascent
from ringwood.model.arrays import Ints
from ringwood.model.facilities.facility_form import HUB
from ringwood.model.problem import Problem
from ringwood.subproblems.facilities.annealing import constructed, cool
from ringwood.subproblems.facilities.arrays import FacilityArrays, uses
from ringwood.subproblems.facilities.dual import ASCENT_STEP_SECONDS, arborescence_arcs
from ringwood.subproblems.facilities.kernel_state import loaded
from ringwood.subproblems.facilities.piece import Piece
from ringwood.subproblems.operator import Budget, Outcome, Task
from ringwood.subproblems.search.annealing import random_heat
from ringwood.subproblems.search.parameters import CoolingParameters

_SECONDS_AN_ARC = 3e-5  # Of the anneal on a subgraph. More finds its best tree more often, and tries fewer subgraphs.
_POLISH_SHARE = 0.25  # Of a task's time, the part that polishes its best tree on the whole graph.
_CLOSE = 1.004  # With a tree dearer than this many times the incumbent, the operator asks for less effort.
_POLISH = 3.0  # The polish cools from this many times the heat `cold` to as many times less.


def guided(problem: Problem, task: Task[CoolingParameters], budget: Budget) -> Outcome:
    """Searches the whole problem, or a ball of the incumbent, under the guidance of dual ascents."""
    rng, arrays = np.random.default_rng(task.seed), FacilityArrays(problem)
    start = arrays.incumbent(task.region)
    arrays.drop_dearer_than(start)
    if task.region.free is None:
        best = guided_tree(arrays, start, task.parameters, rng, budget, task.target)
        if best is None:
            return Outcome(promise=0.0)
        return Outcome(patch=arrays.patch(start, best), promise=float(arrays.cost(best) <= _CLOSE * arrays.cost(start)))
    piece = Piece(arrays, start, np.array(task.region.free))
    best = guided_tree(piece.arrays, piece.start, task.parameters, rng, budget)
    return Outcome(patch=None if best is None else piece.improving_patch(best))


def guided_tree(
    arrays: FacilityArrays,
    start: Ints,
    parameters: CoolingParameters,
    rng: np.random.Generator,
    budget: Budget,
    target: float = -np.inf,
) -> Ints | None:
    """Anneals new trees on the saturated arcs of one ascent after another, and polishes the best on all arcs."""
    incumbent, best, least, cold = start, None, np.inf, parameters.cold
    while len(arrays.arcs.cost) and least > target and (seconds := budget.left - _POLISH_SHARE * budget.seconds) > 0:
        subgraph = _subgraph(arrays, incumbent, rng, budget)
        seconds = min(seconds, _SECONDS_AN_ARC * len(subgraph.arcs.cost))
        state, heats = constructed(subgraph, rng, 0.3 * rng.random()), (random_heat(parameters, rng), cold)
        found = None if state is None else cool(subgraph, state, heats, seconds, budget, target)
        if found is not None and (cost := arrays.cost(found)) < least:
            best, least = found, cost
            incumbent = min(best, start, key=arrays.cost)
    if best is None:
        return None
    return cool(arrays, loaded(arrays, best, rng), (cold * _POLISH, cold / _POLISH), budget.left, budget, target)


def _subgraph(arrays: FacilityArrays, network: Ints, rng: np.random.Generator, budget: Budget) -> FacilityArrays:
    """The problem with only the saturated links, and half of the time those of the network too."""
    subgraph, arcs = copy.copy(arrays), arrays.arcs
    is_saturated = np.isin(arrays.keys(arcs), _saturated(arrays, network, rng, budget))
    subgraph.arcs = arcs.where(is_saturated | (uses(network, arcs) & (rng.random() < 0.5)))
    budget.charge(1e-3 + 2e-7 * len(arcs.cost))
    return subgraph


def _saturated(arrays: FacilityArrays, network: Ints, rng: np.random.Generator, budget: Budget) -> Ints:
    """The keys of the arcs that the root reaches at little reduced cost, after a dual ascent in random order.

    Little is random, and about the gap between the ascent's bound and the network, as a cheaper one has no more. It
    stays below a typical link's cost, or the arcs would be most of the graph.

    A node with a prize pays up to that prize. Terminals, and the facilities of the network's other customers, pay
    whatever it takes. A tree without a depot is rooted at one of these, or else at a node drawn by its prize.
    """
    from scipy.sparse.csgraph import dijkstra

    core, single, arcs = arrays.core, arrays.problem.single_depot, arborescence_arcs(arrays)
    caps = np.where(arrays.problem.must_open, np.inf, arrays.prizes.prize)[:core]
    caps[network[arrays.prizes.kept[core:]]] = np.inf
    weights = caps[roots := arcs.end[arcs.start == single]]
    if weights.any():
        weights = np.isinf(weights) if np.isinf(weights).any() else (weights / weights.max()) ** 2
        arcs = arcs.where((arcs.start != single) | (arcs.end == rng.choice(roots, p=weights / weights.sum())))
    ascent = new_ascent(arcs.start, arcs.end, arcs.cost.copy(), core)
    most = int(min(budget.left + 0.05, 1e3) / ASCENT_STEP_SECONDS)
    budget.charge(1e-4 + ASCENT_STEP_SECONDS * ascend(ascent, rng.permutation(np.flatnonzero(caps)), caps, most))
    upper = np.where(network >= 0, arrays.prices(network), arrays.prizes.prize)[:core].sum()
    slack = np.clip(3 * (upper - ascent.paid.sum()), 0.0, np.median(arrays.arcs.cost)) * rng.random() ** 2
    slack += 1e-12 * upper
    reach = dijkstra(arcs._replace(cost=ascent.residual).graph(core), indices=HUB, limit=slack)
    return arrays.keys(arcs.where(reach[arcs.start] + ascent.residual <= slack))
