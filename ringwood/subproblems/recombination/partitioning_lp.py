"""The set-partitioning linear program over a stock of branches, which pricing adds to."""

from __future__ import annotations

from importlib import import_module
from typing import cast

import numpy as np

from ringwood.kernels.common.dense_instance import DenseInstance
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.branch_table import BranchTable
from ringwood.model.crossings import crossing_pairs
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.geometry import segments
from ringwood.subproblems.mip.highs import DUAL_SIMPLEX, PRIMAL_SIMPLEX, Program
from ringwood.subproblems.operator import PricingKernel
from ringwood.subproblems.recombination.capacity_cuts import touching, violated_sets
from ringwood.subproblems.search.annealing import Annealer

_COLUMNS_A_ROUND = 150  # More need fewer rounds, but make each linear program slower.
_COLUMNS_A_ROW = 4  # Kept when the program is trimmed. Fewer solve faster, but must more often be added again.
_PRICING_MOVES = 30  # From each branch of the solution. More find better columns, and take longer.


class PartitioningLP:
    """A row for each node: customers are covered once, junctions at most once, depots within their limits.

    Then comes a row for the load of each depot with a `max_load`, and one for the number of branches: as many as the
    demand needs, and at most `max_feeders`. Each row has a dear artificial column, so that the program is always
    feasible. Costs in `program` are in units of the annealer's scale.
    """

    def __init__(self, annealer: Annealer, stock: BranchTable, pricing: str | None, keeps_balance: bool = True) -> None:
        """Without `keeps_balance`, `balanced` is left to the caller."""
        self.annealer, self.instance, self.scale = annealer, annealer.instance, annealer.scale
        self._keeps_balance = keeps_balance and self.instance.depot_rules.spread < np.inf
        if self._keeps_balance:
            self.instance = _with_load_windows(annealer)
        self.pricing = cast(PricingKernel, import_module(pricing)) if pricing else None
        self.stock = self.in_balance(stock)  # Branches that may become columns.
        self.columns = BranchTable.of([])  # Those in the program, after its artificial columns.
        self.fixed: list[BranchTable] = []  # Those that a dive has taken into the solution.
        instance, size = self.instance, len(self.instance.demand)
        self.open = np.ones(size, bool)  # By node: whether it is in no fixed branch.
        needed = np.ceil(instance.demand.sum() / instance.capacity.max(initial=1e-300) - 1e-9)
        rules, self._load_unit = instance.depot_rules, max(instance.demand.mean(), 1e-300)
        self._limited = np.flatnonzero((rules.max_load < np.inf) & (instance.max_branches > 0))  # Depots.
        most = min(size, rules.max_feeders + instance.max_branches[~rules.is_real].sum(dtype=np.int64))
        least = 0.0 if instance.assign_to_depot else needed
        self.lower = np.concatenate([instance.mandatory, np.zeros(len(self._limited)), [least]])
        self.upper = np.concatenate([np.ones(size), rules.max_load[self._limited] / self._load_unit, [most]])
        self.lower[: instance.depots] = instance.min_branches
        self.upper[: instance.depots] = np.minimum(instance.max_branches, size)
        self.program = Program(annealer.budget)
        self.artificial = rows = np.arange(len(self.lower))
        self.count_row = len(rows) - 1  # The one that counts all branches.
        self.program.add_rows(self.lower, self.upper, np.zeros(len(rows), int), np.empty(0, int), np.empty(0))
        dearest = max((abs(branch.cost) for branch in annealer.piece.start), default=0.0)
        self.program.add_columns(np.full(len(rows), 2 * dearest / self.scale + 1), np.inf, rows, rows)
        self.walk = annealer.new_walk()
        self.walk.tally["temperature"] = 0.3 * self.scale
        self.walk.tally["overload_price"] = self.scale / max(instance.demand.mean(), 1e-300)
        self.sets = np.zeros((0, size), bool)  # One for each capacity cut, whose rows come last.
        self.values: Floats = np.zeros(0)  # After `solve`, by column.
        self.dual = self.cut_dual = self.values  # After `solve`, by node and by cut, in true costs.
        self.load_dual = np.zeros(instance.depots)  # After `solve`, by depot: for a unit of its load.
        self.objective = np.inf  # After `solve`, in true costs, with the fixed branches.

    def in_balance(self, table: BranchTable) -> BranchTable:
        """Those of the branches that may be columns under `balanced`."""
        if not self._keeps_balance:
            return table
        fits = self.instance.depot_rules.fits_outside(table.depot, table.sums(self.instance.demand))
        return table.take(np.flatnonzero(fits))

    def _entries(self, table: BranchTable) -> tuple[Ints, Ints, Floats]:
        """What these branches have in the program's rows: for each entry its branch, its row and its value."""
        columns, cuts = np.nonzero(touching(table, self.sets))
        each, first_cut = np.arange(table.rows), len(self.artificial)
        loading = np.flatnonzero(np.isin(table.depot, self._limited))
        load_rows = len(self.open) + np.searchsorted(self._limited, table.depot[loading])
        owner = np.concatenate([loading, np.repeat(each, np.diff(table.start)), each, each, columns])
        rows = np.concatenate(
            [load_rows, table.nodes, table.depot, np.full(len(each), first_cut - 1), cuts + first_cut]
        )
        values = np.ones(len(rows))
        values[: len(loading)] = table.sums(self.instance.demand)[loading] / self._load_unit
        return owner, rows, values

    def add(self, table: BranchTable) -> None:
        owner, rows, values = self._entries(table)
        order = np.argsort(owner, kind="stable")
        start = np.searchsorted(owner[order], np.arange(table.rows))
        self.program.add_columns(table.cost / self.scale, np.inf, start, rows[order], values[order])
        self.columns = BranchTable.joined([self.columns, table])

    def drop(self, columns: Ints) -> None:
        self.program.delete_columns(np.sort(columns) + len(self.artificial))
        self.columns = self.columns.take(np.setdiff1d(np.arange(self.columns.rows), columns))

    def reduced_costs(self, table: BranchTable) -> Floats:
        binding = self.cut_dual > 1e-9
        earned = touching(table, self.sets[binding]) @ self.cut_dual[binding]
        if self.load_dual.any():
            earned += self.load_dual[table.depot] * table.sums(self.instance.demand)
        return table.cost - table.sums(self.dual) - self.dual[table.depot] - earned

    def support(self) -> BranchTable:
        """The columns that the solution uses."""
        return self.columns.take(np.flatnonzero(self.values > 1e-6))

    def solve(self, strategy: int = PRIMAL_SIMPLEX) -> bool:
        if self.program.solve(strategy) != "optimal":
            return False
        self.values = self.program.values[len(self.artificial) :]
        duals, self.cut_dual = np.split(self.program.duals * self.scale, [len(self.artificial)])
        duals[: self.instance.depots] += duals[-1]
        self.dual = np.where(self.open, duals[: len(self.open)], -np.inf)
        self.load_dual[self._limited] = duals[len(self.open) : -1] / self._load_unit
        self.objective = self.program.objective * self.scale + sum(table.cost.sum() for table in self.fixed)
        return True

    def generate(self, rounds: int, until: float = np.inf) -> bool:
        """Column generation, for some rounds or until the budget has spent so much. False if HiGHS gave up."""
        if not self.solve():
            return False
        for _ in range(rounds):
            self.price(_PRICING_MOVES, 0.2 * self.scale)
            reduced = self.reduced_costs(self.stock)
            negative = np.flatnonzero(reduced < -0.02 * self.scale)
            if not len(negative) or self.annealer.budget.spent > until:
                break
            best = self.stock.take(negative[np.argsort(reduced[negative])[: 2 * _COLUMNS_A_ROUND]][::-1]).distinct()
            self._trim()
            self.add(best.take(np.arange(best.rows)[-_COLUMNS_A_ROUND:]))
            if not self.solve():
                return False
        return True

    def tighten(self, rounds: int, until: float) -> bool:
        """Adds capacity cuts, and generates columns after each round. Call it after `generate`."""
        instance, first = self.instance, len(self.artificial)
        for _ in range(0 if instance.assign_to_depot else rounds):
            values = self.values[self.values > 1e-6]
            if self.annealer.budget.spent > until or not len(values):
                break
            sets, needed = violated_sets(
                self.support(), values, instance.demand, instance.capacity.max(), self.annealer.rng
            )
            self.annealer.budget.charge(5e-3)
            if not len(sets):
                break
            slack = first + np.flatnonzero(self.program.row_values[first:] > self.lower[first:] + 1e-3)
            self.program.delete_rows(slack)
            self.sets = np.concatenate([np.delete(self.sets, slack - first, axis=0), sets])
            self.lower = np.append(np.delete(self.lower, slack), needed)
            self.upper = np.append(np.delete(self.upper, slack), np.full(len(sets), np.inf))
            last_artificial = np.ones((1, len(sets)), bool)  # It keeps the cuts satisfiable too.
            cuts, columns = np.nonzero(np.concatenate([last_artificial, touching(self.columns, sets)]).T)
            start = np.searchsorted(cuts, np.arange(len(sets)))
            self.program.add_rows(needed, self.upper[-len(sets) :], start, columns + first - 1, np.ones(len(cuts)))
            self.program.solve(DUAL_SIMPLEX)
            if not self.generate(3, until):
                return False
        return True

    def price(self, moves: int, ceiling: float) -> None:
        """Adds to the stock what the kernel finds near the program's solution, up to this reduced cost."""
        if self.pricing:
            self.walk.tally["work"] = 0
            by_demand = (self.cut_dual @ self.sets) * self.instance.demand / self.instance.capacity.max()
            dual = self.dual + by_demand  # The kernel knows no cuts, so their duals are spread over their nodes.
            support, found = self.support(), BranchTable.of([])
            for load_dual in np.unique(self.load_dual):  # Depots that are full pay less for a node than the others.
                own = dual + load_dual * self.instance.demand
                own[np.flatnonzero(self.load_dual != load_dual)] = -np.inf
                seeds = support.take(np.flatnonzero(self.load_dual[support.depot] == load_dual))
                self.pricing.price(self.instance, self.walk, seeds, own, moves, float(ceiling))
                found = BranchTable.joined([found, self.annealer.drain(self.walk)])
            self.annealer.budget.charge(self.walk.tally[0]["work"] * 3e-9)
            found = self.annealer.polished(self.in_balance(found))
            if self.fixed and self.instance.plane.matters:
                found = found.take(np.flatnonzero(~self._crosses(found, BranchTable.joined(self.fixed))))
            self.stock = BranchTable.joined([self.stock, found])
        self.annealer.budget.charge(1e-3 + 1e-8 * len(self.stock.nodes))

    def fix(self, table: BranchTable) -> None:
        """Takes these disjoint branches into the solution, and their nodes out of the program."""
        self.fixed.append(table)
        self.open[table.nodes] = False
        taken = np.bincount(*self._entries(table)[1:], minlength=len(self.lower))
        self.lower, self.upper = self.lower - taken, (self.upper - taken).clip(0)
        self.program.bound_rows(np.arange(len(taken)), self.lower, self.upper)
        self.program.solve(DUAL_SIMPLEX)
        self.stock = self.stock.within(self.open)
        self.drop(np.flatnonzero(self.columns.sums(~self.open)))
        if self.instance.plane.matters:
            self.drop(np.flatnonzero(self._crosses(self.columns, table)))
            self.stock = self.stock.take(np.flatnonzero(~self._crosses(self.stock, table)))

    def forbid_crossings(self) -> None:
        """A row for each two links that cross, for the columns that hold them. No column may be added after this."""
        from scipy.sparse import csr_array

        problem = self.annealer.piece.problem
        owner, ends = _links(self.columns)
        ends, link = np.unique(np.sort(ends, axis=1), axis=0, return_inverse=True)
        holders = csr_array((np.ones(len(owner)), (link.ravel(), owner))).sign()
        one, other = crossing_pairs(problem, segments(problem, ends))
        rows = (holders[one] + holders[other]).sign()
        limits = np.zeros(len(one)), np.ones(len(one))
        self.program.add_rows(*limits, rows.indptr[:-1], rows.indices + len(self.artificial), rows.data)

    def _crosses(self, table: BranchTable, fixed: BranchTable) -> Flags:
        """For each branch of the table, whether it crosses one of the fixed branches."""
        problem = self.annealer.piece.problem
        owner, ends = _links(table)
        pairs, link = np.unique(ends @ [len(problem), 1], return_inverse=True)
        these = segments(problem, np.stack(np.divmod(pairs, len(problem)), axis=1))
        crossed = crossing_pairs(problem, these, segments(problem, _links(fixed)[1]))[0]
        return np.bincount(owner[np.isin(link, crossed)], minlength=table.rows) > 0

    def _trim(self) -> None:
        """Drops the columns of highest reduced cost, once there are too many."""
        keep = _COLUMNS_A_ROW * self.open.sum()
        if self.columns.rows > 1.5 * keep:
            reduced = self.reduced_costs(self.columns)
            worst = np.argsort(reduced)[keep:]
            self.drop(worst[reduced[worst] > 1e-6 * self.scale])


def _with_load_windows(annealer: Annealer) -> DenseInstance:
    """Under `balanced`: the instance with a range of loads at each depot, within which any branches are in balance.

    It holds those that the depot has now, and reaches as far above them as it can, or as far below.
    """
    instance, rules, start = annealer.instance, annealer.instance.depot_rules, annealer.piece.start_table
    lightest, heaviest = rules.extremes(start.depot, start.sums(instance.demand))
    half = (rules.spread - rules.spread / CAPACITY_SLACK) / 2  # Of the room for rounding, for each end of the range.
    if annealer.rng.random() < 0.5:
        low = np.minimum(lightest, instance.capacity - rules.spread + half) - half
    else:
        low = heaviest - rules.spread + half
    low = np.clip(low, heaviest - rules.spread, lightest)
    is_used = lightest < np.inf
    rules = rules._replace(lightest=np.where(is_used, low, np.inf), heaviest=np.where(is_used, low + rules.spread, 0.0))
    return instance._replace(depot_rules=rules, capacity=np.minimum(instance.capacity, rules.lightest + rules.spread))


def _links(table: BranchTable) -> tuple[Ints, Ints]:
    """Each link's row, and its two ends."""
    rings = np.flatnonzero(table.ring_size)
    last = table.nodes[table.start[rings] + table.ring_size[rings] - 1]
    ends = np.stack([np.append(table.nodes, last), np.append(table.parents, table.depot[rings])], axis=1)
    return np.append(np.repeat(np.arange(table.rows), np.diff(table.start)), rings), ends
