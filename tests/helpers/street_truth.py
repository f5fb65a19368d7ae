"""Independent truth for limits on paths and for routes along streets, by enumeration. Node 0 is the depot."""

import functools
import itertools
import math
from collections import Counter

import networkx
import numpy as np
import pytest

import ringwood


def assert_optimum(problem, least, least_bound=0.0):
    """The search reaches this cost, the bound stays below it, and the network serves as a start."""
    result = ringwood.solve(problem, workers=1, max_tasks=30, target=least * (1 + 1e-9))
    assert (result.cost, result.history[-1].cost) == pytest.approx((least, least))
    assert not result.warnings
    assert least_bound < ringwood.bound(problem, workers=1, max_tasks=4).lower_bound <= least * (1 + 1e-9)
    again = ringwood.solve(problem, workers=1, max_tasks=1, start=result)
    assert (again.history[0].operator, again.history[0].cost) == ("start", pytest.approx(least))
    return result


def networks(nodes, topology, capacity=math.inf, least_ring=2):
    """Every network on these customers, as a list of branches: each a ring in order, and the others' parents."""
    if not nodes:
        yield []
        return
    first, *rest = nodes
    for size in range(min(len(nodes), capacity)):
        for others in itertools.combinations(rest, size):
            for branch in _branches((first, *others), topology, least_ring):
                for more in networks([node for node in rest if node not in others], topology, capacity, least_ring):
                    yield [branch, *more]


def _branches(nodes, topology, least_ring):
    sizes = {"tree": [], "ring": [len(nodes)]}.get(topology, range(len(nodes) + 1))
    rings = [ring for size in sizes if size >= least_ring for ring in itertools.permutations(nodes, size)]
    for ring in [ring for ring in rings if ring[0] <= ring[-1]] + [()] * (topology in ("tree", "ring-tree")):
        loose = [node for node in nodes if node not in ring]
        hosts = ring if topology == "ring-star" else (*nodes, *[0] * (not ring))
        for parents in itertools.product(hosts, repeat=len(loose)):
            parent = dict(zip(loose, parents, strict=True))
            if (ring or parents.count(0) == 1) and all(_reaches_root(node, parent) for node in loose):
                yield ring, parent


def _reaches_root(node, parent):
    for _ in parent:
        node = parent.get(node, node)
    return node not in parent


def ring_links(ring):
    return list(itertools.pairwise([0, *ring, 0])) if ring else []


def longest_path(branch, length):
    """The ring's length, or the longest shortest way to the depot."""
    ring, parent = branch
    graph = networkx.Graph([(*link, {"weight": length(*link)}) for link in [*ring_links(ring), *parent.items()]])
    around = sum(length(*link) for link in ring_links(ring))
    return max(around, *networkx.single_source_dijkstra_path_length(graph, 0).values())


def tiny_town(seed, customers, candidates=0):
    """Six crossroads and eight streets, each with its own length and price. Each site has a spur to a crossroads.

    Returns the streets, the table of sites, and the streets with the spurs, in which the sites are 0, 1, 2 and so on.
    """
    rng, streets = np.random.default_rng(seed), networkx.grid_2d_graph(3, 2)
    streets.add_edge((0, 0), (1, 1))
    for _, _, cells in streets.edges(data=True):
        cells.update(length=float(rng.integers(2, 9)), trench_cost=float(rng.choice([0, 3, 3, 6])))
    whole, sites = streets.copy(), []
    roles = ["depot", *["customer"] * customers, *["facility"] * candidates]
    for site, (role, at) in enumerate(zip(roles, rng.permutation(6), strict=False)):
        x, y = list(streets)[at]
        sites.append({"id": site, "role": role, "x": x, "y": y + (0.25 if y else -0.25)})
        whole.add_edge(site, (x, y), length=0.25, trench_cost=3.0)
    return streets, sites, whole


def paths(whole, one, other):
    """Every simple path, as a set of edges."""
    return [frozenset(map(frozenset, path)) for path in networkx.all_simple_edge_paths(whole, one, other)]


def total(whole, edges, priced=False):
    cells = (whole.edges[tuple(edge)] for edge in edges)
    return sum(each["length"] * (each["trench_cost"] if priced else 1) for each in cells)


def cheapest_union(whole, parts):
    """The least cost of one option from each part, with the trench under them all. An option is its cost and edges."""
    best = {frozenset(): 0.0}
    for options in parts:
        best, before = {}, best
        for (dug, cost), (more, edges) in itertools.product(before.items(), options):
            best[dug | edges] = min(best.get(dug | edges, math.inf), cost + more)
    return min((cost + total(whole, dug, priced=True) for dug, cost in best.items()), default=math.inf)


def cheapest_network(whole, customers, topology, capacity, disjoint=False, taps=False, longest=math.inf):
    """Under `disjoint`, among the networks whose rings use nothing but a bridge twice."""
    bridges = set(map(frozenset, networkx.bridges(whole)))

    @functools.cache
    def options(ring, hanging):
        links, found = [*ring_links(ring), *hanging], {}
        for routes in itertools.product(*(paths(whole, *link) for link in links)):
            edges, on_ring = frozenset().union(*routes), Counter(itertools.chain(*routes[: len(ring_links(ring))]))
            if disjoint and any(times > 1 and edge not in bridges for edge, times in on_ring.items()):
                continue
            lengths = {frozenset(link): total(whole, route) for link, route in zip(links, routes, strict=True)}
            if (
                longest == math.inf
                or longest_path((ring, dict(hanging)), lambda *link, lengths=lengths: lengths[frozenset(link)])
                <= longest
            ):
                cost = total(whole, edges) if taps else sum(total(whole, route) for route in routes)
                found[edges] = min(found.get(edges, math.inf), cost)
        return [(cost, edges) for edges, cost in found.items()]

    return min(
        cheapest_union(whole, [options(ring, tuple(parent.items())) for ring, parent in network])
        for network in networks(range(1, customers + 1), topology, capacity)
    )


def cheapest_cabinets(whole, customers, cabinets, capacity, open_cost, factor, longest_drop=math.inf):
    least = math.inf
    for hosts in itertools.product(cabinets, repeat=customers):
        if max(Counter(hosts).values()) <= capacity:
            feeders = {
                frozenset().union(*each) for each in itertools.product(*(paths(whole, at, 0) for at in set(hosts)))
            }
            parts = [[(factor * total(whole, edges), edges) for edges in feeders]]
            for customer, host in enumerate(hosts, 1):
                drops = [(total(whole, edges), edges) for edges in paths(whole, customer, host)]
                parts.append([drop for drop in drops if drop[0] <= longest_drop])
            least = min(least, open_cost * len(set(hosts)) + cheapest_union(whole, parts))
    return least
