"""The knots of the potentials, and the loads at which an arc's reduced cost can be least."""

from __future__ import annotations

import math

import numpy as np

from ringwood.kernels.bounding.load_potentials import ASSIGNED, BREAKPOINT, GATE, LEFT_OUT, LINK, Breakpoints
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.subproblems.bounding.relaxed_problem import RelaxedProblem

_GRAINS = 1024  # Where demands are not whole, knots lie on a grid of so many steps to the capacity.


def knots_and_breakpoints(relaxed: RelaxedProblem, demand: Floats, pieces: int) -> tuple[Floats, Breakpoints, Floats]:
    """At most so many equal pieces between the knots, which are returned as shares of the largest capacity.

    A reduced cost is linear in the load, except where the load or what the head leaves of it is at a knot, and where a
    cable is full. Only those loads need be tried, and the least and the greatest. They are returned last.
    """
    price, lightest = relaxed.problem.link_price, float(demand.min())
    capacity, limits = float(relaxed.capacity.max()), price.limits[:-1]
    grain = capacity / _GRAINS
    if not (demand % 1).any() and 0 < (unit := math.gcd(*map(int, np.unique(demand)))) <= capacity:
        capacity, limits, grain = capacity // unit * unit, limits // unit * unit, unit * math.ceil(grain / unit)
    heaviest = capacity - lightest  # The most that a link between two sites carries.
    first = math.floor(lightest / grain) if relaxed.is_rings_alone else 0
    span = max(math.ceil(heaviest / grain) - first, 1)
    apart = math.ceil(span / pieces)
    knots = (first + apart * np.arange(math.ceil(span / apart) + 1.0)) * grain

    # The columns: the demand alone; single loads; a run with the head at each knot; and one with the tail there.
    own, row = np.unique(demand, return_inverse=True)
    own, every = own[:, None], np.arange(len(knots))
    fixed = np.unique([*limits, heaviest, capacity])
    singles = np.hstack([own, own + lightest, np.broadcast_to(fixed, (len(own), len(fixed)))])
    loads = np.hstack([singles, knots + own, np.broadcast_to(knots, (len(own), len(knots)))])
    at_head, at_tail = (slice(start, start + len(knots)) for start in singles.shape[1] + np.array([0, len(knots)]))
    whole, rest = np.divmod(own, apart * grain)
    whole, share = whole.clip(max=len(knots)).astype(int), rest / (apart * grain)
    table = np.zeros(loads.shape, BREAKPOINT).view(np.recarray)
    table.tail_knot, table.tail_share = _located(knots, loads)
    table.head_knot, table.head_share = _located(knots, loads - own)
    table.head_knot[:, at_head], table.head_share[:, at_head] = every, 0.0
    table.tail_knot[:, at_head], table.tail_share[:, at_head] = every + whole, share
    table.tail_knot[:, at_tail], table.tail_share[:, at_tail] = every, 0.0
    table.head_knot[:, at_tail], table.head_share[:, at_tail] = every - whole - 1, 1 - share

    is_tried = np.zeros((len(own), 4, loads.shape[1]), bool)  # By row, kind of arc, and column.
    for kind, most in ((LINK, heaviest), (GATE, capacity)):
        tried = is_tried[:, kind]
        tried[:] = (own + lightest <= loads) & (loads <= most)
        tried[:, at_head] &= (kind == GATE) | (every + whole + (share > 0) < len(knots))
        tried[:, at_tail] &= (kind == LINK) & (share > 0) & (every > whole)
        for single in range(1, singles.shape[1]):
            tried[:, single] &= ~(tried & (loads == loads[:, [single]]))[:, single + 1 :].any(axis=1)
        tried[:, 0] = own[:, 0] <= most
    is_tried[:, GATE, 0] &= not (relaxed.is_rings_alone and relaxed.problem.min_ring_size > 1)
    is_tried[:, ASSIGNED, 0], is_tried[:, LEFT_OUT, 0] = is_tried[:, LINK, 0], True
    runs = _runs(is_tried, np.append(np.arange(at_head.start + 1), at_tail.start))
    rate = price.rate(loads)
    return knots / capacity, Breakpoints(row, table, rate, rate, runs, bool(lightest < knots[1])), loads


def _located(knots: Floats, loads: Floats) -> tuple[Ints, Floats]:
    """For each load, the knot before it, and its share of the way to the next."""
    before = (np.searchsorted(knots, loads, "right") - 1).clip(0, len(knots) - 2)
    return before, ((loads - knots[before]) / np.diff(knots)[before]).clip(0.0, 1.0)


def _runs(is_tried: Flags, starts: Ints) -> Ints:
    """`Breakpoints.runs`, for runs that begin at these columns. Those that are tried in each are consecutive."""
    count = np.add.reduceat(is_tried, starts, axis=2, dtype=np.int32)
    first = np.stack([part.argmax(axis=2) for part in np.split(is_tried, starts[1:], axis=2)], axis=2) + starts
    runs = np.stack([first, first + count], axis=3) * (count > 0)[..., None]
    order = np.argsort(count == 0, axis=2, kind="stable")[:, :, : (count > 0).sum(axis=2).max()]
    return np.ascontiguousarray(np.take_along_axis(runs, order[..., None], axis=2), np.int32)
