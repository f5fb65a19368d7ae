"""HiGHS as every model here uses it: silent, on one thread, and inside a task's budget."""

from __future__ import annotations

from typing import Any, Literal

import highspy
import numpy as np

from ringwood.model.arrays import Floats, Ints
from ringwood.subproblems.operator import Budget

Status = Literal["optimal", "infeasible", "unfinished"]

DUAL_SIMPLEX, PRIMAL_SIMPLEX = 1, 4  # HiGHS's values for `simplex_strategy`.
_STATUS: dict[Any, Status] = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
}


class Program:
    """A linear program that is changed and solved again, warm, many times.

    Its results hold only within HiGHS's absolute tolerances. A proof needs `CertifiedProgram`.
    """

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.highs = highspy.Highs()
        self.highs.silent()
        self.set(threads=1, presolve="off", simplex_scale_strategy=0)
        self.objective = 0.0
        self._solution: Any = None

    def set(self, **options: object) -> None:
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    def add_rows(self, lower: Floats, upper: Floats, start: Ints, columns: Ints, values: Floats) -> None:
        self.highs.addRows(len(lower), lower, upper, len(values), _index(start), _index(columns), values)

    def add_columns(self, cost: Floats, upper: float, start: Ints, rows: Ints, values: Floats | None = None) -> None:
        """Columns from 0 to `upper`, with these values in their rows, or else a 1 in each."""
        count, values = len(cost), np.ones(len(rows)) if values is None else values
        self.highs.addCols(
            count, cost, np.zeros(count), np.full(count, upper), len(rows), _index(start), _index(rows), values
        )

    def add_dense_rows(self, lower: Floats, upper: Floats, dense: Floats) -> None:
        self.add_rows(lower, upper, *_sparse(dense))

    def add_dense_columns(self, cost: Floats, dense: Floats) -> None:
        """Each row of `dense` is a column, which is at least 0."""
        start, rows, values = _sparse(dense)
        limits = np.zeros(len(cost)), np.full(len(cost), np.inf)
        self.highs.addCols(len(cost), cost, *limits, len(values), start, rows, values)

    def delete_rows(self, rows: Ints) -> None:
        self.highs.deleteRows(len(rows), _index(rows))

    def delete_columns(self, columns: Ints) -> None:
        self.highs.deleteCols(len(columns), _index(columns))

    def bound_columns(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self.highs.changeColsBounds(len(columns), _index(columns), lower, upper)

    def bound_rows(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self.highs.changeRowsBounds(len(rows), _index(rows), lower, upper)

    def change_costs(self, cost: Floats) -> None:
        self.highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def forget_basis(self) -> None:
        self.highs.clearSolver()

    def solve(self, strategy: int = DUAL_SIMPLEX) -> Status:
        self.set(simplex_strategy=strategy)
        status = self._run(self.highs.getRunTime())
        while self.highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit and self.budget.left:
            status = self._run(self.highs.getRunTime())  # A simulated budget runs slower than HiGHS's clock.
        if status == "unfinished" and self.budget.left:  # Numerical trouble: once more, from scratch.
            self.forget_basis()
            status = self._run(self.highs.getRunTime())
        return status

    def solve_in_integers(self, start: Floats | None, whole: Ints | None = None) -> bool:
        """Makes these columns whole, or all, and spends the rest of the budget. Returns whether it has a solution."""
        count = self.highs.getNumCol()
        whole = np.arange(count) if whole is None else whole
        self.highs.changeColsIntegrality(len(whole), _index(whole), np.ones(len(whole), np.uint8))
        self.set(simplex_strategy=DUAL_SIMPLEX, mip_rel_gap=1e-6, mip_heuristic_run_feasibility_jump=False)
        self.set(mip_allow_restart=False, mip_pscost_minreliable=0, mip_detect_symmetry=False, presolve="on")
        if self.budget.repeatable:
            self.set(mip_max_nodes=1 + int(50 * self.budget.left))
        if start is not None:
            self.highs.setSolution(count, np.arange(count, dtype=np.int32), start)
        self.highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(not self.budget.left))
        self._run(0.0)
        return bool(self.highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible)

    @property
    def values(self) -> Floats:
        return np.array(self._fetched().col_value)

    @property
    def reduced_costs(self) -> Floats:
        return np.array(self._fetched().col_dual)

    @property
    def duals(self) -> Floats:
        return np.array(self._fetched().row_dual)

    @property
    def row_values(self) -> Floats:
        return np.array(self._fetched().row_value)

    @property
    def dual_ray(self) -> Floats | None:
        """After an infeasible solve: multipliers of the rows that HiGHS takes to prove it."""
        _, exists, ray = self.highs.getDualRay()
        return np.array(ray) if exists else None

    def _fetched(self) -> Any:
        if self._solution is None:
            self._solution = self.highs.getSolution()
        return self._solution

    def _run(self, clock: float) -> Status:
        iteration_seconds = 2e-5 + 5e-9 * self.highs.getNumNz()
        if self.budget.repeatable:
            self.set(simplex_iteration_limit=int(min(self.budget.left / iteration_seconds, 1e9)) + 100)
        else:
            self.set(time_limit=clock + self.budget.left + 1e-3)
        self.highs.run()
        self._solution = None
        self.objective = self.highs.getObjectiveValue()
        iterations = max(self.highs.getInfoValue("simplex_iteration_count")[1], 0)
        self.budget.charge(3e-4 + (iterations + 5) * iteration_seconds)
        return _STATUS.get(self.highs.getModelStatus(), "unfinished")


def _index(numbers: Ints) -> Ints:
    return np.ascontiguousarray(numbers, np.int32)


def _sparse(dense: Floats) -> tuple[Ints, Ints, Floats]:
    major, minor = np.nonzero(dense)
    return _index(np.searchsorted(major, np.arange(len(dense)))), _index(minor), dense[major, minor]
