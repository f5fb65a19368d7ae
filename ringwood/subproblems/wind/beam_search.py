"""Chooses branches that cover a region's nodes, with their detours and the farm's limits: see `kernels.wind.beam`."""

from __future__ import annotations

import numpy as np

from ringwood.kernels.wind import beam
from ringwood.kernels.wind.branch_detours import measure, new_branch_detours
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.branch_table import BranchTable
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.problem import Problem
from ringwood.subproblems.recombination.capacity_cuts import touching
from ringwood.subproblems.recombination.partitioning_lp import PartitioningLP

_EXTENDED_SHARE = 0.55  # Of a level's slots, the best. With more, good partial networks are more often displaced.
_RANKING_COLUMNS = 8  # For each node: the columns that say which nodes are neighbours. More take longer.
_SECONDS_A_STEP, _SECONDS_A_LEVEL = 5e-9, 1e-4  # What a repeatable task is charged.


class BeamSearch:
    """The search over `stock`, guided by the duals of a solved program in which the rest of the network is fixed.

    The last `present` rows of the stock are the region's branches as they are.
    """

    def __init__(self, problem: Problem, master: PartitioningLP, stock: BranchTable, present: int) -> None:
        annealer, instance = master.annealer, master.instance
        self._budget, staying = annealer.budget, BranchTable.joined(master.fixed)
        is_needed, reduced = master.open & instance.mandatory, master.reduced_costs(stock)
        is_needed[: instance.depots] = False
        self._nodes = int(is_needed.sum())
        rank = _ranks(stock, reduced, is_needed, annealer.rng)
        lowest = np.minimum.reduceat(rank[stock.nodes], stock.start[:-1])
        order = np.lexsort((reduced, lowest))
        self._table = table = stock.take(order)
        every = BranchTable.joined([table, staying])
        self._branches = new_branch_detours(problem, annealer.piece.nodes, every, instance.penalty)
        measure(self._branches, instance.demand, every.rows)
        sets, need, price = _cuts(master)
        owner, cuts = np.nonzero(touching(table, sets))
        self._columns = beam.Columns(
            first=np.searchsorted(lowest[order], np.arange(self._nodes + 1)),
            reduced_cost=reduced[order],
            own_detours=np.full(table.rows, -1.0),
            bits=_bits(table, rank),
            size=table.sums(is_needed.astype(np.int64)),
            load=table.sums(instance.demand),
            key=table.sums(instance.key) + instance.key[0],
            cut_start=np.searchsorted(owner, np.arange(table.rows + 1)),
            cuts=cuts.astype(np.int32),
        )
        self._limits = _limits(problem, master, staying, need, price)
        rows = np.flatnonzero(order >= stock.rows - present)
        # The region's present cost, with its detours as they are estimated here, above the program's.
        self.gap = table.cost[rows].sum() + staying.cost.sum() - master.objective
        self.gap += beam.detours_of(self._branches, rows, table.rows)
        self._budget.charge(3e-3 + 1.5e-7 * len(table.nodes))

    def run(self, allowance: float, width: int) -> tuple[list[tuple[float, BranchTable]], bool]:
        """Networks that cost less than `allowance` above the program, best first, each with what it leaves of that.

        Also returns whether the beam was full. `width` is a power of 2.
        """
        columns, limits, work = self._columns, self._limits, self._branches.work
        slots = np.zeros((self._nodes + 1, width), beam.SLOT)
        scratch = np.zeros(self._nodes, np.int32), np.zeros(columns.bits.shape[1], np.uint64)
        state = beam.Beam(slots, np.zeros(len(slots)), *scratch, limits.depots.copy(), limits.cut_need.copy())
        slots["allowance"][0, 0], most, was_full = allowance, int(_EXTENDED_SHARE * width), False
        for level in range(self._nodes):
            if not self._budget.left:
                return [], True
            if len(chosen := _best_first(slots[level])):
                was_full |= len(chosen) > most
                beam.extend(state, columns, limits, self._branches, level, chosen[:most])
                self._budget.charge(_SECONDS_A_LEVEL + _SECONDS_A_STEP * (float(work[0]) + 5 * width))
                work[0] = 0
        return [self._network(slots, slot) for slot in _best_first(slots[-1])[:20]], was_full

    def _network(self, slots: np.ndarray, slot: int) -> tuple[float, BranchTable]:
        level, rows, allowance = self._nodes, [], float(slots[-1, slot]["allowance"])
        while level:
            *_, column, slot = slots[level, slot].tolist()
            rows.append(column)
            level -= self._columns.size[column]
        return allowance, self._table.take(np.array(rows))


def _best_first(level: np.ndarray) -> Ints:
    used = np.flatnonzero(level["allowance"])
    return used[np.argsort(-level["allowance"][used])]


def _ranks(stock: BranchTable, reduced: Floats, is_needed: Flags, rng: np.random.Generator) -> Ints:
    """Each node's place in an order that leaves few good branches half ranked at any time. Needed nodes come first.

    From a random node on, the next is the one that has the greatest share of its branches in common with those before.
    """
    nodes = np.flatnonzero(is_needed)
    best = stock.take(np.argsort(reduced)[: _RANKING_COLUMNS * len(nodes)])
    holds = np.zeros((best.rows, len(is_needed)), np.float32)
    holds[np.repeat(np.arange(best.rows), np.diff(best.start)), best.nodes] = 1.0
    holds = holds[:, nodes] / holds[:, nodes].sum(axis=0).clip(1.0)
    share, is_fresh, order = 1e-3 * rng.random(len(nodes)), np.ones(best.rows, bool), []
    for _ in nodes:
        order.append(at := int(share.argmax()))
        rows = np.flatnonzero(is_fresh & (holds[:, at] > 0))
        is_fresh[rows], share[at] = False, -np.inf
        share += holds[rows].sum(axis=0)
    rank = np.zeros(len(is_needed), np.int64)
    optional = np.setdiff1d(stock.nodes, nodes)
    rank[np.append(nodes[order], optional)] = np.arange(len(nodes) + len(optional))
    return rank


def _bits(table: BranchTable, rank: Ints) -> np.ndarray:
    """(rows, words): a bit for the rank of each node of a row."""
    own = np.zeros((len(rank), rank.max() // 64 + 1), np.uint64)
    own[np.arange(len(rank)), rank // 64] = np.uint64(1) << (rank % 64).astype(np.uint64)
    return np.bitwise_or.reduceat(own[table.nodes], table.start[:-1])


def _cuts(master: PartitioningLP) -> tuple[Flags, Ints, Floats]:
    """The sets, needs and duals of the binding capacity cuts. The program's row for all branches is one of them."""
    row = master.count_row
    sets = np.vstack([master.open, master.sets])
    price = master.program.duals[row:] * master.scale
    binding = price > 1e-6 * master.scale
    return sets[binding], master.lower[row:][binding].round().astype(np.int64), price[binding]


def _limits(problem: Problem, master: PartitioningLP, staying: BranchTable, need: Ints, price: Floats) -> beam.Limits:
    instance = master.instance
    own, loads = master.annealer.piece.nodes[: instance.depots], staying.sums(instance.demand)
    depots = np.zeros(instance.depots, beam.DEPOT)
    depots["spare_branches"], depots["open_cost"] = master.upper[: instance.depots], problem.open_cost[own]
    depots["spare_load"] = np.inf if problem.max_load is None else problem.max_load[own] * CAPACITY_SLACK
    depots["lightest"], depots["heaviest"] = np.inf, -np.inf
    np.subtract.at(depots["spare_load"], staying.depot, loads)
    np.minimum.at(depots["lightest"], staying.depot, loads)
    np.maximum.at(depots["heaviest"], staying.depot, loads)
    return beam.Limits(
        depots=depots,
        feeders=int(master.upper[master.count_row]),
        demand=float(instance.demand[master.open].sum()) / CAPACITY_SLACK,
        capacity=float(instance.capacity.max()),
        spread=float(problem.demand.max()) * CAPACITY_SLACK if problem.balanced else np.inf,
        cut_need=need,
        cut_price=price,
    )
