"""The load that each link of a ring is sized for, where rings have cable types."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ringwood.model.arrays import Floats
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.problem import Problem


def ring_loads(problem: Problem, nodes: Sequence[int], prices: Sequence[float] | Floats) -> Floats | None:
    """For each link from the depot round to the depot, given their costs. None if no cable carries what one must."""
    choices = _sizings(problem, nodes)
    return choices[np.argmin(problem.link_price.rate(choices) @ prices)] if len(choices) else None


def listed_ring_loads(problem: Problem, depot: int, nodes: Sequence[int]) -> Floats | None:
    """The same at the problem's own prices, with quotes, existing links and losses."""
    costs, ends = problem.link_costs, ([depot, *nodes], [*nodes, depot])
    if not costs.is_floor:
        return ring_loads(problem, nodes, costs.between(*ends))
    choices = _sizings(problem, nodes)
    return choices[problem.link_price.paid(costs, *ends, choices).sum(axis=1).argmin()] if len(choices) else None


def _sizings(problem: Problem, nodes: Sequence[int]) -> Floats:
    """The links' loads, in a row for each way to run the ring that the cables allow.

    A ring that runs open is fed from both ends, and one link carries nothing: that which makes the ring cheapest.
    One that is sized for a fault can be fed from either end alone.
    """
    before = np.append(0.0, np.cumsum(problem.demand[list(nodes)]))  # By link: the demand of the nodes before it.
    if problem.ring_sizing == "fault":
        choices = np.maximum(before, before[-1] - before)[None]
    else:
        choices = np.abs(before[:, None] - before)
    return choices[choices.max(axis=1) <= problem.cables[-1].capacity * CAPACITY_SLACK]
