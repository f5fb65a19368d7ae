"""Dijkstra's search at marginal prices: a stretch that is dug already costs only its cable.

A search for one target is guided towards it, as in the A* algorithm of Hart, Nilsson and Raphael (1968).
"""

import numpy as np

from ringwood.kernels.common.heap import heap_pop, heap_push
from ringwood.kernels.common.rng import below, uniform
from ringwood.kernels.compiler.jit import kernel, routine, step, wide
from ringwood.kernels.streets.state import AVOID, NOISE, NONE, SHARE, Routing, StreetArrays, count, edit
from ringwood.model.arrays import Floats, Ints

_LEAST_RATE = 1e-9  # Of free paths the shortest wins.
_SHARED_RATE = 1e-3  # The share of its price that a search sees for a cable that is there, for the same reason.
_GUIDANCE = 1 - 1e-6  # Keeps estimates consistent despite rounding, so that no vertex is settled twice.
_MOST_BANS = 3  # Stretches that one move closes. Two or more can remove a fork; each makes the move slower.
_MANY_ROUTES = 40  # A cut through more routes than this is tried less often, in proportion.


@step
def least_way(streets: StreetArrays, vertex: int, goal: int) -> float:
    """No path between these two vertices, which are no leaves, is shorter. It is 0 if the goal is NONE."""
    if goal == NONE:
        return 0.0
    if streets.distance_row[goal] != NONE:
        return _GUIDANCE * streets.distance[streets.distance_row[goal], vertex]
    here, there = streets.plane[vertex], streets.plane[goal]
    return _GUIDANCE * np.sqrt((here[0] - there[0]) ** 2 + (here[1] - there[1]) ** 2)


@step
def begin(streets: StreetArrays, routing: Routing, source: int, row: int) -> None:
    """Starts a search at this vertex's foot. The spur counts in the paths' lengths, but not in their costs."""
    tally, foot, spur = routing.tally[0], streets.foot[source], streets.spur[source]
    tally.visit += 1
    routing.seen[foot], routing.cost[foot], routing.before[row, foot] = tally.visit, 0.0, NONE
    routing.way[foot] = 0.0 if spur == NONE else streets.length[spur]
    heap_push(routing.heap, 0, foot, 0.0)
    tally.queued, tally.goal = 1, NONE


@routine
def advance(streets: StreetArrays, routing: Routing, rate: float, group: int, longest: float, row: int) -> int:
    """Settles the next cheapest vertex and returns it; NONE at the end. No path grows longer than `longest`."""
    tally = routing.tally[0]
    queued, vertex, cost, goal = tally.queued, wide(NONE), 0.0, tally.goal
    while queued and vertex == NONE:
        vertex, key = heap_pop(routing.heap, queued)
        queued, cost = queued - 1, routing.cost[vertex]
        vertex = vertex if key <= cost + rate * least_way(streets, vertex, goal) else wide(NONE)
    if vertex != NONE:
        for arc in range(streets.first[vertex], streets.first[vertex + 1]):
            stretch, head = streets.stretch[arc], streets.head[arc]
            is_seen, way = routing.seen[head] == tally.visit, routing.way[vertex] + streets.length[stretch]
            if (is_seen and routing.cost[head] <= cost) or routing.banned[stretch] == tally.move or way > longest:
                continue
            price = streets.length[stretch] * max(rate, _LEAST_RATE)
            if not routing.use[stretch]:
                noise = tally.noise * routing.factors[(stretch + tally.noise_offset) & (NOISE - 1)]
                price += streets.trench[stretch] * tally.trench_share * (1.0 + noise)
            elif group != NONE and routing.group_use[group, stretch]:
                price *= _SHARED_RATE if routing.grouping == SHARE else 1.0
                price += streets.surcharge[stretch] * (routing.grouping == AVOID)
            if (not is_seen or cost + price < routing.cost[head]) and queued < len(routing.heap):
                routing.seen[head], routing.cost[head], routing.way[head] = tally.visit, cost + price, way
                routing.before[row, head] = stretch
                heap_push(routing.heap, queued, head, cost + price + rate * least_way(streets, head, goal))
                queued += 1
    tally.queued, tally.work = queued, tally.work + 1
    return vertex


@step
def spur_length(streets: StreetArrays, vertex: int) -> float:
    return 0.0 if streets.spur[vertex] == NONE else streets.length[streets.spur[vertex]]


@routine
def lay(streets: StreetArrays, routing: Routing, number: int, target: int, row: int, from_source: bool) -> bool:
    """Lays a lifted route to `target`, along the path that a search from its source, or from the target, left in a row.

    Returns False if the store is full.
    """
    route, tally, store = edit(routing, number), routing.tally[0], routing.store
    start = top = tally.top
    if top + len(streets.foot) + 2 > len(store) // 2:
        return False
    if route.source != target:
        last, first = (wide(target), wide(route.source)) if from_source else (wide(route.source), wide(target))
        store[top], vertex = streets.spur[last], streets.foot[last]
        top += store[top] != NONE
        while routing.before[row, vertex] != NONE:
            store[top] = routing.before[row, vertex]
            vertex, top = streets.end_sum[store[top]] - vertex, top + 1
        store[top] = streets.spur[first]
        top += store[top] != NONE
    for at in range((top - start) // 2 * from_source):
        store[start + at], store[top - 1 - at] = store[top - 1 - at], store[start + at]
    route.target, route.start, route.size, route.is_laid, route.length = target, start, top - start, 1, 0.0
    for stretch in store[start:top]:
        route.length += streets.length[stretch]
    tally.top = top
    count(streets, routing, number, 1)
    return True


@routine
def connect(streets: StreetArrays, routing: Routing, number: int, most_cost: float) -> bool:
    """Lays a lifted route by the cheapest path to its target. Returns False if there is none up to this cost."""
    route = routing.route[number]
    longest = route.longest - spur_length(streets, route.target)
    begin(streets, routing, route.source, 0)
    # Guidance counts on each stretch costing its cable, which a shared one does not.
    goal = routing.tally[0].goal = wide(NONE) if routing.grouping == SHARE else wide(streets.foot[route.target])
    while route.source != route.target:
        vertex = advance(streets, routing, route.rate, route.group, longest, 0)
        if vertex == NONE or routing.way[vertex] > longest:
            return False
        if routing.cost[vertex] + route.rate * least_way(streets, vertex, goal) > most_cost:
            return False
        if vertex == streets.foot[route.target]:
            break
    return lay(streets, routing, number, route.target, 0, True)


@step
def least_cable(streets: StreetArrays, routing: Routing, number: int) -> tuple[float, float]:
    """What a route's cable costs at least, between the feet of its ends and in their spurs."""
    route = routing.route[number]
    if routing.grouping == SHARE or route.source == route.target:
        return 0.0, 0.0
    between = least_way(streets, streets.foot[route.source], streets.foot[route.target])
    return route.rate * between, route.rate * (spur_length(streets, route.source) + spur_length(streets, route.target))


@step
def vary_prices(routing: Routing, noisy_share: float, cheap_share: float) -> None:
    """In these shares of moves, searches see new trenches dearer at random, or all cheaper.

    A shortcut often pays only once several cables take it, so the first must be tempted.
    """
    tally = routing.tally[0]
    if uniform(routing.chance) < noisy_share:
        tally.noise, tally.noise_offset = uniform(routing.chance), below(routing.chance, NOISE)
    if uniform(routing.chance) < cheap_share:
        tally.trench_share = uniform(routing.chance) ** 2


@step
def random_stretch(streets: StreetArrays, routing: Routing, number: int) -> int:
    """A stretch of this route that has a way round, or NONE. Of a few, it is one with few routes for its price."""
    route, best = routing.route[number], wide(NONE)
    for _ in range((1 + below(routing.chance, 3)) * (route.size > 0) * route.is_laid):
        stretch = routing.store[route.start + below(routing.chance, route.size)]
        if streets.is_bridge[stretch]:
            continue
        if best == NONE or streets.trench[stretch] * routing.use[best] > streets.trench[best] * routing.use[stretch]:
            best = wide(stretch)
    return best


@routine
def cut(streets: StreetArrays, routing: Routing, stretch: int) -> int:
    """Closes this stretch, and perhaps a few dug ones nearby. Lists their routes in `picked`, in a random order.

    Returns their number; 0 if the move is not worth its time.
    """
    tally, chance = routing.tally[0], routing.chance
    if uniform(chance) * routing.use[stretch] > _MANY_ROUTES:
        return 0
    routing.banned[stretch] = tally.move
    picked = routes_in_banned(routing)
    if picked and uniform(chance) < 0.4:
        route, at = routing.route[routing.picked[0]], 0
        vertex = wide(route.source)
        while routing.store[route.start + at] != stretch:
            vertex, at = streets.end_sum[routing.store[route.start + at]] - vertex, at + 1
        vertex = vertex if uniform(chance) < 0.5 else streets.end_sum[stretch] - vertex
        for _ in range(1 + below(chance, _MOST_BANS - 1)):
            other = _dug_nearby(streets, routing, vertex)
            if other != NONE and routing.use[other] <= _MANY_ROUTES:
                routing.banned[other] = tally.move
        picked = routes_in_banned(routing)
    return picked


@step
def _dug_nearby(streets: StreetArrays, routing: Routing, vertex: int) -> int:
    """The last stretch with a way round on a short random walk along dug stretches, or NONE."""
    found = wide(NONE)
    for _ in range(2 + below(routing.chance, 16)):
        arcs = streets.first[vertex + 1] - streets.first[vertex]
        arc = streets.first[vertex] + below(routing.chance, arcs)
        if arcs and routing.use[streets.stretch[arc]]:
            vertex = wide(streets.head[arc])
            found = found if streets.is_bridge[streets.stretch[arc]] else wide(streets.stretch[arc])
    return found


@step
def routes_in_banned(routing: Routing) -> int:
    """Lists in `picked` the routes in the stretches that this move has closed. Returns their number."""
    picked, move, steps = 0, routing.tally[0].move, 0
    for number in range(len(routing.route)):
        route = routing.route[number]
        steps += route.size
        for stretch in routing.store[route.start : route.start + route.size * route.is_laid]:
            if routing.banned[stretch] == move:
                picked = pick(routing, picked, number)
                break
    routing.tally[0].work += steps // 40
    return picked


@step
def pick(routing: Routing, picked: int, number: int) -> int:
    """Puts a route at a random place among the first `picked` entries of that list. Returns their new number."""
    place = below(routing.chance, picked + 1)
    routing.picked[picked] = routing.picked[place]
    routing.picked[place] = number
    return picked + 1


@kernel
def fill_matrices(
    streets: StreetArrays, routing: Routing, sites: Ints, rate: float, waiting: Ints, cost: Floats, way: Floats
) -> None:
    """Writes the cost and the length of the cheapest path between the feet of each pair of these vertices.

    The matrices start as infinite, and `waiting` as zero for each vertex. Far sites, such as depots, should come first.
    """
    for site in sites:
        waiting[streets.foot[site]] += 1
    for one in range(len(sites)):
        begin(streets, routing, streets.foot[sites[one]], 0)
        left = len(sites) - one
        while left:
            vertex = advance(streets, routing, rate, NONE, np.inf, 0)
            left = 0 if vertex == NONE else left - waiting[vertex]
        for other in range(one, len(sites)):
            foot = streets.foot[sites[other]]
            if routing.seen[foot] == routing.tally[0].visit:
                cost[one, other] = cost[other, one] = routing.cost[foot]
                way[one, other] = way[other, one] = routing.way[foot]
        waiting[streets.foot[sites[one]]] -= 1


@kernel
def list_nearest(
    streets: StreetArrays, routing: Routing, sites: Ints, first_at: Ints, nearest: Ints, lengths: Floats
) -> None:
    """Fills each site's row with the positions of its nearest other sites, and the ways to them, shortest first.

    `sites` has their vertices in the order of their feet: those with the foot `v` start at `first_at[v]`. `lengths`
    starts as infinite. Every stretch must count as paid for.
    """
    last = lengths.shape[1] - 1
    for one in range(len(sites)):
        begin(streets, routing, sites[one], 0)
        vertex = advance(streets, routing, 1.0, NONE, np.inf, 0)
        while vertex != NONE and routing.way[vertex] < lengths[one, last]:
            for other in range(first_at[vertex], first_at[vertex + 1]):
                way, at = (
                    (routing.way[vertex] + spur_length(streets, sites[other])) * (sites[other] != sites[one]),
                    last,
                )
                if other != one and way < lengths[one, last]:
                    while at and way < lengths[one, at - 1]:
                        nearest[one, at], lengths[one, at], at = nearest[one, at - 1], lengths[one, at - 1], at - 1
                    nearest[one, at], lengths[one, at] = other, way
            vertex = advance(streets, routing, 1.0, NONE, np.inf, 0)
