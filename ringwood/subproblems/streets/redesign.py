"""The operators for trees and rings along streets.

The topology's own kernel chooses the links, on a small matrix of cheapest paths, so it holds all the usual rules. The
routes of those links are then annealed on the street graph.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

import numpy as np

from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.branch import Branch, assemble, cost_of, links_of
from ringwood.model.plan import Change, Plan
from ringwood.model.problem import LinkKey, Problem, plain
from ringwood.model.streets.street_form import TRENCH, StreetForm, flat_routes
from ringwood.subproblems.construction.large import construct_large, construct_small
from ringwood.subproblems.construction.mending import construct_softly
from ringwood.subproblems.operator import Budget, Outcome, Region, Task
from ringwood.subproblems.piece import Piece
from ringwood.subproblems.regions import DENSE_LIMIT, RegionFinder, nothing_built
from ringwood.subproblems.search.annealing import Annealer
from ringwood.subproblems.streets.branches import (
    FREE_RATE,
    NO_ROUTE,
    measured,
    routes_by_link,
    shares_needlessly,
    straight,
)
from ringwood.subproblems.streets.graph import street_arrays
from ringwood.subproblems.streets.links import annealed, laid
from ringwood.subproblems.streets.matrices import price_along_streets
from ringwood.subproblems.streets.neighbours import between_neighbours
from ringwood.subproblems.streets.own_ways import without_link_table
from ringwood.subproblems.streets.parameters import StreetParameters
from ringwood.subproblems.streets.regions import paid_outside
from ringwood.subproblems.streets.steiner import steiner_tree

_BATCH = 300  # Nodes of a first network that are routed together.
_NEIGHBOURS = 12  # Of each site, in a large problem's first network. With fewer, more branches end half empty.
_UNTANGLING_ROUNDS = 12  # The most anneals of a first network's rings, while they share streets that have a way round.
# Of the anneals of disjoint rings, those that first split one. Two rings may share a street where one may not, which
# the matrix does not show.
_SPLITTING_SHARE = 0.15
_LEAST_DROP_FACTOR = (
    0.3  # Nor does it show that drops may share streets, so it sees them cheaper by down to this factor.
)
_MENDING_SHARE = 0.15  # Of a construction's time, the part for mending its links. The search gains more from the rest.
_CHOOSING_SHARE = 0.4  # Of a task's time, the part for choosing links. The rest is for their routes.


def construct(problem: Problem, task: Task[StreetParameters], budget: Budget) -> Outcome:
    """Digs a Steiner tree, builds a network on the distances along it, and routes that."""
    assert isinstance(problem, StreetForm)
    rng, stretches = np.random.default_rng(task.seed), problem.stretches
    limits_links = min(problem.longest_link, problem.longest_drop) < np.inf
    is_limited = problem.limits_paths or (limits_links and len(problem) > DENSE_LIMIT)
    paid: Flags = np.zeros(len(stretches.length), bool)
    prices: Floats = np.zeros(len(paid))
    if stretches.trench.any() and not problem.disjoint:
        relaxed = without_link_table(problem)
        weights = relaxed.stretches.trench + problem.rate * problem.link_price.rates[0] * relaxed.stretches.length
        paid = steiner_tree(relaxed, weights, budget, rng)[: len(paid)]
        if not is_limited:  # The ways along the tree may be too long. Then it only guides the routes.
            prices = stretches.trench * ~paid
    if len(problem) <= DENSE_LIMIT:
        drafts = _built(problem, task, task.region, prices, budget, rng)
    else:
        drafts = _built_large(problem, task, prices, budget)
    branches: list[Branch] = []
    for batch in _batches(drafts):
        routed = laid(problem, links_of(problem, batch), {}, paid, budget, rng)
        if routed is None and len(problem) > DENSE_LIMIT:
            rebuilt = _built(problem, task, _region_of(Plan(straight(problem), drafts), batch), prices, budget, rng)
            routed = laid(problem, links_of(problem, rebuilt), {}, paid, budget, rng)
        if routed is None:
            return Outcome()
        routed = _untangled(problem, routed, paid, task, budget, rng)
        branches, paid = branches + routed, paid | (_use(problem, routed) > 0)
    is_valid = Plan.from_links(straight(problem), links_of(problem, branches)) is not None
    is_valid &= not any(shares_needlessly(problem, branch) for branch in branches)
    return Outcome(change=Change([], branches) if is_valid else None)


def redesign(problem: Problem, task: Task[StreetParameters], budget: Budget) -> Outcome:
    """Chooses the region's links anew, and then their routes."""
    return _improved(problem, task, budget, chooses_links=True)


def reroute(problem: Problem, task: Task[StreetParameters], budget: Budget) -> Outcome:
    """Anneals the routes of the region's links, and the order of its rings' stops."""
    return _improved(problem, task, budget, chooses_links=False)


def _improved(form: Problem, task: Task[StreetParameters], budget: Budget, chooses_links: bool) -> Outcome:
    assert isinstance(form, StreetForm)
    rng, old = np.random.default_rng(task.seed), list(task.region.branches)
    paid = paid_outside(task.region, len(form.stretches.length))[TRENCH]
    start: list[Branch] | None = old
    if chooses_links:
        links = _chosen_links(form, task, paid, budget, rng)
        start = None if links is None else laid(form, links, routes_by_link(form, old), paid, budget, rng)
    elif form.disjoint and rng.random() < _SPLITTING_SHARE:
        used = Counter(branch.depot for branch in old)
        has_feeder = sum(not form.virtual[branch.depot] for branch in old) < task.region.feeders and not form.balanced
        has_room = {share.depot for share in task.region.depots if has_feeder and used[share.depot] < share.most}
        rings = [ring for ring in _divisible(form, old) if ring.depot in has_room]
        start = _split(form, old, [rings[at] for at in rng.permutation(len(rings))[:1]], paid, budget, rng)
    if start is None:
        return Outcome()
    cooled = annealed(form, start, paid, budget, 0.8 * budget.left, _heat(form, start, task, rng), rng)
    best = min(cooled, start, key=lambda each: _cost(form, each, paid))
    has_gained = _cost(form, best, paid) < _cost(form, old, paid) * (1 - 1e-12) or form.has_open_costs
    if not has_gained or not (form.required & links_of(form, old)) <= links_of(form, best):
        return Outcome()
    if any(shares_needlessly(form, branch) for branch in best):
        return Outcome()
    same = set(old).intersection(best)
    return Outcome(change=Change(*([each for each in side if each not in same] for side in (old, best))))


def _use(form: StreetForm, branches: Collection[Branch]) -> Ints:
    """The branches' routes in each stretch."""
    stretches = np.concatenate([NO_ROUTE, *(flat_routes(branch)[1] for branch in branches)])
    return np.bincount(stretches, minlength=len(form.stretches.length))


def _cost(form: StreetForm, branches: list[Branch], paid: Flags) -> float:
    return cost_of(branches) + float(form.stretches.trench[(_use(form, branches) > 0) & ~paid].sum())


def _heat(
    form: StreetForm, branches: list[Branch], task: Task[StreetParameters], rng: np.random.Generator
) -> tuple[float, float]:
    """The first and the last temperature, from what it costs to lay the median link alone."""
    prices = form.stretches.trench + form.rate * form.stretches.length
    costs = [prices[route].sum() for route in routes_by_link(form, branches).values() if len(route)]
    scale, parameters = float(np.median(costs or [0.0])) or 1e-300, task.parameters
    return scale * max(parameters.hot * rng.uniform(0.1, 1.0), parameters.cold), scale * parameters.cold


def _chosen_links(
    form: StreetForm, task: Task[StreetParameters], paid: Flags, budget: Budget, rng: np.random.Generator
) -> set[LinkKey] | None:
    """The region's links after an anneal. A trench of its own is free, or costs each of its routes a share."""
    region, use = task.region, _use(form, task.region.branches)
    routes = routes_by_link(form, region.branches)
    known = measured(form, routes)
    piece = Piece(known, region._replace(branches=tuple(assemble(known, routes) or ())))
    start = piece.start_table
    prices = form.stretches.trench * ~paid * np.where(use, rng.choice([0.0, rng.random(), 1.0]) / use.clip(1), 1.0)
    prices *= 1 + rng.random() ** 2 * rng.uniform(-1, 1, len(prices))
    drop_factor = rng.uniform(_LEAST_DROP_FACTOR, 1.0) if form.disjoint else 1.0
    price_along_streets(form, piece, prices, budget, rng, 0.5 * rng.random() ** 3, drop_factor)
    annealer = Annealer(piece, replace(task, shares_branches=False, target=-np.inf), budget)
    best = annealer.anneal(start, _CHOOSING_SHARE * budget.seconds, 0.1 * 10 ** rng.random(), 0.03)
    patch = best and piece.patch(best)
    return (routes.keys() - patch.removed) | patch.added if patch else None


def _built(
    form: StreetForm,
    task: Task[StreetParameters],
    region: Region,
    prices: Floats,
    budget: Budget,
    rng: np.random.Generator,
) -> list[Branch]:
    """Branches without routes for a region that has none, by the usual construction on its matrix."""
    piece = Piece(straight(form), region)
    price_along_streets(form, piece, prices, budget, rng, tries_shortest=True)
    whole = nothing_built(RegionFinder(piece.problem, rng), len(piece.nodes))
    assert whole is not None
    inner, drafting = replace(task, region=whole, shares_branches=False), budget.part(task.seconds)
    outer = piece.patch(_drafted(construct_small, piece.problem, inner, drafting))
    budget.charge(drafting.work)
    return assemble(straight(form), outer.added) or [] if outer else []


def _built_large(form: StreetForm, task: Task[StreetParameters], prices: Floats, budget: Budget) -> list[Branch]:
    """Branches without routes, on links between neighbours along the streets; failing that, on straight lines."""
    lengths = form.stretches.length + prices / (form.rate * form.link_price.rates[0] or FREE_RATE)
    for rough in (between_neighbours(form, lengths, _NEIGHBOURS, budget), straight(form)):
        if drafts := _drafted(construct_large, replace(rough, max_path_length=form.max_path_length), task, budget):
            return drafts
    return []


def _drafted(
    usual: Callable[[Problem, Task, Budget], Outcome], problem: Problem, task: Task[StreetParameters], budget: Budget
) -> list[Branch]:
    """A first network by the usual construction, or by mending one if the task has parameters for that."""
    if (mending := task.parameters.mending) is None:
        outcome = usual(problem, task, budget)
    else:
        softly: Task = replace(task, seconds=_MENDING_SHARE * task.seconds)
        outcome = construct_softly(problem, replace(softly, parameters=mending), budget)
    if outcome.change is not None:
        return outcome.change.new
    return assemble(problem, outcome.patch.added) or [] if outcome.patch else []


def _batches(branches: list[Branch]) -> Iterator[list[Branch]]:
    batch: list[Branch] = []
    for branch in branches:
        batch.append(branch)
        if sum(len(each.nodes) for each in batch) >= _BATCH:
            yield batch
            batch = []
    if batch:
        yield batch


def _region_of(draft: Plan, branches: list[Branch]) -> Region:
    """In which these branches' nodes are built again, as far as a matrix holds them."""
    nodes = [node for branch in branches for node in branch.nodes]
    shares = draft.depots.shares(branches, sorted({each.depot for each in branches}))
    return Region(
        (), tuple(sorted(nodes[: 2 * DENSE_LIMIT])), tuple(shares), feeders=draft.depots.feeders_for(branches)
    )


def _untangled(
    form: StreetForm,
    rings: list[Branch],
    paid: Flags,
    task: Task[StreetParameters],
    budget: Budget,
    rng: np.random.Generator,
) -> list[Branch]:
    """Anneals rings for as long as they pay a surcharge, so that the first network seldom has one.

    A ring that the limit on its length keeps from a way round is split; or another is, to make room for its stops.
    """
    surcharge = street_arrays(form).surcharge
    seconds = task.seconds * sum(len(each.nodes) for each in rings) / len(form)
    for _ in range(_UNTANGLING_ROUNDS if form.disjoint else 0):
        if cost_of(rings) < surcharge.min(initial=np.inf, where=surcharge > 0):
            break
        rings = annealed(form, rings, paid, budget, seconds / _UNTANGLING_ROUNDS, _heat(form, rings, task, rng), rng)
        if form.limits_paths and (tangled := [each for each in rings if shares_needlessly(form, each)]):
            large = _divisible(form, rings)
            chosen = _divisible(form, tangled) or [large[at] for at in rng.permutation(len(large))[:1]]
            rings = _split(form, rings, chosen, paid, budget, rng)
    return rings


def _divisible(form: StreetForm, branches: list[Branch]) -> list[Branch]:
    """The rings that have enough stops for two."""
    least = max(int(form.min_ring_size), 1)
    return [each for each in branches if each.ring_size >= 2 * least and not form.virtual[each.depot]]


def _split(
    form: StreetForm,
    branches: list[Branch],
    rings: list[Branch],
    paid: Flags,
    budget: Budget,
    rng: np.random.Generator,
) -> list[Branch]:
    """The branches with each of these rings cut in half, if that keeps to the rules. Each stop keeps its drops."""
    links = links_of(form, branches)
    for ring in rings:
        middle = ring.ring_size // 2
        links.remove(plain(ring.nodes[middle - 1], ring.nodes[middle]))
        for stops in (ring.nodes[:middle], ring.nodes[middle : ring.ring_size]):
            links.update(Branch(ring.depot, stops, (ring.depot, *stops[:-1]), len(stops), 0.0).links(form))
    return (rings and laid(form, links, routes_by_link(form, branches), paid, budget, rng)) or branches
