"""The anneal of `kernels.wind.cabled_rings`, with the costs that depend on the whole network.

These are the detours of bent links, the opening of depots, and the violations of `max_load` and `balanced`. None is
negative, so they are worked out only for a move that would be accepted without them. Cable types are optional.
"""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.common.dense_instance import DenseInstance
from ringwood.kernels.common.search_state import accept, allowance, room_left, undo
from ringwood.kernels.common.slots import append_slot, empty_table
from ringwood.kernels.compiler.jit import kernel, routine, step, wide
from ringwood.kernels.rings.crossings import pays_for_crossings
from ringwood.kernels.wind import cabled_rings
from ringwood.kernels.wind.branch_detours import BranchDetours, cost_round, may_meet, measure, new_branch_detours
from ringwood.model.arrays import Floats, Ints, Keys
from ringwood.model.branch_table import BranchTable
from ringwood.model.problem import Problem

_EXTRA = np.dtype(
    [
        ("detours", np.float64),  # As estimated.
        ("opening", np.float64),  # The cost of the depots that have a ring.
    ]
)


class RingFarm(NamedTuple):
    """One annealing walk. The last four fields are the rings' own, where an `Annealer` looks for them."""

    rings: cabled_rings.CabledRings
    branches: BranchDetours  # Its table is scratch, with a row for each slot of the trial network.
    # (2, slots, slots): what two rings pay to go round each other, or one round itself. [1] is from before the move,
    # and [0] holds the rows of the slots that the move has touched.
    mutual: Floats
    open_cost: Floats  # By depot: paid if it has a ring.
    extra: np.ndarray  # Two records of _EXTRA: [0] is up to date, and [1] is from before the move.
    best: BranchTable
    harvest: BranchTable
    seen: Keys
    tally: np.ndarray


def new_farm(
    problem: Problem, piece: Problem, nodes: Ints, instance: DenseInstance, rng: np.random.Generator
) -> RingFarm:
    """An empty walk on `piece`, which is the problem's relaxation with the nodes in the order `nodes`."""
    depots = nodes[: instance.depots]
    rings = cabled_rings.walk_for(piece, instance, rng)
    slots = len(rings.walk.touched)
    return RingFarm(
        rings=rings,
        branches=new_branch_detours(
            problem, nodes, empty_table(slots, len(nodes)), instance.penalty, problem.is_routed
        ),
        mutual=np.zeros((2, slots, slots)),
        open_cost=problem.open_cost[depots].astype(float),
        extra=np.zeros(2, _EXTRA),
        best=rings.best,
        harvest=rings.harvest,
        seen=rings.seen,
        tally=rings.tally,
    )


@kernel
def load(instance: DenseInstance, farm: RingFarm, branches: BranchTable) -> None:
    """Starts the walk at these rings. The first move places any node that they lack."""
    cabled_rings.load(instance, farm.rings, branches)


@kernel
def run(instance: DenseInstance, farm: RingFarm, moves: int) -> None:
    """Makes this many moves at the walk's temperature."""
    walk, tally, now, before = farm.rings.walk, farm.tally[0], farm.extra[0], farm.extra[1]
    for _ in range(moves):
        starting = not walk.current.size[: tally.slots].any()
        keep = cabled_rings.ruin_and_recreate(instance, farm.rings, starting)
        limit = allowance(walk) + before.detours + before.opening + instance.penalty * tally.crossings
        room = -np.inf if not keep else np.inf if starting else room_left(instance, walk, limit)
        if room >= 0.0:
            now.opening = 0.0
            for depot in walk.usable_depots:
                now.opening += farm.open_cost[depot] * (walk.branches_at[depot] > 0)
            room -= now.opening
            now.detours = _detours(instance, farm, room)
        if room >= now.detours and pays_for_crossings(instance, walk, room - now.detours):
            tally.cost += now.detours + now.opening - before.detours - before.opening
            farm.extra[1] = now
            _keep_detours(farm)
            accept(instance, walk)
        else:
            undo(walk)


@routine
def _detours(instance: DenseInstance, farm: RingFarm, most: float) -> float:
    """The estimated detours of the trial network. The sum is cut short once it exceeds `most`."""
    walk, tally, branches, total = farm.rings.walk, farm.tally[0], farm.branches, 0.0
    for slot in range(tally.slots):
        for other in range(0 if walk.is_touched[slot] else slot + 1):
            total += 0.0 if walk.is_touched[other] else farm.mutual[1, slot, other]
    if total > most:
        return total
    for slot in range(tally.slots):
        append_slot(walk.trial, slot, branches.table, slot)
    measure(branches, instance.demand, tally.slots)
    for slot in walk.touched[: tally.touched]:
        for other in range(tally.slots * (total <= most)):
            cost = 0.0
            if walk.is_touched[other] and other > slot:
                continue
            if may_meet(branches, slot, other):
                cost = cost_round(branches, wide(slot), other)
                cost += 0.0 if other == slot else cost_round(branches, other, wide(slot))
            farm.mutual[0, slot, other], farm.mutual[0, other, slot], total = cost, cost, total + cost
    tally.work += branches.work[0] + 4 * len(instance.demand)
    branches.work[0] = 0
    return total


@step
def _keep_detours(farm: RingFarm) -> None:
    """Makes the touched slots' detours those that the next move starts from."""
    for slot in farm.rings.walk.touched[: farm.tally[0].touched]:
        for other in range(farm.tally[0].slots):
            farm.mutual[1, slot, other] = farm.mutual[1, other, slot] = farm.mutual[0, slot, other]
