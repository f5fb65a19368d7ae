"""Anneals which customers the cabinets serve, where some may be left out at their prize.

Customers share trenches and cabinets, so a move takes in, or gives up, a group of them. Under a coverage it then makes
up for that elsewhere.
"""

import numpy as np

from ringwood.kernels.common.rng import below, uniform
from ringwood.kernels.compiler.jit import kernel, routine, step, wide
from ringwood.kernels.streets.cabinets import Cabinets, assign, close_idle, closed_near, feed, serve_or_open
from ringwood.kernels.streets.paths import advance, begin, routes_in_banned
from ringwood.kernels.streets.state import NONE, Routing, StreetArrays, allowed_rise, count, lift, settle

_MOST_TAKEN = 48  # Customers that are taken in together. More can pay for a longer trench, and take longer.
_VERTICES_A_CUSTOMER = 12  # How far the search for such a group goes.
_OPENING_SHARE = 0.25  # Of the groups, those that get a new cabinet although others have room.
_SAMPLE = 24  # Customers among which the one to leave out is chosen. More choose better, and more slowly.
_DRAWS = 30  # Of random customers, to find one that is left out.
_REFILLS = 4  # Groups that may be taken in to restore the coverage.


@kernel
def run(streets: StreetArrays, routing: Routing, sites: Cabinets, moves: int) -> None:
    """Makes this many moves at the walk's temperature."""
    tally, chance, stride = routing.tally[0], routing.chance, 1 + sites.customers // _SAMPLE
    for _ in range(moves * (sites.customers > 0)):
        limit, spare, customer = allowed_rise(routing), sites.spare[0], below(chance, sites.customers)
        if routing.route[customer].host != NONE and uniform(chance) < 0.5:
            _give_up(streets, routing, sites, customer)
        else:
            _take_in(streets, routing, sites)
        for _ in range(_REFILLS):
            if sites.spare[0] < 0.0:
                _take_in(streets, routing, sites)
        while spare < np.inf and _shed(streets, routing, sites, below(chance, stride), stride):
            pass
        close_idle(streets, routing, sites)
        keep = sites.spare[0] >= 0.0 and tally.change <= limit
        settle(streets, routing, keep)
        sites.spare[0] = sites.spare[0] if keep else spare
        tally.work += 4


@kernel
def trim(streets: StreetArrays, routing: Routing, sites: Cabinets) -> None:
    """Leaves out the dearest customer, for as long as that pays and the coverage allows it."""
    while _shed(streets, routing, sites, 0, 1):
        close_idle(streets, routing, sites)
        settle(streets, routing, True)


@step
def _leave_out(streets: StreetArrays, routing: Routing, sites: Cabinets, customer: int) -> None:
    """A customer that has no prize stays."""
    if sites.prize[customer] < np.inf and routing.route[customer].host != NONE:
        lift(streets, routing, customer)
        assign(routing, customer, NONE)
        routing.tally[0].change += sites.prize[customer]
        sites.spare[0] -= routing.route[customer].load


@step
def _gain(streets: StreetArrays, routing: Routing, sites: Cabinets, customer: int) -> float:
    """Of leaving out a customer that is served, without what its cabinet may save."""
    before = routing.tally[0].change
    count(streets, routing, customer, -1)
    saving = before - routing.tally[0].change
    count(streets, routing, customer, 1)
    routing.tally[0].change, routing.tally[0].work = before, routing.tally[0].work + 1
    return saving - sites.prize[customer]


@routine
def _shed(streets: StreetArrays, routing: Routing, sites: Cabinets, first: int, stride: int) -> bool:
    """Of every so many customers, leaves out the one that gains most for its demand. False if none gains."""
    best, most = wide(NONE), 0.0
    for customer in range(first, sites.customers, stride):
        route = routing.route[customer]
        if route.host != NONE and route.load <= sites.spare[0]:
            gain = _gain(streets, routing, sites, customer) / (route.load + 1e-100)
            if gain > most:
                best, most = wide(customer), gain
    if best != NONE:
        _leave_out(streets, routing, sites, best)
    return best != NONE


@routine
def _give_up(streets: StreetArrays, routing: Routing, sites: Cabinets, customer: int) -> None:
    """Leaves out all who depend on a random stretch of this customer's drop, or of its feeder."""
    chance = routing.chance
    number = wide(routing.route[customer].host) if uniform(chance) < 0.2 else wide(customer)
    route, picked = routing.route[number], 1
    routing.picked[0] = number
    if route.size:
        routing.banned[routing.store[route.start + int(route.size * uniform(chance) ** 2)]] = routing.tally[0].move
        picked = routes_in_banned(routing)
        routing.tally[0].move += 1  # Opens the stretch again.
    for other in routing.picked[:picked]:
        if other < sites.customers:
            _leave_out(streets, routing, sites, other)
        for member in range(sites.customers * (other >= sites.customers)):
            if routing.route[member].host == other:
                _leave_out(streets, routing, sites, member)
        routing.tally[0].work += sites.customers // 30 * (other >= sites.customers)
    close_idle(streets, routing, sites)


@routine
def _take_in(streets: StreetArrays, routing: Routing, sites: Cabinets) -> None:
    """Serves a random left-out customer, and some near it. Without a coverage, those that do not pay go again."""
    chance, customer = routing.chance, wide(NONE)
    for _ in range(_DRAWS):
        customer = below(chance, sites.customers)
        if routing.route[customer].host == NONE:
            break
    if routing.route[customer].host != NONE:
        return
    members = _list_left_out(streets, routing, sites, customer, int(_MOST_TAKEN ** (uniform(chance) ** 2) + 0.5))
    if uniform(chance) < _OPENING_SHARE:
        cabinet = closed_near(streets, routing, sites, customer)
        if cabinet != NONE:
            feed(streets, routing, sites, cabinet, sites.longest_path, np.inf)
    for member in sites.members[:members]:
        if serve_or_open(streets, routing, sites, member):
            routing.tally[0].change -= sites.prize[member]
            sites.spare[0] += routing.route[member].load
        else:
            assign(routing, member, NONE)
            break
    for at in range(members * (sites.spare[0] == np.inf)):
        member = sites.members[members - 1 - at]
        if routing.route[member].host != NONE and _gain(streets, routing, sites, member) > 0.0:
            _leave_out(streets, routing, sites, member)


@step
def _list_left_out(streets: StreetArrays, routing: Routing, sites: Cabinets, customer: int, wanted: int) -> int:
    """Lists in `members` the left-out customers that are cheapest to reach from this one. Returns their number."""
    sites.members[0], members = customer, 1
    begin(streets, routing, routing.route[customer].source, 0)
    for _ in range(_VERTICES_A_CUSTOMER * wanted):
        vertex = advance(streets, routing, routing.route[customer].rate, NONE, np.inf, 0)
        if vertex == NONE or members == wanted:
            break
        other = sites.customer_at[vertex]
        while other != NONE and members < wanted:
            if routing.route[other].host == NONE and other != customer:
                sites.members[members], members = other, members + 1
            other = sites.next_here[other]
    return members
