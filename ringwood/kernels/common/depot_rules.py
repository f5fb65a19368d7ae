"""`max_load`, `max_feeders` and `balanced`, as the dense searches read them.

A kernel never starts a branch beyond `max_feeders`. Load above `max_load`, and load that upsets the balance, count as
overload, at the same price as that of a branch.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ringwood.kernels.compiler.jit import step
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.depot_limits import DepotShare
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.problem import UNLIMITED, Problem

_DRIFT = 1e-10  # Of all demand: what rounding may leave in the running load of a depot that has no branch.


class DepotRules(NamedTuple):
    """The arrays have one entry a depot."""

    applies: bool  # Whether any of these rules can bind.
    is_real: Flags  # A virtual depot is exempt from them all.
    max_load: Floats  # The most demand of all its branches together.
    max_feeders: int  # The most branches of all real depots together.
    spread: float  # The most by which the loads of a depot's branches may differ; infinite unless they are balanced.
    lightest: Floats  # The least load of one of its branches outside the subproblem; infinite if it has none.
    heaviest: Floats  # The most; 0 if it has none.

    def within_types(self, shares: Sequence[DepotShare]) -> "DepotRules":
        """These rules, with each depot held to the type that it has."""
        room = np.array([share.type_capacity * CAPACITY_SLACK - share.load for share in shares])
        if np.isinf(room).all():
            return self
        return self._replace(applies=True, max_load=np.minimum(self.max_load, room.clip(0.0)))

    def fits_outside(self, depot: Ints, load: Floats) -> Flags:
        """Whether a branch with this load is in balance with those outside."""
        return (self.heaviest[depot] - self.spread <= load) & (load <= self.lightest[depot] + self.spread)

    def extremes(self, depot: Ints, load: Floats) -> tuple[Floats, Floats]:
        """`lightest` and `heaviest`, with these branches counted too."""
        lightest, heaviest, is_real = self.lightest.copy(), self.heaviest.copy(), self.is_real[depot]
        np.minimum.at(lightest, depot[is_real], load[is_real])
        np.maximum.at(heaviest, depot[is_real], load[is_real])
        return lightest, heaviest

    def are_kept(self, depot: Ints, load: Floats) -> bool:
        """By a network whose branches have these depots and loads."""
        lightest, heaviest = self.extremes(depot, load)
        return bool(
            self.is_real[depot].sum() <= self.max_feeders
            and (np.bincount(depot, load, len(self.max_load)) <= self.max_load).all()
            and (heaviest - lightest <= self.spread).all()
        )


def depot_rules(problem: Problem, spread: float, shares: Sequence[DepotShare] = ()) -> DepotRules:
    """For a problem whose depots come first. If it is a piece, `spread` is the whole problem's."""
    depots, demand = problem.depots, problem.demand.sum()
    is_real, max_load = ~problem.virtual[depots], np.full(len(depots), np.inf)
    if problem.max_load is not None:
        limit = np.maximum(problem.max_load[depots] * CAPACITY_SLACK, _DRIFT * demand)
        max_load = np.where(is_real & (limit < demand), limit, np.inf)
    max_feeders = problem.max_feeders if problem.max_feeders < len(problem) - len(depots) else UNLIMITED
    lightest, heaviest = np.full(len(depots), np.inf), np.zeros(len(depots))
    for depot, share in enumerate(shares):
        if is_real[depot]:
            lightest[depot], heaviest[depot] = share.lightest, share.heaviest
    applies = bool(np.isfinite(max_load).any() or max_feeders < UNLIMITED or spread < np.inf)
    return DepotRules(applies, is_real, max_load, int(max_feeders), float(spread), lightest, heaviest)


@step
def added_excess(load: float, demand: float, limit: float) -> float:
    """How much of this demand lies above the limit, once it is added to the load."""
    return min(max(load + demand - limit, 0.0), demand)


@step
def level(rules: DepotRules, depot: int, load: float, branches: int) -> float:
    """The most that a branch should carry, if the depot's load is to be shared evenly among so many."""
    return load / branches + 0.999 * rules.spread if load > 0.0 and branches and rules.is_real[depot] else np.inf


@step
def imbalance(rules: DepotRules, depot: int, loads: Floats, count: int) -> float:
    """The demand that would have to move to balance a depot's branches, whose loads are the first `count`.

    That is the lesser of what the light ones lack, and of what the heavy ones have too much. `loads` must have room for
    two more entries.
    """
    if not rules.is_real[depot]:
        return 0.0
    if rules.lightest[depot] < np.inf:
        loads[count], loads[count + 1] = rules.lightest[depot], rules.heaviest[depot]
        count += 2
    lightest, heaviest, lack, surplus = np.inf, 0.0, 0.0, 0.0
    for load in loads[:count]:
        lightest, heaviest = min(lightest, load), max(heaviest, load)
    for load in loads[:count]:
        lack += max(heaviest - load - rules.spread, 0.0)
        surplus += max(load - lightest - rules.spread, 0.0)
    return min(lack, surplus)
