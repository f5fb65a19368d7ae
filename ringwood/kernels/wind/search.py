"""The anneal of `kernels.cables.search`, with the costs that depend on the whole network.

These are the detours of bent links, and the violations of `balanced` and of the farm's limit on feeders. None is
negative, so they are worked out only for a move that would be accepted without them.
"""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.cables import search as cables
from ringwood.kernels.cables.state import (
    NONE,
    LinkForest,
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
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.problem import Problem

# The share of moves that smooth the cables' prices, and that defer the test for crossings of straight links. Both are
# as in `kernels.cables.search`.
_SMOOTH_SHARE, _DEFERRED_SHARE = 0.4, 0.85

_EXTRA = np.dtype(
    [
        ("cost", np.float64),  # Detours, the opening of depots, and the penalty for each feeder too many.
        ("imbalance", np.float64),  # The demand that would have to move to balance the branches. Priced as overload.
    ]
)


class Farm(NamedTuple):
    """One annealing walk. The last four fields are the forest's own, where an `Annealer` looks for them."""

    forest: LinkForest
    detours: Detours
    max_feeders: int  # The most branches of all depots together.
    max_branches: Ints  # By depot: its own limit. The instance's is lowered from move to move, to keep the farm's.
    open_cost: Floats  # By depot: paid if it has a branch.
    spread: float  # The most by which the loads of a depot's branches may differ; infinite unless they are balanced.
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
    if problem.max_load is not None:
        forest = forest._replace(max_load=problem.max_load[depots] * CAPACITY_SLACK, limits_loads=True)
    return Farm(
        forest=forest,
        detours=new_detours(problem, nodes, surcharge, problem.is_routed),
        max_feeders=int(problem.max_feeders),
        max_branches=problem.max_branches[depots].astype(np.int32),
        open_cost=problem.open_cost[depots].astype(float),
        spread=float(problem.demand.max()) * CAPACITY_SLACK if problem.balanced else np.inf,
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
        _share_spare_feeders(instance, farm)
        limit = np.inf if starting else _value(instance, farm, 1) + allowance(forest)
        smooth = 1.0 if starting else uniform(forest.chance) * (uniform(forest.chance) < _SMOOTH_SHARE)
        give_up = limit + 2 * tally.temperature if instance.is_plain else np.inf
        keep = cables.recreate(instance, forest, smooth, (0, instance.depots), False, give_up)
        keep = keep and value(instance, forest, 0) <= limit and (starting or _has_new_link(forest))
        keep = keep and _price_extras(instance, farm, limit) and not deferred_links_cross(instance, forest)
        if keep:
            farm.extra[1] = farm.extra[0]
            keep_crossings(farm.detours)
            _harvest_changes(instance, farm)
        settle(forest, keep)
        tally.feasible_moves += _is_within_limits(instance, farm)


@kernel
def estimate_detours(instance: DenseInstance, farm: Farm) -> None:
    """For a walk that has only been loaded: writes each link's estimated detour to `detours.estimate`."""
    if update_crossings(instance, farm.forest, farm.detours):
        total_detour(instance, farm.forest, farm.detours)


@step
def _value(instance: DenseInstance, farm: Farm, before_move: int) -> float:
    """The forest's `value`, with the extra costs."""
    extra = farm.extra[before_move]
    return value(instance, farm.forest, before_move) + extra.cost + farm.tally[0].overload_price * extra.imbalance


@step
def _feeders(instance: DenseInstance, forest: LinkForest) -> int:
    count = 0
    for depot in range(instance.depots):
        count += forest.node[depot].degree
    return count


@step
def _share_spare_feeders(instance: DenseInstance, farm: Farm) -> None:
    """Lets any depot take the feeders that the farm has left. If several do, the move pays the penalty."""
    spare = max(farm.max_feeders - _feeders(instance, farm.forest), 0)
    for depot in range(instance.depots):
        instance.max_branches[depot] = min(farm.max_branches[depot], farm.forest.node[depot].degree + spare)


@step
def _has_new_link(forest: LinkForest) -> bool:
    """Whether the move has changed the network. Most put it back as it was."""
    for node in forest.changed[: forest.tally[0].touched]:
        if forest.node[node].parent != forest.saved[node].parent:
            return True
    return False


@step
def _imbalance(farm: Farm, depot: int) -> float:
    """The lesser of what the depot's light branches lack, and of what its heavy ones have too much."""
    node, lightest, heaviest = farm.forest.node, np.inf, 0.0
    gate = node[depot].first_child
    while gate != NONE:
        lightest, heaviest, gate = min(lightest, node[gate].load), max(heaviest, node[gate].load), node[gate].next
    lack = excess = 0.0
    gate = node[depot].first_child
    while gate != NONE:
        lack += max(heaviest - farm.spread - node[gate].load, 0.0)
        excess += max(node[gate].load - farm.spread - lightest, 0.0)
        gate = node[gate].next
    return min(lack, excess)


@step
def _price_extras(instance: DenseInstance, farm: Farm, limit: float) -> bool:
    """Works out the extra costs after a move, the quick ones first. Returns whether the value keeps to the limit."""
    forest, extra = farm.forest, farm.extra[0]
    extra.cost, extra.imbalance = instance.penalty * max(_feeders(instance, forest) - farm.max_feeders, 0), 0.0
    for depot in range(instance.depots):
        extra.cost += farm.open_cost[depot] * (forest.node[depot].degree > 0)
        if farm.spread < np.inf:
            extra.imbalance += _imbalance(farm, depot)
    if farm.detours.matters and _value(instance, farm, 0) <= limit:
        if not update_crossings(instance, forest, farm.detours):
            return False
        extra.cost += total_detour(instance, forest, farm.detours)
    return _value(instance, farm, 0) <= limit


@step
def _is_within_limits(instance: DenseInstance, farm: Farm) -> bool:
    """Whether nothing is overloaded or out of balance, as of the last accepted move."""
    return cables.is_within_capacity(instance, farm.forest) and farm.extra[1].imbalance == 0.0


@step
def _harvest_changes(instance: DenseInstance, farm: Farm) -> None:
    """Harvests the valid branches that the move has changed, and records the network if it is the best so far."""
    forest, tally, totals = farm.forest, farm.tally[0], farm.forest.totals[0]
    for gate in forest.changed[: tally.touched * (totals.faults + totals.crossings == 0)]:
        if 0 <= forest.node[gate].parent < instance.depots and not forest.node[gate].overload:
            harvest_tree(instance, forest, gate)
    if _is_within_limits(instance, farm) and _value(instance, farm, 0) < tally.best_cost:
        tally.best_cost = _value(instance, farm, 0)
        cables.record(instance, forest)
