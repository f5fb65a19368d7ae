"""Prices a move of a walk on slots, and accepts or undoes it."""

import numpy as np

from ringwood.kernels.common.dense_instance import DenseInstance
from ringwood.kernels.common.depot_loads import (
    book_depots,
    imbalance_left,
    more_excess,
)
from ringwood.kernels.common.search_state import SEEN, SearchState
from ringwood.kernels.common.slots import (
    UNPLACED,
    Slots,
    append_slot,
    copy_slot,
)
from ringwood.kernels.compiler.jit import kernel, step


@step
def _true_cost(instance: DenseInstance, slots: Slots, slot: int) -> float:
    """The slot's cost, with the weak links of its ring at their prices instead of the guesses."""
    cost, weak, ring_size = slots.cost[slot], instance.weak, slots.ring_size[slot]
    if len(weak.row) and slots.size[slot] and ring_size:
        last = slots.depot[slot]
        for at in range(ring_size + 1):
            node = slots.nodes[slot, at] if at < ring_size else slots.depot[slot]
            row, last = weak.row[last, node], node
            if row >= 0:
                cost += weak.price[row] * (slots.load[slot] > weak.capacity[row]) - weak.guess[row]
    return cost


@step
def _penalised_cost(instance: DenseInstance, walk: SearchState, slots: Slots, slot: int) -> float:
    """The slot's cost plus the price of its overload."""
    if not slots.size[slot]:
        return 0.0
    over = slots.load[slot] - instance.capacity[slots.depot[slot]]
    return _true_cost(instance, slots, slot) + walk.tally[0].overload_price * max(over, 0.0)


@step
def _is_overloaded(instance: DenseInstance, slots: Slots, slot: int) -> bool:
    return slots.size[slot] > 0 and slots.load[slot] > instance.capacity[slots.depot[slot]]


@step
def rise(instance: DenseInstance, walk: SearchState) -> float:
    """How much more the trial network costs than the current one, with the price of overload.

    It leaves out `imbalance_cost`, which is slower to work out, and says nothing before a move is complete.
    """
    total = 0.0
    for slot in walk.touched[: walk.tally[0].touched]:
        total += _penalised_cost(instance, walk, walk.trial, slot) - _penalised_cost(instance, walk, walk.current, slot)
    if instance.depot_rules.applies:
        total += walk.tally[0].overload_price * more_excess(instance.depot_rules, walk)
    return total


@step
def imbalance_cost(instance: DenseInstance, walk: SearchState) -> float:
    """The price of the imbalance that a complete move leaves at the depots that it has changed."""
    rules = instance.depot_rules
    return walk.tally[0].overload_price * imbalance_left(rules, walk) if rules.spread < np.inf else 0.0


@step
def room_left(instance: DenseInstance, walk: SearchState, limit: float) -> float:
    """What a complete move leaves of this limit on its rise. Negative if it is to be rejected.

    Crossings are slow to count, so it assumes that the move removes them all; see `rings.crossings.conclude`.
    """
    room = limit + instance.penalty * walk.tally[0].crossings - rise(instance, walk)
    return room - imbalance_cost(instance, walk) if room >= 0.0 and is_new(instance, walk) else -np.inf


@step
def is_new(instance: DenseInstance, walk: SearchState) -> bool:
    """Whether the move changed the network, and left every depot at least its minimum number of branches."""
    keys, costs = np.uint64(0), 0.0
    for slot in walk.touched[: walk.tally[0].touched]:
        if walk.trial.size[slot]:
            keys ^= walk.trial.key[slot]
            costs += walk.trial.cost[slot]
        if walk.current.size[slot]:
            keys ^= walk.current.key[slot]
            costs -= walk.current.cost[slot]
            if walk.branches_at[walk.current.depot[slot]] < instance.min_branches[walk.current.depot[slot]]:
                return False
    return keys != 0 or abs(costs) > 1e-14 * instance.penalty


@step
def _overwrite(walk: SearchState, source: Slots, target: Slots) -> None:
    """Ends a move by copying the touched slots from `source` to `target`."""
    tally = walk.tally[0]
    for slot in walk.touched[: tally.touched]:
        for at in range(target.size[slot]):
            target.slot_of[target.nodes[slot, at]] = UNPLACED
    for slot in walk.touched[: tally.touched]:
        copy_slot(source, target, slot)
        walk.is_touched[slot] = False
    tally.touched = tally.removed = 0
    tally.feasible_moves += tally.overloaded == 0
    tally.levels ^= 1


@step
def undo(walk: SearchState) -> None:
    """Rejects the move: restores the trial network from the current one."""
    for slot in walk.touched[: walk.tally[0].touched]:
        walk.branches_at[walk.trial.depot[slot]] -= walk.trial.size[slot] > 0
        walk.branches_at[walk.current.depot[slot]] += walk.current.size[slot] > 0
    _overwrite(walk, walk.current, walk.trial)


@step
def accept(instance: DenseInstance, walk: SearchState) -> None:
    """Accepts the move, harvests the branches that it made, and records the network if it is the best so far.

    The touched slots must hold real links: see `incremental_mst`.
    """
    tally, trial = walk.tally[0], walk.trial
    for slot in walk.touched[: tally.touched]:
        overloaded = _is_overloaded(instance, trial, slot)
        tally.overloaded += overloaded - _is_overloaded(instance, walk.current, slot)
        tally.cost += _true_cost(instance, trial, slot) - _true_cost(instance, walk.current, slot)
        bucket = trial.key[slot] % np.uint64(SEEN)
        if trial.size[slot] and not overloaded and walk.seen[bucket] != trial.key[slot]:
            walk.seen[bucket] = trial.key[slot]
            tally.harvest_rows += append_slot(trial, slot, walk.harvest, tally.harvest_rows)
    if instance.depot_rules.applies:
        book_depots(instance.depot_rules, walk)
    _overwrite(walk, trial, walk.current)
    if not tally.overloaded and tally.cost < tally.best_cost:
        tally.best_cost = tally.cost
        _write_best(walk)


@kernel
def record(_instance: DenseInstance, walk: SearchState) -> None:
    """Writes the current branches to `best`, whatever they cost."""
    _write_best(walk)


@step
def _write_best(walk: SearchState) -> None:
    tally = walk.tally[0]
    tally.best_rows = 0
    for slot in range(tally.slots):
        if walk.current.size[slot]:
            tally.best_rows += append_slot(walk.current, slot, walk.best, tally.best_rows)
