"""A linear program that takes its new rows and columns as dense matrices."""

from __future__ import annotations

import numpy as np

from ringwood.model.arrays import Floats, Ints
from ringwood.subproblems.highs import Program


class DenseProgram(Program):
    def add_dense_rows(self, lower: Floats, upper: Floats, dense: Floats) -> None:
        self.add_rows(lower, upper, *_sparse(dense))

    def add_dense_columns(self, cost: Floats, dense: Floats) -> None:
        """Each row of `dense` is a column, which is at least 0."""
        start, rows, values = _sparse(dense)
        limits = np.zeros(len(cost)), np.full(len(cost), np.inf)
        self.highs.addCols(len(cost), cost, *limits, len(values), start, rows, values)


def _sparse(dense: Floats) -> tuple[Ints, Ints, Floats]:
    major, minor = np.nonzero(dense)
    return np.searchsorted(major, np.arange(len(dense))).astype(np.int32), minor.astype(np.int32), dense[major, minor]
