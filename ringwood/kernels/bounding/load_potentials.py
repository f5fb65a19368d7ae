"""Prices arcs under load potentials and tolls. `subproblems.bounding.potentials` explains the relaxation.

Sites are numbered from 0 to n - 1, and n stands for all depots. Potentials and tolls are piecewise linear functions
of the load, each given by its values at the same few, evenly spaced loads, the knots.
"""

from typing import Any, NamedTuple

import numpy as np

from ringwood.kernels.compiler.jit import kernel, routine, step
from ringwood.model.arrays import Floats, Ints

# A load at which an arc's reduced cost may be least. It lies `tail_share` of the way from knot `tail_knot` to the
# next; the head's two fields say the same of that load less the head's demand.
BREAKPOINT = np.dtype([("tail_knot", "i4"), ("head_knot", "i4"), ("tail_share", "f8"), ("head_share", "f8")])

# Kinds of arc: a link between sites; a link from a depot; an assignment to a site; and staying out of every branch.
LINK, GATE, ASSIGNED, LEFT_OUT = range(4)

# What may follow a site: one link; any number of links; or one link and any number of assignments.
PATHS, TREES, STARS = range(3)


class Breakpoints(NamedTuple):
    """The loads to try on an arc into a site. Column 0 is the site's demand alone: nothing lies beyond it.

    The columns come in runs. Along a run the load rises by one knot a column, so both shares stay the same.
    """

    row: Ints  # By site: its row in the other arrays. Sites of equal demand share one.
    table: Any  # BREAKPOINT records, by row and column.
    rate: Floats  # By row and column: what multiplies a link's cost at that load.
    gate_rate: Floats  # Likewise, for a link from a depot.
    runs: Ints  # By row, kind of arc, run, and 0 or 1: its first column, and the one after its last. Empty runs last.
    has_light_loads: bool  # Whether a link can carry less than the load at knot 1.


class Arcs(NamedTuple):
    """Those into site v are `first[v] : first[v + 1]`. All other arrays have an entry for each arc."""

    first: Ints
    tail: Ints
    kind: Ints
    length: Floats  # The cost at rate 1.
    flat: Floats  # What a link between sites costs on top of that, at any rate.
    pair: Ints  # The row of its toll, or -1.
    back: Ints  # The row of the toll on the way back, from its head to its tail, or -1.


class MultiplierPrices(NamedTuple):
    """What the multipliers add to the arcs' costs."""

    potential: Floats  # By site and knot: what a link out of it pays. An assignment pays the first piece's slope.
    toll: Any  # By pair and knot, in single precision; never negative. Each site has as many pairs, site after site.
    branch: Floats  # One entry: what a link from a depot pays.
    coverage: Floats  # One entry: what a unit of demand pays to stay out, on top of the prizes.
    forgone: Floats  # By site: the demand that is not covered if it stays out.
    guest: Floats  # By site: the cost of assigning it to a depot, which covers it without a branch; or infinity.
    closing: Floats  # By site: the cost of ending a ring there.
    refund: Floats  # By site and knot: the most that children with this load pay, tolls aside. `price_arcs` fills it.
    shape: int  # PATHS, TREES or STARS.


class PricingSpace(NamedTuple):
    """Work space for one head at a time."""

    at_head: Floats  # By column: the head's part in a link's reduced cost. Row 1 is for a link with a toll back.
    by_knot: Floats  # One row, by knot: a sum of a potential and tolls.


def new_pricing_space(points: Breakpoints, knots: int) -> PricingSpace:
    return PricingSpace(np.zeros((2, points.rate.shape[1])), np.zeros((1, knots)))


@kernel
def price_arcs(
    arcs: Arcs, points: Breakpoints, prices: MultiplierPrices, space: PricingSpace, cost: Floats, column: Ints
) -> None:
    """Fills in `prices.refund`, each arc's reduced cost, and the column of its best load."""
    for head in range(len(arcs.first) - 1):
        if prices.shape == TREES:
            _fill_tree_refund(prices, head)
        elif prices.shape == STARS:
            _fill_star_refund(prices, head, points.has_light_loads)
        fill_head(points, prices, head, space)
        row = points.row[head]
        for arc in range(arcs.first[head], arcs.first[head + 1]):
            kind, length = arcs.kind[arc], arcs.length[arc]
            if kind == LEFT_OUT:
                cost[arc], column[arc] = min(cost_left_out(prices, head, length), prices.guest[head]), 0
            elif length == np.inf:
                cost[arc], column[arc] = length, 0
            elif kind == GATE:
                least, column[arc] = _cheapest_gate(points, row, length, space.at_head)
                cost[arc] = least + prices.branch[0]
            elif kind == ASSIGNED:
                cost[arc], column[arc] = length + _assignment_price(arcs, points, prices, row, arc), 0
            else:
                least, column[arc] = _cheapest_with_tolls(arcs, points, prices, space, row, arc)
                cost[arc] = least + arcs.flat[arc]


@step
def cost_left_out(prices: MultiplierPrices, site: int, prize: float) -> float:
    return prize + prices.coverage[0] * prices.forgone[site]


@step
def _fill_tree_refund(prices: MultiplierPrices, site: int) -> None:
    """The least superadditive function above the potential: an unbounded knapsack over the knots."""
    refund = prices.refund
    refund[site, 0] = 0.0
    for knot in range(1, refund.shape[1]):
        most = prices.potential[site, knot]
        for part in range(1, knot // 2 + 1):
            both = refund[site, part] + refund[site, knot - part]
            most = both if both > most else most
        refund[site, knot] = most


@step
def _fill_star_refund(prices: MultiplierPrices, site: int, has_light_loads: bool) -> None:
    """The ring goes on with some of the load, or ends here. The rest of the load is assigned to the site."""
    slope, most = prices.potential[site, 1] - prices.potential[site, 0], -prices.closing[site]
    prices.refund[site, 0] = most = max(most, prices.potential[site, 0]) if has_light_loads else most
    for knot in range(1, prices.refund.shape[1]):
        prices.refund[site, knot] = most = max(most + slope, prices.potential[site, knot])


@routine
def fill_head(points: Breakpoints, prices: MultiplierPrices, head: int, space: PricingSpace) -> None:
    """Fills row 0 of `space.at_head`: a link earns the head's refund and all its tolls."""
    row, pairs, earned = points.row[head], len(prices.toll) // len(prices.potential), space.by_knot
    for knot in range(earned.shape[1]):
        earned[0, knot] = prices.refund[head, knot]
    for pair in range(head * pairs, (head + 1) * pairs):
        for knot in range(earned.shape[1]):
            earned[0, knot] += prices.toll[pair, knot]
    for kind in (LINK, GATE):
        for run in range(points.runs.shape[2]):
            start, end = points.runs[row, kind, run, 0], points.runs[row, kind, run, 1]
            if start == end:
                break
            knot, share = points.table[row, start].head_knot, points.table[row, start].head_share
            for each in range(end - start):
                space.at_head[0, start + each] = -interpolated(earned, 0, knot + each, share)
    space.at_head[0, 0] = prices.closing[head]


@step
def _cheapest_gate(points: Breakpoints, row: int, length: float, at_head: Floats) -> tuple[float, int]:
    least, best = np.inf, 0
    for run in range(points.runs.shape[2]):
        for column in range(points.runs[row, GATE, run, 0], points.runs[row, GATE, run, 1]):
            value = length * points.gate_rate[row, column] + at_head[0, column]
            least, best = (value, column) if value < least else (least, best)
    return least, best


@step
def _assignment_price(arcs: Arcs, points: Breakpoints, prices: MultiplierPrices, row: int, arc: int) -> float:
    if points.runs[row, ASSIGNED, 0, 1] == 0:
        return np.inf
    tail, knot, share = arcs.tail[arc], points.table[row, 0].tail_knot, points.table[row, 0].tail_share
    toll = interpolated(prices.toll, arcs.pair[arc], knot, share) if arcs.pair[arc] >= 0 else 0.0
    return float((prices.potential[tail, 1] - prices.potential[tail, 0]) * (knot + share) + toll)


@step
def _cheapest_with_tolls(
    arcs: Arcs, points: Breakpoints, prices: MultiplierPrices, space: PricingSpace, row: int, arc: int
) -> tuple[float, int]:
    tail, pair, back, at_head = arcs.tail[arc], arcs.pair[arc], arcs.back[arc], space.at_head
    if back >= 0:
        for run in range(points.runs.shape[2]):
            start, end = points.runs[row, LINK, run, 0], points.runs[row, LINK, run, 1]
            if start == end:
                break
            knot, share = points.table[row, start].head_knot, points.table[row, start].head_share
            for each in range(end - start):
                at_head[1, start + each] = at_head[0, start + each] + interpolated(
                    prices.toll, back, knot + each, share
                )
        at_head[1, 0] = at_head[0, 0]
    at_tail = prices.potential
    if pair >= 0:
        for knot in range(at_tail.shape[1]):
            space.by_knot[0, knot] = at_tail[tail, knot] + prices.toll[pair, knot]
        at_tail, tail = space.by_knot, 0
    return cheapest_link(points, row, arcs.length[arc], at_head, int(back >= 0), at_tail, tail)


@step
def cheapest_link(
    points: Breakpoints, row: int, length: float, at_head: Floats, head: int, at_tail: Floats, tail: int
) -> tuple[float, int]:
    """The least reduced cost of a link of finite length, and its column. `head` and `tail` are rows of their arrays."""
    least, best = np.inf, 0
    for run in range(points.runs.shape[2]):
        start, end = points.runs[row, LINK, run, 0], points.runs[row, LINK, run, 1]
        if start == end:
            break
        shift, share = points.table[row, start].tail_knot - start, points.table[row, start].tail_share
        for column in range(start, end):
            value = length * points.rate[row, column] + at_head[head, column]
            value += interpolated(at_tail, tail, column + shift, share)
            least, best = (value, column) if value < least else (least, best)
    return least, best


@step
def interpolated(values: Floats, row: int, knot: int, share: float) -> float:
    """At a share of 0 it does not read the next knot, which need not exist."""
    if share == 0.0:
        return np.float64(values[row, knot])
    return np.float64((1.0 - share) * values[row, knot] + share * values[row, knot + 1])
