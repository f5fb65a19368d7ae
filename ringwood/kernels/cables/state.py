"""A forest with explicit links, for the rules under which a branch is not the minimum spanning tree of its nodes.

`attach` and `detach` update loads, cables, heights and the cost along the path to the depot. A gate is a node whose
parent is a depot. Any rule may be broken during the search: overload costs `tally.overload_price` for each unit, and
every other violation costs the instance's penalty. A move ends with `settle`, which keeps or undoes it.
"""

from typing import Any, NamedTuple

import numpy as np

from ringwood.kernels.common.crossings import fixed_segments_met, margin_of, meet
from ringwood.kernels.common.dense_instance import DenseInstance
from ringwood.kernels.common.depot_rules import imbalance
from ringwood.kernels.common.geometry import straddles
from ringwood.kernels.common.link_rates import OwnRates, link_rate, scaled_links
from ringwood.kernels.common.path_limit import faults_of
from ringwood.kernels.common.rng import new_state
from ringwood.kernels.common.search_state import SEEN, new_tally
from ringwood.kernels.common.slots import empty_table
from ringwood.kernels.compiler.jit import routine, step, wide
from ringwood.model.arrays import Flags, Floats, Ints, Keys
from ringwood.model.branch_table import BranchTable
from ringwood.model.link_price import LinkPrice
from ringwood.model.problem import Problem

NONE = -1  # No node: the parent of a depot or of a detached node, or the end of a list of children.

_NODE = np.dtype(
    [
        ("load", np.float64),  # The demand of the node and all its descendants.
        ("rate", np.float64),  # The cost for each unit of length of the cable that this load needs.
        ("span", np.float64),  # The length of the link to the parent.
        ("reach", np.float64),  # The longest way down from the node. Kept only under a limit on paths.
        ("overload", np.float64),  # At a gate or a depot: its part of the total. Otherwise 0.
        ("faults", np.int32),  # At a gate: the violations of the limits on hops and paths, as in the totals.
        ("height", np.int32),  # The most links on a path down from the node. Kept only under a hop limit.
        ("parent", np.int32),  # NONE for a depot or a detached node.
        ("first_child", np.int32),  # The head of the doubly linked list of its children, or NONE.
        ("next", np.int32),  # The next sibling, or NONE.
        ("previous", np.int32),  # The previous sibling, or NONE.
        ("degree", np.int32),  # The number of its links. One to a virtual parent does not count.
        ("is_saved", np.int32),  # 1 if this move has already copied the record to `saved`.
    ]
)
_TOTALS = np.dtype(
    [
        ("cost", np.float64),  # Of all links.
        ("shared_cost", np.float64),  # What `kernels.wind.search` adds for the network as a whole, once a move is made.
        ("overload", np.float64),  # The demand above the limits of branches and depots, and that out of balance.
        ("faults", np.int64),  # Excess hops, length, degrees and feeders, and branches that depots lack.
        ("feeders", np.int64),  # The branches of real depots.
        ("crossings", np.int64),  # Pairs of links, or of a link and a fixed segment, that meet.
    ]
)


class LinkForest(NamedTuple):
    """One annealing walk over a forest of n nodes. A link costs `length` times its cable's rate, plus `flat`."""

    length: Floats  # (n, n): the part of a link's cost that scales with the cable; 0 for a missing or virtual link.
    flat: Floats  # (n, n): the rest of its cost, such as a branch's set-up cost, a forfeited prize or a penalty.
    price: LinkPrice  # The rate for each load.
    own: OwnRates  # The rates of the links that have their own.
    slope: float  # The rise in rate for each unit of load, on a straight line from the first cable to the last.
    max_hops: Ints  # By depot: the most links on a path from it.
    own_height: Ints  # By node: the height of what hangs off it outside this subproblem.
    max_degree: Ints  # By node: the most links that it may have.
    virtual: Flags  # By node: whether a reformulation added it, so that its links have no cable or position.
    # Parents tried for every node: the depots that may have a branch, then the virtual node whose children are the
    # customers left out.
    standing_hosts: Ints
    standing_depots: int  # How many of these are depots.
    nearest_depot: Ints  # By node.
    limits_hops: bool  # Whether any hop limit applies, so that heights must be kept.
    has_odd_diameter: bool  # Whether the hop limit stands for an odd diameter: see `excess_hops`.
    node: np.ndarray  # (n,) records of _NODE: the forest itself.
    saved: np.ndarray  # (n,) records of _NODE: for the nodes in `changed`, their records before the move.
    changed: Ints  # The nodes that this move has edited; `tally.touched` entries are in use.
    totals: np.ndarray  # Two records of _TOTALS: [0] is up to date, and [1] is from before the move.
    pending: Ints  # The roots of the detached subtrees to reinsert; `tally.removed` entries are in use.
    order: Floats  # (n + 2,) scratch: the keys by which `pending` is sorted, or the loads of a depot's branches.
    stack: Ints  # (n,) scratch: the nodes of one subtree, as `list_tree` leaves them.
    best: BranchTable  # The cheapest network without overload so far, one branch a row.
    harvest: BranchTable  # Valid branches that moves made: columns for set partitioning.
    seen: Keys  # (SEEN,): a hash table of the node sets of harvested branches. A collision overwrites.
    seen_cost: Floats  # (SEEN,): the least cost at which each of those sets was harvested.
    tally: np.ndarray  # The walk's scalars: one record, described in `common.search_state`.
    chance: Keys  # (1,): the state of the random number generator.


def new_forest(problem: Problem, instance: DenseInstance, rng: np.random.Generator) -> LinkForest:
    """A forest in which every node is detached."""
    size, cables, virtual = len(problem), problem.cables, problem.virtual
    length, flat, own = scaled_links(problem, instance.link)
    rates = problem.link_price.rates
    top = min(cables[-1].capacity, problem.demand.sum()) if cables else 0.0
    node = np.zeros(size, _NODE)
    node["parent"] = node["first_child"] = NONE
    node["load"], node["height"] = problem.demand, problem.height
    node["reach"] = instance.path_limit.tail if problem.limits_paths else 0.0
    totals = np.zeros(2, _TOTALS)
    totals["faults"] = instance.min_branches.sum()
    usable = np.flatnonzero(instance.max_branches)
    return LinkForest(
        length=length,
        flat=flat,
        price=problem.link_price,
        own=own,
        slope=float((rates[-1] - rates[0]) / top) if top else 0.0,
        max_hops=problem.max_hops.copy(),
        own_height=problem.height.copy(),
        max_degree=problem.max_degree.copy(),
        virtual=virtual.copy(),
        standing_hosts=np.append(usable, instance.depots + np.flatnonzero(virtual[instance.depots :])),
        standing_depots=len(usable),
        nearest_depot=instance.link[: instance.depots].argmin(axis=0),
        limits_hops=problem.limits_hops,
        has_odd_diameter=bool((problem.max_diameter or 0) % 2),
        node=node,
        saved=node.copy(),
        changed=np.zeros(size, np.int32),
        totals=totals,
        pending=np.zeros(size, np.int32),
        order=np.zeros(size + 2),
        stack=np.zeros(size, np.int32),
        best=empty_table(size, size),
        harvest=empty_table(4096, 65536),
        seen=np.zeros(SEEN, np.uint64),
        seen_cost=np.zeros(SEEN),
        tally=new_tally(),
        chance=new_state(rng),
    )


@step
def value(instance: DenseInstance, forest: LinkForest, before_move: int) -> float:
    """The cost plus the price of every violation: now if `before_move` is 0, and before the move if it is 1."""
    entry = forest.totals[before_move]
    broken = instance.penalty * (entry.faults + entry.crossings)
    return entry.cost + entry.shared_cost + broken + forest.tally[0].overload_price * entry.overload


@step
def _edit(forest: LinkForest, node: int) -> Any:
    """The node's record, for writing. The first call in a move saves a copy, so that the move can be undone."""
    record = forest.node[node]
    if not record.is_saved:
        tally = forest.tally[0]
        forest.saved[node] = record
        forest.changed[tally.touched] = node
        tally.touched += 1
        record.is_saved = 1
    return record


@step
def settle(forest: LinkForest, keep: bool) -> None:
    """Ends a move: keeps its changes, or restores the saved records and totals."""
    tally = forest.tally[0]
    for node in forest.changed[: tally.touched]:
        if keep:
            forest.node[node].is_saved = 0
        else:
            forest.node[node] = forest.saved[node]
    forest.totals[1 if keep else 0] = forest.totals[0 if keep else 1]
    tally.touched = tally.removed = 0
    tally.levels ^= 1


@step
def excess_hops(forest: LinkForest, gate: int, depot: int, height: int, via: int) -> int:
    """The violations of the hop limit in a gate's branch, if its height through the child `via` were `height`.

    `via` is NONE to count the branch as it stands. Under an odd diameter the tree has two centres, the gate and one of
    its children, so only one child's subtree may reach the full depth.
    """
    excess = height + 1 - forest.max_hops[depot]
    child = forest.node[gate].first_child if forest.has_odd_diameter and excess >= 0 else NONE
    while child != NONE:
        excess += child != via and forest.node[child].height + 2 >= forest.max_hops[depot]
        child = forest.node[child].next
    return max(excess - (forest.has_odd_diameter and via == NONE and excess > 0), 0)


@step
def _update_gate_violations(instance: DenseInstance, forest: LinkForest, gate: int, depot: int) -> None:
    """Recounts a gate's overload and faults in the totals. `depot` is NONE if it is no longer a gate."""
    record, totals = forest.node[gate], forest.totals[0]
    overload = 0.0 if depot == NONE else max(record.load - instance.capacity[depot], 0.0)
    excess = excess_hops(forest, gate, depot, record.height, NONE) if forest.limits_hops and depot != NONE else 0
    if instance.path_limit.applies and depot != NONE:
        excess += int(faults_of(instance.path_limit, record.reach + instance.path_limit.link[gate, depot]))
    totals.overload += overload - record.overload
    totals.faults += excess - record.faults
    record.overload, record.faults = overload, excess


@step
def _add_load_upwards(instance: DenseInstance, forest: LinkForest, node: int, demand: float) -> None:
    """Adds `demand` to the load of the node and its ancestors, and updates their cables and heights. O(depth)."""
    while node >= instance.depots:
        record = _edit(forest, node)
        record.load += demand
        if forest.limits_hops:
            record.height, child = forest.own_height[node], record.first_child
            while child != NONE:
                record.height, child = max(record.height, forest.node[child].height + 1), forest.node[child].next
        if instance.path_limit.applies:
            record.reach, child = instance.path_limit.tail[node], record.first_child
            while child != NONE:
                record.reach = max(record.reach, forest.node[child].reach + instance.path_limit.link[node, child])
                child = forest.node[child].next
        if record.parent != NONE:
            rate = link_rate(forest.price, forest.own, node, record.parent, record.load)
            forest.totals[0].cost += record.span * (rate - record.rate)
            record.rate = rate
            if record.parent < instance.depots:
                _update_gate_violations(instance, forest, node, record.parent)
        node = record.parent
    if instance.depot_rules.applies and node != NONE:
        _edit(forest, node).load += demand
        _update_depot_overload(instance, forest, node, 0.0)


@step
def _update_depot_overload(instance: DenseInstance, forest: LinkForest, depot: int, unbalanced: float) -> None:
    record = forest.node[depot]
    overload = max(record.load - instance.depot_rules.max_load[depot], 0.0) + unbalanced
    forest.totals[0].overload += overload - record.overload
    record.overload = overload


@routine
def count_imbalance(instance: DenseInstance, forest: LinkForest) -> None:
    """Ends the changes of a move. Until then, the depots that it has changed count as balanced."""
    for depot in forest.changed[: forest.tally[0].touched]:
        if depot < instance.depots:
            count, gate = 0, forest.node[depot].first_child
            while gate != NONE:
                forest.order[count], gate = forest.node[gate].load, forest.node[gate].next
                count += 1
            forest.tally[0].work += count
            _update_depot_overload(instance, forest, depot, imbalance(instance.depot_rules, depot, forest.order, count))


@step
def _count_link(instance: DenseInstance, forest: LinkForest, node: int, parent: int, more: int) -> None:
    """Adds a link (`more` is 1) or removes it (-1) in the total cost, its ends' degrees and the degree faults."""
    totals, record = forest.totals[0], forest.node[node]
    totals.cost += more * (record.span * record.rate + forest.flat[node, parent])
    for end in (wide(node), wide(parent)):
        if end == parent or not forest.virtual[parent]:
            larger = forest.node[end].degree + (more > 0)
            forest.node[end].degree += more
            totals.faults += more * (larger > forest.max_degree[end])
            if end < instance.depots:
                totals.faults -= more * (larger <= instance.min_branches[end])
    if parent < instance.depots and instance.depot_rules.is_real[parent]:
        totals.faults += more * (totals.feeders + (more > 0) > instance.depot_rules.max_feeders)
        totals.feeders += more


@routine
def attach(instance: DenseInstance, forest: LinkForest, node: int, parent: int, crossings: int) -> None:
    """Makes a detached node a child of `parent`. The caller supplies the new link's number of crossings."""
    record, host = _edit(forest, node), _edit(forest, parent)
    record.parent, record.span = parent, forest.length[node, parent]
    record.rate = link_rate(forest.price, forest.own, node, parent, record.load)
    record.next, record.previous, host.first_child = host.first_child, NONE, node
    if record.next != NONE:
        _edit(forest, record.next).previous = node
    forest.totals[0].crossings += crossings
    _count_link(instance, forest, node, parent, 1)
    if parent < instance.depots:
        _update_gate_violations(instance, forest, node, parent)
    _add_load_upwards(instance, forest, parent, record.load)


@routine
def detach(instance: DenseInstance, forest: LinkForest, node: int) -> None:
    """Cuts the link from a node to its parent. The node keeps its subtree."""
    record = _edit(forest, node)
    parent, record.parent = record.parent, NONE
    host = _edit(forest, parent)
    if record.next != NONE:
        _edit(forest, record.next).previous = record.previous
    if record.previous != NONE:
        _edit(forest, record.previous).next = record.next
    else:
        host.first_child = record.next
    if forest.totals[0].crossings:
        forest.totals[0].crossings -= crossings_of(instance, forest, node, parent, NONE)
    _count_link(instance, forest, node, parent, -1)
    _update_gate_violations(instance, forest, node, NONE)
    _add_load_upwards(instance, forest, parent, -record.load)


@routine
def crossings_of(instance: DenseInstance, forest: LinkForest, one: int, other: int, ignored: int) -> int:
    """How many links and fixed segments a link from `one` to `other` would meet. O(nodes).

    The link from the node `ignored` to its parent is skipped. So are required links, known by their negative cost,
    since they are among the fixed segments.
    """
    plane = instance.plane
    if not plane.matters or instance.link[one, other] < 0:
        return 0
    a, b = plane.place[one], plane.place[other]
    count, margin = fixed_segments_met(plane, one, other), margin_of(plane, a, b)
    forest.tally[0].work += len(forest.node)
    for node in range(instance.depots, len(forest.node)):
        parent = forest.node[node].parent
        if parent != NONE and straddles(a, b, plane.place[node], plane.place[parent], margin) and node != ignored:
            count += instance.link[node, parent] >= 0 and meet(plane, a, b, plane.place[node], plane.place[parent])
    return count


@step
def tests_each_link(instance: DenseInstance, forest: LinkForest) -> bool:
    """Whether this move tests each link for crossings as it makes it."""
    return instance.plane.matters and not forest.tally[0].defers_crossings


@step
def deferred_links_cross(instance: DenseInstance, forest: LinkForest) -> bool:
    """For a move that deferred its tests: whether any of its new links has a crossing. O(nodes) for each."""
    for node in forest.changed[: forest.tally[0].touched * forest.tally[0].defers_crossings]:
        parent = forest.node[node].parent
        if (
            parent != NONE
            and parent != forest.saved[node].parent
            and crossings_of(instance, forest, node, parent, node)
        ):
            return True
    return False
