"""The operators that place cabinets, and route their drops and feeders."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ringwood.kernels.streets import regrouping, trench_exchange
from ringwood.kernels.streets.cabinets import MOST_CANDIDATES, MOST_REGROUPED, Cabinets, build
from ringwood.kernels.streets.state import NONE, ROUTE, SHARE, load, new_routing, stretches_of
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.branch import Branch, cost_of
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.plan import Change
from ringwood.model.problem import Problem
from ringwood.model.streets.street_form import FEEDER, TRENCH, StreetForm, StreetUse, flat_routes
from ringwood.subproblems.operator import Budget, Outcome, Region, Task
from ringwood.subproblems.streets.graph import STEP_SECONDS, PathTree, anneal, as_matrix, cooling, street_arrays
from ringwood.subproblems.streets.parameters import StreetParameters
from ringwood.subproblems.streets.regions import paid_outside
from ringwood.subproblems.streets.steiner import roots, steiner_tree
from ringwood.subproblems.streets.tree_placement import SiteTree, cabinet_branch, has_equal_demands, is_placed_exactly
from ringwood.subproblems.streets.trench_walk import TrenchWalk

_FIRST_FILL = 0.85  # Of a cabinet's capacity, in the first network. With less room the last customers go far.
_USUAL_EFFORT = 0.02  # Seconds of search for each node, with which shared cooling starts at `hot`.
# Where cabinets can be placed exactly, this share of the tasks still moves single routes; fewer in a region of more
# than so many nodes, where those moves are slow.
_ROUTES_SHARE, _ROUTES_REGION = 0.2, 800
_HOPE = 0.05  # See `TrenchTree.hope`. In units of what a site costs.
_QUENCH_FROM = 0.9  # The share of a trench's task after which it only descends, as its result may be the run's last.

_Schedule = Callable[[float], float]  # The temperature, from the share of a task that is gone.


def construct(problem: Problem, task: Task[StreetParameters], budget: Budget) -> Outcome:
    """Digs a Steiner tree, and places cabinets on it: optimally where it can, and else spread evenly."""
    assert isinstance(problem, StreetForm)
    rng, stretches = np.random.default_rng(task.seed), problem.stretches
    tree = steiner_tree(problem, stretches.trench + problem.drop_rate * stretches.length, budget, rng)
    if has_equal_demands(problem):
        preference, unpaid = np.where(tree, -1.0, stretches.trench), np.zeros((2, len(tree)), bool)
        if branches := SiteTree(problem, preference, problem.customers, problem.facilities, unpaid).best_branches(
            budget
        ):
            return Outcome(change=Change([], branches))
    for paid, trench_share in ((tree, 1.0), (tree & False, 0.0)):  # Limits on lengths may need shortest paths.
        walk = CabinetWalk(problem, (), problem.customers, problem.facilities, np.stack([paid, paid]), rng)
        is_built = build(walk.streets, walk.routing, walk.sites, _first_order(problem, tree, rng), trench_share)
        budget.charge(STEP_SECONDS * walk.routing.tally[0]["work"])
        if is_built:
            return Outcome(change=Change([], walk.branches()))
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

    branches = None
    if is_placed_exactly(problem) and rng.random() > _ROUTES_SHARE * min(_ROUTES_REGION / max(region.size, 1), 1.0):
        branches = _with_trench_annealed(problem, region, _HOPE * scale, temperature, budget, rng)
    return _outcome(region, branches or _with_routes_annealed(problem, region, temperature, budget, rng))


def _with_trench_annealed(
    form: StreetForm, region: Region, hope: float, temperature: _Schedule, budget: Budget, rng: np.random.Generator
) -> list[Branch] | None:
    """None if the tables cannot hold the region's drops."""
    (customers, cabinets), paid = _sites_of(region), paid_outside(region, len(form.stretches.length))
    use = _use_with(form, paid, region.branches)
    preference = _preference(form, paid, use)
    start = SiteTree(form, preference, customers, cabinets, paid)
    if (use.counts[TRENCH] - use.counts[FEEDER]).max(initial=0) > start.most_flow:
        return None
    walk = TrenchWalk(start, cabinets[: len(region.branches)], hope, rng)
    if walk.cost == np.inf:
        return None
    budget.charge(2e-3)
    run = partial(trench_exchange.run, walk.streets, walk.routing, walk.tree)
    anneal(
        walk.routing,
        run,
        budget,
        max(budget.left, budget.spent),
        lambda gone: temperature(gone) * (gone < _QUENCH_FROM),
    )
    preference[walk.dug()] = preference.min(initial=0.0) - 1
    return SiteTree(form, preference, customers, cabinets, paid).best_branches(budget)


def _with_routes_annealed(
    form: StreetForm, region: Region, temperature: _Schedule, budget: Budget, rng: np.random.Generator
) -> list[Branch]:
    """Where it can, it ends with the best cabinets on the trenches that it has, unless they cost more."""
    sites, paid = _sites_of(region), paid_outside(region, len(form.stretches.length))
    walk = CabinetWalk(form, region.branches, *sites, paid, rng)
    budget.charge(2e-3)
    run = partial(regrouping.run, walk.streets, walk.routing, walk.sites)
    anneal(walk.routing, run, budget, max(budget.left, budget.spent), temperature)
    branches = walk.branches()
    if not has_equal_demands(form):
        return branches
    use = _use_with(form, paid, branches)
    placed = SiteTree(form, _preference(form, paid, use), *sites, paid).best_branches(budget)
    return placed if placed and cost_of(placed) - use.gain(Change(branches, placed)) < cost_of(branches) else branches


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


def _sites_of(region: Region) -> tuple[Ints, Ints]:
    """Its customers and its candidates, with those of its branches first and in their order."""
    customers = np.array([node for branch in region.branches for node in branch.nodes[1:]], np.int64)
    return customers, np.array([*(branch.nodes[0] for branch in region.branches), *region.spare], np.int64)


def _outcome(region: Region, after: list[Branch]) -> Outcome:
    unchanged = set(region.branches).intersection(after)
    change = Change(*([each for each in side if each not in unchanged] for side in (region.branches, after)))
    return Outcome(change=change if change.old or change.new else None)


class CabinetWalk:
    """The kernels' state for these customers and candidates. `branches` come first among both, in order.

    A feeder's route in the kernels ends where it meets the feeders that stay.
    """

    def __init__(
        self,
        form: StreetForm,
        branches: Sequence[Branch],
        customers: Ints,
        cabinets: Ints,
        paid: Flags,
        rng: np.random.Generator,
    ) -> None:
        self.form, self.streets, self.nodes = form, street_arrays(form), np.append(customers, cabinets)
        count, depots = len(customers), roots(form)
        staying = paid[FEEDER].copy()
        staying[self.streets.spur[depots][self.streets.spur[depots] != NONE]] = True
        self.feeders = PathTree.of(form.stretches, form.stretches.length, staying, depots)
        route = np.zeros(len(self.nodes), ROUTE)
        route["source"], route["host"] = form.stretches.vertex[self.nodes], NONE
        drops, feeders = route[:count], route[count:]
        drops["group"], drops["rate"], drops["load"] = NONE, form.drop_rate, form.demand[customers]
        drops["longest"] = min(form.longest_drop, form.max_path_length) * CAPACITY_SLACK
        feeders["rate"], feeders["fixed"] = form.rate, form.open_cost[cabinets]
        stretches = self._take_over(branches, drops, feeders)
        self.routing = new_routing(self.streets, route, stretches, paid[TRENCH], SHARE, rng, MOST_REGROUPED + 2)
        self.routing.group_use[0] = paid[FEEDER]
        self.sites = self._sites(count)
        load(self.streets, self.routing)

    def branches(self) -> list[Branch]:
        form, route, count = self.form, self.routing.route, self.sites.customers
        depot_at = {int(form.stretches.vertex[depot]): depot for depot in form.depots.tolist()}
        order = np.lexsort((self.nodes[:count], route["host"][:count]))
        hosts, branches = route["host"][order], []
        for cabinet in (count + np.flatnonzero(route["is_laid"][count:])).tolist():
            served = order[np.searchsorted(hosts, cabinet) : np.searchsorted(hosts, cabinet, "right")]
            if len(served) or self.sites.must_open[cabinet]:
                feeder, *drops = stretches_of(self.routing, np.append(cabinet, served))
                meeting = int(route["target"][cabinet])
                feeder = np.append(feeder, self.feeders.path(meeting))
                depot = depot_at[int(self.feeders.root[meeting])]
                nodes = self.nodes[np.append(cabinet, served)].tolist()
                branches.append(cabinet_branch(form, depot, nodes, [feeder, *drops]))
        return branches

    def _take_over(self, branches: Sequence[Branch], drops: np.ndarray, feeders: np.ndarray) -> Ints:
        """Marks the branches' routes as laid. Returns their stretches."""
        of_drops, of_feeders, first = [np.zeros(0, np.int32)], [], 0
        for at, branch in enumerate(branches):
            (size, *sizes), stretches = flat_routes(branch)
            own, feeder = drops[first : first + len(sizes)], feeders[at : at + 1]
            own["size"], own["host"], own["target"], own["is_laid"] = sizes, len(drops) + at, feeder["source"], 1
            feeder["size"], feeder["target"] = self._meeting(int(feeder["source"][0]), stretches[:size])
            feeder["is_laid"], feeder["load"] = 1, own["load"].sum()
            of_drops.append(stretches[size:])
            of_feeders.append(stretches[: feeder["size"][0]])
            first += len(sizes)
        return np.concatenate(of_drops + of_feeders)

    def _meeting(self, vertex: int, feeder: Ints) -> tuple[int, int]:
        """Where a feeder first meets the feeders that stay: the number of its stretches up to there, and the vertex.

        Under a limit on paths, a meeting counts only if their way on to the depot is no longer than its own.
        """
        streets, depth = self.streets, self.feeders.cost
        signs = 1 - 2 * (np.arange(len(feeder) + 1) % 2)
        vertices = signs * np.cumsum(np.append(vertex, streets.end_sum[feeder] * signs[1:]))
        left = np.append(streets.length[feeder][::-1].cumsum()[::-1], 0.0) if self.form.limits_paths else 1e300
        meets = (depth[vertices] <= left * CAPACITY_SLACK) & (streets.spur[vertices] == NONE)
        at = int(np.argmax(meets)) if meets.any() else len(feeder)
        return at, int(vertices[at])

    def _sites(self, count: int) -> Cabinets:
        form, size, columns = self.form, len(self.nodes), MOST_REGROUPED + 1
        feet, next_here = self.streets.foot[self.routing.route["source"]], np.full(size, NONE, np.int32)
        first_at = np.full((2, len(self.streets.foot)), NONE, np.int32)
        for kind, routes in enumerate(np.split(np.arange(size), [count])):
            order = routes[np.argsort(feet[routes], kind="stable")]
            next_here[order[:-1]] = np.where(feet[order[1:]] == feet[order[:-1]], order[1:], NONE)
            first_at[kind, feet[order[::-1]]] = order[::-1]
        return Cabinets(
            customers=count,
            capacity=np.minimum(form.capacity[self.nodes], form.demand.sum() + 1.0) * CAPACITY_SLACK,
            must_open=form.must_open[self.nodes],
            longest_path=form.max_path_length * CAPACITY_SLACK,
            depth=self.feeders.cost,
            customer_at=first_at[0],
            cabinet_at=first_at[1],
            next_here=next_here,
            chosen=np.zeros(columns, np.int32),
            candidates=np.zeros(MOST_CANDIDATES, np.int32),
            candidate_way=np.zeros(MOST_CANDIDATES),
            slot=np.full(size, NONE, np.int32),
            members=np.zeros(count, np.int32),
            choice=np.zeros(count, np.int32),
            offer=np.empty((count, columns)),
            offer_way=np.empty((count, columns)),
            room=np.zeros(columns),
            detour=np.zeros((columns + 1, columns)),
            mover=np.zeros((columns + 1, columns), np.int32),
        )


def _first_order(form: StreetForm, tree: Flags, rng: np.random.Generator) -> Ints:
    """The routes to lay: one cabinet for each run of customers in a walk round the tree, and then all customers."""
    from scipy.sparse.csgraph import depth_first_order
    from scipy.spatial import KDTree

    stretches, customers, cabinets = form.stretches, form.customers, form.facilities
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
        needed = form.demand.sum() / (_FIRST_FILL * max(float(np.median(form.capacity[cabinets])), 1e-300))
        runs = np.array_split(
            walked, int(min(np.ceil(max(needed, len(customers) / max(worthwhile, 1.0))), len(walked)))
        )
        places = np.asarray(form.plane)
        centres = [np.median(places[run], axis=0) for run in runs]
        for nearest in KDTree(places[cabinets]).query(centres, k=[*range(1, min(len(cabinets), 8) + 1)])[1].tolist():
            opened.add(next((each for each in nearest if each not in opened), nearest[0]))
    heaviest_first = np.lexsort((rng.random(len(customers)), -form.demand[customers]))
    return np.append(len(customers) + np.array(sorted(opened), np.int64), heaviest_first)
