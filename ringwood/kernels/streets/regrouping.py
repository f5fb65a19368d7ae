"""Anneals cabinets, drops, feeders and trenches together.

One move exchanges a key path of the trench, with the cables in it. The other opens, closes or moves cabinets, closes a
stretch or digs a shortcut, and then deals the customers of a few neighbouring cabinets out again, as a transportation
problem over one shortest-path tree for each cabinet.
"""

import numpy as np

from ringwood.kernels.common.rng import below, uniform
from ringwood.kernels.compiler.jit import kernel, routine, step, wide
from ringwood.kernels.streets.cabinets import (
    MOST_REGROUPED,
    Cabinets,
    assign,
    close_idle,
    closed_near,
    feed,
    feed_again,
    feeder_way,
    serve,
)
from ringwood.kernels.streets.paths import advance, begin, cut, lay, random_stretch, spur_length, vary_prices
from ringwood.kernels.streets.state import NONE, Routing, StreetArrays, allowed_rise, lift, settle

_REGROUP_SHARE = 0.12  # Of the moves. One takes several times as long as an exchange of a key path.
_FEEDER_SHARE = 0.15  # Of the exchanges, those that start from a feeder and not from a drop.
_SHORTENING = (
    0.15  # What an exchange may hope to save of its cables. With less it gives up sooner, and more often wrongly.
)
_REACH = 2.2  # A cabinet's tree grows until it has met so many cabinets' worth of customers. More cost time.
# The kinds of regrouping, by their rising cumulative shares. The rest dig a shortcut.
_MOVE, _MOVE_TWO, _CLOSE, _MERGE, _OPEN, _BAN = 0.35, 0.47, 0.52, 0.6, 0.68, 0.82


@kernel
def run(streets: StreetArrays, routing: Routing, sites: Cabinets, moves: int) -> None:
    """Makes this many moves at the walk's temperature."""
    tally = routing.tally[0]
    for _ in range(moves * (sites.customers > 0)):
        limit, customer = allowed_rise(routing), below(routing.chance, sites.customers)
        if routing.route[customer].host == NONE:
            continue
        if uniform(routing.chance) < _REGROUP_SHARE:
            keep = _regroup(streets, routing, sites, customer)
        else:
            keep = _exchange_key_path(streets, routing, sites, customer, limit)
        if keep:
            close_idle(streets, routing, sites)
        settle(streets, routing, keep and tally.change <= limit)
        tally.work += 4


@routine
def _exchange_key_path(streets: StreetArrays, routing: Routing, sites: Cabinets, customer: int, limit: float) -> bool:
    """Closes stretches, and lays their routes again: one by one, so that the rest of the trench stays, or all anew."""
    chance, tally = routing.chance, routing.tally[0]
    number = wide(routing.route[customer].host) if uniform(chance) < _FEEDER_SHARE else wide(customer)
    stretch = random_stretch(streets, routing, number)
    picked = 0 if stretch == NONE else cut(streets, routing, stretch)
    lifts_all, most_saving = uniform(chance) < 3.0 / (3.0 + picked), 0.0
    if (
        number >= sites.customers and uniform(chance) < 0.5
    ):  # The feeders alone, which may then leave the drops' street.
        listed, picked = picked, 0
        for other in routing.picked[:listed]:
            routing.picked[picked] = other
            picked += other >= sites.customers
    vary_prices(routing, 0.4, 0.1)
    tally.move += lifts_all and uniform(chance) < 0.3  # Opens the stretches again.
    for other in routing.picked[:picked]:
        if lifts_all:
            _release(streets, routing, sites, other)
        else:
            most_saving += _likely_saving(streets, routing, other)
    for are_feeders in (True, False):
        for other in routing.picked[:picked]:
            if (other >= sites.customers) == are_feeders:
                _release(streets, routing, sites, other)
                most_cost = (limit + most_saving - tally.change) * (1.0 + tally.noise)
                if are_feeders:
                    if not feed_again(streets, routing, sites, other, most_cost):
                        return False
                elif serve(streets, routing, sites, other, most_cost) != NONE:
                    return False
    return picked > 0


@step
def _likely_saving(streets: StreetArrays, routing: Routing, number: int) -> float:
    """The route's share of the key path that is closed, and part of its cable. A move that costs more gives up."""
    route, closed_use = routing.route[number], 0
    stretches, saving = routing.store[route.start : route.start + route.size], _SHORTENING * route.rate * route.length
    for stretch in stretches:
        closed_use = routing.use[stretch] if routing.banned[stretch] == routing.tally[0].move else closed_use
    for stretch in stretches:
        saving += streets.trench[stretch] / closed_use if routing.use[stretch] == closed_use else 0.0
    return saving


@step
def _release(streets: StreetArrays, routing: Routing, sites: Cabinets, number: int) -> None:
    lift(streets, routing, number)
    if number < sites.customers:
        assign(routing, number, NONE)


@routine
def _regroup(streets: StreetArrays, routing: Routing, sites: Cabinets, customer: int) -> bool:
    chance, kind, own = routing.chance, uniform(routing.chance), wide(routing.route[customer].host)
    is_closing = _MOVE_TWO <= kind < _MERGE
    wanted = 3 + below(chance, MOST_REGROUPED - 2) if is_closing else 2 + int(uniform(chance) ** 2 * 5)
    wanted = 1 if kind < _MOVE and uniform(chance) < 0.15 else wanted
    chosen = _nearest_cabinets(streets, routing, sites, customer, wanted)
    members = _list_members(routing, sites, chosen)
    closed = 0 if kind >= _MERGE else 2 if chosen > 1 and (_MOVE <= kind < _MOVE_TWO or kind >= _CLOSE) else 1
    opened = 0 if kind >= _OPEN else 1 if kind >= _MERGE else closed - is_closing
    reach, is_valid, shortcut = int(_REACH * members / chosen) + 2, True, wide(NONE)
    for at in range(closed):
        is_valid &= not sites.must_open[sites.chosen[at]]
    for at in range(opened * is_valid):
        old = sites.chosen[min(at, chosen - 1)]
        is_step = closed == opened and uniform(chance) < 0.6
        near = wide(old) if is_step else sites.members[below(chance, members)] if at else wide(customer)
        new = closed_near(streets, routing, sites, near)
        if at < closed:
            lift(streets, routing, old)
        is_valid = is_valid and new != NONE and feed(streets, routing, sites, new, sites.longest_path, np.inf)
        sites.chosen[at if at < closed else chosen] = new
    chosen += opened > closed
    if is_valid and closed > opened:
        lift(streets, routing, sites.chosen[opened])
        sites.chosen[opened], chosen = sites.chosen[chosen - 1], chosen - 1
    if _OPEN <= kind < _BAN:
        is_valid = _ban(streets, routing, sites, customer)
    elif kind >= _BAN:
        shortcut = _dig_shortcut(streets, routing, sites, customer, own if uniform(chance) < 0.5 else wide(NONE))
        is_valid = shortcut != NONE
    is_valid = is_valid and _deal_out(streets, routing, sites, chosen, members, reach)
    for member in sites.members[:members]:
        sites.slot[member] = NONE
    if is_valid:
        is_valid = _lay_drops(streets, routing, sites, members)
    if is_valid and shortcut != NONE and uniform(chance) < 0.5:  # The feeder may now have a better way.
        lift(streets, routing, own)
        is_valid = feed_again(streets, routing, sites, own, np.inf)
    return is_valid


@step
def _nearest_cabinets(streets: StreetArrays, routing: Routing, sites: Cabinets, customer: int, wanted: int) -> int:
    """Lists in `chosen` the customer's cabinet, and the open ones that are cheapest to reach. Returns their number."""
    own, chosen = routing.route[customer].host, 1
    sites.chosen[0] = own
    begin(streets, routing, routing.route[customer].source, 0)
    available = 0
    for cabinet in range(sites.customers, len(routing.route)):
        available += routing.route[cabinet].is_laid
    while chosen < min(wanted, available):
        vertex = advance(streets, routing, routing.route[customer].rate, NONE, np.inf, 0)
        if vertex == NONE:
            break
        cabinet = sites.cabinet_at[vertex]
        while cabinet != NONE:
            if routing.route[cabinet].is_laid and cabinet != own and chosen < wanted:
                sites.chosen[chosen], chosen = cabinet, chosen + 1
            cabinet = sites.next_here[cabinet]
    return chosen


@step
def _list_members(routing: Routing, sites: Cabinets, chosen: int) -> int:
    """Gives each customer of the chosen cabinets a row. Returns their number."""
    members = 0
    for at in range(chosen):
        sites.slot[sites.chosen[at]] = at
    for customer in range(sites.customers):
        if routing.route[customer].host != NONE and sites.slot[routing.route[customer].host] != NONE:
            sites.slot[customer], sites.members[members] = members, customer
            members += 1
    for cabinet in sites.chosen[:chosen]:
        sites.slot[cabinet] = NONE
    routing.tally[0].work += sites.customers // 30
    return members


@step
def _ban(streets: StreetArrays, routing: Routing, sites: Cabinets, customer: int) -> bool:
    """Closes a stretch of the customer's drop, and moves the feeders out of it."""
    stretch = random_stretch(streets, routing, customer)
    picked = 0 if stretch == NONE else cut(streets, routing, stretch)
    for number in routing.picked[:picked]:
        if number >= sites.customers:
            lift(streets, routing, number)
            if not feed_again(streets, routing, sites, number, np.inf):
                return False
    return picked > 0


@step
def _dig_shortcut(streets: StreetArrays, routing: Routing, sites: Cabinets, customer: int, wanted: int) -> int:
    """Lays the customer's drop as if digging were cheap, to this cabinet or any other, which others may then follow.

    Returns that cabinet; NONE if nothing was dug.
    """
    route, tally, found = routing.route[customer], routing.tally[0], wide(NONE)
    tally.trench_share = 0.15 * uniform(routing.chance) ** 2
    begin(streets, routing, route.source, 0)
    while found == NONE:
        vertex = advance(streets, routing, route.rate, NONE, route.longest, 0)
        if vertex == NONE or routing.way[vertex] > 2.0 * route.length:
            break
        cabinet = sites.cabinet_at[vertex]
        while cabinet != NONE:
            is_wanted = cabinet == wanted or (wanted == NONE and cabinet != route.host)
            found, cabinet = (
                wide(cabinet) if is_wanted and routing.route[cabinet].is_laid else found,
                sites.next_here[cabinet],
            )
    tally.trench_share = 1.0
    if found == NONE:
        return found
    is_new, vertex = False, wide(streets.foot[routing.route[found].source])
    while routing.before[0, vertex] != NONE:
        is_new |= not routing.use[routing.before[0, vertex]]
        vertex = streets.end_sum[routing.before[0, vertex]] - vertex
    lift(streets, routing, customer)
    return found if is_new and lay(streets, routing, customer, routing.route[found].source, 0, True) else wide(NONE)


@routine
def _deal_out(streets: StreetArrays, routing: Routing, sites: Cabinets, chosen: int, members: int, reach: int) -> bool:
    """Fills `choice` with the members' cheapest cabinets within the capacities. Returns False if there are none."""
    spare = 0.0
    for column in range(chosen):
        sites.room[column] = sites.capacity[sites.chosen[column]]
        spare += sites.room[column]
    for member in sites.members[:members]:
        spare -= routing.route[member].load
    if spare < 0.0 or not chosen:
        return False
    for column in range(chosen):
        _collect_offers(streets, routing, sites, column, members, reach)
    for row in range(members):
        best, member = 0, routing.route[sites.members[row]]
        for column in range(chosen):
            is_cheaper = sites.offer[row, column] < sites.offer[row, best]
            is_own = sites.offer[row, column] == sites.offer[row, best] and sites.chosen[column] == member.host
            best = column if is_cheaper or is_own else best
        if sites.offer[row, best] == np.inf:
            return False
        sites.choice[row] = best
        sites.room[best] -= member.load
    for _ in range(2 * members):
        fullest = 0
        for column in range(chosen):
            fullest = column if sites.room[column] < sites.room[fullest] else fullest
        if sites.room[fullest] >= 0.0:
            return True
        if not _relieve(routing, sites, chosen, members, fullest):
            return False
    return False


@step
def _collect_offers(
    streets: StreetArrays, routing: Routing, sites: Cabinets, column: int, members: int, reach: int
) -> None:
    """Grows a chosen cabinet's tree in row `column + 1`, until it has met its own members, and `reach` in all."""
    cabinet, own, met = sites.chosen[column], 0, 0
    source, rate = routing.route[cabinet].source, routing.route[0].rate
    longest = min(routing.route[0].longest, sites.longest_path - feeder_way(routing, sites, cabinet))
    for row in range(members):
        sites.offer[row, column] = np.inf
        own += routing.route[sites.members[row]].host == cabinet
    begin(streets, routing, source, column + 1)
    spur_cost = rate * spur_length(streets, source)
    while own or met < min(reach, members):
        vertex = advance(streets, routing, rate, NONE, longest, column + 1)
        if vertex == NONE:
            break
        customer = sites.customer_at[vertex]
        while customer != NONE:
            row, member = sites.slot[customer], routing.route[customer]
            if row != NONE:
                way = (routing.way[vertex] + spur_length(streets, member.source)) * (member.source != source)
                sites.offer[row, column] = routing.cost[vertex] + spur_cost if way <= longest else np.inf
                sites.offer_way[row, column] = way
                own, met = own - (member.host == cabinet), met + 1
            customer = sites.next_here[customer]


@step
def _relieve(routing: Routing, sites: Cabinets, chosen: int, members: int, full: int) -> bool:
    """Moves one customer out of a full cabinet, along the cheapest chain of moves that ends where there is room.

    `detour[a, b]` is the least rise for moving a customer from `a` to `b`, and `mover[a, b]` that customer's row. The
    last rows hold the chain's cost to each cabinet, and the one before it. With equal demands this is exact.
    """
    detour, mover, last = sites.detour, sites.mover, MOST_REGROUPED + 1
    for one in range(chosen):
        for other in range(chosen):
            detour[one, other] = np.inf
        detour[last, one], mover[last, one] = 0.0 if one == full else np.inf, NONE
    for row in range(members):
        one = sites.choice[row]
        for other in range(chosen * (routing.route[sites.members[row]].load > 0.0)):
            rise = sites.offer[row, other] - sites.offer[row, one]
            if rise < detour[one, other] and one != other:
                detour[one, other], mover[one, other] = rise, row
    routing.tally[0].work += members * chosen // 30
    for _ in range(chosen - 1):
        for one in range(chosen):
            for other in range(chosen):
                through = detour[last, one] + detour[one, other]
                if through + 1e-9 * abs(through) < detour[last, other] and other != full:
                    detour[last, other], mover[last, other] = through, one
    end = wide(NONE)
    for other in range(chosen):
        if mover[last, other] != NONE and (end == NONE or detour[last, other] < detour[last, end]):
            demand = routing.route[sites.members[mover[mover[last, other], other]]].load
            end = other if demand <= sites.room[other] else end
    for _ in range(chosen):
        if end in (NONE, full):
            break
        one = wide(mover[last, end])
        row = mover[one, end]
        demand = routing.route[sites.members[row]].load
        sites.choice[row], sites.room[end], sites.room[one] = end, sites.room[end] - demand, sites.room[one] + demand
        end = one
    return end == full


@step
def _lay_drops(streets: StreetArrays, routing: Routing, sites: Cabinets, members: int) -> bool:
    """Lays the members' drops along their chosen cabinets' trees, where that changes them."""
    for row in range(members):
        customer, column = sites.members[row], sites.choice[row]
        route, cabinet, way = routing.route[customer], sites.chosen[column], sites.offer_way[row, column]
        if route.host != cabinet or route.is_saved or abs(route.length - way) > 1e-9 * way:
            lift(streets, routing, customer)
            assign(routing, customer, cabinet)
            if not lay(streets, routing, customer, routing.route[cabinet].source, column + 1, False):
                return False
    return True
