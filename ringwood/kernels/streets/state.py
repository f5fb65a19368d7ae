"""Routes on a street graph, with the count of routes in each stretch, and moves that can be undone.

A move lifts routes, lays new ones, and ends with `settle`. `tally.change` is what it has added to the cost so far.
"""

from typing import Any, NamedTuple

import numpy as np

from ringwood.kernels.common.heap import new_heap
from ringwood.kernels.common.rng import new_state, uniform
from ringwood.kernels.compiler.jit import kernel, routine, step
from ringwood.model.arrays import Flags, Floats, Ints, Keys

NONE = -1
# What the routes of one group mean to each other in a stretch: nothing; one cable serves them all; each after the first
# pays the surcharge.
APART, SHARE, AVOID = range(3)
NOISE = 1024  # The length of the table of random factors. A power of two.
_LEAST_STORE = 1 << 24  # Entries. Memory that is never written costs nothing.

ROUTE = np.dtype(
    [
        ("source", np.int32),  # The vertex at which it starts.
        ("target", np.int32),  # The vertex at which it ends.
        ("start", np.int32),  # Where its stretches begin in `store`.
        ("size", np.int32),  # The number of its stretches.
        ("group", np.int32),  # Its row of `group_use`, or NONE.
        ("host", np.int32),  # The route of a drop's cabinet, or of the next stop on a ring. Otherwise NONE.
        ("is_laid", np.int32),  # 1 if it counts in the cost and in the use of its stretches.
        ("is_saved", np.int32),  # 1 if this move has copied the record to `saved`.
        ("length", np.float64),  # Of its stretches.
        ("longest", np.float64),  # The most length that it may have.
        ("rate", np.float64),  # The cost of a unit of its length.
        ("fixed", np.float64),  # What it costs besides while it is laid: a cabinet's opening cost.
        ("load", np.float64),  # The demand of its source; of a cabinet, all that it serves.
    ]
)
_TALLY = np.dtype(
    [
        ("temperature", np.float64),  # Of the annealing, in units of cost.
        ("change", np.float64),  # What this move has added to the cost.
        ("trench_share", np.float64),  # The share of a new trench's price that this move's searches see.
        ("noise", np.float64),  # The most by which they see that price raised at random, as a share of it.
        ("noise_offset", np.int64),  # Where in the table of random factors this move begins.
        ("move", np.int64),  # Counts the moves. A stretch whose `banned` equals it is closed to searches.
        ("visit", np.int64),  # Counts the searches. A vertex whose `seen` equals it has been reached.
        ("goal", np.int64),  # The vertex towards which the present search is guided, or NONE.
        ("queued", np.int64),  # The entries of `heap`.
        ("touched", np.int64),  # The entries of `changed`.
        ("top", np.int64),  # The entries of `store`.
        ("settled_top", np.int64),  # The same, before this move.
        ("compact_at", np.int64),  # The `top` beyond which the dead routes are cleared out of `store`.
        ("work", np.int64),  # Vertices settled: a measure of time that is the same on every run.
    ]
)


class StreetArrays(NamedTuple):
    """The graph of stretches. No arc leads to or from a leaf: a route adds the spur of either end by itself."""

    first: Ints  # (vertices + 1,): the arcs out of `v` are `first[v] : first[v + 1]`.
    head: Ints  # By arc: where it leads.
    stretch: Ints  # By arc: the stretch that it runs along.
    end_sum: Ints  # By stretch: the sum of its two vertices, so that either gives the other.
    length: Floats  # By stretch.
    trench: Floats  # By stretch: the cost of digging it.
    surcharge: Floats  # By stretch: what a ring pays for using it again.
    is_bridge: Flags  # By stretch: whether there is no way round it.
    foot: Ints  # By vertex: a leaf's neighbour, and otherwise the vertex itself.
    spur: Ints  # By vertex: a leaf's stretch, and otherwise NONE.
    plane: Floats  # (vertices, 2): their places, shrunk until no path is shorter than the straight line.
    distance: Floats  # (rows, vertices): the shortest way from a site's foot to each vertex. It may have no rows.
    distance_row: Ints  # By vertex: its row in that table, or NONE.


class Routing(NamedTuple):
    """One annealing walk over r routes."""

    route: np.ndarray  # (r,) records of ROUTE.
    saved: np.ndarray  # (r,): for the routes in `changed`, their records before the move.
    changed: Ints  # The routes that this move has edited.
    picked: Ints  # (r,) scratch: the routes that this move lays again.
    store: Ints  # The stretches of all routes. New ones are appended, in the lower half; the upper one is scratch.
    use: Ints  # By stretch: the routes in it, and one more if it is paid for outside this walk.
    group_use: Ints  # (groups, stretches): likewise, for each group of routes.
    grouping: int  # APART, SHARE or AVOID.
    banned: Ints  # By stretch: the last move that closed it.
    factors: Floats  # (NOISE,): random numbers from 0 to 1.
    seen: Ints  # By vertex: the last search that reached it.
    cost: Floats  # By vertex: the cost of the path by which it did.
    way: Floats  # By vertex: the length of that path.
    before: Ints  # (rows, vertices): that path's last stretch. Each row keeps the paths of one search.
    heap: Any  # The search's queue.
    tally: np.ndarray  # One record of _TALLY.
    chance: Keys  # (1,): the state of the random number generator.


def new_routing(
    streets: StreetArrays,
    route: np.ndarray,
    stretches: Ints,
    paid: Flags,
    grouping: int,
    rng: np.random.Generator,
    rows: int = 1,
) -> Routing:
    """`stretches` has those of each route in turn. Call `load` once any group's paid stretches are marked."""
    vertices, count = len(streets.foot), len(streets.length)
    route["start"] = route["size"].cumsum() - route["size"]
    store = np.empty(max(_LEAST_STORE, 8 * len(stretches), 200 * len(route), 16 * vertices), np.int32)
    store[: len(stretches)] = stretches
    tally = np.zeros(1, _TALLY)
    tally["top"] = tally["settled_top"] = len(stretches)
    tally["trench_share"] = tally["move"] = 1
    return Routing(
        route=route,
        saved=route.copy(),
        changed=np.zeros(len(route), np.int32),
        picked=np.zeros(len(route), np.int32),
        store=store,
        use=paid.astype(np.int32),
        group_use=np.zeros((route["group"].max(initial=0) + 1, count), np.int32),
        grouping=grouping,
        banned=np.zeros(count, np.int32),
        factors=rng.random(NOISE),
        seen=np.zeros(vertices, np.int32),
        cost=np.empty(vertices),
        way=np.empty(vertices),
        before=np.empty((rows, vertices), np.int32),
        heap=new_heap(len(streets.head) + 2),
        tally=tally,
        chance=new_state(rng),
    )


def stretches_of(routing: Routing, routes: Ints) -> list[Ints]:
    starts, sizes = routing.route["start"][routes].tolist(), routing.route["size"][routes].tolist()
    return [routing.store[start : start + size].copy() for start, size in zip(starts, sizes, strict=True)]


@kernel
def load(streets: StreetArrays, routing: Routing) -> None:
    """Counts the routes that are laid, and measures them."""
    for number in range(len(routing.route)):
        route = routing.route[number]
        if route.is_laid:
            count(streets, routing, number, 1)
            route.length = 0.0
            for stretch in routing.store[route.start : route.start + route.size]:
                route.length += streets.length[stretch]
    routing.tally[0].change = 0.0


@routine
def count(streets: StreetArrays, routing: Routing, number: int, more: int) -> None:
    """Adds a route (`more` is 1) or takes it away (-1), in the use of its stretches and in the cost."""
    route, cost, cable = routing.route[number], 0.0, 0.0
    for stretch in routing.store[route.start : route.start + route.size]:
        routing.use[stretch] += more
        if routing.use[stretch] == (more > 0):
            cost += streets.trench[stretch]
        is_alone = True
        if route.group != NONE:
            routing.group_use[route.group, stretch] += more
            is_alone = routing.group_use[route.group, stretch] == (more > 0)
        if is_alone or routing.grouping != SHARE:
            cable += streets.length[stretch]
        if not is_alone and routing.grouping == AVOID:
            cost += streets.surcharge[stretch]
    routing.tally[0].change += more * (cost + cable * route.rate + route.fixed)
    routing.tally[0].work += route.size // 8


@step
def edit(routing: Routing, number: int) -> Any:
    """The route's record, for writing. The first call in a move saves a copy, so that the move can be undone."""
    route, tally = routing.route[number], routing.tally[0]
    if not route.is_saved:
        routing.saved[number] = route
        routing.changed[tally.touched] = number
        tally.touched += 1
        route.is_saved = 1
    return route


@step
def lift(streets: StreetArrays, routing: Routing, number: int) -> None:
    """Takes a route out of the streets, if it is laid."""
    if routing.route[number].is_laid:
        edit(routing, number).is_laid = 0
        count(streets, routing, number, -1)


@step
def is_moved(routing: Routing, number: int) -> bool:
    """Whether this move has lifted the route or laid it."""
    route, old = routing.route[number], routing.saved[number]
    return (
        route.is_laid != old.is_laid or route.start != old.start or route.size != old.size or route.group != old.group
    )


@routine
def settle(streets: StreetArrays, routing: Routing, keep: bool) -> None:
    """Ends a move: keeps its changes, or restores the saved routes. The next move's searches see true prices."""
    tally = routing.tally[0]
    for number in routing.changed[: tally.touched]:
        if keep:
            routing.route[number].is_saved = 0
            continue
        has_moved = is_moved(routing, number)
        if has_moved and routing.route[number].is_laid:
            count(streets, routing, number, -1)
        routing.route[number] = routing.saved[number]
        if has_moved and routing.route[number].is_laid:
            count(streets, routing, number, 1)
    tally.top = tally.top if keep else tally.settled_top
    if tally.top > tally.compact_at:
        _compact(routing)
    tally.settled_top, tally.touched, tally.change = tally.top, 0, 0.0
    tally.move, tally.trench_share, tally.noise = tally.move + 1, 1.0, 0.0


@step
def _compact(routing: Routing) -> None:
    """Drops the stretches of routes that are no longer laid from the store."""
    tally, half, top = routing.tally[0], len(routing.store) // 2, 0
    for number in range(len(routing.route)):
        route = routing.route[number]
        route.size *= route.is_laid
        for at in range(route.size):
            routing.store[half + top + at] = routing.store[route.start + at]
        route.start, top = top, top + route.size
    for at in range(top):
        routing.store[at] = routing.store[half + at]
    tally.top, tally.compact_at = top, min(2 * top + 20_000, (top + half) // 2)


@step
def allowed_rise(routing: Routing) -> float:
    """Draws the largest rise in cost that the next move may cause, by the Metropolis rule."""
    return -routing.tally[0].temperature * np.log(1.0 - uniform(routing.chance))
