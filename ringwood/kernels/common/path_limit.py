"""The limit on the length of a ring and of a way to the depot, as the search kernels read it."""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.compiler.jit import step
from ringwood.model.arrays import Floats
from ringwood.model.costs import Costs
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.path_lengths import counted_lengths, tails_of
from ringwood.model.problem import Problem


class PathLimit(NamedTuple):
    """The arrays are empty unless the limit applies."""

    applies: bool
    longest: float  # With half the model's room for rounding, as a kernel sums in another order.
    link: Floats  # (n, n): the length of each link; 0 for a virtual or missing one.
    assignment: Floats  # (n, n): likewise, of each assignment.
    tail: Floats  # (n,): the longest way down what hangs off the node outside this subproblem.


def path_limit(problem: Problem) -> PathLimit:
    nodes = np.arange(len(problem) if problem.limits_paths else 0)

    def lengths(costs: Costs) -> Floats:
        counted = counted_lengths(problem, costs, nodes[:, None], nodes) if len(nodes) else np.zeros((0, 0))
        np.fill_diagonal(counted, 0.0)
        return np.ascontiguousarray(np.where(counted < np.inf, counted, 0.0))

    link = lengths(problem.link_costs)
    return PathLimit(
        problem.limits_paths,
        problem.max_path_length * (1 + CAPACITY_SLACK) / 2,
        link,
        lengths(problem.assignment_costs) if problem.topology.has_assignments else link,
        tails_of(problem, nodes),
    )


@step
def faults_of(limit: PathLimit, length: float) -> float:
    """What a ring or way of this length counts in broken rules: 0, or from 1 up, which leads a search to mend it."""
    return 0.0 if length <= limit.longest else 1.0 + min(8.0 * (length / limit.longest - 1.0), 1e3)
