"""Set partitioning by beam search, with the costs and limits that depend on several branches together.

The nodes are ranked so that neighbours follow each other. A partial network grows by a branch that holds its first
uncovered node. Its worth is its allowance: how far below a ceiling it could still end, by the reduced costs of a
linear program and the detours so far. Partial networks that cover equally many nodes form a level, which is a hash
table on the covered nodes. Each bucket keeps the best of its claimants, so one step removes duplicates and prunes.
"""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.compiler.jit import kernel, routine, step, wide
from ringwood.kernels.wind.branch_detours import BranchDetours, cost_round, mutual_cost
from ringwood.model.arrays import Floats, Ints, Keys

WAYS = 8  # Slots in a bucket. With fewer, good partial networks more often displace each other; more are slower.
_FLOOR_STEP = 0.02  # How fast a level's floor follows its buckets. Faster prunes sooner, and more by chance.

DEPOT = np.dtype(
    [
        ("spare_branches", np.int64),  # How many more it may have.
        ("spare_load", np.float64),  # How much more demand it may take.
        ("lightest", np.float64),  # The least load of its branches; infinite if it has none.
        ("heaviest", np.float64),  # The greatest load of its branches; minus infinity if it has none.
        ("open_cost", np.float64),  # Paid with its first branch.
    ]
)
SLOT = np.dtype(
    [
        ("allowance", np.float64),  # Of the partial network; 0 for an empty slot.
        ("key", np.uint64),  # The sum of its columns' keys.
        ("column", np.int32),  # Its last branch.
        ("before", np.int32),  # The slot of the partial network without that branch, on its own level.
    ]
)


class Columns(NamedTuple):
    """The branches to choose from: the first rows of a `BranchDetours`, whose other rows stay in the network."""

    first: Ints  # (ranks + 1,): the columns from `first[r]` to `first[r + 1]` have r as their lowest rank.
    reduced_cost: Floats  # By column. It rises among those with the same lowest rank.
    own_detours: Floats  # By column: its detours with itself and the rows that stay; negative until they are needed.
    bits: Keys  # (columns, words): a bit for the rank of each of its nodes. Junctions rank after all customers.
    size: Ints  # By column: the nodes in it that every network must hold.
    load: Floats  # By column: its demand.
    key: Keys  # By column: a random number. The sum over a partial network depends only on its nodes and its length.
    cut_start: Ints  # (columns + 1,): where each column's part of `cuts` begins.
    cuts: Ints  # The capacity cuts that each column counts for.


class Limits(NamedTuple):
    """What the branches that stay leave to the chosen ones."""

    depots: np.ndarray  # By depot: records of DEPOT.
    feeders: int  # The most branches of all depots together.
    demand: float  # Of all the nodes to cover.
    capacity: float  # The most demand on any one branch.
    spread: float  # The most by which the loads of a depot's branches may differ; infinite unless they are balanced.
    cut_need: Ints  # By capacity cut: the branches that it asks for.
    cut_price: Floats  # By capacity cut: its dual, which each branch beyond those pays.


class Beam(NamedTuple):
    """The partial networks, and scratch arrays that describe the one that is being extended."""

    slots: np.ndarray  # (nodes + 1, width) records of SLOT, by level. The width is a power of 2, at least WAYS.
    floor: Floats  # By level: a running mean of the least allowance in a bucket. What has less is not offered.
    chain: Ints  # Scratch: its columns.
    covered: Keys  # (words,) scratch: the bits of its nodes.
    depots: np.ndarray  # Scratch: `Limits.depots` after its columns.
    cut_need: Ints  # Scratch: `Limits.cut_need` after its columns.


@kernel
def extend(beam: Beam, columns: Columns, limits: Limits, branches: BranchDetours, level: int, chosen: Ints) -> None:
    """Offers each extension of these slots of a level to its slot on a later one."""
    last = len(beam.slots) - 1
    for slot in chosen:
        count = _recall(beam, columns, limits, branches, level, wide(slot))
        here, demand, rank = beam.slots[level, slot], limits.demand, 0
        for column in beam.chain[:count]:
            demand -= columns.load[column]
        while beam.covered[rank >> 6] >> np.uint64(rank & 63) & np.uint64(1):
            rank += 1
        least_load = demand - (limits.feeders - count - 1) * limits.capacity  # Or the rest would need more feeders.
        for column in range(columns.first[rank], columns.first[rank + 1]):
            allowance, later = here.allowance - columns.reduced_cost[column], level + columns.size[column]
            if allowance <= 0.0:
                break
            branches.work[0] += 1
            if allowance <= beam.floor[later] or _overlaps(beam, columns, column) or columns.load[column] < least_load:
                continue
            key = here.key + columns.key[column]
            if later == last:  # Whole networks all cover the same nodes, so each gets a key of its own.
                key += columns.key[column] * np.uint64(1 + slot)
            rival = beam.slots[later, _contested_slot(beam, later, key)]
            branches.work[0] += WAYS
            if allowance > rival.allowance:
                allowance -= _surcharge(beam, columns, limits, branches, column, count, allowance - rival.allowance)
            if allowance > rival.allowance:
                rival.allowance, rival.key, rival.column, rival.before = allowance, key, column, slot


@step
def _contested_slot(beam: Beam, level: int, key: np.uint64) -> int:
    """The slot that has this key, or else the poorest of the key's bucket."""
    slots = beam.slots[level]
    poorest = first = wide(key >> np.uint64(32)) & (len(slots) - WAYS)
    for slot in range(first, first + WAYS):
        if slots[slot].key == key:
            return slot
        poorest = slot if slots[slot].allowance < slots[poorest].allowance else poorest
    beam.floor[level] += _FLOOR_STEP * (slots[poorest].allowance - beam.floor[level])
    return poorest


@step
def _overlaps(beam: Beam, columns: Columns, column: int) -> bool:
    shared = np.uint64(0)
    for word in range(len(beam.covered)):
        shared |= beam.covered[word] & columns.bits[column, word]
    return shared != 0


@routine
def _recall(beam: Beam, columns: Columns, limits: Limits, branches: BranchDetours, level: int, slot: int) -> int:
    """Fills the scratch arrays for a slot's partial network. Returns the number of its branches."""
    for word in range(len(beam.covered)):
        beam.covered[word] = 0
    for at in range(len(beam.depots)):
        beam.depots[at] = limits.depots[at]
    for cut in range(len(beam.cut_need)):
        beam.cut_need[cut] = limits.cut_need[cut]
    count = 0
    while level:
        column, slot = wide(beam.slots[level, slot].column), wide(beam.slots[level, slot].before)
        beam.chain[count], count, level = column, count + 1, level - columns.size[column]
        for word in range(len(beam.covered)):
            beam.covered[word] |= columns.bits[column, word]
        for cut in columns.cuts[columns.cut_start[column] : columns.cut_start[column + 1]]:
            beam.cut_need[cut] -= 1
        depot, load = beam.depots[branches.table.depot[column]], columns.load[column]
        depot.spare_branches, depot.spare_load = depot.spare_branches - 1, depot.spare_load - load
        depot.lightest, depot.heaviest = min(depot.lightest, load), max(depot.heaviest, load)
    branches.work[0] += 20 + 8 * count
    return count


@routine
def _surcharge(
    beam: Beam, columns: Columns, limits: Limits, branches: BranchDetours, column: int, count: int, most: float
) -> float:
    """What a column costs in the recalled network beyond its reduced cost; infinite if it breaks a limit.

    The sum is cut short once it reaches `most`.
    """
    depot, load = beam.depots[branches.table.depot[column]], columns.load[column]
    if count >= limits.feeders or depot.spare_branches <= 0 or load > depot.spare_load:
        return np.inf
    if max(depot.heaviest - load, load - depot.lightest) > limits.spread:
        return np.inf
    total = depot.open_cost * (depot.lightest == np.inf)
    for cut in columns.cuts[columns.cut_start[column] : columns.cut_start[column + 1]]:
        total += limits.cut_price[cut] * (beam.cut_need[cut] <= 0)
    if total >= most:
        return total
    if columns.own_detours[column] < 0.0:
        columns.own_detours[column] = cost_round(branches, column, column)
        for staying in range(len(columns.load), len(branches.box)):
            columns.own_detours[column] += mutual_cost(branches, column, staying)
    total += columns.own_detours[column]
    for other in beam.chain[:count]:
        if total >= most:
            break
        total += mutual_cost(branches, column, wide(other))
        branches.work[0] += 3
    return total


@kernel
def detours_of(branches: BranchDetours, rows: Ints, first_staying: int) -> float:
    """The estimated detours of these rows: among themselves, and with those from `first_staying` on."""
    total = 0.0
    for at in range(len(rows)):
        row = wide(rows[at])
        total += cost_round(branches, row, row)
        for other in rows[:at]:
            total += mutual_cost(branches, row, wide(other))
        for staying in range(first_staying, len(branches.box)):
            total += mutual_cost(branches, row, staying)
    return total
