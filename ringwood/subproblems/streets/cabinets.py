"""The operators that place cabinets, and route their drops and feeders."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from ringwood.kernels.streets import regrouping, selection, trench_exchange
from ringwood.kernels.streets.cabinets import build
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.branch import Branch, cost_of
from ringwood.model.plan import Change
from ringwood.model.problem import Problem, Role
from ringwood.model.streets.street_form import FEEDER, TRENCH, StreetForm, StreetUse
from ringwood.subproblems.operator import Budget, Outcome, Region, Task
from ringwood.subproblems.streets.cabinet_walk import CabinetWalk
from ringwood.subproblems.streets.graph import STEP_SECONDS, anneal, as_matrix, cooling
from ringwood.subproblems.streets.parameters import StreetParameters
from ringwood.subproblems.streets.regions import most_left_out, paid_outside
from ringwood.subproblems.streets.steiner import roots, steiner_tree
from ringwood.subproblems.streets.tree_placement import (
    PRICE_STEPS,
    SELECTION_SECONDS,
    SiteTree,
    has_equal_demands,
    is_placed_exactly,
    with_left_out,
)
from ringwood.subproblems.streets.trench_walk import TrenchWalk

_FIRST_FILL = 0.85  # Of a cabinet's capacity, in the first network. With less room the last customers go far.
_USUAL_EFFORT = 0.02  # Seconds of search for each node, with which shared cooling starts at `hot`.
# Where cabinets can be placed exactly, this share of the tasks still moves single routes; fewer in a region of more
# than so many nodes, where those moves are slow.
_ROUTES_SHARE, _ROUTES_REGION = 0.2, 800
_SELECTION_MOVES = 0.3  # Moves that change who is served, for each that does not.
_SELECTING_SHARE = 0.3  # Of the tasks' time, about the most that goes to choosing customers on a tree.
_HOPE = 0.05  # See `TrenchTree.hope`. In units of what a site costs.
_QUENCH_FROM = 0.9  # The share of a trench's task after which it only descends, as its result may be the run's last.

_Schedule = Callable[[float], float]  # The temperature, from the share of a task that is gone.


def construct(problem: Problem, task: Task[StreetParameters], budget: Budget) -> Outcome:
    """Digs a Steiner tree, and places cabinets on it: optimally where it can, and else spread evenly."""
    assert isinstance(problem, StreetForm)
    rng, stretches, customers = np.random.default_rng(task.seed), problem.stretches, problem.customers
    with_all = replace(problem, prize=np.where(problem.role == Role.CUSTOMER, np.inf, 0.0))
    tree = steiner_tree(with_all, stretches.trench + problem.drop_rate * stretches.length, budget, rng)
    preference, unpaid = np.where(tree, -1.0, stretches.trench), np.zeros((2, len(tree)), bool)

    def on_tree(served: Ints) -> SiteTree:
        return SiteTree(problem, preference, served, problem.facilities, unpaid)

    def attempts(served: Ints) -> Iterator[list[Branch] | None]:
        if has_equal_demands(problem) and len(served):
            yield on_tree(served).best_branches(budget)
        for paid, trench_share in ((tree, 1.0), (tree & False, 0.0)):  # Limits on lengths may need shortest paths.
            walk = CabinetWalk(problem, (), served, problem.facilities, np.stack([paid, paid]), rng)
            is_built = build(
                walk.streets, walk.routing, walk.sites, _first_order(problem, served, tree, rng), trench_share
            )
            budget.charge(STEP_SECONDS * walk.routing.tally[0]["work"])
            yield walk.branches() if is_built else None

    chosen = on_tree(customers).worth_serving(problem.most_left_out, budget) if problem.may_leave_out else None
    for cabinets in chain(() if chosen is None else attempts(chosen), attempts(customers)):
        if cabinets is not None:
            branches = with_left_out(problem, cabinets, customers)
            if problem.left_out_demand(branches) <= problem.most_left_out:
                return Outcome(change=Change([], branches))
    return Outcome()


def improve(problem: Problem, task: Task[StreetParameters], budget: Budget) -> Outcome:
    """Anneals the region: at the run's temperature in shared cooling, and otherwise from `hot` down.

    Most tasks move the trench alone, if cabinets can be placed exactly. The others move single routes and cabinets,
    which holds under any rule, and can also dig a cycle.
    """
    assert isinstance(problem, StreetForm)
    region, parameters, stage, rng = task.region, task.parameters, task.cooling, np.random.default_rng(task.seed)
    scale = (task.best_cost if task.best_cost < np.inf else cost_of(region.branches)) / max(len(problem.customers), 1)
    hot = parameters.hot * (rng.uniform(0.2, 1.0) if stage is None else (stage.effort / _USUAL_EFFORT) ** 0.25)

    def temperature(gone: float) -> float:
        return scale * cooling(max(hot, parameters.cold), parameters.cold, stage.progress if stage else gone)

    part, branches = _Part(problem, region, budget, rng), None
    if is_placed_exactly(problem) and rng.random() > _ROUTES_SHARE * min(_ROUTES_REGION / max(region.size, 1), 1.0):
        branches = part.with_trench_annealed(_HOPE * scale, temperature)
    if branches is None:
        branches = part.with_routes_annealed(temperature)
    selecting = SELECTION_SECONDS * region.size * (PRICE_STEPS if problem.coverage else 1)
    if (
        problem.may_leave_out
        and has_equal_demands(problem)
        and rng.random() * selecting < _SELECTING_SHARE * task.seconds
    ):
        branches = part.with_customers_chosen(branches)
    return _outcome(region, with_left_out(problem, branches, part.customers))


class _Part:
    """A task's region. Its methods take and return the branches of open cabinets alone."""

    def __init__(self, form: StreetForm, region: Region, budget: Budget, rng: np.random.Generator) -> None:
        self.form, self.budget, self.rng = form, budget, rng
        self.start = [branch for branch in region.branches if not form.is_left_out(branch)]
        nodes = np.array(region.nodes(), np.int64)
        self.customers, self.cabinets = nodes[~form.is_facility[nodes]], nodes[form.is_facility[nodes]]
        self.paid, self.most_left_out = paid_outside(region, len(form.stretches.length)), most_left_out(form, region)

    def with_trench_annealed(self, hope: float, temperature: _Schedule) -> list[Branch] | None:
        """None if the tables cannot hold the region's drops."""
        form, budget, served = self.form, self.budget, _served_by(self.start)
        use = _use_with(form, self.paid, self.start)
        preference = _preference(form, self.paid, use)
        start = SiteTree(form, preference, served, self.cabinets, self.paid)
        if not len(served) or (use.counts[TRENCH] - use.counts[FEEDER]).max(initial=0) > start.most_flow:
            return None
        walk = TrenchWalk(start, self.cabinets[: len(self.start)], hope, self.rng)
        if walk.cost == np.inf:
            return None
        budget.charge(2e-3)
        run = partial(trench_exchange.run, walk.streets, walk.routing, walk.tree)
        seconds = max(budget.left, budget.spent)
        anneal(walk.routing, run, budget, seconds, lambda gone: temperature(gone) * (gone < _QUENCH_FROM))
        preference[walk.dug()] = preference.min(initial=0.0) - 1
        return SiteTree(form, preference, served, self.cabinets, self.paid).best_branches(budget)

    def with_routes_annealed(self, temperature: _Schedule) -> list[Branch]:
        """Where it can, it ends with the best cabinets on the trenches that it has, unless they cost more."""
        form, budget, walk = self.form, self.budget, self._walk(self.start)

        def run(moves: int) -> None:
            regrouping.run(walk.streets, walk.routing, walk.sites, moves)
            if form.may_leave_out:
                selection.run(walk.streets, walk.routing, walk.sites, 1 + int(_SELECTION_MOVES * moves))

        anneal(walk.routing, run, budget, max(budget.left, budget.spent), temperature)
        branches = walk.branches()
        if not has_equal_demands(form):
            return branches
        preference = _preference(form, self.paid, _use_with(form, self.paid, branches))
        placed = SiteTree(form, preference, _served_by(branches), self.cabinets, self.paid).best_branches(budget)
        return self._cheaper(branches, placed)

    def with_customers_chosen(self, branches: list[Branch]) -> list[Branch]:
        """Chooses whom to serve, on these trenches and on cheap ways from them to the other customers."""
        form, budget = self.form, self.budget
        preference = _preference(form, self.paid, _use_with(form, self.paid, branches))
        preference *= np.where(preference > 0, 1 + self.rng.random() * self.rng.random(len(preference)), 1.0)
        tree = SiteTree(form, preference, self.customers, self.cabinets, self.paid)
        if (served := tree.worth_serving(self.most_left_out, budget)) is None:
            return branches
        placed = SiteTree(form, preference, served, self.cabinets, self.paid).best_branches(budget)
        if placed is not None and form.coverage:  # A price on demand meets the coverage only in whole groups.
            walk = self._walk(placed)
            selection.trim(walk.streets, walk.routing, walk.sites)
            budget.charge(STEP_SECONDS * walk.routing.tally[0]["work"])
            placed = walk.branches()
        return self._cheaper(branches, placed)

    def _walk(self, branches: list[Branch]) -> CabinetWalk:
        self.budget.charge(2e-3)
        served, opened = _served_by(branches), np.array([branch.nodes[0] for branch in branches], np.int64)
        customers = np.append(served, np.setdiff1d(self.customers, served))
        cabinets = np.append(opened, self.cabinets[~np.isin(self.cabinets, opened)])
        return CabinetWalk(self.form, branches, customers, cabinets, self.paid, self.rng, self.most_left_out)

    def _cheaper(self, old: list[Branch], new: list[Branch] | None) -> list[Branch]:
        if new is None:
            return old
        change = Change(*(with_left_out(self.form, each, self.customers) for each in (old, new)))
        return new if change.gain + _use_with(self.form, self.paid, old).gain(change) > 0 else old


def _served_by(cabinets: Sequence[Branch]) -> Ints:
    return np.array([node for branch in cabinets for node in branch.nodes[1:]], np.int64)


def _use_with(form: StreetForm, paid: Flags, branches: Sequence[Branch]) -> StreetUse:
    """That of these branches, and one route more in each stretch that is paid for."""
    use = StreetUse(form)
    use.counts += paid
    use.apply(Change([], list(branches)))
    return use


def _preference(form: StreetForm, paid: Flags, use: StreetUse) -> Floats:
    """For a spanning tree: the feeders outside, then other feeders, the fullest trenches, and the cheapest rest."""
    routes, has_feeder = use.counts[TRENCH], use.counts[FEEDER] > 0
    rank = routes + (routes.max(initial=0) + 1) * (has_feeder.astype(np.int64) + paid[FEEDER])
    return np.where(routes, -rank, form.stretches.trench)


def _outcome(region: Region, after: list[Branch]) -> Outcome:
    unchanged = set(region.branches).intersection(after)
    change = Change(*([each for each in side if each not in unchanged] for side in (region.branches, after)))
    return Outcome(change=change if change.old or change.new else None)


def _first_order(form: StreetForm, customers: Ints, tree: Flags, rng: np.random.Generator) -> Ints:
    """The routes to lay: one cabinet for each run of customers in a walk round the tree, and then all customers."""
    from scipy.sparse.csgraph import depth_first_order
    from scipy.spatial import KDTree

    stretches, cabinets = form.stretches, form.facilities
    rank, graph = np.zeros(len(stretches.plane)), as_matrix(stretches, stretches.length, tree)
    for number, root in enumerate(roots(form).tolist()):
        order = depth_first_order(graph, root, directed=False, return_predecessors=False)
        rank[order] = number * len(rank) + np.arange(len(order))
    opened = set(np.flatnonzero(form.must_open[cabinets]).tolist())
    if len(customers):
        walked = customers[np.argsort(rank[stretches.vertex[customers]], kind="stable")]
        drop_step = form.drop_rate * stretches.length[tree].sum() / len(customers)
        # A cabinet for n customers in a row costs its opening, and about n² / 16 steps of drop along a forking tree.
        worthwhile = 4 * np.sqrt(form.open_cost[cabinets].mean() / drop_step) if drop_step else len(customers)
        needed = form.demand[customers].sum() / (_FIRST_FILL * max(float(np.median(form.capacity[cabinets])), 1e-300))
        runs = np.array_split(
            walked, int(min(np.ceil(max(needed, len(customers) / max(worthwhile, 1.0))), len(walked)))
        )
        places = np.asarray(form.plane)
        centres = [np.median(places[run], axis=0) for run in runs]
        for nearest in KDTree(places[cabinets]).query(centres, k=[*range(1, min(len(cabinets), 8) + 1)])[1].tolist():
            opened.add(next((each for each in nearest if each not in opened), nearest[0]))
    heaviest_first = np.lexsort((rng.random(len(customers)), -form.demand[customers]))
    return np.append(len(customers) + np.array(sorted(opened), np.int64), heaviest_first)
