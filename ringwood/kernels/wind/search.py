"""The anneal of `kernels.cables.search`, with the detours of bent links and the opening of depots.

Neither is negative, so they are worked out only for a move that would be accepted without them.
"""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.cables import search as cables
from ringwood.kernels.cables.state import LinkForest
from ringwood.kernels.common.dense_instance import DenseInstance
from ringwood.kernels.compiler.jit import kernel, step
from ringwood.kernels.wind.detours import Detours, keep_crossings, total_detour, update_crossings
from ringwood.model.arrays import Floats, Keys
from ringwood.model.branch_table import BranchTable


class Farm(NamedTuple):
    """One annealing walk. The last four fields are the forest's own, where an `Annealer` looks for them."""

    forest: LinkForest
    detours: Detours
    open_cost: Floats  # By depot: paid if it has a branch.
    best: BranchTable
    harvest: BranchTable
    seen: Keys
    tally: np.ndarray


def new_farm(forest: LinkForest, detours: Detours, open_cost: Floats) -> Farm:
    return Farm(forest, detours, open_cost, forest.best, forest.harvest, forest.seen, forest.tally)


@kernel
def load(instance: DenseInstance, farm: Farm, branches: BranchTable) -> None:
    """Starts the walk at these branches. The first move places any node that they lack."""
    cables.load(instance, farm.forest, branches)


@kernel
def run(instance: DenseInstance, farm: Farm, moves: int) -> None:
    """Makes this many moves at the walk's temperature."""
    forest, totals = farm.forest, farm.forest.totals[0]
    for _ in range(moves):
        room = cables.propose(instance, forest)
        keep = room >= 0.0 and (room == np.inf or _has_new_link(forest))
        keep = keep and update_crossings(instance, forest, farm.detours)
        if keep:
            totals.shared_cost = total_detour(instance, forest, farm.detours)
            for depot in forest.standing_hosts[: forest.standing_depots]:
                totals.shared_cost += farm.open_cost[depot] * (forest.node[depot].degree > 0)
            keep = totals.shared_cost <= room
        if keep:
            keep_crossings(farm.detours)
        cables.conclude(instance, forest, keep)


@kernel
def estimate_detours(instance: DenseInstance, farm: Farm) -> None:
    """For a walk that has only been loaded: writes each link's estimated detour to `detours.estimate`."""
    if update_crossings(instance, farm.forest, farm.detours):
        total_detour(instance, farm.forest, farm.detours)


@step
def _has_new_link(forest: LinkForest) -> bool:
    """Whether the move has changed the network. Most put it back as it was."""
    for node in forest.changed[: forest.tally[0].touched]:
        if forest.node[node].parent != forest.saved[node].parent:
            return True
    return False
