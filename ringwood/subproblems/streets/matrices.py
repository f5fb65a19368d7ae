"""The matrices of cheapest paths along the streets, on which the usual kernels choose a region's links."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ringwood.kernels.streets.paths import fill_matrices
from ringwood.kernels.streets.state import NONE
from ringwood.model.arrays import Floats, Ints
from ringwood.model.costs import Costs
from ringwood.model.problem import ASSIGNMENT
from ringwood.model.streets.street_form import StreetForm
from ringwood.subproblems.operator import Budget
from ringwood.subproblems.piece import Piece
from ringwood.subproblems.streets.graph import STEP_SECONDS, bare_routing, street_arrays


def price_along_streets(
    form: StreetForm,
    piece: Piece,
    prices: Floats,
    budget: Budget,
    rng: np.random.Generator,
    noise: float = 0.0,
    drop_factor: float = 1.0,
    tries_shortest: bool = False,
) -> None:
    """Gives the piece's links the costs and lengths of their cheapest paths, where trenches have these prices.

    Links that must stay keep what they have, and so do those that the form lists. `noise` varies the others' costs at
    random, and `drop_factor` scales those of assignments. With `tries_shortest`, a link whose cheapest path is too
    long exists if its shortest is not, which takes twice the time.
    """
    problem, nodes, own = piece.problem, piece.nodes, np.arange(len(piece.nodes))
    is_required = np.zeros((2, len(nodes), len(nodes)), bool)
    for one, other, kind in problem.required:
        is_required[int(kind == ASSIGNMENT), [one, other], [other, one]] = True
    stays = is_required & piece.is_contracted
    factors = 1 + noise * np.triu(rng.uniform(-1, 1, stays[0].shape))
    matrices = []
    for is_drop, old in enumerate((problem.link_costs, problem.assignment_costs)):
        if is_drop and not form.topology.has_assignments:
            matrices.append(old)
            continue
        costs = form.assignment_costs if is_drop else form.link_costs
        usual, is_listed = costs.among(nodes), costs.is_listed(nodes[:, None], nodes)
        cost, length = _path_matrices(form, nodes, prices, bool(is_drop), budget)
        cost *= factors * factors.T * (drop_factor if is_drop else 1.0)
        longest = form.longest_drop if is_drop else form.longest_link
        if tries_shortest and prices.any() and (length > longest).any():
            length = np.where(
                length > longest, _path_matrices(form, nodes, 0 * prices, bool(is_drop), budget)[1], length
            )
        cost[(length > longest) & ~is_required[is_drop]] = np.inf
        cost = np.where(np.isinf(usual) | is_listed, usual, cost)
        if costs.terms is not None:
            has_own_way = costs.terms.find(nodes[:, None], nodes) >= 0
            length = np.where(has_own_way, costs.lengths(nodes[:, None], nodes), length)
        if stays.any():
            cost = np.where(stays[is_drop], old.among(own), cost)
            length = np.where(stays[is_drop], old.lengths(own[:, None], own), length)
        new = Costs(len(nodes), cost, length_matrix=length, terms=old.terms)
        if old.terms is not None:  # A link with terms is a listed one.
            starts, ends = old.terms.rows["start"], old.terms.rows["end"]
            new = new.listing(starts, ends, cost[starts, ends])
        matrices.append(new)
    piece.problem = replace(
        problem, link_costs=matrices[0], assignment_costs=matrices[1], max_path_length=form.max_path_length
    )


def _path_matrices(
    form: StreetForm, nodes: Ints, prices: Floats, for_drops: bool, budget: Budget
) -> tuple[Floats, Floats]:
    """The cost and the length of the cheapest path between each pair. Under taps a spur, laid once, is free."""
    streets = street_arrays(form)._replace(trench=prices / (form.link_price.rates[0] or 1.0))
    routing, real = bare_routing(streets, np.zeros(len(prices), bool)), ~form.virtual[nodes]
    vertices, rate = form.stretches.vertex[nodes[real]], form.drop_rate if for_drops else form.rate
    found = np.full((2, len(vertices), len(vertices)), np.inf)
    fill_matrices(streets, routing, vertices, float(rate), np.zeros(len(streets.foot), np.int32), found[0], found[1])
    budget.charge(STEP_SECONDS * routing.tally[0]["work"])
    spur = streets.spur[vertices]
    lengths, trenches = (
        np.append(each, 0.0)[np.where(spur == NONE, len(each), spur)] for each in (streets.length, streets.trench)
    )
    for matrix, ends in zip(found, ((rate * lengths + trenches) * (not form.has_joints), lengths), strict=True):
        matrix += ends + ends[:, None]
        matrix[vertices == vertices[:, None]] = 0.0
    cost, length = np.zeros((2, len(nodes), len(nodes)))
    cost[np.ix_(real, real)], length[np.ix_(real, real)] = np.minimum(found, found.transpose(0, 2, 1))
    return cost, length
