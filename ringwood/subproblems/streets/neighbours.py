"""A problem too large for a matrix, with links only between sites that are neighbours along the streets."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ringwood.kernels.streets.paths import list_nearest
from ringwood.kernels.streets.state import NONE
from ringwood.model.arrays import Floats, Ints
from ringwood.model.branch import ends_of
from ringwood.model.costs import Costs
from ringwood.model.problem import Problem
from ringwood.model.streets.street_form import StreetForm
from ringwood.subproblems.bounding.relaxed_problem import RelaxedProblem
from ringwood.subproblems.operator import Budget
from ringwood.subproblems.streets.branches import FREE_RATE, straight
from ringwood.subproblems.streets.graph import STEP_SECONDS, PathTree, bare_routing, street_arrays

_MOST_GATES = 16  # Under limits on the depots, each site may link to all of up to so many. Each takes a search.

_Pairs = tuple[Ints, Ints, Floats]  # Two nodes each, and the length of a path between them; infinite for no pair.


def between_neighbours(form: StreetForm, lengths: Floats, count: int, budget: Budget) -> Problem:
    """The problem with few links, where the stretches have these lengths. O(stretches + sites * count), times a log.

    Each site has its shortest path to its nearest depot, and to its `count` nearest sites. The links also hold a
    minimum spanning tree of the sites, and keep to the link table.
    """
    problem = straight(form)
    relaxed = RelaxedProblem.of(problem)
    depots, sites = relaxed.nodes[: relaxed.depots], relaxed.sites
    if not len(depots) or not len(sites):
        return problem
    depot_of, way = _cells(form, lengths, depots)
    site_of, reach = _cells(form, lengths, sites)
    at, ends = form.stretches.vertex[sites], form.stretches.ends
    found = [
        (sites, depot_of[at], way[at]),
        # The pairs whose Voronoi cells touch hold a minimum spanning tree (Mehlhorn 1988).
        (sites, site_of[at], reach[at]),
        (site_of[ends[:, 0]], site_of[ends[:, 1]], reach[ends].sum(axis=1) + lengths),
        _nearest(form, lengths, sites, count, budget),
    ]
    if form.max_load is not None and len(depots) <= _MOST_GATES:
        found += [(sites, np.full(len(sites), each), _cells(form, lengths, each[None])[1][at]) for each in depots]
    first, second = ends_of(sorted(link for link in form.required if not form.virtual[link[0]])).T
    found.append((first, second, form.link_costs.lengths(first, second)))
    one, other, length = (np.concatenate(parts) for parts in zip(*found, strict=True))
    order = np.flatnonzero(np.isfinite(length) & (one != other))
    order = order[np.argsort(length[order], kind="stable")]  # Of a pair that is listed twice, the first counts.
    pairs = np.column_stack([one, other])[order]

    def listed(costs: Costs, rate: float) -> Costs:
        if costs.is_sparse:
            return costs
        near = Costs(len(form), listed_factor=rate or FREE_RATE, terms=costs.terms)
        near = near.listing(pairs, pairs[:, ::-1], near.listed_factor * length[order, None])
        return near.listing(*np.divmod(costs.listed_pairs, len(form)), costs.listed_costs)

    links, drops = listed(form.link_costs, form.rate), listed(form.assignment_costs, form.drop_rate)
    return replace(problem, link_costs=links, assignment_costs=drops)


def _cells(form: StreetForm, lengths: Floats, nodes: Ints) -> tuple[Ints, Floats]:
    """For each vertex: the nearest of these nodes, and the way to it, which is infinite if there is none."""
    stretches, node_at = form.stretches, np.full(len(form.stretches.plane), NONE)
    node_at[stretches.vertex[nodes]] = nodes
    paths = PathTree.of(stretches, lengths, np.ones(len(lengths), bool), stretches.vertex[nodes])
    return node_at[paths.root.clip(0)], paths.cost


def _nearest(form: StreetForm, lengths: Floats, sites: Ints, count: int, budget: Budget) -> _Pairs:
    streets, at = street_arrays(form)._replace(length=lengths), form.stretches.vertex[sites]
    order = np.lexsort((at, streets.foot[at]))
    first_at = np.searchsorted(streets.foot[at[order]], np.arange(len(streets.foot) + 1))
    nearest, ways = np.zeros((len(sites), count), np.int64), np.full((len(sites), count), np.inf)
    routing = bare_routing(streets, np.ones(len(lengths), bool))
    list_nearest(streets, routing, at[order], first_at, nearest, ways)
    budget.charge(STEP_SECONDS * routing.tally[0]["work"] + 1e-6 * nearest.size)
    return np.repeat(sites[order], count), sites[order][nearest.ravel()], ways.ravel()
