"""The cheapest spanning arborescence of a sparse graph, with its dual solution (Edmonds 1967; Tarjan 1977)."""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.common.kruskal import find
from ringwood.kernels.compiler.jit import kernel, routine, step
from ringwood.model.arrays import Floats, Ints


class NestedSets(NamedTuple):
    """The sets of nodes that the algorithm contracts, and its work space. There are n nodes, and the root is node n.

    Sets 0 to n are the single nodes; later ones are cycles of earlier ones. Arrays "by set" have 2n + 1 entries.
    """

    chosen: Ints  # The result, by node: the arc into it.
    dual: Floats  # By set: what an arc pays to enter it. Not negative, except for single nodes.
    outer: Ints  # By set: the next larger set that holds it, or -1.
    entering: Ints  # By set: the cheapest arc into it, or -1 once an arc into a larger set has replaced that.
    entered: Ints  # By set: the head of that arc.
    leader: Ints  # By set: union-find over the contractions.
    visit: Ints  # By set: the node from which the path through it started, or -1.
    path: Ints  # The sets of the current path, from its start towards the root.
    top: Ints  # By set: the first of its nodes in a skew heap, which orders them by their cheapest arcs.
    arc: Ints  # By node: its cheapest arc that was last seen to come from outside its set.
    key: Floats  # By node: that arc's cost less the duals of the node's sets, once the heap has passed `shift` down.
    shift: Floats  # By node: what is still to be added to the keys of its descendants in the heap.
    left: Ints  # By node: its children in the heap, or -1.
    right: Ints


def new_nested_sets(size: int) -> NestedSets:
    outer, entering, entered, leader, visit, path, top = np.zeros((7, 2 * size + 1), np.int64)
    chosen, arc, left, right = np.zeros((4, size), np.int64)
    dual, (key, shift) = np.zeros(2 * size + 1), np.zeros((2, size))
    return NestedSets(chosen, dual, outer, entering, entered, leader, visit, path, top, arc, key, shift, left, right)


@kernel
def cheapest_arcs(first: Ints, tail: Ints, cost: Floats, sets: NestedSets) -> int:
    """Fills `chosen`, `dual` and `outer`, and returns the number of sets. The duals sum to the arborescence's cost.

    The arcs into node v are `first[v] : first[v + 1]`. Each node needs one of finite cost from the root.
    """
    root = len(sets.chosen)
    for node in range(root + 1):
        sets.leader[node], sets.visit[node], sets.outer[node], sets.top[node] = node, -1, -1, node
    for node in range(root):
        sets.arc[node] = _cheapest_from_outside(first, tail, cost, sets.leader, node)
        sets.key[node], sets.shift[node], sets.left[node], sets.right[node] = cost[sets.arc[node]], 0.0, -1, -1
    sets.visit[root], sets.dual[root], sets.entering[root], count = root, 0.0, -1, root + 1
    for start in range(root):
        current, length = start, 0
        while sets.visit[current] < 0:  # Follows cheapest arcs backwards, until it meets the root's part.
            sets.visit[current], sets.path[length] = start, current
            length += 1
            _enter(first, tail, cost, sets, current)
            current = find(sets.leader, tail[sets.entering[current]])
            if sets.visit[current] == start:
                sets.leader[count], sets.visit[count], sets.outer[count], sets.top[count] = count, -1, -1, -1
                member = -1
                while member != current:
                    length -= 1
                    member = sets.path[length]
                    sets.leader[member] = sets.outer[member] = count
                    sets.top[count] = _merged(sets, sets.top[count], sets.top[member])
                current, count = count, count + 1
    for current in range(count - 1, -1, -1):  # An arc into a set replaces those of the smaller sets around its head.
        if sets.entering[current] >= 0:
            inner = sets.entered[current]
            sets.chosen[inner] = sets.entering[current]
            while inner != current:
                sets.entering[inner], inner = -1, sets.outer[inner]
    return count


@step
def _cheapest_from_outside(first: Ints, tail: Ints, cost: Floats, leader: Ints, node: int) -> int:
    own, least, best = find(leader, node), np.inf, -1
    for arc in range(first[node], first[node + 1]):
        if cost[arc] < least and find(leader, tail[arc]) != own:
            least, best = cost[arc], arc
    return best


@step
def _enter(first: Ints, tail: Ints, cost: Floats, sets: NestedSets, current: int) -> None:
    """Finds the cheapest arc into a set, and takes its cost off all the others."""
    node = sets.top[current]
    while find(sets.leader, tail[sets.arc[node]]) == current:
        _pass_down(sets, node)
        rest = _merged(sets, sets.left[node], sets.right[node])
        arc = _cheapest_from_outside(first, tail, cost, sets.leader, node)
        sets.key[node] += cost[arc] - cost[sets.arc[node]]
        sets.arc[node], sets.left[node], sets.right[node] = arc, -1, -1
        node = _merged(sets, rest, node)
    sets.top[current], sets.entered[current], sets.entering[current] = node, node, sets.arc[node]
    sets.dual[current] = sets.key[node]
    sets.shift[node] -= sets.key[node]
    sets.key[node] = 0.0


@step
def _pass_down(sets: NestedSets, node: int) -> None:
    for child in (sets.left[node], sets.right[node]):
        if child >= 0:
            sets.key[child] += sets.shift[node]
            sets.shift[child] += sets.shift[node]
    sets.shift[node] = 0.0


@routine
def _merged(sets: NestedSets, one: int, other: int) -> int:
    """Joins two skew heaps, either of which may be -1. Returns the top."""
    if one < 0 or other < 0:
        return max(one, other)
    if sets.key[other] < sets.key[one]:
        one, other = other, one
    top = one
    while other >= 0:
        _pass_down(sets, one)
        below, sets.right[one] = sets.right[one], sets.left[one]
        if below < 0 or sets.key[other] < sets.key[below]:
            below, other = other, below
        sets.left[one], one = below, below
    return top


@kernel
def line_up(sets: NestedSets, count: int, place: Ints, paid: Floats, shared: Floats) -> None:
    """After `cheapest_arcs`: puts the nodes in a row in which every set is an interval.

    By set, `place` gets its first place, and `paid` the sum of its dual and those of all sets around it. `shared[p]`
    gets the sum of the duals of the sets that hold both places p and p + 1. `sets.path` gets each set's size.
    """
    root, size, end = len(sets.chosen), sets.path, sets.visit  # Both are free by now.
    for current in range(count):
        size[current] = current < root
    for current in range(count):
        if sets.outer[current] >= 0:
            size[sets.outer[current]] += size[current]
    end[root] = paid[root] = 0
    for current in range(count - 1, -1, -1):
        if current != root:
            outer = sets.outer[current] if sets.outer[current] >= 0 else root
            if end[outer] > (place[outer] if outer != root else 0):
                shared[end[outer] - 1] = paid[outer]
            place[current] = end[current] = end[outer]
            end[outer] += size[current]
            paid[current] = paid[outer] + (sets.dual[current] if current < root else max(sets.dual[current], 0.0))
