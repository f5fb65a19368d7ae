"""Subgradient steps on the multipliers of all sites, or of a region while those around it stay as they are."""

from __future__ import annotations

import numpy as np

from ringwood.kernels.bounding.load_potentials import PATHS, STARS, Arcs, new_pricing_space
from ringwood.kernels.bounding.potential_steps import (
    Ascent,
    Averages,
    BoxSteps,
    BranchSteps,
    CoverageSteps,
    CutSteps,
    PricedArcs,
    SiteSteps,
    take_steps,
)
from ringwood.kernels.bounding.sparse_arborescence import new_nested_sets
from ringwood.kernels.bounding.unlisted_arcs import take_off
from ringwood.model.arrays import Floats, Ints
from ringwood.subproblems.bounding.potentials import boxes
from ringwood.subproblems.bounding.potentials.clusters import duals_of
from ringwood.subproblems.bounding.potentials.multipliers import Multipliers
from ringwood.subproblems.bounding.potentials.progress import StepRegion
from ringwood.subproblems.bounding.potentials.relaxation import PotentialRelaxation
from ringwood.subproblems.operator import Budget

_FIRST_STEP = 0.07  # In units of a site's scale. Longer steps get further, but their noise lowers the bound.
_HALVED_AFTER = 55  # Steps. Later ones shorten in inverse proportion to their number.
_AVERAGED = 12  # The average that is proven spans about one in so many of all steps so far,
_SAMPLED = 3  # and takes in every so many of them.
_MOMENTUM = 0.78  # The weight of the earlier subgradients in a direction. More damps zigzags, but overshoots.

# One step in so many sees all active arcs. The others see those whose slack was below the first number plus the second
# times the step's length. Fewer arcs are quicker, but the multipliers may run away where an arc is missing.
_STRETCH = 15
_NEAR_SLACK = (0.07, 20.0)  # In units of the head's scale, or of its geometric mean with a longer arc's length.

_BOX_STEP = 0.055  # A box's step, beside that of a single site. Longer ones settle wide areas sooner, but add noise.
_BOX_STEP_ON_RINGS = 0.3
_TILT_STEP = 0.2  # A box's tilt, beside its shift.
_TILT_STEP_ON_RINGS = 1.0
_BOX_GROWTH = 0.1  # Both grow by this power of the box's sites.
_LEVELS_APART = 2  # Steps are taken at every so many depths of the tree of boxes.

# The steps of each kind of multiplier, in units of the step's length. Each trades speed against noise.
_SLOPE_STEP = 2.5  # Of a potential's slopes, in a tree or a ring-star;
_LEVEL_STEP = 0.4  # and of its level, in a ring-star.
_MODE_STEPS = (0.21, 0.13, 0.1, 0.08)  # On plain rings: of the first cosines of the load;
_KNOT_STEP = 0.12  # and of a single knot.
_TOLL_STEP = 0.8
_TOLL_STEP_ON_STARS = 1.5
_CUT_STEP = 3.0
_COVERAGE_STEP = 0.7  # As a share of the price itself.

_ARCS_A_SITE = 8  # A step's work for each site, besides pricing, is that of pricing so many arcs.


class Stepper:
    """Moves the multipliers that it is given, which are those of the region's sites, and keeps their average.

    An error that a whole area shares would spread through single sites only slowly, so boxes of the k-d tree also move
    as one: each shifts, and tilts along the distance from the depots, by the sum of its sites' subgradients over that
    sum's usual size. The prices of a branch and of coverage move only with all sites, and a cluster's with all its own.
    """

    def __init__(
        self, relaxation: PotentialRelaxation, sites: Ints, at: Multipliers, average: Multipliers, best_cost: float
    ) -> None:
        """`at` has all these sites. The first of them move, and `average` has only those."""
        self._relaxation, self._best_cost, self._at, self._average = relaxation, best_cost, at, average
        moving, clusters = sites[: len(average.potential)], relaxation.clusters
        self.moving_clusters = clusters.within(moving)
        self._taken = 0
        self.radial_parts: list[float] = []  # Where depots are located: that of the last arborescence of each stretch.
        self._points = relaxation.points_at(at.share.weight)._replace(row=relaxation.points.row[sites])
        self._prices = relaxation.prices(at, sites, best_cost)
        smoothing, scale = _smoothing(relaxation), relaxation.scale[moving]
        knots = len(smoothing)
        toll_step = (_TOLL_STEP_ON_STARS if relaxation.is_star else _TOLL_STEP) * (
            1.0 if relaxation.is_path else 2 / knots
        )
        self._sites = SiteSteps(
            scale,
            relaxation.height[moving],
            np.zeros((len(moving), knots)),
            (1 - _MOMENTUM) * smoothing,
            _MOMENTUM,
            toll_step,
            np.zeros(knots),
        )
        unit = float(np.linalg.norm(smoothing)) / knots
        self._boxes = _box_steps(relaxation, moving, unit)
        self._cuts = CutSteps(
            clusters.of_site[sites],
            clusters.outer,
            clusters.needed,
            _CUT_STEP * clusters.scale * self.moving_clusters,
            at.cuts,
            np.zeros(len(clusters)),
            np.zeros(len(clusters) + 1),
        )
        moves_all = len(moving) == relaxation.size
        stride = float(scale.mean()) if moves_all else 0.0
        self._branches = BranchSteps(*relaxation.branches, relaxation.branch_cost, stride, np.zeros(1))
        spare, typical = relaxation.coverage.spare, relaxation.coverage.typical_demand
        stride = _COVERAGE_STEP if moves_all and relaxation.coverage.binds else 0.0
        leeway = max(0.2 * spare, 2 * typical)
        self._coverage = CoverageSteps(spare, leeway, 0.2 * float(scale.mean()) / typical, stride, np.zeros(1))

    def run(self, region: StepRegion, first: int, last: int, budget: Budget) -> int:
        """Takes the steps numbered from `first` to before `last`, as far as the budget allows. Returns the next."""
        relaxation, heads, average = self._relaxation, region.sites[: region.heads], self._average
        knots, sets = len(relaxation.knots), new_nested_sets(region.heads)
        ascent = Ascent(
            self._points,
            self._prices,
            new_pricing_space(self._points, knots),
            sets,
            self._sites,
            self._boxes,
            self._cuts._replace(of_site=self._cuts.of_site[: region.heads]),
            self._branches,
            self._coverage,
            Averages(
                average.potential, average.toll.reshape(-1, knots), average.branch, average.cuts, average.coverage
            ),
        )
        active = _priced(relaxation, region, self._best_cost, self._at.share.weight)
        scale = np.repeat(relaxation.scale[heads], np.diff(active.arcs.first))
        is_always_near = active.arcs.tail == len(region.sites)
        scale = scale * np.sqrt((np.nan_to_num(active.arcs.length + active.arcs.flat, posinf=0.0) / scale).clip(1.0))
        while first < last and budget.left:
            numbers = np.arange(first, min(first + _STRETCH, last))
            lengths = _FIRST_STEP / (1 + numbers / _HALVED_AFTER)
            shares = (_AVERAGED * _SAMPLED / (numbers + 1)).clip(max=0.5) * ((numbers + 1) % _SAMPLED == 0)
            count = take_steps(ascent, active, lengths[:1], shares[:1], self._taken)
            take_off(active.arcs, duals_of(sets, count), active.cost)
            is_near = active.cost < scale * (_NEAR_SLACK[0] + _NEAR_SLACK[1] * lengths[0])
            near = _only(active, np.flatnonzero(is_near | is_always_near))
            take_steps(ascent, near, lengths[1:], shares[1:], self._taken + 1)
            if self._at.share.weight and len(numbers) > 1:
                self.radial_parts.append(relaxation.radial_part(near.arcs, sets.chosen, near.column, heads))
            work = 2 * len(scale) + len(numbers) * (len(near.cost) + _ARCS_A_SITE * region.heads)
            budget.charge(1e-3 + relaxation.pricing_seconds(work))
            first, self._taken = first + len(numbers), self._taken + len(numbers)
        return first


def _smoothing(relaxation: PotentialRelaxation) -> Floats:
    """A subgradient has one load, but errors vary slowly with the load. So a step spreads over the knots."""
    knots = relaxation.knots
    if relaxation.shape != PATHS:
        return _SLOPE_STEP * np.minimum.outer(knots, knots) + _LEVEL_STEP * (relaxation.shape == STARS)
    orders = np.arange(min(len(_MODE_STEPS), len(knots)))
    modes = np.cos(np.pi * orders[:, None] * (np.arange(len(knots)) + 0.5) / len(knots))
    weights = np.take(_MODE_STEPS, orders) / (modes**2).mean(axis=1)
    return np.asarray(_KNOT_STEP * np.eye(len(knots)) + np.einsum("m,mj,mk->jk", weights, modes, modes))


def _box_steps(relaxation: PotentialRelaxation, moving: Ints, unit: float) -> BoxSteps:
    """The boxes of the k-d tree at some depths, as far as they hold these sites, which are in rising order."""
    depths = sorted({*range(boxes.depth_for(relaxation.size) - 1, 0, -_LEVELS_APART), 0}, reverse=True)
    levels: list[Ints] = []  # Each site's box, at each depth.
    for depth in depths:
        box = np.searchsorted(boxes.ranges(relaxation.size, depth), moving, "right")
        levels.append(np.cumsum(np.diff(box, prepend=box[0]) > 0) + (levels[-1][-1] + 1 if levels else 0))
        if levels[-1][0] == levels[-1][-1]:
            break
    box, height = np.concatenate(levels), relaxation.height[moving]
    count = np.bincount(box)
    outer = np.full(len(count), -1)
    outer[box[: -len(moving)]] = box[len(moving) :]
    scale, middle, square = (
        np.bincount(box, np.tile(part, len(levels))) / count for part in (relaxation.scale[moving], height, height**2)
    )
    shift, tilt = (_BOX_STEP_ON_RINGS, _TILT_STEP_ON_RINGS) if relaxation.is_path else (_BOX_STEP, _TILT_STEP)
    stride = np.outer(shift * count**_BOX_GROWTH * scale, [1.0, tilt])
    spread = np.sqrt((square - middle**2).clip(0)) + scale
    sums = np.empty((len(count), 2, len(relaxation.knots)))
    return BoxSteps(levels[0], outer, middle, spread, stride, np.zeros_like(stride), unit, sums)


def _priced(relaxation: PotentialRelaxation, region: StepRegion, best_cost: float, weight: float) -> PricedArcs:
    """The region's arcs, with its own numbers for sites and tolls."""
    place = np.full(relaxation.size + 1, len(region.sites))
    place[region.sites] = np.arange(len(region.sites))
    keys = region.keys[np.argsort(place[relaxation.heads(region.keys)], kind="stable")]
    arcs, head, pairs = relaxation.arcs(keys, best_cost, weight), relaxation.heads(keys), relaxation.pairs or 1
    pair, back = (np.where(row < 0, -1, place[row // pairs] * pairs + row % pairs) for row in (arcs.pair, arcs.back))
    first = np.searchsorted(place[head], np.arange(region.heads + 1))
    local = Arcs(first, place[arcs.tail], arcs.kind, arcs.length, arcs.flat, pair, back)
    cluster = relaxation.clusters.around(head, arcs.tail)
    return PricedArcs(local, local.tail.clip(max=region.heads), cluster, np.empty(len(head)), np.empty_like(head))


def _only(priced: PricedArcs, kept: Ints) -> PricedArcs:
    arcs = Arcs._make([np.searchsorted(kept, priced.arcs.first), *(part[kept] for part in priced.arcs[1:])])
    return PricedArcs(arcs, priced.source[kept], priced.cluster[kept], np.empty(len(kept)), np.empty_like(kept))
