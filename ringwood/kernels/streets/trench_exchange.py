"""Anneals the trench tree by key-path exchanges, each priced with the best cabinets and drops on the new tree.

Each vertex keeps its subtree's table of `tree_cabinets`, less its least entry, which is the vertex's `offset`. The
offsets add up to the cost. An exchange changes the tables on its cycle; above that they soon differ by nothing.
"""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.common.heap import heap_pop, heap_push
from ringwood.kernels.common.rng import below, uniform
from ringwood.kernels.compiler.jit import kernel, routine, step, wide
from ringwood.kernels.streets.state import NONE, Routing, StreetArrays, allowed_rise
from ringwood.kernels.streets.tree_cabinets import combine
from ringwood.model.arrays import Floats, Ints

OUT = -2  # The parent of a vertex that is not in the tree. That of a root is NONE.
_SECOND_SHARE = 0.4  # Of the moves, those with a second exchange from the first's new path, which can make a fork.
_PASSING_SHARE = 0.55  # The chance that a new path passes over the next tree vertex that its search reaches.
_ROUNDING = 1e-7  # Tables that differ by less than this share of `hope` are the same.

VERTEX = np.dtype(
    [
        ("parent", np.int32),  # A vertex, NONE or OUT.
        ("stretch", np.int32),  # To the parent.
        ("customers", np.int32),  # Those whose spurs start here.
        ("cabinets", np.int32),  # The row of `tables` for the candidates whose spurs start here, or NONE.
        ("stays", np.int32),  # 1 if it is never pruned.
        ("row", np.int32),  # Its row of `tables`, or NONE. The row `row ^ 1` is its spare one.
        ("width", np.int32),  # The entries of that row: 0 if the subtree has no candidate.
        ("count", np.int32),  # The subtree's customers, up to the tables' width.
        ("move", np.int64),  # The last move that edited it.
        ("own_bare", np.float64),  # Infinite if a cabinet here must open, else 0.
        ("bare", np.float64),  # The subtree's cost with no cabinet, less the offsets in it.
        ("offset", np.float64),  # What was taken off its table and its `bare`.
    ]
)


class TrenchTree(NamedTuple):
    """One annealing walk. The tree has no leaves of the street graph: their spurs are dug in any case."""

    vertex: np.ndarray  # Records of VERTEX.
    saved: np.ndarray  # For the vertices in `edited`, their records before the move.
    edited: Ints  # The vertices that this move has edited; `tally.touched` counts them.
    trench: Floats  # By stretch: what it costs if anything lies in it.
    feeder: Floats  # What it costs more with a feeder.
    drop: Floats  # And with each drop.
    tables: Floats  # (rows, 2m + 1). The first two rows are scratch, and `tally.top` rows are in use.
    owner: Ints  # By pair of rows: its vertex, or NONE.
    order: Ints  # (vertices,) scratch: a new path, and later the vertices to price.
    hope: float  # What a typical exchange may save on cables and cabinets. With more, dearer trenches are priced.


@kernel
def load(streets: StreetArrays, routing: Routing, tree: TrenchTree, order: Ints) -> float:
    """Prices the tree, whose vertices are listed with children first. Returns its cost; infinite if it has none."""
    cost = 0.0
    for at in order:
        cost += _price(streets, routing, tree, at)
    return cost


@kernel
def run(streets: StreetArrays, routing: Routing, tree: TrenchTree, moves: int) -> None:
    """Makes this many moves at the walk's temperature."""
    tally, chance = routing.tally[0], routing.chance
    for _ in range(moves):
        tally.move, tally.touched, tally.change, tally.work = tally.move + 1, 0, 0.0, tally.work + 1
        limit, start = allowed_rise(routing), wide(tree.owner[below(chance, tally.top // 2)])
        if start == NONE or tree.vertex[start].parent == OUT:
            continue
        allowance, has_second = (
            limit + tree.hope * (1.0 / (1.0 - uniform(chance)) - 1.0),
            uniform(chance) < _SECOND_SHARE,
        )
        size = _exchange(streets, routing, tree, start, allowance, 0.5 * has_second)
        if size and has_second:
            second = _exchange(streets, routing, tree, wide(tree.order[below(chance, size)]), allowance, 0.0)
            size *= second > 0 or tally.change <= allowance
        if not size or not _is_within(streets, routing, tree, limit):
            for at in tree.edited[: tally.touched]:
                row = tree.vertex[at].row
                tree.vertex[at] = tree.saved[at]
                tree.vertex[at].row = row if tree.saved[at].row == NONE else tree.saved[at].row


@step
def _edit(routing: Routing, tree: TrenchTree, at: int) -> None:
    tally = routing.tally[0]
    if tree.vertex[at].move != tally.move:
        tree.saved[at] = tree.vertex[at]
        tree.vertex[at].move, tree.edited[tally.touched] = tally.move, at
        tally.touched += 1


@step
def _children(streets: StreetArrays, tree: TrenchTree, at: int) -> int:
    children = 0
    for arc in range(streets.first[at], streets.first[at + 1]):
        children += tree.vertex[streets.head[arc]].parent == at
    return children


@routine
def _exchange(
    streets: StreetArrays, routing: Routing, tree: TrenchTree, start: int, allowance: float, discount: float
) -> int:
    """Digs a path from a tree vertex to another, and closes one of the longest key paths on the cycle that it makes.

    A path between two depots' trees makes a cycle through both depots.
    `tally.change` adds up the trench. Less this `discount` on the new path, it must stay within the allowance. Returns
    the number of the new path's vertices, which are in `order`; 0 if nothing has changed.
    """
    tally, vertex = routing.tally[0], tree.vertex
    end = _search(streets, routing, tree, start)
    if end == NONE:
        return 0
    fork = _common_ancestor(routing, tree, start, end)
    size, at, added = 1, end, 0.0
    while at != start:
        stretch = routing.before[0, at]
        at, size, added = streets.end_sum[stretch] - at, size + 1, added + tree.trench[stretch]
    # `foot` will be the lower end of the key path to close, and `lower` the new path's end that lies below it.
    foot, lower, saving, best = wide(NONE), wide(NONE), 0.0, -np.inf
    for side in (start, end):
        at, bottom, trench = side, side, 0.0
        while at != fork and vertex[at].parent != NONE:
            at, trench = wide(vertex[at].parent), trench + tree.trench[vertex[at].stretch]
            if at == fork or vertex[at].stays or _children(streets, tree, at) > 1:
                score = trench + allowance * uniform(routing.chance)
                if score > best:
                    foot, lower, saving, best = bottom, side, trench, score
                bottom, trench = at, 0.0
    if foot == NONE or tally.change + (1.0 - discount) * added - saving > allowance:
        return 0
    tally.change += added - saving
    for side in (start, end):
        at = side
        while at != fork:
            _edit(routing, tree, at)
            at = wide(vertex[at].parent)
    if fork != NONE:
        _edit(routing, tree, fork)
    _rehang(streets, routing, tree, end, size, foot, lower)
    return size


@step
def _search(streets: StreetArrays, routing: Routing, tree: TrenchTree, start: int) -> int:
    """Dijkstra's search outside the tree, at prices with noise. Returns one of the first tree vertices it meets."""
    tally, chance, queued, found = routing.tally[0], routing.chance, 1, wide(NONE)
    tally.visit += 1
    routing.seen[start], routing.cost[start], noise = tally.visit, 0.0, uniform(chance) ** 2
    heap_push(routing.heap, 0, start, 0.0)
    while queued:
        at, cost = heap_pop(routing.heap, queued)
        queued, tally.work = queued - 1, tally.work + 1
        if cost > routing.cost[at]:
            continue
        if at != start and tree.vertex[at].parent != OUT:
            found = wide(at)
            if uniform(chance) > _PASSING_SHARE:
                break
            continue
        for arc in range(streets.first[at], streets.first[at + 1]):
            head, stretch = streets.head[arc], streets.stretch[arc]
            if tree.vertex[head].parent == at or tree.vertex[at].parent == head:
                continue
            reached = cost + (tree.trench[stretch] + tree.drop[stretch]) * (1.0 + noise * uniform(chance))
            if routing.seen[head] != tally.visit or reached < routing.cost[head]:
                routing.seen[head], routing.cost[head], routing.before[0, head] = tally.visit, reached, stretch
                heap_push(routing.heap, queued, head, reached)
                queued += 1
    return found


@step
def _common_ancestor(routing: Routing, tree: TrenchTree, one: int, other: int) -> int:
    """The lowest, or NONE for the trees of two depots. The two climb in turn, so it takes as long as their cycle."""
    tally, steps = routing.tally[0], 0
    tally.visit += 1
    while one != NONE or other != NONE:
        if one != NONE:
            if routing.seen[one] == tally.visit:
                break
            routing.seen[one], one = tally.visit, wide(tree.vertex[one].parent)
        one, other, steps = other, one, steps + 1
    tally.work += steps // 4
    return one


@step
def _rehang(
    streets: StreetArrays, routing: Routing, tree: TrenchTree, end: int, size: int, foot: int, lower: int
) -> None:
    """Hangs the subtree of `foot` by its vertex `lower` from the search's path, and prunes above `foot`."""
    vertex, above, at = tree.vertex, wide(tree.vertex[foot].parent), end
    parent, stretch = wide(NONE), wide(NONE)  # What `lower` will hang from.
    for rank in range(size - 1):
        step_back = wide(routing.before[0, at])
        tree.order[rank], behind = at, streets.end_sum[step_back] - at
        child, host = (at, behind) if lower == end else (behind, at)
        if child == lower:
            parent, stretch = host, step_back
        else:
            _edit(routing, tree, child)
            vertex[child].parent, vertex[child].stretch = host, step_back
        at = behind
    tree.order[size - 1], at = at, lower
    while True:
        old_parent, old_stretch = wide(vertex[at].parent), wide(vertex[at].stretch)
        vertex[at].parent, vertex[at].stretch = parent, stretch
        if at == foot:
            break
        at, parent, stretch = old_parent, at, old_stretch
    while not vertex[above].stays and not _children(streets, tree, above):
        at, above = above, wide(vertex[above].parent)
        vertex[at].parent, vertex[at].offset = OUT, 0.0


@routine
def _is_within(streets: StreetArrays, routing: Routing, tree: TrenchTree, limit: float) -> bool:
    """Prices the edited vertices, and those above them while their tables change. False if the rise is too high."""
    tally, vertex, order, rise, size = routing.tally[0], tree.vertex, tree.order, 0.0, 0
    for at in tree.edited[: tally.touched]:
        rise, parent = rise - tree.saved[at].offset, vertex[at].parent
        if parent == NONE or (parent >= 0 and vertex[parent].move != tally.move):
            order[size], size = at, size + 1
    top, done = wide(order[0]), 0  # The edited vertices hang from one, or else from several roots.
    while done < size:
        for arc in range(streets.first[order[done]], streets.first[order[done] + 1]):
            child = streets.head[arc]
            if vertex[child].parent == order[done] and vertex[child].move == tally.move:
                order[size], size = child, size + 1
        done += 1
    for rank in range(size):
        rise += _price(streets, routing, tree, wide(order[size - 1 - rank]))
    while rise < np.inf and vertex[top].parent != NONE:
        least, most = _differences(tree, top)
        if rise + least > limit or max(-least, most) <= _ROUNDING * tree.hope:
            return rise + least <= limit
        top = wide(vertex[top].parent)
        _edit(routing, tree, top)
        rise += _price(streets, routing, tree, top) - tree.saved[top].offset
    return rise <= limit


@step
def _differences(tree: TrenchTree, at: int) -> tuple[float, float]:
    """The least and the most by which this move has raised the cost of the vertex's subtree, over all its flows."""
    new, old, least, most = tree.vertex[at], tree.saved[at], np.inf, -np.inf
    if new.width != old.width or new.count != old.count:
        return -np.inf, np.inf
    for entry in range(new.width + 1):
        now = tree.tables[new.row, entry] if entry < new.width else new.bare
        before = tree.tables[old.row, entry] if entry < new.width else old.bare
        if min(now, before) < np.inf:
            least, most = min(least, now - before), max(most, now - before)
    return least, most


@routine
def _price(streets: StreetArrays, routing: Routing, tree: TrenchTree, at: int) -> float:
    """Writes the vertex's table from its children's, to its spare row. Returns its offset; infinite if it has none."""
    own, tally, tables, width = tree.vertex[at], routing.tally[0], tree.tables, tree.tables.shape[1]
    if own.row == NONE:
        if tally.top + 2 > len(tables):
            return np.inf
        own.row, tree.owner[tally.top // 2], tally.top = tally.top, at, tally.top + 2
    # `table` is the subtree so far. The vertex's own customers join it last, to save a pass over it.
    table, count, bare, scratch = tables[max(own.cabinets, 0)][: width * (own.cabinets != NONE)], 0, own.own_bare, 0
    for arc in range(streets.first[at], streets.first[at + 1]):
        child = tree.vertex[streets.head[arc]]
        if child.parent == at:
            other = tables[max(child.row, 0)][: child.width]
            if len(table) or (len(other) and (count or bare)):
                combine(tables[scratch], table, count, bare, other, wide(child.count), child.bare)
                tally.work += 2 + (len(table) * len(other) >> 8)
                other, scratch = tables[scratch][:width], 1 - scratch
            table, count, bare = other, count + child.count, bare + child.bare
    own.row ^= 1
    count, most, result = count + own.customers, width // 2, tables[own.row]
    if own.parent == NONE:
        fed = table[most - own.customers] if len(table) and own.customers <= most else np.inf
        own.offset = min(fed, np.inf if count else bare)
        return own.offset
    trench, drop, shift = tree.trench[own.stretch], tree.drop[own.stretch], min(own.customers, len(table))
    bare = bare + (count > 0) * trench + count * drop if count < width else np.inf
    least, fixed = bare, trench + tree.feeder[own.stretch]
    for entry in range(shift):
        result[entry] = np.inf
    for entry in range(shift, len(table)):
        result[entry] = table[entry - shift] + fixed + abs(entry - most) * drop
        least = min(least, result[entry])
    for entry in range(len(table) * (least < np.inf)):
        result[entry] -= least
    own.width, own.count, own.offset = len(table), min(count, width), least
    own.bare, tally.work = bare - least if least < np.inf else bare, tally.work + 3
    return least
