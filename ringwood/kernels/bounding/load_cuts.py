"""Extended capacity cuts (Uchoa et al. 2008), which know the load on each arc.

What the arcs into a set S carry, less what those out of it carry, is the weight of S. Multiplied by a fraction, that
equation gives Gomory's mixed-integer cut: each arc across the border counts between 0 and 1, by its direction and
load, and together they count at least 1. The fraction 1 / capacity gives the capacity cut, or a stronger one.
"""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.bounding.q_arborescences import LoadGraph, Trees
from ringwood.kernels.common.rng import below, uniform
from ringwood.kernels.compiler.jit import kernel, step
from ringwood.model.arrays import Flags, Floats, Ints, Keys


class LoadCuts(NamedTuple):
    inside: Flags  # By node, then cut.
    counts: Floats  # By cut, then direction (in, out), then load.


class ArcRows(NamedTuple):
    """Constraints that know nothing of loads: their entries, arc by arc."""

    first: Ints  # (arcs + 1,): where each arc's entries begin.
    row: Ints  # By entry: its constraint.
    value: Floats  # By entry: its coefficient.


class Prices(NamedTuple):
    """An arc costs `fixed` plus its length times its load's factor; `closing` more if nothing hangs off its head."""

    length: Floats  # By arc.
    fixed: Floats  # By arc: its quote, if it has one; and on an arc from a depot, the cost of a branch.
    closing: Floats  # By arc: the cost of a ring's way back from its head.
    factor: Floats  # By load: the cost of a unit of length.


class Traffic(NamedTuple):
    """A fractional solution as lists of arcs by node, and the set that separation has in hand.

    A *slot* stands for a direction and a load: the arc's own if the node joins the set, the opposite one otherwise.
    """

    first: Ints  # (nodes + 1,): where each node's entries begin.
    other: Ints  # By entry: the arc's other end.
    slot: Ints  # Even for an arc into the node, odd for one out of it; `slot ^ 1` is its opposite.
    amount: Floats  # By entry: the arc's value in the solution.
    weight: Ints  # By node: its whole demand.
    numerator: Ints  # The fractions to try.
    denominator: Ints
    remainder: Floats  # By slot and fraction: the fractional part of the signed load times the fraction.
    first_mandatory: int  # No set holds an earlier node.
    inside: Flags  # By node: whether it is in the set.
    pull: Floats  # How much a node is joined to the set.
    border: Floats  # By slot.
    scratch: Floats  # Three numbers a fraction.


@kernel
def fill_costs(graph: LoadGraph, prices: Prices, earned: Floats, cuts: LoadCuts, duals: Floats, cost: Floats) -> None:
    """Each arc's reduced cost at each of its loads. `earned` is by arc, and `duals` by cut."""
    for arc in range(len(graph.head)):
        tail, head, low, end = graph.tail[arc], graph.head[arc], graph.low[arc], graph.high[arc] + 1
        row, factor = cost[arc, low:end], prices.factor[low:end]
        length, fixed = prices.length[arc], prices.fixed[arc] - earned[arc]
        for at in range(len(row)):
            row[at] = length * factor[at] + fixed
        cost[arc, graph.weight[head]] += prices.closing[arc] if low == graph.weight[head] else 0.0
        for cut in range(len(duals)):
            if duals[cut] > 0.0 and cuts.inside[tail, cut] != cuts.inside[head, cut]:
                counts, dual = cuts.counts[cut, int(cuts.inside[tail, cut]), low:end], duals[cut]
                for at in range(len(row)):
                    row[at] -= dual * counts[at]


@kernel
def tally(graph: LoadGraph, trees: Trees, rows: ArcRows, cuts: LoadCuts, total: Floats) -> None:
    """Adds each tree's coefficients to its row of `total`: those in the rows, then those in the cuts."""
    count = len(cuts.counts)
    for tree in range(len(total)):
        in_cuts = total[tree, total.shape[1] - count :]
        for at in range(trees.start[tree], trees.start[tree + 1]):
            arc = trees.arc[at]
            for entry in range(rows.first[arc], rows.first[arc + 1]):
                total[tree, rows.row[entry]] += rows.value[entry]
            tail, head = cuts.inside[graph.tail[arc]], cuts.inside[graph.head[arc]]
            for cut in range(count):
                if tail[cut] != head[cut]:
                    in_cuts[cut] += cuts.counts[cut, int(tail[cut]), trees.load[at]]


@kernel
def improve_sets(traffic: Traffic, sets: Flags, sizes: Ints, chance: Keys, fraction: Ints, depth: Floats) -> int:
    """Grows each set towards its size, goes back to where its cut was deepest, and adds or drops nodes while that pays.

    Leaves each set's best fraction and the violation of its cut. Returns how many sets it weighed.
    """
    size, weighed = len(traffic.inside), 0
    for number in range(len(sets)):
        best, load = sets[number], _move_to(traffic, sets[number])
        depth[number], fraction[number] = _deepest(traffic, load)
        for _ in range(sizes[number]):
            node, most = -1, 0.0
            for other in range(traffic.first_mandatory, size):
                if traffic.pull[other] > 1e-6 and not traffic.inside[other]:
                    appeal = traffic.pull[other] * (1.0 + 0.5 * uniform(chance))
                    if appeal > most:
                        node, most = other, appeal
            if node < 0:
                break
            load += _flip(traffic, node)
            violation, its_fraction = _deepest(traffic, load)
            weighed += 1
            if violation > depth[number]:
                depth[number], fraction[number] = violation, its_fraction
                for other in range(size):
                    best[other] = traffic.inside[other]
        load, node, idle = _move_to(traffic, best), below(chance, size), 0
        while idle < size:
            node, idle = (node + 1) % size, idle + 1
            if node >= traffic.first_mandatory and (best[node] or traffic.pull[node] > 0.2):
                load += _flip(traffic, node)
                violation, its_fraction = _deepest(traffic, load)
                weighed += 1
                if violation > depth[number] + 1e-4:
                    depth[number], fraction[number], best[node], idle = violation, its_fraction, not best[node], 0
                else:
                    load += _flip(traffic, node)
    return weighed


@step
def _move_to(traffic: Traffic, wanted: Flags) -> int:
    """Makes this the set in hand. Returns its weight."""
    load = 0
    for node in range(len(wanted)):
        if wanted[node] != traffic.inside[node]:
            _flip(traffic, node)
        load += traffic.weight[node] * wanted[node]
    return load


@step
def _flip(traffic: Traffic, node: int) -> int:
    """Moves a node into the set or out of it. Returns the change in its weight."""
    sign = -1 if traffic.inside[node] else 1
    traffic.inside[node] = sign > 0
    for at in range(traffic.first[node], traffic.first[node + 1]):
        other, amount = traffic.other[at], sign * traffic.amount[at]
        traffic.pull[other] += amount
        if traffic.inside[other]:
            traffic.border[traffic.slot[at] ^ 1] -= amount
        else:
            traffic.border[traffic.slot[at]] += amount
    return sign * traffic.weight[node]


@step
def _deepest(traffic: Traffic, load: int) -> tuple[float, int]:
    """The largest violation of a cut on the set in hand, and its fraction. O(slots · fractions)."""
    rising, falling, total = traffic.scratch[0], traffic.scratch[1], traffic.scratch[2]
    for each in range(len(total)):
        turns = load * traffic.numerator[each] / traffic.denominator[each]
        peak = turns - np.floor(turns)
        rising[each], falling[each] = 1 / max(peak, 1e-6), 1 / (1 - peak)
        total[each] = 0.0 if peak > 1e-6 else np.inf
    for slot in range(len(traffic.border)):
        amount, remainder = traffic.border[slot], traffic.remainder[slot]
        if amount > 1e-7:
            for each in range(len(total)):
                up, down = remainder[each] * rising[each], (1 - remainder[each]) * falling[each]
                total[each] += amount * (up if up < down else down)
    best = 0
    for each in range(len(total)):
        best = each if total[each] < total[best] else best
    return 1 - total[best], best
