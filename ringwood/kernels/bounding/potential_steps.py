"""Subgradient steps on load potentials and tolls, for all sites or for a region.

Sites are numbered so that those whose multipliers move come first, and the other heads of arcs next. Any further
sites are only tails, and count as the root of the arborescence.
"""

from typing import Any, NamedTuple

import numpy as np

from ringwood.kernels.bounding.load_potentials import (
    ASSIGNED,
    GATE,
    LEFT_OUT,
    LINK,
    PATHS,
    TREES,
    Arcs,
    Breakpoints,
    MultiplierPrices,
    PricingSpace,
    cost_left_out,
    price_arcs,
)
from ringwood.kernels.bounding.sparse_arborescence import NestedSets, cheapest_arcs
from ringwood.kernels.compiler.jit import kernel, routine, step
from ringwood.model.arrays import Floats, Ints

_FORGETTING = 0.03  # The weight of the latest direction in a box's mean square. More adapts sooner, but is noisier.
_QUIET = 0.01  # Added to that mean square, so that a box whose subgradient is nearly zero rests.


class PricedArcs(NamedTuple):
    """Arcs, with what a step needs and finds for each."""

    arcs: Arcs
    source: Ints  # Its tail, or the number of heads if that counts as the root.
    cluster: Ints  # The smallest cluster that holds both its ends.
    cost: Floats  # Its reduced cost at the latest step.
    column: Ints  # Its best load at the latest step.


class SiteSteps(NamedTuple):
    """How the moving sites' multipliers follow a subgradient."""

    scale: Floats  # By moving site: about what a link near it costs.
    height: Floats  # By moving site: its distance from the depots.
    direction: Floats  # By moving site and knot: a running mean of the smoothed subgradients.
    smoothing: Floats  # By knot and knot: what a subgradient of 1 at the first adds to the direction at the second.
    momentum: float  # The weight of the earlier subgradients in a direction.
    toll_step: float  # A toll's step, in units of the step's length times the site's scale.
    parts: Floats  # Work space, by knot; all zero between uses.


class BoxSteps(NamedTuple):
    """Nested boxes of moving sites, inner ones first. Each shifts as one, and tilts along the sites' heights."""

    of_site: Ints  # By moving site: its smallest box.
    outer: Ints  # By box: the next larger one, or -1.
    middle: Floats  # By box: its sites' mean height.
    spread: Floats  # By box: about how far their heights lie from that.
    stride: Floats  # By box, and 0 or 1: the step of its shift and of its tilt, at length 1.
    square: Floats  # Likewise: the running mean square of those directions, in units of `unit` squared.
    unit: float  # The usual size of an entry of one site's direction.
    sums: Floats  # Work space, by box, 0 or 1, and knot: its sites' directions, and those times their heights.


class CutSteps(NamedTuple):
    """The capacity cuts of nested clusters, inner ones first. The number of clusters stands for none."""

    of_site: Ints  # By head: its smallest cluster.
    outer: Ints  # The next larger cluster.
    needed: Floats  # The arcs that must enter it.
    stride: Floats  # Its dual's step at length 1; zero if that does not move.
    dual: Floats
    direction: Floats  # A running mean of its subgradients.
    total: Floats  # Work space, one longer: its dual plus those around it; later, the arcs that enter it.


class BranchSteps(NamedTuple):
    """The price on the number of branches."""

    least: int
    most: int
    cost: float  # The part of `MultiplierPrices.branch` that is a true cost, and no multiplier.
    stride: float  # Its step at length 1; zero if it does not move.
    direction: Floats  # One entry: a running mean of its subgradients' signs.


class CoverageSteps(NamedTuple):
    """The price on the demand that stays out. It moves by a share of itself, as its size is not known beforehand."""

    spare: float  # The most demand that may stay out.
    leeway: float  # An excess or a lack of so much demand makes a full step.
    least_price: float  # Added to the price in a step, so that it can leave 0.
    stride: float  # The share at length 1; zero if the price does not move.
    direction: Floats  # One entry: a running mean of its subgradients, each cut to between -1 and 1.


class Averages(NamedTuple):
    """Running means of the multipliers."""

    potential: Floats
    toll: Any
    branch: Floats  # Like `MultiplierPrices.branch`.
    cuts: Floats
    coverage: Floats


class Ascent(NamedTuple):
    """All that the steps read and change, besides the arcs."""

    points: Breakpoints
    prices: MultiplierPrices
    space: PricingSpace
    sets: NestedSets
    sites: SiteSteps
    boxes: BoxSteps
    cuts: CutSteps
    branches: BranchSteps
    coverage: CoverageSteps
    averages: Averages


@kernel
def take_steps(ascent: Ascent, priced: PricedArcs, lengths: Floats, shares: Floats, taken: int) -> int:
    """Takes a step of each length, and then moves the averages by that step's share of the way to the multipliers.

    `taken` counts the earlier steps of this ascent. Returns the number of sets of the last arborescence.
    """
    count = 0
    for number in range(len(lengths)):
        price_arcs(priced.arcs, ascent.points, ascent.prices, ascent.space, priced.cost, priced.column)
        _earn_cuts(ascent.cuts, priced)
        count = cheapest_arcs(priced.arcs.first, priced.source, priced.cost, ascent.sets)
        _add_subgradient(ascent, priced)
        _move_tolls(ascent, priced, lengths[number])
        _step_boxes(ascent.sites, ascent.boxes, max(_FORGETTING, 1 / (taken + number + 1)))
        _move_potentials(ascent.prices.potential, ascent.sites, ascent.boxes, lengths[number])
        _move_cuts(ascent.cuts, priced, ascent.sets.chosen, ascent.sites.momentum, lengths[number])
        _move_branch_price(ascent, priced.arcs, lengths[number])
        if ascent.coverage.stride:
            _move_coverage_price(ascent, priced.arcs, lengths[number])
        if shares[number]:
            _move_averages(ascent, shares[number])
    return count


@step
def _earn_cuts(cuts: CutSteps, priced: PricedArcs) -> None:
    """Lowers each arc's cost by the duals of the clusters that it enters."""
    none = len(cuts.dual)
    cuts.total[none] = 0.0
    for cluster in range(none - 1, -1, -1):
        outer = cuts.outer[cluster]
        cuts.total[cluster] = cuts.dual[cluster] + cuts.total[outer]
    for head in range(len(cuts.of_site)):
        own = cuts.of_site[head]
        for arc in range(priced.arcs.first[head], priced.arcs.first[head + 1] if own < none else 0):
            both = priced.cluster[arc]
            priced.cost[arc] -= cuts.total[own] - cuts.total[both]


@routine
def _add_subgradient(ascent: Ascent, priced: PricedArcs) -> None:
    """Each chosen arc raises its tail's potential at its load, and lowers its head's at its children's loads."""
    points, sites, moving = ascent.points, ascent.sites, len(ascent.sites.scale)
    for head in range(len(ascent.sets.chosen)):
        arc = ascent.sets.chosen[head]
        tail, kind, column = priced.arcs.tail[arc], priced.arcs.kind[arc], priced.column[arc]
        point = points.table[points.row[head], column]
        if kind == LINK and tail < moving:
            _add(sites, tail, point.tail_knot, 1.0 - point.tail_share)
            _add(sites, tail, point.tail_knot + 1, point.tail_share)
        elif kind == ASSIGNED and tail < moving:
            _add_slope(sites, tail, point.tail_knot + point.tail_share)
        if not column or head >= moving:
            continue
        for knot, weight in ((point.head_knot + 0, point.head_share - 1.0), (point.head_knot + 1, -point.head_share)):
            if not weight:
                continue
            if ascent.prices.shape == PATHS:
                _add(sites, head, knot, weight)
            elif ascent.prices.shape == TREES:
                _add_tree_children(ascent.prices, sites, head, knot, weight)
            else:
                _add_star_children(ascent.prices, sites, head, knot, weight)


@step
def _add(sites: SiteSteps, site: int, knot: int, weight: float) -> None:
    if weight:
        for each in range(sites.direction.shape[1]):
            sites.direction[site, each] += weight * sites.smoothing[knot, each]


@step
def _add_slope(sites: SiteSteps, site: int, weight: float) -> None:
    for each in range(sites.direction.shape[1]):
        sites.direction[site, each] += weight * (sites.smoothing[1, each] - sites.smoothing[0, each])


@step
def _add_tree_children(prices: MultiplierPrices, sites: SiteSteps, site: int, load: int, weight: float) -> None:
    """Splits the load at this knot as the refund's knapsack did."""
    parts, refund = sites.parts, prices.refund
    parts[load] = weight
    for knot in range(load, 0, -1):
        if not parts[knot]:
            continue
        if refund[site, knot] == prices.potential[site, knot]:
            _add(sites, site, knot, parts[knot])
        else:
            part = 1
            while part < knot // 2 and refund[site, part] + refund[site, knot - part] < refund[site, knot]:
                part += 1
            parts[part] += parts[knot]
            parts[knot - part] += parts[knot]
        parts[knot] = 0.0
    parts[0] = 0.0


@step
def _add_star_children(prices: MultiplierPrices, sites: SiteSteps, site: int, load: int, weight: float) -> None:
    """Splits the load at this knot between the ring, if that goes on, and the assignments."""
    on_ring = load
    while on_ring >= 0 and prices.refund[site, on_ring] != prices.potential[site, on_ring]:
        on_ring -= 1
    if on_ring >= 0:
        _add(sites, site, on_ring, weight)
    _add_slope(sites, site, weight * (load - max(on_ring, 0)))


@routine
def _move_tolls(ascent: Ascent, priced: PricedArcs, length: float) -> None:
    """A chosen arc raises its own toll, and lowers those out of its head, except that on the way back."""
    points, toll, scale, arcs = ascent.points, ascent.prices.toll, ascent.sites.scale, priced.arcs
    pairs, must_rise = len(toll) // len(ascent.prices.potential), ascent.prices.shape != PATHS
    stride = length * ascent.sites.toll_step
    for head in range(len(ascent.sets.chosen)):
        arc = ascent.sets.chosen[head]
        if arcs.pair[arc] >= 0 and arcs.tail[arc] < len(scale):
            point = points.table[points.row[head], priced.column[arc]]
            _move(toll, arcs.pair[arc], point.tail_knot, point.tail_share, stride * scale[arcs.tail[arc]], must_rise)
    for head in range(len(scale)):
        arc = ascent.sets.chosen[head]
        point = points.table[points.row[head], priced.column[arc]]
        for pair in range(head * pairs, (head + 1) * pairs if priced.column[arc] else 0):
            if pair != arcs.back[arc]:
                _move(toll, pair, point.head_knot, point.head_share, -stride * scale[head], must_rise)


@step
def _move(toll: Any, pair: int, knot: int, share: float, change: float, must_rise: bool) -> None:
    """Changes a toll at one load. One that must rise is a sum of steps, and each of those up to that load changes."""
    knots = toll.shape[1]
    if not must_rise:
        toll[pair, knot] = max(toll[pair, knot] + change * (1.0 - share), 0.0)
        if share:
            toll[pair, knot + 1] = max(toll[pair, knot + 1] + change * share, 0.0)
    elif change > 0 or toll[pair, knots - 1] > 0:
        old = new = 0.0
        for each in range(knots):
            rise = toll[pair, each] - old + change * min(max(knot + 1 + share - each, 0.0), 1.0)
            new += rise if rise > 0.0 else 0.0
            old, toll[pair, each] = np.float64(toll[pair, each]), new


@routine
def _step_boxes(sites: SiteSteps, boxes: BoxSteps, forgetting: float) -> None:
    """Leaves each box's step in `sums`: at length 1, its sites move by row 0 plus their height times row 1."""
    sums, knots = boxes.sums, sites.direction.shape[1]
    for box in range(len(sums)):
        for knot in range(knots):
            sums[box, 0, knot] = sums[box, 1, knot] = 0.0
    for site in range(len(sites.scale)):
        box, height = boxes.of_site[site], sites.height[site]
        for knot in range(knots):
            sums[box, 0, knot] += sites.direction[site, knot]
        for knot in range(knots):
            sums[box, 1, knot] += height * sites.direction[site, knot]
    for box in range(len(sums)):
        _add_box(sums, box, boxes.outer[box])
        middle, spread, shifts, tilts = boxes.middle[box], boxes.spread[box], 0.0, 0.0
        for knot in range(knots):
            sums[box, 1, knot] = (sums[box, 1, knot] - middle * sums[box, 0, knot]) / spread
            shifts, tilts = (
                shifts + (sums[box, 0, knot] / boxes.unit) ** 2,
                tilts + (sums[box, 1, knot] / boxes.unit) ** 2,
            )
        boxes.square[box, 0] += forgetting * (shifts / knots - boxes.square[box, 0])
        boxes.square[box, 1] += forgetting * (tilts / knots - boxes.square[box, 1])
        shift = boxes.stride[box, 0] / np.sqrt(boxes.square[box, 0] + _QUIET)
        tilt = boxes.stride[box, 1] / np.sqrt(boxes.square[box, 1] + _QUIET) / spread
        for knot in range(knots):
            sums[box, 1, knot] *= tilt
            sums[box, 0, knot] = shift * sums[box, 0, knot] - middle * sums[box, 1, knot]
    for box in range(len(sums) - 1, -1, -1):
        _add_box(sums, boxes.outer[box], box)


@step
def _add_box(sums: Floats, box: int, to: int) -> None:
    for row in range(2 if min(box, to) >= 0 else 0):
        for knot in range(sums.shape[2]):
            sums[to, row, knot] += sums[box, row, knot]


@routine
def _move_potentials(potential: Floats, sites: SiteSteps, boxes: BoxSteps, length: float) -> None:
    for site in range(len(sites.scale)):
        box, scale, height = boxes.of_site[site], sites.scale[site], sites.height[site]
        for knot in range(potential.shape[1]):
            with_box = boxes.sums[box, 0, knot] + height * boxes.sums[box, 1, knot]
            potential[site, knot] += length * (scale * sites.direction[site, knot] + with_box)
        for knot in range(potential.shape[1]):
            sites.direction[site, knot] *= sites.momentum


@step
def _move_cuts(cuts: CutSteps, priced: PricedArcs, chosen: Ints, momentum: float, length: float) -> None:
    entering = cuts.total
    for cluster in range(len(entering)):
        entering[cluster] = 0.0
    for head in range(len(chosen) if len(entering) > 1 else 0):
        entering[cuts.of_site[head]] += 1.0
        entering[priced.cluster[chosen[head]]] -= 1.0
    for cluster in range(len(entering) - 1):
        entering[cuts.outer[cluster]] += entering[cluster]
        lacking = (cuts.needed[cluster] - entering[cluster]) / np.sqrt(cuts.needed[cluster])
        cuts.direction[cluster] += (1 - momentum) * (lacking - cuts.direction[cluster])
        change = length * cuts.stride[cluster] * min(max(cuts.direction[cluster], -1.0), 1.0)
        cuts.dual[cluster] = max(cuts.dual[cluster] + change, 0.0)


@step
def _move_branch_price(ascent: Ascent, arcs: Arcs, length: float) -> None:
    branches, count = ascent.branches, 0
    for arc in ascent.sets.chosen:
        count += arcs.kind[arc] == GATE
    price = ascent.prices.branch[0] - branches.cost
    wanted = (
        branches.most if price > 0 else branches.least if price < 0 else min(max(count, branches.least), branches.most)
    )
    branches.direction[0] += (1 - ascent.sites.momentum) * (np.sign(count - wanted) - branches.direction[0])
    moved = price + length * branches.stride * branches.direction[0]
    ascent.prices.branch[0] = branches.cost + (0.0 if moved * price < 0 else moved)


@step
def _move_coverage_price(ascent: Ascent, arcs: Arcs, length: float) -> None:
    steps, prices, excess = ascent.coverage, ascent.prices, -ascent.coverage.spare
    for site in range(len(ascent.sets.chosen)):
        arc = ascent.sets.chosen[site]
        if arcs.kind[arc] == LEFT_OUT and cost_left_out(prices, site, arcs.length[arc]) < prices.guest[site]:
            excess += prices.forgone[site]
    steps.direction[0] += (1 - ascent.sites.momentum) * (
        min(max(excess / steps.leeway, -1.0), 1.0) - steps.direction[0]
    )
    change = length * steps.stride * steps.direction[0] * (prices.coverage[0] + steps.least_price)
    prices.coverage[0] = max(prices.coverage[0] + change, 0.0)


@routine
def _move_averages(ascent: Ascent, share: float) -> None:
    """Each operation rounds monotonically, so tolls that rise with the load have an average that does."""
    averages, prices, moving = ascent.averages, ascent.prices, len(ascent.sites.scale)
    for site in range(moving):
        for knot in range(prices.potential.shape[1]):
            averages.potential[site, knot] += share * (prices.potential[site, knot] - averages.potential[site, knot])
    for pair in range(moving * (len(prices.toll) // len(prices.potential))):
        for knot in range(prices.toll.shape[1]):
            mean = (1 - share) * averages.toll[pair, knot] + share * prices.toll[pair, knot]
            averages.toll[pair, knot] = mean if mean > 1e-30 else 0.0  # Subnormal numbers are slow.
    for cluster in range(len(averages.cuts)):
        averages.cuts[cluster] = (1 - share) * averages.cuts[cluster] + share * ascent.cuts.dual[cluster]
    averages.coverage[0] += share * (prices.coverage[0] - averages.coverage[0])
    averages.branch[0] += share * (prices.branch[0] - averages.branch[0])
