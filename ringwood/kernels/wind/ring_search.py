"""The anneal of `kernels.cables.rings`, with the detours of bent links and the opening of depots.

Neither is negative, so they are worked out only for a move that would be accepted without them. Cable types are
optional.
"""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.cables import rings as cabled_rings
from ringwood.kernels.common.dense_instance import DenseInstance
from ringwood.kernels.common.slots import append_slot, empty_table
from ringwood.kernels.compiler.jit import kernel, routine, step, wide
from ringwood.kernels.rings import crossings
from ringwood.kernels.wind.branch_detours import BranchDetours, cost_round, may_meet, measure, new_branch_detours
from ringwood.model.arrays import Floats, Ints, Keys
from ringwood.model.branch_table import BranchTable
from ringwood.model.problem import Problem

_PAID = np.dtype(
    [
        ("detours", np.float64),  # As estimated.
        ("opening", np.float64),  # The cost of the depots that have a branch.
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
    paid: np.ndarray  # One record of _PAID, for the current network.
    best: BranchTable
    harvest: BranchTable
    seen: Keys
    tally: np.ndarray


def new_farm(problem: Problem, nodes: Ints, instance: DenseInstance, rings: cabled_rings.CabledRings) -> RingFarm:
    """For an empty walk on the problem's relaxation, with the nodes in the order `nodes`."""
    slots, open_cost = len(rings.walk.touched), problem.open_cost[nodes[: instance.depots]]
    branches = new_branch_detours(problem, nodes, empty_table(slots, len(nodes)), instance.penalty)
    mutual, paid = np.zeros((2, slots, slots)), np.zeros(1, _PAID)
    return RingFarm(rings, branches, mutual, open_cost, paid, rings.best, rings.harvest, rings.seen, rings.tally)


def load(instance: DenseInstance, farm: RingFarm, branches: BranchTable) -> None:
    """Starts the walk at these rings. The first move places any node that they lack."""
    cabled_rings.load(instance, farm.rings, branches)


@kernel
def run(instance: DenseInstance, farm: RingFarm, moves: int) -> None:
    """Makes this many moves at the walk's temperature."""
    for _ in range(moves):
        conclude(
            instance, farm, cabled_rings.propose(instance, farm.rings, farm.paid[0].detours + farm.paid[0].opening)
        )


@step
def conclude(instance: DenseInstance, farm: RingFarm, room: float) -> None:
    """Accepts the proposed move if its `room_left` covers its network's detours and depots, and else undoes it."""
    walk, paid, opening, detours = farm.rings.walk, farm.paid[0], 0.0, 0.0
    if room >= 0.0:
        for depot in walk.usable_depots:
            opening += farm.open_cost[depot] * (walk.branches_at[depot] > 0)
        detours = _detours(instance, farm, room - opening)
    room, more_cost = room - opening - detours, opening + detours - paid.opening - paid.detours
    if room >= 0.0:
        paid.opening, paid.detours = opening, detours
        _keep_detours(farm)
    crossings.conclude(instance, walk, room, more_cost)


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
