"""The anneal of `kernels.cables.search`, with the costs that depend on the whole network.

These are the detours of bent links, and the violations of `balanced` and of the farm's limit on feeders. None is
negative, so they are worked out only for a move that would be accepted without them.
"""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.cables import search as cables
from ringwood.kernels.cables.state import (
    LinkForest,
    count_imbalance,
    deferred_links_cross,
    harvest_tree,
    new_forest,
    settle,
    value,
)
from ringwood.kernels.common.dense_instance import DenseInstance
from ringwood.kernels.common.rng import uniform
from ringwood.kernels.common.search_state import allowance
from ringwood.kernels.compiler.jit import kernel, step
from ringwood.kernels.wind.detours import Detours, keep_crossings, new_detours, total_detour, update_crossings
from ringwood.model.arrays import Floats, Ints, Keys
from ringwood.model.branch_table import BranchTable
from ringwood.model.problem import Problem

# The share of moves that smooth the cables' prices, and that defer the test for crossings of straight links. Both are
# as in `kernels.cables.search`.
_SMOOTH_SHARE, _DEFERRED_SHARE = 0.4, 0.85

_EXTRA = np.dtype(
    [
        ("cost", np.float64),  # Detours, the opening of depots, and the penalty for each feeder too many.
    ]
)


class Farm(NamedTuple):
    """One annealing walk. The last four fields are the forest's own, where an `Annealer` looks for them."""

    forest: LinkForest
    detours: Detours
    open_cost: Floats  # By depot: paid if it has a branch.
    extra: np.ndarray  # Two records of _EXTRA: [0] is up to date, and [1] is from before the move.
    best: BranchTable
    harvest: BranchTable
    seen: Keys
    tally: np.ndarray


def new_farm(
    problem: Problem, piece: Problem, nodes: Ints, instance: DenseInstance, surcharge: Floats, rng: np.random.Generator
) -> Farm:
    """An empty walk on `piece`, which is the problem's relaxation with the nodes in the order `nodes`."""
    depots = nodes[: instance.depots]
    forest = new_forest(piece, instance, rng)
    return Farm(
        forest=forest,
        detours=new_detours(problem, nodes, surcharge, problem.is_routed),
        open_cost=problem.open_cost[depots].astype(float),
        extra=np.zeros(2, _EXTRA),
        best=forest.best,
        harvest=forest.harvest,
        seen=forest.seen,
        tally=forest.tally,
    )


@kernel
def load(instance: DenseInstance, farm: Farm, branches: BranchTable) -> None:
    """Starts the walk at these branches. The first move places any node that they lack."""
    cables.load(instance, farm.forest, branches)


@kernel
def run(instance: DenseInstance, farm: Farm, moves: int) -> None:
    """Makes this many moves at the walk's temperature."""
    forest, tally = farm.forest, farm.tally[0]
    for _ in range(moves):
        starting, tally.slots = tally.slots == 0, 1
        is_clear = instance.plane.matters and not starting and not forest.totals[0].crossings
        tally.defers_crossings = is_clear and uniform(forest.chance) < _DEFERRED_SHARE
        if starting:
            cables.list_unattached(instance, forest)
        else:
            cables.ruin(instance, forest, cables.random_placed(instance, forest))
        limit = np.inf if starting else _value(instance, farm, 1) + allowance(forest)
        smooth = 1.0 if starting else uniform(forest.chance) * (uniform(forest.chance) < _SMOOTH_SHARE)
        give_up = limit + 2 * tally.temperature if instance.is_plain else np.inf
        keep = cables.recreate(instance, forest, smooth, (0, forest.standing_depots), False, give_up)
        keep = keep and value(instance, forest, 0) <= limit and (starting or _has_new_link(forest))
        keep = keep and _price_extras(instance, farm, limit) and not deferred_links_cross(instance, forest)
        if keep:
            farm.extra[1] = farm.extra[0]
            keep_crossings(farm.detours)
            _harvest_changes(instance, farm)
        settle(forest, keep)
        tally.feasible_moves += cables.is_within_capacity(instance, forest)


@kernel
def estimate_detours(instance: DenseInstance, farm: Farm) -> None:
    """For a walk that has only been loaded: writes each link's estimated detour to `detours.estimate`."""
    if update_crossings(instance, farm.forest, farm.detours):
        total_detour(instance, farm.forest, farm.detours)


@step
def _value(instance: DenseInstance, farm: Farm, before_move: int) -> float:
    """The forest's `value`, with the extra costs."""
    extra = farm.extra[before_move]
    return value(instance, farm.forest, before_move) + extra.cost


@step
def _has_new_link(forest: LinkForest) -> bool:
    """Whether the move has changed the network. Most put it back as it was."""
    for node in forest.changed[: forest.tally[0].touched]:
        if forest.node[node].parent != forest.saved[node].parent:
            return True
    return False


@step
def _price_extras(instance: DenseInstance, farm: Farm, limit: float) -> bool:
    """Works out the extra costs after a move, the quick ones first. Returns whether the value keeps to the limit."""
    forest, extra = farm.forest, farm.extra[0]
    extra.cost = 0.0
    for depot in range(instance.depots):
        extra.cost += farm.open_cost[depot] * (forest.node[depot].degree > 0)
    if instance.depot_rules.spread < np.inf:
        count_imbalance(instance, forest)
    if farm.detours.matters and _value(instance, farm, 0) <= limit:
        if not update_crossings(instance, forest, farm.detours):
            return False
        extra.cost += total_detour(instance, forest, farm.detours)
    return _value(instance, farm, 0) <= limit


@step
def _harvest_changes(instance: DenseInstance, farm: Farm) -> None:
    """Harvests the valid branches that the move has changed, and records the network if it is the best so far."""
    forest, tally, totals = farm.forest, farm.tally[0], farm.forest.totals[0]
    for gate in forest.changed[: tally.touched * (totals.faults + totals.crossings == 0)]:
        if 0 <= forest.node[gate].parent < instance.depots and not forest.node[gate].overload:
            harvest_tree(instance, forest, gate)
    if cables.is_within_capacity(instance, forest) and _value(instance, farm, 0) < tally.best_cost:
        tally.best_cost = _value(instance, farm, 0)
        cables.record(instance, forest)
