"""Simulated annealing for connected facility location and Steiner trees.

There are three kinds of move: rebuild part of the tree; open, close or swap facilities; and reassign customers. Each
gets a `limit`, the highest total cost that would be accepted, and returns False once it cannot stay within it.
"""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.common.rng import below, uniform
from ringwood.kernels.compiler.jit import kernel, routine, step
from ringwood.kernels.facilities.assignment_moves import attract, near_choice, place, place_anew, vacate
from ringwood.kernels.facilities.prize_moves import (
    collect,
    draw_least_prize,
    drop_subtree,
    grow_and_prune,
    move_root,
    prize_outside,
)
from ringwood.kernels.facilities.state import HUB, OUT, FacilityState, attach, commit, detach, undo
from ringwood.kernels.facilities.steiner_moves import (
    cut,
    cut_around,
    insert,
    orphan,
    prune,
    rejoin,
    shortest_path_heuristic,
)
from ringwood.model.arrays import Floats, Ints

TREE, FACILITY, CUSTOMER = range(3)  # The kinds of move.
# Full facilities that an ejection chain may expand. More succeed more often under tight capacities, but slowly.
_DEPTH = 6
_PRIZE_SHARE = 0.3  # Of the moves on a tree with prizes, those that change which are collected. The rest reroute it.
_SCRATCH = 8  # This many entries at the end of `orphans`, which no move fills, serve as a short list of nodes.


class MoveSchedule(NamedTuple):
    """The annealing's settings. The first three have an entry for each kind of move: TREE, FACILITY and CUSTOMER."""

    heat: Floats  # The temperature, in units of cost.
    share: Floats  # The relative share of the work that this kind should get.
    steps: Floats  # The work that it has had so far. The kind furthest behind its share moves next.
    key_path: float  # The cost of a typical key path: an estimate of what repairing the tree may still save.
    focus: Ints  # The customers at which moves start. One that is listed twice is drawn twice as often.


@kernel
def load(state: FacilityState, nodes: Ints, parents: Ints, prices: Floats) -> None:
    """Builds a network in an empty state, from each node's parent and the cost of that link. Prunes useless leaves."""
    for at in range(len(nodes)):
        attach(state, nodes[at], parents[at], prices[at])
    for at in range(len(nodes)):
        if nodes[at] < state.tally[0].core:
            prune(state, nodes[at])
    commit(state)


@kernel
def construct(state: FacilityState, customers: Ints, noise: float) -> bool:
    """Assigns these customers in order, opening facilities as needed, and builds the tree.

    Returns whether the tree reaches every node that it must. Customers that found no room stay unserved.
    """
    for customer in customers:
        if not place(state, customer, 0) and not place_anew(state, customer, 1.0 + noise):
            place(state, customer, 10 * _DEPTH)
    tally = state.tally[0]
    tally.least_prize = np.inf
    is_joined = shortest_path_heuristic(state, noise)
    tally.least_prize = 0.0
    if is_joined and tally.top_prize:
        grow_and_prune(state, noise)
    commit(state)
    return is_joined


@kernel
def anneal(state: FacilityState, schedule: MoveSchedule, steps: int, best: Ints) -> None:
    """Makes moves for `steps` units of work. Writes to `best` the parents of each new best network that serves all."""
    tally = state.tally[0]
    end = tally.steps + steps
    while True:
        if not tally.unserved and tally.cost < tally.best_cost - 1e-11 * abs(tally.cost):
            tally.best_cost = tally.cost
            for at in range(len(best)):
                best[at] = state.node[at].parent
        if tally.steps >= end:
            return
        kind, began = TREE, tally.steps
        for other in (FACILITY, CUSTOMER):
            if schedule.steps[other] * schedule.share[kind] < schedule.steps[kind] * schedule.share[other]:
                kind = other
        limit = tally.cost - schedule.heat[kind] * np.log(1 - uniform(state.chance))
        if tally.top_prize:
            draw_least_prize(state, schedule.key_path)
        if tally.unserved:
            limit, is_valid = np.inf, _move_customers(state, schedule.focus, np.inf)
        elif kind == TREE and tally.top_prize and uniform(state.chance) < _PRIZE_SHARE:
            is_valid = _move_prizes(state, limit, schedule.key_path)
        elif kind == TREE:
            is_valid = _move_tree(state, limit, schedule.key_path)
        elif kind == FACILITY:
            is_valid = _move_facility(state, schedule.focus, limit, schedule.key_path)
        else:
            is_valid = _move_customers(state, schedule.focus, limit)
        tally.steps += 30 + 8 * tally.journal
        schedule.steps[kind] += tally.steps - began
        if is_valid and tally.cost <= limit and tally.unserved <= tally.unserved_before:
            commit(state)
        else:
            undo(state)


@step
def _tree_node(state: FacilityState) -> int:
    """A random node of the tree, or the hub if 200 draws from the graph all miss the tree."""
    for _ in range(200):
        at = below(state.chance, state.tally[0].core)
        if state.node[at].parent != OUT:
            return at
    return HUB


@step
def _neighbour(state: FacilityState, at: int) -> int:
    """The other end of a random link of the node. The eight cheapest links are more likely."""
    count = state.site[at].supply - state.site[at].links
    reach = count if count <= 8 or uniform(state.chance) < 0.3 else 8
    return int(state.arc[state.site[at].links + below(state.chance, reach)].head) if count else at


@routine
def _move_tree(state: FacilityState, limit: float, key_path: float) -> bool:
    """Key-path exchange, vertex removal or vertex insertion, at a random node of the tree."""
    at, draw, tally = _tree_node(state), uniform(state.chance), state.tally[0]
    noise = 1e-6 if uniform(state.chance) < 0.6 else 0.3
    if draw < 0.25:
        cut(state, at)
    elif draw < 0.5 and at != HUB:
        tally.barred = at if state.site[at].is_depot else -1
        cut_around(state, at)
    else:
        return _move_through(state, at, draw < 0.8, limit + key_path, noise)
    is_joined = rejoin(state, limit, noise)
    tally.barred = -1
    return is_joined


@routine
def _move_prizes(state: FacilityState, limit: float, key_path: float) -> bool:
    """Adds a node that has a prize, drops a subtree, or moves the root. Rarely, it grows and prunes the whole tree."""
    draw, single = uniform(state.chance), state.tally[0].single_depot
    if draw < 20 / (len(state.arc) + 200):  # It searches the whole graph, and so gets about a tenth of the time.
        if single >= 0 and state.node[single].child >= 0 and uniform(state.chance) < 0.3:
            drop_subtree(state, state.node[single].child)  # A small tree starts anew, perhaps in another component.
        grow_and_prune(state, 0.3 * uniform(state.chance))
        return True
    if draw < 0.6:
        at = prize_outside(state)
        return at >= 0 and collect(state, at, limit + key_path)
    at = _tree_node(state)
    if draw > 0.9 and single >= 0 and state.site[at].prize > 0 and not state.site[at].is_terminal:
        move_root(state, at)
        return True
    return drop_subtree(state, at)


@step
def _move_through(state: FacilityState, at: int, inserts: bool, limit: float, noise: float) -> bool:
    """Makes the tree pass through the end of a short random walk from the tree node `at`.

    Unless `inserts`, it also cuts key paths along the walk. It ends with a vertex insertion at that node.
    """
    for _ in range(1 + below(state.chance, 2 if inserts else 8)):
        if not inserts and uniform(state.chance) < 0.7:
            cut(state, at)
        at = _neighbour(state, at)
    if at == state.tally[0].single_depot:
        return False
    state.mark[at].is_pinned = True
    if state.node[at].parent == OUT and state.site[at].is_depot:
        attach(state, at, HUB, state.site[at].open_cost)
        limit += state.site[at].open_cost
    elif state.node[at].parent == OUT:
        orphan(state, at)
    is_joined = rejoin(state, limit, noise)
    if is_joined:
        insert(state, at)
    state.mark[at].is_pinned = False
    prune(state, at)
    return is_joined


@routine
def _move_facility(state: FacilityState, focus: Ints, limit: float, key_path: float) -> bool:
    """Opens a facility near a random customer, or closes the customer's present one, or does both."""
    draw = uniform(state.chance)
    customer = focus[below(state.chance, len(focus))]
    old = state.node[customer].parent
    # Now and then, open a facility that is unrelated to the one that closes.
    if draw > 0.9:
        customer = focus[below(state.chance, len(focus))]
    new = near_choice(state, customer)
    opens, closes = draw > 0.12 and state.node[new].customer < 0, not 0.12 < draw < 0.3
    if not opens and draw > 0.12:
        return False
    is_valid = True
    if opens:
        state.mark[new].is_pinned = True
        # Sometimes fill the new facility even at a loss, which frees room elsewhere for the displaced customers.
        is_forced = closes and state.site[new].is_tight and uniform(state.chance) < 0.1
        attract(state, new, 3 * state.arc[state.site[new].end - 1].cost * uniform(state.chance) if is_forced else 0.0)
    if closes and (state.site[old].open_cost or not state.site[old].is_terminal):
        is_valid = vacate(state, old, _DEPTH, limit + state.site[old].open_cost + 2 * key_path)
    state.mark[new].is_pinned = False
    return is_valid and _repair_tree(state, limit, key_path)


@routine
def _move_customers(state: FacilityState, focus: Ints, limit: float) -> bool:
    """Unassigns up to five customers that are near each other, and assigns them again.

    If any customer is unserved, the move starts with one of those.
    """
    tally, taken = state.tally[0], state.orphans[len(state.orphans) - _SCRATCH :]
    customers = len(state.node) - tally.core
    customer, count = focus[below(state.chance, len(focus))], 0
    while tally.unserved and state.node[customer].parent != OUT:
        customer = tally.core + (customer - tally.core + 1) % customers
    for _ in range(1 + below(state.chance, 5)):
        if state.node[customer].parent != OUT or not count:
            detach(state, customer, OUT)
            taken[count] = customer
            count += 1
        customer = near_choice(state, near_choice(state, customer))
    for customer in taken[:count]:
        if not place(state, customer, _DEPTH) and not place_anew(state, customer, 3.0) and not tally.unserved_before:
            return False
    return _repair_tree(state, limit, 0.0)


@routine
def _repair_tree(state: FacilityState, limit: float, key_path: float) -> bool:
    """Connects the facilities that the move has opened, and prunes the paths to those that it has closed.

    If the cost is then within `key_path` of the limit, it also tries to improve the tree at those places.
    """
    tally, spots, count = state.tally[0], state.orphans[len(state.orphans) - _SCRATCH :], 0
    for index in range(tally.journal):
        at = state.touched[index]
        if at >= tally.core or (state.saved[index].customer >= 0) == (state.node[at].customer >= 0):
            continue
        if state.node[at].parent == OUT and state.node[at].customer >= 0:
            orphan(state, at)
        at = prune(state, at)
        if count < len(spots) and at >= 0:
            spots[count] = at
            count += 1
    if tally.cost > limit + key_path or not rejoin(state, limit + key_path, 1e-6):
        return False
    for at in spots[:count] if key_path else spots[:0]:
        if state.node[at].customer >= 0:
            insert(state, at)
        elif state.node[at].parent >= 0 and not state.site[at].is_depot:
            cut_around(state, at)
            if not rejoin(state, limit + key_path, 1e-6):
                return False
    return True
