"""Depots' limits, link tables and prizes along streets, against enumeration on tiny street graphs."""

import itertools
import math

import networkx
import numpy as np
import pytest
from street_truth import assert_optimum, cheapest_union, networks, paths, ring_links, tiny_town, total

import ringwood
from ringwood import InputError, Link, Problem
from ringwood.formats import read_network


def along(streets, sites, **rules):
    return Problem.from_table(sites, streets=streets, crs="planar", **{"trench_cost": 3} | rules)


def links_at(depot, branch):
    ring, parent = branch
    return [(one or depot, other or depot) for one, other in [*ring_links(ring), *parent.items()]]


def routed(whole, link):
    return [(total(whole, edges), edges) for edges in paths(whole, *link)]


def two_depot_town(seed, customers):
    """The depots are the first site and the last."""
    streets, sites, whole = tiny_town(seed, customers + 1)
    sites[-1]["role"] = "depot"
    return streets, sites, whole


def cheapest_at_depots(whole, customers, topology, capacity, price):
    """`price` takes the loads of each depot's branches, and is infinite if they break a rule."""
    least, depots = math.inf, (0, customers + 1)
    for network in networks(range(1, customers + 1), topology, capacity, least_ring=1):
        for homes in itertools.product(depots, repeat=len(network)):
            pairs = list(zip(homes, network, strict=True))
            loads = [[len(ring) + len(rest) for home, (ring, rest) in pairs if home == depot] for depot in depots]
            if price(*loads) < math.inf:
                links = [link for pair in pairs for link in links_at(*pair)]
                least = min(least, price(*loads) + cheapest_union(whole, [routed(whole, link) for link in links]))
    return least


def only_if(condition):
    return 0.0 if condition else math.inf


DEPOT_RULES = {
    "max_load": ({"max_load": (1, 2)}, {}, lambda one, other: only_if(sum(one) <= 1 and sum(other) <= 2)),
    "max_feeders": ({}, {"max_feeders": 1}, lambda one, other: only_if(len(one + other) <= 1)),
    "balanced": (
        {},
        {"balanced": True, "min_branches": 1},
        lambda *both: only_if(all(own and max(own) - min(own) <= 1 for own in both)),
    ),
    "open_cost": ({"open_cost": (25, 9)}, {}, lambda one, other: 25 * bool(one) + 9 * bool(other)),
    "max_depots": ({}, {"max_depots": 1}, lambda one, other: only_if(not (one and other))),
    "depot_types": (
        {},
        {"depot_types": "small:2:5,large:3:30"},
        lambda *both: sum([0, 5, 5, 30][sum(own)] for own in both),
    ),
}


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))])
@pytest.mark.parametrize("topology", ["tree", pytest.param("ring", marks=pytest.mark.slow)])
@pytest.mark.parametrize("rule", DEPOT_RULES)
def test_rules_on_depots(rule, topology, seed):
    (streets, sites, whole), (columns, rules, price) = two_depot_town(seed, 3), DEPOT_RULES[rule]
    for name, (first, last) in columns.items():
        sites = [site | {name: {0: first, 4: last}.get(site["id"])} for site in sites]
    rules = rules | ({"min_ring_size": 1} if topology == "ring" else {})
    problem = along(streets, sites, topology=topology, capacity=3, **rules)
    assert_optimum(problem, cheapest_at_depots(whole, 3, topology, 3, price))


def grid_town(customers, depots, side=8, columns=None, **rules):
    streets = networkx.relabel_nodes(networkx.grid_2d_graph(side, side), lambda at: (100 * at[0], 100 * at[1]))
    x, y = (np.random.default_rng(1).random((depots + customers, 2)) * 100 * (side - 1)).T
    sites = {"role": ["depot"] * depots + ["customer"] * customers, "x": x, "y": y, **(columns or {})}
    return along(streets, sites, **rules)


@pytest.mark.parametrize(
    ("customers", "rules"),
    [
        (120, {}),
        pytest.param(120, {"topology": "ring", "disjoint": True}, marks=pytest.mark.slow),
        pytest.param(120, {"taps": True, "balanced": True}, marks=pytest.mark.slow),
        pytest.param(1800, {}, marks=pytest.mark.slow),
        pytest.param(1800, {"topology": "ring"}, marks=pytest.mark.slow),
    ],
)
def test_limits_without_any_room_get_a_network(customers, rules):
    limits = [customers // 12, customers // 4, 2 * customers // 3, *[None] * customers]
    problem = grid_town(customers, 3, 20, {"max_load": limits}, capacity=10, max_feeders=customers // 10, **rules)
    result = ringwood.solve(problem, workers=1, max_tasks=5)
    assert ringwood.check(problem, result.links)
    assert not result.warnings


LINK_TABLES = {
    "forbidden": [(0, 1, "forbidden", None, None), (2, 3, "forbidden", None, None)],
    "required": [(1, 3, "required", None, None)],
    "existing": [(0, 2, "existing", None, None), (1, 3, "existing", None, None)],
    "too weak": [(0, 2, "existing", None, 1), (0, 3, "existing", 7.0, 2)],
    "quoted": [(1, 2, "allowed", 4.0, None), (0, 3, "required", 50.0, None)],
}


def cheapest_with_table(whole, topology, rows):
    table, least = {frozenset(row[:2]): row[2:] for row in rows}, math.inf

    def options(link, load):
        status, cost, capacity = table.get(frozenset(link), ("allowed", None, None))
        if status == "existing":
            anew = cost or networkx.shortest_path_length(whole, *link, "length")
            return [(0.0 if load <= (capacity or math.inf) else anew, frozenset())]
        return [] if status == "forbidden" else routed(whole, link) if cost is None else [(cost, frozenset())]

    def load_of(node, parent):
        return 1 + sum(load_of(child, parent) for child in parent if parent[child] == node)

    for network in networks((1, 2, 3), topology, 3):
        loads = [(link, len(ring)) for ring, _ in network for link in ring_links(ring)]
        loads += [(link, load_of(link[0], parent)) for _, parent in network for link in parent.items()]
        built = {frozenset(link) for link, _ in loads}
        if all(pair in built for pair, row in table.items() if row[0] == "required"):
            least = min(least, cheapest_union(whole, [options(*each) for each in loads]))
    return least


def link_table(rows):
    return [dict(zip(("from", "to", "status", "cost", "capacity"), row, strict=True)) for row in rows]


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))])
@pytest.mark.parametrize("topology", ["tree", "ring"])
@pytest.mark.parametrize("kind", LINK_TABLES)
def test_link_tables(kind, topology, seed):
    (streets, sites, whole), rows = tiny_town(seed, 3), LINK_TABLES[kind]
    problem = along(streets, sites, links=link_table(rows), topology=topology, capacity=3)
    result = assert_optimum(problem, cheapest_with_table(whole, topology, rows))
    assert sum(line.cost for line in result.bill_of_materials) == pytest.approx(result.cost)


@pytest.mark.parametrize("rules", [{}, pytest.param({"topology": "ring", "disjoint": True}, marks=pytest.mark.slow)])
def test_a_link_table_goes_with_the_mending_of_a_first_network(rules):
    sites = {"max_load": [40, 80, *[None] * 110]}
    near = grid_town(110, 2).link_costs.nearest(np.arange(2, 8), np.arange(8, 112), 1)[:, 0].tolist()
    terms = [("existing", None, 3), ("required", None, None), ("forbidden", None, None)] * 2
    rows = [(site + 1, other + 1, *own) for site, other, own in zip(range(2, 8), near, terms, strict=True)]
    problem = grid_town(110, 2, columns=sites, capacity=12, links=link_table(rows), **rules)
    result = ringwood.solve(problem, workers=1, max_tasks=5)
    assert (result.status, result.warnings) == ("feasible", ())


def test_check_holds_a_network_against_the_link_table():
    streets, sites, _ = tiny_town(0, 3)
    rows = [(0, 1, "forbidden", None, None), (1, 3, "required", None, None)]
    star = [Link(str(site), "0") for site in (1, 2, 3)]
    assert ringwood.check(along(streets, sites, links=link_table(rows)), star).violations == (
        "link 1 - 0 is forbidden or does not exist",
        "the required link 1 - 3 is missing",
    )


def test_a_required_link_may_be_longer_than_the_limit():
    streets = networkx.path_graph([(0, 0), (30, 0)])
    sites = {"id": ["D", "A", "B"], "role": ["depot", "customer", "customer"], "x": [0, 5, 30], "y": [0, 0, 0]}
    problem = along(streets, sites, links=[{"from": "A", "to": "B", "status": "required"}], max_link_length=10)
    assert_optimum(problem, 4 * 30)


@pytest.mark.parametrize("suffix", ["json", "geojson", "csv"])
def test_a_link_with_its_own_way_keeps_its_price_in_files(suffix, tmp_path):
    streets, sites, _ = tiny_town(0, 3)
    problem = along(streets, sites, links=link_table(LINK_TABLES["existing"]), topology="ring")
    result = ringwood.solve(problem, workers=1, max_tasks=4)
    ringwood.write(path := tmp_path / f"network.{suffix}", problem, result)
    verdict = ringwood.check(problem, read_network(path, problem))
    assert (verdict.violations, verdict.cost) == ((), pytest.approx(result.cost))
    assert {link.route for link in result.links if link.existing} == {None}


def test_a_length_alone_is_refused_with_its_row():
    streets, sites, _ = tiny_town(0, 3)
    with pytest.raises(InputError, match=r"row .*as long as its route"):
        along(streets, sites, links=[{"from": 1, "to": 2, "length": 4}])
