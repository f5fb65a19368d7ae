"""The three anneals along streets: their counts, loads and costs against recomputed ones."""

import networkx
import numpy as np
import pytest

import ringwood
from ringwood import Problem
from ringwood.kernels.streets import links, regrouping, trench_exchange
from ringwood.kernels.streets.state import AVOID, NONE, SHARE, stretches_of
from ringwood.methods.catalogue import family_of, reformulated
from ringwood.model.plan import Plan
from ringwood.subproblems.operator import Budget, Task
from ringwood.subproblems.regions import RegionFinder, nothing_built
from ringwood.subproblems.streets import cabinets, redesign
from ringwood.subproblems.streets.branches import routes_by_link
from ringwood.subproblems.streets.links import LinkWalk
from ringwood.subproblems.streets.tree_placement import SiteTree
from ringwood.subproblems.streets.trench_walk import TrenchWalk

TEMPERATURES = (40.0, 15.0, 5.0, 0.0, 0.0)


class Town:
    """Sites on a grid of uneven streets, some of them in one place or on a crossroads, and a first network."""

    def __init__(self, depots=1, facilities=0, uneven=False, **rules):
        self.rng, streets = np.random.default_rng(0), networkx.grid_2d_graph(7, 7)
        for _, _, cells in streets.edges(data=True):
            cells["length"] = float(self.rng.integers(2, 20))
        roles = ["depot"] * depots + ["customer"] * 24 + ["facility"] * facilities
        places = np.array(list(streets))[self.rng.integers(len(streets), size=len(roles))]
        x, y = (places + self.rng.choice([0, 0.1, 0.3], places.shape)).T
        demand = [1 + at % 3 * uneven if role == "customer" else None for at, role in enumerate(roles)]
        table = {"role": roles, "x": x, "y": y, "demand": demand}
        self.problem = Problem.from_table(table, streets=streets, trench_cost=3, crs="planar", **rules)
        self.reformulation = reformulated(self.problem)
        self.form = form = self.reformulation.problem
        region = nothing_built(RegionFinder(form, self.rng), len(form))
        task = Task(0, "construct", "", family_of(form).openers[0].parameters, region, 0, 0.02, True)
        construct = (cabinets if facilities else redesign).construct
        self.branches = construct(form, task, Budget(task.seconds, repeatable=True)).change.new
        self.unpaid = np.zeros((2, len(form.stretches.length)), bool)

    def checked_cost(self, branches):
        verdict = ringwood.check(self.problem, self.reformulation.outward(branches))
        assert (verdict.violations, verdict.cost) == ((), pytest.approx(Plan(self.form, branches).cost))
        return verdict.cost


def recomputed_cost(streets, routing):
    """Of the routes that are laid, once they are found to be paths, and the kernel's counts to be theirs."""
    use, group_use, cost = np.zeros_like(routing.use), np.zeros_like(routing.group_use), 0.0
    laid = np.flatnonzero(routing.route["is_laid"])
    for route, path in zip(routing.route[laid], stretches_of(routing, laid), strict=True):
        vertex = route["source"]
        for stretch in path:
            vertex = streets.end_sum[stretch] - vertex
        assert vertex == route["target"]
        assert route["length"] == pytest.approx(streets.length[path].sum())
        np.add.at(use, path, 1)
        is_first = np.ones(len(path), bool)
        if route["group"] != NONE:
            for at, stretch in enumerate(path):
                is_first[at] = not group_use[route["group"], stretch]
                group_use[route["group"], stretch] += 1
        cable = streets.length[path[is_first] if routing.grouping == SHARE else path].sum()
        cost += cable * route["rate"] + route["fixed"]
        cost += streets.surcharge[path[~is_first]].sum() if routing.grouping == AVOID else 0.0
    assert (routing.use == use).all()
    assert (routing.group_use == group_use).all()
    assert not routing.route["is_saved"].any()
    return cost + streets.trench[use > 0].sum()


def anneal(walk, run, cost_now):
    """Runs the kernel hot and then cold. It must move, and at no temperature never make the network dearer."""
    costs = [cost_now()]
    for temperature in TEMPERATURES:
        walk.routing.tally["temperature"] = temperature
        run()
        costs.append(cost_now())
        assert temperature or costs[-1] <= costs[-2] + 1e-6
    assert costs[-1] < max(costs)
    return costs[-1]


@pytest.mark.parametrize(
    "rules",
    [
        {"capacity": 6},
        {"capacity": 8, "taps": True, "depots": 2},
        {"topology": "ring", "capacity": 14, "uneven": True, "depots": 2},
        {"topology": "ring", "capacity": 8, "disjoint": True},
        {"topology": "ring-star", "capacity": 8, "max_path_length": 260},
    ],
    ids=str,
)
def test_the_anneal_of_links_knows_its_routes(rules):
    town = Town(**rules)
    walk = LinkWalk(town.form, town.branches, routes_by_link(town.form, town.branches), town.unpaid[0], town.rng)
    walk.keep_to_limit(town.branches)
    arguments = walk.streets, walk.routing, walk.rings
    before = anneal(walk, lambda: links.run(*arguments, 500), lambda: recomputed_cost(walk.streets, walk.routing))
    links.descend(*arguments)
    assert town.checked_cost(walk.branches()) <= recomputed_cost(walk.streets, walk.routing) + 1e-6 <= before + 2e-6


@pytest.mark.parametrize(
    "rules",
    [{}, {"uneven": True, "capacity": 12, "depots": 2}, {"max_link_length": 60, "max_path_length": 130}],
    ids=str,
)
def test_the_anneal_of_cabinets_knows_its_routes_and_loads(rules):
    town = Town(**{"facilities": 14, "capacity": 6, "open_cost": 20, "link_factor": 2} | rules)
    form, opened = town.form, [branch.nodes[0] for branch in town.branches]
    customers = np.array([node for branch in town.branches for node in branch.nodes[1:]])
    candidates = np.append(opened, np.setdiff1d(form.facilities, opened))
    walk = cabinets.CabinetWalk(form, town.branches, customers, candidates, town.unpaid, town.rng)

    def cost_now():
        route, count = walk.routing.route, len(customers)
        loads = np.bincount(route["host"][:count], form.demand[customers], len(route))[count:]
        assert route["load"][count:] == pytest.approx(loads)
        assert (route["is_laid"][count:] == (loads > 0)).all()
        cost = recomputed_cost(walk.streets, walk.routing)
        branches = walk.branches()
        spurs = walk.streets.spur[form.stretches.vertex[list({branch.depot for branch in branches})]]
        spurs = spurs[spurs != NONE]  # In the kernel a feeder ends before its depot's spur.
        left_out = (walk.streets.trench[spurs] + form.rate * walk.streets.length[spurs]).sum()
        assert town.checked_cost(branches) == pytest.approx(cost + left_out)
        return cost

    anneal(walk, lambda: regrouping.run(walk.streets, walk.routing, walk.sites, 400), cost_now)


@pytest.mark.parametrize("depots", [1, 3])
def test_the_anneal_of_the_trench_knows_the_cost_of_its_tree(depots):
    town = Town(depots, facilities=14, capacity=6, open_cost=20, link_factor=2)

    def walk_on(preference):
        tree = SiteTree(town.form, preference, town.form.customers, town.form.facilities, town.unpaid)
        return TrenchWalk(tree, town.form.facilities, 10.0, town.rng)

    def cost_now():
        cost = walk_on(np.where(walk.dug(), 0.0, 1.0)).cost
        assert walk.tree.vertex["offset"].sum() == pytest.approx(cost)
        return cost

    walk = walk_on(town.form.stretches.length)
    anneal(walk, lambda: trench_exchange.run(walk.streets, walk.routing, walk.tree, 400), cost_now)
