"""Cabinets with their drops and feeders on the street graph: the state, and how a single route is laid.

The first routes are the customers' drops. The others are the candidates' feeders, and a cabinet is open while its
feeder is laid. Feeders form group 0, and share their cable. A customer that is left out has no host.
"""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.common.rng import uniform
from ringwood.kernels.compiler.jit import kernel, routine, step, wide
from ringwood.kernels.streets.paths import advance, begin, lay, spur_length
from ringwood.kernels.streets.state import NONE, Routing, StreetArrays, edit, lift, settle
from ringwood.model.arrays import Flags, Floats, Ints

MOST_REGROUPED = 8  # Cabinets whose customers one move deals out again. More find room further off, and take longer.
MOST_CANDIDATES = 48  # Closed cabinets, nearest first, that a move chooses among.


class Cabinets(NamedTuple):
    """The sites of one walk. Arrays by route have entries for drops too, where only a cabinet's mean something."""

    customers: int  # Their number, which is that of the first feeder.
    capacity: Floats  # By route: the most demand that the cabinet serves.
    must_open: Flags  # By route.
    prize: Floats  # By route: what is paid if the customer is left out; infinite if it must be served.
    spare: Floats  # (1,): the further demand that the coverage lets stay out.
    longest_path: float  # The most length of a drop and its feeder together.
    depth: Floats  # By vertex: its way to a depot along the feeders that stay; infinite if it is on none.
    customer_at: Ints  # By vertex: the first customer that has its foot there, or NONE.
    cabinet_at: Ints  # By vertex: likewise, the first cabinet.
    next_here: Ints  # By route: the next customer, or the next cabinet, with the same foot; or NONE.
    chosen: Ints  # (MOST_REGROUPED + 1,) scratch: the cabinets that a move regroups.
    candidates: Ints  # (MOST_CANDIDATES,) scratch: closed cabinets near a move.
    candidate_way: Floats  # (MOST_CANDIDATES,) scratch: the length of a drop to each.
    slot: Ints  # By route, scratch: a regrouped customer's row in the tables below, and otherwise NONE.
    members: Ints  # (customers,) scratch: the customer of each row.
    choice: Ints  # (customers,) scratch: for each row, the column of its cabinet.
    offer: Floats  # (customers, MOST_REGROUPED + 1) scratch: the cost of a drop from each chosen cabinet.
    offer_way: Floats  # Likewise, its length.
    room: Floats  # (MOST_REGROUPED + 1,) scratch: each chosen cabinet's spare capacity.
    detour: Floats  # (MOST_REGROUPED + 2, MOST_REGROUPED + 1) scratch: see `regrouping._relieve`.
    mover: Ints  # Likewise.


@step
def feeder_way(routing: Routing, sites: Cabinets, cabinet: int) -> float:
    """The length of an open cabinet's way to the depot."""
    return routing.route[cabinet].length + sites.depth[routing.route[cabinet].target]


@step
def assign(routing: Routing, customer: int, cabinet: int) -> None:
    """Moves a customer's demand to this cabinet; to none for NONE."""
    route = edit(routing, customer)
    if route.host != NONE:
        edit(routing, route.host).load -= route.load
    if cabinet != NONE:
        edit(routing, cabinet).load += route.load
    route.host = cabinet


@routine
def feed(
    streets: StreetArrays, routing: Routing, sites: Cabinets, cabinet: int, longest: float, most_cost: float
) -> bool:
    """Lays a cabinet's lifted feeder, by the cheapest path to the feeders that stay. `longest` limits its whole way."""
    route = routing.route[cabinet]
    for group in (wide(route.group), wide(NONE)):  # Under a limit, the second search ignores the cable that is there.
        begin(streets, routing, route.source, 0)
        vertex = advance(streets, routing, route.rate, group, longest, 0)
        while vertex != NONE and routing.cost[vertex] <= most_cost:
            if sites.depth[vertex] < np.inf and routing.way[vertex] + sites.depth[vertex] <= longest:
                return lay(streets, routing, cabinet, vertex, 0, True)
            vertex = advance(streets, routing, route.rate, group, longest, 0)
        if longest == np.inf:
            break
    return False


@routine
def feed_again(streets: StreetArrays, routing: Routing, sites: Cabinets, cabinet: int, most_cost: float) -> bool:
    """As `feed`, leaving room for the drops that the cabinet has."""
    longest = sites.longest_path
    for customer in range(sites.customers * (longest < np.inf)):
        if routing.route[customer].host == cabinet:
            longest = min(longest, sites.longest_path - routing.route[customer].length)
    return feed(streets, routing, sites, cabinet, longest, most_cost)


@routine
def serve(streets: StreetArrays, routing: Routing, sites: Cabinets, customer: int, most_cost: float) -> int:
    """Lays a lifted drop to the cheapest open cabinet with room, and returns NONE.

    If there is none up to this cost, it returns the number of closed ones in reach that it has put in `candidates`.
    """
    route, found = routing.route[customer], 0
    begin(streets, routing, route.source, 0)
    vertex = advance(streets, routing, route.rate, NONE, route.longest, 0)
    while vertex != NONE and routing.cost[vertex] <= most_cost:
        cabinet = sites.cabinet_at[vertex]
        while cabinet != NONE:
            host = routing.route[cabinet]
            way = (routing.way[vertex] + spur_length(streets, host.source)) * (host.source != route.source)
            if way <= route.longest and host.load + route.load <= sites.capacity[cabinet]:
                if not host.is_laid and found < MOST_CANDIDATES:
                    sites.candidates[found], sites.candidate_way[found] = cabinet, way
                    found += 1
                elif host.is_laid and way + feeder_way(routing, sites, cabinet) <= sites.longest_path:
                    assign(routing, customer, cabinet)
                    return NONE if lay(streets, routing, customer, host.source, 0, True) else 0
            cabinet = sites.next_here[cabinet]
        vertex = advance(streets, routing, route.rate, NONE, route.longest, 0)
    return found


@kernel
def build(streets: StreetArrays, routing: Routing, sites: Cabinets, order: Ints, trench_share: float) -> bool:
    """Opens the cabinets and serves the customers in this list, opening more as needed. False if a needed one fails.

    Under limits on lengths, a route that fails at these prices is tried again as a shortest path.
    """
    for number in order:
        is_done = False
        for share in (trench_share, 0.0):
            routing.tally[0].trench_share = share
            if number >= sites.customers:
                is_done = is_done or feed(streets, routing, sites, number, sites.longest_path, np.inf)
            else:
                is_done = is_done or serve_or_open(streets, routing, sites, number)
        settle(streets, routing, True)
        if not is_done and (sites.prize[number] == np.inf or sites.must_open[number]):
            return False
    return True


@routine
def serve_or_open(streets: StreetArrays, routing: Routing, sites: Cabinets, customer: int) -> bool:
    """Lays a lifted drop to an open cabinet with room, or else to a new one. Returns False if there is none."""
    found = serve(streets, routing, sites, customer, np.inf)
    for at in range(found):
        cabinet = sites.candidates[at]
        if feed(streets, routing, sites, cabinet, sites.longest_path - sites.candidate_way[at], np.inf):
            if serve(streets, routing, sites, customer, np.inf) == NONE:
                return True
            lift(streets, routing, cabinet)
    return found == NONE


@routine
def close_idle(streets: StreetArrays, routing: Routing, sites: Cabinets) -> None:
    """Closes the cabinets that this move has left without customers."""
    for number in routing.changed[: routing.tally[0].touched]:
        if number >= sites.customers and _is_idle(routing, sites, number):
            lift(streets, routing, number)


@step
def _is_idle(routing: Routing, sites: Cabinets, cabinet: int) -> bool:
    """Whether a cabinet that need not be open serves nobody."""
    if sites.must_open[cabinet] or routing.route[cabinet].load > 1e-6 * sites.capacity[cabinet]:
        return False
    served = 0
    for customer in range(sites.customers * routing.route[cabinet].is_laid):
        served += routing.route[customer].host == cabinet
    return served == 0


@routine
def closed_near(streets: StreetArrays, routing: Routing, sites: Cabinets, number: int) -> int:
    """A closed cabinet near this route's source, mostly one of the nearest along the trench; or NONE."""
    left, found = int(MOST_CANDIDATES ** (uniform(routing.chance) ** 2)), wide(NONE)
    routing.tally[0].trench_share = 0.2
    begin(streets, routing, routing.route[number].source, 0)
    while left > 0:
        vertex = advance(streets, routing, routing.route[0].rate, NONE, np.inf, 0)
        if vertex == NONE:
            break
        cabinet = sites.cabinet_at[vertex]
        while cabinet != NONE and left > 0:
            if not routing.route[cabinet].is_laid and not routing.route[cabinet].is_saved:
                found, left = wide(cabinet), left - 1
            cabinet = sites.next_here[cabinet]
    routing.tally[0].trench_share = 1.0
    return found


@kernel
def list_offers(streets: StreetArrays, routing: Routing, sites: Cabinets, cabinets: Ints, lengths: Floats) -> None:
    """Fills each customer's row with its nearest cabinets along the streets, and the way to their feet.

    `lengths` starts as infinite. The routing must have no laid route, and a `trench_share` of 0.
    """
    for customer in range(sites.customers):
        found, longest = 0, routing.route[customer].longest
        begin(streets, routing, routing.route[customer].source, 0)
        while found < cabinets.shape[1]:
            vertex = advance(streets, routing, 1.0, NONE, longest, 0)
            if vertex == NONE:
                break
            cabinet = sites.cabinet_at[vertex]
            while cabinet != NONE and found < cabinets.shape[1]:
                cabinets[customer, found], lengths[customer, found] = cabinet, routing.way[vertex]
                cabinet, found = sites.next_here[cabinet], found + 1
