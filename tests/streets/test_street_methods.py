"""The exact and the bounding parts of the search along streets, against independent truth."""

import itertools
from dataclasses import replace

import networkx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ringwood import Problem
from ringwood.kernels.streets import trench_exchange
from ringwood.model.plan import Plan
from ringwood.subproblems.bounding.quick import least_cost
from ringwood.subproblems.operator import Budget
from ringwood.subproblems.streets.branches import straight
from ringwood.subproblems.streets.neighbours import between_neighbours
from ringwood.subproblems.streets.reformulation import along_streets
from ringwood.subproblems.streets.tree_placement import SiteTree
from ringwood.subproblems.streets.trench_walk import TrenchWalk

SEEDS = st.integers(0, 2**32 - 1)


def graph_of(stretches):
    graph = networkx.Graph()
    for (one, other), length, trench in zip(stretches.ends.tolist(), stretches.length, stretches.trench, strict=True):
        graph.add_edge(one, other, weight=length, trench=trench)
    return graph


def form_on(streets, roles, rng, **rules):
    """Sites at random, some in one place and some on a crossroads."""
    for _, _, cells in streets.edges(data=True):
        cells["length"] = float(rng.integers(2, 20))
    places = np.array(list(streets))[rng.integers(len(streets), size=len(roles))]
    x, y = (places + rng.choice([0, 0.1, 0.3], places.shape)).T
    table = {"role": roles, "x": x, "y": y, **rules.pop("table", {})}
    return along_streets(Problem.from_table(table, streets=streets, crs="planar", trench_cost=3, **rules)).problem


@settings(max_examples=25, deadline=None)
@given(SEEDS)
def test_cabinets_on_a_tree_are_the_cheapest_of_all_assignments(seed):
    rng, grid = np.random.default_rng(seed), networkx.grid_2d_graph(3, 3)
    networkx.set_edge_attributes(grid, {edge: rng.random() for edge in grid.edges}, "rank")
    roles, costs = ["depot", *["customer"] * 5, *["facility"] * 3], [None] * 6 + rng.integers(0, 30, 3).tolist()
    capacity = int(rng.integers(2, 6))
    streets = networkx.minimum_spanning_tree(grid, "rank")
    form = form_on(streets, roles, rng, capacity=capacity, link_factor=2, table={"open_cost": costs})
    graph, vertex, least = graph_of(form.stretches), form.stretches.vertex.tolist(), np.inf

    def path(one, other):
        return {
            frozenset(edge) for edge in itertools.pairwise(networkx.shortest_path(graph, vertex[one], vertex[other]))
        }

    def total(edges, key="weight"):
        return sum(graph.edges[tuple(edge)][key] for edge in edges)

    paths = {(one, other): path(one, other) for one in range(6) for other in (6, 7, 8)}
    for hosts in itertools.product((6, 7, 8), repeat=5):
        if max(map(hosts.count, hosts)) <= capacity:
            drops, feeder = [paths[pair] for pair in enumerate(hosts, 1)], set().union(*(paths[0, at] for at in hosts))
            cables = sum(map(total, drops)) + 2 * total(feeder)
            least = min(least, cables + total(feeder.union(*drops), "trench") + sum(costs[at] for at in set(hosts)))
    lengths = form.stretches.length
    unpaid = np.zeros((2, len(lengths)), bool)
    branches = SiteTree(form, lengths, form.customers, form.facilities, unpaid).best_branches(Budget(1))
    assert sorted(node for branch in branches for node in branch.nodes[1:]) == [1, 2, 3, 4, 5]
    assert max(len(branch.nodes) - 1 for branch in branches) <= capacity
    assert Plan(form, branches).cost == pytest.approx(least)


@settings(max_examples=25, deadline=None)
@given(SEEDS, st.sampled_from(["tree", "ring", "ring-star"]), st.sampled_from([3, 100]))
def test_the_links_between_neighbours_give_the_bound_of_all_links(seed, topology, capacity):
    rng, roles = np.random.default_rng(seed), ["depot"] * 2 + ["customer"] * 20
    form = form_on(networkx.grid_2d_graph(5, 4), roles, rng, topology=topology, capacity=capacity)
    ways, vertex = dict(networkx.all_pairs_dijkstra_path_length(graph_of(form.stretches))), form.stretches.vertex
    matrix = np.array([[ways[one][other] for other in vertex] for one in vertex], float)
    links, drops = (replace(costs, points=None, matrix=matrix) for costs in (form.link_costs, form.assignment_costs))
    dense = replace(straight(form), link_costs=links, assignment_costs=drops)
    sparse = between_neighbours(form, form.stretches.length, 2, Budget(1))
    assert least_cost(sparse) == pytest.approx(least_cost(dense))


@settings(max_examples=25, deadline=None)
@given(SEEDS, st.integers(1, 3))
def test_the_trench_anneal_knows_the_cost_of_its_tree(seed, depots):
    rng, streets = np.random.default_rng(seed), networkx.grid_2d_graph(6, 6)
    roles = ["depot"] * depots + ["customer"] * 14 + ["facility"] * 8
    form = form_on(streets, roles, rng, capacity=6, open_cost=20, link_factor=2)
    lengths = form.stretches.length
    tree = SiteTree(form, lengths, form.customers, form.facilities, np.zeros((2, len(lengths)), bool))
    walk = TrenchWalk(tree, form.facilities, 10.0, rng)
    first = walk.dug()
    walk.routing.tally["temperature"] = 30.0
    trench_exchange.run(walk.streets, walk.routing, walk.tree, 400)
    is_dug, vertex = walk.dug(), walk.tree.vertex
    assert (is_dug != first).any()
    forest = networkx.Graph(form.stretches.ends[vertex["stretch"][vertex["parent"] >= 0]].tolist())
    assert networkx.is_forest(forest)
    rebuilt = SiteTree(
        form, np.where(is_dug, 0.0, 1.0), form.customers, form.facilities, np.zeros((2, len(lengths)), bool)
    )
    assert TrenchWalk(rebuilt, form.facilities, 10.0, rng).cost == pytest.approx(vertex["offset"].sum())
