"""Anneals the routes of trees and rings: key paths are exchanged with the cables in them, and rings trade stops.

Route `r` is the link from one node to its parent. On a ring its `host` is the route of that parent, and the route that
starts at the depot, the ring's head, leads to the last node.
"""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.common.rng import below, uniform
from ringwood.kernels.compiler.jit import kernel, routine, step, wide
from ringwood.kernels.streets.paths import connect, cut, least_cable, pick, random_stretch, vary_prices
from ringwood.kernels.streets.state import AVOID, NONE, Routing, StreetArrays, allowed_rise, edit, lift, settle
from ringwood.model.arrays import Flags, Floats, Ints

_RING_MOVE_SHARE = 0.85  # Of the moves at a ring's stop, those that change the order of stops and not just routes.
_LONGEST_STRING = 3  # Stops that one move carries elsewhere. More seldom succeed.
_TAILS_SHARE = 0.15  # Of the moves between two rings, those that exchange all their later stops.
_CANDIDATES = 96  # A string goes beside the nearest of up to so many random stops. Fewer reach farther.


class Rings(NamedTuple):
    """What the moves must keep to. A ring is known by the route of its head."""

    stops: Ints  # The routes of the stops that may move.
    is_head: Flags  # By route.
    named: Ints  # By route: its node's row and column in the next two tables; 0 if the link table does not name it.
    is_required: Flags  # By pair of nodes.
    own_price: Floats  # By pair: of a link with a way of its own; infinite if forbidden, and NaN if it needs a route.
    longest_link: float  # The most length of a route that is not required.
    capacity: Floats  # By route: at a head, the most load on its ring.
    pool: Ints  # By route: at a head, a label. Load passes only between rings that have the same.
    least_size: int  # The fewest stops on a ring, besides its head.
    longest: float  # The most length of a ring, or of a way to the depot along `above`.
    above: Ints  # By route: the next one towards the depot, which comes before it, or NONE. Empty unless for trees.
    own_length: Floats  # By route: that of a link with a way of its own, and else 0.
    way: Floats  # By route, scratch.
    orders: Ints  # (4, routes) scratch: the stops of two rings before a move, and after it.


@kernel
def lay_all(streets: StreetArrays, routing: Routing, trench_share: float) -> bool:
    """Lays the routes that are not laid, in a random order. Returns False if one has no path."""
    picked = 0
    for number in range(len(routing.route)):
        picked = picked if routing.route[number].is_laid else pick(routing, picked, number)
    for number in routing.picked[:picked]:
        routing.tally[0].trench_share = trench_share
        if not connect(streets, routing, number, np.inf):
            routing.tally[0].trench_share = 0.0
            if not connect(streets, routing, number, np.inf):
                return False
        settle(streets, routing, True)
    return True


@kernel
def descend(streets: StreetArrays, routing: Routing, rings: Rings) -> None:
    """Lays each route again by its cheapest path, until none gains. No ring then shares what it could go round."""
    has_gained = True
    while has_gained:
        has_gained = False
        for number in range(len(routing.route)):
            lift(streets, routing, number)
            saved = -routing.tally[0].change
            keep = connect(streets, routing, number, saved) and routing.tally[0].change < -1e-9 * saved
            keep = keep and _keeps_lengths(routing, rings)
            has_gained |= keep and routing.grouping == AVOID
            settle(streets, routing, keep)


@kernel
def run(streets: StreetArrays, routing: Routing, rings: Rings, moves: int) -> None:
    """Makes this many moves at the walk's temperature."""
    tally, chance = routing.tally[0], routing.chance
    for _ in range(moves):
        limit, number = allowed_rise(routing), below(chance, len(routing.route))
        is_ring = routing.route[number].host != NONE
        lifts_all = uniform(chance) < 0.3
        if is_ring and len(rings.stops) and uniform(chance) < _RING_MOVE_SHARE:
            picked, lifts_all = _trade_stops(streets, routing, rings), True
            picked = picked if _keeps_link_table(routing, rings) else 0
        elif is_ring and uniform(chance) < 0.5:
            picked, lifts_all = _neighbouring_links(routing, number), True
        else:
            stretch = random_stretch(streets, routing, number)
            picked = 0 if stretch == NONE else cut(streets, routing, stretch)
        vary_prices(routing, 0.4, 0.15)
        keep, slack = (
            picked > 0,
            0.0,
        )  # `slack` is what the routes that still wait may save; negative if they must cost.
        for number in routing.picked[:picked]:
            if lifts_all:
                lift(streets, routing, number)
                between, spurs = least_cable(streets, routing, number)
                slack -= between + spurs
            else:
                slack += _most_saving(streets, routing, number)
        for number in routing.picked[:picked]:
            if keep:
                lift(streets, routing, number)
                between, spurs = least_cable(streets, routing, number)
                slack += between * lifts_all
                keep = connect(streets, routing, number, (limit + slack - tally.change) * (1.0 + tally.noise))
                slack += spurs * lifts_all
        settle(streets, routing, keep and tally.change <= limit and _keeps_lengths(routing, rings))
        tally.work += 10


@step
def _most_saving(streets: StreetArrays, routing: Routing, number: int) -> float:
    """The route's share in the trenches that it lies in."""
    route, share = routing.route[number], 0.0
    for stretch in routing.store[route.start : route.start + route.size]:
        share += streets.trench[stretch] / routing.use[stretch]
    return share


@step
def _neighbouring_links(routing: Routing, number: int) -> int:
    """Picks up to four links in a row on a ring."""
    picked, other = 0, wide(number)
    for _ in range(1 + below(routing.chance, 4)):
        picked, other = pick(routing, picked, other), wide(routing.route[other].host)
        if other == number:
            break
    return picked


@step
def _keeps_lengths(routing: Routing, rings: Rings) -> bool:
    """Whether the trees, and the rings that this move has changed, keep to the limit on their length."""
    for number in range(len(rings.above)):
        way = routing.route[number].length + rings.own_length[number]
        rings.way[number] = way if rings.above[number] == NONE else way + rings.way[rings.above[number]]
        if rings.way[number] > rings.longest:
            return False
    routing.tally[0].work += len(rings.above) // 30
    for number in routing.changed[: routing.tally[0].touched * (rings.longest < np.inf)]:
        length, other = routing.route[number].length, routing.route[number].host
        while other >= 0 and other != number:
            length, other = length + routing.route[other].length, routing.route[other].host
        if length > rings.longest:
            return False
    return True


@step
def _keeps_link_table(routing: Routing, rings: Rings) -> bool:
    """Whether the trade of stops has made no forbidden link, and lost no required one."""
    lost = 0
    for number in routing.changed[: routing.tally[0].touched]:
        if routing.route[number].fixed == np.inf:
            return False
        is_required = rings.is_required[rings.named[number]]
        lost += wide(is_required[rings.named[routing.saved[number].host]])
        lost -= wide(is_required[rings.named[routing.route[number].host]])
    return lost <= 0


@step
def _list_ring(routing: Routing, rings: Rings, stop: int, order: Ints) -> tuple[int, int]:
    """Lists the stop's ring from its head. Returns its size with the head, and the stop's position."""
    head, size, position = wide(stop), 0, 0
    while not rings.is_head[head]:
        head = wide(routing.route[head].host)
    other = head
    while not size or other != head:
        order[size], position = other, size if other == stop else position
        other, size = wide(routing.route[other].host), size + 1
    return size, position


@step
def _near_stop(streets: StreetArrays, routing: Routing, rings: Rings, stop: int) -> int:
    """Another stop, mostly one of the nearest in a straight line."""
    here, best, least = streets.plane[routing.route[stop].source], wide(stop), np.inf
    for _ in range(2 + below(routing.chance, min(len(rings.stops), _CANDIDATES))):
        other = rings.stops[below(routing.chance, len(rings.stops))]
        there = streets.plane[routing.route[other].source]
        distance = (here[0] - there[0]) ** 2 + (here[1] - there[1]) ** 2
        if distance < least and other != stop:
            best, least = wide(other), distance
    return best


@step
def _append(order: Ints, size: int, source: Ints, first: int, end: int, is_reversed: bool) -> int:
    for at in range(end - first):
        order[size + at] = source[end - 1 - at if is_reversed else first + at]
    return size + max(end - first, 0)


@routine
def _trade_stops(streets: StreetArrays, routing: Routing, rings: Rings) -> int:
    """Exchanges two strings of stops, one perhaps empty, or reverses one. Picks and lifts the links that change."""
    chance, orders = routing.chance, rings.orders
    stop = rings.stops[below(chance, len(rings.stops))]
    size, at = _list_ring(routing, rings, stop, orders[0])
    other_size, other_at = _list_ring(routing, rings, _near_stop(streets, routing, rings, stop), orders[1])
    turns, other_turns = uniform(chance) < 0.5, uniform(chance) < 0.5
    if orders[0, 0] == orders[1, 0]:
        first, end = min(at, other_at) + below(chance, 2), max(at, other_at) + below(chance, 2)
        if end - first < 2:
            return 0
        middle = first if turns else first + 1 if other_turns else end - 1
        _append(orders[2], 0, orders[0], 0, size, False)
        _append(orders[2], _append(orders[2], first, orders[0], middle, end, turns), orders[0], first, middle, False)
        return _relink(streets, routing, rings, orders[2], size, 0)
    end = min(at + 1 + below(chance, _LONGEST_STRING) * (uniform(chance) < 0.4), size)
    other_at += below(chance, 2)
    other_end = min(other_at + (end - at if uniform(chance) < 0.5 else below(chance, 2)), other_size)
    if uniform(chance) < _TAILS_SHARE:
        end, other_end, turns, other_turns = size, other_size, False, False
    new_size = _append(orders[2], _append(orders[2], 0, orders[0], 0, at, False), orders[1], other_at, other_end, turns)
    new_size = _append(orders[2], new_size, orders[0], end, size, False)
    other_new = _append(
        orders[3], _append(orders[3], 0, orders[1], 0, other_at, False), orders[0], at, end, other_turns
    )
    other_new = _append(orders[3], other_new, orders[1], other_end, other_size, False)
    head, other_head, load = orders[0, 0], orders[1, 0], _load(routing, orders[2], new_size)
    if min(new_size, other_new) <= rings.least_size or load > rings.capacity[head]:
        return 0
    if _load(routing, orders[3], other_new) > rings.capacity[other_head]:
        return 0
    if rings.pool[head] != rings.pool[other_head] and abs(load - _load(routing, orders[0], size)) > 1e-14 * load:
        return 0
    picked = _relink(streets, routing, rings, orders[2], new_size, 0)
    return _relink(streets, routing, rings, orders[3], other_new, picked)


@step
def _load(routing: Routing, order: Ints, size: int) -> float:
    load = 0.0
    for stop in order[:size]:
        load += routing.route[stop].load
    return load


@routine
def _relink(streets: StreetArrays, routing: Routing, rings: Rings, order: Ints, size: int, picked: int) -> int:
    """Makes these stops a ring. Lifts each link that changes, and some others, which may be in their way."""
    group, is_beside_change = routing.route[order[0]].group, False
    for at in range(size):
        stop, host = order[at], order[(at + 1) % size]
        has_changed = routing.route[stop].host != host or routing.route[stop].group != group
        if has_changed or (is_beside_change and uniform(routing.chance) < 0.3):
            lift(streets, routing, stop)
            route, one, other = edit(routing, stop), rings.named[stop], rings.named[host]
            needs_route = np.isnan(rings.own_price[one, other])
            route.host, route.group = host, group
            route.target = routing.route[host].source if needs_route else route.source
            route.fixed = 0.0 if needs_route else rings.own_price[one, other]
            route.longest = np.inf if rings.is_required[one, other] else rings.longest_link
            picked = pick(routing, picked, stop)
        is_beside_change = has_changed
    return picked
