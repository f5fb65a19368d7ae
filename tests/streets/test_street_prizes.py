"""Cabinets along streets with prizes, a coverage and a choice of depots, against enumeration."""

import itertools
import math
from collections import Counter

import networkx
import numpy as np
import pytest
from street_truth import assert_optimum, cheapest_network, cheapest_union, paths, tiny_town, total

import ringwood
from ringwood import Problem
from ringwood.kernels.streets import regrouping, selection
from ringwood.model.plan import Plan
from ringwood.subproblems.operator import Budget
from ringwood.subproblems.streets.cabinet_walk import CabinetWalk
from ringwood.subproblems.streets.reformulation import along_streets
from ringwood.subproblems.streets.tree_placement import SiteTree, with_left_out


def cheapest(whole, prizes, demands, cabinets, depots, coverage, capacity):
    """Customers are 1, 2 and so on. A cabinet costs 4, and a feeder twice its length. `depots` has their costs."""
    least, customers = math.inf, range(1, len(prizes) + 1)
    for hosts in itertools.product((None, *cabinets), repeat=len(prizes)):
        loads = Counter()
        for host, demand in zip(hosts, demands, strict=True):
            loads[host] += demand
        opened = set(hosts) - {None}
        if loads[None] > (1 - coverage) * sum(demands) or any(loads[each] > capacity for each in opened):
            continue
        feeders = []
        for homes in itertools.product(depots, repeat=len(opened)):
            for routes in itertools.product(*(paths(whole, *pair) for pair in zip(opened, homes, strict=True))):
                edges = frozenset().union(*routes)
                feeders.append((2 * total(whole, edges) + sum(depots[home] for home in set(homes)), edges))
        drops = [
            [(prize, frozenset())] if host is None else [(total(whole, way), way) for way in paths(whole, node, host)]
            for node, host, prize in zip(customers, hosts, prizes, strict=True)
        ]
        least = min(least, 4 * len(opened) + cheapest_union(whole, [set(feeders), *drops]))
    return least


def with_cabinets(streets, sites, **rules):
    return Problem.from_table(sites, streets=streets, crs="planar", trench_cost=3, open_cost=4, link_factor=2, **rules)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))])
@pytest.mark.parametrize(
    ("prizes", "demands", "coverage"),
    [
        ((60, 15, 30), (1, 1, 1), None),
        ((math.inf, 12, 25), (1, 2, 1), None),
        ((1, 1, 1), (1, 1, 1), None),
        ((0, 0, 0), (1, 1, 1), 0.6),
        ((0, 9, 3), (2, 1, 2), 0.5),
    ],
)
def test_prizes_and_coverage(prizes, demands, coverage, seed):
    streets, sites, whole = tiny_town(seed, 3, candidates=2)
    sites = [site | {"prize": None, "demand": None} for site in sites]
    for site, prize, demand in zip(sites[1:], prizes, demands, strict=False):
        site.update(prize=None if prize == math.inf else prize, demand=demand)
    least = cheapest(whole, prizes, demands, (4, 5), {0: 0}, coverage or 0, 2)
    assert_optimum(with_cabinets(streets, sites, capacity=2, coverage=coverage), least)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))])
@pytest.mark.parametrize(("costs", "demands"), [((30, 5), (1, 1)), ((0, 12), (1, 1)), ((3, 20), (1, 0.5))])
def test_depots_with_opening_costs(costs, demands, seed):
    streets, sites, whole = tiny_town(seed, 2, candidates=3)
    sites = [site | {"open_cost": None, "demand": {1: demands[0], 2: demands[1]}.get(site["id"])} for site in sites]
    sites[0].update(open_cost=costs[0])
    sites[5].update(open_cost=costs[1], role="depot")
    least = cheapest(whole, [math.inf] * 2, demands, (3, 4), {0: costs[0], 5: costs[1]}, 0, 1)
    assert_optimum(with_cabinets(streets, sites, capacity=1), least)


def random_form(seed, customers, **rules):
    rng, roles = np.random.default_rng(seed), ["depot", *["customer"] * customers, *["facility"] * 4]
    x, y = 40 * rng.random((2, len(roles)))
    streets = networkx.relabel_nodes(networkx.grid_2d_graph(5, 5), lambda at: (10 * at[0], 10 * at[1]))
    prizes = [None, *rng.uniform(10, 150, customers), *[None] * 4]
    return along_streets(with_cabinets(streets, {"role": roles, "x": x, "y": y, "prize": prizes}, **rules)).problem


@pytest.mark.parametrize("seed", range(4))
def test_the_selection_on_a_tree_is_the_best_of_all_sets(seed):
    form = random_form(seed, 6, capacity=2)
    lengths, budget = form.stretches.length, Budget(1)

    def tree(served):
        return SiteTree(form, lengths, np.array(served, int), form.facilities, np.zeros((2, len(lengths)), bool))

    def cost(served):
        return Plan(form, with_left_out(form, tree(served).best_branches(budget), form.customers)).cost

    least = min(cost(served) for size in range(7) for served in itertools.combinations(form.customers, size))
    assert cost(tree(form.customers).worth_serving(math.inf, budget)) == pytest.approx(least)


@pytest.mark.parametrize("coverage", [None, 0.6])
def test_the_moves_keep_their_running_totals(coverage):
    form, rng = random_form(0, 30, capacity=9, coverage=coverage), np.random.default_rng(0)
    lengths = form.stretches.length
    unpaid = np.zeros((2, len(lengths)), bool)
    start = SiteTree(form, lengths, form.customers, form.facilities, unpaid).best_branches(Budget(1))
    served = np.array([node for branch in start for node in branch.nodes[1:]])
    cabinets = np.array([*dict.fromkeys([*(branch.nodes[0] for branch in start), *form.facilities])])
    walk, costs = CabinetWalk(form, start, served, cabinets, unpaid, rng, form.most_left_out), []
    for temperature in [40.0] * 5 + [0.0] * 20:
        walk.routing.tally["temperature"] = temperature
        for kernel in (selection, regrouping):
            kernel.run(walk.streets, walk.routing, walk.sites, 50)
        branches = with_left_out(form, walk.branches(), form.customers)
        costs.append(Plan(form, branches).cost)
        assert 0 <= walk.sites.spare[0] == pytest.approx(form.most_left_out - form.left_out_demand(branches))
    assert (np.diff(costs[4:]) < 1e-9).all()
    assert costs[-1] < costs[4]


def test_customers_out_of_reach_are_left_out():
    streets, sites = networkx.path_graph([(0, 0), (100, 0)]), {"x": [0, 10, 12, 90], "y": [0, 0, 0, 0]}
    sites |= {"role": ["depot", "facility", "customer", "customer"], "prize": [None, None, 1000, 1000]}
    result = ringwood.solve(with_cabinets(streets, sites, max_link_length=20), workers=1, max_tasks=4)
    assert (result.cost, result.left_out) == (3 * 12 + 2 * 10 + 2 + 4 + 1000, ("4",))


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 4))])
@pytest.mark.parametrize(("prizes", "coverage"), [((60, 15, 30), None), ((0, 0, 0), 0.6)])
@pytest.mark.parametrize(("topology", "taps"), [("tree", False), ("tree", True), ("ring", False)])
def test_the_bound_of_trees_and_rings_knows_prizes_and_coverage(topology, taps, prizes, coverage, seed):
    streets, sites, whole = tiny_town(seed, 3)
    least = math.inf
    for order in itertools.permutations((1, 2, 3)):
        renamed = networkx.relabel_nodes(whole, {site: at for at, site in enumerate(order, 1)})
        for count in range(2 if coverage else 0, 4):
            forgone = sum(prizes[site - 1] for site in order[count:])
            served = (
                cheapest_network(renamed, count, topology, 3, taps=taps)
                if (count, topology) != (1, "ring")
                else math.inf
            )
            least = min(least, forgone + served)
    sites = [site | {"prize": prize} for site, prize in zip(sites, (None, *prizes), strict=True)]
    rules = {"topology": topology, "taps": taps, "coverage": coverage, "trench_cost": 3}
    problem = Problem.from_table(sites, streets=streets, crs="planar", **rules)
    assert 0.4 * least < ringwood.bound(problem, workers=1, max_tasks=4).lower_bound <= least * (1 + 1e-9)
