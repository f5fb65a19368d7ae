"""A depot that is the only one, and serves every customer: what it costs is known before the search."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.errors import InfeasibleError
from ringwood.model.problem import Problem, Role


def has_fixed_depot_cost(problem: Problem) -> bool:
    """Whether its depot's cost is taken out of the search. One that is only an opening cost stays in where it can."""
    is_customer = (problem.role == Role.CUSTOMER) | (problem.demand > 0)
    if len(problem.depots) != 1 or not is_customer.any() or np.isfinite(problem.prize[is_customer]).any():
        return False
    return bool(problem.depot_types or (problem.has_open_costs and problem.ring_types))


def without_fixed_depot_cost(problem: Problem) -> tuple[Problem, float]:
    """The problem for the search, and how much more each of its networks really costs."""
    if not has_fixed_depot_cost(problem):
        return problem, 0.0
    (depot,), demand = problem.depots, float(problem.demand.sum())
    if problem.max_load is not None and demand > problem.max_load[depot] * CAPACITY_SLACK:
        most = problem.max_load[depot]
        raise InfeasibleError(f"depot {problem.ids[depot]} carries at most {most:g}, and the demand is {demand:g}")
    free = replace(problem, open_cost=problem.open_cost * ~problem.is_real_depot, max_load=None, depot_types=())
    fitting = (each.cost for each in problem.depot_types if demand <= each.capacity * CAPACITY_SLACK)
    return free, float(problem.open_cost[depot]) + min(fitting, default=0.0)
