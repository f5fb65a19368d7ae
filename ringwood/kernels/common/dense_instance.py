"""A problem of a few hundred nodes as the dense arrays that the search kernels read."""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.common.crossings import Plane, plane_of
from ringwood.kernels.common.depot_rules import DepotRules, depot_rules
from ringwood.kernels.common.path_limit import PathLimit, path_limit
from ringwood.kernels.common.piece_matrices import cost_matrix, largest_finite, nearest_first
from ringwood.kernels.compiler.jit import kernel
from ringwood.model.arrays import Flags, Floats, Ints, Keys
from ringwood.model.branch_table import node_keys
from ringwood.model.depot_limits import spread_of
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.link_price import OwnPrices
from ringwood.model.problem import ASSIGNMENT, Problem, Role, Topology

_USELESS = 100.0  # A link that costs so many times a known network counts as missing. Below that it does no harm.
_NEAR_JUNCTIONS = 8  # In each node's list. No move looks further.
_HUGE = 1e5  # A link that costs so many times a typical one may be the user's way to say that it is missing.
_LIGHT_SHARE = 0.7  # Of the guesses at a ring's load: those below its capacity. More keep more weak links free.


class WeakLinks(NamedTuple):
    """On rings without cable types: the existing links that must be built anew if their branch is too heavy.

    Insertions go by a guess at each one's price, and a move is then accepted or not at the true prices.
    """

    row: Ints  # (n, n): each link's row in the other fields, or -1. Empty if there are none.
    capacity: Floats  # The most load of its branch at which it is free.
    price: Floats  # Beyond that.
    guess: Floats  # What `DenseInstance.link` holds for it: 0 or the price.


class DenseInstance(NamedTuple):
    """Depots are the nodes below `depots`.

    Rules that a search may break on its way are priced: a missing link costs `penalty` more than the detour
    that it stands for, once for each node that it skips, and a required link costs `penalty` less. The links at a
    depot hold the cost of setting up a branch.
    """

    link: Floats  # (n, n): the cost of each link.
    assignment: Floats  # (n, n): the cost of assigning the row's customer to the column's node; no rows if none can be.
    near: Ints  # (n, k): for each node, the nearest nodes that are no depot: itself, then by the cost of the link.
    near_junctions: Ints  # (n, j): for each node, the nearest junctions that a network may leave out.
    demand: Floats  # (n,): of each node.
    mandatory: Flags  # (n,): whether every network holds the node.
    protected: Flags  # (n,): whether the node must lie on a ring.
    key: Keys  # (n,): a random number for each node. Their sum identifies a set of nodes.
    capacity: Floats  # (depots,): the most demand on one branch.
    min_branches: Ints  # (depots,): the fewest branches that serve a customer.
    max_branches: Ints  # (depots,): the most branches.
    depot_rules: DepotRules
    plane: Plane  # The nodes' places, where links may not cross.
    path_limit: PathLimit  # The links' lengths, where rings and ways to the depot may be only so long.
    weak: WeakLinks
    depots: int  # Their number.
    penalty: float  # The price of one broken rule: more than any network costs.
    min_ring_size: int  # The fewest nodes on a ring, besides its depot.
    has_trees: bool  # Whether a node may hang off a ring or a depot in a tree.
    has_assignments: bool  # Whether a customer may be assigned to a node of a ring.
    assign_to_depot: bool  # Whether it may also be assigned to the depot.
    is_plain: bool  # There is no junction, penalty or choice of place, so putting a node back seldom lowers the cost.


def dense_instance(
    problem: Problem, known_cost: float = 0.0, rng: np.random.Generator | None = None, neighbours: int | None = None
) -> DenseInstance:
    """The arrays of a problem whose depots come first. O(n² log n); O(n³) if links are missing.

    Given the cost of a network (0 if none is known) and `rng`, huge costs become missing links; see `_drop_huge`.
    `neighbours` is for a search that starts from a valid network: it shortens the neighbour lists to this length, and
    gives every missing link the same price. That takes O(n²).
    """
    nodes, depots = np.arange(len(problem)), len(problem.depots)
    link = cost_matrix(problem.link_costs, nodes)
    assignment = cost_matrix(problem.assignment_costs, nodes) if problem.topology.has_assignments else link[:0].copy()
    if rng is not None:
        _drop_huge(problem, link, assignment, known_cost, rng)
    own = problem.link_price.own_prices(problem.link_costs)
    weak = _weak_links(problem, own, link, rng)
    set_up = problem.branch_cost[:depots, None] / (2 if problem.topology.has_rings else 1)
    link[:depots] += set_up
    link[:, :depots] += set_up.T
    dearest = max(largest_finite(link), largest_finite(assignment), largest_finite(own.new))
    penalty = 4.0 * len(problem) * (dearest or 1.0) * max(1.0, problem.link_price.rates[-1])

    np.fill_diagonal(link, 0.0)
    link[:depots, :depots] = 0.0
    is_complete = np.isfinite(link).all()
    if not is_complete and neighbours:
        link[np.isinf(link)] = penalty
    elif not is_complete:
        _price_detours(link, link + penalty, depots, penalty)
    assignment[np.isinf(assignment)] = penalty
    protected = problem.protected.copy()
    for one, other, kind in problem.required:
        if problem.topology.has_assignments:
            protected[[other] if kind == ASSIGNMENT else [one, other]] = True
        if kind == ASSIGNMENT:
            assignment[one, other] -= penalty
        else:
            link[one, other] = link[other, one] = link[one, other] - penalty
    protected[:depots] = False

    optional = ~problem.mandatory & (problem.role == Role.JUNCTION)
    is_uniform = problem.topology in (Topology.TREE, Topology.RING) and not problem.limits_paths
    return DenseInstance(
        link=link,
        assignment=assignment,
        near=nearest_first(link, nodes[depots:], neighbours or len(nodes)),
        near_junctions=nearest_first(link, nodes[optional], _NEAR_JUNCTIONS),
        demand=problem.demand.copy(),
        mandatory=problem.mandatory.copy(),
        protected=protected,
        key=node_keys(nodes),
        capacity=np.minimum(problem.capacity[:depots] * CAPACITY_SLACK, problem.demand.sum() + 1.0),
        min_branches=problem.min_branches[:depots].astype(np.int32),
        max_branches=problem.max_branches[:depots].astype(np.int32),
        depot_rules=depot_rules(problem, spread_of(problem)),
        plane=plane_of(problem),
        path_limit=path_limit(problem),
        weak=weak,
        depots=depots,
        penalty=float(penalty),
        min_ring_size=int(problem.min_ring_size),
        has_trees=problem.topology.has_trees,
        has_assignments=problem.topology.has_assignments,
        assign_to_depot=bool(problem.assign_to_depot),
        is_plain=bool(is_complete and not optional.any() and not problem.required and is_uniform),
    )


def _weak_links(problem: Problem, own: OwnPrices, link: Floats, rng: np.random.Generator | None) -> WeakLinks:
    """Adds the guesses to `link`. Each is the price at a load drawn at random, which mostly is that of a full ring."""
    if rng is None or not problem.topology.has_rings or problem.cables or not len(own.start):
        return WeakLinks(np.empty((0, 0), np.int32), np.empty(0), np.empty(0), np.empty(0))
    most = min(problem.capacity[problem.depots[~problem.virtual[problem.depots]]].max(), problem.demand.sum())
    once = np.flatnonzero(own.start < own.end)
    one, other, capacity, price = own.start[once], own.end[once], own.capacity[once], own.new[once, 0]
    guess = price * (most * (rng.random(len(once)) / _LIGHT_SHARE).clip(max=1.0) > capacity)
    row = np.full(link.shape, -1, np.int32)
    row[one, other] = row[other, one] = np.arange(len(once))
    link[one, other] = link[other, one] = link[one, other] + guess
    return WeakLinks(row, capacity, price, guess)


def _drop_huge(problem: Problem, link: Floats, assignment: Floats, known_cost: float, rng: np.random.Generator) -> None:
    """Makes huge costs infinite. They would inflate the penalty, and with it the least gain that a kernel notices.

    What costs far more than a known network is of no use, and always goes. Without such a network, some huge links
    may be needed. Half of the searches then go without them, as the prices of missing links guide towards a network
    that has none; the others see their true costs.
    """
    cheapest_rate = float(problem.link_price.rates[0])
    limit = _USELESS * known_cost / min(cheapest_rate, 1.0) if known_cost and cheapest_rate else np.inf
    dearest = max(largest_finite(link), largest_finite(assignment))
    if dearest > known_cost and dearest > _HUGE * link.min(initial=np.inf, where=link > 0) and len(link) > 2:
        second = np.partition(np.where(link > 0, link, np.inf), 1, axis=1)[:, 1]
        huge = _HUGE * float(np.quantile(second, 0.5, method="lower"))
        if dearest > huge and not 0 < known_cost < huge and rng.random() < 0.5:
            limit = min(limit, huge)
    if dearest > limit:
        is_required = np.zeros(link.shape, bool)
        for one, other, _ in problem.required:
            is_required[one, other] = is_required[other, one] = True
        for costs in (link, assignment):
            costs[(costs > limit) & ~is_required[: len(costs)]] = np.inf


@kernel
def _price_detours(link: Floats, path: Floats, depots: int, penalty: float) -> None:
    """Prices each missing link by Floyd-Warshall, so that every node added along the detour pays off.

    `path` starts as the links with the penalty on each, and is used up.
    """
    size = len(link)
    for via in range(depots, size):
        for start in range(size):
            first = path[start, via]
            if first < np.inf:
                for end in range(size):
                    path[start, end] = min(path[start, end], first + path[via, end])
    for start in range(size):
        for end in range(size):
            if link[start, end] == np.inf:
                link[start, end] = min(path[start, end] - penalty, size * penalty)
