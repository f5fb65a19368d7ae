"""The easier problems on which the ordinary operators stand in for one that they do not know."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ringwood.model.branch import assemble, links_of
from ringwood.model.problem import Problem
from ringwood.subproblems.operator import Region
from ringwood.subproblems.worker_cache import once_a_worker


@once_a_worker
def relaxation(problem: Problem) -> Problem:
    """A problem that has all this one's networks, at no higher cost. So its bounds hold for this one too.

    It lacks the rule against crossings of links that may bend. Of a problem without bends, whose rings have cable
    types, it is the one in which every link has the cheapest cable.
    """
    if problem.routing is not None:
        return replace(problem, routing=None)
    costs, rate = problem.link_costs, float(problem.link_price.rates[0])
    listed, flat = costs.scaled_and_flat(*np.divmod(costs.listed_pairs, costs.size))
    listed[np.isfinite(listed)] *= rate
    costs = replace(costs, factor=costs.factor * rate, listed_costs=listed + flat, terms=None)
    return replace(problem, cables=(), link_costs=costs)


def relaxed_region(problem: Problem, region: Region) -> Region:
    """A region of the whole network, with its branches at their costs in the relaxation."""
    branches = assemble(relaxation(problem), links_of(problem, region.branches))
    assert branches is not None, "a relaxation has every network of its problem"
    return region._replace(branches=tuple(sorted(branches)))
