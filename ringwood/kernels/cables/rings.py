"""Ruin and recreate under simulated annealing, for plain rings with cable types.

A node changes the load of many links of its ring, so each insertion prices the whole ring, as `ring_loads` does.
"""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.common import acceptance
from ringwood.kernels.common.acceptance import room_left
from ringwood.kernels.common.dense_instance import DenseInstance
from ringwood.kernels.common.link_rates import OwnRates, has_own_rate, link_rate, scaled_links
from ringwood.kernels.common.path_limit import faults_of
from ringwood.kernels.common.rng import below, uniform
from ringwood.kernels.common.search_state import (
    SearchState,
    allowance,
    list_unplaced,
    new_walk,
    open_branch,
    opening_cost,
    order_removed,
    overload_cost,
    random_placed,
    take_out,
    touch,
)
from ringwood.kernels.common.slots import UNPLACED, enter
from ringwood.kernels.compiler.jit import kernel, routine, step, wide
from ringwood.kernels.rings.crossings import conclude
from ringwood.model.arrays import Floats, Ints, Keys
from ringwood.model.branch_table import BranchTable
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.link_price import LinkPrice
from ringwood.model.problem import Problem

_MOST_REMOVED = 10  # By one ruin. Larger ruins change more at once, but are slower and less often accepted.
_LONGEST_STRING = 6  # Nodes in a row that a ruin takes from one ring.
_NEIGHBOURS = 8  # Placed nodes beside which an insertion is tried. More miss fewer places, and take longer.
_BLINK = 0.03  # The probability that an insertion ignores a place: less greed, more variety.
_FRESH_SHARE = 0.05  # Of the moves: those whose first node must start a ring, which greed alone would seldom do.


class CabledRings(NamedTuple):
    """One annealing walk. The last four fields are the walk's own, where an `Annealer` looks for them."""

    walk: SearchState
    length: Floats  # (n, n): the part of a link's cost that scales with the cable; 0 for a missing link.
    flat: Floats  # (n, n): the rest of its cost: a ring's set-up cost, or a penalty.
    price: LinkPrice  # The rate for each load.
    own: OwnRates  # The rates of the links that have their own.
    most_load: float  # What the largest cable carries.
    runs_open: bool  # Whether rings are sized for running open, and not for a fault at either end.
    span: Floats  # Scratch, by link of one ring: its `length`.
    ends: Ints  # Scratch, by link of one ring: its two nodes.
    before: Floats  # Scratch, by link of one ring: the demand of the nodes before it.
    best: BranchTable
    harvest: BranchTable
    seen: Keys
    tally: np.ndarray


def walk_for(problem: Problem, instance: DenseInstance, rng: np.random.Generator) -> CabledRings:
    walk, (length, flat, own) = new_walk(instance, rng), scaled_links(problem, instance.link)
    return CabledRings(
        walk,
        length,
        flat,
        problem.link_price,
        own,
        float(problem.cables[-1].capacity * CAPACITY_SLACK) if problem.cables else np.inf,
        bool(problem.cables) and problem.ring_sizing != "fault",
        np.zeros(len(problem) + 1),
        np.zeros((len(problem) + 1, 2), np.int64),
        np.zeros(len(problem) + 1),
        walk.best,
        walk.harvest,
        walk.seen,
        walk.tally,
    )


@routine
def _ring_cost(instance: DenseInstance, state: CabledRings, slot: int, node: int, position: int) -> float:
    """The cost of a slot's ring, with `node` at this position unless that is UNPLACED. O(size²) if it runs open."""
    trial, span, before = state.walk.trial, state.span, state.before
    size, last, flat, around = trial.size[slot] + (node != UNPLACED), wide(trial.depot[slot]), 0.0, 0.0
    if size == 0:
        return 0.0
    for at in range(size + 1):
        if at == size:
            here = wide(trial.depot[slot])
        elif node != UNPLACED and at >= position:
            here = node if at == position else wide(trial.nodes[slot, at - 1])
        else:
            here = wide(trial.nodes[slot, at])
        span[at], before[at] = state.length[last, here], before[at - 1] + instance.demand[last] if at else 0.0
        state.ends[at, 0], state.ends[at, 1] = last, here
        around += instance.path_limit.link[last, here] if instance.path_limit.applies else 0.0
        flat, last = flat + state.flat[last, here], here
    total, least = before[size], np.inf
    for cut in range(size + 1 if state.runs_open else 1):
        excess = max(before[cut], total - before[cut]) - state.most_load
        cost = instance.penalty * (1.0 + excess / state.most_load) if excess > 0.0 else 0.0
        for at in range((size + 1) * (excess <= 0.0)):
            load = abs(before[at] - before[cut]) if state.runs_open else max(before[at], total - before[at])
            cost += span[at] * link_rate(state.price, state.own, state.ends[at, 0], state.ends[at, 1], load)
            state.tally[0].work += 2
        least = min(least, cost)
    return least + flat + instance.penalty * ((size < instance.min_ring_size) + faults_of(instance.path_limit, around))


@step
def _insert(instance: DenseInstance, state: CabledRings, slot: int, node: int, position: int) -> None:
    trial = state.walk.trial
    touch(state.walk, slot)
    for at in range(trial.size[slot], position, -1):
        trial.nodes[slot, at] = trial.nodes[slot, at - 1]
    trial.nodes[slot, position] = node
    enter(instance, trial, slot, node)
    trial.ring_size[slot] = trial.size[slot]
    trial.cost[slot] = _ring_cost(instance, state, slot, wide(UNPLACED), 0)


@step
def _position(walk: SearchState, node: int) -> int:
    at = 0
    while walk.trial.nodes[walk.trial.slot_of[node], at] != node:
        at += 1
    return at


@step
def _ruin(instance: DenseInstance, state: CabledRings) -> None:
    """Removes strings of nodes from the rings near a random node (Christiaens and Vanden Berghe, 2020)."""
    walk, trial = state.walk, state.walk.trial
    centre, wanted = random_placed(instance, walk), 1 + below(walk.chance, _MOST_REMOVED)
    for node in instance.near[centre]:
        slot = wide(trial.slot_of[node])
        if walk.tally[0].removed >= wanted:
            break
        if slot == UNPLACED:
            continue
        size = wide(trial.size[slot])
        count = 1 + below(walk.chance, min(size, _LONGEST_STRING))
        first = min(max(_position(walk, node) - below(walk.chance, count), 0), size - count)
        for at in range(first, first + count):
            take_out(instance, walk, trial.nodes[slot, at])
        trial.load[slot] = 0.0
        for at in range(size - count):
            trial.nodes[slot, at] = trial.nodes[slot, at + count * (at >= first)]
            trial.load[slot] += instance.demand[trial.nodes[slot, at]]
        trial.size[slot] = trial.ring_size[slot] = size - count
        trial.cost[slot] = _ring_cost(instance, state, slot, wide(UNPLACED), 0)
        walk.branches_at[trial.depot[slot]] -= size == count


@step
def _place(instance: DenseInstance, state: CabledRings, node: int, is_fresh: bool, is_last: bool) -> bool:
    """Inserts a node beside a near one, or as a new ring, where that costs least. False if it has no place.

    An existing link to a depot would always tempt the last node into a ring of its own, which would stay too small.
    """
    walk, trial = state.walk, state.walk.trial
    least, best_slot, best_position, best_depot, tried = np.inf, wide(UNPLACED), 0, wide(UNPLACED), 0
    for depot in walk.usable_depots:
        cost = opening_cost(instance, walk, depot, node) + 2 * state.flat[depot, node]
        feeding = link_rate(state.price, state.own, depot, node, instance.demand[node])
        cost += state.length[depot, node] * (feeding + link_rate(state.price, state.own, depot, node, 0.0))
        if instance.path_limit.applies:
            cost += instance.penalty * faults_of(instance.path_limit, 2 * instance.path_limit.link[depot, node])
        if is_last and (state.length[depot, node] == 0.0 or has_own_rate(state.own, depot, node)):
            cost += instance.penalty * (instance.min_ring_size > 1)
        if cost < least:
            least, best_depot = cost, depot
    for other in instance.near[node]:
        slot = wide(trial.slot_of[other])
        if (is_fresh or tried >= _NEIGHBOURS) and least < 0.5 * instance.penalty:
            break
        if slot == UNPLACED:
            continue
        tried += 1
        extra, first = overload_cost(instance, walk, slot, instance.demand[node], True), _position(walk, other)
        for position in range(first, first + 2 * (extra < least)):
            if least == np.inf or uniform(walk.chance) > _BLINK:
                cost = extra + _ring_cost(instance, state, slot, node, position) - trial.cost[slot]
                if cost < least:
                    least, best_slot, best_position = cost, slot, position
    if least == np.inf:
        return False
    slot = open_branch(instance, walk, best_depot) if best_slot == UNPLACED else best_slot
    _insert(instance, state, slot, node, best_position)
    return True


@kernel
def load(instance: DenseInstance, state: CabledRings, branches: BranchTable) -> None:
    """Starts the walk at these rings. The first move places any node that they lack."""
    for row in range(len(branches.cost)):
        slot, first = open_branch(instance, state.walk, branches.depot[row]), branches.start[row]
        for at in range(first, branches.start[row + 1]):
            _insert(instance, state, slot, wide(branches.nodes[at]), at - first)


@step
def propose(instance: DenseInstance, state: CabledRings, credit: float) -> float:
    """Makes a move, which may cost `credit` more than usual. Returns its `room_left`.

    The first move only completes the network that `load` left.
    """
    walk, tally = state.walk, state.tally[0]
    starting = not walk.current.size[: tally.slots].any()
    if starting:
        list_unplaced(instance, walk)
    else:
        _ruin(instance, state)
    order_removed(instance, walk)
    is_fresh = not starting and uniform(walk.chance) < _FRESH_SHARE
    for at in range(tally.removed):
        if not _place(instance, state, wide(walk.removed[at]), is_fresh and at == 0, at == tally.removed - 1):
            return -np.inf
    return np.inf if starting else room_left(instance, walk, allowance(walk) + credit)


@kernel
def run(instance: DenseInstance, state: CabledRings, moves: int) -> None:
    """Makes this many moves at the walk's temperature."""
    for _ in range(moves):
        conclude(instance, state.walk, propose(instance, state, 0.0), 0.0)


def record(instance: DenseInstance, state: CabledRings) -> None:
    """Writes the current rings to `best`, whatever they cost."""
    acceptance.record(instance, state.walk)
