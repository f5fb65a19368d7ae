"""The multi-exchange neighbourhoods for ring-trees of Hill (2015, section 3).

A neighbourhood only describes a move, as a script: an array whose rows hold a node, the slot that it goes to, and the
rule by which it is placed there. One routine applies any script, and the move is kept if it lowers the cost. Nodes off
the ring are always joined by a minimum spanning tree, so every move includes the best reconnection of what it cuts off.
"""

import numpy as np

from ringwood.kernels.common.acceptance import accept, is_new, rise, undo
from ringwood.kernels.common.dense_instance import DenseInstance
from ringwood.kernels.common.search_state import SearchState, open_branch, take_out, touch
from ringwood.kernels.common.slots import DEPOT, UNPLACED, open_slot
from ringwood.kernels.compiler.jit import kernel, step
from ringwood.kernels.rings import state
from ringwood.kernels.rings.search import ANY_SLOT, cheapest_place
from ringwood.model.arrays import Ints

# The neighbourhoods, in the order in which they are searched:
# - RING_TREE rebuilds a stretch of a ring that has no protected node, with its trees.
# - SUBTREE moves a subtree to another branch, and SUBTREE_SWAP exchanges two.
# - EDGES and CROSSED_EDGES are the two ways to exchange two ring links: 2-opt in one ring, 2-opt* between two.
# - SUBTREE_TO_RING puts the top of a subtree on a ring.
# - NODE moves one node, NODE_SWAP exchanges two, and JUNCTION adds or drops a junction.
# - SPLIT cuts a ring in two, and JOIN makes one of two.
# - EJECTION moves a node into its neighbour's branch, and the neighbour to wherever it costs least.
RING_TREE, SUBTREE, EDGES, CROSSED_EDGES, SUBTREE_SWAP, SUBTREE_TO_RING = range(6)
NODE, NODE_SWAP, JUNCTION, SPLIT, JOIN, EJECTION = range(6, 12)
NEIGHBOURHOODS = 12

NEW_SLOT, NO_SLOT = -2, -3  # In a script, in place of a slot: start a new branch; leave the node out.
CHEAPEST, ON_RING, RING_END = range(3)  # Rules: the cheapest place; the cheapest on the ring; the end of the ring.
_NEIGHBOURS = 12  # Nearest nodes paired with each node. More find more moves, in proportionally longer passes.


@kernel
def explore(instance: DenseInstance, walk: SearchState, neighbourhood: int, script: Ints) -> int:
    """Tries one neighbourhood at every node, and makes each move that lowers the cost. Returns their number."""
    trial, taken = walk.trial, 0
    alone = neighbourhood in (RING_TREE, NODE, SPLIT)
    for node in range(instance.depots, len(instance.demand)):
        for other in instance.near[node, : 1 if alone else _NEIGHBOURS]:
            if trial.slot_of[node] == UNPLACED or (trial.slot_of[other] == UNPLACED and neighbourhood != JUNCTION):
                continue
            rows = _describe(instance, walk, neighbourhood, node, other, script)
            if not rows:
                continue
            if (
                _apply_script(instance, walk, script, rows)
                and rise(instance, walk) < -1e-13 * instance.penalty
                and is_new(instance, walk)
            ):
                accept(instance, walk)
                taken += 1
            else:
                undo(walk)
    return taken


@step
def _describe(
    instance: DenseInstance, walk: SearchState, neighbourhood: int, node: int, other: int, script: Ints
) -> int:
    """Writes the script of the move for a node and its neighbour. Returns its length, or 0 if there is no move.

    `other` equals `node` for a move of one node alone.
    """
    trial = walk.trial
    here, there = trial.slot_of[node], trial.slot_of[other]
    if neighbourhood == JUNCTION:
        if instance.mandatory[other] or (there != UNPLACED and other != node):
            return 0
        return _append_row(script, 0, other, NO_SLOT if other == node else here, CHEAPEST)
    if neighbourhood == NODE:
        return _append_row(script, 0, node, ANY_SLOT, CHEAPEST)
    if neighbourhood in (NODE_SWAP, EJECTION):
        if node == other or (neighbourhood == EJECTION and here == there):
            return 0
        rows = _append_row(script, 0, node, there, CHEAPEST)
        return _append_row(script, rows, other, here if neighbourhood == NODE_SWAP else ANY_SLOT, CHEAPEST)
    at, beside = state.position_of(trial, here, node), state.position_of(trial, there, other)
    if neighbourhood in (SUBTREE, SUBTREE_SWAP, SUBTREE_TO_RING):
        swaps = neighbourhood == SUBTREE_SWAP
        if at < trial.ring_size[here] or (swaps and (here == there or beside < trial.ring_size[there])):
            return 0
        target = NEW_SLOT if node == other else there
        rows = _append_subtree(
            walk, script, 0, here, at, target, ON_RING if neighbourhood == SUBTREE_TO_RING else CHEAPEST
        )
        return _append_subtree(walk, script, rows, there, beside, here, CHEAPEST) if swaps else rows
    if at >= trial.ring_size[here] or beside >= trial.ring_size[there]:
        return 0
    if neighbourhood == RING_TREE:
        return _append_path_tree(instance, walk, script, here, at)
    return _recut(instance, walk, script, neighbourhood, here, at, there, beside)


@step
def _append_row(script: Ints, rows: int, node: int, slot: int, rule: int) -> int:
    """Appends a row to a script of `rows` rows. Returns the new length, as the other functions that append do."""
    script[rows, 0], script[rows, 1], script[rows, 2] = node, slot, rule
    return rows + 1


@step
def _append_subtree(walk: SearchState, script: Ints, rows: int, slot: int, root: int, target: int, rule: int) -> int:
    """Appends the node at position `root` and its descendants, parents first, all bound for the slot `target`.

    `rule` applies to the root, and ON_RING also to its first child. The others go to their cheapest places.
    """
    trial, first = walk.trial, rows
    rows = _append_row(script, rows, trial.nodes[slot, root], target, rule)
    for at in range(trial.size[slot]):
        walk.marks[at] = at == root
    for at in range(trial.size[slot] - 1, trial.ring_size[slot] - 1, -1):
        if trial.up[slot, at] != DEPOT and walk.marks[trial.up[slot, at]]:
            walk.marks[at] = 1
            its_rule = ON_RING if rule == ON_RING and rows == first + 1 else CHEAPEST
            rows = _append_row(script, rows, trial.nodes[slot, at], target, its_rule)
    walk.tally[0].work += trial.size[slot]
    return rows


@step
def _append_path_tree(instance: DenseInstance, walk: SearchState, script: Ints, slot: int, first: int) -> int:
    """Writes a script that reinserts the ring's nodes from `first` to the next protected one, with their trees."""
    trial, rows = walk.trial, 0
    for at in range(first, trial.ring_size[slot]):
        if instance.protected[trial.nodes[slot, at]]:
            break
        rows = _append_subtree(walk, script, rows, slot, at, slot, CHEAPEST)
    return rows


@step
def _recut(
    instance: DenseInstance,
    walk: SearchState,
    script: Ints,
    neighbourhood: int,
    here: int,
    at: int,
    there: int,
    beside: int,
) -> int:
    """Writes a script that cuts one or two rings into stretches, and joins these in another order.

    Position `at` of slot `here` and position `beside` of slot `there` become neighbours; SPLIT only cuts after `at`.
    """
    last, far = walk.trial.ring_size[here] - 1, walk.trial.ring_size[there] - 1
    # A stretch is (slot, first position, count, direction, target slot). Kernels need tuples of one length, so empty
    # stretches pad them to four.
    none = (here, 0, 0, 1, here)
    head, tail = (here, 0, at + 1, 1, here), (here, at + 1, last - at, 1, there)
    if neighbourhood == SPLIT:
        stretches = (head, (here, at + 1, last - at, 1, NEW_SLOT), none, none)
    elif neighbourhood == JOIN:
        if here == there or 0 < at < last or 0 < beside < far:
            return 0
        first = (here, last - at, last + 1, 1 if at else -1, here)
        stretches = (first, (there, beside, far + 1, -1 if beside else 1, here), none, none)
    elif here == there:
        low, high = min(at, beside) + (neighbourhood == EDGES), max(at, beside) - (neighbourhood != EDGES)
        if low >= high:
            return 0
        turned = (here, high, high - low + 1, -1, here)
        stretches = ((here, 0, low, 1, here), turned, (here, high + 1, last - high, 1, here), none)
    elif neighbourhood == EDGES:
        stretches = (head, (there, beside, far - beside + 1, 1, here), (there, 0, beside, 1, there), tail)
    else:
        turned = (here, last, last - at, -1, there)
        other_head, other_tail = (there, beside, beside + 1, -1, here), (there, beside + 1, far - beside, 1, there)
        stretches = (head, other_head, turned, other_tail)
    rows = 0
    for slot, start, count, direction, target in stretches:
        for position in range(start, start + count * direction, direction):
            rows = _append_subtree(walk, script, rows, slot, position, target, RING_END)
    return rows


@step
def _apply_script(instance: DenseInstance, walk: SearchState, script: Ints, rows: int) -> bool:
    """Removes the script's nodes and places them in order, then any others that lost their place.

    Returns False if a node has no place, or a depot ends with too many branches.
    """
    tally, trial = walk.tally[0], walk.trial
    depot, new_slot = trial.depot[max(trial.slot_of[script[0, 0]], 0)], UNPLACED
    for row in range(rows):
        if trial.slot_of[script[row, 0]] != UNPLACED:
            take_out(instance, walk, script[row, 0])
    for slot in walk.touched[: tally.touched]:
        state.close_gaps(instance, walk, slot)
    for row in range(rows + tally.removed):
        if row < rows:
            node, slot, rule = script[row, 0], script[row, 1], script[row, 2]
        else:
            node, slot, rule = walk.removed[row - rows], ANY_SLOT, CHEAPEST
        if slot == NO_SLOT or trial.slot_of[node] != UNPLACED or (row >= rows and not instance.mandatory[node]):
            continue
        if slot == NEW_SLOT:
            new_slot = slot = _spare_slot(walk) if new_slot == UNPLACED else new_slot
            trial.depot[slot] = depot
        place = trial.ring_size[slot] if slot >= 0 else 0
        if slot >= 0 and not trial.size[slot]:
            touch(walk, slot)
            open_slot(instance, trial, slot, trial.depot[slot])
            walk.branches_at[trial.depot[slot]] += 1
            tally.slots = max(tally.slots, slot + 1)
            place = state.HANGING if rule == CHEAPEST and instance.has_trees and not instance.protected[node] else 0
        elif rule != RING_END:
            slot, home, place, cost = cheapest_place(instance, walk, node, slot, 1e9 if rule == ON_RING else 1.0, True)
            if cost == np.inf:
                return False
            slot = open_branch(instance, walk, home) if slot == UNPLACED else slot
            touch(walk, slot)
        state.insert(instance, walk, slot, node, place)
    within_limits = True
    for home in range(instance.depots):
        within_limits &= walk.branches_at[home] <= instance.max_branches[home]
    return within_limits


@step
def _spare_slot(walk: SearchState) -> int:
    """A slot that is empty, and was before the move."""
    slot = 0
    while walk.trial.size[slot] or walk.current.size[slot]:
        slot += 1
    return slot
