"""Estimates the detours that two branches force on each other, as `kernels.wind.detours` does within a forest.

The branches are the rows of a table, and may be trees or rings.
"""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.common.link_rates import rate_for
from ringwood.kernels.compiler.jit import kernel, routine, step, wide
from ringwood.kernels.wind.detours import Detours, crosses_traced, gives_way, new_detours, shorter_way_round, trace
from ringwood.model.arrays import Floats, Ints
from ringwood.model.branch_table import BranchTable
from ringwood.model.link_price import LinkPrice
from ringwood.model.problem import Problem

_REMEMBERED = 1 << 17  # Pairs of branches. More are worked out less often, but leave the processor's cache.


class BranchDetours(NamedTuple):
    """The branches, on a piece whose depots are the nodes below `depots`."""

    table: BranchTable
    detours: Detours  # The nodes' places, and the ways round the area.
    depots: int
    penalty: float  # The cost of a crossing that no detour removes.
    price: LinkPrice  # The rate for each load.
    hanging_rate: float  # What a link off a ring costs, against a link on it.
    load: Floats  # By node, scratch: the demand of the node and its descendants.
    rate: Floats  # By entry of the table: the cost for each unit of length of the cable to the node's parent.
    box: Floats  # (rows, 4): the least x and y, and the greatest x and y, of each branch's links.
    pair: Ints  # (_REMEMBERED,): a hash table of pairs of rows, each as one number above 0. A collision overwrites.
    pair_cost: Floats  # (_REMEMBERED,): the `mutual_cost` of each.
    work: Ints  # (1,): elementary steps taken.


def new_branch_detours(problem: Problem, nodes: Ints, table: BranchTable, penalty: float) -> BranchDetours:
    """For branches on a piece whose nodes are these of the problem, depots first. They are not yet measured."""
    has_assignments = problem.topology.has_assignments
    return BranchDetours(
        table=table,
        detours=new_detours(problem, nodes, np.zeros((0, 0))),
        depots=len(problem.depots),
        penalty=penalty,
        price=problem.link_price,
        hanging_rate=problem.assignment_costs.factor / (problem.link_costs.factor or 1.0) if has_assignments else 1.0,
        load=np.zeros(len(nodes)),
        rate=np.zeros(len(table.nodes)),
        box=np.zeros((table.rows, 4)),
        pair=np.zeros(_REMEMBERED, np.int64),
        pair_cost=np.zeros(_REMEMBERED),
        work=np.zeros(1, np.int64),
    )


@step
def _links(table: BranchTable, row: int) -> int:
    """How many the branch has: one from each node to its parent, and one that closes its ring."""
    return table.start[row + 1] - table.start[row] + (table.ring_size[row] > 0)


@step
def _link(table: BranchTable, row: int, number: int) -> tuple[int, int]:
    """The ends of one of the branch's links: a node and its parent, or the ring's last node and the depot."""
    first = table.start[row]
    if first + number < table.start[row + 1]:
        return wide(table.nodes[first + number]), wide(table.parents[first + number])
    return wide(table.nodes[first + table.ring_size[row] - 1]), wide(table.depot[row])


@kernel
def measure(state: BranchDetours, demand: Floats, rows: int) -> None:
    """Writes `box` and `rate` for the first rows. A ring's links count with half of its demand."""
    table, box, load = state.table, state.box, state.load
    for row in range(rows):
        first, end = table.start[row], table.start[row + 1]
        for at in range(first, end):
            load[table.nodes[at]] = demand[table.nodes[at]]
        for at in range(end - 1, first, -1):
            load[table.parents[at]] += load[table.nodes[at]]
        for at in range(first, end):
            carried = load[table.nodes[first]] / 2 if table.ring_size[row] else load[table.nodes[at]]
            state.rate[at] = rate_for(state.price, carried) * (
                1.0 if at - first < table.ring_size[row] else state.hanging_rate
            )
        box[row, 0], box[row, 1], box[row, 2], box[row, 3] = np.inf, np.inf, -np.inf, -np.inf
        for number in range(_links(table, row)):
            child, parent = _link(table, row, number)
            for at in range(trace(state.detours, child, parent, 0)):
                point = state.detours.path[0, at]
                box[row, 0], box[row, 1] = min(box[row, 0], point.real), min(box[row, 1], point.imag)
                box[row, 2], box[row, 3] = max(box[row, 2], point.real), max(box[row, 3], point.imag)


@routine
def cost_round(state: BranchDetours, bending: int, other: int) -> float:
    """What the first branch's links pay to go round those of the other, which may be the same. O(links²)."""
    table, detours, total = state.table, state.detours, 0.0
    nodes, depot = table.nodes[table.start[other] : table.start[other + 1]], wide(table.depot[other])
    state.work[0] += 2 * _links(table, bending) * len(nodes)
    detours.is_cut_off[depot] = False
    for number in range(_links(table, bending)):
        link = _link(table, bending, number)
        points, crossings, leaves_ring = trace(detours, link[0], link[1], 0), 0, False
        for at in range(_links(table, other)):
            child, parent = _link(table, other, at)
            is_apart = child != link[0] and child != link[1] and parent != link[0] and parent != link[1]
            is_crossed = is_apart and crosses_traced(detours, points, child, parent)
            is_crossed = is_crossed and gives_way(detours, state.depots, link, (child, parent))
            crossings += is_crossed
            if at < len(nodes):
                detours.is_cut_off[child] = detours.is_cut_off[parent] != is_crossed
            else:
                leaves_ring = detours.is_cut_off[child] != is_crossed
        shares_depot = link[1] == depot and bending != other
        if crossings and (not detours.may_pass_sites or (leaves_ring and not shares_depot)):
            total += state.penalty
        elif crossings:
            entry = table.start[bending] + number
            rate = state.rate[entry if entry < table.start[bending + 1] else table.start[bending]]
            total += rate * shorter_way_round(detours, link[0], link[1], nodes, shares_depot)[0]
    return total


@step
def may_meet(state: BranchDetours, one: int, other: int) -> bool:
    """Whether the boxes of two branches overlap. That of an empty row overlaps none."""
    box = state.box
    return min(box[one, 2], box[other, 2]) >= max(box[one, 0], box[other, 0]) and (
        min(box[one, 3], box[other, 3]) >= max(box[one, 1], box[other, 1])
    )


@step
def mutual_cost(state: BranchDetours, one: int, other: int) -> float:
    """What two branches that share no node pay to go round each other."""
    if not may_meet(state, one, other):
        return 0.0
    pair = 1 + min(one, other) * len(state.box) + max(one, other)
    slot = (one * other + 40503 * (one + other)) & (_REMEMBERED - 1)
    if state.pair[slot] != pair:
        state.pair[slot], state.pair_cost[slot] = pair, cost_round(state, one, other) + cost_round(state, other, one)
    return state.pair_cost[slot]
